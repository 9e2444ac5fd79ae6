"""What lies between a method's convergence and the word "optimal"."""

from dataclasses import dataclass, replace

import numpy as np

from ocp.errors import ProblemError, SolveError, Unbounded
from ocp.model.model import Model
from ocp.model.timetable import at_one_time
from ocp.numerics.guess import Starts
from ocp.numerics.quantities import user_cost
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.confirmation import confirm, instant_violations
from ocp.referee.descent import Solver, descend, idle_constants
from ocp.referee.determinacy import determinacy, stretches, tail_start
from ocp.referee.refinement import Outcome
from ocp.referee.task import Task
from ocp.rewrites.tail import Tail

MOST_TAILS = 30  # each is a thousand times fainter than the one before


def objection_to(model: Model, path: Trajectory, tol: float) -> str | None:
    """Why no test by derivatives or by simulation can show this trajectory to be optimal, if so."""
    objection = model.switches.objection or model.timetable.objection(path.edges[-1])
    if objection or not (model.eq.ng and model.timetable.timed):
        return objection
    for row, miss, t in zip(model.eq.path_rows, *instant_violations(model, path, scales_of(model, path)), strict=True):
        if miss > tol:
            return (
                f"the constraint {row.name!r} asks for something at one instant only (t = {t:g}), which no method "
                f"imposes. {at_one_time(t).removesuffix('.')}"
            )
    return None


@dataclass(frozen=True, eq=False)
class Finisher:
    """Solves, and goes on until the answer is a minimum to its end.

    Without `descends` a saddle is only named, and without `refines` a faded tail is only marked.
    """

    solver: Solver
    descends: bool
    refines: bool

    def run(self, task: Task, starts: Starts, tails_left: int = MOST_TAILS) -> Outcome:
        """The outcome from one start."""
        model, outcome = task.model, self.solver(task, starts)
        if outcome.error <= task.tol and not model.switches.hidden:
            outcome = descend(task, outcome, self.solver if self.descends else None)
        if objection := objection_to(model, outcome.trajectory, 2 * max(task.tol, outcome.error)):
            return outcome.refused(objection)
        if not np.isfinite(user_cost(model, outcome.trajectory)):
            return outcome.refused("its cost is not a finite number")
        if outcome.error > task.tol:
            return outcome
        idle = idle_constants(model, outcome.trajectory, scales_of(model, outcome.trajectory)) if model.eq.nv else ()
        outcome = self._to_the_end(task, outcome, tails_left if self.refines else 0)
        return replace(outcome, undetermined=outcome.undetermined + idle)

    def _to_the_end(self, task: Task, outcome: Outcome, tails_left: int) -> Outcome:
        """The outcome with a faded tail solved again, and with whatever is still undetermined marked."""
        model, path = task.model, outcome.trajectory
        scales = scales_of(model, path)
        found = determinacy(model, path, scales)
        start = tail_start(model, path, scales, found) if tails_left else None
        if start is None:
            return replace(outcome, undetermined=stretches(model, found.edges, found.unsettled))
        late = found.edges[:-1, None] >= start
        unhelped = replace(outcome, undetermined=stretches(model, found.edges, found.unsettled | (found.faint & late)))
        if model.eq.nw:  # the tail of an optimum is then no problem of the same kind, for its past is in it
            return unhelped
        task.journal.note(f"the cost has faded by t = {start:.4g}, so the rest is solved at its own scale")
        rewrite = Tail(model, path, start)
        try:
            starts = rewrite.apply()
            tail = self.run(replace(task, model=starts.model), starts, tails_left - 1)
        except Unbounded:
            return unhelped.refused(f"from t = {start:.4g} on, the objective seems to improve without limit")
        except (ProblemError, SolveError):
            return unhelped
        whole = confirm(model, rewrite.invert(tail.trajectory, scales), scales, task.tol / 2, True)
        if max(tail.error, whole.error) > task.tol:
            return unhelped
        head = stretches(model, found.edges, found.unsettled & ~late)
        stats = outcome.stats | {
            "tails": 1 + tail.stats.get("tails", 0),
            "intervals": len(whole.trajectory.u.edges) - 1,
        }
        error = max(outcome.error, whole.error)
        return replace(
            outcome, trajectory=whole.trajectory, error=error, stats=stats, undetermined=head + tail.undetermined
        )
