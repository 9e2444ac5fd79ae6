"""Rows of cells, which is what every kind of file is turned into."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from ocp.files.numbers import is_number

INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\x1a"))
COMMENT = re.compile(r"#(\s|#|$)|%|```")
RULE = re.compile(r":?-{3,}:?")  # under the header of a Markdown table


class Row(NamedTuple):
    """A row that is not blank, with its number as an editor shows it. Empty cells are ""."""

    number: int
    cells: list[Any]

    def at(self, column: int) -> Any:
        """The cell in a column, which is empty past the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""


class Layout(NamedTuple):
    """One way to divide a text into cells, or one sheet of a workbook. Columns count from 0.

    It is `headed` if its first row is known to be the header. If it is only the start of a text, `whole` reads all.
    `left_out` says what else the file holds, and whether that could be data.
    """

    rows: list[Row]
    comments: list[Row]
    delimiter: str = ""
    sheet: str | None = None
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    headed: bool = False
    whole: Callable[[], "Layout"] | None = None
    left_out: Sequence[tuple[str, bool]] = ()


def _trimmed(text: str) -> str:
    return (text if text.isascii() and text.isprintable() else text.translate(INVISIBLE)).strip()


def tidy(rows: Iterable[tuple[int, Any]], spaced: bool = False) -> tuple[list[Row], list[Row]]:
    """The rows of the table, and the comments."""
    kept: list[Row] = []
    comments: list[Row] = []
    for number, raw in rows:
        cells = [_trimmed(cell) if isinstance(cell, str) else "" if cell is None else cell for cell in raw]
        while cells and cells[-1] == "":
            cells.pop()
        if not cells or (len(cells) > 2 and cells[0] == "" and all(RULE.fullmatch(str(c)) for c in cells[1:])):
            continue
        is_comment = isinstance(cells[0], str) and bool(COMMENT.match(cells[0]))
        if cells[0] == "#" and cells[1:] and not spaced:
            # Above every number, a lone # heads the column that counts the rows.
            is_comment = any(is_number(cell) for row in (*kept, Row(number, cells)) for cell in row.cells)
        (comments if is_comment else kept).append(Row(number, cells))
    return kept, comments
