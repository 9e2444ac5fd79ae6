"""Solving the program of one mesh, and what to do about its guards."""

import contextlib
import time
from dataclasses import dataclass, replace

import numpy as np

from ocp.direct.ipopt import CONVERGED, INFEASIBLE, run_ipopt
from ocp.direct.mesh import Mesh
from ocp.direct.options import DirectMethod
from ocp.direct.process import SETTLED
from ocp.direct.shooting import transcribe_steps
from ocp.direct.stages import RELEASED, ROUGH, WARM, Stage
from ocp.model.declarations import Array
from ocp.numerics.branches import unwrapped
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory
from ocp.referee.refinement import Candidate
from ocp.referee.task import Task

ROUGH_TOL = 1e-6  # IPOPT's tolerance on a first mesh; a looser one costs more in the next solve than it saves
TIGHT_SHARE, TIGHT_RANGE = 1e-2, (1e-11, 1e-7)  # of tol, for the later ones, within what IPOPT can reach
UNFINISHED = 1e-3  # of the cost: a rough solve may stop once it gains less, so its answer is never called optimal
ONWARD = 60  # iterations in which a settled solve must converge after all, or stand as it is
SETTING_UP = 3  # iterations that take as long as assembling a program
LARGE = 5000  # unknowns: with fewer, even a factorisation that fills in takes only about a second
QUICK = 0.3  # seconds an iteration: at twice the size, IPOPT will still look at the clock every few seconds
LIFTED, OUT_OF_THE_WAY = 1e-2, 2.0  # depths of a guard, in the state's scale: once touched, and once infeasible
EXPLOITED = 1e-3  # of the cost: if lifting a guard saves more, the saving comes from the mesh's errors


@dataclass(eq=False)
class Stopped(Exception):
    """IPOPT did not converge."""

    status: str
    last: Trajectory
    scales: Scales


@dataclass(eq=False)
class Exhausted(Exception):
    """The time or the work allowed has run out, so no other attempt is to be made."""

    last: Trajectory


@dataclass(frozen=True, eq=False)
class Runner:
    """Solves programs in one way. What it learns of the guards comes back as another runner."""

    task: Task
    method: DirectMethod
    lean: bool
    hopeful: bool = True  # also guard the states that only samples show to stay non-negative
    guarded: bool = True

    def solve(self, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> tuple[Candidate, "Runner"]:
        """Solve one program, again without the guards if they are what makes it infeasible."""
        if self.guarded:
            try:
                candidate = self._run(mesh, guess, scales, stage)
            except Stopped as stopped:
                guards = self.task.model.probes.nonnegative
                suspect = self._unproved(guards) if stage.warm else guards.any()
                if stopped.status not in INFEASIBLE or not suspect:
                    raise
                self.task.journal.note("next attempt: without the guards against negative states")
            else:
                if stage.warm and candidate.guarded:
                    return self._off_guards(mesh, candidate, scales)
                return candidate, self
        # On a mesh that is not refined, the same guards would be in the way again.
        wary = replace(self, hopeful=False, guarded=self.method.refine)
        return wary._run(mesh, guess, scales, replace(stage, floor=OUT_OF_THE_WAY, before_poles=False)), wary

    def _unproved(self, states: Array | list[int]) -> bool:
        """Whether the guard on any of these states rests on samples alone."""
        return self.hopeful and not self.task.model.signs.nonnegative[states].all()

    def _off_guards(self, mesh: Mesh, held: Candidate, scales: Scales) -> tuple[Candidate, "Runner"]:
        """The answer without the guards that it touched, unless lifting them lets the mesh be exploited.

        That is known only of a state proved to stay non-negative. Any other may truly be better off below zero.
        """
        mesh = replace(mesh, edges=held.trajectory.edges)
        self.task.journal.note(f"lifting the guard that {self.task.model.state_names[held.guarded[0]]!r} touched")
        if self._unproved(held.guarded):
            rough, wary = replace(self, hopeful=False).solve(mesh, held.trajectory, scales, ROUGH)
            return wary.solve(mesh, rough.trajectory, scales, WARM)
        with contextlib.suppress(Stopped):
            free = self._run(mesh, held.trajectory, scales, replace(WARM, floor=LIFTED, before_poles=False))
            if held.trajectory.cost - free.trajectory.cost < EXPLOITED * scales.cost:
                return free, self
        return held, self

    def _run(self, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> Candidate:
        task, model = self.task, self.task.model
        if task.out_of_time:
            raise Exhausted(guess)
        transcribe = model.time.choose(self.method.transcribe, transcribe_steps)
        own = replace(stage, lean=self.lean, hopeful=self.hopeful, tol=task.tol)
        transcription = transcribe(model, mesh, guess, scales, own)
        size, began = transcription.program.size, time.perf_counter()
        affordable = int(min(task.effort_left / size, self.method.max_iterations))
        if affordable < 1:
            raise Exhausted(guess)
        answer = run_ipopt(
            transcription.program,
            stage,
            tol=float(np.clip(task.tol * TIGHT_SHARE, *TIGHT_RANGE)) if stage.warm else ROUGH_TOL,
            max_iterations=affordable,
            path_rows=bool(model.signs.binding_rows.any()),
            long_rows=transcription.sums is not None,
            seconds=task.deadline.remaining,
            verbose=task.journal.verbose > 1,
            stoppable=size > max(LARGE, 2 * self._largest_quick_program()),
        )
        said = f"{stage.name} on {mesh.count} intervals: {answer.status} after {answer.iterations} iterations"
        seconds = time.perf_counter() - began
        work = {"iterations": answer.iterations, "effort": size * (answer.iterations + SETTING_UP), "unknowns": size}
        task.journal.note(said, programs=1, solver_seconds=seconds, **work)
        with np.errstate(all="ignore"):
            candidate = transcription.read(answer)
        if answer.status not in CONVERGED:
            if task.out_of_time or task.effort_left <= 0:
                raise Exhausted(candidate.trajectory)
            raise Stopped(answer.status, candidate.trajectory, scales)
        if answer.status == SETTLED and stage.barrier is None:  # a barrier that adapts may only have stuck too high
            with contextlib.suppress(Stopped):
                onward = replace(stage, name="continued solve", local=True, barrier=RELEASED.barrier)
                onward = replace(onward, iterations=ONWARD, patience=None)
                return self._run(replace(mesh, edges=candidate.trajectory.edges), candidate.trajectory, scales, onward)
        unfinished = 0.0 if stage.warm else max(UNFINISHED, 2 * task.tol)
        return replace(candidate, trajectory=unwrapped(model, candidate.trajectory), unfinished=unfinished)

    def _largest_quick_program(self) -> float:
        programs = [step.work for step in self.task.journal.steps if "unknowns" in step.work]
        return max(
            (work["unknowns"] for work in programs if work["solver_seconds"] < QUICK * work["iterations"]), default=0
        )
