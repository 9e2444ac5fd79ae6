"""An indirect solve: from each start in turn, solve Pontryagin's conditions on finer grids until confirmed."""

from dataclasses import replace
from itertools import islice

import numpy as np

from ocp.errors import SolveError, Unbounded
from ocp.indirect.attempts import ATTEMPTS, ROUGH, Progress
from ocp.indirect.failures import (
    OutOfReach,
    failure,
    is_sweepable,
    refuse_active_constraints,
    refuse_by_structure,
    refuse_singular_arcs,
)
from ocp.indirect.options import Sweep
from ocp.indirect.textbook import textbook_sweep
from ocp.numerics import grids
from ocp.numerics.guess import Starts
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.refinement import Candidate, Outcome, Referee, Rigour
from ocp.referee.task import Task

WORK = ("iterations", "sweeps", "newton_iterations")
MOST_STARTS = 3  # a failed run of Newton's method is dear, and later starts resemble the first
MOST_GRIDS = 40  # the referee's rounds, and as many again for rough grids and new scales
MOST_ROUGH_INTERVALS = 200  # on more, a rough answer is worth solving tightly however far off it was
RESCALE = 100  # scales this far from those used make the tolerances meaningless
ROUGH_SLACK = 0.05  # of its size: a rough answer that breaks a constraint by more will do so when tight too


def solve(method: Sweep, task: Task, starts: Starts) -> Outcome:
    """Try each start in turn. On failure the SolveError's `.solution` is the last trajectory."""
    refuse_by_structure(task.model, method, starts)
    failures: list[SolveError] = []
    for name, start in islice(starts, MOST_STARTS):
        task.journal.note(f"starting from {name}")
        try:
            return _as_in_the_textbook(task, method, start) if method.textbook else _from(task, method, start)
        except SolveError as error:
            if isinstance(error, OutOfReach | Unbounded) or method.textbook or task.out_of_time:
                raise
            failures.append(error)
    if not failures:
        raise SolveError(f"No solution was found. {starts.breakdown}", starts.fallback())
    raise SolveError(f"{failures[0]} {starts.breakdown or ''}".strip(), failures[0].solution)


def _as_in_the_textbook(task: Task, method: Sweep, start: Trajectory) -> Outcome:
    candidate, sweeps = textbook_sweep(task.model, method, start, task.deadline)
    task.journal.note(f"{sweeps} textbook sweeps", sweeps=sweeps, iterations=sweeps)
    scales = scales_of(task.model, candidate.trajectory)
    refuse_active_constraints(task.model, candidate.trajectory, scales, ROUGH)
    if task.tol >= ROUGH:  # at a tighter tol its own early stop shows as an error, which says more
        refuse_singular_arcs(task.model, candidate.trajectory)
    outcome = Referee(task, 0, refine=False).review(candidate, scales, Rigour())
    assert isinstance(outcome, Outcome)
    return outcome


def _first_progress(task: Task, method: Sweep, start: Trajectory) -> Progress:
    model, edges = task.model, start.edges
    if method.intervals is not None:
        edges = grids.first_edges(model, edges[-1], method.intervals, graded=False)
    # A start that no simulation produced is there because simulation is too unstable for a sweep.
    sweeping = is_sweepable(model) and (bool(np.isfinite(start.cost)) or not method.newton)
    return Progress(start, scales_of(model, start), edges, rough=start.lam is None, sweeping=sweeping)


def _from(task: Task, method: Sweep, start: Trajectory) -> Outcome:
    model, referee = task.model, Referee(task, method.max_intervals, method.refine)
    progress, rigour = _first_progress(task, method, start), Rigour()
    for _ in range(MOST_GRIDS):
        used = progress.scales
        candidate, progress = _on_one_grid(task, method, progress)
        answer, scales = candidate.trajectory, scales_of(model, candidate.trajectory)
        progress = replace(progress, guess=answer, scales=scales, edges=answer.edges)
        if scales.distance(used) > RESCALE and not progress.rough:
            continue
        refuse_active_constraints(model, answer, scales, ROUGH_SLACK if progress.rough else task.tol)
        if progress.rough:
            edges, far_off = referee.improve(candidate, scales)
            progress = replace(progress, edges=edges, rough=far_off and len(edges) < MOST_ROUGH_INTERVALS)
            continue
        refuse_singular_arcs(model, answer)
        verdict = referee.review(candidate, scales, rigour)
        if isinstance(verdict, Outcome):
            return verdict
        progress, rigour = replace(progress, edges=verdict.edges), verdict.rigour
    raise failure(task, "The indirect method did not settle", progress.guess, scales_of(model, start))


def _on_one_grid(task: Task, method: Sweep, progress: Progress) -> tuple[Candidate, Progress]:
    for attempt in ATTEMPTS:
        candidate, progress = attempt(task, method, progress)
        if candidate is not None:
            return candidate, progress
    raise AssertionError("the last attempt gives a candidate or raises")
