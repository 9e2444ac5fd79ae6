"""Joining intervals that an earlier, worse answer needed and this one does not."""

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.accuracy import SLIVER, Estimate, active_constraints
from ocp.referee.confirmation import growth

FIT = 0.1  # of tol: one polynomial must follow everything this closely, so that the interval is not split again
CONTROL_FIT = 1e-5  # of its size: the barrier moves a control at a bound by less
FEWEST = 16  # no interval is made longer than one of so many equal ones
PASSES = 6  # each can halve the number of intervals


@np.errstate(all="ignore")
def needless_edges(
    model: Model, path: Trajectory, scales: Scales, errors: Estimate, pieces: Array, tol: float
) -> Array:
    """The edges that can go, away from breaks and from the intervals that are to be split into `pieces`."""
    edges, span = path.edges, path.edges[-1] - path.edges[0]
    busy = (pieces > 1) | (errors.shortfall > SLIVER * tol) | errors.overstated
    needed = np.append(busy, True) | np.append(True, busy) | np.isin(edges, model.breaks(edges[-1]))
    curves, exponents = _curves(model, path, scales, tol), growth(model, path)
    level = path.u.local((0.0, 0.5, 1.0))[..., model.eq.linear] / scales.u[model.eq.linear]
    kept = np.arange(len(edges))
    for turn in range(2 * PASSES):
        trial = kept[needed[kept] | (np.arange(len(kept)) % 2 == turn % 2)]
        first, coarse = trial[:-1], edges[trial]
        fitted = Piecewise(coarse, curves.nodes, curves.on(coarse, curves.nodes)).on(edges, curves.nodes)
        good = np.maximum.reduceat(np.abs(fitted - curves.values).max(axis=(1, 2)), first) <= 1
        # A linear control may get one value an interval.
        spread = np.maximum.reduceat(level.max(axis=1), first) - np.minimum.reduceat(level.min(axis=1), first)
        good &= (spread <= CONTROL_FIT).all(axis=1) & (np.diff(coarse) <= span / FEWEST)
        # The error in the cost grows as the scheme's order says.
        ratio = np.diff(coarse) / np.maximum.reduceat(np.diff(edges), first)
        good &= np.add.reduceat(errors.cost, first) * np.minimum(ratio, 4) ** len(curves.nodes) <= SLIVER * tol * FEWEST
        good &= np.add.reduceat(exponents, first) <= 1
        kept = kept[np.isin(kept, trial) | ~good[np.clip(np.searchsorted(trial, kept) - 1, 0, None)]]
    return np.delete(edges, kept)


def _curves(model: Model, path: Trajectory, scales: Scales, tol: float) -> Piecewise:
    """All that a grid must follow, each in units of the error allowed in it."""
    assert path.lam is not None
    s, span = polynomials.gauss(len(path.x.nodes) - 1), path.edges[-1] - path.edges[0]
    at, lam = path.points(model, s), path.lam.on(path.edges, s)
    f, q, g = model.evaluate(model.eq.values, at)
    # Where a constraint holds, the costates are not unique, and a method's are rough.
    lam = lam * ~active_constraints(model, path, scales)[:, None, None]
    lam_size = np.maximum(np.abs(lam).max(axis=(0, 1)), scales.objective / scales.x)
    slow = [at.u / scales.u, f * span / FEWEST / scales.x, q * span / scales.totals, lam / lam_size]
    sharp = [at.x / scales.x, g / scales.path]
    values = [part / max(CONTROL_FIT, tol) for part in slow] + [part / (FIT * tol) for part in sharp]
    return Piecewise(path.edges, s, np.concatenate(values, axis=2))
