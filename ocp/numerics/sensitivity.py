"""How the optimal cost moves with the constants. By the envelope theorem, it moves as the Lagrangian does."""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.impulses import NUDGE
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.timetable import add_slope
from ocp.numerics import grids, polynomials
from ocp.numerics.delay_slopes import through_delays
from ocp.numerics.quantities import Quantities
from ocp.numerics.trajectory import Trajectory, node_times

QUADRATURE = 1e-5  # of the integral of |H_p|, in an interval's last Legendre coefficients
RESTING = 1e-5  # of the horizon: a final time so near to a jump is held by it
AT_BOUND = 1e-4  # of a control's size, or of a bound's


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def constant_slopes(model: Model, path: Trajectory) -> Array:
    """The slope of the Lagrangian in each chosen constant. At an optimum it is zero, unless a bound is in the way."""
    eq = model.eq
    if not eq.nv:
        return np.zeros(0)
    assert path.lam is not None
    s = model.time.read_at(polynomials.gauss(8))
    weights = np.diff(path.edges)[:, None] * polynomials.weights(s)
    kernel = eq.hamiltonian_kernel("H_v", lambda: [eq.gradient(eq.H, eq.v), eq.H])
    H_v = model.evaluate(kernel, path.points(model, s), *path.duals(model, s))[0]
    e_v = model.evaluate(eq.terminal, model.final_point(path.final_state, path.v))[2]
    slope = np.tensordot(weights, H_v) + path.nu @ eq.terminal.matrix(2, e_v)
    slope += path.lam.values[0, 0] @ eq.start.matrix(1, eq.start(path.v, model.p)[1])
    slope += _at_jumps(model, path)[1].sum(axis=0)
    if eq.free_time:
        slope[eq.in_v.final_time] += model.evaluate(kernel, path.points(model, (1.0,)), *path.duals(model, (1.0,)))[1][
            -1, 0, 0
        ]
    return np.asarray(slope)


def _at_jumps(model: Model, path: Trajectory) -> list[Array]:
    """At each time of a jump, the gradients of λ·Δ in x, v, p and d."""
    assert path.lam is not None
    eq, (i, on) = model.eq, model.impulses.on(path.edges, path.v)
    if not i.size:
        return [np.zeros((0, z.numel())) for z in (eq.x, eq.v, eq.p, eq.d)]
    before, lam = path.x.local((1.0,))[i, 0], path.lam.on(path.edges, (0.0,))[i + 1, 0]
    return model.impulses.evaluate(eq.kicks.priced, path.edges[i + 1], before, path.v, on, lam)


def with_whole_prices(model: Model, path: Trajectory) -> Trajectory:
    """`path`, with the whole price of a bound on a free initial value in that bound's row.

    The solvers also hold such a value within its bounds directly, which takes an arbitrary share of the price.
    """
    eq = model.eq
    rows = [(r, row.bound) for r, row in enumerate(eq.end_rows, 1) if row.bound and row.bound[0] in eq.free_starts]
    if not rows or path.nu is None:
        return path
    slopes, nu = constant_slopes(model, path), path.nu.copy()
    for r, (state, side) in rows:
        k = eq.in_v.starts.start + eq.free_starts.index(state)
        bound, values = (model.x_upper if side > 0 else model.x_lower)[state], path.x.values[..., state]
        if abs(path.v[k] - bound) <= AT_BOUND * max(abs(bound), np.ptp(values)):
            nu[r] = max(nu[r] - side * slopes[k], 0.0)
    return replace(path, nu=nu)


def _parameter_kernels(eq: Equations) -> tuple[Kernel, Kernel, Kernel]:
    along = Kernel([*eq.point, *eq.duals], [eq.gradient(eq.H, eq.p), eq.H_u])
    ends = ca.dot(eq.nu_symbols, eq.E) + eq.fixed[1] + ca.dot(eq.lam, eq.x0)
    bounds = Kernel([eq.p], [ca.jacobian(bound, eq.p) for bound in eq.u_bounds])
    return along, Kernel([*eq.point, *eq.duals], [eq.gradient(ends, eq.p)]), bounds


def parameter_slopes(model: Model, path: Trajectory) -> Array:
    """The slope of the cost, as a minimisation, in each of `model.p`. It is NaN where there is none."""
    eq = model.eq
    assert path.lam is not None
    along, ends, bounds = eq.cached("sensitivity", lambda: _parameter_kernels(eq))
    s, edges = model.time.read_at(polynomials.gauss(10)), path.edges
    while True:
        at, (lam, mu, nu) = path.points(model, s, edges), path.duals(model, s, edges)
        H_p, H_u = map(_finite, model.evaluate(along, at, lam, mu, nu))
        weights = np.diff(edges)[:, None] * polynomials.weights(s)
        # H_p can be singular where H is not, as beside the corner of sqrt(fmax(t - T, 0)).
        error = np.diff(edges)[:, None] * np.abs(polynomials.to_legendre(s)[-2:] @ H_p).sum(axis=1)
        rough = (error > QUADRATURE * np.tensordot(weights, np.abs(H_p))).any(axis=1)
        finer = grids.split(edges, np.where(rough, 8, 1))
        if not model.time.divisible or not len(edges) < len(finer) < len(path.edges) + 500:
            break
        edges = finer
    end = model.final_point(path.final_state, path.v)
    total = np.tensordot(weights, H_p) + model.evaluate(ends, end, path.lam.local((0.0,))[0, 0], mu[0, 0], nu)[0]
    if not eq.fixed[0].is_zero():
        total += eq.cached("fixed slopes", lambda: Quantities(model, eq.gradient(eq.fixed[0], eq.p))).totals(
            model, path
        )
    # At a bound, H_u is that bound's multiplier. A held control's averages to it.
    near = AT_BOUND * np.maximum(np.abs(at.u).max(axis=(0, 1)), np.nan_to_num(model.u_upper - model.u_lower, posinf=0))
    at_lower = (at.u - model.u_lower <= near) & (model.movable | (H_u > 0))
    at_upper = (model.u_upper - at.u <= near) & ~at_lower
    for k, (nonzeros, held) in enumerate(zip(bounds(model.p), (at_lower, at_upper), strict=True)):
        total += np.tensordot(weights, H_u * held * model.in_use) @ bounds.matrix(k, nonzeros)
    total += _at_jumps(model, path)[2].sum(axis=0) + _through_switching_times(model, path)
    return np.asarray(total + _through_the_final_time(model, path))


