"""The 95% interval of each estimate: the values at which, with the others fitted again, the fit is not clearly worse.

Where the model is nearly linear that is so many standard errors on each side. Elsewhere those hold the truth far
less often than they claim, and each end is sought on the profile of the objective.
"""

from collections.abc import Sequence

import numpy as np

from ocp.model.declarations import Array
from ocp.studies.fits.precision import Precision
from ocp.studies.fits.scrutiny import Neighbour
from ocp.studies.fits.search import Effort, Point, Search

LINEAR = 0.1  # of the rise that the errors predict: with no larger a miss, an end is out by a twentieth at most
BENT = 0.3  # the same: if one side misses by more, the other matches only by accident
PLACED = 0.02  # of the root of that rise: how well an end is found
REFIT = Effort(rtol=1e-7, gain=1e-3, most=12)
MOST_STEPS, FURTHER = 10, 3.0  # along a profile, and the largest factor by which one lengthens the distance
RESOLVED = 1e-5  # of the data's size: smaller residuals are lost in the errors of so rough an integration


def intervals(search: Search, point: Point, errors: Array, precision: Precision, around: Sequence[Neighbour]) -> Array:
    """The low ends and the high ends, within the bounds."""
    sides, inside = np.array([[-1], [1]]), search.predictor.unknowns.inside
    ends = np.array([inside(row) for row in point.values + sides * precision.quantile * errors])
    if np.isinf(errors).any() or point.objective < (RESOLVED * search.data.size) ** 2:
        return ends
    misses = np.full(ends.shape, np.inf)
    for one in (one for one in around if one.predicted):
        side = int(one.values[one.unknown] > point.values[one.unknown])
        misses[side, one.unknown] = abs((one.objective - point.objective) / one.predicted - 1)
    # Along a profile an unknown may leave its bound, which the errors do not foresee.
    linear = (misses < LINEAR) & (misses[::-1] < BENT) & ~precision.held.any()
    for k, held in enumerate(precision.held):
        covariance = (precision.loose if held else precision.covariance)[k]
        for side in np.flatnonzero(~linear[:, k]).tolist():
            way = sides[side] * precision.quantile * covariance / np.sqrt(covariance[k])
            end = _end_of_profile(search, point, precision, k, way)
            if search.deadline.remaining > 0:
                ends[side, k] = end
    return ends


def _end_of_profile(search: Search, best: Point, precision: Precision, k: int, way: Array) -> float:
    """Where the best fit with unknown `k` held is worse by the margin; a bound, if that is nowhere.

    The root of the rise is about linear in the distance, which is in units of `way`.
    """
    unknowns, free = search.predictor.unknowns, np.arange(len(way)) != k
    margin, bound = precision.quantile**2 * precision.variance, (unknowns.upper if way[k] > 0 else unknowns.lower)[k]
    room, near, far = (bound - best.values[k]) / way[k], (0.0, 0.0), (np.inf, np.inf)
    distance, inner, slope = min(1.0, room), best.values, way
    beyond: list[bool] = []
    for _ in range(MOST_STEPS if room > 0 else 0):
        start = unknowns.inside(inner + (distance - near[0]) * slope)
        found = search.descended(search.point(start, REFIT.rtol), REFIT, free)
        root = np.sqrt(max(found.objective - best.objective, 0) / margin)
        if abs(root - 1) < PLACED:
            return float(best.values[k] + min(distance / root, room) * way[k])
        beyond.append(root > 1)
        if root > 1:
            far = distance, root
        elif distance >= room:
            break
        else:
            near, inner, slope = (distance, root), found.values, (found.values - inner) / (distance - near[0])
        if far[0] == np.inf:
            distance = min(distance * min(1 / max(root, 1e-9) ** 1.5, FURTHER), room)
        elif far[1] == np.inf or beyond[-2:] == [root > 1] * 2:  # on a bent profile, chords only creep up to the end
            distance = (near[0] + far[0]) / 2
        else:
            distance = near[0] + (far[0] - near[0]) * np.clip((1 - near[1]) / (far[1] - near[1]), 0.1, 0.9)
    return float(bound if far[0] == np.inf else best.values[k] + far[0] * way[k])
