"""Tables of parameters, cases, signals and controls, from CSV, TSV or xlsx files.

`decimal` ("." or ",") settles numbers such as 1,234 in a file that shows its decimal mark nowhere else.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ocp.errors import ProblemError
from ocp.files.table import Table, is_number
from ocp.model.declarations import Array
from ocp.model.problem import Problem, statement_of

if TYPE_CHECKING:
    import pandas as pd

TIME = ("t", "time", "times", "day", "days", "step", "steps", "week", "year")
SETTABLE = "parameter or state"


def _settable(p: Problem) -> list[str]:
    statement = statement_of(p)
    return [*statement.parameters, *statement.states]


def read_parameters(path: str | Path, p: Problem, decimal: str | None = None) -> dict[str, float]:
    """Values for `p.with_values`: rows of a name and a value, or a header of names over one row."""
    table = Table(path, _settable(p), decimal)
    if (
        any(
            sum(bool(table.fits(cell)) for cell in row.cells) > 1 and not any(map(is_number, row.cells))
            for row in table.rows[:1] + table.rows[-2:-1]
        )
        or max(len(row.cells) for row in table.rows) == 1
    ):
        rows, columns = table.columns(SETTABLE)
        if len(rows) > 1:
            raise table.error(rows[1], "expected one row of values. For several cases, run a study.")
        return {name: values[0] for name, values in columns.items()}

    named = [(row, k) for row in table.rows for k, cell in enumerate(row.cells) if table.fits(cell)]
    name_column = int(np.bincount([k for _, k in named]).argmax()) if named else 0
    first = next(
        (
            k
            for k, row in enumerate(table.rows)
            if any(map(is_number, row.cells[name_column + 1 :]))
            or (len(row.cells) > name_column + 1 and table.fits(row.cells[name_column]))
        ),
        None,
    )
    if first is None:
        raise ProblemError(f"{table.path} holds no row with a name and a value, such as {table.known[0]}, 0.5.")
    titles = [str(cell).casefold() for cell in table.rows[first - 1].cells] if first else []
    value_column = next((k for k, title in enumerate(titles) if title in ("value", "values")), None)
    cells: dict[str, tuple] = {}
    for row in table.rows[first:]:
        if [str(cell).casefold() for cell in row.cells] == titles:
            continue
        name = table.name(row, row.cells[name_column] if name_column < len(row.cells) else "", SETTABLE)
        if name in cells:
            raise table.error(row, f"{name!r} was already given in row {cells[name][0].number}.")
        places = [k for k in range(name_column + 1, len(row.cells)) if is_number(row.cells[k])]
        spilled = len(row.cells) > len(titles) or (
            table.delimiter == ","
            and value_column is not None
            and value_column + 1 in places
            and titles[value_column + 1] in ("note", "notes", "unit", "units", "description")
        )
        if len(places) > 1 and (value_column is None or spilled):
            raise table.error(row, f"{name!r} has several numbers. Head the right column 'value'.{table.comma_hint}")
        cells[name] = (
            row,
            value_column if value_column is not None else places[0] if places else name_column + 1,
            name,
        )
    return dict(zip(cells, table.numbers(list(cells.values())), strict=True))


def read_cases(path: str | Path, p: Problem, decimal: str | None = None) -> "pd.DataFrame":
    """Values for `ocp.study`: a column for each parameter or initial value, and a row for each case."""
    import pandas as pd

    return pd.DataFrame(Table(path, _settable(p), decimal).columns(SETTABLE)[1])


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
