"""One line that says what long work is doing, on standard error in a terminal, or in a notebook's cell.

It appears only after a while, and is gone when the work ends. OCP_PROGRESS=0 in the environment turns it off.
"""

import contextlib
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

PATIENCE, REFRESH = 1.5, 0.25  # seconds before the line appears, and between its renewals
BAR = 20  # characters


class _Terminal:
    def __init__(self) -> None:
        self._stream = sys.stderr  # the solvers swap it while they run

    def show(self, text: str) -> None:
        width = shutil.get_terminal_size().columns - 1
        with contextlib.suppress(OSError, ValueError):
            self._stream.write(f"\r{text[:width]:{width}}" + "\r" * (not text))
            self._stream.flush()


class _Notebook:
    """Needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, text: str) -> None:
        display = sys.modules["IPython.display"].display
        if self._handle is None:
            self._handle = display({"text/plain": text}, raw=True, display_id=True)
        else:
            self._handle.update({"text/plain": text}, raw=True)


@dataclass(eq=False)
class _Line:
    title: str
    total: int = 0
    done: int = 0
    step: str = ""
    ended: threading.Event = field(default_factory=threading.Event)
    drawer: threading.Thread | None = None

    def draw(self, screen: _Terminal | _Notebook, patience: float) -> None:
        began, first = time.monotonic(), self.done
        if patience and self.ended.wait(patience):
            return
        while True:
            screen.show(self._text(time.monotonic() - began, self.done - first))
            if self.ended.wait(REFRESH):
                break
        screen.show("")

    def _text(self, seconds: float, finished: int) -> str:
        if not self.total:
            return f"{self.title}, {seconds:.0f} s" + f": {self.step}" * bool(self.step)
        left = f", about {seconds / finished * (self.total - self.done):.0f} s left" if finished else ""
        return f"{self.title} [{'#' * (BAR * self.done // self.total):{BAR}}] {self.done}/{self.total}{left}"

    def end(self) -> None:
        self.ended.set()
        if self.drawer is not None:
            self.drawer.join()


_current: ContextVar[_Line | None] = ContextVar("progress", default=None)


def _screen(forced: bool) -> _Terminal | _Notebook | None:
    if not forced and os.environ.get("OCP_PROGRESS") == "0":
        return None
    shell = sys.modules["IPython"].get_ipython() if "IPython.display" in sys.modules else None
    if hasattr(shell, "kernel"):
        return _Notebook()
    return _Terminal() if forced or (sys.stderr is not None and sys.stderr.isatty()) else None


@contextlib.contextmanager
def progress_line(title: str, total: int = 0, show: bool | None = None, done: int = 0) -> Iterator[Callable[[], None]]:
    """Show the work that is done within, unless it is part of other work. Use it as a decorator too.

    It gives a function to call as each of `total` items ends. `show` forces the line on or off.
    """
    outer, line = _current.get(), _Line(title, total, done)
    screen = _screen(bool(show)) if outer is None and show is not False else None
    if screen is not None:
        line.drawer = threading.Thread(target=line.draw, args=(screen, 0 if show else PATIENCE), daemon=True)
        line.drawer.start()

    def advance() -> None:
        line.done += 1

    token = _current.set(outer or line)
    try:
        yield advance
    finally:
        _current.reset(token)
        line.end()


def report_step(text: str) -> None:
    """Say what the work has last done."""
    if line := _current.get():
        line.step = text


def make_way() -> None:
    """Take the line away, for the work prints its own."""
    if line := _current.get():
        line.end()
