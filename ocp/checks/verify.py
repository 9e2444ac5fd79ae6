"""`verify`: testing any control against Pontryagin's conditions."""

import math
from dataclasses import replace

from ocp.checks.conditions import ON_SAVINGS, Condition
from ocp.checks.nearby import by_nearby_optimum, is_auxiliary
from ocp.checks.pontryagin import Given, by_conditions
from ocp.checks.pontryagin import Verification as Verification
from ocp.errors import SolveError
from ocp.interrupts import interruptible
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.nonsmooth.kinks import rests_on_a_corner
from ocp.numerics.departures import departure
from ocp.numerics.scales import scales_of
from ocp.progress import progress_line
from ocp.referee.descent import UNCHALLENGED, cheapest_rival
from ocp.referee.determinacy import listed, untested
from ocp.referee.finishing import objection_to
from ocp.solution.guesses import has_same_shape
from ocp.solution.simulate import Controls, read_controls, simulated
from ocp.solution.solution import Solution
from ocp.solving import tolerance_of

MOST_NAMED = 5


@interruptible()
@progress_line("Verifying")
def verify(p: Problem, controls: Controls, tol: float = 1e-4) -> Verification:
    """Integrate the states and the costates under given controls, and test Pontryagin's conditions.

    Args:
        p: The problem.
        controls: A `Solution` or a mapping, as for `simulate`.
        tol: The limit on relative violations of constraints. The other limits follow from it.
    """
    model = model_of(p)
    check = verify_model(model, controls, tolerance_of(tol))
    if isinstance(controls, Solution) and not check.ok and (changes := _changes(model, controls)):
        said = f"The solution was found for another problem, with {changes}. Give this one those values to test it."
        return replace(check, note=f"{said} {check.note}".strip())
    return check


def _changes(model: Model, solution: Solution) -> str:
    """The values in which a solution's own problem differed from this model."""
    s, first = model.statement, solution.at(solution.t[0])
    theirs = solution.parameters | {name: first[name] for name in solution.states} | {"the final time": solution.tf}
    ours = s.settable | {"the final time": s.end}
    differing = [
        f"{name} = {theirs[name]:.6g}, not {value:.6g}"
        for name, value in ours.items()
        if isinstance(value, int | float)
        and name in theirs
        and not math.isclose(theirs[name], value, rel_tol=1e-7, abs_tol=1e-12 * (name in s.states))
    ]
    return "; ".join(differing[:MOST_NAMED]) + "; and more" * (len(differing) > MOST_NAMED)


def verify_model(model: Model, controls: Controls, tol: float = 1e-4, challenge: bool = True) -> Verification:
    """`verify`, for a model already compiled. Without the `challenge`, no neighbours are simulated."""
    u, v = read_controls(model, controls)
    fits = isinstance(controls, Solution) and has_same_shape(model, controls) and controls.tf == u.edges[-1]
    check = _examined(
        model, Given(u, v, controls._details.trajectory if isinstance(controls, Solution) and fits else None), tol
    )
    check = replace(check, conditions=tuple(c for c in check.conditions if not (c.ok and is_auxiliary(model, c))))
    if check.solution is None or check.solution._details.trajectory.lam is None:
        return check
    path, notes, more = check.solution._details.trajectory, [check.note], []
    horizon = model.t0, float(path.edges[-1])
    infeasible = any(failure.kind == "feasibility" for failure in check.failures)
    if objection := None if model.has_phases or infeasible else objection_to(model, path, tol):
        more.append(Condition("smoothness", "the number of switches that the conditions miss", 1, 0, *horizon))
        notes.append(f"It cannot be shown to be optimal: {objection}.")
    elif beyond := departure(model, path, tol=tol):
        more.append(Condition("feasibility", "the number of tables that are read beyond their data", 1, 0, *horizon))
        notes.append(f"It cannot be shown to be optimal: {beyond}.")
    elif check.ok and challenge:
        scales = scales_of(model, path)
        rival = cheapest_rival(model, path, scales, tol)
        if rival is None:
            notes.append(UNCHALLENGED)
        else:
            subject = f"the share of the cost that changing {rival.what} saves in simulation"
            more.append(Condition("challenge", subject, rival.saving, ON_SAVINGS * tol, *horizon))
        if unseen := untested(model, path, scales):
            notes.append(f"The cost hardly depends on {listed(unseen)}, so that was not tested.")
    return replace(check, conditions=(*check.conditions, *more), note=" ".join(filter(None, notes)))


def _examined(model: Model, given: Given, tol: float) -> Verification:
    """The conditions along the control itself; or where its own derivatives do not suffice, by an optimum beside it."""
    if model.has_phases or (model.switches.corners and _rests(model, given)):
        return by_nearby_optimum(model, given, tol)
    check = by_conditions(model, given, tol)
    if check.ok or not model.switches.corners or any(failure.kind == "feasibility" for failure in check.failures):
        return check
    other = by_nearby_optimum(model, given, tol)
    return other if other.ok else check


def _rests(model: Model, given: Given) -> bool:
    try:
        return rests_on_a_corner(model, given.claimed or simulated(model, given.u, given.v)[0])
    except SolveError:
        return False
