"""Deciding whether a trajectory is accurate enough, and if not, where to refine."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.quantities import user_cost
from ocp.numerics.roots import change_of_root
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory
from ocp.referee.accuracy import Estimate, estimate
from ocp.referee.confirmation import confirm, growth, leeway
from ocp.referee.determinacy import Stretch
from ocp.referee.merging import needless_edges
from ocp.referee.runaway import refuse_runaway
from ocp.referee.settling import Look, has_settled, is_futile, recorded, tested_shortfall
from ocp.referee.task import Task

MAX_ROUNDS = 25  # of refinement: an optimum that needs more probably does not exist
MERGING_ROUNDS = 8  # after so many, intervals are only split, so that merging and splitting cannot take turns for ever
WORTH_MERGING = 0.15  # of the intervals: to drop fewer saves less than a changed grid costs
RESOLVED_GROWTH = 2.5  # e-foldings in an interval: an implicit scheme damps more, and its costates then mislead
HIGHEST_AIM = 1e-4  # of tol: if estimates this small still miss the error, refinement cannot find it
AIM_STEPS = 3, 30  # the least and the most by which the aim is raised at once
ROUGH_AIM = 1e-3  # the tolerance to which the grid of a rough answer is refined
EXPLOITED = 0.02  # of the cost: with an error this large, the optimiser has been using the grid's mistakes


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method's answer on one grid, with each interval's share of the integrals."""

    trajectory: Trajectory
    shares: Array
    solved: Array | bool = True  # which states the method solved for
    guarded: list[int] = field(default_factory=list)  # the states that a guard of the method's own held back
    scheme: dict[str, str] = field(default_factory=dict)  # what the method chose for itself, for the statistics
    unfinished: float = 0.0  # the share of the cost that the method may have left unsaved by stopping early


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's final answer, re-simulated. `worst` names the largest part of the relative `error`."""

    trajectory: Trajectory
    error: float
    worst: str
    stats: dict[str, Any] = field(default_factory=dict)
    undetermined: tuple[Stretch, ...] = ()
    slopes: Array | None = None  # of the cost in the parameters, if only a rewritten problem could give them
    plain: tuple[Model, Trajectory] | None = None  # the rewritten problem that was solved, and its answer

    def refused(self, reason: str, error: float = np.inf) -> "Outcome":
        """This outcome, not to be called optimal for a reason that no finer grid cures."""
        return replace(self, error=error, worst=reason, stats=self.stats | {"refused": True})


@dataclass(frozen=True)
class Rigour:
    """How far refinement has come. The estimates are held to `aim` times tol."""

    rounds: int = 0
    aim: float = 1.0
    all_states: bool = False  # re-simulation in pieces must restart every state from the method's values
    looks: tuple[Look, ...] = ()  # what the grids so far gave
    merged: int = 0  # the edges dropped from them


@dataclass(frozen=True, eq=False)
class Again:
    """The referee's request for another solve, and its reason."""

    edges: Array
    rigour: Rigour
    reason: str


