"""The loop of a direct solve: start roughly, then rescale, refine and solve again until confirmed."""

import contextlib
import time
from dataclasses import dataclass, replace

import numpy as np

from ocp.direct.diagnosis import diagnose
from ocp.direct.ipopt import CONVERGED, INFEASIBLE, run_ipopt
from ocp.direct.mesh import Mesh, plain_mesh
from ocp.direct.options import DirectMethod
from ocp.direct.shooting import transcribe_steps
from ocp.direct.stages import LOCAL, NEAR, ROUGH, WARM, Stage
from ocp.direct.switching import switching_mesh
from ocp.direct.windows import Windows
from ocp.errors import Deadline, SolveError
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.solution import grids
from ocp.solution.accuracy import constrained_controls
from ocp.solution.branches import on_better_branch, unwrapped
from ocp.solution.guess import Starts
from ocp.solution.refinement import Candidate, Outcome, Referee
from ocp.solution.scales import Scales, scales_of
from ocp.solution.simulation import follow
from ocp.solution.trajectory import Trajectory

ROUGH_TOL = 1e-6
FIRST_INTERVALS = 16
LARGE = 5000  # unknowns: with fewer, even a factorisation that fills in takes only about a second
QUICK = 0.3  # seconds an iteration: at twice the size, IPOPT will still look at the clock every few seconds


@dataclass(eq=False)
class _Stopped(Exception):
    """IPOPT did not converge."""

    status: str
    last: Trajectory
    scales: Scales


