"""The equations of a problem on a clock whose phases end at fixed readings. `phases.py` gives them their values."""

from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.model.declarations import Constraint, Signal, Variable
from ocp.model.equations import Equations
from ocp.model.lowering import record
from ocp.model.statement import Statement
from ocp.model.switches import Switch
from ocp.model.symbols import STAIRS, column, depends, rebuilt
from ocp.rewrites.editing import add_parameter, change_along, change_ends, moving_part
from ocp.rewrites.schedule import FIXED, Knot, Order, Schedule

AT_THE_KNOT = 2e-9  # of the horizon: a node so near to a crossing is on it


class Stretch(NamedTuple):
    """For one phase, the names of its first and last readings, of its true length, and of a signal that is 1 in it."""

    start: str
    end: str
    length: str
    on: str


def on_branch(switch: Switch, operands: list[ca.SX], branch: ca.SX) -> ca.SX:
    """A switch's value on a given branch."""
    op = switch.node.op()
    if op in (ca.OP_LT, ca.OP_LE):
        return (1 - branch) / 2
    if op in (ca.OP_FMOD, ca.OP_REMAINDER):
        return operands[0] - operands[1] * (branch + (branch < 0 if op == ca.OP_FMOD else 0))
    if op == ca.OP_COPYSIGN:
        return ca.fabs(operands[0]) * branch
    return branch + 1 if op == ca.OP_CEIL else branch


