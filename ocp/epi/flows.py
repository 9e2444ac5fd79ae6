"""Reading the new infections off the equations.

Only the first few cases matter to the reproduction number. So a term is a gain or a loss by its slope in an infected
state where there is no infection, and S·I, S·I/(1 + I) and S·(1 - exp(-I)) are all alike: terms that need S.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.epi.system import System
from ocp.epi.terms import Expansion
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.symbols import column, depends, text

SAME_RATE = 1e-9  # relative: one rate, typed in two ways
NUDGE = 1e-3  # a term that is 0 at the given values takes its sign from this far off them, for `contour` to move it


@dataclass(frozen=True, eq=False)
class Flow:
    """A term of one state's equation, and its `slope` in the infected state `cause`."""

    state: int
    cause: int
    slope: float
    rate: ca.SX


class Flows:
    """Every term, with the uninfected states that it needs: those without which it is proved to vanish."""

    def __init__(self, system: System, infected: Array) -> None:
        self.system, self.infected, count = system, infected, len(infected)
        expansion = Expansion(system, kept_whole=infected)
        shares = NUDGE * np.linspace(1, 2, len(system.theta))
        self._nudged = np.where(system.theta == 0, shares, system.theta * (1 - shares))
        vanishing, dividing = expansion.without(np.vstack([np.eye(count, dtype=bool), infected]), self._nudged)
        self.divisors = dividing[:count]
        rates: dict[tuple[int, tuple[int, ...], Hashable], ca.SX] = defaultdict(lambda: ca.SX(0))
        sick = system.x[np.flatnonzero(infected).tolist()]
        # Terms in the infected that outlast them, as S·exp(-A) and -S·exp(-A - B) do, make sense only together.
        lasting = {key for key, shape in expansion.shapes.items() if not vanishing[key][count] and depends(shape, sick)}
        for term in expansion.terms:
            needs = tuple(np.flatnonzero(vanishing[term.key][:count] & ~infected).tolist())
            own = None if needs and term.key in lasting else term
            rates[term.state, needs, own] += term.coefficient * expansion.shapes[term.key]
        self._places, self._rates = list(rates), list(rates.values())
        self._slopes = Kernel([system.x, system.theta_symbols], [ca.jacobian(column(self._rates), system.x)])

    def at(self, x: Array) -> "Infections":
        """The new infections, at a state without infection."""
        system = self.system
        peopled = np.where((x == 0) & ~self.infected, NUDGE * system.size, x)
        (exact,), (nearby,) = (
            system.from_above(self._slopes, *point) for point in ((x, system.theta), (peopled, self._nudged))
        )
        groups: dict[tuple[tuple[int, ...], int], list[Flow]] = defaultdict(list)
        for row, cause, slope in zip(*self._slopes.patterns[0], np.where(exact == 0, nearby, exact), strict=True):
            state, needs, _ = self._places[row]
            if slope != 0 and np.isfinite(slope):
                groups[needs, int(cause)].append(Flow(state, int(cause), float(slope), self._rates[row]))
        return Infections(self, x, groups)


