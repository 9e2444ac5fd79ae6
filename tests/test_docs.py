"""The manual's examples run, and print what their pages show: the Python, the `ocp` commands and the notebook."""

import re
import shlex
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

from docs.examples import PARTS, TUTORIAL, notebook, renewed
from ocp.cli import main

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOK = TUTORIAL.with_suffix(".ipynb")
NUMBER = re.compile(r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")
# Printed numbers under this size are gaps and estimates of error, which differ from one machine to the next.
NOISE = 2e-4


def name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def parts(text, *languages):
    return [part["text"] for part in PARTS.finditer(text) if part["language"] in languages]


def alike(shown, printed):
    """Whether two numbers differ only in their last digits. Whole numbers of one or two digits must be equal."""
    a, b = (float(number.replace(",", "")) for number in (shown, printed))
    if "e" in shown + printed and max(abs(a), abs(b)) < NOISE:
        return True
    digits, _, exponent = shown.partition("e")
    last_place = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    return a == b if re.fullmatch(r"-?\d\d?", shown) else abs(a - b) <= max(1.5 * last_place, 1e-4 * abs(a))


def same_output(shown, printed):
    """Whether two outputs are equal but for spacing, last digits, estimates of error and timings."""
    ours, theirs = (NUMBER.split(re.sub(r"\b\d+(\.\d{1,3})? s\b", "", text)) for text in (shown, printed))
    same_words = [piece.split() for piece in ours[::2]] == [piece.split() for piece in theirs[::2]]
    return same_words and all(map(alike, ours[1::2], theirs[1::2]))


def assert_shows(page, outputs):
    for shown, printed in zip(parts(page.read_text(encoding="utf-8"), "text"), outputs, strict=True):
        assert same_output(shown, printed), f"{name(page)} shows\n{shown}\nbut prints\n{printed}\nRun `make figures`."


def run_commands(block):
    for command, code in re.findall(r"^\$ ocp ([^#\n]*)(?:# exits with (\d))?", block, re.M):
        assert main(shlex.split(command)) == int(code or 0), command


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and parts(page.read_text("utf-8"), "python", "console")],
    ids=name,
)
def test_examples_run_and_print_what_is_shown(page, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    today = renewed(page, picture=lambda figure, path: None, console=run_commands)
    assert_shows(page, parts(today, "text"))


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("cost 1.4787881, gap 3e-09, 0.25 s", "cost  1.4787902, gap 1.2e-07, 12 s", True),
        ("peak 1,204 at 0.51", "peak 1,205 at 0.52", True),
        ("cost 1.4787", "cost 1.4797", False),
        ("agree: 2.5", "verified: 2.5", False),
        ("gap 3e-09", "gap 3e-02", False),
        ("9 sweeps", "8 sweeps", False),
        ("1.5 2.5", "1.5", False),
    ],
)
def test_only_noise_is_allowed_for(shown, printed, same):
    assert same_output(shown, printed) == same


def test_the_notebook_is_in_step_with_the_tutorial():
    assert NOTEBOOK.read_text(encoding="utf-8") == notebook(TUTORIAL), "Run `make figures`."


def test_the_notebook_runs_quietly_and_shows_each_figure_once(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR"):  # A kernel or a profile of the user's own is not the one to test.
        monkeypatch.setenv(folder, str(tmp_path / folder))
    book = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(book)
    nbclient.execute(book, cwd=str(tmp_path), timeout=120)

    cells = [cell for cell in book.cells if cell.cell_type == "code"]
    after_each_cell = TUTORIAL.read_text(encoding="utf-8").split("```python\n")[1:]
    printed = []
    for cell, on_page in zip(cells, after_each_cell, strict=True):
        assert not [output.text for output in cell.outputs if output.get("name") == "stderr"], cell.source
        assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == on_page.count("!["), cell.source
        printed.append("".join(output.text for output in cell.outputs if output.get("name") == "stdout"))
    assert_shows(TUTORIAL, [text for text in printed if text])


def test_the_gallery_lists_every_page():
    gallery = ROOT / "docs" / "gallery"
    listed = re.findall(r"\]\((\w+\.md)\)", (gallery / "README.md").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(page.name for page in gallery.glob("*.md") if page.name != "README.md")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]
