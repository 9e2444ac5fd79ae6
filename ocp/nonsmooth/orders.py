"""Solving a problem in phases: in one order of them, and then in each order that its answer presses toward."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ocp.errors import MAX_PHASES, OutOfTime, Sliding, SolveError, Unbounded
from ocp.model.declarations import Array
from ocp.nonsmooth.answers import Solver, confirmed, slopes_of
from ocp.nonsmooth.kinks import roughly_smoothed
from ocp.nonsmooth.proposals import ENTRY, Neighbours, Proposal, Ride
from ocp.numerics.crossings import in_states, slides, sliding, timelines
from ocp.numerics.guess import Start, Starts
from ocp.numerics.profiles import columns_of
from ocp.numerics.quantities import cost_before_rewrite, user_cost
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.descent import idle_constants
from ocp.referee.determinacy import BRIEF
from ocp.referee.refinement import Outcome
from ocp.referee.task import Task
from ocp.rewrites.phases import Phases
from ocp.rewrites.schedule import Order, Schedule

MOST_ORDERS = 40  # with leaps, far fewer take a time past thousands of others
GAIN = 0.2  # of tol: an order that saves less is no better
FAINT = 1e-4  # of a gap's size: in a guess, an excursion that is no deeper is noise
TRIAL = 2.0, 3e5  # the effort allowed for an order that is only worth a try: a share of that so far, and at least
TRIAL_TOL = 1e-3  # to which it is solved at first
MARGIN, WIDEST = 0.3, 100  # of tol: what the distance kept from a threshold may cost, and how wide it may be
TIGHTEST = 1e-9  # a tol that the solvers can still meet on a constrained arc
USABLE = 1e-2  # an answer with a larger error says nothing of which order is better


@dataclass(frozen=True, eq=False)
class Found:
    """The outcome for one order, on a clock that shows the true time."""

    phases: Phases
    outcome: Outcome

    @cached_property
    def path(self) -> Trajectory:
        """As an answer to the user's problem, with the terms of the cost that were fixed in this order alone."""
        plain, path = self.phases.model, self.outcome.trajectory
        return replace(self.phases.invert(path), cost=cost_before_rewrite(plain, path))

    def confirmed(self, task: Task) -> Outcome:
        """The outcome on the user's own equations. The states of one with corners are simulated ones already."""
        plain, outcome = self.phases.model, self.outcome
        if task.model.statement.parameters:
            outcome = replace(outcome, slopes=self.phases.own_slopes(slopes_of(plain, outcome)))
        return confirmed(task, plain, outcome, self.path, same_states=outcome.plain is None)

    def saving(self, other: "Found") -> float:
        """By what share of the other's cost this is cheaper."""
        return (other.path.cost - self.path.cost) / scales_of(self.phases.schedule.model, other.path).cost

    @property
    def neighbours(self) -> Neighbours:
        """The orders next to this one."""
        return Neighbours(self.phases, self.outcome.trajectory)

    def is_better(self, other: "Found", tol: float) -> bool:
        """Whether it is cheaper; or as cheap, and has fewer phases or is more accurate."""
        mine, theirs = self.outcome, other.outcome
        saving = self.saving(other)
        if max(mine.error, theirs.error) > USABLE:
            return mine.error < theirs.error
        doubt = GAIN * tol + max(mine.error - tol, 0)
        simpler = len(self.phases.order.knots) < len(other.phases.order.knots) and mine.error <= max(theirs.error, tol)
        return saving > doubt or (saving > -max(tol, theirs.error) and (simpler or mine.error <= tol < theirs.error))


