"""Tables with a row for each name: "beta, 0.3". Several such blocks may stand side by side."""

import re
from collections import Counter
from itertools import pairwise
from typing import Any

from ocp.files.cells import Row
from ocp.files.numbers import is_number, looks_numeric, states_its_parts
from ocp.files.table import Place, Table
from ocp.files.units import is_scale, mentions_scale, split_unit

VALUE = re.compile(r"(?<!p.)\b(values?|estimates?|baseline|default|initial)\b")
UNIT = re.compile(r"\b(units?|dimensions?|scale|multiplier)\b")
# What stands beside a value: these are never the value, and the next are not where a column is headed as the value.
ANNOTATION = re.compile(
    rf"{UNIT.pattern}|^(#|no|id|year|page|table|eq)\.?$|\b(ref(erence)?s?|sources?|citations?|origin|notes?|comments?"
    r"|description|meaning|definition|type|method)\b"
)
NAMING = ("name", "symbol", "parameter")
SPREAD = re.compile(r"\b(range|low(er)?|high(er)?|upper|min(imum)?|max(imum)?|s[de]|std|ci|bounds?|distribution)\b")


def has_entries(table: Table) -> bool:
    """Whether some row gives a known name a value, good or bad."""
    titles = (_words(cell) for row in table.rows for cell in row.cells)
    headed = any(title in ("value", "values") for title in titles)
    return any(table.has_name(row) and (headed or any(map(looks_numeric, row.cells))) for row in table.rows)


def entries_of(table: Table, kind: str) -> list[Place]:
    """Where the value of each name stands."""
    starts = _block_starts(table)
    ends: list[Any] = [*starts[1:], None]
    places: dict[str, Place] = {}
    for start, end in zip(starts, ends, strict=True):
        for place in _Block(table, start, end).places(kind):
            if place.name in places:
                raise table.error(
                    place.row, f"{place.name!r} was already given in row {places[place.name].row.number}."
                )
            places[place.name] = place
    return list(places.values())


def _words(title: Any) -> str:
    """A title without its unit, in lower case."""
    return split_unit(title)[0].casefold().replace("_", " ")


def _block_starts(table: Table) -> list[int]:
    """The first column of each block."""
    columns = sorted({k for row in table.rows for k, cell in enumerate(row.cells) if table.fits(cell)})
    starts = [0]
    for previous, column in pairwise(columns):
        named = [row for row in table.rows if table.fits(row.at(column))]
        above = [row for row in table.rows if row.number < named[0].number and row.at(column) != ""]
        header = above[-1] if above else Row(0, [])
        titles = [_words(header.at(k)) for k in range(max(len(row.cells) for row in table.rows))]
        # Titles that lead up to the first names, such as a description, lead up to these too.
        start = column
        while start - 1 > previous and titles[start - 1] and titles[start - 1] in titles[: columns[0]]:
            start -= 1
        after_numbers = any(looks_numeric(cell) for row in table.rows for cell in row.cells[starts[-1] : start])
        # A name may be given twice, as a word and as a symbol; and the unit s is no state.
        repeated = any(table.fits(row.at(previous)) == table.fits(row.at(column)) for row in named) and not any(
            looks_numeric(cell) for row in named for cell in row.cells[previous:column]
        )
        if after_numbers and not repeated and not UNIT.search(titles[column]) and _has_own_values(named, titles, start):
            starts.append(start)
    return starts


def _has_own_values(named: list[Row], titles: list[str], start: int) -> bool:
    """Whether the columns from `start` on are a table of their own, rather than more facts about the names before."""
    set_apart = not titles[start - 1] or titles[start] in titles[:start]
    return any(
        VALUE.search(title)
        or (set_apart and not ANNOTATION.search(title) and any(looks_numeric(row.at(k)) for row in named))
        for k, title in enumerate(titles[start:], start)
    )


