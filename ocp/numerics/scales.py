"""The typical size of everything in a problem, read off one trajectory. No absolute unit enters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary, ref

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.numerics.responses import LONG, SHORT, held_to, response
from ocp.numerics.thresholds import near_threshold, slopes_at
from ocp.numerics.tightness import path_sizes
from ocp.numerics.trajectory import Trajectory, quadrature

# The size of the cost is its own, but within these multiples of how much it varies.
VANISHING = 1e-6  # an optimum of 0 has no size of its own
INERT, INERT_FLOOR = 100, 1e-4  # nor has a large cost that nothing moves, down to what integration can resolve of it
SOLVER_FLOOR = 1e-4  # a solver's scaled cost must stay of a sane size away from such an optimum too
RESTING = 1e-2  # of its range: the least size of a control in which H is linear
DORMANT = 1e-7  # a quantity this far below what could move it is rounding noise, not a scale


@dataclass(frozen=True, eq=False)
class Scales:
    """Sizes against which errors are measured and unknowns are scaled."""

    x: Array
    u: Array
    v: Array
    path: Array
    totals: Array  # the cost, then each end constraint
    cost_spread: float  # how much the cost varies when everything moves by its own size
    fastest: float  # a bound on the rates at which the states settle or grow
    echoing: float = 0.0  # the same, of what the delayed states add to those rates

    @property
    def cost(self) -> float:
        """The size of the cost: the integral of |running| plus |terminal|, unless that is negligible."""
        return float(self.totals[0])

    @property
    def objective(self) -> float:
        """The size to scale the cost by in a solver, which must stay sane when the optimum is 0."""
        return max(self.cost, SOLVER_FLOOR * self.cost_spread)

    def distance(self, other: "Scales") -> float:
        """The largest factor by which a state's or the cost's size differs."""
        ratios = np.append(self.x / other.x, self.objective / other.objective)
        return float(np.maximum(ratios, 1 / ratios).max())


_measured: WeakKeyDictionary[Trajectory, tuple[ref[Model], Scales]] = WeakKeyDictionary()


def scales_of(model: Model, trajectory: Trajectory) -> Scales:
    """The sizes along a trajectory. Every check asks for those of the answer, so they are remembered."""
    known = _measured.get(trajectory)
    if known is None or known[0]() is not model:
        known = _measured[trajectory] = ref(model), _measure(model, trajectory)
    return known[1]


@np.errstate(all="ignore")
def _measure(model: Model, trajectory: Trajectory) -> Scales:
    eq = model.eq
    s, weights = quadrature(model, trajectory.edges, 4)
    at = trajectory.points(model, s)
    awake = ~_always_zero(model, at)
    at, end = _zeroed(model, at, ~awake), model.final_point(trajectory.final_state * awake, trajectory.v)
    span = float(trajectory.edges[-1] - trajectory.edges[0])
    slopes = model.evaluate(eq.slopes, at)
    nonzeros = [_size(values) for values in slopes]
    f_z, g_z = (eq.slopes.matrix(k, nonzeros[k].max(axis=(0, 1))) for k in (0, 2))
    f_w = f_z[:, eq.nx + eq.nu + eq.nv :][:, ~eq.delays.of_controls]
    f_z, q_z, g_z = map(eq.folded, (f_z, eq.slopes.matrix(1, np.tensordot(weights, nonzeros[1])), g_z))

    width = model.v_upper - model.v_lower
    v = np.maximum(np.abs(trajectory.v), np.where(np.isfinite(width), 1e-3 * width, 0))
    v = np.where(v > 1e-12, v, 1.0)
    v[eq.in_v.final_time] = span
    peak = np.maximum(_size(at.x).max(axis=(0, 1)), _size(end.x))
    peak = np.maximum(peak, _size(eq.start(trajectory.v, model.p)[2]))
    kicks_z = _kick_slopes(model, trajectory, peak)
    f_z += kicks_z / span
    starts = eq.in_v.starts
    # A free initial value whose optimum is zero comes out as rounding, which is no scale.
    peak[eq.free_starts] *= peak[eq.free_starts] > DORMANT * v[starts]
    u = _control_scales(model, at.u, peak, f_z[:, eq.nx : eq.nx + eq.nu] * span)
    free = np.concatenate([u * model.movable, v])
    x = _state_scales(model, at, peak, f_z, free, span, kicks_z / span)
    v[starts] = x[eq.free_starts]
    # A recorded value, like a constraint, is as large as its terms.
    x = np.where(eq.kicks.records, np.maximum(x, kicks_z @ np.concatenate([x, u, v])), x)
    z = np.concatenate([x, u, v])

    _, running, path = model.evaluate(eq.values, at)
    terminal, e_x, e_v = (_size(values) for values in model.evaluate(eq.terminal, end))
    absolute = np.tensordot(weights, _size(running)) + terminal
    if not eq.fixed.is_zero():  # they may cancel most of the rest, as in 1 - cos(x)
        fixed = eq.cached("fixed terms", lambda: Kernel(eq.point, [eq.fixed]))
        whole_running = running[..., 0] + model.evaluate(fixed, at)[0][..., 0]
        whole_terminal = model.evaluate(eq.terminal, end)[0][0] + model.evaluate(fixed, end)[0][1]
        absolute[0] = min(absolute[0], (weights * _size(whole_running)).sum() + _size(whole_terminal))
    linear = eq.terminal.matrix(1, e_x) @ x + eq.terminal.matrix(2, e_v) @ v
    integrated = q_z @ z
    if eq.nq > 1:
        linear = _end_sizes(model, end, z, linear)
    # A budget is measured against itself; a condition on the final state, against what is in it.
    integral = np.array([not eq.Q[k].is_zero() for k in range(eq.nq)])
    if integral[1:].any():
        integrated = held_to(integrated, np.tensordot(weights, response(model, eq.values, at, z)[1]))
    totals = np.where(integral, np.maximum(absolute / 2, 1e-2 * (linear + integrated)), linear)
    spread = float(sum(part.sum() for part in cost_responses(model, at, end, weights, (x, u, v))))
    if SOLVER_FLOOR * spread > absolute[0]:  # it may have run into a wall, such as an exponential penalty
        felt = np.tensordot(weights, response(model, eq.values, at, z)[1]) + response(model, eq.terminal, end, z)[0]
        spread = min(spread, felt[0] / SHORT or spread)
    totals[0] = np.clip(absolute[0], VANISHING * spread, max(INERT * spread, INERT_FLOOR * absolute[0]))
    along = path_sizes(model, trajectory, at, z, np.where(g_z @ z > 0, g_z @ z, _size(path).max(axis=(0, 1))))
    path = _near_path_thresholds(model, at, z, along, path, slopes[2]) if eq.ng else along
    fastest = float((f_z[:, : eq.nx] @ x / x).max())
    echoing = float((f_w @ x[eq.delays.states] / x).max())
    return Scales(x, u, v, np.where(path > 0, path, 1.0), np.where(totals > 0, totals, 1.0), spread, fastest, echoing)


def _end_sizes(model: Model, end: Points, sizes: Array, linearised: Array) -> Array:
    """The sizes of the terminal cost and the end constraints, held to their responses and their thresholds."""
    eq, (values, e_x, e_v) = model.eq, model.evaluate(model.eq.terminal, end)
    slopes = np.hstack([eq.terminal.matrix(1, e_x), np.zeros((eq.nq, eq.nu)), eq.terminal.matrix(2, e_v)])
    held = held_to(linearised, response(model, eq.terminal, end, sizes)[0])
    return near_threshold(model, held, values, slopes, end.x, sizes)


def _near_path_thresholds(model: Model, at: Points, sizes: Array, size: Array, g: Array, nonzeros: Array) -> Array:
    """The `size` of each path constraint, held to its threshold at the point where it has the least slack."""
    eq, g = model.eq, g.reshape(-1, model.eq.ng)
    tightest = np.where(np.isfinite(g) & (g != 0), g, -np.inf).argmax(axis=0)  # it is 0 outside its window
    slopes = slopes_at(eq, nonzeros.reshape(len(g), -1), tightest)
    x = at.x.reshape(-1, eq.nx)[tightest]
    held = near_threshold(model, size, g[tightest, np.arange(eq.ng)], slopes, x, sizes[eq.origins])
    return np.where(model.path_equality, size, held)


def _zeroed(model: Model, at: Points, zero: Array) -> Points:
    """The points with some states at zero, now and before. A history that is a Python function stays."""
    delays = model.eq.delays
    kept = np.append(~zero, np.ones(model.eq.nu, dtype=bool))[delays.sources]
    kept[list(delays.functions)] = True
    return replace(at, x=at.x * ~zero, w=at.w * kept)


def _size(values: Array) -> Array:
    return np.where(np.isfinite(values), np.abs(values), 0.0)


def _kick_slopes(model: Model, trajectory: Trajectory, peak: Array) -> Array:
    """The sizes of the entries of the jumps' Jacobian in (x, u, v), at their largest, but clear of any pole."""
    eq, v = model.eq, trajectory.v
    i, on = model.impulses.on(trajectory.edges, v, gated=False)
    if not i.size:
        return np.zeros((eq.nx, eq.nx + eq.nu + eq.nv))
    before = trajectory.x.local((1.0,))[i, 0]
    here, up, down = (
        _size(model.impulses.evaluate(eq.kicks.slopes, trajectory.edges[i + 1], before + shift, v, on)[0])
        for shift in (0, LONG * peak, -LONG * peak)
    )
    return eq.kicks.slopes.matrix(0, held_to(here, np.maximum(up, down)).max(axis=0))


