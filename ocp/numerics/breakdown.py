"""Saying when, and in which equation, an integration failed."""

from dataclasses import replace

import numpy as np

from ocp.errors import Sliding, SolveError
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics.crossings import slides, sliding
from ocp.numerics.integration import integrate
from ocp.numerics.past import Course
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Piecewise

LOCATED = 1e-5  # of the horizon: the time is then known to the digits that the message gives
BLOWN_UP = 10  # a state that has grown less than this is not to blame
OVERFLOWING = 1e100  # past this growth, a value that is not finite is overflow, and no fault of a domain


def _narrowed(model: Model, edges: Array, u: Piecewise, v: Array, scales: Scales) -> tuple[Array, Array, Course | None]:
    """The ends of a short interval in which the integration fails, the state at its start, and no past."""
    x, span = model.initial_state(v), edges[-1] - edges[0]
    while True:
        # Each pass narrows the failing interval. One at a time, since a failed call returns nothing.
        for k in range(len(edges) - 1):
            flow = integrate(model, edges[k : k + 2], u, v, x, scales, 1e-8)
            if not flow.finished:
                break
            x = model.impulses.after(edges[k : k + 3], np.repeat(flow.x.values[:, -1], 2, axis=0), v)[0]
        edges = edges[k : k + 2]
        if not model.time.divisible or edges[1] - edges[0] < LOCATED * span:
            return edges, x, None
        edges = np.linspace(edges[0], edges[1], 9)


def _narrowed_by_steps(
    model: Model, edges: Array, u: Piecewise, v: Array, scales: Scales
) -> tuple[Array, Array, Course | None]:
    """`_narrowed` with delays, where each pass must begin at t0, and with the past."""
    span = edges[-1] - edges[0]
    while True:
        flow = integrate(model, edges, u, v, model.initial_state(v), scales, 1e-8)
        sound = np.isfinite(flow.x.values.sum(axis=(1, 2)) + flow.integrals.sum(axis=1))
        k = int(np.append(sound[:-1], False).argmin())
        if not model.time.divisible or edges[k + 1] - edges[k] < LOCATED * span:
            x = flow.x.values[k, 0]
            past = replace(flow.x, values=np.where(sound[:, None, None], flow.x.values, x))
            return edges[k : k + 2], x, Course(model, past, u, v)
        edges = np.append(edges[:k], np.linspace(edges[k], edges[k + 1], 9))


@np.errstate(all="ignore")
def breakdown(model: Model, edges: Array, u: Piecewise, v: Array, scales: Scales) -> SolveError:
    """Find when and in which equation a failed integration broke down."""
    first = model.initial_state(v)
    edges, x, past = (_narrowed_by_steps if model.eq.nw else _narrowed)(model, edges, u, v, scales)
    names = [f"the equation for {name!r}" for name in model.state_names] + ["the running cost"]
    names += [f"the constraint {row.name!r}" for row in model.eq.end_rows]
    growth = np.abs(x) / np.where(first != 0, np.abs(first), scales.x)
    when = model.time.choose(f"at t = {edges[0]:.5g}", f"at step {edges[0]:g}")
    if switch := sliding(model, model.points(edges, np.zeros(1), x, u.on(edges, (0.0,)), v), scales.x):
        return Sliding(f"The state {slides(switch, edges[0])}.")
    rate = np.zeros(model.eq.nx)
    for ahead in model.time.read_at((0.0, 1.0, 10.0)):
        here = x + ahead * (edges[1] - edges[0]) * rate
        at = model.points(edges, np.array([ahead]), here, u.on(edges, (min(ahead, 1.0),)), v)
        at = past.completed(at, at.t + 1e-4 * (edges[1] - edges[0])) if past else at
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
