"""The grid of the indirect method, and the values that live on it.

Time is discretised by Lobatto IIIC, which is stable for stiff equations both forward and backward, and is
its own adjoint, so H_u is the exact gradient of the discrete cost. Discrete time needs no scheme.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.branches import unwrapped
from ocp.numerics.echo import Echo
from ocp.numerics.multipliers import short_of_jumps
from ocp.numerics.past import delayed_slopes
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
    """Values at the nodes, shaped (intervals, nodes, quantities), and `x_edges`, `lam_edges` at the edges.

    `mass` is the path multipliers' share of each node, if the path constraints were imposed.
    """

    u: Array
    v: Array
    x: Array
    x_edges: Array
    lam: Array
    lam_edges: Array
    nu: Array
    mass: Array | None = None


class Grid:
    """Intervals with their nodes. Controls are numbered, so that nodes can share one value.

    A free final time stays within the `window`, and stretches only what comes after the window's start.
    """

    SMOOTH_TERMS = 2  # a line cannot chatter, nor pass a bound between the nodes

    def __init__(
        self,
        model: Model,
        edges: Array,
        nodes: Nodes = NODES,
        step_linear: Array | bool = True,
        blocks: Array | None = None,
        window: tuple[float, float] | None = None,
    ) -> None:
        self.model, self.edges, self.count = model, edges, len(edges) - 1
        self.nodes = model.time.read_at(nodes)
        self.weights = np.diff(edges)[:, None] * polynomials.weights(self.nodes)
        # A polynomial cannot follow a switch, but one constant an interval can match its area.
        stepped = np.broadcast_to(model.eq.linear & step_linear & model.time.divisible, (self.count, model.eq.nu))
        self.stepped = stepped.any(axis=0)
        self.smoothed = model.switchable & model.time.divisible & ~model.eq.in_path_constraints & ~stepped
        self.window = window or (edges[0], np.inf)
        self.anchor = edges[np.abs(edges[:-1] - self.window[0]).argmin()]
        self.groups = model.control_groups(edges, len(self.nodes), stepped, blocks)
        self.mass = np.bincount(self.groups.ravel(), np.repeat(self.weights.ravel(), model.eq.nu))
        self.control_of = np.zeros(len(self.mass), dtype=int)
        self.control_of[self.groups] = np.arange(model.eq.nu)
        self.lower, self.upper = model.u_lower[self.control_of], model.u_upper[self.control_of]
        self._frame = model.points(edges, np.array(self.nodes), edges, edges, edges)

    @property
    def unknowns(self) -> int:
        """The number of values that the states and controls take."""
        return self.weights.size * self.model.eq.nx + len(self.mass)

    def constant_bounds(self) -> tuple[Array, Array]:
        """The bounds of the chosen constants, with a free final time's window."""
        lower, upper, tf = self.model.v_lower.copy(), self.model.v_upper.copy(), self.model.eq.in_v.final_time
        lower[tf] = np.maximum(lower[tf], self.anchor + grids.SHORTEST * (self.edges[-1] - self.edges[0]))
        upper[tf] = np.minimum(upper[tf], self.window[1])
        return lower, upper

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

    @cached_property
    def echo(self) -> Echo:
        """The map from the `sources` to the delayed values."""
        return Echo.on(self.model, self.edges, self.nodes)

    def sources(self, x: Array, u: Array) -> Array:
        """Of some states and controls at the nodes, the one that each delayed value is of."""
        return np.concatenate([x, u], axis=2)[..., self.model.eq.delays.sources]

    def delayed(self, at: Points, duals: tuple[Array, Array, Array] | None = None) -> Points:
        """The nodes with their delayed values, and given the multipliers, with the prices of their later effects."""
        if not self.model.eq.nw:
            return at
        at = replace(at, w=self.echo(self.sources(at.x, at.u)))
        return replace(at, a=self.echo.adjoint(self.weights)(delayed_slopes(self.model, at, *duals))) if duals else at

    @np.errstate(all="ignore")
    def candidate(self, iterate: Iterate) -> Candidate:
        """The piecewise polynomials through an iterate, with its cost."""
        model, eq, edges = self.model, self.model.eq, self.edges
        if eq.free_time:
            stretched = np.interp(edges, [self.anchor, edges[-1]], [self.anchor, model.final_time(iterate.v)])
            edges = np.where(edges > self.anchor, stretched, edges)

        def joined(starts: Array, inner: Array, ends: Array) -> Piecewise:
            values = np.concatenate([starts[:, None], inner[:, 1:-1], ends[:, None]], axis=1)
            return Piecewise(edges, (0.0, *self.nodes[1:-1], 1.0), values)

        at = self.delayed(model.points(edges, np.array(self.nodes), iterate.x, iterate.u, iterate.v))
        shares = polynomials.weights(self.nodes) @ model.evaluate(eq.values, at)[1] * np.diff(edges)[:, None]
        terminal = model.evaluate(eq.terminal, model.final_point(iterate.x_edges[-1], iterate.v))[0]
        x_ends = iterate.x_edges[1:]
        x_starts = np.vstack([iterate.x_edges[:1], model.impulses.after(edges, x_ends, iterate.v)[:-1]])
        lam_ends = model.impulses.before(edges, x_ends, iterate.v, iterate.lam_edges[1:])
        lam, mu = joined(iterate.lam_edges[:-1], iterate.lam, lam_ends), np.zeros((self.count, len(self.nodes), eq.ng))
        if iterate.mass is not None:
            mu = iterate.mass / (np.diff(edges)[:, None] * polynomials.weights(self.nodes))[..., None]
            if model.time.divisible:  # a mass at an interval's end is a jump, and the costates stop short of it
                g_x = eq.slopes.matrix(2, model.evaluate(eq.slopes, at)[2][:, -1])[..., : eq.nx]
                jump = np.einsum("ir,irk->ik", iterate.mass[:, -1], np.nan_to_num(g_x))
                gap = iterate.lam[:, -1] - lam_ends
                lam.values[:, -1] += np.where(np.abs(gap - jump) < np.abs(gap) / 2, gap, 0.0)
        trajectory = Trajectory(
            x=joined(x_starts, iterate.x, x_ends),
            u=Piecewise(edges, self.nodes, iterate.u, np.array([model.u_lower, model.u_upper])),
            v=iterate.v,
            cost=float(terminal[0] + shares[:, 0].sum()),
            lam=short_of_jumps(model, lam),
            mu=Piecewise(edges, self.nodes, mu),
            nu=iterate.nu,
        )
        return Candidate(unwrapped(model, trajectory), shares)
