"""Edges that follow the delays: where a jump of a control is felt, and grids that repeat under a delay."""

import bisect
from fractions import Fraction

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics.trajectory import Piecewise

JUMP = 1e-3  # of a control's peak: a smaller step between two intervals is only the error of their polynomials
CROWDED = 0.3  # of the intervals beside it: an edge so near to another's echo is served by that
LONGER = 1.5  # times an interval: the errors of one so long no longer cancel within it
MOST_PERIODS = 200  # in the horizon: a grid that repeated more often would be refined in too many places at once
COMMENSURATE = 1e-12  # relative: a ratio of delays that is this near to a fraction is that fraction


def jump_times(u: Piecewise) -> Array:
    """The edges at which some control jumps."""
    sides = u.local((0.0, 1.0))
    return u.edges[1:-1][(np.abs(sides[1:, 0] - sides[:-1, 1]) > JUMP * np.abs(sides).max(axis=(0, 1))).any(axis=1)]


def jump_echoes(model: Model, u: Piecewise) -> Array:
    """The times at which a delayed control may jump."""
    return model.lags.echoes(jump_times(u), model.lags.of_controls)


def with_jump_echoes(model: Model, u: Piecewise) -> Array:
    """The edges of a control, and those at which its delayed values put a kink in the states."""
    if not (model.lags.of_controls.size and model.time.divisible):
        return u.edges
    return np.union1d(u.edges, model.lags.apart(jump_echoes(model, u), u.edges, 1e-9))


def shared_with_sources(edges: Array, errors: Array, lags: Array, among: Array | bool = True) -> Array:
    """Errors by interval, with half of each moved to longer intervals `among` those `lags` earlier, which it reads."""
    width = np.diff(edges)
    past = (edges[:-1] + width / 2)[:, None] - lags
    sources = np.searchsorted(edges[1:-1], past)
    blamed = (past > edges[0]) & (past < edges[-1]) & (width[sources] > LONGER * width[:, None])
    blamed &= np.broadcast_to(among, width.shape)[sources]
    moved = blamed * (errors / 2 / np.maximum(blamed.sum(axis=1), 1))[:, None]
    return np.asarray(errors - moved.sum(axis=1) + np.bincount(sources.ravel(), moved.ravel(), len(errors)))


def repeating(model: Model, edges: Array, most: int) -> Array:
    """Edges as fine as these that repeat under some of the delays, if those allow it within `most` intervals.

    It concerns the delayed controls that H is not linear in, and all that a path constraint holds. Projection keeps
    only their moments, and the rest would escape its cost or its limit.
    """
    delays = model.eq.delays
    if not (model.eq.nw and model.time.divisible):
        return edges
    period = _period(model.lags.acting(delays.bent | delays.held_by(model.eq.g)))
    t0, span = edges[0], edges[-1] - edges[0]
    if span > MOST_PERIODS * period:
        return edges
    fixed = np.concatenate([edges[[0, -1]], model.breaks(edges[-1])])
    phases, width = sorted({0.0, period, *((fixed - t0) % period).tolist()}), np.diff(edges)
    room = CROWDED * np.minimum(np.minimum(width[:-1], width[1:]), period)
    for k in np.argsort(room, kind="stable"):
        phase = float((edges[k + 1] - t0) % period)
        place = bisect.bisect(phases, phase)
        if min(phase - phases[place - 1], phases[place] - phase) > room[k]:
            phases.insert(place, phase)
    times = model.lags.echoes(t0 + np.array(phases), period * np.arange(np.ceil(span / period)))
    found = np.union1d(fixed, model.lags.apart(times, fixed, 1e-11))
    return found if len(found) - 1 <= most else edges


def _period(lags: Array) -> float:
    """The longest time of which each delay is a whole multiple; 0 if there is none."""
    if not lags.size:
        return 0.0
    ratios = [Fraction(lag / lags[0]).limit_denominator(MOST_PERIODS) for lag in lags]
    if not np.allclose([float(ratio) for ratio in ratios], lags / lags[0], rtol=COMMENSURATE, atol=0):
        return 0.0
    return float(lags[0] / np.lcm.reduce([ratio.denominator for ratio in ratios]))
