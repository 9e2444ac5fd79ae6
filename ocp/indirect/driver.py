"""An indirect solve: from each start in turn, solve Pontryagin's conditions on finer grids until confirmed."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ocp.errors import SolveError, Unbounded
from ocp.indirect.attempts import ATTEMPTS, ROUGH, Progress
from ocp.indirect.failures import (
    OutOfReach,
    broken_constraint,
    cannot_impose,
    failure,
    is_sweepable,
    refuse_by_structure,
    refuse_singular_arcs,
)
from ocp.indirect.junctions import misplaced_jumps, with_jumps
from ocp.indirect.options import Sweep
from ocp.indirect.textbook import textbook_sweep
from ocp.numerics import grids
from ocp.numerics.following import repeating
from ocp.numerics.guess import Starts
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.numerics.windows import UNSETTLED, Windows
from ocp.referee.refinement import Again, Candidate, Outcome, Referee, Rigour
from ocp.referee.task import Task

WORK = ("iterations", "sweeps", "newton_iterations")
MOST_STARTS = 3  # a failed run of Newton's method is dear, and later starts resemble the first
MOST_GRIDS = 40  # the referee's rounds, and as many again for rough grids and new scales
MOST_PLACINGS = 3  # more solves for the edges at jumps: this is a polish of an answer that is confirmed already
RATION = 0.2, 1e5  # the effort allowed for them: as a share of that so far, and at least
HARDER = 1e-3  # of tol, in them: near a junction the slack is so small that the usual softness spreads the mass
PLACING = 30  # iterations: about what one takes
SALVAGED = 1.0  # an answer with a larger relative error than this is no answer
MOST_ROUGH_INTERVALS = 200  # on more, a rough answer is worth solving tightly however far off it was
RESCALE = 100  # scales this far from those used make the tolerances meaningless


@dataclass(eq=False)
class Stalled(Exception):
    """A start ended in an `error`, `late` if past the rough grids. `held` is its last converged answer, if any.

    That is `settled` unless its final time may want another window.
    """

    error: SolveError
    held: Candidate | None
    late: bool
    settled: bool


def solve(method: Sweep, task: Task, starts: Starts) -> Outcome:
    """Try each start in turn. On failure the SolveError's `.solution` is the last trajectory."""
    refuse_by_structure(task.model, method, starts)
    referee, stalls = Referee(task, method.max_intervals, method.refine, merges=True), []
    for name, start in islice(starts, MOST_STARTS):
        task.journal.note(f"starting from {name}")
        try:
            return _as_in_the_textbook(task, method, start) if method.textbook else _from(referee, method, start)
        except Stalled as stalled:
            stalls.append(stalled)
            # By then another start would only come to the same grids.
            if stalled.late or task.out_of_time:
                break
    if not stalls:
        raise SolveError(f"No solution was found. {starts.breakdown}", starts.fallback())
    reason = "the time limit ran out" if task.out_of_time else "the conditions could not be solved on a finer grid"
    if saved := [outcome for stall in stalls if (outcome := _salvaged(referee, stall, reason))]:
        best = min(saved, key=lambda outcome: outcome.error)
        return replace(best, stats=best.stats | {"unfinished": best.error > task.tol})
    if task.out_of_time:
        raise stalls[-1].error
    raise SolveError(f"{stalls[0].error} {starts.breakdown or ''}".strip(), stalls[0].error.solution)


def _salvaged(referee: Referee, stall: Stalled, reason: str) -> Outcome | None:
    """The answer that a start held, if it is worth handing over."""
    if stall.held is None:
        return None
    outcome = referee.salvage(stall.held, scales_of(referee.task.model, stall.held.trajectory), reason)
    if not outcome.error < SALVAGED:
        return None
    # Re-simulation cannot see what another window would save.
    return outcome if stall.settled else replace(outcome, error=np.inf, worst=f"{reason}, and {UNSETTLED}")


def _as_in_the_textbook(task: Task, method: Sweep, start: Trajectory) -> Outcome:
    candidate, sweeps = textbook_sweep(task.model, method, start, task.deadline)
    task.journal.note(f"{sweeps} textbook sweeps", sweeps=sweeps, iterations=sweeps)
    scales = scales_of(task.model, candidate.trajectory)
    if broken := broken_constraint(task.model, candidate.trajectory, ROUGH):
        raise cannot_impose(task.model, broken, candidate.trajectory)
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
    sweeping = (
        is_sweepable(model) and not model.eq.delays.bent.any() and (bool(np.isfinite(start.cost)) or not method.newton)
    )
    return Progress(start, scales_of(model, start), edges, rough=start.lam is None, sweeping=sweeping)


