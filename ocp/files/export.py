"""Writing files whole or not at all."""

import datetime
import io
import math
import numbers
import os
import uuid
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ocp.errors import ProblemError
from ocp.files.formats import extension_for

if TYPE_CHECKING:
    import pandas as pd

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
MAX_WRITTEN_CELLS = 250_000  # so that the workbook is small enough to be read back
MAX_SHEET_COLUMNS = 16_384  # all that a spreadsheet has


def write_atomically(path: str | Path, data: bytes) -> None:
    """Write the bytes `data` beside `path` and then rename, so that an interruption leaves any old file as it was."""
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists() and not target.is_file():
        target.write_bytes(data)  # a pipe or a device must not be replaced
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def with_index(table: "pd.DataFrame") -> "pd.DataFrame":
    """A table with its index as the first columns if that has a name. A bare row number is left out."""
    return table.reset_index(drop=all(name is None for name in table.index.names), allow_duplicates=True)


def write_csv(table: "pd.DataFrame", path: str | Path) -> None:
    """Write a `table` at full precision: as CSV, or as TSV or a workbook if `path` ends in .tsv or .xlsx.

    Text stays text. In CSV and TSV, any that a spreadsheet would run as a formula gets a leading apostrophe.
    """

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS) else cell

    extension, cells = extension_for("table", path), with_index(table).astype(object)
    if extension == ".xlsx":
        write_atomically(path, _workbook(cells, path))
        return
    delimiter = "\t" if extension in (".tsv", ".tab") else ","
    text = cells.map(inert).rename(columns=inert).to_csv(index=False, sep=delimiter, lineterminator="\n")
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
    write_atomically(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _workbook(table: "pd.DataFrame", path: str | Path) -> bytes:
    import openpyxl

    if table.size + table.shape[1] > MAX_WRITTEN_CELLS or table.shape[1] > MAX_SHEET_COLUMNS:
        raise ProblemError(
            f"Cannot write {path}: {len(table):,} rows of {table.shape[1]:,} are past the limit for a workbook, of "
            f"{MAX_WRITTEN_CELLS:,} cells or {MAX_SHEET_COLUMNS:,} columns. Write CSV instead."
        )
    workbook, data = openpyxl.Workbook(), io.BytesIO()
    for number, row in enumerate([table.columns, *table.where(table.notna(), None).to_numpy()], 1):
        for column, value in enumerate(row, 1):
            if value is not None:
                _fill(workbook.active.cell(number, column), value)
    workbook.save(data)
    return data.getvalue()


def _fill(cell: Any, value: Any) -> None:
    """openpyxl would round a number to 16 digits, and take text that starts with = for a formula."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, bool) or (isinstance(value, datetime.date) and not getattr(value, "tzinfo", None)):
        cell.value = value
    elif isinstance(value, numbers.Real) and math.isfinite(value):
        cell.value = str(value) if isinstance(value, numbers.Integral) else repr(float(value))
        cell.data_type = "n"
    else:
        cell.value = ILLEGAL_CHARACTERS_RE.sub(lambda found: repr(found[0])[1:-1], str(value))
        cell.data_type = "s"
        cell.quotePrefix = cell.value.startswith(FORMULA_STARTS)  # so that it stays text when it is edited
