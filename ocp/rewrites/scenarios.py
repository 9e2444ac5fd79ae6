"""Several copies of a problem, which share its controls and variables, as one problem."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import casadi as ca
import numpy as np

from ocp.errors import ProblemError
from ocp.model.declarations import Array, Constraint, Objective, Scenario, Variable
from ocp.model.statement import Statement
from ocp.model.symbols import column, depends
from ocp.model.vectors import Labels, Vector

Declaration = TypeVar("Declaration")
OWN_SYMBOLS = ("symbol", "costate")


class _Copies:
    """For each label, new symbols in place of all those that can differ between the scenarios."""

    def __init__(self, own: Statement, labels: Labels, varied: Sequence[str]) -> None:
        self.labels = labels
        self.names = dict.fromkeys([*own.states, *own.algebraics, *varied, *own.readings, *own.peaks])
        self.old = column(map(own.lookup, self.names))
        for name, delay in own.delays.items():
            if delay.source in own.states or self.differs(delay.lag) or self.differs(delay.history):
                self.names[name] = None
        self.old = column(map(own.lookup, self.names))
        self._wholes = {
            element: (vector.name, group)
            for vector in own.vectors.values()
            if len(vector.axes) == 1
            for element, group in zip(vector.elements, vector.groups, strict=True)
        }
        self._place = {name: k for k, name in enumerate(self.names)}
        self._new = {label: column(ca.SX.sym(self.name(name, label)) for name in self.names) for label in labels}

    def name(self, name: str, label: str) -> str:
        """What something is called in a scenario: x[label], or for an element x[label,group]."""
        whole, group = self._wholes.get(name, (name, None))
        return f"{whole}[{label}]" if group is None else f"{whole}[{label},{group}]"

    def differs(self, value: Any) -> bool:
        """Whether an expression, or any in a tuple or a declaration, can differ between the scenarios."""
        if isinstance(value, ca.SX):
            return depends(value, self.old)
        if isinstance(value, Constraint):
            return self.differs((value.residual, value.integrand, value.during))
        return isinstance(value, tuple) and any(map(self.differs, value))

    def within(self, label: str, value: Any) -> Any:
        """An expression, or a tuple of them, in a scenario's symbols."""
        if isinstance(value, ca.SX):
            return ca.substitute(value, self.old, self._new[label]) if self.differs(value) else value
        return tuple(self.within(label, part) for part in value) if isinstance(value, tuple) else value

    def declared(self, label: str, declaration: Declaration, name: str | None = None) -> Declaration:
        """A declaration in a scenario. One that has a `name` gets its new symbol."""
        old: Any = declaration
        changes = {f.name: self.within(label, getattr(old, f.name)) for f in fields(old) if f.name not in OWN_SYMBOLS}
        if name is not None:
            changes["symbol"] = self._new[label][self._place[name]]
        if hasattr(old, "costate"):
            changes["costate"] = ca.SX.sym(f"λ_{changes['symbol'].name()}")
        return replace(old, **changes)  # type: ignore[no-any-return]

    def spread(self, group: Mapping[str, Declaration]) -> dict[str, Declaration]:
        """Declarations by name, with a copy for each scenario in place of each that differs."""
        found: dict[str, Declaration] = {}
        for name, declaration in group.items():
            if name in self.names:
                found |= {self.name(name, label): self.declared(label, declaration, name) for label in self.labels}
            else:
                found[name] = declaration
        return found


def side_by_side(own: Statement, rows: Mapping[str, Mapping[str, float]], weights: Array | None) -> Statement:
    """One statement for the scenarios in `rows`: of the mean cost under `weights`, or without those of the worst."""
    given = next(iter(rows.values()))
    own = _with_shared_starts(own, given)
    copies = _Copies(own, tuple(rows), [name for name in given if name in own.parameters])
    s = own.copy()
    for kind in ("states", "algebraics", "parameters", "readings", "peaks", "delays"):
        setattr(s, kind, copies.spread(getattr(own, kind)))
    _set_values(s, copies, rows)
    _copy_equations(s, own, copies)
    _copy_constraints(s, own, copies)
    _limit_controls(s, copies)
    _name_wholes(s, own, copies)
    if own.objective is not None:
        _set_objective(s, own.objective, copies, weights)
    return s


def _with_shared_starts(own: Statement, given: Mapping[str, float]) -> Statement:
    """A free initial value is chosen once for all the scenarios, so it becomes a variable."""
    s = own.copy()
    for name, state in own.states.items():
        if state.initial is None and name not in given:
            symbol = ca.SX.sym(s.spare(f"{name} at the start"))
            guess = state.guess(s.t0) if callable(state.guess) else state.guess
            s.variables[symbol.name()] = Variable(
                symbol, (-np.inf, np.inf), guess[0] if isinstance(guess, tuple) else guess
            )
            s.states[name] = replace(state, initial=symbol)
    return s


def _set_values(s: Statement, copies: _Copies, rows: Mapping[str, Mapping[str, float]]) -> None:
    for label, row in rows.items():
        for name, value in ((copies.name(name, label), value) for name, value in row.items()):
            if name in s.parameters:
                s.parameters[name] = replace(s.parameters[name], value=value, note="of its scenario")
            else:
                s.states[name] = replace(s.states[name], initial=value, note="of its scenario")


