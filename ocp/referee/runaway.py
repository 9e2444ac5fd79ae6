"""Noticing a cost that improves for ever, but so slowly that a solver stops at some huge value."""

from dataclasses import replace

import numpy as np

from ocp.errors import SolveError, Unbounded
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.sensitivity import constant_slopes
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Trajectory, quadrature
from ocp.referee.confirmation import violations

FACTOR = 1e3  # by which a suspect is multiplied, three times over
UNDIMINISHED = 0.9  # of the first gain: with a logarithm, every later gain is as large
GAIN = 1e-6  # of the cost: a smaller gain could be the simulation's error
FEASIBLE = 1e-6  # the relative violation up to which such a gain counts


@np.errstate(all="ignore")
def refuse_runaway(model: Model, path: Trajectory, scales: Scales) -> None:
    """Raise Unbounded if multiplying something without a bound improves the cost by as much time after time."""
    names = [*model.control_names, *model.v_names]
    for k in _suspects(model, path, scales):
        factors = np.where(np.arange(len(names)) == k, FACTOR, 1.0)
        costs = [_cost(model, path, factors**0)]
        while len(costs) < 4 and _gaining(np.array(costs), scales):
            costs.append(_cost(model, path, factors ** len(costs)))
        if _gaining(np.array(costs), scales):
            raise Unbounded(
                f"The problem looks unbounded: the objective improves without limit as {names[k]!r} grows. "
                "Bound it, give it a cost, or constrain the states that pay for it.",
                path,
            )


def _gaining(costs: Array, scales: Scales) -> bool:
    gains = -np.diff(costs)
    return bool(((gains > GAIN * scales.cost) & (gains > UNDIMINISHED * gains[:1])).all())


def _suspects(model: Model, path: Trajectory, scales: Scales) -> list[int]:
    """The controls, then the constants, that have no bound ahead and that the costates would have larger."""
    eq = model.eq
    level = np.append(path.u.values.mean(axis=(0, 1)), path.v)
    limit = np.where(level > 0, np.append(model.u_upper, model.v_upper), np.append(model.u_lower, model.v_lower))
    s, weights = quadrature(model, path.edges, 4)
    kernel, found = eq.hamiltonian_kernel("H value", lambda: [eq.H]), []
    for k in np.flatnonzero(np.isinf(limit[: eq.nu + eq.in_v.final_time.start])).tolist():
        if k < eq.nu:
            at, duals = path.points(model, s), path.duals(model, s)
            further = replace(at, u=at.u * np.where(np.arange(eq.nu) == k, FACTOR, 1.0))
            rise = model.evaluate(kernel, further, *duals)[0] - model.evaluate(kernel, at, *duals)[0]
            change = (weights * rise[..., 0]).sum()
        else:
            change = constant_slopes(model, path)[k - eq.nu] * level[k]
        if change < -GAIN * scales.cost:
            found.append(k)
    return found


def _cost(model: Model, path: Trajectory, factors: Array) -> float:
    """The simulated cost with the controls and constants multiplied; NaN if that is not feasible."""
    u = replace(path.u, values=path.u.local(path.u.nodes) * factors[: model.eq.nu])
    try:
        further, totals = follow(model, u, path.v * factors[model.eq.nu :], rtol=1e-8, dense_tol=1.0)
    except SolveError:
        return np.nan
    missed = np.concatenate(violations(model, further, totals, scales_of(model, further))[:2])
    return float(totals[0]) if (missed < FEASIBLE).all() else np.nan
