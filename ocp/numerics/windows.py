"""A free final time in a problem whose data break at fixed times."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import COINCIDENT, Model
from ocp.numerics.trajectory import Trajectory

PRESSED = 1e-6  # of the horizon: a final time this near an end of its window wants to be beyond it
PASSED = 1e-7  # of the horizon: no solver oversteps a bound by so much
ENTRY = 0.05  # of the horizon: a guess goes so far into a later window, for a solver cannot stretch a sliver
UNSETTLED = "the final time had not settled between the jumps in time, so the cost may be far from the least"


@dataclass(frozen=True, eq=False)
class Windows:
    """The breaks must stay put while the final time moves, so each solve lets it range only from the last
    break on. If it leaves that window, or presses against an end of it, the mesh is laid anew.

    An open window lets the final time pass many breaks at once, but drags a test of time across the nodes.
    If they are `closed`, each ends at the next break.
    """

    model: Model
    starts: tuple[float, ...] = ()
    current: tuple[float, float] | None = None
    closed: bool = False

    def around(self, tf: float) -> "Windows":
        """With the window for the next solve.

        To stop a cycle it is closed at its end too, if it was tried before or the final time pressed back into it.
        """
        model = self.model
        if not model.moves_past_breaks:
            return self
        start, closed = self._last_break(tf), self.closed
        if self.current and self._pressed(tf):
            start, closed = self._last_break(self.current[0]), True
        elif self.current and self._held_back(tf):
            start = self.current[1]
        later = model.breaks(min(model.tf_bounds[1], 3 * tf - 2 * model.t0))
        later = later[later > start + COINCIDENT * (tf - model.t0)]
        end = later.min(initial=np.inf) if closed or self._tried(start) else np.inf
        return replace(self, starts=(*self.starts, start), current=(start, float(end)))

    def entered(self, guess: Trajectory, edges: Array) -> tuple[Trajectory, Array]:
        """A guess and edges that end inside the window, if the final time has pressed its way here from the next.

        The intervals that were squeezed against a break are dropped. Squeezed again, they would have no length.
        """
        if self.current is None:
            return guess, edges
        model, (start, end), tf = self.model, self.current, float(edges[-1])
        span, last = tf - model.t0, self._last_break(tf)
        if last > start + COINCIDENT * span:
            tail = [last]
        elif tf - start < PRESSED * span:
            tail = [start, start + min(ENTRY * span, (min(end, model.tf_bounds[1]) - start) / 2)]
        else:
            return guess, edges
        v = guess.v.copy()
        v[model.eq.in_v.final_time] = tail[-1]
        guess = replace(guess.stretched_from(self._last_break(tail[0]), tail[-1]), v=v)
        return guess, np.append(edges[edges < tail[0] - PRESSED * span], tail)

    def left(self, tf: float) -> bool:
        """Whether the final time just found calls for another window."""
        if self.current is None:
            return False
        start, span = self.current[0], tf - self.model.t0
        passed = self._last_break(tf - PASSED * span) > start + COINCIDENT * span
        return passed or self._held_back(tf) or (self._pressed(tf) and not self._tried(self._last_break(start)))

    def _last_break(self, before: float) -> float:
        t0 = self.model.t0
        return float(self.model.breaks(before).max(initial=t0)) if before > t0 else t0

    def _tried(self, start: float) -> bool:
        """A switch is located anew for each horizon, and its last digits may differ."""
        return any(abs(start - other) <= COINCIDENT * (start - self.model.t0) for other in self.starts)

    def _pressed(self, tf: float) -> bool:
        return tf - self.starts[-1] < PRESSED * (tf - self.model.t0)

    def _held_back(self, tf: float) -> bool:
        """Whether the final time presses against the end of its window, and the next has not been tried."""
        assert self.current is not None
        return self.current[1] - tf < PRESSED * (tf - self.model.t0) and not self._tried(self.current[1])
