"""How much the equations really change when their arguments move.

A slope times a size says that only of what is linear. It overstates without limit near a pole, as of a root or a
logarithm at zero, and so does the slope of a high power far from where it matters. An error that is measured
against such a size cannot be seen, so sizes are held to these finite differences.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.numerics.approaches import closest_approaches, curved_rows
from ocp.numerics.trajectory import Trajectory

LONG, SHORT = 0.03, 1e-3  # of the sizes: a long step gets clear of a pole, and a short one stays clear of a wall
LEEWAY = 10  # a size may be so many times the response, in which terms can cancel
TIGHT = 1e-3  # of the response: a constraint with no more slack than this holds the trajectory
DEEP = 1e-5  # of the sizes: a point that is so far outside a constraint is not there by rounding


def response(model: Model, kernel: Kernel, at: Points, sizes: Array) -> list[Array]:
    """The change in each output at each point, per move of (x, u, v) by their `sizes`, and of time by the horizon.

    It is 0 where none is seen, as when the move switches an output off by leaving its window.
    """
    here = model.evaluate(kernel, at)

    def changes(moved: Points) -> list[Array]:
        pairs = zip(model.evaluate(kernel, moved), here, strict=True)
        return [np.nan_to_num(np.abs(there - value), posinf=0) * (there != 0) for there, value in pairs]

    def either_way(step: float) -> list[Array]:
        up, down = map(changes, _neighbours(model, at, sizes, step))
        return [np.maximum(a, b) / step for a, b in zip(up, down, strict=True)]

    pairs = zip(either_way(LONG), either_way(SHORT), strict=True)
    return [np.where((long > 0) & (short > 0), np.minimum(long, short), long + short) for long, short in pairs]


def _neighbours(model: Model, at: Points, sizes: Array, step: float) -> Iterator[Points]:
    """The points with everything moved up, and then down, by uneven amounts so that equal terms do not cancel."""
    eq = model.eq
    whole = np.append(model.final_time(at.v) - model.t0, sizes[eq.origins])
    for factors in np.random.default_rng(0).uniform(0.5, 1.5, (2, len(whole))) * [[1], [-1]]:
        dt, dx, du, dv, dw = np.split(step * factors * whole, np.cumsum([1, eq.nx, eq.nu, eq.nv]))
        moved = model.points_at(np.asarray(at.t + dt[0]), at.x + dx, at.u + du, at.v + dv)
        yield replace(moved, w=at.w + dw) if eq.nw else moved


def held_to(size: Array, felt: Array) -> Array:
    """`size`, but no further above a response than terms that cancel would explain."""
    return np.where(felt > 0, np.minimum(size, LEEWAY * felt), size)


def path_sizes(model: Model, trajectory: Trajectory, at: Points, sizes: Array, linearised: Array) -> Array:
    """The sizes of the path constraints, each held to its least response where it is tight, or nearest to that."""
    rows = curved_rows(model.eq).rows
    if not rows.size:
        return linearised
    places = [points for points in (at, closest_approaches(model, trajectory)) if points]
    g, felt = np.concatenate([_felt_by_curved(model, points, sizes) for points in places], axis=1)
    seen, felt = (felt > 0) & np.isfinite(g), np.maximum(felt, np.abs(g))
    excess = np.where(seen, np.where(model.path_equality[rows], 0, g / felt), -np.inf)
    tight = seen & (excess >= np.minimum(excess.max(axis=0), 0) - TIGHT)
    held = linearised.copy()
    held[rows] = held_to(linearised[rows], np.where(tight, felt, np.inf).min(axis=0))
    return held


def _felt_by_curved(model: Model, at: Points, sizes: Array) -> Array:
    """The values of the curved constraints by point and row, and then their responses.

    Even a short step leaps a small obstacle, so the slopes at the point count too. But where all of them vanish, as
    in u v <= 0 at u = v = 0, they are rounding. One of them must be steady, or the violation deep.
    """
    rows, values, slopes = curved_rows(model.eq)
    g, felt, here = model.evaluate(values, at)[0], response(model, values, at, sizes)[0], model.evaluate(slopes, at)[0]
    changes = [np.abs(model.evaluate(slopes, moved)[0] - here) for moved in _neighbours(model, at, sizes, SHORT)]
    row, column = slopes.patterns[0]
    by_row = row[:, None] == np.arange(len(rows))
    local = (np.abs(here) * sizes[model.eq.origins][column]) @ by_row
    steady = (np.maximum(*changes) < np.abs(here) / 2) @ by_row
    felt = np.where(felt > 0, felt, np.nan_to_num(local, posinf=0))
    felt = np.where(steady | (g > DEEP * local), np.fmin(felt, np.maximum(local, np.abs(g))), felt)
    return np.reshape([g, felt], (2, -1, len(rows)))
