"""Estimating, interval by interval, how far a trajectory is from the continuous optimum.

The estimates put the piecewise polynomials into the continuous equations, between the nodes at which a
method enforced them. They know nothing of the method.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.model import Model
from ocp.model.symbols import column, depends
from ocp.numerics import grids, polynomials
from ocp.numerics.approaches import closest_approaches
from ocp.numerics.branches import better_branch
from ocp.numerics.following import jump_times, shared_with_sources
from ocp.numerics.polynomials import Nodes
from ocp.numerics.pulses import overlooked
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory, node_times, quadrature

# Between nodes, in multiples of tol. The states returned are not these but re-simulated ones, good to 10 tol.
STATE_SLACK, COSTATE_SLACK = 100, 500
AT_BOUND = 1e-4  # of its size: an interior-point solver leaves a control about this far from a bound that holds it
MARGIN = 2  # if there is to be another solve, what passes by less is split too, lest it call for a third
COST_SHARE = 1 / 4  # of tol, for each of the discretisation and the shortfall; re-simulation has the other half
SLIVER = 2e-4  # of tol: an interval in which a better control would save less is left alone
FELT = 1e-2  # a control whose curvature is a smaller share of the cost needs only that much less accuracy
WARY = 20  # times its share: a shortfall that may be overstated counts for no more, which makes three pieces
LONE = 1 / 4  # of the shortfall: an interval with more holds a junction, and to split it freely costs little
SURPRISING = 10  # times the estimate: if far more points show so much more, there is a pulse between the others
BETWEEN = tuple(np.linspace(0, 1, 257))  # where the slope of H is interpolated, to find a brief change of its sign
INCONSISTENT = (
    100  # in an interval under 1/this of the horizon, where it may jump, an algebraic state's error counts less
)
JUMP = 0.05  # of its size: a linear control whose neighbours differ by more is switching


@dataclass(frozen=True, eq=False)
class Estimate:
    """Errors by interval, each relative to its own scale."""

    state: Array
    costate: Array
    control: Array
    cost: Array  # the residual of the dynamics, weighted by the costate
    shortfall: Array  # the cost that a better control would save
    violation: Array
    corners: Array  # estimated times at which a control meets a bound or switches
    overstated: Array  # where the shortfall is only a bound, for H is flat in a control or a constraint holds

    def met(self) -> float:
        """The least tol at which no interval would be split."""
        smooth = np.maximum(self.state / STATE_SLACK, self.costate / COSTATE_SLACK)
        local = np.maximum(np.minimum((self.control / 2) ** 2, self.shortfall / SLIVER), 2 * self.violation)
        return float(max(smooth.max(), local.max(), self.cost.sum() / COST_SHARE, self.shortfall.sum() / COST_SHARE))

    def pieces(self, edges: Array, tol: float, degree: int) -> Array:
        """Into how many pieces each interval should be split."""
        smooth = np.maximum(self.state / STATE_SLACK, self.costate / COSTATE_SLACK) / tol
        # The cost is quadratic in a control's error.
        control = self.control / (2 * np.sqrt(tol)) * (self.shortfall > SLIVER * tol)
        local = np.maximum(control, self.violation / (0.5 * tol))
        saving = _overdraft(self.shortfall, COST_SHARE * tol)
        widespread = self.overstated & (self.shortfall < LONE * self.shortfall.sum())
        saving = np.where(widespread, np.minimum(saving, WARY), saving)
        summed = np.maximum(_overdraft(self.cost, COST_SHARE * tol), saving)
        rough = np.maximum(grids.pieces_for(local, 2), grids.pieces_for(summed, 4))
        # An edge on the corner removes most of the error by itself.
        cornered = np.histogram(self.corners, edges)[0] > 0
        pieces = np.maximum(grids.pieces_for(smooth, degree + 1), rough)
        if pieces.max() > 1:
            pieces = np.maximum(
                grids.pieces_for(MARGIN * smooth, degree), grids.pieces_for(MARGIN * summed, 4).clip(rough)
            )
        return np.where(cornered, np.minimum(pieces, 3), pieces)


def _overdraft(errors: Array, budget: float) -> Array:
    """Each error over the common ceiling that would bring their sum within the budget."""
    if errors.sum() <= budget:
        return np.zeros_like(errors)
    ascending = np.sort(errors)
    capped = np.cumsum(ascending) + ascending * np.arange(len(errors) - 1, -1, -1) / 4
    ceiling = max(ascending[capped <= budget / 2].max(initial=0.0), budget / len(errors) / 2)
    return errors / ceiling


def active_constraints(model: Model, trajectory: Trajectory, scales: Scales) -> Array:
    """In which intervals some path constraint holds the trajectory back."""
    if trajectory.mu is None or not model.eq.ng:
        return np.zeros(len(trajectory.edges) - 1, dtype=bool)
    s = trajectory.mu.nodes
    slack = -model.evaluate(model.eq.values, trajectory.points(model, s))[2] / scales.path
    mass = np.abs(trajectory.mu.on(trajectory.edges, s)) * np.diff(trajectory.edges)[:, None, None]
    # An interior-point solver leaves their product tiny, so the larger of the two tells which is truly zero.
    active = (mass * scales.path / scales.cost > slack) | model.path_equality
    active &= ~model.eq.defining
    # A slack's floor holds nothing back unless the slack is zero too, and so on the corner.
    slacks = trajectory.u.on(trajectory.edges, s)[..., model.eq.slacks]
    active[..., model.eq.floors] &= slacks < AT_BOUND * scales.u[model.eq.slacks]
    return np.asarray((active & model.imposed(trajectory.edges, np.array(s))).any(axis=(1, 2)))


def constrained_controls(model: Model, trajectory: Trajectory, scales: Scales) -> Array:
    """By interval and control: whether a path constraint, and not H alone, sets the control.

    For a linear control that means the inside of a boundary arc: a constraint is active and the control
    is off its bounds, there and on either side. Junctions, where the control jumps, do not count.
    """
    active = active_constraints(model, trajectory, scales)[:, None] | model.eq.dependent
    level = trajectory.u.on(trajectory.edges, polynomials.gauss(3)).mean(axis=1)
    riding = active & (np.minimum(level - model.u_lower, model.u_upper - level) > 10 * AT_BOUND * scales.u)
    padded = np.pad(riding, ((1, 1), (0, 0)), constant_values=True)
    return np.where(model.eq.linear, riding & (padded[:-2] | padded[2:]), active)


def _outputs(eq: Equations) -> list[ca.SX]:
    own_rates = ca.densify(ca.diag(ca.jacobian(eq.f, eq.x)))
    curvature = ca.densify(ca.diag(eq.H_uu)) if eq.nu else eq.H_u
    return [eq.f, eq.Q, eq.g, own_rates, eq.gradient(eq.H, eq.x), eq.H_u, curvature]


def _stateless(eq: Equations) -> Array:
    """The path constraints whose multipliers do not reach the costates."""
    return np.array([not depends(eq.g[r], ca.vertcat(eq.x, eq.v, eq.w)) for r in range(eq.ng)], dtype=bool)


@np.errstate(all="ignore")
def estimate(model: Model, trajectory: Trajectory, scales: Scales, shares: Array, solved: Array | bool) -> Estimate:
    """Assess a trajectory, given the integrals by interval that its method found and the states it `solved` for.

    In discrete time there is no discretisation, and only the shortfall has a meaning.
    """
    assert trajectory.lam is not None
    eq, edges = model.eq, trajectory.edges
    degree = len(trajectory.x.nodes) - 1
    s, weights = quadrature(model, edges, 2 * degree + 5)
    at, (lam, mu, nu) = trajectory.points(model, s), trajectory.duals(model, s)
    kernel = eq.hamiltonian_kernel("accuracy", lambda: _outputs(eq))
    f, q, g, own_rates, H_x, H_u, H_uu = model.evaluate(kernel, at, lam, mu, nu)
    h = np.diff(edges)[:, None]
    active = active_constraints(model, trajectory, scales)

    def local_error(residual: Array) -> Array:
        # A fast decay forgets its errors, so its residual overstates them.
        damping = 1 + h * np.maximum(-np.nan_to_num(own_rates), 0).min(axis=1) / degree**2
        return np.abs(polynomials.integration(s, s) @ _mended(residual)).max(axis=1) * h / damping

    def integral(values: Array) -> Array:
        return np.einsum("ij,ij...->i...", weights, _mended(values))

    residual = f - trajectory.x.slope(s)
    lam_size = np.maximum(np.abs(lam).max(axis=(0, 1)), 1e-2 * scales.objective / scales.x)
    costate = (local_error(H_x + trajectory.lam.slope(s)) / lam_size).max(axis=1) * ~active
    quadrature_error = integral(q) - shares
    priced = (lam * residual).sum(axis=2) + (mu * g)[..., eq.defining].sum(axis=2)
    cost = np.abs(integral(priced) + quadrature_error @ nu) / scales.cost
    cost = np.maximum(cost, (np.abs(quadrature_error) / scales.totals).max(axis=1))
    unseen_f, unseen_q, unseen_g = overlooked(model, trajectory, len(s))
    unseen = np.abs((lam.mean(axis=1) * unseen_f).sum(axis=1) + unseen_q @ nu) / scales.cost
    unseen *= unseen > SURPRISING * cost

    adjustable = model.movable & (model.hold == 0) & ~constrained_controls(model, trajectory, scales)[:, None]

    def improvement(H_u: Array, H_uu: Array) -> tuple[Array, Array]:
        step = np.nan_to_num(_better_control(model, at.u, H_u, H_uu, scales)) * adjustable
        return step, np.maximum(-(H_u + H_uu * step / 2) * step, 0).sum(axis=2)

    step, saving = improvement(H_u, H_uu)
    # A constraint on controls alone may share its price with a bound in any way. Without it the saving is no less.
    stateless = eq.cached("stateless rows", lambda: _stateless(eq)) & ~model.path_equality
    if stateless.any():
        saving = np.fmin(saving, improvement(*model.evaluate(kernel, at, lam, mu * ~stateless, nu)[5:])[1])
    saving = np.maximum(saving, better_branch(model, at, (lam, mu, nu))[1] * ~active[:, None])
    between = _saving_between(model, s, at.u, H_u, H_uu, adjustable[:, 0] & ~active[:, None], scales)
    lost = (np.abs(integral(mu)) / h * integral(np.abs(g)))[:, ~eq.floors & ~eq.defining].sum(axis=1) * active
    if eq.floors.any():
        cost += _slack_errors(model, at, (lam, mu, nu), g, weights) / scales.cost
    # A control needs to be known only as well as the cost depends on it.
    stiffness = np.clip(H_uu * scales.u**2 * (edges[-1] - edges[0]) / scales.cost / FELT, 0, 1)
    control = _mended(np.abs(step) / scales.u * stiffness).max(axis=(1, 2), initial=0.0)
    outside = np.where(model.path_equality, np.abs(g), g) / scales.path * model.signs.binding_rows
    # Like the others, the algebraic states that are returned are re-simulated ones.
    inconsistent = _mended(outside[..., eq.defining]).max(axis=(1, 2), initial=0.0)
    inconsistent *= np.minimum(INCONSISTENT * h[:, 0] / (edges[-1] - edges[0]), 1)
    outside[..., excused(model)] = 0
    violation = _mended(outside).max(axis=1, initial=0.0) + unseen_g / scales.path * ~eq.floors
    state = (np.maximum(local_error(residual), np.abs(unseen_f)) / scales.x * solved).max(axis=1)
    corners = [*_kinks(model, node_times(edges, s), at.u - H_u / H_uu, (H_uu > 0) & adjustable)]
    corners += [*switches(model, edges, integral(at.u) / h, scales, adjustable[:, 0])]
    if eq.in_path_constraints.any():
        g_u = eq.slopes.matrix(2, model.evaluate(eq.slopes, at)[2])[..., eq.nx : eq.nx + eq.nu]
        g_u = g_u * ~model.path_equality[:, None]
        corners += [*_junctions(node_times(edges, s), g, g_u, H_u - np.einsum("ijr,ijrk->ijk", mu, g_u), H_uu, active)]
    shortfall = np.maximum(integral(saving), between * h[:, 0])
    if eq.nw and model.time.divisible:
        lags = model.lags.acting()
        corners += [*model.lags.echoes(np.append(corners, jump_times(trajectory.u)), np.append(lags, -lags))]
        cost = shared_with_sources(edges, cost, model.lags.acting(~eq.delays.of_controls))
        later = _saving_from_later(model, trajectory, adjustable[:, 0] & ~active[:, None], scales)
        # Where a constraint holds the costates are rough, and so then are the prices that they give earlier times.
        shortfall = shared_with_sources(edges, np.maximum(shortfall, later), -lags, among=active)
    return Estimate(
        state=np.maximum(state, inconsistent),
        costate=costate,
        control=control,
        cost=cost + unseen,
        shortfall=(shortfall + lost) / scales.cost + unseen,
        violation=np.maximum(violation.max(axis=1, initial=0.0), _at_approaches(model, trajectory, scales)),
        corners=np.unique(corners),
        overstated=active | (_off_bounds(model, at.u, scales) & model.switchable).any(axis=1),
    )


def _at_approaches(model: Model, trajectory: Trajectory, scales: Scales) -> Array:
    """By interval, the largest violation at a peak of a curved constraint."""
    violation = np.zeros(len(trajectory.edges) - 1)
    if at := closest_approaches(model, trajectory):
        outside = model.evaluate(model.eq.values, at)[2] / scales.path * (model.signs.binding_rows & ~excused(model))
        np.fmax.at(violation, np.searchsorted(trajectory.edges[1:-1], at.t), outside.max(axis=1))
    return violation


def excused(model: Model) -> Array:
    """The path rows that count only by what their misses cost, since a simulation meets them by itself.

    They are the algebraic equations, and the floors of the slacks that are in no constraint.
    """
    eq, rows = model.eq, model.eq.floors | model.eq.defining
    limits = column(eq.g[r] for r in np.flatnonzero(~eq.floors).tolist())
    rows[eq.floors] = [not depends(limits, eq.u[k]) for k in eq.slacks.tolist()]
    return rows


def _slack_errors(model: Model, at: Points, duals: tuple[Array, Array, Array], g: Array, weights: Array) -> Array:
    """By interval, the cost of the slacks' distance from their kinks, which polynomials cannot follow."""
    eq, (lam, mu, nu) = model.eq, duals
    kernel = eq.hamiltonian_kernel("H_u", lambda: [eq.H_u])
    prices = model.evaluate(kernel, at, lam, mu * ~eq.floors, nu)[0][..., eq.slacks]
    spare = np.minimum(at.u[..., eq.slacks], -g[..., eq.floors])
    return np.asarray((weights[..., None] * _mended(np.abs(prices * spare))).sum(axis=(1, 2)))


