"""The errors and warnings that users see, and the limits behind some of them."""

import difflib
import math
import numbers
import time
from collections.abc import Iterable
from typing import Any

MAX_INTERVALS = 20_000
MAX_STEPS = 200_000
MAX_DEGREE = 20
MAX_DELAYED = 200
MAX_LAGS = 20
MAX_DELAYED_STEPS = 5_000
MAX_STRATEGIES = 256
MAX_CASES = 1_000_000
MAX_JUMPS = 1000
MAX_READINGS = 200
MAX_PHASES = 100
MAX_ALGEBRAIC = 100
MAX_ESTIMATED = 100
MAX_OBSERVED = 10_000
MAX_SCENARIOS = 1_000
MAX_GROUPS = 1_000
MAX_ELEMENTS = 10_000
MAX_TABLE_BYTES = 50_000_000
MAX_WORKBOOK_BYTES = 20_000_000  # unpacked: openpyxl takes some twenty times as much memory
MAX_TABLE_ROWS = 250_000  # room for a row at each of MAX_STEPS
MAX_TABLE_COLUMNS = 20_000
MAX_TABLE_CELLS = 2_500_000


class ProblemError(ValueError):
    """The problem, an option or an input file is badly stated."""


class SolveError(RuntimeError):
    """A solve failed. The `message` says why, and `solution` holds the last iterate, with status "failed", or None."""

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class Unbounded(SolveError):
    """The objective improves without limit, so no other start is worth trying."""


class Sliding(SolveError):
    """A state is driven onto the threshold of a switch from both sides, so the equations have no solution."""


class OutOfTime(SolveError):
    """The time limit ran out, which says nothing about the problem."""


class AccuracyWarning(UserWarning):
    """A solve ended without reaching the accuracy asked for."""


def unknown_name(name: object, kind: str, known: Iterable[str]) -> ProblemError:
    """The error for a name that is not among `known`, with the nearest one."""
    known = list(known)
    near = [k for k in known if k.lower() == str(name).lower()]
    near = near or difflib.get_close_matches(str(name), known, n=1, cutoff=0.5)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    listed = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
    return ProblemError(f"There is no {kind} named {name!r}.{hint} Known: {listed or 'none'}.")


def finite(value: Any, what: str) -> float:
    """`value` as a finite float, or an error about `what`."""
    try:
        number = math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, RuntimeError):
        number = math.nan
    if not math.isfinite(number):
        raise ProblemError(f"{what} must be a finite number, got {value!r}.")
    return number


def positive(value: Any, what: str) -> float:
    """`value` as a finite float above zero."""
    if finite(value, what) <= 0:
        raise ProblemError(f"{what} must be above 0, got {value!r}.")
    return float(value)


def whole(value: Any, what: str, limit: int, least: int = 1) -> int:
    """`value` as an integer from `least` to `limit`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or finite(value, what) % 1:
        raise ProblemError(f"{what} must be a whole number, got {value!r}.")
    count = int(float(value))
    if count < least:
        raise ProblemError(f"{what} must be at least {least}, got {value!r}.")
    if count > limit:
        raise ProblemError(f"{what} is {count:,}, past the limit of {limit:,}.")
    return count


class Deadline:
    """A wall-clock limit shared by all the stages of one solve."""

    def __init__(self, seconds: float | None = None) -> None:
        self.seconds = math.inf if seconds is None else positive(seconds, "time_limit")
        self.start = time.perf_counter()

    @property
    def elapsed(self) -> float:
        """Seconds since the solve began."""
        return time.perf_counter() - self.start

    @property
    def remaining(self) -> float:
        """Seconds left; zero or less once the limit has passed."""
        return self.seconds - self.elapsed

    def error(self, last: Any) -> OutOfTime:
        """The error for when the time has run out, with the `last` iterate."""
        return OutOfTime(f"The time limit of {self.seconds:g} s ran out. Raise time_limit, or loosen tol.", last)
