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
from ocp.model.lowering import given_names, own_controls
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of
from ocp.numerics import grids
from ocp.numerics.departures import departure
from ocp.numerics.guess import algebraic_guess, resting
from ocp.numerics.profiles import fit, profile_of
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Piecewise, Trajectory, node_times
from ocp.progress import progress_line
from ocp.solution.packaging import package
from ocp.solution.solution import Solution

Controls = Solution | Mapping[str, Any] | None
RTOL = 1e-11
DENSE_TOL = 1e-7
ASTRAY = 1e-4  # of the horizon: a solver's tolerance can leave a chosen time so far outside it
STEP = 1e-4  # of its size: a control with a rate that changes by more at once has stepped; and the sliver's share


@interruptible()
def simulate(p: Problem, controls: Controls = None) -> Solution:
    """Integrate a problem under given controls.

    Bounds and constraints are not enforced: `ocp.verify` checks them.

    Args:
        p: The problem.
        controls: A `Solution`, or a mapping from names to numbers, functions of time, (times, values) or (times,
            values, "previous"). Controls that are not named are off. The mapping may also give variables, free initial
            values and a free "tf", which default to their guesses.
    """
    clock = Deadline()
    model = model_of(p, needs_objective=False, rates=False)
    trajectory, _ = simulated(model, *read_controls(model, controls))
    if beyond := departure(model, trajectory, decisive=False):
        warnings.warn(f"In the simulation of {p.name!r}, {beyond}.", AccuracyWarning, stacklevel=3)
    stats = {"intervals": len(trajectory.edges) - 1, "seconds": clock.elapsed}
    return package(model, trajectory, "simulation", "simulated", model.time.choose(100 * RTOL, 0.0), stats)


@progress_line("Simulating")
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
    s = model.statement
    known = [*own_controls(s), *s.algebraics, *(name for name in _defaults(model) if name not in s.hidden)]
    given = shapes.spread(s.vectors, controls or {}, "control or free constant", known, shapes.split_profile)
    v = _constants(model, {name: value for name, value in given.items() if name not in s.rates})
    tf, profiles = model.final_time(v), []
    for name, idle in _at_rest(model).items():
        steps = name in s.controls and bool(s.controls[name].hold)
        profiles.append(profile_of(model, given.get(name, idle), f"The control {name!r}", tf, steps))
    return _with_rates(model, fit(model, profiles, v, tol=1e-11), v)


def _at_rest(model: Model) -> dict[str, Any]:
    """For each of the model's controls, the name under which the user gives it, and its value if they do not."""
    s = model.statement
    idle: dict[str, Any] = {name: u.off for name, u in zip(given_names(s), s.controls.values(), strict=True)}
    for (name, z), default in zip(s.algebraics.items(), algebraic_guess(model), strict=True):
        idle[name] = default if z.guess is None else z.guess
    return idle


def _with_rates(model: Model, u: Piecewise, v: Array) -> tuple[Piecewise, Array]:
    """The slope in place of each control that has a rate. A step is a very steep slope, over a sliver."""
    s, eq, v = model.statement, model.eq, v.copy()
    if not s.rates:
        return u, v
    columns, states = (
        [model.control_names.index(n) for n in s.rates.values()],
        list(map(model.state_names.index, s.rates)),
    )
    for state, first in zip(states, u.local((0.0,))[0, 0, columns], strict=True):
        if state in eq.free_starts:
            v[eq.in_v.starts.start + eq.free_starts.index(state)] = first

    def steps(edges: Array) -> Array:
        sides = replace(u, limits=None).on(edges, (0.0, 1.0))[..., columns]
        return np.asarray(sides[:, 0] - np.vstack([model.initial_state(v)[states], sides[:-1, 1]]))

    sudden = (np.abs(steps(u.edges)) > STEP * np.abs(u.values[..., columns]).max(axis=(0, 1))).any(axis=1)
    edges = np.union1d(u.edges, (u.edges[:-1] + STEP * np.diff(u.edges))[sudden])
    values = replace(u, limits=None).on(edges, u.nodes)
    slopes = Piecewise(edges, u.nodes, values[..., columns]).slope(u.nodes)
    values[..., columns] = slopes + (steps(edges) / np.diff(edges)[:, None])[:, None]
    limits = None if u.limits is None else np.where(np.isin(range(eq.nu), columns), [[-np.inf], [np.inf]], u.limits)
    return Piecewise(edges, u.nodes, values, limits), v


