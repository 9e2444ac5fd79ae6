"""Expressions written as a user would type them, for messages."""

import casadi as ca

LONGEST = 70
DEEPEST = 6
_NAMES = "exp log sqrt sin cos tan asin acos atan atan2 sinh cosh tanh erf fabs fmin fmax fmod remainder floor ceil"
FUNCTIONS = {getattr(ca, f"OP_{name.upper()}"): name for name in [*_NAMES.split(), "sign", "copysign", "hypot"]}
FUNCTIONS |= {ca.OP_AND: "logic_and", ca.OP_OR: "logic_or", ca.OP_NOT: "logic_not"}

# Each form, how tightly it binds, and how tightly each of its operands must.
FORMS = {
    ca.OP_LT: ("{} < {}", 0, (1, 1)),
    ca.OP_LE: ("{} <= {}", 0, (1, 1)),
    ca.OP_EQ: ("{} == {}", 0, (1, 1)),
    ca.OP_NE: ("{} != {}", 0, (1, 1)),
    ca.OP_ADD: ("{} + {}", 1, (1, 1)),
    ca.OP_SUB: ("{} - {}", 1, (1, 2)),
    ca.OP_NEG: ("-{}", 1, (2,)),
    ca.OP_MUL: ("{}*{}", 2, (2, 2)),
    ca.OP_DIV: ("{}/{}", 2, (2, 3)),
    ca.OP_TWICE: ("2*{}", 2, (2,)),
    ca.OP_INV: ("1/{}", 2, (3,)),
    ca.OP_SQ: ("{}**2", 3, (4,)),
    ca.OP_POW: ("{}**{}", 3, (4, 4)),
    ca.OP_CONSTPOW: ("{}**{}", 3, (4, 4)),
    ca.OP_IF_ELSE_ZERO: ("if_else({}, {}, 0)", 4, (0, 0)),
}
MIRRORED = {ca.OP_LT: "{1} > {0}", ca.OP_LE: "{1} >= {0}", ca.OP_EQ: "{1} == {0}", ca.OP_NE: "{1} != {0}"}


def written(expression: ca.SX, moving: ca.SX) -> str:
    """A scalar on one short line. A comparison has the side that holds `moving` symbols on its left."""

    def part(node: ca.SX, depth: int, needed: int) -> str:
        if node.is_leaf():
            return f"{float(node):.10g}" if node.is_constant() else str(node.name())
        if depth > DEEPEST:
            return "..."
        if node.is_output():
            return part(node.dep(0), depth, needed)
        operands = [node.dep(k) for k in range(node.n_dep())]
        if node.op() not in FORMS:
            name = node.which_function().name() if node.is_call() else FUNCTIONS.get(node.op(), "f")
            return f"{name}({', '.join(part(operand, depth + 1, 0) for operand in operands)})"
        form, strength, needs = FORMS[node.op()]
        if node.op() in MIRRORED and not ca.depends_on(operands[0], moving):
            form = MIRRORED[node.op()]
        text = form.format(*(part(operand, depth + 1, need) for operand, need in zip(operands, needs, strict=True)))
        return text if strength >= needed else f"({text})"

    text = part(expression, 0, 0)
    return text if len(text) <= LONGEST else text[: LONGEST - 3] + "..."
