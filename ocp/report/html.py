"""Self-contained HTML pages. Every piece of text is escaped."""

import base64
import io
import numbers
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from ocp.errors import ProblemError
from ocp.files.export import with_index, write_atomically
from ocp.files.formats import extension_for
from ocp.report.digits import USUAL, rounded
from ocp.solution.packaging import versions

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DPI = 130
MOST_ACROSS = 5  # columns that fit a phone. Each row of a wider table is stacked there
WIDEST_FIGURE = 710  # pixels: a wider one would be illegible if it shrank to fit a phone, so it scrolls
LONG = 24  # letters: a longer cell may wrap
COLUMN_WORDS = {"control_cost", "cost_gap", "control_gap", "cost_error", "build_seconds", "solve_seconds", "p_value"}
TONES = dict.fromkeys(("agree", "verified", "optimal", "passes"), "good") | dict.fromkeys(
    ("disagree", "failed", "fails"), "bad"
)


def rendered(figure: "Figure", kind: str = "png") -> bytes:
    """A figure as the bytes of a file.

    Args:
        figure: A Matplotlib figure, which is then closed.
        kind: A format that Matplotlib writes, such as "png", "pdf" or "svg".
    """
    import matplotlib.pyplot as plt

    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=DPI)
    plt.close(figure)
    return image.getvalue()


def cell_text(value: Any) -> str:
    """A table's cell, with seven significant digits and nothing for what is missing."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool | numbers.Integral):
        return "" if value != value else f"{value:.7g}"
    return "" if value is None else str(value)


def flattened(table: "pd.DataFrame") -> "pd.DataFrame":
    """A table with its index as a column if that has a name, and without its empty columns."""
    flat = with_index(table)
    return flat.loc[:, (flat.map(cell_text) != "").any() | flat.empty]


class _Cell(NamedTuple):
    column: str
    text: str
    kind: str
    marked: bool


def _kind(value: Any) -> str:
    return "number" if isinstance(value, numbers.Real) else "long" if len(str(value)) > LONG else ""


class Document:
    """Blocks of text, tables and figures. Each method returns the document."""

    def __init__(self, title: str, figures: bool = True) -> None:
        self.title, self.figures = title, figures
        self._blocks: list[tuple[str, Any]] = []

    def heading(self, text: str) -> Self:
        """Start a section, with this `text` as its title."""
        return self._with("heading", text)

    def text(self, text: str) -> Self:
        """Add a paragraph. Its `text` is shown as it is, and is never read as markup."""
        return self._with("text", text)

    def image(self, png: bytes, caption: str) -> Self:
        """Embed an image.

        Args:
            png: The bytes of a PNG file.
            caption: The words beneath it.
        """
        width = int.from_bytes(png[16:20]) * 96 // DPI
        data = base64.b64encode(png).decode()
        return self._with(
            "figure", {"data": data, "caption": caption, "width": width, "scrolls": width > WIDEST_FIGURE}
        )

    def verdict(self, word: str, text: str, tone: str | None = None) -> Self:
        """Add a highlighted finding.

        Args:
            word: What it opens with, in bold.
            text: The rest.
            tone: "good", "bad", "unsure" or "plain", which sets the colour. By default it suits `word`.
        """
        return self._with("verdict", {"word": word.capitalize(), "text": text, "tone": tone or TONES.get(word, "")})

    def terms(self, meanings: Mapping[str, str]) -> Self:
        """Add a list of terms. `meanings` maps each to what it means."""
        return self._with("terms", dict(meanings))

    def table(
        self,
        table: "pd.DataFrame",
        most: int = 200,
        *,
        digits: int | Mapping[str, int] = 7,
        marked: Mapping[str, Iterable[bool]] | None = None,
    ) -> Self:
        """Add a table.

        Args:
            table: A DataFrame. Its index is shown if that has a name, and empty columns are left out.
            most: The number of rows after which it is cut off.
            digits: Significant digits: one number for all, or a mapping by column, with 4 for the others.
            marked: A mapping from columns to a truth value for each row. Those cells are emphasised, and their rows
                shaded. By default none is.
        """
        flat = flattened(table.head(most))
        names = [str(name).replace("_", " ") if name in COLUMN_WORDS else str(name) for name in flat.columns]
        places = [digits.get(name, USUAL) if isinstance(digits, Mapping) else digits for name in flat.columns]
        marks = {name: list(flags) for name, flags in (marked or {}).items()}
        for name in marks:
            if name not in table or len(marks[name]) != len(table):
                raise ProblemError(f"marked needs a column of the table and a truth value for each row: see {name!r}.")
        rows = [
            [
                _Cell(name, rounded(value, count), _kind(value), column in marks and bool(marks[column][k]))
                for column, name, count, value in zip(flat.columns, names, places, row, strict=True)
            ]
            for k, row in enumerate(flat.itertuples(index=False))
        ]
        # A column stands to one side, heading and all: to the right if it holds a number and no sentence.
        kinds = [{row[k].kind for row in rows if row[k].text} for k in range(len(names))]
        sides = ["number" if "number" in found and "long" not in found else "" for found in kinds]
        rows = [
            [cell if cell.kind == "long" else cell._replace(kind=side) for cell, side in zip(row, sides, strict=True)]
            for row in rows
        ]
        wide = len(names) + any(cell.kind == "long" for row in rows for cell in row) > MOST_ACROSS
        self._with("table", {"columns": list(zip(names, sides, strict=True)), "rows": rows, "stacks": wide})
        return self._with("aside", f"The first {most} of {len(table)} rows.") if len(table) > most else self

    def figure(self, figure: "Figure", caption: str) -> Self:
        """Embed a figure.

        Args:
            figure: A Matplotlib figure, which is then closed.
            caption: The words beneath it.
        """
        return self.image(rendered(figure), caption)

    def html(self, whole: bool = True) -> str:
        """The page, or without `whole` a fragment for a notebook."""
        import jinja2

        source = resources.files("ocp.report").joinpath("page.html").read_text(encoding="utf-8")
        made = (
            "aside",
            "Made with " + ", ".join(f"{name} {version}" for name, version in versions().items()) + ".",
        )
        template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
        return template.render(title=self.title, blocks=[*self._blocks, made] if whole else self._blocks, whole=whole)

    def save(self, path: str | Path) -> None:
        """Write the page to `path`, an HTML file, whole or not at all."""
        extension_for("report", path)
        write_atomically(path, self.html().encode())

    def _with(self, kind: str, block: Any) -> Self:
        self._blocks.append((kind, block))
        return self
