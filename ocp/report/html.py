"""Self-contained HTML pages. Every piece of text is escaped."""

import base64
import io
import numbers
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ocp.files.export import with_index, write_atomically
from ocp.files.formats import extension_for
from ocp.solution.packaging import versions

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

DPI = 130
COLUMN_WORDS = {"control_cost", "cost_gap", "control_gap", "cost_error", "build_seconds", "solve_seconds", "p_value"}
TONES = dict.fromkeys(("agree", "verified", "optimal", "passes"), "good") | dict.fromkeys(
    ("disagree", "failed", "fails"), "bad"
)


def rendered(figure: "Figure", kind: str = "png") -> bytes:
    """A figure as the bytes of a file. The figure is closed."""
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


class Document:
    """Blocks of text, tables and figures. Each method returns the document."""

    def __init__(self, title: str, figures: bool = True) -> None:
        self.title, self.figures = title, figures
        self._blocks: list[tuple[str, Any]] = []

    def heading(self, text: str) -> Self:
        """Start a section."""
        return self._with("heading", text)

    def text(self, text: str) -> Self:
        """Add a paragraph."""
        return self._with("text", text)

    def image(self, png: bytes, caption: str) -> Self:
        """Embed a PNG image."""
        width = int.from_bytes(png[16:20]) * 96 // DPI
        return self._with("figure", {"data": base64.b64encode(png).decode(), "caption": caption, "width": width})

    def verdict(self, word: str, text: str) -> Self:
        """Add a highlighted finding."""
        return self._with("verdict", {"word": word.capitalize(), "text": text, "tone": TONES.get(word, "")})

    def table(self, table: "pd.DataFrame", most: int = 200) -> Self:
        """Add a table, cut off after `most` rows."""
        flat = flattened(table.head(most))
        rows = [
            [
                (
                    "number" if isinstance(v, numbers.Real) else "long" if len(str(v)) > 24 else "",
                    cell_text(v),
                )
                for v in row
            ]
            for row in flat.itertuples(index=False)
        ]
        self._with(
            "table",
            {
                "columns": [str(name).replace("_", " ") if name in COLUMN_WORDS else name for name in flat.columns],
                "rows": rows,
            },
        )
        return self._with("aside", f"The first {most} of {len(table)} rows.") if len(table) > most else self

    def figure(self, figure: "Figure", caption: str) -> Self:
        """Embed a Matplotlib figure, and close it."""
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
        """Write the page, atomically."""
        extension_for("report", path)
        write_atomically(path, self.html().encode())

    def _with(self, kind: str, block: Any) -> Self:
        self._blocks.append((kind, block))
        return self
