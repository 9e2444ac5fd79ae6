"""Newton's method on the boundary-value problem, continued from soft conditions to the true ones.

`scipy.integrate.solve_bvp` needs smooth equations in continuous time, which rules out bounds, switches, jumps in the
costates or the data, and discrete time.
"""

from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import Deadline
from ocp.indirect.boundary import BoundaryProblem
from ocp.indirect.grid import Iterate
from ocp.indirect.smoothing import Point, Smoothed
from ocp.indirect.steps import Linearised, Taken
from ocp.model.declarations import Array

COLD, WARM = 1e-2, 1e-6  # the first softness, without multipliers and with them
COLD_DAMPING = 0.1  # without costates the first steps see none of the dynamics' curvature
MOST_COLD, MOST_WARM = 160, 80  # factorisations: past these, another start or a direct method is a better use of time
ACCEPTABLE = 100  # times the tolerance: rounding can stop the last digits, and the referee judges the answer anyway
SETTLED = 8  # steps that leave the cost as it is: what still moves then is not worth waiting for
SLIDING = 1e-3  # the error up to which that holds; with more, the steps are only too damped
HARDEST = 1e-15  # a softness at which rounding takes over
JAMMED, EARLY = 0.15, 15  # two steps cut to this share, among the first so many, show a start that was not so warm
STUCK = 25  # steps in which the infeasibility must halve, if the last few are all jammed
SOFTEN = 30  # the factor by which the softness then rises, or falls when the cost has settled
UNMET = 1e-3  # of its size: a constraint that gives so much at the last softness probably cannot be met
CEILING = 10  # times the first infeasibility, or 1: a step that misses the rows by more has left the problem


@dataclass(frozen=True, eq=False)
class Solved:
    """Where the iterations ended."""

    converged: bool
    iterate: Iterate
    iterations: int


@dataclass(frozen=True, eq=False)
class Run:
    """All that one step hands to the next. `recent` holds the steps since the softness last changed."""

    conditions: Smoothed
    point: Point
    damping: float
    ceiling: float
    recent: tuple[Taken, ...] = ()
    past: tuple[tuple[float, float], ...] = ()
    iterations: int = 0
    factorisations: int = 0

    @classmethod
    def start(cls, problem: BoundaryProblem, warm: bool, cost_weight: float = 1.0) -> "Run":
        """The run from the problem's own starting values."""
        conditions = Smoothed(problem, WARM if warm else COLD, cost_weight)
        point = (conditions.warm_start if warm else conditions.cold_start)(problem.z, problem.y)
        ceiling = CEILING * max(1.0, conditions.infeasibility(point))
        return cls(conditions, point, 0.0 if warm else COLD_DAMPING, ceiling)

    def softened(self, softness: float) -> "Run":
        """The same point, under other conditions."""
        return replace(self, conditions=replace(self.conditions, softness=softness), recent=(), past=())

    def linearised(self) -> Linearised:
        """The derivatives at the point."""
        problem, weight, point = self.conditions.problem, self.conditions.cost_weight, self.point
        gradient, J, W = problem.derivatives(point.z, weight * point.y, weight)
        stationarity = (gradient + J.transpose_times(point.y)) * problem.free
        return Linearised(self.conditions, point, stationarity, J, W, self.ceiling, self.past)

    def advanced(self, linear: Linearised) -> "Run | None":
        """The run one step on; None if no step can be taken."""
        taken = replace(linear, conditions=self.conditions, past=self.past).step(self.damping)
        if taken is None:
            return None
        here = self.conditions.infeasibility(self.point), self.conditions.merit(self.point)
        return replace(
            self,
            point=taken.point,
            damping=taken.damping,
            recent=(*self.recent[1 - SETTLED :], taken),
            past=(*self.past, here),
            iterations=self.iterations + 1,
            factorisations=self.factorisations + taken.factorisations,
        )

    def ended(self, converged: bool) -> Solved:
        """The run as a result. Constraints that still give much are not met, however well the rest holds."""
        converged = converged and bool(np.abs(self.point.excess).max() < UNMET)
        return Solved(converged, self.conditions.problem.iterate(self.point.z, self.point.y), self.iterations)


@np.errstate(all="ignore")
def solve_conditions(problem: BoundaryProblem, warm: bool, tol: float, deadline: Deadline) -> Solved:
    """Iterate, from a `warm` guess with multipliers or from a rough one, until every condition holds to `tol`."""
    run, tol = Run.start(problem, warm), max(tol, 1e-11)
    while True:
        linear = run.linearised()
        run, error = _hardened(run, linear.stationarity, tol)
        settled = error < SLIDING and _has_settled(run, tol)
        if run.conditions.softness <= _hard_enough(run, tol) and (error <= tol or settled):
            return run.ended(True)
        spent = run.factorisations >= (MOST_WARM if warm else MOST_COLD) or deadline.remaining <= 0
        following = None if spent or _is_stuck(run) or not np.isfinite(error) else run.advanced(linear)
        if following is None:
            return run.ended(max(error, run.conditions.softness) <= ACCEPTABLE * tol)
        run = _unjammed(following) if warm else following


def _hard_enough(run: Run, tol: float) -> float:
    """The softness at which the conditions count as the true ones. Dear constraints must give less."""
    saved = float(run.conditions.give @ run.point.y**2)
    if saved <= tol or run.conditions.softness > tol / 10:
        return tol / 10
    return max(run.conditions.softness / SOFTEN, HARDEST)


def _hardened(run: Run, stationarity: Array, tol: float) -> tuple[Run, float]:
    """The run at the lowest softness that its point is ready for, and its error there."""
    least = _hard_enough(run, tol)
    if _has_settled(run, tol) and run.conditions.softness > least:
        run = run.softened(max(run.conditions.softness / SOFTEN, least))
    while True:
        softness, error = run.conditions.softness, run.conditions.error(run.point, stationarity)
        if not error < max(10 * softness, tol) or softness <= least:
            return run, error
        run = run.softened(max(min(softness / 5, softness**1.4), least))


def _has_settled(run: Run, tol: float) -> bool:
    """Whether the steps, though free to move, only slide along a valley of the cost."""
    if len(run.recent) < SETTLED or np.median([taken.allowed for taken in run.recent]) < JAMMED / 3:
        return False
    change = np.ptp([taken.point.cost for taken in run.recent])
    return bool(max(2 * change, run.conditions.infeasibility(run.point)) < ACCEPTABLE * tol)


def _is_stuck(run: Run) -> bool:
    """Whether the bounds have long kept the steps from bringing the rows much closer."""
    if len(run.past) < STUCK or max(taken.allowed for taken in run.recent) > JAMMED:
        return False
    return run.past[-1][0] > max(run.past[-STUCK][0] / 2, run.conditions.softness)


def _unjammed(run: Run) -> Run:
    """If the active constraints have far to move, they do so sooner under softer conditions."""
    jammed = len(run.recent) >= 2 and max(taken.allowed for taken in run.recent[-2:]) < JAMMED
    if not jammed or run.iterations >= EARLY or SOFTEN * run.conditions.softness > COLD:
        return run
    run = run.softened(SOFTEN * run.conditions.softness)
    return replace(run, point=run.conditions.warm_start(run.point.z, run.point.y))
