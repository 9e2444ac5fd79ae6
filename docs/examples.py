"""Run the manual's examples, and renew what the pages show of them.

A block of `text` after a block of Python is what that printed. Each picture from figures/ is the next one that it drew.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import ocp

FOLDER = Path(__file__).resolve().parent
PARTS = re.compile(
    r"^```(?P<language>\w+)(?: (?P<file>\S+))?\n(?P<text>.*?)^```|!\[[^\]]*\]\((?P<picture>[^)]*figures/[^)]+)\)",
    re.M | re.S,
)


def renewed(page: Path) -> str:
    """A page's text with today's output. Its pictures are written as they come."""
    names: dict[str, object] = {"__name__": "example"}
    printed = io.StringIO()

    def renew(part: re.Match[str]) -> str:
        nonlocal printed
        if part["picture"]:
            figure = plt.figure(plt.get_fignums()[0])
            ocp.files.write_atomically(page.parent / part["picture"], ocp.report.rendered(figure))
        elif part["file"]:
            Path(part["file"]).write_text(part["text"], encoding="utf-8")
        elif part["language"] == "python":
            plt.close("all")
            with contextlib.redirect_stdout(printed := io.StringIO()):
                exec(compile(part["text"], str(page), "exec"), names)
        elif part["language"] == "text" and printed.getvalue():
            return "\n".join(["```text", *(line.rstrip() for line in printed.getvalue().splitlines()), "```"])
        return part[0]

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        return PARTS.sub(renew, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or [FOLDER.parent / "README.md", *FOLDER.rglob("*.md")]:
        if "figures/" in page.read_text(encoding="utf-8"):
            page.write_text(renewed(page), encoding="utf-8")
