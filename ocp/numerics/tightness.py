"""The size of a curved constraint where it is tight. Far from there its slopes can be larger by any factor."""

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics.approaches import closest_approaches, curved_rows
from ocp.numerics.responses import LONG, held_to, neighbours
from ocp.numerics.trajectory import Trajectory

TIGHT = 1e-3  # of the terms: a constraint with no more slack than this holds the trajectory
DEEP = 1e-5  # of the terms: a point that is so far outside a constraint is not there by rounding
STEADY = 1.5  # a slope that grows by no more when its arguments move is not about to vanish


def path_sizes(model: Model, trajectory: Trajectory, at: Points, sizes: Array, linearised: Array) -> Array:
    """The sizes of the path constraints, each held to its least terms where it is tight, or nearest to that.

    Where the feasible set pinches, as u (u + v) <= 0 does at u = v = 0, all slopes vanish, and those nearby are used.
    But a small obstacle looks the same, so the point's own count if it is outside and no other point tells more.
    """
    rows = curved_rows(model.eq).rows
    if not rows.size:
        return linearised
    places = [points for points in (at, closest_approaches(model, trajectory)) if points]
    g, terms, nearby, steady = np.concatenate([_readings(model, points, sizes) for points in places], axis=1)
    terms = np.maximum(terms, np.abs(g))
    seen = (terms > 0) & np.isfinite(g)
    excess = np.where(seen, np.where(model.path_equality[rows], np.abs(g), g) / terms, -np.inf)
    tight = seen & (excess >= np.minimum(excess.max(axis=0), 0) - TIGHT)
    telling = (steady > 0) | (excess > LONG)
    least = np.where(tight, np.where(telling, terms, np.maximum(terms, nearby)), np.inf).min(axis=0)
    outside = np.where(excess > DEEP, terms, 0).max(axis=0) * ~(tight & telling).any(axis=0)
    held = linearised.copy()
    held[rows] = held_to(linearised[rows], np.where(outside > 0, outside, least))
    return held


def _readings(model: Model, at: Points, sizes: Array) -> Array:
    """By point and curved constraint: its value, slopes times sizes there and nearby, and whether any is steady."""
    rows, values, slopes = curved_rows(model.eq)
    places = [at, *neighbours(model, at, sizes, LONG, span=0.0)]
    here, up, down = (np.nan_to_num(np.abs(model.evaluate(slopes, points)[0]), posinf=0) for points in places)
    nearby = np.maximum(up, down)
    clear = np.where(nearby > 0, np.minimum(here, nearby), here)  # of a pole
    row, column = slopes.patterns[0]
    by_row = row[:, None] == np.arange(len(rows))
    terms = ((slope * sizes[model.eq.origins][column]) @ by_row for slope in (clear, nearby))
    return np.reshape([model.evaluate(values, at)[0], *terms, (nearby < STEADY * here) @ by_row], (4, -1, len(rows)))