def _always_zero(model: Model, at: Points) -> Array:
    """The states that start at zero and that nothing moves. Whatever a solver left in them is rounding."""
    zero = (model.initial_state(at.v) == 0) & ~model.eq.kicks.moved
    while zero.any():
        moved = zero & (model.evaluate(model.eq.values, _zeroed(model, at, zero))[0] != 0).any(axis=(0, 1))
        if not moved.any():
            break
        zero &= ~moved
    return zero


def _control_scales(model: Model, u: Array, peak_x: Array, effect: Array) -> Array:
    """The range of a control, or without one its peak, or else the value that would move a state."""
    peak, width = _size(u).max(axis=(0, 1)), model.u_upper - model.u_lower
    natural = np.where((effect > 0) & (peak_x[:, None] > 0), peak_x[:, None] / effect, np.inf).min(axis=0)
    free = np.where(np.isfinite(natural), natural, 1.0)
    unbounded = np.where(peak > DORMANT * free, peak, free)
    # One that only jumps between its bounds may rest at zero, and the states with it.
    bounded = np.clip(100 * np.maximum(peak, natural), RESTING * width * model.eq.linear, width)
    return np.where(np.isfinite(width) & (width > 0), bounded, unbounded)


def _state_scales(model: Model, at: Points, peak: Array, f_z: Array, others: Array, span: float, kicks: Array) -> Array:
    """The peak of a state, or for one that stays near zero a share of what the others could bring it to."""
    count = len(peak)
    coupling = f_z[:, :count] * (1 - np.eye(count))
    memory = 1 / np.maximum(np.diag(f_z), 1 / span)
    scale = peak
    for _ in range(min(count, 4)):
        reach = memory * (coupling @ scale + f_z[:, count:] @ others)
        if (peak < DORMANT * reach).any():
            z = np.concatenate([scale, others])
            felt = response(model, model.eq.values, at, z)[0].max(axis=(0, 1))
            reach = held_to(reach, memory * (felt + kicks @ z))
        scale, before = np.where(peak > DORMANT * reach, peak, reach), scale
        if (scale == before).all():
            break
    return np.where((scale > 1e-150) & (scale < 1e150), scale, 1.0)


