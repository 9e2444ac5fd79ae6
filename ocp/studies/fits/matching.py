"""Guesses under which the equations give the slopes of the data, where those show every state in an equation.

Collocation from wild rates bends the states to suit them, and loses the data. This moves only the rates.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.symbols import column, depends
from ocp.numerics.guess import Starts

MOST_TRIALS = 30  # rates mostly enter linearly, and then a few suffice


@np.errstate(all="ignore")
def matched(model: Model, guess: Mapping[str, Any], observed: Collection[str]) -> dict[str, float]:
    """Values of the variables, given a `guess` for each state that is a curve for those `observed`."""
    from scipy.optimize import least_squares

    s = model.statement
    unseen = column(s.lookup(name) for name in (*s.states, *s.algebraics, *s.delays) if name not in observed)
    rows = [k for k, name in enumerate(model.state_names) if name in observed and not depends(s.dynamics[name], unseen)]
    start = next(iter(Starts(model, guess)), None) if rows and s.variables else None
    if start is None:
        return {}
    path = start.trajectory
    ends, lengths = path.x.local((0.0, 1.0))[..., rows], np.diff(path.edges)[:, None]
    at, sizes = path.points(model, (0.5,) if model.time.divisible else (0.0,)), np.where(path.v, np.abs(path.v), 1.0)
    peaks = np.abs(ends).max(axis=(0, 1))

    def misses(z: Array) -> Array:
        rates = model.evaluate(model.eq.values, replace(at, v=z * sizes))[0][:, 0, rows]
        return np.ravel((rates * lengths - (ends[:, 1] - ends[:, 0])) / np.where(peaks, peaks, 1.0))

    try:
        bounds = model.v_lower / sizes, model.v_upper / sizes
        found = least_squares(misses, path.v / sizes, bounds=bounds, max_nfev=MOST_TRIALS).x * sizes
    except ValueError:  # the equations have no value at the guess
        return {}
    return dict(zip(s.variables, found.tolist(), strict=False))
