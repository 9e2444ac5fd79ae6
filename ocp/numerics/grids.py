"""Building and splitting the edges of intervals."""

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model

SHORTEST = 1e-10  # of the horizon


def first_edges(model: Model, tf: float, count: int, graded: bool = True) -> Array:
    """About `count` intervals, shorter toward both ends if `graded`, with an edge at every break."""
    if not model.time.divisible:
        return np.arange(model.t0, tf + 1)
    s = np.linspace(0, 1, count + 1)
    s = (1 - np.cos(np.pi * s)) / 2 if graded else s
    return with_edges(np.append(model.t0 + (tf - model.t0) * s[:-1], tf), model.breaks(tf))


def no_longer_than(model: Model, edges: Array, count: float) -> Array:
    """`edges`, split until `count` of the longest intervals would fit into the horizon, if time can be split."""
    if not model.time.divisible:
        return edges
    return split(edges, np.ceil(np.diff(edges) / (edges[-1] - edges[0]) * count / (1 + 1e-9)))


def with_edges(edges: Array, required: Array, crowding: float = 0.2) -> Array:
    """`edges` and the `required` times, dropping inner edges that would leave a sliver beside one."""
    if not len(required):
        return edges
    fenced = np.concatenate([[-np.inf], np.sort(required), [np.inf]])
    k = np.searchsorted(fenced, edges[1:-1])
    distance = np.minimum(edges[1:-1] - fenced[k - 1], fenced[k] - edges[1:-1])
    width = np.diff(edges)
    keep = distance > crowding * np.minimum(width[:-1], width[1:])
    return np.unique(np.concatenate([edges[[0, -1]], edges[1:-1][keep], required]))


def containing(edges: Array, other: Array) -> Array:
    """For each interval of `other`, the interval of `edges` that holds its middle."""
    return np.searchsorted(edges[1:-1], (other[:-1] + other[1:]) / 2)


def split(edges: Array, pieces: Array) -> Array:
    """Divide each interval into equal pieces, unless it is already as short as rounding allows."""
    width = np.diff(edges)
    floor = max(SHORTEST * (edges[-1] - edges[0]), 1e-13 * np.abs(edges).max())
    pieces = np.where(width > floor, pieces, 1).astype(int)
    parent = np.repeat(np.arange(len(width)), pieces)
    place = np.arange(len(parent)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    return np.append(edges[parent] + width[parent] * place / pieces[parent], edges[-1])


def pieces_for(excess: Array, order: float, most: int = 6) -> Array:
    """How many pieces bring an error of this order, `excess` times too large, within its limit."""
    wanted = np.ceil((2 * np.nan_to_num(excess, nan=1e30, posinf=1e30)) ** (1 / order))
    return np.where(excess <= 1, 1, np.clip(wanted, 2, most)).astype(int)
