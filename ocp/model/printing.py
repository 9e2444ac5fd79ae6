"""Expressions written as a user would type them, for messages and for the names of constraints."""

from collections.abc import Mapping
from itertools import count

import casadi as ca

LONGEST = 70  # characters: beyond this, the innermost parts give way to "..."
_NAMES = "exp log sqrt sin cos tan asin acos atan atan2 sinh cosh tanh erf fabs fmin fmax fmod remainder floor ceil"
_MORE_NAMES = "sign copysign hypot asinh acosh atanh log1p expm1 erfinv"
FUNCTIONS = {getattr(ca, f"OP_{name.upper()}"): name for name in f"{_NAMES} {_MORE_NAMES}".split()}
FUNCTIONS |= {ca.OP_AND: "logic_and", ca.OP_OR: "logic_or", ca.OP_NOT: "logic_not"}

# Each form, how tightly it binds, and how tightly each of its operands must.
Form = tuple[str, int, tuple[int, ...]]
FORMS: dict[int, Form] = {
    ca.OP_LT: ("{} < {}", 0, (1, 1)),
    ca.OP_LE: ("{} <= {}", 0, (1, 1)),
    ca.OP_EQ: ("{} == {}", 0, (1, 1)),
    ca.OP_NE: ("{} != {}", 0, (1, 1)),
    ca.OP_ADD: ("{} + {}", 1, (1, 1)),
    ca.OP_SUB: ("{} - {}", 1, (1, 2)),
    ca.OP_NEG: ("-{}", 2, (2,)),
    ca.OP_MUL: ("{}*{}", 2, (2, 2)),
    ca.OP_DIV: ("{}/{}", 2, (2, 3)),
    ca.OP_TWICE: ("2*{}", 2, (2,)),
    ca.OP_INV: ("1/{}", 2, (3,)),
    ca.OP_POW: ("{}**{}", 3, (4, 4)),
    ca.OP_CONSTPOW: ("{}**{}", 3, (4, 4)),
    ca.OP_IF_ELSE_ZERO: ("if_else({}, {}, 0)", 4, (0, 0)),
}
IF_ELSE: Form = ("if_else({}, {}, {})", 4, (0, 0, 0))
MIRRORED = {ca.OP_LT: "{1} > {0}", ca.OP_LE: "{1} >= {0}", ca.OP_EQ: "{1} == {0}", ca.OP_NE: "{1} != {0}"}


def written(expression: ca.SX, moving: ca.SX | None = None, named: Mapping[str, ca.SX] | None = None) -> str:
    """A scalar on one short line, in which each of the `named` parts goes by its name.

    A comparison has the side that holds `moving` symbols on its left.
    """
    names = {part.element_hash(): name for name, part in (named or {}).items()}

    def part(node: ca.SX, depth: int, needed: int) -> str:
        if node.is_constant():
            return f"({float(node):.10g})" if needed > 3 and float(node) < 0 else f"{float(node):.10g}"
        if node.is_leaf():
            return str(node.name())
        if node.element_hash() in names:
            return names[node.element_hash()]
        if node.is_output():
            return part(node.dep(0), depth, needed)
        if not depth:
            return "..."
        (form, strength, needs), operands = _form(node, moving)
        text = form.format(*(part(operand, depth - 1, need) for operand, need in zip(operands, needs, strict=True)))
        return text if strength >= needed else f"({text})"

    text = part(expression, 1, 0)
    for depth in count(2):
        deeper = part(expression, depth, 0)
        if deeper == text or len(deeper) > LONGEST:
            break
        text = deeper
    return text if len(text) <= LONGEST or expression.is_leaf() else text[: LONGEST - 3] + "..."


def _form(node: ca.SX, moving: ca.SX | None) -> tuple[Form, list[ca.SX]]:
    """How to write an operation, and its operands. CasADi's own spellings of powers and of if_else are undone."""
    op, operands = node.op(), [node.dep(k) for k in range(node.n_dep())]
    base, exponent = _power(node)
    if exponent > 1:
        return FORMS[ca.OP_POW], [base, ca.SX(exponent)]
    if op == ca.OP_ADD and all(operand.is_op(ca.OP_IF_ELSE_ZERO) for operand in operands):
        for then, otherwise in (operands, operands[::-1]):
            if otherwise.dep(0).is_op(ca.OP_NOT) and ca.is_equal(otherwise.dep(0).dep(0), then.dep(0)):
                return IF_ELSE, [then.dep(0), then.dep(1), otherwise.dep(1)]
    if op in MIRRORED:
        still = operands[0].is_constant() if moving is None else not ca.depends_on(operands[0], moving)
        return (MIRRORED[op] if still else FORMS[op][0], *FORMS[op][1:]), operands
    if op in FORMS:
        return FORMS[op], operands
    name = node.which_function().name() if node.is_call() else FUNCTIONS.get(op, "f")
    return (f"{name}({', '.join(['{}'] * len(operands))})", 4, (0,) * len(operands)), operands


def _power(node: ca.SX) -> tuple[ca.SX, int]:
    """A base and a whole exponent. CasADi stores x**6 as the square of x times the square of x."""
    if node.is_op(ca.OP_SQ):
        base, exponent = _power(node.dep(0))
        return base, 2 * exponent
    if node.is_op(ca.OP_MUL) and node.dep(1).is_op(ca.OP_SQ):
        base, exponent = _power(node.dep(1))
        if ca.is_equal(base, node.dep(0)):
            return base, exponent + 1
    return node, 1
