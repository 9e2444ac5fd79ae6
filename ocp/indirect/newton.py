"""Damped Newton iterations on the boundary-value problem, with SciPy's sparse LU.

`scipy.integrate.solve_bvp` needs smooth equations in continuous time, which rules out bounds, switches,
jumps in the data and discrete time. Here the bounds' complementarity conditions are smoothed to
slack × multiplier = softness, and the softness is driven to zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ocp.errors import Deadline
from ocp.indirect.boundary import BoundaryProblem
from ocp.indirect.grid import Iterate
from ocp.model.declarations import Array

MAX_FACTORISATIONS = 250  # past this, another start or a direct method is the better use of the time
FEASIBLE = 1e-2  # the scaled residual at which the end conditions are met well enough to bring in the cost
ACCEPTABLE = 100  # times the tolerance: rounding can stop the last digits, and the referee judges the answer anyway
HOPELESS = 1e10  # a damping at which steps no longer move anything


@dataclass(frozen=True, eq=False)
class Solved:
    """Where the iterations ended."""

    converged: bool
    iterate: Iterate
    iterations: int


class Newton:
    """One run, from a `warm` guess with multipliers or from a rough one."""

    def __init__(self, problem: BoundaryProblem, warm: bool) -> None:
        self.problem, self.y = problem, problem.y
        self.times = problem.v[problem.grid.model.eq.in_v.final_time]
        self.factorisations = 0
        self.free = problem.lower < problem.upper
        # One entry for each finite bound: its unknown, its side, and its value.
        below, above = (np.flatnonzero(np.isfinite(b) & self.free) for b in (problem.lower, problem.upper))
        self.bounded, self.side = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        self.bound = np.append(problem.lower[below], problem.upper[above])
        margin = (1e-5 if warm else 1e-2) * np.minimum(problem.upper - problem.lower, 1)
        self.z = np.clip(problem.z, problem.lower + margin, problem.upper - margin)
        self.softness, self.damping = (1e-6 if warm else 1e-2), (0.0 if warm else 1e-1)
        self.share = problem.share[self.bounded]
        self.push = self.softness * self.share / self._slack(self.z)
        if warm:
            gradient, jacobian, _ = problem.derivatives(self.z, self.y)
            self.push = np.maximum(self.push, self.side * (gradient + jacobian.T @ self.y)[self.bounded])

    @np.errstate(all="ignore")
    def run(self, tol: float, deadline: Deadline, until_feasible: bool = False) -> Solved:
        """Iterate until every condition holds to `tol`, or only the state equations and end conditions."""
        problem, tol = self.problem, max(tol, 1e-11)
        cost, c = problem.values(self.z)
        self.ceiling = max(10.0, 10 * float(np.abs(c).sum()))
        error, iteration = np.inf, 0
        while self.factorisations < MAX_FACTORISATIONS and deadline.remaining > 0:
            if until_feasible and np.abs(c).sum() < FEASIBLE:
                return Solved(True, problem.iterate(self.z, self.y), iteration)
            self.y = self.y * (not until_feasible)
            gradient, jacobian, hessian = problem.derivatives(self.z, self.y)
            stationarity = gradient + jacobian.T @ self.y
            error = self._error(stationarity, c)
            while error < 10 * self.softness and self.softness > tol / 10:
                self.softness = max(min(self.softness / 5, self.softness**1.4), tol / 10)
                error = self._error(stationarity, c)
            if error <= tol and self.softness <= tol / 10 or not np.isfinite(error):
                break
            iteration += 1
            reached = self._advance(stationarity, jacobian, hessian, cost, c, error)
            if reached is None or self.damping > HOPELESS:
                break
            cost, c = reached
        converged = bool(error <= ACCEPTABLE * tol and self.softness <= ACCEPTABLE * tol)
        return Solved(converged, problem.iterate(self.z, self.y), iteration)

    def _slack(self, z: Array) -> Array:
        return self.side * (z[self.bounded] - self.bound)

    def _spread(self, values: Array) -> Array:
        return np.bincount(self.bounded, values, len(self.z))

    def _error(self, stationarity: Array, c: Array) -> float:
        dual = np.abs(stationarity - self._spread(self.side * self.push))[self.free].sum()
        complementary = np.abs(self.push * self._slack(self.z) - self.softness * self.share).sum()
        size = max(1.0, float(np.abs(self.y).mean()))
        return float(np.max([dual / size, np.abs(c).sum(), complementary]))

    def _merit(self, z: Array, cost: float) -> float:
        return cost - self.softness * float(self.share @ np.log(self._slack(z)))

    def _advance(
        self,
        stationarity: Array,
        jacobian: sparse.csr_matrix,
        hessian: sparse.csr_matrix,
        cost: float,
        c: Array,
        error: float,
    ) -> tuple[float, Array] | None:
        """Take one step, damping it until it bends upward and makes progress."""
        problem, slack = self.problem, self._slack(self.z)
        right = -np.append((stationarity - self._spread(self.side * self.softness * self.share / slack))[self.free], c)
        A, stiffness = jacobian[:, self.free], self._spread(self.push / slack)
        weight = problem.share * np.where(problem.steering, 1.0, 1e-2)
        infeasibility, merit = float(np.abs(c).sum()), self._merit(self.z, cost)
        for _ in range(14):
            W = (hessian + sparse.diags(stiffness + (self.damping + 1e-12) * weight))[self.free][:, self.free]
            self.factorisations += 1
            try:
                step, tangent = self._solve(W, A, np.column_stack([right, np.append(right[: -len(c)], 0 * c)])).T
            except RuntimeError:
                self.damping = max(10 * self.damping, 1e-4)
                continue
            dz, dy, along = np.zeros(len(self.z)), step[-len(c) :], tangent[: -len(c)]
            dz[self.free] = step[: -len(c)]
            if self.damping > 1:
                # The full step's multipliers would absorb the damping's own resistance, and feed back on it.
                dy = tangent[-len(c) :]
            if np.isfinite(step).all() and (along @ (W @ along) >= 0 or np.abs(along).max() < 1e-9):
                d_slack = self.side * dz[self.bounded]
                d_push = (self.softness * self.share - self.push * (slack + d_slack)) / slack
                longest = min(self._room(slack, d_slack), 10 * (1 + np.abs(self.z).max()) / np.abs(dz).max())
                longest = min(longest, 0.5 / np.max(np.abs(dz / self.z.clip(0.1))[self.times], initial=0.5))
                for length in longest * 0.5 ** np.arange(5):
                    z = self.z + length * dz
                    new_cost, new_c = problem.values(z)
                    missed = float(np.abs(new_c).sum())
                    closer = missed < (1 - 0.1 * length) * infeasibility and infeasibility > 1e-12
                    cheaper = self._merit(z, new_cost) + np.abs(self.y) @ np.abs(new_c) <= (
                        merit + np.abs(self.y) @ np.abs(c) + 1e-13 * (1 + abs(merit))
                    )
                    local = length * np.abs(dz).max() < 1e-2 and length == longest
                    if np.isfinite(new_cost) and missed < self.ceiling and (closer or cheaper or local):
                        self.z, self.y = z, self.y + length * dy
                        self.push = self.push + self._room(self.push, d_push) * d_push
                        self.damping = self.damping / 5 if length == longest else max(self.damping, 1e-4) * 2
                        return new_cost, new_c
            self.damping = max(10 * self.damping, 1e-4)
        return None

    def _solve(self, W: sparse.csr_matrix, A: sparse.csr_matrix, right: Array) -> Array:
        """Solve Newton's equations, ordered by time so that the matrix is a band with a border."""
        place = self.problem.place[np.append(self.free, np.ones(A.shape[0], dtype=bool))]
        order = np.argsort(place, kind="stable")
        # Shrinking the border's rows keeps pivoting from choosing them early, which would fill the band.
        shrink = np.where(np.isinf(place[order]), 1e-8, 1.0)
        matrix = sparse.bmat([[W, A.T], [A, -1e-14 * sparse.identity(A.shape[0])]], format="csr")[order][:, order]
        lu = splu(sparse.csc_matrix(sparse.diags(shrink) @ matrix), permc_spec="NATURAL")
        return np.asarray(lu.solve(shrink[:, None] * right[order])[np.argsort(order)])

    def _room(self, positive: Array, change: Array) -> float:
        """The longest step, up to 1, that keeps these values positive."""
        keep = max(0.99, 1 - 10 * self.softness)
        return float(np.min(-keep * positive[change < 0] / change[change < 0], initial=1.0))
