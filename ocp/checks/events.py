"""The conditions at instants: jumps, values at times, chosen times, and crossings of a threshold.

At a time T let G be λ(T+)·x(T+), plus each value read there times the terminal terms' slope in it. Then
λ(T-) = ∂G/∂x, and the cost's slope in T is H(T-) - H(T+) + ∂G/∂t. A crossing of ψ = 0 adds π·ψ to G.
"""

from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from ocp.checks.listing import After, Before, Line, Remark, Section
from ocp.checks.symbolic import Symbolic, number, symbol
from ocp.model.model import Model
from ocp.model.switches import Switch
from ocp.model.symbols import STAIRS, depends


@dataclass(eq=False)
class Event:
    """What happens at one `time`: the states' values `after` it, and the other terms of G as (weight, expression).

    For a crossing, `switch` is the threshold, and the one term is its multiplier and its gap.
    """

    time: Any
    after: dict[str, Any] = field(default_factory=dict)
    terms: list[tuple[Any, Any]] = field(default_factory=list)
    switch: Switch | None = None


class Events:
    """The events of a problem in continuous time. Times that are given, and equal, are one."""

    def __init__(self, system: Symbolic, model: Model) -> None:
        self.system, s = system, system.statement
        self._by_time: dict[Any, Event] = {}
        for jump in s.jumps:
            self._at(system.convert(jump.time)).after[jump.state] = system.convert(jump.after)
        for name, reading in s.readings.items() if s.time.divisible else ():
            self._at(system.convert(reading.time)).terms.append(
                (system.weight(name), system.convert(reading.expression))
            )
        for switch in model.switches.phased:
            self._add(switch)
        self.all = list(self._by_time.values())

    def _at(self, time: Any) -> Event:
        return self._by_time.setdefault(self.system.value_of(time), Event(self.system.written_out(time)))

    def _add(self, switch: Switch) -> None:
        """A chosen time if the switch says when it turns, and otherwise a crossing."""
        system, t = self.system, symbol("t")
        gap, stairs = system.convert(switch.gap), switch.node.op() in STAIRS
        full = system.written_out(gap)
        slope = sp.diff(full, t)
        explicit = not full.free_symbols & set(system.varying) and not full.has(sp.Piecewise, sp.floor, sp.ceiling)
        if explicit and not stairs and slope != 0 and not slope.has(t):
            self._at(sp.expand(-full.subs(t, 0) / slope))
        elif (stairs, full) not in self._by_time and (stairs, -full) not in self._by_time:
            self._by_time[stairs, full] = Event(system.spare("tau"), terms=[(system.spare("pi"), gap)], switch=switch)

    def _slope(self, event: Event, name: str) -> Any:
        """∂G in a name, with the states that do not jump left out."""
        system, total = self.system, sp.S.Zero
        prices = [(self._costate(state, After(event.time)), new) for state, new in event.after.items()]
        for weight, expression in (*prices, *event.terms):
            slope = system.rate_in_time(expression) if name == "t" else system.derivative(expression, name)
            total += weight * system.taken(slope, event.time)
        return total

    def _costate(self, name: str, when: Any) -> Any:
        return sp.Function(self.system.costates[name].name)(when)

    def _H(self, when: Any) -> Any:
        return sp.Function(self.system.hamiltonian.name)(when)

    def costates_before(self, event: Event) -> dict[str, Any]:
        """λ(T-) for each costate that is not continuous."""
        found = {}
        for name in self.system.statement.states:
            same = self._costate(name, After(event.time))
            value = self._slope(event, name) + (0 if name in event.after else same)
            if value != same:
                found[name] = value
        return found

    def slope_in_time(self, event: Event) -> Any:
        """The cost's slope in an event's time. At a crossing it is zero."""
        return self._H(Before(event.time)) - self._H(After(event.time)) + self._slope(event, "t")

    def slope_in(self, name: str) -> list[Any]:
        """The terms that the events add to the cost's slope in a chosen constant."""
        terms = []
        for event in self.all:
            terms += [self.slope_in_time(event) * sp.diff(event.time, symbol(name)), self._slope(event, name)]
        return [term for term in terms if term != 0]

    def remarks_on(self, name: str) -> list[Remark]:
        """What the condition for a chosen constant takes for granted."""
        remarks: list[Remark] = []
        if any(event.time.has(symbol(name)) for event in self.all):
            remarks.append(
                ("It also needs each time that {} moves to be clear of the others, and of the ends.", symbol(name))
            )
        for event in self.all:
            if event.switch and self._slope(event, name) != 0:
                remarks.append(("It has the term with {} once for each crossing.", event.terms[0][0]))
        return remarks

    def section(self) -> Section:
        """How the costates and H jump."""
        lines, remarks = [], list[Remark]()
        for event in self.all:
            for name, value in self.costates_before(event).items():
                lines.append(Line("plain", self._costate(name, Before(event.time)), tuple(value.as_ordered_terms())))
            if event.switch:
                (price, gap), time = event.terms[0], event.time
                lines.append(Line("plain", self._H(Before(time)), (self._H(After(time)), -self._slope(event, "t"))))
                level = "a whole number" if event.switch.node.op() in STAIRS else "0"
                said = f"{{}} is each time at which {{}} crosses {level}, and {{}} is that crossing's multiplier."
                remarks.append((said, time, gap, price))
        remarks += self._point_masses()
        ends = (self.system.value_of(end) for end in (number(self.system.statement.t0), symbol("tf")))
        if any(end in self._by_time for end in ends):
            remarks.append(("The start comes before any jump at that time, and the final time after it.",))
        if self.all:
            remarks.append((f"{'Otherwise the' if lines or remarks else 'The'} costates are continuous.",))
        return Section("Jump conditions", tuple(lines), tuple(remarks))

    def _point_masses(self) -> list[Remark]:
        """The multiplier of a constraint on the states alone need not be spread over time."""
        system, s, remarks = self.system, self.system.statement, list[Remark]()
        for c, price in zip(s.constraints, system.multipliers, strict=True):
            acting = s.symbols("control", "algebraic state", "delayed value")
            if c.kind != "path" or depends(c.residual, acting) or not (self.all or c.during or c.name in s.peaks):
                continue
            assert s.objective is not None
            mass = s.time.choose(system.spare("m"), price)
            term = s.objective.sign * mass * system.convert(c.residual)
            slopes = {system.costates[name]: system.derivative(term, name) for name in s.states}
            falls = [part for pair in slopes.items() if pair[1] != 0 for part in pair]
            if not falls:
                continue
            if not s.time.divisible:
                gains = ", ".join(["{} gains {}"] * (len(falls) // 2))
                remarks.append((f"{{}} has a value at the final step too, by which there {gains}.", price, *falls))
                continue
            drops = ", ".join(["{} falls by {}"] * (len(falls) // 2))
            remarks.append((f"{{}} may hold a mass {{}} at one instant, across which {drops}.", price, mass, *falls))
            if self.all and (slope := system.rate_in_time(term)) != 0:
                remarks.append(("A mass at a chosen time adds {} to the fall of H there.", slope))
        return remarks
