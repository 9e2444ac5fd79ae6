"""A DataFrame or a mapping of columns as rows of cells, so that it is read as a file is."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ocp.errors import ProblemError
from ocp.files.cells import Layout, Row
from ocp.files.sizes import check_cells
from ocp.model.shapes import split_series
from ocp.model.vectors import Vectors


def layout_of(data: Any, vectors: Vectors) -> Layout:
    """The titles are row 0, and the data count from 1. What is missing is an empty cell."""
    import pandas as pd

    if isinstance(data, pd.Series) and data.name is not None:
        data = data.to_frame()
    if isinstance(data, pd.DataFrame):
        columns = [*_index(data.index, list(data.columns)), *data.items()]
    elif isinstance(data, Mapping):
        columns = _columns(data, vectors)
    else:
        got = "a Series without a name" if isinstance(data, pd.Series) else type(data).__name__
        raise ProblemError(f"The data must be a table's path, a DataFrame or a mapping of columns, got {got}.")
    count = max((len(values) for _, values in columns), default=0)
    check_cells("The data", count, count * len(columns))
    cells = [[_cell(item, pd.isna(item) is True) for item in _items(values)] for _, values in columns]
    rows = [Row(k, list(row)) for k, row in enumerate(zip(*cells, strict=True), 1) if any(c != "" for c in row)]
    if not rows:
        raise ProblemError("The data have no rows.")
    return Layout([Row(0, [str(title).strip() for title, _ in columns]), *rows], [], headed=True)


def _index(index: Any, titles: Sequence[Any]) -> list[tuple[Any, Any]]:
    """The levels of an index that say something: those with a name, or of dates. A row number is never a time."""
    levels = (index.get_level_values(k) for k in range(index.nlevels))
    dated = ("datetime64", "datetime", "date", "period")
    return [
        (level.name or "", level)
        for level in levels
        if level.name not in titles and (level.name is not None or level.inferred_type in dated)
    ]


def _columns(data: Mapping[Any, Any], vectors: Vectors) -> list[tuple[Any, Any]]:
    columns: list[tuple[Any, Any]] = []
    for title, values in data.items():
        shape = np.asarray(values, dtype=object).shape
        if title in vectors and len(shape) > 1:
            parts = split_series(values, vectors[title], f"The data for {title!r}")
            columns += zip(vectors[title].elements, parts, strict=True)
        elif len(shape) == 1 or shape[1:] == (1,):
            columns.append((title, values if len(shape) == 1 else np.ravel(values)))
        else:
            raise ProblemError(f"The data for {title!r} must be a column, with a value for each time.")
    for title, values in columns:
        if len(values) != len(columns[0][1]):
            raise ProblemError(f"The data have {len(values)} rows of {title!r}, but {len(columns[0][1])} of the first.")
    series = [(title, values.index) for title, values in columns if hasattr(values, "iloc")]
    for title, index in series:
        if not index.equals(series[0][1]):
            raise ProblemError(f"{title!r} and {series[0][0]!r} have different indexes. Join them in a DataFrame.")
    return [*(_index(series[0][1], list(data)) if series else []), *columns]


def _items(values: Any) -> list[Any]:
    """Plain Python values, where NumPy would turn fine dates into integers."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "Mm":
        values = values.astype(f"{values.dtype.kind}8[us]")
    return list(values.tolist() if hasattr(values, "tolist") else values)


def _cell(item: Any, missing: bool) -> Any:
    if missing:
        return ""
    if isinstance(item, np.generic):
        return _items(np.array([item]))[0]
    return item if isinstance(item, int | float | datetime.date) else str(item).strip()
