"""Checks of single arguments, made as they are declared."""

import math
from typing import Any

import numpy as np

from ocp.errors import ProblemError, finite
from ocp.model.declarations import Array, Free, Guess


def pair(value: Any, what: str) -> tuple[Any, Any]:
    """`value` as (lower, upper)."""
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        raise ProblemError(f"{what} must be a pair (lower, upper), with None for no limit, got {value!r}.")
    return value[0], value[1]


def unlimited(bound: Any, side: float) -> bool:
    """Whether a bound is None, or the infinity on its own side."""
    return bound is None or (isinstance(bound, float) and bound == side * math.inf)


def ordered(lower: float, upper: float, what: str) -> None:
    """Refuse a lower bound above its upper bound."""
    if not lower <= upper:
        raise ProblemError(f"{what}: the lower bound {lower:g} is above the upper bound {upper:g}.")


def numeric_bounds(bounds: Any, what: str) -> tuple[float, float]:
    """Bounds that are plain numbers, with infinities for None."""
    low, high = pair(bounds, what)
    lower = -math.inf if unlimited(low, -1) else finite(low, what)
    upper = math.inf if unlimited(high, 1) else finite(high, what)
    ordered(lower, upper, what)
    return lower, upper


def guess_of(guess: Any, name: str) -> Guess:
    """A number, a (start, end) pair, a function of time, or None."""
    what = f"The guess for {name!r}"
    if guess is None or callable(guess):
        return guess
    if isinstance(guess, tuple | list | np.ndarray) and np.ndim(guess):
        if len(guess) != 2:
            raise ProblemError(f"{what} must be a number, (start, end) or a function of time, got {guess!r}.")
        return finite(guess[0], what), finite(guess[1], what)
    return finite(guess, what)


def horizon_of(horizon: Any) -> tuple[float, float | Free]:
    """The initial time, and the final time or a `Free` with its guess and bounds filled in."""
    start, end = 0.0, horizon
    if isinstance(horizon, tuple | list):
        if len(horizon) != 2:
            raise ProblemError(f"The horizon must be T, (t0, tf) or ocp.Free(...), got {horizon!r}.")
        start, end = finite(horizon[0], "The start of the horizon"), horizon[1]
    if not isinstance(end, Free):
        if finite(end, "The horizon") <= start:
            raise ProblemError(f"The horizon must end after it starts at {start:g}, got {horizon!r}.")
        return start, float(end)
    lower, upper = numeric_bounds(end.bounds, "The bounds of the free horizon")
    if upper <= start:
        raise ProblemError(f"The horizon must end after it starts at {start:g}, got bounds {end.bounds!r}.")
    lower = max(lower, start)
    if end.guess is None:
        guess = (lower + upper) / 2 if upper < math.inf else lower + max(lower - start, 1.0)
    else:
        guess = finite(end.guess, "The guess for the horizon")
    if guess <= start or not lower <= guess <= upper:
        raise ProblemError(f"The guess for the horizon, {guess:g}, must be after {start:g} and within {end.bounds!r}.")
    return start, Free(guess, (max(lower, start + 1e-9 * (guess - start)), upper))


def series(times: Any, values: Any, what: str) -> tuple[Array, Array]:
    """Finite values at increasing times. A time after the first may come twice, for a jump."""
    try:
        t, y = np.array(times, dtype=float), np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise ProblemError(f"{what}: times and values must be lists of numbers.") from None
    if t.ndim != 1 or t.shape != y.shape or not t.size:
        raise ProblemError(f"{what}: expected one value for each time, got {t.size} times and {y.size} values.")
    bad = np.flatnonzero(~np.isfinite(t) | ~np.isfinite(y))
    if bad.size:
        raise ProblemError(f"{what}: entry {bad[0] + 1} is not finite (time {t[bad[0]]}, value {y[bad[0]]}).")
    back = np.flatnonzero(np.diff(t) < 0)
    if back.size:
        raise ProblemError(f"{what}: times must increase, but {t[back[0] + 1]:g} follows {t[back[0]]:g}.")
    again = np.diff(t) == 0
    for time in t[1:][again & np.append(True, again[:-1])][:1]:
        raise ProblemError(
            f"{what}: times must increase, but {time:g} comes again. A time after the first may come twice, for a jump."
        )
    return t, y


def covers(times: Array, start: float, end: float, what: str) -> None:
    """Refuse data that stop short of the horizon."""
    if math.isinf(end):
        raise ProblemError(f"{what} ends at {times[-1]:g}: give the free horizon that upper bound, or less.")
    slack = 1e-9 * (end - start)
    if times[0] > start + slack or times[-1] < end - slack:
        raise ProblemError(
            f"{what} covers {times[0]:g} to {times[-1]:g}, but the horizon runs from {start:g} to {end:g}. "
            "Extend the data (repeat the last value at the final time), or shorten the horizon."
        )
