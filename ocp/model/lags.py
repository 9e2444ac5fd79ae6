"""The delays of one problem as numbers, and the times to which they carry a break."""

from functools import cached_property

import numpy as np

from ocp.errors import MAX_DELAYED_STEPS, MAX_LAGS, whole
from ocp.model.declarations import Array
from ocp.model.delaying import checked_lag
from ocp.model.history import History
from ocp.model.instance import Instance
from ocp.model.kernel import Kernel

GENERATIONS = 4  # each pass through a state smooths a break by one derivative, and a mesh can then do without it
FEW_BREAKS = 40  # a generation is left to refinement if it would make more
MULTIPLIED = 5  # the first may still make so many times the breaks that there are, as two delays do
ROUNDING = 1e-12  # of the horizon: sums of the same delays in another order differ by less


class Lags:
    """The `values` of the delays, and the `histories` that are Python functions, by delayed value."""

    def __init__(self, model: Instance) -> None:
        eq, declared = model.eq, list(model.statement.delays.values())
        self.t0, self.tf = model.t0, model.tf_bounds[1]
        given = eq.cached("lags", lambda: Kernel([eq.p], [eq.delays.lags]))(model.p)[0] if declared else np.zeros(0)
        self.values = np.array(
            [checked_lag(lag, d.source, model.time.step) for lag, d in zip(given, declared, strict=True)]
        )
        whole(len(set(self.values)), "The number of different delays", MAX_LAGS, least=0)
        if declared and model.time.step:
            whole(self.tf, "With delays, the number of steps", MAX_DELAYED_STEPS)
        self.of_controls = self.acting(eq.delays.of_controls)
        self.histories = {
            j: History(
                function,
                self.t0 - self.values[j],
                min(self.t0, self.tf - self.values[j]),
                f"The history of {declared[j].source!r}",
            )
            for j, function in eq.delays.functions.items()
            if self.values[j] > 0
        }
        self._broken: dict[bytes, Array] = {}

    def acting(self, among: Array | bool = True) -> Array:
        """The different delays `among` some that carry anything from one time of the horizon to another."""
        return np.unique(self.values[among & (self.values > 0) & (self.values < self.tf - self.t0)])

    @cached_property
    def grouped(self) -> list[tuple[float, Array]]:
        """Each different delay, with the delayed values that have it."""
        return [(float(lag), np.flatnonzero(self.values == lag)) for lag in np.unique(self.values)]

    def echoes(self, times: Array, lags: Array) -> Array:
        """The times inside the horizon that are one of `lags` later than one of `times`."""
        found = np.add.outer(times, lags).ravel()
        return np.unique(found[(found > self.t0) & (found < self.tf)])

    def seams(self, edges: Array) -> Array:
        """The times at which the delayed values of curves on these `edges` pass from one polynomial to another."""
        sampled = (self.echoes(history.edges, self.values[[j]]) for j, history in self.histories.items())
        return np.unique(np.concatenate([self.echoes(edges, self.acting()), *sampled]))

    def with_echoes(self, breaks: Array) -> Array:
        """`breaks`, and where the delays carry them and the horizon's ends: forward, and backward in the costates."""
        if breaks.tobytes() not in self._broken:
            corners = [history.corners + self.values[j] for j, history in self.histories.items()]
            found, lags = np.concatenate([[self.t0, self.tf], breaks, *corners]), self.acting()
            # A history must end at an edge, and a control loses its effect at one.
            ends = np.sort(np.append(self.t0 + lags, self.tf - self.of_controls))
            found = np.append(found, self.apart(ends, found))
            for generation in range(GENERATIONS):
                new = self.apart(self.echoes(found, np.append(lags, -lags)), found)
                if len(found) + len(new) > max(FEW_BREAKS, 0 if generation else MULTIPLIED * len(found)):
                    break
                found = np.append(found, new)
            self._broken[breaks.tobytes()] = np.sort(found)
        return self._broken[breaks.tobytes()]

    def apart(self, times: Array, others: Array, share: float = ROUNDING) -> Array:
        """Those of the sorted `times` that are over a `share` of the horizon from each other and from `others`."""
        close, fenced = share * (self.tf - self.t0), np.concatenate([[-np.inf], np.sort(others), [np.inf]])
        k = np.searchsorted(fenced, times)
        times = times[np.minimum(times - fenced[k - 1], fenced[k] - times) > close]
        return times[np.diff(times, prepend=-np.inf) > close]
