"""A direct solve: from each start in turn, solve roughly, then tightly on finer meshes until confirmed."""

import contextlib
from dataclasses import dataclass, replace
from itertools import islice

from ocp.direct.diagnosis import diagnose
from ocp.direct.mesh import Mesh, plain_mesh
from ocp.direct.options import DirectMethod
from ocp.direct.runs import Runner, Stopped
from ocp.direct.stages import LOCAL, NEAR, ROUGH, WARM, Stage
from ocp.direct.switching import with_switches_optimised
from ocp.errors import SolveError
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.guess import Starts
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Trajectory
from ocp.numerics.windows import Windows
from ocp.referee.refinement import Candidate, Outcome, Referee, Rigour
from ocp.referee.task import Task

WORK = ("iterations", "programs", "solver_seconds")
MOST_STARTS = 4  # each failure can take hundreds of iterations, and later starts resemble the first
SMOOTH_INTERVALS, SHARP_INTERVALS = 4, 16  # at least; bang and constrained arcs need some before refinement sees them
MOST_ROUGH_MESHES, MOST_LAYINGS = 5, 12  # these loops need not settle, as when scales swing
RESCALE = 100  # scales this far from those used make IPOPT's tolerance meaningless
WANDERED = 1e3  # a simulation whose states grow so much larger than the program's has gone unstable
TELLING = ("Diverging_Iterates", "Infeasible_Problem_Detected")  # of several failures, these say most


@dataclass(frozen=True, eq=False)
class Progress:
    """All that one program hands to the next. `near` says that the guess is a tight answer itself."""

    runner: Runner
    guess: Trajectory
    scales: Scales
    edges: Array
    near: bool = False

    @property
    def model(self) -> Model:
        """The problem."""
        return self.runner.task.model

    def solved(self, mesh: Mesh, stage: Stage) -> tuple[Candidate, "Progress"]:
        """The answer on a mesh, and the progress with that as its guess. The scales are still those used."""
        candidate, runner = self.runner.solve(mesh, self.guess, self.scales, stage)
        return candidate, replace(self, runner=runner, guess=candidate.trajectory, edges=candidate.trajectory.edges)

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
            edges = method.adapt(model, edges, self.guess)
        return plain_mesh(model, edges, self.guess, self.scales, window)


def solve(method: DirectMethod, task: Task, starts: Starts) -> Outcome:
    """Try each start in turn. On failure the SolveError's `.solution` is the last trajectory."""
    model, referee = task.model, Referee(task, method.max_intervals, method.refine)
    failures: list[Stopped] = []
    for name, start in islice(starts, MOST_STARTS):
        task.journal.note(f"starting from {name}")
        edges = _first_edges(model, method, start)
        runner = Runner(task, method, lean=method.refine)
        progress = Progress(runner, start, scales_of(model, start), edges, near=start.lam is not None)
        try:
            if not progress.near:
                progress = _roughly(progress, referee, LOCAL if starts.local else ROUGH)
            return _tightly(progress, referee)
        except Stopped as stopped:
            if task.out_of_time:
                raise task.deadline.error(stopped.last) from None
            failures.append(stopped)
    if not failures:
        raise SolveError(f"No solution was found. {starts.breakdown}", starts.fallback())
    failure = next((f for f in failures if f.status in TELLING), failures[0])
    raise diagnose(model, failure.status, failure.last, failure.scales, starts.breakdown)


def _first_edges(model: Model, method: DirectMethod, start: Trajectory) -> Array:
    if method.intervals is not None:
        return grids.first_edges(model, start.edges[-1], method.intervals, graded=False)
    if start.lam is not None:
        return start.edges
    sharp = (model.eq.linear & model.movable).any() or model.signs.binding_rows.any()
    return grids.no_longer_than(model, start.edges, SHARP_INTERVALS if sharp else SMOOTH_INTERVALS)


def _roughly(progress: Progress, referee: Referee, stage: Stage) -> Progress:
    """Solve loosely, again from a simulation on a finer mesh for as long as the answer exploits its mesh."""
    for left in reversed(range(MOST_ROUGH_MESHES)):
        candidate, progress = progress.solved(progress.mesh(progress.runner.method.sturdier()), stage)
        progress = progress.rescaled()
        edges, far_off = referee.improve(candidate, progress.scales)
        if not far_off or not left:
            break
        progress = progress.resimulated()
        progress = replace(progress, edges=grids.with_edges(progress.guess.edges, edges[1:-1], crowding=0.5))
    return replace(progress, edges=edges)


def _tightly(progress: Progress, referee: Referee) -> Outcome:
    """Solve tightly, on the meshes that the referee asks for, and then optimise any switching times."""
    model, journal = progress.model, referee.task.journal
    rigour, windows = Rigour(), Windows(model)
    while True:
        windows = windows.around(progress.edges[-1])
        mesh = progress.mesh(progress.runner.method, windows.current)
        candidate, used = journal.first_that_works(TIGHT_ATTEMPTS, Stopped, progress, mesh)
        progress = replace(used.rescaled(), near=True)
        unsound = progress.scales.distance(used.scales) > RESCALE or windows.left(progress.edges[-1])
        if unsound and rigour.rounds < MOST_LAYINGS:
            rigour = replace(rigour, rounds=rigour.rounds + 1)
            continue
        verdict = referee.review(candidate, progress.scales, rigour)
        if isinstance(verdict, Outcome):
            return with_switches_optimised(progress.runner, referee, progress.guess, progress.scales, verdict)
        runner, rigour = replace(progress.runner, lean=not verdict.rigour.all_states), verdict.rigour
        progress = replace(progress, runner=runner, edges=verdict.edges)


def _by_newton_steps(progress: Progress, mesh: Mesh) -> tuple[Candidate, Progress] | None:
    """From a tight answer, with few bounds changing sides, a few steps without a barrier are enough."""
    model = progress.model
    smooth = not mesh.stepped[:, model.movable].any() and not model.signs.binding_rows.any()
    return progress.solved(mesh, NEAR) if progress.near and smooth else None


def _by_warm_start(progress: Progress, mesh: Mesh) -> tuple[Candidate, Progress]:
    return progress.solved(mesh, WARM)


def _by_cold_start(progress: Progress, mesh: Mesh) -> tuple[Candidate, Progress] | None:
    runner = progress.runner
    if runner.task.out_of_time:
        return None
    _, rough = replace(progress.resimulated(), runner=replace(runner, method=runner.method.sturdier())).solved(
        mesh, ROUGH
    )
    return replace(rough, scales=progress.scales).solved(replace(mesh, edges=rough.edges), WARM)


TIGHT_ATTEMPTS = (
    ("Newton steps without a barrier", _by_newton_steps),
    ("a warm start", _by_warm_start),
    ("a cold start from a simulation, with a sturdier scheme", _by_cold_start),
)
