"""Starting points: what the user guessed, completed by simulation."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.errors import ProblemError, SolveError, finite, unknown_name
from ocp.model.declarations import Array, Free
from ocp.model.model import Model
from ocp.solution import grids
from ocp.solution.profiles import Profile, fit, profile_of
from ocp.solution.simulation import follow
from ocp.solution.solution import Solution
from ocp.solution.trajectory import Piecewise, Trajectory, node_times

Guesses = Solution | Mapping[str, Any] | None


def resting(model: Model, u: Piecewise, v: Array) -> Trajectory:
    """The states held at their initial values."""
    start = np.tile(model.initial_state(v), (len(u.edges) - 1, 2, 1))
    return Trajectory(Piecewise(u.edges, (0.0, 1.0), start), u, v)


class Starts:
    """Starting trajectories, most promising first. `breakdown` is why the first simulation failed, if it did."""

    def __init__(self, model: Model, guess: Guesses, simulate_states: bool = False, random: bool = False) -> None:
        s = model.statement
        self.model, self.simulate_states, self.random = model, simulate_states or random, random
        self.breakdown: SolveError | None = None
        self.only: Trajectory | None = None
        self.previous = guess if isinstance(guess, Solution) else None
        declared = {name: d.guess for group in (s.states, s.controls, s.variables) for name, d in group.items()}
        if isinstance(s.end, Free):
            declared["tf"] = s.end.guess
        if isinstance(guess, Solution):
            guess = _guesses_from(model, guess, declared)
        if guess is not None and not isinstance(guess, Mapping):
            raise ProblemError(f"guess must be a Solution or a mapping from names, got {guess!r}.")
        for name in guess or {}:
            if name not in declared:
                raise unknown_name(name, "state, control or variable", declared)
        self.given = {name: g for name, g in {**declared, **(guess or {})}.items() if g is not None}

    @classmethod
    def at(cls, model: Model, trajectory: Trajectory) -> "Starts":
        """Just this start, to be kept close to."""
        starts = cls(model, None, random=True)
        starts.only = trajectory
        return starts

    def __iter__(self) -> Iterator[Trajectory]:
        if self.only is not None:
            yield self.only
            return
        model = self.model
        v = self._constants()
        if self.previous is not None and has_same_shape(model, self.previous):
            yield _carried_over(model, self.previous, v)
        u = self._controls(v, 0.5, self.given)
        complete = all(name in self.given for name in model.state_names)
        order = [self._simulated, self._drawn]
        for make in order[::-1] if complete and not self.simulate_states else order:
            if trajectory := make(u, v):
                yield trajectory
        for level in (0.9, 0.1):
            if model.movable.any() and (trajectory := self._simulated(self._controls(v, level, {}), v)):
                yield trajectory

    def fallback(self) -> Trajectory:
        """Something to report as the last iterate when nothing could be started."""
        v = self._constants()
        return resting(self.model, self._controls(v, 0.5, self.given), v)

    def _constants(self) -> Array:
        model = self.model
        v = inside(model.v_lower, model.v_upper, 0.5, resting=1.0)
        for k, name in enumerate(model.statement.variables):
            v[k] = finite(self.given.get(name, v[k]), f"The guess for {name!r}")
        if model.eq.free_time:
            v[-1] = np.clip(finite(self.given["tf"], "The guess for 'tf'"), model.v_lower[-1], model.v_upper[-1])
        for k, state in enumerate(model.eq.free_starts, len(model.statement.variables)):
            name, final = model.state_names[state], model.eq.start(v, model.p)[2][state]
            guess = self.given.get(name, v[k] if np.isnan(final) else final)
            v[k] = self._profile(name, guess, v).at(np.array([model.t0]))[0]
        return np.clip(v, model.v_lower, model.v_upper)

    def _profile(self, name: str, guess: Any, v: Array) -> Profile:
        return profile_of(self.model, guess, f"The guess for {name!r}", self.model.final_time(v))

    def _controls(self, v: Array, level: float, given: Mapping[str, Any]) -> Piecewise:
        model = self.model
        default = inside(model.u_lower, model.u_upper, level, resting=(level - 0.5) * 2.5)
        profiles = [self._profile(n, given.get(n, d), v) for n, d in zip(model.control_names, default, strict=True)]
        u = fit(model, profiles, v, tol=1e-3)
        return replace(u, limits=np.array([model.u_lower, model.u_upper]))

    def _simulated(self, u: Piecewise, v: Array) -> Trajectory | None:
        model = self.model
        try:
            trajectory, _ = follow(model, u, v, rtol=1e-5, dense_tol=1e-2, most=max(200, len(u.edges)))
        except SolveError as error:
            self.breakdown = self.breakdown or error
            return None
        x, edges = trajectory.x, _with_final_layer(model, trajectory)
        x = Piecewise(edges, x.nodes, x.on(edges, x.nodes))
        return replace(trajectory, x=self._with_guesses(x, v, use_given=False))

    def _drawn(self, u: Piecewise, v: Array) -> Trajectory | None:
        """The guessed states, and straight lines from initial to final values for the others."""
        x = resting(self.model, u, v).x
        if not self.model.discrete:
            x = Piecewise(x.edges, (0.0, 0.25, 0.75, 1.0), np.repeat(x.values, 2, axis=1))
        trajectory = Trajectory(self._with_guesses(x, v, use_given=True), u, v)
        values = self.model.evaluate(self.model.eq.values, trajectory.points(self.model, (0.5,)))
        return trajectory if all(np.isfinite(a).all() for a in values) else None

    def _with_guesses(self, x: Piecewise, v: Array, use_given: bool) -> Piecewise:
        model, t = self.model, node_times(x.edges, x.nodes)
        miss = np.nan_to_num(model.eq.start(v, model.p)[2] - x.values[-1, -1])
        values = x.values + miss * ((t - model.t0) / (x.edges[-1] - model.t0))[..., None]
        for k, name in enumerate(model.state_names):
            if use_given and name in self.given:
                values[..., k] = self._profile(name, self.given[name], v).at(t)
        return replace(x, values=np.clip(values, model.x_lower, model.x_upper))


def _with_final_layer(model: Model, trajectory: Trajectory) -> Array:
    """The edges, graded toward the end, where each fast decay of a state gives the costates a thin layer."""
    eq, edges = model.eq, trajectory.edges
    if model.discrete:
        return edges
    at = model.final_point(trajectory.final_state, trajectory.v)
    at = replace(at, u=trajectory.u.local((1.0,))[-1, 0])
    rates = -np.diag(eq.slopes.matrix(0, model.evaluate(eq.slopes, at)[0]))
    fastest = np.nan_to_num(rates[eq.weighed], posinf=0).max(initial=0.0)
    depths = 3 / max(fastest, 1e-300) * 4.0 ** np.arange(12)
    return np.sort(np.append(edges, edges[-1] - depths[depths < (edges[-1] - edges[-2]) / 1.5]))


def inside(lower: Array, upper: Array, level: Any, resting: Any) -> Array:
    """`level` of the way through a range; some way in from a single bound; `resting` without bounds."""
    low, high = np.nan_to_num(lower, neginf=0.0), np.nan_to_num(upper, posinf=0.0)
    above, below = low + level * np.maximum(np.abs(low), 1), high - level * np.maximum(np.abs(high), 1)
    one_sided = np.where(np.isfinite(lower), above, np.where(np.isfinite(upper), below, resting))
    open_side = np.where((lower < resting) & (resting < upper), resting, one_sided)
    return np.where(np.isfinite(lower) & np.isfinite(upper), low + level * (high - low), open_side)


def _guesses_from(model: Model, solution: Solution, declared: Mapping[str, Any]) -> dict[str, Any]:
    """A solution's quantities by name, stretched over this problem's horizon."""
    tf = solution.tf
    if model.eq.free_time:
        tf = float(np.clip(tf, model.v_lower[-1], model.v_upper[-1]))
    else:
        tf = model.final_time(np.zeros(0))
    path = solution._details.trajectory.stretched(model.t0, tf)

    def column(curve: Piecewise, k: int) -> Profile:
        return Profile(lambda t: curve(t)[..., k], curve.edges[1:-1])

    found: dict[str, Any] = {name: column(path.x, k) for k, name in enumerate(solution.states)}
    found |= {name: column(path.u, k) for k, name in enumerate(solution.controls)}
    found |= solution.variables | {"tf": tf}
    if not (found.keys() - {"tf"}) & declared.keys():
        raise ProblemError(f"The guess, a solution of {solution.name!r}, shares no name with this problem.")
    return {name: guess for name, guess in found.items() if name in declared}


def has_same_shape(model: Model, solution: Solution) -> bool:
    """Whether a solution's trajectory and multipliers line up with this model's."""
    facts, eq = solution._details.facts, model.eq
    return (
        (list(solution.states), list(solution.controls)) == (model.state_names, model.control_names)
        and (len(facts["end_constraints"]), len(facts["path_constraints"])) == (eq.nq - 1, eq.ng)
        and facts["discrete"] == model.discrete
        and solution.status in ("optimal", "inaccurate")
        and solution._details.trajectory.lam is not None
        and (not model.discrete or solution.tf == model.p[-1])
    )


def _carried_over(model: Model, solution: Solution, v: Array) -> Trajectory:
    """A solution's whole trajectory, with its grid and multipliers, for a warm start."""
    path = solution._details.trajectory.stretched(model.t0, model.final_time(v))
    u = replace(path.u, limits=np.array([model.u_lower, model.u_upper]))
    edges = grids.with_edges(u.edges, model.breaks(path.edges[-1]), crowding=1e-3)
    return replace(path, x=Piecewise(edges, path.x.nodes, path.x.on(edges, path.x.nodes)), u=u, v=v)
