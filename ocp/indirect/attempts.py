"""The two ways to solve Pontryagin's conditions on one grid: by sweeps, and by Newton's method."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.indirect.failures import failure
from ocp.indirect.grid import Grid, Iterate
from ocp.indirect.law import ControlLaw
from ocp.indirect.options import Sweep
from ocp.indirect.passes import Passes
from ocp.indirect.sweep import UNRESOLVED, Sweeper
from ocp.model.declarations import Array
from ocp.numerics import grids
from ocp.numerics.quantities import user_cost
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.refinement import Candidate
from ocp.referee.task import Task

ROUGH = 1e-3  # the relative gap in H at which a first answer is good enough to refine a grid by
PATIENCE = 15  # sweeps without a fivefold fall of the gap, after which Newton's method is quicker
MOST_REGRIDS = 20  # within one run of sweeps; each at least halves the intervals that the states outran
DIVERGED = 1e9  # times its size: from a cost that has fallen so far, Newton's method has nothing to start from
NEWTON_ROUGH, NEWTON_TIGHT = 1e-5, 1e-8  # its tolerances; the second unless a hundredth of tol is less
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


Attempt = tuple[Candidate | None, Progress]


def by_sweeps(task: Task, method: Sweep, progress: Progress) -> Attempt:
    """Sweep, on a finer grid if the states outrun this one. After a stall, the progress is for Newton's method."""
    if not progress.sweeping:
        return None, progress
    patience = PATIENCE if method.newton else method.max_sweeps
    sweeper = Sweeper(method.max_sweeps - progress.sweeps, patience, task.deadline, progress.damping)
    grid, iterate, converged = _swept(task, method, sweeper, progress)
    progress = replace(progress, edges=grid.edges, sweeps=progress.sweeps + sweeper.sweeps, damping=sweeper.damping)
    said = f"{sweeper.sweeps} sweeps on {grid.count} intervals"
    if iterate is not None and converged:
        candidate = grid.candidate(iterate)
        said += f": cost {user_cost(task.model, candidate.trajectory):.10g}"
        task.journal.note(said, sweeps=sweeper.sweeps, iterations=sweeper.sweeps)
        return candidate, progress
    task.journal.note(f"{said}: stalled", sweeps=sweeper.sweeps, iterations=sweeper.sweeps)
    guess = progress.guess
    if iterate is not None and np.isfinite(iterate.lam).all():
        guess = grid.candidate(iterate).trajectory
    if not method.newton or task.out_of_time or guess.cost < -DIVERGED * progress.scales.objective:
        raise failure(task, f"The sweep had not converged after {progress.sweeps} sweeps", guess, progress.scales)
    return None, replace(progress, guess=guess, scales=scales_of(task.model, guess), sweeping=False)


def _swept(task: Task, method: Sweep, sweeper: Sweeper, progress: Progress) -> tuple[Grid, Iterate | None, bool]:
    grid, guess, iterate = Grid(task.model, progress.edges), progress.guess, None
    enough, aim = (ROUGH, ROUGH) if progress.rough else (task.tol / 100, max(task.tol**2, 1e-14))
    may_regrid = method.refine and task.model.time.divisible
    for _ in range(MOST_REGRIDS):
        passes = Passes(grid, progress.scales.x)
        states = passes.forward(grid.controls(guess.u))
        jumps = np.where(np.cumsum(np.isnan(states.jumps)) > 1, 0.0, np.nan_to_num(states.jumps, nan=1.0))
        if np.isfinite(states.cost) and (jumps.max() < 10 * UNRESOLVED or not may_regrid):
            swept = sweeper.run(passes, states, progress.scales, enough, aim, may_regrid)
            iterate = swept.iterate
            if swept.jumps is None:
                return grid, iterate, swept.reason == "converged"
            guess, jumps = grid.candidate(iterate).trajectory, swept.jumps
        pieces = grids.pieces_for(10 * jumps / UNRESOLVED, 4)
        if not may_regrid or not grid.count < pieces.sum() <= method.max_intervals:
            break
        grid, iterate = Grid(task.model, grids.split(grid.edges, pieces)), None
    return grid, iterate, False


def by_newton(task: Task, method: Sweep, progress: Progress) -> Attempt:
    """Solve the boundary-value problem, again from wherever H has a lower valley."""
    model, grid, guess, scales = task.model, Grid(task.model, progress.edges), progress.guess, progress.scales
    tol = NEWTON_ROUGH if progress.rough else min(task.tol * 1e-2, NEWTON_TIGHT)
    if progress.rough and guess.lam is None and model.eq.end_rows:
        # Meeting the end conditions first, with the cost made negligible, also shows the true scales.
        costless = replace(scales, cost_spread=1e30 * scales.objective)
        iterate, converged = _newton(task, grid, guess, costless, tol, warm=False, until_feasible=True)
        if converged:
            guess = replace(grid.candidate(iterate).trajectory, lam=None, mu=None, nu=None)
            grid, scales = Grid(model, guess.edges), scales_of(model, guess)
    for restarts in range(MOST_BRANCHES):
        iterate, converged = _newton(task, grid, guess, scales, tol, warm=not progress.rough)
        if not converged and not progress.rough:
            iterate, converged = _newton(task, grid, guess, scales, tol, warm=False)
        with np.errstate(all="ignore"):
            candidate = grid.candidate(iterate)
        guess = candidate.trajectory
        if not converged:
            break
        # Newton's method makes H stationary; Pontryagin asks for its minimum.
        grid, duals = Grid(model, guess.edges), (iterate.lam, np.zeros(model.eq.ng), iterate.nu)
        target, fall = ControlLaw(grid, grid.points(iterate.x, iterate.u, iterate.v), duals, scales.u).minimiser()
        # A fall that restarts do not remove lies inside one interval, and is refinement's to cure.
        allowed = ROUGH_FALL if progress.rough else task.tol * (10 if restarts > 1 else 0.1)
        if not (grid.weights * fall).sum() > allowed * scales.objective:
            return candidate, progress
        guess = replace(guess, u=replace(guess.u, values=target[grid.groups]))
    raise failure(task, "Newton's method did not solve Pontryagin's conditions", guess, scales)


def _newton(
    task: Task, grid: Grid, guess: Trajectory, scales: Scales, tol: float, warm: bool, until_feasible: bool = False
) -> tuple[Iterate, bool]:
    # SciPy's sparse matrices take a moment to load, and most problems never get here.
    from ocp.indirect.boundary import BoundaryProblem
    from ocp.indirect.newton import Newton

    solved = Newton(BoundaryProblem(grid, guess, scales), warm).run(tol, task.deadline, until_feasible)
    how = "for the end conditions" if until_feasible else "warm" if warm else "cold"
    ended = "converged" if solved.converged else "stopped"
    said = f"Newton's method, {how}, on {grid.count} intervals: {ended} after {solved.iterations} iterations"
    task.journal.note(said, newton_iterations=solved.iterations, iterations=solved.iterations)
    return solved.iterate, solved.converged


# In order. One that gives no candidate hands its progress on to the next, and the last raises instead.
ATTEMPTS = (by_sweeps, by_newton)
