"""Why two converged answers differ."""

from typing import NamedTuple

from ocp.checks.gaps import Gaps
from ocp.checks.verify import verify_model
from ocp.model.model import Model
from ocp.solution.solution import Solution

VERIFY_TOL, ROUGH_VERIFY_TOL = 1e-4, 1e-2  # the second for an inaccurate answer, to tell whether it is near any optimum
WORTH_NAMING = 1e-2  # a control gap above the default limit of agreement
EXPLAINS = 1e-2  # of the cost gap: an estimated error can be this far too kind, so it may be the cause


class Cause(NamedTuple):
    """A cause, in words. If it `is_of_the_start`, the worse method may do as well from the better one's answer."""

    explanation: str
    is_of_the_start: bool = False


def cause_of(model: Model, best: Solution, worse: Solution, gaps: Gaps, same_cost: bool, direct_is_best: bool) -> Cause:
    """The likeliest cause of the `gaps`."""
    good, bad = ("direct", "indirect") if direct_is_best else ("indirect", "direct")
    keep = f"Use the {good} answer, which costs {best.cost:.8g} on re-simulation against {worse.cost:.8g}."
    differ = f" The controls differ most in {gaps.where}." if gaps.control > WORTH_NAMING else ""
    for role, one in ((bad, worse), (good, best)):
        if one.stats.get("refused"):
            return Cause(f"The {role} answer cannot be called optimal: {one.stats['limited_by']}.{differ} {keep}")
        if one.status == "inaccurate" and one.error > EXPLAINS * gaps.cost:
            grid = "mesh" if role == "direct" else "grid"
            cure = "Let it refine" if one.method != "textbook" else "Raise intervals or lower threshold"
            return Cause(
                f"The {role} method's {grid} of {one.stats['intervals']} intervals is too coarse, "
                f"or it stopped early: {one.stats['limited_by']}.{differ} {keep} {cure} to close the gap."
            )
    if same_cost:
        return Cause(
            f"The costs match but the controls do not, most in {gaps.where}. The optimum is probably not unique: "
            "there is a symmetry, a flat direction, or another local optimum of nearly the same cost. "
            "Either answer serves; add a small cost or a bound to choose."
        )
    # That a cheaper control exists is known already.
    check = verify_model(model, worse, VERIFY_TOL if worse.status == "optimal" else ROUGH_VERIFY_TOL, challenge=False)
    if not check.ok:
        fault = f"The {bad} answer is not an optimum ({check.failures[0]})."
    else:
        fault = f"The {bad} method stopped at a worse local optimum: its answer also meets Pontryagin's conditions."
    costs = f"The {good} answer costs {best.cost:.8g} on re-simulation, against {worse.cost:.8g}."
    return Cause(f"{fault}{differ} {costs}", is_of_the_start=True)
