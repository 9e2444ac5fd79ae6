"""The arguments of a problem's equations, by name."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ocp.model.declarations import Array

UNREAD, UNPRICED = np.full(1, np.nan), np.zeros(1)


class Arguments(NamedTuple):
    """The inputs of every kernel, in their order, as symbols or as expressions to put in their place."""

    t: Any
    x: Any  # states
    u: Any  # controls
    v: Any  # chosen constants: variables, free initial values and a free final time
    p: Any  # given constants: parameters, numeric initial values and a fixed final time
    d: Any  # signals
    w: Any  # delayed states and controls
    a: Any  # the later effects of those that are delayed, which only H holds


@dataclass(frozen=True, kw_only=True)
class Points:
    """Values of the arguments, all but the model's own `p`. `t` has any shape; the others add a last axis.

    Only a whole trajectory can give `w` and `a`.
    """

    t: Array
    x: Array
    u: Array
    v: Array
    d: Array
    w: Array = field(default_factory=lambda: UNREAD)
    a: Array = field(default_factory=lambda: UNPRICED)

    def arguments(self, p: Array) -> Arguments:
        """As a kernel takes them."""
        return Arguments(**(vars(self) | {"t": self.t[..., None], "p": p}))


class Places(NamedTuple):
    """Where each kind of chosen constant is in `v`. A kind that a problem lacks has an empty slice."""

    variables: slice
    starts: slice
    final_time: slice
