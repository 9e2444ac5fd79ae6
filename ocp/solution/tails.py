"""Solving the end of a problem again at its own scale, where a discount has all but hidden it.

The tail of an optimum is the optimum of the tail.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array, Free, Parameter
from ocp.model.equations import AT_THE_START, Equations
from ocp.model.model import Model
from ocp.solution.determinacy import BRIEF, FADED, Determinacy, determinacy, stretches
from ocp.solution.guess import Starts
from ocp.solution.profiles import Profile
from ocp.solution.quantities import Quantities
from ocp.solution.scales import Scales
from ocp.solution.trajectory import Piecewise, Trajectory

BINDING = 1e-6  # of the cost: a multiplier worth this much was determined by the whole problem


def tail_start(model: Model, path: Trajectory, scales: Scales, found: Determinacy) -> float | None:
    """When so little of the cost is left that a control is faint for that reason, if ever."""
    starts, faded = found.edges[:-1], found.to_come < FADED
    hidden = found.faint & faded[:, None]
    if hidden.any():
        hidden &= ~determinacy(model, path, scales, locally=True).faint
    if not stretches(model, found.edges, hidden):
        return None
    possible = starts > model.t0
    for hold in model.hold[model.hold > 0]:
        count = (starts - model.t0) / hold
        possible &= np.abs(count - np.round(count)) < 1e-9
    # The cut is made just before the cost has faded, unless little would be gained by that.
    early = starts[possible & ~faded & (found.to_come < np.sqrt(FADED))]
    late = starts[possible & faded & (found.edges[-1] - starts >= BRIEF * (found.edges[-1] - model.t0))]
    return float(early[-1]) if early.size else float(late[0]) if late.size else None


def _part(curve: Piecewise, start: float, end: float) -> Piecewise:
    close = 1e-12 * (curve.edges[-1] - curve.edges[0])
    edges = np.concatenate([[start], curve.edges[(curve.edges > start + close) & (curve.edges < end - close)], [end]])
    return replace(curve, edges=edges, values=replace(curve, limits=None).on(edges, curve.nodes))


def tail_model(model: Model, path: Trajectory, start: float) -> Model:
    """The problem from `start` on, with the state, the variables and what is left of each budget as in `path`."""
    s, eq = model.statement.copy(), model.eq
    s.t0, state = start, np.clip(path.x(np.array(start)), model.x_lower, model.x_upper)
    s.states = {name: replace(old, initial=float(x)) for (name, old), x in zip(s.states.items(), state, strict=True)}
    if isinstance(s.end, Free):
        lower, upper = model.v_lower[-1], model.v_upper[-1]
        s.end = Free(float(path.edges[-1]), (max(lower, start + 1e-9 * (path.edges[-1] - start)), upper))
    s.parameters |= {
        n: Parameter(w.symbol, float(v), None) for (n, w), v in zip(s.variables.items(), path.v, strict=False)
    }
    s.variables = {}
    for k, constraint in enumerate(s.constraints):
        if constraint.kind == "integral":
            head = replace(path, x=_part(path.x, model.t0, start))
            spent = Quantities(model, ca.SX(constraint.integrand)).totals(model, head)[0]
            s.constraints[k] = replace(constraint, residual=constraint.residual + spent)
    same_form = len(eq.given_starts) == eq.nx and not eq.nv and eq.Q[1:, :].is_zero()
    return Model(s, eq if same_form else Equations(s))


def tail_starts(tail: Model, path: Trajectory) -> Starts:
    """The old tail as a guess. It is feasible, if nothing more."""

    def column(curve: Piecewise, k: int) -> Profile:
        return Profile(lambda t: curve(t)[..., k])

    guess = {name: column(path.x, k) for k, name in enumerate(tail.state_names)}
    return Starts(
        tail,
        guess | {name: column(path.u, k) for k, name in enumerate(tail.control_names)},
        simulate_states=not tail.eq.end_rows,
    )


def spliced(model: Model, head: Trajectory, tail: Trajectory, scales: Scales) -> Trajectory:
    """`head` until `tail` starts, and then `tail`."""
    assert head.nu is not None and tail.nu is not None

    def joined(first: Piecewise | None, second: Piecewise | None) -> Piecewise:
        assert first is not None and second is not None
        first = _part(first, model.t0, second.edges[0])
        values: Array = np.concatenate([first.values, replace(second, limits=None).local(first.nodes)])
        return replace(first, edges=np.append(first.edges[:-1], second.edges), values=values)

    nu = head.nu.copy()
    shared = np.array([True, *(not row.name.endswith(AT_THE_START) for row in model.eq.end_rows)])
    nu[shared] = np.where((np.abs(nu) * scales.totals > BINDING * scales.cost)[shared], nu[shared], tail.nu)
    v = np.append(head.v[:-1], tail.v) if model.eq.free_time else head.v
    x, u, lam, mu = (joined(getattr(head, key), getattr(tail, key)) for key in ("x", "u", "lam", "mu"))
    return Trajectory(x, u, v, head.cost, lam, mu, nu)
