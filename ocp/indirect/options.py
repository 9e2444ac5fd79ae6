"""The options of the indirect method."""

from dataclasses import dataclass
from typing import ClassVar

from ocp.errors import MAX_INTERVALS, ProblemError, finite, positive, whole


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A forward-backward sweep. By default it controls its own step length and grid.

    `start` is a value for every control to start from. `intervals` asks for a first grid of that many equal
    intervals, which `refine=False` keeps. `newton=False` forbids the boundary-value solver that takes over
    when the sweep stalls or does not apply.

    `textbook=True` runs the scheme of most papers: RK4 on `intervals` (1000) steps from zero controls, the new
    control weighted by `relaxation`, until nothing changes by more than `threshold`, relatively.
    """

    name: ClassVar[str] = "indirect"

    start: float | None = None
    intervals: int | None = None
    refine: bool = True
    newton: bool = True
    max_sweeps: int = 500
    max_intervals: int = 3000
    textbook: bool = False
    relaxation: float = 0.5
    threshold: float = 1e-3

    def __post_init__(self) -> None:
        limits = {"max_sweeps": 10**6, "max_intervals": MAX_INTERVALS}
        for option, limit in (limits | ({} if self.intervals is None else {"intervals": MAX_INTERVALS})).items():
            object.__setattr__(self, option, whole(getattr(self, option), option, limit))
        if self.start is not None:
            finite(self.start, "start")
        positive(self.threshold, "threshold")
        if positive(self.relaxation, "relaxation") > 1:
            raise ProblemError(f"relaxation must be at most 1, got {self.relaxation!r}.")
        if not self.textbook and (self.relaxation, self.threshold) != (Sweep.relaxation, Sweep.threshold):
            raise ProblemError("relaxation and threshold belong to the textbook scheme. Add textbook=True.")
