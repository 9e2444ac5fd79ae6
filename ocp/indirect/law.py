"""The control law: minimising H over the bounds, whatever its shape."""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.indirect.grid import Grid
from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.symbols import depends
from ocp.numerics.branches import scan_range


def is_separable_quadratic(eq: Equations) -> bool:
    """Whether H is a sum of polynomials of degree at most 2, one in each control."""
    rows, columns = eq.H_uu.sparsity().get_triplet()
    smooth = ca.vertcat(eq.f, eq.Q, eq.g).is_smooth() or ca.is_quadratic(eq.H, eq.u)
    return rows == columns and not depends(eq.H_uu, eq.u) and bool(smooth)


class ControlLaw:
    """H as a function of the controls alone, at the nodes of a grid.

    In discrete time only stationarity is necessary, so there the minimum sought is local.
    """

    def __init__(self, grid: Grid, at: Points, duals: tuple[Array, Array, Array], scale: Array) -> None:
        self.grid, self.model, self.at, self.duals, self.scale = grid, grid.model, at, duals, scale
        eq = self.model.eq
        self._value = eq.hamiltonian_kernel("H value", lambda: [eq.H])
        self._slopes = eq.hamiltonian_kernel("H slopes", lambda: [eq.H_u, eq.H_uu])
        self.current = grid.mean(at.u)
        self.H_u, H_uu = self._derivatives(at.u)
        self.slope, self.curvature = grid.mean(self.H_u), grid.mean(np.diagonal(H_uu, axis1=-2, axis2=-1))
        quadratic = eq.cached("separable quadratic", lambda: is_separable_quadratic(eq))
        self.searched = self.model.steerable & ~grid.stepped & (self.model.hold == 0) & (not quadratic)
        self.globally = self.model.time.has_minimum_principle and not any(row.on_control for row in eq.path_rows)
        self._convex_only = not quadratic or not self.globally

    def H(self, u: Array) -> Array:
        """H at the nodes under other controls; infinite where it is undefined."""
        values = self.model.evaluate(self._value, replace(self.at, u=u), *self.duals)[0][..., 0]
        return np.where(np.isnan(values), np.inf, values)

    @np.errstate(all="ignore")
    def minimiser(self, damping: float = 0.0) -> tuple[Array, Array]:
        """The control values that minimise H + damping/2 × |change / scale|², and how much H falls, by node."""
        grid, scale = self.grid, self.scale[self.grid.control_of]
        width = grid.upper - grid.lower
        reach = 10 * np.maximum(scale, np.abs(self.current))
        reach = np.where(self.model.eq.linear[grid.control_of] & np.isfinite(width), width, reach)
        low, high = (
            np.maximum(grid.lower - self.current, -reach),
            np.minimum(grid.upper - self.current, reach),
        )
        curvature = np.nan_to_num(self.curvature) + damping / scale**2
        downhill = np.where(self.slope > 0, low, np.where(self.slope < 0, high, 0.0))
        step = np.where(curvature > 0, np.clip(-self.slope / curvature, low, high), downhill)
        if not self._convex_only:
            better_end = np.where(self.slope + curvature * (low + high) / 2 > 0, low, high)
            step = np.where(curvature < 0, better_end, step)
        step = np.where((self.searched | self.model.eq.dependent)[grid.control_of], 0.0, step)
        fall = -((self.slope + np.nan_to_num(self.curvature) * step / 2) * step)[grid.groups].sum(axis=2)
        if self.searched.any():
            found = self._search(damping)
            step, fall = step + grid.mean(found - self.at.u), fall + self.H(self.at.u) - self.H(found)
        return np.clip(self.current + step, grid.lower, grid.upper), fall

    def _derivatives(self, u: Array) -> tuple[Array, Array]:
        H_u, nonzeros = self.model.evaluate(self._slopes, replace(self.at, u=u), *self.duals)
        return np.clip(H_u, -1e150, 1e150), self._slopes.matrix(1, np.clip(nonzeros, -1e150, 1e150))

    def _damped(self, u: Array, damping: float) -> Array:
        return self.H(u) + damping / 2 * (((u - self.at.u) / self.scale) ** 2).sum(axis=-1)

    def _search(self, damping: float) -> Array:
        """Descend from the current controls, then from any better point on a scan across each one's range."""
        model = self.model
        best = self._descend(self.at.u, damping)
        for k in np.flatnonzero(self.searched & self.globally).tolist():
            scan = scan_range(model, k)
            if not scan.size:
                continue
            trials = np.repeat(best[None], len(scan), axis=0)
            trials[..., k] = scan[:, None, None]
            values, held = self._damped(trials, damping), self._damped(best, damping)
            better = values.min(axis=0) < held - 1e-10 * np.abs(held)
            if better.any():
                winner = np.take_along_axis(trials, values.argmin(axis=0)[None, ..., None], axis=0)[0]
                best = self._descend(np.where(better[..., None], winner, best), damping)
        return best

    def _descend(self, u: Array, damping: float) -> Array:
        """Projected Newton iterations at all nodes at once, with negative curvature reflected."""
        model, scale, identity = self.model, self.scale, np.eye(len(self.scale))
        value = self._damped(u, damping)
        for _ in range(30):
            H_u, H_uu = self._derivatives(u)
            slope = np.nan_to_num(H_u) * scale + damping * (u - self.at.u) / scale
            hessian = np.nan_to_num(H_uu) * np.outer(scale, scale) + damping * identity
            # A control about to meet its bound goes there alone, lest clipping spoil the others' joint step.
            room = np.where(slope > 0, model.u_lower - u, model.u_upper - u) / scale
            alone = np.abs(slope) / np.abs(np.diagonal(hessian, axis1=-2, axis2=-1))
            blocked = self.searched & (np.abs(room) <= np.minimum(alone, 1e-2))
            free = self.searched & ~blocked
            eigenvalues, vectors = np.linalg.eigh(hessian * free[..., None] * free[..., None, :])
            along = np.einsum("...ij,...i->...j", vectors, slope * free)
            along /= np.maximum(np.maximum(np.abs(eigenvalues), np.abs(along) / 10), 1e-300)
            step = -np.einsum("...ij,...j->...i", vectors, along) * free
            step = np.where(blocked, room, step) * scale
            start, pending = u, np.abs(step / scale).max(axis=-1) > 1e-9
            for length in 0.3 ** np.arange(10):
                if not pending.any():
                    break
                trial = np.clip(start + length * step, model.u_lower, model.u_upper)
                reached = self._damped(trial, damping)
                taken = pending & (reached <= value + 1e-14 * np.abs(value))
                u, value, pending = (
                    np.where(taken[..., None], trial, u),
                    np.where(taken, reached, value),
                    pending & ~taken,
                )
            if np.abs((u - start) / scale).max() < 1e-7:
                break
        return u
