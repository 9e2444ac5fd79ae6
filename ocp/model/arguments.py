"""The arguments of a problem's equations, by name."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ocp.model.declarations import Array


class Arguments(NamedTuple):
    """The inputs of every kernel, in their order, as symbols or as expressions to put in their place."""

    t: Any
    x: Any  # states
    u: Any  # controls
    v: Any  # chosen constants: variables, free initial values and a free final time
    p: Any  # given constants: parameters, numeric initial values and a fixed final time
    d: Any  # signals


@dataclass(frozen=True, kw_only=True)
class Points:
    """Values of the arguments, all but the model's own `p`. `t` has any shape; the others add a last axis."""

    t: Array
    x: Array
    u: Array
    v: Array
    d: Array

    def arguments(self, p: Array) -> Arguments:
        """As a kernel takes them."""
        return Arguments(**(vars(self) | {"t": self.t[..., None], "p": p}))


class Places(NamedTuple):
    """Where each kind of chosen constant is in `v`. A kind that a problem lacks has an empty slice."""

    variables: slice
    starts: slice
    final_time: slice
