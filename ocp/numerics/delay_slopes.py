"""How the optimal cost moves with the delays, and in a problem with delays with the times of its jumps.

The whole trajectory is carried along a warp of time, t + φ(t), in which each jump moves as it must. The Lagrangian
then changes by ∫ H φ' + H_t φ dt, as without delays, and for each delayed value by ∫ H_w (φ(t) - φ(t - lag) - δlag) dw.
"""

from dataclasses import replace
from itertools import product

import casadi as ca
import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.impulses import NUDGE
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.following import JUMP, jump_times
from ocp.numerics.multipliers import density_and_masses, ends_on_a_node
from ocp.numerics.past import delayed_slopes
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Piecewise, Trajectory, node_times

NODES = polynomials.gauss(10)
ACROSS = polynomials.gauss(5)  # the shares of a step in w at which H_w is read
CLOSE = 1e-9  # of the horizon: jumps that are nearer are one
CORNERED = 1e-4  # of the sizes of a slope's terms: if the slopes on the two sides differ by more, there is none


@np.errstate(all="ignore")
def through_delays(model: Model, path: Trajectory, moving: dict[float, Array]) -> Array:
    """The slopes in `model.p`, given the gradients of the times of the `moving` jumps. NaN where there is none."""
    eq, lags = model.eq, model.lags
    kernel = eq.cached("lag slopes", lambda: Kernel([eq.p], [ca.jacobian(eq.delays.lags, eq.p)]))
    by_p = kernel.matrix(0, kernel(model.p)[0])
    if not model.time.divisible:  # a whole number of steps has no slope
        return np.where(by_p.any(axis=0), np.nan, 0.0)
    if not (by_p.any() or any(speed.any() for speed in moving.values())):
        return np.zeros(len(model.p))
    knots, speeds, parted = _warp(model, path, moving, by_p)
    # A delay of nothing, or of the whole horizon, has a slope on one side only.
    span = lags.tf - lags.t0
    parted |= by_p[np.minimum(lags.values, np.abs(lags.values - span)) < CLOSE * span].any(axis=0)

    def warp(t: Array) -> Array:
        return np.stack([np.interp(t, knots, column) for column in speeds.T], axis=-1)

    edges = np.union1d(path.edges, lags.apart(knots, path.edges, CLOSE))
    edges = np.union1d(edges, lags.apart(lags.seams(edges), edges, CLOSE))
    t, weights = node_times(edges, NODES), np.diff(edges)[:, None] * polynomials.weights(NODES)
    at, duals = path.points(model, NODES, edges), path.duals(model, NODES, edges)
    H = eq.H_now + eq.fixed[0]
    kernel = eq.hamiltonian_kernel(
        "H now", lambda: [H - ca.dot(eq.mu, eq.g), *(eq.gradient(H, z) for z in (eq.t, eq.d))]
    )
    value, H_t, H_d = (np.nan_to_num(a, posinf=0, neginf=0) for a in model.evaluate(kernel, at, *duals))
    H_t = H_t[..., 0] + (H_d * model.interval_data(edges)[1][:, None]).sum(axis=2)
    terms = [(value[..., 0] @ polynomials.weights(NODES))[:, None] * np.diff(warp(edges), axis=0)]
    terms.append(((H_t * weights)[..., None] * warp(t)).sum(axis=1))
    w = Piecewise(edges, NODES, at.w)
    changes, bends = delayed_slopes(model, at, *duals) * w.slope(NODES) * weights[..., None], _at_kinks(model, path, w)
    (before, after), doubt = _at_steps(model, path, edges[1:]), np.zeros(len(model.p))
    for j, lag in enumerate(lags.values):
        terms.append((changes[..., j, None] * (warp(t) - warp(t - lag) - by_p[j])).sum(axis=1))
        slip = warp(edges[1:]) - warp(edges[1:] - lag) - by_p[j]
        terms.append((before + after)[:, j, None] / 2 * slip)
        doubt += np.abs((after - before + bends)[:, j] @ slip)
    whole = np.concatenate(terms)
    swiftest = np.abs(np.vstack([speeds, by_p])).max(axis=0)
    size = np.abs(whole).sum(axis=0) + swiftest * scales_of(model, path).cost / span
    return np.where(parted | (doubt > CORNERED * size), np.nan, whole.sum(axis=0))