@dataclass(frozen=True, eq=False)
class Search:
    """The search from one start. It notes each order that has been `tried`."""

    task: Task
    starts: Starts
    solver: Solver
    schedule: Schedule
    tried: set[Any] = field(default_factory=set)

    def run(self) -> Outcome:
        """The best answer among neighbouring orders, confirmed on the user's own equations."""
        best, leap, doubt = self._first(), 0.0, None
        for _ in range(MOST_ORDERS):
            better, doubt = self._next(best, leap)
            if better is None:
                break
            moved = np.abs(self.schedule.at(better.phases.order.v) - self.schedule.at(best.phases.order.v))
            best, leap = better, 2 * moved.max(initial=0.0)
        else:
            doubt = f"the order of the phases had not settled after {MOST_ORDERS} changes"
        outcome = self._finished(best)
        return outcome.refused(doubt) if doubt and outcome.error <= self.task.tol else outcome

    def _first(self) -> Found:
        failures, best = list[SolveError](), None
        for order, guess in self._seeds():
            if order.signature not in self.tried:
                try:
                    best = self._solved(self.task, order, guess, self.starts.local)
                    break
                except (Unbounded, OutOfTime):
                    raise
                except SolveError as error:
                    failures.append(error)
        if best is not None:
            return best
        sliding_guess = isinstance(self.starts.breakdown, Sliding)
        cause = f"No solution was found. {self.starts.breakdown}" if sliding_guess or not failures else failures[0]
        raise SolveError(str(cause), failures[0].solution if failures else self.starts.fallback())

    def _seeds(self) -> Iterator[tuple[Order, Trajectory | Mapping[str, Any]]]:
        """The order of the guess; and if that fails, the order that a smoothed problem and the other starts take."""
        starts, schedule = self.starts, self.schedule
        v = untied(schedule, starts.fallback().v, starts.local or starts.previous is not None)
        starts = starts.with_constants(v)
        if not schedule.traced:
            yield schedule.order(v, []), starts.given
            return
        paths = (start.trajectory for start in starts)
        for path in (path for path in [next(paths, None)] if path):
            yield self._order_of(path), path
        if self._smoothed is not None:
            yield self._order_of(self._smoothed), self._smoothed
        yield from ((self._order_of(path), path) for path in paths)

    @cached_property
    def _smoothed(self) -> Trajectory | None:
        """With its steps rounded off, a problem shows what lies beyond a threshold that the guess keeps to."""
        try:
            return roughly_smoothed(self.task.rationed(*TRIAL), self.starts, self.solver)
        except SolveError:
            return None

    @cached_property
    def _others(self) -> list[Start]:
        return list(self.starts)

    def _order_of(self, path: Trajectory) -> Order:
        schedule = self.schedule
        lines = timelines(schedule.gaps, path, scales_of(schedule.model, path), FAINT) if schedule.traced else []
        if sum(len(line.times) for line in lines) > MAX_PHASES:
            raise SolveError(
                f"The guess crosses its thresholds more than {MAX_PHASES} times, which is the limit.", path
            )
        return schedule.order(untied(schedule, path.v, True), lines)

    def _solved(self, task: Task, order: Order, guess: Any, local: bool, shifts: Array | None = None) -> Found:
        self.tried.add(order.signature)
        phases = Phases(self.schedule, order, shifts)
        model, simulated = phases.model, self.starts.simulate_states and not self.schedule.model.eq.end_rows
        try:
            outcome = self.solver(
                replace(task, model=model), Starts(model, phases.guess(guess), None, simulated, local)
            )
        except SolveError as error:
            raise type(error)(str(error), phases.invert(error.solution)) from None
        true, path = phases.relaid(outcome.trajectory)
        stretches = (
            s._replace(start=a, end=b)
            for s in outcome.undetermined
            for a, b in [np.interp(s[1:], phases.ticks, true.order.times).tolist()]
        )
        lasting = tuple(s for s in stretches if s.end - s.start >= BRIEF * self.schedule.span)
        found = Found(true, replace(outcome, trajectory=path, undetermined=lasting))
        task.journal.note(f"in this order of the phases the cost is {user_cost(self.task.model, found.path):.8g}")
        return found

    def _next(self, best: Found, leap: float) -> tuple[Found | None, str | None]:
        """A better neighbour; or None, and why that may not settle the matter."""
        task, doubt = replace(self.task, on_corners=best.outcome.plain is not None), None
        for proposal in self._proposals(best, leap):
            try:
                order, guess = self._proposed(proposal, best)
                mark = (order.signature, proposal.kind) if proposal.kind else order.signature
                if mark in self.tried or (proposal.guess and order.signature == best.phases.order.signature):
                    continue
                self.tried.add(mark)
                task.journal.note(f"another order of the phases: {proposal.reason}")
                found = (
                    self._solved(task, order, guess, False)
                    if proposal.needed
                    else self._trial(task, order, guess, best)
                )
            except Unbounded:
                raise
            except SolveError:
                found = None
            if found and found.is_better(best, task.tol):
                return found, None
            if task.out_of_time or (proposal.needed and (found is None or found.outcome.error > USABLE)):
                doubt = f"it presses toward another order of the phases, {proposal.reason}, which was not solved"
        return None, doubt

    def _proposals(self, best: Found, leap: float) -> Iterator[Proposal]:
        yield from best.neighbours.nearby(leap)
        if self.starts.local or not in_states(self.schedule.model):
            return
        if self._smoothed is not None:
            yield Proposal("that of the smoothed problem", self._smoothed.v, None, False, "smoothed", self._smoothed)
        for name, path in self._others:
            yield Proposal(f"that of {name}", path.v, None, False, name, path)
        yield from best.neighbours.distant()

    def _trial(self, task: Task, order: Order, guess: Trajectory, best: Found) -> Found | None:
        """An order that is only worth a try is solved roughly, and then tightly if it may be better."""
        rough = self._solved(replace(task.rationed(*TRIAL), tol=max(task.tol, TRIAL_TOL)), order, guess, False)
        excess = -rough.saving(best)
        if excess > min(rough.outcome.error, USABLE) and best.outcome.error <= USABLE:
            return None
        lines = rough.neighbours.without_spent_crossings()
        order = rough.phases.order if lines is None else self.schedule.order(rough.phases.order.v, lines)
        if order.signature == best.phases.order.signature and excess > -rough.outcome.error - task.tol:
            return None
        return self._solved(task, order, rough.path, True)

    def _proposed(self, proposal: Proposal, best: Found) -> tuple[Order, Trajectory]:
        model, path = self.schedule.model, best.path
        if proposal.guess is not None:
            return self._order_of(proposal.guess), proposal.guess
        if proposal.lines is not None or not self.schedule.traced:
            return self.schedule.order(proposal.v, proposal.lines or []), path
        guess = columns_of(path.u, model.control_names, breaks=True) | columns_of(path.x, model.state_names)
        start = next(iter(Starts(model, guess, simulate_states=True).with_constants(proposal.v)), None)
        if start is None:
            raise SolveError("The other order could not be simulated.", path)
        return self._order_of(start.trajectory), start.trajectory

    def _finished(self, best: Found) -> Outcome:
        task, model, rides = self.task, self.task.model, best.neighbours.rides()
        rides = [ride for ride in rides if "state" in self.schedule.traced[ride.switch].on]
        outcome = best.confirmed(task)
        if best.outcome.error > task.tol:
            return outcome
        for ride in rides:
            if objection := self._could_slide(best, ride):
                return outcome.refused(objection)
        if rides:
            outcome = self._clear_of_thresholds(best, rides, outcome)
        if outcome.error > task.tol or not model.eq.nv:
            return outcome
        idle = idle_constants(model, outcome.trajectory, scales_of(model, outcome.trajectory))
        return replace(outcome, undetermined=tuple(dict.fromkeys(outcome.undetermined + idle)))

    def _could_slide(self, best: Found, ride: Ride) -> str | None:
        """A control that holds a state on a threshold is wasted, if the far side would turn the state back."""
        model, path = self.task.model, best.path
        for t in np.linspace(ride.start, ride.end, 7)[1:-1, None]:
            at = model.points_at(t, path.x(t), path.u(t), path.v)
            if switch := sliding(model, at, scales_of(model, path).x, ride.other):
                return f"a neighbouring trajectory {slides(switch, ride.start)}"
        return None

    def _clear_of_thresholds(self, best: Found, rides: list[Ride], outcome: Outcome) -> Outcome:
        """On a threshold, rounding decides the branch. So the answer keeps as far from it as tol can pay for."""
        task, phases, plain = self.task, best.phases, best.phases.model
        scales, shifts = scales_of(plain, best.outcome.trajectory), np.zeros(len(self.schedule.traced))
        prices = np.abs(phases.shift_prices(slopes_of(plain, best.outcome))) * len({ride.switch for ride in rides})
        size = min(scales.cost, scales_of(task.model, best.path).cost)
        sizes = scales.path[[rows[0] for rows in phases.sides]]
        widths = task.tol * np.minimum(MARGIN * size / np.maximum(prices, 1e-300), WIDEST * sizes)
        for ride in rides:
            shifts[ride.switch] = np.sign(ride.branch - ride.other) * widths[ride.switch]
        tol = float(np.clip((widths / sizes)[shifts != 0].min() / 2, TIGHTEST, task.tol / 2))
        task.journal.note("again, keeping clear of the threshold that the answer stays on")
        with contextlib.suppress(SolveError):
            clear = self._solved(replace(task, tol=tol), phases.order, best.path, True, shifts)
            paid = abs(clear.saving(best))
            kept = replace(clear.outcome, error=min(clear.outcome.error, best.outcome.error) + paid)
            outcome = min(replace(clear, outcome=kept).confirmed(task), outcome, key=lambda one: one.error)
        if outcome.error <= task.tol:
            return outcome
        text = self.schedule.traced[rides[0].switch].text
        return outcome.refused(
            f"it slides along the threshold of {text!r} from t = {rides[0].start:.4g} to {rides[0].end:.4g}, where "
            "rounding decides the branch. State the side that it should keep to as a constraint"
        )


def untied(schedule: Schedule, v: Array, slightly: bool) -> Array:
    """The constants, moved if need be so that their times are apart and in order: well apart, or only `slightly`."""
    if not schedule.is_tied(v):
        return v
    found = schedule.nearest(v, ENTRY * schedule.span)
    if found is None:
        return v
    near = v + 1e-5 * (found - v)
    return near if slightly and not schedule.is_out_of_order(near) else found


def solve_in_phases(task: Task, starts: Starts, solver: Solver) -> Outcome:
    """The outcome from one start, for a model that has phases. `solver` takes one that has none."""
    return Search(task, starts, solver, Schedule(task.model)).run()
