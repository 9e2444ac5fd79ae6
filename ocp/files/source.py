"""Opening a user's file: which of its sheets, encodings and delimiters to read, and what that leaves out."""

import contextlib
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from ocp.errors import MAX_TABLE_BYTES, ProblemError
from ocp.files.cells import Layout, Row
from ocp.files.columns import headed_names
from ocp.files.headers import apply_options, uncover_header
from ocp.files.matlab import is_matlab, matlab_layout
from ocp.files.numbers import is_number
from ocp.files.options import Options
from ocp.files.remarks import LOG, Remarks, listed
from ocp.files.sizes import check_bytes
from ocp.files.table import Table
from ocp.files.texts import text_layouts
from ocp.files.units import is_scale, mentions_scale
from ocp.files.wanted import Wanted
from ocp.files.workbooks import workbook_layouts

ROWS_JUDGED = 200  # enough to tell one delimiter from another
UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as a plain .xlsx or as CSV",
    b"\x1f\x8b": "compressed. Unpack it, or save the table as CSV",
    b"\x89HDF": "an HDF5 file. Save the table as CSV",
    b"# Created by Octave": "in Octave's own text format. Save it with save -v7",
}
Suits = Callable[[Table], bool]


@contextlib.contextmanager
def opened(
    source: str | os.PathLike[str] | Layout, wanted: Wanted, options: Options, suits: Suits | None = None
) -> Iterator[list[Table]]:
    """The tables to read: a text, or every visible sheet that `suits`. Their remarks are given out at the end.

    By default a sheet suits if a wanted name heads a column of numbers.
    """
    remarks = Remarks()
    name = "The data" if isinstance(source, Layout) else str(source)

    def table_of(layout: Layout) -> Table:
        table = Table(name, layout, wanted.known, options, remarks)
        uncover_header(table)
        return table

    found = [source] if isinstance(source, Layout) else _layouts(Path(source), wanted, options)
    tables = [table_of(layout) for layout in found if layout.rows]
    if not tables:
        raise ProblemError(f"{name} holds no table.")
    if tables[0].layout.sheet is None:
        best = max(tables, key=_merit)
        chosen = [table_of(best.layout.whole()) if best.layout.whole else best]
    else:
        titles = [*wanted.names, *map(str, options.rename or ())]
        chosen = _sheets(tables, suits or (lambda table: _heads_numbers(table, titles)))
    for table in chosen:
        apply_options(table, wanted)
    for table in chosen:
        for message, doubtful in table.layout.left_out:
            table.remark(message, doubtful)
        _report_comments(table)
        _report_swallowed_rows(table)
    yield chosen
    for note in dict.fromkeys(remarks.notes):
        LOG.info("%s", note)
    for doubt in dict.fromkeys(remarks.doubts):
        warnings.warn(doubt, stacklevel=4)  # past contextlib and the reader


def _layouts(path: Path, wanted: Wanted, options: Options) -> list[Layout]:
    """Every plausible reading: each sheet of a workbook, or each encoding and delimiter of a text."""
    try:
        check_bytes(path, path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_TABLE_BYTES + 1)  # a pipe does not tell its size
    except OSError as error:
        raise ProblemError(f"Cannot read {path}: {error.strerror}.") from None
    check_bytes(path, len(data))
    for mark, said in UNREADABLE.items():
        if data.startswith(mark):
            raise ProblemError(f"{path} is {said}.")
    if data.startswith(b"PK\x03\x04"):
        return workbook_layouts(path, data)
    return [matlab_layout(path, data, wanted, options)] if is_matlab(path, data) else text_layouts(path, data)


def _heads_numbers(table: Table, titles: Sequence[str]) -> bool:
    renamed = Table(table.where, table.layout._replace(rows=table.rows), titles, table.options, Remarks())
    return bool(headed_names(renamed if table.options.rename else table) & set(titles))


def _merit(table: Table) -> tuple[int, bool, int]:
    """The best way to divide a text is the one under which most of the known names appear."""
    rows = table.rows[:ROWS_JUDGED]
    cells = [cell for row in rows for cell in row.cells]
    named = {name for cell in cells if not is_number(cell) for name in table.fits(cell)}
    header = max((len(row.cells) for row in rows if table.has_name(row)), default=0)
    return len(named), max(len(row.cells) for row in rows) <= header, sum(map(is_number, cells))


def _sheets(tables: list[Table], suits: Suits) -> list[Table]:
    visible = [table for table in tables if not table.layout.hidden]
    chosen = [table for table in visible if suits(table)]
    if not chosen:
        for table in tables:
            if table.layout.hidden and (suits(table) or not visible):
                raise ProblemError(f"{table.where} is hidden, and no visible sheet holds this table. Unhide it.")
        chosen = [max(visible, key=_merit)]  # reading it will say what is missing
    for table in tables:
        if table not in chosen:
            why = "it is hidden" if table.layout.hidden else "it holds no table of this kind"
            table.remark(f"passed over, as {why}.", any(is_number(cell) for row in table.rows for cell in row.cells))
    return chosen


def _report_comments(table: Table) -> None:
    """A row of data can start as a comment does: "% vaccinated" and "# of contacts" are descriptions."""

    def could_be_data(row: Row) -> bool:
        first = row.cells[0].lstrip("#% ")
        if any(map(is_scale, row.cells[1:])) or mentions_scale(first):
            return True
        if table.fits(first) or is_number(first) or table.delimiter == " ":
            return False  # put out of use on purpose, or a sentence
        among_data = row.number > table.rows[0].number and len(row.cells) >= len(table.rows[-1].cells)
        return (among_data or table.has_name(row)) and any(map(is_number, row.cells[1:]))

    for doubtful in (True, False):
        if numbers := [row.number for row in table.comments if could_be_data(row) == doubtful]:
            table.remark(f"passed over row {listed(numbers)}: a leading #, % or ``` marks a comment.", doubtful)


def _report_swallowed_rows(table: Table) -> None:
    """A stray quotation mark turns the rows after it into the text of one cell."""
    if not table.delimiter:
        return
    for row in (*table.rows, *table.comments):
        lines = [line for cell in row.cells if "\n" in cell for line in cell.split("\n")[1:]]
        for line in lines:
            if any(is_number(part.strip()) for part in line.split(table.delimiter)):
                table.remark(f"passed over {line!r}: it is inside quotation marks that end in row {row.number}.", True)
                break
