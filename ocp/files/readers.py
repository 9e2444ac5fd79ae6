"""Tables of parameters, cases, signals and controls, from CSV, TSV or xlsx files.

`decimal` ("." or ",") settles numbers such as 1,234 in a file that shows its decimal mark nowhere else.
A reader warns of anything that it passes over and that could be data. The logger "ocp.files" gets the rest,
and the values read.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ocp.errors import ProblemError
from ocp.files.columns import TIME, headed_names, header_of, read_columns
from ocp.files.entries import entries_of, has_entries
from ocp.files.numbers import is_number
from ocp.files.remarks import listed
from ocp.files.source import opened
from ocp.files.table import Place, Table
from ocp.model.declarations import Array
from ocp.model.problem import Problem, statement_of
from ocp.model.shapes import split_profile, spread
from ocp.model.vectors import spellings

if TYPE_CHECKING:
    import pandas as pd

SETTABLE = "parameter or state"
Series = tuple[Array, Array]
GROUP = re.compile(r"\b(group|age|index)", re.IGNORECASE)
Value = TypeVar("Value", float, Series)


def read_parameters(path: str | Path, p: Problem, decimal: str | None = None) -> dict[str, float]:
    """Values for `p.with_values`: rows of a name and a value, or a header of names over one row."""
    with opened(path, _names(p, statement_of(p).settable), decimal, _holds_parameters) as tables:
        found = [(table, _parameters(table)) for table in tables]
        for table, values in found:
            table.remark(f"read {', '.join(f'{name} = {value:.10g}' for name, value in values.items())}.", False)
        return _joined(found)


def read_cases(path: str | Path, p: Problem, decimal: str | None = None) -> "pd.DataFrame":
    """Values for `ocp.study`: a column for each parameter or initial value, and a row for each case."""
    import pandas as pd

    names = _names(p, statement_of(p).settable)
    with opened(path, names, decimal, lambda table: bool(headed_names(table))) as tables:
        if len(tables) > 1:
            sheets = ", ".join(repr(table.layout.sheet) for table in tables)
            raise ProblemError(f"{path} has several sheets of cases: {sheets}. Put them on one, or hide the others.")
        columns = read_columns(tables[0], SETTABLE, names)[1]
        _report_columns(tables[0], columns)
        return pd.DataFrame(columns)


def read_series(path: str | Path, name: str, decimal: str | None = None) -> Series:
    """The (times, values) of one column, for `p.signal`. The file may hold other columns."""
    with opened(path, _with_clocks([name]), decimal, _holds_series([name])) as tables:
        return _joined([(table, _over_time(table, [name], [], "series")) for table in tables])[name]


def read_signals(path: str | Path, p: Problem, decimal: str | None = None) -> dict[str, Series]:
    """Data for `p.with_signals`: a column of times, and one for each signal."""
    names = _names(p, statement_of(p).signals)
    with opened(path, _with_clocks(names), decimal, _holds_series(names)) as tables:
        return _joined([(table, _over_time(table, names, [], "signal")) for table in tables])


def read_controls(path: str | Path, p: Problem, decimal: str | None = None) -> dict[str, object]:
    """Controls for `ocp.verify` or `ocp.simulate`: a column of times, and one for each control.

    Columns of states, outputs and costates are passed over, except that they give any free initial values.
    Variables are read from their columns, and a free final time is the last time. The column of an algebraic
    state only chooses among the roots of its equation.
    """
    s = statement_of(p)
    constants = [*s.variables, *(name for name, state in s.states.items() if state.initial is None)]
    known = [*s.controls, *s.algebraics, *constants]
    names = _names(p, known)
    others = [n for n in (*s.states, *s.outputs, *s.signals, *(f"λ_{name}" for name in s.states)) if n not in names]
    with opened(path, _with_clocks([*names, *others]), decimal, _holds_series(names)) as tables:
        series = _joined([(table, _over_time(table, names, others, "control")) for table in tables])
    series = spread(s.vectors, series, "control", known, split_profile)
    found: dict[str, object] = dict(series)
    for name, (times, values) in series.items():
        if name in s.variables and not np.allclose(values, values[0], rtol=1e-9, atol=0):
            raise ProblemError(
                f"{path}: the variable {name!r} is one number, but its column holds {listed(list(values))}."
            )
        if name in constants:
            found[name] = float(np.interp(s.t0, times, values))
            if name in s.states and times[0] > s.t0 and not np.isclose(times[0], s.t0):
                raise ProblemError(f"{path}: {name!r} is needed at t = {s.t0:g}, but its times start at {times[0]:g}.")
    if not isinstance(s.end, int | float):
        found["tf"] = float(max(times[-1] for times, _ in series.values()))
    return found


def _names(p: Problem, elements: Iterable[str]) -> list[str]:
    return spellings(statement_of(p).vectors, elements)


def _lies_in_one_row(table: Table) -> bool:
    """Whether the names run across a header, with the values under them."""
    last = table.rows[-1]
    return (
        any(map(is_number, last.cells))
        and not table.has_name(last)
        and any(table.has_name(row) and not any(map(is_number, row.cells)) for row in table.rows[:-1])
    )


def _holds_parameters(table: Table) -> bool:
    """Names over several rows of numbers are cases or results, which a workbook may hold as well."""
    if headed_names(table):
        return sum(any(map(is_number, row.cells)) for row in table.rows) <= 1 or has_entries(table)
    return has_entries(table)


def _parameters(table: Table) -> dict[str, float]:
    if not _lies_in_one_row(table):
        places = entries_of(table, SETTABLE)
        for place in places:
            _refuse_a_group_apart(table, place)
        return {place.name: value for place, value in zip(places, table.numbers(places), strict=True)}
    rows, columns = read_columns(table, SETTABLE, table.known)
    if len(rows) > 1:
        raise table.error(rows[1], "expected one row of values. For several cases, run a study.")
    return {name: values[0] for name, values in columns.items()}


def _refuse_a_group_apart(table: Table, place: Place) -> None:
    """A whole's value serves all its groups, which a row that also names one of them cannot mean."""
    for column, cell in enumerate(place.row.cells):
        # A number may be anything, such as a bound, unless its column says what it is.
        headed = any(GROUP.search(str(row.at(column))) for row in table.rows if row.number < place.row.number)
        element = f"{place.name}[{f'{cell:g}' if isinstance(cell, float) else cell}]"
        if column != place.column and element in table.known and (headed or not is_number(cell)):
            raise table.error(
                place.row, f"{place.name!r} would set every group, but the row names one. Write {element!r}."
            )


