"""`simulate`: integrating controls that the user gives."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.errors import AccuracyWarning, Deadline, ProblemError, SolveError, finite, unknown_name
from ocp.interrupts import interruptible
from ocp.model import shapes, validation
from ocp.model.declarations import Array, Free
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.numerics import grids
from ocp.numerics.departures import departure
from ocp.numerics.guess import resting
from ocp.numerics.profiles import fit, profile_of
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.solution.packaging import package
from ocp.solution.solution import Solution

Controls = Solution | Mapping[str, Any] | None
RTOL = 1e-11
DENSE_TOL = 1e-7


@interruptible()
def simulate(p: Problem, controls: Controls = None) -> Solution:
    """Integrate a problem under given controls; those not named are off.

    `controls` is a `Solution`, or a mapping from names to numbers, functions of time or (times, values).
    The mapping may also give variables, free initial values and a free "tf"; their guesses are the default.
    Bounds and constraints are not enforced: `ocp.verify` checks them.
    """
    clock = Deadline()
    model = model_of(p, needs_objective=False)
    trajectory, _ = simulated(model, *read_controls(model, controls))
    if beyond := departure(model, trajectory, decisive=False):
        warnings.warn(f"In the simulation of {p.name!r}, {beyond}.", AccuracyWarning, stacklevel=3)
    stats = {"intervals": len(trajectory.edges) - 1, "seconds": clock.elapsed}
    return package(model, trajectory, "simulation", "simulated", model.time.choose(100 * RTOL, 0.0), stats)


def simulated(model: Model, u: Piecewise, v: Array) -> tuple[Trajectory, Array]:
    """The accurate trajectory under a control, with the cost and the end residuals."""
    try:
        return follow(model, u, v, RTOL, DENSE_TOL)
    except SolveError as error:
        error.solution = package(model, resting(model, u, v), "simulation", "failed", np.inf, {})
        raise


def read_controls(model: Model, controls: Controls) -> tuple[Piecewise, Array]:
    """The controls over time, and the chosen constants."""
    if isinstance(controls, Solution):
        return _from_solution(model, controls)
    if controls is not None and not isinstance(controls, Mapping):
        raise ProblemError(f"controls must be a Solution or a mapping from names, got {controls!r}.")
    known = [*model.control_names, *_defaults(model)]
    given = shapes.spread(
        model.statement.vectors, controls or {}, "control or free constant", known, shapes.split_profile
    )
    v = _constants(model, given)
    tf = model.final_time(v)
    profiles = [
        profile_of(model, given.get(name, control.off), f"The control {name!r}", tf, steps=bool(control.hold))
        for name, control in model.statement.controls.items()
    ]
    return fit(model, profiles, v, tol=1e-11), v


def _defaults(model: Model) -> dict[str, Any]:
    """The guess for each free constant, or None."""
    s = model.statement
    defaults: dict[str, Any] = {name: variable.guess for name, variable in s.variables.items()}
    for name in (model.state_names[k] for k in model.eq.free_starts):
        guess = s.states[name].guess
        defaults[name] = guess(s.t0) if callable(guess) else guess[0] if isinstance(guess, tuple) else guess
    if isinstance(s.end, Free):
        defaults["tf"] = s.end.guess
    return defaults


def _constants(model: Model, given: Mapping[str, Any]) -> Array:
    s, defaults = model.statement, _defaults(model)
    values = defaults | {name: value for name, value in given.items() if name in defaults}
    for name, value in values.items():
        if value is None:
            raise ProblemError(f"{name!r} is free and has no guess. Give it with the controls: {{{name!r}: ...}}.")
    v = np.array([finite(value, f"The value of {name!r}") for name, value in values.items()])
    validation.horizon_of((s.t0, model.final_time(v)))
    return v


def _from_solution(model: Model, solution: Solution) -> tuple[Piecewise, Array]:
    for name in solution.controls:
        if name not in model.control_names:
            raise unknown_name(name, "control", model.control_names)
    first = solution.at(solution.t[0])
    wanted = [*model.statement.variables, *(model.state_names[k] for k in model.eq.free_starts)]
    given = {name: first[name] for name in wanted if name in first}
    v = _constants(model, given | ({"tf": solution.tf} if model.eq.free_time else {}))
    tf, u = model.final_time(v), solution._details.trajectory.u
    if solution._details.time is not model.time:
        raise ProblemError("A solution in discrete time cannot drive a problem in continuous time, or the reverse.")
    validation.covers(u.edges, model.t0, tf, f"The solution of {solution.name!r}")
    source = [solution.controls.index(n) if n in solution.controls else -1 for n in model.control_names]
    known = np.array(source, dtype=int) >= 0
    inner = u.edges[(u.edges > model.t0) & (u.edges < tf)]
    edges = grids.with_edges(np.concatenate([[model.t0], inner, [tf]]), model.breaks(tf), crowding=1e-7)
    values = np.tile(model.off, (len(edges) - 1, len(u.nodes), 1))
    columns = [k for k in source if k >= 0]
    values[..., known] = replace(u, limits=None).on(edges, u.nodes)[..., columns]
    limits = np.tile([[-np.inf], [np.inf]], model.eq.nu)
    if u.limits is not None:
        limits[:, known] = u.limits[:, columns]
    return Piecewise(edges, u.nodes, values, limits), v
