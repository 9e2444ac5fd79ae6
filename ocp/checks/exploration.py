"""Points on every branch of some expressions, and of every size, for what algebra could not settle.

From a few points, each symbol in turn is moved through its whole range. Wherever a watched expression changes sign
or turns on the way, the place is found by bisection and points are put on both sides. A point with a new combination
of outcomes becomes a start in its turn.
"""

from collections import deque
from collections.abc import Collection, Iterator, Sequence

import casadi as ca
import numpy as np

from ocp.checks.algebra import Test
from ocp.checks.domain import Domain
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.symbols import column

FIRST_POINTS = 48  # drawn at random; most wrong equations fail at the first of them
FIRST_STARTS = 4  # of those, how many the symbols are moved from
MAX_STARTS = 150  # bounds the work; with more branches than this the search is not complete
MAX_CROSSINGS = 500  # from one start: a sine crosses 0 without end
CLOSER_TRIES = 3  # fresh starts from where a test came nearest to its other outcome
HALVINGS = 50  # brings a crossing to rounding
BESIDE = np.array([1e-10, 1e-6, 1e-3, 0.1])  # relative: the nearest is clear of a threshold's own rounding


class Exploration:
    """Iterating gives points, and the outcome of each of `tests` at each. Then `complete` says if none was missed."""

    def __init__(self, domain: Domain, tests: Sequence[Test], watched: Sequence[ca.SX], moved: Collection[str]) -> None:
        self.domain, self.tests, self.complete = domain, tests, False
        self._moved = [k for k, name in enumerate(domain.names) if name in moved]
        gaps = column(test.left - test.right for test in tests)
        watch, direction = column([gaps, *watched]), ca.SX.sym("direction", len(domain.names))
        self._gaps = Kernel([domain.symbols], [gaps])
        self._watch = Kernel(
            [domain.symbols, direction], [column([watch, ca.jtimes(watch, domain.symbols, direction)])]
        )
        self._rng = np.random.default_rng(0)

    def __iter__(self) -> Iterator[tuple[Array, Array]]:
        points = self.domain.draw(FIRST_POINTS, self._rng)
        waiting, seen = deque(points[:FIRST_STARTS]), set()
        true, false = np.zeros((2, len(self.tests)), dtype=bool)
        nearest, closest, tries = np.full(len(self.tests), np.inf), np.tile(points[0], (len(self.tests), 1)), 0
        for _ in range(MAX_STARTS):
            points, gaps = self._off_thresholds(points)
            yield points, gaps > 0
            true, false = true | (gaps > 0).any(axis=0), false | (gaps <= 0).any(axis=0)
            for point, outcomes in zip(points, gaps > 0, strict=True):
                if outcomes.tobytes() not in seen:
                    seen.add(outcomes.tobytes())
                    waiting.append(point)
            one_sided = np.flatnonzero(~(true & false))
            for k in one_sided:
                distances = np.nan_to_num(np.abs(gaps[:, k]), nan=np.inf)
                if distances.min(initial=np.inf) < nearest[k]:
                    nearest[k], closest[k] = distances.min(), points[distances.argmin()]
            if not waiting and tries < CLOSER_TRIES * len(self._moved):
                waiting.extend(closest[one_sided])
                tries += 1
            if not waiting:
                self.complete = not one_sided.size
                return
            points = self._around(waiting.popleft())

    def _off_thresholds(self, points: Array) -> tuple[Array, Array]:
        gaps = self._gaps(points)[0]
        kept = ((gaps != 0) | np.array([test.counts for test in self.tests], dtype=bool)).all(axis=1)
        return points[kept], gaps[kept]

    @np.errstate(all="ignore")
    def _around(self, start: Array) -> Array:
        """Points that differ from `start` in one symbol."""
        ladders = [self.domain.ladder(k, self._rng) for k in self._moved]
        if not ladders:
            return start[None]
        moved, values = np.repeat(self._moved, [len(ladder) for ladder in ladders]), np.concatenate(ladders)
        signs = self._signs(start, moved, values)
        changes = (np.abs(np.diff(signs, axis=0)) > 0) & (np.diff(moved) == 0)[:, None]
        which, before = (index[:MAX_CROSSINGS] for index in np.nonzero(changes.T))
        low, high, along = values[before], values[before + 1], moved[before]
        for _ in range(HALVINGS if which.size else 0):
            middle = (low + high) / 2
            same = self._signs(start, along, middle)[np.arange(len(which)), which] == signs[before, which]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        reach = np.abs(values[before]) + np.abs(values[before + 1])
        beside = low[:, None] + reach[:, None] * np.append(-BESIDE, BESIDE)
        points = _with(start, np.append(moved, np.repeat(along, beside.shape[1])), np.append(values, beside))
        return self.domain.admitted(points)

    def _signs(self, start: Array, moved: Array, values: Array) -> Array:
        directions = _with(np.zeros(len(start)), moved, np.ones(len(moved)))
        return np.asarray(np.sign(self._watch(_with(start, moved, values), directions)[0]))


def _with(start: Array, moved: Array, values: Array) -> Array:
    points = np.tile(start, (len(moved), 1))
    points[np.arange(len(moved)), moved] = values
    return points
