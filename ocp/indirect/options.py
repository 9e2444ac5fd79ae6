"""The options of the indirect method."""

from dataclasses import dataclass
from typing import ClassVar

from ocp.errors import MAX_INTERVALS, ProblemError, finite, positive, whole


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """A forward-backward sweep. By default it controls its own step length and grid.

    Args:
        start: A value for every control to start from. By default its guess, or the middle of its range.
        intervals: A first grid of this many equal intervals. By default one is chosen; for the textbook scheme, 1000.
        refine: Whether the mesh is refined until `tol` is met.
        newton: Whether Newton's method may take over where the sweep stalls or does not apply.
        max_sweeps: The most sweeps, over all grids.
        max_intervals: Where refinement stops.
        textbook: Whether to run the scheme of most papers instead: RK4 steps, from controls at zero.
        relaxation: In that scheme, the weight of the new control.
        threshold: In that scheme, the relative change below which it stops.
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
