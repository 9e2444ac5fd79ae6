"""One sheet of cells, and the names and numbers in it."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ocp.errors import ProblemError, unknown_name
from ocp.files.cells import Layout, Row
from ocp.files.numbers import EITHER, decimal_marks, is_number, number, states_its_parts
from ocp.files.options import Options
from ocp.files.remarks import Remarks, listed
from ocp.files.units import mentions_scale, parts_of, split_unit
from ocp.model.names import matches, spelled

WORDY = ("note", "notes", "unit", "units", "description", "source", "comment", "origin")
LIKENESS = 0.75  # of a misspelt name to the right one: one slip in four letters
YEAR = re.compile(r"(19|20)\d\d")

# Brackets that make another quantity of a name: its value at a later time, or its logarithm.
NO_UNIT = re.compile(r"\S\((t ?= ?)?(0*[1-9][\d.]*|0\.0*[1-9]\d*|T|tf)\)$|[(\[](log|ln\b).*[)\]]$")


class Place(NamedTuple):
    """Where the number for a name stands, and the units that the table gives for it."""

    row: Row
    column: int
    name: str
    units: tuple[str, ...] = ()


class Table:
    """A text divided into cells in one way, or one sheet of a workbook, read for some `known` names."""

    def __init__(self, source: str, layout: Layout, known: Sequence[str], options: Options, remarks: Remarks) -> None:
        self.layout, self.rows, self.delimiter = layout, layout.rows, layout.delimiter
        self.where = source if layout.sheet is None else f"{source}, sheet {layout.sheet!r}"
        self.comments = layout.comments
        self.known, self.options, self._remarks = list(known), options, remarks
        self._fits: dict[str, list[str]] = {}
        self._wholes = {name.rpartition("[")[0] for name in self.known if name.endswith("]")}
        if self.delimiter == "," and any("," in name for name in self.known):
            self.rows = [row._replace(cells=self._rejoined(row.cells)) for row in self.rows]

    def _rejoined(self, cells: Sequence[Any]) -> list[Any]:
        """The cells, with each name such as C[0,1] whole again if it was typed without quotes."""
        joined: list[Any] = []
        for cell in cells:
            opened = joined and str(joined[-1]).count("[") > str(joined[-1]).count("]")
            if opened and self.fits(f"{joined[-1]},{cell}"):
                joined[-1] += f",{cell}"
            else:
                joined.append(cell)
        return joined

    def fits(self, cell: Any) -> list[str]:
        """The known names that a cell could mean, with or without a unit in brackets after them."""
        if not isinstance(cell, str) or not cell:
            return []
        if cell[0] in "0123456789+-." and cell not in self.known:
            return []
        if cell not in self._fits:
            plain = cell.removeprefix("'")
            bare = plain if NO_UNIT.search(plain) else self._split(plain)[0]
            found = matches(cell, self.known) or matches(plain, self.known)
            # What is in brackets after a vector may be a misspelt group, which must not set all the groups.
            self._fits[cell] = found or [name for name in matches(bare, self.known) if name not in self._wholes]
        return self._fits[cell]

    def has_name(self, row: Row) -> bool:
        """Whether any cell of a row is a known name."""
        return any(map(self.fits, row.cells))

    def resembles(self, cell: Any, names: Iterable[str]) -> bool:
        """Whether a cell could be one of some names, misspelt."""
        written = spelled(split_unit(cell)[0]).casefold()
        return bool(difflib.get_close_matches(written, [spelled(name).casefold() for name in names], 1, LIKENESS))

    def name(self, row: Row, cell: Any, kind: str) -> str:
        """The one known name that a cell means."""
        found = self.fits(cell)
        if len(found) > 1:
            raise self.error(row, f"{cell!r} could be {' or '.join(map(repr, found))}. Write the name exactly.")
        if not found:
            raise self.error(row, str(unknown_name(cell, kind, self.known)))
        return found[0]

    def unit(self, cell: str) -> str:
        """The unit in brackets after a name, unless the brackets are part of the name."""
        return "" if matches(cell.removeprefix("'"), self.known) else self._split(cell.removeprefix("'"))[1]

    def _split(self, cell: str) -> tuple[str, str]:
        """A name and its unit. The first brackets may belong to the name, as in "I[old] (people)"."""
        element, bracket, rest = cell.partition("]")
        words, unit = split_unit(rest)
        return (element + bracket, unit) if not words and matches(element + bracket, self.known) else split_unit(cell)

    def error(self, row: Row, message: str) -> ProblemError:
        """An error that names the file and the row."""
        return ProblemError(f"{self.where}, row {row.number}: {message}" if row.number else f"{self.where}: {message}")

    def remark(self, message: str, doubtful: bool) -> None:
        """Record something for the user. It is `doubtful` if data may have been lost or misread."""
        (self._remarks.doubts if doubtful else self._remarks.notes).append(f"{self.where}: {message}")

    def pass_over_titles(self, rows: Sequence[Row]) -> None:
        """Report the rows above a table."""
        for row in rows:
            text = " ".join(str(cell) for cell in row.cells if cell != "")
            assigned = re.findall(r"([^\s=:;,|]+)[\s=:;,|]+[+-]?\.?\d", text)
            numeric = any(is_number(cell) and not YEAR.fullmatch(str(cell)) for cell in row.cells)
            doubtful = any(map(self.fits, assigned)) or (numeric and self.delimiter != " ") or mentions_scale(text)
            self.remark(f"passed over row {row.number}, above the table: {text!r}.", doubtful)

    def may_be_split(self, row: Row, column: int, next_title: Any) -> bool:
        """Whether an unquoted decimal comma may have pushed a number's digits into a column meant for words."""
        pair = f"{row.at(column)},{row.at(column + 1)}"
        return (
            self.delimiter == ","
            and str(next_title).casefold() in WORDY
            and bool(re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", pair))
        )

    @property
    def comma_hint(self) -> str:
        """Advice for a row with too many cells."""
        return " A number with a comma needs quotes, or semicolons between the cells." if self.delimiter == "," else ""

    def decimal_mark(self, seen: set[str]) -> str | None:
        """The mark that the user gave, or else the only one `seen` in the cells."""
        return self.options.decimal or (min(seen) if len(seen) == 1 else None)

    def numbers(self, places: Sequence[Place]) -> list[float]:
        """The numbers in some cells, under one decimal mark, with percentages made fractions."""
        cells = [place.row.at(place.column) for place in places]
        marks = decimal_marks(cells)
        decimal = self.decimal_mark(marks)
        divisors: dict[tuple[str, tuple[str, ...]], int] = {}
        values, divided = [], {}
        for place, cell in zip(places, cells, strict=True):
            # Without other evidence a point is a decimal point, except where semicolons suggest otherwise,
            # or where a workbook holds it as text, as it does with the numbers of another country.
            plainly = not marks and self.delimiter not in (";", "") and "," not in str(cell)
            try:
                values.append(number(cell, decimal or ("." if plainly else None)))
            except ValueError as error:
                raise self.error(place.row, f"the cell for {place.name!r} {error}.") from None
            key = place.name, place.units
            if key not in divisors:
                divisors[key] = self._divisor(place)
            if divisors[key] > 1 and not states_its_parts(cell):
                values[-1] /= divisors[key]
                divided[place.name] = f"divided by {divisors[key]} for its unit, so {cell} is read as {values[-1]:g}"
        for name, how in divided.items():
            self.remark(f"{name!r} is {how}.", doubtful=True)
        # A spreadsheet saves tabs in any country, with that country's thousands separator.
        if decimal is None and self.delimiter == "\t" and (either := next(filter(EITHER.fullmatch, cells), None)):
            self.remark(
                f"the point in {either} is read as a decimal point. If it is not, give decimal= (--decimal).", True
            )
        self._report_hidden(places)
        return values

    def _divisor(self, place: Place) -> int:
        parts = {parts_of(unit) for unit in place.units} - {1}
        if None in parts or len(parts) > 1:
            units = " and ".join(repr(unit) for unit in place.units if parts_of(unit) != 1)
            raise self.error(
                place.row,
                f"{place.name!r} is given in {units}. Does the model count that way too? Write the number that the "
                "model should get, such as 12/1000, and take the multiple out of the unit.",
            )
        return next(iter(parts), None) or 1

    def _report_hidden(self, places: Sequence[Place]) -> None:
        rows, columns = self.layout.hidden_rows, self.layout.hidden_columns
        if hidden := sorted({p.row.number for p in places if p.row.number in rows or p.column in columns}):
            self.remark(f"hidden cells were read too, in row {listed(hidden)}. Delete any not meant.", doubtful=True)
