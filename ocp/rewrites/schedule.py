"""The times that divide a problem into phases, and their order for given constants."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.errors import MAX_PHASES, whole
from ocp.model.declarations import Array
from ocp.model.impulses import NUDGE
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.printing import written
from ocp.model.switches import Switch
from ocp.model.symbols import STAIRS, column, depends
from ocp.numerics.crossings import Gaps, Timeline, level_between
from ocp.numerics.guess import inside

TIED = 4 * NUDGE  # of the horizon: a switch that changes branch so near to another time does so at that time
MARGINS = (1.0, 0.1, 0.01)  # of the room wanted between two times: less is tried if there is not so much


class Knot(NamedTuple):
    """Where a phase ends. It is "fixed", a "chosen" time, or the "crossing" of a switch's gap through a `level`."""

    kind: str
    which: int = -1  # among the schedule's times, or its traced switches
    level: float = 0.0


FIXED = Knot("fixed")


@dataclass(frozen=True, eq=False)
class Order:
    """The `knots` from the start to the end, with their `times` under the constants `v`, and what happens between.

    `branches` is by phase and traced switch. The chosen times that are no knots lie `before` the start or `after`
    the end. A free final time can go as far as the `next_break`.
    """

    knots: tuple[Knot, ...]
    times: Array
    branches: Array
    before: tuple[int, ...]
    after: tuple[int, ...]
    next_break: float
    v: Array

    @property
    def stretching(self) -> list[int]:
        """The phases whose length can change."""
        return [k for k, pair in enumerate(pairwise(self.knots)) if pair != (FIXED, FIXED)]

    @property
    def form(self) -> tuple[object, ...]:
        """All that the equations depend on."""
        phases = tuple((*self.knots[k : k + 2], *self.branches[k]) for k in self.stretching)
        return (
            phases,
            self.before,
            self.after,
            tuple(self.branches[0]),
            self.stretching[:1] == [0],
            np.isfinite(self.next_break),
        )

    @property
    def signature(self) -> tuple[object, ...]:
        """What tells one order from another."""
        return self.knots, self.branches.tobytes(), self.before, self.after

    def timeline(self, switch: int) -> Timeline:
        """What one traced switch does."""
        changes = np.flatnonzero(np.diff(self.branches[:, switch]))
        return Timeline(self.times[changes + 1], self.branches[np.append(0, changes + 1), switch])