def _mended(values: Array) -> Array:
    """Zero where not finite: a singular end point carries no weight, and re-simulation has the last word."""
    return np.where(np.isfinite(values), values, 0.0)


def _off_bounds(model: Model, u: Array, scales: Scales) -> Array:
    """By interval and control: whether its mean is clear of both bounds."""
    level = u.mean(axis=1)
    return np.asarray(np.minimum(level - model.u_lower, model.u_upper - level) > AT_BOUND * scales.u)


def _reach(model: Model, H_uu: Array, scales: Scales) -> Array:
    """How far a control may step. A parabola, or a line to a bound, holds all the way, however small it is now."""
    width = model.u_upper - model.u_lower
    to_bound = np.where(model.eq.linear & np.isfinite(width), np.maximum(width, scales.u), scales.u)
    return np.where(model.eq.parabolic & (H_uu > 0), np.inf, to_bound)


def _saving_between(model: Model, s: Nodes, u: Array, H_u: Array, H_uu: Array, free: Array, scales: Scales) -> Array:
    """By interval, the mean saving from a brief arc off a bound, which may lie wholly between the points `s`."""
    low, high = (np.abs(u - bound).max(axis=1) < AT_BOUND * scales.u for bound in (model.u_lower, model.u_upper))
    inward = np.where(low, 1.0, -1.0)[:, None] * _mended(H_u)
    i, k = np.nonzero((low | high) & free & (inward > 0).all(axis=1) & model.time.divisible)
    pull = np.maximum(-inward[i, :, k] @ polynomials.resampling(s, BETWEEN).T, 0) if i.size else np.zeros((0, 1))
    bend = np.maximum(_mended(H_uu).min(axis=1), 0)
    step = np.minimum(_reach(model, bend, scales), model.u_upper - model.u_lower)[i, k, None]
    step = np.fmin(step, pull / bend[i, k, None])
    return np.bincount(i, ((pull - bend[i, k, None] * step / 2) * step).mean(axis=1), len(u))


