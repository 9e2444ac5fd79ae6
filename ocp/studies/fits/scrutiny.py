"""Testing a best fit and its errors by simulation alone, and against the other starts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ocp.model.declarations import Array
from ocp.studies.fits.precision import Precision
from ocp.studies.fits.search import Point, Search
from ocp.studies.fits.starts import is_alike

AGREEMENT = 1e-6  # of the objective: the most by which a simulation may differ, or a neighbour be better
CLOSE = 0.03  # standard errors: so near, a neighbour shows a slope that should not be there
BLIND = 0.1  # of its size: the step for an unknown that has no standard error
FLAT = 0.25  # of the rise that the errors predict at the end of an interval: with less, that end is too near
ROUGHLY = 1e-2  # relative: how well a rough descent places a fit
FAR = 5  # standard errors: a fit that is as good so far away refutes them


class Neighbour(NamedTuple):
    """A point at which one `unknown` has moved, the others following; and the rise that the errors predict there."""

    unknown: int
    values: Array
    objective: float
    predicted: float


def slack(search: Search, objective: float) -> float:
    """By how much an objective may be out."""
    return AGREEMENT * objective + 2 * np.sqrt(objective * search.noise) + search.noise


def neighbours(search: Search, point: Point, precision: Precision) -> Iterator[Neighbour]:
    """Simulations on both sides of each unknown: close by, and at the ends of its interval."""
    unknowns, sizes = search.predictor.unknowns, search.sizes(point)
    for k in range(len(point.values)):
        covariance, alone = precision.loose if precision.held[k] else precision.covariance, np.eye(len(sizes))[k]
        if precision.undetermined[k]:
            steps = [(BLIND * sizes[k] * alone, 0.0)]
        else:
            way = covariance[k] / np.sqrt(covariance[k, k])
            steps = [(CLOSE * way, 0.0), (precision.quantile * way, precision.quantile**2 * precision.variance)]
        for step, rise in steps:
            for values in (point.values + step, point.values - step):
                kept = unknowns.inside(values)
                if kept[k] != point.values[k]:
                    whole = np.array_equal(kept, values) and not precision.held[k]
                    yield Neighbour(k, kept, search.objective(kept), rise * whole)


def flat_sides(point: Point, around: list[Neighbour]) -> list[Neighbour]:
    """The ends of intervals at which the fit is hardly worse."""
    return [one for one in around if one.objective - point.objective < FLAT * one.predicted > 0]


def rival(search: Search, point: Point, precision: Precision, ends: list[Point]) -> Point | None:
    """Another fit that the data support as well, and that is far from this one."""
    margin = precision.quantile**2 * precision.variance
    for end in ends:
        elsewhere = np.abs(end.values - point.values) > ROUGHLY * np.fmin(np.abs(point.values), search.predictor.spans)
        promising = end.objective < point.objective + 2 * margin or is_alike(search, end.objective, point.objective)
        if promising and (far_from(point, precision, end.values) & elsewhere).any():
            other = search.polished(end.values)
            if other.objective < point.objective + margin and far_from(point, precision, other.values).any():
                return other
    return None


def far_from(point: Point, precision: Precision, values: Array) -> Array:
    """Which values the errors of a fit would rule out."""
    errors = np.sqrt(np.diag(precision.loose))
    return np.asarray((np.abs(values - point.values) > FAR * errors) & ~precision.undetermined)
