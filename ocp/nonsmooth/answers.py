"""Bringing the answer to a rewritten problem back to the user's own equations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocp.model.declarations import Array
from ocp.model.lowering import given_names
from ocp.model.model import Model
from ocp.numerics.features import with_features
from ocp.numerics.guess import Starts
from ocp.numerics.quantities import cost_before_rewrite, user_cost
from ocp.numerics.scales import scales_of
from ocp.numerics.sensitivity import parameter_slopes
from ocp.numerics.simulation import with_crossings
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.confirmation import INTEGRATION, LOOSEST, confirm
from ocp.referee.refinement import Outcome
from ocp.referee.task import Task

Solver = Callable[[Task, Starts], Outcome]


def slopes_of(model: Model, outcome: Outcome) -> Array:
    """The slope of an outcome's cost in each parameter of its model."""
    return parameter_slopes(model, outcome.trajectory) if outcome.slopes is None else outcome.slopes


def confirmed(
    task: Task, plain: Model, outcome: Outcome, path: Trajectory, same_states: bool = True, cost_share: float = 1.0
) -> Outcome:
    """The `outcome` of a `plain` model, which reads as `path`, after its control is simulated in the task's own.

    Without `same_states`, only the cost and the constraints need match. A mismatch of the cost counts by `cost_share`.
    """
    model, scales = task.model, scales_of(task.model, path)
    edges = with_features(model, path.edges, path.v) if model.has_phases else path.edges
    edges = with_crossings(model, edges, path.u, path.v, scales, min(task.tol * INTEGRATION, LOOSEST))
    claimed = replace(path, x=Piecewise(edges, path.x.nodes, path.x.on(edges, path.x.nodes)))
    claimed = replace(claimed, cost=cost_before_rewrite(plain, outcome.trajectory))
    check = confirm(model, claimed, scales, task.tol, same_states)
    if cost_share < 1 and np.isfinite(check.error):
        claimed = replace(claimed, cost=check.trajectory.cost + cost_share * (claimed.cost - check.trajectory.cost))
        check = confirm(model, claimed, scales, task.tol, same_states)
    task.journal.note(f"on the equations as they were written, that control is good to {check.error:.1e}")
    drift = outcome.stats.get("cost_drift", 0.0) + claimed.cost - check.trajectory.cost
    stats = outcome.stats | {
        "cost_drift": drift,
        "claimed_cost": user_cost(model, check.trajectory) + model.eq.sign * drift,
    }
    worse = check.error > outcome.error
    own = {*given_names(model.statement), *model.v_names}
    return Outcome(
        check.trajectory,
        max(check.error, outcome.error),
        check.worst if worse else outcome.worst,
        stats,
        tuple(stretch for stretch in outcome.undetermined if stretch.control in own),
        slopes_of(plain, outcome)[: len(model.statement.parameters)] if model.statement.parameters else np.zeros(0),
        outcome.plain or (plain, outcome.trajectory),
    )
