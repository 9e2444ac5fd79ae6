"""`scenarios`: one plan for many sets of values."""

from typing import Any

import numpy as np

from ocp.errors import MAX_SCENARIOS, ProblemError, finite, unknown_name, whole
from ocp.model import shapes
from ocp.model.declarations import Array
from ocp.model.problem import Problem, model_of, problem_of, statement_of
from ocp.model.vectors import Labels, Vector, numbered
from ocp.rewrites.scenarios import side_by_side
from ocp.studies.cases import rows_of

RISKS = ("mean", "worst")


def scenarios(p: Problem, values: Any, weights: Any = None, risk: str = "mean") -> Problem:
    """A problem in which one control serves several scenarios, and the constraints hold in each.

    Each state becomes a vector with a group for each scenario. `Solution.scenario_costs` has their costs.

    Args:
        p: The problem.
        values: A row of parameters and initial values for each scenario, as for `study`. A DataFrame's index labels
            them.
        weights: One for each scenario, which need not add up to 1. By default they are equal.
        risk: "mean" for the weighted mean of the costs, or "worst" for the worst of them.
    """
    own = statement_of(p)
    model_of(p, needs_objective=False)
    if risk not in RISKS:
        raise unknown_name(risk, "risk", RISKS)
    if own.scenarios:
        raise ProblemError(f"{p.name!r} has scenarios already. Put every combination into one table: ocp.studies.grid.")
    table, rows = rows_of(p, values)
    whole(len(rows), "The number of scenarios", MAX_SCENARIOS)
    if not rows[0]:
        raise ProblemError("The scenarios name no parameter or initial value.")
    labels = _labels(table.index)
    numbers = {
        label: {name: finite(value, f"In scenario {label}, the value of {name!r}") for name, value in row.items()}
        for label, row in zip(labels, rows, strict=True)
    }
    shares = _shares(weights, labels)
    s = side_by_side(own, numbers, shares if risk == "mean" else None)
    s.name = f"{p.name}, {risk} of {len(labels)} scenarios"
    return problem_of(s)


def _labels(index: Any) -> Labels:
    """The rows' own labels, if they can serve in names."""
    labels = tuple(map(str, index))
    usable = all(label.strip() == label != "" and not set(label) & set("[],") for label in labels)
    return labels if usable and len(set(labels)) == len(labels) else numbered(len(labels))


def _shares(weights: Any, labels: Labels) -> Array:
    given = shapes.split(1.0 if weights is None else weights, Vector("weights", (labels,), labels), "weights")
    shares = np.array([finite(weight, "A scenario's weight") for weight in given])
    if (shares < 0).any() or not shares.any():
        raise ProblemError(f"The weights must not be negative, nor all zero, got {weights!r}.")
    return np.asarray(shares / shares.sum())
