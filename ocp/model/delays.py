"""Delayed values in the standard form.

Each is an argument w(t) = z(t - lag), where z is a state or a control. Before t0 + lag the equations hold its history
in its place, so a history is differentiated, bounded and searched for switches like any other term. Only a Python
function cannot be: it comes in through w itself.

What z does at t is also felt at t + lag. The argument `a` brings that back, as a known price on z, so that the
gradients of H give the advanced adjoint equations and the control law. A price would misjudge a finite change of a
control whose delayed value H is not linear in. For such a `bent` one, `a` holds the whole later point, and H gains its
own later value.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.arguments import Arguments
from ocp.model.declarations import Array
from ocp.model.statement import Statement
from ocp.model.symbols import column, depends


class Delays:
    """The delayed values `w` of a statement whose initial state is `x0`. `sources` are their places in (x, u)."""

    def __init__(self, s: Statement, x0: ca.SX) -> None:
        declared, names = list(s.delays.values()), [*s.states, *s.controls]
        self.w, self.lags = s.symbols("delayed value"), column(d.lag for d in declared)
        self.sources = np.array([names.index(d.source) for d in declared], dtype=int)
        self.nx, self.of_controls = len(s.states), self.sources >= len(s.states)
        self.states = self.sources[~self.of_controls]
        self.present = column(s.lookup(d.source) for d in declared)
        self.functions = {j: d.history for j, d in enumerate(declared) if _is_function(d.history)}
        self.bent = np.zeros(len(declared), dtype=bool)
        tests: list[tuple[ca.SX, ca.SX]] = []  # one for each lag, so that its switch is located once
        values = []
        for j, d in enumerate(declared):
            history = x0[int(self.sources[j])] if d.history is None else d.symbol if j in self.functions else d.history
            # Half a step keeps the test clear of rounding in a lag.
            tests.append((ca.SX(d.lag), s.t < s.t0 + d.lag - s.time.step / 2))
            early = next(test for lag, test in tests if ca.is_equal(lag, tests[-1][0], 2))
            # A history need not be defined after t0.
            past = ca.substitute(ca.SX(history), s.t, ca.if_else(early, s.t, s.t0) - d.lag)
            values.append(d.symbol if j in self.functions else ca.if_else(early, past, d.symbol))
        self._values, self._tests = column(values), [test for _, test in tests]

    def with_histories(self, expression: ca.SX) -> ca.SX:
        """An expression of the user's, as the equations hold it."""
        return ca.substitute(expression, self.w, self._values) if depends(expression, self.w) else expression

    def at_start(self, expression: ca.SX, x0: ca.SX) -> ca.SX:
        """An expression at t0, where a delayed state counts only if its lag is 0, or its history a Python function."""
        for j in np.flatnonzero(self.held_by(expression) & ~self.of_controls).tolist():
            if j not in self.functions:
                expression = ca.substitute(expression, self.w[j], x0[int(self.sources[j])])
        return expression

    def ends_a_history(self, node: ca.SX) -> bool:
        """Whether a node is the test by which a history gives way to its delayed value."""
        return any(node.element_hash() == test.element_hash() for test in self._tests)

    def stated(self, s: Statement) -> Statement:
        """The statement, with the histories in all its expressions."""
        if not s.delays:
            return s
        filled = self.with_histories
        return replace(
            s,
            dynamics={name: filled(rate) for name, rate in s.dynamics.items()},
            outputs={name: filled(output) for name, output in s.outputs.items()},
            constraints=[replace(c, residual=filled(c.residual), integrand=filled(c.integrand)) for c in s.constraints],
            objective=s.objective and replace(s.objective, running=filled(s.objective.running)),
        )

    def held_by(self, expression: ca.SX) -> Array:
        """Which delayed values an expression holds."""
        if not self.w.numel() or not expression.numel():
            return np.zeros(self.w.numel(), dtype=bool)
        return np.array(ca.which_depends(expression, self.w, 1, False), dtype=bool)

    def advanced(self, H: ca.SX, now: Arguments, duals: list[ca.SX]) -> tuple[ca.SX, ca.SX]:
        """The symbols of `a`, and what the later effects of the states and controls add to H.

        `a` holds the prices, and then for each bent value: whether t + lag is in the horizon, and the point there.
        """
        prices, terms = ca.SX.sym("price", self.w.numel()), ca.SX(0)
        symbols, point = [prices], column([*now, *duals])
        for j in np.flatnonzero(self.held_by(H)).tolist():
            self.bent[j] = self.of_controls[j] and depends(ca.gradient(H, self.w[j]), self.w[j])
            if not self.bent[j]:
                terms += prices[j] * self.present[j]
                continue
            within, later = ca.SX.sym("within"), ca.SX.sym("later", point.numel())
            is_own = [ca.is_equal(symbol, self.w[j]) for symbol in ca.vertsplit(point)]
            moved = column(self.present[j] if own else later[k] for k, own in enumerate(is_own))
            terms += ca.if_else(within, ca.substitute(H, point, moved), 0)
            symbols += [within, later]
        return column(symbols), terms


def _is_function(history: object) -> bool:
    return callable(history) and not isinstance(history, ca.SX)
