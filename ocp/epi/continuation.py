"""Following a branch of equilibria as one parameter changes, by pseudo-arclength continuation."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ocp.epi.steady_states import Finder
from ocp.model.declarations import Array

LONGEST_STEP = 0.015
SHORTEST_STEP = 1e-6  # a branch that cannot go this far has ended, or has reached a kink
PAST_KINK = 2e-5  # far enough from where it stopped to be on the kink's other side
STRAIGHT = 0.98  # the least cosine of the turn in one step
DIFFERENCE = 1e-6  # of the range: the step for the slope of the totals in the parameter
AT_REST = 1e-6  # an equation is at rest if moving the states by this share of their sizes could bring it to 0
MAX_POINTS = 3000


class Continuation:
    """Points are (z, s): the state in scaled coordinates that keep the totals, and the share of the range.

    The totals, and their weights, are those at each value of the parameter.
    """

    def __init__(self, finder: Finder, place: int, span: tuple[float, float], size: Array, theta: Array) -> None:
        self.finder, self.place, self.span, self.size = finder, place, span, size
        self.basis = finder.directions(size, theta)
        self._whole = self.basis.shape[1] == len(size)
        self.frame = lru_cache(maxsize=8)(self._frame)

    def point(self, x: Array, value: float) -> Array:
        """The point for a state and a value of the parameter."""
        return np.append(self.basis.T @ (x / self.size), (value - self.span[0]) / np.ptp(self.span))

    def unpack(self, point: Array) -> tuple[Array, Array]:
        """The state and θ."""
        x = self._state(point[:-1], point[-1])
        return np.where(np.abs(x) < 1e-10 * self.size, 0.0, x), self._theta(point[-1])

    def equations(self, point: Array) -> tuple[Array, Array]:
        """The residual, and its Jacobian in the point."""
        z, s = point[:-1], point[-1]
        f, f_x, f_theta = self.finder.system.evaluate(*self.unpack(point))
        # The difference is taken inward, since the parameter may mean nothing beyond its range.
        step = DIFFERENCE if s < 0.5 else -DIFFERENCE
        drift = (self._state(z, s + step) - self._state(z, s)) / step
        by_share = f_theta[:, self.place] * np.ptp(self.span) + f_x @ drift
        jacobian = np.column_stack([f_x @ self.frame(s)[1], by_share])
        return self.basis.T @ (f / self.size), self.basis.T @ (jacobian / self.size[:, None])

    def _theta(self, s: float) -> Array:
        theta = self.finder.system.theta.copy()
        theta[self.place] = self.span[0] + s * np.ptp(self.span)
        return theta

    def _state(self, z: Array, s: float) -> Array:
        origin, axes = self.frame(s)
        return np.asarray(origin + axes @ z)

    def _frame(self, s: float) -> tuple[Array, Array]:
        """The state at z = 0, and its Jacobian in z."""
        if self._whole:
            return np.zeros(len(self.size)), self.size[:, None] * self.basis
        theta = self._theta(s)
        totals = self.finder.totals(theta) * self.size
        totals /= np.linalg.norm(totals, axis=1, keepdims=True)
        inverse = self.size[:, None] * np.linalg.pinv(np.vstack([totals, self.basis.T]))
        return inverse[:, : len(totals)] @ totals @ (self.finder.start(theta) / self.size), inverse[:, len(totals) :]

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
                following is not None
                and turned @ direction > STRAIGHT
                and np.linalg.norm(following - point) < 1.5 * length
            )
            if following is None or not smooth or not self.admissible(following):
                length /= 2
                if length >= SHORTEST_STEP:
                    continue
                if (corner := self._round_kink(point, direction)) is None:
                    return
                (following, turned), length = corner, PAST_KINK
            point, direction, length = following, turned, min(1.5 * length, LONGEST_STEP)
            yield point
            closed = count > 20 and np.linalg.norm(point - seed) < length / 2
            if closed or np.abs(self.unpack(point)[0] / self.size).max() > 20:
                return

    def _round_kink(self, point: Array, direction: Array) -> tuple[Array, Array] | None:
        """The first point past a kink, and the direction there."""
        jacobian = self.equations(point + PAST_KINK * direction)[1]
        if not self.finder.system.kinked or not np.isfinite(jacobian).all():
            return None
        beyond = np.linalg.svd(jacobian)[2][-1]
        for onward in (beyond, -beyond):
            following = self.corrected(point + PAST_KINK * onward, onward)
            if following is None or np.linalg.norm(following - point) > 2 * PAST_KINK or not self.admissible(following):
                continue
            # The wrong way leads back to the side just left, which has the old tangent.
            turned = self.tangent(following, onward)
            if abs(turned @ onward) > abs(turned @ direction) and abs(onward @ direction) < STRAIGHT:
                return following, turned
        return None

    def admissible(self, point: Array) -> bool:
        """Whether a point is an equilibrium within the range, with no negative compartment."""
        if not -1e-9 <= point[-1] <= 1 + 1e-9:
            return False
        x, theta = self.unpack(point)
        f, f_x, _ = self.finder.system.evaluate(x, theta)
        resting = (np.abs(f) <= AT_REST * np.abs(f_x) @ self.size) | self.finder.counters
        return bool(resting.all()) and self.finder.meaningful(x, theta)
