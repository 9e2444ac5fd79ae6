"""Progress bars, on standard error."""

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(title: str, total: int, show: bool | None, done: int = 0) -> Iterator[Callable[[], None]]:
    """A function to call as each item ends. With `show=None` a bar appears in a terminal or a notebook only."""
    if not (show or (show is None and (sys.stderr.isatty() or "ipykernel" in sys.modules))):
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
    )
    # The solvers swap sys.stderr while they run, so the bar keeps hold of the real one.
    console = Console(file=None if "ipykernel" in sys.modules else sys.stderr)
    with Progress(*columns, console=console, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(title, total=total, completed=done)
        yield lambda: bar.advance(task)
