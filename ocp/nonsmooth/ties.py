"""Jumps that meet exactly on a variable's bound. Each then sees the values from before both, as in no order of them."""

from dataclasses import replace

import numpy as np

from ocp.errors import SolveError
from ocp.model.declarations import Array
from ocp.model.impulses import TOGETHER
from ocp.model.model import Model
from ocp.nonsmooth.answers import Solver
from ocp.nonsmooth.proposals import PRESSED
from ocp.numerics.guess import Starts
from ocp.numerics.profiles import columns_of
from ocp.numerics.quantities import user_cost
from ocp.numerics.scales import scales_of
from ocp.referee.refinement import Outcome
from ocp.referee.task import Task


def with_ties_tried(task: Task, outcome: Outcome, solver: Solver) -> Outcome:
    """The better of an outcome and the one with its jumps tied, if it presses them together on a bound."""
    model, path = task.model, outcome.trajectory
    pins = _pins(model, path.v) if model.impulses.count > 1 and outcome.error <= task.tol else {}
    if not pins:
        return outcome
    s = model.statement.copy()
    s.variables |= {name: replace(s.variables[name], bounds=(value, value)) for name, value in pins.items()}
    pinned, where = Model(s, model.eq), ", ".join(f"{name} = {value:g}" for name, value in pins.items())
    guess = columns_of(path.x, model.state_names) | columns_of(path.u, model.control_names, breaks=True)
    task.journal.note(f"again with exactly {where}, where two times meet")
    try:
        tied = solver(replace(task, model=pinned), Starts(pinned, guess).with_constants(_moved(model, path.v, pins)))
    except SolveError:
        tied = None
    if tied is None or tied.error > task.tol:
        return outcome.refused(f"two times meet at exactly {where}, and that case was not solved. Keep them apart")
    saving = model.eq.sign * (user_cost(model, path) - user_cost(pinned, tied.trajectory))
    return tied if saving > task.tol * scales_of(model, path).cost else outcome


def _moved(model: Model, v: Array, values: dict[str, float]) -> Array:
    return np.array([values.get(name, own) for name, own in zip(model.v_names, v, strict=True)])


def _pins(model: Model, v: Array) -> dict[str, float]:
    """The variables that are all but on a bound, at which jumps would coincide that are now apart."""
    tf = model.final_time(v)
    span, times, pins = tf - model.t0, model.impulses.times(tf, v), {}
    gaps = np.abs(times[:, None] - times) / span
    apart = (gaps > TOGETHER) & (gaps < PRESSED)
    for k, name in enumerate(model.statement.variables):
        for bound in filter(np.isfinite, (model.v_lower[k], model.v_upper[k])):
            there = model.impulses.times(tf, _moved(model, v, {name: bound}))
            meet = np.abs(there[:, None] - there) <= TOGETHER * span
            if (meet & apart).any() and np.abs(there - times).max() < PRESSED * span:
                pins[name] = float(bound)
    return pins
