"""A free final time in a problem whose data break at fixed times."""

from dataclasses import dataclass

import numpy as np

from ocp.model.model import Model

PRESSED = 1e-6  # of the horizon: a final time this near the start of its window wants to be earlier


@dataclass(frozen=True, eq=False)
class Windows:
    """The breaks must stay put while the final time moves, so each solve lets it range only from the last
    break on. If it leaves that window, or presses against its start, the mesh is laid anew.
    """

    model: Model
    starts: tuple[float, ...] = ()
    current: tuple[float, float] | None = None

    def around(self, tf: float) -> "Windows":
        """With the window for the next solve. One that was tried before is closed at its end too, to stop a cycle."""
        model = self.model
        if not model.moves_past_breaks:
            return self
        start = self._last_break(tf)
        if self.starts and self._pressed(tf) and start == self.starts[-1]:
            start = self._last_break(start)
        later = model.breaks(min(model.tf_bounds[1], 3 * tf - 2 * model.t0))
        end = later[later > start].min(initial=np.inf) if start in self.starts else np.inf
        return Windows(model, (*self.starts, start), (start, float(end)))

    def left(self, tf: float) -> bool:
        """Whether the final time just found calls for another window."""
        if not self.starts:
            return False
        passed = self._last_break(tf - 1e-7 * (tf - self.model.t0)) > self.starts[-1]
        return passed or (self._pressed(tf) and self._last_break(self.starts[-1]) not in self.starts)

    def _last_break(self, before: float) -> float:
        t0 = self.model.t0
        return float(self.model.breaks(before).max(initial=t0)) if before > t0 else t0

    def _pressed(self, tf: float) -> bool:
        return tf - self.starts[-1] < PRESSED * (tf - self.model.t0)
