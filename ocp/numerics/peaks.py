"""The true values of the peaks along a trajectory."""

import numpy as np
from numpy.polynomial import legendre

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.symbols import column
from ocp.numerics import polynomials
from ocp.numerics.quantities import Quantities
from ocp.numerics.trajectory import Piecewise, Trajectory

SCAN = tuple(np.linspace(0, 1, 41))  # fractions of each interval, to find the few in which to look closely
CLOSE = 1e-2  # of a quantity's range: an interval that comes this near to the highest sample may hold the peak


def with_peaks(model: Model, path: Trajectory) -> Array:
    """The chosen constants, with each peak at the largest value of its expression."""
    peaks, v = model.statement.peaks, path.v.copy()
    if not peaks:
        return path.v
    quantities = model.eq.cached("peaks", lambda: Quantities(model, column(p.expression for p in peaks.values())))
    curves = quantities.along(model, path)
    last = quantities.at(model, path.points(model, (1.0,)))[-1, 0]  # in discrete time the final step has no interval
    for k, name in enumerate(peaks):
        v[model.v_names.index(name)] = np.fmax(_highest(curves, k), last[k])
    return v


def _highest(curves: Piecewise, k: int) -> float:
    samples = curves.local(SCAN)[..., k].max(axis=1)
    best = float(samples.max())
    if len(curves.nodes) < 3 or not np.isfinite(best):
        return best
    for i in np.flatnonzero(samples >= best - CLOSE * np.ptp(curves.values[..., k]))[:200]:
        series = polynomials.to_legendre(curves.nodes) @ curves.values[i, :, k]
        turns = np.clip(legendre.legroots(legendre.legder(series)).real, -1, 1)
        best = max(best, float(legendre.legval(turns, series).max(initial=best)))
    return best
