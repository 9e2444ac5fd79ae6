"""Looking for a cheaper neighbour by simulation alone.

Every method trusts the same automatic derivatives, so their agreement is no test of those. Here the costates only
say where to look harder. What counts is the simulated cost of a neighbour.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.integration import integrate
from ocp.numerics.scales import Scales
from ocp.numerics.sensitivity import constant_slopes
from ocp.numerics.simulation import totals_of
from ocp.numerics.trajectory import Trajectory, quadrature
from ocp.referee.confirmation import violations
from ocp.referee.moves import MOST_MOVES, Move, mixtures, waves

RTOL = 1e-9  # that of the re-simulation at the default tol, so its integrator is reused
NOISE = 3e-8  # of the cost: the least difference between two such simulations that means anything
REPRODUCED = 1e-5  # if a simulation misses the trajectory's own cost by more, the dynamics are too unstable for this
PENALTY = 1e3  # on a squared relative violation, beside its price: a neighbour must be all but feasible
SMALL = 1e-3  # of a size: the step by which a slope is measured
SURPRISE = 1e-4  # of the cost: a slope this far from the costates' could hide a saving of about its square


@dataclass(frozen=True, eq=False)
class Neighbour:
    """A simulated trajectory. `saving` is the share of the cost that it saves, once it has paid for any violation."""

    trajectory: Trajectory
    saving: float
    what: str
    priced: float  # the change in the cost plus the priced constraints
    residuals: Array  # the change in the priced constraints, each relative to its size

    def __str__(self) -> str:
        return f"in simulation, changing {self.what} saves {self.saving:.1e} of the cost"


class Neighbourhood:
    """Simulates moves away from a trajectory that has its multipliers."""

    def __init__(self, model: Model, path: Trajectory, scales: Scales) -> None:
        assert path.mu is not None and path.nu is not None
        self.model, self.path, self.scales, self.mu = model, path, scales, path.mu
        mass = path.mu.values * (np.diff(path.mu.edges)[:, None] * polynomials.weights(path.mu.nodes))[..., None]
        self.prices = np.append(path.nu[1:], mass)
        self.sizes = np.append(scales.totals[1:], np.broadcast_to(scales.path, mass.shape))
        self.binding = np.abs(self.prices) * self.sizes > NOISE * scales.cost
        self.binding[: model.eq.nq - 1] |= model.end_equality
        self.penalty = PENALTY * max(scales.cost, scales.cost_spread) / scales.cost
        self.centre, self.residuals, self.violation = self._simulated(path)

    @property
    def usable(self) -> bool:
        """Whether one long simulation reproduces the trajectory, as it cannot if the dynamics are very unstable."""
        drift = np.abs(self.centre.final_state - self.path.final_state) / self.scales.x * self.model.eq.weighed
        miss = abs(self.centre.cost - self.path.cost) / self.scales.cost
        return bool(miss < REPRODUCED and drift.max() < np.sqrt(REPRODUCED))

    @np.errstate(all="ignore")
    def _simulated(self, guess: Trajectory) -> tuple[Trajectory, Array, Array]:
        """The true trajectory, the constraints where they are priced, and their violations."""
        model, v = self.model, guess.v
        edges = np.union1d(guess.edges, model.chosen_times(v))
        flow = integrate(model, edges, guess.u, v, model.initial_state(v), self.scales, RTOL)
        totals = totals_of(model, flow, v)
        path = replace(guess, x=flow.x, u=flow.u, cost=float(totals[0]) if flow.finished else np.nan)
        residuals = totals[1:]
        if model.eq.ng:
            assert path.mu is not None
            at = path.points(model, path.mu.nodes, path.mu.edges)
            residuals = np.append(residuals, model.evaluate(model.eq.values, at)[2])
        return path, residuals, np.concatenate(violations(model, path, totals, self.scales)[:2])

    @np.errstate(all="ignore")
    def visit(self, move: Move) -> Neighbour:
        """The neighbour that a move leads to."""
        path, residuals, violation = self._simulated(move.applied(self.model, self.path))
        change, shift = (path.cost - self.centre.cost) / self.scales.cost, residuals - self.residuals
        priced = change + self.prices @ shift / self.scales.cost
        excess = np.maximum(violation - self.violation, 0)
        saving = -np.maximum(change, priced) - self.penalty * (excess @ excess)
        saving = float(saving) if np.isfinite(saving) else -np.inf
        return Neighbour(path, saving, move.what, float(priced), (shift / self.sizes)[self.binding])

    def best_of(self, moves: Iterable[Move]) -> Neighbour:
        """The neighbour that saves most, or the trajectory itself. Of two mirror images, it is the first."""
        best = Neighbour(self.centre, 0.0, "anything", 0.0, np.zeros(0))
        for neighbour in map(self.visit, moves):
            if neighbour.saving > 1.01 * best.saving:
                best = neighbour
        return best

    def _predicted(self, move: Move) -> float:
        """The first-order change in the priced cost, by the costates."""
        model, path, eq = self.model, self.path, self.model.eq
        s, weights = quadrature(model, path.edges, 8)
        at, duals = path.points(model, s), path.duals(model, s)
        moved = replace(move, dv=0 * move.dv).applied(model, path).u.on(path.edges, s)
        kernel = eq.hamiltonian_kernel("H value", lambda: [eq.H])
        rise = model.evaluate(kernel, replace(at, u=moved), *duals)[0] - model.evaluate(kernel, at, *duals)[0]
        through_constants = constant_slopes(model, path) @ (move.applied(model, path).v - path.v)
        return float(((weights * np.nan_to_num(rise[..., 0])).sum() + through_constants) / self.scales.cost)

    def surprise(self) -> float:
        """By how much the simulated slope of the priced cost differs from the costates', in some mixed directions."""
        slopes = [0.0]
        for move in mixtures(self.model, self.path, self.scales, 2):
            steps = move.times(SMALL), move.times(2 * SMALL)
            near, far = (self.visit(step).priced - self._predicted(step) for step in steps)
            # The part that is quadratic in the step cancels. The cubic one is taken to be a small share of it.
            slopes.append((abs(4 * near - far) - 0.1 * abs(far)) / (2 * SMALL))
        return float(np.nanmax(slopes))

    def search(self) -> Neighbour:
        """A Newton step from simulated slopes in many directions, keeping to the constraints."""
        moves, step = list(islice(waves(self.model, self.path, self.scales, 8), MOST_MOVES)), 10 * SMALL
        pairs = [(move, self.visit(move.times(step)), self.visit(move.times(-step))) for move in moves]
        found = [self.best_of([]), *(one for _, *both in pairs for one in both)]
        pairs = [(move, up, down) for move, up, down in pairs if np.isfinite(up.saving + down.saving)]
        if pairs:
            slope = np.array([(up.priced - down.priced) / (2 * step) for _, up, down in pairs])
            bend = np.array([abs(up.priced + down.priced) / step**2 for _, up, down in pairs])
            across = np.array([(up.residuals - down.residuals) / (2 * step) for _, up, down in pairs])
            matrix = np.diag(bend + np.abs(slope).max() + NOISE) + 2 * self.penalty * across @ across.T
            shares = -np.linalg.solve(matrix, slope)
            du = np.tensordot(shares, [move.du for move, _, _ in pairs], 1)
            move = Move(self.path.edges, du, shares @ np.array([move.dv for move, _, _ in pairs]))
            move = replace(move, what=move.named(self.model, self.scales))
            found.append(self.best_of(move.times(length) for length in (0.03, 0.1, 0.3, 1, 3)))
        return max(found, key=lambda one: one.saving)

    def challenge(self, moves: Iterable[Move]) -> Neighbour:
        """The best neighbour found by these moves, and by a search if the costates prove mistaken."""
        best = self.best_of(moves)
        if (self.model.movable.any() or self.model.eq.nv) and self.surprise() > SURPRISE:
            best = max(best, self.search(), key=lambda one: one.saving)
        return best
