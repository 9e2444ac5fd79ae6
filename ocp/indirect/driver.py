"""The loop of an indirect solve: sweep or use Newton's method, refine the grid, and confirm."""

from dataclasses import replace

import numpy as np

from ocp.errors import Deadline, SolveError, Unbounded
from ocp.indirect.grid import Grid, Iterate
from ocp.indirect.law import ControlLaw
from ocp.indirect.options import Sweep
from ocp.indirect.passes import Passes
from ocp.indirect.sweep import UNRESOLVED, Sweeper
from ocp.indirect.textbook import textbook_sweep
from ocp.model.model import Model
from ocp.solution import grids
from ocp.solution.arcs import arcs_of
from ocp.solution.confirmation import violations
from ocp.solution.guess import Starts
from ocp.solution.quantities import user_cost
from ocp.solution.refinement import Candidate, Outcome, Referee
from ocp.solution.scales import Scales, scales_of
from ocp.solution.trajectory import Trajectory

ROUGH = 1e-3


class OutOfReach(SolveError):
    """The problem is of a kind that the indirect method cannot solve, from any start."""

    advice = "Use a direct method; crosscheck then tests its answer against Pontryagin's conditions."


class IndirectSolve:
    """One indirect solve. On failure the SolveError's `.solution` is the last trajectory."""

    def __init__(self, model: Model, method: Sweep, tol: float, deadline: Deadline, verbose: bool) -> None:
        self.model, self.method, self.tol, self.deadline, self.verbose = model, method, tol, deadline, verbose
        self.sweeper = Sweeper(method.max_sweeps, 15 if method.newton else method.max_sweeps, deadline)
        self.newton_iterations = 0
        self.sweepable = model.eq.nv == 0 and model.eq.nq == 1

    def run(self, starts: Starts) -> Outcome:
        """Try each start in turn."""
        self._refuse_by_structure(starts)
        failures: list[SolveError] = []
        for start in starts:
            try:
                outcome = self._textbook(start) if self.method.textbook else self._from(start)
            except SolveError as error:
                failures.append(error)
                if isinstance(error, OutOfReach | Unbounded) or self.method.textbook or self.deadline.remaining <= 0:
                    raise
                if len(failures) == 3:
                    break
                continue
            sweeps, newton = self.sweeper.sweeps, self.newton_iterations
            counts = {"iterations": sweeps + newton, "sweeps": sweeps, "newton_iterations": newton}
            return replace(outcome, stats=outcome.stats | counts)
        if not failures:
            raise SolveError(f"No solution was found. {starts.breakdown}", starts.fallback())
        raise SolveError(f"{failures[0]} {starts.breakdown or ''}".strip(), failures[0].solution)

    def _refuse_by_structure(self, starts: Starts) -> None:
        model, reason = self.model, None
        if model.path_equality.any():
            name = model.eq.path_rows[int(model.path_equality.argmax())].name
            reason = f"The indirect method cannot impose the path constraint {name!r}. {OutOfReach.advice}"
        elif model.moves_past_breaks:
            reason = f"The indirect method cannot move a free final time past signals or holds. {OutOfReach.advice}"
        elif not self.sweepable and (self.method.textbook or not self.method.newton):
            extra = ", ".join(map(repr, [*(row.name for row in model.eq.end_rows), *model.v_names]))
            reason = f"A plain sweep needs a given start and a free end, but there is {extra}. Use the default Sweep()."
        if reason:
            raise OutOfReach(reason, starts.fallback())

    def _textbook(self, start: Trajectory) -> Outcome:
        candidate, self.sweeper.sweeps = textbook_sweep(self.model, self.method, start, self.deadline)
        scales = scales_of(self.model, candidate.trajectory)
        self._refuse_by_result(candidate.trajectory, scales, ROUGH)
        outcome = Referee(self.model, self.tol, 0).review(candidate, scales, refine=False)
        assert isinstance(outcome, Outcome)
        return outcome

    def _from(self, start: Trajectory) -> Outcome:
        model, method = self.model, self.method
        referee = Referee(model, self.tol, method.max_intervals)
        guess, scales, edges = start, scales_of(model, start), start.edges
        if method.intervals is not None:
            edges = grids.first_edges(model, edges[-1], method.intervals, graded=False)
        elif start.lam is None and not model.discrete and (model.eq.linear & model.movable).any():
            edges = grids.split(edges, np.ceil(np.diff(edges) / (edges[-1] - edges[0]) * 24))
        # A start that no simulation produced is there because simulation is too unstable for a sweep.
        self.sweeping, self.sweeper.damping = (
            self.sweepable and (bool(np.isfinite(start.cost)) or not method.newton),
            0.0,
        )
        rough = start.lam is None
        for _ in range(40):
            candidate = self._solve(Grid(model, edges), guess, scales, rough)
            guess, used = candidate.trajectory, scales
            scales, edges = scales_of(model, guess), guess.edges
            if self.verbose:
                print(f"{len(edges) - 1} intervals, cost {user_cost(model, guess):.10g}, {self.sweeper.sweeps} sweeps")
            if scales.distance(used) > (1e4 if rough else 100):
                continue
            self._refuse_by_result(guess, scales, 0.05 if rough else self.tol)
            if rough:
                edges, rough = referee.improve(candidate, scales) if method.refine else (edges, False)
                rough = rough and len(edges) < 200
                continue
            verdict = referee.review(candidate, scales, method.refine)
            if isinstance(verdict, Outcome):
                return verdict
            edges = verdict
        raise self._failure("The indirect method did not settle", guess, scales_of(model, start))

    def _solve(self, grid: Grid, guess: Trajectory, scales: Scales, rough: bool) -> Candidate:
        """Pontryagin's conditions on one grid, or on a finer one if the states outrun it."""
        if self.sweeping:
            grid, swept, converged = self._sweep(grid, guess, scales, rough)
            if swept is not None and converged:
                return grid.candidate(swept)
            if swept is not None and np.isfinite(swept.lam).all():
                guess = grid.candidate(swept).trajectory
            if not self.method.newton or self.deadline.remaining <= 0 or guess.cost < -1e9 * scales.objective:
                raise self._failure(f"The sweep had not converged after {self.sweeper.sweeps} sweeps", guess, scales)
            self.sweeping, scales = False, scales_of(self.model, guess)
        return self._newton(grid, guess, scales, rough)

    def _sweep(self, grid: Grid, guess: Trajectory, scales: Scales, rough: bool) -> tuple[Grid, Iterate | None, bool]:
        enough, aim = (ROUGH, ROUGH) if rough else (self.tol / 100, max(self.tol**2, 1e-14))
        iterate = None
        for _ in range(20):
            passes = Passes(grid, scales.x)
            states = passes.forward(grid.controls(guess.u))
            may_regrid = self.method.refine and not self.model.discrete
            jumps = np.where(np.cumsum(np.isnan(states.jumps)) > 1, 0.0, np.nan_to_num(states.jumps, nan=1.0))
            if np.isfinite(states.cost) and (jumps.max() < 10 * UNRESOLVED or not may_regrid):
                swept = self.sweeper.run(passes, states, scales, enough, aim, may_regrid)
                iterate = swept.iterate
                if swept.jumps is None:
                    return grid, iterate, swept.reason == "converged"
                guess, jumps = grid.candidate(iterate).trajectory, swept.jumps
            pieces = grids.pieces_for(10 * jumps / UNRESOLVED, 4)
            if not may_regrid or not grid.count < pieces.sum() <= self.method.max_intervals:
                break
            grid, iterate = Grid(self.model, grids.split(grid.edges, pieces)), None
        return grid, iterate, False

    def _newton(self, grid: Grid, guess: Trajectory, scales: Scales, rough: bool) -> Candidate:
        # SciPy's sparse matrices take a moment to load, and most problems never get here.
        from ocp.indirect.boundary import BoundaryProblem
        from ocp.indirect.newton import Newton

        tol = 1e-5 if rough else min(self.tol * 1e-2, 1e-8)
        if rough and guess.lam is None and self.model.eq.nq > 1:
            # Meeting the end conditions first, with the cost made negligible, also shows the true scales.
            problem = BoundaryProblem(grid, guess, replace(scales, cost_spread=1e30 * scales.objective))
            solved = Newton(problem, warm=False).run(tol, self.deadline, until_feasible=True)
            self.newton_iterations += solved.iterations
            if solved.converged:
                guess = replace(grid.candidate(solved.iterate).trajectory, lam=None, mu=None, nu=None)
                grid, scales = Grid(self.model, guess.edges), scales_of(self.model, guess)
        for attempt in range(6):
            problem = BoundaryProblem(grid, guess, scales)
            for warm in (False,) if rough else (True, False):
                solved = Newton(problem, warm).run(tol, self.deadline)
                self.newton_iterations += solved.iterations
                if solved.converged:
                    break
            with np.errstate(all="ignore"):
                candidate = grid.candidate(solved.iterate)
            guess = candidate.trajectory
            if not solved.converged:
                break
            # Newton's method makes H stationary; Pontryagin asks for its minimum.
            grid = Grid(self.model, guess.edges)
            at = grid.points(solved.iterate.x, solved.iterate.u, solved.iterate.v)
            duals = solved.iterate.lam, np.zeros(self.model.eq.ng), solved.iterate.nu
            target, fall = ControlLaw(grid, at, duals, scales.u).minimiser()
            allowed = 0.1 if rough else self.tol * (10 if attempt > 1 else 0.1)
            if not (grid.weights * fall).sum() > allowed * scales.objective:
                return candidate
            guess = replace(guess, u=replace(guess.u, values=target[grid.groups]))
        raise self._failure("Newton's method did not solve Pontryagin's conditions", guess, scales)

    def _failure(self, what: str, last: Trajectory, scales: Scales) -> SolveError:
        model = self.model
        if self.deadline.remaining <= 0:
            return self.deadline.error(last)
        conditions = ", ".join(repr(row.name) for row in model.eq.end_rows)
        ignored = ", ".join(
            repr(r.name) for r, b in zip(model.eq.path_rows, model.signs.binding_rows, strict=True) if b
        )
        if last.cost < -1e6 * scales.objective and ignored:
            said = f"The indirect method cannot impose the path constraint {ignored}, and without it finds no optimum."
            return OutOfReach(f"{said} {OutOfReach.advice}", last)
        if last.cost < -1e6 * scales.objective:
            return Unbounded(f"{what}: the problem looks unbounded, as the objective improves without limit.", last)
        if conditions:
            what += f": the problem may be infeasible ({conditions}), or the guess too far off"
        linear = ", ".join(
            repr(n) for n, k in zip(model.control_names, model.eq.linear & model.movable, strict=True) if k
        )
        notes = [f" H is linear in {linear}, so there may be a singular arc." * bool(linear)]
        notes.append(f" It cannot impose the path constraint {ignored}, and ran without." * bool(ignored))
        return SolveError(f"{what}.{''.join(notes)} A direct method can tell more.", last)

    def _refuse_by_result(self, trajectory: Trajectory, scales: Scales, slack: float) -> None:
        """Path constraints are left out while solving, which is exact as long as they hold."""
        model, edges = self.model, trajectory.edges
        _, misses, when = violations(model, trajectory, np.zeros(model.eq.nq), scales)
        for k in np.flatnonzero(misses * model.signs.binding_rows > slack)[:1]:
            row = model.eq.path_rows[k]
            raise OutOfReach(
                f"The {'path' if row.on_control else 'state'} constraint {row.name!r} is active "
                f"(near t = {when[k]:.4g}), and the indirect method cannot impose it. {OutOfReach.advice}",
                trajectory,
            )
        if model.discrete or slack > self.tol:
            return
        for k in np.flatnonzero(model.switchable).tolist():
            for arc in arcs_of(trajectory.u, k, (model.u_lower[k], model.u_upper[k]), np.ones(len(edges) - 1, bool)):
                covered = np.count_nonzero((edges > arc.start) & (edges <= arc.end))
                if arc.kind == "singular" and covered >= 3 and arc.end - arc.start > 0.01 * (edges[-1] - edges[0]):
                    raise OutOfReach(
                        f"The control {model.control_names[k]!r} has a singular arc, from about t = {arc.start:.4g} to "
                        f"{arc.end:.4g}, where minimising H does not determine it. {OutOfReach.advice}",
                        trajectory,
                    )
