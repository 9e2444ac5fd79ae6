"""Placing edges where the costates jump, which they can do only between intervals."""

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory

WORTH = 1e-2  # of the cost: a mass that is worth less bends the costates too little to see
CONCENTRATED = 10  # times the mass of the two nodes on either side: a density is never so uneven
MISPLACED = 0.03  # of a mass: with more than this off an edge, the jump is smeared over an interval


def misplaced_jumps(model: Model, path: Trajectory, scales: Scales) -> Array:
    """The times at which the multiplier of a state constraint has a mass inside an interval.

    The two nodes on either side of such a time share the mass, and their centre of mass is that time.
    """
    assert path.mu is not None
    mu, found = path.mu, []
    if not model.time.divisible or len(mu.nodes) < 3:
        return np.zeros(0)
    times = np.append(mu.edges[:-1, None] + np.diff(mu.edges)[:, None] * mu.nodes[:-1], mu.edges[-1])
    node = np.arange(len(mu.edges) - 1)[:, None] * (len(mu.nodes) - 1) + np.arange(len(mu.nodes))
    inner = np.arange(len(times)) % (len(mu.nodes) - 1) > 0
    weights = np.diff(mu.edges)[:, None] * polynomials.weights(mu.nodes)
    for k in np.flatnonzero(model.eq.on_states_alone & ~model.path_equality):
        mass = np.bincount(node.ravel(), (weights * mu.values[..., k]).ravel()) * scales.path[k] / scales.cost
        pairs, around = mass[:-1] + mass[1:], np.convolve(mass, [1, 1, 0, 0, 1, 1])[3:-3]
        peaks = (pairs >= np.append(pairs[1:], 0)) & (pairs > np.append(0, pairs[:-1]))
        for i in np.flatnonzero(peaks & (pairs > WORTH) & (pairs > CONCENTRATED * around)):
            pair = slice(i, i + 2)
            if mass[pair] @ inner[pair] > MISPLACED * pairs[i]:
                found.append(mass[pair] @ times[pair] / pairs[i])
    return np.unique(found)


def with_jumps(model: Model, edges: Array, jumps: Array) -> Array:
    """`edges`, with one at each jump in place of any that is close by."""
    fixed = model.breaks(edges[-1])
    others = np.concatenate([edges[[0, -1]], fixed])
    jumps = jumps[np.abs(jumps[:, None] - others).min(axis=1) > 1e-6 * (edges[-1] - edges[0])]
    return grids.with_edges(edges, np.append(jumps, fixed)) if jumps.size else edges
