"""Tables of parameters, cases, signals and controls, from CSV, TSV, xlsx or .mat files.

`decimal` ("." or ",") settles numbers such as 1,234 in a file that shows its decimal mark nowhere else.
The keywords `start`, `date_order`, `columns`, `rename` and `where` are those of `ocp.files.options.Options`.
A reader warns of anything that it passes over and that could be data. The logger "ocp.files" gets the rest,
and the values read.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, Unpack

import numpy as np

from ocp.errors import ProblemError
from ocp.files.clocks import over_time
from ocp.files.columns import columns_of, headed_names
from ocp.files.entries import entries_of, has_entries
from ocp.files.numbers import is_number
from ocp.files.options import Keywords, Options
from ocp.files.remarks import listed
from ocp.files.repeats import in_order
from ocp.files.source import opened
from ocp.files.table import Place, Table
from ocp.files.wanted import Wanted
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


class Dated(dict[str, Any]):
    """Data over time, by name. If the times were dates, `start` is the date of the horizon's start, as ISO text."""

    start: str | None = None


def read_parameters(
    path: str | Path, p: Problem, decimal: str | None = None, **options: Unpack[Keywords]
) -> dict[str, float]:
    """Values for `p.with_values`: rows of a name and a value, or a header of names over one row.

    Args:
        path: A CSV, TSV, text, .xlsx or .mat file.
        p: The problem.
        decimal: The decimal mark, "." or ",", for a table that leaves it in doubt.
        **options: `start`, `date_order`, `columns`, `rename` and `where`, as for `read_observations`.
    """
    wanted = Wanted(SETTABLE, _names(p, statement_of(p).settable), single=True)
    with opened(path, wanted, Options(decimal, **options), _holds_parameters) as tables:
        found = [(table, _parameters(table, wanted)) for table in tables]
        for table, values in found:
            table.remark(f"read {', '.join(f'{name} = {value:.10g}' for name, value in values.items())}.", False)
        return _joined(found)


def read_cases(path: str | Path, p: Problem, decimal: str | None = None, **options: Unpack[Keywords]) -> "pd.DataFrame":
    """Values for `ocp.study`: a column for each parameter or initial value, and a row for each case.

    Args:
        path: A CSV, TSV, text, .xlsx or .mat file.
        p: The problem.
        decimal: The decimal mark, "." or ",", for a table that leaves it in doubt.
        **options: `start`, `date_order`, `columns`, `rename` and `where`, as for `read_observations`.
    """
    import pandas as pd

    wanted = Wanted(SETTABLE, _names(p, statement_of(p).settable))
    with opened(path, wanted, Options(decimal, **options)) as tables:
        if len(tables) > 1:
            sheets = ", ".join(repr(table.layout.sheet) for table in tables)
            raise ProblemError(f"{path} has several sheets of cases: {sheets}. Put them on one, or hide the others.")
        columns = columns_of(tables[0], wanted).numbers()
        for name, values in columns.items():
            tables[0].remark(f"read {name} = {listed(values)}.", doubtful=False)
        return pd.DataFrame(columns)


def read_series(path: str | Path, name: str, decimal: str | None = None, **options: Unpack[Keywords]) -> Series:
    """The (times, values) of one column, for `p.signal`. The file may hold other columns. Dates count from 0.

    Args:
        path: A CSV, TSV, text, .xlsx or .mat file.
        name: The title of the column.
        decimal: The decimal mark, "." or ",", for a table that leaves it in doubt.
        **options: `start`, `date_order`, `columns`, `rename` and `where`, as for `read_observations`.
    """
    wanted = Wanted("series", [name], timed=True, alone=True, layouts=[["t", name]])
    with opened(path, wanted, Options(decimal, **options)) as tables:
        return _series(tables, wanted, 0.0)[name]


def read_signals(path: str | Path, p: Problem, decimal: str | None = None, **options: Unpack[Keywords]) -> Dated:
    """Data for `p.with_signals`: a column of times, and one for each signal.

    Args:
        path: A CSV, TSV, text, .xlsx or .mat file.
        p: The problem.
        decimal: The decimal mark, "." or ",", for a table that leaves it in doubt.
        **options: `start`, `date_order`, `columns`, `rename` and `where`, as for `read_observations`.
    """
    s = statement_of(p)
    others = _names(p, [*s.states, *s.algebraics, *s.controls, *s.outputs])
    wanted = Wanted("signal", _names(p, s.signals), others, timed=True, layouts=[["t", *s.signals]])
    with opened(path, wanted, Options(decimal, **options)) as tables:
        return _series(tables, wanted, s.t0)


def read_controls(path: str | Path, p: Problem, decimal: str | None = None, **options: Unpack[Keywords]) -> Dated:
    """Controls for `ocp.verify` or `ocp.simulate`: a column of times, and one for each control.

    Columns of states, outputs and costates are passed over, except that they give any free initial values.
    Variables are read from their columns, and a free final time is the last time. The column of an algebraic
    state only chooses among the roots of its equation.

    Args:
        path: A CSV, TSV, text, .xlsx or .mat file.
        p: The problem.
        decimal: The decimal mark, "." or ",", for a table that leaves it in doubt.
        **options: `start`, `date_order`, `columns`, `rename` and `where`, as for `read_observations`.
    """
    s = statement_of(p)
    constants = [*s.variables, *(name for name, state in s.states.items() if state.initial is None)]
    known = [*s.controls, *s.algebraics, *constants]
    names = _names(p, known)
    others = [n for n in (*s.states, *s.outputs, *s.signals, *(f"λ_{name}" for name in s.states)) if n not in names]
    layouts = [["t", *s.controls], ["t", *s.states, *s.controls]]
    wanted = Wanted("control", names, others, timed=True, layouts=layouts)
    with opened(path, wanted, Options(decimal, **options)) as tables:
        read = _series(tables, wanted, s.t0)
    series = spread(s.vectors, read, "control", known, split_profile)
    found = Dated(series)
    found.start = read.start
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


def _parameters(table: Table, wanted: Wanted) -> dict[str, float]:
    if [str(cell).removesuffix(".0") for cell in table.rows[0].cells] == ["", "0"] and table.rows[1:]:
        table.rows = table.rows[1:]  # the header that pandas gives a Series
    if not _lies_in_one_row(table):
        places = entries_of(table, SETTABLE)
        for place in places:
            _refuse_a_group_apart(table, place)
        return {place.name: value for place, value in zip(places, table.numbers(places), strict=True)}
    columns = columns_of(table, wanted)
    if len(columns.body) > 1:
        raise table.error(columns.body[1], "expected one row of values. For several cases, run a study.")
    return {name: values[0] for name, values in columns.numbers().items()}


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


def _series(tables: Sequence[Table], wanted: Wanted, t0: float) -> Dated:
    sheets, start = over_time(tables, wanted, t0)
    found = []
    for timed in sheets:
        rows = in_order(timed)
        found.append((timed.columns.table, {name: (timed.times[rows], v[rows]) for name, v in timed.values.items()}))
    series = Dated(_joined(found))
    series.start = start
    return series
