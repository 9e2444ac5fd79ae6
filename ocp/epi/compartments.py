"""Which states are compartments, in which a negative number means nothing."""

import casadi as ca
import numpy as np

from ocp.epi.terms import Expansion
from ocp.model.declarations import Array
from ocp.model.intervals import Enclosure

MARGIN = 2.0  # the states are taken to go this many times as high as they start or end
LEAST_RANGE = 1e-3  # of a state's size: how high it is taken to go if it starts and ends at 0
STEPS = 200  # of a discrete run, watched for a step across 0


class Compartments:
    """A compartment starts non-negative and, while empty, loses nothing to the others, however full they are.

    The others are taken as non-negative if the same holds of them near the states in question. So S counts as
    non-negative in S' = mu·(1 - q·I), for an I that stays under 1/q. All this is shown by interval arithmetic.
    """

    def __init__(self, expansion: Expansion) -> None:
        system = self.system = expansion.system
        self._faces = np.eye(len(system.states), dtype=bool)
        collected = ca.SX.zeros(len(system.states))
        for (state, key), coefficient in expansion.collected().items():
            collected[state] += coefficient * expansion.shapes[key]
        # Each form gives the tighter bounds for some equations: 1 - exp(-I) as written, and N - q·I collected.
        self._forms = Enclosure(ca.densify(system.f)), Enclosure(collected)
        # The equations are undefined where such a state is 0, so it cannot pass there.
        self._divisors = expansion.without(self._faces, system.theta)[1]

    def between(self, start: Array, end: Array, theta: Array) -> Array:
        """Which states are compartments, on the way from `start` to `end`."""
        highest = MARGIN * np.maximum(np.maximum(start, end), LEAST_RANGE * self.system.size)
        kept = (start >= 0) & ~self._overshooting(start, theta)
        while (kept & ~(inward := self._inward(kept, highest, theta))).any():
            kept &= inward
        return np.asarray(kept & self._inward(kept, np.full(len(kept), np.inf), theta))

    def _inward(self, kept: Array, highest: Array, theta: Array) -> Array:
        """Which states do not fall while at 0, if those `kept` are between 0 and `highest`."""
        lower, upper = np.where(kept, 0.0, -np.inf), np.where(kept, highest, np.inf)
        box = self.system.box(np.where(self._faces, 0.0, lower), np.where(self._faces, 0.0, upper), theta)
        return np.asarray(self._divisors | np.any([np.diag(form(box)[0]) >= 0 for form in self._forms], axis=0))

    @np.errstate(all="ignore")
    def _overshooting(self, x: Array, theta: Array) -> Array:
        """Which states a run in discrete time takes below 0."""
        negative = np.zeros(len(x), dtype=bool)
        for _ in range(self.system.model.time.choose(0, STEPS)):
            x = x + self.system.evaluate(x, theta)[0]
            negative |= x < 0
        return negative
