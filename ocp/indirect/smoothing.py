"""Pontryagin's conditions made smooth by one parameter, the softness. At zero they are the true ones.

- An inequality holds with slack × multiplier = softness. That also gives H curvature on a singular arc.
- A constraint of the user's gives way in proportion to softness × multiplier. So there is always a solution to go on
  from, and a multiplier that is not unique takes its smallest value.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ocp.indirect.boundary import BoundaryProblem
from ocp.model.declarations import Array

GIVE = 1e-2  # of softness × multiplier: a constraint that gives more lets a free final time collapse
COLD_MARGIN = 1e-2  # of its size: the least slack of an inequality at a start that has no multipliers


@dataclass(frozen=True, eq=False)
class Step:
    """Changes of the unknowns and multipliers, and of each row's slack and excess."""

    z: Array
    y: Array
    slack: Array
    excess: Array


@dataclass(frozen=True, eq=False)
class Point:
    """The unknowns and multipliers, with the cost and the rows there. At a solution c + slack = excess."""

    z: Array
    y: Array
    slack: Array
    excess: Array
    cost: float
    c: Array

    @cached_property
    def residual(self) -> Array:
        """By how much each row is missed."""
        return np.asarray(self.c + self.slack - self.excess)


@dataclass(frozen=True, eq=False)
class Smoothed:
    """The conditions at one softness. With a `cost_weight` of 0, any feasible trajectory meets them."""

    problem: BoundaryProblem
    softness: float
    cost_weight: float = 1.0

    @cached_property
    def target(self) -> Array:
        """What slack × multiplier should be in each row."""
        return np.asarray(self.softness * self.problem.row_share * self.problem.loose)

    @cached_property
    def give(self) -> Array:
        """The excess of each row for each unit of its multiplier."""
        return np.asarray(GIVE * self.softness * self.problem.soft)

    def cold_start(self, z: Array, y: Array) -> Point:
        """A point well inside the inequalities."""
        return self._start(z, y * ~self.problem.loose, np.full(len(y), COLD_MARGIN))

    def warm_start(self, z: Array, y: Array) -> Point:
        """A point no further inside each inequality than its multiplier calls for."""
        problem = self.problem
        y = np.where(problem.loose, np.maximum(y, 0), y)
        # The multipliers of the bounds are whatever the others leave of the gradient.
        y[problem.bounds] = 0
        gradient, J, _ = problem.derivatives(problem.inside(z, np.full(len(y), 1e-9)), y, 1.0)
        y[problem.bounds] = np.maximum(-J.times(gradient + J.transpose_times(y)), 0)[problem.bounds]
        return self._start(z, y, np.fmin(np.sqrt(self.softness), self.target / y))

    def _start(self, z: Array, y: Array, margins: Array) -> Point:
        problem, z = self.problem, self.problem.inside(z, margins)
        cost, c = problem.values(z)
        slack = np.where(problem.loose, np.maximum(-c, np.where(problem.soft, margins, 1e-16)), 0.0)
        y = np.where(problem.loose, np.maximum(y, self.target / slack), y)
        return Point(z, y, slack, self.give * y, cost, c)

    def infeasibility(self, point: Point) -> float:
        """How far the rows are missed, in all."""
        return float(self.problem.row_share @ np.abs(point.residual))

    def merit(self, point: Point) -> float:
        """The cost with what the smoothing adds to it."""
        soft, loose = self.problem.soft, self.problem.loose
        penalty = (point.excess[soft] ** 2 / self.give[soft]).sum() / 2
        return float(self.cost_weight * point.cost + penalty - self.target[loose] @ np.log(point.slack[loose]))

    def error(self, point: Point, stationarity: Array) -> float:
        """How far the worst kind of condition is from holding."""
        missed = self.problem.row_share @ np.abs(point.c + point.slack - self.give * point.y)
        complementary = np.abs(point.y * point.slack - self.target).sum()
        size = max(1.0, float(np.abs(point.y[~self.problem.loose]).mean()))
        return float(np.max([np.abs(stationarity).sum() / size, missed, complementary]))

    def room(self, positive: Array, change: Array) -> float:
        """The longest step, up to 1, that keeps the inequalities' slacks or multipliers positive."""
        falling, keep = self.problem.loose & (change < 0), max(0.99, 1 - 10 * self.softness)
        return float(np.min(-keep * positive[falling] / change[falling], initial=1.0))

    def moved(self, point: Point, step: Step, length: float) -> Point:
        """The point some way along a step. The inequalities' multipliers go as far as they can."""
        problem = self.problem
        z, excess = point.z + length * step.z, point.excess + length * step.excess
        cost, c = problem.values(z)
        y = point.y + np.where(problem.loose, self.room(point.y, step.y), length) * step.y
        return Point(z, y, point.slack + length * step.slack, excess, cost, c)
