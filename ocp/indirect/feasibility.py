"""Meeting the state equations and the constraints, whatever the cost, from a guess that may be far off."""

from dataclasses import replace

import numpy as np

from ocp.errors import Deadline
from ocp.indirect.boundary import BoundaryProblem
from ocp.indirect.newton import Run, Solved
from ocp.indirect.smoothing import COLD_MARGIN
from ocp.model.declarations import Array

FEASIBLE = 1e-2  # the scaled residual at which the rows are met well enough to bring in the cost
MOST_STEPS, MOST_NEWTON_STEPS = 30, 20  # a search that is still short by then is creeping along a valley
PATIENCE, PROGRESS = 4, 0.5  # so many steps must cut the squares to this share, or Newton's are quicker
NEAR = 0.3  # of its size: nearer to a bound than this, an unknown takes shorter steps
IGNORED = 1e30  # the give of a row that holds


def _missed(problem: BoundaryProblem, c: Array) -> Array:
    return np.where(problem.loose, np.maximum(c, 0), c)


def _shortfall(problem: BoundaryProblem, c: Array) -> float:
    return float(problem.row_share @ np.abs(_missed(problem, c)))


@np.errstate(all="ignore")
def by_least_squares(problem: BoundaryProblem, deadline: Deadline) -> Solved:
    """Minimise the integral of the squares of all that is missed, by Levenberg and Marquardt's method.

    That is a continuation: each step goes only as far from the last trajectory as the linearised equations prove true.
    """
    weights, no_prices = np.where(problem.soft, problem.row_share, 1 / problem.duration), np.zeros(len(problem.y))

    def squares(c: Array) -> float:
        return float(weights @ _missed(problem, c) ** 2)

    z = problem.inside(problem.z, no_prices + COLD_MARGIN)
    c, damping, steps = problem.values(z)[1], 1.0, 0
    history, (_, J, W) = [squares(c)], problem.derivatives(z, no_prices, 0.0)
    while _shortfall(problem, c) >= FEASIBLE and steps < MOST_STEPS and deadline.remaining > 0:
        if len(history) > PATIENCE and history[-1] > PROGRESS * history[-1 - PATIENCE]:
            break
        room = np.where(problem.free, np.minimum(z - problem.lower, problem.upper - z), np.inf)
        shift = (damping * (1 + (NEAR / room) ** 2) + 1e-12) * problem.metric
        give = np.where(problem.loose & (c <= 0), IGNORED, 1 / weights)
        solve = problem.system.factorised(replace(W, values=0 * W.rows), J, shift, give, convex=True)
        if solve is None:
            break
        dz = np.clip(solve(0 * z, -_missed(problem, c))[0], 0.9 * (problem.lower - z), 0.9 * (problem.upper - z))
        (cost, reached), promised = problem.values(z + dz), history[-1] - squares(c + J.times(dz))
        gained = (history[-1] - squares(reached)) / promised if promised > 0 and np.isfinite(cost) else -1.0
        if gained > 0:
            z, c, J = z + dz, reached, problem.derivatives(z + dz, no_prices, 0.0)[1]
            history.append(squares(c))
        damping, steps = damping * _damping_factor(gained), steps + 1
    return Solved(_shortfall(problem, c) < FEASIBLE, problem.iterate(z, no_prices), steps)


def _damping_factor(gained: float) -> float:
    """By the share of its promise that a step kept."""
    for least, factor in ((0.7, 0.2), (0.3, 1.0), (0.0, 2.0)):
        if gained > least:
            return factor
    return 10.0


@np.errstate(all="ignore")
def by_newton_steps(problem: BoundaryProblem, deadline: Deadline) -> Solved:
    """Take the shortest steps that meet the linearised rows. They leave a curved valley sooner, and can go astray."""
    run: Run | None = Run.start(problem, warm=False, cost_weight=0.0)
    runs: list[tuple[float, Run]] = []
    while run is not None:
        runs.append((_shortfall(problem, run.point.c), run))
        if runs[-1][0] < FEASIBLE or run.iterations >= MOST_NEWTON_STEPS or deadline.remaining <= 0:
            break
        run = replace(run, point=replace(run.point, y=run.point.y * problem.loose))
        run = run.advanced(run.linearised())
    shortfall, nearest = min(runs, key=lambda pair: pair[0])
    return replace(nearest.ended(shortfall < FEASIBLE), iterations=len(runs) - 1)
