"""Telling a minimum from a point that is only stationary, and going on from one that is not."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import OutOfTime, SolveError, Unbounded
from ocp.model.model import Model
from ocp.numerics.guess import Restart, Start, Starts
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.challenge import NOISE, Neighbour, Neighbourhood
from ocp.referee.curvature import CERTAIN, KEEN, LOOSE, SecondVariation, Strictness
from ocp.referee.determinacy import Stretch
from ocp.referee.moves import STRIDE, Move, arc_removals, strides, waves
from ocp.referee.refinement import Outcome
from ocp.referee.task import Task

WORTHWHILE = 0.05  # of tol: a smaller saving is not worth another solve
LENGTHS = (0.003, 0.03, 0.1, 0.3)  # of a step along negative curvature, as shares of the sizes
RIDGE = 1e-3  # of the cost: a rise this large over a tenth of a stride shows a true minimum, however narrow
FAINT = 1e-4  # of its scale at rest: a control that stays smaller may be no more than a solver's leftovers
MOST_DESCENTS = 6  # each leaves one saddle, and several symmetries make several
# The effort of a restart, as a share of that so far and at least: if the answer can do without it, and if not.
POLISH, RESCUE = (1.0, 1e5), (5.0, 3e6)
UNCHALLENGED = "The dynamics are too unstable for nearby controls to be tried by simulation."

Solver = Callable[[Task, Starts], Outcome]


@dataclass(frozen=True, eq=False)
class Descent:
    """Lower ground: where to start again, the share of the cost that is known to be saved, and the evidence."""

    start: Trajectory
    saving: float
    evidence: str


def _variation(model: Model, path: Trajectory, scales: Scales, strictness: Strictness) -> SecondVariation:
    if not model.eq.nw:
        return SecondVariation(model, path, scales, strictness)
    from ocp.referee.delayed_curvature import DelayedVariation  # SciPy's sparse matrices take a moment to load

    return DelayedVariation(model, path, scales, strictness)


def along_curvature(model: Model, path: Trajectory, scales: Scales, tol: float) -> list[Move]:
    """Steps of several lengths, both ways, in directions of negative curvature.

    A constraint that is touched but has no price may be left on one side, so one direction ignores any such.
    """
    ways = [_variation(model, path, scales, LOOSE).way_down(tol)]
    if ways[0] and model.constrained:
        ways.append(_variation(model, path, scales, KEEN).way_down(tol))
    return [way.times(side * length) for way in ways if way for length in LENGTHS for side in (1, -1)]


def _roomy(model: Model, scales: Scales) -> Scales:
    """The scales, with each constant's as far as it could move. One that rests near zero has no size of its own."""
    width = model.v_upper - model.v_lower
    v = np.where(np.isfinite(width) & (width > 0), width, np.where(scales.v > 1e-6, scales.v, 1.0))
    v[model.eq.in_v.final_time] = scales.v[model.eq.in_v.final_time]
    return replace(scales, v=v)


def find_descent(model: Model, path: Trajectory, scales: Scales, tol: float) -> Descent | None:
    """A way down from a stationary point, if it is no minimum.

    Curvature decides where it is clearly positive or negative. Simulation decides the rest: flat directions, the
    corners of kinks, and the arcs of bang-bang controls.
    """
    scales = _roomy(model, scales)
    clear = _variation(model, path, scales, LOOSE).is_clear_minimum()
    descent = _descent_at(model, path, scales, tol, clear)
    if descent or clear:
        return descent
    at_rest = _at_rest(model, path, scales)
    return _descent_at(model, path, at_rest, tol, clear) if at_rest else None


def _at_rest(model: Model, path: Trajectory, scales: Scales) -> Scales | None:
    """The scales with no control, if far larger. Against those that rounding sets, every curvature looks flat."""
    at_rest = scales_of(model, replace(path, u=replace(path.u, values=0 * path.u.values)))
    return _roomy(model, at_rest) if (scales.u < FAINT * at_rest.u).any() else None


