"""The true values of the peaks along a trajectory, and of the scenarios' costs."""

import numpy as np
from numpy.polynomial import legendre

from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column
from ocp.numerics import polynomials
from ocp.numerics.quantities import Quantities
from ocp.numerics.trajectory import Piecewise, Trajectory

SCAN = tuple(np.linspace(0, 1, 41))  # fractions of each interval, to find the few in which to look closely
CLOSE = 1e-2  # of a quantity's range: an interval that comes this near to the highest sample may hold the peak


def with_peaks(model: Model, path: Trajectory) -> Array:
    """The chosen constants, with each peak at the largest value of its expression, and the worst cost at its own."""
    v, worst, sign = _with_largest_values(model, path), model.statement.worst, model.eq.sign
    if worst:
        v[model.v_names.index(worst)] = sign * np.max(sign * scenario_costs(model, path))
    return v


def scenario_costs(model: Model, path: Trajectory) -> Array:
    """Each scenario's objective."""
    scenarios = model.statement.scenarios.values()
    running, terminal = model.eq.cached(
        "scenarios",
        lambda: (
            Quantities(model, model.eq.delays.with_histories(column(one.running for one in scenarios))),
            Kernel(model.eq.point, [column(one.terminal for one in scenarios)]),
        ),
    )
    end = model.final_point(path.final_state, _with_largest_values(model, path))
    return np.asarray(running.totals(model, path) + model.evaluate(terminal, end)[0])


def _with_largest_values(model: Model, path: Trajectory) -> Array:
    peaks, v = model.statement.peaks, path.v.copy()
    if not peaks:
        return v
    quantities = model.eq.cached("peaks", lambda: Quantities(model, column(p.expression for p in peaks.values())))
    v[list(map(model.v_names.index, peaks))] = largest_values(model, path, quantities)
    return v


def largest_values(model: Model, path: Trajectory, quantities: Quantities) -> Array:
    """The peak of each of some quantities."""
    curves = quantities.along(model, path)
    last = quantities.at(model, path.points(model, (1.0,)))[-1, 0]  # in discrete time the final step has no interval
    return np.asarray(np.fmax([_highest(curves, k) for k in range(len(last))], last))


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