def _saving_from_later(model: Model, trajectory: Trajectory, free: Array, scales: Scales) -> Array:
    """By interval, the saving on the grid of a control's later effects, which may show what its own does not."""
    edges, lags, s = trajectory.edges, model.lags, polynomials.gauss(4)
    cuts = np.union1d(edges, lags.apart(lags.echoes(edges, -lags.of_controls), edges))
    if len(cuts) == len(edges):
        return np.zeros(len(edges) - 1)
    at, holder = trajectory.points(model, s, cuts), grids.containing(edges, cuts)
    kernel = model.eq.hamiltonian_kernel("accuracy", lambda: _outputs(model.eq))
    H_u, H_uu = model.evaluate(kernel, at, *trajectory.duals(model, s, cuts))[5:]
    step = np.nan_to_num(_better_control(model, at.u, H_u, H_uu, scales)) * free[holder, None]
    saving = _mended(np.maximum(-(H_u + H_uu * step / 2) * step, 0).sum(axis=2)) @ polynomials.weights(s)
    return np.asarray(np.bincount(holder, saving * np.diff(cuts), len(edges) - 1))


def _better_control(model: Model, u: Array, H_u: Array, H_uu: Array, scales: Scales) -> Array:
    """A Newton step on H for each control by itself, within its bounds."""
    level = u.mean(axis=1)
    jumps = np.abs(np.diff(level, axis=0, prepend=level[:1], append=level[-1:]))
    # On a singular arc H is flat, and the true control is within a step of its neighbours.
    nearby = np.maximum(np.maximum(jumps[:-1], jumps[1:]), 0.1 * scales.u)
    singular = model.eq.linear & _off_bounds(model, u, scales)
    reach = np.where(singular[:, None], nearby[:, None], _reach(model, H_uu, scales))
    step = -H_u / np.maximum(H_uu, np.abs(H_u) / reach)
    return np.clip(u + step, model.u_lower, model.u_upper) - u


