"""Changing the expressions of a model's statement, and reading an answer back from a model with more in it."""

from collections.abc import Callable
from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array, Objective, Parameter
from ocp.model.equations import ALONG
from ocp.model.model import Model
from ocp.model.statement import Statement
from ocp.model.symbols import column
from ocp.numerics.trajectory import Piecewise, Trajectory

Change = Callable[[ca.SX], ca.SX]


def moving_part(model: Model) -> Statement:
    """A copy of the statement without outputs, whose objective keeps apart the terms that nothing chosen can change."""
    s, eq = model.statement.copy(), model.eq
    s.objective, s.outputs = Objective(eq.sign * eq.Q[0], eq.sign * eq.E[0], eq.sign, eq.fixed), {}
    s.scenarios, s.worst = {}, None
    return s


def change_along(s: Statement, change: Change) -> None:
    """Change all that acts over time. `change` takes and gives the expressions as one column."""
    assert s.objective is not None
    along = [c for c in s.constraints if c.kind in ALONG]
    parts = [*s.dynamics.values(), s.objective.running, *(c.integrand for c in s.constraints)]
    parts += [part for c in along for part in (c.residual, 1 if c.imposed is None else c.imposed)]
    new = iter(ca.vertsplit(change(column(parts))))
    s.dynamics = {name: next(new) for name in s.dynamics}
    s.objective = replace(s.objective, running=next(new))
    s.constraints = [replace(c, integrand=next(new)) for c in s.constraints]
    s.constraints = [replace(c, residual=next(new), imposed=next(new)) if c.kind in ALONG else c for c in s.constraints]


def change_ends(s: Statement, change: Change) -> None:
    """Change the terminal cost and the end constraints."""
    assert s.objective is not None
    new = iter(
        ca.vertsplit(
            change(column([s.objective.terminal, *(c.residual for c in s.constraints if c.kind not in ALONG)]))
        )
    )
    s.objective = replace(s.objective, terminal=next(new))
    s.constraints = [c if c.kind in ALONG else replace(c, residual=next(new)) for c in s.constraints]


def change_jumps(s: Statement, change: Change) -> None:
    """Change the states' values after their jumps."""
    new = change(column(jump.after for jump in s.jumps))
    s.jumps = [replace(jump, after=new[k]) for k, jump in enumerate(s.jumps)]


def add_parameter(s: Statement, name: str, value: float = 0.0) -> ca.SX:
    """Declare a hidden parameter."""
    name = s.hide(name)
    s.parameters[name] = Parameter(ca.SX.sym(name), value, None)
    return s.parameters[name].symbol


def reused(plain: Statement, model: Model, values: dict[str, float]) -> Statement:
    """A rewritten statement that was kept with its equations, with the values of `model` and these others."""
    s, own = plain.copy(), model.statement
    s.parameters |= own.parameters | {name: replace(s.parameters[name], value=float(x)) for name, x in values.items()}
    s.states, s.controls, s.signals = s.states | own.states, s.controls | own.controls, s.signals | own.signals
    s.variables |= own.variables
    return s


def restricted(model: Model, larger: Model, path: Trajectory) -> Trajectory:
    """An answer to a `larger` model, without all that was added to `model` after its own declarations."""
    eq, more = model.eq, larger.eq

    def first(curve: Piecewise, count: int) -> Piecewise:
        limits = None if curve.limits is None else curve.limits[:, :count]
        return replace(curve, values=curve.values[..., :count], limits=limits)

    v = path.v[[larger.v_names.index(name) for name in model.v_names]]
    own = Trajectory(first(path.x, eq.nx), first(path.u, eq.nu), v, path.cost)
    if path.lam is None or path.mu is None or path.nu is None:
        return own
    # The states' bounds are the last path rows, and the end rows that repeat a path row are the last of those.
    rows = np.array([r + (more.ng - eq.ng) * bool(row.bound) for r, row in enumerate(eq.path_rows)], dtype=int)
    repeats = {(row.at, row.path_row): path.nu[k] for k, row in enumerate(more.end_rows, 1)}
    nu: Array = np.array(
        [
            1.0,
            *(
                path.nu[k] if row.path_row is None else repeats.get((row.at, rows[row.path_row]), 0.0)
                for k, row in enumerate(eq.end_rows, 1)
            ),
        ]
    )
    return replace(own, lam=first(path.lam, eq.nx), mu=replace(path.mu, values=path.mu.values[..., rows]), nu=nu)
