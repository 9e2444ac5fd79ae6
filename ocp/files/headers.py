"""Giving a table the header and the rows that the user means: `columns`, `rename` and `where`."""

import re
from typing import Any

from ocp.errors import unknown_name
from ocp.files.cells import Row
from ocp.files.columns import header_of, is_data
from ocp.files.numbers import is_number, number
from ocp.files.table import Table
from ocp.files.wanted import Wanted
from ocp.model.names import matches
from ocp.model.vectors import words


def uncover_header(table: Table) -> None:
    """Take the header from a comment, where NumPy and MATLAB users put it: "# t,u,w"."""
    first = table.rows[0]
    if str(first.cells[0]).startswith("#") and table.fits(first.cells[0][1:]):
        table.rows = [first._replace(cells=[first.cells[0][1:], *first.cells[1:]]), *table.rows[1:]]
    above = [row for row in table.comments if row.number < first.number]
    if not above or not is_data(table, first) or table.has_name(first):
        return
    cells = [str(cell) for cell in above[-1].cells]
    text = (table.delimiter or ",").join(cells).lstrip("#% ")
    # The header is typed by hand, so its delimiter may not be that of the numbers.
    for titles in (words(text, ",;\t|"), re.split(r"\s+(?![(\[])", text)):
        if len(titles) == len(first.cells) and any(map(table.fits, titles)):
            table.rows = [Row(above[-1].number, titles), *table.rows]
            table.comments = [row for row in table.comments if row is not above[-1]]
            return


def apply_options(table: Table, wanted: Wanted) -> None:
    """Name, rename and select. One command gives all its tables the same options, so some may not apply."""
    options = table.options
    if options.columns is not None:
        names = words(options.columns, ",") if isinstance(options.columns, str) else list(options.columns)
        _name_columns(table, names, wanted)
    for title, value in (options.where or {}).items():
        if found := _find(table, title, "where", wanted):
            _select(table, *found, value)
    # All are found first, so that two titles can change places.
    places = [(_find(table, title, "rename", wanted), name) for title, name in (options.rename or {}).items()]
    for (row, column), name in ((found, name) for found, name in places if found):
        unit = table.unit(str(row.cells[column]))
        row.cells[column] = f"{name} ({unit})" if unit else name


def _name_columns(table: Table, names: list[str], wanted: Wanted) -> None:
    first = next((k for k, row in enumerate(table.rows) if is_data(table, row)), 0)
    titles = [str(cell) for row in table.rows[: first + 1] for cell in row.cells]
    renamed = any(matches(str(title), titles) for title in table.options.rename or ())
    if renamed or any(name in wanted.names for title in titles for name in table.fits(title)):
        table.remark("it has names of its own, so those given for its columns are not used.", wanted.timed)
        return
    above, body = table.rows[:first], table.rows[first:]
    counted = [str(cell).removesuffix(".0") for cell in body[0].cells]
    if body[1:] and counted == ["", *map(str, range(len(names)))]:  # pandas numbers both its rows and its columns
        names, body = ["", *names], body[1:]
    elif counted == list(map(str, range(len(names)))):
        table.remark(f"row {body[0].number} is read as data. If it only numbers the columns, delete it.", True)
    width = max(len(row.cells) for row in body)
    if width != len(names) and len(body) == len(names):
        table.remark("each row is read as one quantity, since there is a name for each.", doubtful=False)
        body = [Row(k + 1, [row.at(k) for row in body]) for k in range(width)]
    elif width != len(names):
        raise table.error(body[0], f"it has {width} columns, but {len(names)} are named: {', '.join(names)}.")
    table.pass_over_titles(above)
    table.rows = [Row(body[0].number - 1, names), *body]


def _find(table: Table, title: Any, option: str, wanted: Wanted) -> tuple[Row, int] | None:
    """The row and the column of a title: the first row to have it, down to the header."""
    last = header_of(table, wanted.layouts).number if wanted.timed else table.rows[-1].number
    for row in (row for row in table.rows if row.number <= last):
        cells = [str(cell) for cell in row.cells]
        bare = [re.sub(r"\s*\(.*\)$", "", cell) for cell in cells]
        for titles in (cells, bare):
            if len(found := matches(str(title), titles)) == 1:
                return row, titles.index(found[0])
    table.remark(f"it has no column {title!r}, so {option} does not apply to it.", doubtful=wanted.timed)
    return None


def _select(table: Table, header: Row, column: int, value: Any) -> None:
    def same(cell: Any) -> bool:
        return str(cell) == str(value) or (is_number(value) and is_number(cell) and number(cell) == number(value))

    body = [row for row in table.rows if row.number > header.number]
    chosen = set(filter(same, {row.at(column) for row in body}))
    kept = [row for row in body if row.at(column) in chosen]
    title = header.cells[column]
    if not kept:
        raise table.error(header, str(unknown_name(value, title, dict.fromkeys(str(r.at(column)) for r in body))))
    table.remark(f"kept the {len(kept)} of {len(body)} rows where {title!r} is {value!r}.", doubtful=False)
    table.rows = [row for row in table.rows if row.number <= header.number] + kept
