"""What the commands print and save."""

import contextlib
import json
import logging
import math
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import ocp
from ocp.errors import ProblemError
from ocp.files.formats import extension_for
from ocp.files.remarks import LOG
from ocp.files.spelling import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

OUTPUTS = {"plot": "figure", "csv": "table", "report": "report", "save": "solution"}
INPUTS = ("problem", "params", "signals", "cases", "controls", "data")


class _Spelling:
    """A stream that spells out the letters that it cannot encode."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._stream.write(printable(text, self._stream))
        return len(text)


@contextlib.contextmanager
def spelling_out() -> Iterator[None]:
    """Let all that is printed reach its stream, whatever the encoding."""
    out: Any = _Spelling(sys.stdout)
    err: Any = _Spelling(sys.stderr)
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
        folder = (
            next(parent for parent in path.resolve().parents if parent.exists()) if path.resolve().parents else path
        )
        if path.is_dir() or not folder.is_dir():
            raise ProblemError(f"--{key} {path}: expected the name of a file in a folder.")
        if path.resolve() in taken:
            raise ProblemError(f"--{key} {path} would overwrite another file of this command.")
        extension_for(OUTPUTS[key], path)
        taken.append(path.resolve())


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
    """Print a table, wrapping words but never cutting a number."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from ocp.report.html import cell_text, flattened

    flat = flattened(table).rename(columns=lambda name: printable(str(name)))
    cells, shown = (
        flat.map(cell_text).map(printable),
        Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 1, 0, 0), show_edge=False),
    )
    needed = 0
    for k, name in enumerate(flat.columns):
        longest = max(len(word) for text in (str(name), *cells.iloc[:, k]) for word in text.split() or [""])
        numeric = flat.dtypes.iloc[k].kind in "fi"
        shown.add_column(Text(str(name)), justify="right" if numeric else "left", no_wrap=numeric)
        needed += max(longest, min(cells.iloc[:, k].str.len().max(), 36)) + 2
    for row in cells.itertuples(index=False):
        shown.add_row(*map(Text, row))
    Console(width=max(Console().width, needed)).print(shown)


def save_outputs(options: Namespace, plot: Callable[[], "Figure"] | None, table: Any, *contents: Any) -> None:
    """Write whichever of the table, the figure and the report were asked for."""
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
    for key in ("csv", "report") if plot is None else ("csv", "report", "plot"):
        if given.get(key):
            print(f"saved {given[key]}", file=sys.stderr)
