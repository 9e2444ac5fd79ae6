"""The options that the direct methods share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ocp.direct.mesh import Mesh
from ocp.direct.stages import Stage
from ocp.direct.transcription import Transcription
from ocp.errors import MAX_DEGREE, MAX_INTERVALS, whole
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory


@dataclass(frozen=True, kw_only=True)
class DirectMethod(ABC):
    """A direct method and its options. The defaults need no tuning."""

    name: ClassVar[str]

    degree: int = 5
    intervals: int | None = None
    refine: bool = True
    max_intervals: int = 3000
    max_iterations: int = 500

    def __post_init__(self) -> None:
        limits = {"degree": MAX_DEGREE, "max_intervals": MAX_INTERVALS, "max_iterations": 10**6}
        for option, limit in (limits | ({} if self.intervals is None else {"intervals": MAX_INTERVALS})).items():
            object.__setattr__(self, option, whole(getattr(self, option), option, limit))

    def adapt(self, model: Model, edges: Array, guess: Trajectory) -> Array:
        """The edges, with any more that the scheme needs to be stable."""
        return edges

    def sturdier(self) -> "DirectMethod":
        """The options to carry on with after a failure."""
        return self

    @abstractmethod
    def transcribe(self, model: Model, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> Transcription:
        """The program for a continuous-time problem on one mesh."""