def _sides(model: Model, path: Trajectory, t: Array) -> tuple[Points, tuple[Array, Array, Array]]:
    """The points just before and just after some times, on the first axis, with the histories in w."""
    eq, nudge = model.eq, CLOSE * (model.lags.tf - model.t0) * np.array([[-1.0], [1.0]])
    at, duals = path.course(model).point(t + nudge, t + nudge)
    kernel = eq.cached("delayed values", lambda: Kernel(eq.point, [eq.delays.with_histories(eq.w)]))
    return replace(at, w=model.evaluate(kernel, at)[0]), duals


def _at_steps(model: Model, path: Trajectory, t: Array) -> Array:
    """How much the step of each delayed value at some times changes H, with all else as before it, and as after."""
    at, duals = _sides(model, path, t)
    step, changes = at.w[1] - at.w[0], np.zeros(at.w.shape)
    # Where a history ends, only the equations that follow show the slope in w.
    ending = (np.abs(t[:, None] - model.lags.values - model.t0) < CLOSE * (model.lags.tf - model.t0)).any(axis=1)
    at = replace(at, t=np.where(ending, at.t[1], at.t))
    for j in range(model.eq.nw):
        w = np.repeat(at.w[None], len(ACROSS), axis=0)
        w[..., j] = at.w[0, :, j] + np.array(ACROSS)[:, None, None] * step[:, j]
        H_w = delayed_slopes(model, replace(at, w=w), *duals)[..., j]
        changes[..., j] = np.tensordot(polynomials.weights(ACROSS), H_w, 1) * step[:, j]
    changes[1, -1] = 0  # the last time is the end
    return changes


def _at_kinks(model: Model, path: Trajectory, w: Piecewise) -> Array:
    """At the end of each interval, the constraints' masses on each delayed value, times the change in its rate."""
    eq, mu, bends = model.eq, path.mu, np.zeros(w.values[:, 0].shape)
    rows = np.flatnonzero(eq.on_delayed_values & eq.on_states_alone).tolist()
    if mu is None or not rows or not ends_on_a_node(mu):
        return bends
    masses = np.array([density_and_masses(mu, r, 1, model.path_equality[r])[1][0] for r in rows])
    g_z = eq.slopes.matrix(2, model.evaluate(eq.slopes, path.points(model, (1.0,), mu.edges))[2][:, 0])
    prices = np.einsum("ri,irw->iw", masses, np.nan_to_num(g_z[:, rows, eq.nx + eq.nu + eq.nv :]))
    np.add.at(bends, np.searchsorted((w.edges[1:-1] + w.edges[2:]) / 2, mu.edges[1:]), prices)
    rates = w.slope((0.0, 1.0))
    return np.asarray(bends * np.pad(rates[1:, 0] - rates[:-1, 1], ((0, 1), (0, 0))))


