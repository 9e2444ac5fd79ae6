"""The one reader behind every table that users give."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ocp.errors import ProblemError, unknown_name
from ocp.files.cells import Layout, Row, layouts
from ocp.files.numbers import decimal_marks, number
from ocp.model.names import matches

LABELS = (
    "",
    "#",
    "no",
    "id",
    "case",
    "label",
    "name",
    "scenario",
    "note",
    "notes",
    "comment",
    "comments",
    "source",
)


def is_number(cell: Any) -> bool:
    """Whether a cell holds a number, under either decimal mark."""
    try:
        number(cell)
    except ValueError:
        return False
    return True


class Table:
    """A file, divided into cells in the way under which most of the `known` names appear in it."""

    def __init__(self, path: str | Path, known: Sequence[str], decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise ProblemError(f"The decimal mark must be '.' or ',', got {decimal!r}.")
        self.path, self.known = Path(path), list(known)
        self._fits: dict[str, list[str]] = {}
        ranked = sorted(
            ((self._merit(layout), layout) for layout in layouts(self.path)),
            key=lambda pair: pair[0],
            reverse=True,
        )
        if not ranked or not any(layout.rows for _, layout in ranked):
            raise ProblemError(f"{self.path} holds no table.")
        (merit, (self.rows, self.delimiter)), self._decimal = ranked[0], decimal
        if not self.delimiter and len(ranked) > 1 and ranked[1][0][0] == merit[0] > 0:
            raise ProblemError(f"{self.path} has several sheets with these names. Keep one, or save it as CSV.")

    def fits(self, cell: Any) -> list[str]:
        """The known names that a cell could mean. A unit in brackets after the name is passed over."""
        if not isinstance(cell, str) or not cell:
            return []
        if cell[0] in "0123456789+-." and cell not in self.known:
            return []
        if cell not in self._fits:
            plain = cell.removeprefix("'")
            unitless = re.sub(r"\s*[(\[][^%]*[)\]]$", "", plain)
            self._fits[cell] = matches(cell, self.known) or matches(plain, self.known) or matches(unitless, self.known)
        return self._fits[cell]

    def name(self, row: Row, cell: Any, kind: str) -> str:
        """The one known name that a cell means."""
        found = self.fits(cell)
        if len(found) > 1:
            raise self.error(row, f"{cell!r} could be {' or '.join(map(repr, found))}. Write the name exactly.")
        if not found:
            raise self.error(row, str(unknown_name(cell, kind, self.known)))
        return found[0]

    def error(self, row: Row, message: str) -> ProblemError:
        """An error that names the file and the row."""
        return ProblemError(f"{self.path}, row {row.number}: {message}")

    def numbers(self, cells: Sequence[tuple[Row, int, str]]) -> list[float]:
        """The numbers in some cells, each given by row, column and name, under one decimal mark."""
        raw = [row.cells[k] if k < len(row.cells) else "" for row, k, _ in cells]
        marks = decimal_marks(raw)
        decimal = self._decimal or (min(marks) if len(marks) == 1 else None)
        values = []
        for (row, _, name), cell in zip(cells, raw, strict=True):
            # Without other evidence a point is a decimal point, except where semicolons suggest otherwise.
            plainly = not marks and self.delimiter != ";" and "," not in str(cell)
            try:
                values.append(number(cell, decimal or ("." if plainly else None)))
            except ValueError as error:
                raise self.error(row, f"the cell for {name!r} {error}.") from None
        return values

    def header(self) -> int:
        """The index of the header: of the rows above the first number, the last that holds the most known names."""
        first = next((k for k, row in enumerate(self.rows) if self._is_data(row)), len(self.rows))
        counts = [sum(bool(self.fits(cell)) for cell in row.cells) for row in self.rows[:first]]
        if not counts:
            raise self.error(self.rows[0], f"expected a header with names such as {', '.join(self.known[:6])}.")
        return max(range(first), key=lambda k: (counts[k], k))

    def columns(self, kind: str, wanted: Sequence[str] | None = None) -> tuple[list[Row], dict[str, list[float]]]:
        """The rows under the header, and the columns by name. Known names that are not `wanted` are not read."""
        start = self.header()
        header = self.rows[start]
        places: dict[str, int] = {}
        body = [row for row in self.rows[start + 1 :] if row.cells != header.cells]
        for k, cell in enumerate(header.cells):
            title = re.sub(r"^unnamed: \d+$|\.$", "", str(cell).casefold())
            if not self.fits(cell):
                # Words are passed over, as is a label or a row number. Other numbers may be under a misspelt name.
                if not any(is_number(row.cells[k]) for row in body if k < len(row.cells)):
                    continue
                if title in LABELS and (title or not places):
                    continue
            name = self.name(header, cell, kind)
            if name in places:
                raise self.error(header, f"{name!r} heads two columns.")
            places[name] = k
        places = {name: k for name, k in places.items() if wanted is None or name in wanted}
        if not body or not places:
            raise self.error(header, f"expected a header that names a {kind}, with rows of values under it.")
        for row in body:
            if len(row.cells) > len(header.cells):
                raise self.error(
                    row, f"it has {len(row.cells)} cells under {len(header.cells)} names.{self.comma_hint}"
                )
        values = self.numbers([(row, k, name) for row in body for name, k in places.items()])
        return body, {name: values[j :: len(places)] for j, name in enumerate(places)}

    @property
    def comma_hint(self) -> str:
        """Advice for a row with too many cells."""
        return " A number with a comma needs quotes, or semicolons between the cells." * (self.delimiter == ",")

    def _is_data(self, row: Row) -> bool:
        filled = [cell for cell in row.cells if cell != ""]
        return 2 * sum(map(is_number, filled)) >= len(filled) and not all(self.fits(cell) for cell in filled)

    def _merit(self, layout: Layout) -> tuple[int, bool, int]:
        cells = [cell for row in layout.rows[:200] for cell in row.cells]
        named = {name for cell in cells if not is_number(cell) for name in self.fits(cell)}
        tail = [len(row.cells) for row in layout.rows[:200]]
        header = max((len(row.cells) for row in layout.rows[:200] if any(map(self.fits, row.cells))), default=0)
        return len(named), max(tail, default=0) <= header, sum(map(is_number, cells))
