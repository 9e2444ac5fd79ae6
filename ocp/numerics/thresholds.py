"""Thresholds far below a state's peak, as in "fewer than one case" for an epidemic of millions.

A state that cannot go negative is known to a share of its value at any time. So a constraint on such states is as
large as its terms at that time, and not as large as they are at their peaks.
"""

import numpy as np

from ocp.model.declarations import Array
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
