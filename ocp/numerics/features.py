"""Edges that resolve whatever the equations do with time itself: an integrator can step over a brief pulse."""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.intervals import Enclosure
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column, depends, nodes
from ocp.numerics import grids, polynomials
from ocp.numerics.trajectory import Piecewise, node_times

NODES = polynomials.gauss(6)
SCAN = 10_000  # points across the horizon, to which more are added wherever a pulse could hide between two
VISIBLE = 1e-2  # of a term's range: a feature that the integrator and the error estimate will then see
MOST_EDGES = 500  # a term that needs more oscillates, and refinement is better at that than a first grid


def _in_time(eq: Equations) -> ca.SX:
    """The parts of the problem that hold time."""
    parts = ca.vertsplit(ca.vertcat(eq.f, eq.Q, eq.g, eq.fixed[0]))
    return column(part for part in parts if depends(part, eq.t))


def _clock_terms(eq: Equations, parts: ca.SX) -> ca.SX:
    """The largest subexpressions that hold time, and no state, control or signal."""
    timed, mixed = {eq.t.element_hash()}, {s.element_hash() for s in ca.vertcat(eq.x, eq.inputs, eq.d).nonzeros()}
    operands = list(ca.vertsplit(parts))
    for node in nodes(parts):
        own = [] if node.is_leaf() else [node.dep(k) for k in range(node.n_dep())]
        for kind in (timed, mixed):
            if any(operand.element_hash() in kind for operand in own):
                kind.add(node.element_hash())
        if node.element_hash() in mixed:
            operands += own
    return column({term.element_hash(): term for term in operands if term.element_hash() in timed - mixed}.values())


def _kernels(eq: Equations) -> tuple[Kernel, Kernel, Enclosure] | None:
    parts = _in_time(eq)
    if not parts.numel():
        return None
    terms = _clock_terms(eq, parts)
    return Kernel(eq.point, [ca.vertcat(parts, terms)]), Kernel([eq.t, eq.v, eq.p], [terms]), Enclosure(terms)


@np.errstate(all="ignore")
def _scan_times(model: Model, terms: Kernel, bounds: Enclosure, v: Array) -> Array:
    """Times so close that interval arithmetic leaves no term in time room for a pulse between two."""
    box = dict(model.signs.inputs) | {model.eq.v[k].name(): (value, value) for k, value in enumerate(v)}
    times = [np.linspace(model.t0, model.final_time(v), SCAN + 1)]
    start, end, spread = times[0][:-1], times[0][1:], None
    for _ in range(8):
        ends = terms(np.array([start, end])[..., None], v, model.p)[0]
        if spread is None:
            spread = np.ptp(np.nan_to_num(ends, posinf=0, neginf=0), axis=(0, 1)) + 1e-9 * np.abs(ends[0, 0])
        lowest, highest = bounds(box | {"t": (start, end)})
        room = np.maximum(highest - ends.max(axis=0), ends.min(axis=0) - lowest)
        doubtful = (np.isfinite(room) & (room > VISIBLE * spread)).any(axis=1)
        if not 0 < doubtful.sum() < SCAN / 10:
            break
        cuts = np.linspace(start[doubtful], end[doubtful], 11, axis=1)
        times.append(cuts[:, 1:-1].ravel())
        start, end = cuts[:, :-1].ravel(), cuts[:, 1:].ravel()
    return np.concatenate(times)


def with_features(model: Model, edges: Array, v: Array) -> Array:
    """`edges`, split until polynomials follow how the equations change with time under the constants `v`."""
    kernels = model.eq.cached("features", lambda: _kernels(model.eq))
    if kernels is None:
        return edges

    def sample(t: Array) -> Array:
        at = replace(model.probes.one_point(t), v=v, d=model.signal_pieces(edges[0])[0])
        return np.nan_to_num(model.evaluate(kernels[0], at)[0], posinf=0, neginf=0)

    t = _scan_times(model, *kernels[1:], v)
    # At an edge, a term may be on either side of a jump.
    after = np.clip(np.searchsorted(edges, t), 1, len(edges) - 1)
    t = t[np.minimum(t - edges[after - 1], edges[after] - t) > 1e-9 * (edges[-1] - edges[0])]
    scanned = sample(t)
    allowed = VISIBLE * np.ptp(scanned, axis=0) + 1e-9 * np.abs(scanned)
    while len(edges) <= MOST_EDGES:
        miss = np.abs(Piecewise(edges, NODES, sample(node_times(edges, NODES)))(t) - scanned)
        unresolved = np.histogram(t[(miss > allowed).any(axis=1)], edges)[0] > 0
        crowded = np.histogram(t, edges)[0] > 2
        finer = grids.split(edges, np.where(unresolved & crowded, 3, 1))
        if len(finer) == len(edges):
            break
        edges = finer
    return edges
