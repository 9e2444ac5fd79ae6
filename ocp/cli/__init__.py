"""The `ocp` command."""

import contextlib
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from ocp.cli.arguments import Exit, parser
from ocp.errors import ProblemError, SolveError


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    options = parser().parse_args(arguments)
    from ocp.cli import commands, terminal

    with warnings.catch_warnings(), terminal.fitted_output(options), terminal.showing_tables_read():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            terminal.check_outputs(options)
            return int(getattr(commands, f"run_{options.command}")(options))
        except (ProblemError, SolveError, OSError) as error:
            said = (
                f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
            )
            code = Exit.FAILED if isinstance(error, SolveError) else Exit.BAD_INPUT
            if getattr(options, "json", False):
                terminal.print_json({"status": "failed" if code == Exit.FAILED else "bad input", "message": said})
            print(f"error: {said}", file=sys.stderr)
            return code
        except KeyboardInterrupt:
            return Exit.INTERRUPTED


class _Unbreakable:
    """A stream whose reader may leave early, as `head` does, without stopping the files from being saved."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
        return len(text)


def _stop(*_: Any) -> None:
    """Leave at once, from wherever a solver is. Files are written atomically, so none is left half done."""
    import multiprocessing

    with contextlib.suppress(OSError):
        os.write(2, b"\ninterrupted\n")
    if multiprocessing.active_children():  # this process only waits then, and their pool must be shut down in order
        raise KeyboardInterrupt
    os._exit(Exit.INTERRUPTED)


def entry() -> None:
    """The installed script."""
    signal.signal(signal.SIGINT, _stop)
    os.environ["MPLBACKEND"] = "Agg"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.stdout = _Unbreakable(sys.stdout)
    sys.exit(main())
