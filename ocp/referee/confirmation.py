"""Confirming a method's answer by integrating its control again, adaptively."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.approaches import closest_approaches
from ocp.numerics.integration import Flow, integrate, restarted
from ocp.numerics.past import delayed_growth
from ocp.numerics.polynomials import Nodes
from ocp.numerics.pulses import can_pulse, fine_points
from ocp.numerics.quantities import user_cost
from ocp.numerics.scales import Scales
from ocp.numerics.simulation import interpolation_error, totals_of
from ocp.numerics.trajectory import Trajectory, quadrature
from ocp.referee.accuracy import excused

INTEGRATION, LOOSEST = 1e-3, 1e-8  # the integrator's tolerance, as a share of tol, and at most: its errors add up
NEARLY = 100  # times tol: a miss this small may be the re-simulation's own, so that is done more finely
OVERSTATED = 200  # the last coefficients overstate the error of interpolation, and states need only 10 tol
PRICED = 2  # the cost that a missed end constraint buys may be this many times the error allowed in the constraint
DAMPED = 3  # e-foldings in an interval: an implicit scheme damps more, and then its costates cannot be trusted
SWAMPED = 1.0  # one long integration that is this far out shows only the instability, not the answer's error
UNSTABLE = np.log(1e3)  # errors that can grow this much rule out one long integration


@dataclass(frozen=True, eq=False)
class Confirmation:
    """The re-simulated trajectory, and how far the method's claims were from it."""

    trajectory: Trajectory
    error: float
    worst: str
    totals: Array
    piecewise: bool = False


def _jacobians(model: Model, trajectory: Trajectory, s: Nodes) -> Array:
    eq = model.eq
    nonzeros = np.nan_to_num(model.evaluate(eq.slopes, trajectory.points(model, s))[0], posinf=0, neginf=0)
    return eq.slopes.matrix(0, nonzeros)


def jacobian_eigenvalues(model: Model, trajectory: Trajectory, s: Nodes) -> Array:
    """The eigenvalues of ∂f/∂x at fractions `s` of each interval."""
    return np.linalg.eigvals(_jacobians(model, trajectory, s)[..., : model.eq.nx])


def growth(model: Model, trajectory: Trajectory) -> Array:
    """The logarithm of the factor by which a perturbation can grow across each interval."""
    rates = jacobian_eigenvalues(model, trajectory, model.time.read_at((0.1, 0.9)))
    exponents = np.maximum(model.time.growth(rates), 0).max(axis=(1, 2))
    if model.eq.delays.states.size:
        slopes = _jacobians(model, trajectory, model.time.read_at((0.5,)))[:, 0]
        exponents = np.maximum(exponents, delayed_growth(model, slopes))
    return np.asarray(exponents * np.diff(trajectory.edges))


def violations(model: Model, trajectory: Trajectory, totals: Array, scales: Scales) -> tuple[Array, Array, Array]:
    """The relative violation of each end constraint and each path constraint, and the latter's worst times."""
    ends = np.where(model.end_equality, np.abs(totals[1:]), np.maximum(totals[1:], 0)) / scales.totals[1:]
    if not model.eq.ng:
        return ends, np.zeros(0), np.zeros(0)
    sampled = trajectory.points(model, quadrature(model, trajectory.edges, 15)[0])
    fine = fine_points(model, trajectory) if can_pulse(model) else None
    places = [at for at in (sampled, closest_approaches(model, trajectory), fine) if at]
    g = np.vstack([model.evaluate(model.eq.values, at)[2].reshape(-1, model.eq.ng) for at in places])
    g = np.where(model.path_equality, np.abs(g), np.maximum(g, 0)) / scales.path * ~excused(model)
    return ends, g.max(axis=0), np.concatenate([at.t.ravel() for at in places])[g.argmax(axis=0)]


def leeway(model: Model, claimed: Trajectory, totals: Array, scales: Scales) -> float:
    """The share of the cost, by the multipliers, that comes of constraints that bind but are not met exactly.

    A solver may pass a path constraint by a little, or stop short of any inequality. No finer grid changes that.
    """
    worth = 0.0
    if claimed.mu is not None and model.eq.ng:
        s = claimed.mu.nodes
        lengths = np.diff(claimed.edges)[:, None, None] * polynomials.weights(s)[:, None]
        g = model.evaluate(model.eq.values, claimed.points(model, s))[2]
        worth += np.nansum(lengths * claimed.mu.on(claimed.edges, s) * g * ~excused(model))
    if claimed.nu is not None:
        worth += np.nansum(claimed.nu[1:] * np.minimum(totals[1:], 0) * ~model.end_equality)
    return abs(float(worth)) / scales.cost


