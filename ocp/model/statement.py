"""Everything declared in one problem, by name."""

import pickle
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import casadi as ca

from ocp.errors import ProblemError, unknown_name
from ocp.model.declarations import (
    Algebraic,
    Constraint,
    Control,
    Delay,
    Free,
    Jump,
    Objective,
    Parameter,
    Peak,
    Reading,
    Scenario,
    Signal,
    State,
    Variable,
)
from ocp.model.from_sympy import from_sympy, is_sympy
from ocp.model.symbols import Column, Matrix, column, scalar, shaped
from ocp.model.time import Time
from ocp.model.vectors import ELEMENT_NAMES, Vector, find, with_wholes

UNDELAYED = ("time", "final time", "state", "control", "parameter", "variable", "signal", "algebraic state")
EVERYTHING = (*UNDELAYED, "delayed value")
AT_AN_INSTANT = ("time", "final time", "state", "parameter", "variable", "signal")
AT_THE_END = (*AT_AN_INSTANT, "value at a time", "peak")
CHOSEN = ("state", "control", "variable", "algebraic state", "delayed value", "value at a time", "peak")
CONSTANT = ("parameter", "variable", "final time")


@dataclass(eq=False)
class Statement:
    """The declarations behind a `Problem`. Unlike its CasADi symbols, it pickles.

    `sequences` are times that must stay in order. A rewrite lists the names that it adds in `hidden`, and says in
    `rates` which control is the rate of each control that it has made a state. `scenarios` are only reported,
    and `worst` names the variable that bounds their costs, if one does.
    """

    name: str
    t0: float
    end: float | Free
    time: Time
    note: str | None = None
    t: ca.SX = field(default_factory=lambda: ca.SX.sym("t"))
    tf: ca.SX = field(default_factory=lambda: ca.SX.sym("tf"))
    states: dict[str, State] = field(default_factory=dict)
    controls: dict[str, Control] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)
    variables: dict[str, Variable] = field(default_factory=dict)
    signals: dict[str, Signal] = field(default_factory=dict)
    outputs: dict[str, ca.SX] = field(default_factory=dict)
    dynamics: dict[str, ca.SX] = field(default_factory=dict)
    constraints: list[Constraint] = field(default_factory=list)
    objective: Objective | None = None
    algebraics: dict[str, Algebraic] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)
    peaks: dict[str, Peak] = field(default_factory=dict)
    jumps: list[Jump] = field(default_factory=list)
    sequences: list[tuple[ca.SX, ...]] = field(default_factory=list)
    hidden: list[str] = field(default_factory=list)
    rates: dict[str, str] = field(default_factory=dict)
    vectors: dict[str, Vector] = field(default_factory=dict)
    constraint_vectors: dict[str, Vector] = field(default_factory=dict)
    element_names: str = ELEMENT_NAMES
    delays: dict[str, Delay] = field(default_factory=dict)
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    worst: str | None = None
    time_unit: str | None = None

    @property
    def groups(self) -> dict[str, dict[str, Any]]:
        """The declarations that own a symbol, by kind."""
        return {
            "state": self.states,
            "control": self.controls,
            "parameter": self.parameters,
            "variable": self.variables,
            "signal": self.signals,
            "algebraic state": self.algebraics,
            "value at a time": self.readings,
            "peak": self.peaks,
            "delayed value": self.delays,
        }

    @property
    def nominal_end(self) -> float:
        """The final time, or its guess if it is free."""
        return (self.end.guess or 0.0) if isinstance(self.end, Free) else self.end

    @property
    def settable(self) -> dict[str, Any]:
        """The present value of all that `with_values` can change: the parameters, then the initial values."""
        values: dict[str, Any] = {name: parameter.value for name, parameter in self.parameters.items()}
        return values | {name: state.initial for name, state in self.states.items()}

    @property
    def last_time(self) -> float:
        """The latest time at which the dynamics can be evaluated."""
        if isinstance(self.end, Free):
            return self.end.bounds[1] or 0.0
        return self.end - self.time.step

    def symbols(self, *kinds: str) -> ca.SX:
        """The column of all the symbols of some kinds."""
        return column(d.symbol for kind in kinds for d in self.groups[kind].values())

    def all_symbols(self) -> ca.SX:
        """Every symbol that belongs to the problem, costates included."""
        costates = column(s.costate for s in self.states.values())
        # In the standard form an algebraic state is also a control, and so on.
        named = {name: d.symbol for group in self.groups.values() for name, d in group.items()}
        return ca.vertcat(self.t, self.tf, column(named.values()), costates)

    def kind_of(self, name: str) -> str | None:
        """What `name` was declared as, if anything."""
        if name in ("t", "tf"):
            return "time" if name == "t" else "final time"
        name = self.vectors[name].elements[0] if name in self.vectors else name
        return next((k for k, g in {**self.groups, "output": self.outputs}.items() if name in g), None)

    def lookup(self, name: str) -> ca.SX:
        """The symbol, or the output's expression, that has this name. A whole is a column or a matrix."""
        kind = self.kind_of(name)
        if (kind is None or name in self.vectors) and (vector := find(self.vectors, name)):
            whole = shaped(map(self.lookup, vector.elements), vector.shape)
            return (Column if len(vector.shape) == 1 else Matrix)(whole) if vector.shape else whole
        if kind is None:
            known = [n for g in (*self.groups.values(), self.outputs) for n in g]
            raise unknown_name(name, "quantity", with_wholes(self.vectors, known))
        if name in ("t", "tf"):
            return ca.SX(self.t if name == "t" else self.tf)
        return ca.SX(self.outputs[name] if kind == "output" else self.groups[kind][name].symbol)

    def claim(self, name: Any, kind: str) -> ca.SX:
        """A new symbol, once its name is known to be free."""
        if not isinstance(name, str) or not name.strip():
            raise ProblemError(f"The name of a {kind} must be a non-empty string, got {name!r}.")
        if name.startswith("["):  # CasADi would read a list of names
            raise ProblemError(f"The name of a {kind} cannot begin with a square bracket, got {name!r}.")
        taken = self.kind_of(name)
        if taken:
            raise ProblemError(f"The name {name!r} is used twice: it is already a {taken}. Rename the {kind}.")
        return ca.SX.sym(name)

    def spare(self, name: str) -> str:
        """`name`, numbered if a quantity or a constraint has it."""
        taken = {*self.hidden, *(constraint.name for constraint in self.constraints)}
        free, number = name, 1
        while self.kind_of(free) or free in taken:
            number += 1
            free = f"{name} ({number})"
        return free

    def hide(self, name: str) -> str:
        """A spare name for something that no result is to show."""
        self.hidden.append(self.spare(name))
        return self.hidden[-1]

    def native(self, value: Any, what: str) -> Any:
        """`value`, in this problem's symbols if it was written in SymPy's, or comes from within `Problem.call`."""
        if not isinstance(value, ca.SX | ca.DM) and hasattr(value, "__SX__"):
            return value.__SX__()

        def named(name: str) -> ca.SX | None:
            return self.lookup(name) if self.kind_of(name) or find(self.vectors, name) else None

        return from_sympy(value, named, what) if is_sympy(value) else value

    def expression(self, value: Any, what: str, allowed: tuple[str, ...] = EVERYTHING) -> ca.SX:
        """`value` as an expression in this problem's symbols, of the `allowed` kinds only."""
        expression = scalar(self.native(value, what), what)
        groups = self.groups
        for symbol in ca.symvar(expression):
            name = symbol.name()
            kind = None if name in self.vectors else self.kind_of(name)
            own = groups[kind][name].symbol if kind in groups else self.t if name == "t" else self.tf
            if kind is None or symbol.element_hash() != own.element_hash():
                if not any(ca.is_equal(symbol, s.costate) for s in self.states.values()):
                    raise ProblemError(
                        f"{what} uses a symbol {name!r} that belongs to another problem, or to none. "
                        f"Use only symbols declared on {self.name!r}."
                    )
                kind = "costate"
            if kind not in allowed:
                raise ProblemError(f"{what} uses the {kind} {name!r}. It may use: {', '.join(allowed)}.")
        return expression

    def copy(self) -> "Statement":
        """A copy that shares the symbols but not the lists of declarations."""
        lists: dict[str, Any] = {k: v.copy() for k, v in vars(self).items() if isinstance(v, dict | list)}
        return replace(self, **lists)

    def __getstate__(self) -> dict[str, Any]:
        found: list[ca.SX] = []

        def shelve(expression: ca.SX) -> _Slot:
            found.append(expression)
            return _Slot(len(found) - 1)

        import cloudpickle  # a guess may be a lambda

        state = cloudpickle.dumps(_rewrite(vars(self), ca.SX, shelve))
        symbols = self.all_symbols()
        names = [symbol.name() for symbol in ca.vertsplit(symbols)]
        return {"fields": state, "names": names, "graph": ca.Function("graph", [symbols], [column(found)])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        found = state["graph"](column(ca.SX.sym(name) for name in state["names"]))
        vars(self).update(_rewrite(pickle.loads(state["fields"]), _Slot, lambda slot: found[int(slot)]))


class _Slot(int):
    """The place of an expression in a pickled statement's graph."""


def _rewrite(item: Any, kind: type, change: Any) -> Any:
    if isinstance(item, kind):
        return change(item)
    if isinstance(item, dict):
        return {key: _rewrite(value, kind, change) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return type(item)(_rewrite(value, kind, change) for value in item)
    if is_dataclass(item) and type(item).__module__ == State.__module__ and not isinstance(item, type):
        return replace(item, **{f.name: _rewrite(getattr(item, f.name), kind, change) for f in fields(item)})
    return item
