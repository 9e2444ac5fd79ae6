"""What every step of one solve shares."""

import math
from dataclasses import dataclass, replace

from ocp.errors import Deadline
from ocp.journal import Journal
from ocp.model.model import Model


@dataclass(frozen=True, eq=False)
class Task:
    """A model to solve to `tol` before the `deadline`, and the `journal` of the attempt.

    The solve also ends when the "effort" in the journal reaches `allowance`. A method counts it as iterations times
    unknowns, which unlike the clock is the same in every run.
    """

    model: Model
    tol: float
    deadline: Deadline
    journal: Journal
    allowance: float = math.inf
    rewritable: bool = False  # a failure on a corner is to end the solve, since a rewrite will do better
    on_corners: bool = False  # a neighbouring problem's answer needed that rewrite

    @property
    def out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return self.deadline.remaining <= 0

    @property
    def effort_left(self) -> float:
        """What remains of the allowance."""
        return self.allowance - self.journal.total("effort")

    def rationed(self, share: float, least: float) -> "Task":
        """For a side task, which may take `share` times the effort so far, or `least` if that is more."""
        spent = self.journal.total("effort")
        return replace(self, allowance=min(self.allowance, spent + max(share * spent, least)))
