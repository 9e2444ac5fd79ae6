"""How far apart two solutions of one problem are."""

from dataclasses import dataclass

import numpy as np

from ocp.checks.conditions import spread
from ocp.checks.distance import LEAST_SIZE, control_distance
from ocp.indirect.grid import Grid
from ocp.indirect.law import ControlLaw
from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.lowering import given_names
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.determinacy import SLICES, Stretch, cost_rates, covered, stretches
from ocp.solution.solution import Solution


@dataclass(frozen=True)
class Gaps:
    """Relative differences. `where` names the control that differs most, and when.

    The control gap leaves out what is `uncompared`: the cost hardly sees a control there, and the two may differ.
    """

    cost: float = np.nan
    control: float = np.nan
    state: float = np.nan
    costate: float = np.nan
    where: str = ""
    uncompared: tuple[Stretch, ...] = ()


@np.errstate(all="ignore")
def distances(model: Model, trusted: Trajectory, other: Trajectory) -> tuple[Grid, Points, Array, Array]:
    """A grid that follows both, the trusted points on it, and what `control_distance` gives there."""
    other, scales = other.stretched(model.t0, trusted.edges[-1]), scales_of(model, trusted)
    edges = grids.no_longer_than(model, np.union1d(trusted.edges, other.edges), SLICES)
    grid = Grid(model, edges, nodes=polynomials.gauss(5), step_linear=False)
    at = trusted.points(model, grid.nodes, edges)
    law = ControlLaw(grid, at, trusted.duals(model, grid.nodes, edges), scales.u)
    rates = cost_rates(model, trusted, scales, edges)
    distance, unseen = control_distance(law, other.u.on(edges, grid.nodes), scales, rates)
    # A control with a rate is compared itself, and not through its rate.
    for name, rate in model.statement.rates.items():
        k, column = model.state_names.index(name), model.control_names.index(rate)
        mine, theirs = at.x[..., k], other.x.on(edges, grid.nodes)[..., k]
        size = (grid.weights * np.maximum(np.maximum(np.abs(mine), np.abs(theirs)), LEAST_SIZE * scales.x[k])).sum()
        distance[..., column], unseen[:, column] = grid.weights * np.abs(mine - theirs) / size, False
    return grid, at, distance, unseen


@np.errstate(all="ignore")
def gaps_between(model: Model, trusted: Solution, other: Solution) -> Gaps:
    """Compare `other` with `trusted`, whose Hamiltonian says where the controls are determined."""
    a = trusted._details.trajectory
    b = other._details.trajectory.stretched(model.t0, trusted.tf)
    scales = scales_of(model, a)
    grid, at, distance, unseen = distances(model, a, b)
    edges, s = grid.edges, grid.nodes
    assert a.lam is not None and b.lam is not None
    undetermined = covered(model, at.t, trusted.undetermined + other.undetermined)
    distance *= ~undetermined
    idle = {s.control: s for s in trusted.undetermined + other.undetermined if s.control in model.v_names}.values()

    def relative(first: Array, second: Array, floor: Array) -> float:
        size = np.tensordot(grid.weights, np.maximum(np.abs(first), np.abs(second)))
        return float((np.tensordot(grid.weights, np.abs(first - second)) / (size + floor * grid.weights.sum())).max())

    costs = [a.cost, a.cost + trusted.stats["cost_drift"], b.cost, b.cost + other.stats["cost_drift"]]
    totals, where = distance.sum(axis=(0, 1)), ""
    if totals.size:
        worst = spread("", "", distance[..., totals.argmax()], at.t, 0)
        where = f"{given_names(model.statement)[int(totals.argmax())]!r} from t = {worst.start:.4g} to {worst.end:.4g}"
    return Gaps(
        cost=float(np.ptp(costs) / scales.cost),
        control=float(totals.max(initial=0.0)),
        state=relative(at.x, b.x.on(edges, s), 1e-3 * scales.x),
        costate=relative(a.lam.on(edges, s), b.lam.on(edges, s), 1e-3 * scales.objective / scales.x),
        where=where,
        uncompared=stretches(model, edges, unseen | undetermined.any(axis=1)) + tuple(idle),
    )
