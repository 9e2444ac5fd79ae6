"""Getting the cells out of a CSV, TSV or xlsx file, however it was saved."""

import codecs
import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ocp.errors import ProblemError
from ocp.files.numbers import Percentage, is_number

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ("cp1252", "cp1253", "cp1250", "cp1251")
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a"))
COMMENT = re.compile(r"#(\s|#|$)|%")


class Row(NamedTuple):
    """A row that is not blank, with its number as an editor shows it. Empty cells are ""."""

    number: int
    cells: list[Any]

    def at(self, column: int) -> Any:
        """The cell in a column, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Layout(NamedTuple):
    """One way to divide a text into cells, or one sheet of a workbook. Columns count from 0.

    It is `headed` if its first row is known to be the header.
    """

    rows: list[Row]
    comments: list[Row]
    delimiter: str = ""
    sheet: str | None = None
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    headed: bool = False


def layouts(path: Path) -> list[Layout]:
    """Every plausible reading: each sheet of a workbook, or each encoding and delimiter of a text."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise ProblemError(f"Cannot read {path}: {error.strerror}.") from None
    if data.startswith(b"PK\x03\x04"):
        return _sheets(path, data)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ProblemError(f"{path} is an old .xls workbook. Save it as .xlsx or CSV.")
    return [layout for text in _decodings(path, data) for layout in _divided(text)]


def _tidy(rows: Iterable[tuple[int, Any]], spaced: bool = False) -> tuple[list[Row], list[Row]]:
    """The rows of the table, and the comments."""
    kept: list[Row] = []
    comments: list[Row] = []
    for number, raw in rows:
        cells = [c.translate(INVISIBLE).strip() if isinstance(c, str) else "" if c is None else c for c in raw]
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            continue
        is_comment = isinstance(cells[0], str) and bool(COMMENT.match(cells[0]))
        if cells[0] == "#" and cells[1:] and not spaced:
            # Above every number, a lone # heads the column that counts the rows.
            is_comment = any(is_number(cell) for row in (*kept, Row(number, cells)) for cell in row.cells)
        (comments if is_comment else kept).append(Row(number, cells))
    return kept, comments


def _sheets(path: Path, data: bytes) -> list[Layout]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, formulas = (openpyxl.load_workbook(io.BytesIO(data), data_only=only) for only in (True, False))
    except Exception as error:  # openpyxl raises many kinds on a damaged archive
        raise ProblemError(f"{path} is not a readable .xlsx workbook ({error}).") from None
    return [_sheet(*pair) for pair in zip(values.worksheets, formulas.worksheets, strict=True)]


def _sheet(shown: Any, written: Any) -> Layout:
    def content(cell: Any, formula: Any) -> Any:
        if cell.value is None:
            return formula  # one that was never calculated has no value, and must not pass for an empty cell
        # A percent sign in quotes is mere text, and does not scale what is shown.
        if type(cell.value) in (int, float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            return Percentage(cell.value)
        return f"{cell.value}%" if type(cell.value) in (int, float) and "%" in cell.number_format else cell.value

    rows = (map(content, *pair) for pair in zip(shown.iter_rows(), written.values, strict=True))
    columns = [d for d in shown.column_dimensions.values() if d.hidden]
    return Layout(
        *_tidy(enumerate(rows, 1)),
        sheet=shown.title,
        hidden=shown.sheet_state != "visible",
        hidden_rows=frozenset(number for number, d in shown.row_dimensions.items() if d.hidden),
        hidden_columns=frozenset(k for d in columns for k in range(d.min - 1, d.max)),
    )


def _decodings(path: Path, data: bytes) -> list[str]:
    marked = next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), None)
    if marked is None and data.count(0) > len(data) / 4:
        marked = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        return [data.decode(marked or "utf-8")]
    except UnicodeDecodeError as error:
        if marked:
            raise ProblemError(f"{path} is not valid {marked.upper()} text (byte {error.start}).") from None
    # The file does not say which code page it is in; the names in it will.
    return list(dict.fromkeys(data.decode(page, errors="replace") for page in CODE_PAGES))


def _divided(text: str) -> Iterator[Layout]:
    declared = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)
    for delimiter in [declared[1]] if declared else [d for d in "\t;,| " if d in text or d == ","]:
        source = text.replace("\t", " ") if delimiter == " " else text
        reader = csv.reader(io.StringIO(source, newline=None), delimiter=delimiter, skipinitialspace=True, strict=False)
        try:
            yield Layout(*_tidy(((reader.line_num, cells) for cells in reader), spaced=delimiter == " "), delimiter)
        except csv.Error:
            continue
