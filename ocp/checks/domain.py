"""The values over which an adjoint equation must hold."""

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model

PARAMETER_RANGE = 0.5  # each way, as a share of its value: enough to tell it from any other
ZERO_PARAMETER = 0.1  # how far above 0 a parameter that is 0 ranges
DECADES = np.arange(-12, 15, 0.25)  # of a symbol's own size: more than any solution spans
EVEN_RUNGS = 64  # across a bounded range


class Domain:
    """A range for every symbol, and a size where it has no bound.

    States keep to their bounds, and to their sign where that is proved. Costates are free. With `varied` false,
    the parameters stay at their values.
    """

    def __init__(self, model: Model, varied: bool = True) -> None:
        s, self.time = model.statement, model.time
        self.symbols = s.all_symbols()
        self.names = [symbol.name() for symbol in ca.vertsplit(self.symbols)]
        self.box = {"t": (model.t0, model.tf_bounds[1] - model.time.step), "tf": model.tf_bounds}
        lowest = np.where(model.signs.nonnegative, np.maximum(model.x_lower, 0), model.x_lower)
        self.box |= dict(zip(s.states, zip(lowest, model.x_upper, strict=True), strict=True))
        for name, lower, upper in zip(s.controls, model.u_lower, model.u_upper, strict=True):
            # A control that is held still must be in its right place all the same.
            self.box[name] = (lower, upper) if lower < upper else (min(lower, 0), max(upper, 1))
        for name, parameter in s.parameters.items():
            spread = PARAMETER_RANGE * abs(parameter.value) * varied
            self.box[name] = parameter.value - spread, parameter.value + (spread or ZERO_PARAMETER * varied)
        self.box |= {name: variable.bounds for name, variable in s.variables.items()}
        self.box |= {name: (signal.values.min(), signal.values.max()) for name, signal in s.signals.items()}
        self.box |= dict.fromkeys(s.readings, (-np.inf, np.inf))
        costates = [state.costate.name() for state in s.states.values()]
        self.box |= dict.fromkeys(costates, (-np.inf, np.inf))
        self._lower, self._upper = np.array([self.box[name] for name in self.names], dtype=float).T

        self.flowing = {*s.states, *costates, "t"} if model.time.divisible else {*s.states, *costates}
        self.fixed = {name for name, (lower, upper) in self.box.items() if lower == upper}
        start = np.abs(np.nan_to_num(model.initial_state(np.clip(1.0, model.v_lower, model.v_upper))))
        sizes = dict(zip(s.states, np.where(start > 0, start, start.max() or 1.0), strict=True))
        self._size = np.array([sizes.get(name, 1.0) for name in self.names])
        # The values at which an input rests, and so can sit exactly on a threshold.
        self._rests = {name: [parameter.value] for name, parameter in s.parameters.items()}
        self._rests |= {name: np.unique(signal.values)[:EVEN_RUNGS].tolist() for name, signal in s.signals.items()}

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Random points: the first half near the initial sizes, and the rest of any size and sign."""
        shape, near = (count, len(self.names)), np.arange(count)[:, None] < count / 2
        far = 10 ** rng.uniform(-3, 3, shape) * rng.choice([-1, 1], shape)
        values = self._size * np.where(near, rng.uniform(0.5, 1.5, shape), far)
        lower = np.where(np.isfinite(self._lower), self._lower, np.minimum(self._upper, 0) - np.abs(values))
        upper = np.where(np.isfinite(self._upper), self._upper, np.maximum(self._lower, 0) + np.abs(values))
        inside = (self._lower < values) & (values < self._upper)
        return self.admitted(np.where(inside, values, lower + (upper - lower) * rng.random(shape)))

    def ladder(self, k: int, rng: np.random.Generator) -> Array:
        """Rising values across the range of one symbol."""
        lower, upper, name = self._lower[k], self._upper[k], self.names[k]
        rungs = self._size[k] * 10 ** (DECADES + rng.random() * (DECADES[1] - DECADES[0]))
        values = [-rungs, rungs, [lower, upper], self._rests.get(name, [])]
        if np.isfinite(upper - lower):
            values.append(lower + (upper - lower) * (np.arange(EVEN_RUNGS) + rng.random()) / EVEN_RUNGS)
        found = np.unique(np.concatenate(values))
        found = found[np.isfinite(found) & (lower <= found) & (found <= upper)]
        return found[(lower < found) & (found < upper)] if name in self.flowing else found

    def admitted(self, points: Array) -> Array:
        """The points that are within the ranges, with a discrete time at the nearest step."""
        if not self.time.divisible:
            time = self.names.index("t")
            points[:, time] = self._lower[time] + np.round(points[:, time] - self._lower[time])
        return points[((self._lower <= points) & (points <= self._upper)).all(axis=1)]
