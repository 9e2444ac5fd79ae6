"""Sets of values, in any of the forms that users give them."""

import numbers
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.errors import MAX_CASES, ProblemError, whole
from ocp.files.readers import SETTABLE, read_cases
from ocp.model import shapes
from ocp.model.problem import Problem, statement_of
from ocp.model.vectors import Vectors, expand

if TYPE_CHECKING:
    import pandas as pd


def rows_of(p: Problem, values: Any) -> tuple["pd.DataFrame", list[dict[str, Any]]]:
    """The table of inputs, and the same as mappings. A name missing from a row keeps the problem's value."""
    import pandas as pd

    if isinstance(values, str | Path):
        values = read_cases(values, p)
    own, vectors = statement_of(p).settable, statement_of(p).vectors
    try:
        if isinstance(values, Iterable) and not isinstance(values, Mapping | pd.DataFrame):
            listed = [dict(row) for row in values]
            if any(row.keys() != listed[0].keys() for row in listed):
                listed = [_by_element(row, vectors, own) for row in listed]
            names = list(dict.fromkeys(name for row in listed for name in row))
            values = [{name: row.get(name, own.get(name)) for name in names} for row in listed]
        if isinstance(values, Mapping):
            values = {name: list(v) if isinstance(v, np.ndarray) and v.ndim > 1 else v for name, v in values.items()}
        inputs = pd.DataFrame(values)
    except ProblemError:
        raise
    except (TypeError, ValueError) as error:
        raise ProblemError(
            f"values must be a table with a row for each case ({error}). For every combination, use ocp.studies.grid."
        ) from None
    whole(len(inputs), "The number of cases", MAX_CASES)
    expand(vectors, inputs.columns, SETTABLE, own)
    for name in inputs.columns[inputs.columns.duplicated()]:
        raise ProblemError(f"{name!r} heads two columns of the values.")
    records = [_by_element(row, vectors, own) for row in inputs.to_dict("records") or [{}] * len(inputs)]
    # A table has one number in each cell, so a column of arrays becomes a column for each element.
    if any(name in vectors and inputs[name].dtype == object for name in inputs.columns):
        inputs = pd.DataFrame(records, index=inputs.index)
    return inputs, [{n: float(v) if isinstance(v, numbers.Real) else v for n, v in row.items()} for row in records]


def _by_element(row: dict[str, Any], vectors: Vectors, own: Iterable[str]) -> dict[str, Any]:
    return shapes.spread(vectors, row, SETTABLE, own) if vectors else row
