"""Thresholds far below a state's peak, as in "fewer than one case" for an epidemic of millions.

A state that cannot go negative is known to a share of its value at any time. So a constraint on such states is as
large as its terms at that time, and not as large as they are at their peaks.
"""

from contextlib import suppress

import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.model import Model

ABOVE = 100  # a size may be so many times the terms: it takes a threshold well below the peak to change anything
DEEPEST = 1e-6  # of the size by the peaks: solvers scale the states by those, and can resolve no less
ZERO = 1e-11  # of that size: a lower threshold, such as a guard against zero, cannot be told from zero


def near_threshold(model: Model, size: Array, values: Array, slopes: Array, x: Array, sizes: Array) -> Array:
    """The `size` of each constraint, held to its terms at the states `x`, where it has these values and slopes.

    The slopes and `sizes` begin with the states. There is a row of `x` for each constraint, or one for all.
    """
    nx, relative = model.eq.nx, model.signs.nonnegative
    own = slopes[:, :nx] * x * relative
    others = np.abs(slopes) @ (sizes * np.append(~relative, np.ones(len(sizes) - nx)))
    terms = np.column_stack([own, values - own.sum(axis=1)])
    sides = np.array([np.maximum(sign * terms, 0).sum(axis=1) for sign in (1, -1)])
    threshold = np.maximum(sides.min(axis=0), np.abs(terms[:, -1]))  # a constant, or other states
    held = np.clip(ABOVE * (sides.sum(axis=0) + others), DEEPEST * size, size)
    return np.where((threshold > ZERO * size) & np.isfinite(held), held, size)


def slopes_at(eq: Equations, nonzeros: Array, points: Array) -> Array:
    """Each path constraint's slopes at its own one of the `points`, from the Jacobian's `nonzeros` at all points.

    An algebraic state is known as well as what determines it, so its slopes are passed on to that.
    """
    rows = eq.slopes.patterns[2][0]
    slopes = eq.slopes.matrix(2, nonzeros[points[rows], np.arange(len(rows))])
    z = eq.nx + np.flatnonzero(eq.algebraic)
    through = slopes[:, z].any(axis=1) & ~eq.defining
    for point in np.unique(points[through]):
        defining, here = eq.slopes.matrix(2, nonzeros[point])[eq.defining], through & (points == point)
        with suppress(np.linalg.LinAlgError):  # at a fold they determine nothing
            slopes[here] -= slopes[here][:, z] @ np.linalg.solve(defining[:, z], defining)
            slopes[np.ix_(here, z)] = 0
    return slopes