def _copy_equations(s: Statement, own: Statement, copies: _Copies) -> None:
    outputs = {name: output for name, output in own.outputs.items() if copies.differs(output)}
    s.dynamics, s.jumps = {}, []
    s.outputs = {name: output for name, output in own.outputs.items() if name not in outputs}
    for label in copies.labels:
        for group, stated in ((s.dynamics, own.dynamics), (s.outputs, outputs)):
            new = ca.vertsplit(copies.within(label, column(stated.values())))
            group |= {copies.name(name, label): value for name, value in zip(stated, new, strict=False)}
        s.jumps += [replace(copies.declared(label, jump), state=copies.name(jump.state, label)) for jump in own.jumps]
        s.sequences += [copies.within(label, times) for times in own.sequences if copies.differs(times)]
        for name, delay in own.delays.items():
            if delay.source in own.states:
                new_name = copies.name(name, label)
                s.delays[new_name] = replace(s.delays[new_name], source=copies.name(delay.source, label))
    s.sequences = [times for times in s.sequences if not copies.differs(times)]


def _copy_constraints(s: Statement, own: Statement, copies: _Copies) -> None:
    s.constraints, s.constraint_vectors = [], {}
    for c in own.constraints:
        if not copies.differs(c):
            s.constraints.append(c)
            continue
        names = tuple(f"{c.name} [{label}]" for label in copies.labels)
        s.constraints += [
            replace(copies.declared(label, c), name=n) for label, n in zip(copies.labels, names, strict=True)
        ]
        s.constraint_vectors[c.name] = Vector(c.name, (copies.labels,), names)
    for name, vector in own.constraint_vectors.items():
        if not any(row in s.constraint_vectors for row in vector.elements):
            s.constraint_vectors[name] = vector
        elif all(row in s.constraint_vectors for row in vector.elements):
            rows = tuple(f"{row} [{label}]" for label in copies.labels for row in vector.elements)
            s.constraint_vectors[name] = Vector(name, (copies.labels, *vector.axes), rows)


def _limit_controls(s: Statement, copies: _Copies) -> None:
    """A control keeps to its bounds and its rate in every scenario."""

    def tightest(limit: Any, of: Any) -> Any:
        return of(column(copies.within(label, limit) for label in copies.labels)) if copies.differs(limit) else limit

    for name, u in s.controls.items():
        if copies.differs(u.initial):
            raise ProblemError(
                f"One control serves all the scenarios, so {name!r} cannot start from a value that varies."
            )
        bounds = tightest(u.bounds[0], ca.mmax), tightest(u.bounds[1], ca.mmin)
        s.controls[name] = replace(u, bounds=bounds, rate=tightest(u.rate, ca.mmin))


def _name_wholes(s: Statement, own: Statement, copies: _Copies) -> None:
    """Each old name stands for its copies, with the scenarios on the first axis."""
    labels = copies.labels
    gone = [name for name in (*own.parameters, *own.states, *own.algebraics) if name in copies.names]
    gone += [name for name in own.outputs if name not in s.outputs]
    s.vectors = {}
    for name, vector in own.vectors.items():
        if not any(element in gone for element in vector.elements):
            s.vectors[name] = vector
        elif len(vector.axes) == 1 and all(element in gone for element in vector.elements):
            elements = tuple(copies.name(element, label) for label in labels for element in vector.elements)
            s.vectors[name] = Vector(name, (labels, *vector.axes), elements)
    s.vectors |= {name: Vector(name, (labels,), tuple(copies.name(name, label) for label in labels)) for name in gone}
    before = {name for group in (*own.groups.values(), own.outputs) for name in group}
    for clash in sorted(before & {element for name in gone for element in s.vectors[name].elements})[:1]:
        raise ProblemError(f"The name {clash!r} is needed for a scenario, and is taken. Label the scenarios otherwise.")


def _set_objective(s: Statement, objective: Objective, copies: _Copies, weights: Array | None) -> None:
    both = column([objective.running, objective.terminal])
    each = [copies.within(label, both) for label in copies.labels]
    s.scenarios = {label: Scenario(costs[0], costs[1]) for label, costs in zip(copies.labels, each, strict=True)}
    if weights is not None:
        mean = ca.densify(ca.mtimes(ca.horzcat(*each), ca.DM(weights)))
        s.objective = Objective(mean[0], mean[1], objective.sign)
        return
    s.worst, sign = s.spare("worst"), objective.sign
    worst, word = ca.SX.sym(s.worst), "<=" if sign > 0 else ">="
    names = tuple(f"cost [{label}] {word} {s.worst}" for label in copies.labels)
    s.variables[s.worst] = Variable(worst, (-np.inf, np.inf), 0.0)
    for name, one in zip(names, s.scenarios.values(), strict=True):
        kind = "final" if one.running.is_zero() else "integral"
        s.constraints.append(Constraint(name, kind, sign * (one.terminal - worst), False, sign * one.running))
    s.constraint_vectors[s.worst] = Vector(s.worst, (copies.labels,), names)
    s.objective = Objective(ca.SX(0), worst, sign)
