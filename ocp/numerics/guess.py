"""Starting points: what the user guessed, completed by simulation."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ocp.errors import SolveError, finite
from ocp.model import shapes
from ocp.model.declarations import Array, Free
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.peaks import with_peaks
from ocp.numerics.profiles import Profile, columns_of, fit, profile_of
from ocp.numerics.roots import algebraic_bounds, change_of_root
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Piecewise, Trajectory, node_times


def resting(model: Model, u: Piecewise, v: Array) -> Trajectory:
    """The states held at their initial values."""
    start = np.tile(model.initial_state(v), (len(u.edges) - 1, 2, 1))
    return Trajectory(Piecewise(u.edges, (0.0, 1.0), start), u, v)


def declared_guesses(model: Model) -> dict[str, Any]:
    """By name, all that can be guessed, with the guess that the problem itself holds, or None."""
    s = model.statement
    declared: dict[str, Any] = {
        name: d.guess for group in (s.states, s.controls, s.variables) for name, d in group.items()
    }
    return declared | {"tf": s.end.guess} if isinstance(s.end, Free) else declared


def algebraic_guess(model: Model) -> Array:
    """Where to look for the algebraic states if they have no guess. Many equations are singular at zero."""
    lower, upper = algebraic_bounds(model)
    return inside(lower, upper, 0.5, resting=1.0)


class Start(NamedTuple):
    """A starting trajectory, and how it was made."""

    name: str
    trajectory: Trajectory


class Starts:
    """Starting trajectories, most promising first.

    A `previous` answer, with its grid and multipliers, comes first. A `local` solve keeps close to its start.
    """

    def __init__(
        self,
        model: Model,
        guess: Mapping[str, Any] | None = None,
        previous: Trajectory | None = None,
        simulate_states: bool = False,
        local: bool = False,
    ) -> None:
        self.model, self.previous, self.simulate_states, self.local = model, previous, simulate_states or local, local
        self._broken: tuple[Piecewise, Array] | None = None
        declared = declared_guesses(model)
        vectors, kind = model.statement.vectors, "state, control or variable"
        given = shapes.spread(vectors, guess or {}, kind, declared, shapes.split_guess, "The guess for")
        self.given = {name: g for name, g in (declared | given).items() if g is not None}

    def __iter__(self) -> Iterator[Start]:
        model = self.model
        v = self._constants()
        if self.previous is not None:
            yield Start("the solution given", _carried_over(model, self.previous, v))
        u = self._controls(v, 0.5, self.given)
        order = [("a simulation of the guess", self._simulated), ("the guessed states, or lines", self._drawn)]
        if (self._guessed | self._unaffected).all() and not self.simulate_states:
            order.reverse()
        for name, make in order:
            if trajectory := make(u, v):
                yield Start(name, trajectory)
        for name, level in (("high", 0.9), ("low", 0.1)):
            if model.movable.any() and (trajectory := self._simulated(self._controls(v, level, {}), v)):
                yield Start(f"a simulation of {name} controls", trajectory)

    def of(self, model: Model) -> "Starts":
        """The same starts, for another model of the same shape."""
        other = copy.copy(self)
        other.model = model
        return other

    def with_constants(self, v: Array) -> "Starts":
        """The same starts, with other guesses for the variables and a free final time."""
        other, known = copy.copy(self), declared_guesses(self.model)
        other.given = self.given | {
            name: x for name, x in zip(self.model.v_names, v.tolist(), strict=True) if name in known
        }
        return other

    def fallback(self) -> Trajectory:
        """Something to report as the last iterate when nothing could be started."""
        v = self._constants()
        return resting(self.model, self._controls(v, 0.5, self.given), v)

    @property
    def breakdown(self) -> SolveError | None:
        """Why the first simulation to fail did so. Finding out is dear, and only a failed solve asks."""
        try:
            if self._broken:
                self._follow(*self._broken, explained=True)
        except SolveError as error:
            return error
        return None

    @property
    def _guessed(self) -> Array:
        return np.array([name in self.given for name in self.model.state_names])

    @property
    def _unaffected(self) -> Array:
        """The states that jump and that no guessed one moves. A line is no guess for them, and a simulation is."""
        eq, guessed = self.model.eq, self._guessed
        return np.asarray(eq.kicks.moved & ~eq.moved_from(np.flatnonzero(guessed)) & guessed.any())

    def _follow(self, u: Piecewise, v: Array, explained: bool) -> Trajectory:
        return follow(self.model, u, v, 1e-5, dense_tol=1e-2, most=max(200, len(u.edges)), explained=explained)[0]

    def _constants(self) -> Array:
        model = self.model
        v = inside(model.v_lower, model.v_upper, 0.5, resting=1.0)
        for k, name in enumerate(model.statement.variables):
            v[k] = finite(self.given.get(name, v[k]), f"The guess for {name!r}")
        if model.eq.free_time:
            v[model.eq.in_v.final_time] = np.clip(finite(self.given["tf"], "The guess for 'tf'"), *model.tf_bounds)
        for k, state in enumerate(model.eq.free_starts, model.eq.in_v.starts.start):
            name, final = model.state_names[state], model.eq.start(v, model.p)[2][state]
            guess = self.given.get(name, v[k] if np.isnan(final) else final)
            v[k] = self._profile(name, guess, v).at(np.array([model.t0]))[0]
        return np.clip(v, model.v_lower, model.v_upper)

    def _profile(self, name: str, guess: Any, v: Array) -> Profile:
        return profile_of(self.model, guess, f"The guess for {name!r}", self.model.final_time(v))

    def _controls(self, v: Array, level: float, given: Mapping[str, Any]) -> Piecewise:
        model = self.model
        default = inside(model.u_lower, model.u_upper, level, resting=(level - 0.5) * 2.5)
        default[model.eq.algebraic] = algebraic_guess(model)
        given = {name: g for name, g in self.given.items() if name in model.statement.algebraics} | dict(given)
        profiles = [self._profile(n, given.get(n, d), v) for n, d in zip(model.control_names, default, strict=True)]
        u = fit(model, profiles, v, tol=1e-3)
        return replace(u, limits=np.array([model.u_lower, model.u_upper]))

    def _simulated(self, u: Piecewise, v: Array) -> Trajectory | None:
        model = self.model
        try:
            trajectory = self._follow(u, v, explained=False)
        except SolveError:
            self._broken = self._broken or (u, v)
            return None
        x, edges = trajectory.x, _with_final_layer(model, trajectory)
        x = Piecewise(edges, x.nodes, x.on(edges, x.nodes))
        return replace(trajectory, x=self._with_guesses(x, v, use_given=False))

    def _drawn(self, u: Piecewise, v: Array) -> Trajectory | None:
        """The guessed states, and straight lines from initial to final values for the others."""
        x = resting(self.model, u, v).x
        if self.model.time.divisible:
            x = Piecewise(x.edges, (0.0, 0.25, 0.75, 1.0), np.repeat(x.values, 2, axis=1))
        if self._unaffected.any() and (simulated := self._simulated(u, v)):
            x = replace(x, values=np.where(self._unaffected, simulated.x.on(x.edges, x.nodes), x.values))
        trajectory = Trajectory(self._with_guesses(x, v, use_given=True), u, v)
        trajectory = replace(trajectory, v=with_peaks(self.model, trajectory))
        values = self.model.evaluate(self.model.eq.values, trajectory.points(self.model, (0.5,)))
        return (
            trajectory
            if all(np.isfinite(a).all() for a in values) and not change_of_root(self.model, trajectory)
            else None
        )

    def _with_guesses(self, x: Piecewise, v: Array, use_given: bool) -> Piecewise:
        model, t = self.model, node_times(x.edges, x.nodes)
        miss = np.nan_to_num(model.eq.start(v, model.p)[2] - x.values[-1, -1])
        values = x.values + miss * ((t - model.t0) / (x.edges[-1] - model.t0))[..., None]
        for k, name in enumerate(model.state_names):
            if use_given and name in self.given:
                values[..., k] = self._profile(name, self.given[name], v).at(t)
        return replace(x, values=np.clip(values, model.x_lower, model.x_upper))


class Restart(Starts):
    """One trajectory to go on from, and nothing else."""

    def __init__(self, model: Model, start: Start) -> None:
        path = start.trajectory
        guess = columns_of(path.x, model.state_names) | columns_of(path.u, model.control_names, breaks=True)
        super().__init__(model, guess, local=True)
        self.start, self.given = start, self.with_constants(path.v).given

    def __iter__(self) -> Iterator[Start]:
        yield self.start


def _with_final_layer(model: Model, trajectory: Trajectory) -> Array:
    """The edges, graded toward the end, where each fast decay of a state gives the costates a thin layer."""
    eq, edges = model.eq, trajectory.edges
    if not model.time.divisible:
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


def _carried_over(model: Model, previous: Trajectory, v: Array) -> Trajectory:
    """A solution's whole trajectory, with its grid and multipliers, for a warm start."""
    path = previous.stretched(model.t0, model.final_time(v))
    u = replace(path.u, limits=np.array([model.u_lower, model.u_upper]))
    edges = grids.with_edges(u.edges, model.breaks(path.edges[-1]), crowding=1e-3)
    return replace(path, x=Piecewise(edges, path.x.nodes, path.x.on(edges, path.x.nodes)), u=u, v=v)