class Clockwork:
    """The rewritten `statement` for every order of one form, and the names of all that was added to it."""

    def __init__(self, schedule: Schedule, order: Order) -> None:
        self._schedule, self._order, own = schedule, order, schedule.model
        s = self.statement = moving_part(own)
        self._equations: Equations | None = None
        self._end = s.tf
        if own.eq.free_time:  # it becomes a variable like any other
            s.variables["tf"], s.tf = Variable(s.tf, own.tf_bounds, None), ca.SX.sym("the clock's end")
        sloping = [name for name, signal in s.signals.items() if signal.interpolation == "linear"]
        self.slopes = {name: self._signal(f"the slope of {name}") for name in sloping}
        self.phase, self.still = self._signal("the phase"), self._signal("a phase of fixed length")
        self.passed = [self._signal(f"t - ({name})") for name in schedule.names]
        self.branches = [self._signal(f"the branch of {switch.text}") for switch in schedule.traced]
        self.shifts = [add_parameter(s, f"the shift of {switch.text}").name() for switch in schedule.traced]
        self.next_break = add_parameter(s, "the next break").name()
        self.stretches = [self._stretch(k) for k in order.stretching]
        self._true_times = self._tie_lengths()
        self._change_expressions()
        self.sides = [self._keep_to_branches(k) for k in range(len(schedule.traced))]
        self._hold_crossings()
        self._keep_outside()

    def equations(self, s: Statement) -> Equations:
        """The standard form, compiled for the first statement with values that asks."""
        self._equations = self._equations or Equations(s)
        return self._equations

    def _signal(self, name: str) -> str:
        name = self.statement.hide(name)
        self.statement.signals[name] = Signal(ca.SX.sym(name), np.zeros(1), np.zeros(1), "previous")
        return name

    def _symbols(self, stretch: Stretch) -> list[ca.SX]:
        return list(map(self.statement.lookup, stretch))

    def _named(self, k: int) -> str:
        knot, order = self._order.knots[k], self._order
        if knot == FIXED:
            return "the start" if k == 0 else "the end" if k == len(order.knots) - 1 else "a fixed time"
        return (
            self._schedule.names[knot.which]
            if knot.kind == "chosen"
            else f"where {self._schedule.traced[knot.which].text} turns"
        )

    def _stretch(self, k: int) -> Stretch:
        s, length = self.statement, self.statement.hide(f"the time from {self._named(k)} to {self._named(k + 1)}")
        s.variables[length] = Variable(ca.SX.sym(length), (0.0, np.inf), None)
        start, end = (add_parameter(s, f"the clock at the {word} of a phase").name() for word in ("start", "end"))
        return Stretch(start, end, length, self._signal("in a phase"))

    def _tie_lengths(self) -> dict[int, ca.SX]:
        """The true time of each knot beside a phase that stretches, with constraints that the lengths lead there."""
        s, knots, times = self.statement, self._order.knots, dict[int, ca.SX]()
        for k, stretch in zip(self._order.stretching, self.stretches, strict=True):
            start, end, length, _ = self._symbols(stretch)
            times[k] = start if knots[k] == FIXED else times[k]
            if knots[k + 1].kind == "crossing":
                times[k + 1] = times[k] + length
                continue
            times[k + 1] = end if knots[k + 1] == FIXED else self._schedule.times[knots[k + 1].which]
            s.constraints.append(
                Constraint(s.hide(f"arriving at {self._named(k + 1)}"), "final", times[k] + length - times[k + 1], True)
            )
        return times

    def _tick(self, knot: int) -> ca.SX:
        """The clock's reading at a knot that moves."""
        return self.statement.lookup(self.stretches[self._order.stretching.index(knot - 1)].end)

    def _at(self, t: ca.SX, tick: ca.SX) -> dict[int, ca.SX]:
        """What the time and the sloping signals become, by their symbols' hashes, if the clock shows `tick` at `t`."""
        s = self.statement
        signals = [(s.lookup(name), s.lookup(slope)) for name, slope in self.slopes.items()]
        return {s.t.element_hash(): t} | {d.element_hash(): d + slope * (t - tick) for d, slope in signals}

    def _frozen(self, expressions: ca.SX, leaves: dict[int, ca.SX], branches: list[ca.SX]) -> ca.SX:
        """Expressions with new leaves, and with each switch on the branch that its phase has."""
        schedule, s = self._schedule, self.statement
        told = [(switch, branch) for switch, branch in zip(schedule.traced, branches, strict=True)]
        for switch, time in schedule.tests:
            told.append((switch, ca.sign(ca.jacobian(switch.gap, s.t)) * s.lookup(self.passed[time])))
        # A switch at a fixed time reads the clock, which is right there.
        for switch in (switch for switch in schedule.model.timetable.timed if switch.jumps):
            told.append((switch, ca.floor(switch.gap) if switch.node.op() in STAIRS else ca.sign(switch.gap)))
        by_node = {switch.node.element_hash(): (switch, branch) for switch, branch in told}

        def change(node: ca.SX, operands: list[ca.SX]) -> ca.SX | None:
            if node.element_hash() not in by_node:
                return leaves.get(node.element_hash())
            switch, branch = by_node[node.element_hash()]
            is_level = switch.on == {"time"} and node.op() not in (ca.OP_FMOD, ca.OP_REMAINDER, ca.OP_COPYSIGN)
            return node if is_level else on_branch(switch, operands, branch)

        return rebuilt(expressions, change)

    def _in_phases(self, expressions: ca.SX) -> ca.SX:
        """Expressions that act over time, as they read on the clock."""
        return self._frozen(expressions, self._leaves, list(map(self.statement.lookup, self.branches)))

    def _change_expressions(self) -> None:
        s, schedule, order = self.statement, self._schedule, self._order
        t, pace = s.lookup(self.still) * s.t, s.lookup(self.still)
        for k, stretch in zip(order.stretching, self.stretches, strict=True):
            start, end, length, on = self._symbols(stretch)
            t += on * (self._true_times[k] + length * (s.t - start) / (end - start))
            pace += on * length / (end - start)
        self._leaves = self._at(t, s.t)
        change_along(s, self._in_phases)
        assert s.objective is not None
        s.dynamics = {name: pace * rate for name, rate in s.dynamics.items()}
        s.objective = replace(s.objective, running=pace * s.objective.running)
        s.constraints = [replace(c, integrand=pace * c.integrand) for c in s.constraints]
        if schedule.model.eq.free_time:
            change_ends(s, lambda parts: _with_leaves(parts, self._at(self._end, s.tf)))
        s.jumps = [jump if jump.gate is None else replace(jump, gate=self._in_phases(jump.gate)) for jump in s.jumps]
        for j in np.flatnonzero(schedule.of_jumps >= 0).tolist():
            jump, index = s.jumps[j], int(schedule.of_jumps[j])
            if Knot("chosen", index) in order.knots:
                tick = self._tick(order.knots.index(Knot("chosen", index)))
            else:  # only a rewrite's own record can be outside the horizon
                tick = ca.SX(s.t0) if index in order.before else s.tf
            s.jumps[j] = replace(jump, time=tick, after=_with_leaves(jump.after, self._at(jump.time, tick)))

    def _crossings(self, switch: int) -> list[int]:
        return [k for k, knot in enumerate(self._order.knots) if knot[:2] == ("crossing", switch)]

    def _keep_to_branches(self, k: int) -> list[str]:
        """Constraints that keep a traced switch on its branches, except at a crossing, which has its own row."""
        s, eq, switch = self.statement, self._schedule.model.eq, self._schedule.traced[k]
        gap = self._in_phases(switch.gap) - s.lookup(self.shifts[k])
        branch, marks = s.lookup(self.branches[k]), [self._tick(knot) for knot in self._crossings(k)]
        if not depends(ca.substitute(switch.gap, eq.x, eq.x0), eq.v):
            marks.append(ca.SX(s.t0))
        imposed = ca.mmin(column([1, *(ca.fabs(s.t - mark) > AT_THE_KNOT * (s.tf - s.t0) for mark in marks)]))
        rows = [branch - gap, gap - branch - 1] if switch.node.op() in STAIRS else [-branch * gap]
        names = [s.hide(f"the side of {switch.text}") for _ in rows]
        s.constraints += [
            Constraint(n, "path", row, False, imposed=imposed) for n, row in zip(names, rows, strict=True)
        ]
        return names

    def _hold_crossings(self) -> None:
        s, order = self.statement, self._order
        for k, switch in enumerate(self._schedule.traced):
            for knot in self._crossings(k):
                leaves = self._at(self._true_times[knot], self._tick(knot))
                gap = self._frozen(switch.gap, leaves, [ca.SX(branch) for branch in order.branches[knot - 1]])
                miss = ca.SX.sym(s.hide(f"the gap of {switch.text}"))
                record(s, miss, [(self._tick(knot), gap - s.lookup(self.shifts[k]) - order.knots[knot].level)])
                s.constraints.append(Constraint(s.hide(f"the crossing of {switch.text}"), "final", miss, True))

    def _keep_outside(self) -> None:
        """The times that are beyond the horizon stay there, and a free final time stays before the next break."""
        s, order, times = self.statement, self._order, self._schedule.times
        rows = [times[k] - s.t0 for k in order.before] + [self._end - times[k] for k in order.after]
        if np.isfinite(order.next_break):
            rows.append(self._end - s.lookup(self.next_break))
        s.constraints += [Constraint(s.hide("the order of the times"), "final", row, False) for row in rows]


def _with_leaves(expression: ca.SX, leaves: dict[int, ca.SX]) -> ca.SX:
    return rebuilt(expression, lambda node, _: leaves.get(node.element_hash()))
