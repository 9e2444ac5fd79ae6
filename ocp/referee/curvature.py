"""The second variation of the cost, in the directions that the active constraints leave free.

Controls vary by a constant on each interval. With the linearised dynamics that makes a linear-quadratic problem,
which is convex exactly if every pivot of its Riccati recursion is positive. The recursion stays accurate on
unstable dynamics, and needs nothing of the method that found the trajectory.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column
from ocp.numerics import grids, polynomials
from ocp.numerics.scales import Scales
from ocp.numerics.sensitivity import constant_slopes
from ocp.numerics.trajectory import Piecewise, Trajectory, node_times
from ocp.referee.moves import Move, last_segment

INTERVALS = 24  # at least: steps on so many miss the curvature of a smooth direction by about a thousandth
ACTIVE = 1e-4  # of its size: a bound or constraint as near as this is active
UNPRICED = 1e-9  # of the cost: a multiplier that is worth less is rounding
STEP = 1e-6  # of its size: a bound holds if its slope outweighs the curvature over a step of this length
SLIGHT = 1e-3  # of a move: a part of it that is no larger may cross a bound
FLAT = 1e-4  # a relative curvature below which the terms of third order may decide
ROUNDING = 4e-15  # of a pivot: across a constraint it is so large that its rounding outweighs a short interval
ENTRIES = 2_000_000  # in the dense matrices that are worked on at once


def _node_kernel(eq: Equations) -> Kernel:
    """To the Jacobian of (f, Q, g) and the Hessian of H in (x, u, v, w). A free final time stretches the clock."""
    height, rise, tf, slope = ca.SX.sym("height"), ca.SX.sym("rise"), ca.SX.sym("tf"), ca.SX.sym("d", eq.d.numel())
    # Algebraic states must follow the others from node to node, which constants on each interval could not do.
    rates, g = eq.reduced(ca.vertcat(eq.f, eq.Q)), eq.reduced(eq.g)
    if eq.free_time:
        delay = height * (eq.tf - tf)
        rates, g = ca.substitute([rates, g], [eq.t, eq.d], [eq.t + delay, eq.d + slope * delay])
        rates *= 1 + rise * (eq.tf - tf)
    z, H = ca.vertcat(eq.x, eq.u, eq.v, eq.w), ca.dot(ca.vertcat(eq.lam, eq.nu_symbols), rates) + ca.dot(eq.mu, g)
    bends = column(eq.H_uu[k, k] for k in range(eq.nu))
    rows = column(eq.g[r] if defining else g[r] for r, defining in enumerate(eq.defining))
    outputs = [ca.jacobian(ca.vertcat(rates, rows), z), ca.hessian(H, z)[0], eq.H_u, bends, eq.g]
    return Kernel([*eq.point, *eq.duals, height, rise, tf, slope], outputs)


def _end_kernel(eq: Equations) -> Kernel:
    z, ends = ca.vertcat(eq.x, eq.u, eq.v), ca.substitute(eq.E, eq.t, eq.tf)
    priced = ca.dot(eq.nu_symbols, ends) + ca.dot(eq.lam, eq.x0)
    return Kernel([*eq.point, *eq.duals], [ca.jacobian(ends, z), ca.hessian(priced, z)[0]])


def _jump_kernel(eq: Equations) -> Kernel:
    z, kicks = ca.vertcat(eq.x, eq.u, eq.v), eq.kicks
    derivatives = [ca.jacobian(kicks.change, z), ca.hessian(ca.dot(eq.lam, kicks.change), z)[0]]
    return Kernel([*eq.point, kicks.on, eq.lam], derivatives)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


@dataclass(frozen=True)
class Strictness:
    """How much benefit of the doubt a trajectory gets."""

    margin: float  # this share of every term of the Hessian is added, for errors in the costates and the grid
    hardness: float  # the weight on a squared move across an active constraint
    touching: bool = True  # a constraint that is touched counts as active, even if it has no price


LOOSE = Strictness(margin=0.0, hardness=1e5, touching=False)
KEEN = Strictness(margin=0.0, hardness=1e5)
CERTAIN = Strictness(margin=0.02, hardness=1e8)


class SecondVariation:
    """The linear-quadratic problem, with everything scaled to about 1.

    Its state y holds the changes in the states that matter, the chosen constants, the integrals of the constraints
    and the held controls. On each interval w is y and then the controls, y ← `steps` w, and the cost is w' `forms` w.
    """

    def __init__(self, model: Model, path: Trajectory, scales: Scales, strictness: Strictness = KEEN) -> None:
        self.model, self.path, self.scales, self.strictness, eq = model, path, scales, strictness, model.eq
        self.hardness = strictness.hardness * max(1.0, scales.cost_spread / scales.objective)
        # A final time that rests on a break can squeeze intervals to nothing, and their pivots would be zero.
        self.edges, span = grids.no_longer_than(model, np.unique(path.edges), INTERVALS), np.ptp(path.edges)
        self.states, self.controls = np.flatnonzero(eq.weighed), np.flatnonzero(model.movable)
        self.integrals = np.array([k for k in range(1, eq.nq) if not eq.Q[k].is_zero()], dtype=int)
        self.held = np.flatnonzero(model.hold[self.controls])
        sizes = [len(self.states), eq.nv, len(self.integrals), len(self.held), len(self.controls)]
        self.in_w = dict(zip("xvqhu", np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True))
        self.ny, self.nw = sum(sizes[:-1]), sum(sizes)
        self.z = np.concatenate([self.states, eq.nx + self.controls, eq.nx + eq.nu + np.arange(eq.nv)])
        self.z_size = np.concatenate([scales.x, scales.u, scales.v])[self.z]

        self.nodes = model.time.read_at(polynomials.radau(3))
        self.weights = np.diff(self.edges)[:, None] * polynomials.weights(self.nodes)
        groups = model.control_groups(self.edges, 1, np.ones((len(self.edges) - 1, eq.nu), dtype=bool))[:, 0]
        self.groups = groups[:, self.controls]
        self.fresh = np.diff(self.groups, axis=0, prepend=-1) != 0  # where a control takes a new value
        self.mass = self._by_value(self.weights.sum(axis=1, keepdims=True) / span)
        self._read_nodes()
        self._read_jumps()
        self._read_ends()

    def _by_value(self, shares: Array) -> Array:
        """By interval and control, the sum of `shares` over all the intervals that have the same control value."""
        shares = np.broadcast_to(shares, self.groups.shape)
        return np.bincount(self.groups.ravel(), shares.ravel())[self.groups] if self.groups.size else shares

    def _read_nodes(self) -> None:
        model, eq, path, edges, scales = self.model, self.model.eq, self.path, self.edges, self.scales
        assert path.mu is not None
        at, (lam, _, nu) = path.points(model, self.nodes, edges), path.duals(model, self.nodes, edges)
        mu = (polynomials.weights(path.mu.nodes) @ path.mu.values)[grids.containing(path.mu.edges, edges), None]
        kernel = eq.cached("second variation", lambda: _node_kernel(eq))
        start, tf = last_segment(model, edges), edges[-1]
        rise = (edges[:-1, None, None] >= start) / (tf - start)
        clock = rise * (node_times(edges, self.nodes)[..., None] - start), rise, np.array([tf])
        slopes = model.interval_data(edges)[1][:, None]
        jacobians, hessians, H_u, bends, g = map(_finite, model.evaluate(kernel, at, lam, mu, nu, *clock, slopes))

        slack = -g.max(axis=1) / scales.path
        price = np.abs(mu[:, 0]) * self.weights.sum(axis=1)[:, None] * scales.path / scales.cost
        active = (self._is_active(slack, price) | model.path_equality) & model.signs.binding_rows
        chunk = max(1, ENTRIES // (len(self.nodes) * (self.nw + eq.nx + eq.nu + eq.ng)) ** 2)
        parts = [
            self._intervals(rows, kernel.matrix(0, jacobians[rows]), kernel.matrix(1, hessians[rows]), active[rows])
            for rows in (slice(k, k + chunk) for k in range(0, len(edges) - 1, chunk))
        ]
        self.steps, self.forms = (np.concatenate(part) for part in zip(*parts, strict=True))
        self._read_bounds(at.u, H_u)
        self.own = (bends.min(axis=1) * scales.u**2 * (edges[-1] - edges[0]) / scales.objective)[:, self.controls]

    def _is_active(self, slack: Array, price: Array) -> Array:
        return (price > np.maximum(slack, UNPRICED)) | ((slack < ACTIVE) & self.strictness.touching)

    def _read_bounds(self, u: Array, H_u: Array) -> None:
        """The one way in which each control can leave a bound, and the curvature that its slope there is worth."""
        model, size, k = self.model, self.scales.u, self.controls
        way = (u - model.u_lower < ACTIVE * size) * 1.0 - (model.u_upper - u < ACTIVE * size)
        self.u_way = np.trunc(way.mean(axis=1))[:, k]
        slope = (self.weights[..., None] * H_u * np.abs(way)).sum(axis=1) * size / self.scales.objective
        # Beside a switch from bound to bound, a small change of the control stands for a shift of the switch.
        flips = np.abs(np.diff(self.u_way, axis=0, prepend=self.u_way[:1], append=self.u_way[-1:])) == 2
        shifting = (flips[:-1] | flips[1:]) & model.switchable[k] & model.time.divisible
        self.u_stiffness = 2 * np.abs(self._by_value(slope[:, k])) / np.where(shifting, 1.0, STEP)

    def _intervals(self, rows: slice, jacobians: Array, hessians: Array, active: Array) -> tuple[Array, Array]:
        """The steps and the forms of some intervals."""
        eq, scales, w, n = self.model.eq, self.scales, self.in_w, len(self.states)
        weights, m = self.weights[rows], len(self.controls)
        row_size = np.concatenate([scales.x, scales.totals, scales.path])
        jacobians = jacobians[..., self.z] * self.z_size / row_size[:, None]
        hessians = self._scaled(hessians)

        # From w to (x, u, v) at each node: at first with x as it enters the interval.
        to_z = np.zeros((*weights.shape, len(self.z), self.nw))
        to_z[..., np.arange(n), w["x"]] = to_z[..., n + m + np.arange(eq.nv), w["v"]] = 1
        to_z[..., n + np.arange(m), w["u"]] = self.fresh[rows, None]
        to_z[..., n + self.held, w["h"]] = ~self.fresh[rows, None][..., self.held]
        if self.model.time.divisible:
            to_z[:, :, :n] += self._flow(weights.sum(axis=1), jacobians[:, :, self.states], to_z)
        moved = jacobians @ to_z
        change = (weights[..., None, None] * moved[:, :, : eq.nx + eq.nq]).sum(axis=1)

        steps = np.tile(np.eye(self.ny, self.nw), (len(weights), 1, 1))
        steps[:, w["x"]] = eq.time.choose(to_z[:, -1, :n], steps[:, w["x"]] + change[:, self.states])
        steps[:, w["q"]] += change[:, eq.nx + self.integrals]
        steps[:, w["h"]] = to_z[:, 0, n + self.held]

        # A constant cannot follow a constraint on a control from node to node, so that holds on average.
        across = moved[:, :, eq.nx + eq.nq :] * active[:, None, :, None]
        on_control = np.array([row.on_control for row in eq.path_rows], dtype=bool)
        across = np.where(on_control[:, None], across.mean(axis=1, keepdims=True), across)
        forms = weights[..., None, None] * (to_z.mT @ hessians @ to_z) + self.hardness * across.mT @ across
        return steps, forms.sum(axis=1)

    def _flow(self, h: Array, jacobians: Array, to_z: Array) -> Array:
        """How far the linearised states have moved at each node, by Radau collocation."""
        count, rates = len(self.nodes), jacobians @ to_z
        blend, moved = h[:, None, None] * polynomials.integration(self.nodes, self.nodes), np.empty(rates.shape)
        part = self.model.eq.parts[self.states]
        for own in (np.flatnonzero(part == label) for label in np.unique(part)):
            shape = len(h), count * len(own), -1
            matrix = np.einsum("kij,kjab->kiajb", blend, jacobians[:, :, own[:, None], own]).reshape(shape)
            right = (blend @ rates[:, :, own].reshape(len(h), count, -1)).reshape(shape)
            moved[:, :, own] = np.linalg.solve(np.eye(shape[1]) - matrix, right).reshape(len(h), count, len(own), -1)
        return moved

    def _scaled(self, hessians: Array) -> Array:
        hessians = hessians[..., self.z[:, None], self.z] * np.outer(self.z_size, self.z_size) / self.scales.objective
        own = np.arange(len(self.z))
        hessians[..., own, own] += self.strictness.margin * np.abs(hessians).sum(axis=-1)
        return np.asarray(hessians)

    @cached_property
    def _y_to_z(self) -> Array:
        """From y to the changes of (x, u, v) at an instant, at which no control acts."""
        to_z, nv = np.zeros((len(self.z), self.ny)), self.model.eq.nv
        to_z[np.arange(len(self.states)), self.in_w["x"]] = to_z[len(self.z) - nv + np.arange(nv), self.in_w["v"]] = 1
        return to_z

    def _read_jumps(self) -> None:
        """Add each jump to the step and the form of the interval that it ends."""
        model, path, edges = self.model, self.path, self.edges
        assert path.lam is not None
        ending, on = model.impulses.on(edges, path.v)
        if not ending.size:
            return
        kernel = model.eq.cached("second variation jumps", lambda: _jump_kernel(model.eq))
        before, lam = path.x.on(edges, (1.0,))[ending, 0], path.lam.on(edges, (0.0,))[ending + 1, 0]
        nonzeros = model.impulses.evaluate(kernel, edges[ending + 1], before, path.v, on, lam)
        jacobians, hessians = (kernel.matrix(k, _finite(values)) for k, values in enumerate(nonzeros))
        jacobians = (jacobians[..., self.z] * self.z_size / self.scales.x[:, None])[:, self.states]
        to_z = self._y_to_z @ self.steps[ending]
        self.forms[ending] += to_z.mT @ self._scaled(hessians) @ to_z
        self.steps[ending[:, None], self.in_w["x"]] += jacobians @ to_z

    def _read_ends(self) -> None:
        model, eq, path, scales, w = self.model, self.model.eq, self.path, self.scales, self.in_w
        assert path.lam is not None and path.nu is not None
        kernel, end = (
            eq.cached("second variation ends", lambda: _end_kernel(eq)),
            model.final_point(path.final_state, path.v),
        )
        nonzeros = model.evaluate(kernel, end, path.lam.values[0, 0], np.zeros(eq.ng), path.nu)
        jacobian, hessian = (kernel.matrix(k, _finite(values)) for k, values in enumerate(nonzeros))
        to_z = self._y_to_z
        across = jacobian[:, self.z] * self.z_size / scales.totals[:, None] @ to_z
        across[self.integrals, w["q"]] = 1
        running = model.evaluate(eq.values, path.points(model, self.nodes, self.edges))[1]
        slack = -(model.evaluate(eq.terminal, end)[0] + np.tensordot(self.weights, running)) / scales.totals
        active = self._is_active(slack, np.abs(path.nu) * scales.totals / scales.cost)
        across = across[1:][active[1:] | model.end_equality]
        self.last = to_z.T @ self._scaled(hessian) @ to_z + self.hardness * across.T @ across

        self.first = np.zeros((self.ny, eq.nv))
        starts = eq.start.matrix(1, _finite(eq.start(path.v, model.p)[1])) * scales.v / scales.x[:, None]
        self.first[w["x"]], self.first[w["v"]] = starts[self.states], np.eye(eq.nv)
        near = ACTIVE * scales.v
        self.v_way = (path.v - model.v_lower < near) * 1.0 - (model.v_upper - path.v < near)
        slopes = np.abs(_finite(constant_slopes(model, path))) * scales.v / scales.objective
        self.v_stiffness = 2 * slopes / STEP * np.abs(self.v_way)
        self.v_pinned = model.v_upper - model.v_lower < 2 * near
        if model.moves_past_breaks:  # the cost has a corner where the final time meets a break
            tf, (reach,) = path.edges[-1], near[eq.in_v.final_time]
            self.v_pinned[eq.in_v.final_time] |= (np.abs(model.breaks(tf + reach) - tf) < reach).any()

    @np.errstate(all="ignore")
    def _falling(self, shifts: tuple[Array | float, float], u_free: Array, v_free: Array) -> Move | None:
        """A direction in which the curvature is negative, with `shifts` added for controls and constants."""
        ny, P = self.ny, self.last
        gains: dict[int, Array] = {}
        on_diagonal = np.where(u_free, self.u_stiffness + shifts[0] * self.mass, 1.0)
        for k in reversed(range(len(self.steps))):
            form = self.forms[k] + self.steps[k].T @ P @ self.steps[k]
            pivot, cross = form[ny:, ny:] * np.outer(u_free[k], u_free[k]), form[ny:, :ny] * u_free[k, :, None]
            if not np.isfinite(form).all():
                return None
            rounding = np.sign(shifts[1]) * ROUNDING * np.abs(np.diag(pivot))  # it counts against what is to be shown
            values, vectors = np.linalg.eigh(pivot + np.diag(on_diagonal[k] + rounding))
            if values.size and values[0] <= 0:
                return self._followed(gains, k, vectors[:, 0], np.zeros(len(v_free)))
            gains[k] = -(vectors / values) @ (vectors.T @ cross)
            P = form[:ny, :ny] + cross.T @ gains[k]
            P = (P + P.T) / 2
        pivot = self.first.T @ P @ self.first * np.outer(v_free, v_free)
        values, vectors = np.linalg.eigh(pivot + np.diag(np.where(v_free, self.v_stiffness + shifts[1], 1.0)))
        return self._followed(gains, -1, np.zeros(0), vectors[:, 0]) if values.size and values[0] <= 0 else None

    def _followed(self, gains: dict[int, Array], start: int, kick: Array, dv: Array) -> Move:
        """The move that begins with a kick on one interval, or in the constants, and goes on at least cost."""
        eq, count, y = self.model.eq, len(self.steps), self.first @ dv
        du, dx = np.zeros((count, eq.nu)), np.zeros((count + 1, eq.nx))
        dx[0, self.states] = y[self.in_w["x"]]
        for k in range(max(start, 0), count):
            chosen = kick if k == start else gains[k] @ y
            y = self.steps[k] @ np.append(y, chosen)
            du[k, self.controls] = np.where(self.fresh[k], chosen, du[k - 1, self.controls])
            dx[k + 1, self.states] = y[self.in_w["x"]]
        return self._as_move(du, dx, dv)

    def _as_move(self, du: Array, dx: Array, dv: Array) -> Move:
        """The move of size 1 along these scaled changes, with those of the states at the edges."""
        size, scales = max(np.abs(du).max(initial=0), np.abs(dv).max(initial=0)), self.scales
        # Of the two signs, every method takes the same one, so that mirror images do not disagree.
        parts = np.append(du.T, dv)
        size *= np.sign(parts[np.abs(parts) > size / 3][0])
        states = Piecewise(self.edges, (0.0, 1.0), np.stack([dx[:-1], dx[1:]], axis=1) * scales.x / size)
        return Move(self.edges, du * scales.u / size, dv * scales.v / size, states)

    def is_clear_minimum(self) -> bool:
        """Whether the curvature is well above zero in every free direction.

        A control with a small quadratic cost need only keep half of the curvature that this gives it.
        """
        cheap = self.model.eq.parabolic[self.controls] & (self.own > 0)
        least = np.where(cheap, np.minimum(FLAT, self.own / 2), FLAT)
        return self._falling((-least, -FLAT), self.fresh, ~self.v_pinned) is None

    def way_down(self, tol: float) -> Move | None:
        """The direction of most negative curvature that crosses no bound, if that is below -`tol`."""
        for sign in (1, -1):
            u_free, v_free = self.fresh, ~self.v_pinned
            for _ in range(6):
                move = self._steepest(tol, u_free, v_free)
                if move is None:
                    break
                u_in = (move.du / self.scales.u)[:, self.controls] * self.u_way
                v_in = move.dv / self.scales.v * self.v_way
                side = sign if (u_in * self.mass).sum() + v_in.sum() > -SLIGHT else -sign
                move, u_out, v_out = move.times(side), side * u_in < -SLIGHT, side * v_in < -SLIGHT
                if not u_out.any() and not v_out.any():
                    return replace(move, what=move.named(self.model, self.scales))
                u_free, v_free = u_free & ~u_out, v_free & ~v_out
            if u_free is self.fresh:
                break
        return None

    def _steepest(self, tol: float, u_free: Array, v_free: Array) -> Move | None:
        """With a shift that just fails to make the problem convex, the direction left is the lowest eigenvector."""
        move, low, high = self._falling((tol, tol), u_free, v_free), tol, 1e6
        while move is not None and high > 1.05 * low:
            middle = np.sqrt(low * high)
            found = self._falling((middle, middle), u_free, v_free)
            move, low, high = (move, low, middle) if found is None else (found, middle, high)
        return move
