"""Making a `Solution`, which needs no model, from a trajectory, which does."""

import platform
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model, Points
from ocp.solution import grids, polynomials
from ocp.solution.accuracy import constrained_controls
from ocp.solution.scales import scales_of
from ocp.solution.solution import Details, Solution, frozen
from ocp.solution.trajectory import Piecewise, Trajectory, quadrature
from ocp.version import __version__

SAMPLES = 400


def versions() -> dict[str, str]:
    """The versions of what computes the numbers."""
    return {
        "ocp": __version__,
        "casadi": ca.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
    }


@np.errstate(all="ignore")
def package(
    model: Model, trajectory: Trajectory, method: str, status: str, error: float, stats: dict[str, Any]
) -> Solution:
    """Evaluate all that a user may ask of a trajectory, and freeze it."""
    eq, edges, solved = model.eq, trajectory.edges, trajectory.lam is not None
    times = edges if model.discrete else _report_times(model, trajectory)
    s = (0.0,) if model.discrete else polynomials.lobatto(10)
    at = trajectory.points(model, s)
    derived = _derived(model, at)
    if solved:
        kernel = eq.hamiltonian_kernel("H", lambda: [eq.sign * (eq.H + eq.discrete * ca.dot(eq.lam, eq.x))])
        derived = np.concatenate([derived, model.evaluate(kernel, at, *trajectory.duals(model, s))[0]], axis=2)
    curves = Piecewise(edges, s, derived)
    sampled = curves(times)
    on_times = Points(times, trajectory.x(times), trajectory.u(times), trajectory.v, model.signal_pieces(times)[0])
    sampled[:, : derived.shape[2] - solved] = _derived(model, on_times)

    flat = np.tile(eq.linear & (model.hold == 0) & solved & (not model.discrete), (len(trajectory.u.edges) - 1, 1))
    if flat.any() and eq.ng:
        holder = grids.containing(edges, trajectory.u.edges)
        flat &= ~constrained_controls(model, trajectory, scales_of(model, trajectory))[holder]
    facts = _facts(model) | {"sensitivity": _sensitivity(model, trajectory) if solved else {}}
    details = Details(frozen(facts), trajectory, curves, times, sampled, flat)
    return Solution(
        model.statement.name,
        method,
        status,
        eq.sign * float(trajectory.cost),
        float(error),
        frozen(stats),
        details,
    )


def _report_times(model: Model, trajectory: Trajectory) -> Array:
    """The edges and points between, and one just before each jump, so that joining samples by lines keeps it."""
    edges, u = trajectory.edges, trajectory.u
    span = edges[-1] - edges[0]
    sides = u.local((0.0, 1.0))
    size = np.abs(sides).max(axis=(0, 1))
    jumps = u.edges[1:-1][(np.abs(sides[1:, 0] - sides[:-1, 1]) > 1e-2 * size).any(axis=1)]
    times = grids.split(edges, np.maximum(np.ceil(np.diff(edges) / span * SAMPLES), 4))
    before = np.append(jumps, model.breaks(edges[-1]) if model.statement.signals else []) - 1e-9 * span
    return np.union1d(times, before[before > edges[0]])


def _derived(model: Model, at: Points) -> Array:
    eq = model.eq
    return model.evaluate(eq.cached("outputs", lambda: Kernel(eq.point, [ca.vertcat(eq.outputs, eq.d)])), at)[0]


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _facts(model: Model) -> dict[str, Any]:
    s = model.statement
    limits = zip(s.controls, model.u_lower, model.u_upper, strict=True)
    labelled = [(n, d.label) for group in (s.states, s.controls) for n, d in group.items()]
    return {
        "discrete": model.discrete,
        "sign": model.eq.sign,
        "states": list(s.states),
        "controls": list(s.controls),
        "outputs": list(s.outputs),
        "signals": list(s.signals),
        "variables": list(s.variables),
        "labels": {name: str(label) for name, label in labelled if label},
        "bounds": {name: [_number(lower), _number(upper)] for name, lower, upper in limits},
        "parameters": {name: q.value for name, q in s.parameters.items()},
        "notes": {n: str(d.note) for group in (s.parameters, s.states, s.controls) for n, d in group.items() if d.note},
        "note": s.note and str(s.note),
        "end_constraints": [row.name for row in model.eq.end_rows],
        "path_constraints": [row.name for row in model.eq.path_rows],
        "state_constraints": [row.name for row in model.eq.path_rows if not row.on_control],
        "versions": versions(),
    }


def _parameter_kernels(eq: Equations) -> tuple[Kernel, Kernel, Kernel]:
    along = Kernel([*eq.point, *eq.duals], [eq.gradient(eq.H, eq.p), eq.H_u])
    ends = ca.dot(eq.nu_symbols, eq.E) + ca.dot(eq.lam, eq.x0)
    bounds = Kernel([eq.p], [ca.jacobian(bound, eq.p) for bound in eq.u_bounds])
    return along, Kernel([*eq.point, *eq.duals], [eq.gradient(ends, eq.p)]), bounds


def _sensitivity(model: Model, trajectory: Trajectory) -> dict[str, float | None]:
    """The envelope theorem: the optimal cost moves with a parameter as the Lagrangian does."""
    eq, names = model.eq, model.statement.parameters
    if not names:
        return {}
    assert trajectory.lam is not None
    along, ends, bounds = eq.cached("sensitivity", lambda: _parameter_kernels(eq))
    s, weights = quadrature(model, trajectory.edges, 10)
    at, (lam, mu, nu) = trajectory.points(model, s), trajectory.duals(model, s)
    H_p, H_u = (np.where(np.isfinite(a), a, 0.0) for a in model.evaluate(along, at, lam, mu, nu))
    end = model.final_point(trajectory.final_state, trajectory.v)
    total = np.tensordot(weights, H_p) + model.evaluate(ends, end, trajectory.lam.local((0.0,))[0, 0], mu[0, 0], nu)[0]
    # At a bound, H_u is that bound's multiplier. A held control's averages to it.
    near = 1e-4 * np.maximum(np.abs(at.u).max(axis=(0, 1)), np.nan_to_num(model.u_upper - model.u_lower, posinf=0))
    at_lower = (at.u - model.u_lower <= near) & (model.movable | (H_u > 0))
    at_upper = (model.u_upper - at.u <= near) & ~at_lower
    for k, (nonzeros, held) in enumerate(zip(bounds(model.p), (at_lower, at_upper), strict=True)):
        total += np.tensordot(weights, H_u * held * model.in_use) @ bounds.matrix(k, nonzeros)
    return {name: _number(eq.sign * value) for name, value in zip(names, total, strict=False)}
