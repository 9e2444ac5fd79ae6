"""`Model`: compiled equations together with the values of one problem."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.errors import MAX_INTERVALS, ProblemError, whole
from ocp.model import validation
from ocp.model.declarations import Array, Free
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.probes import Probes
from ocp.model.signs import Signs
from ocp.model.statement import Statement
from ocp.model.switches import Switches
from ocp.model.timetable import Timetable


@dataclass(frozen=True)
class Points:
    """Where to evaluate the equations. `t` has any shape; the others add a last axis."""

    t: Array
    x: Array
    u: Array
    v: Array
    d: Array


class Model:
    """What a method needs to know of a problem, validated."""

    def __init__(self, statement: Statement, equations: Equations) -> None:
        s = self.statement = statement
        eq = self.eq = equations
        self.t0, self.discrete = s.t0, s.discrete
        self.state_names, self.control_names = list(s.states), list(s.controls)
        states, controls = list(s.states.values()), list(s.controls.values())
        given = [*(q.value for q in s.parameters.values()), *(states[k].initial for k in eq.given_starts)]
        self.p = np.array(given if isinstance(s.end, Free) else [*given, s.end], dtype=float)

        self.u_lower, self.u_upper, self.x_lower, self.x_upper = eq.limits(self.p)
        names = self.control_names + self.state_names
        for name, lower, upper in zip(
            names, [*self.u_lower, *self.x_lower], [*self.u_upper, *self.x_upper], strict=True
        ):
            validation.ordered(lower, upper, f"The bounds of {name!r}")
        self.off = np.array([c.off for c in controls])
        self.in_use = np.array([c.in_use for c in controls], dtype=bool)
        resting = np.where(self.in_use, np.clip(self.off, self.u_lower, self.u_upper), self.off)
        still = ~self.in_use | eq.unused
        self.u_lower, self.u_upper = (np.where(still, resting, b) for b in (self.u_lower, self.u_upper))
        self.movable = self.u_lower < self.u_upper
        self.hold = np.array([c.hold or 0.0 for c in controls]) * self.movable

        chosen = [(name, *w.bounds) for name, w in s.variables.items()]
        chosen += [(f"{self.state_names[k]}(t0)", self.x_lower[k], self.x_upper[k]) for k in eq.free_starts]
        if isinstance(s.end, Free):
            chosen.append(("tf", *validation.numeric_bounds(s.end.bounds, "The horizon")))
        self.v_names = [name for name, _, _ in chosen]
        self.v_lower, self.v_upper = (np.array([c[k] for c in chosen], dtype=float) for k in (1, 2))
        self.path_equality = np.array([row.equality for row in eq.path_rows], dtype=bool)
        self.end_equality = np.array([row.equality for row in eq.end_rows], dtype=bool)
        self.periodic = eq.periodic & self.movable & (self.u_upper - self.u_lower >= 2 * np.pi - 1e-9)
        self.signs, self.switches = Signs(self), Switches(self)
        self.timetable = Timetable(self)
        self.moves_past_breaks = eq.free_time and bool(s.signals or self.hold.any() or self.timetable.timed)
        self._check_ends()

    def _check_ends(self) -> None:
        # NaN for the constants still to be chosen exempts exactly the values that depend on them.
        first, _, last = self.eq.start(np.full(self.eq.nv, np.nan), self.p)
        probe = self.initial_state(np.clip(1.0, self.v_lower, self.v_upper))
        for k, name in enumerate(self.state_names):
            if not self.eq.nv and not np.isfinite(probe[k]):
                raise ProblemError(f"The initial value of {name!r} comes out as {probe[k]}.")
            for word, value in (("initial", first[k]), ("final", last[k])):
                if value < self.x_lower[k] or value > self.x_upper[k]:
                    raise ProblemError(
                        f"The {word} value of {name!r}, {value:g}, is outside its bounds "
                        f"({self.x_lower[k]:g}, {self.x_upper[k]:g})."
                    )

    def final_time(self, v: Array) -> float:
        """The final time, fixed or as chosen in `v`."""
        return float(v[-1] if self.eq.free_time else self.p[-1])

    def initial_state(self, v: Array) -> Array:
        """x(t0)."""
        return self.eq.start(v, self.p)[0]

    def signal_pieces(self, t: Array) -> tuple[Array, Array]:
        """The signals' values and slopes at `t`."""
        pieces = np.zeros((2, *np.shape(t), len(self.statement.signals)))
        for k, signal in enumerate(self.statement.signals.values()):
            pieces[..., k] = signal.piece(t)
        return pieces[0], pieces[1]

    def interval_data(self, edges: Array) -> tuple[Array, Array]:
        """The signals on each interval, as their value at its start and their slope."""
        half = np.diff(edges) / 2 * (not self.discrete)
        value, slope = self.signal_pieces(edges[:-1] + half)
        return value - slope * half[:, None], slope

    def points(self, edges: Array, s: Array, x: Array, u: Array, v: Array) -> Points:
        """The points at fractions `s` of each interval. At a jump, each sees its own interval's side."""
        offset = np.diff(edges)[:, None] * self.inside(s)
        value, slope = self.interval_data(edges)
        d = value[:, None] + slope[:, None] * offset[..., None]
        return Points(edges[:-1, None] + offset, x, u, v, d)

    def inside(self, s: Array) -> Array:
        """Fractions moved just off an interval's ends, where a test such as t < 5 could go either way."""
        return np.clip(s, 1e-9, 1 - 1e-9) if self.switches.in_time and not self.discrete else s

    def final_point(self, x: Array, v: Array) -> Points:
        """The point at which terminal terms are evaluated."""
        tf = np.array(self.final_time(v))
        return Points(tf, x, np.zeros(self.eq.nu), v, self.signal_pieces(tf)[0])

    def evaluate(self, kernel: Kernel, at: Points, *duals: Array) -> list[Array]:
        """A kernel of (t, x, u, v, p, d, ...) at some points."""
        return kernel(at.t[..., None], at.x, at.u, at.v, self.p, at.d, *duals)

    def fixed_jumps(self, tf: float) -> Array:
        """The times at which a held control changes, or a signal steps."""
        times = [signal.breaks for signal in self.statement.signals.values() if signal.interpolation == "previous"]
        for hold in self.hold[self.hold > 0]:
            count = whole((tf - self.t0) // hold, "The number of holds", MAX_INTERVALS, least=0)
            times.append(self.t0 + hold * np.arange(1, count + 1))
        return np.concatenate([[], *times])

    def breaks(self, tf: float) -> Array:
        """The times inside the horizon at which every mesh must have an edge."""
        corners = (signal.breaks for signal in self.statement.signals.values())
        times = [self.timetable.times(tf), self.fixed_jumps(tf), *corners]
        close = 1e-11 * (tf - self.t0)
        found = np.unique(np.concatenate(times))
        found = found[(found > self.t0 + close) & (found < tf - close)]
        whole(found.size, "The number of jumps in time", MAX_INTERVALS, least=0)
        return found[np.diff(found, prepend=-np.inf) > close]

    def control_groups(self, edges: Array, nodes: int, stepped: Array, blocks: Array | None = None) -> Array:
        """Number the values that the controls take, so that nodes which share a value share a number.

        The shape is (intervals, nodes, controls). `stepped` says, by interval and control, where a
        control is constant over the interval, or over all the intervals with the same number in `blocks`.
        """
        count = len(edges) - 1
        first = np.repeat(np.arange(count) * nodes, nodes).reshape(count, nodes, 1)
        shared = first if blocks is None else -1 - blocks[:, None, None]
        label = np.where(stepped[:, None, :], shared, first + np.arange(nodes)[:, None])
        middle = (edges[:-1] + edges[1:]) / 2 - self.t0
        for k in np.flatnonzero(self.hold):
            label[:, :, k] = (middle // self.hold[k])[:, None]
        label[:, :, ~self.movable] = 0
        _, number = np.unique(label * self.eq.nu + np.arange(self.eq.nu), return_inverse=True)
        return number.reshape(label.shape)

    @cached_property
    def probes(self) -> Probes:
        """What sampling shows of the equations."""
        return Probes(self)

    @property
    def constrained(self) -> bool:
        """Whether there is an end, integral or path constraint that can matter."""
        return bool(self.eq.nq > 1 or self.signs.binding_rows.any())

    @property
    def switchable(self) -> Array:
        """Which controls H is linear in and that may switch at any time."""
        return np.asarray(self.eq.linear & self.movable & (self.hold == 0))
