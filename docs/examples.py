"""Run the manual's examples, and renew what the pages show of them.

A block of `text` after a block of Python is what that printed. Each picture from figures/ is the next one that it drew.
The tutorial's notebook is made from its page.
"""

import contextlib
import io
import json
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

import ocp

FOLDER = Path(__file__).resolve().parent
TUTORIAL = FOLDER / "tutorial.md"
PARTS = re.compile(
    r"^```(?P<language>\w+)(?: (?P<file>\S+))?\n(?P<text>.*?)^```|!\[[^\]]*\]\((?P<picture>[^)]*figures/[^)]+)\)",
    re.M | re.S,
)
COLOURS = 128  # A palette of this size looks the same for a plot, in a third of the bytes.


def save(figure: Figure, path: Path) -> None:
    """Write a figure as a small PNG."""
    picture = Image.open(io.BytesIO(ocp.report.rendered(figure))).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(path, optimize=True)


def renewed(
    page: Path,
    picture: Callable[[Figure, Path], object] = save,
    console: Callable[[str], object] = lambda commands: None,
) -> str:
    """A page's text with today's output. Its figures go to `picture`, and its blocks of commands to `console`."""
    names: dict[str, object] = {"__name__": "example"}
    printed = io.StringIO()

    def renew(part: re.Match[str]) -> str:
        nonlocal printed
        if part["picture"]:
            figure = plt.figure(plt.get_fignums()[0])
            picture(figure, page.parent / part["picture"])
            plt.close(figure)
        elif part["file"]:
            Path(part["file"]).write_text(part["text"], encoding="utf-8")
        elif part["language"] == "python":
            plt.close("all")
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(part["text"], str(page), "exec"), names)
        elif part["language"] == "console":
            console(part["text"])
        elif part["language"] == "text" and printed.getvalue():
            lines, printed = printed.getvalue().rstrip().splitlines(), io.StringIO()
            return "\n".join(["```text", *(line.rstrip() for line in lines), "```"])
        return part[0]

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return PARTS.sub(renew, page.read_text(encoding="utf-8"))


def notebook(page: Path) -> str:
    """A page as a Jupyter notebook that has not been run: its prose and its Python, without what that shows."""
    cells = []
    for number, piece in enumerate(
        re.split(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    ):
        if number % 2:
            cell = {"cell_type": "code", "execution_count": None, "outputs": []}
        else:
            cell = {"cell_type": "markdown"}
            piece = PARTS.sub(lambda part: "" if part["picture"] or part["language"] == "text" else part[0], piece)
        if source := piece.strip().splitlines(keepends=True):
            cells.append({**cell, "id": f"cell-{number}", "metadata": {}, "source": source})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    whole = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, ensure_ascii=False, sort_keys=True) + "\n"


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or [FOLDER.parent / "README.md", *FOLDER.rglob("*.md")]:
        if any(part["picture"] or part["language"] == "text" for part in PARTS.finditer(page.read_text("utf-8"))):
            page.write_text(renewed(page), encoding="utf-8")
    TUTORIAL.with_suffix(".ipynb").write_text(notebook(TUTORIAL), encoding="utf-8")
