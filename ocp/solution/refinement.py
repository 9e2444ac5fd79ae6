"""Deciding whether a trajectory is accurate enough, and if not, where to refine."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.solution import grids
from ocp.solution.accuracy import Estimate, estimate
from ocp.solution.confirmation import confirm, growth
from ocp.solution.determinacy import Stretch
from ocp.solution.quantities import user_cost
from ocp.solution.runaway import refuse_runaway
from ocp.solution.scales import Scales
from ocp.solution.trajectory import Trajectory

MAX_ROUNDS = 25
WORK = ("iterations", "programs", "solver_seconds", "sweeps", "newton_iterations")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A method's answer on one grid, with each interval's share of the integrals."""

    trajectory: Trajectory
    shares: Array
    solved: Array | bool = True  # which states the method solved for
    guarded: list[int] = field(default_factory=list)  # the states that a guard of the method's own held back


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's final answer, re-simulated. `worst` names the largest part of the relative `error`."""

    trajectory: Trajectory
    error: float
    worst: str
    stats: dict[str, Any] = field(default_factory=dict)
    undetermined: tuple[Stretch, ...] = ()

    def refused(self, reason: str, error: float = np.inf) -> "Outcome":
        """This outcome, not to be called optimal for a reason that no finer grid cures."""
        return replace(self, error=error, worst=reason, stats=self.stats | {"refused": True})

    def after(self, earlier: "Outcome") -> "Outcome":
        """This outcome, with the work of an earlier one added to its counts."""
        return replace(self, stats=self.stats | {k: self.stats[k] + earlier.stats[k] for k in WORK if k in self.stats})


class Referee:
    """Judges the candidates of one solve in turn."""

    def __init__(self, model: Model, tol: float, max_intervals: int) -> None:
        self.model, self.tol, self.max_intervals = model, tol, max_intervals
        self.aim = tol  # tightened when re-simulation shows that the estimates were too kind
        self.rounds = 0
        self.wants_all_states = False  # re-simulation in pieces must restart every state from the method's values

    def review(self, candidate: Candidate, scales: Scales, refine: bool = True) -> Outcome | Array:
        """The outcome, or finer edges to solve on."""
        self.rounds += 1
        trajectory = candidate.trajectory
        if self.rounds == 1:
            refuse_runaway(self.model, trajectory, scales)
        errors = estimate(self.model, trajectory, scales, candidate.shares, candidate.solved)
        refine = refine and self.rounds < MAX_ROUNDS and not self.model.discrete
        finer = self._finer(trajectory, errors) if refine else None
        # A tightened aim is only a means: an answer whose estimates meet tol itself gets its chance to be confirmed.
        if finer is not None and errors.pieces(trajectory.edges, self.tol, len(trajectory.x.nodes) - 1).max() > 1:
            return finer
        outcome = self._confirm(candidate, scales, errors)
        if outcome.error <= self.tol or not refine:
            return outcome
        if finer is not None:
            return finer
        if not np.all(candidate.solved):
            self.wants_all_states = True
            return trajectory.edges
        unresolved = grids.pieces_for(growth(self.model, trajectory) / 2.5, 1)
        if 0 < (unresolved - 1).sum() <= self.max_intervals - len(unresolved):
            return grids.split(trajectory.edges, unresolved)
        while finer is None and self.aim > 1e-4 * self.tol:
            self.aim /= np.clip(2 * outcome.error / self.tol, 3, 30)
            finer = self._finer(trajectory, errors)
        return outcome if finer is None else finer

    def improve(self, candidate: Candidate, scales: Scales) -> tuple[Array, bool]:
        """Better edges for a rough candidate, and whether it is too far off to start a tight solve from."""
        trajectory = candidate.trajectory
        refuse_runaway(self.model, trajectory, scales)
        if self.model.discrete:
            return trajectory.edges, False
        errors = estimate(self.model, trajectory, scales, candidate.shares, candidate.solved)
        dipping = (trajectory.x.values / scales.x * candidate.solved)[..., self.model.probes.nonnegative].min(
            initial=0.0
        ) < -0.01
        exploited = errors.cost.sum() > (1e-3 if dipping else 0.02) or errors.costate.max() > 1
        if exploited:  # then only the gross errors mean anything
            pieces = replace(errors, corners=errors.corners[:0]).pieces(trajectory.edges, 1e-3, 5)
            if len(pieces) < pieces.sum() <= self.max_intervals:
                return grids.split(trajectory.edges, pieces), True
        finer = self._finer(trajectory, errors)
        return trajectory.edges if finer is None else finer, False

    def _finer(self, trajectory: Trajectory, errors: Estimate) -> Array | None:
        edges = trajectory.edges
        pieces = errors.pieces(edges, self.aim, len(trajectory.x.nodes) - 1)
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

    def _confirm(self, candidate: Candidate, scales: Scales, errors: Estimate) -> Outcome:
        trajectory = candidate.trajectory
        check = confirm(self.model, trajectory, scales, self.tol / 2, candidate.solved)
        shortfall = float(errors.shortfall.sum())
        stats = {
            "intervals": len(trajectory.edges) - 1,
            "rounds": self.rounds,
            "claimed_cost": user_cost(self.model, trajectory),
            "cost_drift": float(trajectory.cost - check.trajectory.cost),
            "resimulation": "piecewise" if check.piecewise else "whole",
        }
        worst = (
            check.worst
            if check.error >= shortfall
            else f"a better control would save about {shortfall:.0e} of the cost"
        )
        if candidate.guarded and check.error + shortfall <= self.tol:
            held = self.model.state_names[candidate.guarded[0]]
            return Outcome(check.trajectory, np.inf, f"the solver had to keep {held!r} from going negative", stats)
        return Outcome(check.trajectory, check.error + shortfall, worst, stats)
