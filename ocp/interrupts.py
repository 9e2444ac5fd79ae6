"""Ctrl-C and standard error around calls into CasADi, which can swallow the one and clutter the other."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

_pressed = threading.Event()
_turn = threading.RLock()


def _note_and_raise(*_: Any) -> None:
    _pressed.set()
    raise KeyboardInterrupt


def check_interrupt() -> None:
    """Raise a Ctrl-C again, if something swallowed it."""
    if _pressed.is_set() and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Make sure that a Ctrl-C comes out as a KeyboardInterrupt. Use it as a decorator too.

    While it converts arguments or evaluates, CasADi drops the exception or wraps it in another. So the signal itself
    is noted. A handler that the program has set for it is left alone.
    """
    in_main = threading.current_thread() is threading.main_thread()
    ours = in_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if ours:
            signal.signal(signal.SIGINT, _note_and_raise)
        yield
        check_interrupt()
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__ is not None:
            cause = cause.__cause__
        wrapped = isinstance(error, RuntimeError | SystemError) and "KeyboardInterrupt" in f"{error}{cause!r}"
        if wrapped or (in_main and _pressed.is_set()):
            raise KeyboardInterrupt from None
        raise
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            _pressed.clear()


class _Filter:
    """A stream that keeps what one thread writes while it is `holding`, and passes on all else."""

    def __init__(self, stream: Any) -> None:
        self.stream, self.held, self.holding = stream, "", True
        self._owner = threading.get_ident()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        if self.holding and threading.get_ident() == self._owner:
            self.held += text
        elif self.stream is not None:
            self.stream.write(text)
        return len(text)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Hold back CasADi's messages from this thread, but not a Ctrl-C that they report."""
    with _turn, interruptible():
        sys.stderr = stream = _Filter(sys.stderr)
        try:
            yield
        finally:
            stream.holding = False
            if sys.stderr is stream:
                sys.stderr = stream.stream
        if "KeyboardInterrupt" in stream.held:
            raise KeyboardInterrupt


@contextlib.contextmanager
def shielded() -> Iterator[None]:
    """Put off a Ctrl-C. Processes that start meanwhile never hear one, and leave it to their parent to end them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # it would otherwise start with the first process, and lift the block as it does
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
