"""Piecewise polynomials in time, and the set of them that a method returns."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.past import Course
from ocp.numerics.polynomials import Nodes

SLIVER = 5e-8  # of the horizon: all that is left of a phase that has shrunk to nothing


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Values at the same `nodes` of every interval, shaped (intervals, nodes, quantities).

    They are joined by polynomials, clipped to `limits` (lower and upper rows) if there are any.
    """

    edges: Array
    nodes: Nodes
    values: Array
    limits: Array | None = None

    def local(self, s: Nodes) -> Array:
        """The values at fractions `s` of every interval."""
        return self._clip(polynomials.resampling(self.nodes, s) @ self.values)

    def slope(self, s: Nodes) -> Array:
        """The time derivatives at fractions `s` of every interval."""
        per_fraction = polynomials.differentiation(self.nodes, s) @ (self.values - self.values[:, :1])
        return per_fraction / np.diff(self.edges)[:, None, None]

    def __call__(self, t: Array, beside: Array | None = None) -> Array:
        """The values at times `t`, from the right at a jump, or from the interval that holds `beside`."""
        flat = np.ravel(t)
        where = flat if beside is None else np.broadcast_to(beside, np.shape(t)).ravel()
        k = np.clip(np.searchsorted(self.edges, where, side="right") - 1, 0, len(self.edges) - 2)
        s = np.clip((flat - self.edges[k]) / (self.edges[k + 1] - self.edges[k]), 0, 1)
        found = np.einsum("tj,tjn->tn", polynomials.basis(self.nodes, s), self.values[k])
        return self._clip(found).reshape(*np.shape(t), self.values.shape[2])

    def on(self, edges: Array, s: Nodes) -> Array:
        """The values at fractions `s` of other intervals, each seeing its own side of a jump."""
        if edges is self.edges:
            return self.local(s)
        return self(node_times(edges, s), node_times(edges, tuple(np.clip(s, 1e-4, 1 - 1e-4))))

    def _clip(self, values: Array) -> Array:
        return values if self.limits is None else np.clip(values, self.limits[0], self.limits[1])


@dataclass(frozen=True, eq=False)
class Trajectory:
    """States, controls and constants, with the multipliers of the minimisation form if they are known.

    `mu` is the density of the path multipliers. `nu` is 1 for the cost, then the end multipliers.
    `cost` leaves out the terms that nothing chosen can change.
    In discrete time the edges are the steps, and x and λ run from one step's value to the next.
    """

    x: Piecewise
    u: Piecewise
    v: Array
    cost: float = np.nan
    lam: Piecewise | None = None
    mu: Piecewise | None = None
    nu: Array | None = None

    @property
    def edges(self) -> Array:
        """The ends of the intervals."""
        return self.x.edges

    @property
    def final_state(self) -> Array:
        """x(tf)."""
        return self.x.local((1.0,))[-1, 0]

    def points(self, model: Model, s: Nodes, edges: Array | None = None) -> Points:
        """The points at fractions `s` of every interval, or of the intervals between finer `edges`."""
        edges = self.edges if edges is None else edges
        at = model.points(edges, np.array(s), self.x.on(edges, s), self.u.on(edges, s), self.v)
        if not model.eq.nw:
            return at
        return self.course(model).completed(at, node_times(edges, tuple(np.clip(s, 1e-4, 1 - 1e-4))))

    def points_at(self, model: Model, t: Array) -> Points:
        """The points at some times, from the right at a jump."""
        at = model.points_at(t, self.x(t), self.u(t), self.v)
        if not model.eq.nw:
            return at
        beside = t + 1e-12 * (self.edges[-1] - self.edges[0])
        return self.course(model).completed(at, np.minimum(beside, self.edges[-1]) if model.time.divisible else beside)

    def course(self, model: Model) -> Course:
        """The curves, to be read before and after other times."""
        return Course(model, self.x, self.u, self.v, self.lam, self.mu, self.nu)

    def duals(self, model: Model, s: Nodes, edges: Array | None = None) -> tuple[Array, Array, Array]:
        """λ, μ and ν as H takes them. In discrete time that is the costate of the next step."""
        assert self.lam is not None and self.mu is not None and self.nu is not None
        edges = self.edges if edges is None else edges
        return self.lam.on(edges, model.time.priced_at(s)), self.mu.on(edges, s), self.nu

    def stretched(self, t0: float, tf: float) -> "Trajectory":
        """The same shapes over another horizon."""
        if (t0, tf) == (self.edges[0], self.edges[-1]):
            return self
        return self._retimed(lambda edges: np.interp(edges, self.edges[[0, -1]], [t0, tf]))

    def stretched_from(self, start: float, tf: float) -> "Trajectory":
        """The same shapes, with the part after `start` stretched to end at `tf`."""
        if tf == self.edges[-1]:
            return self
        return self._retimed(lambda t: np.where(t <= start, t, np.interp(t, [start, self.edges[-1]], [start, tf])))

    def retimed(self, old: Array, new: Array) -> "Trajectory":
        """The same shapes and masses, with the times `old` moved to `new`, and those between in proportion."""
        moved = self._retimed(lambda edges: np.interp(edges, old, new))
        if self.mu is None or moved.mu is None:
            return moved
        pace = np.diff(new) / np.diff(old)
        phase = np.searchsorted(old[1:-1], (self.mu.edges[:-1] + self.mu.edges[1:]) / 2)
        return replace(moved, mu=replace(moved.mu, values=self.mu.values / pace[phase, None, None]))

    def _retimed(self, clock: Callable[[Array], Array]) -> "Trajectory":
        def stretch(curve: Piecewise) -> Piecewise:
            return replace(curve, edges=clock(curve.edges))

        lam, mu = (curve and stretch(curve) for curve in (self.lam, self.mu))
        return replace(self, x=stretch(self.x), u=stretch(self.u), lam=lam, mu=mu)


def without_slivers(path: Trajectory) -> Trajectory:
    """`path`, with each control held at its neighbouring value over any interval too short to determine it."""
    u = path.u
    solid = np.flatnonzero(np.diff(u.edges) > SLIVER * (u.edges[-1] - u.edges[0]))
    values, ends = u.values.copy(), u.local((0.0, 1.0))
    for i in np.setdiff1d(np.arange(len(values)), solid):
        later = solid[solid > i]
        values[i] = ends[later[0], 0] if later.size else ends[solid[-1], 1]
    return replace(path, u=replace(u, values=values))


def node_times(edges: Array, s: Nodes) -> Array:
    """The times at fractions `s` of every interval."""
    fractions = np.array(s)
    return edges[:-1, None] * (1 - fractions) + edges[1:, None] * fractions


def quadrature(model: Model, edges: Array, count: int) -> tuple[Nodes, Array]:
    """Fractions, and weights by interval, that integrate over the horizon or sum over its steps."""
    s = model.time.read_at(polynomials.lobatto(count))
    return s, np.diff(edges)[:, None] * polynomials.weights(s)
