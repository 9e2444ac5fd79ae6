"""What a comparison counts as burden, cost of the controls and recovery, and their totals."""

from dataclasses import dataclass, replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import MAX_STEPS, ProblemError, whole
from ocp.model.kernel import Kernel
from ocp.model.lowering import own_controls
from ocp.model.model import Model
from ocp.model.printing import written
from ocp.model.problem import Problem, statement_of
from ocp.model.shapes import entries
from ocp.model.statement import Statement
from ocp.model.symbols import column, depends
from ocp.numerics.peaks import with_peaks
from ocp.numerics.quantities import Quantities
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.solution.solution import Solution


@dataclass(frozen=True, eq=False)
class Ledger:
    """The three rates, and how to total them. A rate left as None is a part of the objective.

    The burden is then what the objective would be with the controls off, and their cost is the rest of it.
    """

    burden: ca.SX | None
    control_cost: ca.SX | None
    recovered: ca.SX | None
    grid: int | None
    words: dict[str, Any]  # the rates that were given, and the grid, for a report

    @classmethod
    def of(cls, p: Problem, burden: Any, control_cost: Any, recovered: Any, grid: int | None) -> "Ledger":
        """The ledger for what a user gave."""
        s = statement_of(p)
        if grid is not None and not s.time.divisible:
            raise ProblemError("grid= is for continuous time. In discrete time totals are sums over the steps already.")
        to_split = s.objective.terminal if s.objective and (burden is None or control_cost is None) else 0
        for name, reading in s.readings.items():
            if depends(to_split, reading.symbol) and depends(reading.expression, s.symbols("control")):
                raise ProblemError(
                    f"The objective holds {name}, which cannot be split into a burden and a cost of the controls. "
                    "Give burden= and control_cost=."
                )
        given = {"burden": burden, "control_cost": control_cost, "recovered": recovered}
        rates = {what: None if rate is None else quantity(s, rate, what) for what, rate in given.items()}
        grid = None if grid is None else whole(grid, "grid", MAX_STEPS)
        words = {what: _in_words(s, rate, what) for what, rate in given.items() if rate is not None}
        return cls(**rates, grid=grid, words=words | {"grid": grid})

    def totals(self, model: Model, solution: Solution) -> dict[str, float]:
        """The burden, the cost of the controls and the recovered, for a solution of this very model."""
        path, eq = solution._details.trajectory, model.eq
        rates = Quantities(model, self._rates(model))
        if self.grid is None:
            totals = rates.totals(model, path)
        else:
            t = np.linspace(model.t0, solution.tf, self.grid, endpoint=False)
            totals = rates.at(model, path.points_at(model, t)).sum(axis=0)
        terminal = eq.cached("terminal cost", lambda: Kernel(eq.point, [column([eq.E[0] + eq.fixed[1]])]))
        whole_end, idle_end = (
            model.evaluate(terminal, model.final_point(path.final_state, with_peaks(model, one)))[0][0]
            for one in (path, _with_controls_off(model, path))
        )
        if self.burden is None:
            totals[0] += idle_end
        if self.control_cost is None:
            totals[1] += whole_end - idle_end
        return dict(zip(("burden", "control_cost", "recovered"), totals.tolist(), strict=True))

    def _rates(self, model: Model) -> ca.SX:
        s, eq, off = model.statement, model.eq, _off_values(model)
        off |= {name: off[d.source] for name, d in s.delays.items() if d.source in off}
        idle = ca.substitute(eq.Q[0], column(map(s.lookup, off)), column(off.values()))
        defaults = idle + eq.fixed[0], eq.Q[0] - idle, np.nan
        return column(
            default if given is None else eq.delays.with_histories(given)
            for given, default in zip((self.burden, self.control_cost, self.recovered), defaults, strict=True)
        )


def _in_words(s: Statement, given: Any, what: str) -> str:
    if isinstance(given, list | tuple):
        return " + ".join(_in_words(s, part, what) for part in given)
    if not isinstance(given, str):
        return written(quantity(s, given, what), named=s.outputs)
    label = s.states[given].label if given in s.states else None
    return f"{given} ({label})" if label else given


def _off_values(model: Model) -> dict[str, float]:
    s = model.statement
    return {name: s.controls[s.rates.get(name, name)].off for name in own_controls(s)}


def _with_controls_off(model: Model, path: Trajectory) -> Trajectory:
    """The same states beside controls that are off, to tell how much of a peak is the controls' own."""
    off = _off_values(model)

    def idle(curve: Piecewise, names: list[str]) -> Piecewise:
        levels = np.array([off.get(name, np.nan) for name in names])
        return replace(curve, values=np.where(np.isnan(levels), curve.values, levels), limits=None)

    return replace(path, x=idle(path.x, model.state_names), u=idle(path.u, model.control_names))


def quantity(statement: Statement, given: Any, what: str) -> ca.SX:
    """An expression, the name of one, or the sum of a list of either. A vector is added up too."""
    if isinstance(given, list | tuple):
        return sum((quantity(statement, part, what) for part in given), ca.SX(0))
    parts = entries(statement.lookup(given) if isinstance(given, str) else given, what).items
    return ca.sum1(column(statement.expression(part, what) for part in parts))
