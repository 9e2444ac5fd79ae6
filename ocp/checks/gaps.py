"""How far apart two solutions of one problem are."""

from dataclasses import dataclass

import numpy as np

from ocp.checks.conditions import spread
from ocp.checks.distance import control_distance
from ocp.indirect.grid import Grid
from ocp.indirect.law import ControlLaw
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.scales import scales_of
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
def gaps_between(model: Model, trusted: Solution, other: Solution) -> Gaps:
    """Compare `other` with `trusted`, whose Hamiltonian says where the controls are determined."""
    a = trusted._details.trajectory
    b = other._details.trajectory.stretched(model.t0, trusted.tf)
    scales = scales_of(model, a)
    grid = Grid(
        model,
        grids.no_longer_than(model, np.union1d(a.edges, b.edges), SLICES),
        nodes=polynomials.gauss(5),
        step_linear=False,
    )
    edges, s = grid.edges, grid.nodes
    assert a.lam is not None and b.lam is not None and a.mu is not None and a.nu is not None
    at = a.points(model, s, edges)
    duals = a.lam.on(edges, model.time.priced_at(s)), a.mu.on(edges, s), a.nu
    law, rates = ControlLaw(grid, at, duals, scales.u), cost_rates(model, a, scales, edges)
    distance, unseen = control_distance(law, b.u.on(edges, s), scales, rates)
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
        where = f"{model.control_names[int(totals.argmax())]!r} from t = {worst.start:.4g} to {worst.end:.4g}"
    return Gaps(
        cost=float(np.ptp(costs) / scales.cost),
        control=float(totals.max(initial=0.0)),
        state=relative(at.x, b.x.on(edges, s), 1e-3 * scales.x),
        costate=relative(a.lam.on(edges, s), b.lam.on(edges, s), 1e-3 * scales.objective / scales.x),
        where=where,
        uncompared=stretches(model, edges, unseen | undetermined.any(axis=1)) + tuple(idle),
    )