class DirectSolve:
    """One direct solve."""

    def __init__(self, model: Model, method: DirectMethod, tol: float, deadline: Deadline, verbose: bool) -> None:
        self.model, self.method, self.tol, self.deadline, self.verbose = model, method, tol, deadline, verbose
        self.iterations, self.programs, self.solver_seconds = 0, 0, 0.0
        self.guarded, self.first_stage, self.quick_size = True, ROUGH, 0

    def run(self, starts: Starts) -> Outcome:
        """Try each start in turn. On failure the SolveError's `.solution` is the last trajectory."""
        failures: list[_Stopped] = []
        self.first_stage = LOCAL if starts.random else ROUGH
        for start in starts:
            try:
                outcome = self._from(start, attempt=len(failures))
            except _Stopped as stopped:
                failures.append(stopped)
                if self.deadline.remaining <= 0:
                    raise self.deadline.error(stopped.last) from None
                if len(failures) == 4:
                    break
                continue
            counts = {
                "iterations": self.iterations,
                "programs": self.programs,
                "solver_seconds": self.solver_seconds,
            }
            return replace(outcome, stats=outcome.stats | counts | self.scheme)
        if not failures:
            raise SolveError(f"No solution was found. {starts.breakdown}", starts.fallback())
        telling = ("Diverging_Iterates", "Infeasible_Problem_Detected")
        failure = next((f for f in failures if f.status in telling), failures[0])
        raise diagnose(self.model, failure.status, failure.last, failure.scales, starts.breakdown)

    def _from(self, start: Trajectory, attempt: int) -> Outcome:
        model, method = self.model, self.method
        referee = Referee(model, self.tol, method.max_intervals)
        guess, scales, edges = start, scales_of(model, start), self._first_edges(start, attempt)
        self.windows, self.lean, self.hopeful = Windows(model), method.refine, True
        for left in reversed(range(5 if start.lam is None else 0)):
            candidate, scales = self._rough(guess, scales, edges, wary=not attempt)
            guess = candidate.trajectory
            edges, far_off = referee.improve(candidate, scales) if method.refine else (guess.edges, False)
            if not far_off or not left:
                break
            guess, scales = self._resimulated(guess, scales)
            edges = grids.with_edges(guess.edges, edges[1:-1], crowding=0.5)
        near = start.lam is not None
        while True:
            candidate, used, scales = self._accurate(guess, scales, edges, near)
            near = True
            guess, edges = candidate.trajectory, candidate.trajectory.edges
            if (scales.distance(used) > 100 or self.windows.left(edges[-1])) and referee.rounds < 12:
                referee.rounds += 1
                continue
            verdict = referee.review(candidate, scales, method.refine)
            if isinstance(verdict, Outcome):
                return self._sharpened(candidate.trajectory, scales, verdict)
            edges, self.lean = verdict, not referee.wants_all_states

    def _first_edges(self, start: Trajectory, attempt: int) -> Array:
        model, tf = self.model, start.edges[-1]
        if self.method.intervals is not None:
            return grids.first_edges(model, tf, self.method.intervals, graded=False)
        if model.discrete or start.lam is not None:
            return start.edges
        # Bang-bang structure and constrained arcs need some resolution before refinement can see them.
        sharp = (model.eq.linear & model.movable).any() or model.signs.binding_rows.any()
        longest = (tf - model.t0) / (FIRST_INTERVALS if sharp else 4) / (1 + attempt)
        return grids.split(start.edges, np.ceil(np.diff(start.edges) / longest / (1 + 1e-9)))

    def _rough(self, guess: Trajectory, scales: Scales, edges: Array, wary: bool) -> tuple[Candidate, Scales]:
        """Solve loosely from a guess, again while the scales or the places of the breaks prove far off."""
        for _ in range(6):
            edges = self._adapted(edges, guess, self.method.sturdier())
            mesh = plain_mesh(self.model, edges, guess, scales, None)
            if wary:
                # A free final time that collapses in the first steps seldom recovers.
                mesh.knot_limits[0, -1] = max(mesh.knot_limits[0, -1], edges[0] + (edges[-1] - edges[0]) / 5)
            candidate = self._solve(mesh, guess, scales, self.first_stage)
            before, guess = (scales, edges[-1]), candidate.trajectory
            scales, edges = scales_of(self.model, guess), guess.edges
            shifted = abs(edges[-1] - before[1]) > 0.02 * (edges[-1] - edges[0]) and self.model.moves_past_breaks
            if scales.distance(before[0]) < 1e4 and not shifted:
                break
        return candidate, scales

    def _accurate(
        self, guess: Trajectory, scales: Scales, edges: Array, near: bool
    ) -> tuple[Candidate, Scales, Scales]:
        """Solve tightly from a near answer. Returns it with the scales used and the scales found."""
        model, edges = self.model, self._adapted(edges, guess, self.method)
        mesh = plain_mesh(model, edges, guess, scales, self.windows.around(edges[-1]))
        guess = on_better_branch(model, guess, edges)
        # From a tight answer, with few bounds changing sides, a few Newton steps without a barrier are enough.
        if near and not mesh.stepped[:, model.movable].any() and not model.signs.binding_rows.any():
            with contextlib.suppress(_Stopped):
                candidate = self._solve(mesh, guess, scales, NEAR)
                return candidate, scales, scales_of(model, candidate.trajectory)
        try:
            candidate = self._solve(mesh, guess, scales, WARM)
        except _Stopped:
            if self.deadline.remaining <= 0:
                raise
            self.method = self.method.sturdier()
            restarted = self._solve(mesh, *self._resimulated(guess, scales), ROUGH).trajectory
            candidate = self._solve(replace(mesh, edges=restarted.edges), restarted, scales, WARM)
        return candidate, scales, scales_of(model, candidate.trajectory)

    def _resimulated(self, guess: Trajectory, scales: Scales) -> tuple[Trajectory, Scales]:
        """The guess with the states that its control truly gives, which no coarse mesh has been exploited for."""
        if self.model.eq.nq == 1 and not self.model.discrete:
            with contextlib.suppress(SolveError):
                simulated, _ = follow(
                    self.model, guess.u, guess.v, rtol=1e-6, dense_tol=1e-3, most=len(guess.edges) + 100
                )
                sizes = scales_of(self.model, simulated)
                if (sizes.x / scales.x).max() < 1e3:
                    return simulated, sizes
        return guess, scales

    def _adapted(self, edges: Array, guess: Trajectory, method: DirectMethod) -> Array:
        if self.model.moves_past_breaks:
            edges = grids.with_edges(edges, self.model.breaks(edges[-1]))
        return method.adapt(self.model, edges, guess) if method.refine and not self.model.discrete else edges

    def _solve(self, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> Candidate:
        """Solve one program, again without the guards if they are what makes it infeasible."""
        if self.guarded:
            try:
                candidate = self._program(mesh, guess, scales, stage)
            except _Stopped as stopped:
                suspect = (
                    self._unproved(self.model.probes.nonnegative) if stage.warm else self.model.probes.nonnegative.any()
                )
                if stopped.status not in INFEASIBLE or not suspect:
                    raise
            else:
                return self._off_guards(mesh, candidate, scales) if stage.warm and candidate.guarded else candidate
        self.hopeful = False
        candidate = self._program(mesh, guess, scales, replace(stage, floor=2.0))
        self.guarded = self.method.refine
        return candidate

    def _unproved(self, states: Array | list[int]) -> bool:
        """Whether the guard on any of these states rests on samples alone."""
        return self.hopeful and not self.model.signs.nonnegative[states].all()

    def _off_guards(self, mesh: Mesh, held: Candidate, scales: Scales) -> Candidate:
        """The answer without the guards that it touched, unless lifting them lets the mesh be exploited.

        That is known only of a state proved to stay non-negative. Any other may truly be better off below zero.
        """
        mesh = replace(mesh, edges=held.trajectory.edges)
        if self._unproved(held.guarded):
            self.hopeful = False
            return self._solve(mesh, self._solve(mesh, held.trajectory, scales, ROUGH).trajectory, scales, WARM)
        with contextlib.suppress(_Stopped):
            free = self._program(mesh, held.trajectory, scales, replace(WARM, floor=1e-2))
            if held.trajectory.cost - free.trajectory.cost < 1e-3 * scales.cost:
                return free
        return held

    def _program(self, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> Candidate:
        transcribe = transcribe_steps if self.model.discrete else self.method.transcribe
        transcription = transcribe(
            self.model, mesh, guess, scales, replace(stage, lean=self.lean, hopeful=self.hopeful)
        )
        tol = float(np.clip(self.tol * 1e-2, 1e-11, 1e-7)) if stage.warm else ROUGH_TOL
        # A warm start that needs many iterations has lost its way, and a cold one does better.
        iterations = min(self.method.max_iterations, 150) if stage.warm else self.method.max_iterations
        self.scheme = {"integrator": transcription.integrator} if transcription.integrator else {}
        began = time.perf_counter()
        answer = run_ipopt(
            transcription.program,
            tol,
            stage,
            iterations,
            bool(self.model.signs.binding_rows.any()),
            self.deadline.remaining,
            self.verbose,
            stoppable=transcription.program.size > max(LARGE, 2 * self.quick_size),
        )
        if time.perf_counter() - began < QUICK * answer.iterations:
            self.quick_size = max(self.quick_size, transcription.program.size)
        self.solver_seconds += time.perf_counter() - began
        self.iterations, self.programs = self.iterations + answer.iterations, self.programs + 1
        with np.errstate(all="ignore"):
            candidate = transcription.read(answer)
        if answer.status not in CONVERGED or self.deadline.remaining <= 0:
            raise _Stopped(answer.status, candidate.trajectory, scales)
        return replace(candidate, trajectory=unwrapped(self.model, candidate.trajectory))

    def _sharpened(self, claimed: Trajectory, scales: Scales, outcome: Outcome) -> Outcome:
        """The outcome with its switching times optimised, if that is as accurate and no dearer."""
        model = self.model
        if model.discrete or not self.method.refine:
            return outcome
        mesh = switching_mesh(model, claimed, constrained_controls(model, claimed, scales))
        referee = Referee(model, self.tol, self.method.max_intervals)
        for _ in range(4):
            if mesh is None:
                break
            try:
                candidate = self._solve(mesh, claimed, scales, WARM)
            except _Stopped:
                break
            claimed, verdict = candidate.trajectory, referee.review(candidate, scales)
            if isinstance(verdict, Outcome):
                no_dearer = verdict.trajectory.cost <= outcome.trajectory.cost + self.tol * scales.cost / 2
                return verdict if verdict.error <= self.tol and no_dearer else outcome
            holder = grids.containing(claimed.edges, verdict)
            knots = np.searchsorted(verdict, claimed.edges[mesh.knots])
            mesh = Mesh(verdict, knots, mesh.knot_limits, mesh.stepped[holder], mesh.pinned[holder])
        return outcome