def instant_violations(model: Model, trajectory: Trajectory, scales: Scales) -> tuple[Array, Array]:
    """By path constraint: its largest relative violation at the very instant of a switch in time, and when.

    The solvers impose a constraint on either side of a switch, and so never one that holds only at it.
    """
    edges = trajectory.edges
    at = replace(trajectory.points(model, (0.0, 1.0)), t=np.column_stack([edges[:-1], edges[1:]]))
    g = model.evaluate(model.eq.values, at)[2]
    g = np.where(model.path_equality, np.abs(g), np.maximum(g, 0)) / scales.path
    # A control may jump there too, and then either of its values will do.
    g = np.vstack([g[:1, 0], np.fmin(g[:-1, 1], g[1:, 0]), g[-1:, 1]])
    g = np.nan_to_num(g) * np.isin(edges, model.timetable.times(edges[-1]))[:, None]
    return g.max(axis=0), edges[g.argmax(axis=0)]


def confirm(model: Model, claimed: Trajectory, scales: Scales, tol: float, solved: Array | bool) -> Confirmation:
    """Re-simulate in one run, or if the dynamics are too unstable for that, interval by interval.

    Only the states that the method `solved` for are compared.
    """
    edges, u, v = claimed.edges, claimed.u, claimed.v
    rtol = min(tol * INTEGRATION, LOOSEST)
    flow = integrate(model, edges, u, v, model.initial_state(v), scales, rtol)
    whole = _compare(model, claimed, flow, scales, tol, solved)
    for _ in range(3 if whole.error < NEARLY * tol and model.time.divisible else 0):
        pieces = grids.pieces_for(interpolation_error(flow.x, scales.x) / (OVERSTATED * max(tol, 1e-11)), 6)
        if not flow.finished or pieces.max() == 1:
            break
        flow = integrate(model, grids.split(flow.x.edges, pieces), u, v, model.initial_state(v), scales, rtol)
        whole = _compare(model, claimed, flow, scales, tol, solved)
    if whole.error > tol and flow.finished and whole.error < NEARLY * tol:
        flow = integrate(model, flow.x.edges, u, v, model.initial_state(v), scales, rtol / 100)
        whole = _compare(model, claimed, flow, scales, tol, solved)
    if whole.error <= tol or claimed.lam is None or not np.all(solved):
        return whole
    exponents = growth(model, claimed)
    if exponents.sum() < UNSTABLE or (exponents.max() > DAMPED and model.time.divisible):
        return whole
    ends = claimed.x.local((0.0, 1.0))
    flow = restarted(model, claimed, ends[:, 0], scales, rtol / 10)
    defects = flow.x.values[:, -1] - ends[:, 1]
    weighted = (claimed.lam.on(edges, (1.0,))[:, 0] * defects).sum(axis=1)
    parts = _compare(model, claimed, flow, scales, tol, solved)
    error = max(parts.error, np.abs(weighted).sum() / scales.cost, np.abs(defects / scales.x).max())
    return (
        replace(parts, error=float(error), piecewise=True) if error <= tol or error < SWAMPED < whole.error else whole
    )


@np.errstate(all="ignore")
def _compare(
    model: Model, claimed: Trajectory, flow: Flow, scales: Scales, tol: float, solved: Array | bool
) -> Confirmation:
    if not flow.finished:
        return Confirmation(claimed, np.inf, "the control could not be re-simulated", np.full(model.eq.nq, np.nan))
    totals = totals_of(model, flow, claimed.v)
    simulated = replace(claimed, x=flow.x, u=flow.u, cost=float(totals[0]))
    ends, path, _ = violations(model, simulated, totals, scales)
    # A dear constraint that is missed by very little can still buy much.
    if claimed.lam and claimed.nu is not None and ends.size:
        bought = claimed.nu[1:] * totals[1:] * (ends > 0) / scales.cost
        dearest = np.abs(bought).argmax()
        ends[dearest] = max(ends[dearest], abs(bought.sum()) / PRICED)
    drift = (np.abs(flow.x.values - claimed.x.on(flow.x.edges, flow.x.nodes)) / scales.x).max(axis=(0, 1)) * solved
    rows, cost = [*model.eq.end_rows, *model.eq.path_rows], user_cost(model, simulated)
    own_figure = cost + model.eq.sign * (claimed.cost - totals[0])
    faults = [f"the method's cost was {own_figure:.8g} but its control costs {cost:.8g}"]
    faults += [f"the constraint {row.name!r} is not met on re-simulation" for row in rows]
    faults += [f"the state {name!r} differs on re-simulation" for name in model.state_names]
    # The re-simulated states are the ones returned, so the method's own need only be near them.
    errors = np.concatenate([[abs(totals[0] - claimed.cost) / scales.cost], ends, path, drift * np.sqrt(tol)])
    errors = np.nan_to_num(errors, nan=np.inf)
    return Confirmation(simulated, float(errors.max()), faults[int(errors.argmax())], totals)
