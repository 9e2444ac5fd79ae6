"""`solve`: the one entry to every method."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ocp.direct import driver as direct
from ocp.direct.collocation import Collocation
from ocp.direct.options import DirectMethod
from ocp.direct.shooting import MultipleShooting
from ocp.errors import AccuracyWarning, Deadline, ProblemError, SolveError, positive, unknown_name, whole
from ocp.indirect import driver as indirect
from ocp.indirect.options import Sweep
from ocp.interrupts import interruptible
from ocp.journal import Journal
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.model.vectors import collapse
from ocp.nonsmooth.kinks import solve_with_corners
from ocp.nonsmooth.orders import solve_in_phases
from ocp.nonsmooth.ties import with_ties_tried
from ocp.numerics.departures import departure
from ocp.numerics.guess import Starts
from ocp.numerics.multipliers import without_repeated_prices
from ocp.numerics.quantities import user_cost
from ocp.numerics.random_starts import Scatter
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.progress import progress_line
from ocp.referee.finishing import Finisher
from ocp.referee.refinement import Outcome
from ocp.referee.task import Task
from ocp.solution.guesses import Guesses, starts_from
from ocp.solution.packaging import package
from ocp.solution.solution import Solution

DISTINCT = 3  # times tol: two answers to one optimum can be that far apart
ROUNDED_START = 1e-8  # of its terms: a start typed on a constraint misses it by no more

Method = str | DirectMethod | Sweep
METHODS: dict[str, DirectMethod | Sweep] = {
    "collocation": Collocation(),
    "multiple_shooting": MultipleShooting(),
    "indirect": Sweep(),
    "textbook": Sweep(textbook=True),
}


@interruptible()
def solve(
    p: Problem,
    method: Method = "collocation",
    tol: float = 1e-6,
    guess: Guesses = None,
    *,
    starts: int = 1,
    seed: int = 0,
    time_limit: float | None = None,
    verbose: int = False,
) -> Solution:
    """Find a locally optimal control, and confirm its cost by re-simulation.

    Raises `SolveError` on failure, and warns if `tol` was missed.

    Args:
        p: The problem.
        method: "collocation", "multiple_shooting", "indirect" or "textbook"; or a `Collocation`, `MultipleShooting` or
            `Sweep`.
        tol: The relative accuracy of the cost and the constraints. The controls are good to about its square root.
        guess: A `Solution`, or a mapping from names to guesses. By default those that the problem declares.
        starts: How many starts to try. All but the first are random. The best answer is returned, and its `.optima`
            lists the distinct costs found.
        seed: The seed of the random starts.
        time_limit: Seconds, for all the starts together. By default there is none.
        verbose: True prints each step, and 2 IPOPT's own log too.
    """
    deadline = Deadline(time_limit)
    model = model_of(p)
    warn_of_unused(model)
    solution = solve_model(model, method, tol, guess, deadline, starts, seed, verbose)
    if solution.status == "inaccurate":
        warnings.warn(f"{_shortcoming(solution, tol)} {free_start_hint(model)}".strip(), AccuracyWarning, stacklevel=3)
    elif beyond := departure(model, solution._details.trajectory, decisive=False, tol=tol):
        warnings.warn(f"In the answer to {p.name!r}, {beyond}.", AccuracyWarning, stacklevel=3)
    return solution


def _shortcoming(solution: Solution, tol: float) -> str:
    name, reason = solution.name, solution.stats["limited_by"]
    if solution.stats.get("refused"):
        return f"The answer to {name!r} cannot be called optimal: {reason}."
    return (
        f"{name!r} was solved to about {solution.error:.1e}, not to tol = {tol:g}: {reason}. "
        "Allow more intervals, or loosen tol."
    )


def free_start_hint(model: Model) -> str:
    """For a solve that went wrong: the states that have neither an initial value nor a guess, if any."""
    s = model.statement
    names = [name for name, state in s.states.items() if state.initial is None and state.guess is None]
    names = collapse(s.vectors, (name for name in names if name not in s.rates and name not in s.hidden))
    if not names:
        return ""
    return (
        f"No initial value is given for {', '.join(map(repr, names))}, so the solver is free to choose any. If that "
        "was not meant, add initial=."
    )


def warn_of_unused(model: Model) -> None:
    """Warn of each control that appears nowhere in the problem."""
    for k in np.flatnonzero(model.eq.unused & model.in_use):
        warnings.warn(
            f"The control {model.control_names[k]!r} is unused: it appears in no equation, cost or constraint. "
            f"It is held at {model.u_lower[k]:g}.",
            stacklevel=4,
        )


def method_of(method: Method) -> DirectMethod | Sweep:
    """The options object that `method` is or names."""
    if isinstance(method, DirectMethod | Sweep):
        return method
    if not isinstance(method, str) or method not in METHODS:
        raise unknown_name(method, "method", METHODS)
    return METHODS[method]


def tolerance_of(tol: float) -> float:
    """`tol`, validated."""
    if positive(tol, "tol") >= 1:
        raise ProblemError(f"tol is a relative accuracy and must be below 1, got {tol!r}.")
    return float(tol)


@interruptible()
@progress_line("Solving")
def solve_model(
    model: Model,
    method: Method,
    tol: float,
    guess: Guesses | Trajectory = None,
    deadline: Deadline | None = None,
    starts: int = 1,
    seed: int = 0,
    verbose: int = False,
    allowance: float = np.inf,
) -> Solution:
    """`solve` without its warnings, for callers that report the status themselves, and may limit its effort."""
    options, tol, deadline = method_of(method), tolerance_of(tol), deadline or Deadline()
    count, seed = whole(starts, "starts", 10_000), whole(seed, "seed", 2**53, least=0)
    if isinstance(options, Sweep) and guess is None and (options.textbook or options.start is not None):
        guess = dict.fromkeys(model.control_names, options.start or 0.0)
    name = "textbook" if isinstance(options, Sweep) and options.textbook else options.name
    first = starts_from(model, guess, simulate_states=isinstance(options, Sweep) and not model.eq.end_rows)
    results = _from_several_starts(Task(model, tol, deadline, Journal(verbose), allowance), options, first, count, seed)
    outcomes = sorted((r for r in results if isinstance(r, Outcome)), key=lambda o: (o.error > tol, o.trajectory.cost))
    if not outcomes:
        raise _failure(model, name, next(r for r in results if isinstance(r, SolveError)), deadline)
    best = outcomes[0]
    stats = best.stats | {"tol": tol, "options": repr(options), "seconds": deadline.elapsed}
    if deadline.remaining <= 0:
        stats["timed_out"] = True
    if best.error > tol:
        stats["limited_by"] = best.worst
    if count > 1:
        stats |= _census(model, [o for o in outcomes if o.error <= tol] or [best], tol)
        stats |= {"starts": len(results), "failed_starts": len(results) - len(outcomes)}
    status = "optimal" if best.error <= tol else "inaccurate"
    return package(model, best.trajectory, name, status, best.error, stats, best.undetermined, best.slopes)


def _from_several_starts(
    task: Task, options: DirectMethod | Sweep, first: Starts, count: int, seed: int
) -> list[Outcome | SolveError]:
    """What comes of `first` and of random starts, `count` in all, or as many as there is time for."""
    results, scatter = [_from_one_start(task, options, first)], None
    while len(results) < count and not task.out_of_time:
        answers = [result.trajectory for result in results if isinstance(result, Outcome)]
        scatter = scatter or Scatter(first, seed, answers[0] if answers else None)
        afresh = replace(task, journal=Journal(task.journal.verbose))
        results.append(_from_one_start(afresh, options, scatter.away_from(answers)))
    return results


def _from_one_start(task: Task, options: DirectMethod | Sweep, start: Starts) -> Outcome | SolveError:
    """One solve, with all that must follow before its answer can be called optimal, and with its record."""
    if isinstance(options, Sweep):
        # The textbook scheme is run to see where it stops, so it is judged but not helped.
        solver, work, helped = partial(indirect.solve, options), indirect.WORK, not options.textbook
    else:
        solver, work, helped = partial(_directly, options), direct.WORK, True
    journal = task.journal
    try:
        _check_start(task.model, start)
        outcome = outcome_of(Finisher(solver, descends=helped, refines=helped and options.refine), task, start)
    except SolveError as error:
        journal.note(f"failed: {error}")
        return type(error)(str(error), (error.solution, journal.lines))
    if beyond := departure(task.model, outcome.trajectory, tol=task.tol):
        outcome = outcome.refused(beyond)
    journal.note("optimal" if outcome.error <= task.tol else f"inaccurate: {outcome.worst}")
    return replace(
        outcome, stats=outcome.stats | {kind: journal.total(kind) for kind in work} | {"steps": journal.lines}
    )


def nearest_optimum(model: Model, starts: Starts, tol: float) -> Outcome | SolveError:
    """The outcome of collocation from one start, with the rewritten problem that it solved, if any."""
    return _from_one_start(Task(model, tol, Deadline(), Journal()), Collocation(), starts)


def outcome_of(finisher: Finisher, task: Task, starts: Starts) -> Outcome:
    """The outcome of a model of any kind, through whatever rewrites it needs."""
    if task.model.has_phases:
        solver = partial(outcome_of, finisher)
        return with_ties_tried(task, solve_in_phases(task, starts, solver), solver)
    if task.model.switches.corners and finisher.refines:
        return solve_with_corners(task, starts, finisher.run)
    return finisher.run(task, starts)


def _directly(method: DirectMethod, task: Task, starts: Starts) -> Outcome:
    outcome = direct.solve(method, task, starts)
    return replace(outcome, trajectory=without_repeated_prices(task.model, outcome.trajectory))


def _failure(model: Model, method: str, error: SolveError, deadline: Deadline) -> SolveError:
    """The error for a user, whose `.solution` is the last iterate as a `Solution`."""
    (last, steps), objection = error.solution, model.switches.objection
    error = deadline.error(last) if deadline.remaining <= 0 else error
    message = f"No optimum was found, and {objection}. {error}" if objection else str(error)
    if beyond := departure(model, last):
        message += f" In the last iterate, {beyond}."
    last, stats = replace(last, lam=None, mu=None, nu=None), {"seconds": deadline.elapsed, "steps": steps}
    message = f"{free_start_hint(model)} {message}".strip()
    return type(error)(message, package(model, last, method, "failed", np.inf, stats))


def _check_start(model: Model, starts: Starts) -> None:
    """A given initial state that breaks a state constraint leaves nothing to solve."""
    if not model.eq.ng:
        return
    resting = starts.fallback()
    at = replace(resting.points(model, (0.0,)), x=model.initial_state(np.nan * resting.v), v=np.nan * resting.v)
    g = model.evaluate(model.eq.values, at)[2][0, 0]
    nonzeros = model.evaluate(model.eq.slopes, at)[2][0, 0]
    size = np.nan_to_num(np.abs(model.eq.slopes.matrix(2, nonzeros)[:, : model.eq.nx] * at.x)).sum(axis=1)
    for row, value, scale in zip(model.eq.path_rows, g, size, strict=True):
        if not row.on_control and (abs(value) if row.equality else value) > ROUNDED_START * scale + 1e-14:
            message = (
                f"The problem is infeasible: {row.name!r} is missed by {abs(value):.3g} at the start, t = {model.t0:g}."
            )
            raise SolveError(message, resting)


def _census(model: Model, outcomes: list[Outcome], tol: float) -> dict[str, Any]:
    """The distinct costs among sorted outcomes, and how many starts reached each."""
    costs, hits = [outcomes[0].trajectory.cost], [0]
    size = scales_of(model, outcomes[0].trajectory).cost  # an optimum of zero has none of its own
    for cost in (outcome.trajectory.cost for outcome in outcomes):
        if cost - costs[-1] > DISTINCT * tol * max(abs(cost), size, tol * abs(outcomes[-1].trajectory.cost)):
            costs, hits = [*costs, cost], [*hits, 0]
        hits[-1] += 1
    best = user_cost(model, outcomes[0].trajectory)
    return {"optima": [best + model.eq.sign * (cost - costs[0]) for cost in costs], "hits": hits}
