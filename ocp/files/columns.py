"""Tables with a header of names, and a column of numbers under each."""

import re
from collections.abc import Collection

from ocp.files.cells import Row
from ocp.files.numbers import is_date, is_number, looks_numeric, number
from ocp.files.summaries import without_summaries
from ocp.files.table import Place, Table
from ocp.files.units import is_scale, parts_of

LABELS = ("", "#", "no", "id", "case", "label", "name", "scenario", "note", "notes", "comment", "comments", "source")
TIME = ("t", "time", "times", "day", "days", "step", "steps", "week", "year")
UNIT_TITLES = ("unit", "units")


def headed_names(table: Table) -> set[str]:
    """The known names that head a column of numbers."""
    for k, row in enumerate(table.rows):
        if table.has_name(row) and not any(map(is_number, row.cells)):
            numeric = [j for j in range(len(row.cells)) if any(looks_numeric(r.at(j)) for r in table.rows[k + 1 :])]
            if names := {name for j in numeric for name in table.fits(row.cells[j])}:
                return names
    return set()


def header_of(table: Table) -> Row:
    """Of the rows above the first number, the last that holds the most known names."""

    def is_data(row: Row) -> bool:
        filled = [cell for cell in row.cells if cell != ""]
        return 2 * sum(map(is_number, filled)) >= len(filled) and not all(map(table.fits, filled))

    above = table.rows[: next((k for k, row in enumerate(table.rows) if is_data(row)), None)]
    if not above:
        raise table.error(table.rows[0], f"expected a header with names such as {', '.join(table.known[:6])}.")
    return max(above, key=lambda row: (sum(bool(table.fits(cell)) for cell in row.cells), row.number))


def read_columns(
    table: Table, kind: str, wanted: Collection[str], ignore_unknown: bool = False
) -> tuple[list[Row], dict[str, list[float]]]:
    """The rows under the header, and the `wanted` columns by name."""
    header = header_of(table)
    above = [row for row in table.rows if row.number < header.number]
    body = [row for row in table.rows[len(above) + 1 :] if row.cells != header.cells]
    columns: dict[str, int] = {}
    for k, title in enumerate(header.cells):
        if not table.fits(title) and _can_be_passed_over(table, header, body, k, wanted, ignore_unknown):
            continue
        name = table.name(header, title, kind)
        if name in columns:
            raise table.error(header, f"{name!r} heads two columns.")
        columns[name] = k
    if unwanted := [name for name in columns if name not in wanted]:
        table.remark(f"passed over the column {', '.join(map(repr, unwanted))}.", doubtful=False)
    columns = {name: k for name, k in columns.items() if name in wanted}
    if not body or not columns:
        raise table.error(header, f"expected a header that names a {kind}, with rows of values under it.")
    for row in body:
        if len(row.cells) > len(header.cells):
            raise table.error(row, f"it has {len(row.cells)} cells under {len(header.cells)} names.{table.comma_hint}")
    table.pass_over_titles(above)
    _report_stray_units(table, header, body, columns)
    body = without_summaries(table, body, list(columns.values()))
    places = [Place(row, k, name, _units(table, header, row, k)) for row in body for name, k in columns.items()]
    values = table.numbers(places)
    return body, {name: values[j :: len(columns)] for j, name in enumerate(columns)}


def _units(table: Table, header: Row, row: Row, column: int) -> tuple[str, ...]:
    """The unit after a column's name, and any in the next cell."""
    beside, title = row.at(column + 1), header.at(column + 1)
    is_unit = str(title).casefold() in UNIT_TITLES or (beside != "" and not table.fits(title) and is_scale(beside))
    return (table.unit(header.at(column)), str(beside) if is_unit else "")


def _report_stray_units(table: Table, header: Row, body: list[Row], columns: dict[str, int]) -> None:
    """A column of units speaks for the column before it. It may have been meant for others too."""
    units = [k for k, title in enumerate(header.cells) if str(title).casefold() in UNIT_TITLES]
    others = [name for name, k in columns.items() if k + 1 not in units and name not in TIME]
    for k in units:
        scales = sorted(unit for unit in {str(row.at(k)) for row in body} if parts_of(unit) != 1)
        if scales and others:
            table.remark(f"the unit {scales[0]!r} in column {k + 1} is not applied to {', '.join(others)}.", True)


def _can_be_passed_over(
    table: Table, header: Row, body: list[Row], column: int, wanted: Collection[str], ignore_unknown: bool
) -> bool:
    """Whether a column without a known name is something else than data under a misspelt name. Reports it if so."""
    title = header.cells[column]
    cells = [row.at(column) for row in body if row.at(column) != ""]
    if title == "" and not cells:
        return True
    word = re.sub(r"^unnamed: \d+$|\.$", "", str(title).casefold())
    is_label = word in LABELS and (word != "" or not any(map(table.fits, header.cells[:column])))
    present = {name for cell in header.cells for name in table.fits(cell)}
    misspelt = table.resembles(title, [name for name in wanted if name not in present])
    numbers = [number(cell) for cell in cells if is_number(cell)]
    attempts = any(looks_numeric(cell) and not is_date(cell) for cell in cells)
    if ignore_unknown and title != "":
        doubtful = bool(numbers) and bool(re.match(r"(t|time)[\W_\d]", word))  # another block, with its own times
    elif is_label:
        split = column > 0 and any(table.may_be_split(row, column - 1, title) for row in body)
        doubtful = split or (len(numbers) == len(cells) and any(value % 1 for value in numbers))
    elif numbers or (misspelt and attempts):
        return False
    else:
        # A spreadsheet turns a typed 1/14 into a date, so dates count under a title that is nearly a name.
        doubtful = attempts or (misspelt and not table.resembles(title, ["date", "day"]))
    table.remark(f"passed over column {column + 1} ({title!r}), which has no known name.", doubtful)
    return True
