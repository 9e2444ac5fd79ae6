"""What a plain sweep cannot do, and saying why the indirect method failed."""

import numpy as np

from ocp.errors import SolveError, Unbounded
from ocp.indirect.options import Sweep
from ocp.model.model import Model
from ocp.numerics.arcs import arcs_of
from ocp.numerics.guess import Starts
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.confirmation import violations
from ocp.referee.task import Task

RUNAWAY = 1e6  # times its size: a cost that has fallen so far is not coming back
SINGULAR_INTERVALS, SINGULAR_SHARE = 3, 0.01  # less than either, of the grid or the horizon, is a switch


class OutOfReach(SolveError):
    """The problem is of a kind that a plain sweep cannot solve, from any start."""

    advice = "Use the default Sweep()."


def is_sweepable(model: Model) -> bool:
    """Whether the start is given and the end is free, so that one pass each way solves for states and costates."""
    eq = model.eq
    return not (eq.nv or eq.end_rows or model.path_equality.any() or eq.floors.any() or model.impulses.count)


def refuse_by_structure(model: Model, method: Sweep, starts: Starts) -> None:
    """Raise OutOfReach for what the statement itself rules out."""
    ruled_out = np.flatnonzero(method.textbook | (model.eq.delays.bent & (not method.newton)))
    if ruled_out.size:
        kind = (
            "The textbook sweep takes no delays"
            if method.textbook
            else "A plain sweep needs H to be linear in delayed controls"
        )
        raise OutOfReach(
            f"{kind}, but there is {model.eq.w[int(ruled_out[0])].name()!r}. {OutOfReach.advice}", starts.fallback()
        )
    if not is_sweepable(model) and (method.textbook or not method.newton):
        equalities = (row.name for row in model.eq.path_rows if row.equality)
        extra = ", ".join(map(repr, [*(row.name for row in model.eq.end_rows), *equalities, *model.v_names]))
        extra = extra or "a jump or a value at a given time"
        reason = f"A plain sweep needs a given start and a free end, but there is {extra}. {OutOfReach.advice}"
        raise OutOfReach(reason, starts.fallback())


def broken_constraint(model: Model, trajectory: Trajectory, slack: float) -> tuple[int, float] | None:
    """A path constraint that is missed by over `slack`, and when. Sweeps leave them out, which is exact if none is."""
    if not model.eq.ng:
        return None
    _, misses, when = violations(model, trajectory, np.zeros(model.eq.nq), scales_of(model, trajectory))
    return next(((int(k), float(when[k])) for k in np.flatnonzero(misses * model.signs.binding_rows > slack)), None)


def cannot_impose(model: Model, broken: tuple[int, float], trajectory: Trajectory) -> OutOfReach:
    """The error of a plain sweep whose answer breaks a path constraint."""
    row = model.eq.path_rows[broken[0]]
    return OutOfReach(
        f"The {'path' if row.on_control else 'state'} constraint {row.name!r} is active "
        f"(near t = {broken[1]:.4g}), and a plain sweep cannot impose it. {OutOfReach.advice}",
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
    if last.cost < -RUNAWAY * scales.objective and not model.signs.binding_rows.any():
        return Unbounded(f"{what}: the problem looks unbounded, as the objective improves without limit.", last)
    path_rows = (row for row, binding in zip(model.eq.path_rows, model.signs.binding_rows, strict=True) if binding)
    names = (row.name for row in (*model.eq.end_rows, *path_rows))
    conditions = ", ".join(repr(name) for name in names if name not in model.statement.hidden)
    cause = f": the problem may be infeasible ({conditions}), or the guess too far off" if conditions else ""
    return SolveError(f"{what}{cause}. A direct method can tell more.", last)