class _Block:
    """Some columns of a table, of which one holds names and one their values."""

    def __init__(self, table: Table, start: int, end: int | None) -> None:
        self.table, self.start = table, start
        rows = [Row(row.number, [""] * start + row.cells[start:end]) for row in table.rows]
        rows = [row for row in rows if any(cell != "" for cell in row.cells)] or table.rows
        counts = Counter(k for row in rows for k, cell in enumerate(row.cells) if table.fits(cell))
        headed = {k for row in rows for k, cell in enumerate(row.cells) if _words(cell) in NAMING}
        self.names_at = max(sorted(counts), key=lambda k: (counts[k], k in headed), default=start)
        first = next((k for k, row in enumerate(rows) if table.fits(row.at(self.names_at))), len(rows) - 1)
        # Rows above that also hold a number are misspelt entries, unless a header separates them.
        while first and self._is_entry(rows[first - 1]):
            first -= 1
        # A line such as "Rates" may come between the header and the first entry.
        headers = [row for row in rows[:first] if any(_words(cell) in ("value", "values") for cell in row.cells)]
        self.header = [Row(0, []), *rows[:first], *headers][-1]
        self.above = [row for row in rows[:first] if row is not self.header]
        repeated = [str(cell).casefold() for cell in self.header.cells]
        self.body = [row for row in rows[first:] if [str(cell).casefold() for cell in row.cells] != repeated]
        width = max(len(row.cells) for row in (self.header, *self.body))
        self.titles = {k: _words(self.header.at(k)) for k in range(start, width) if k != self.names_at}
        if not any(self.titles.values()):
            self.above, self.header = rows[:first], Row(0, [])

    def _is_entry(self, row: Row) -> bool:
        cells = row.cells[self.names_at + 1 :]
        titled = any(pattern.search(_words(cell)) for cell in cells for pattern in (VALUE, ANNOTATION))
        return any(map(is_number, cells)) or (any(map(looks_numeric, cells[:1])) and not titled)

    def places(self, kind: str) -> list[Place]:
        """Where each name's value stands. What that leaves out is reported."""
        table = self.table
        names = [table.name(row, row.at(self.names_at), kind) for row in self.body]
        column = self._value_column()
        places = [
            Place(row, column, name, self._units(row, column)) for row, name in zip(self.body, names, strict=True)
        ]
        for place in places:
            surplus = place.row.cells[max(len(self.header.cells), column + 1) :]
            if any(map(is_number, surplus)) or table.may_be_split(place.row, column, self.header.at(column + 1)):
                raise self._several_numbers(place.row)
            self._report_words_of_scale(place)
        table.pass_over_titles(self.above)
        for k in self.titles:
            cells = {str(row.at(k)) for row in self.body} - {""}
            if k != column and cells and not any(map(is_scale, cells)):
                table.remark(f"passed over column {k + 1} ({self.header.at(k)!r}).", self._could_be_data(k, column))
        return places

    def _value_column(self) -> int:
        """The one column of values: by its title, or else as the only one that can be."""
        titles = self.titles
        open_ = [k for k, title in titles.items() if not ANNOTATION.search(title)]
        numeric = [k for k in open_ if k > self.names_at and any(is_number(row.at(k)) for row in self.body)]
        # A column of bad numbers must not lose to a column of good ones further on.
        attempted = [k for k in open_ if self.names_at < k < min(numeric, default=len(titles) + self.start + 1)]
        attempted = [k for k in attempted if self._mostly_numeric(k) and not SPREAD.search(titles[k])]
        likely = [k for k in titles if VALUE.search(titles[k]) and not SPREAD.search(titles[k])]
        rivals = [k for k in numeric if not (likely and SPREAD.search(titles[k]))]
        if all(SPREAD.search(titles[k]) for k in rivals) and len(rivals) < sum(k > self.names_at for k in open_):
            rivals = []  # a spread does not stand in for a value that was left blank
        for found in (
            [k for k in titles if str(self.header.at(k)).casefold() in ("value", "values")],
            [k for k in titles if titles[k] in ("value", "values")],
            sorted({*(k for k in likely if k in open_ or self._mostly_numeric(k)), *attempted, *rivals}),
        ):
            if len(found) > 1:
                raise self._several_numbers(max(self.body, key=lambda row: sum(is_number(row.at(k)) for k in found)))
            if found:
                return found[0]
        column = next((k for k in open_ if k > self.names_at and not SPREAD.search(titles[k])), self.names_at + 1)
        if column in titles and column not in open_:
            title = self.header.at(column)
            raise self.table.error(self.header, f"no column holds values: {title!r} does not. Head one 'value'.")
        return column

    def _mostly_numeric(self, column: int) -> bool:
        cells = [row.at(column) for row in self.body if row.at(column) != ""]
        return 2 * sum(map(looks_numeric, cells)) > len(cells)

    def _several_numbers(self, row: Row) -> Exception:
        return self.table.error(
            row,
            f"{row.at(self.names_at)!r} has several numbers, or columns that could hold its value. "
            f"Head the right column 'value', and no other.{self.table.comma_hint}",
        )

    def _units(self, row: Row, column: int) -> tuple[str, ...]:
        cells = [
            str(row.at(k))
            for k, title in self.titles.items()
            if k != column and (UNIT.search(title) or is_scale(row.at(k)))
        ]
        title = str(self.header.at(column))
        heading = title if mentions_scale(title) else split_unit(title)[1]
        return (self.table.unit(row.at(self.names_at)), heading, *cells)

    def _report_words_of_scale(self, place: Place) -> None:
        if states_its_parts(place.row.at(place.column)):
            return
        for words in (place.row.at(k) for k in self.titles if not looks_numeric(place.row.at(k))):
            if mentions_scale(words) and words not in place.units and not any(map(is_scale, place.units)):
                self.table.remark(f"{place.name!r} is read as it is written, although its row says {words!r}.", True)

    def _could_be_data(self, column: int, values_at: int) -> bool:
        cells, title = [row.at(column) for row in self.body], self.titles[column]
        if ANNOTATION.search(title) or SPREAD.search(title):
            return False
        other_names = any(
            self.table.fits(r.at(column)) not in ([], self.table.fits(r.at(self.names_at))) for r in self.body
        )
        numbers_the_rows = column < min(self.names_at, values_at) and all(str(cell).isdigit() for cell in cells)
        return other_names or (any(map(is_number, cells)) and not numbers_the_rows)