class Infections:
    """The terms that an infected state gains and an uninfected state loses, to the extent that it loses them.

    `new` lists them, and `doubts` the terms that might or might not be. `feeds[i, j]` says that state i's people can
    reach infected state j.
    """

    def __init__(self, flows: Flows, x: Array, groups: dict[tuple[tuple[int, ...], int], list[Flow]]) -> None:
        self.system, self.infected, self._divisors = flows.system, flows.infected, flows.divisors
        self._empty = x == 0
        self.new: list[Flow] = []
        self.doubts: list[str] = []
        self.feeds = np.zeros((len(self.infected),) * 2, dtype=bool)
        caused = {place: group for place, group in groups.items() if self.infected[place[1]]}
        self._susceptible = {
            flow.state for (needs, _), group in caused.items() for flow in _losses(group) if flow.state in needs
        }
        self._per_head = [f for (needs, k), group in groups.items() for f in group if needs == (k,) == (f.state,)]
        for (needs, _), group in caused.items():
            sick = [flow for flow in group if self.infected[flow.state]]
            well = [flow for flow in group if not self.infected[flow.state]]
            new = self._by_contact(needs, sick, well) if needs else self._by_birth(sick, well)
            self.new += new
            for gain in _gains(sick):
                # What is gained faster than anyone is lost is no move, but something shed.
                if gain not in new and gain.slope <= _size(_losses(sick)) * (1 + SAME_RATE):
                    self.feeds[[loss.state for loss in _losses(sick)], gain.state] = True
        for _ in range(len(self.infected).bit_length()):
            self.feeds |= self.feeds @ self.feeds

    def jacobian(self, places: Sequence[int]) -> ca.SX:
        """F, with the states in this order."""
        F, row = ca.SX(len(places), len(places)), {state: k for k, state in enumerate(places)}
        for flow in self.new:
            F[row[flow.state], row[flow.cause]] += ca.jacobian(flow.rate, self.system.x[flow.cause])
        return F

    def _by_contact(self, needs: tuple[int, ...], sick: list[Flow], well: list[Flow]) -> list[Flow]:
        """The new infections among the terms that need the same uninfected states."""
        gains, losses = _gains(sick), _losses(sick)
        sources = [flow for flow in well if flow.state in needs and flow.state in self._susceptible]
        taken, returned = _losses(sources), _gains(sources)
        for flow in taken:
            self.feeds[flow.state, [gain.state for gain in gains]] = True
        if not losses:
            if gains and not _losses(well):
                return self._doubt(gains[0], "no uninfected state loses it")
            return gains
        if not sources:
            return []  # a move between infected states, or a death
        # In S·I - u·S·I, or S·I·(1 - M), the losses of the infected are infections that do not happen.
        balanced = _same(_size(gains) + _size(returned), _size(losses) + _size(taken))
        mirrored = returned and _same(_size(gains) * _size(returned), _size(losses) * _size(taken))
        if balanced or mirrored:
            nets = [sum(flow.slope for flow in sick if flow.state == other.state) for other in sick]
            if min(nets) >= -SAME_RATE * _size(sick) or max(nets) <= SAME_RATE * _size(sick):
                return sick
        elif not returned and _size(gains) <= _size(taken) * (1 + SAME_RATE):
            return gains
        return self._doubt(sick[0], "infected states both gain and lose such terms")

    def _by_birth(self, sick: list[Flow], well: list[Flow]) -> list[Flow]:
        """The new infections among the terms that need no uninfected state, as vertical transmission does not."""
        gains = _gains(sick)
        # A total such as N loses those who die, and S' = w·(1 - S - I) holds I only to count the recovered.
        losses = [flow for flow in _losses(well) if not self._divisors[flow.state] and not self._is_lapse(flow, well)]
        unborn = [flow for flow in losses if flow.state in self._susceptible and not self._is_per_head(flow)]
        for lost in (losses, unborn, *([flow] for flow in unborn)):
            choices = [group for group in (gains, *([g] for g in gains)) if group and _same(_size(group), _size(lost))]
            if not choices:
                continue
            if len({gain.state for group in choices for gain in group}) > len(choices[0]):
                return self._doubt(choices[0][0], "several infected states gain what an uninfected state loses")
            if self._susceptible and not unborn:
                return self._doubt(choices[0][0], "it may equal the loss of an uninfected state by chance")
            return choices[0]
        if not unborn:
            return []
        if not gains:
            # The gain may be inside a coefficient, as in (q·mu - gamma)·I.
            hiding = [flow for flow in sick if self._is_multiple(flow, unborn[0])]
            return self._doubt(hiding[0], "part of it may be what a susceptible state loses") if hiding else []
        if any(gain.state != gain.cause for gain in gains):
            return self._doubt(gains[0], "a susceptible state loses such a term, but at another rate")
        if _size(gains) < _size(unborn):
            return gains
        return [Flow(flow.cause, flow.cause, -flow.slope, -flow.rate) for flow in unborn]

    def _is_per_head(self, flow: Flow) -> bool:
        """Whether the state has the same term in itself, so that the infected count only as part of the population."""
        return any(own.state == flow.state and _same(own.slope, flow.slope) for own in self._per_head)

    def _is_lapse(self, loss: Flow, well: list[Flow]) -> bool:
        """Whether a loss is a share of the recoveries that never arrives, as in R' = g·I - p·g·I."""
        gains = [flow for flow in _gains(well) if flow.state == loss.state]
        if self.system.model.time.step and any(_same(flow.slope, 1) for flow in gains):
            return True  # all the infected, less those who stay so: I - s·I
        recoveries = [flow for flow in gains if not self._is_per_head(flow)]
        if _size(recoveries) < -loss.slope:
            return False
        return bool(self._empty[loss.state]) or any(self._is_multiple(loss, flow) for flow in recoveries)

    def _is_multiple(self, flow: Flow, other: Flow) -> bool:
        """Whether `other` has parameters, and `flow` has them all."""
        constants = _names(other.rate) - set(self.system.states)
        return bool(constants) and constants <= _names(flow.rate)

    def _doubt(self, flow: Flow, why: str) -> list[Flow]:
        name = self.system.states[flow.state]
        self.doubts.append(f"whether {text(flow.rate)} in the equation for {name!r} is a new infection: {why}")
        return []


def _gains(flows: list[Flow]) -> list[Flow]:
    return [flow for flow in flows if flow.slope > 0]


def _losses(flows: list[Flow]) -> list[Flow]:
    return [flow for flow in flows if flow.slope < 0]


def _size(flows: list[Flow]) -> float:
    return sum(abs(flow.slope) for flow in flows)


def _same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=SAME_RATE)


def _names(expression: ca.SX) -> set[str]:
    return {symbol.name() for symbol in ca.symvar(expression)}