def _defaults(model: Model) -> dict[str, Any]:
    """The guess for each free constant, or None."""
    s = model.statement
    defaults: dict[str, Any] = {name: variable.guess for name, variable in s.variables.items()}
    for name in (model.state_names[k] for k in model.eq.free_starts):
        guess = s.states[name].guess
        defaults[name] = guess(s.t0) if callable(guess) else guess[0] if isinstance(guess, tuple) else guess
    defaults |= {name: 0.0 for name in s.rates if name in defaults}  # the control itself says where it starts
    if isinstance(s.end, Free):
        defaults["tf"] = s.end.guess
    return defaults


def _constants(model: Model, given: Mapping[str, Any]) -> Array:
    s, defaults = model.statement, _defaults(model)
    values = defaults | {name: value for name, value in given.items() if name in defaults}
    for name, value in values.items():
        if value is None:
            raise ProblemError(
                f"{name!r} is free and has no guess. Give it with the controls: {{{name!r}: ...}}."
                + " Or if its start is known, declare the state with initial=." * (name in s.states)
            )
    v = np.array([finite(value, f"The value of {name!r}") for name, value in values.items()])
    tf = model.final_time(v)
    validation.horizon_of((s.t0, tf))
    for jump, t in zip(s.jumps, model.impulses.stated_times(v), strict=True):
        if not jump.late and max(s.t0 - t, t - tf) > ASTRAY * (tf - s.t0):
            what = f"The value {jump.state}" if jump.state in s.hidden else f"The jump of {jump.state!r}"
            raise ProblemError(f"{what} would be at t = {t:g}, outside the horizon, {s.t0:g} to {tf:g}.")
    return v


def _from_solution(model: Model, solution: Solution) -> tuple[Piecewise, Array]:
    details, idle = solution._details, _at_rest(model)
    for name in solution.controls:
        if name not in idle:
            raise unknown_name(name, "control", own_controls(model.statement))
    first = solution.at(solution.t[0])
    wanted = [*model.statement.variables, *(model.state_names[k] for k in model.eq.free_starts)]
    # A plan for several scenarios holds a free initial value as a variable.
    given = {name: first.get(f"{name} at the start", first[name]) for name in wanted if name in first}
    v = _constants(model, given | ({"tf": solution.tf} if model.eq.free_time else {}))
    tf, u = model.final_time(v), details.trajectory.u
    if details.time is not model.time:
        raise ProblemError("A solution in discrete time cannot drive a problem in continuous time, or the reverse.")
    validation.covers(u.edges, model.t0, tf, f"The solution of {solution.name!r}")
    # If the solution has the rates themselves, nothing need be differentiated.
    alike = list(details.held("controls")) == model.control_names
    known = model.control_names if alike else [n for n in idle if n in (*solution.controls, *solution.algebraics)]
    sources = {name: details.curve_of(name) for name in known}
    curves = [u, *(curve for curve, _ in sources.values())]
    nodes, inner = max((curve.nodes for curve in curves), key=len), np.unique(np.concatenate([c.edges for c in curves]))
    edges = np.concatenate([[model.t0], inner[(inner > model.t0) & (inner < tf)], [tf]])
    breaks = np.append(model.breaks(tf), model.chosen_times(v))
    edges = grids.with_edges(edges, breaks[(breaks > model.t0) & (breaks < tf)], crowding=1e-7)
    values, limits = np.zeros((len(edges) - 1, len(nodes), model.eq.nu)), np.tile([[-np.inf], [np.inf]], model.eq.nu)
    for k, name in enumerate(model.control_names if alike else idle):
        if name not in sources:
            values[..., k] = profile_of(model, idle[name], f"The control {name!r}", tf).at(node_times(edges, nodes))
            continue
        curve, place = sources[name]
        values[..., k] = Piecewise(curve.edges, curve.nodes, curve.values[..., place, None]).on(edges, nodes)[..., 0]
        limits[:, k] = limits[:, k] if curve.limits is None else curve.limits[:, place]
    found = Piecewise(edges, nodes, values, limits)
    return (found, v) if alike else _with_rates(model, found, v)
