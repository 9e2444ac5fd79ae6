"""Simulating a given control on a grid that follows the states."""

from dataclasses import replace

import numpy as np

from ocp.errors import MAX_INTERVALS, SolveError
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.breakdown import breakdown
from ocp.numerics.crossings import LOCATED, in_states, located
from ocp.numerics.following import with_jump_echoes
from ocp.numerics.integration import Flow, integrate
from ocp.numerics.peaks import with_peaks
from ocp.numerics.pulses import overlooked
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.trajectory import Piecewise, Trajectory

ROUGH = 1e-5  # enough to learn the sizes of things
RETRY_RTOL = 1e-9  # a looser integration can wander off a sound solution, so its failure is not believed


def totals_of(model: Model, flow: Flow, v: Array) -> Array:
    """The cost, then the residual of each end constraint."""
    terminal = model.evaluate(model.eq.terminal, model.final_point(flow.x.values[-1, -1], v))[0]
    return np.asarray(terminal + flow.integrals.sum(axis=0))


def interpolation_error(curve: Piecewise, size: Array) -> Array:
    """By interval, the largest relative size of the last two Legendre coefficients."""
    tail = np.abs(polynomials.to_legendre(curve.nodes)[-2:] @ curve.values).sum(axis=1)
    return np.asarray((tail / size).max(axis=1))


def _states(model: Model, edges: Array, u: Piecewise, v: Array, scales: Scales, rtol: float) -> Trajectory | None:
    """The trajectory, if it can be had, with no care for the integrals."""
    careless = replace(scales, totals=np.full_like(scales.totals, 1e100))
    flow = integrate(model, edges, u, v, model.initial_state(v), careless, rtol)
    return Trajectory(flow.x, flow.u, v) if flow.finished else None


def with_crossings(model: Model, edges: Array, u: Piecewise, v: Array, scales: Scales, rtol: float) -> Array:
    """`edges`, with one wherever a state crosses the threshold of a switch."""

    def path_on(trial: Array) -> Trajectory | None:
        return _states(model, trial, u, v, scales, rtol)

    return located(model, edges, path_on, scales, max(rtol, LOCATED)) if in_states(model) else edges


def follow(
    model: Model,
    u: Piecewise,
    v: Array,
    rtol: float,
    dense_tol: float,
    most: int = MAX_INTERVALS,
    explained: bool = True,
) -> tuple[Trajectory, Array]:
    """The trajectory under `u`, with its totals, on edges fine enough to interpolate to `dense_tol`.

    Raises SolveError if the integration breaks down: if `explained`, with the equation and the time, which are dear.
    """
    edges, start = with_jump_echoes(model, u), model.initial_state(v)
    resting = Piecewise(edges, (0.0,), np.tile(start, (len(edges) - 1, 1, 1)))
    scales = scales_of(model, Trajectory(resting, u, v))
    if in_states(model):  # a term that is switched off at the start has no size there
        rough = _states(model, with_crossings(model, edges, u, v, scales, ROUGH), u, v, scales, ROUGH)
        scales = scales if rough is None else scales_of(model, rough)
    for _ in range(16):
        edges = with_crossings(model, edges, u, v, scales, rtol)
        flow = integrate(model, edges, u, v, start, scales, rtol)
        if not flow.finished and rtol > RETRY_RTOL:
            flow = integrate(model, edges, u, v, start, scales, rtol := RETRY_RTOL)
        if not flow.finished:
            raise breakdown(model, edges, u, v, scales) if explained else SolveError("The simulation broke down.")
        v = with_peaks(model, Trajectory(flow.x, flow.u, v))
        totals = totals_of(model, flow, v)
        trajectory = Trajectory(flow.x, flow.u, v, float(totals[0]))
        if not model.time.divisible:
            break
        assumed, scales = scales, scales_of(model, trajectory)
        f, q, _ = overlooked(model, trajectory, len(flow.x.nodes))
        missed = np.abs(np.hstack([f / scales.x, q / scales.totals])).max(axis=1)
        if model.eq.algebraic.any():
            z = replace(flow.u, values=flow.u.values[..., model.eq.algebraic])
            missed = np.maximum(missed, interpolation_error(z, scales.u[model.eq.algebraic]))
        error = np.maximum(interpolation_error(flow.x, scales.x), missed)
        finer = grids.split(edges, grids.pieces_for(error / dense_tol, 6, most=4))
        overrated = max((assumed.x / scales.x).max(), assumed.cost / scales.cost) * rtol > dense_tol / 10
        if len(finer) > most or (len(finer) == len(edges) and not overrated):
            break
        edges = finer
    return trajectory, totals
