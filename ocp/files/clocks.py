"""Tables over time: which column is the time, and how dates become days."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import ProblemError
from ocp.files.cells import Row
from ocp.files.columns import Columns, columns_of
from ocp.files.dates import BadDate, dates_in, is_time_of_day, iso, possible_dates, readings
from ocp.files.numbers import is_number, number
from ocp.files.options import Options
from ocp.files.remarks import listed
from ocp.files.table import Table
from ocp.files.wanted import Wanted
from ocp.model.declarations import Array

DAY = datetime.timedelta(days=1)
PART_OF_A_DATE = re.compile(r"(month|quarter|hour)s?", re.IGNORECASE)
LAST_WEEK, NEW_YEAR = 52, 48  # a step from week 52 to 1, or from 202253 to 202301, is at least so long
NO_TIME = (
    "expected one column headed 't' or 'time', or one of dates, found {}. rename= (--rename TITLE=t) says which it is."
)


@dataclass(frozen=True)
class Timed:
    """Some columns of numbers, and the time of each row. `dates` are what the times came from, if they did."""

    columns: Columns
    clock: int
    times: Array
    values: dict[str, Array]
    dates: list[datetime.datetime]


def over_time(tables: Sequence[Table], wanted: Wanted, t0: float) -> tuple[list[Timed], str | None]:
    """Each table's columns over time, and the date at `t0` if dates were read. All tables count from that one."""
    found = [_timed(table, wanted) for table in tables]
    dated = [timed for timed in found if timed.dates]
    if not dated:
        return found, None
    start = _start(tables[0].options) or min(min(timed.dates) for timed in dated)
    for timed in dated:
        timed.columns.table.remark(f"dates are read as days, with t = {t0:g} on {iso(start)}.", doubtful=False)
    days = [np.array([(date - start) / DAY for date in timed.dates]) for timed in found]
    found = [replace(timed, times=t0 + own) if timed.dates else timed for timed, own in zip(found, days, strict=True)]
    return found, iso(start)


def _start(options: Options) -> datetime.datetime | None:
    if options.start is None:
        return None
    try:
        return dates_in([options.start], options.date_order)[0]
    except BadDate as error:
        raise ProblemError(f"The start date {error}.") from None


def _timed(table: Table, wanted: Wanted) -> Timed:
    columns = columns_of(table, wanted)
    dates: list[datetime.datetime] = []
    dated = _date_column(columns)
    clock = _numeric_clock(columns, dated)
    if clock is not None:
        values = columns.numbers(wanted.gaps, clock)
        column, times = columns.clocks[clock], values.pop(clock)
        _check_calendar(columns, clock, times, dated)
    elif dated is not None:
        column, times, values = dated, [], columns.numbers(wanted.gaps)
        try:
            dates = dates_in(_moments(columns, dated), table.options.date_order)
        except BadDate as error:
            raise table.error(columns.body[error.place], f"the cell for the date {error}.") from None
    else:
        raise table.error(columns.header, NO_TIME.format(0))
    if len(columns.clocks) > 1 or column not in columns.clocks.values() or dated not in (None, column):
        table.remark(f"the times are those of column {column + 1} ({columns.header.at(column)!r}).", doubtful=False)
    for name, numbers in (({} if dates else {clock: times}) | values).items():
        table.remark(f"read {name} = {listed(numbers)}.", doubtful=False)
    return Timed(columns, column, np.array(times), {name: np.array(v) for name, v in values.items()}, dates)


def _check_calendar(columns: Columns, clock: str, times: list[float], dated: int | None) -> None:
    """A day, a week or a year may be a place in the calendar, and no measure of time."""
    table, header = columns.table, columns.header
    if clock in ("t", "time"):
        return
    for k in columns.spare if dated is None and any(np.diff(times) <= 0) else []:
        if PART_OF_A_DATE.fullmatch(str(header.at(k))) and len({row.at(k) for row in columns.body}) > 1:
            raise table.error(
                header, f"{clock!r} and {header.at(k)!r} share the time. Give one column of dates, or head one 't'."
            )
    if dated is not None:
        table.remark(f"the times are the numbers under {clock!r}. To use the dates, give start= (--start-date).", True)
    elif clock == "week" and max(times) >= LAST_WEEK and any(np.abs(np.diff(times)) >= NEW_YEAR):
        table.remark("the weeks are read as plain numbers, though they seem to pass a new year. Give dates.", True)


def _holds_dates(body: list[Row], column: int) -> bool:
    """Judged by three rows, so that one bad cell is reported as such."""
    return sum(bool(readings(row.at(column))) for row in (body[0], body[len(body) // 2], body[-1])) > 1 or (
        bool(readings(body[0].at(column))) and not is_number(body[0].at(column))
    )


def _date_column(columns: Columns) -> int | None:
    """The column of dates: one that is headed as the time, or else the only one."""
    body, clocks = columns.body, columns.clocks
    if headed := [k for name, k in clocks.items() if name == "date" or _holds_dates(body, k)]:
        return clocks.get("date", headed[0]) if len(headed) == 1 or "date" in clocks else None
    # A count can look like 20220601, so only its title makes such a number a date.
    titled = [k for k in columns.spare if "date" in str(columns.header.at(k)).casefold()]
    found = [k for k in columns.spare if _holds_dates(body, k) and (k in titled or not is_number(body[0].at(k)))]
    return found[0] if len(found) == 1 else None


def _numeric_clock(columns: Columns, dated: int | None) -> str | None:
    """The title of the column whose numbers are the times, unless the dates are."""
    table, body = columns.table, columns.body
    clocks = {name: k for name, k in columns.clocks.items() if k != dated}
    numeric = [name for name, k in clocks.items() if any(is_number(row.at(k)) for row in body)]
    if dated is None:
        found = ["t"] if "t" in numeric and "time" not in numeric else numeric or list(clocks)
        if len(found) != 1:
            raise table.error(columns.header, NO_TIME.format(len(found)))
        return found[0]
    if table.options.start is not None:
        return None
    if named := [name for name in ("t", "time") if name in numeric]:
        return named[0]
    # Beside dates, a day or a week may count from the start, or only be a part of the date.
    if len(numeric) == 1 and _keeps_pace(columns, clocks[numeric[0]], dated):
        return numeric[0]
    return None


def _keeps_pace(columns: Columns, column: int, dated: int) -> bool:
    """Whether a column's numbers rise wherever the dates do, or the dates cannot be read."""
    try:
        rises = np.sign(np.diff([number(row.at(column)) for row in columns.body]))
        orders = possible_dates(_moments(columns, dated), columns.table.options.date_order)
    except BadDate:
        return True
    except ValueError:
        return False
    if any(PART_OF_A_DATE.fullmatch(str(title)) for title in columns.header.cells):
        return False
    return any(np.array_equal(rises, np.sign(np.diff(dates) / DAY)) for dates in map(np.array, orders.values()))


def _moments(columns: Columns, dated: int) -> list[object]:
    """The cells of the dates, each with its time of day if that has a column of its own."""
    body = columns.body
    hours = [k for k in columns.clocks.values() if is_time_of_day(body[0].at(k))]
    if not hours:
        return [row.at(dated) for row in body]
    return [f"{str(row.at(dated)).removesuffix(' 00:00:00')} {row.at(hours[0])}" for row in body]
