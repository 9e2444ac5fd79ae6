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

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            terminal.check_outputs(options)
            return int(getattr(commands, f"run_{options.command}")(options))
    except BrokenPipeError:
        return Exit.SUCCESS
    except (ProblemError, SolveError, OSError) as error:
        said = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        code = Exit.FAILED if isinstance(error, SolveError) else Exit.BAD_INPUT
        if getattr(options, "json", False):
            terminal.print_json({"status": "failed" if code == Exit.FAILED else "bad input", "message": said})
        print(f"error: {said}", file=sys.stderr)
        return code
    except KeyboardInterrupt:
        return Exit.INTERRUPTED


def _stop(*_: Any) -> None:
    """Leave at once, from wherever a solver is. Files are written atomically, so none is left half done."""
    import multiprocessing

    for worker in multiprocessing.active_children():
        worker.terminate()
    with contextlib.suppress(OSError):
        os.write(2, b"\x1b[?25h" * os.isatty(2) + b"\ninterrupted\n")
    os._exit(Exit.INTERRUPTED)


def entry() -> None:
    """The installed script."""
    signal.signal(signal.SIGINT, _stop)
    os.environ["MPLBACKEND"] = "Agg"
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(main())
