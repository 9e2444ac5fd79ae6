"""The one judge of every answer, ocp's and the other tools' alike."""

import warnings

import numpy as np

import ocp
from ocp.model.problem import model_of
from ocp.numerics.scales import scales_of
from ocp.solution.simulate import Controls

ROUGH, SAME = 1e-3, 1e-6  # the second is ocp's default tol
PROBES = tuple(k / 16 for k in range(17))  # where in each interval of the simulation the path constraints are read


def optimum(p: ocp.Problem) -> float:
    """The re-simulated cost of a much tighter solve."""
    return ocp.simulate(p, ocp.solve(p, tol=SAME / 100)).cost


def errors(p: ocp.Problem, controls: Controls, best_cost: float) -> dict[str, float]:
    """Under `controls`: the relative error of the cost, the worst violation of a constraint, and the larger of them.

    A violation is relative to the size of the constraint's terms, as it is for `tol`.
    """
    try:
        with warnings.catch_warnings(action="ignore", category=ocp.AccuracyWarning):
            run = ocp.simulate(p, controls)
    except (ocp.ProblemError, ocp.SolveError):
        return dict.fromkeys(("cost_error", "violation", "error"), np.inf)
    model, path = model_of(p), run._details.trajectory
    scales = scales_of(model, path)
    along = model.evaluate(model.eq.values, path.points(model, PROBES))[2] / scales.path
    at_end = (model.evaluate(model.eq.terminal, model.final_point(path.final_state, path.v))[0] / scales.totals)[1:]
    violation = max(
        float(np.where(equality, np.abs(residuals), residuals).max(initial=0))
        for residuals, equality in ((along, model.path_equality), (at_end, model.end_equality))
    )
    cost_error = abs(run.cost / best_cost - 1)
    return {"cost_error": cost_error, "violation": violation, "error": max(cost_error, violation)}
