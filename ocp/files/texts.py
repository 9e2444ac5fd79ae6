"""The cells of a CSV or another text, whatever its encoding and its delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from ocp.errors import MAX_TABLE_ROWS, ProblemError
from ocp.files.cells import Layout, Row, tidy
from ocp.files.sizes import check_cells

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = ("cp1252", "cp1253", "cp1250", "cp1251")
JUDGED = 200_000  # characters: enough to tell one delimiter from another, even under a very wide header
MAX_LINES = 8 * MAX_TABLE_ROWS  # blank ones included: a spreadsheet may save all its million rows
FILLER = " \t\n,;|"


def text_layouts(path: Path, data: bytes) -> list[Layout]:
    """The start of a text, under each plausible encoding and delimiter. Only the best is worth reading `whole`."""
    starts = {_lines(data, encoding).read(JUDGED): encoding for encoding in reversed(_encodings(path, data))}
    found = []
    for text, encoding in reversed(starts.items()):
        declared = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)
        for delimiter in [declared[1]] if declared else [d for d in "\t;,| " if d in text or d == ","]:
            whole = partial(_whole, path, data, encoding, delimiter) if len(text) == JUDGED else None
            try:
                found.append(_divided(io.StringIO(text), text, delimiter)._replace(whole=whole))
            except csv.Error:
                continue
    return found


def _lines(data: bytes, encoding: str) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")


def _encodings(path: Path, data: bytes) -> list[str]:
    marked = next((encoding for mark, encoding in MARKS.items() if data.startswith(mark)), None)
    if marked is None and data.count(0) > len(data) / 4:
        marked = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise ProblemError(f"{path} is not valid {marked.upper()} text (byte {error.start}).") from None
        return list(CODE_PAGES)  # the file does not say which it is in; the names in it will
    return [marked or "utf-8"]


def _whole(path: Path, data: bytes, encoding: str, delimiter: str) -> Layout:
    """Counting first is far quicker than dividing, and takes no memory."""
    rows = cells = 0
    for number, line in enumerate(_lines(data, encoding)):
        if filled := line.rstrip(FILLER):
            rows += 1
            cells += sum(1 for _ in re.finditer(r"\S+", filled)) if delimiter == " " else filled.count(delimiter) + 1
        check_cells(path, rows if number < MAX_LINES else number, cells)
    try:
        return _divided(_lines(data, encoding), _lines(data, encoding).read(JUDGED), delimiter)
    except csv.Error as error:
        raise ProblemError(f"{path} cannot be divided into cells ({error}). Is a quotation mark left open?") from None


def _divided(lines: Iterable[str], start: str, delimiter: str) -> Layout:
    if delimiter == " ":
        lines = (line.replace("\t", " ") for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)
    numbered: Iterator[tuple[int, list[str]]] = ((reader.line_num, cells) for cells in reader)
    rows, comments = tidy(numbered, spaced=delimiter == " ")
    if _has_row_names(rows, start):
        rows[0] = Row(rows[0].number, ["", *rows[0].cells])
    return Layout(rows, comments, delimiter)


def _has_row_names(rows: list[Row], start: str) -> bool:
    """R's write.table begins each row with its name in quotes, and gives those no title."""
    lines = start.split("\n", 2)[:2]
    if len(rows) < 2 or rows[0].number != 1 or not all(line.startswith('"') for line in lines):
        return False
    widths = {len(row.cells) for row in islice(rows, 1, len(rows) - (len(start) == JUDGED))}
    return widths == {len(rows[0].cells) + 1}
