"""A direct solve: from each start in turn, solve roughly, then tightly on finer meshes until confirmed."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ocp.direct.attempts import LAST_RESORT, ROUGH_ATTEMPTS, STAYING_ATTEMPTS, TIGHT_ATTEMPTS, Attempts
from ocp.direct.diagnosis import diagnose, kink_under, obstacle
from ocp.direct.ipopt import INFEASIBLE
from ocp.direct.options import DirectMethod
from ocp.direct.progress import Progress
from ocp.direct.runs import Exhausted, Runner, Stopped
from ocp.direct.stages import LOCAL, ROUGH, Stage
from ocp.direct.switching import Switching, can_switch
from ocp.errors import SolveError, Unbounded
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.guess import Starts
from ocp.numerics.roots import change_of_root
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.numerics.windows import UNSETTLED, Windows
from ocp.referee.refinement import Candidate, Outcome, Referee, Rigour
from ocp.referee.task import Task

WORK = ("iterations", "programs", "solver_seconds")
MOST_STARTS = 4  # each failure can take hundreds of iterations, and later starts resemble the first
SMOOTH_INTERVALS, SHARP_INTERVALS = 4, 16  # at least; bang and constrained arcs need some before refinement sees them
MOST_ROUGH_MESHES, MOST_LAYINGS = 5, 12  # these loops need not settle, as when scales swing
# Among so many linked states an iteration costs the cube of the degree, so rough solves are made at a low one.
MANY_STATES, SCOUTING = 64, 3
RESCALE = 100  # scales this far from those used make IPOPT's tolerance meaningless
TELLING = ("Diverging_Iterates", "Infeasible_Problem_Detected")  # of several failures, these say most
SALVAGED = 3  # the last few answers are re-simulated, for the one on the finest mesh need not be the best
MANY_MESHES = 4  # a start that failed after so many was no bad start, and another would only repeat its work
DEAR, GOOD = 1e6, 0.1  # after this effort, some seconds, an answer with an error below that is worth stopping for
MEANINGLESS = 1.0  # with such an error not one digit is right, and there is no answer to hand over
NEARLY_FEASIBLE = 1e-2  # an answer with a larger error is no evidence against a claim of infeasibility


def solve(method: DirectMethod, task: Task, starts: Starts) -> Outcome:
    """Try each start in turn, and if none is confirmed, return the best answer that any reached.

    Without one, the SolveError's `.solution` is the last trajectory.
    """
    referee = Referee(task, method.max_intervals, method.refine, merges=True)
    failures: list[Stopped] = []
    kept: list[Candidate] = []
    settled: list[Candidate] = []  # those of them whose final time wanted no other window
    strayed = None  # an answer that changed root, which another start may well avoid
    for start, attempts in _tries(task, starts):
        runner, before = Runner(task, method, lean=method.refine), len(kept)
        edges, near = _first_edges(task.model, method, start), start.lam is not None
        progress = Progress(runner, start, scales_of(task.model, start), edges, kept, near)
        try:
            if not near or attempts is LAST_RESORT:
                progress = _roughly(replace(progress, near=False), referee, attempts, LOCAL if starts.local else ROUGH)
            outcome = _tightly(progress, referee, settled, staying=near and starts.local)
            if outcome.stats.get("refused") and change_of_root(task.model, outcome.trajectory):
                strayed = outcome
                continue
            if outcome.error <= task.tol or outcome.stats.get("refused") or not method.refine:
                return outcome
            earlier = _best_of(referee, kept[:-1], settled, "refinement could go no further")
            return earlier if earlier and earlier.error < outcome.error else outcome
        except Exhausted as exhausted:
            reason = "the time limit ran out" if task.out_of_time else "the work allowed ran out"
            if best := _best_of(referee, kept, settled, reason):
                return best
            error = task.deadline.error(exhausted.last)
            raise (error if task.out_of_time else SolveError("The work allowed ran out.", exhausted.last)) from None
        except Stopped as stopped:
            failures.append(stopped)
        if len(kept) - before >= MANY_MESHES or (task.rewritable and kink_under(task.model, failures[-1].last)):
            break
        if task.journal.total("effort") > DEAR:
            best = _best_of(referee, kept, settled, obstacle(task.model, failures[-1]))
            if best and best.error < GOOD:
                return best
    if strayed:
        return strayed
    if not failures:
        raise SolveError(f"No solution was found. {starts.breakdown}", starts.fallback())
    return _after_failures(referee, failures, kept, settled, starts)


def _tries(task: Task, starts: Starts) -> Iterator[tuple[Trajectory, Attempts]]:
    """Each start with the attempts that are quick to fail, and then the first with the one that is not."""
    first = None
    for name, start in islice(starts, MOST_STARTS):
        task.journal.note(f"starting from {name}")
        first = first or start
        yield start, ROUGH_ATTEMPTS
    if first:
        task.journal.note(f"back to the first start, with {LAST_RESORT[0][0]}")
        yield first, LAST_RESORT


def _after_failures(
    referee: Referee, failures: list[Stopped], kept: list[Candidate], settled: list[Candidate], starts: Starts
) -> Outcome:
    """The best answer in hand, unless the failures show that the problem has none."""
    model = referee.task.model
    failure = next((f for status in TELLING for f in failures if f.status == status), failures[0])
    error = diagnose(model, failure.status, failure.last, failure.scales, starts.breakdown)
    outcome = None if isinstance(error, Unbounded) else _best_of(referee, kept, settled, obstacle(model, failure))
    if outcome is None or (failure.status in INFEASIBLE and outcome.error > NEARLY_FEASIBLE):
        raise error
    return outcome


def _best_of(referee: Referee, kept: list[Candidate], settled: list[Candidate], reason: str) -> Outcome | None:
    """Of the last answers that can be re-simulated, the most accurate."""
    model = referee.task.model
    salvaged = {one: referee.salvage(one, scales_of(model, one.trajectory), reason) for one in kept[-SALVAGED:]}
    usable = {candidate: one for candidate, one in salvaged.items() if one.error < MEANINGLESS}
    # Re-simulation cannot see what another window would save.
    sure = [one for candidate, one in usable.items() if candidate in settled or not model.moves_past_breaks]
    best = min(sure or usable.values(), key=lambda one: one.error, default=None)
    return best if sure or best is None else replace(best, error=math.inf, worst=f"{reason}, and {UNSETTLED}")


def _first_edges(model: Model, method: DirectMethod, start: Trajectory) -> Array:
    if method.intervals is not None:
        return grids.first_edges(model, start.edges[-1], method.intervals, graded=False)
    if start.lam is not None:
        return start.edges
    sharp = (model.eq.linear & model.movable).any() or model.signs.binding_rows.any()
    return grids.no_longer_than(model, start.edges, SHARP_INTERVALS if sharp else SMOOTH_INTERVALS)


def _roughly(progress: Progress, referee: Referee, attempts: Attempts, stage: Stage) -> Progress:
    """Solve loosely, again from a simulation on a finer mesh for as long as the answer exploits its mesh."""
    own, model, journal = progress.runner.method, progress.model, referee.task.journal
    scouting = own.refine and own.degree > SCOUTING and model.eq.most_linked >= MANY_STATES
    method = replace(own, degree=SCOUTING) if scouting else own
    progress = progress.by(method)
    for left in reversed(range(MOST_ROUGH_MESHES)):
        mesh = progress.mesh(method.sturdier())
        candidate, progress = journal.first_that_works(attempts, Stopped, progress, mesh, stage)
        progress = progress.rescaled()
        edges, far_off = referee.improve(candidate, progress.scales)
        if not far_off or not left:
            break
        progress = progress.resimulated()
        progress = replace(progress, edges=grids.with_edges(progress.guess.edges, edges[1:-1], crowding=0.5))
    progress = progress.by(own)
    # The estimates of a rough answer may be mostly of its low degree, or of steps that moving edges will do away with.
    return progress if not far_off and (scouting or can_switch(progress)) else replace(progress, edges=edges)


def _tightly(progress: Progress, referee: Referee, settled: list[Candidate], staying: bool) -> Outcome:
    """Solve tightly, on the meshes that the referee asks for, with edges moved to where the controls switch.

    If it is `staying` by its guess, it begins without a barrier, which would push it off a flat optimum.
    Each answer whose final time wants no other window is added to `settled`.
    """
    model, journal = progress.model, referee.task.journal
    rigour, windows, switching = Rigour(), Windows(model), Switching()
    while True:
        windows = windows.around(progress.edges[-1])
        guess, edges = windows.entered(progress.guess, progress.edges)
        progress = replace(progress, guess=guess, edges=edges)
        first = staying and not rigour.rounds
        solved, switching = (None, switching) if first else switching.attempt(progress)
        if solved is None:
            mesh = progress.mesh(progress.runner.method, windows.current)
            solved = journal.first_that_works(STAYING_ATTEMPTS if first else TIGHT_ATTEMPTS, Stopped, progress, mesh)
        candidate, used = solved
        progress = replace(used.rescaled(), near=True)
        if not (moving := windows.left(progress.edges[-1])):
            settled.append(candidate)
        unsound = progress.scales.distance(used.scales) > RESCALE or moving
        if unsound and rigour.rounds < MOST_LAYINGS:
            rigour = replace(rigour, rounds=rigour.rounds + 1)
            continue
        verdict = referee.review(candidate, progress.scales, rigour)
        if isinstance(verdict, Outcome):
            return verdict.refused(UNSETTLED) if moving else switching.polished(progress, referee, verdict)
        runner, rigour = replace(progress.runner, lean=not verdict.rigour.all_states), verdict.rigour
        progress = replace(progress, runner=runner, edges=verdict.edges)
