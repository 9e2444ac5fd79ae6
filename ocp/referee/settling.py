"""What the last few grids show: that the cost has settled, or that refinement is getting nowhere."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ocp.model.declarations import Array
from ocp.referee.accuracy import Estimate

SETTLED = 1 / 4  # of tol: a cost that a finer grid moves by less has settled
FALLING = 1 / 2  # an estimate that splitting cuts to this share is of an error that splitting removes
SAFETY = 2  # on the saving that is left, as extrapolated from the saving just seen
STILL_TO_COME = 1 / 2  # of the saving just seen, at least: the bound may fall faster than the truth
FUTILE_GROWTH, FUTILE_GAIN = 4, 0.05  # so many times the intervals, for so small a share of the saving foreseen


@dataclass(frozen=True, eq=False)
class Look:
    """What one grid gave. The estimated `errors` are relative to the `size` of the cost."""

    cost: float
    size: float
    errors: Estimate
    merged: int = 0  # the edges dropped on the way to it: a refined grid may have as many intervals as the last

    @property
    def intervals(self) -> int:
        """How many the grid had."""
        return len(self.errors.cost)

    def change_from(self, earlier: "Look") -> float:
        """By how much the true cost may have moved."""
        return float(abs(self.cost - earlier.cost) / self.size + self.errors.cost.sum() + earlier.errors.cost.sum())


def recorded(looks: tuple[Look, ...], new: Look) -> tuple[Look, ...]:
    """`looks` and the new one. A grid that was only solved again is no evidence that the cost has settled."""
    return (*(old for old in looks if (old.intervals, old.merged) != (new.intervals, new.merged)), new)


def tested_shortfall(looks: tuple[Look, ...], tol: float) -> Array:
    """The last shortfall, with what experience shows to be overstated taken off.

    On singular and constrained arcs it is a bound of first order, from multipliers that need not be unique. If
    refinement cut that bound but hardly moved the cost, what is left of it is worth as little. Elsewhere the
    shortfall stands, for the saving may lie in a sliver that the grid has yet to reach.
    """
    now = looks[-1].errors
    if len(looks) < 2 or (change := looks[-1].change_from(looks[-2])) > tol:
        return now.shortfall
    before, left = (look.errors.shortfall[look.errors.overstated].sum() for look in looks[-2:])
    if not 0 < left < FALLING * before:
        return now.shortfall
    worth = min(change * max(SAFETY / (before - left), STILL_TO_COME / left), 1.0)
    return np.where(now.overstated, worth * now.shortfall, now.shortfall)


def has_settled(looks: tuple[Look, ...], tol: float) -> bool:
    """Whether the last two refinements both left the cost where it was."""
    steps = list(pairwise(looks[-3:]))
    return len(steps) == 2 and all(new.change_from(old) <= SETTLED * tol for old, new in steps)


def is_futile(looks: tuple[Look, ...], tol: float) -> bool:
    """Whether a saving stays in sight that far finer grids come no nearer to, as when the best control chatters."""
    now, totals = looks[-1], [look.errors.shortfall.sum() for look in looks]
    return totals[-1] > tol and any(
        now.intervals > FUTILE_GROWTH * old.intervals
        and min(totals[k:]) > FALLING * totals[k]
        and now.change_from(old) < FUTILE_GAIN * totals[-1]
        for k, old in enumerate(looks[:-2])
    )
