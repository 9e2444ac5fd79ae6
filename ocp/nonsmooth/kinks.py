"""Solving a problem whose optimum may rest on a corner.

A corner that is only crossed does no harm, so the problem is first tried as it is. Failing that, a smoothed problem
shows on which corners the optimum rests, and which way the cost presses on them. Those that are convex in that sense
get slacks, which are exact. Otherwise the smoothing is narrowed until it no longer matters.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import OutOfTime, SolveError, Unbounded
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.nonsmooth.answers import Solver, confirmed
from ocp.numerics.guess import Starts
from ocp.numerics.profiles import columns_of
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory, quadrature
from ocp.referee.accuracy import AT_BOUND
from ocp.referee.refinement import Outcome
from ocp.referee.task import Task
from ocp.rewrites.slacks import SENSES, Slacks
from ocp.rewrites.smoothing import POINTS, Smoothing

AS_IT_IS = 4e4  # effort for each state and control: several times what a solve takes when corners are only crossed
FIRST_WIDTH, ROUGH_TOL = 5e-2, 3e-3  # of each gap's size, for the first smoothed solve; and its tol
WIDE = 0.4  # the same on a mesh that repeats under a delay: on one so fine, Newton's steps cycle across a sharp corner
NEAR = 5  # widths: a smoothed answer that comes so near to a corner may rest on it
ON_IT, STAYING = 1e-4, 0.02  # of its size, and of the horizon: a gap so small for so long is more than a crossing
CONTRARY = 1e-2  # of its largest price: a price of the wrong sign that is no larger is a rough solve's error
MOST_SLACKS = 40
PRESSURE = 1e-2  # of a slack's largest price: what is added to its price, when it is as large as its gap
OWN_COST = 1e-2  # of the distance between a smooth problem's cost and its control's true one: what counts as error
NARROWING, NARROWEST = (1 / 30, 1 / 3), 1e-12  # the factors by which a width may fall at once, and its end
EFFORT = 20.0, 3e6  # for the slacks: as a share of the effort so far, and at least
NARROWER = 3.0, 1e6  # the same for each narrower smoothing


@dataclass(frozen=True, eq=False)
class Smoothed:
    """An `outcome` of the smooth `model` that has these `widths`."""

    model: Model
    widths: Array
    outcome: Outcome


def _smoothed(task: Task, solver: Solver, starts: Starts, widths: Array, last: Smoothed | None) -> Smoothed:
    model = Smoothing(task.model).model(widths)
    if last is not None:
        path = last.outcome.trajectory
        guess = columns_of(path.x, model.state_names) | columns_of(path.u, model.control_names, breaks=True)
        starts = Starts(model, guess, path, starts.simulate_states).with_constants(path.v)
    task.journal.note("with the corners rounded off")
    return Smoothed(model, widths, solver(replace(task, model=model), starts.of(model)))


def _first_width(task: Task) -> float:
    return WIDE if task.model.eq.delays.bent.any() else FIRST_WIDTH


def _first_smoothed(task: Task, starts: Starts, solver: Solver) -> Smoothed:
    smoothing = Smoothing(task.model)
    path = next((start.trajectory for start in starts), None) or starts.fallback()
    sizes = smoothing.gaps(smoothing.sharp, path)[1]
    return _smoothed(replace(task, tol=max(task.tol, ROUGH_TOL)), solver, starts, _first_width(task) * sizes, None)


def rests_on_a_corner(model: Model, path: Trajectory) -> bool:
    """Whether a trajectory stays on a corner, where the derivatives of neither side hold."""
    smoothing = Smoothing(model)
    gaps, sizes = smoothing.gaps(smoothing.sharp, path)
    weights = quadrature(model, path.edges, POINTS)[1]
    staying = STAYING if model.time.divisible and not model.hold.any() else 0.0  # one value may matter by itself
    return bool((np.tensordot(weights, np.abs(gaps) < ON_IT * sizes) > staying * weights.sum()).any())


def roughly_smoothed(task: Task, starts: Starts, solver: Solver) -> Trajectory:
    """A rough answer with every kink and step rounded off."""
    if Smoothing(task.model).sharp.has_phases:
        raise SolveError("Stairs and jumps of the states cannot be rounded off.")
    return _first_smoothed(task, starts, solver).outcome.trajectory


def _convex_corners(task: Task, rough: Smoothed) -> Slacks:
    """Slacks for the corners that an answer comes near, and that the cost presses in the way that a slack needs."""
    smoothing, path, found = Smoothing(task.model), rough.outcome.trajectory, []
    gaps = smoothing.gaps(rough.model, path)[0]
    near = (np.abs(gaps) < NEAR * rough.widths).mean(axis=(0, 1))
    prices = smoothing.prices(rough.model, path)
    for k, corner in enumerate(smoothing.corners):
        pressed = SENSES.get(corner.node.op(), 0) * prices[..., k]
        if near[k] and corner.where != "jump" and 0 < pressed.max() >= -pressed.min() / CONTRARY:
            found.append(k)
    found = sorted(sorted(found, key=lambda k: -near[k])[:MOST_SLACKS])
    sides = tuple(1 if np.median(gaps[..., k]) > 0 else -1 for k in found)
    pressures = PRESSURE * np.abs(prices).max(axis=(0, 1)) * _first_width(task) / rough.widths
    return Slacks(smoothing, tuple(found), sides, pressures[found])


def _with_slacks(task: Task, solver: Solver, rough: Smoothed, slacks: Slacks) -> Outcome:
    task.journal.note("with slacks for the corners that the cost presses on")
    starts = Starts(slacks.model, slacks.guess(rough.outcome.trajectory), local=True)
    outcome = solver(replace(task.rationed(*EFFORT), model=slacks.model, tol=task.tol / 2), starts)
    return confirmed(task, slacks.model, outcome, slacks.invert(outcome.trajectory), same_states=False)


def _narrowed(task: Task, solver: Solver, starts: Starts, last: Smoothed) -> Iterator[Outcome]:
    """Outcomes of ever narrower smoothings, each with the true cost of its control.

    That cost nears the optimum faster than the smooth problem's own, so its changes measure the error, provided that
    the two are close.
    """
    before, level = _in_truth(task, last), _first_width(task)
    while level > NARROWEST:
        factor = float(np.clip(task.tol / 4 / before.error, *NARROWING))
        tol, level = max(task.tol / 3, min(factor * before.error / 3, ROUGH_TOL)), level * factor
        last = _smoothed(replace(task.rationed(*NARROWER), tol=tol), solver, starts, factor * last.widths, last)
        now = _in_truth(task, last)
        change = abs(now.trajectory.cost - before.trajectory.cost) / scales_of(task.model, now.trajectory).cost
        before = replace(now, error=now.error + change * factor / (1 - factor))
        if before.error > 2 * now.error:
            before = replace(before, worst="the answer still changes as its corners are rounded off less")
        yield before


def _in_truth(task: Task, smoothed: Smoothed) -> Outcome:
    outcome, path = smoothed.outcome, smoothed.outcome.trajectory
    true = confirmed(task, smoothed.model, outcome, path, same_states=False, cost_share=OWN_COST)
    if not np.isfinite(true.error):
        # What a barrier leaves of a control can hold a state just off a corner of infinite slope, which stalls CVODES.
        model, u, near = task.model, path.u.values, AT_BOUND * scales_of(smoothed.model, path).u
        u = np.where(u - model.u_lower < near, model.u_lower, np.where(model.u_upper - u < near, model.u_upper, u))
        on_bounds = replace(path, u=replace(path.u, values=u))
        true = confirmed(task, smoothed.model, outcome, on_bounds, same_states=False, cost_share=OWN_COST)
    return true


def _attempts(task: Task, starts: Starts, solver: Solver) -> Iterator[Outcome]:
    rough = _first_smoothed(task, starts, solver)
    slacks = _convex_corners(task, rough)
    if slacks.indices:
        with contextlib.suppress(SolveError):
            yield _with_slacks(task, solver, rough, slacks)
    yield from _narrowed(task, solver, starts, rough)


def _as_it_is(task: Task, starts: Starts, solver: Solver) -> Outcome | None:
    """A brief try without a rewrite, unless one is known to be needed."""
    model, near = task.model, next(iter(starts), None) if starts.local or starts.previous else None
    if task.on_corners or (near is not None and rests_on_a_corner(model, near.trajectory)):
        return None
    try:
        return solver(replace(task.rationed(0, AS_IT_IS * (model.eq.nx + model.eq.nu)), rewritable=True), starts)
    except (Unbounded, OutOfTime):
        raise
    except SolveError:
        return None


def _doubted(task: Task, outcome: Outcome, others: list[Outcome]) -> Outcome:
    """On a corner, derivatives do not show what could still be saved. The smoothed answers do, if they are cheaper."""
    if outcome.error > task.tol or not rests_on_a_corner(task.model, outcome.trajectory):
        return outcome
    costs = [other.trajectory.cost for other in others if other.error < ROUGH_TOL]
    saving = (outcome.trajectory.cost - min(costs, default=-np.inf)) / scales_of(task.model, outcome.trajectory).cost
    if saving <= task.tol:
        return outcome
    return replace(outcome, error=saving, worst="it rests on a corner, where no rewrite could confirm it")


def solve_with_corners(task: Task, starts: Starts, solver: Solver) -> Outcome:
    """The outcome from one start, for a model that has corners. `solver` takes a model as it is."""
    if task.model.switches.hidden:
        return solver(task, starts)
    plain, rewritten = _as_it_is(task, starts, solver), list[Outcome]()
    if plain and plain.error <= task.tol and not rests_on_a_corner(task.model, plain.trajectory):
        return plain
    with contextlib.suppress(SolveError):
        for outcome in _attempts(task, starts, solver):
            rewritten.append(outcome)
            if outcome.error <= task.tol:
                return outcome
    if not (rewritten or task.out_of_time or (plain and plain.error <= task.tol)):
        # The corners were not the trouble, or the work allowed was too little.
        try:
            plain = solver(task, starts)
        except SolveError:
            if plain is None:
                raise
    found = [*([_doubted(task, plain, rewritten)] if plain else []), *rewritten]
    if not found:
        raise task.deadline.error(starts.fallback())
    return min(found, key=lambda outcome: outcome.error)
