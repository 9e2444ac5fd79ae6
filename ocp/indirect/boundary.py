"""Pontryagin's boundary-value problem on a grid, as one sparse system of equations.

The primal unknowns z are the states, controls, chosen constants and the slacks of inequalities; the dual
unknowns y are the costates and the multipliers. The state equations and end conditions are c(z) = 0.
The gradient of cost + y·c in z holds the rest: the adjoint equations with transversality, H_u, and for each
constant ∫ H_v dt plus its end terms, which for a free final time is the condition on H.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy import sparse

from ocp.indirect.grid import Grid, Iterate, stage_matrix
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.numerics import polynomials
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class _Part:
    """Outputs at some points, added with `weights` to `rows` of (cost, c)."""

    kernels: tuple[Kernel, Kernel]
    unknowns: Array
    data: Array
    rows: Array
    weights: Array


def _kernels(z: ca.SX, data: ca.SX, outputs: ca.SX) -> tuple[Kernel, Kernel]:
    pull = ca.SX.sym("pull", outputs.numel())
    derivatives = [ca.jacobian(outputs, z), ca.hessian(ca.dot(pull, outputs), z)[0]]
    return Kernel([z, data], [ca.densify(outputs)]), Kernel([z, data, pull], derivatives)


def _node_kernels(eq: Equations) -> tuple[Kernel, Kernel]:
    """f and Q on a horizon of length 1, so that a free final time is just another constant."""
    t0, fraction = ca.SX.sym("t0"), ca.SX.sym("fraction")
    rates = (eq.tf - t0) * ca.substitute(ca.vertcat(eq.f, eq.Q), eq.t, t0 + fraction * (eq.tf - t0))
    return _kernels(ca.vertcat(eq.x, eq.u, eq.v), ca.vertcat(t0, fraction, eq.d, eq.p), rates)


def _end_kernels(eq: Equations) -> tuple[Kernel, Kernel]:
    outputs = ca.vertcat(eq.x0, ca.substitute(eq.E, eq.t, eq.tf))
    return _kernels(ca.vertcat(eq.x, eq.v), ca.vertcat(eq.d, eq.p), outputs)


class BoundaryProblem:
    """The system, scaled, with the starting values `z` and `y`, bounds, and each unknown's share of time."""

    def __init__(self, grid: Grid, guess: Trajectory, scales: Scales) -> None:
        self.grid, model, eq = grid, grid.model, grid.model.eq
        points, span = grid.weights.size, grid.edges[-1] - grid.edges[0]
        self.loose = np.flatnonzero(~model.end_equality)
        sizes = [(points + 1) * eq.nx, len(grid.mass), eq.nv, len(self.loose)]
        states, self.u, self.v, slacks = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self.states = states.reshape(-1, eq.nx)
        self.at_nodes = model.time.choose(self.states[1:], self.states[:-1])
        self.rows = eq.nq + self.states  # the first of these are the initial conditions

        x = guess.x.on(grid.edges, model.time.priced_at(grid.nodes)).ravel()
        z = [model.initial_state(guess.v), x, grid.controls(guess.u), guess.v, np.zeros(len(slacks))]
        totals = np.append(scales.objective, scales.totals[1:])
        by_state = np.tile(scales.x, points + 1)
        self.scale = np.concatenate([by_state, scales.u[grid.control_of], scales.v, totals[1:][self.loose]])
        self.row_scale = np.concatenate([totals, by_state])
        self.z = np.concatenate(z) / self.scale
        free = np.full(sizes[0], np.inf)
        self.lower = np.concatenate([-free, grid.lower, model.v_lower, np.zeros(len(slacks))]) / self.scale
        self.upper = np.concatenate([free, grid.upper, model.v_upper, np.full(len(slacks), np.inf)]) / self.scale
        share = np.repeat(np.append(0, grid.weights.ravel()), eq.nx) / span
        self.share = np.concatenate([share, grid.mass / span, np.ones(eq.nv + len(slacks))])
        self.steering = np.arange(len(self.z)) >= sizes[0]

        # The place of each unknown in time, primal then dual. One that spans intervals comes last.
        first, last = np.full(len(grid.mass), points), np.zeros(len(grid.mass), dtype=int)
        node = np.arange(points).reshape(grid.count, -1, 1)
        np.minimum.at(first, grid.groups, node)
        np.maximum.at(last, grid.groups, node)
        by_node = np.repeat(np.arange(points + 1.0) - 1, eq.nx)
        spanning = np.where(last - first >= len(grid.nodes), np.inf, last)
        self.place = np.concatenate([by_node, spanning, np.full(eq.nv + len(slacks) + eq.nq - 1, np.inf), by_node])

        lam = np.zeros(self.states.shape)
        if guess.lam is not None:
            lam[0] = guess.lam.values[0, 0]
            lam[1:] = guess.lam.on(grid.edges, model.time.priced_at(grid.nodes)).reshape(points, -1)
        nu = np.zeros(eq.nq - 1) if guess.nu is None else guess.nu[1:]
        self.y = np.append(nu, lam) * self.row_scale[1:] / self.row_scale[0]

        fixed = sparse.kron(-self._differences(), sparse.identity(eq.nx), format="coo")
        rows, columns = np.append(eq.nq + fixed.row, 1 + self.loose), np.append(fixed.col, slacks)
        self._linear = rows, columns, np.append(fixed.data, np.ones(len(slacks)))
        self._parts = [self._node_part(span), self._end_part(guess)]

    def _differences(self) -> sparse.coo_matrix:
        """The scheme's linear part, for one state: the initial value, then each node's weighted slope."""
        count, nodes = self.grid.count, self.grid.nodes
        block = polynomials.weights(nodes)[:, None] * stage_matrix() if self.grid.model.time.divisible else np.eye(1)
        within = sparse.block_diag([np.eye(1), sparse.kron(sparse.identity(count), block)])
        firsts = 1 + len(nodes) * np.arange(count)
        return within - sparse.coo_matrix((np.ones(count), (firsts, firsts - 1)), shape=within.shape)

    def _node_part(self, span: float) -> _Part:
        grid, model, eq, points = self.grid, self.grid.model, self.grid.model.eq, self.grid.weights.size
        at = grid.points(self.z, self.z, self.z)
        unknowns = np.hstack([self.at_nodes, self.u[grid.groups].reshape(points, -1), np.tile(self.v, (points, 1))])
        data = [np.full(points, model.t0), (at.t.ravel() - model.t0) / span, at.d.reshape(points, -1)]
        rows = np.hstack([self.rows[1:], np.tile(np.arange(eq.nq), (points, 1))])
        return _Part(
            eq.cached("boundary nodes", lambda: _node_kernels(eq)),
            unknowns,
            np.column_stack([*data, np.tile(model.p, (points, 1))]),
            rows,
            grid.weights.reshape(-1, 1) / span / self.row_scale[rows],
        )

    def _end_part(self, guess: Trajectory) -> _Part:
        model, eq = self.grid.model, self.grid.model.eq
        rows = np.append(self.rows[0], np.arange(eq.nq))[None]
        data = np.append(model.final_point(guess.final_state, guess.v).d, model.p)[None]
        kernels = eq.cached("boundary ends", lambda: _end_kernels(eq))
        return _Part(kernels, np.append(self.states[-1], self.v)[None], data, rows, 1 / self.row_scale[rows])

    def values(self, z: Array) -> tuple[float, Array]:
        """The cost and c."""
        plain, (rows, columns, coefficients) = z * self.scale, self._linear
        total = np.bincount(rows, coefficients * plain[columns], len(self.row_scale)) / self.row_scale
        for part in self._parts:
            outputs = part.kernels[0](plain[part.unknowns], part.data)[0]
            total += np.bincount(part.rows.ravel(), (outputs * part.weights).ravel(), len(total))
        return float(total[0]), total[1:]

    def derivatives(self, z: Array, y: Array) -> tuple[Array, sparse.csr_matrix, sparse.csr_matrix]:
        """The cost's gradient, the Jacobian of c, and the Hessian of cost + y·c."""
        plain, pull = z * self.scale, np.append(1.0, y)
        rows, columns, coefficients = self._linear
        first, second = [(coefficients * self.scale[columns] / self.row_scale[rows], rows, columns)], []
        for part in self._parts:
            kernel, at = part.kernels[1], part.unknowns
            slopes, curvatures = kernel(plain[at], part.data, pull[part.rows] * part.weights)
            (i, j), (a, b) = kernel.patterns
            first.append((slopes * part.weights[:, i] * self.scale[at[:, j]], part.rows[:, i], at[:, j]))
            second.append((curvatures * self.scale[at[:, a]] * self.scale[at[:, b]], at[:, a], at[:, b]))
        jacobian = _assembled(first, len(pull), len(z))
        return jacobian[0].toarray().ravel(), jacobian[1:], _assembled(second, len(z), len(z))

    def iterate(self, z: Array, y: Array) -> Iterate:
        """The unknowns in the user's units."""
        grid, eq = self.grid, self.grid.model.eq
        plain, duals = z * self.scale, np.append(1.0, y) * self.row_scale[0] / self.row_scale
        shape, nu, v = (grid.count, len(grid.nodes), eq.nx), duals[: eq.nq], plain[self.v]
        x_edges, lam = plain[self.states[:: len(grid.nodes)]], duals[self.rows[1:]].reshape(shape)
        e_x = grid.model.evaluate(eq.terminal, grid.model.final_point(x_edges[-1], v))[1]
        later = grid.model.time.choose(lam[1:, 0], lam[:-1, 0])
        lam_edges = np.vstack([duals[self.rows[0]], later, nu @ eq.terminal.matrix(1, e_x)])
        u = np.clip(plain[self.u], grid.lower, grid.upper)[grid.groups]
        return Iterate(u, v, plain[self.at_nodes].reshape(shape), x_edges, lam, lam_edges, nu)


def _assembled(triplets: list[tuple[Array, Array, Array]], height: int, width: int) -> sparse.csr_matrix:
    values, rows, columns = (np.concatenate([a.ravel() for a in parts]) for parts in zip(*triplets, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), shape=(height, width))