def _kinks(model: Model, t: Array, wanted: Array, valid: Array) -> Array:
    """When the unconstrained minimiser of H crosses a bound."""
    found = []
    for bound in (model.u_lower, model.u_upper):
        gap = np.where(valid, wanted - bound, np.nan)
        i, j, k = np.nonzero(gap[:, :-1] * gap[:, 1:] < 0)
        # A control that only grazes a bound, within rounding, has no corner.
        real = np.abs(gap[i, j, k] - gap[i, j + 1, k]) > AT_BOUND * np.nanmax(
            np.abs(wanted[i, :, k]), axis=1, initial=0
        )
        share = gap[i, j, k] / (gap[i, j, k] - gap[i, j + 1, k])
        found.append((t[i, j] + share * (t[i, j + 1] - t[i, j]))[real])
    return np.concatenate(found)


def _junctions(t: Array, g: Array, g_u: Array, free_slope: Array, H_uu: Array, active: Array) -> Array:
    """When the minimiser of H without its constraints crosses a constraint on the controls, and so has a corner."""
    step = np.where(H_uu > 0, -free_slope / H_uu, np.nan)[:, :, None]
    gap = g + np.where(g_u == 0, 0.0, g_u * step).sum(axis=3)
    i, j, r = np.nonzero((gap[:, :-1] * gap[:, 1:] < 0) & g_u[:, 1:].any(axis=3) & active[:, None, None])
    return np.asarray(t[i, j] + gap[i, j, r] / (gap[i, j, r] - gap[i, j + 1, r]) * (t[i, j + 1] - t[i, j]))


def switches(model: Model, edges: Array, level: Array, scales: Scales, valid: Array) -> Array:
    """Where a jump between its neighbours' levels would give a linear control the same integral."""
    before, here, after = level[:-2], level[1:-1], level[2:]
    bang = np.minimum(level - model.u_lower, model.u_upper - level) < AT_BOUND * scales.u
    share = (here - after) / (before - after)
    jumping = (bang[:-2] | bang[2:]) & ~bang[1:-1] & (np.abs(before - after) > JUMP * scales.u)
    i, k = np.nonzero(jumping & (share > 0) & (share < 1) & model.eq.linear & valid[1:-1])
    return np.asarray(edges[i + 1] + share[i, k] * np.diff(edges)[i + 1])
