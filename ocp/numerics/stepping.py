"""Integrating a problem with delays by the method of steps: one interval at a time, each reading those before it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import casadi as ca
import numpy as np

from ocp.errors import MAX_INTERVALS
from ocp.model.declarations import Array
from ocp.model.kernel import Repeated
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.echo import Echo, march, marchable
from ocp.numerics.following import jump_echoes
from ocp.numerics.polynomials import Nodes
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Piecewise, node_times

SLIVER = 1e-8  # of the horizon: an echo so near to an edge needs no interval of its own, for projection keeps its area
FOLLOWED = 0.3  # times the root of rtol, in a delayed state's last coefficients: its error acts only at second order
MOST_PASSES = 6  # over the horizon, each on finer steps
SETTLED = 10  # times rtol: the change at which the turns on one interval end


@dataclass(frozen=True, eq=False)
class Crossing:
    """How to cross intervals. `function(stiff)` takes a row of `data`, with what the delays bring added to it.

    `mild` says by interval whether the formulas for mild dynamics are worth trying.
    """

    function: Callable[[bool], ca.Function]
    data: Array
    mild: Array
    _ready: dict[bool, Repeated] = field(default_factory=dict)

    def __call__(self, k: int, before: tuple[Array, ...], added: Array, after: tuple[Array, ...] = ()) -> list[Array]:
        """The outputs for interval `k`. Only a failure of the stiff formulas is believed."""
        for stiff in (False, True) if self.mild[k] else (True,):
            if stiff not in self._ready:
                self._ready[stiff] = Repeated(self.function(stiff))
            outputs = self._ready[stiff](*before, np.concatenate([self.data[k], added]), *after)
            if all(np.isfinite(output).all() for output in outputs):
                break
        return outputs


def delayed_limits(model: Model, edges: Array, u: Piecewise) -> Array:
    """By interval, the lower and then the upper limits of the delayed values. A history has none."""
    eq, unlimited = model.eq, np.array([[-np.inf], [np.inf]])
    limits = np.hstack([np.tile(unlimited, eq.nx), np.tile(unlimited, eq.nu) if u.limits is None else u.limits])
    early = node_times(edges, (0.5,)) - model.lags.values < model.t0
    return np.where(early[:, None], unlimited, limits[:, eq.delays.sources]).reshape(len(early), -1)


def steps_for(model: Model, edges: Array, u: Piecewise, scales: Scales, degree: int) -> Array:
    """`edges`, cut wherever a delayed value is not smooth. It is then close to a polynomial of this `degree`."""
    lags = model.lags
    if not model.time.divisible:
        return edges
    cuts = lags.seams(np.concatenate([u.edges, model.breaks(lags.tf), jump_echoes(model, u)]))
    cuts = np.union1d(edges, lags.apart(cuts[(cuts > edges[0]) & (cuts < edges[-1])], edges, SLIVER))
    if len(u.nodes) > degree + 1:
        cuts = grids.split(cuts, np.full(len(cuts) - 1, len(u.nodes) // 2))
    finer = marchable(model, cuts, scales)
    return finer if len(finer) <= MAX_INTERVALS else cuts


@np.errstate(all="ignore")
def by_steps(
    model: Model,
    edges: Array,
    nodes: Nodes,
    u: Piecewise,
    v: Array,
    start: Array,
    scales: Scales,
    rtol: float,
    floor: Array,
    crossing: Callable[[Array], Crossing],
    past: Piecewise | None = None,
) -> tuple[Array, Array]:
    """The states at the `nodes` of each interval from t0 on, and its integrals. NaN from where the integration failed.

    It runs from one `start`, or from a row of `start` in each interval, and `floor` is the least size of each state.
    Delayed states are its own, unless they are to be read from a `past`.
    """
    cuts, states = steps_for(model, edges, u, scales, len(nodes) - 1), model.eq.delays.states
    for left in reversed(range(MOST_PASSES)):
        firsts = np.searchsorted(cuts, edges[:-1])
        starts = dict(zip(firsts.tolist(), np.atleast_2d(start), strict=False))
        x, integrals, unsettled = _marched(
            model, cuts, nodes, u, v, starts, (floor, scales.totals), rtol, crossing(cuts), past
        )
        tail = np.abs(polynomials.to_legendre(nodes)[-2:] @ x[..., states]).sum(axis=1)
        error = np.nan_to_num(tail / (np.abs(x).max(axis=1) + floor)[:, states]).max(axis=1, initial=0.0)
        pieces = grids.pieces_for(error / (FOLLOWED * np.sqrt(rtol)), 6, most=4)
        finer = grids.split(cuts, np.maximum(pieces, 3 * unsettled))
        if not (left and model.time.divisible and len(cuts) < len(finer) <= MAX_INTERVALS):
            break
        cuts = finer
    return on_edges(Piecewise(cuts, nodes, x), edges), np.add.reduceat(integrals, firsts)


def on_edges(curve: Piecewise, edges: Array) -> Array:
    """A curve's values at its nodes between fewer `edges`. The first and the last node of each are exact."""
    values, k = curve.on(edges, curve.nodes), np.searchsorted(curve.edges, edges)
    values[:, 0], values[:, -1] = curve.values[k[:-1], 0], curve.values[k[1:] - 1, -1]
    return values


def _marched(
    model: Model,
    cuts: Array,
    nodes: Nodes,
    u: Piecewise,
    v: Array,
    starts: dict[int, Array],
    sizes: tuple[Array, Array],
    rtol: float,
    crossing: Crossing,
    past: Piecewise | None,
) -> tuple[Array, Array, Array]:
    """One pass: the states, the integrals, and the steps that may be too long for their turns to settle."""
    eq, count, read = model.eq, len(cuts) - 1, model.time.read_at(nodes)
    x, integrals = np.full((count, len(nodes), eq.nx), np.nan), np.full((count, eq.nq), np.nan)
    states = past.on(cuts, read) if past else np.zeros((count, len(read), eq.nx))
    known = np.concatenate([states, replace(u, limits=None).on(cuts, read)], axis=2)
    echo = Echo.on(model, cuts, read).given(known[..., eq.delays.sources], eq.delays.of_controls | bool(past))
    limits, series = delayed_limits(model, cuts, u), polynomials.to_legendre(read)
    sources = np.where(eq.delays.of_controls, 0, eq.delays.sources)  # nothing reads those of the controls

    ending, on = model.impulses.on(cuts, v)
    jumps = dict(zip((ending + 1).tolist(), on, strict=True))

    def cross(k: int, w: Array) -> Array:
        x[k, 0] = starts[k] if k in starts else x[k - 1, -1]
        if k in jumps and k not in starts:
            x[k, 0] += model.impulses.evaluate(eq.kicks.values, cuts[k], x[k, 0], v, jumps[k])[0]
        _, along, integrals[k] = crossing(k, (x[k, 0],), np.append(series @ w, limits[k]), sizes)
        x[k, 1:] = along.reshape(-1, eq.nx)
        return x[k, : len(read)][:, sources] if np.isfinite(x[k, -1]).all() else np.full(w.shape, np.nan)

    crossed = march(echo, cross, starts[0][sources], SETTLED * rtol, sizes[0][sources])
    # A step that reads itself and fails may only be too long, and then so may those after it.
    looped = echo.looped
    unsettled = looped & (np.arange(count) >= crossed) & looped[min(crossed, count - 1)]
    x[crossed:, 1:], integrals[crossed:] = np.nan, np.nan
    return x, integrals, unsettled
