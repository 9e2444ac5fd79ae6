"""`solve`: the one entry to every method."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.direct.collocation import Collocation
from ocp.direct.driver import DirectSolve
from ocp.direct.options import DirectMethod
from ocp.direct.shooting import MultipleShooting
from ocp.errors import AccuracyWarning, Deadline, ProblemError, SolveError, positive, unknown_name, whole
from ocp.indirect.driver import IndirectSolve
from ocp.indirect.options import Sweep
from ocp.interrupts import interruptible
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.solution.finishing import Finisher
from ocp.solution.guess import Guesses, Starts, inside
from ocp.solution.packaging import package
from ocp.solution.quantities import user_cost
from ocp.solution.refinement import Outcome
from ocp.solution.solution import Solution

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
    verbose: bool = False,
) -> Solution:
    """Find a locally optimal control, and confirm its cost by re-simulation.

    `tol` is the relative accuracy wanted of the cost and the constraints of the continuous problem.
    `guess` is a `Solution`, or a mapping from names to guesses. With `starts` above 1, the others are random
    (from `seed`), the best answer is returned, and its `.optima` lists the distinct costs found.
    `time_limit` is in seconds. Raises `SolveError` on failure, and warns if `tol` was missed.
    """
    deadline = Deadline(time_limit)
    model = model_of(p)
    warn_of_unused(model)
    solution = solve_model(model, method, tol, guess, deadline, starts, seed, verbose)
    if solution.status == "inaccurate":
        warnings.warn(_shortcoming(solution, tol), AccuracyWarning, stacklevel=3)
    return solution


def _shortcoming(solution: Solution, tol: float) -> str:
    name, reason = solution.name, solution.stats["limited_by"]
    if solution.stats.get("refused"):
        return f"The answer to {name!r} cannot be called optimal: {reason}."
    return (
        f"{name!r} was solved to about {solution.error:.1e}, not to tol = {tol:g}: {reason}. "
        "Allow more intervals, or loosen tol."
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
def solve_model(
    model: Model,
    method: Method,
    tol: float,
    guess: Guesses = None,
    deadline: Deadline | None = None,
    starts: int = 1,
    seed: int = 0,
    verbose: bool = False,
) -> Solution:
    """`solve` without its warnings, for callers that report the status themselves."""
    options, tol, deadline = method_of(method), tolerance_of(tol), deadline or Deadline()
    count, seed = whole(starts, "starts", 10_000), whole(seed, "seed", 2**53, least=0)
    name = "textbook" if isinstance(options, Sweep) and options.textbook else options.name
    if isinstance(options, Sweep) and guess is None and (options.textbook or options.start is not None):
        guess = dict.fromkeys(model.control_names, options.start or 0.0)
    outcomes: list[Outcome] = []
    failures: list[SolveError] = []
    for start in _starts(
        model, guess, count, seed, simulate_states=isinstance(options, Sweep) and not model.eq.end_rows
    ):
        try:
            _check_start(model, start)
            outcomes.append(_run(model, options, tol, deadline, verbose, start))
        except SolveError as error:
            failures.append(error)
        if deadline.remaining <= 0:
            break
    if not outcomes:
        failure = deadline.error(failures[0].solution) if deadline.remaining <= 0 else failures[0]
        last, objection = replace(failure.solution, lam=None, mu=None, nu=None), model.switches.objection
        message = f"No optimum was found, and {objection}. {failure}" if objection else str(failure)
        raise type(failure)(message, package(model, last, name, "failed", np.inf, {"seconds": deadline.elapsed}))
    outcomes.sort(key=lambda outcome: (outcome.error > tol, outcome.trajectory.cost))
    best = outcomes[0]
    stats = best.stats | {"tol": tol, "options": repr(options), "seconds": deadline.elapsed}
    if deadline.remaining <= 0:
        stats["timed_out"] = True
    if best.error > tol:
        stats["limited_by"] = best.worst
    if count > 1:
        stats |= _census(model, [o for o in outcomes if o.error <= tol] or [best], tol)
        stats |= {"starts": len(outcomes) + len(failures), "failed_starts": len(failures)}
    status = "optimal" if best.error <= tol else "inaccurate"
    return package(model, best.trajectory, name, status, best.error, stats, best.undetermined)


def _run(
    model: Model, options: DirectMethod | Sweep, tol: float, deadline: Deadline, verbose: bool, start: Starts
) -> Outcome:
    """One solve from one start, and all that must follow before its answer can be called optimal."""

    def solver(problem: Model, starts: Starts) -> Outcome:
        if isinstance(options, Sweep):
            return IndirectSolve(problem, options, tol, deadline, verbose).run(starts)
        return DirectSolve(problem, options, tol, deadline, verbose).run(starts)

    # The textbook scheme is run to see where it stops, so it is judged but not helped.
    helped = not (isinstance(options, Sweep) and options.textbook)
    return Finisher(solver, tol, descends=helped, refines=helped and options.refine).run(model, start)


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
        if not row.on_control and (abs(value) if row.equality else value) > 1e-8 * scale + 1e-14:
            message = (
                f"The problem is infeasible: {row.name!r} is missed by {abs(value):.3g} at the start, t = {model.t0:g}."
            )
            raise SolveError(message, resting)


def _starts(model: Model, guess: Guesses, count: int, seed: int, simulate_states: bool) -> Iterator[Starts]:
    """The user's start, then random piecewise-linear controls and random constants."""
    first = Starts(model, guess, simulate_states)
    yield first
    rng = np.random.default_rng(seed)
    for _ in range(count - 1):
        drawn: dict[str, Any] = {}
        level = rng.uniform(0.02, 0.98, model.eq.nv)
        centre = first.fallback().v
        v = inside(
            model.v_lower,
            model.v_upper,
            level,
            resting=centre + (2 * level - 1) * np.maximum(np.abs(centre), 1),
        )
        drawn |= dict(zip(model.statement.variables, v, strict=False))
        tf = model.final_time(centre)
        if model.eq.free_time:
            tf = drawn["tf"] = np.clip(
                model.t0 + (tf - model.t0) * 4 ** (level[-1] - 0.5), model.v_lower[-1], model.v_upper[-1]
            )
        times = np.linspace(model.t0, tf, rng.integers(2, 7))
        level = np.clip(rng.uniform(-0.25, 1.25, (len(times), model.eq.nu)), 0.01, 0.99)
        u = inside(model.u_lower, model.u_upper, level, resting=4 * level - 2)
        drawn |= {name: (times, u[:, k], "linear") for k, name in enumerate(model.control_names)}
        yield Starts(model, drawn, random=True)


def _census(model: Model, outcomes: list[Outcome], tol: float) -> dict[str, Any]:
    """The distinct costs among sorted outcomes, and how many starts reached each."""
    costs, hits = [outcomes[0].trajectory.cost], [0]
    for cost in (outcome.trajectory.cost for outcome in outcomes):
        if cost - costs[-1] > 3 * tol * max(abs(cost), tol * abs(outcomes[-1].trajectory.cost)):
            costs, hits = [*costs, cost], [*hits, 0]
        hits[-1] += 1
    best = user_cost(model, outcomes[0].trajectory)
    return {"optima": [best + model.eq.sign * (cost - costs[0]) for cost in costs], "hits": hits}
