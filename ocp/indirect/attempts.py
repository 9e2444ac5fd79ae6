"""The two ways to solve Pontryagin's conditions on one grid: by sweeps, and by Newton's method."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.indirect.delayed import DelayedPasses
from ocp.indirect.failures import broken_constraint, cannot_impose, failure
from ocp.indirect.grid import Grid, Iterate
from ocp.indirect.iterated import IteratedPasses, can_iterate, short_enough
from ocp.indirect.law import ControlLaw
from ocp.indirect.options import Sweep
from ocp.indirect.passes import Passes
from ocp.indirect.sweep import UNRESOLVED, Sweeper
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.echo import marchable
from ocp.numerics.quantities import user_cost
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.accuracy import active_constraints, constrained_controls
from ocp.referee.refinement import Candidate
from ocp.referee.task import Task

ROUGH = 1e-3  # the relative gap in H at which a first answer is good enough to refine a grid by
ROUGH_SLACK = 0.05  # of its size: a rough answer that breaks a constraint by more will do so when tight too
PATIENCE = 15  # sweeps without a fivefold fall of the gap, after which Newton's method is quicker
MOST_REGRIDS = 20  # within one run of sweeps; each at least halves the intervals that the states outran
OUTGROWN = 10  # times its intervals: where a forward pass needs more, Newton's method does without them
SHARP_INTERVALS = 16  # at least; bang and constrained arcs need some before refinement sees them
DIVERGED = 1e9  # times its size: from a cost that has fallen so far, Newton's method has nothing to start from
NEWTON_ROUGH, NEWTON_TIGHT = 1e-5, 1e-8  # its tolerances; the second unless a hundredth of tol is less
COLD_ITERATIONS = 50  # a cold run is not begun with less left than this, which is about what it takes
MOST_BRANCHES = 6  # restarts of Newton's method from a lower valley of H
ROUGH_FALL = 0.1  # of the cost: H may be so far above its minimum in a rough answer


@dataclass(frozen=True, eq=False)
class Progress:
    """All that one grid hands to the next. `sweeps` counts over all of them, and `damping` is the sweeps' last."""

    guess: Trajectory
    scales: Scales
    edges: Array
    rough: bool
    sweeping: bool
    sweeps: int = 0
    damping: float = 0.0
    window: tuple[float, float] | None = None


Attempt = tuple[Candidate | None, Progress]


def by_sweeps(task: Task, method: Sweep, progress: Progress) -> Attempt:
    """Sweep, on a finer grid if the states outrun this one. After a stall, the progress is for Newton's method."""
    if not progress.sweeping:
        return None, progress
    patience = PATIENCE if method.newton else method.max_sweeps
    sweeper = Sweeper(method.max_sweeps - progress.sweeps, patience, task.deadline, progress.damping)
    kind, aims = _passes_for(task.model, method, progress)
    grid, iterate, converged = _swept(task, method, sweeper, aims, kind)
    edges = progress.edges if iterate is None else grid.edges
    progress = replace(progress, edges=edges, sweeps=progress.sweeps + sweeper.sweeps, damping=sweeper.damping)
    work = {"sweeps": sweeper.sweeps, "iterations": sweeper.sweeps, "effort": sweeper.sweeps * grid.unknowns}
    said = f"{sweeper.sweeps} sweeps on {grid.count} intervals"
    if iterate is not None and converged:
        candidate = grid.candidate(iterate)
        said += f": cost {user_cost(task.model, candidate.trajectory):.10g}"
        task.journal.note(said, **work)
        broken = broken_constraint(task.model, candidate.trajectory, ROUGH_SLACK if aims.rough else task.tol)
        if broken is None:
            return candidate, replace(progress, rough=aims.rough)
        if not method.newton:
            raise cannot_impose(task.model, broken, candidate.trajectory)
        task.journal.note(f"the sweeps break {task.model.eq.path_rows[broken[0]].name!r}")
        guess = replace(candidate.trajectory, lam=None, mu=None, nu=None)
        return None, replace(progress, guess=guess, scales=scales_of(task.model, guess), sweeping=False, rough=True)
    task.journal.note(f"{said}: stalled", **work)
    guess = progress.guess
    if iterate is not None and np.isfinite(iterate.lam).all():
        guess = grid.candidate(iterate).trajectory
    if not method.newton or task.out_of_time or guess.cost < -DIVERGED * progress.scales.objective:
        raise failure(task, f"The sweep had not converged after {progress.sweeps} sweeps", guess, progress.scales)
    return None, replace(progress, guess=guess, scales=scales_of(task.model, guess), sweeping=False)


def _passes_for(model: Model, method: Sweep, progress: Progress) -> tuple[type[Passes], Progress]:
    """How to cross the intervals, and the progress with the edges that this needs."""
    if can_iterate(model, progress.edges, progress.scales):
        short = short_enough(progress.edges, progress.scales)
        if len(short) <= (method.max_intervals + 1 if method.refine else len(progress.edges)):
            # Such a grid is fine enough for a tight answer. A rough one would only have it split for no gain.
            return IteratedPasses, replace(progress, edges=short, rough=progress.rough and model.constrained)
    return DelayedPasses if model.eq.nw else Passes, progress


