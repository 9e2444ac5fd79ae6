"""When the switches that depend on time alone happen."""

import warnings
from functools import cached_property

import casadi as ca
import numpy as np

from ocp.errors import MAX_INTERVALS, ProblemError
from ocp.model.declarations import Array
from ocp.model.instance import Instance
from ocp.model.intervals import Enclosure
from ocp.model.kernel import Kernel
from ocp.model.probes import Probes
from ocp.model.signs import Signs
from ocp.model.switches import Switch, Switches
from ocp.model.symbols import column, depends, nodes

PIECES = 16  # into which each doubtful stretch of time is cut
SHARP = 1e-7  # of the horizon: a switch known only to lie in a wider stretch has not been located
BESIDE = 1e-9  # of the horizon: where the two sides of a switch are read


class Timetable:
    """Locates switches by cutting the horizon until interval arithmetic proves each piece free of them.

    No window is too brief to be found that way.
    """

    def __init__(self, model: Instance, switches: Switches, signs: Signs, probes: Probes) -> None:
        self.model, self.signs, self.probes = model, signs, probes
        self._switches = switches.all if model.time.divisible else ()
        timed = [s for s in self._switches if s.on == {"time"} and not s.node.is_call()]
        # Edges at fixed times hinder a free final time, and refinement copes with kinks that recur.
        self.timed = [s for s in timed if s.jumps or not model.eq.free_time or ca.is_linear(s.gap, model.eq.t)]
        self._found: dict[float, list[Array | None]] = {}

    def times(self, tf: float) -> Array:
        """Every time from the start to `tf` at which a branch changes."""
        return np.unique(np.concatenate([[], *(times for times in self.by_switch(tf) if times is not None)]))

    def chosen_times(self, v: Array) -> Array:
        """The times of the switches that the chosen constants move, for a simulation to stop at."""
        model = self.model
        moved = [s for s in self._switches if s.on == {"time", "variable"} and s.jumps]
        found = (self.locate(switch, model.final_time(v), v) for switch in moved)
        return np.concatenate([[], *(times for times in found if times is not None)])

    def by_switch(self, tf: float) -> list[Array | None]:
        """The times of each of `timed`; None for one that could not be located."""
        if tf not in self._found:
            located: dict[int, Array | None] = {}
            for switch in self.timed:
                if switch.node.element_hash() not in located:
                    located[switch.node.element_hash()] = self.locate(switch, tf)
            self._found[tf] = [located[switch.node.element_hash()] for switch in self.timed]
        return self._found[tf]

    def locate(self, switch: Switch, tf: float, v: Array | None = None) -> Array | None:
        """The times of one switch, or None. With the chosen constants `v`, it may depend on those too."""
        model, branch = self.model, Enclosure(switch.branch)
        box = dict(self.signs.inputs)
        if v is not None:
            box |= {model.eq.v[k].name(): (value, value) for k, value in enumerate(v)}
        used = {name: d for name, d in model.statement.signals.items() if depends(switch.gap, d.symbol)}
        edges = np.unique(np.clip(np.concatenate([[model.t0, tf], *(d.breaks for d in used.values())]), model.t0, tf))
        start, end, finest = edges[:-1], edges[1:], 4 * np.spacing(max(abs(model.t0), abs(tf)))
        while True:
            for name, signal in used.items():
                value, slope = signal.piece((start + end) / 2)
                box[name] = value - np.abs(slope) * (end - start) / 2, value + np.abs(slope) * (end - start) / 2
            lowest, highest = branch(box | {"t": (start, end)})
            doubtful = (lowest != highest)[:, 0]
            start, end = start[doubtful], end[doubtful]
            if not start.size or (end - start).max() <= finest or start.size > 2 * MAX_INTERVALS:
                break
            cuts = np.linspace(start, end, PIECES + 1, axis=1)
            start, end = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
        apart = start[1:] - end[:-1] > finest
        start, end = start[np.append(True, apart)[: start.size]], end[np.append(apart, True)[: end.size]]
        if (end - start > SHARP * (tf - model.t0)).any():
            return None
        # The shortest decimal in the stretch is the number that the user typed.
        short = np.array([float(f"{t:.13g}") for t in (start + end) / 2])
        times = np.where((start - finest <= short) & (short <= end + finest), short, (start + end) / 2)
        return np.where(start <= model.t0, model.t0, np.where(end >= tf, tf, times))

    def objection(self, tf: float) -> str | None:
        """Why no answer can be called optimal, if a jump could not be located."""
        for switch, times in zip(self.timed, self.by_switch(tf), strict=True):
            if times is None and switch.jumps:
                return (
                    f"the times at which {switch.text!r} switches in {switch.place} could not be located: they are "
                    "too many, or it is too near a tie for too long. Write it more simply, or as a signal"
                )
        return None

    def _around(self, expressions: ca.SX, times: Array, tf: float) -> Array:
        """Expressions just before, at and just after some times, on the first axis, for one admissible point."""
        model = self.model
        t = np.clip(times + BESIDE * (tf - model.t0) * np.array([[-1.0], [0.0], [1.0]]), model.t0, tf)
        return model.evaluate(Kernel(model.eq.point, [column([expressions])]), self.probes.one_point(t))[0]

    def _gap_slopes(self, switch: Switch, times: Array, tf: float) -> tuple[Array, Array, Array]:
        """The gap around some times, its rate of change in time there, and its gradient in the parameters."""
        eq = self.model.eq
        parts = ca.vertcat(switch.gap, eq.gradient(switch.gap, ca.vertcat(eq.t, eq.d, eq.p)))
        gap, by_t, by_d, by_p = np.split(self._around(parts, times, tf), [1, 2, 2 + eq.d.numel()], axis=2)
        return gap[..., 0], by_t[2, :, 0] + (by_d[2] * self.model.signal_pieces(times)[1]).sum(axis=1), by_p[2]

    @np.errstate(all="ignore")
    def jump_slopes(self, tf: float) -> dict[float, Array]:
        """The gradient in the parameters of each time at which something jumps.

        It is NaN for a parameter that would part two jumps that now coincide.
        """
        slopes: dict[float, Array] = {}
        close = BESIDE * (tf - self.model.t0)
        for switch, times in zip(self.timed, self.by_switch(tf), strict=True):
            if times is None or not times.size or not switch.jumps or self.model.eq.delays.ends_a_history(switch.node):
                continue
            gap, rate, by_p = self._gap_slopes(switch, times, tf)
            # A gap that itself jumps does so at an inner switch, which has its own entry.
            own = np.abs(gap[2] - gap[0]) <= 10 * close * np.abs(rate) + 1e-14 * np.abs(gap[1])
            for t, slope in zip(times[own], np.where(by_p == 0, 0.0, -by_p / rate[:, None])[own], strict=True):
                add_slope(slopes, t, slope, close)
        return slopes

    @cached_property
    def _last(self) -> float:
        last = self.model.tf_bounds[1]
        return last if np.isfinite(last) else self.model.t0 + 100 * (self.model.statement.nominal_end - self.model.t0)

    @np.errstate(all="ignore")
    def check_instants(self) -> None:
        """Refuse a test such as t == 1, and warn of any other term that acts at one instant only."""
        eq, lone_terms = self.model.eq, []
        for switch, times in zip(self.timed, self.by_switch(self._last), strict=True):
            if times is None or not times.size or not switch.jumps:
                continue
            parts = column(node for node in nodes(switch.whole) if depends(node, eq.t) and not node.is_call())
            before, at, after = self._around(parts, times, self._last)
            # A test that steps round a division by zero, as in sin(t)/t, asks for nothing at that instant.
            guarding = (~np.isfinite(at) & (np.isfinite(before) | np.isfinite(after))).any(axis=1)
            if switch.node.op() in (ca.OP_EQ, ca.OP_NE):
                for t in times[self._holds_alone(switch, times) & ~guarding][:1]:
                    raise ProblemError(
                        f"The test {switch.text!r} in {switch.place} holds at one instant only (t = {t:g}), which in "
                        f"continuous time has no effect. {at_one_time(t)}"
                    )
            is_path_constraint = any(ca.is_equal(switch.whole, row) for row in ca.vertsplit(eq.g))
            lone = ((before == 0) & (after == 0) & (at != 0)).any(axis=1) & ~guarding
            if lone.any() and not is_path_constraint:  # a constraint is tested at that instant, on the answer
                lone_terms.append(f"A term of {switch.place} acts only at the instant t = {times[lone][0]:g}")
        if lone_terms:
            warnings.warn(f"{lone_terms[0]}, so it has no effect. Give its window a length.", stacklevel=5)

    def _holds_alone(self, switch: Switch, times: Array) -> Array:
        """At which of its times a gap is zero, without being so on either side."""
        gap, rate, _ = self._gap_slopes(switch, times, self._last)
        beside = np.where(np.array([times == self.model.t0, times == self._last]), np.inf, np.abs(gap[[0, 2]]))
        reached = (gap[1] == 0) | (beside.min(axis=0) < 10 * BESIDE * (self._last - self.model.t0) * np.abs(rate))
        return np.asarray(reached & (beside > 0).all(axis=0))


def add_slope(slopes: dict[float, Array], t: float, slope: Array, close: float) -> None:
    """Note how the parameters move a jump at `t`. It is NaN for any that moves one `close` by in another way."""
    t = next((other for other in slopes if abs(other - t) < close), t)
    slopes[t] = np.where(np.isclose(slopes.get(t, slope), slope, atol=0), slope, np.nan)


def at_one_time(t: float) -> str:
    """How to write a condition, a cost or a dose at one time."""
    return (
        f"To constrain or price a state at that time, use p.at({t:g}, ...) in constrain_final or the terminal cost. "
        f"To change it then, use p.jump({t:g}, ...)."
    )
