"""Pontryagin's conditions, each measured along a trajectory that has its costates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ocp.checks.distance import control_distance
from ocp.checks.jumps import Jumps
from ocp.indirect.grid import Grid
from ocp.indirect.law import ControlLaw
from ocp.model.declarations import Array
from ocp.model.lowering import given_names
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.grids import containing, no_longer_than
from ocp.numerics.scales import Scales
from ocp.numerics.sensitivity import constant_slopes
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.accuracy import active_constraints
from ocp.referee.confirmation import violations
from ocp.referee.determinacy import SLICES, cost_rates

# Limits, in multiples of the tolerance on feasibility.
ON_THE_FALL = 0.1  # H's fall is quadratic in a control's error, so one that is 5% off must fail by this too
ON_SAVINGS = 0.2  # twice that, since the fall of H bounds the saving only in a convex problem
ON_SLOPES = 10  # a slope or a drift within a hold is first order, and costs only about its square
NEAR_BOUND = 1e-2  # of its size: nearer to a bound than this, a constant's slope counts only as far as it can move


@dataclass(frozen=True)
class Condition:
    """One test of a control. `size` is its relative residual, which lies mostly from `start` to `end`.

    `kind` is "feasibility", "minimum", "transversality", "complementarity", "continuity", "challenge" or "smoothness".
    """

    kind: str
    subject: str
    size: float
    limit: float
    start: float
    end: float

    @property
    def ok(self) -> bool:
        """Whether the residual is within its limit."""
        return bool(self.size <= self.limit)

    def __str__(self) -> str:
        when = f"at t = {self.start:.4g}" if self.start == self.end else f"from t = {self.start:.4g} to {self.end:.4g}"
        return f"{self.kind}: {self.subject} is {self.size:.2g} (limit {self.limit:.0e}), {when}"


def spread(kind: str, subject: str, shares: Array, times: Array, limit: float) -> Condition:
    """A condition on the sum of `shares`, placed where the middle 90% of that sum accrues."""
    total = np.cumsum(np.nan_to_num(shares.ravel(), nan=1e30))
    first, last = np.minimum(np.searchsorted(total, total[-1] * np.array([0.05, 0.95])), len(total) - 1)
    return Condition(kind, subject, float(shares.sum()), limit, float(times.flat[first]), float(times.flat[last]))


@np.errstate(all="ignore")
def conditions_along(
    model: Model, path: Trajectory, totals: Array, scales: Scales, tol: float, jumps: Jumps | None = None
) -> Iterator[Condition]:
    """Measure every condition. `totals` holds the cost and the end residuals, and the costates have these `jumps`."""
    eq, tf = model.eq, float(path.edges[-1])
    # On a state constraint the multiplier is a measure, known only interval by interval; so then is H_u.
    assert path.mu is not None and path.nu is not None
    edges = no_longer_than(model, path.edges, SLICES)  # so that a brief arc falls on some nodes
    blocks, priced = containing(path.mu.edges, edges), _on_multiplier_mesh(path)
    riding = active_constraints(model, priced, scales)[blocks, None] & ~eq.in_path_constraints
    grid = Grid(model, edges, polynomials.gauss(8), step_linear=riding, blocks=blocks)
    at, duals = path.points(model, grid.nodes, edges), path.duals(model, grid.nodes, edges)

    yield from feasibility(model, path, totals, scales, tol)

    law = ControlLaw(grid, at, duals, scales.u)
    target, fall = law.minimiser()
    shares = grid.weights * np.maximum(fall, 0) / scales.cost
    yield spread("minimum", "the integral of H - min H, relative to the cost,", shares, at.t, ON_THE_FALL * tol)
    distance, _ = control_distance(law, target[grid.groups], scales, cost_rates(model, path, scales, edges))
    for k in np.flatnonzero(model.steerable).tolist():
        name = given_names(model.statement)[k]
        subject = f"the distance of {'the rate of ' * (name in model.statement.rates)}{name!r} from the minimiser of H"
        yield spread("minimum", subject, distance[..., k], at.t, np.sqrt(tol))

    for name, size in zip(model.v_names, _transversality(model, path, scales, jumps), strict=True):
        t = model.t0 if name.endswith("(t0)") else tf
        yield Condition("transversality", f"the cost's slope in {name!r}", float(size), ON_SLOPES * tol, t, t)

    nodes, nu = priced.points(model, path.mu.nodes), path.nu
    mass = path.mu.values * (np.diff(priced.edges)[:, None] * polynomials.weights(path.mu.nodes))[..., None]
    waste = np.abs(mass * model.evaluate(eq.values, nodes)[2]) + np.maximum(-mass, 0) * scales.path
    for k in np.flatnonzero(~model.path_equality).tolist():
        subject = f"the price put on slack in {eq.path_rows[k].name!r}"
        yield spread("complementarity", subject, waste[..., k] / scales.cost, nodes.t, tol)
    for k in (np.flatnonzero(~model.end_equality) + 1).tolist():
        size = (abs(nu[k] * totals[k]) + max(-nu[k], 0) * scales.totals[k]) / scales.cost
        yield Condition(
            "complementarity",
            f"the price put on slack in {eq.end_rows[k - 1].name!r}",
            float(size),
            tol,
            tf,
            tf,
        )


@np.errstate(all="ignore")
def feasibility(model: Model, path: Trajectory, totals: Array, scales: Scales, tol: float) -> Iterator[Condition]:
    """Measure the bounds, holds, rates and constraints."""
    eq, tf = model.eq, float(path.edges[-1])
    grid = Grid(model, no_longer_than(model, path.edges, SLICES), polynomials.gauss(8), step_linear=False)
    at = path.points(model, grid.nodes, grid.edges)
    owners = {rate: name for name, rate in model.statement.rates.items()}
    outside = np.maximum(np.maximum(model.u_lower - at.u, at.u - model.u_upper), 0) / scales.u
    for k, name in enumerate(model.control_names):
        if name in owners:  # a slope is known only roughly beside a corner, so its excess is added up
            gained = outside[..., k] * scales.u[k] * grid.weights / scales.x[model.state_names.index(owners[name])]
            yield spread("feasibility", f"the change of {owners[name]!r} beyond its rate", gained, at.t, tol)
            continue
        t = float(at.t.flat[outside[..., k].argmax()])
        yield Condition(
            "feasibility", f"the excess of {name!r} over its bounds", float(outside[..., k].max()), tol, t, t
        )
        if model.hold[k]:
            wander = np.abs(at.u - grid.mean(at.u)[grid.groups])[..., k] * grid.weights / (tf - model.t0) / scales.u[k]
            yield spread("feasibility", f"the change of {name!r} within its holds", wander, at.t, ON_SLOPES * tol)
    excess = np.maximum(np.maximum(model.v_lower - path.v, path.v - model.v_upper), 0) / scales.v
    for name, size in zip(model.v_names, excess, strict=True):
        yield Condition("feasibility", f"the excess of {name!r} over its bounds", float(size), tol, tf, tf)
    ends, along, when = violations(model, path, totals, scales)
    for row, size, t in zip([*eq.end_rows, *eq.path_rows], [*ends, *along], [*[tf] * len(ends), *when], strict=True):
        yield Condition("feasibility", f"the violation of {row.name!r}", float(size), tol, float(t), float(t))


def _on_multiplier_mesh(path: Trajectory) -> Trajectory:
    """The trajectory, with its states known at the nodes that carry the multipliers' masses."""
    assert path.mu is not None
    return replace(path, x=Piecewise(path.mu.edges, path.mu.nodes, path.x.on(path.mu.edges, path.mu.nodes)))


def _transversality(model: Model, path: Trajectory, scales: Scales, jumps: Jumps | None) -> Array:
    """How much moving each chosen constant by its own size, within its bounds, would save to first order."""
    slope = (
        constant_slopes(model, replace(path, mu=jumps.density)) + jumps.slopes
        if jumps
        else constant_slopes(model, path)
    )
    room = np.where(slope > 0, path.v - model.v_lower, model.v_upper - path.v)
    return np.asarray(np.abs(slope) * np.clip(room / NEAR_BOUND, 0, scales.v) / scales.objective)
