"""The forward pass for the states and the backward pass for the costates, each one call into CasADi."""

from dataclasses import dataclass
from functools import cached_property

import casadi as ca
import numpy as np

from ocp.indirect.grid import NODES, Grid, Iterate, stage_matrix
from ocp.model.arguments import Arguments
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import run
from ocp.numerics import polynomials

SOLVED = 1e-6  # the relative residual above which an interval's stages count as not found
BELOW_ZERO = 1e-6  # of its size: a state lower than this is worth a proof of whether it can be
DENSE = 150  # stage equations past this size are solved by LU, which beats QR once they fill in


@dataclass(frozen=True, eq=False)
class Forward:
    """The states under the control values `controls`. The cost is NaN if the pass failed."""

    controls: Array
    x: Array
    x_edges: Array
    cost: float
    jumps: Array  # by interval: the scheme's own jump at the start, relative; a measure of its error


class Interval:
    """Symbols for one interval: its length, the time, signals and controls at each node, and the parameters.

    Then come any delayed values at each node, and their prices.
    """

    def __init__(self, eq: Equations, count: int) -> None:
        self.eq, self.h = eq, ca.SX.sym("h")
        self.t, self.d, self.u = (ca.SX.sym("a", size, count) for size in (1, eq.d.numel(), eq.nu))
        self.w, self.a = (ca.SX.sym("a", size, count) for size in (eq.nw, eq.a.numel()))
        self.data = ca.vertcat(self.h, *map(ca.vec, (self.t, self.d, self.u, eq.p, self.w, self.a)))
        H = eq.Q[0] + ca.dot(eq.lam, eq.f) + eq.advanced
        self._H_x = eq.cached("H_x", lambda: ca.Function("H_x", [*eq.point, eq.lam], [eq.gradient(H, eq.x)]))

    def _point(self, s: list[float], x: ca.SX) -> Arguments:
        t, u, d, w, a = (ca.mtimes(z, ca.sparsify(ca.DM(s))) for z in (self.t, self.u, self.d, self.w, self.a))
        return self.eq.point._replace(t=t, x=x, u=u, d=d, w=w, a=a)

    def rates(self, blend: list[float], x: ca.SX) -> tuple[ca.SX, ca.SX]:
        """h f and h L, with time, signals and controls blended from the nodes."""
        f, q, _ = self.eq.at(**self._point(blend, x)._asdict())
        return self.h * f, self.h * q[0]

    def pull(self, blend: list[float], x: ca.SX, lam: ca.SX) -> ca.SX:
        """h H_x."""
        return self.h * self._H_x(*self._point(blend, x), lam)


class Passes:
    """The two passes on one grid, for a problem with a given start and a free end."""

    def __init__(self, grid: Grid, x_scale: Array) -> None:
        self.grid, self.model, self.x_scale = grid, grid.model, x_scale
        self.v = np.zeros(0)
        self._start = self.model.initial_state(self.v)

    def steps(self) -> tuple[ca.Function, ca.Function]:
        """(x, data, scale) to (end, nodes, cost), and (λ at the end, data, x at the nodes) to (start, nodes)."""
        eq = self.model.eq
        return eq.cached("passes", lambda: eq.time.choose(_lobatto, _recurrence)(eq))

    @cached_property
    def _chains(self) -> list[ca.Function]:
        return [step.mapaccum("pass", self.grid.count, {"base": -1}) for step in self.steps()]

    def _data(self, controls: Array) -> Array:
        grid, count = self.grid, self.grid.count
        at = grid.points(controls, controls[grid.groups], self.v)
        columns = [np.diff(grid.edges), at.t, at.d.reshape(count, -1), at.u.reshape(count, -1)]
        return np.column_stack([*columns, np.tile(self.model.p, (count, 1))])

    def crossed(self, controls: Array) -> list[Array]:
        """The state at the end of each interval, the states at its nodes, and its cost."""
        scale = np.tile(self.x_scale, self.grid.count)
        return run(self._chains[0], self._start, self._data(controls), scale, may_fail=True)

    def crossed_back(self, states: Forward, last: Array) -> list[Array]:
        """The costate at the start of each interval, and those at its nodes, from the last interval to the first."""
        return run(self._chains[1], last, self._data(states.controls)[::-1], states.x[::-1], may_fail=True)

    @np.errstate(all="ignore")
    def forward(self, controls: Array) -> Forward:
        """Integrate the states."""
        model, count = self.model, self.grid.count
        ends, x, costs = self.crossed(controls)
        x_edges, x = np.vstack([self._start, ends.reshape(count, -1)]), x.reshape(count, -1, model.eq.nx)
        cost = costs.sum() + model.evaluate(model.eq.terminal, model.final_point(x_edges[-1], self.v))[0][0]
        size = np.maximum(self.x_scale, np.nan_to_num(np.abs(x_edges)).max(axis=0))
        jumps = (np.abs(x[:, 0] - x_edges[:-1]) / size).max(axis=1) + 0 * costs
        # Across a long step of fast growth, Newton's method can find the root on the wrong side of zero.
        below = -x_edges[1:] / size * model.probes.nonnegative
        if below.max() > BELOW_ZERO:
            jumps = np.maximum(jumps, (below * model.signs.nonnegative).max(axis=1))
        if not model.time.divisible:
            jumps[:] = 0
        sound = np.isfinite(x_edges).all() and np.isfinite(cost)
        return Forward(controls, x, x_edges, float(cost) if sound else np.nan, jumps)

    def backward(self, states: Forward) -> Iterate:
        """Integrate the costates from the transversality condition λ(tf) = ∂φ/∂x."""
        model, eq, count = self.model, self.model.eq, self.grid.count
        e_x = model.evaluate(eq.terminal, model.final_point(states.x_edges[-1], self.v))[1]
        last = eq.terminal.matrix(1, e_x)[0]
        starts, lam = self.crossed_back(states, last)
        lam_edges = np.vstack([starts.reshape(count, -1)[::-1], last])
        u, lam = states.controls[self.grid.groups], lam.reshape(states.x.shape)[::-1]
        return Iterate(u, self.v, states.x, states.x_edges, lam, lam_edges, np.ones(1))


