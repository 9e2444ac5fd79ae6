"""Tables with a header of names, and a column of numbers under each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from ocp.errors import MAX_TABLE_COLUMNS
from ocp.files.cells import Row
from ocp.files.numbers import is_date, is_missing, is_number, looks_numeric
from ocp.files.remarks import MAX_LISTED
from ocp.files.sizes import too_large
from ocp.files.strangers import absent_names, can_be_passed_over
from ocp.files.summaries import without_summaries
from ocp.files.table import Place, Table
from ocp.files.units import is_scale, parts_of
from ocp.files.wanted import Wanted

UNIT_TITLES = ("unit", "units")
MAX_ABOVE = 500  # rows searched for the header, since those of a table that is mostly words never look like data


@dataclass(frozen=True)
class Columns:
    """The rows under a header. `named` are the columns wanted, `clocks` may hold times, and `spare` have no name."""

    table: Table
    header: Row
    body: list[Row]
    named: dict[str, int]
    clocks: dict[str, int]
    spare: list[int]

    def numbers(self, gaps: bool = False, clock: str | None = None) -> dict[str, list[float]]:
        """The numbers in the named columns, and in that of a `clock`. With `gaps`, missing values are NaN."""
        columns = ({clock: self.clocks[clock]} if clock else {}) | self.named
        units = {k: _units(self.table, self.header, self.body, k) for k in columns.values()}
        places = [Place(row, k, name, units[k][j]) for j, row in enumerate(self.body) for name, k in columns.items()]
        given = [not (gaps and p.name != clock and is_missing(p.row.at(p.column))) for p in places]
        read = iter(self.table.numbers([place for place, there in zip(places, given, strict=True) if there]))
        values = [next(read) if there else math.nan for there in given]
        return {name: values[j :: len(columns)] for j, name in enumerate(columns)}


def headed_names(table: Table) -> set[str]:
    """The known names that head a column of numbers."""
    for k, row in enumerate(table.rows):
        if table.has_name(row) and not any(map(is_number, row.cells)):
            numeric = [j for j in range(len(row.cells)) if any(looks_numeric(r.at(j)) for r in table.rows[k + 1 :])]
            if names := {name for j in numeric for name in table.fits(row.cells[j])}:
                return names
    return set()


def is_data(table: Table, row: Row) -> bool:
    """Whether a row is mostly numbers and dates."""
    filled = [cell for cell in row.cells if cell != ""]
    numeric = sum(is_number(cell) or is_date(cell) for cell in filled)
    return 2 * numeric >= len(filled) and not all(map(table.fits, filled))


def header_of(table: Table, layouts: Sequence[Sequence[str]] = ()) -> Row:
    """Of the rows above the first number, the last that holds the most known names."""
    if table.layout.headed:
        return table.rows[0]
    above = list(takewhile(lambda row: not is_data(table, row), table.rows[:MAX_ABOVE]))
    if not above:
        sizes = (len(table.rows[0].cells), len(table.rows))
        likely = ",".join(next((names for size in sizes for names in layouts if len(names) == size), table.known[:6]))
        raise table.error(
            table.rows[0],
            f"expected a header of names. Add one, or name the columns in their order, "
            f"as in columns={likely!r} (--columns {likely}).",
        )
    named = [row for row in above if table.has_name(row)]
    if not named:
        return max(above, key=lambda row: len(row.cells))
    return max(
        reversed(named),
        key=lambda row: (sum(map(bool, map(table.fits, row.cells))), not any(map(is_number, row.cells))),
    )


def columns_of(table: Table, wanted: Wanted) -> Columns:
    """Where the wanted columns are. What that leaves out is reported."""
    header = header_of(table, wanted.layouts)
    if len(header.cells) > MAX_TABLE_COLUMNS:
        raise too_large(table.where, f"{MAX_TABLE_COLUMNS:,} columns for a table")
    above = [row for row in table.rows if row.number < header.number]
    body = [row for row in table.rows[len(above) + 1 :] if row.cells != header.cells]
    columns: dict[str, int] = {}
    spare, absent = [], absent_names(table, header, wanted)
    for k, title in enumerate(header.cells):
        if not table.fits(title) and can_be_passed_over(table, header, body, k, wanted, absent):
            spare.append(k)
            continue
        name = table.name(header, title, wanted.kind)
        if name in columns:
            raise table.error(header, f"{name!r} heads two columns.")
        columns[name] = k
    named = {name: k for name, k in columns.items() if name in wanted.names}
    clocks = {name: k for name, k in columns.items() if name in wanted.clocks}
    if unwanted := [name for name in columns if name not in named and name not in clocks]:
        table.remark(f"passed over the column {', '.join(map(repr, unwanted))}.", doubtful=False)
    if not named:
        raise table.error(
            header,
            f"expected a header that names a {wanted.kind} ({_some(wanted.names) or 'but there is none'}), "
            f"got {_some([repr(title) for title in header.cells])}. rename= (--rename TITLE=NAME) names a column.",
        )
    if not body:
        raise table.error(header, f"expected a header that names a {wanted.kind}, with rows of values under it.")
    for row in body:
        if len(row.cells) > len(header.cells):
            raise table.error(row, f"it has {len(row.cells)} cells under {len(header.cells)} names.{table.comma_hint}")
    table.pass_over_titles(above)
    _report_stray_units(table, header, body, named)
    body = without_summaries(table, body, [*clocks.values(), *named.values()])
    return Columns(table, header, body, named, clocks, spare)


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:MAX_LISTED]) + (", ..." if len(names) > MAX_LISTED else "")


def _units(table: Table, header: Row, body: list[Row], column: int) -> list[tuple[str, str]]:
    """For each row, the unit after a column's name, and any in the next cell."""
    unit, title = table.unit(header.at(column)), header.at(column + 1)
    beside = [str(row.at(column + 1)) for row in body] if not table.fits(title) else [""] * len(body)
    headed = str(title).casefold() in UNIT_TITLES
    units = {cell: (unit, cell if headed or (not is_number(cell) and is_scale(cell)) else "") for cell in set(beside)}
    return [units[cell] for cell in beside]


def _report_stray_units(table: Table, header: Row, body: list[Row], columns: dict[str, int]) -> None:
    """A column of units speaks for the column before it. It may have been meant for others too."""
    units = [k for k, title in enumerate(header.cells) if str(title).casefold() in UNIT_TITLES]
    others = [name for name, k in columns.items() if k + 1 not in units]
    for k in units:
        scales = sorted(unit for unit in {str(row.at(k)) for row in body} if parts_of(unit) != 1)
        if scales and others:
            table.remark(f"the unit {scales[0]!r} in column {k + 1} is not applied to {', '.join(others)}.", True)
