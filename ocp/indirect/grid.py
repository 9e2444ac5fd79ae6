"""The grid of the indirect method, and the values that live on it.

Time is discretised by Lobatto IIIC, which is stable for stiff equations both forward and backward, and is
its own adjoint, so H_u is the exact gradient of the discrete cost. Discrete time needs no scheme.
"""

from dataclasses import dataclass, replace

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.branches import unwrapped
from ocp.numerics.polynomials import Nodes
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.refinement import Candidate

NODES = polynomials.lobatto(5)


def stage_matrix() -> Array:
    """K in K X - e₁ x_start / w₁ = h f(X), the equations for an interval's stages X."""
    matrix = polynomials.differentiation(NODES, NODES).copy()
    matrix[0, 0] += 1 / polynomials.weights(NODES)[0]
    return matrix


@dataclass(frozen=True, eq=False)
class Iterate:
    """Values at the nodes, shaped (intervals, nodes, quantities), and `x_edges`, `lam_edges` at the edges."""

    u: Array
    v: Array
    x: Array
    x_edges: Array
    lam: Array
    lam_edges: Array
    nu: Array


class Grid:
    """Intervals with their nodes. Controls are numbered, so that nodes can share one value."""

    def __init__(
        self,
        model: Model,
        edges: Array,
        nodes: Nodes = NODES,
        step_linear: Array | bool = True,
        blocks: Array | None = None,
    ) -> None:
        self.model, self.edges, self.count = model, edges, len(edges) - 1
        self.nodes = model.time.read_at(nodes)
        self.weights = np.diff(edges)[:, None] * polynomials.weights(self.nodes)
        # A polynomial cannot follow a switch, but one constant an interval can match its area.
        stepped = np.broadcast_to(model.eq.linear & step_linear & model.time.divisible, (self.count, model.eq.nu))
        self.stepped = stepped.any(axis=0)
        self.groups = model.control_groups(edges, len(self.nodes), stepped, blocks)
        self.mass = np.bincount(self.groups.ravel(), np.repeat(self.weights.ravel(), model.eq.nu))
        self.control_of = np.zeros(len(self.mass), dtype=int)
        self.control_of[self.groups] = np.arange(model.eq.nu)
        self.lower, self.upper = model.u_lower[self.control_of], model.u_upper[self.control_of]
        self._frame = model.points(edges, np.array(self.nodes), edges, edges, edges)

    def mean(self, values: Array) -> Array:
        """The time average of `values` over the nodes that share each control value."""
        weighted = (self.weights[..., None] * values).ravel()
        return np.bincount(self.groups.ravel(), weighted, len(self.mass)) / self.mass

    def controls(self, u: Piecewise) -> Array:
        """The control values that stand for `u`."""
        return np.clip(self.mean(u.on(self.edges, self.nodes)), self.lower, self.upper)

    def points(self, x: Array, u: Array, v: Array) -> Points:
        """The nodes, with these values."""
        return replace(self._frame, x=x, u=u, v=v)

    def candidate(self, iterate: Iterate) -> Candidate:
        """The piecewise polynomials through an iterate, with its cost."""
        model, eq, edges = self.model, self.model.eq, self.edges
        if eq.free_time:
            tf = model.final_time(iterate.v)
            edges = np.append(edges[0] + (edges[:-1] - edges[0]) * ((tf - edges[0]) / (edges[-1] - edges[0])), tf)

        def joined(inner: Array, ends: Array) -> Piecewise:
            values = np.concatenate([ends[:-1, None], inner[:, 1:-1], ends[1:, None]], axis=1)
            return Piecewise(edges, (0.0, *self.nodes[1:-1], 1.0), values)

        at = model.points(edges, np.array(self.nodes), iterate.x, iterate.u, iterate.v)
        shares = polynomials.weights(self.nodes) @ model.evaluate(eq.values, at)[1] * np.diff(edges)[:, None]
        terminal = model.evaluate(eq.terminal, model.final_point(iterate.x_edges[-1], iterate.v))[0]
        trajectory = Trajectory(
            x=joined(iterate.x, iterate.x_edges),
            u=Piecewise(edges, self.nodes, iterate.u, np.array([model.u_lower, model.u_upper])),
            v=iterate.v,
            cost=float(terminal[0] + shares[:, 0].sum()),
            lam=joined(iterate.lam, iterate.lam_edges),
            mu=Piecewise(edges, (0.0,), np.zeros((self.count, 1, eq.ng))),
            nu=iterate.nu,
        )
        return Candidate(unwrapped(model, trajectory), shares)
