"""What sampling suggests of the equations.

This only guides the solvers, in their guards and their tolerances. What is proved is in `signs`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.instance import Instance
from ocp.model.kernel import Kernel

SAMPLES = 48


class Probes:
    """Seeded samples of admissible times, controls and constants, and of states of many sizes."""

    def __init__(self, model: Instance) -> None:
        self.model = model

    @cached_property
    def _drawn(self) -> tuple[Array, ...]:
        model, rng = self.model, np.random.default_rng(0)
        v, u = _sample_box(rng, model.v_lower, model.v_upper), _sample_box(rng, model.u_lower, model.u_upper)
        t = model.t0 + (model.statement.nominal_end - model.t0) * rng.random(SAMPLES)
        # Mixing the states' own sizes with a common one reaches both small and large ratios between them.
        own = np.abs(np.nan_to_num(model.initial_state(v[0])))
        size = np.where((rng.random((SAMPLES, 1)) < 0.5) & (own > 0), own, own.max() or 1.0)
        size = size * 10 ** rng.uniform(-4, 0.5, (SAMPLES, model.eq.nx))
        return t, size, u, v, rng.choice([-1.0, 1.0], size.shape)

    @cached_property
    def points(self) -> Points:
        """The samples, with every state positive."""
        return self._with_past(self.model.points_at(*self._drawn[:4]))

    def _with_past(self, at: Points) -> Points:
        """The samples, each with the one before it as its past."""
        return replace(at, w=np.roll(np.hstack([at.x, at.u]), 1, axis=0)[:, self.model.eq.delays.sources])

    def one_point(self, t: Array) -> Points:
        """One admissible state, control and set of constants, at some times."""
        model, drawn = self.model, self.points
        u = np.clip(np.clip(drawn.u.mean(axis=0), -1e3, 1e3), model.u_lower, model.u_upper)
        return replace(
            model.points_at(t, drawn.x[0], u, drawn.v[0]), w=np.append(drawn.x[1], u)[model.eq.delays.sources]
        )

    @cached_property
    def nonnegative(self) -> Array:
        """The largest set of states whose equations point out of the non-negative orthant at no sample."""
        model, time, signs, kicks = self.model, self.model.time, self._drawn[4], self.model.eq.kicks
        keep = np.array((model.initial_state(self.points.v) >= 0).all(axis=0))
        keep &= ~kicks.records
        while keep.any():
            faces, each = np.flatnonzero(keep), np.arange(keep.sum())
            at = self._with_past(replace(self.points, x=self.points.x * np.where(keep, 1.0, signs)))
            x = np.repeat(at.x[None], len(faces), axis=0)
            if time.divisible:  # a state can then leave only through zero
                x[each, :, faces] = 0.0
            stated = model.evaluate(model.eq.values, replace(at, x=x))[0] + time.carried(x)
            leaving = (stated[each, :, faces] < 0).any(axis=1)
            if kicks.count:
                before = replace(self.points, x=self.points.x * np.where(keep, 1.0, signs))
                after = model.evaluate(model.eq.cached("after jumps", self._after_jumps), before)[0]
                leaving |= np.isin(faces, kicks.states[(after < 0).any(axis=0)])
            if not leaving.any():
                break
            keep[faces[leaving]] = False
        return np.asarray(keep)

    def _after_jumps(self) -> Kernel:
        return Kernel(self.model.eq.point, [self.model.eq.kicks.stated])


def _sample_box(rng: np.random.Generator, lower: Array, upper: Array) -> Array:
    """Points of a box, half of them on its faces, and far out along any open side."""
    shape = (SAMPLES, len(lower))
    far = 10 ** rng.uniform(-3, 9, shape)
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - far)
    high = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + far)
    return low + (high - low) * np.clip(rng.uniform(-0.5, 1.5, shape), 0, 1)
