"""Testing a control that has phases, or that rests on a corner, by the optimum beside it.

At a crossing or on a corner the costates depend on multipliers and on a choice among subgradients. A direct solve
started at the control supplies them, in a smooth problem. Its answer is put to Pontryagin's conditions there, and the
control must be feasible, as cheap as that answer and close to it.
"""

from dataclasses import replace

import numpy as np

from ocp.checks.conditions import ON_SAVINGS, Condition, feasibility, spread
from ocp.checks.gaps import distances
from ocp.checks.pontryagin import Given, Verification, as_guess, by_conditions, unsimulated
from ocp.errors import SolveError
from ocp.model.declarations import Array
from ocp.model.lowering import given_names
from ocp.model.model import Model
from ocp.numerics.guess import Starts
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.confirmation import confirm
from ocp.referee.determinacy import covered
from ocp.referee.refinement import Outcome
from ocp.solution.packaging import package
from ocp.solution.simulate import RTOL, simulated
from ocp.solving import nearest_optimum

SOLVED_TO = 1e-2, 3e-4  # of tol: the second only if the costates of the first are too rough
NOTE = "The costates are those of a direct solve started at this control."


def is_auxiliary(model: Model, condition: Condition) -> bool:
    """Whether a condition is on something that a rewrite added."""
    return any(repr(name) in condition.subject for name in model.statement.hidden)


def by_nearby_optimum(model: Model, given: Given, tol: float) -> Verification:
    """The control's feasibility, its distance from the optimum beside it, and that optimum's conditions."""
    try:
        path, totals = _simulated(model, given, tol)
    except SolveError as error:
        return unsimulated(model, given.u, tol, error)
    own = tuple(feasibility(model, path, totals, scales_of(model, path), tol))
    for share in SOLVED_TO:
        best = nearest_optimum(model, Starts(model, as_guess(model, path), local=True), share * tol)
        if isinstance(best, SolveError):
            return _unsettled(model, path, own, str(best))
        if best.error > ON_SAVINGS * tol:
            return _unsettled(model, path, own, f"In the best answer, {best.worst}.")
        near, optimum = _closeness(model, path, best, tol), _conditions_of(model, best, tol)
        duals, slopes = best.trajectory.stretched(model.t0, path.edges[-1]), best.slopes
        if all(c.ok for c in optimum) or not all(c.ok for c in (*own, *near)):
            break
    path = replace(path, lam=duals.lam, mu=duals.mu, nu=duals.nu)
    solution = package(model, path, "simulation", "simulated", 100 * RTOL, {}, slopes=slopes)
    return Verification(solution.cost, (*own, *near, *optimum), solution, NOTE)


def _unsettled(model: Model, path: Trajectory, own: tuple[Condition, ...], reason: str) -> Verification:
    unsolved = Condition("minimum", "the number of solves beside it that failed", 1, 0, model.t0, float(path.edges[-1]))
    solution = package(model, replace(path, lam=None, mu=None, nu=None), "simulation", "simulated", 100 * RTOL, {})
    return Verification(solution.cost, (*own, unsolved), solution, f"No optimum was found beside it. {reason}")


def _simulated(model: Model, given: Given, tol: float) -> tuple[Trajectory, Array]:
    """The true trajectory and its totals. A solver's answer to an unstable problem is restarted at each interval."""
    if given.claimed is not None:
        check = confirm(model, given.claimed, scales_of(model, given.claimed), ON_SAVINGS * tol, True)
        if check.piecewise and check.error <= ON_SAVINGS * tol:
            return check.trajectory, check.totals
    return simulated(model, given.u, given.v)


def _closeness(model: Model, path: Trajectory, best: Outcome, tol: float) -> list[Condition]:
    scales, horizon = scales_of(model, best.trajectory), path.edges[[0, -1]].tolist()
    saving = (path.cost - best.trajectory.cost) / scales.cost
    moved = (
        np.abs(path.v - best.trajectory.v) / scales.v * [name not in model.statement.hidden for name in model.v_names]
    )
    where = f", at {model.v_names[moved.argmax()]} = {best.trajectory.v[moved.argmax()]:.6g}," if moved.any() else ""
    found = [
        Condition(
            "minimum",
            f"the share of the cost that the optimum beside it saves{where}",
            saving,
            ON_SAVINGS * tol,
            *horizon,
        )
    ]
    _, at, distance, _ = distances(model, best.trajectory, path)
    distance *= ~covered(model, at.t, best.undetermined)
    for k in np.flatnonzero(model.steerable).tolist():
        subject = f"the distance of {given_names(model.statement)[k]!r} from the optimum beside it"
        found.append(spread("minimum", subject, distance[..., k], at.t, np.sqrt(tol)))
    return found


def _conditions_of(model: Model, best: Outcome, tol: float) -> list[Condition]:
    """Those of the conditions on an optimum that the control's own feasibility does not repeat."""
    plain, path = best.plain or (model, best.trajectory)
    check = by_conditions(plain, Given(path.u, path.v, path), tol)
    return [c for c in check.conditions if not c.ok or (c.kind != "feasibility" and not is_auxiliary(plain, c))]