def _descent_at(model: Model, path: Trajectory, scales: Scales, tol: float, clear: bool) -> Descent | None:
    """A way down by moves of these `scales`. If the curvature is `clear`, only what it cannot see is tried."""
    downward = [] if clear else along_curvature(model, path, scales, tol)
    moves = [*arc_removals(model, path), *downward]
    long_moves = strides(model, path, scales) if not clear or model.switches.steered else []
    if (moves or long_moves) and (neighbourhood := Neighbourhood(model, path, scales)).usable:
        best = neighbourhood.best_of([*moves, *(move for move in long_moves if _leads_down(neighbourhood, move))])
        if best.saving > max(WORTHWHILE * tol, NOISE):
            return Descent(best.trajectory, best.saving, str(best))
    way = _variation(model, path, scales, CERTAIN).way_down(tol) if downward else None
    if way is None:
        return None
    start = replace(way.times(LENGTHS[2]).applied(model, path), cost=np.nan)
    return Descent(start, np.inf, f"the cost curves downward as {way.what} change")


def _leads_down(neighbourhood: Neighbourhood, move: Move) -> bool:
    """Whether a move ends lower without crossing a ridge, beyond which lies another optimum."""
    return neighbourhood.visit(move).saving > 0 and neighbourhood.visit(move.times(0.1)).saving > -RIDGE


def cheapest_rival(model: Model, path: Trajectory, scales: Scales, tol: float) -> Neighbour | None:
    """The best neighbour that a full challenge by simulation finds; None if the dynamics are too unstable for one."""
    scales = _roomy(model, scales)
    rival = _rival_at(model, path, scales, tol)
    if rival and rival.saving <= tol and (at_rest := _at_rest(model, path, scales)):
        return max(rival, _rival_at(model, path, at_rest, tol) or rival, key=lambda one: one.saving)
    return rival


def _rival_at(model: Model, path: Trajectory, scales: Scales, tol: float) -> Neighbour | None:
    neighbourhood = Neighbourhood(model, path, scales)
    if not neighbourhood.usable:
        return None
    downward = along_curvature(model, path, scales, tol)
    return neighbourhood.challenge([*strides(model, path, scales), *downward, *arc_removals(model, path)])


def idle_constants(model: Model, path: Trajectory, scales: Scales) -> tuple[Stretch, ...]:
    """The variables and free initial values that can move a good way without changing the simulated cost."""
    scales, free = _roomy(model, scales), np.flatnonzero(model.v_lower < model.v_upper)
    free = free[free < model.eq.in_v.final_time.start]
    if not free.size or not (neighbourhood := Neighbourhood(model, path, scales)).usable:
        return ()
    idle = []
    for k, move in zip(free, waves(model, path, scales, 0), strict=False):
        if all(abs(neighbourhood.visit(move.times(side * STRIDE)).saving) < NOISE for side in (1, -1)):
            idle.append(Stretch(model.v_names[k], model.t0, float(path.edges[-1])))
    return tuple(idle)


def descend(task: Task, outcome: Outcome, solver: Solver | None) -> Outcome:
    """The outcome, solved again from lower ground until there is none. If some remains, its error says so."""
    model, tol = task.model, task.tol
    for remaining in reversed(range(MOST_DESCENTS + 1)):
        scales = scales_of(model, outcome.trajectory)
        descent = find_descent(model, outcome.trajectory, scales, tol)
        if descent is None:
            return outcome
        task.journal.note(f"it is no minimum, for {descent.evidence}")
        # A saddle whose valleys are shallow saves little, but is left all the same.
        saving = descent.saving / 2 if np.isfinite(descent.saving) else NOISE
        enough = outcome.trajectory.cost - min(saving, tol) * scales.cost
        rationed = task.rationed(*(POLISH if descent.saving <= tol else RESCUE))
        attempts = _restarts(rationed, descent.start, solver) if solver and remaining else ()
        lower = next((one for one in attempts if one.error <= tol and one.trajectory.cost < enough), None)
        if lower is None:
            break
        outcome = lower
    assert descent is not None
    if descent.saving <= tol:
        return outcome
    return outcome.refused(f"it is stationary but no minimum, for {descent.evidence}", descent.saving)


def _restarts(task: Task, start: Trajectory, solver: Solver) -> Iterator[Outcome]:
    """Solves from `start`: with the old multipliers, then without."""
    bare = replace(start, lam=None, mu=None, nu=None)
    for one in (Start("lower ground", start), Start("lower ground, without multipliers", bare)):
        try:
            yield solver(task, Restart(task.model, one))
        except Unbounded:
            raise
        except OutOfTime:
            return
        except SolveError:
            continue
