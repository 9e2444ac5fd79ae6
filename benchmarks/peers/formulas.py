"""CasADi expressions, replayed on another tool's symbols."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca

from ocp.model.symbols import nodes

ARITHMETIC: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda a: a * a,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
}
FUNCTIONS = {ca.OP_EXP: "exp", ca.OP_LOG: "log", ca.OP_SQRT: "sqrt", ca.OP_SIN: "sin", ca.OP_COS: "cos"}


class Formulas:
    """The column `outputs` as a function of the column `inputs`."""

    def __init__(self, inputs: ca.SX, outputs: ca.SX) -> None:
        outputs = ca.densify(outputs)
        self._graph = inputs, outputs  # a node's hash lasts only as long as the node
        self._inputs, self._outputs = ([one.element_hash() for one in column.elements()] for column in self._graph)
        self._constants = {n.element_hash(): float(n) for n in nodes(outputs) if n.is_constant()}
        self._steps = [
            (n.element_hash(), n.op(), [n.dep(k).element_hash() for k in range(n.n_dep())])
            for n in nodes(outputs)
            if not n.is_leaf()
        ]

    def __call__(self, inputs: Sequence[Any], maths: Any) -> list[Any]:
        """The outputs, by plain arithmetic and the `exp`, `sqrt` and so on that `maths` has."""
        known = self._constants | dict(zip(self._inputs, inputs, strict=True))
        for key, code, operands in self._steps:
            operation = getattr(maths, FUNCTIONS[code]) if code in FUNCTIONS else ARITHMETIC[code]
            known[key] = operation(*(known[operand] for operand in operands))
        return [known[key] for key in self._outputs]
