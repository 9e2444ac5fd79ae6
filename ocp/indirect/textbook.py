"""The sweep as papers run it (Lenhart and Workman's scheme): fixed RK4 grid, fixed averaging."""

from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.errors import Deadline, SolveError
from ocp.indirect.grid import Grid
from ocp.indirect.law import ControlLaw
from ocp.indirect.options import Sweep
from ocp.indirect.passes import Interval, Passes
from ocp.model.equations import Equations
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Trajectory
from ocp.referee.refinement import Candidate

STEPS = 1000
RK4 = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # each stage's place and weight


class _RungeKutta(Passes):
    def steps(self) -> tuple[ca.Function, ca.Function]:
        eq = self.model.eq
        return eq.cached("textbook", lambda: _rk4_steps(eq)) if eq.time.divisible else super().steps()


def _rk4(y: ca.SX, rate: Callable[[float, ca.SX], ca.SX]) -> ca.SX:
    slope, total = 0, y
    for place, weight in RK4:
        slope = rate(place, y + place * slope)
        total = total + weight * slope
    return total


def _rk4_steps(eq: Equations) -> tuple[ca.Function, ca.Function]:
    """Halfway through a step, controls and (going backward) states are the averages of the two ends."""
    step, scale, x = Interval(eq, 2), ca.SX.sym("scale", eq.nx), ca.SX.sym("x", eq.nx, 2)
    end = _rk4(ca.vertcat(eq.x, 0), lambda s, y: ca.vertcat(*step.rates([1 - s, s], y[:-1])))
    start = _rk4(eq.lam, lambda s, lam: step.pull([s, 1 - s], s * x[:, 0] + (1 - s) * x[:, 1], lam))
    return (
        ca.Function("forward", [eq.x, step.data, scale], [end[:-1], ca.vertcat(eq.x, end[:-1]), end[-1]]),
        ca.Function("backward", [eq.lam, step.data, ca.vec(x)], [start, ca.vertcat(start, eq.lam)]),
    )


@np.errstate(all="ignore")
def textbook_sweep(model: Model, method: Sweep, start: Trajectory, deadline: Deadline) -> tuple[Candidate, int]:
    """The converged iterate and the number of sweeps. On failure `.solution` is the last trajectory."""
    edges = grids.first_edges(model, start.edges[-1], method.intervals or STEPS, graded=False)
    grid, scales = Grid(model, edges, nodes=(0.0, 1.0), step_linear=False), scales_of(model, start)
    passes, controls = _RungeKutta(grid, scales.x), grid.controls(start.u)
    last, previous = start, None
    for sweep in range(1, method.max_sweeps + 1):
        states = passes.forward(controls)
        iterate = passes.backward(states)
        for what, values in (("state", iterate.x_edges), ("costate of", iterate.lam_edges[::-1])):
            for k, state in np.argwhere(~np.isfinite(values))[:1]:
                raise SolveError(
                    f"In sweep {sweep} the {what} {model.state_names[state]!r} became NaN or infinite at "
                    f"t = {(edges if what == 'state' else edges[::-1])[k]:.4g}. Fixed RK4 steps are unstable on a "
                    "stiff problem: raise intervals, or use the default sweep.",
                    last,
                )
        candidate = grid.candidate(iterate)
        current = np.concatenate([iterate.u, iterate.x, iterate.lam], axis=2)
        if previous is not None:
            change, size = (np.abs(a).sum(axis=(0, 1)) for a in (current - previous, current))
            # Averaging only halves a control that belongs at zero, so it needs a floor to ever pass.
            size[: model.eq.nu] += 1e-6 * scales.u * grid.weights.size
            if (change <= method.threshold * size).all():
                return replace(candidate, trajectory=replace(candidate.trajectory, cost=states.cost)), sweep
        last, previous = candidate.trajectory, current
        if deadline.remaining <= 0:
            raise deadline.error(last)
        duals = iterate.lam, np.zeros(model.eq.ng), iterate.nu
        target, _ = ControlLaw(grid, grid.points(iterate.x, iterate.u, iterate.v), duals, scales.u).minimiser()
        controls = controls + method.relaxation * (target - controls)
    raise SolveError(
        f"The textbook sweep had not converged after {method.max_sweeps} sweeps. "
        "Lower relaxation, or use the default sweep, which sets its own step length.",
        last,
    )
