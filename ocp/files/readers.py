"""Tables of parameters, cases, signals and controls, from CSV, TSV or xlsx files.

`decimal` ("." or ",") settles numbers such as 1,234 in a file that shows its decimal mark nowhere else.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ocp.files.cells import Row
from ocp.files.table import Table, is_number
from ocp.model.declarations import Array
from ocp.model.problem import Problem, statement_of

if TYPE_CHECKING:
    import pandas as pd

TIME = ("t", "time", "times", "day", "days", "step", "steps", "week", "year")
WORDY = ("note", "notes", "unit", "units", "description", "source", "comment", "origin")
SETTABLE = "parameter or state"


def read_parameters(path: str | Path, p: Problem, decimal: str | None = None) -> dict[str, float]:
    """Values for `p.with_values`: rows of a name and a value, or a header of names over one row."""
    table = Table(path, list(statement_of(p).settable), decimal)
    if not _lies_in_one_row(table):
        return _named_rows(table)
    rows, columns = table.columns(SETTABLE)
    if len(rows) > 1:
        raise table.error(rows[1], "expected one row of values. For several cases, run a study.")
    return {name: values[0] for name, values in columns.items()}


def _lies_in_one_row(table: Table) -> bool:
    """Whether the names run across a header, with the values under them."""
    last = table.rows[-1].cells
    return (
        any(map(is_number, last))
        and not any(map(table.fits, last))
        and any(any(map(table.fits, row.cells)) and not any(map(is_number, row.cells)) for row in table.rows[:-1])
    )


def _named_rows(table: Table) -> dict[str, float]:
    named = [(k, j) for k, row in enumerate(table.rows) for j, cell in enumerate(row.cells) if table.fits(cell)]
    names_at = int(np.bincount([j for _, j in named]).argmax()) if named else 0
    first = min((k for k, j in named if j == names_at), default=len(table.rows) - 1)
    # Rows above that also hold a number are misspelt entries, unless a header separates them.
    while first and any(map(is_number, table.rows[first - 1].cells[names_at + 1 :])):
        first -= 1
    titles = [str(cell).casefold() for cell in table.rows[first - 1].cells] if first else []
    values_at = next((j for j, title in enumerate(titles) if title in ("value", "values")), None)
    cells: dict[str, tuple[Row, int, str]] = {}
    for row in table.rows[first:]:
        if [str(cell).casefold() for cell in row.cells] == titles:
            continue
        name = table.name(row, row.cells[names_at] if names_at < len(row.cells) else "", SETTABLE)
        if name in cells:
            raise table.error(row, f"{name!r} was already given in row {cells[name][0].number}.")
        places = [j for j in range(names_at + 1, len(row.cells)) if is_number(row.cells[j])]
        if len(places) > 1 and (values_at is None or _split_at_comma(table, row, titles, values_at)):
            raise table.error(row, f"{name!r} has several numbers. Head the right column 'value'.{table.comma_hint}")
        cells[name] = row, [*places, names_at + 1][0] if values_at is None else values_at, name
    return dict(zip(cells, table.numbers(list(cells.values())), strict=True))


def _split_at_comma(table: Table, row: Row, titles: list[str], values_at: int) -> bool:
    """Whether an unquoted decimal comma may have pushed a value's digits into the next column."""
    if len(row.cells) > len(titles):
        return True
    pair = ",".join(map(str, row.cells[values_at : values_at + 2]))
    return (
        table.delimiter == ","
        and bool(re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", pair))
        and titles[values_at + 1] in WORDY
    )


def read_cases(path: str | Path, p: Problem, decimal: str | None = None) -> "pd.DataFrame":
    """Values for `ocp.study`: a column for each parameter or initial value, and a row for each case."""
    import pandas as pd

    return pd.DataFrame(Table(path, list(statement_of(p).settable), decimal).columns(SETTABLE)[1])


def read_series(path: str | Path, name: str, decimal: str | None = None) -> tuple[Array, Array]:
    """The (times, values) of one column, for `p.signal`. The file may hold other columns."""
    table = Table(path, [name, *TIME], decimal)
    others = [str(cell) for cell in table.rows[table.header()].cells if cell != "" and not table.fits(cell)]
    return _over_time(path, [name], others, "series", decimal)[name]


def read_signals(path: str | Path, p: Problem, decimal: str | None = None) -> dict[str, tuple[Array, Array]]:
    """Data for `p.with_signals`: a column of times, and one for each signal."""
    return _over_time(path, list(statement_of(p).signals), [], "signal", decimal)


def read_controls(path: str | Path, p: Problem, decimal: str | None = None) -> dict[str, object]:
    """Controls for `ocp.verify` or `ocp.simulate`: a column of times, and one for each control.

    Columns of states, outputs and costates are passed over, except that they give any free initial values.
    Variables are read from their columns, and a free final time is the last time.
    """
    s = statement_of(p)
    constants = [*s.variables, *(name for name, state in s.states.items() if state.initial is None)]
    others = [*s.states, *s.outputs, *s.signals, *(f"λ_{name}" for name in s.states)]
    series = _over_time(path, [*s.controls, *constants], [n for n in others if n not in constants], "control", decimal)
    found: dict[str, object] = {n: float(data[1][0]) if n in constants else data for n, data in series.items()}
    if not isinstance(s.end, int | float):
        found["tf"] = float(next(iter(series.values()))[0][-1])
    return found


def _over_time(
    path: str | Path, names: Sequence[str], others: Sequence[str], kind: str, decimal: str | None
) -> dict[str, tuple[Array, Array]]:
    clocks = [word for word in TIME if word not in (*names, *others)]
    table = Table(path, [*names, *others, *clocks], decimal)
    rows, columns = table.columns(kind, [*names, *clocks])
    header, found = table.rows[table.header()], [word for word in clocks if word in columns]
    if len(found) != 1:
        raise table.error(header, f"expected one column headed 't' or 'time', found {len(found)}.")
    times = np.array(columns.pop(found[0]))
    if not columns:
        raise table.error(header, f"expected a column for a {kind}: {', '.join(names) or 'but there is none'}.")
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise table.error(rows[k + 1], f"times must increase, but {times[k + 1]:g} follows {times[k]:g}.")
    return {name: (times, np.array(values)) for name, values in columns.items()}
