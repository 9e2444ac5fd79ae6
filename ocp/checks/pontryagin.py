"""Integrating the states and costates under a control, and testing Pontryagin's conditions along them."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ocp.checks.conditions import Condition, conditions_along, spread
from ocp.checks.costates import with_costates, with_costates_by_interval
from ocp.checks.jumps import Jumps, jumps_of
from ocp.errors import SolveError
from ocp.files.spelling import printable
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.integration import restarted
from ocp.numerics.profiles import columns_of
from ocp.numerics.scales import scales_of
from ocp.numerics.simulation import totals_of
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.confirmation import UNSTABLE, growth
from ocp.solution.packaging import package
from ocp.solution.simulate import RTOL, simulated
from ocp.solution.solution import Solution
from ocp.solving import solve_model

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """How a control fared.

    Attributes:
        cost: Its cost.
        conditions: Each test, with its size and its limit.
        solution: Its simulation, with the costates that were integrated along it.
        note: Anything else that limits the result.
    """

    cost: float
    conditions: tuple[Condition, ...]
    solution: Solution | None
    note: str = ""

    @property
    def failures(self) -> tuple[Condition, ...]:
        """The conditions that do not hold."""
        return tuple(condition for condition in self.conditions if not condition.ok)

    @property
    def ok(self) -> bool:
        """Whether every condition holds."""
        return not self.failures

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each condition."""
        import pandas as pd

        return pd.DataFrame([asdict(condition) | {"ok": condition.ok} for condition in self.conditions])

    def __repr__(self) -> str:
        head = f"The control costs {self.cost:.8g} and {'meets' if self.ok else 'fails'} Pontryagin's conditions."
        lines = [head, *(f"  {failure}" for failure in self.failures), self.note]
        return printable("\n".join(lines).rstrip())

    def _repr_html_(self) -> str:
        from ocp.report.page import fragment

        return fragment(self)


class Given(NamedTuple):
    """A control and its constants. `claimed` is a solver's whole trajectory for them, with its multipliers."""

    u: Piecewise
    v: Array
    claimed: Trajectory | None


def by_conditions(model: Model, given: Given, tol: float) -> Verification:
    """The first way of integrating the costates under which Pontryagin's conditions hold, or else the nearest."""
    tried = []
    for check in _attempts(model, given, tol):
        if check.ok:
            return check
        tried.append(check)
    return min(tried, key=lambda one: max(np.nan_to_num(c.size / c.limit, nan=np.inf) for c in one.conditions))


def _attempts(model: Model, given: Given, tol: float) -> Iterator[Verification]:
    """The conditions under one long integration, and then, in case that is too sensitive, under many short ones."""
    u, v, claimed = given
    try:
        path, totals = simulated(model, u, v)
    except SolveError as error:
        yield unsimulated(model, u, tol, error)
    else:
        path, note = _with_multipliers(model, path, claimed)
        scales, readings = scales_of(model, path), _readings(model, path)
        for jumps in readings:
            yield _judge(model, with_costates(model, path, scales, jumps), jumps, totals, tol, [], note)
        if claimed is not None:
            yield from (_judge_by_interval(model, path, jumps, totals, claimed, tol, []) for jumps in readings)
    if claimed is not None and growth(model, claimed).sum() >= UNSTABLE:
        yield from (_restart_states(model, claimed, jumps, tol) for jumps in _readings(model, claimed))


def unsimulated(model: Model, u: Piecewise, tol: float, error: SolveError) -> Verification:
    """The result for a control under which the integration breaks down."""
    broken = Condition("feasibility", "the integration's error", np.inf, tol, model.t0, float(u.edges[-1]))
    return Verification(np.nan, (broken,), None, str(error))


def _readings(model: Model, path: Trajectory) -> list[Jumps | None]:
    """The multipliers with masses at the edges, and as a density alone. Either reading may certify a control."""
    jumps = jumps_of(model, path)
    return [jumps, None] if jumps else [None]


def _with_multipliers(model: Model, path: Trajectory, claimed: Trajectory | None) -> tuple[Trajectory, str]:
    """Any multipliers under which the conditions hold certify a control, so a direct solve may supply them."""
    eq, note = model.eq, ""
    if claimed is None and model.constrained:
        try:
            claimed = solve_model(model, "collocation", 1e-6, as_guess(model, path))._details.trajectory
            note = "The constraints' multipliers come from a direct solve started at this control."
        except SolveError as error:
            note = f"No multipliers were found for the constraints, so they count as zero. {error}"
    if claimed is None:
        nothing = Piecewise(path.edges[[0, -1]], (0.0,), np.zeros((1, 1, eq.ng)))
        return replace(path, mu=nothing, nu=np.eye(eq.nq)[0]), note
    claimed = claimed.stretched(model.t0, path.edges[-1])
    edges = grids.with_edges(path.edges, np.append(claimed.edges[1:-1], path.u.edges[1:-1]), crowding=1e-7)
    x = Piecewise(edges, path.x.nodes, path.x.on(edges, path.x.nodes))
    return replace(path, x=x, mu=claimed.mu, nu=claimed.nu), note


def as_guess(model: Model, path: Trajectory) -> dict[str, Any]:
    """A trajectory as plain functions, so that the mesh of the solve need not copy a long table's."""
    guess: dict[str, Any] = columns_of(path.x, model.state_names, opaque=True)
    guess |= columns_of(path.u, model.control_names, opaque=True)
    return guess | {name: v for name, v in zip(model.v_names, path.v, strict=True) if not name.endswith("(t0)")}


def _judge(
    model: Model, path: Trajectory, jumps: Jumps | None, totals: Array, tol: float, more: list[Condition], note: str
) -> Verification:
    conditions = (*conditions_along(model, path, totals, scales_of(model, path), tol, jumps), *more)
    solution = package(model, path, "simulation", "simulated", 100 * RTOL, {})
    return Verification(solution.cost, conditions, solution, note)


def _judge_by_interval(
    model: Model,
    path: Trajectory,
    jumps: Jumps | None,
    totals: Array,
    claimed: Trajectory,
    tol: float,
    more: list[Condition],
) -> Verification:
    assert claimed.lam is not None
    x = Piecewise(claimed.edges, path.x.nodes, path.x.on(claimed.edges, path.x.nodes))
    path, mismatch = with_costates_by_interval(model, replace(path, x=x), scales_of(model, path), claimed.lam, jumps)
    joins = spread("continuity", "the costates' mismatch between intervals", mismatch.max(axis=1), path.edges, tol**0.5)
    note = "One long integration is too sensitive here, so it was restarted at each interval."
    return _judge(model, path, jumps, totals, tol, [*more, joins], note)


def _restart_states(model: Model, claimed: Trajectory, jumps: Jumps | None, tol: float) -> Verification:
    scales, starts = scales_of(model, claimed), claimed.x.values[:, 0].copy()
    starts[0] = model.initial_state(claimed.v)
    flow = restarted(model, claimed, starts, scales, RTOL)
    mismatch = np.abs(model.impulses.after(claimed.edges, flow.x.values[:, -1], claimed.v)[:-1] - starts[1:]) / scales.x
    shares = np.append(mismatch.max(axis=1), 0.0)
    joins = spread("continuity", "the states' mismatch between intervals", shares, claimed.edges[1:], tol)
    totals = totals_of(model, flow, claimed.v)
    return _judge_by_interval(
        model, replace(claimed, x=flow.x, u=flow.u, cost=totals[0]), jumps, totals, claimed, tol, [joins]
    )
