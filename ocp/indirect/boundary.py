"""Pontryagin's boundary-value problem on a grid, as one sparse system of equations.

The primal unknowns z are the states, controls and chosen constants; the dual unknowns y are the costates and the
multipliers. The state equations, constraints and bounds are the rows c(z), each = 0 or ≤ 0.
The gradient of cost + y·c in z holds the rest: the adjoint equations with transversality, H_u, and for each
constant ∫ H_v dt plus its end terms, which for a free final time is the condition on H.

A path constraint has a row at every node, whose multiplier is a mass. A mass at the end of an interval is a jump of
the costates there.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ocp.indirect.grid import Grid, Iterate, stage_matrix
from ocp.indirect.junctions import after_jumps
from ocp.indirect.linear import START, WHOLE, Entries, Layout, LinearSystem
from ocp.indirect.parts import Part, end_kernels, jump_kernels, node_kernels
from ocp.model.declarations import Array
from ocp.model.equations import AT_THE_START
from ocp.numerics import polynomials
from ocp.numerics.echo import delayed_guess
from ocp.numerics.roots import root_guards
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory, node_times

COST = 0  # the row that the cost is added up in. With no weight, it also takes what is left out
DIP, FLOOR = 0.1, 1e-8  # a guard is below zero by these shares of the guess nearby and of the state's size


class BoundaryProblem:
    """The system, scaled, with the starting values `z` and `y`.

    Each unknown has a `share` of time. Each row has one too, is `loose` if it is an inequality, and is `soft` if it is
    one of the user's constraints, which may be missed on the way. `guarded` keeps compartments from going negative.
    """

    def __init__(self, grid: Grid, guess: Trajectory, scales: Scales, guarded: bool = False) -> None:
        self.grid, self.model = grid, grid.model
        self._node_share = grid.weights.ravel() / (grid.edges[-1] - grid.edges[0])
        self._rows: list[Array] = []
        self._linear: list[list[Array]] = []
        self._add_unknowns(guess, scales, guarded)
        self._add_rows(1.0, scales.objective)
        self._add_ends(guess, scales)
        self._add_state_equations(guess, scales)
        self._add_path_constraints(guess, scales)
        self._add_control_shapes(scales)
        self._add_delayed_values(guess, scales)
        self._add_bounds()
        multipliers, self._row_scale, self._offset, *others = np.hstack(self._rows)
        self.y = (multipliers * self._row_scale / self._row_scale[COST])[1:]
        row_stage, self.row_share, loose, soft = (values[1:] for values in others)
        self.loose, self.soft = loose > 0, soft > 0
        rows, columns, coefficients = (np.concatenate(parts) for parts in zip(*self._linear, strict=True))
        coefficients = coefficients * self._scale[columns] / self._row_scale[rows]
        self._fixed = Entries(rows, columns, coefficients, (len(self._row_scale), len(self.z)))
        self.duration = np.ones(len(self.y))
        self.duration[self._equations[1:] - 1] = self._node_share[:, None]
        self.duration[self._ties - 1] = self._node_share[:, None]
        self._parts = [self._node_part(), self._end_part(guess), *self._jump_parts(guess)]
        self._slopes, self._curvatures = self._patterns()
        self._in_cost = self._slopes.rows == COST
        rows, columns = (
            np.append(rows, self._slopes.rows[~self._in_cost]),
            np.append(columns, self._slopes.columns[~self._in_cost]),
        )
        self._jacobian = Entries(rows - 1, columns, np.zeros(len(rows)), (len(self.y), len(self.z)))
        layout = Layout(
            np.append(self._stage, row_stage),
            self.free,
            self._states,
            self._equations - 1,
            self.loose | self.soft,
            self._w,
            self._ties - 1,
        )
        self.system = LinearSystem(self._curvatures, self._jacobian, layout)

    def _add_unknowns(self, guess: Trajectory, scales: Scales, guarded: bool) -> None:
        grid, model, eq, points = self.grid, self.model, self.model.eq, self.grid.weights.size
        sizes = [(points + 1) * eq.nx, len(grid.mass), eq.nv]
        states, self._u, self._v = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self._states, self.final_time = states.reshape(-1, eq.nx), self._v[eq.in_v.final_time]
        x = guess.x.on(grid.edges, model.time.priced_at(grid.nodes))
        self._scale = np.concatenate([np.tile(scales.x, points + 1), scales.u[grid.control_of], scales.v])
        self.z = np.concatenate([model.initial_state(guess.v), x.ravel(), grid.controls(guess.u), guess.v])
        self.z /= self._scale

        guards = -DIP * np.abs(np.nan_to_num(x)).max(axis=1, keepdims=True) - FLOOR * scales.x + 0 * x
        guards = np.where(model.signs.nonnegative & guarded, guards, -np.inf)
        v_lower, v_upper = grid.constant_bounds()
        u_limits = np.array([grid.lower, grid.upper])
        if guarded and eq.algebraic.any():
            on_root = root_guards(model, guess.points(model, grid.nodes, grid.edges), scales)
            u_limits[:, grid.groups[..., eq.algebraic]] = on_root[..., eq.algebraic]
        self.lower = np.concatenate([np.full(eq.nx, -np.inf), guards.ravel(), u_limits[0], v_lower]) / self._scale
        self.upper = np.concatenate([np.full(sizes[0], np.inf), u_limits[1], v_upper]) / self._scale
        by_state = np.repeat(np.append(0, self._node_share), eq.nx)
        self.share = np.concatenate([by_state, grid.mass / (grid.edges[-1] - grid.edges[0]), np.ones(eq.nv)])
        self.metric = self.share * np.where(np.arange(len(self.z)) < sizes[0], 1e-2, 1.0)

        first = np.full(len(grid.mass), grid.count)
        np.minimum.at(first, grid.groups, np.arange(grid.count)[:, None, None])
        by_node = np.append(START, np.repeat(np.arange(grid.count), len(grid.nodes)))
        self._stage = np.concatenate([np.repeat(by_node, eq.nx), first, np.full(eq.nv, WHOLE)])

    def _add_rows(
        self,
        multiplier: Any,
        scale: Any,
        offset: Any = 0.0,
        stage: Any = WHOLE,
        share: Any = 1.0,
        loose: Any = False,
        soft: bool = False,
    ) -> Array:
        """Add rows, and return their numbers in the shape of the arguments."""
        first = sum(block.shape[1] for block in self._rows)
        arrays = np.broadcast_arrays(multiplier, scale, offset, stage, share, loose, soft)
        self._rows.append(np.array([a.ravel() for a in arrays], dtype=float))
        return first + np.arange(arrays[0].size).reshape(arrays[0].shape)

    def _add_linear(self, rows: Array, unknowns: Array, coefficients: Any) -> None:
        self._linear.append([a.ravel() for a in np.broadcast_arrays(rows, unknowns, coefficients)])

    def _add_ends(self, guess: Trajectory, scales: Scales) -> None:
        nu = np.zeros(self.model.eq.nq - 1) if guess.nu is None else guess.nu[1:]
        ends = self._add_rows(nu, scales.totals[1:], loose=~self.model.end_equality, soft=True)
        self._totals = np.append(COST, ends)

    def _add_state_equations(self, guess: Trajectory, scales: Scales) -> None:
        """The initial values, and then the scheme's linear part: each node's weighted slope."""
        grid, time, nx = self.grid, self.model.time, self.model.eq.nx
        lam = np.zeros(self._states.shape)
        if guess.lam is not None:
            lam[0] = guess.lam.values[0, 0]
            lam[1:] = guess.lam.on(grid.edges, time.priced_at(grid.nodes)).reshape(-1, nx)
        self._equations = self._add_rows(lam, scales.x, stage=self._stage[self._states])
        rows, states = (a[1:].reshape(grid.count, -1, nx) for a in (self._equations, self._states))
        block = polynomials.weights(grid.nodes)[:, None] * stage_matrix() if time.divisible else np.eye(1)
        self._add_linear(self._equations[0], self._states[0], -1.0)
        self._add_linear(rows[:, :, None], states[:, None], -block[:, :, None])
        self._add_linear(rows[:, 0], self._states[: -1 : len(grid.nodes)], 1.0)

    def _add_path_constraints(self, guess: Trajectory, scales: Scales) -> None:
        grid, model, points = self.grid, self.model, self.grid.weights.size
        k = self._imposed = np.flatnonzero(model.signs.binding_rows)
        density = np.zeros((*grid.weights.shape, model.eq.ng))
        if guess.mu is not None:
            density = guess.mu.on(grid.edges, grid.nodes)
        wanted = np.ones((points, len(k)), dtype=bool)
        for place, index in enumerate(k):
            row = model.eq.path_rows[index]
            # A chosen start has a row of its own. In discrete time a given one is past changing.
            has_start_row = any((end.at, end.path_row) == (AT_THE_START, index) for end in model.eq.end_rows)
            wanted[0, place] = row.on_control or not (has_start_row or model.time.step)
        # Where the costates jump, the end of the interval before must take the whole mass.
        firsts = len(grid.nodes) * np.flatnonzero(after_jumps(model, guess, scales, grid.edges))
        wanted[firsts] &= ~(model.eq.on_states_alone & ~model.path_equality)[k]
        wanted &= model.imposed(grid.edges, np.array(grid.nodes)).reshape(points, -1)[:, k]
        node, column = np.nonzero(wanted)
        mass = (density * grid.weights[..., None]).reshape(points, -1)[node, k[column]]
        self._paths = np.full(wanted.shape, COST)
        self._paths[wanted] = self._add_rows(
            mass,
            scales.path[k[column]],
            0.0,
            node // len(grid.nodes),
            self._node_share[node],
            ~model.path_equality[k[column]],
            soft=True,
        )

    def _add_control_shapes(self, scales: Scales) -> None:
        """Where a control could chatter from node to node, its terms of high degree are held at zero."""
        grid = self.grid
        i, k = np.nonzero(grid.smoothed)
        terms = polynomials.to_legendre(grid.nodes)[grid.SMOOTH_TERMS :]
        share = self._node_share.reshape(grid.count, -1).sum(axis=1)[i, None]
        rows = self._add_rows(np.zeros((len(i), len(terms))), scales.u[k, None], stage=i[:, None], share=share)
        self._add_linear(rows[:, :, None], self._u[grid.groups[i, None, :, k]], terms)

    def _add_delayed_values(self, guess: Trajectory, scales: Scales) -> None:
        """Unknowns at the nodes, tied to the earlier states and controls. The multiplier of a tie is H_w."""
        grid, eq, share = self.grid, self.model.eq, self._node_share[:, None]
        self._w = self._ties = len(self.z) + np.arange(len(share) * eq.nw).reshape(len(share), eq.nw)
        if not eq.nw:
            return
        states = self.model.time.choose(self._states[1:], self._states[:-1]).reshape(*grid.weights.shape, -1)
        sources, size = grid.sources(states, self._u[grid.groups]), np.append(scales.x, scales.u)[eq.delays.sources]
        echo, stage = grid.echo, np.arange(len(share))[:, None] // len(grid.nodes)
        w, known = (a.reshape(self._w.shape) / size for a in (echo((self.z * self._scale)[sources]), echo.known))
        added = {"z": w, "_scale": size, "lower": -np.inf, "upper": np.inf, "share": share, "metric": 1e-2 * share}
        for name, values in (added | {"_stage": stage}).items():
            setattr(self, name, np.append(getattr(self, name), np.broadcast_to(values, w.shape)))
        slopes = delayed_guess(self.model, guess, grid.edges, grid.nodes)[1].reshape(w.shape)
        self._ties = self._add_rows(slopes * grid.weights.sum(), size, share * known, stage)
        self._add_linear(self._ties, self._w, -share)
        weights = self._node_share[echo.rows // eq.nw] * echo.weights
        self._add_linear(self._ties.ravel()[echo.rows], sources.ravel()[echo.columns], weights)

    def _add_bounds(self) -> None:
        self.free, found = self.lower < self.upper, []
        for side, bound in ((-1.0, self.lower), (1.0, self.upper)):
            k = np.flatnonzero(np.isfinite(bound) & self.free)
            rows = self._add_rows(0.0, self._scale[k], -side * bound[k], self._stage[k], self.share[k], loose=True)
            self._add_linear(rows, k, side)
            found.append(rows - 1)
        self._below, self._above = found
        self.bounds = np.concatenate(found)

    def inside(self, z: Array, margins: Array) -> Array:
        """The unknowns, kept from each bound by the margin of its row, as a share of the range if that is small."""
        lower, upper, width = self.lower.copy(), self.upper.copy(), np.minimum(self.upper - self.lower, 1)
        for bound, rows, side in ((lower, self._below, 1), (upper, self._above, -1)):
            k = np.isfinite(bound) & self.free
            bound[k] += side * margins[rows] * width[k]
        return np.asarray(np.clip(z, lower, upper))

    def _node_part(self) -> Part:
        grid, model, eq, points = self.grid, self.model, self.model.eq, self.grid.weights.size
        at, tf = grid.points(self.z, self.z, self.z), grid.edges[-1]
        rise = (grid.edges[:-1, None] >= grid.anchor) / (tf - grid.anchor) + 0 * at.t
        clock = np.stack([at.t, rise * (node_times(grid.edges, grid.nodes) - grid.anchor), rise, tf + 0 * rise], axis=2)
        slopes = model.interval_data(grid.edges)[1][:, None] + 0 * at.d
        data = np.concatenate([clock, at.d, slopes], axis=2).reshape(points, -1)
        states = model.time.choose(self._states[1:], self._states[:-1])
        unknowns = np.hstack([states, self._u[grid.groups].reshape(points, -1), np.tile(self._v, (points, 1)), self._w])
        rows = np.hstack([self._equations[1:], np.tile(self._totals, (points, 1)), self._paths])
        weights = np.hstack([np.tile(grid.weights.reshape(-1, 1), eq.nx + eq.nq), self._paths != COST])
        imposed = self._imposed.tolist()
        kernels = eq.cached(("boundary nodes", *imposed), lambda: node_kernels(eq, imposed))
        data = np.hstack([data, np.tile(model.p, (points, 1))])
        return Part(kernels, unknowns, data, rows, weights / self._row_scale[rows])

    def _end_part(self, guess: Trajectory) -> Part:
        model, eq = self.model, self.model.eq
        rows = np.append(self._equations[0], self._totals)[None]
        data = np.append(model.final_point(guess.final_state, guess.v).d, model.p)[None]
        kernels = eq.cached("boundary ends", lambda: end_kernels(eq))
        return Part(kernels, np.append(self._states[-1], self._v)[None], data, rows, 1 / self._row_scale[rows])

    def _jump_parts(self, guess: Trajectory) -> list[Part]:
        """A jump adds to the state that the next interval's first node is tied to."""
        grid, model, eq = self.grid, self.model, self.model.eq
        i, on = model.impulses.on(grid.edges, guess.v)
        if not i.size:
            return []
        last = (i + 1) * len(grid.nodes)
        unknowns, rows = np.hstack([self._states[last], np.tile(self._v, (len(i), 1))]), self._equations[last + 1]
        kernels = eq.cached("boundary jumps", lambda: jump_kernels(eq))
        return [Part(kernels, unknowns, model.impulses.data(grid.edges[i + 1], on), rows, 1 / self._row_scale[rows])]

    def _plain(self, z: Array) -> Array:
        """In the user's units, and where rounding has not carried it over a bound."""
        return np.asarray(np.clip(z, self.lower, self.upper) * self._scale)

    def values(self, z: Array) -> tuple[float, Array]:
        """The cost and c."""
        plain, total = self._plain(z), self._fixed.times(z) + self._offset
        for part in self._parts:
            outputs = part.kernels[0](plain[part.unknowns], part.data)[0]
            total += np.bincount(part.rows.ravel(), (outputs * part.weights).ravel(), len(total))
        return float(total[COST]), total[1:]

    def _patterns(self) -> tuple[Entries, Entries]:
        """Where the parts' first and second derivatives go, with the factors that scale them."""
        first, second, scale = [], [], self._scale * self.free
        for part in self._parts:
            ((i, j), (a, b)), at = part.kernels[1].patterns, part.unknowns
            first.append((part.rows[:, i], at[:, j], part.weights[:, i] * scale[at[:, j]]))
            second.append((at[:, a], at[:, b], scale[at[:, a]] * scale[at[:, b]]))
        return _joined(first, self._fixed.shape), _joined(second, (len(scale), len(scale)))

    def derivatives(self, z: Array, y: Array, cost_weight: float) -> tuple[Array, Entries, Entries]:
        """The weighted cost's gradient, the Jacobian of c, and the Hessian of that cost + y·c."""
        plain, pull = self._plain(z), np.append(cost_weight, y)
        found = [
            part.kernels[1](plain[part.unknowns], part.data, pull[part.rows] * part.weights) for part in self._parts
        ]
        slopes, curvatures = (
            # What is fixed may have no derivative, as with a root at zero.
            np.where(pattern.values == 0, 0.0, pattern.values * np.concatenate([one[k].ravel() for one in found]))
            for k, pattern in enumerate((self._slopes, self._curvatures))
        )
        gradient = np.bincount(self._slopes.columns[self._in_cost], slopes[self._in_cost], len(z))
        jacobian = replace(self._jacobian, values=np.append(self._fixed.values, slopes[~self._in_cost]))
        return cost_weight * gradient, jacobian, replace(self._curvatures, values=curvatures)

    def iterate(self, z: Array, y: Array) -> Iterate:
        """The unknowns in the user's units."""
        grid, model, eq = self.grid, self.model, self.model.eq
        plain, duals = self._plain(z), np.append(1.0, y) * self._row_scale[COST] / self._row_scale
        shape, nu, v = (grid.count, len(grid.nodes), -1), duals[self._totals], plain[self._v]
        x_edges, lam = plain[self._states[:: len(grid.nodes)]], duals[self._equations[1:]].reshape(shape)
        e_x = model.evaluate(eq.terminal, model.final_point(x_edges[-1], v))[1]
        later = model.time.choose(lam[1:, 0], lam[:-1, 0])
        lam_edges = np.vstack([duals[self._equations[0]], later, nu @ eq.terminal.matrix(1, e_x)])
        u = np.clip(plain[self._u], grid.lower, grid.upper)[grid.groups]
        x = plain[model.time.choose(self._states[1:], self._states[:-1])].reshape(shape)
        mass = np.zeros((len(self._paths), eq.ng))
        mass[:, self._imposed] = duals[self._paths] * (self._paths != COST)
        return Iterate(u, v, x, x_edges, lam, lam_edges, nu, mass.reshape(*shape[:2], eq.ng))


def _joined(triplets: list[tuple[Array, Array, Array]], shape: tuple[int, int]) -> Entries:
    rows, columns, values = (np.concatenate([a.ravel() for a in parts]) for parts in zip(*triplets, strict=True))
    return Entries(rows, columns, values, shape)
