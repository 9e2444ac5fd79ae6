"""A problem whose phases end at chosen times or at crossings, as one whose phases end at fixed times.

For one order of the phases, a clock τ stands in for time. Each phase has a fixed stretch of the clock, and its true
length is a variable, so that a mesh moves with the times. Each switch is told its branch by a signal. A crossing is a
value at a given τ, held at the threshold, whose multiplier makes the costates jump. The conditions on the lengths are
those on H.

The clock is laid so that it shows the true time at the guess.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ocp.model.declarations import Array, Signal
from ocp.model.impulses import NUDGE
from ocp.model.model import Model
from ocp.numerics.profiles import columns_of
from ocp.numerics.sensitivity import time_slopes
from ocp.numerics.trajectory import Piecewise, Trajectory, without_slivers
from ocp.rewrites.clock import Clockwork
from ocp.rewrites.editing import restricted, reused
from ocp.rewrites.schedule import FIXED, Order, Schedule

LEAST_SHARE = 1e-3  # of the clock between two fixed times: what a phase keeps of it when it has shrunk to nothing
SHORT_OF = 1e-6  # of the last phase: how far the clock stops short of a break that the final time rests on


@dataclass(frozen=True, eq=False)
class Phases:
    """The rewrite for one `order`. `shifts` move the thresholds of the traced switches."""

    schedule: Schedule
    order: Order
    shifts: Array | None = None

    @cached_property
    def _work(self) -> Clockwork:
        schedule = self.schedule
        return schedule.model.eq.cached(
            ("phases", schedule.key, self.order.form), lambda: Clockwork(schedule, self.order)
        )

    @cached_property
    def ticks(self) -> Array:
        """The clock's reading at each knot."""
        order, ticks = self.order, self.order.times.copy()
        fixed = [k for k, knot in enumerate(order.knots) if knot == FIXED]
        if order.knots[-1] != FIXED:
            start, room = ticks[fixed[-1]], order.next_break - ticks[fixed[-1]]
            least = min(LEAST_SHARE * self.schedule.span, room / 2)
            ticks[-1] = start + np.clip(ticks[-1] - start, least, (1 - SHORT_OF) * room)
        for a, b in pairwise(sorted({*fixed, len(ticks) - 1})):
            total = ticks[b] - ticks[a]
            lengths = np.maximum(np.diff(order.times[a : b + 1]), LEAST_SHARE * total)
            if not np.array_equal(lengths, np.diff(ticks[a : b + 1])):
                ticks[a + 1 : b] = ticks[a] + total * np.cumsum(lengths)[:-1] / lengths.sum()
        return ticks

    @cached_property
    def model(self) -> Model:
        """The plainer problem."""
        work, order, ticks, own = self._work, self.order, self.ticks, self.schedule.model
        values = {work.next_break: min(order.next_break, 1e3 * (ticks[-1] - ticks[0]) + ticks[-1])}
        for stretch, k in zip(work.stretches, order.stretching, strict=True):
            values |= {stretch.start: ticks[k], stretch.end: ticks[k + 1]}
        values |= dict(
            zip(work.shifts, np.zeros(len(work.shifts)) if self.shifts is None else self.shifts, strict=True)
        )
        s = reused(work.statement, own, values)
        s.end = float(ticks[-1])
        for name, by_phase in self._signals().items():
            s.signals[name] = Signal(s.signals[name].symbol, ticks, np.append(by_phase, by_phase[-1]), "previous")
        for name, slope in work.slopes.items():
            data = s.signals[name]
            s.signals[slope] = Signal(s.signals[slope].symbol, data.times, data.piece(data.times)[1], "previous")
        longest = 1.01 * (own.tf_bounds[1] - own.t0)
        for stretch in work.stretches:
            s.variables[stretch.length] = replace(s.variables[stretch.length], bounds=(self._shortest, longest))
        return Model(s, work.equations(s))

    @property
    def _shortest(self) -> float:
        """Times never quite meet, so that what happens at them keeps its order."""
        return 2 * NUDGE * self.schedule.span

    def _signals(self) -> dict[str, Array]:
        """The value of each of the clock's signals in each phase."""
        work, order = self._work, self.order
        phase = np.arange(len(order.knots) - 1.0)
        found = {work.phase: phase, work.still: 1.0 - np.isin(phase, order.stretching)}
        found |= {stretch.on: 1.0 * (phase == k) for stretch, k in zip(work.stretches, order.stretching, strict=True)}
        for k, name in enumerate(work.passed):
            place = next((n for n, knot in enumerate(order.knots) if knot[:2] == ("chosen", k)), None)
            place = place if place is not None else 0 if k in order.before else len(phase)
            found[name] = np.where(phase >= place, 1.0, -1.0)
        return found | dict(zip(work.branches, order.branches.T, strict=True))

    @property
    def constants(self) -> dict[str, float]:
        """The variables of the plainer problem, at the guess."""
        own, lengths = self.schedule.model, np.maximum(np.diff(self.order.times), self._shortest)
        found = {
            name: v
            for name, v in zip(own.v_names, self.order.v.tolist(), strict=True)
            if name in self.model.statement.variables
        }
        return found | {
            s.length: float(lengths[k]) for s, k in zip(self._work.stretches, self.order.stretching, strict=True)
        }

    @property
    def sides(self) -> list[list[int]]:
        """For each traced switch, the path rows that keep it on its branches."""
        return [[k for k, row in enumerate(self.model.eq.path_rows) if row.name in names] for names in self._work.sides]

    def shift_prices(self, slopes: Array) -> Array:
        """Of the cost's slopes in the plainer problem's parameters, those in the shifts."""
        names = list(self.model.statement.parameters)
        return slopes[np.array([names.index(name) for name in self._work.shifts], dtype=int)]

    def own_slopes(self, slopes: Array) -> Array:
        """From the cost's slopes in the plainer problem's parameters, those in the user's.

        A fixed time that a parameter moves takes along the ends of the phases beside it, which may press on it.
        """
        own, work, order = self.schedule.model, self._work, self.order
        names, count = list(self.model.statement.parameters), len(own.statement.parameters)
        ends = [
            (name, order.times[k + side])
            for stretch, k in zip(work.stretches, order.stretching, strict=True)
            for side, name in enumerate((stretch.start, stretch.end))
            if order.knots[k + side] == FIXED
        ]
        if np.isfinite(order.next_break):
            ends.append((work.next_break, order.next_break))
        close, total = NUDGE * self.schedule.span / 2, slopes[:count].copy()
        last = order.next_break + 100 * close if np.isfinite(order.next_break) else order.times[-1]
        # Times that the solver chooses have their slopes already.
        for t, moved in time_slopes(own, last, np.full(own.eq.nv, np.nan)).items():
            price = sum(slopes[names.index(name)] for name, time in ends if abs(time - t) < close)
            total += price * moved[:count] if price else 0.0
        return total

    def on_the_clock(self, curve: Piecewise) -> Piecewise:
        """A curve in true time, on the clock. What it has beyond the horizon is cut off, and its end is held."""
        times = np.maximum.accumulate(self.order.times)
        far = np.abs(curve.edges[:, None] - times).min(axis=1) > NUDGE * self.schedule.span / 10
        inner = curve.edges[far & (curve.edges > times[0]) & (curve.edges < times[-1])]
        edges = np.union1d(self.ticks, np.interp(inner, times, self.ticks))
        values = replace(curve, limits=None).on(np.interp(edges, self.ticks, times), curve.nodes)
        return replace(curve, edges=edges, values=values)

    def guess(self, given: Trajectory | Mapping[str, Any]) -> dict[str, Any]:
        """Guesses for the plainer problem, from a trajectory or from the user's own."""
        own = self.schedule.model
        if isinstance(given, Trajectory):
            u = columns_of(self.on_the_clock(given.u), own.control_names, breaks=len(given.u.edges) < 200)
            given = columns_of(self.on_the_clock(given.x), own.state_names) | u
        return dict.fromkeys(self.model.state_names[own.eq.nx :], 0.0) | dict(given) | self.constants

    def reached(self, path: Trajectory) -> Order:
        """The same order, with the times and constants of an answer to the plainer problem."""
        own, model, order = self.schedule.model, self.model, self.order
        v = path.v[[model.v_names.index(name) for name in own.v_names]]
        times, chosen = order.times.copy(), self.schedule.at(v)
        for stretch, k in zip(self._work.stretches, order.stretching, strict=True):
            knot = order.knots[k + 1]
            if knot != FIXED:
                length = path.v[model.v_names.index(stretch.length)]
                times[k + 1] = chosen[knot.which] if knot.kind == "chosen" else times[k] + length
        # The lengths match the times only to the solver's tolerance.
        for k in (k for k in range(1, len(times) - 1) if order.knots[k] != FIXED):
            times[k] = max(times[k], times[k - 1] + self._shortest / 100)
        for k in (k for k in reversed(range(1, len(times) - 1)) if order.knots[k] != FIXED):
            times[k] = min(times[k], times[k + 1] - self._shortest / 100)
        return replace(order, times=times, v=v)

    def relaid(self, path: Trajectory) -> tuple["Phases", Trajectory]:
        """The rewrite whose clock shows the true time at an answer, and that answer on it."""
        other = replace(self, order=self.reached(path))
        return other, path.retimed(self.ticks, other.ticks)

    def invert(self, path: Trajectory) -> Trajectory:
        """An answer to the plainer problem, as one to the user's."""
        true = path.retimed(self.ticks, self.reached(path).times)
        return without_slivers(restricted(self.schedule.model, self.model, true))
