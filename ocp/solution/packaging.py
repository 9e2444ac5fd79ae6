"""Making a `Solution`, which needs no model, from a trajectory, which does."""

import platform
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ocp.model import vector_constraints
from ocp.model.constraint_names import former
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.lowering import own_controls
from ocp.model.model import Model
from ocp.model.symbols import column
from ocp.model.time import DISCRETE
from ocp.model.vectors import Vector, Vectors
from ocp.numerics import grids
from ocp.numerics.peaks import scenario_costs
from ocp.numerics.quantities import Quantities, user_cost
from ocp.numerics.scales import scales_of
from ocp.numerics.sensitivity import parameter_slopes, with_whole_prices
from ocp.numerics.trajectory import Trajectory, without_slivers
from ocp.referee.accuracy import constrained_controls
from ocp.referee.determinacy import Stretch
from ocp.solution.details import Details, frozen
from ocp.solution.solution import Solution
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
    model: Model,
    trajectory: Trajectory,
    method: str,
    status: str,
    error: float,
    stats: dict[str, Any],
    undetermined: tuple[Stretch, ...] = (),
    slopes: Array | None = None,
) -> Solution:
    """Evaluate all that a user may ask of a trajectory, and freeze it. The cost's `slopes` may be known already."""
    trajectory = without_slivers(trajectory) if model.impulses.count and status != "simulated" else trajectory
    eq, edges, solved = model.eq, trajectory.edges, trajectory.lam is not None
    times = _report_times(model, trajectory) if model.time.divisible else edges
    trajectory = with_whole_prices(model, trajectory)
    reported = eq.cached(("outputs", *model.switches.kinds), lambda: Quantities(model, ca.vertcat(eq.outputs, eq.d)))
    curves = reported.along(model, trajectory)
    on_times = trajectory.points_at(model, times)
    sampled = reported.at(model, on_times)
    if solved:
        H = eq.H_now + eq.fixed[0] + ca.dot(eq.lam, eq.time.carried(eq.x))
        kernel, grid = eq.hamiltonian_kernel("H", lambda: [eq.sign * H]), (curves.nodes, curves.edges)
        values = model.evaluate(kernel, trajectory.points(model, *grid), *trajectory.duals(model, *grid))[0]
        curves = replace(curves, values=np.concatenate([curves.values, values], axis=2))
        sampled = np.column_stack([sampled, curves(times)[:, -1]])

    flat = np.tile(eq.linear & (model.hold == 0) & solved & model.time.divisible, (len(trajectory.u.edges) - 1, 1))
    if flat.any() and eq.ng:
        holder = grids.containing(edges, trajectory.u.edges)
        flat &= ~constrained_controls(model, trajectory, scales_of(model, trajectory))[holder]
    facts = _facts(model) | {"sensitivity": _sensitivity(model, trajectory, slopes) if solved else {}}
    facts["undetermined"] = [s for s in undetermined if s.control.removesuffix("(t0)") not in model.statement.hidden]
    facts |= _timed_facts(model, trajectory) if model.impulses.count else {}
    if model.statement.scenarios:
        costs = map(_number, scenario_costs(model, trajectory))
        facts["scenario_costs"] = dict(zip(model.statement.scenarios, costs, strict=True))
    details = Details(frozen(facts), trajectory, curves, times, sampled, flat)
    return Solution(
        model.statement.name,
        method,
        status,
        user_cost(model, trajectory),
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
    before = np.append(jumps, model.breaks(edges[-1]) if model.statement.signals else [])
    before = np.append(before, model.chosen_times(trajectory.v)) - 1e-9 * span
    return np.union1d(times, before[before > edges[0]])


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _facts(model: Model) -> dict[str, Any]:
    s = model.statement
    lower, upper = np.append(model.x_lower, model.u_lower), np.append(model.x_upper, model.u_upper)
    limits = dict(zip([*s.states, *s.controls], zip(lower, upper, strict=True), strict=True))
    controls = own_controls(s)
    labelled = [(n, d.label) for group in (s.states, s.controls) for n, d in group.items()]
    constraints = [row.name for row in (*model.eq.end_rows, *model.eq.path_rows)]
    return {
        "discrete": model.time is DISCRETE,
        "sign": model.eq.sign,
        "states": [name for name in s.states if name not in s.hidden and name not in s.rates],
        "controls": controls,
        "algebraics": list(s.algebraics),
        "outputs": list(s.outputs),
        "signals": list(s.signals),
        "variables": [name for name in s.variables if name not in s.hidden],
        "held": {"states": list(s.states), "controls": list(s.controls), "variables": list(s.variables)},
        "hidden": [*s.hidden, *_parts_of_hidden(model)],
        "labels": {name: str(label) for name, label in labelled if label},
        "bounds": {name: list(map(_number, limits[name])) for name in controls},
        "parameters": {name: q.value for name, q in s.parameters.items()},
        "notes": {n: str(d.note) for group in (s.parameters, s.states, s.controls) for n, d in group.items() if d.note},
        "note": s.note and str(s.note),
        "time_unit": s.time_unit,
        "end_constraints": [str(row.name) for row in model.eq.end_rows],
        "path_constraints": [str(row.name) for row in model.eq.path_rows],
        "state_constraints": [str(row.name) for row in model.eq.path_rows if not row.on_control],
        "path_ends": _path_ends(model),
        "former_names": {former(name): str(name) for name in constraints if former(name) != name},
        "versions": versions(),
        "vectors": _listed(s.vectors),
        "constraint_vectors": _listed(_implied_vectors(model) | s.constraint_vectors),
    }


def _parts_of_hidden(model: Model) -> list[str]:
    eq, hidden = model.eq, model.statement.hidden
    return [
        str(row.name) for row in eq.end_rows if row.path_row is not None and eq.path_rows[row.path_row].name in hidden
    ]


def _timed_facts(model: Model, trajectory: Trajectory) -> dict[str, Any]:
    """When the user's states jump, and when each end row holds that is a part of a path constraint."""
    s, tf, times = model.statement, trajectory.edges[-1], model.impulses.times(trajectory.edges[-1], trajectory.v)
    parts = [c for c in s.constraints if c.part]
    when = Kernel([model.eq.v, model.eq.p], [column(c.part[1] for c in parts if c.part)])(trajectory.v, model.p)[0]
    return {
        "jump_times": sorted({float(t) for t, jump in zip(times, s.jumps, strict=True) if jump.state not in s.hidden}),
        "path_parts": [(c.part[0], c.name, min(float(t), tf)) for c, t in zip(parts, when, strict=True) if c.part],
    }


def _listed(vectors: Vectors) -> dict[str, Any]:
    return {name: {"axes": v.axes, "elements": list(map(str, v.elements))} for name, v in vectors.items()}


def _implied_vectors(model: Model) -> dict[str, Vector]:
    s, eq, names = model.statement, model.eq, model.state_names
    rows = {(names[r.bound[0]], "<=" if r.bound[1] > 0 else ">="): r.name for r in eq.path_rows if r.bound}
    fixed = [name for name in names if s.states[name].final is not None]
    rows |= {(name, "=="): row.name for name, row in zip(fixed, eq.end_rows, strict=False)}
    return vector_constraints.implied(s, rows)


def _path_ends(model: Model) -> dict[str, dict[str, str]]:
    """For each path constraint that has any, the names of its rows at the start and at the last step."""
    ends: dict[str, dict[str, str]] = {}
    for row in model.eq.end_rows:
        if row.at and row.path_row is not None:
            ends.setdefault(str(model.eq.path_rows[row.path_row].name), {})[row.at] = str(row.name)
    return ends


def _sensitivity(model: Model, trajectory: Trajectory, slopes: Array | None) -> dict[str, float | None]:
    names = model.statement.parameters
    if slopes is None:
        slopes = parameter_slopes(model, trajectory) if names else np.zeros(0)
    return {name: _number(model.eq.sign * slope) for name, slope in zip(names, slopes, strict=False)}