def _from(referee: Referee, method: Sweep, start: Trajectory) -> Outcome:
    task, model = referee.task, referee.task.model
    progress, rigour, windows = _first_progress(task, method, start), Rigour(), Windows(model)
    held, settled = None, False
    for _ in range(MOST_GRIDS):
        before, used = (progress, windows), progress.scales
        if model.moves_past_breaks:
            progress, windows = _in_a_window(progress, windows)
        try:
            held, progress = _on_one_grid(task, method, progress)
        except (OutOfReach, Unbounded):
            raise
        except SolveError as error:
            if model.moves_past_breaks and not (windows.closed or task.out_of_time or task.effort_left <= 0):
                task.journal.note("again, with the final time kept between two jumps in time")
                progress, windows = before[0], replace(before[1], closed=True)
                continue
            raise Stalled(error, held, held is not None and not progress.rough, settled) from None
        answer, scales = held.trajectory, scales_of(model, held.trajectory)
        progress = replace(progress, guess=answer, scales=scales, edges=answer.edges)
        settled = not model.moves_past_breaks or not (progress.rough or windows.left(answer.edges[-1]))
        if progress.rough and windows.left(answer.edges[-1]):
            continue
        if progress.rough:
            edges, far_off = referee.improve(held, scales)
            edges = with_jumps(model, edges, misplaced_jumps(model, answer, scales)) if method.refine else edges
            progress = replace(progress, edges=edges, rough=far_off and len(edges) < MOST_ROUGH_INTERVALS)
        elif scales.distance(used) <= RESCALE and settled:
            verdict = referee.review(held, scales, rigour)
            if isinstance(verdict, Outcome):
                return _with_sharp_jumps(referee, method, progress, verdict)
            edges = with_jumps(model, verdict.edges, misplaced_jumps(model, answer, scales))
            progress, rigour = replace(progress, edges=edges), verdict.rigour
    endless = failure(task, "The indirect method did not settle", progress.guess, progress.scales)
    raise Stalled(endless, held, not progress.rough, settled)


def _in_a_window(progress: Progress, windows: Windows) -> tuple[Progress, Windows]:
    """With an edge at each break, and the next window. Until one fails, rough solves let the final time go anywhere."""
    if windows.closed or not progress.rough:
        windows = windows.around(progress.edges[-1])
    guess, edges = windows.entered(progress.guess, progress.edges)
    edges = grids.with_edges(edges, windows.model.breaks(edges[-1]))
    return replace(progress, guess=guess, edges=edges, window=windows.current), windows


def _with_sharp_jumps(referee: Referee, method: Sweep, progress: Progress, outcome: Outcome) -> Outcome:
    """The outcome with an edge at each jump of the costates, if that is as accurate and no dearer."""
    task, model = referee.task.rationed(*RATION), referee.task.model
    wanted, harder = progress.edges, replace(task, tol=HARDER * task.tol)
    for _ in range(MOST_PLACINGS if method.refine and outcome.error <= task.tol else 0):
        edges = with_jumps(model, wanted, misplaced_jumps(model, progress.guess, progress.scales))
        if edges is progress.edges or task.effort_left < PLACING * progress.guess.x.values.size:
            break
        task.journal.note("moving edges to where the costates jump")
        try:
            candidate, progress = _on_one_grid(harder, method, replace(progress, edges=edges))
        except SolveError:
            break
        progress = replace(progress, guess=candidate.trajectory, edges=candidate.trajectory.edges)
        verdict = referee.review(candidate, progress.scales, Rigour(rounds=1))
        wanted = verdict.edges if isinstance(verdict, Again) else progress.edges
        highest = outcome.trajectory.cost + task.tol * progress.scales.cost / 2
        if isinstance(verdict, Outcome) and verdict.error <= task.tol and verdict.trajectory.cost <= highest:
            outcome = verdict
    return outcome


def _on_one_grid(task: Task, method: Sweep, progress: Progress) -> tuple[Candidate, Progress]:
    if task.effort_left <= 0:
        raise SolveError("The work allowed ran out.", progress.guess)
    if method.refine:
        progress = replace(progress, edges=repeating(task.model, progress.edges, method.max_intervals))
    for attempt in ATTEMPTS:
        candidate, progress = attempt(task, method, progress)
        if candidate is not None:
            return candidate, progress
    raise AssertionError("the last attempt gives a candidate or raises")
