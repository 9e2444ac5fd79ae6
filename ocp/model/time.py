"""Continuous and discrete time. All that differs between them is here, or is picked through `choose`.

Both divide the horizon into intervals. In discrete time these are the steps, each of length 1, and the equations are
read once, at its start.
"""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

import numpy as np

from ocp.errors import MAX_INTERVALS, MAX_STEPS, positive, whole
from ocp.model import validation
from ocp.model.declarations import Array, Free

T = TypeVar("T")
Nodes = tuple[float, ...]


class Time(ABC):
    """How time passes in a problem."""

    name: str
    word: str  # for a point in time
    total: str  # for what adds up running terms
    step: int  # from the last reading of the equations to the final time
    divisible: bool  # an interval can be cut anywhere, so there is a grid to refine and a control can switch inside one
    has_minimum_principle: bool  # an optimal control minimises H, and does not just make it stationary

    @abstractmethod
    def choose(self, continuous: T, discrete: T) -> T:
        """Of two ways to do something, the one for this kind of time."""

    @abstractmethod
    def horizon(self, given: Any) -> tuple[float, float | Free]:
        """The initial and the final time that a user means."""

    @abstractmethod
    def hold(self, given: Any, name: str, span: float | None) -> float:
        """How long a control is held, validated against the horizon's length if that is fixed."""

    @abstractmethod
    def growth(self, eigenvalues: Array) -> Array:
        """The logarithm of the factor by which each mode of the equations' Jacobian grows in a unit of time."""

    def carried(self, x: Any) -> Any:
        """What the stated equations hold besides the change of the state: in discrete time, the state itself."""
        return self.choose(0 * x, x)

    def read_at(self, nodes: Nodes) -> Nodes:
        """The fractions of an interval at which to read the equations, if `nodes` would serve in continuous time."""
        return self.choose(nodes, (0.0,))

    def priced_at(self, nodes: Nodes) -> Nodes:
        """Where the states are that those readings lead to, and so the costates that H takes."""
        return self.choose(nodes, (1.0,))

    def stored_at(self, nodes: Nodes) -> Nodes:
        """Where to keep the states and costates of an interval."""
        return self.choose(nodes, (0.0, 1.0))


class _Continuous(Time):
    name, word, total = "continuous", "time", "integral"
    step, divisible, has_minimum_principle = 0, True, True

    def choose(self, continuous: T, discrete: T) -> T:
        return continuous

    def horizon(self, given: Any) -> tuple[float, float | Free]:
        return validation.horizon_of(given)

    def hold(self, given: Any, name: str, span: float | None) -> float:
        hold = positive(given, f"The hold of {name!r}")
        if span is not None:
            whole(span // hold, f"The number of holds of {name!r}", MAX_INTERVALS, least=0)
        return hold

    def growth(self, eigenvalues: Array) -> Array:
        return eigenvalues.real

    def __reduce__(self) -> str:
        return "CONTINUOUS"


class _Discrete(Time):
    name, word, total = "discrete", "step", "sum"
    step, divisible, has_minimum_principle = 1, False, False

    def choose(self, continuous: T, discrete: T) -> T:
        return discrete

    def horizon(self, given: Any) -> tuple[float, float | Free]:
        return 0.0, whole(given, "steps", MAX_STEPS)

    def hold(self, given: Any, name: str, span: float | None) -> float:
        return whole(given, f"The hold of {name!r}", MAX_STEPS)

    def growth(self, eigenvalues: Array) -> Array:
        return np.log(np.maximum(np.abs(1 + eigenvalues), 1e-300))

    def __reduce__(self) -> str:
        return "DISCRETE"


CONTINUOUS, DISCRETE = _Continuous(), _Discrete()
