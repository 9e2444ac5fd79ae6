"""The irreducible blocks of F and V: the sets of infected states that all lead to each other."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from ocp.model.declarations import Array


def _labels(F: Array, V: Array) -> Array:
    return np.asarray(connected_components((F != 0) | (V != 0), connection="strong")[1])


def blocks_of(F: Array, V: Array) -> list[list[int]]:
    """The rows of each block that has new infections."""
    labels = _labels(F, V)
    blocks = (np.flatnonzero(labels == label) for label in dict.fromkeys(labels))
    return [rows.tolist() for rows in blocks if F[np.ix_(rows, rows)].any()]


def with_their_blocks(F: Array, V: Array, rows: list[int]) -> list[int]:
    """These rows, and every other that is in a block with one of them."""
    labels = _labels(F, V)
    return [k for k, label in enumerate(labels) if label in labels[rows]]
