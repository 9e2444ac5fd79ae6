"""When the states jump, and the jumps at the edges of a grid."""

from itertools import pairwise

import numpy as np

from ocp.model.declarations import Array
from ocp.model.instance import Instance
from ocp.model.kernel import Kernel
from ocp.model.symbols import column, depends

NUDGE = 1e-8  # of the horizon: a jump at one of its ends is moved so far inside, so that both sides have an interval
TOGETHER = 1e-10  # of the horizon: a jump so near to an edge is on it


class Impulses:
    """The jumps of one model. A jump is `chosen` if its time depends on a constant that can move."""

    def __init__(self, model: Instance) -> None:
        self.model, self.kicks, eq = model, model.eq.kicks, model.eq
        self.count = self.kicks.count
        moving = column(eq.v[k] for k in np.flatnonzero(model.v_lower < model.v_upper).tolist())
        self.chosen = np.array([depends(jump.time, moving) for jump in self.kicks.jumps], dtype=bool)
        self._any_v = np.clip(0.0, model.v_lower, model.v_upper)

    def stated_times(self, v: Array | None = None) -> Array:
        """The time of each jump as the user gave it; without `v`, NaN for those that are chosen."""
        if not self.count:
            return np.zeros(0)
        times = self.kicks.when(self._any_v if v is None else v, self.model.p)[0]
        return np.where(self.chosen, np.nan, times) if v is None else times

    def times(self, tf: float, v: Array | None = None) -> Array:
        """When each jump happens, which is inside the horizon."""
        nudge = NUDGE * (tf - self.model.t0)
        return np.asarray(np.clip(self.stated_times(v), self.model.t0 + nudge, tf - nudge))

    def on(self, edges: Array, v: Array, gated: bool = True) -> tuple[Array, Array]:
        """The intervals that end in a jump, other than the last; and for each, which jumps are on."""
        if not self.count or len(edges) < 3:
            return np.zeros(0, dtype=int), np.zeros((0, self.count))
        tf = self.model.final_time(v)
        times = self.times(tf, v)
        nearest = np.searchsorted((edges[:-1] + edges[1:]) / 2, times)
        here = np.abs(edges[nearest] - times) <= TOGETHER * (tf - self.model.t0)
        inner = np.unique(nearest[here & (nearest > 0) & (nearest < len(edges) - 1)])
        on = ((nearest == inner[:, None]) & here).astype(float)
        if gated and inner.size and any(jump.gate is not None for jump in self.kicks.jumps):
            after = edges[inner] + 2 * TOGETHER * (tf - self.model.t0)
            on *= self.evaluate(self.kicks.gates, after, np.zeros(self.model.eq.nx), v)[0]
        return inner - 1, on

    def evaluate(self, kernel: Kernel, t: Array, x: Array, v: Array, *more: Array) -> list[Array]:
        """A kernel of the jumps at some times, from the states just before."""
        model = self.model
        return model.evaluate(kernel, model.points_at(t, x, np.zeros(model.eq.nu), v), *more)

    def data(self, t: Array, on: Array) -> Array:
        """The values of `Kicks.data` at some times."""
        return np.hstack([self.model.signal_pieces(t)[0], np.tile(self.model.p, (len(t), 1)), on])

    def after(self, edges: Array, ends: Array, v: Array) -> Array:
        """The states that follow those at the `ends` of the intervals."""
        (i, on), following = self.on(edges, v), ends.copy()
        if i.size:
            following[i] += self.evaluate(self.kicks.values, edges[i + 1], ends[i], v, on)[0]
        return following

    def before(self, edges: Array, ends: Array, v: Array, following: Array) -> Array:
        """The costates at the ends of the intervals, from those `following` and the states at those `ends`."""
        (i, on), lam = self.on(edges, v), following.copy()
        if i.size:
            lam[i] += self.evaluate(self.kicks.priced, edges[i + 1], ends[i], v, on, following[i])[0]
        return lam

    def pieces(self, edges: Array, v: Array) -> list[slice]:
        """The runs of intervals between the jumps."""
        return [slice(*pair) for pair in pairwise([0, *(self.on(edges, v)[0] + 1).tolist(), len(edges) - 1])]
