"""A problem's dynamics with everything but the states held constant."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.checks.algebra import has_branches
from ocp.epi.reduction import dynamics_of, without_algebraics
from ocp.errors import ProblemError, finite
from ocp.model.declarations import Array
from ocp.model.intervals import Box
from ocp.model.kernel import Kernel
from ocp.model.problem import Problem, statement_of
from ocp.model.shapes import spread
from ocp.model.symbols import column, depends
from ocp.model.vectors import by_name, expand

TRACE = 1e-200  # stands for "just above 0"
NO_SLOPE = 1e-100  # a smaller slope is only that trace


class System:
    """x' = f(x, θ), or in discrete time the step's change. θ holds the parameters, controls and other inputs.

    Controls are off unless given. `given` names those that are.
    `given_states` is the part of `at` that names states.
    """

    def __init__(self, p: Problem, at: Mapping[str, float] | None, controls: Mapping[str, float] | None) -> None:
        model = self.model = dynamics_of(p)
        self._declared = statement_of(p).copy()
        s, eq = model.statement, model.eq
        for j in np.flatnonzero(eq.delays.held_by(eq.f))[:1].tolist():
            raise ProblemError(
                f"ocp.epi takes no delays, but the dynamics of {s.name!r} hold {eq.w[j].name()!r}. A delay moves no "
                "equilibrium, though it can change its stability. State the model without it, or with the delay as a "
                "compartment."
            )
        self.states, self.x, self.f = model.state_names, eq.x, eq.f
        self.vectors = s.vectors
        values = {**p.parameters, **{name: control.off for name, control in s.controls.items()}}
        if not eq.free_time and depends(eq.f, eq.tf):
            values["tf"] = model.tf_bounds[0]
        moving = [
            name
            for name in ("t", "tf", *s.signals, *s.variables)
            if name not in values and depends(eq.f, s.lookup(name))
        ]
        self.given_states: dict[str, float] = {}
        self.given: set[str] = set()
        for kind, given, known in (
            ("control", controls, list(s.controls)),
            ("quantity", at, [*self.states, *values, "t", *s.signals, *s.variables, *moving]),
        ):
            if given is not None and not isinstance(given, Mapping):
                raise ProblemError(f"Expected a mapping from names to values, got {given!r}.")
            for name, value in spread(s.vectors, given or {}, kind, known).items():
                (self.given_states if name in s.states else values)[name] = finite(value, f"The value of {name!r}")
                self.given |= {name} & s.controls.keys()
        for name in moving:
            if name not in values:
                raise ProblemError(
                    f"The dynamics depend on {name!r}, which has no one value. Give it: at={{{name!r}: ...}}."
                )
        self.names, self.theta = list(values), np.array(list(values.values()), dtype=float)
        self.theta_symbols = column(s.lookup(name) for name in self.names)
        self.kinked = has_branches(self.f)
        self._kernel = Kernel(
            [self.x, self.theta_symbols],
            [self.f, *(ca.densify(ca.jacobian(self.f, z)).T for z in (self.x, self.theta_symbols))],
        )

    def expression(self, given: Any, what: str) -> ca.SX:
        """What the user wrote, without algebraic states."""
        return without_algebraics(self._declared, self._declared.expression(given, what))

    def index(self, name: str) -> int:
        """The place of a parameter or control in θ."""
        first, *others = expand(self.vectors, [name], "parameter or control", self.names)
        if others:
            raise ProblemError(
                f"{name!r} has {len(others) + 1} elements, but one number is varied here. "
                f"Name an element, such as {first!r}, or a parameter that multiplies them all."
            )
        return self.names.index(first)

    def evaluate(self, x: Array, theta: Array) -> tuple[Array, Array, Array]:
        """f, and its Jacobians in x and in θ."""
        f, f_x, f_theta = self._kernel(x, theta)
        if self.kinked and not np.all(x):
            f_x = np.where(np.isfinite(f_x), self.from_above(self._kernel, x, theta)[1], f_x)
        return f, f_x.reshape(*f.shape, len(self.states)), f_theta.reshape(*f.shape, len(self.names))

    def from_above(self, slopes: Kernel, x: Array, theta: Array) -> list[Array]:
        """A kernel of (x, θ), with states at 0 approached from above: there the slope of fmax(I, 0) is 1, not ½."""
        if not self.kinked:
            return slopes(x, theta)
        return [np.where(np.abs(each) < NO_SLOPE, 0.0, each) for each in slopes(np.where(x == 0, TRACE, x), theta)]

    def box(self, lower: Array, upper: Array, theta: Array) -> Box:
        """The states between two bounds, and θ, for interval arithmetic."""
        states = {name: (lower[..., k], upper[..., k]) for k, name in enumerate(self.states)}
        return states | {name: (value, value) for name, value in zip(self.names, theta, strict=True)}

    @np.errstate(all="ignore")
    def settled(self, x: Array, theta: Array, free: Array) -> Array:
        """Where the `free` states head, by ever longer implicit steps: these keep every conserved total."""
        x, step = x.copy(), None
        for _ in range(200 * free.any()):
            f, f_x, _ = self.evaluate(x, theta)
            f, jacobian = f[free], f_x[np.ix_(free, free)]
            if not np.isfinite(f).all() or not np.isfinite(jacobian).all():
                break
            if (np.abs(f) <= 1e-14 * np.abs(jacobian) @ np.abs(x[free])).all():
                break
            fastest = np.abs(jacobian).max() or 1.0
            step = min(10 * step if step else 1 / fastest, 1e9 / fastest)
            growth = np.linalg.eigvals(jacobian).real.max()
            step = min(step, 0.5 / growth) if growth > 1e-9 * fastest else step
            change = np.linalg.solve(np.eye(len(f)) / step - jacobian, f)
            x[free] += change
            if step * fastest > 1e6 and np.abs(change).max() < 1e-15 * np.abs(x).max():
                break
        return np.where(free & (np.abs(x) < 1e-13 * np.abs(x).max()), 0.0, x)

    def initial_state(self, theta: Array) -> Array:
        """The initial values under these parameters; NaN where they are free."""
        p, count = self.model.p.copy(), len(self.model.statement.parameters)
        p[:count] = theta[:count]
        return self.model.eq.start(np.full(self.model.eq.nv, np.nan), p)[0]

    @cached_property
    def size(self) -> Array:
        """A rough size for each state."""
        start = np.abs(np.nan_to_num(self.initial_state(self.theta)))
        return np.where(start > 0, start, start.max() or 1.0)

    def by_name(self, x: Array) -> dict[str, float]:
        """A state as a dictionary."""
        return by_name(dict(zip(self.states, x.tolist(), strict=True)), self.vectors)

    def growth_rates(self, eigenvalues: Array) -> Array:
        """Positive for each eigenvalue of the Jacobian along which a perturbation grows."""
        return self.model.time.growth(eigenvalues)

    def initial_slopes(self, theta: Array) -> Array:
        """The Jacobian of the initial values in θ."""
        eq, count = self.model.eq, len(self.model.statement.parameters)
        kernel = eq.cached("initial slopes", lambda: Kernel([eq.v, eq.p], [ca.jacobian(eq.x0, eq.p)]))
        slopes = kernel.matrix(0, kernel(np.ones(eq.nv), np.append(theta[:count], self.model.p[count:]))[0])
        return np.pad(slopes[:, :count], ((0, 0), (0, len(theta) - count)))
