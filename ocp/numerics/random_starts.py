"""More starts, for a problem that may have several optima."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ocp.numerics.guess import Starts, inside


def random_starts(first: Starts, seed: int) -> Iterator[Starts]:
    """Random piecewise-linear controls, and random constants round those of `first`, without end."""
    model = first.model
    rng = np.random.default_rng(seed)
    while True:
        drawn: dict[str, Any] = {}
        level = rng.uniform(0.02, 0.98, model.eq.nv)
        centre = first.fallback().v
        v = inside(
            model.v_lower,
            model.v_upper,
            level,
            resting=centre + (2 * level - 1) * np.maximum(np.abs(centre), 1),
        )
        drawn |= dict(zip(model.statement.variables, v, strict=False))
        tf = model.final_time(centre)
        if model.eq.free_time:
            (share,) = level[model.eq.in_v.final_time]
            tf = drawn["tf"] = np.clip(model.t0 + (tf - model.t0) * 4 ** (share - 0.5), *model.tf_bounds)
        times = np.linspace(model.t0, tf, rng.integers(2, 7))
        level = np.clip(rng.uniform(-0.25, 1.25, (len(times), model.eq.nu)), 0.01, 0.99)
        u = inside(model.u_lower, model.u_upper, level, resting=4 * level - 2)
        drawn |= {name: (times, u[:, k], "linear") for k, name in enumerate(model.control_names)}
        yield Starts(model, drawn, local=True)
