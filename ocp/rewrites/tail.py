"""The end of a problem as a problem of its own, so that it can be solved at its own scale.

The tail of an optimum is the optimum of the tail.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array, Free, Parameter
from ocp.model.equations import AT_THE_START, Equations
from ocp.model.model import Model
from ocp.numerics.guess import Starts
from ocp.numerics.profiles import columns_of
from ocp.numerics.quantities import Quantities
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Piecewise, Trajectory

BINDING = 1e-6  # of the cost: a multiplier worth this much was determined by the whole problem


def _part(curve: Piecewise, start: float, end: float) -> Piecewise:
    close = 1e-12 * (curve.edges[-1] - curve.edges[0])
    edges = np.concatenate([[start], curve.edges[(curve.edges > start + close) & (curve.edges < end - close)], [end]])
    return replace(curve, edges=edges, values=replace(curve, limits=None).on(edges, curve.nodes))


def _problem_from(model: Model, path: Trajectory, start: float) -> Model:
    """The problem from `start` on, with the state, the variables and what is left of each budget as in `path`."""
    s, eq = model.statement.copy(), model.eq
    s.t0, state = start, np.clip(path.x(np.array(start)), model.x_lower, model.x_upper)
    s.states = {name: replace(old, initial=float(x)) for (name, old), x in zip(s.states.items(), state, strict=True)}
    if isinstance(s.end, Free):
        lower, upper = model.tf_bounds
        s.end = Free(float(path.edges[-1]), (max(lower, start + 1e-9 * (path.edges[-1] - start)), upper))
    s.parameters |= {
        n: Parameter(w.symbol, float(v), None) for (n, w), v in zip(s.variables.items(), path.v, strict=False)
    }
    s.variables, s.peaks, s.scenarios, s.worst = {}, {}, {}, None
    s.jumps = [jump for jump, t in zip(s.jumps, model.impulses.times(path.edges[-1], path.v), strict=True) if t > start]
    for k, constraint in enumerate(s.constraints):
        if constraint.kind == "integral":
            head = replace(path, x=_part(path.x, model.t0, start))
            spent = Quantities(model, ca.SX(constraint.integrand)).totals(model, head)[0]
            s.constraints[k] = replace(constraint, residual=constraint.residual + spent)
    same_form = len(eq.given_starts) == eq.nx and not eq.nv and eq.Q[1:, :].is_zero() and not eq.kicks.count
    return Model(s, eq if same_form else Equations(s))


@dataclass(frozen=True, eq=False)
class Tail:
    """The rewrite of a `whole` problem that keeps its answer `head` until `start`."""

    whole: Model
    head: Trajectory
    start: float

    def apply(self) -> Starts:
        """The plainer problem, as the model of its starts. The old tail is the guess: feasible, if nothing more."""
        model = _problem_from(self.whole, self.head, self.start)
        guess = columns_of(self.head.x, model.state_names) | columns_of(self.head.u, model.control_names)
        return Starts(model, guess, simulate_states=not model.eq.end_rows)

    def invert(self, tail: Trajectory, scales: Scales) -> Trajectory:
        """The answer to the whole problem, given the tail's. `scales` are the whole's."""
        model, head = self.whole, self.head
        assert head.nu is not None and tail.nu is not None

        def joined(first: Piecewise, second: Piecewise) -> Piecewise:
            first = _part(first, model.t0, self.start)
            values: Array = np.concatenate([first.values, replace(second, limits=None).local(first.nodes)])
            return replace(first, edges=np.append(first.edges[:-1], second.edges), values=values)

        nu, v = head.nu.copy(), head.v.copy()
        shared = np.array([True, *(row.at != AT_THE_START for row in model.eq.end_rows)])
        nu[shared] = np.where((np.abs(nu) * scales.totals > BINDING * scales.cost)[shared], nu[shared], tail.nu)
        v[model.eq.in_v.final_time] = tail.v
        x, u, lam, mu = (joined(getattr(head, key), getattr(tail, key)) for key in ("x", "u", "lam", "mu"))
        return Trajectory(x, u, v, head.cost, lam, mu, nu)