def _warp(model: Model, path: Trajectory, moving: dict[float, Array], by_p: Array) -> tuple[Array, Array, Array]:
    """The times of the jumps, their gradients, and the parameters that would part two jumps that now coincide."""
    lags, still, close = model.lags, np.zeros(len(model.p)), 2 * NUDGE * (model.lags.tf - model.t0)
    seeds = [(t, still) for t in (lags.t0, lags.tf, *model.fixed_jumps(lags.tf))] + list(moving.items())
    knots: dict[float, Array] = {}
    parted = np.zeros(len(model.p), dtype=bool)
    for t, speed in (seed for seed in seeds if lags.t0 <= seed[0] <= lags.tf):
        same = next((other for other in knots if abs(other - t) < close), t)
        parted |= ~np.isclose(knots.setdefault(same, np.nan_to_num(speed)), speed, atol=0)

    # A control's jump goes with the step of a delayed value at that time, or with the jump that its own echo meets.
    jumps = lags.apart(jump_times(path.u), np.array(list(knots)), CLOSE)
    echoing = _echoing(model, path, jumps)
    # A constraint on a delayed state also feels its kinks, where the multiplier can have a mass.
    held = model.eq.delays.held_by(model.eq.g) & ~model.eq.delays.of_controls
    priced = _priced_edges(model, path, lags.acting(held)) if held.any() else np.zeros(0)
    times = np.append(jumps, lags.apart(priced, np.append(jumps, list(knots)), CLOSE))
    after, before = (
        np.pad(tied, ((0, len(times) - len(jumps)), (0, 0))) | held for tied in (_stepping(model, path, jumps), echoing)
    )
    parted |= _spread(model, knots, by_p, times, after, before)
    # An echo keeps up with its jump, for the costates may jump there. A jump that is tied to nothing may as well stay.
    for free in (jumps[:0], jumps):
        causes = np.union1d(list(knots), free)
        for k, j in np.argwhere(_echoing(model, path, causes)).tolist():
            speed, known = knots.setdefault(causes[k], still) + by_p[j], np.array(list(knots))
            for echo in lags.apart(lags.echoes(causes[[k]], lags.values[[j]]), known, CLOSE).tolist():
                knots[next((t for t in times if abs(t - echo) < close), echo)] = speed
        parted |= _spread(model, knots, by_p, times, after, before)
    return np.array(sorted(knots)), np.array([knots[t] for t in sorted(knots)]), parted


def _spread(model: Model, knots: dict[float, Array], by_p: Array, times: Array, after: Array, before: Array) -> Array:
    """Make a knot of each of the `times` that is tied to one, by a delay `after` it or `before` it.

    Returns the parameters for which two ties pull a time different ways.
    """
    lags, parted, waiting = model.lags, np.zeros(len(model.p), dtype=bool), list(knots)
    close = CLOSE * (lags.tf - lags.t0)
    # What a history does stays where it is.
    waiting += [t for history in lags.histories.values() for t in history.corners.tolist()]
    while waiting and times.size:
        cause = waiting.pop(0)
        for j, (way, tied) in product(np.flatnonzero(lags.values).tolist(), ((1, after), (-1, before))):
            k = int(np.abs(times - cause - way * lags.values[j]).argmin())
            if tied[k, j] and abs(times[k] - cause - way * lags.values[j]) < close:
                speed = knots.get(cause, 0.0) + way * by_p[j]
                waiting += [] if times[k] in knots else [times[k]]
                parted |= ~np.isclose(knots.setdefault(times[k], speed), speed)
    return parted


def _priced_edges(model: Model, path: Trajectory, lags: Array) -> Array:
    """The edges beside which a constraint on a delayed value has a price, and those one of `lags` before."""
    assert path.mu is not None
    mu, scales, edges = path.mu, scales_of(model, path), path.mu.edges
    mass = np.diff(edges)[:, None] * (polynomials.weights(mu.nodes) @ np.abs(mu.values)) * scales.path / scales.cost
    priced = (mass * model.eq.on_delayed_values).sum(axis=1) > CORNERED
    return model.lags.echoes(edges[1:][priced | np.append(priced[1:], False)], np.append(0, -lags))


def _echoing(model: Model, path: Trajectory, t: Array) -> Array:
    """Which delayed values step at their own delay after some times."""
    found = np.zeros((len(t), model.eq.nw), dtype=bool)
    for lag, columns in model.lags.grouped:
        found[:, columns] = _stepping(model, path, t + lag)[:, columns]
    return found


def _stepping(model: Model, path: Trajectory, t: Array) -> Array:
    """Which delayed values step at some times."""
    if not t.size:
        return np.zeros((0, model.eq.nw), dtype=bool)
    size = np.concatenate([np.abs(z.local(z.nodes)).max(axis=(0, 1)) for z in (path.x, path.u)])
    return np.asarray(np.abs(np.diff(_sides(model, path, t)[0].w, axis=0)[0]) > JUMP * size[model.eq.delays.sources])