def cost_responses(model: Model, at: Points, end: Points, weights: Array, sizes: Sequence[Array]) -> list[Array]:
    """By interval, how much the cost changes when the states move by their `sizes`; then the controls and constants."""
    step, rng, (x, u, v) = LONG, np.random.default_rng(0), sizes
    dx, dv = (step * size * rng.uniform(0.5, 1.5, len(size)) for size in (x, v))
    du = step * u * model.movable * np.where(at.u + step * u > model.u_upper, -1, 1)
    running, terminal = costs_at(model, at, end)
    sources, of_controls = model.eq.delays.sources, model.eq.delays.of_controls
    dw = np.append(dx, step * u * model.movable)[sources]
    dw = np.where(at.w + dw > np.append(np.inf + x, model.u_upper)[sources], -dw, dw)
    moves = [(replace(at, x=at.x + dx, w=at.w + dw * ~of_controls), replace(end, x=end.x + dx))]
    moves += [(replace(at, u=at.u + du, v=at.v + dv, w=at.w + dw * of_controls), replace(end, v=end.v + dv))]
    moved = [costs_at(model, *move) for move in moves]
    return [by_interval(weights, r - running, e - terminal) / step for r, e in moved]


def costs_at(model: Model, at: Points, end: Points) -> tuple[Array, Array]:
    """The running cost at some points, and the terminal cost."""
    return model.evaluate(model.eq.values, at)[1][..., 0], model.evaluate(model.eq.terminal, end)[0][0]


def by_interval(weights: Array, running: Array, terminal: Array) -> Array:
    """The integral of |running| over each interval, with |terminal| added to the last."""
    shares = (weights * _size(running)).sum(axis=1)
    shares[-1] += _size(terminal)
    return np.asarray(shares)
