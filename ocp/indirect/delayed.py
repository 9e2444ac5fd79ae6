"""The two passes of a sweep with delays: the states by the method of steps, and the advanced adjoint equations."""

import numpy as np

from ocp.indirect.grid import Grid
from ocp.indirect.passes import Forward, Passes
from ocp.model.declarations import Array
from ocp.model.kernel import Repeated
from ocp.numerics.echo import march
from ocp.numerics.past import linear_in_costates

SETTLED = 1e-13  # the relative change at which the turns on one interval end: the line search needs exact costs
FLOOR = 1e-4  # of its size: a smaller state need only be as accurate as one so large


class DelayedPasses(Passes):
    """Each interval is crossed by itself, so that it can read those before it, or going backward those after it."""

    def __init__(self, grid: Grid, x_scale: Array) -> None:
        super().__init__(grid, x_scale)
        self.delays = self.model.eq.delays
        self.sources = np.where(self.delays.of_controls, 0, self.delays.sources)  # nothing reads those of the controls

    def crossed(self, controls: Array) -> list[Array]:
        """The state at the end of each interval, the states at its nodes, and its cost."""
        grid, eq, step = self.grid, self.model.eq, Repeated(self.steps()[0])
        x, costs = np.full((*grid.weights.shape, eq.nx), np.nan), np.full(grid.count, np.nan)
        ends, data = np.vstack([self._start, x[:, 0]]), self._data(controls)
        echo = grid.echo.given(grid.sources(x, controls[grid.groups]), self.delays.of_controls)

        def cross(k: int, w: Array) -> Array:
            row = np.concatenate([data[k], w.ravel(), np.zeros(w.size)])
            ends[k + 1], nodes, (costs[k],) = step(ends[k], row, self.x_scale)
            x[k] = nodes.reshape(-1, eq.nx)
            return x[k][:, self.sources]

        done = march(echo, cross, self._start[self.sources], SETTLED, FLOOR * self.x_scale[self.sources])
        ends[done + 1 :], x[done:], costs[done:] = np.nan, np.nan, np.nan
        return [ends[1:], x, costs]

    @np.errstate(all="ignore")
    def crossed_back(self, states: Forward, last: Array) -> list[Array]:
        """The costate at the start of each interval, and those at its nodes, from the last interval to the first."""
        grid, model, eq, step = self.grid, self.model, self.model.eq, Repeated(self.steps()[1])
        at, data = (
            grid.delayed(grid.points(states.x, states.controls[grid.groups], self.v)),
            self._data(states.controls),
        )
        lam = np.full(states.x.shape, np.nan)
        starts = np.vstack([lam[:, 0], last])
        own, f_w = linear_in_costates(model, at, np.zeros(eq.ng), np.ones(1))

        def cross(k: int, prices: Array) -> Array:
            row = np.concatenate([data[k], at.w[k].ravel(), prices.ravel()])
            starts[k], nodes = step(starts[k + 1], row, states.x[k])
            lam[k] = nodes.reshape(-1, eq.nx)
            return np.asarray(own[k] + np.einsum("ji,jiw->jw", lam[k], f_w[k]))

        echo = grid.echo.adjoint(grid.weights).only(~self.delays.of_controls)
        floor = FLOOR * abs(states.cost) / grid.weights.sum() / self.x_scale[self.sources] + 1e-300
        done = march(echo, cross, np.zeros(eq.nw), SETTLED, floor, backward=True)
        starts[: grid.count - done], lam[: grid.count - done] = np.nan, np.nan
        return [starts[-2::-1], lam[::-1]]
