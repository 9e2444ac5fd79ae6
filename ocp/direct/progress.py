"""What one program of a direct solve hands to the next."""

import contextlib
from dataclasses import dataclass, replace

from ocp.direct.mesh import Mesh, plain_mesh
from ocp.direct.options import DirectMethod
from ocp.direct.runs import Runner
from ocp.direct.stages import Stage
from ocp.errors import SolveError
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.following import repeating
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Trajectory
from ocp.referee.refinement import Candidate

WANDERED = 1e3  # a simulation whose states grow so much larger than the program's has gone unstable
LEAST_ROOM = 1e-14  # in a path constraint, once its multipliers are those of a tight answer


@dataclass(frozen=True, eq=False)
class Progress:
    """All that one program hands to the next. `near` says that the guess is a tight answer itself.

    Every converged answer is added to `kept`, which outlives a failure.
    """

    runner: Runner
    guess: Trajectory
    scales: Scales
    edges: Array
    kept: list[Candidate]
    near: bool = False

    @property
    def model(self) -> Model:
        """The problem."""
        return self.runner.task.model

    def solved(self, mesh: Mesh, stage: Stage) -> tuple[Candidate, "Progress"]:
        """The answer on a mesh, and the progress with that as its guess. The scales are still those used."""
        if self.near:
            stage = replace(stage, least_room=LEAST_ROOM)
        candidate, runner = self.runner.solve(mesh, self.guess, self.scales, stage)
        if not stage.anchor:
            self.kept.append(candidate)
        return candidate, replace(self, runner=runner, guess=candidate.trajectory, edges=candidate.trajectory.edges)

    def by(self, method: DirectMethod) -> "Progress":
        """With another scheme."""
        return replace(self, runner=replace(self.runner, method=method))

    def rescaled(self) -> "Progress":
        """With the scales of the guess."""
        return replace(self, scales=scales_of(self.model, self.guess))

    def resimulated(self) -> "Progress":
        """With the states that the guess's control truly gives, which no coarse mesh has been exploited for."""
        model, guess = self.model, self.guess
        if not model.eq.end_rows and model.time.divisible:
            with contextlib.suppress(SolveError):
                simulated, _ = follow(model, guess.u, guess.v, rtol=1e-6, dense_tol=1e-3, most=len(guess.edges) + 100)
                sizes = scales_of(model, simulated)
                if (sizes.x / self.scales.x).max() < WANDERED:
                    return replace(self, guess=simulated, scales=sizes)
        return self

    def mesh(self, method: DirectMethod, window: tuple[float, float] | None = None) -> Mesh:
        """A mesh on the edges, with any more that the breaks or the scheme need."""
        model, edges = self.model, self.edges
        if model.moves_past_breaks:
            edges = grids.with_edges(edges, model.breaks(edges[-1]))
        if method.refine and model.time.divisible:
            edges = repeating(model, method.adapt(model, edges, self.guess), method.max_intervals)
        return plain_mesh(model, edges, self.guess, self.scales, window)
