"""The ways to solve the program of one mesh, in the order in which they are tried.

Each changes what the one before may have failed by: the barrier rule, the linear algebra, the start, the scheme.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ocp.direct.mesh import Mesh
from ocp.direct.progress import Progress
from ocp.direct.stages import ANCHORED, FINISHING, NEAR, PATIENT, RELEASED, ROUGH, STEADY, WARM, Stage
from ocp.numerics import grids
from ocp.referee.refinement import Candidate

LOW_DEGREE, EVEN_INTERVALS = 2, 64  # a scheme that hardly rings, on a mesh with no long interval to exploit

Solved = tuple[Candidate, Progress]
Attempts = Sequence[tuple[str, Callable[[Progress, Mesh, Stage], Solved]]]


def _as_it_comes(progress: Progress, mesh: Mesh, stage: Stage) -> Solved:
    return progress.solved(mesh, stage)


def _from_an_anchor(progress: Progress, mesh: Mesh, _: Stage) -> Solved:
    """Tied to the guess, the program is nearly convex. Its answer is feasible, and a start to be released from."""
    method = progress.runner.method
    if not (method.refine and progress.model.time.divisible):
        held = progress.solved(mesh, ANCHORED)[1].rescaled()
        return held.solved(replace(mesh, edges=held.edges), RELEASED)
    low = replace(method, degree=min(method.degree, LOW_DEGREE))
    count = min(EVEN_INTERVALS, method.max_intervals)
    progress = replace(progress.by(low), edges=grids.no_longer_than(progress.model, mesh.edges, count))
    for stage in (ANCHORED, RELEASED):
        progress = progress.solved(progress.mesh(low), stage)[1].rescaled()
    return progress.by(method).solved(progress.mesh(method), RELEASED)


def _patiently(progress: Progress, mesh: Mesh, _: Stage) -> Solved:
    return progress.solved(mesh, PATIENT)


ROUGH_ATTEMPTS = (
    ("a barrier that adapts", _as_it_comes),
    ("tied to the guess and then released, at a low degree on an even mesh", _from_an_anchor),
)
LAST_RESORT = (("a barrier that only falls, other linear algebra, and all the iterations allowed", _patiently),)


def _by_newton_steps(progress: Progress, mesh: Mesh) -> Solved | None:
    """From a tight answer, with few bounds changing sides, a few steps without a barrier are enough."""
    model = progress.model
    smooth = not mesh.stepped[:, model.movable].any() and not model.signs.binding_rows.any()
    return progress.solved(mesh, NEAR) if progress.near and smooth else None


def _by_warm_start(progress: Progress, mesh: Mesh) -> Solved:
    return progress.solved(mesh, WARM)


def _steadily(progress: Progress, mesh: Mesh) -> Solved:
    return progress.solved(mesh, STEADY)


def _by_cold_start(progress: Progress, mesh: Mesh) -> Solved:
    _, rough = progress.resimulated().by(progress.runner.method.sturdier()).solved(mesh, ROUGH)
    return replace(rough, scales=progress.scales).solved(replace(mesh, edges=rough.edges), FINISHING)


TIGHT_ATTEMPTS = (
    ("Newton steps without a barrier", _by_newton_steps),
    ("a warm start", _by_warm_start),
    ("a warm start with a barrier that only falls, and other linear algebra", _steadily),
    ("a cold start from a simulation, with a sturdier scheme", _by_cold_start),
)
STAYING_ATTEMPTS = ((TIGHT_ATTEMPTS[0][0], lambda progress, mesh: progress.solved(mesh, NEAR)), *TIGHT_ATTEMPTS[1:])