def _recurrence(eq: Equations) -> tuple[ca.Function, ca.Function]:
    step, scale = Interval(eq, 1), ca.SX.sym("scale", eq.nx)
    change, cost = step.rates([1.0], eq.x)
    return (
        ca.Function("forward", [eq.x, step.data, scale], [eq.x + change, eq.x, cost]),
        ca.Function("backward", [eq.lam, step.data, eq.x], [eq.lam + step.pull([1.0], eq.x, eq.lam), eq.lam]),
    )


def _elimination_order(pattern: ca.Sparsity) -> tuple[list[int], list[int]]:
    """An order of the unknowns that keeps LU factors sparse, and its inverse. CasADi's LU does not reorder."""
    order = (pattern + pattern.T).amd()
    return order, np.argsort(order).tolist()


def _lobatto(eq: Equations) -> tuple[ca.Function, ca.Function]:
    count, weights, K = len(NODES), polynomials.weights(NODES), stage_matrix()
    step, each = Interval(eq, count), np.eye(count).tolist()
    y, unit = ca.SX.sym("y", eq.nx, count), ca.SX.sym("unit", eq.nx)
    units = ca.repmat(unit, 1, count)
    f, L = (
        ca.horzcat(*parts) for parts in zip(*(step.rates(each[j], y[:, j] * unit) for j in range(count)), strict=True)
    )
    residual = ca.mtimes(y, ca.DM(K.T)) - f / units
    residual[:, 0] -= eq.x / unit / weights[0]
    order, back = _elimination_order(ca.jacobian_sparsity(ca.vec(residual), ca.vec(y)))
    inputs = [ca.vec(y)[order], eq.x, step.data, unit]
    stages = ca.Function("stages", inputs, [ca.vec(residual)[order]], {"cse": True})
    summary = ca.Function(
        "summary",
        inputs,
        [ca.mmax(ca.fabs(residual) / (1 + ca.fabs(y))), ca.mtimes(L, ca.DM(weights))],
        {"cse": True},
    )
    options = {
        "abstol": 1e-12,
        "abstolStep": 1e-10,
        "max_iter": 20,
        "error_on_fail": False,
        "show_eval_warnings": False,
    }
    large = y.numel() > DENSE
    if large:
        options |= {"linear_solver": "csparse", "line_search": False}  # type: ignore[dict-item]
    newton = ca.rootfinder("stages", "newton" if large else "fast_newton", stages, options)

    x, data, scale = (ca.MX.sym("a", symbol.numel()) for symbol in (eq.x, step.data, unit))
    local = ca.fabs(x) + 1e-4 * scale
    found = newton(ca.repmat(x / local, count, 1)[order], x, data, local)
    left, cost = summary(found, x, data, local)
    states = found[back] * ca.repmat(local, count, 1) + ca.if_else(left < SOLVED, 0, np.nan)
    forward = ca.Function("forward", [x, data, scale], [states[-eq.nx :], states, cost])

    # Backward, the same scheme mirrored in time; and the equations are linear in the costates.
    lam = ca.SX.sym("lam", eq.nx, count)
    mirrored = ca.mtimes(lam, ca.DM(K[::-1, ::-1].T.copy()))
    mirrored -= ca.horzcat(*(step.pull(each[j], y[:, j], lam[:, j]) for j in range(count)))
    mirrored[:, -1] -= eq.lam / weights[-1]
    parts = [ca.jacobian(ca.vec(mirrored)[order], ca.vec(lam)[order]), -ca.vec(mirrored)[order]]
    parts = ca.substitute(parts, [lam], [ca.SX.zeros(lam.shape)])
    system = ca.Function("system", [eq.lam, step.data, ca.vec(y)], parts, {"cse": True})
    nodes = ca.MX.sym("nodes", y.numel())
    matrix, right = system(x, data, nodes)
    costates = ca.solve(matrix, ca.densify(right), "csparse")[back]
    return forward, ca.Function("backward", [x, data, nodes], [costates[: eq.nx], costates])
