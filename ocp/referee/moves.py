"""Changes of the controls and the chosen constants that lead from a trajectory to its neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.arcs import arcs_of
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Piecewise, Trajectory

STRIDE = 0.05  # of a size: far enough to leave a flat spot or a corner
MOST_MOVES = 24  # that change one thing at a time
MOST_ARCS = 4  # of a control's bang arcs, the shortest are tried without


@dataclass(frozen=True, eq=False)
class Move:
    """A constant added to each control between `edges`, and to each chosen constant.

    `dx` is the states' linear response, if it is known. `what` says what changes, for messages.
    """

    edges: Array
    du: Array
    dv: Array
    dx: Piecewise | None = None
    what: str = ""

    def times(self, factor: float) -> "Move":
        """The same move, longer, shorter or reversed."""
        dx = self.dx and replace(self.dx, values=factor * self.dx.values)
        return replace(self, du=factor * self.du, dv=factor * self.dv, dx=dx)

    def named(self, model: Model, scales: Scales) -> str:
        """The names of what changes most."""
        sizes = np.append(np.abs(self.du).max(axis=0) / scales.u, np.abs(self.dv) / scales.v)
        names = [*model.control_names, *model.v_names]
        return " and ".join(repr(names[k]) for k in np.argsort(-sizes)[:3] if sizes[k] >= 0.3 * sizes.max())

    def applied(self, model: Model, path: Trajectory) -> Trajectory:
        """The neighbour, within the bounds, with the multipliers of `path` and only a guess at its states."""
        edges, limits = self.edges, np.array([model.u_lower, model.u_upper])
        values = replace(path.u, limits=None).on(edges, path.u.nodes)
        # Where the polynomial is clipped, a move into the range starts from the bound.
        values = np.where(self.du[:, None] == 0, values, np.clip(values, *limits) + self.du[:, None])
        x = path.x.on(edges, path.x.nodes) + (self.dx.on(edges, path.x.nodes) if self.dx else 0.0)
        v = np.clip(path.v + self.dv, model.v_lower, model.v_upper)
        moved = replace(
            path, x=Piecewise(edges, path.x.nodes, x), u=Piecewise(edges, path.u.nodes, values, limits), v=v
        )
        start = last_segment(model, edges)
        if model.moves_past_breaks:
            tf = model.eq.in_v.final_time
            later = model.breaks(edges[-1] + abs(self.dv[tf][0]))
            v[tf] = np.clip(v[tf], (start + edges[-1]) / 2, later[later > start].min(initial=np.inf))
        return moved.stretched_from(start, model.final_time(v))


def last_segment(model: Model, edges: Array) -> float:
    """The time from which a free final time stretches the horizon. The breaks before it stay put."""
    return float(model.breaks(edges[-1]).max(initial=edges[0]) if model.moves_past_breaks else edges[0])


def _shaped(model: Model, path: Trajectory, shapes: Array, dv: Array, scales: Scales) -> Move:
    """The move with these shapes, by interval and control, as far as holds and fixed values allow."""
    groups = model.control_groups(path.edges, 1, np.ones(shapes.shape, dtype=bool))[:, 0]
    if shapes.size:
        shapes = (np.bincount(groups.ravel(), shapes.ravel()) / np.bincount(groups.ravel()))[groups]
    move = Move(path.edges, shapes * model.steerable * scales.u, dv * (model.v_lower < model.v_upper) * scales.v)
    return replace(move, what=move.named(model, scales))


def _fractions(edges: Array) -> Array:
    return np.asarray(((edges[:-1] + edges[1:]) / 2 - edges[0]) / (edges[-1] - edges[0]))[:, None]


def waves(model: Model, path: Trajectory, scales: Scales, count: int) -> Iterator[Move]:
    """Each constant by itself, and each control by itself in the first `count` cosines."""
    eq, s = model.eq, _fractions(path.edges)
    for k in np.flatnonzero(model.v_lower < model.v_upper):
        yield _shaped(model, path, np.zeros((len(s), eq.nu)), np.eye(eq.nv)[k], scales)
    for order in range(min(count, len(s))):
        for k in np.flatnonzero(model.steerable):
            yield _shaped(model, path, np.cos(np.pi * order * s) * np.eye(eq.nu)[k], np.zeros(eq.nv), scales)


def mixtures(model: Model, path: Trajectory, scales: Scales, count: int) -> Iterator[Move]:
    """Seeded smooth changes of everything at once."""
    eq, s, rng = model.eq, _fractions(path.edges), np.random.default_rng(0)
    for _ in range(count):
        shapes = np.cos(np.pi * s * np.arange(6)) @ rng.normal(size=(6, eq.nu)) / 3
        yield _shaped(model, path, shapes, rng.uniform(-1, 1, eq.nv), scales)


def strides(model: Model, path: Trajectory, scales: Scales) -> list[Move]:
    """Each control and constant by itself, and then all together, both ways."""
    eq, count = model.eq, len(path.edges) - 1
    moves = list(islice(waves(model, path, scales, 1), MOST_MOVES + 1))
    if len(moves) > MOST_MOVES:
        moves = list(mixtures(model, path, scales, 4))
    if len(moves) > 1:
        for signs in (np.ones(eq.nu + eq.nv), (-1.0) ** np.arange(eq.nu + eq.nv)):
            moves.append(_shaped(model, path, np.tile(signs[: eq.nu], (count, 1)), signs[eq.nu :], scales))
    return [move.times(side * STRIDE) for move in moves for side in (1, -1)]


def arc_removals(model: Model, path: Trajectory) -> Iterator[Move]:
    """Bang-bang controls without one of their arcs, or without half of it.

    The cost can be so flat in a switching time that a needless arc meets Pontryagin's conditions to any tolerance.
    """
    u = path.u
    for k in np.flatnonzero(
        model.switchable & np.isfinite(model.u_upper - model.u_lower) & model.time.divisible
    ).tolist():
        bounds = model.u_lower[k], model.u_upper[k]
        arcs = arcs_of(u, k, bounds, np.ones(len(u.edges) - 1, dtype=bool))
        bangs = sorted((arc for arc in arcs if arc.kind != "singular"), key=lambda arc: arc.end - arc.start)
        for arc in bangs[: min(MOST_ARCS, len(bangs) - 1)]:
            middle = (arc.start + arc.end) / 2
            spans = [(arc.start, arc.end)]
            if arc.start > u.edges[0]:
                spans.append((arc.start, middle))
            if arc.end < u.edges[-1]:
                spans.append((middle, arc.end))
            edges = grids.with_edges(path.edges, np.array([middle]), crowding=0.0)
            level = u.on(edges, u.nodes)[..., k] @ polynomials.weights(u.nodes)
            for start, end in spans:
                du = np.zeros((len(edges) - 1, model.eq.nu))
                du[:, k] = (bounds[arc.kind == "lower"] - level) * ((edges[1:] > start) & (edges[:-1] < end))
                yield Move(edges, du, np.zeros(model.eq.nv), what=f"{model.control_names[k]!r} near t = {middle:.4g}")
