"""Saying when, and in which equation, an integration failed."""

import numpy as np

from ocp.errors import SolveError
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics.integration import integrate
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Piecewise

LOCATED = 1e-5  # of the horizon: the time is then known to the digits that the message gives
BLOWN_UP = 10  # a state that has grown less than this is not to blame
OVERFLOWING = 1e100  # past this growth, a value that is not finite is overflow, and no fault of a domain


@np.errstate(all="ignore")
def breakdown(model: Model, edges: Array, u: Piecewise, v: Array, scales: Scales) -> SolveError:
    """Find when and in which equation a failed integration broke down."""
    x = first = model.initial_state(v)
    span = edges[-1] - edges[0]
    while True:
        # Each pass narrows the failing interval. One at a time, since a failed call returns nothing.
        for k in range(len(edges) - 1):
            flow = integrate(model, edges[k : k + 2], u, v, x, scales, 1e-8)
            if not flow.finished:
                break
            x = model.impulses.after(edges[k : k + 3], np.repeat(flow.x.values[:, -1], 2, axis=0), v)[0]
        edges = edges[k : k + 2]
        if not model.time.divisible or edges[1] - edges[0] < LOCATED * span:
            break
        edges = np.linspace(edges[0], edges[1], 9)
    names = [f"the equation for {name!r}" for name in model.state_names] + ["the running cost"]
    names += [f"the constraint {row.name!r}" for row in model.eq.end_rows]
    growth = np.abs(x) / np.where(first != 0, np.abs(first), scales.x)
    when = model.time.choose(f"at t = {edges[0]:.5g}", f"at step {edges[0]:g}")
    rate = np.zeros(model.eq.nx)
    for ahead in model.time.read_at((0.0, 1.0, 10.0)):
        here = x + ahead * (edges[1] - edges[0]) * rate
        at = model.points(edges, np.array([ahead]), here, u.on(edges, (min(ahead, 1.0),)), v)
        values = np.concatenate(model.evaluate(model.eq.values, at)[:2], axis=-1).ravel()
        if not np.isfinite(values).all() and growth.max() < OVERFLOWING:
            k = int(np.argmin(np.isfinite(values)))
            state = ", ".join(f"{n} = {a:.4g}" for n, a in list(zip(model.state_names, here, strict=True))[:8])
            return SolveError(
                f"{names[k][0].upper()}{names[k][1:]} gives {'NaN' if np.isnan(values[k]) else 'infinity'} "
                f"{when}, where {state}. Look for a root, logarithm or division outside its domain."
            )
        rate = values[: model.eq.nx] if ahead == 0 else rate
    k = int(np.argmax(model.time.choose(np.abs(rate) / scales.x, growth)))
    if growth[k] < BLOWN_UP:
        return SolveError(f"The integration stalls {when}: {names[k]} is singular or discontinuous there.")
    return SolveError(f"The state {model.state_names[k]!r} blows up {when}, passing {x[k]:.3g}.")
