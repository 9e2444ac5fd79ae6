"""What sampling suggests of the equations.

This only guides the solvers, in their guards and their tolerances. What is proved is in `signs`.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ocp.model.declarations import Array

if TYPE_CHECKING:
    from ocp.model.model import Model

SAMPLES = 48


class Probes:
    """Seeded samples of admissible times, controls and constants, and of states of many sizes."""

    def __init__(self, model: "Model") -> None:
        self.model, nx, rng = model, model.eq.nx, np.random.default_rng(0)
        self.v = _sample_box(rng, model.v_lower, model.v_upper)
        self.u = _sample_box(rng, model.u_lower, model.u_upper)
        self.t = model.t0 + (model.statement.nominal_end - model.t0) * rng.random(SAMPLES)
        self.starts = model.initial_state(self.v)
        # Mixing the states' own sizes with a common one reaches both small and large ratios between them.
        own = np.abs(np.nan_to_num(self.starts[0]))
        size = np.where((rng.random((SAMPLES, 1)) < 0.5) & (own > 0), own, own.max() or 1.0)
        self.size = size * 10 ** rng.uniform(-4, 0.5, (SAMPLES, nx))
        self.signs = rng.choice([-1.0, 1.0], size.shape)

    def _values(self, x: Array, u: Array) -> list[Array]:
        model = self.model
        return model.eq.values(self.t[:, None], x, u, self.v, model.p, model.signal_pieces(self.t)[0])

    @cached_property
    def nonnegative(self) -> Array:
        """The largest set of states whose equations point out of the non-negative orthant at no sample."""
        keep, discrete = np.array((self.starts >= 0).all(axis=0)), self.model.discrete
        while keep.any():
            faces, each = np.flatnonzero(keep), np.arange(keep.sum())
            x = np.repeat((self.size * np.where(keep, 1.0, self.signs))[None], len(faces), axis=0)
            if not discrete:
                x[each, :, faces] = 0.0
            leaving = ((self._values(x, self.u)[0] + x * discrete)[each, :, faces] < 0).any(axis=1)
            if not leaving.any():
                break
            keep[faces[leaving]] = False
        return np.asarray(keep)


def _sample_box(rng: np.random.Generator, lower: Array, upper: Array) -> Array:
    """Points of a box, half of them on its faces, and far out along any open side."""
    shape = (SAMPLES, len(lower))
    far = 10 ** rng.uniform(-3, 9, shape)
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - far)
    high = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + far)
    return low + (high - low) * np.clip(rng.uniform(-0.5, 1.5, shape), 0, 1)