class Schedule:
    """The chosen `times`, which are expressions in the constants, and the `traced` switches, which have none.

    `tests` holds each other switch with the index of its time, and `of_jumps` that of each jump, or -1.
    """

    def __init__(self, model: Model) -> None:
        self.model, eq, self.span = model, model.eq, model.statement.nominal_end - model.t0
        explicit = {s: time for s in model.switches.phased if (time := _time_of(model, s)) is not None}
        self.traced = [switch for switch in model.switches.phased if switch not in explicit]
        self.gaps = Gaps(model, self.traced)
        chosen = np.flatnonzero(model.impulses.chosen).tolist()
        found = column([*[eq.tf][: eq.free_time], *explicit.values(), *(eq.kicks.times[j] for j in chosen)])
        firsts, index = _distinct(model, found)
        self.times, self.names = column(found[k] for k in firsts), [written(found[k]) for k in firsts]
        whole(len(firsts), "The number of chosen times", MAX_PHASES, least=0)
        self.tests = list(zip(explicit, index[eq.free_time :], strict=False))
        self.of_jumps = np.full(eq.kicks.count, -1)
        self.of_jumps[chosen] = index[len(index) - len(chosen) :]
        self.key = tuple(index), tuple(switch.node.element_hash() for switch in (*explicit, *self.traced))

        on_constants = [
            k for k in range(1, eq.nq) if eq.Q[k].is_zero() and not depends(eq.E[k], ca.vertcat(eq.x, eq.d))
        ]
        rows = ca.substitute(column(eq.E[k] for k in on_constants), eq.t, eq.tf)
        self._equal = model.end_equality[np.array(on_constants, dtype=int) - 1]
        self._of_order = np.array([eq.end_rows[k - 1].name in model.statement.hidden for k in on_constants], dtype=bool)
        self._values = Kernel([eq.v, eq.p], [self.times, rows])

    def at(self, v: Array) -> Array:
        """The values of the chosen times."""
        return self._values(v, self.model.p)[0]

    def is_out_of_order(self, v: Array) -> bool:
        """Whether some times are out of the order that they must keep."""
        return bool((self._values(v, self.model.p)[1][self._of_order] > 0).any())

    def is_tied(self, v: Array) -> bool:
        """Whether some times coincide, or are out of order."""
        model, times, tf = self.model, self.at(v), self.model.final_time(v)
        fixed = [model.t0, *model.breaks(tf), *([] if model.eq.free_time else [tf])]
        near = np.abs(times[:, None] - np.append(times, fixed)) < NUDGE * self.span
        return bool(near.sum() > len(times)) or self.is_out_of_order(v)

    def nearest(self, v: Array, room: float, pair: tuple[int, float, int, float] | None = None) -> Array | None:
        """The constants nearest to `v` that keep their constraints, and their order with `room` to spare.

        A `pair` (i, a, j, b) asks for just one thing more: time i plus a, and then `room`, before time j plus b.
        There an index of -1 stands for no time.
        """
        from scipy.optimize import minimize

        model, size = self.model, np.maximum(np.abs(v), 1e-3 * self.span)
        inward = 1e-3 * np.minimum(model.v_upper - model.v_lower, size) * (pair is None)
        bounds = np.column_stack([model.v_lower + inward, model.v_upper - inward]) / size[:, None]

        def slack(w: Array, wanted: float) -> Array:
            times, rows = self._values(w * size, model.p)
            spare = -rows - self._of_order * (wanted if pair is None else TIED * self.span)
            if pair is not None:
                (i, a, j, b), times = pair, np.append(times, 0.0)
                spare = np.append(spare, times[j] + b - times[i] - a - wanted)
            return np.asarray(np.append(spare, rows[self._equal]) / self.span)

        for share in MARGINS:
            limits = {"type": "ineq", "fun": slack, "args": (share * room,)}
            found = minimize(
                lambda w: np.sum((w - v / size) ** 2), v / size, bounds=bounds, constraints=limits, tol=1e-12
            )
            if slack(found.x, share * room).min(initial=0) > -0.1 * min(share * room / self.span, 1e-7):
                return np.asarray(np.clip(found.x * size, model.v_lower, model.v_upper))
        return None

    def order(self, v: Array, lines: list[Timeline]) -> Order:
        """The order of the phases under the constants `v`, with the traced switches following `lines`."""
        model, tf, close = self.model, self.model.final_time(v), TIED * self.span
        chosen, free = self.at(v), int(model.eq.free_time)
        listed = [(t, FIXED) for t in model.breaks(tf)]
        listed += [(t, Knot("chosen", k)) for k, t in enumerate(chosen) if model.t0 <= t <= tf and k >= free]
        for k, (switch, line) in enumerate(zip(self.traced, lines, strict=True)):
            taken = np.array([model.t0, tf, *(t for t, _ in listed)])
            levels = level_between(switch, line.branches[:-1], line.branches[1:])
            for t, level in zip(line.times, levels.tolist(), strict=True):
                if np.abs(taken - t).min() > close and model.t0 < t < tf:
                    listed.append((t, Knot("crossing", k, level)))
        listed = [(model.t0, FIXED), *sorted(listed), (tf, Knot("chosen", 0) if free else FIXED)]
        times, knots = np.array([t for t, _ in listed]), tuple(knot for _, knot in listed)
        middles = np.maximum((times[:-1] + times[1:]) / 2, times[:-1] + close)
        branches = np.array([line.at(middles) for line in lines]).reshape(len(lines), len(middles)).T
        later = model.breaks(min(model.tf_bounds[1], model.t0 + 100 * (tf - model.t0))) if free else np.zeros(0)
        before, after = (tuple(np.flatnonzero(side).tolist()) for side in (chosen < model.t0, chosen > tf))
        following = later[later > max(t for t, knot in listed if knot == FIXED) + close].min(initial=np.inf)
        return Order(knots, times, branches, before, after, float(following), v)


def _time_of(model: Model, switch: Switch) -> ca.SX | None:
    """When a gap that is a line in time is zero."""
    eq = model.eq
    if "state" in switch.on or switch.node.op() in STAIRS or depends(switch.gap, eq.d) or not switch.gap.is_smooth():
        return None
    slope = ca.jacobian(switch.gap, eq.t)
    return None if depends(slope, ca.vertcat(eq.t, eq.v)) else -ca.substitute(switch.gap, eq.t, 0) / slope


def _distinct(model: Model, times: ca.SX) -> tuple[list[int], list[int]]:
    """The first of each set of times that move as one, and for each time the number of its set.

    Samples suffice, since an answer is confirmed with the times as they are written.
    """
    levels = np.random.default_rng(0).uniform(0.1, 0.9, (4, model.eq.nv))
    samples = inside(model.v_lower, model.v_upper, levels, resting=1 + levels)
    values = Kernel([model.eq.v, model.eq.p], [times])(samples, model.p)[0].T
    firsts: list[int] = []
    index: list[int] = []
    for k, own in enumerate(values):
        same = (
            n for n, first in enumerate(firsts) if np.allclose(values[first], own, rtol=1e-12, atol=0, equal_nan=True)
        )
        index.append(next(same, len(firsts)))
        firsts += [k] * (index[-1] == len(firsts))
    return firsts, index
