"""A start for a fit, by collocation on the data joined by lines.

The states are unknowns that begin at the data, so a guess whose simulation goes far astray does no harm.
"""

import contextlib
from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.direct import driver
from ocp.direct.collocation import Collocation
from ocp.errors import ProblemError, SolveError
from ocp.journal import Journal
from ocp.model.declarations import Array, Objective, Parameter, Signal, Variable
from ocp.model.model import Model
from ocp.model.problem import model_of, problem_of, statement_of
from ocp.model.statement import Statement
from ocp.model.symbols import column, depends
from ocp.numerics.guess import Starts
from ocp.referee.task import Task
from ocp.solution.simulate import read_controls
from ocp.studies.fits.matching import matched
from ocp.studies.fits.search import Search

MOST_POINTS = 40  # of each curve: more data are averaged
METHOD, TOL = Collocation(degree=3, refine=False, max_iterations=150), 1e-2
ALLOWANCE = 3e5  # iterations times unknowns: a few seconds


def sketched(search: Search) -> Array | None:
    """Values of the unknowns under which the equations roughly follow the data, if any are found."""
    predictor, unknowns = search.predictor, search.predictor.unknowns
    own = predictor.model(unknowns.guess)
    if predictor.differenced.all() or own.eq.delays.of_controls.any():
        return None
    s = _with_givens(own, search)
    places = _set_free(s, search)
    observed = _tracking(s, search)
    with contextlib.suppress(ProblemError):
        model = model_of(problem_of(s))
        if model.has_phases:
            return None
        guess = (
            dict(zip(model.state_names, own.initial_state(read_controls(own, predictor.controls)[1]), strict=True))
            | observed
        )
        task = Task(model, TOL, search.deadline, Journal(), ALLOWANCE)
        try:
            path = driver.solve(METHOD, task, Starts(model, guess | matched(model, guess, observed))).trajectory
        except SolveError as error:
            path = error.solution
        values = unknowns.guess.copy()
        values[places] = path.v[: len(places)]
        return unknowns.inside(values) if np.isfinite(values).all() else None
    return None


def _with_givens(own: Model, search: Search) -> Statement:
    """The statement with its controls as signals, and its variables and free initial values as numbers."""
    s, (u, v) = statement_of(search.predictor.plain).copy(), read_controls(own, search.predictor.controls)
    times = own.time.choose(np.linspace(u.edges[0], u.edges[-1], MOST_POINTS + 1), u.edges)
    for k, (name, control) in enumerate(s.controls.items()):
        s.signals[name] = Signal(control.symbol, times, u(times)[:, k].round(12), "linear")
    s.parameters |= {name: Parameter(w.symbol, float(v[k]), None) for k, (name, w) in enumerate(s.variables.items())}
    for k in own.eq.free_starts:
        s.states[own.state_names[k]] = replace(s.states[own.state_names[k]], initial=float(own.initial_state(v)[k]))
    s.controls, s.variables = {}, {}
    return s


def _set_free(s: Statement, search: Search) -> list[int]:
    """Make variables of the unknowns, and return which. Those that move a jump or a bound keep their guesses."""
    unknowns, places = search.predictor.unknowns, []
    limits = column(bound for z in s.algebraics.values() for bound in z.bounds if bound is not None)
    for k, name in enumerate(unknowns.names):
        if search.predictor.differenced[k] or depends(limits, s.lookup(name)):
            continue
        if name in s.states:
            symbol = ca.SX.sym(s.spare(f"{name} at the start"))
            s.states[name] = replace(s.states[name], initial=symbol)
        else:
            symbol = s.parameters.pop(name).symbol
        s.variables[symbol.name()] = Variable(symbol, (unknowns.lower[k], unknowns.upper[k]), unknowns.guess[k])
        places.append(k)
    return places


def _tracking(s: Statement, search: Search) -> dict[str, tuple[Array, Array]]:
    """Set the objective, and return the guesses that the data give for states."""
    data, running, guess = search.data, ca.SX(0), {}
    x, f = s.symbols("state"), column(s.dynamics[name] for name in s.states)
    for k, (name, observed) in enumerate(zip(data.names, s.outputs.values(), strict=True)):
        times, values, seen = data.times, data.values[:, k], data.seen[:, k]
        if data.increments[k]:
            lengths = np.maximum(np.diff(data.read_at), 1e-300)
            times, values = times - (lengths + s.time.step) / 2, values / lengths
            change = ca.jtimes(observed, ca.vertcat(s.t, x), ca.vertcat(1, f))
            observed = s.time.choose(change, ca.substitute(observed, x, f) - observed)
        if len(np.unique(times[seen])) < 2:
            continue
        times, values = _thinned(times[seen], values[seen])
        whole = np.unique([s.t0, *times, s.nominal_end])
        target = Signal(ca.SX.sym(s.spare(f"the data of {name}")), whole, np.interp(whole, times, values), "linear")
        within = (whole >= times[0]) & (whole < times[-1])
        weight = Signal(ca.SX.sym(s.spare(f"the weight of {name}")), whole, 1.0 * within, "previous")
        s.signals |= {target.symbol.name(): target, weight.symbol.name(): weight}
        running += weight.symbol * ((observed - target.symbol) / (np.abs(values).max() or 1.0)) ** 2
        if name in s.states and not data.increments[k]:
            guess[name] = target.times, target.values
    s.objective, s.outputs = Objective(running, ca.SX(0), 1), {}
    return guess


def _thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """Means over equal times, and then over runs of neighbours."""
    distinct, which = np.unique(times, return_inverse=True)
    run = which * min(MOST_POINTS, len(distinct)) // len(distinct)
    count = np.bincount(run)
    return np.bincount(run, times) / count, np.bincount(run, values) / count
