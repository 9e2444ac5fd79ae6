"""One damped step of Newton's method on the smoothed conditions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocp.indirect.linear import Entries, Solver
from ocp.indirect.smoothing import Point, Smoothed, Step
from ocp.model.declarations import Array

LEAST_DAMPING, HOPELESS = 1e-4, 1e10  # the first damping that is tried, and one at which steps no longer move anything
RAISE, LOWER = 6, 3  # the damping's factors after a step that is refused, and after a whole one
BLOCKED = 0.2  # of a step: if the bounds allow less, its model of the problem says little
LOCAL = 1e-2  # a whole step this short is taken on trust, for near a solution no merit need fall
HALVINGS = 5  # of a step, before a more damped one is tried


@dataclass(frozen=True, eq=False)
class Taken:
    """Where a step led, the share of it that the bounds allowed, and the damping for the next."""

    point: Point
    allowed: float
    damping: float
    factorisations: int = 1


@dataclass(frozen=True, eq=False)
class Linearised:
    """The conditions and their derivatives at a point.

    No step may miss the rows by more than the `ceiling`, or only return to the infeasibility and merit of a `past` one.
    """

    conditions: Smoothed
    point: Point
    stationarity: Array
    J: Entries
    W: Entries
    ceiling: float
    past: tuple[tuple[float, float], ...]

    @cached_property
    def _ratio(self) -> Array:
        return np.where(self.conditions.problem.loose, self.point.slack / self.point.y, 0.0)

    @cached_property
    def _centring(self) -> Array:
        conditions, point = self.conditions, self.point
        return np.where(conditions.problem.loose, conditions.target / point.y - point.slack, 0.0)

    def step(self, damping: float) -> Taken | None:
        """Damp the step until the cost curves upward along the constraints, and the step makes progress."""
        problem, tries = self.conditions.problem, 0
        while damping < HOPELESS:
            tries += 1
            shift, give = (damping + 1e-12) * problem.metric, self._ratio + self.conditions.give
            solve = problem.system.factorised(self.W, self.J, shift, give)
            taken = None if solve is None else self._search(solve, damping)
            if taken is not None:
                return replace(taken, factorisations=tries)
            damping = max(RAISE * damping, LEAST_DAMPING)
        return None

    def _direction(self, solve: Solver, damping: float) -> Step:
        conditions, point = self.conditions, self.point
        relaxing = conditions.give * point.y - point.excess
        dz, dy = solve(-self.stationarity, relaxing - self._centring - point.residual)
        step = Step(dz, dy, self._centring - self._ratio * dy, relaxing + conditions.give * dy)
        if damping <= 1:
            return step
        # The multipliers would absorb the damping's resistance to meeting the rows, and feed back on it.
        return replace(step, y=np.where(conditions.problem.loose, dy, self._tangent(solve)[1]))

    def _tangent(self, solve: Solver) -> tuple[Array, Array]:
        """The part of the step that only lowers the cost."""
        return solve(-self.stationarity, -self._centring)

    def _search(self, solve: Solver, damping: float) -> Taken | None:
        """Go as far along Newton's direction as brings the rows closer or lowers the cost."""
        conditions, point, step = self.conditions, self.point, self._direction(solve, damping)
        stride = np.abs(step.z).max()
        if not np.isfinite(stride + step.y.sum()):
            return None
        stretch = np.abs(step.z / point.z.clip(0.1))[conditions.problem.final_time].max(initial=0.5)
        allowed = min(conditions.room(point.slack, step.slack), (1 + np.abs(point.z).max()) / stride, 0.5 / stretch)
        for length in allowed * 0.5 ** np.arange(HALVINGS):
            trial, trusted = conditions.moved(point, step, length), length == allowed and length * stride < LOCAL
            if not self._is_progress(trial, step, length, trusted):
                trial = self._corrected(solve, trial, length)
                if not self._is_progress(trial, step, length, trusted):
                    continue
            wild = allowed < BLOCKED and stride > 1 and np.abs(self._tangent(solve)[0]).max() > 1
            raised = max(damping, LEAST_DAMPING) * LOWER
            return Taken(trial, allowed, raised if wild or length < allowed else damping / LOWER)
        return None

    def _corrected(self, solve: Solver, trial: Point, length: float) -> Point:
        """The trial point, moved back onto rows whose curvature carried it off them."""
        if not np.isfinite(trial.residual).all():
            return trial
        dz, dy = solve(0 * trial.z, (1 - length) * self.point.residual - trial.residual)
        back = Step(dz, 0 * dy, -self._ratio * dy, self.conditions.give * dy)
        return self.conditions.moved(trial, back, self.conditions.room(trial.slack, back.slack))

    def _is_progress(self, trial: Point, step: Step, length: float, trusted: bool) -> bool:
        conditions, point = self.conditions, self.point
        missed, merit = conditions.infeasibility(trial), conditions.merit(trial)
        if not (np.isfinite(merit) and missed < self.ceiling):
            return False
        before, held = conditions.infeasibility(point), conditions.merit(point)
        closer = missed < (1 - 0.1 * length) * before and before > 1e-12
        new = all(missed < old_missed or merit < old_merit for old_missed, old_merit in self.past)
        # Until the multipliers have grown, their own prices would let the cost fall at the rows' expense.
        price = np.max([np.abs(point.y + step.y), np.abs(point.y), conditions.problem.row_share], axis=0)
        rise = merit - held + price @ (np.abs(trial.residual) - np.abs(point.residual))
        return bool(trusted or (closer and new) or rise <= 1e-13 * (1 + abs(held)))
