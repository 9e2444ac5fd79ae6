"""What the indirect method cannot do, and saying why it failed."""

import numpy as np

from ocp.errors import SolveError, Unbounded
from ocp.indirect.options import Sweep
from ocp.model.model import Model
from ocp.numerics.arcs import arcs_of
from ocp.numerics.guess import Starts
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory
from ocp.referee.confirmation import violations
from ocp.referee.task import Task

RUNAWAY = 1e6  # times its size: a cost that has fallen so far is not coming back
SINGULAR_INTERVALS, SINGULAR_SHARE = 3, 0.01  # less than either, of the grid or the horizon, is a switch


class OutOfReach(SolveError):
    """The problem is of a kind that the indirect method cannot solve, from any start."""

    advice = "Use a direct method; crosscheck then tests its answer against Pontryagin's conditions."


def is_sweepable(model: Model) -> bool:
    """Whether the start is given and the end is free, so that one pass each way solves for states and costates."""
    return not model.eq.nv and not model.eq.end_rows


def refuse_by_structure(model: Model, method: Sweep, starts: Starts) -> None:
    """Raise OutOfReach for what the statement itself rules out."""
    if model.path_equality.any():
        name = model.eq.path_rows[int(model.path_equality.argmax())].name
        reason = f"The indirect method cannot impose the path constraint {name!r}. {OutOfReach.advice}"
    elif model.moves_past_breaks:
        reason = f"The indirect method cannot move a free final time past signals or holds. {OutOfReach.advice}"
    elif not is_sweepable(model) and (method.textbook or not method.newton):
        extra = ", ".join(map(repr, [*(row.name for row in model.eq.end_rows), *model.v_names]))
        reason = f"A plain sweep needs a given start and a free end, but there is {extra}. Use the default Sweep()."
    else:
        return
    raise OutOfReach(reason, starts.fallback())


def refuse_active_constraints(model: Model, trajectory: Trajectory, scales: Scales, slack: float) -> None:
    """Path constraints are left out while solving, which is exact as long as they hold."""
    _, misses, when = violations(model, trajectory, np.zeros(model.eq.nq), scales)
    for k in np.flatnonzero(misses * model.signs.binding_rows > slack)[:1]:
        row = model.eq.path_rows[k]
        raise OutOfReach(
            f"The {'path' if row.on_control else 'state'} constraint {row.name!r} is active "
            f"(near t = {when[k]:.4g}), and the indirect method cannot impose it. {OutOfReach.advice}",
            trajectory,
        )


def refuse_singular_arcs(model: Model, trajectory: Trajectory) -> None:
    """Raise OutOfReach if a control in which H is linear stays off its bounds."""
    edges = trajectory.edges
    for k in np.flatnonzero(model.switchable & model.time.divisible).tolist():
        for arc in arcs_of(trajectory.u, k, (model.u_lower[k], model.u_upper[k]), np.ones(len(edges) - 1, bool)):
            covered = np.count_nonzero((edges > arc.start) & (edges <= arc.end))
            lasting = covered >= SINGULAR_INTERVALS and arc.end - arc.start > SINGULAR_SHARE * (edges[-1] - edges[0])
            if arc.kind == "singular" and lasting:
                raise OutOfReach(
                    f"The control {model.control_names[k]!r} has a singular arc, from about t = {arc.start:.4g} to "
                    f"{arc.end:.4g}, where minimising H does not determine it. {OutOfReach.advice}",
                    trajectory,
                )


def failure(task: Task, what: str, last: Trajectory, scales: Scales) -> SolveError:
    """The error for `what` went wrong, with its likely causes."""
    model = task.model
    if task.out_of_time:
        return task.deadline.error(last)
    conditions = ", ".join(repr(row.name) for row in model.eq.end_rows)
    ignored = ", ".join(repr(model.eq.path_rows[k].name) for k in np.flatnonzero(model.signs.binding_rows))
    linear = ", ".join(repr(model.control_names[k]) for k in np.flatnonzero(model.eq.linear & model.movable))
    if last.cost < -RUNAWAY * scales.objective and ignored:
        said = f"The indirect method cannot impose the path constraint {ignored}, and without it finds no optimum."
        return OutOfReach(f"{said} {OutOfReach.advice}", last)
    if last.cost < -RUNAWAY * scales.objective:
        return Unbounded(f"{what}: the problem looks unbounded, as the objective improves without limit.", last)
    said = (
        f"{what}: the problem may be infeasible ({conditions}), or the guess too far off." if conditions else f"{what}."
    )
    if linear:
        said += f" H is linear in {linear}, so there may be a singular arc."
    if ignored:
        said += f" It cannot impose the path constraint {ignored}, and ran without."
    return SolveError(f"{said} A direct method can tell more.", last)
