"""What every step of one solve shares."""

from dataclasses import dataclass

from ocp.errors import Deadline
from ocp.journal import Journal
from ocp.model.model import Model


@dataclass(frozen=True, eq=False)
class Task:
    """A model to solve to `tol` before the `deadline`, and the `journal` of the attempt."""

    model: Model
    tol: float
    deadline: Deadline
    journal: Journal

    @property
    def out_of_time(self) -> bool:
        """Whether the deadline has passed."""
        return self.deadline.remaining <= 0
