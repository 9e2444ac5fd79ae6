"""Plain records of what a user declared."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Expression = Any  # a scalar casadi.SX, or a number
Bounds = tuple[Any, Any]
Guess = float | tuple[float, float] | Callable[[float], float] | None


@dataclass(frozen=True)
class Free:
    """A final time that the solver chooses: `Problem(name, horizon=Free(guess=2, bounds=(1, 5)))`."""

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
    """A control. One that is not `in_use` stays at `off`."""

    symbol: ca.SX
    bounds: Bounds
    guess: Guess
    off: float
    hold: float | None
    label: str | None
    note: str | None
    in_use: bool = True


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
    """Data over time."""

    symbol: ca.SX
    times: Array
    values: Array
    interpolation: str

    def piece(self, t: Array) -> tuple[Array, Array]:
        """The value and the slope at `t`, taken from the right at a jump."""
        k = np.clip(np.searchsorted(self.times, t, side="right") - 1, 0, len(self.times) - 1)
        slopes = np.zeros(len(self.times))
        if self.interpolation == "linear":
            slopes[:-1] = np.diff(self.values) / np.diff(self.times)
        return self.values[k] + slopes[k] * (t - self.times[k]), slopes[k]

    @property
    def breaks(self) -> Array:
        """The times at which the value or the slope jumps."""
        _, slopes = self.piece(self.times)
        changing = slopes if self.interpolation == "linear" else self.values
        return self.times[1:][np.diff(changing) != 0]


@dataclass(frozen=True, eq=False)
class Constraint:
    """`residual + ∫ integrand dt` is at most zero, or zero if `equality`."""

    name: str
    kind: str  # "path", "final" or "integral"
    residual: ca.SX
    equality: bool
    integrand: Expression = 0


@dataclass(frozen=True, eq=False)
class Objective:
    """The objective as written. `sign` is 1 to minimise and -1 to maximise."""

    running: ca.SX
    terminal: ca.SX
    sign: int