def _through_the_final_time(model: Model, path: Trajectory) -> Array:
    """A free final time that stops just short of a jump in the equations moves with that jump."""
    tf, total = float(path.edges[-1]), np.zeros(len(model.p))
    if model.moves_past_breaks:
        for t, slope in model.timetable.jump_slopes(tf + RESTING * (tf - model.t0)).items():
            if t > tf and slope.any():
                total += slope * constant_slopes(model, path)[model.eq.in_v.final_time]
    return total


def time_slopes(model: Model, tf: float, v: Array) -> dict[float, Array]:
    """The gradient in the parameters of each time at which an equation or a state jumps."""
    kicks, slopes = model.eq.kicks, model.timetable.jump_slopes(tf)
    if kicks.count:
        by_p = kicks.when.matrix(1, kicks.when(v, model.p)[1])
        for t, slope in zip(model.impulses.times(tf, v), by_p, strict=True):
            add_slope(slopes, t, slope, NUDGE * (tf - model.t0) / 10)
    return slopes


def _with_delays(model: Model, path: Trajectory) -> Array:
    """`_through_switching_times`, where the delays carry each jump to other times, and may move themselves."""
    tf = float(path.edges[-1])
    moving = time_slopes(model, tf, path.v)
    total = through_delays(model, path, moving)
    jump_times = path.edges[model.impulses.on(path.edges, path.v)[0] + 1]
    drifts = (_at_jumps(model, path)[3] * model.signal_pieces(jump_times)[1]).sum(axis=1)
    for t, slope in moving.items():
        total = total + drifts[np.abs(jump_times - t) < NUDGE * (tf - model.t0)].sum() * np.nan_to_num(slope)
    return total


def _through_switching_times(model: Model, path: Trajectory) -> Array:
    """For each jump in time, the fall of H across it, times the rate at which the parameters move it.

    That fall is ∫ H φ' + H_t φ dt, for a hat φ between the neighbouring breaks. Unlike the values of H beside the
    jump, this stays accurate where a constraint's multiplier is concentrated there.
    """
    eq, tf = model.eq, float(path.edges[-1])
    if eq.nw:
        return _with_delays(model, path)
    total = np.zeros(len(model.p))
    moved = {t: slope for t, slope in time_slopes(model, tf, path.v).items() if slope.any()}
    if not moved:
        return total
    H = eq.H + eq.fixed[0]
    kernel = eq.hamiltonian_kernel(
        "H in time", lambda: [H - ca.dot(eq.mu, eq.g), eq.gradient(H, eq.t), eq.gradient(H, eq.d)]
    )
    s, h = polynomials.gauss(10), np.diff(path.edges)
    value, H_t, H_d = map(_finite, model.evaluate(kernel, path.points(model, s), *path.duals(model, s)))
    H_t = H_t[..., 0] + (H_d * model.interval_data(path.edges)[1][:, None]).sum(axis=2)
    knots = np.concatenate([[model.t0], model.breaks(tf), [tf]])
    pinned = np.append(model.fixed_jumps(tf), [model.t0, tf])
    jump_times, by_signals = path.edges[model.impulses.on(path.edges, path.v)[0] + 1], _at_jumps(model, path)[3]
    for t, slope in moved.items():
        hat = np.eye(1, len(knots), int(np.abs(knots - t).argmin()))[0]
        rise, height = np.diff(np.interp(path.edges, knots, hat)), np.interp(node_times(path.edges, s), knots, hat)
        fall = ((value[..., 0] * rise[:, None] + H_t * height * h[:, None]) @ polynomials.weights(s)).sum()
        # Parted from an end, a hold or a step in the data, the jump gives another slope on each side.
        one_sided = np.abs(pinned - t).min() < 2 * NUDGE * (tf - model.t0)
        one_sided |= eq.free_time and tf - t < RESTING * (tf - model.t0)
        here = np.abs(jump_times - t) < NUDGE * (tf - model.t0)
        fall += (by_signals[here] * model.signal_pieces(jump_times[here])[1]).sum()
        total += np.where(slope == 0, 0.0, np.nan if one_sided else fall * slope)
    return total
