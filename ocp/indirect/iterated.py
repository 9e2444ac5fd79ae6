"""The two passes for a large model that is not stiff, without any factorisation.

On a short interval the stage equations are a contraction, so repeating them solves them. That costs a few dozen
evaluations of the model, where Newton's method costs the cube of its size. The answer is the same.
"""

import casadi as ca
import numpy as np

from ocp.indirect.grid import NODES, Grid, stage_matrix
from ocp.indirect.passes import Forward, Interval, Passes
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Repeated
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.scales import Scales

LINKED = 48  # states that act on each other: with fewer, a factorisation is as quick
REACH = 4.0  # an interval's length times a bound on the rates: each turn then gains half a digit or more
STIFF = 400  # the most intervals worth spending to do without factorisations
SETTLED = 1e-13  # the relative change at which the turns end: the line search needs exact costs
MOST_TURNS = 60
FLOOR = 1e-4  # of its size: a smaller state need only be as accurate as one so large


def can_iterate(model: Model, edges: Array, scales: Scales) -> bool:
    """Whether the model is large enough, and mild enough, for these passes to be the quicker."""
    large = model.time.divisible and not model.eq.nw and model.eq.most_linked >= LINKED
    return bool(large and (edges[-1] - edges[0]) * scales.fastest <= STIFF * REACH)


def short_enough(edges: Array, scales: Scales) -> Array:
    """The edges, with as many more as make the stage equations a contraction."""
    return grids.split(edges, np.ceil(np.diff(edges) * scales.fastest / REACH).clip(1))


class IteratedPasses(Passes):
    """Each pass starts from the shapes that the last one found. One that does not settle is left to Newton's method."""

    def __init__(self, grid: Grid, x_scale: Array) -> None:
        super().__init__(grid, x_scale)
        eq = self.model.eq
        self._onward, self._back = map(Repeated, eq.cached("turns", lambda: _turns(eq)))
        self._x_shapes, self._lam_shapes = np.zeros((2, grid.count, len(NODES), eq.nx))

    @np.errstate(all="ignore")
    def crossed(self, controls: Array) -> list[Array]:
        """The state at the end of each interval, the states at its nodes, and its cost."""
        x, costs, start = np.empty(self._x_shapes.shape), np.empty(self.grid.count), self._start
        for k, data in enumerate(self._data(controls)):
            found = _settled(self._onward, start + self._x_shapes[k], FLOOR * self.x_scale, start, data)
            if found is None:
                return super().crossed(controls)
            x[k], (costs[k],) = found
            self._x_shapes[k], start = x[k] - start, x[k, -1]
        return [x[:, -1], x, costs]

    @np.errstate(all="ignore")
    def crossed_back(self, states: Forward, last: Array) -> list[Array]:
        """The costate at the start of each interval, and those at its nodes, from the last interval to the first."""
        lam, end, floor = np.empty(states.x.shape), last, FLOOR * abs(states.cost) / self.x_scale + 1e-300
        for k, data in reversed(list(enumerate(self._data(states.controls)))):
            found = _settled(self._back, end + self._lam_shapes[k], floor, end, data, states.x[k])
            if found is None:
                return super().crossed_back(states, last)
            lam[k] = found[0]
            self._lam_shapes[k], end = lam[k] - end, lam[k, 0]
        return [lam[::-1, 0], lam[::-1]]


def _settled(turn: Repeated, stages: Array, floor: Array, *given: Array) -> list[Array] | None:
    """The fixed point of `turn`, and its other outputs there; None if the turns do not settle."""
    for _ in range(MOST_TURNS):
        following, *others = turn(stages, *given)
        stages, before = following.reshape(stages.shape).copy(), stages
        change = (np.abs(stages - before) / (np.abs(stages).max(axis=0) + floor)).max()
        if change < SETTLED:
            return [stages, *others]
        if not np.isfinite(change):
            break
    return None


def _turns(eq: Equations) -> tuple[ca.Function, ca.Function]:
    """(stages, x at the start, data) to (stages, cost), and (stages, λ at the end, data, x at the nodes) to stages."""
    count, blend = len(NODES), np.linalg.inv(stage_matrix())
    step, each = Interval(eq, count), np.eye(count).tolist()
    x, lam = ca.SX.sym("x", eq.nx, count), ca.SX.sym("lam", eq.nx, count)
    f, L = (ca.horzcat(*parts) for parts in zip(*(step.rates(each[j], x[:, j]) for j in range(count)), strict=True))
    pulls = ca.horzcat(*(step.pull(each[j], x[:, j], lam[:, j]) for j in range(count)))
    onward = ca.repmat(eq.x, 1, count) + ca.mtimes(f, ca.DM(blend.T))
    back = ca.repmat(eq.lam, 1, count) + ca.mtimes(pulls, ca.DM(blend[::-1, ::-1].T.copy()))
    cost = ca.mtimes(L, ca.DM(polynomials.weights(NODES)))
    return (
        ca.Function("onward", [x, eq.x, step.data], [ca.densify(onward), ca.densify(cost)]),
        ca.Function("back", [lam, eq.lam, step.data, x], [ca.densify(back)]),
    )
