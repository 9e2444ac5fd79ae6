"""Delayed values on a grid, as a linear map of the values at its nodes, and marching through the grid under one.

On each interval a delayed value is the L2 projection of the shifted polynomials. Where the grid repeats under the
delay that is exact. Elsewhere it keeps every moment that the scheme can see, so the grid need not repeat, and an
optimiser gains nothing by hiding a control between the nodes, as it does from interpolation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ocp.interrupts import quiet
from ocp.model.declarations import Array
from ocp.model.lags import ROUNDING
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.past import delayed_slopes, sampled_histories
from ocp.numerics.polynomials import Nodes
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory, node_times

NEGLIGIBLE = 1e-12  # a smaller weight is rounding, and would only fill the matrices
MOST_TURNS = 40  # on an interval that is longer than a delay, and so reads its own values
NOISY = 100  # times their tolerance: turns that gain nothing more have reached the integrator's own noise
CONTRACTING = 0.5  # an interval's length times the rate of the delayed terms: each turn then gains about a digit


@dataclass(frozen=True, eq=False)
class Echo:
    """The map `known` + weights × sources. Rows and columns count through (interval, node, delayed value)."""

    rows: Array
    columns: Array
    weights: Array
    known: Array

    @classmethod
    def on(cls, model: Model, edges: Array, nodes: Nodes, way: int = 1) -> "Echo":
        """From the sources to their delayed values, or the other `way` from H_w to the prices of the sources."""
        count, nw, parts = len(nodes), model.eq.nw, []
        for lag, columns in model.lags.grouped:
            rows, sources, weights = _projection(edges, nodes, way * lag)
            parts.append([np.add.outer(nw * a, columns).ravel() for a in (rows, sources)])
            parts[-1].append(np.repeat(weights, len(columns)))
        known = np.zeros((len(edges) - 1, count, nw))
        if way > 0 and model.lags.histories:
            beside = node_times(edges, tuple(np.clip(nodes, 1e-3, 1 - 1e-3)))
            known = sampled_histories(model, known, node_times(edges, nodes), beside)
        rows, sources, weights = map(np.concatenate, zip(*parts, strict=True))
        return cls(rows, sources, weights, known)._sorted()

    def _sorted(self) -> "Echo":
        order = np.argsort(self.rows, kind="stable")
        return Echo(self.rows[order], self.columns[order], self.weights[order], self.known)

    @property
    def looped(self) -> Array:
        """Which intervals read their own sources."""
        size = self.known[0].size
        return np.bincount(self.rows // size, self.rows // size == self.columns // size, len(self.known)) > 0

    def __call__(self, sources: Array) -> Array:
        """The delayed values."""
        total = np.bincount(self.rows, self.weights * sources.ravel()[self.columns], self.known.size)
        return np.asarray(self.known + total.reshape(self.known.shape))

    def adjoint(self, mass: Array) -> "Echo":
        """The map from H_w to the prices, which are exact gradients of a sum with this `mass` on each node."""
        mass = np.repeat(mass.ravel(), self.known.shape[2])
        weights = self.weights * mass[self.rows] / mass[self.columns]
        return Echo(self.columns, self.rows, weights, np.zeros_like(self.known))._sorted()

    def only(self, wanted: Array) -> "Echo":
        """The map for the `wanted` delayed values. The others are left at what is known."""
        kept = wanted[self.rows % len(wanted)]
        return Echo(self.rows[kept], self.columns[kept], self.weights[kept], self.known)

    def given(self, sources: Array, settled: Array) -> "Echo":
        """The map that is left when the sources of the `settled` delayed values are these."""
        return replace(self.only(~settled), known=self.only(settled)(sources))


def _projection(edges: Array, nodes: Nodes, lag: float) -> tuple[Array, Array, Array]:
    """Rows, columns and weights, by (interval, node), that project polynomials `lag` later onto the intervals."""
    shifted, count = edges + lag, len(nodes)
    nearest = edges[np.searchsorted((edges[1:] + edges[:-1]) / 2, shifted)]
    shifted = np.where(np.abs(shifted - nearest) < ROUNDING * (edges[-1] - edges[0]), nearest, shifted)
    cuts = np.union1d(edges, shifted)
    cuts = cuts[(cuts >= max(edges[0], shifted[0])) & (cuts <= min(edges[-1], shifted[-1]))]
    if len(cuts) < 2:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)
    gauss, (target, source) = np.array(polynomials.gauss(count)), (grids.containing(e, cuts) for e in (edges, shifted))

    def bases(ends: Array, k: Array) -> Array:
        s = ((cuts[:-1] - ends[k])[:, None] + np.diff(cuts)[:, None] * gauss) / np.diff(ends)[k, None]
        return polynomials.basis(nodes, s.ravel()).reshape(-1, count, count)

    own, weights = polynomials.basis(nodes, gauss), polynomials.weights(tuple(gauss))
    moments = (bases(edges, target).mT * weights) @ bases(shifted, source)
    blocks = np.linalg.inv((own.T * weights) @ own) @ moments * (np.diff(cuts) / np.diff(edges)[target])[:, None, None]
    piece, i, j = np.nonzero(np.abs(blocks) > NEGLIGIBLE)
    return target[piece] * count + i, source[piece] * count + j, blocks[piece, i, j]


def delayed_guess(model: Model, guess: Trajectory, edges: Array, nodes: Nodes) -> tuple[Array, Array]:
    """At the nodes of a grid, the sources of the delayed values, and H_w, which is zero without multipliers."""
    at = guess.points(model, nodes, edges)
    sources = np.nan_to_num(np.concatenate([at.x, at.u], axis=2)[..., model.eq.delays.sources])
    return sources, 0 * sources if guess.lam is None else delayed_slopes(model, at, *guess.duals(model, nodes, edges))


def marchable(model: Model, edges: Array, scales: Scales) -> Array:
    """`edges`, split until each interval is within the shortest delay of a state, or so short that turns settle it."""
    lags = model.lags.values[~model.eq.delays.of_controls]
    if not (model.time.divisible and lags.size and scales.echoing):
        return edges
    return grids.split(edges, np.ceil(np.diff(edges) / max(lags.min(), CONTRACTING / scales.echoing) / (1 + 1e-9)))


@quiet()
def march(
    echo: Echo,
    cross: Callable[[int, Array], Array],
    first: Array,
    tol: float,
    floor: Array,
    backward: bool = False,
) -> int:
    """The method of steps. `cross(interval, values)` crosses one interval, and returns the sources at its nodes.

    An interval that reads itself is crossed in turns until its sources settle, from those beside it or else the
    `first`, to `tol` of their size plus `floor`. Returns how many intervals were crossed before any failure.
    """
    count, shape = len(echo.known), echo.known.shape[1:]
    size, sources = shape[0] * shape[1], np.zeros(echo.known.shape)
    flat, bounds = sources.reshape(-1), np.searchsorted(echo.rows, np.arange(count + 1) * size)
    looped = echo.looped
    for done, k in enumerate(reversed(range(count)) if backward else range(count)):
        own, change = slice(bounds[k], bounds[k + 1]), np.inf
        rows, columns, weights, sources[k] = echo.rows[own] - k * size, echo.columns[own], echo.weights[own], first
        for _ in range(MOST_TURNS):
            found = cross(k, echo.known[k] + np.bincount(rows, weights * flat[columns], size).reshape(shape))
            before, change = change, 0.0
            if looped[k]:
                change = float((np.abs(found - sources[k]) / (np.abs(found).max(axis=0) + floor)).max())
            sources[k] = found
            if not np.isfinite(found).all():
                return done
            if change <= tol or before / 2 < change <= NOISY * tol:
                break
        else:
            return done
        first = found[0 if backward else -1]
    return count
