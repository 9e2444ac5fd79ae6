"""Integrating the advanced adjoint equations of a problem with delays, backward by the method of steps."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.echo import Echo, march
from ocp.numerics.integration import OUTPUT_NODES
from ocp.numerics.past import linear_in_costates
from ocp.numerics.scales import Scales
from ocp.numerics.stepping import SLIVER, Crossing, delayed_limits, on_edges, steps_for
from ocp.numerics.trajectory import Piecewise, Trajectory

SETTLED = 1e-8  # the relative change at which the turns on one interval end, a little above the integrator's noise


def with_later_edges(model: Model, edges: Array) -> Array:
    """`edges`, and those that the delays carry back, where the price of a later effect is not smooth."""
    lags = model.lags
    return np.union1d(edges, lags.apart(lags.echoes(edges, -lags.acting()), edges, SLIVER))


@np.errstate(all="ignore")
def costates_by_steps(
    model: Model,
    path: Trajectory,
    edges: Array,
    scales: Scales,
    end: Array,
    drops: Array,
    crossing: Callable[[Array], Crossing],
) -> Array:
    """The costates on each interval, which fall by `drops` at its end.

    They run from one `end` value, or from a row of `end` in each interval, with the later ones read from `path`.
    """
    eq, nodes, read = model.eq, model.time.stored_at(OUTPUT_NODES), model.time.read_at(OUTPUT_NODES)
    assert path.mu is not None and path.nu is not None
    cuts = steps_for(model, with_later_edges(model, edges), path.u, scales, len(nodes) - 1)
    count, lasts = len(cuts) - 1, np.searchsorted(cuts, edges[1:]) - 1
    ends, falls = dict(zip(lasts[::-1].tolist(), np.atleast_2d(end)[::-1], strict=False)), np.zeros((count, eq.nx))
    falls[lasts] = drops
    unclipped = replace(path, u=replace(path.u, limits=None), lam=None).points(model, read, cuts)
    limits, series = delayed_limits(model, cuts, path.u), polynomials.to_legendre(read)
    own, f_w = linear_in_costates(
        model, replace(path, lam=None).points(model, read, cuts), path.mu.on(cuts, read), path.nu
    )
    lam, step = np.full((count, len(nodes), eq.nx), np.nan), crossing(cuts)

    jumps, before = dict(zip(*model.impulses.on(cuts, path.v), strict=True)), path.x.on(cuts, (1.0,))[:, 0]

    def cross(k: int, prices: Array) -> Array:
        after = ends[k] if k in ends else lam[k + 1, 0]
        if k in jumps:
            after = after + model.impulses.evaluate(eq.kicks.priced, cuts[k + 1], before[k], path.v, jumps[k], after)[0]
        added = np.concatenate([(series @ unclipped.w[k]).ravel(), limits[k], (series @ prices).ravel()])
        lam[k, :-1], lam[k, -1] = step(k, (after, falls[k]), added)[1].reshape(-1, eq.nx)[::-1], after + falls[k]
        return np.asarray(own[k] + np.einsum("ji,jiw->jw", lam[k, -len(read) :], f_w[k]))

    echo = Echo.on(model, cuts, read, way=-1).only(~eq.delays.of_controls)
    if end.ndim > 1:  # lest errors grow through the delays
        assert path.lam is not None
        claimed = own + np.einsum("kji,kjiw->kjw", path.lam.on(cuts, model.time.priced_at(OUTPUT_NODES)), f_w)
        echo = echo.given(claimed, np.ones(eq.nw, dtype=bool))
    floor = 1e-2 * scales.objective / (cuts[-1] - cuts[0]) / np.append(scales.x, scales.u)[eq.delays.sources]
    lam[: count - march(echo, cross, np.zeros(eq.nw), SETTLED, floor, backward=True)] = np.nan
    return on_edges(Piecewise(cuts, nodes, lam), edges)
