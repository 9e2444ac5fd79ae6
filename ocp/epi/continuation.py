"""Following a branch of equilibria as one parameter changes, by pseudo-arclength continuation."""

from collections.abc import Iterator

import numpy as np

from ocp.epi.steady_states import Finder
from ocp.model.declarations import Array

LONGEST_STEP = 0.015
MAX_POINTS = 3000


class Continuation:
    """Points are (z, s): the state in scaled coordinates that keep the totals, and the share of the range."""

    def __init__(self, finder: Finder, place: int, span: tuple[float, float], size: Array) -> None:
        self.finder, self.place, self.span, self.size = finder, place, span, size
        self.basis = finder.directions(size)

    def point(self, x: Array, value: float) -> Array:
        """The point for a state and a value of the parameter."""
        return np.append(
            self.basis.T @ ((x - self.finder.start) / self.size), (value - self.span[0]) / np.ptp(self.span)
        )

    def unpack(self, point: Array) -> tuple[Array, Array]:
        """The state and θ."""
        theta = self.finder.system.theta.copy()
        theta[self.place] = self.span[0] + point[-1] * np.ptp(self.span)
        x = self.finder.start + self.size * (self.basis @ point[:-1])
        return np.where(np.abs(x) < 1e-10 * self.size, 0.0, x), theta

    def equations(self, point: Array) -> tuple[Array, Array]:
        """The residual, and its Jacobian in the point."""
        f, f_x, f_theta = self.finder.system.evaluate(*self.unpack(point))
        jacobian = np.column_stack([f_x * self.size @ self.basis, f_theta[:, self.place] * np.ptp(self.span)])
        return self.basis.T @ (f / self.size), self.basis.T @ (jacobian / self.size[:, None])

    @np.errstate(all="ignore")
    def corrected(self, guess: Array, normal: Array) -> Array | None:
        """The point of the branch on the plane through `guess`, if Newton's method finds it."""
        point = guess
        for _ in range(12):
            residual, jacobian = self.equations(point)
            if not np.isfinite(jacobian).all() or not np.isfinite(residual).all():
                return None
            rows = np.abs(jacobian).max(axis=1) + 1e-300
            matrix, right = (
                np.vstack([jacobian / rows[:, None], normal]),
                np.append(residual / rows, normal @ (point - guess)),
            )
            step = np.linalg.lstsq(matrix, -right, rcond=1e-13)[0]
            point = point + step
            if np.abs(step).max() < 1e-9:
                return point if np.abs(right).max() < 1e-7 else None
        return None

    def tangent(self, point: Array, along: Array) -> Array:
        """The unit tangent, on the side of `along`."""
        jacobian = self.equations(point)[1]
        matrix = np.vstack([jacobian / (np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300), along])
        tangent = np.linalg.lstsq(matrix, np.eye(len(point))[-1], rcond=1e-13)[0]
        return np.asarray(tangent / np.linalg.norm(tangent))

    def branch(self, seed: Array) -> Array:
        """The points of the whole branch through `seed`, in order."""
        forward = np.linalg.svd(self.equations(seed)[1])[2][-1]
        return np.array([*list(self._walk(seed, -forward))[::-1], seed, *self._walk(seed, forward)])

    def _walk(self, seed: Array, direction: Array) -> Iterator[Array]:
        """Points one way, until the branch leaves the range, goes negative, closes or runs off to infinity."""
        point, length = seed, LONGEST_STEP / 8
        for count in range(MAX_POINTS):
            following = self.corrected(point + length * direction, direction)
            turned = direction if following is None else self.tangent(following, direction)
            smooth = (
                following is not None and turned @ direction > 0.98 and np.linalg.norm(following - point) < 1.5 * length
            )
            if following is None or not smooth or not self.admissible(following):
                length /= 2
                if length < 1e-6:
                    return
                continue
            point, direction, length = following, turned, min(1.5 * length, LONGEST_STEP)
            yield point
            closed = count > 20 and np.linalg.norm(point - seed) < length / 2
            if closed or np.abs(self.unpack(point)[0] / self.size).max() > 20:
                return

    def admissible(self, point: Array) -> bool:
        """Whether a point is within the range, with no negative compartment."""
        return bool(-1e-9 <= point[-1] <= 1 + 1e-9 and (self.unpack(point)[0][self.finder.nonnegative] >= 0).all())
