"""A problem in a form that any tool can take, and the form of its answer.

A newcomer gets the equations as published, on an even mesh, with the initial state as the guess. An expert
also gets, free of charge, a simulated guess, scales taken from it, and a mesh graded toward both ends,
and tries both with and without bounding the states below by zero.
"""

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

import ocp
from ocp.model.declarations import Array
from ocp.model.problem import model_of
from ocp.model.symbols import nodes

OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_SQ: lambda a: a * a,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
}


@dataclass(frozen=True)
class Answer:
    """Controls (one row each) at `times`, joined as `interpolation` says, and whether the tool claimed success."""

    times: Array
    controls: Array
    interpolation: str
    claimed: bool


class Task:
    """A problem with a fixed start, a free end and bounded controls, scaled unless the style is a newcomer's."""

    def __init__(self, name: str, style: str) -> None:
        expert, self.bounded = style != "newcomer", style == "expert_bounded"
        p = ocp.problems.load(name)
        model = model_of(p)
        eq, self.expert, self.horizon = model.eq, expert, float(model.p[-1])
        self.nx, self.nu, self.lower, self.upper = eq.nx, eq.nu, model.u_lower, model.u_upper
        self.middle = (self.lower + self.upper) / 2
        run = ocp.simulate(p, dict(zip(p.controls, self.middle, strict=True)))
        states = np.array([run[state] for state in p.states])
        self.scale = np.abs(states).max(axis=1) if expert else np.ones(eq.nx)
        self.start = states[:, 0] / self.scale
        self._guess = run.t, states / self.scale[:, None]
        # The guess's cost is scaled to 100, not 1, since the optimum can be far below it.
        cost_scale = abs(run.cost) / 100 if expert else 1.0
        outputs = ca.vertcat(eq.f / self.scale, eq.Q[0] / cost_scale, eq.E[0] / cost_scale)
        outputs = ca.substitute(outputs, ca.vertcat(eq.x, eq.p), ca.vertcat(eq.x * self.scale, model.p))
        self.has_terminal = not eq.E[0].is_zero()
        self._inputs = [symbol.element_hash() for symbol in ca.vertsplit(ca.vertcat(eq.x, eq.u))]
        self._outputs, self._graph = [outputs[k].element_hash() for k in range(outputs.numel())], outputs
        self._constants = {n.element_hash(): float(n) for n in nodes(outputs) if n.is_constant()}
        self._steps = {
            n.element_hash(): (OPERATIONS[n.op()], [n.dep(k).element_hash() for k in range(n.n_dep())])
            for n in nodes(outputs)
            if not n.is_leaf()
        }

    def equations(self, x: Sequence[Any], u: Sequence[Any]) -> tuple[list[Any], Any]:
        """The rates and the running cost, by plain arithmetic on a tool's own symbols."""
        *rates, running = self._evaluate([*x, *u], self._outputs[:-1])
        return rates, running

    def terminal(self, x: Sequence[Any]) -> Any:
        """The terminal cost."""
        return self._evaluate(x, self._outputs[-1:])[0]

    def _evaluate(self, inputs: Sequence[Any], wanted: list[int]) -> list[Any]:
        known = self._constants | dict(zip(self._inputs, inputs, strict=False))

        def value(key: int) -> Any:
            if key not in known:
                operation, operands = self._steps[key]
                known[key] = operation(*map(value, operands))
            return known[key]

        return [value(key) for key in wanted]

    def mesh(self, intervals: int) -> Array:
        """The edges of the intervals."""
        s = np.linspace(0, 1, intervals + 1)
        return self.horizon * ((1 - np.cos(np.pi * s)) / 2 if self.expert else s)

    def guess(self, times: Array) -> Array:
        """The states at `times`, one row each."""
        if not self.expert:
            return np.tile(self.start[:, None], len(times))
        return np.array([np.interp(times, self._guess[0], row) for row in self._guess[1]])

    @property
    def ipopt(self) -> dict[str, Any]:
        """IPOPT's options: silence, and for an expert those that help on these problems."""
        tuned = {"mu_strategy": "adaptive", "bound_relax_factor": 0.0, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
        return {"print_level": 0, "sb": "yes"} | (tuned if self.expert else {})
