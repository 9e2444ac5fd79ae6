"""A problem's structure in the one form that every method solves.

    minimise     E₀(x(tf)) + ∫ Q₀ dt
    subject to   x' = f,   x(t0) = x0(v, p),   g ≤ 0 (or = 0),   Eᵢ(x(tf)) + ∫ Qᵢ dt ≤ 0 (or = 0)

and at some times the states may jump: see `Kicks`. Some controls may be `algebraic` states, which the `defining` rows
of g determine.

`Arguments` says what the letters stand for.
A maximisation is negated. In discrete time f is the next state less the current one, and ∫ is a sum.
Added terms of the cost that nothing chosen can change are kept apart, in `fixed`, so that they drown nothing.
No values are built in, so problems that differ only in values share one `Equations` and its kernels.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from ocp.errors import ProblemError
from ocp.model.arguments import Arguments, Places
from ocp.model.constraint_names import Name, distinct, phrase
from ocp.model.declarations import Array, Constraint, Free, Objective
from ocp.model.delays import Delays
from ocp.model.kernel import Kernel
from ocp.model.kicks import Kicks
from ocp.model.statement import Statement
from ocp.model.symbols import WAVES, column, depends, is_periodic, operations, split_fixed
from ocp.model.timing import opens_later

T = TypeVar("T")
AT_THE_START, AT_THE_LAST_STEP = "at the start", "at the last step"  # end the names of a path constraint's end rows
ALONG = ("path", "algebraic")  # the kinds of constraint that hold at every time
ALIKE = 6  # levels to which two expressions are compared; any that are deeper count as different


@dataclass(frozen=True)
class Row:
    """What one row of constraints is. `bound` is (state index, side) for a state's own bound.

    An end row that imposes a path constraint `at` the start or the last step has that one's index in `path_row`.
    Rows share a name only if they are one condition, whose price is then the sum of theirs.
    """

    name: str
    equality: bool
    on_control: bool = False
    bound: tuple[int, int] | None = None
    at: str | None = None
    path_row: int | None = None


class Equations:
    """The symbolic form above, and a cache of everything compiled from it."""

    def __init__(self, s: Statement) -> None:
        if not s.states:
            raise ProblemError(f"{s.name!r} has no state. Declare one with state(...).")
        missing = [name for name in s.states if name not in s.dynamics]
        if missing:
            listed = ", ".join(map(repr, missing))
            raise ProblemError(f"No equation for the state {listed}. Add dynamics({missing[0]}=...).")
        self._cache: dict[Hashable, Any] = {}
        self.time, self.free_time = s.time, isinstance(s.end, Free)
        self.t, self.tf = s.t, s.tf
        self.x, self.u, self.d = s.symbols("state"), s.symbols("control"), s.symbols("signal")
        self.nx, self.nu = self.x.numel(), self.u.numel()

        starts = ca.SX.sym("start", self.nx)
        self.free_starts = [k for k, state in enumerate(s.states.values()) if state.initial is None]
        self.given_starts = [k for k, state in enumerate(s.states.values()) if isinstance(state.initial, float)]
        self.x0 = column(
            state.initial if isinstance(state.initial, ca.SX) else starts[k]
            for k, state in enumerate(s.states.values())
        )
        free_starts, given_starts = ([starts[k] for k in ks] for ks in (self.free_starts, self.given_starts))
        chosen_end, given_end = ([s.tf], []) if self.free_time else ([], [s.tf])
        self.v = column([s.symbols("variable"), *free_starts, *chosen_end])
        self.p = column([s.symbols("parameter"), *given_starts, *given_end])
        first, last = len(s.variables), len(s.variables) + len(free_starts)
        self.in_v = Places(variables=slice(first), starts=slice(first, last), final_time=slice(last, None))
        self.nv = self.v.numel()

        self.delays = Delays(s, self.x0)
        s, self.w, self.nw = self.delays.stated(s), self.delays.w, len(s.delays)
        self.inputs = ca.vertcat(self.u, self.w)  # what drives the states within one interval

        objective = s.objective or Objective(ca.SX(0), ca.SX(0), 1)
        self.sign = objective.sign
        self.stated = column(s.dynamics[name] for name in s.states)
        self.f = self.stated - s.time.carried(self.x)
        named = list(s.constraints)
        path, bounds = self._path_constraints(s, named)
        self.g = column(c.residual for c in path)
        # In discrete time the last step has no delayed values, as it has no controls.
        acting = s.time.choose(
            column([self.u, self.w[np.flatnonzero(self.delays.of_controls).tolist(), :]]), self.inputs
        )
        self.path_rows = [
            Row(c.name, c.equality, depends(c.residual, acting), bound) for c, bound in zip(path, bounds, strict=True)
        ]
        ends, self.end_rows = self._end_constraints(s, path, named)
        running, terminal = self.sign * objective.running, self.sign * objective.terminal
        chosen, fixed_running = column([self.x, self.inputs, self.v]), ca.SX(0)
        if self.free_time:
            chosen = column([chosen, self.t, self.d])
        else:
            running, fixed_running = split_fixed(running, chosen)
        terminal, fixed_terminal = split_fixed(terminal, chosen)
        self.newly_fixed = column([fixed_running, fixed_terminal])
        self.fixed = self.newly_fixed if objective.apart is None else self.newly_fixed + objective.apart
        self.E = column([terminal, *(c.residual for c in ends)])
        self.Q = column([running, *(c.integrand for c in ends)])
        self.ng, self.nq = self.g.numel(), self.Q.numel()
        self.outputs = column(s.outputs.values())
        self.u_bounds, self.x_bounds = (
            [column(_bound(item.bounds[k], side) for item in group.values()) for k, side in enumerate((-1, 1))]
            for group in (s.controls, s.states)
        )
        self.x_final = column(_bound(state.final, np.nan) for state in s.states.values())

        self.lam = column(state.costate for state in s.states.values())
        self.mu, self.nu_symbols = ca.SX.sym("mu", self.ng), ca.SX.sym("nu", self.nq)
        self.H_now = ca.dot(self.nu_symbols, self.Q) + ca.dot(self.lam, self.f) + ca.dot(self.mu, self.g)
        self.duals = [self.lam, self.mu, self.nu_symbols]
        self.algebraic = np.array([name in s.algebraics for name in s.controls], dtype=bool)
        self.defining = np.array([c.kind == "algebraic" for c in path], dtype=bool)
        self.floors = np.array([c.slack is not None for c in path], dtype=bool)
        self.slacks = np.array([list(s.controls).index(c.slack) for c in path if c.slack], dtype=int)
        self.dependent = self.algebraic | np.isin(range(self.nu), self.slacks)  # these controls follow from the rest
        self.z = column(z.symbol for z in s.algebraics.values())
        self.definitions = column(c.residual for c in path if c.kind == "algebraic")
        self.H_now = self.reduced(self.H_now)
        self.imposed = column(1 if c.imposed is None else c.imposed for c in path)
        now = Arguments(t=self.t, x=self.x, u=self.u, v=self.v, p=self.p, d=self.d, w=self.w, a=column([]))
        self.a, self.advanced = self.delays.advanced(self.H_now, now, self.duals)
        self.H, self.point = self.H_now + self.advanced, now._replace(a=self.a)
        # For each of (x, u, v, w), the place in (x, u, v) of what it is or was.
        self.origins = np.append(np.arange(self.nx + self.nu + self.nv), self.delays.sources)
        self.kicks = Kicks(s, self.point, self.lam)

    def _path_constraints(
        self, s: Statement, named: list[Constraint]
    ) -> tuple[list[Constraint], list[tuple[int, int] | None]]:
        path = [c for c in s.constraints if c.kind in ALONG]
        bounds: list[tuple[int, int] | None] = [None] * len(path)
        for k, (name, state) in enumerate(s.states.items()):
            for limit, side, word in zip(state.bounds, (-1, 1), (">=", "<="), strict=True):
                if limit is not None:
                    as_written = state.symbol - limit if side > 0 else limit - state.symbol
                    bound = _generated(phrase(name, word, limit), "path", as_written, False, named)
                    path.append(replace(bound, residual=side * (state.symbol - limit)))
                    bounds.append((k, side))
        return path, bounds

    def _end_constraints(
        self, s: Statement, path: list[Constraint], named: list[Constraint]
    ) -> tuple[list[Constraint], list[Row]]:
        ends = [
            _generated(phrase("final", name, "==", state.final), "final", state.symbol - state.final, True, named)
            for name, state in s.states.items()
            if state.final is not None
        ]
        ends += [c for c in s.constraints if c.kind not in ALONG]
        rows = [Row(c.name, c.equality) for c in ends]
        # Path constraints are imposed at nodes, which miss the start, or in discrete time the end.
        for k, (c, row) in enumerate(zip(path, self.path_rows, strict=True)):
            if row.on_control or not depends(c.residual, self.x):
                continue
            closed = c.imposed is not None and ca.substitute(c.imposed, s.t, s.nominal_end).is_zero()
            residuals = {AT_THE_LAST_STEP: c.residual} if s.time.step and not closed else {}
            first = [ca.SX(float(signal.piece(np.array(s.t0))[0])) for signal in s.signals.values()]
            at_start = ca.substitute(c.residual, column([self.x, s.t, self.d]), column([self.x0, s.t0, *first]))
            at_start = self.delays.at_start(at_start, self.x0)
            if depends(at_start, self.v) and not depends(at_start, self.w) and not opens_later(s, c):
                residuals[AT_THE_START] = at_start
            for at, residual in residuals.items():
                # A condition that is stated twice has one name here too.
                twins = (end.name for end in rows if end.at == at and path[end.path_row or 0].name == c.name)
                name = next(twins, None) or distinct(phrase(c.name, at), (other.name for other in (*named, *ends)))
                ends.append(Constraint(name, "final", residual, c.equality))
                rows.append(Row(name, c.equality, bound=row.bound if at == AT_THE_START else None, at=at, path_row=k))
        return ends, rows

    def cached(self, key: Hashable, build: Callable[[], T]) -> T:
        """What `build` returns, built once for these equations."""
        if key not in self._cache:
            self._cache[key] = build()
        return self._cache[key]  # type: ignore[no-any-return]

    def hamiltonian_kernel(self, key: Hashable, outputs: Callable[[], list[ca.SX]]) -> Kernel:
        """A cached kernel of the arguments, and then λ, μ and ν."""
        return self.cached(key, lambda: Kernel([*self.point, *self.duals], outputs()))

    def at(self, **changes: Any) -> tuple[ca.SX, ca.SX, ca.SX]:
        """f, Q and g, with expressions in place of some of the arguments."""
        return self.values.function(*self.point._replace(**changes))  # type: ignore[no-any-return]

    def gradient(self, expression: ca.SX, symbols: ca.SX) -> ca.SX:
        """A dense gradient, also with respect to no symbols at all."""
        return ca.densify(ca.gradient(expression, symbols)) if symbols.numel() else column([])

    @cached_property
    def values(self) -> Kernel:
        """The arguments to f, Q and g."""
        return Kernel(self.point, [self.f, self.Q, self.g])

    @cached_property
    def terminal(self) -> Kernel:
        """The arguments to E, and its Jacobians in x and in v with the final time taken for t."""
        at_end = ca.substitute(self.E, self.t, self.tf)
        return Kernel(self.point, [at_end, ca.jacobian(at_end, self.x), ca.jacobian(at_end, self.v)])

    @cached_property
    def slopes(self) -> Kernel:
        """The arguments to the Jacobians of f, of Q and of g in (x, u, v, w)."""
        z = ca.vertcat(self.x, self.u, self.v, self.w)
        return Kernel(self.point, [ca.jacobian(e, z) for e in (self.f, self.Q, self.g)])

    def folded(self, slopes: Array) -> Array:
        """Slopes in (x, u, v, w) as slopes in (x, u, v), as if there were no delay."""
        return slopes @ np.eye(self.nx + self.nu + self.nv)[self.origins] if self.nw else slopes

    def delayed_in(self, expression: ca.SX) -> Array:
        """Which of (x, u) an expression holds a delayed value of."""
        return np.isin(np.arange(self.nx + self.nu), self.delays.sources[self.delays.held_by(expression)])

    @cached_property
    def algebraic_slopes(self) -> Kernel:
        """The arguments to the Jacobian of the defining rows in the algebraic states."""
        return Kernel(self.point, [ca.jacobian(self.definitions, self.z)])

    @cached_property
    def start(self) -> Kernel:
        """(v, p) to the initial state, its Jacobian in v, and the final state (NaN where free)."""
        return Kernel([self.v, self.p], [self.x0, ca.jacobian(self.x0, self.v), self.x_final])

    @cached_property
    def limits(self) -> Kernel:
        """p to the bounds of the controls and of the states."""
        return Kernel([self.p], [*self.u_bounds, *self.x_bounds])

    @cached_property
    def H_u(self) -> ca.SX:
        """The gradient of H in the controls."""
        return self.gradient(self.H, self.u)

    @cached_property
    def H_uu(self) -> ca.SX:
        """The Hessian of H in the controls."""
        return ca.jacobian(self.H_u, self.u)

    @cached_property
    def linear(self) -> Array:
        """Which controls H is linear in: their optima are bang-bang or singular."""
        return np.array([self.H_uu[k, k].is_zero() for k in range(self.nu)], dtype=bool) & ~self.dependent

    @cached_property
    def parabolic(self) -> Array:
        """Which controls H is a polynomial of degree at most 2 in."""
        jointly = self.nu > 1 and ca.is_quadratic(self.H, self.u)
        return np.array([bool(jointly or ca.is_quadratic(self.H, self.u[k])) for k in range(self.nu)], dtype=bool)

    @cached_property
    def depends_on_states(self) -> Array:
        """Which states have an equation that holds any state."""
        return np.array(ca.which_depends(self.f, ca.vertcat(self.x, self.w), 1, True), dtype=bool)

    @cached_property
    def _links(self) -> Array:
        """Pairs of a state and of an entry of (x, u, v) that its equation or a jump of it holds."""
        rows, columns = self.slopes.patterns[0]
        return np.hstack([(rows, self.origins[columns]), self.kicks.links])

    @cached_property
    def weighed(self) -> Array:
        """Which states the cost or a constraint depends on, directly or through other states."""
        weighing = ca.vertcat(self.Q, self.E, self.g)
        reached = np.array(ca.which_depends(weighing, self.x, 1, False), dtype=bool)
        reached |= self.delayed_in(weighing)[: self.nx]
        rows, columns = (index[self._links[1] < self.nx] for index in self._links)
        for _ in range(self.nx):
            reached[columns[reached[rows]]] = True
        return reached

    @cached_property
    def parts(self) -> Array:
        """A label for each state. Those with different labels are in none of each other's equations."""
        rows, columns = (index[self._links[1] < self.nx] for index in self._links)
        labels, before = np.arange(self.nx), None
        while not np.array_equal(labels, before):  # type: ignore[arg-type]
            before = labels.copy()
            np.minimum.at(labels, np.append(rows, columns), before[np.append(columns, rows)])
        return labels

    @property
    def most_linked(self) -> int:
        """How many states the largest of the `parts` has."""
        return int(np.bincount(self.parts).max())

    def reduced(self, expression: ca.SX) -> ca.SX:
        """After a Newton step on the algebraic states: its slopes, and H's curvature, are those without them."""
        z, definitions = self.z, self.definitions
        if not z.numel():
            return expression
        slopes = ca.jacobian(definitions, z)
        if definitions.numel() != z.numel() or ca.sprank(slopes) < z.numel():
            return expression  # the problem is about to be refused
        return ca.substitute(expression, z, z - ca.solve(slopes, definitions))

    def moved_by(self, control: int) -> Array:
        """Which states a control moves, directly or through other states."""
        return self.moved_from(np.array([self.nx + control]))

    def moved_from(self, entries: Array) -> Array:
        """Which states some entries of (x, u, v) are or move, directly or through other states."""
        rows, columns = self._links
        reached = np.isin(np.arange(self.nx + self.nu + self.nv), entries)
        for _ in range(self.nx):
            reached[rows[reached[columns]]] = True
        return reached[: self.nx]

    @cached_property
    def in_path_constraints(self) -> Array:
        """Which controls appear in a path constraint: themselves, in an algebraic state, or in an equality's rate."""
        limits = column(self.g[r] for r in np.flatnonzero(~self.defining).tolist())
        held = column(self.g[r] for r, row in enumerate(self.path_rows) if row.equality and not row.on_control)
        rows = column([self.g if depends(limits, self.z) else limits, ca.mtimes(ca.jacobian(held, self.x), self.f)])
        now = np.array([depends(rows, self.u[k]) for k in range(self.nu)], dtype=bool)
        return np.asarray(now | self.algebraic | self.delayed_in(rows)[self.nx :])

    @cached_property
    def on_states_alone(self) -> Array:
        """Which path constraints hold no control."""
        return np.array([not row.on_control for row in self.path_rows], dtype=bool)

    @cached_property
    def on_delayed_values(self) -> Array:
        """Which path constraints hold a delayed value."""
        return np.array([depends(self.g[r], self.w) for r in range(self.ng)], dtype=bool)

    @cached_property
    def periodic(self) -> Array:
        """Which controls are angles: a full turn changes nothing."""
        whole = ca.vertcat(self.f, self.Q, self.g)
        if not operations(whole) & set(WAVES):
            return np.zeros(self.nu, dtype=bool)
        angles = np.array([is_periodic(whole, self.u[k]) for k in range(self.nu)], dtype=bool)
        return np.asarray(angles & ~self.delayed_in(whole)[self.nx :])

    @cached_property
    def unused(self) -> Array:
        """Which controls appear nowhere."""
        return np.array([self.H_u[k].is_zero() for k in range(self.nu)], dtype=bool) & ~self.dependent


def _generated(name: Name, kind: str, residual: ca.SX, equality: bool, named: list[Constraint]) -> Constraint:
    """A constraint that a declaration implies, added to those `named`.

    It is numbered if one of them has its name, unless that one is the same condition.
    """
    repeats = any(
        (c.name, c.kind, c.equality) == (name, kind, equality) and ca.is_equal(c.residual, residual, ALIKE)
        for c in named
    )
    named.append(Constraint(name if repeats else distinct(name, (c.name for c in named)), kind, residual, equality))
    return named[-1]


def _bound(limit: Any, side: float) -> Any:
    return side * np.inf if limit is None else limit
