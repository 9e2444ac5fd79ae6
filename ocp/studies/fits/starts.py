"""Looking for the best fit from several starts."""

from collections.abc import Iterator

import numpy as np

from ocp.model.declarations import Array
from ocp.model.problem import statement_of
from ocp.studies.fits.search import ROUGH, Point, Search
from ocp.studies.fits.sketch import sketched
from ocp.studies.fits.unknowns import Unknowns

USUAL, MOST = 6, 24  # starts by default: at least so many, and more until two have reached the best fit
SCREENED = 4  # random points for each seeded start, of which the best are taken
SPREAD = 30  # the factor by which a random point may differ from a guess, where bounds do not say
ALIKE = 1e-3  # relative: rough descents whose objectives differ by less have reached one fit
GAIN = 1e-4  # relative: what a stride must gain, to be more than the error of a rough descent


def rough_fits(search: Search, starts: int | None, seed: int) -> list[Point]:
    """Where the descents from the guess, from collocation and from seeded points end, best first."""
    ends: list[Point] = []
    for values in _starts(search, starts or MOST, seed):
        ends.append(search.descended(search.point(values, ROUGH.rtol), ROUGH, known=ends))
        ends.sort(key=lambda point: point.objective)
        enough = starts is None and len(ends) >= USUAL and is_alike(search, ends[0].objective, ends[1].objective)
        if enough or len(ends) == (starts or MOST) or search.deadline.remaining <= 0:
            break
    lowest = _down_the_stairs(search, ends[0])
    return ends if lowest is ends[0] else [lowest, *ends]


def _down_the_stairs(search: Search, best: Point) -> Point:
    """A time that acts only as it passes a step or an observation has no slope to follow. So try it further on."""
    predictor, data = search.predictor, search.data
    stairs = np.isfinite(predictor.spans) & ~search.felt(best.values, np.linalg.norm(best.jacobian, axis=0))
    rows = statement_of(predictor.plain).time.choose(len(np.unique(data.times)), np.ptp(data.read_at))
    ways = np.diag(predictor.spans / rows)[stairs]
    for stride in 2.0 ** np.arange(max(np.log2(rows) - 1, 1))[::-1]:
        for move in stride * np.vstack([ways, -ways]):
            while search.deadline.remaining > 0:
                end = search.descended(search.point(predictor.unknowns.inside(best.values + move), ROUGH.rtol), ROUGH)
                if not end.objective < best.objective * (1 - GAIN) - search.noise:
                    break
                best = end
    return best


def is_alike(search: Search, a: float, b: float) -> bool:
    """Whether two objectives are one, as far as a rough descent can tell."""
    return max(a, b) < np.inf and abs(a - b) <= ALIKE * min(a, b) + (100 * ROUGH.rtol * search.data.size) ** 2


def _starts(search: Search, count: int, seed: int) -> Iterator[Array]:
    from scipy.stats import qmc

    unknowns = search.predictor.unknowns
    yield unknowns.guess
    sketch = sketched(search)
    if sketch is not None:
        yield sketch
    centre = unknowns.guess if sketch is None else np.where(unknowns.guess == 0, sketch, unknowns.guess)
    sizes = search.sizes(search.point(centre, ROUGH.rtol))
    cube, batch = qmc.LatinHypercube(len(centre), seed=np.random.default_rng(seed)), USUAL - 2
    for _ in range(0, count, batch):
        shares = cube.random(SCREENED * batch)
        first, last = unknowns.inside(search.predictor.timed.T)
        points = np.where(first < last, first + (last - first) * shares, _scattered(unknowns, centre, sizes, shares))
        yield from sorted(points, key=lambda values: search.objective(values, ROUGH.rtol))[:batch]


@np.errstate(all="ignore")
def _scattered(unknowns: Unknowns, centre: Array, sizes: Array, shares: Array) -> Array:
    """Points around the centre, by factors; and in every other one, anywhere between two bounds."""
    lower, upper = unknowns.lower, unknowns.upper
    sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
    centre = np.where(centre != 0, centre, np.where(upper > 0, sizes, -sizes))
    ends = np.clip(np.outer([1 / SPREAD, SPREAD], centre), lower, upper)
    points = ends[0] * (ends[1] / ends[0]) ** shares
    ranged = np.where(lower > 0, lower * (upper / lower) ** shares, lower + (upper - lower) * shares)
    points[1::2] = np.where(np.isfinite(upper - lower), ranged, points)[1::2]
    return unknowns.inside(np.where(np.isfinite(points), points, centre))
