"""Integrating the adjoint equations backward with CVODES, along any trajectory."""

from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.checks.advanced import costates_by_steps, with_later_edges
from ocp.checks.jumps import Jumps
from ocp.errors import MAX_INTERVALS
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.integration import (
    OUTPUT_NODES,
    across,
    coefficients,
    crossing,
    cvodes,
    interval_inputs,
    polynomial,
)
from ocp.numerics.polynomials import Nodes
from ocp.numerics.scales import Scales
from ocp.numerics.simulation import interpolation_error
from ocp.numerics.stepping import Crossing
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.determinacy import cost_rates


def _adjoint(eq: Equations, nodes: tuple[Nodes, Nodes, Nodes], s: Any, lam: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Symbols for an interval's data, and its length times H_x at the fraction `s`. `nodes` are u's, x's and μ's."""
    given, h, at = interval_inputs(eq, nodes[0], s)
    (x_series, x), (mu_series, mu) = polynomial("x", nodes[1], eq.nx, s), polynomial("mu", nodes[2], eq.ng, s)
    H_x = ca.Function("H_x", [*eq.point, *eq.duals], [eq.gradient(eq.H, eq.x)])
    price_series, prices = polynomial("price", eq.time.read_at(OUTPUT_NODES), eq.nw, s)
    at = at._replace(x=x, a=ca.vertcat(prices, ca.SX.zeros(eq.a.numel() - eq.nw)))
    return ca.vertcat(x_series, mu_series, eq.nu_symbols, given, price_series), h * H_x(*at, lam, mu, eq.nu_symbols)


def _step(eq: Equations, nodes: tuple[Nodes, Nodes, Nodes], stiff: bool) -> ca.Function:
    """`_interval` for one step of discrete time, which is exact."""
    data, change = _adjoint(eq, nodes, 0.0, eq.lam)
    return ca.Function(
        "step", [eq.lam, ca.SX.sym("drop", eq.nx), ca.vertcat(ca.SX.sym("unit", eq.nx), data)], [eq.lam + change] * 2
    )


def _interval(eq: Equations, nodes: tuple[Nodes, Nodes, Nodes], stiff: bool) -> ca.Function:
    """(λ just after the end, its drop there, data) to λ at the start, and λ on the way there."""
    back, y, unit = ca.SX.sym("back"), ca.SX.sym("y", eq.nx), ca.SX.sym("unit", eq.nx)
    data, change = _adjoint(eq, nodes, 1 - back, y * unit)
    data, rate = ca.vertcat(unit, data), change / unit
    lam, drop, numbers = ca.MX.sym("lam", eq.nx), ca.MX.sym("drop", eq.nx), ca.MX.sym("data", data.numel())
    scale = numbers[: eq.nx]
    along = cvodes({"t": back, "x": y, "p": data, "ode": rate}, 1e-10, stiff)(x0=(lam + drop) / scale, p=numbers)["xf"]
    along *= ca.repmat(scale, 1, len(OUTPUT_NODES) - 1)
    return ca.Function("interval", [lam, drop, numbers], [along[:, -1], along])


def _least_sizes(model: Model, path: Trajectory, edges: Array, scales: Scales) -> Array:
    """By interval, a size below which a costate need not be accurate. It fades with the cost."""
    rates = cost_rates(model, path, scales, edges)
    fading = np.clip(rates / rates.max(), 1e-200, 1)
    return np.asarray(1e-2 * scales.objective / scales.x * fading[:, None])


def _backward(
    model: Model, path: Trajectory, edges: Array, scales: Scales, end: Array, jumps: Jumps | None
) -> Piecewise:
    """From one `end` value, back through the jumps of the states; or from a row of `end` in each interval."""
    assert path.mu is not None and path.nu is not None
    eq, count, nodes = model.eq, len(edges) - 1, (path.u.nodes, path.x.nodes, path.mu.nodes)

    def interval(stiff: bool) -> ca.Function:
        return eq.cached(("costates", nodes, stiff), lambda: eq.time.choose(_interval, _step)(eq, nodes, stiff))

    mu, drops = (jumps.density, jumps.drops_on(edges)) if jumps else (path.mu, np.zeros((count, eq.nx)))
    least = _least_sizes(model, path, edges, scales)

    def on(cuts: Array) -> Crossing:
        curves, nu = (coefficients(curve, cuts) for curve in (path.x, mu)), np.full((len(cuts) - 1, eq.nq), path.nu)
        own = crossing(model, cuts, path.u, path.v, scales, interval)
        return replace(own, data=np.hstack([least[grids.containing(edges, cuts)], *curves, nu, own.data]))

    if eq.nw:
        values = costates_by_steps(model, replace(path, mu=mu), edges, scales, end, drops, on)
        return Piecewise(edges, model.time.stored_at(OUTPUT_NODES), values)
    data = on(edges).data

    def run(piece: slice, last: Array) -> Array:
        own, falls, chained = edges[piece.start : piece.stop + 1], drops[piece][::-1], last.ndim == 1
        starts, along = across(model, own, scales, interval, last if chained else last[::-1], falls, data[piece][::-1])
        ends = np.vstack([last, starts.reshape(len(falls), -1)[:-1]]) if chained else last[::-1]
        return np.concatenate([(ends + falls)[:, None], along.reshape(len(falls), -1, eq.nx)], axis=1)[::-1, ::-1]

    states, pieces = path.x.on(edges, (1.0,))[:, 0], list[Array]()
    if end.ndim > 1:
        pieces = [run(slice(0, count), model.impulses.before(edges, states, path.v, end))]
    for piece in reversed(model.impulses.pieces(edges, path.v) if end.ndim == 1 else []):
        if pieces:
            around = slice(piece.stop - 1, piece.stop + 2)
            end = model.impulses.before(edges[around], states[around], path.v, pieces[0][:1, 0])[0]
        pieces.insert(0, run(piece, end))
    return Piecewise(edges, model.time.stored_at(OUTPUT_NODES), np.concatenate(pieces))


def final_costate(model: Model, path: Trajectory) -> Array:
    """The transversality condition: the gradient of the terminal cost plus the priced end constraints."""
    e_x = model.evaluate(model.eq.terminal, model.final_point(path.final_state, path.v))[1]
    return np.asarray(path.nu @ model.eq.terminal.matrix(1, e_x))


def with_costates(model: Model, path: Trajectory, scales: Scales, jumps: Jumps | None = None) -> Trajectory:
    """`path`, which has its multipliers, with costates from one backward run on edges that follow them."""
    edges = with_later_edges(model, path.edges)
    for _ in range(12):
        lam = _backward(model, path, edges, scales, final_costate(model, path), jumps)
        if not model.time.divisible or not np.isfinite(lam.values).all():
            break
        least = _least_sizes(model, path, edges, scales)
        peak = np.abs(lam.values).max(axis=(0, 1)) * least / least.max(axis=0)
        size = np.maximum(np.maximum(peak, least), np.abs(lam.values).max(axis=1))
        finer = grids.split(edges, grids.pieces_for(interpolation_error(lam, size) / 1e-5, 6, most=4))
        if not len(edges) < len(finer) <= MAX_INTERVALS:
            break
        edges = finer
    return replace(path, x=replace(path.x, edges=lam.edges, values=path.x.on(lam.edges, path.x.nodes)), lam=lam)


def with_costates_by_interval(
    model: Model, path: Trajectory, scales: Scales, claimed: Piecewise, jumps: Jumps | None
) -> tuple[Trajectory, Array]:
    """`path` with costates restarted from `claimed` at every edge, and each interval's relative mismatch."""
    ends = claimed.on(path.edges, (0.0, 1.0))
    following = np.vstack([ends[1:, 0], final_costate(model, path)])
    lam = _backward(model, replace(path, lam=claimed), path.edges, scales, following, jumps)
    size = np.maximum(np.abs(ends).max(axis=(0, 1)), 1e-2 * scales.objective / scales.x)
    return replace(path, lam=lam), np.abs(lam.values[:, 0] - ends[:, 0]) / size
