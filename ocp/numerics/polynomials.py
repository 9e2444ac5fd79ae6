"""Nodes, weights and Lagrange bases on [0, 1], from NumPy's Legendre series."""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from ocp.model.declarations import Array
from ocp.model.time import Nodes as Nodes


@cache
def gauss(count: int) -> Nodes:
    """Gauss nodes, which include neither end."""
    return tuple(((legendre.leggauss(count)[0] + 1) / 2).tolist())


@cache
def radau(count: int) -> Nodes:
    """Radau nodes, which include the right end."""
    roots = np.sort(legendre.legroots([0] * (count - 1) + [-1, 1]).real)
    return (*((roots[:-1] + 1) / 2).tolist(), 1.0)


@cache
def lobatto(count: int) -> Nodes:
    """Lobatto nodes, which include both ends."""
    roots = np.sort(legendre.legroots(legendre.legder([0] * (count - 1) + [1])).real)
    return (0.0, *((roots + 1) / 2).tolist(), 1.0)


@cache
def to_legendre(nodes: Nodes) -> Array:
    """The matrix from values at `nodes` to Legendre coefficients."""
    return np.linalg.inv(legendre.legvander(2 * np.array(nodes) - 1, len(nodes) - 1))


def basis(nodes: Nodes, s: Array) -> Array:
    """The matrix from values at `nodes` to values at `s`; exact where `s` is a node."""
    matrix = legendre.legvander(2 * s - 1, len(nodes) - 1) @ to_legendre(nodes)
    places = np.minimum(np.searchsorted(nodes, s), len(nodes) - 1)
    hits = np.flatnonzero(np.array(nodes)[places] == s)
    matrix[hits] = np.eye(len(nodes))[places[hits]]
    return np.asarray(matrix)


@lru_cache(maxsize=512)
def resampling(nodes: Nodes, s: Nodes) -> Array:
    """`basis`, remembered."""
    return basis(nodes, np.array(s))


@cache
def differentiation(nodes: Nodes, s: Nodes) -> Array:
    """The matrix from values at `nodes` to derivatives at `s`."""
    return np.asarray(legendre.legval(2 * np.array(s) - 1, legendre.legder(to_legendre(nodes), scl=2))).T


@cache
def integration(nodes: Nodes, s: Nodes) -> Array:
    """The matrix from values at `nodes` to integrals from 0 to `s`."""
    series = legendre.legint(to_legendre(nodes), lbnd=-1, scl=0.5)
    return np.asarray(legendre.legval(2 * np.array(s) - 1, series)).T


def weights(nodes: Nodes) -> Array:
    """Quadrature weights."""
    return to_legendre(nodes)[0]
