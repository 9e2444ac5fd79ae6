"""A problem in a form that any tool can take, and the form of its answer. A style says what help the tool gets.

- "newcomer": the equations as published, an even mesh, and the guesses that the problem declares. A state without
  one goes in a line to its final value, or stays where it starts.
- "tuned": the same, with scales for the states and the cost, and good options for the solver.
- "expert": scales and options too, a simulated guess, and a mesh graded toward both ends.
- "expert_bounded": the expert's second try, with the states bounded below by zero.

All such help is off the clock.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

import ocp
from benchmarks.peers.formulas import Formulas
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.problem import model_of
from ocp.numerics.guess import declared_guesses


@dataclass(frozen=True)
class Answer:
    """Controls (one row each) at `times`, joined as `interpolation` says, and whether the tool claimed success.

    The last of the times is the final time. If the tool's values have an `other` fair reading, the better counts.
    """

    times: Array
    controls: Array
    interpolation: str
    claimed: bool
    other: "Answer | None" = None


class Task:
    """A problem with a fixed start, to be solved on some `intervals`.

    It may have bounds, path constraints, final values (`final`, by the state's index) and a free final time, of
    which `horizon` is then the guess. States are in units of `scale`.
    """

    def __init__(self, name: str, style: str, intervals: int) -> None:
        self.tuned, self.expert = style != "newcomer", style.startswith("expert")
        self.bounded, self.intervals = style == "expert_bounded", intervals
        p = ocp.problems.load(name)
        model = model_of(p)
        eq, declared = model.eq, declared_guesses(model)
        _check_supported(model)
        self.nx, self.nu, self.lower, self.upper = eq.nx, eq.nu, model.u_lower, model.u_upper
        self.free_time, self.time_bounds = eq.free_time, model.tf_bounds
        self.horizon = float(declared.get("tf", model.tf_bounds[0]))
        self.u_guess = np.array(
            [_control_guess(declared[n], a, b) for n, a, b in zip(p.controls, self.lower, self.upper, strict=True)]
        )
        start, _, final = eq.start(np.full(eq.nv, self.horizon), model.p)
        if self.expert:
            run = ocp.simulate(p, dict(zip(p.controls, self.u_guess, strict=True)))
            times, states, cost = run.t, np.array([run[state] for state in p.states]), run.cost
        else:
            lines = zip(p.states, start, np.where(np.isnan(final), start, final), strict=True)
            states = np.array([np.broadcast_to((a, b) if declared[n] is None else declared[n], 2) for n, a, b in lines])
            times, cost = np.array([0, self.horizon]), ocp.problems.reference(name).cost if self.tuned else 1.0
        peaks = np.abs(states).max(axis=1)
        self.scale = np.where(peaks > 0, peaks, 1.0) if self.tuned else np.ones(eq.nx)
        self._guess = times, states / self.scale[:, None]
        self.start = start / self.scale
        self.final = {k: value for k, value in enumerate((final / self.scale).tolist()) if np.isfinite(value)}
        self.x_lower = np.maximum(model.x_lower / self.scale, 0 if self.bounded else -np.inf)
        self.x_upper = model.x_upper / self.scale

        def formulas(inputs: list[ca.SX], outputs: list[ca.SX]) -> Formulas:
            old, new = ca.vertcat(eq.x, eq.p), ca.vertcat(eq.x * self.scale, model.p)
            return Formulas(ca.vertcat(*inputs), ca.substitute(ca.vertcat(*outputs), old, new))

        # The cost is scaled to 100, not 1: the optimum can be far below a guess, and the barrier must fade beside it.
        cost_scale = abs(cost) / 100 if self.tuned else 1.0
        path = [eq.g[k] for k, row in enumerate(eq.path_rows) if row.bound is None]
        self.ng, self.has_running, self.has_terminal = len(path), not eq.Q[0].is_zero(), not eq.E[0].is_zero()
        self._along = formulas([eq.x, eq.u, eq.t], [eq.f / self.scale, eq.Q[0] / cost_scale, *path])
        self._at_end = formulas([eq.x], [eq.E[0] / cost_scale])

    def equations(self, x: Sequence[Any], u: Sequence[Any], t: Any, maths: Any) -> tuple[list[Any], Any, list[Any]]:
        """The rates, the running cost, and the path constraints (each at most zero), in a tool's own symbols."""
        values = self._along([*x, *u, t], maths)
        return values[: self.nx], values[self.nx], values[self.nx + 1 :]

    def terminal(self, x: Sequence[Any], maths: Any) -> Any:
        """The terminal cost."""
        return self._at_end(x, maths)[0]

    def mesh(self, intervals: int) -> Array:
        """The edges of the intervals."""
        s = np.linspace(0, 1, intervals + 1)
        return self.horizon * ((1 - np.cos(np.pi * s)) / 2 if self.expert else s)

    def guess(self, times: Array) -> Array:
        """The states at `times`, one row each."""
        return np.array([np.interp(times, self._guess[0], row) for row in self._guess[1]])

    @property
    def limited(self) -> list[int]:
        """The states that have a bound."""
        return np.flatnonzero(np.isfinite(self.x_lower) | np.isfinite(self.x_upper)).tolist()

    @property
    def ipopt(self) -> dict[str, Any]:
        """IPOPT's options: silence, and except for a newcomer those that help on these problems."""
        tuned = {"mu_strategy": "adaptive", "bound_relax_factor": 0.0, "mumps_permuting_scaling": 0, "mumps_scaling": 0}
        return {"print_level": 0, "sb": "yes"} | (tuned if self.tuned else {})


def _control_guess(declared: float | None, lower: float, upper: float) -> float:
    if declared is not None:
        return float(declared)
    return (lower + upper) / 2 if np.isfinite([lower, upper]).all() else float(np.clip(0, lower, upper))


def _check_supported(model: Model) -> None:
    """Refuse a problem of which a part would be lost without a word."""
    eq, s = model.eq, model.statement
    lacking = {
        "discrete time, delays, jumps, signals or a late start": s.time.step or eq.nw or s.jumps or s.signals or s.t0,
        "free constants other than the final time": eq.nv > eq.free_time,
        "a cost that names the final time": ca.depends_on(eq.E[0], ca.vertcat(eq.t, eq.tf)),
        "constraints other than final values and inequalities along the path": any(
            c.kind != "path" or c.equality or c.imposed is not None for c in s.constraints
        ),
    }
    for what, present in lacking.items():
        if present:
            raise ValueError(f"{s.name} cannot be posed to the other tools: their adapters do not take {what}.")
