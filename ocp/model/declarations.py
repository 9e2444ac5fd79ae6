"""Plain records of what a user declared."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Expression = Any  # a scalar casadi.SX, or a number
Bounds = tuple[Any, Any]
Guess = Any  # a number, (start, end), a function of time or None; for a vector, also one of these for each element


@dataclass(frozen=True)
class Free:
    """A final time that the solver chooses: `Problem(name, horizon=Free(guess=2, bounds=(1, 5)))`.

    Args:
        guess: The final time to start from.
        bounds: The earliest and the latest final time, with None for no limit.
    """

    guess: float | None = None
    bounds: tuple[float | None, float | None] = (None, None)


@dataclass(frozen=True, eq=False)
class State:
    """A state. `initial` and `final` are None where free."""

    symbol: ca.SX
    costate: ca.SX
    initial: Expression
    final: Expression
    bounds: Bounds
    guess: Guess
    label: str | None
    note: str | None


@dataclass(frozen=True, eq=False)
class Control:
    """A control. One that is not `in_use` stays at `off`. With a `rate`, it starts from `initial` if that is given."""

    symbol: ca.SX
    bounds: Bounds
    guess: Guess
    off: float
    hold: float | None
    label: str | None
    note: str | None
    in_use: bool = True
    rate: Expression = None
    initial: Expression = None


@dataclass(frozen=True, eq=False)
class Algebraic:
    """A state that the algebraic equations determine at each instant."""

    symbol: ca.SX
    bounds: Bounds
    guess: Guess
    label: str | None


@dataclass(frozen=True, eq=False)
class Reading:
    """A symbol for the value of an expression at a time, just before any jump."""

    symbol: ca.SX
    time: ca.SX
    expression: ca.SX


@dataclass(frozen=True, eq=False)
class Peak:
    """A symbol for the largest value of an expression over the horizon."""

    symbol: ca.SX
    expression: ca.SX


@dataclass(frozen=True, eq=False)
class Jump:
    """A state's value just `after` a time, from the values just before. A `late` one sees the others' results.

    One with a `gate` happens only if that is true just after its time.
    """

    time: ca.SX
    state: str
    after: ca.SX
    late: bool = False
    gate: ca.SX | None = None


@dataclass(frozen=True, eq=False)
class Parameter:
    """A constant given by the user."""

    symbol: ca.SX
    value: float
    note: str | None


@dataclass(frozen=True, eq=False)
class Variable:
    """A constant chosen by the solver."""

    symbol: ca.SX
    bounds: tuple[float, float]
    guess: float | None


@dataclass(frozen=True, eq=False)
class Signal:
    """Data over time. A time that comes twice is a jump, from the first of its values to the second."""

    symbol: ca.SX
    times: Array
    values: Array
    interpolation: str

    def piece(self, t: Array) -> tuple[Array, Array]:
        """The value and the slope at `t`, taken from the right at a jump."""
        k = np.clip(np.searchsorted(self.times, t, side="right") - 1, 0, len(self.times) - 1)
        slopes = np.zeros(len(self.times))
        if self.interpolation == "linear":
            widths = np.diff(self.times)
            np.divide(np.diff(self.values), widths, out=slopes[:-1], where=widths > 0)
        return self.values[k] + slopes[k] * (t - self.times[k]), slopes[k]

    @property
    def breaks(self) -> Array:
        """The times at which the value or the slope jumps."""
        if self.interpolation != "linear":
            return self.jumps
        _, slopes = self.piece(self.times)
        return np.union1d(self.times[1:][np.diff(slopes) != 0], self.jumps)

    @property
    def jumps(self) -> Array:
        """The times at which the value jumps."""
        sudden = (np.diff(self.times) == 0) | (self.interpolation != "linear")
        return self.times[1:][sudden & (np.diff(self.values) != 0)]


@dataclass(frozen=True, eq=False)
class Delay:
    """The state or control named `source`, as it was `lag` ago.

    `history` is a number, an expression in time, a Python function of time, or None for the initial value.
    """

    symbol: ca.SX
    source: str
    lag: Expression
    history: Any


@dataclass(frozen=True, eq=False)
class Constraint:
    """`residual + ∫ integrand dt` is at most zero, or zero if `equality`.

    A path constraint may hold only `during` two times, of which either may be None. In the standard form that has
    become the condition under which its row is `imposed`. An end row may be the `part` of a path constraint, by
    name, that holds at one time. A path row may only be the floor of the control that is its `slack`.
    """

    name: str
    kind: str  # "path", "final", "integral" or "algebraic"
    residual: ca.SX
    equality: bool
    integrand: Expression = 0
    during: tuple[Expression, Expression] | None = None
    imposed: Expression = None
    part: tuple[str, ca.SX] | None = None
    slack: str | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """The objective of one of several scenarios, as the user wrote it."""

    running: ca.SX
    terminal: ca.SX


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective as written. `sign` is 1 to minimise and -1 to maximise.

    A rewrite keeps `apart` the running and the terminal terms that were fixed before it, as a minimisation.
    """

    running: ca.SX
    terminal: ca.SX
    sign: int
    apart: ca.SX | None = None
