"""`Model`: one problem as the methods see it."""

import numpy as np

from ocp.errors import MAX_INTERVALS, whole
from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.impulses import Impulses
from ocp.model.instance import Instance
from ocp.model.kernel import Kernel
from ocp.model.lags import Lags
from ocp.model.probes import Probes
from ocp.model.signs import Signs
from ocp.model.statement import Statement
from ocp.model.switches import Switches
from ocp.model.timetable import Timetable

INSIDE = 1e-9  # of an interval: how far from its ends a switch in time is surely on the interval's own side
COINCIDENT = 1e-11  # of the horizon: breaks closer than this are one


class Model(Instance):
    """An instance, with what its expressions show, and how it lies on a grid."""

    def __init__(self, statement: Statement, equations: Equations) -> None:
        super().__init__(statement, equations)
        self.lags = Lags(self)
        self.probes, self.signs, self.impulses = Probes(self), Signs(self), Impulses(self)
        self.switches = Switches(self, self.signs)
        self.timetable = Timetable(self, self.switches, self.signs, self.probes)
        self.moves_past_breaks = self.eq.free_time and bool(
            statement.signals or self.hold.any() or self.timetable.timed
        )

    def interval_data(self, edges: Array) -> tuple[Array, Array]:
        """The signals on each interval, as their value at its start and their slope."""
        half = np.diff(edges) * self.time.read_at((0.5,))[0]
        value, slope = self.signal_pieces(edges[:-1] + half)
        return value - slope * half[:, None], slope

    def points(self, edges: Array, s: Array, x: Array, u: Array, v: Array) -> Points:
        """The points at fractions `s` of each interval. At a jump, each sees its own interval's side."""
        offset = np.diff(edges)[:, None] * self.inside(s)
        value, slope = self.interval_data(edges)
        d = value[:, None] + slope[:, None] * offset[..., None]
        return Points(t=edges[:-1, None] + offset, x=x, u=u, v=v, d=d)

    def inside(self, s: Array) -> Array:
        """Fractions moved just off an interval's ends, where a test such as t < 5 could go either way."""
        return np.clip(s, INSIDE, 1 - INSIDE) if self.switches.in_time and self.time.divisible else s

    def fixed_jumps(self, tf: float) -> Array:
        """The times at which a held control changes, or a signal steps."""
        own = (signal for name, signal in self.statement.signals.items() if name not in self.statement.hidden)
        times = [signal.jumps for signal in own]
        for hold in self.hold[self.hold > 0]:
            count = whole((tf - self.t0) // hold, "The number of holds", MAX_INTERVALS, least=0)
            times.append(self.t0 + hold * np.arange(1, count + 1))
        return np.concatenate([[], *times])

    def breaks(self, tf: float) -> Array:
        """The times inside the horizon at which every mesh must have an edge."""
        corners = (signal.breaks for signal in self.statement.signals.values())
        times = [self.timetable.times(tf), self.fixed_jumps(tf), self.impulses.times(tf), *corners]
        close = COINCIDENT * (tf - self.t0)
        found = np.unique(np.concatenate(times))
        if self.eq.nw and self.time.divisible:
            found = self.lags.with_echoes(found)
        found = found[(found > self.t0 + close) & (found < tf - close)]
        whole(found.size, "The number of jumps in time", MAX_INTERVALS, least=0)
        return found[np.diff(found, prepend=-np.inf) > close]

    def chosen_times(self, v: Array) -> Array:
        """The times of the switches and jumps that the chosen constants move, for a simulation to stop at."""
        return np.append(self.timetable.chosen_times(v), self.impulses.times(self.final_time(v), v))

    def imposed(self, edges: Array, s: Array) -> Array:
        """By interval, fraction `s` of it and path constraint: whether a solver is to have a row there."""
        eq = self.eq
        if eq.imposed.is_constant():
            return np.ones((len(edges) - 1, len(s), eq.ng), dtype=bool)
        at = self.points(edges, s, np.zeros(eq.nx), np.zeros(eq.nu), np.clip(0.0, self.v_lower, self.v_upper))
        return np.asarray(self.evaluate(eq.cached("imposed", lambda: Kernel(eq.point, [eq.imposed])), at)[0] != 0)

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

    @property
    def has_phases(self) -> bool:
        """Whether the answer decides when some equation or state jumps."""
        moved = self.impulses.chosen.any() or (self.eq.free_time and self.impulses.count > 0)
        return bool(moved or self.switches.phased)

    @property
    def constrained(self) -> bool:
        """Whether there is an end, integral or path constraint that can matter."""
        return bool(self.eq.nq > 1 or self.signs.binding_rows.any())

    @property
    def switchable(self) -> Array:
        """Which controls H is linear in and that may switch at any time."""
        return np.asarray(self.eq.linear & self.movable & (self.hold == 0))