@dataclass(frozen=True, eq=False)
class Referee:
    """Judges candidates. Unless it may `refine`, it keeps to their grids. If it `merges`, it also drops edges."""

    task: Task
    max_intervals: int
    refine: bool = True
    merges: bool = False

    def review(self, candidate: Candidate, scales: Scales, rigour: Rigour) -> Outcome | Again:
        """The outcome, or finer edges to solve on."""
        verdict = self._verdict(candidate, scales, replace(rigour, rounds=rigour.rounds + 1))
        if isinstance(verdict, Again):
            self.task.journal.note(f"refining to {len(verdict.edges) - 1} intervals: {verdict.reason}")
        elif verdict.error <= self.task.tol:
            self.task.journal.note(f"re-simulation confirms it, to {verdict.error:.1e}")
        else:
            self.task.journal.note(f"refinement ends with an error of {verdict.error:.1e}: {verdict.worst}")
        return verdict

    def _verdict(self, candidate: Candidate, scales: Scales, rigour: Rigour) -> Outcome | Again:
        model, trajectory = self.task.model, candidate.trajectory
        if rigour.rounds == 1:
            refuse_runaway(model, trajectory, scales)
        if fault := change_of_root(model, trajectory):
            stats = {"intervals": len(trajectory.edges) - 1, "rounds": rigour.rounds, "cost_drift": 0.0}
            return Outcome(trajectory, np.inf, fault, stats).refused(fault)
        errors = estimate(model, trajectory, scales, candidate.shares, candidate.solved)
        refine = self.refine and rigour.rounds < MAX_ROUNDS and model.time.divisible
        tol, edges = self.task.tol, trajectory.edges
        looks = recorded(rigour.looks, Look(trajectory.cost, scales.cost, errors, rigour.merged))
        rigour, errors = replace(rigour, looks=looks), replace(errors, shortfall=tested_shortfall(looks, tol))
        finer = self._finer(trajectory, errors, rigour.aim) if refine else None
        pieces = errors.pieces(edges, tol, len(trajectory.x.nodes) - 1)
        futile = is_futile(looks, tol) and errors.shortfall.sum() > tol
        # A tightened aim is only a means: an answer whose estimates meet tol itself gets its chance to be confirmed.
        # So does one whose cost has settled, for near a junction the local estimates need never be met.
        hopeful = has_settled(looks, tol) and max(errors.shortfall.sum(), errors.violation.max()) < tol
        if finer is not None and pieces.max() > 1 and not hopeful and not futile:
            if self.merges and rigour.aim == 1 and rigour.rounds <= MERGING_ROUNDS:
                needless = needless_edges(model, trajectory, scales, errors, pieces, tol)
                if len(needless) > WORTH_MERGING * len(finer):
                    finer, rigour = np.setdiff1d(finer, needless), replace(rigour, merged=rigour.merged + len(needless))
            return Again(finer, rigour, "the estimated errors are too large")
        outcome = self._confirm(candidate, scales, errors, rigour)
        if futile:
            return outcome.refused(f"{outcome.worst}, but no finer grid finds it, so it may chatter", outcome.error)
        if outcome.error <= self.task.tol or not refine:
            return outcome
        if finer is not None:
            return Again(finer, rigour, outcome.worst)
        if not np.all(candidate.solved):
            return Again(trajectory.edges, replace(rigour, all_states=True), f"{outcome.worst}, so all states go in")
        unresolved = grids.pieces_for(growth(model, trajectory) / RESOLVED_GROWTH, 1)
        if 0 < (unresolved - 1).sum() <= self.max_intervals - len(unresolved):
            return Again(grids.split(trajectory.edges, unresolved), rigour, "the states grow too fast for the grid")
        while rigour.aim > HIGHEST_AIM:
            rigour = replace(rigour, aim=rigour.aim / np.clip(2 * outcome.error / self.task.tol, *AIM_STEPS))
            if (finer := self._finer(trajectory, errors, rigour.aim)) is not None:
                return Again(finer, rigour, outcome.worst)
        return outcome

    def salvage(self, candidate: Candidate, scales: Scales, reason: str) -> Outcome:
        """A converged candidate as the final answer, with its true error, when for `reason` there is no going on.

        It meets tol only if `review` would have said so. The error is infinite if it cannot be re-simulated.
        """
        model, tol, trajectory = self.task.model, self.task.tol, candidate.trajectory
        errors = estimate(model, trajectory, scales, candidate.shares, candidate.solved)
        outcome = self._confirm(candidate, scales, errors, Rigour())
        if outcome.error <= tol < errors.met():
            outcome = replace(outcome, error=errors.met(), worst="the estimated errors are too large")
        self.task.journal.note(f"{reason}; the answer on {len(errors.cost)} intervals is good to {outcome.error:.1e}")
        return outcome if outcome.error <= tol else replace(outcome, worst=f"{reason}, and {outcome.worst}")

    def improve(self, candidate: Candidate, scales: Scales) -> tuple[Array, bool]:
        """Better edges for a rough candidate, and whether it is too far off to start a tight solve from."""
        model, trajectory = self.task.model, candidate.trajectory
        refuse_runaway(model, trajectory, scales)
        if not (self.refine and model.time.divisible):
            return trajectory.edges, False
        errors = estimate(model, trajectory, scales, candidate.shares, candidate.solved)
        # Then only the gross errors mean anything. On a singular arc, rough costates are no sign of them.
        if errors.cost.sum() > EXPLOITED or (errors.costate * ~errors.overstated).max() > 1:
            pieces = replace(errors, corners=errors.corners[:0]).pieces(trajectory.edges, ROUGH_AIM, 5)
            if len(pieces) < pieces.sum() <= self.max_intervals:
                self.task.journal.note(f"refining to {pieces.sum()} intervals: the grid was far too coarse")
                return grids.split(trajectory.edges, pieces), True
        finer = self._finer(trajectory, errors, 1.0)
        return trajectory.edges if finer is None else finer, False

    def _finer(self, trajectory: Trajectory, errors: Estimate, aim: float) -> Array | None:
        edges = trajectory.edges
        pieces = errors.pieces(edges, aim * self.task.tol, len(trajectory.x.nodes) - 1)
        finer = grids.split(edges, pieces)
        if len(finer) == len(edges):
            return None
        holder = np.clip(np.searchsorted(edges, errors.corners) - 1, 0, len(pieces) - 1)
        margin = np.minimum(errors.corners - edges[holder], edges[holder + 1] - errors.corners)
        clear = margin > np.maximum(1e-4 * np.diff(edges)[holder], grids.SHORTEST * (edges[-1] - edges[0]))
        _, once = np.unique(np.round(errors.corners / (edges[-1] - edges[0]), 9), return_index=True)
        corners = errors.corners[once][(clear & (pieces[holder] > 1))[once]]
        finer = grids.with_edges(finer, np.concatenate([corners, edges[1:-1]]))
        if len(finer) <= len(edges):
            finer = grids.split(edges, pieces)
        return finer if len(finer) - 1 <= self.max_intervals else None

    def _confirm(self, candidate: Candidate, scales: Scales, errors: Estimate, rigour: Rigour) -> Outcome:
        model, tol, trajectory = self.task.model, self.task.tol, candidate.trajectory
        check = confirm(model, trajectory, scales, tol / 2, candidate.solved)
        shortfall = float(errors.shortfall.sum()) + candidate.unfinished
        stats = {
            "intervals": len(trajectory.edges) - 1,
            "rounds": rigour.rounds,
            "claimed_cost": user_cost(model, trajectory),
            "cost_drift": float(trajectory.cost - check.trajectory.cost),
            "resimulation": "piecewise" if check.piecewise else "whole",
            **candidate.scheme,
        }
        inexact = leeway(model, trajectory, check.totals, scales)
        error = check.error + max(shortfall, inexact)  # the shortfall includes the other, unless it was set aside
        faults = {
            check.worst: check.error,
            f"meeting the constraints exactly would change the cost by about {inexact:.0e} of it": inexact,
            f"a better control would save about {shortfall:.0e} of the cost": shortfall,
        }
        if candidate.guarded and error <= tol:
            held = model.state_names[candidate.guarded[0]]
            return Outcome(check.trajectory, np.inf, f"the solver had to keep {held!r} from going negative", stats)
        return Outcome(check.trajectory, error, max(faults, key=faults.__getitem__), stats)