def _swept(
    task: Task, method: Sweep, sweeper: Sweeper, progress: Progress, kind: type[Passes]
) -> tuple[Grid, Iterate | None, bool]:
    edges = marchable(task.model, progress.edges, progress.scales) if method.refine else progress.edges
    grid, guess, iterate = Grid(task.model, edges), progress.guess, None
    enough, aim = (ROUGH, ROUGH) if progress.rough else (task.tol / 100, max(task.tol**2, 1e-14))
    may_regrid = method.refine and task.model.time.divisible
    most = min(method.max_intervals, OUTGROWN * grid.count) if method.newton else method.max_intervals
    for _ in range(MOST_REGRIDS):
        passes = kind(grid, progress.scales.x)
        states = passes.forward(grid.controls(guess.u))
        jumps = np.where(np.cumsum(np.isnan(states.jumps)) > 1, 0.0, np.nan_to_num(states.jumps, nan=1.0))
        if np.isfinite(states.cost) and (jumps.max() < 10 * UNRESOLVED or not may_regrid):
            swept = sweeper.run(passes, states, progress.scales, enough, aim, may_regrid)
            iterate = swept.iterate
            if swept.jumps is None:
                return grid, iterate, swept.reason == "converged"
            guess, jumps = grid.candidate(iterate).trajectory, swept.jumps
        pieces = grids.pieces_for(10 * jumps / UNRESOLVED, 4)
        if not may_regrid or not grid.count < pieces.sum() <= most:
            break
        grid, iterate = Grid(task.model, grids.split(grid.edges, pieces)), None
    return grid, iterate, False


def by_newton(task: Task, method: Sweep, progress: Progress) -> Attempt:
    """Solve the boundary-value problem, again from wherever H has a lower valley."""
    model = task.model
    if progress.rough and method.intervals is None and (model.switchable.any() or model.signs.binding_rows.any()):
        progress = replace(progress, edges=grids.no_longer_than(model, progress.edges, SHARP_INTERVALS))
    if progress.rough and progress.guess.lam is None and model.constrained:
        progress = _nearer_feasible(task, progress)
    best = _solved(task, progress, progress.guess)
    for restarts in range(MOST_BRANCHES):
        # A fall that restarts do not remove lies inside one interval, and is refinement's to cure.
        allowed = ROUGH_FALL if progress.rough else task.tol * (10 if restarts > 1 else 0.1)
        lower = _in_lowest_valley(progress, _grid(model, progress, best.trajectory.edges), best.trajectory, allowed)
        if lower is None:
            break
        other = _solved(task, replace(progress, edges=lower.edges), lower)
        if other.trajectory.cost > best.trajectory.cost - allowed * progress.scales.objective / 10:
            break
        best = other
    return best, progress


def _nearer_feasible(task: Task, progress: Progress) -> Progress:
    """Meeting the constraints first, without the cost, also shows the true scales."""
    # SciPy's sparse matrices take a moment to load, and many problems never get here.
    from ocp.indirect.boundary import BoundaryProblem
    from ocp.indirect.feasibility import by_least_squares, by_newton_steps

    for name, seek in (("least squares", by_least_squares), ("Newton's method", by_newton_steps)):
        grid = _grid(task.model, progress, progress.edges)
        solved = seek(BoundaryProblem(grid, progress.guess, progress.scales, guarded=True), task.deadline)
        _note(task, f"{name}, for the constraints alone,", grid, solved.converged, solved.iterations)
        guess = replace(grid.candidate(solved.iterate).trajectory, lam=None, mu=None, nu=None)
        progress = replace(progress, guess=guess, scales=scales_of(task.model, guess), edges=guess.edges)
        if solved.converged:
            break
    return progress


def _solved(task: Task, progress: Progress, guess: Trajectory) -> Candidate:
    """Newton's answer from `guess`: warm if that is a tight answer, and failing that cold."""
    from ocp.indirect.boundary import BoundaryProblem
    from ocp.indirect.newton import solve_conditions

    grid = _grid(task.model, progress, progress.edges)
    problem = BoundaryProblem(grid, guess, progress.scales, guarded=progress.rough)
    tol = NEWTON_ROUGH if progress.rough else min(task.tol * 1e-2, NEWTON_TIGHT)
    for warm in (False,) if progress.rough else (True, False):
        solved = solve_conditions(problem, warm, tol, task.deadline)
        _note(task, f"Newton's method, {'warm' if warm else 'cold'},", grid, solved.converged, solved.iterations)
        candidate = grid.candidate(solved.iterate)
        if solved.converged:
            return candidate
        if task.effort_left < COLD_ITERATIONS * grid.unknowns:
            break
    raise failure(task, "Newton's method did not solve Pontryagin's conditions", candidate.trajectory, progress.scales)


def _in_lowest_valley(progress: Progress, grid: Grid, path: Trajectory, allowed: float) -> Trajectory | None:
    """Newton's method leaves H at a local minimum. This is `path` at the lowest, if that saves over `allowed`."""
    model, scales = grid.model, progress.scales
    at = path.points(model, grid.nodes)
    target, fall = ControlLaw(grid, at, path.duals(model, grid.nodes), scales.u).minimiser()
    free = ~active_constraints(model, path, scales)[:, None]
    if not (grid.weights * fall * free).sum() > allowed * scales.objective:
        return None
    return replace(path, u=replace(path.u, values=np.where(free[..., None], target[grid.groups], at.u)))


def _grid(model: Model, progress: Progress, edges: Array) -> Grid:
    """A grid on which a linear control is one value an interval, except where a path constraint sets it."""
    guess, held = progress.guess, model.eq.in_path_constraints
    if guess.mu is not None:
        held = constrained_controls(model, guess, progress.scales)[grids.containing(guess.edges, progress.edges)]
    return Grid(model, edges, step_linear=~held, window=progress.window)


def _note(task: Task, what: str, grid: Grid, converged: bool, iterations: int) -> None:
    said = f"{what} on {grid.count} intervals: {'converged' if converged else 'stopped'} after {iterations} iterations"
    task.journal.note(said, newton_iterations=iterations, iterations=iterations, effort=iterations * grid.unknowns)


# In order. One that gives no candidate hands its progress on to the next, and the last raises instead.
ATTEMPTS = (by_sweeps, by_newton)
