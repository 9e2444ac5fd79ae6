"""What a comparison counts as burden, cost of the controls and recovery, and their totals."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import MAX_STEPS, ProblemError, whole
from ocp.model.kernel import Kernel
from ocp.model.lowering import own_controls
from ocp.model.model import Model
from ocp.model.shapes import entries
from ocp.model.statement import Statement
from ocp.model.symbols import column
from ocp.numerics.quantities import Quantities
from ocp.solution.solution import Solution


@dataclass(frozen=True, eq=False)
class Ledger:
    """The three rates, the terminal burden, and how to total them."""

    rates: Quantities
    terminal: Kernel
    grid: int | None

    @classmethod
    def of(cls, model: Model, burden: Any, control_cost: Any, recovered: Any, grid: int | None) -> "Ledger":
        """By default the objective is split: burden is what it would be with the controls off, and cost the rest."""
        s, eq = model.statement, model.eq
        if grid is not None and not model.time.divisible:
            raise ProblemError("grid= is for continuous time. In discrete time totals are sums over the steps already.")
        off = {name: s.controls[s.rates.get(name, name)].off for name in own_controls(s)}
        off |= {name: off[d.source] for name, d in s.delays.items() if d.source in off}
        idle = ca.substitute(eq.Q[0], column(map(s.lookup, off)), column(off.values()))

        def given(expression: Any, what: str) -> ca.SX:
            return eq.delays.with_histories(quantity(s, expression, what))

        rates = [
            idle + eq.fixed[0] if burden is None else given(burden, "burden"),
            eq.Q[0] - idle if control_cost is None else given(control_cost, "control_cost"),
            np.nan if recovered is None else given(recovered, "recovered"),
        ]
        terminal = eq.E[0] + eq.fixed[1] if burden is None else ca.SX(0)
        return cls(
            Quantities(model, column(rates)),
            Kernel(eq.point, [column([terminal])]),
            None if grid is None else whole(grid, "grid", MAX_STEPS),
        )

    def totals(self, model: Model, solution: Solution) -> dict[str, float]:
        """The burden, the cost of the controls and the recovered, over the horizon."""
        path = solution._details.trajectory
        if self.grid is None:
            totals = self.rates.totals(model, path)
        else:
            t = np.linspace(model.t0, solution.tf, self.grid, endpoint=False)
            totals = self.rates.at(model, path.points_at(model, t)).sum(axis=0)
        totals[0] += model.evaluate(self.terminal, model.final_point(path.final_state, path.v))[0][0]
        return dict(zip(("burden", "control_cost", "recovered"), totals.tolist(), strict=True))


def quantity(statement: Statement, given: Any, what: str) -> ca.SX:
    """An expression, the name of one, or the sum of a list of either. A vector is added up too."""
    if isinstance(given, list | tuple):
        return sum((quantity(statement, part, what) for part in given), ca.SX(0))
    parts = entries(statement.lookup(given) if isinstance(given, str) else given, what).items
    return ca.sum1(column(statement.expression(part, what) for part in parts))
