"""The orders of the phases that lie next to the one in which an answer was found."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.switches import Switch
from ocp.model.symbols import STAIRS
from ocp.model.timing import is_same
from ocp.numerics.crossings import Timeline, level_between, timeline_of
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory, node_times
from ocp.rewrites.phases import Phases
from ocp.rewrites.schedule import FIXED

PRESSED = 1e-5  # of the horizon: a phase that is shorter has shrunk to nothing
ENTRY = 0.05  # of the horizon: a new phase is guessed so long, for a solver cannot stretch a sliver
TOUCHING = 1e-5  # of a gap's size: a state so near to a threshold is on it
PASSING = 1e-2  # of the horizon: to be on a threshold for less, around a crossing, is only to cross it
JUMP = 3e-3  # of a gap's size: a larger change across a phase that has shrunk is a jump
SCAN = tuple(np.linspace(0, 1, 17))


class Proposal(NamedTuple):
    """Constants and timelines to solve from. Without `lines`, the `guess` or a simulation gives them.

    If an order that is `needed` cannot be solved, the answer beside it is in doubt. An order is solved once for
    each `kind` of guess.
    """

    reason: str
    v: Array
    lines: list[Timeline] | None
    needed: bool = True
    kind: str = ""
    guess: Trajectory | None = None


class Ride(NamedTuple):
    """A time during which a traced switch is on a threshold, beyond which lies the branch `other`."""

    switch: int
    start: float
    end: float
    branch: float
    other: float


@dataclass(frozen=True, eq=False)
class Neighbours:
    """The proposals for an answer `path` to `phases`, whose clock shows the true time."""

    phases: Phases
    path: Trajectory

    @property
    def _lines(self) -> list[Timeline]:
        return [self.phases.order.timeline(k) for k in range(len(self.phases.schedule.traced))]

    def rides(self) -> list[Ride]:
        """Where the answer touches a threshold, or stays on one."""
        phases, model, order, found = self.phases, self.phases.model, self.phases.order, []
        if not phases.schedule.traced:
            return []
        t = np.interp(node_times(self.path.edges, SCAN), phases.ticks, order.times).ravel()
        g = model.evaluate(model.eq.values, self.path.points(model, SCAN))[2].reshape(len(t), -1)
        touching = g > -TOUCHING * scales_of(model, self.path).path
        for k, (switch, rows, line) in enumerate(zip(phases.schedule.traced, phases.sides, self._lines, strict=True)):
            for way, row in zip((-1, 1), rows, strict=False):
                for first, last in np.flatnonzero(np.diff(touching[:, row], prepend=False, append=False)).reshape(
                    -1, 2
                ):
                    cuts = [t[first], *line.times[(line.times > t[first]) & (line.times < t[last - 1])], t[last - 1]]
                    for start, end in zip(cuts, cuts[1:], strict=False):
                        nearest = np.abs(np.append(line.times, t[0])[:, None] - [start, end]).min()
                        if end - start > PASSING * phases.schedule.span or nearest > PRESSED * phases.schedule.span:
                            branch = float(line.at(np.array((start + end) / 2)))
                            found.append(
                                Ride(k, start, end, branch, branch + way if switch.node.op() in STAIRS else -branch)
                            )
        return found

    def nearby(self, leap: float) -> Iterator[Proposal]:
        """Each order that the answer presses toward. A time that passes another is first tried `leap` further on."""
        order, shrunk = self.phases.order, self._shrunk
        if (lines := self.without_spent_crossings()) is not None:
            yield Proposal("without the crossings that have met", order.v, lines, kind="simpler")
        for k in shrunk:
            if "crossing" in (order.knots[k].kind, order.knots[k + 1].kind):
                yield from self._past_a_crossing(k)
            else:
                yield from self._swapped(self._place(k), self._place(k + 1), self._room(k), leap)
        yield from self._into_the_horizon(leap)
        yield from self._parted()
        for ride in self.rides():
            yield self._across(ride)
        for k in shrunk:
            yield from self._reopened(k)

    def distant(self) -> Iterator[Proposal]:
        """For each threshold that is never crossed, an order in which it is."""
        schedule, order = self.phases.schedule, self.phases.order
        for k, (rows, line) in enumerate(zip(self.phases.sides, self._lines, strict=True)):
            if not line.times.size and len(rows) == 1 and "state" in schedule.traced[k].on:
                lines = self._lines
                lines[k] = line.overlaid(order.times[[0, -1]].mean(), np.inf, -line.branches[0])
                yield Proposal(f"across {schedule.traced[k].text!r}", order.v, lines, needed=False)

    def _is_spent(self, k: int) -> bool:
        """Whether a phase that has shrunk lies between a crossing and an end, or between two of one switch."""
        knots = self.phases.order.knots
        first, second = knots[k : k + 2]
        at_an_end = (k == 0 and second.kind == "crossing") or (k == len(knots) - 2 and first.kind == "crossing")
        return at_an_end or (first.kind == "crossing" and first == second)

    @property
    def _shrunk(self) -> list[int]:
        order = self.phases.order
        return [
            k for k in order.stretching if order.times[k + 1] - order.times[k] < PRESSED * self.phases.schedule.span
        ]

    def without_spent_crossings(self) -> list[Timeline] | None:
        """The timelines without the excursions that have shrunk to nothing, if there are any."""
        order, spent = self.phases.order, [k for k in self._shrunk if self._is_spent(k)]
        kept = np.delete(np.arange(len(order.branches)), spent)
        return [timeline_of(order.times[kept[1:]], branches) for branches in order.branches[kept].T] if spent else None

    def _room(self, k: int) -> float:
        """How far a time may pass the one that it has met at phase `k`, without passing a third."""
        order = self.phases.order
        lengths = np.diff(np.append(order.times, order.next_break))[max(k - 1, 0) : k + 2]
        return float(
            min(
                lengths[lengths > PRESSED * self.phases.schedule.span].min(initial=np.inf) / 2,
                ENTRY * self.phases.schedule.span,
            )
        )

    def _place(self, k: int) -> tuple[int, float]:
        order = self.phases.order
        return (-1, float(order.times[k])) if order.knots[k] == FIXED else (order.knots[k].which, 0.0)

    def _swapped(
        self, first: tuple[int, float], second: tuple[int, float], room: float, leap: float
    ) -> Iterator[Proposal]:
        schedule = self.phases.schedule
        names = [schedule.names[index] if index >= 0 else f"t = {time:.4g}" for index, time in (second, first)]
        for distance in (leap, room) if leap > 2 * room else (room,):
            v = schedule.nearest(self.phases.order.v, distance, (*second, *first))
            if v is not None:
                yield Proposal(f"with {names[0]} before {names[1]}", v, None, needed=distance == room)

    def _into_the_horizon(self, leap: float) -> Iterator[Proposal]:
        schedule, order = self.phases.schedule, self.phases.order
        times, close, last = schedule.at(order.v), PRESSED * schedule.span, len(order.knots) - 1
        for index in (index for index in order.before if order.times[0] - times[index] < close):
            yield from self._swapped((index, 0.0), self._place(0), self._room(0), leap)
        for index in (index for index in order.after if times[index] - order.times[-1] < close):
            yield from self._swapped(self._place(last), (index, 0.0), self._room(last - 1), leap)
        if order.next_break - order.times[-1] < close:
            yield from self._swapped(self._place(last), (-1, order.next_break), self._room(last), leap)

    def _past_a_crossing(self, k: int) -> Iterator[Proposal]:
        """A crossing has met another time. It may pass that, or be due to a jump there."""
        order = self.phases.order
        if self._is_spent(k):
            return
        own, other = (k, k + 1) if order.knots[k].kind == "crossing" else (k + 1, k)
        index, met = order.knots[own].which, order.times[other]
        may_jump = np.ptp(self._gap_beside(index, met)) > JUMP
        for time in [met + (other - own) * self._room(k), *([met] if may_jump else [])]:
            yield self._turning(index, order.times[own], time, needed=time == met or not may_jump)

    def _turning(self, switch: int, old: float, new: float, needed: bool) -> Proposal:
        lines = self._lines
        lines[switch] = Timeline(np.where(lines[switch].times == old, new, lines[switch].times), lines[switch].branches)
        reason = f"with {self.phases.schedule.traced[switch].text!r} turning at t = {new:.4g}"
        return Proposal(reason, self.phases.order.v, lines, needed)

    def _parted(self) -> Iterator[Proposal]:
        """A switch that turns at the time of something else, and is on its threshold there, is held to that time."""
        order, schedule = self.phases.order, self.phases.schedule
        for k, index in np.argwhere(np.diff(order.branches, axis=0)).tolist():
            knot, t, switch = order.knots[k + 1], order.times[k + 1], schedule.traced[index]
            crossing = knot.kind == "crossing"
            if crossing and _are_twins(switch, schedule.traced[knot.which]):
                continue
            misses = self._gap_beside(index, t, level_between(switch, *order.branches[k : k + 2, index]))
            for side in np.flatnonzero(np.abs(misses) < JUMP).tolist():
                room = min(np.diff(order.times)[k + side] / 2, ENTRY * schedule.span)
                if room > PRESSED * schedule.span:
                    held = bool(abs(misses[side]) < 10 * TOUCHING and not crossing)
                    yield self._turning(index, t, t + (2 * side - 1) * room, needed=held)

    def _gap_beside(self, switch: int, t: float, level: Array | float = 0.0) -> Array:
        """A gap's distance from a level just before and just after a time, as a share of its size."""
        schedule, path = self.phases.schedule, self.phases.invert(self.path)
        sides = path.points_at(schedule.model, t + np.array([-2, 2]) * PRESSED * schedule.span)
        size = schedule.gaps.sizes(path, scales_of(schedule.model, path))[switch]
        return np.asarray((schedule.gaps.at(sides)[0][:, switch] - level) / size)

    def _across(self, ride: Ride) -> Proposal:
        """The other branch where the answer is on a threshold."""
        order, lines, span = self.phases.order, self._lines, self.phases.schedule.span
        more = max(ENTRY * span - (ride.end - ride.start), 2 * PRESSED * span) / 2
        start, end = ride.start - more, ride.end + more
        start, end = (start if start > order.times[0] else -np.inf), (end if end < order.times[-1] else np.inf)
        if start == -np.inf and abs(ride.start - order.times[0]) > PRESSED * span:
            start = (order.times[0] + ride.start) / 2
        lines[ride.switch] = lines[ride.switch].overlaid(start, end, ride.other)
        text = self.phases.schedule.traced[ride.switch].text
        return Proposal(f"across {text!r} near t = {ride.start:.4g}", order.v, lines, needed=False, kind="across")

    def _reopened(self, k: int) -> Iterator[Proposal]:
        """Nothing determines the control in a phase without length, and a bad one there keeps that phase shut."""
        order, schedule = self.phases.order, self.phases.schedule
        if schedule.model.steerable.any() and "crossing" not in (order.knots[k].kind, order.knots[k + 1].kind):
            v = schedule.nearest(order.v, self._room(k), (*self._place(k), *self._place(k + 1)))
            if v is not None:
                yield Proposal("with a phase that had shrunk opened again", v, None, needed=False, kind="opened")


def _are_twins(a: Switch, b: Switch) -> bool:
    """Whether two switches have one threshold, as have a < b and b <= a."""
    swapped = b.gap.dep(1) - b.gap.dep(0) if b.gap.is_op(ca.OP_SUB) else -b.gap
    return is_same(a.gap, b.gap) or is_same(a.gap, swapped)
