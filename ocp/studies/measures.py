"""What a study records of each case besides its cost: totals, peaks and the reproduction number."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import ProblemError
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.printing import written
from ocp.model.problem import Problem, statement_of
from ocp.model.symbols import column
from ocp.numerics.peaks import largest_values
from ocp.numerics.quantities import ACCURACY, Quantities
from ocp.solution.solution import Solution
from ocp.studies.ledger import quantity

KINDS = ("total", "peak")


def declare_measures(p: Problem, totals: Any, peaks: Any) -> tuple[str, ...]:
    """Add to `p` an output for each total and peak, named after its column in brackets. Returns the columns."""
    s, found = statement_of(p), dict[str, ca.SX]()
    for kind, given in zip(KINDS, (totals, peaks), strict=True):
        if not isinstance(given, Mapping):
            listed = [] if given is None else given if isinstance(given, list | tuple) else [given]
            given = {
                one if isinstance(one, str) else written(quantity(s, one, kind), named=s.outputs): one for one in listed
            }
        found |= {f"{kind} {name}": quantity(s, one, f"The {kind} of {name}") for name, one in given.items()}
    for name, expression in found.items():
        p.output(f"({name})", expression)
    return tuple(found)


def measured(model: Model, solution: Solution, columns: Sequence[str]) -> dict[str, float]:
    """The totals and the peaks along a solution of this very model."""
    found, path = dict[str, float](), solution._details.trajectory
    for kind in KINDS:
        names = [name for name in columns if name.startswith(f"{kind} ")]
        if names:
            outputs = column(model.statement.outputs[f"({name})"] for name in names)
            quantities = Quantities(model, model.eq.delays.with_histories(outputs))
            values = quantities.totals(model, path) if kind == "total" else largest_values(model, path, quantities)
            found |= dict(zip(names, values.tolist(), strict=True))
    return found


def extremes(model: Model, solution: Solution, names: Sequence[str]) -> tuple[Array, Array]:
    """The least and the largest values of states and outputs, which mostly lie between a solution's times."""
    expressions = model.eq.delays.with_histories(column(map(model.statement.lookup, names)))
    quantities = Quantities(model, ca.vertcat(-expressions, expressions))
    between = largest_values(model, solution._details.trajectory, quantities)
    samples = np.array([solution[name] for name in names])
    samples = np.vstack([-samples, samples])
    seen = samples.max(axis=1)
    # A smaller gain is only the error of interpolation, which would turn a least value of 0 into noise.
    below, above = np.split(np.where(between > seen + ACCURACY * np.abs(samples).max(axis=1), between, seen), 2)
    return 0.0 - below, above


def number_for(p: Problem, number: Any) -> Any:
    """A reproduction number worked out anew for `p`, since it may have come from other values or equations."""
    if number is None:
        return None
    if not (isinstance(number, float) and hasattr(number, "_for")):
        raise ProblemError(f"R0 must be a result of ocp.epi.reproduction_number, got {number!r}.")
    try:
        return number._for(p, {})
    except ProblemError as error:
        raise ProblemError(f"The R0 that was given does not apply to {p.name!r}. {error}") from None


def number_in(number: Any, values: Mapping[str, Any]) -> float:
    """A reproduction number in one case; NaN if it has none there."""
    with contextlib.suppress(ProblemError, np.linalg.LinAlgError):
        return float(number.with_values(**values))
    return np.nan
