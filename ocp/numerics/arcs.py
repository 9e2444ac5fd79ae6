"""Dividing a control's history into arcs."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ocp.model.declarations import Array
from ocp.numerics import polynomials
from ocp.numerics.trajectory import Piecewise, node_times

NEAR = 1e-3  # of a control's size
RESIDUE = 1e-10  # of its range
BRIEF = 2e-3  # of the horizon


class Arc(NamedTuple):
    """A stretch of time over which a control is "lower", "interior", "singular", "upper" or "undetermined"."""

    kind: str
    start: float
    end: float


def arcs_of(u: Piecewise, k: int, bounds: tuple[float, float], flat: Array) -> list[Arc]:
    """The arcs of control `k`. `flat` says in which intervals H is linear in it and nothing else holds it."""
    lower, upper = bounds
    cuts = tuple(np.linspace(0, 1, 2 if len(u.nodes) == 1 else 65))
    middles = tuple((np.array(cuts[1:]) + cuts[:-1]) / 2)
    times, values = node_times(u.edges, cuts), u.local(middles)[..., k]
    near = NEAR * min(upper - lower, 2 * np.abs(values).max() or np.inf)
    if upper - lower < np.inf:  # a control that never leaves zero has no size but its rounding
        near = max(near, RESIDUE * (upper - lower))
    inner = np.where(flat, "singular", "interior")[:, None]
    kinds = np.where(values - lower <= near, "lower", np.where(upper - values <= near, "upper", inner)).ravel()
    starts, ends = times[:, :-1].ravel(), times[:, 1:].ravel()
    arcs: list[Arc] = []
    for kind, run in groupby(range(len(kinds)), key=kinds.__getitem__):
        cells = list(run)
        arcs.append(Arc(str(kind), float(starts[cells[0]]), float(ends[cells[-1]])))
    level = u.values[..., k] @ polynomials.weights(u.nodes)
    return _without_transitions(arcs, u.edges, level, {"lower": lower, "upper": upper})


def overlaid(arcs: list[Arc], top: Arc) -> list[Arc]:
    """`arcs`, with `top` in place of whatever it covers."""
    before = [arc._replace(end=min(arc.end, top.start)) for arc in arcs if arc.start < top.start]
    after = [arc._replace(start=max(arc.start, top.end)) for arc in arcs if arc.end > top.end]
    if before and before[-1].kind == top.kind:
        top = top._replace(start=before.pop().start)
    return [*before, top, *after]


def _without_transitions(arcs: list[Arc], edges: Array, level: Array, bound: dict[str, float]) -> list[Arc]:
    """A switch inside an interval looks like a brief singular arc. Replace it by the jump of equal area."""
    kept: list[Arc] = []
    pending: float | None = None
    for k, arc in enumerate(arcs):
        inside = (edges[:-1] >= arc.start) & (edges[1:] <= arc.end)
        passing = inside.sum() <= 1 or arc.end - arc.start < BRIEF * (edges[-1] - edges[0])
        if arc.kind == "singular" and passing and kept and k + 1 < len(arcs):
            before, after = bound.get(kept[-1].kind), bound.get(arcs[k + 1].kind)
            pending = arc.end
            if before is not None and after is not None and before != after:
                pending = arc.start + float(np.diff(edges)[inside] @ (level[inside] - after)) / (before - after)
            kept[-1] = kept[-1]._replace(end=pending)
        elif kept and kept[-1].kind == arc.kind:
            kept[-1], pending = kept[-1]._replace(end=arc.end), None
        else:
            kept.append(arc if pending is None else arc._replace(start=pending))
            pending = None
    return kept
