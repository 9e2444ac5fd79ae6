"""The cells of an xlsx workbook, sheet by sheet."""

import contextlib
import io
import re
import warnings
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Any

from ocp.errors import MAX_TABLE_CELLS, MAX_WORKBOOK_BYTES, ProblemError
from ocp.files.arithmetic import worked_out
from ocp.files.cells import Layout, tidy
from ocp.files.numbers import Percentage
from ocp.files.sizes import check_bytes, check_cells, too_large

MERGED = re.compile(rb"<(?:\w+:)?(?:mergeCell|hyperlink) [^>]*?ref=[\"']([A-Z]+\d+:[A-Z]+\d+)")
MAX_MERGED = MAX_TABLE_CELLS // 10  # openpyxl makes an object for each cell of a merged range
FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
# A spreadsheet takes -2^2 as 4, so a minus in a formula with a power is left for it to work out.
ARITHMETIC = re.compile(r"=(?!.*-.*\^)[\d.eE+\-*/^() ]+")


def workbook_layouts(path: Path, data: bytes) -> list[Layout]:
    """A layout for each sheet."""
    import openpyxl

    try:
        has_formulas, uncalculated = _inspect(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values = openpyxl.load_workbook(io.BytesIO(data), data_only=True, keep_links=False)
            formulas = openpyxl.load_workbook(io.BytesIO(data), keep_links=False) if has_formulas else values
    except ProblemError:
        raise
    except Exception as error:  # openpyxl raises many kinds on a damaged archive
        raise ProblemError(f"{path} is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV.") from None
    return [_sheet(path, *pair, uncalculated) for pair in zip(values.worksheets, formulas.worksheets, strict=True)]


def _inspect(path: Path, data: bytes) -> tuple[bool, bool]:
    """Refuse what would unpack too large. Says whether there are formulas, and if they await calculation."""
    from openpyxl.worksheet.cell_range import CellRange

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        check_bytes(path, size, MAX_WORKBOOK_BYTES, "a workbook, unpacked (CSV may be larger)")
        content = b"".join(archive.read(part) for part in archive.infolist())
    ranges = (CellRange(found[1].decode()).size for found in MERGED.finditer(content))
    if sum(size["rows"] * size["columns"] for size in ranges) > MAX_MERGED:
        raise too_large(path, f"{MAX_MERGED:,} merged cells")
    return bool(FORMULA.search(content)), b'fullCalcOnLoad="1"' in content


def _sheet(path: Path, shown: Any, written: Any, uncalculated: bool) -> Layout:
    filled: dict[int, dict[int, Any]] = defaultdict(dict)
    # iter_rows would make every cell up to the last one that has a format, which may be billions.
    for (row, column), cell in written._cells.items():
        if cell.value is not None:
            filled[row][column] = _content(shown.cell(row, column), cell, uncalculated)
    check_cells(path, len(filled), sum(map(max, filled.values())))
    rows = ((number, [row.get(k) for k in range(1, max(row) + 1)]) for number, row in sorted(filled.items()))
    columns = [d for d in shown.column_dimensions.values() if d.hidden]
    return Layout(
        *tidy(rows),
        sheet=shown.title,
        hidden=shown.sheet_state != "visible",
        hidden_rows=frozenset(number for number, d in shown.row_dimensions.items() if d.hidden),
        hidden_columns=frozenset(k for d in columns for k in range(d.min - 1, d.max)),
    )


def _content(shown: Any, written: Any, uncalculated: bool) -> Any:
    value = shown.value
    if written.data_type == "f" and value is None and shown.data_type in ("s", "str"):
        return ""  # its saved value is an empty text
    # A program that writes a formula saves no value for it, or 0. Neither must pass for the result.
    if written.data_type == "f" and (value is None or (value == 0 and uncalculated)):
        value = _calculated(str(getattr(written.value, "text", written.value)))
    if type(value) not in (int, float) or "%" not in shown.number_format:
        return value
    # A percent sign in quotes is mere text, and does not scale what is shown.
    return Percentage(value) if "%" in re.sub(r'"[^"]*"|\\.', "", shown.number_format) else f"{value}%"


def _calculated(formula: str) -> float | str:
    """The value of a formula that is plain arithmetic. Any other stays as it is, to be refused where it is needed."""
    if ARITHMETIC.fullmatch(formula):
        with contextlib.suppress(ValueError):
            return worked_out(f"1*({formula[1:].lower()})", float)
    return formula
