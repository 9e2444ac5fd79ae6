"""Descending from one start to a local best fit, by SciPy's trust-region least squares."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ocp.errors import Deadline, OutOfTime
from ocp.model.declarations import Array
from ocp.studies.fits.observations import Observations
from ocp.studies.fits.predictions import Predictor

NOISE = 1e-8  # of the data's size: residuals so small are the errors of integration
UNSEEN = 1e-7  # of the strongest: a change of the unknowns whose effect is weaker cannot be told from none
STATIONARY = 1e-7  # of the objective: what a Gauss-Newton step may still promise at a best fit
SAME_PLACE = 0.02  # relative, in every unknown
MOST_ROUNDS = 6  # each with new scales, and a new choice of the unknowns that rest on a bound


class Effort(NamedTuple):
    """The accuracy of integration, the relative gain at which a descent ends, and its most simulations."""

    rtol: float
    gain: float
    most: int


ROUGH, TIGHT = Effort(1e-6, 1e-5, 40), Effort(1e-10, 1e-13, 100)


@dataclass(frozen=True, eq=False)
class Point:
    """Some `values` of the unknowns, with the `means` that they give and the `slopes` of those."""

    values: Array
    means: Array
    slopes: Array
    residuals: Array
    jacobian: Array

    @property
    def objective(self) -> float:
        """The sum of squares, or the deviance; infinite where the model breaks down."""
        sound = np.isfinite(self.residuals).all() and np.isfinite(self.jacobian).all()
        with np.errstate(over="ignore"):
            return float(self.residuals @ self.residuals) if sound else np.inf

    def leads_to(self, end: "Point", spans: Array) -> bool:
        """Whether it is so near to where another descent ended that it will end there too."""
        sizes = np.fmin(np.abs(end.values), spans)
        return self.objective >= end.objective and bool((np.abs(self.values - end.values) <= SAME_PLACE * sizes).all())


@dataclass(frozen=True, eq=False)
class Search:
    """The objective of a fit, and the ways down it."""

    predictor: Predictor
    data: Observations
    deadline: Deadline = field(default_factory=Deadline)

    @property
    def noise(self) -> float:
        """An objective that is as good as zero."""
        return (NOISE * self.data.size) ** 2

    def point(self, values: Array, rtol: float = TIGHT.rtol) -> Point:
        """Simulate with derivatives."""
        means, slopes = map(self.data.expected, self.predictor.with_slopes(values, self.data.read_at, rtol))
        residuals, by_mean = self.data.residuals(means)
        return Point(values, means, slopes, residuals, by_mean[:, None] * slopes[self.data.seen])

    def objective(self, values: Array, rtol: float = TIGHT.rtol) -> float:
        """The objective by a simulation of the model alone."""
        means = self.data.expected(self.predictor.readings(values, self.data.read_at, rtol))
        with np.errstate(over="ignore"):
            return float(np.nan_to_num(np.sum(self.data.residuals(means)[0] ** 2), nan=np.inf, posinf=np.inf))

    def descended(self, start: Point, effort: Effort, free: Array | None = None, known: Sequence[Point] = ()) -> Point:
        """The best point on the way down from `start`, moving only the `free` unknowns; or a `known` one on the way."""
        from scipy.optimize import least_squares

        unknowns, last = self.predictor.unknowns, [start]
        free = np.ones(len(start.values), dtype=bool) if free is None else free
        if not free.any() or not self.noise * 1e-4 < start.objective < np.inf:
            return start
        # In these units the start is 1 in each unknown, which makes the first trust region a change by its size.
        size, best, length = self.sizes(start)[free], [start], np.sqrt(start.objective)

        def at(z: Array) -> Point:
            values = start.values.copy()
            values[free] += (z - 1) * size
            if not np.array_equal(values := unknowns.inside(values), last[0].values):
                if self.deadline.remaining <= 0:
                    raise self.deadline.error(None)
                last[0] = self.point(values, effort.rtol)
                best[0] = min(best[0], last[0], key=lambda point: point.objective)
                for end in (end for end in known if best[0].leads_to(end, self.predictor.spans)):
                    best[0] = end
                    raise StopIteration
            return last[0]

        def residuals(z: Array) -> Array:
            return np.append(np.where(at(z).objective < np.inf, at(z).residuals / length, np.inf), 0 * z)

        def jacobian(z: Array) -> Array:
            # Without full rank SciPy always steps to the edge of its region. So an idle unknown gets a row of its own.
            slopes = at(z).jacobian[:, free] * size / length
            return np.vstack([slopes, np.diag(~slopes.any(axis=0))])

        lower, upper = (1 + (bound - start.values)[free] / size for bound in (unknowns.lower, unknowns.upper))
        with contextlib.suppress(OutOfTime, StopIteration, ValueError), np.errstate(all="ignore"):
            least_squares(
                residuals,
                np.ones(free.sum()),
                jacobian,
                bounds=(lower, upper),
                ftol=effort.gain,
                xtol=effort.rtol,
                gtol=1e-14,
                max_nfev=effort.most,
            )
        return best[0]

    @np.errstate(all="ignore")
    def sizes(self, point: Point) -> Array:
        """How large each unknown is; or for one at zero, the change that would matter to the fit."""
        unknowns, effects = self.predictor.unknowns, np.linalg.norm(point.jacobian, axis=0)
        telling = np.where(effects > 0, np.sqrt(point.objective) / effects, np.nan)
        usual = np.nanmedian(telling) if np.isfinite(telling).any() else 1.0
        telling = np.fmin(np.where(np.isfinite(telling), telling, usual), unknowns.upper - unknowns.lower)
        reach = np.where(unknowns.guess != 0, np.minimum(telling, np.abs(unknowns.guess)), telling)
        return np.asarray(np.fmin(np.maximum(np.abs(point.values), reach), self.predictor.spans))

    def polished(self, start: Array) -> Point:
        """The best fit near `start`, with each unknown that presses on a bound put exactly there."""
        point = self.point(start)
        for _ in range(MOST_ROUNDS):
            before, point = point, self._on_bounds(point)
            point = self._on_bounds(self.descended(point, TIGHT, ~self.held(point)))
            if not self.is_stationary(point) and self.predictor.differenced.any():
                # The objective has a corner wherever a moving jump passes the time of an observation.
                point = self.descended(point, TIGHT, ~self.held(point) & ~self.predictor.differenced)
            if self.is_stationary(point) or not point.objective < before.objective * (1 - STATIONARY):
                break
        return point

    def with_idle_guesses(self, point: Point) -> Point:
        """The same fit, with the user's own values for the unknowns that have no effect on it."""
        guess = self.predictor.unknowns.guess
        idle = ~self.felt(point.values, np.linalg.norm(point.jacobian, axis=0)) & (point.values != guess)
        other = self.point(np.where(idle, guess, point.values)) if idle.any() else point
        return other if other.objective <= point.objective * (1 + STATIONARY) + self.noise else point

    def held(self, point: Point) -> Array:
        """Which unknowns are on a bound, with a slope that points beyond it."""
        data, unknowns, slope = self.data, self.predictor.unknowns, point.residuals @ point.jacobian
        if data.loss == "poisson":  # where none were counted or expected, the residual hides the deviance's slope
            empty = data.seen & (data.values == 0) & (point.means == 0)
            slope = slope + data.weights[empty] @ point.slopes[empty]
        return ((point.values == unknowns.lower) & (slope > 0)) | ((point.values == unknowns.upper) & (slope < 0))

    def newton_step(self, point: Point, free: Array) -> tuple[Array, float]:
        """The Gauss-Newton step in the `free` unknowns, and the fall of the objective that it promises."""
        effects, step = np.linalg.norm(point.jacobian, axis=0), np.zeros(len(free))
        free = free & self.felt(point.values, effects)
        if free.any():
            step[free] = np.linalg.lstsq(point.jacobian[:, free] / effects[free], -point.residuals, UNSEEN)[0]
            step[free] /= effects[free]
        return step, float(np.sum((point.jacobian @ step) ** 2))

    def felt(self, values: Array, effects: Array) -> Array:
        """Which unknowns, by the lengths of their derivatives, do more to the fit than the errors of integration."""
        unknowns = self.predictor.unknowns
        size = np.maximum(np.abs(values), np.abs(unknowns.guess))
        return np.asarray(effects * np.where(size > 0, size, 1.0) > NOISE * self.data.size)

    def is_stationary(self, point: Point, among: Array | bool = True) -> bool:
        """Whether no step in some of the unknowns promises a better fit."""
        if point.objective == np.inf:
            return False
        return self.newton_step(point, ~self.held(point) & among)[1] <= STATIONARY * point.objective + self.noise

    def _on_bounds(self, point: Point) -> Point:
        """The search stays strictly inside the bounds. This takes there the unknowns that are all but on one."""
        if point.objective == np.inf:
            return point
        unknowns, slope = self.predictor.unknowns, point.residuals @ point.jacobian
        bound = np.where(slope > 0, unknowns.lower, unknowns.upper)
        with np.errstate(invalid="ignore"):
            near = np.abs(bound - point.values) * np.sum(point.jacobian**2, axis=0) < np.abs(slope)
        if not (near & (bound != point.values)).any():
            return point
        moved = self.point(np.where(near, bound, point.values))
        return moved if moved.objective <= point.objective * (1 + 100 * TIGHT.rtol) else point
