"""What the commands print and save."""

import contextlib
import json
import logging
import math
import os
import shutil
import sys
import tempfile
import textwrap
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ocp
from ocp.errors import ProblemError
from ocp.files.formats import extension_for
from ocp.files.remarks import LOG
from ocp.files.spelling import printable
from ocp.progress import progress_line

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

WIDTH, NARROWEST = 80, 40  # columns in a pipe or a file, and the least that a terminal is taken to have
LONGEST_CELL = 36  # characters; longer text is wrapped
OUTPUTS = {"plot": "figure", "csv": "table", "report": "report", "save": "solution"}
INPUTS = ("problem", "params", "signals", "cases", "controls", "data")


def width() -> int:
    """The columns that output may take."""
    return max(shutil.get_terminal_size().columns, NARROWEST) if sys.stdout.isatty() else WIDTH


class _Fitted:
    """A stream that spells out the letters that it cannot encode, and breaks lines longer than `columns`."""

    def __init__(self, stream: Any, columns: int | None) -> None:
        self._stream, self._columns = stream, columns

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._stream.write("\n".join(map(self._broken, printable(text, self._stream).split("\n"))))
        return len(text)

    def _broken(self, line: str) -> str:
        if self._columns is None or len(line) <= self._columns or line.startswith("\r"):
            return line
        indent = line[: len(line) - len(line.lstrip())][: self._columns // 4]
        hanging = f"{indent}    " if indent else ""
        return textwrap.fill(line, self._columns, subsequent_indent=hanging, break_on_hyphens=False)


@contextlib.contextmanager
def fitted_output(options: Namespace) -> Iterator[None]:
    """Let all that is printed reach its stream, whatever the encoding, and fit the screen.

    JSON and LaTeX stay as they are, and so do messages that go to a log.
    """
    verbatim = options.json or getattr(options, "latex", False)
    out: Any = _Fitted(sys.stdout, None if verbatim else width())
    err: Any = _Fitted(sys.stderr, width() if sys.stderr.isatty() else None)
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        yield


@contextlib.contextmanager
def showing_tables_read() -> Iterator[None]:
    """Print, on standard error, the values read from each table and what was passed over."""
    handler, level = logging.StreamHandler(sys.stderr), LOG.level
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        LOG.setLevel(level)


def check_outputs(options: Namespace) -> None:
    """Refuse a file that cannot be written before the work is done, not after."""
    given = vars(options)
    taken = [Path(given[key]).resolve() for key in INPUTS if given.get(key) and Path(given[key]).is_file()]
    for key, path in ((key, Path(given[key])) for key in OUTPUTS if given.get(key)):
        if path.is_dir():
            raise ProblemError(f"--{key} {path}: expected the name of a file in a folder.")
        if path.resolve() in taken:
            raise ProblemError(f"--{key} {path} would overwrite another file of this command.")
        extension_for(OUTPUTS[key], path)
        _require_writable(key, path, path.resolve().parent)
        taken.append(path.resolve())
    for key, path in ((key, Path(given[key])) for key in ("out", "store") if given.get(key)):
        # A finished study can be read from a store that cannot be written to.
        if not (key == "store" and path.is_dir()):
            _require_writable(key, path, path.resolve())


def _require_writable(key: str, path: Path, folder: Path) -> None:
    """Try writing in the nearest folder that exists, since permissions do not tell all."""
    nearest = next(one for one in (folder, *folder.parents) if os.path.exists(one))
    if os.path.exists(path) and not (path.is_file() or path.is_dir()):  # a pipe or a device
        return
    if not nearest.is_dir():
        raise ProblemError(f"--{key} {path}: expected the name of a file in a folder, but {nearest} is a file.")
    if os.path.isfile(path) and not os.access(path, os.W_OK):
        raise ProblemError(f"--{key} {path} cannot be written: the file is read-only.")
    try:
        with tempfile.NamedTemporaryFile(dir=nearest, prefix=".", suffix=".part"):
            pass
    except OSError as error:
        raise ProblemError(
            f"--{key} {path} cannot be written: no file can be made in {nearest} ({error.strerror})."
        ) from None


def print_json(data: Any) -> None:
    """Print strict JSON, with null for numbers that are not finite."""

    def strict(item: Any) -> Any:
        if isinstance(item, Mapping):
            return {str(key): strict(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [strict(value) for value in item]
        item = item.item() if hasattr(item, "item") else item
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json.dumps(strict(data), indent=1))


def print_table(table: "pd.DataFrame") -> None:
    """Print a table, wrapping words but never cutting a number. One that is too wide goes on below, in parts."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ocp.report.html import flattened

    flat = flattened(table).rename(columns=lambda name: printable(str(name)))
    cells = flat.map(_cell).map(printable)
    widths = [_needed(name, cells.iloc[:, k]) for k, name in enumerate(flat.columns)]
    keys = max(len(flat.columns) - len(table.columns), 1 + ("method" in flat and "problem" in flat))
    parts, room = [list(range(keys))], width()
    for k in range(keys, len(widths)):
        if len(parts[-1]) > keys and sum(widths[j] for j in (*parts[-1], k)) > room:
            parts.append(list(range(keys)))
        parts[-1].append(k)
    for part in parts:
        shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0), show_edge=False)
        for k in part:
            numeric = flat.dtypes.iloc[k].kind in "fi"
            side: Any = "right" if numeric else "left"
            shown.add_column(Text(flat.columns[k]), justify=side, no_wrap=numeric, overflow="fold")
        for row in cells.iloc[:, part].itertuples(index=False):
            shown.add_row(*map(Text, row))
        print(end="\n" * (part is not parts[0]))
        Console(width=room, file=sys.stdout, force_terminal=False).print(shown)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.7g}"
    return "" if value is None else str(value)


def _needed(title: str, cells: "pd.Series") -> int:
    """The columns for a table's column, with the gap after it."""
    return max(len(title), min(max(map(len, cells), default=0), LONGEST_CELL)) + 2


@progress_line("Writing")
def _write(options: Namespace, plot: Callable[[], "Figure"] | None, table: Any, contents: Any) -> None:
    from ocp.files.export import write_atomically

    given = vars(options)
    if given.get("csv"):
        ocp.files.write_csv(table() if callable(table) else table, options.csv)
    if given.get("plot") and plot is not None:
        write_atomically(options.plot, ocp.report.rendered(plot(), Path(options.plot).suffix[1:].lower()))
    if given.get("report"):
        page = ocp.report.Page(f"ocp {options.command} {getattr(contents[-1], 'name', '')}".strip())
        for item in contents:
            page.add(item)
        page.save(options.report)


def save_outputs(options: Namespace, plot: Callable[[], "Figure"] | None, table: Any, *contents: Any) -> None:
    """Write whichever of the table, the figure and the report were asked for."""
    _write(options, plot, table, contents)
    for key in ("csv", "report") if plot is None else ("csv", "report", "plot"):
        if vars(options).get(key):
            print(f"saved {vars(options)[key]}", file=sys.stderr)
