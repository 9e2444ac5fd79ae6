"""A system's expressions in SymPy, exactly, on the branches that they take beside one state."""

from collections.abc import Collection
from fractions import Fraction
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from ocp.checks.symbolic import OPERATIONS
from ocp.epi.system import TRACE, System
from ocp.errors import ProblemError
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.symbols import COMPARISONS, depends, nodes, rebuilt, text

SAME = 1e-7  # relative: a formula that is this near to a number is for that number
MOST_UNKNOWNS = 12  # in equations that are solved together; elimination in symbols grows very fast
SIMPLE = 10**6  # a number that is a fraction with a smaller denominator, to rounding, was typed as that fraction
MOST_OPERATIONS = 400  # in an expression that is to be factored; beyond, that can take minutes


class NoClosedForm(ProblemError):
    """A formula was asked for, and none was found."""


def rational(value: float) -> Any:
    """The fraction or the decimal that was typed."""
    fraction = Fraction(value).limit_denominator(SIMPLE)
    return sp.Rational(fraction if abs(fraction - value) <= 4e-16 * abs(value) else f"{value:.15g}")


def tidied(expression: Any) -> Any:
    """The shortest of a few forms."""
    if sp.count_ops(expression) > MOST_OPERATIONS:
        return expression
    return min(sp.factor(expression), sp.factor_terms(expression), expression, key=sp.count_ops)


class Exact:
    """Converts expressions beside the state `x`. The inputs that are named in `fixed` become their values."""

    def __init__(self, system: System, x: Array, fixed: Collection[str]) -> None:
        self.system, self.x = system, x
        inputs = dict(zip(system.names, system.theta.tolist(), strict=True))
        self.states = [sp.Symbol(name) for name in system.states]
        self._leaves = {name: rational(value) for name, value in inputs.items() if name in fixed}
        self.values = {sp.Symbol(name): sp.Float(value, 30) for name, value in inputs.items()}
        self.values |= {symbol: sp.Float(value, 30) for symbol, value in zip(self.states, x.tolist(), strict=True)}

    def value(self, expression: Any) -> complex:
        """An expression as a number, at the present values; NaN if it has none."""
        found = sp.sympify(expression).xreplace(self.values).evalf()
        return complex(found) if found.is_number and found.is_finite else complex(np.nan)

    def converted(self, expressions: Any) -> Any:
        """A matrix in SymPy."""
        dense, done = rebuilt(ca.SX(expressions), self._on_its_branch), dict[int, Any]()
        for node in nodes(dense):
            if node.is_constant():
                found = rational(float(node))
            elif node.is_symbolic():
                found = self._leaves.get(node.name(), sp.Symbol(node.name()))
            elif not node.is_call() and not node.is_output() and node.op() in OPERATIONS:
                operands = [done[node.dep(k).element_hash()] for k in range(node.n_dep())]
                is_off = node.is_op(ca.OP_IF_ELSE_ZERO) and operands[0] == 0
                found = sp.S.Zero if is_off else OPERATIONS[node.op()](*operands)
            else:
                raise NoClosedForm(f"{text(node)[:60]} is a table, or another function that has no formula")
            done[node.element_hash()] = found
        return sp.Matrix(*dense.shape, [done[entry.element_hash()] for entry in dense.T.nonzeros()])

    def _on_its_branch(self, node: ca.SX, operands: list[ca.SX]) -> Any:
        """What a test or a kink in the states comes to here. States at 0 are approached from above."""
        kinds = (*COMPARISONS, ca.OP_SIGN, ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS)
        if node.is_leaf() or node.is_call() or node.is_output() or node.op() not in kinds:
            return None
        system = self.system
        if not depends(node, system.x):
            return None
        kernel = Kernel([system.x, system.theta_symbols], [ca.vertcat(node, node.dep(0))])
        whole, first = kernel(np.where(self.x == 0, TRACE, self.x), system.theta)[0]
        if node.op() in (*COMPARISONS, ca.OP_SIGN):
            return float(whole)
        if whole == first:
            return operands[0]
        return -operands[0] if node.is_op(ca.OP_FABS) else operands[1]
