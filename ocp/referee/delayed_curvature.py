"""The second variation of a problem with delays, in which no state of fixed size sums up the past.

Riccati's recursion then becomes the elimination of one sparse system backward in time. As there, the problem is convex
exactly if the pivot of every control and constant is positive.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from ocp.model.declarations import Array
from ocp.numerics import polynomials
from ocp.numerics.echo import Echo
from ocp.referee.curvature import SecondVariation
from ocp.referee.moves import Move

STATE, EQUATION, CHOICE = range(3)  # the order of elimination within an interval


def _diagonal(blocks: Array) -> Any:
    """A block-diagonal matrix from the matrices on the last two axes."""
    count, (height, width) = int(np.prod(blocks.shape[:-2])), blocks.shape[-2:]
    k, i, j = np.nonzero(flat := blocks.reshape(count, height, width))
    return sparse.csr_array((flat[k, i, j], (k * height + i, k * width + j)), (count * height, count * width))


class DelayedVariation(SecondVariation):
    """Here `steps` and `forms` hold the Jacobians and Hessians at the nodes, in (x, u, v, w).

    The unknowns are the states and integrals at each edge and after each node, the control values, and the constants.
    """

    def _intervals(self, rows: slice, jacobians: Array, hessians: Array, active: Array) -> tuple[Array, Array]:
        eq, scales = self.model.eq, self.scales
        z = np.append(self.z, eq.nx + eq.nu + eq.nv + np.arange(eq.nw))
        size = np.concatenate([scales.x, scales.u, scales.v])[eq.origins[z]]
        jacobians = jacobians[..., z] * size / np.concatenate([scales.x, scales.totals, scales.path])[:, None]
        jacobians[:, :, eq.nx + eq.nq :] *= active[:, None, :, None]
        hessians = hessians[..., z[:, None], z] * np.outer(size, size) / scales.objective
        hessians += self.strictness.margin * np.abs(hessians).sum(axis=-1, keepdims=True) * np.eye(len(z))
        return jacobians, hessians * self.weights[rows, :, None, None]

    @cached_property
    def _unknowns(self) -> tuple[Array, Array, Array, Array]:
        """The numbers of those at the edges and after the nodes, of each interval's controls, and of the constants."""
        (count, nodes), width = self.weights.shape, len(self.states) + len(self.integrals)
        carried = np.arange((count + 1 + count * nodes) * width).reshape(count + 1 + count * nodes, width)
        values, controls = np.unique(self.groups, return_inverse=True)
        constants = carried.size + len(values) + np.arange(self.model.eq.nv)
        inner = carried[count + 1 :].reshape(count, nodes, width)
        return carried[: count + 1], inner, carried.size + controls.reshape(self.groups.shape), constants

    @cached_property
    def _size(self) -> int:
        return 1 + max(int(numbers.max(initial=0)) for numbers in self._unknowns)

    def _picked(self, numbers: Array) -> Any:
        """The matrix that picks some unknowns. A negative number stands for zero."""
        rows = np.flatnonzero(numbers.ravel() >= 0)
        return sparse.csr_array((np.ones(len(rows)), (rows, numbers.ravel()[rows])), (numbers.size, self._size))

    def _to_nodes(self) -> Any:
        """From the unknowns to (x, u, v, w) at each node."""
        model, eq, (edges, inner, controls, constants) = self.model, self.model.eq, self._unknowns
        now = np.full((*self.weights.shape, eq.nx + eq.nu + eq.nv), -1)
        now[..., self.states] = eq.time.choose(inner, edges[:-1, None])[..., : len(self.states)]
        now[..., eq.nx + self.controls], now[..., eq.nx + eq.nu :] = controls[:, None], constants
        echo, width = Echo.on(model, self.edges, self.nodes), len(self.z) + eq.nw
        rows, shape = (
            echo.rows // eq.nw * width + len(self.z) + echo.rows % eq.nw,
            (self.weights.size * width, echo.known.size),
        )
        delayed = sparse.csr_array((echo.weights, (rows, echo.columns)), shape) @ self._picked(
            now[..., eq.delays.sources]
        )
        return self._picked(np.pad(now[..., self.z], ((0, 0), (0, 0), (0, eq.nw)), constant_values=-1)) + delayed

    @cached_property
    def _system(self) -> Any:
        """The Hessian of the cost, bordered by the linearised equations. The first unknowns each have their own."""
        eq, w, (edges, inner, _, constants) = self.model.eq, self.in_w, self._unknowns
        (count, nodes, width), to_nodes = inner.shape, self._to_nodes()
        rates = _diagonal(self.steps[:, :, np.append(self.states, eq.nx + self.integrals)]) @ to_nodes
        blend = eq.time.choose(polynomials.integration(self.nodes, self.nodes), np.ones((1, 1)))
        blend = sparse.kron(_diagonal(np.diff(self.edges)[:, None, None] * blend), sparse.eye_array(width))
        within = self._picked(inner) - self._picked(np.repeat(edges[:-1, None], nodes, axis=1)) - blend @ rates
        carried = np.append(w["x"], w["q"])
        first = self._picked(edges[0]) - sparse.csr_array(self.first[carried]) @ self._picked(constants)

        def as_y(values: Array) -> Any:
            numbers = np.full((len(values), self.ny), -1)
            numbers[:, carried], numbers[:, w["v"]] = values, constants
            return self._picked(numbers)

        ending, last = as_y(inner[:, -1]), as_y(edges[-1:])
        onward = self._picked(edges[1:]) - _diagonal(self._onward[0][:, carried]) @ ending

        # A constant cannot follow a constraint on a control from node to node, so that holds on average.
        on_control = np.array([row.on_control for row in eq.path_rows], dtype=float)
        mixing = np.kron(np.full((nodes, nodes), 1 / nodes), np.diag(on_control)) + np.diag(
            np.tile(1 - on_control, nodes)
        )
        across = sparse.kron(sparse.eye_array(count), mixing) @ _diagonal(self.steps[:, :, eq.nx + eq.nq :]) @ to_nodes
        hessian = to_nodes.T @ _diagonal(self.forms) @ to_nodes + self.hardness * across.T @ across
        hessian += last.T @ sparse.csr_array(self.last) @ last + ending.T @ _diagonal(self._onward[1]) @ ending
        equations = sparse.vstack([first, onward, within])
        return sparse.block_array([[hessian, equations.T], [equations, None]], format="csr")

    def _read_jumps(self) -> None:
        """Keep the jumps by themselves, as the steps and forms of intervals in which nothing else happens."""
        at_nodes, count = (self.steps, self.forms), len(self.weights)
        self.steps, self.forms = np.tile(np.eye(self.ny), (count, 1, 1)), np.zeros((count, self.ny, self.ny))
        super()._read_jumps()
        self._onward, (self.steps, self.forms) = (self.steps, self.forms), at_nodes

    @np.errstate(all="ignore")
    def _falling(self, shifts: tuple[Array | float, float], u_free: Array, v_free: Array) -> Move | None:
        edges, inner, controls, constants = self._unknowns
        size, carried, interval = self._size, edges.size + inner.size, np.arange(len(edges))[:, None]
        stage, shift, free = np.full(size, -1), np.zeros(size + carried), np.arange(size) < carried
        stage[edges], stage[inner] = interval, interval[:-1, None]
        stage[controls[self.fresh]] = np.nonzero(self.fresh)[0]
        free[controls[u_free]], free[constants] = True, v_free
        shift[controls[self.fresh]] = (self.u_stiffness + shifts[0] * self.mass)[self.fresh]
        shift[constants] = self.v_stiffness + shifts[1]

        kind = np.repeat([STATE, CHOICE, EQUATION], [carried, size - carried, carried])
        kept = np.flatnonzero(np.append(free, np.ones(carried, dtype=bool)))
        order = kept[np.lexsort((kind[kept], -np.append(stage, stage[:carried])[kept]))]
        # A state's pivot is in its equation's row, and that equation's multiplier's in the state's.
        partners = order + size * np.select([kind[order] == STATE, kind[order] == EQUATION], [1, -1])
        matrix = sparse.csc_matrix((self._system + sparse.diags_array(shift))[partners][:, order])
        if not np.isfinite(matrix.data).all():
            return None
        upper = splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, panel_size=4, relax=1).U
        for k in np.flatnonzero((kind[order] == CHOICE) & (upper.diagonal() <= 0))[:1].tolist():
            found = np.zeros(size + carried)
            found[order[:k]] = spsolve_triangular(upper[:k, :k].tocsr(), -upper[:k, [k]].toarray()[:, 0], lower=False)
            found[order[k]] = 1
            du, dx = np.zeros((len(inner), self.model.eq.nu)), np.zeros((len(edges), self.model.eq.nx))
            du[:, self.controls], dx[:, self.states] = found[controls], found[edges[:, : len(self.states)]]
            return self._as_move(du, dx, found[constants])
        return None
