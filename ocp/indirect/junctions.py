"""Placing edges where the costates jump, which they can do only between intervals."""

from collections.abc import Iterator

import numpy as np

from ocp.indirect.grid import NODES
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory, node_times

WORTH = 1e-2  # of the cost: a mass that is worth less bends the costates too little to see
CONCENTRATED = 10  # times the mass of the two nodes on either side: a density is never so uneven
MISPLACED = 0.03  # of a mass: with more than this off the end of an interval, the jump is smeared over an interval


def _jumps(model: Model, path: Trajectory, scales: Scales) -> Iterator[tuple[float, float]]:
    """Each time at which a state constraint's multiplier has a mass, and the share of it not at an interval's end.

    The two nodes on either side of such a time share the mass, and their centre of mass is that time.
    """
    mu = path.mu
    if mu is None or mu.nodes != NODES:
        return
    times = np.append(node_times(mu.edges, NODES[:-1]), mu.edges[-1])
    node = np.arange(len(mu.edges) - 1)[:, None] * (len(NODES) - 1) + np.arange(len(NODES))
    weights = np.diff(mu.edges)[:, None] * polynomials.weights(NODES)
    for k in np.flatnonzero(model.eq.on_states_alone & ~model.path_equality):
        shares = weights * mu.values[..., k] * scales.path[k] / scales.cost
        mass, misplaced = (np.bincount(node.ravel(), (shares * part).ravel()) for part in (1, np.array(NODES) < 1))
        pairs, around = mass[:-1] + mass[1:], np.convolve(mass, [1, 1, 0, 0, 1, 1])[3:-3]
        peaks = (pairs >= np.append(pairs[1:], 0)) & (pairs > np.append(0, pairs[:-1]))
        for i in np.flatnonzero(peaks & (pairs > WORTH) & (pairs > CONCENTRATED * around)):
            yield mass[i : i + 2] @ times[i : i + 2] / pairs[i], misplaced[i : i + 2].sum() / pairs[i]


def misplaced_jumps(model: Model, path: Trajectory, scales: Scales) -> Array:
    """The times of the jumps that are smeared over an interval."""
    return np.unique([time for time, share in _jumps(model, path, scales) if share > MISPLACED])


def after_jumps(model: Model, path: Trajectory, scales: Scales, edges: Array) -> Array:
    """Which of the intervals between `edges` begin at a jump."""
    times = np.array([time for time, _ in _jumps(model, path, scales)])
    distance = np.abs(edges[:-1, None] - times).min(axis=1, initial=np.inf)
    return np.asarray((distance < MISPLACED * np.diff(edges)) & (edges[:-1] > edges[0]))


def with_jumps(model: Model, edges: Array, jumps: Array) -> Array:
    """`edges`, with one at each jump in place of any that is close by."""
    fixed = model.breaks(edges[-1])
    others = np.concatenate([edges[[0, -1]], fixed])
    jumps = jumps[np.abs(jumps[:, None] - others).min(axis=1) > 1e-6 * (edges[-1] - edges[0])]
    return grids.with_edges(edges, np.append(jumps, fixed)) if jumps.size else edges
