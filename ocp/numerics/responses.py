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

LONG, SHORT = 0.03, 1e-3  # of the sizes: a long step gets clear of a pole, and a short one stays clear of a wall
LEEWAY = 10  # a size may be so many times the response, in which terms can cancel


def response(model: Model, kernel: Kernel, at: Points, sizes: Array) -> list[Array]:
    """The change in each output at each point, per move of (x, u, v) by their `sizes`, and of time by the horizon.

    It is 0 where none is seen, as when the move switches an output off by leaving its window.
    """
    here = model.evaluate(kernel, at)

    def changes(moved: Points) -> list[Array]:
        pairs = zip(model.evaluate(kernel, moved), here, strict=True)
        return [np.nan_to_num(np.abs(there - value), posinf=0) * (there != 0) for there, value in pairs]

    def either_way(step: float) -> list[Array]:
        up, down = map(changes, neighbours(model, at, sizes, step, model.final_time(at.v) - model.t0))
        return [np.maximum(a, b) / step for a, b in zip(up, down, strict=True)]

    pairs = zip(either_way(LONG), either_way(SHORT), strict=True)
    return [np.where((long > 0) & (short > 0), np.minimum(long, short), long + short) for long, short in pairs]


def neighbours(model: Model, at: Points, sizes: Array, step: float, span: float) -> Iterator[Points]:
    """The points with everything moved up, and then down, by uneven amounts so that equal terms do not cancel.

    Time moves by the `step`'s share of the `span`.
    """
    eq = model.eq
    whole = np.append(span, sizes[eq.origins])
    for factors in np.random.default_rng(0).uniform(0.5, 1.5, (2, len(whole))) * [[1], [-1]]:
        dt, dx, du, dv, dw = np.split(step * factors * whole, np.cumsum([1, eq.nx, eq.nu, eq.nv]))
        moved = model.points_at(np.asarray(at.t + dt[0]), at.x + dx, at.u + du, at.v + dv)
        yield replace(moved, w=at.w + dw) if eq.nw else moved


def held_to(size: Array, felt: Array) -> Array:
    """`size`, but no further above a response than terms that cancel would explain."""
    return np.where(felt > 0, np.minimum(size, LEEWAY * felt), size)
