"""The jumps of the states, in the standard form: x(T+) = x(T-) + Δ, for each of some times T."""

from functools import cached_property

import casadi as ca
import numpy as np

from ocp.errors import MAX_JUMPS, whole
from ocp.model.arguments import Arguments
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.printing import written
from ocp.model.statement import Statement
from ocp.model.symbols import column


class Kicks:
    """`change` is Δ, given for each of the `jumps` whether it is `on`. Those at one time all see x(T-)."""

    def __init__(self, s: Statement, point: Arguments, lam: ca.SX) -> None:
        self.jumps, self.point, self.lam = tuple(s.jumps), point, lam
        self.count = whole(len(s.jumps), "The number of jumps", MAX_JUMPS, least=0)
        place = {name: k for k, name in enumerate(s.states)}
        self.states = np.array([place[jump.state] for jump in s.jumps], dtype=int)
        self.moved = np.isin(np.arange(len(place)), self.states)
        self.records = self.moved & [name in s.hidden for name in s.states]  # the states that only keep a value
        self.times, self.on = column(jump.time for jump in s.jumps), ca.SX.sym("on", self.count)
        self.stated = column(ca.substitute(jump.after, s.t, jump.time) for jump in s.jumps)
        self.places = [
            (f"{jump.state!r}" if self.records[k] else f"the jump of {jump.state!r} at {written(jump.time)}", after)
            for jump, k, after in zip(s.jumps, self.states, ca.vertsplit(self.stated), strict=False)
        ]
        early, late = ca.SX.zeros(len(place)), ca.SX.zeros(len(place))
        for j, (jump, k) in enumerate(zip(s.jumps, self.states.tolist(), strict=True)):
            (late if jump.late else early)[k] += ca.if_else(self.on[j], self.stated[j] - point.x[k], 0)
        self.change = early + ca.substitute(late, point.x, point.x + early)
        self.data = ca.vertcat(point.d, point.p, self.on)  # all that Δ holds besides x and v

    @cached_property
    def when(self) -> Kernel:
        """(v, p) to the time of each jump, and its Jacobian in p."""
        point = self.point
        return Kernel([point.v, point.p], [self.times, ca.jacobian(self.times, point.p)])

    @cached_property
    def gates(self) -> Kernel:
        """The arguments to whether each jump may happen."""
        return Kernel(self.point, [column(1 if jump.gate is None else jump.gate for jump in self.jumps)])

    @cached_property
    def values(self) -> Kernel:
        """The arguments and `on` to Δ."""
        return Kernel([*self.point, self.on], [self.change])

    @cached_property
    def slopes(self) -> Kernel:
        """The arguments and `on` to the Jacobian of Δ in (x, u, v)."""
        point = self.point
        return Kernel([*point, self.on], [ca.jacobian(self.change, ca.vertcat(point.x, point.u, point.v))])

    @cached_property
    def priced(self) -> Kernel:
        """The arguments, `on` and λ(T+) to the gradients of λ·Δ in x, v, p and d. The first is λ(T-) - λ(T+)."""
        point, price = self.point, ca.dot(self.lam, self.change)
        slopes = [ca.densify(ca.jacobian(price, z)).T for z in (point.x, point.v, point.p, point.d)]
        return Kernel([*point, self.on, self.lam], slopes)

    @cached_property
    def links(self) -> tuple[Array, Array]:
        """The rows and columns of that Jacobian's entries."""
        return self.slopes.patterns[0] if self.count else (self.states, self.states)
