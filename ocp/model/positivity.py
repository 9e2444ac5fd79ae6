"""Finding the states that cannot go negative."""

from typing import TYPE_CHECKING

import numpy as np

from ocp.model.declarations import Array, Free

if TYPE_CHECKING:
    from ocp.model.model import Model

SAMPLES = 48


def nonnegative_states(model: "Model") -> Array:
    """The largest set of states whose equations never point out of the non-negative orthant.

    The test samples each face x_i = 0, so it is evidence and not proof. Solvers use it only as a
    safeguard, which they lift before they answer.
    """
    eq, rng = model.eq, np.random.default_rng(0)
    end = model.statement.end
    tf = (end.guess or 0.0) if isinstance(end, Free) else end
    v = _sample_box(rng, model.v_lower, model.v_upper)
    u = _sample_box(rng, model.u_lower, model.u_upper)
    t = model.t0 + (tf - model.t0) * rng.random(SAMPLES)
    starts = model.initial_state(v)
    keep = (starts >= 0).all(axis=0)
    # Mixing the states' own sizes with a common one reaches both small and large ratios between them.
    own = np.abs(np.nan_to_num(starts[0]))
    largest = own.max() or 1.0
    size = np.where((rng.random((SAMPLES, 1)) < 0.5) & (own > 0), own, largest)
    size = size * 10 ** rng.uniform(-4, 0, (SAMPLES, eq.nx)) / eq.nx
    signs = rng.choice([-1.0, 1.0], size.shape)
    d = model.signal_pieces(t)[0]
    while keep.any():
        faces = np.flatnonzero(keep)
        x = np.repeat((size * np.where(keep, 1.0, signs))[None], len(faces), axis=0)
        if not model.discrete:
            x[np.arange(len(faces)), :, faces] = 0.0
        rate = eq.values(t[:, None], x, u, v, model.p, d)[0] + x * model.discrete
        leaving = (rate[np.arange(len(faces)), :, faces] < 0).any(axis=1)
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
