"""`Problem`: the user's way to state an optimal control problem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import casadi as ca

from ocp.errors import ProblemError, finite, unknown_name
from ocp.model import validation
from ocp.model.constraint_names import Name, distinct, phrase
from ocp.model.declarations import (
    Bounds,
    Constraint,
    Control,
    Expression,
    Free,
    Guess,
    Objective,
    Parameter,
    Signal,
    State,
    Variable,
)
from ocp.model.equations import Equations
from ocp.model.model import Model
from ocp.model.statement import EVERYTHING, Statement
from ocp.model.symbols import depends, relation
from ocp.model.time import CONTINUOUS, DISCRETE

if TYPE_CHECKING:
    import pandas as pd

AT_THE_END = tuple(kind for kind in EVERYTHING if kind != "control")
CONSTANT = ("parameter", "variable", "final time")


class Problem:
    """An optimal control problem, in continuous time (`horizon`) or discrete time (`steps`).

    `horizon` is T, (t0, tf) or `ocp.Free(...)`. Declarations return plain CasADi symbols. A `note`, here
    or on a declaration, says where the inputs came from, and appears in reports.
    """

    def __init__(
        self,
        name: str,
        horizon: float | Free | tuple[float, float | Free] | None = None,
        steps: int | None = None,
        note: str | None = None,
    ) -> None:
        if not isinstance(name, str):
            raise ProblemError(f"A problem's name must be a string, got {name!r}.")
        if (horizon is None) == (steps is None):
            raise ProblemError(f"Give {name!r} either horizon= (continuous time) or steps= (discrete time).")
        time, given = (CONTINUOUS, horizon) if steps is None else (DISCRETE, steps)
        self._statement = Statement(name, *time.horizon(given), time, note)
        # Copies share this cell, so whichever is solved first compiles for all of them.
        self._compiled: list[Equations] = []

    @property
    def name(self) -> str:
        """The problem's name."""
        return self._statement.name

    @property
    def t(self) -> ca.SX:
        """Time, or the step number in discrete time."""
        return self["t"]

    @property
    def tf(self) -> ca.SX:
        """The final time."""
        return self["tf"]

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the states."""
        return tuple(self._statement.states)

    @property
    def controls(self) -> tuple[str, ...]:
        """The names of the controls, in use or not."""
        return tuple(self._statement.controls)

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters' values by name."""
        return {name: parameter.value for name, parameter in self._statement.parameters.items()}

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the signals."""
        return tuple(self._statement.signals)

    def inputs(self) -> "pd.DataFrame":
        """A table of the parameters, initial values and control bounds, each with its note."""
        from ocp.report.inputs import input_table

        return input_table(self._statement)

    def __getitem__(self, name: str) -> ca.SX:
        return self._statement.lookup(name)

    def costate(self, name: str) -> ca.SX:
        """The symbol of a state's costate, for `ocp.check_adjoint`."""
        if name not in self.states:
            raise unknown_name(name, "state", self.states)
        return ca.SX(self._statement.states[name].costate)

    def state(
        self,
        name: str,
        initial: Expression = None,
        final: Expression = None,
        bounds: Bounds = (None, None),
        guess: Guess = None,
        label: str | None = None,
        note: str | None = None,
    ) -> ca.SX:
        """Declare a state. An end left as None is free; either may depend on parameters and variables."""
        symbol = self._statement.claim(name, "state")
        self._edit().states[name] = State(
            symbol,
            ca.SX.sym(f"λ_{name}"),
            self._constant(initial, f"The initial value of {name!r}", CONSTANT),
            self._constant(final, f"The final value of {name!r}", CONSTANT),
            self._bounds(bounds, f"The bounds of {name!r}"),
            validation.guess_of(guess, name),
            label,
            note,
        )
        return ca.SX(symbol)

    def control(
        self,
        name: str,
        bounds: Bounds = (None, None),
        guess: Guess = None,
        off: float = 0,
        hold: float | None = None,
        label: str | None = None,
        note: str | None = None,
    ) -> ca.SX:
        """Declare a control. It is `off` when left out, and changes only every `hold` time units if given."""
        s = self._statement
        symbol = s.claim(name, "control")
        if hold is not None:
            hold = s.time.hold(hold, name, None if isinstance(s.end, Free) else s.end - s.t0)
        self._edit().controls[name] = Control(
            symbol,
            self._bounds(bounds, f"The bounds of {name!r}"),
            validation.guess_of(guess, name),
            finite(off, f"The off value of {name!r}"),
            hold,
            label,
            note,
        )
        return ca.SX(symbol)

    def parameter(self, name: str, value: float, note: str | None = None) -> ca.SX:
        """Declare a constant that can change without a rebuild. `note` can say where it came from."""
        symbol = self._statement.claim(name, "parameter")
        self._edit().parameters[name] = Parameter(symbol, finite(value, f"The parameter {name!r}"), note)
        return ca.SX(symbol)

    def variable(self, name: str, bounds: Bounds = (None, None), guess: float | None = None) -> ca.SX:
        """Declare a constant that the solver chooses."""
        symbol = self._statement.claim(name, "variable")
        self._edit().variables[name] = Variable(
            symbol,
            validation.numeric_bounds(bounds, f"The bounds of {name!r}"),
            None if guess is None else finite(guess, f"The guess for {name!r}"),
        )
        return ca.SX(symbol)

    def signal(self, name: str, times: Any, values: Any, interpolation: str = "linear") -> ca.SX:
        """Declare data that cover the horizon, joined by lines ("linear") or as steps ("previous")."""
        s, what = self._statement, f"The signal {name!r}"
        symbol = s.claim(name, "signal")
        if interpolation not in ("linear", "previous"):
            raise unknown_name(interpolation, "interpolation", ("linear", "previous"))
        times, values = validation.series(times, values, what)
        validation.covers(times, s.t0, s.last_time, what)
        self._edit().signals[name] = Signal(symbol, times, values, interpolation)
        return ca.SX(symbol)

    def output(self, name: str, expression: Expression) -> ca.SX:
        """Name a quantity, to have it reported with the solution. Returns the expression."""
        self._statement.claim(name, "output")
        self._edit().outputs[name] = self._statement.expression(expression, f"The output {name!r}")
        return self[name]

    def dynamics(self, equations: Mapping[Any, Expression] | None = None, /, **by_name: Expression) -> None:
        """Give each state's rate of change, or its next value in discrete time."""
        if equations is not None and not isinstance(equations, Mapping):
            raise ProblemError(f"dynamics takes S=..., or a mapping from state names, got {equations!r}.")
        s, new = self._statement, {}
        for key, value in [*(equations or {}).items(), *by_name.items()]:
            name = key.name() if isinstance(key, ca.SX) and key.is_scalar() and key.is_symbolic() else str(key)
            if name not in s.states:
                raise unknown_name(name, "state", s.states)
            if name in s.dynamics or name in new:
                raise ProblemError(f"The state {name!r} was given two equations. Keep one.")
            new[name] = s.expression(value, f"The equation for {name!r}")
        self._edit().dynamics.update(new)

    def minimize(self, running: Expression = 0, terminal: Expression = 0) -> None:
        """Minimise the integral (in discrete time, the sum) of `running`, plus `terminal` at the end."""
        self._set_objective(running, terminal, 1)

    def maximize(self, running: Expression = 0, terminal: Expression = 0) -> None:
        """Maximise the integral (in discrete time, the sum) of `running`, plus `terminal` at the end."""
        self._set_objective(running, terminal, -1)

    def constrain(self, condition: Expression, name: str | None = None) -> str:
        """Require a comparison such as `I <= 0.1` at all times. Returns the constraint's name."""
        return self._relate(condition, name, "path", EVERYTHING)

    def constrain_final(self, condition: Expression, name: str | None = None) -> str:
        """Require a comparison such as `x + y == 1` at the final time. Returns the constraint's name."""
        return self._relate(condition, name, "final", AT_THE_END)

    def constrain_integral(self, expression: Expression, bounds: Bounds, name: str | None = None) -> str:
        """Bound the integral (or sum) of `expression`; equal bounds fix it. Returns the constraint's name."""
        q = self._statement.expression(expression, "The integral constraint")
        integral = phrase("integral of", q, named=self._statement.outputs)
        lower, upper = self._bounds(bounds, f"The bounds of the {integral}")
        if lower is None and upper is None:
            raise ProblemError(f"The {integral} has no bound. Give a lower or an upper one.")
        equal = lower is not None and upper is not None and ca.is_equal(ca.SX(lower), ca.SX(upper), 10)
        limits = [phrase(sign, b) for sign, b in ((">=", lower), ("<=", upper)) if b is not None]
        if len(limits) == 2:
            limits = [phrase("==", upper)] if equal else [limits[0], Name("and"), limits[1]]
        name = self._constraint_name(name, phrase(integral, *limits))
        if upper is not None:
            self._edit().constraints.append(Constraint(name, "integral", -ca.SX(upper), equal, q))
        if lower is not None and not equal:
            self._edit().constraints.append(Constraint(name, "integral", ca.SX(lower), False, -q))
        return name

    def with_values(self, /, **values: float) -> "Problem":
        """A copy with other parameter values, or other initial values of states."""
        new = self._copy()
        s = new._statement
        for name, value in values.items():
            if name in s.parameters:
                old, number = s.parameters[name], finite(value, f"The parameter {name!r}")
                note = old.note if number == old.value else f"changed from {old.value:g}"
                s.parameters[name] = replace(old, value=number, note=note)
            elif name in s.states:
                if not isinstance(s.states[name].initial, float):
                    new._edit()  # a free or computed start is part of the compiled equations
                number = finite(value, f"The initial value of {name!r}")
                s.states[name] = replace(s.states[name], initial=number, note="changed")
            else:
                raise unknown_name(name, "parameter or state", [*s.parameters, *s.states])
        return new

    def with_horizon(self, horizon: float | Free | tuple[float, float | Free]) -> "Problem":
        """A copy over another horizon, or in discrete time with another number of steps."""
        new = self._copy()
        s = new._edit()
        s.t0, s.end = s.time.horizon(horizon)
        for name, signal in s.signals.items():
            validation.covers(signal.times, s.t0, s.last_time, f"The signal {name!r}")
        return new

    def with_signals(self, /, **data: tuple[Any, Any]) -> "Problem":
        """A copy with other data, as (times, values), for some signals."""
        new = self._copy()
        s = new._edit()
        for name, pair in data.items():
            if name not in s.signals:
                raise unknown_name(name, "signal", s.signals)
            what = f"The signal {name!r}"
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ProblemError(f"{what} must be given as (times, values).")
            times, values = validation.series(pair[0], pair[1], what)
            validation.covers(times, s.t0, s.last_time, what)
            s.signals[name] = replace(s.signals[name], times=times, values=values)
        return new

    def only(self, *names: str) -> "Problem":
        """A copy that uses just these controls, with every other held at its `off` value."""
        for name in names:
            if name not in self.controls:
                raise unknown_name(name, "control", self.controls)
        new = self._copy()
        for name, control in self._statement.controls.items():
            new._statement.controls[name] = replace(control, in_use=name in names)
        return new

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: states {', '.join(self.states)}; controls {', '.join(self.controls)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"_statement": self._statement, "_compiled": []}

    def _copy(self) -> "Problem":
        new = object.__new__(Problem)
        new._statement, new._compiled = self._statement.copy(), self._compiled
        return new

    __copy__ = _copy

    def _edit(self) -> Statement:
        self._compiled = []
        return self._statement

    def _constant(self, value: Any, what: str, allowed: tuple[str, ...]) -> Expression:
        if value is None:
            return None
        if isinstance(value, ca.SX):
            value = self._statement.expression(value, what, allowed)
            if not value.is_constant():
                return value
        return finite(value, what)

    def _bounds(self, bounds: Any, what: str) -> Bounds:
        lower, upper = (
            None if validation.unlimited(bound, side) else self._constant(bound, what, ("parameter",))
            for bound, side in zip(validation.pair(bounds, what), (-1, 1), strict=True)
        )
        if isinstance(lower, float) and isinstance(upper, float):
            validation.ordered(lower, upper, what)
        return lower, upper

    def _set_objective(self, running: Expression, terminal: Expression, sign: int) -> None:
        s = self._statement
        self._edit().objective = Objective(
            s.expression(running, "The running cost"),
            s.expression(terminal, "The terminal cost", AT_THE_END),
            sign,
        )

    def _constraint_name(self, given: str | None, default: Name) -> str:
        taken = {constraint.name for constraint in self._statement.constraints}
        if given is not None and given in taken:
            raise ProblemError(f"The constraint name {given!r} is used twice.")
        return str(given) if given else distinct(default, taken)

    def _relate(self, condition: Expression, name: str | None, kind: str, allowed: tuple[str, ...]) -> str:
        s = self._statement
        moving = s.symbols("state", "control", "variable")
        if isinstance(s.end, Free):
            moving = ca.vertcat(moving, s.tf)
        residual, equality, words = relation(condition, moving, f"A {kind} constraint")
        written = phrase(*words, named=s.outputs)
        name = self._constraint_name(name, written if kind == "path" else phrase("final", written))
        residual = s.expression(residual, f"The constraint {name!r}", allowed)
        if not depends(residual, moving):
            raise ProblemError(f"The constraint {name!r} holds no state, control or variable.")
        self._edit().constraints.append(Constraint(name, kind, residual, equality))
        return name


def statement_of(problem: Problem) -> Statement:
    """The declarations of a problem, for the rest of the package."""
    if not isinstance(problem, Problem):
        raise ProblemError(f"Expected an ocp.Problem, got {problem!r}. For a bundled one: ocp.problems.load.")
    return problem._statement


def model_of(problem: Problem, needs_objective: bool = True) -> Model:
    """Validate a problem, and join its values to its compiled equations."""
    statement = statement_of(problem)
    if not problem._compiled:
        problem._compiled.append(Equations(statement))
    if needs_objective and statement.objective is None:
        raise ProblemError(f"{problem.name!r} has no objective. Call minimize(...) or maximize(...).")
    model = Model(statement.copy(), problem._compiled[0])
    model.timetable.check_instants()
    return model