def _joined(found: Sequence[tuple[Table, dict[str, Value]]]) -> dict[str, Value]:
    """What several sheets give, together. They may repeat each other, but not differ."""
    joined: dict[str, Value] = {}
    sheets: dict[str, str | None] = {}
    for table, values in found:
        for name, value in values.items():
            if name in joined and not np.array_equal(joined[name], value):
                raise ProblemError(
                    f"{table.where}: {name!r} is given differently on the sheet {sheets[name]!r}. "
                    "Where several sheets give one name, delete or hide all but one."
                )
            joined[name], sheets[name] = value, table.layout.sheet
    return joined


def _with_clocks(names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*names, *TIME]))


def _holds_series(names: Sequence[str]) -> Callable[[Table], bool]:
    return lambda table: not headed_names(table).isdisjoint(names)


def _over_time(table: Table, names: Sequence[str], others: Sequence[str], kind: str) -> dict[str, Series]:
    clocks = [word for word in TIME if word not in (*names, *others)]
    rows, columns = read_columns(table, kind, [*names, *clocks], ignore_unknown=kind == "series")
    header, found = header_of(table), [word for word in clocks if word in columns]
    if len(found) != 1:
        raise table.error(header, f"expected one column headed 't' or 'time', found {len(found)}.")
    _report_columns(table, columns)
    times = np.array(columns.pop(found[0]))
    if not columns:
        raise table.error(header, f"expected a column for a {kind}: {', '.join(names) or 'but there is none'}.")
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise table.error(rows[k + 1], f"times must increase, but {times[k + 1]:g} follows {times[k]:g}.")
    return {name: (times, np.array(values)) for name, values in columns.items()}


def _report_columns(table: Table, columns: dict[str, list[float]]) -> None:
    for name, values in columns.items():
        table.remark(f"read {name} = {listed(values)}.", doubtful=False)
