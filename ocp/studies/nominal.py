"""Starting the cases of a study from the answer at the problem's own values, moved by its sensitivities.

A start depends on its case alone, so no result depends on the order or the workers. It is only a start: each answer
is checked like any other, and a case that strays from it is solved afresh.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ocp.direct.options import DirectMethod
from ocp.errors import Deadline, ProblemError, SolveError
from ocp.indirect.options import Sweep
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of, statement_of
from ocp.model.statement import Statement
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.solution.solution import Solution
from ocp.solving import Method, solve_model

SETTING_UP = 24  # fresh solves, and one for each input that varies: the nominal answer can cost so many, in its scouts
SCOUTS = 4  # starts. If they find several optima, a case might be better off at another than the nominal one
FINER = 5  # times tol: a mesh so much better than the nominal answer needs serves most of its neighbours too
STEP = 0.01  # in the logarithm of an input, for its sensitivities: so small that few bounds change sides
REACH = np.log(2)  # the same: from further away, the nominal answer says little of a case
STRAYED = 0.1  # of its size: the mean distance of a control from its prediction, beyond which it may be another optimum


def worth_warming(rows: list[dict[str, Any]], method: DirectMethod | Sweep) -> bool:
    """Whether there are enough cases to repay a nominal answer, and the method leaves the start and the mesh open."""
    if not method.refine or (isinstance(method, Sweep) and (method.textbook or method.start is not None)):
        return False
    return len(rows) >= 2 * (SETTING_UP + len({name for row in rows for name in row}))


@dataclass(frozen=True, eq=False)
class Nominal:
    """A problem's own answer, and how each input moves it. Both are found when first needed."""

    problem: Problem
    method: Method
    tol: float
    time_limit: float | None
    _slopes: dict[str, list[Array] | None] = field(default_factory=dict, init=False)

    def solve(self, model: Model) -> Solution | None:
        """The answer to a case of the problem; None if it has to be solved afresh."""
        start = self._predicted(model)
        solution = None if start is None else self._optimum(model, self.tol, start)
        if start is None or solution is None:
            return None
        path = solution._details.trajectory
        middle = start.stretched(*path.edges[[0, -1]]).u.on(path.u.edges, (0.5,)) - path.u.local((0.5,))
        distance = np.average(np.abs(middle[:, 0]), axis=0, weights=np.diff(path.u.edges))
        return solution if (distance <= STRAYED * self._control_sizes).all() else None

    def _optimum(self, model: Model, tol: float, start: Trajectory | None = None, starts: int = 1) -> Solution | None:
        try:
            solution = solve_model(model, self.method, tol, start, Deadline(self.time_limit), starts)
        except SolveError:
            return None
        return solution if solution.status == "optimal" and not solution.stats.get("timed_out") else None

    @cached_property
    def _path(self) -> Trajectory | None:
        """The nominal answer, if it is the only one that several starts find."""
        model = model_of(self.problem)
        if model.has_phases or model.switches.corners:  # their answers are found through other problems
            return None
        first = self._optimum(model, self.tol, starts=SCOUTS)
        if first is None or len(first.optima) > 1 or first.undetermined:
            return None
        return (self._optimum(model, self.tol / FINER, first._details.trajectory) or first)._details.trajectory

    @cached_property
    def _fresh_iterations(self) -> float:
        fresh = self._optimum(model_of(self.problem), self.tol)
        return np.inf if fresh is None else float(fresh.stats["iterations"])

    @cached_property
    def _control_sizes(self) -> Array:
        assert self._path is not None
        return scales_of(model_of(self.problem), self._path).u

    def _predicted(self, model: Model) -> Trajectory | None:
        own, given = _inputs(statement_of(self.problem)), _inputs(model.statement)
        changed = [name for name in own if given[name] != own[name]]
        if not all(own[name] and np.exp(-REACH) <= given[name] / own[name] <= np.exp(REACH) for name in changed):
            return None
        if self._path is None or model.eq is not model_of(self.problem).eq:
            return None
        parts = _parts(self._path, self._path)
        for name in changed:
            if name not in self._slopes:
                self._slopes[name] = self._slopes_in(name, own[name], self._path)
            slopes, change = self._slopes[name], np.log(given[name] / own[name])
            if slopes is None:
                return None
            parts = [part + change * slope for part, slope in zip(parts, slopes, strict=True)]
        return _whole(model, self._path, parts)

    def _slopes_in(self, name: str, value: float, path: Trajectory) -> list[Array] | None:
        """None if even a small change takes more iterations than a fresh solve, as it can where junctions move."""
        try:
            moved = self._optimum(model_of(self.problem.with_values(**{name: value * np.exp(STEP)})), self.tol, path)
        except ProblemError:
            return None
        if moved is None or moved.stats["iterations"] > self._fresh_iterations:
            return None
        return [
            (b - a) / STEP for a, b in zip(_parts(path, path), _parts(moved._details.trajectory, path), strict=True)
        ]


def _inputs(s: Statement) -> dict[str, float]:
    """The parameters, and the initial values that are numbers."""
    starts = {name: state.initial for name, state in s.states.items() if isinstance(state.initial, float)}
    return {name: parameter.value for name, parameter in s.parameters.items()} | starts


def _curves(path: Trajectory) -> list[Piecewise]:
    assert path.lam is not None and path.mu is not None
    return [path.x, path.u, path.lam, path.mu]


def _parts(path: Trajectory, frame: Trajectory) -> list[Array]:
    """The numbers of a trajectory, at the nodes of another."""
    assert path.nu is not None
    pairs = zip(_curves(path.stretched(*frame.edges[[0, -1]])), _curves(frame), strict=True)
    return [*(curve.on(own.edges, own.nodes) for curve, own in pairs), path.v, path.nu]


def _whole(model: Model, frame: Trajectory, parts: list[Array]) -> Trajectory:
    """The trajectory that has these `_parts`. A state that falls does so by a factor, and so keeps its sign."""
    x, u, lam, mu, v, nu = parts
    with np.errstate(all="ignore"):
        ratio = x / frame.x.values
        x = np.where((ratio < 1) & model.probes.nonnegative, frame.x.values * np.exp(ratio - 1), x)
    u, v = np.clip(u, model.u_lower, model.u_upper), np.clip(v, model.v_lower, model.v_upper)
    curves = [replace(curve, values=values) for curve, values in zip(_curves(frame), (x, u, lam, mu), strict=True)]
    path = replace(frame, x=curves[0], u=curves[1], lam=curves[2], mu=curves[3], v=v, nu=nu)
    return path.stretched(model.t0, model.final_time(v))
