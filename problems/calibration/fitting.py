"""`Calibration`: least squares on a paper's published figures, over the logarithms of its unprinted inputs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, least_squares

import ocp

Values = dict[str, float]
Solutions = Mapping[str, ocp.Solution]

SEED = 0
DIGITS = 4  # that are kept of each input; no published figure settles more
STEP = 3e-3  # of the finite differences, in the logarithm: well above the solves' noise
PULL = 0.05  # towards the released values, for each factor e: it picks one answer where the figures allow many
SETTLED = 1e-3  # the relative gain in a step below which the search ends
MOST_STEPS = 40


class Target(NamedTuple):
    """A published figure, and the miss that counts as one unit of misfit."""

    published: float
    unit: float


def relative(published: str) -> Target:
    """A target that is missed by one unit for each per cent."""
    return Target(float(published), abs(float(published)) / 100)


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What to vary in one problem, and what to aim at.

    `ranges` has the inputs to vary, and `complete` adds those that follow from them. `measure` gives our figures,
    from the solutions of `strategies` and of "none". They and the `targets` are named as the account's claims are.
    The first of the `starts` is the released inputs; the others are seeded draws from the ranges.
    """

    fitted_to: str
    problem: Callable[[Values], ocp.Problem]
    released: Mapping[str, tuple[float, str]]
    ranges: Mapping[str, tuple[float, float]]
    strategies: Mapping[str, tuple[str, ...]]
    targets: Mapping[str, Target]
    measure: Callable[[Solutions], Values]
    complete: Callable[[Values], Values] = dict
    starts: int = 1

    def figures(self, values: Values) -> Values:
        """Our figures, with these values in place of the released ones."""
        return self.measure(self._solve(values, {}))

    def misfit(self, figures: Values) -> float:
        """The root mean square of the misses, in the targets' units."""
        return float(np.sqrt(np.mean(self._misses(figures) ** 2)))

    def fit(self) -> Values:
        """The refitted inputs."""
        # An input released at 0 has no logarithm, and starts at the foot of its range.
        origin = np.log([max(self.released[name][0], low) for name, (low, _) in self.ranges.items()])
        low, high = np.log(list(self.ranges.values())).T - origin
        draws = np.random.default_rng(SEED).uniform(low, high, (self.starts - 1, len(origin)))
        latest: dict[str, ocp.Solution] = {}

        def varied(shift: np.ndarray) -> Values:
            return dict(zip(self.ranges, np.exp(origin + shift).tolist(), strict=True))

        @cache  # the Jacobian asks again for the point just tried
        def misses_at(*shift: float) -> np.ndarray:
            latest.update(self._solve(self.complete(varied(np.array(shift))), latest))
            return self._misses(self.measure(latest))

        def residuals(shift: np.ndarray) -> np.ndarray:
            return np.append(misses_at(*shift), PULL * shift)

        def jacobian(shift: np.ndarray) -> np.ndarray:
            return approx_fprime(shift, residuals, STEP)

        # Unlike the default method, dogbox can leave a start that lies on a bound.
        fits = [
            least_squares(residuals, start, jacobian, (low, high), "dogbox", SETTLED, xtol=1e-4, max_nfev=MOST_STEPS)
            for start in (np.zeros_like(origin), *draws)
        ]
        best = min(fits, key=lambda fit: fit.cost)
        # What follows from the others keeps more digits, so that totals stay exact.
        return _rounded(self.complete(_rounded(varied(best.x), DIGITS)), 12)

    def _solve(self, values: Values, guesses: Solutions) -> Solutions:
        p = self.problem(values)
        solved = {label: ocp.solve(p.only(*used), guess=guesses.get(label)) for label, used in self.strategies.items()}
        return solved | {"none": ocp.simulate(p)}

    def _misses(self, figures: Values) -> np.ndarray:
        return np.array([(figures[claim] - published) / unit for claim, (published, unit) in self.targets.items()])


def _rounded(values: Values, digits: int) -> Values:
    return {name: float(f"{value:.{digits}g}") for name, value in values.items()}
