"""`Problem`: the user's way to state an optimal control problem."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import casadi as ca

from ocp.errors import ProblemError, finite, positive, unknown_name
from ocp.model import calling, grouping, lookups, shapes, timing, validation, vector_constraints
from ocp.model.combinations import refuse_unsupported
from ocp.model.constraint_names import Name, distinct, phrase
from ocp.model.declarations import (
    Algebraic,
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
from ocp.model.delaying import declare_delayed
from ocp.model.equations import Equations
from ocp.model.lowering import lowered, with_values_of
from ocp.model.model import Model
from ocp.model.soundness import check_model
from ocp.model.statement import AT_THE_END, CHOSEN, CONSTANT, EVERYTHING, Statement
from ocp.model.symbols import depends, relation, shaped
from ocp.model.time import CONTINUOUS, DISCRETE
from ocp.model.vectors import ELEMENT_NAMES, Vector, by_name, collapse, expand, find

if TYPE_CHECKING:
    import pandas as pd


class Problem:
    """An optimal control problem. Its declarations return plain CasADi symbols.

    Args:
        name: Its name in plots, reports and messages.
        horizon: For continuous time: T, (t0, tf) or `ocp.Free(...)`.
        steps: For discrete time, in place of `horizon`: the number of steps.
        note: Where the inputs came from, for reports.
        element_names: The pattern by which the elements of vectors are named.
        time_unit: A word such as "days", for plots and reports. It converts nothing.
    """

    def __init__(
        self,
        name: str,
        horizon: float | Free | tuple[float, float | Free] | None = None,
        steps: int | None = None,
        note: str | None = None,
        *,
        element_names: str = ELEMENT_NAMES,
        time_unit: str | None = None,
    ) -> None:
        if time_unit is not None and not (isinstance(time_unit, str) and time_unit.strip()):
            raise ProblemError(f"time_unit must be a word, such as 'days', got {time_unit!r}.")
        if not isinstance(name, str):
            raise ProblemError(f"A problem's name must be a string, got {name!r}.")
        if (horizon is None) == (steps is None):
            raise ProblemError(f"Give {name!r} either horizon= (continuous time) or steps= (discrete time).")
        time, given = (CONTINUOUS, horizon) if steps is None else (DISCRETE, steps)
        self._statement = Statement(name, *time.horizon(given), time, note, time_unit=time_unit)
        self._statement.element_names = grouping.naming(element_names)
        # Copies share this cell, so whichever is solved first compiles for all of them.
        self._compiled: dict[tuple[str, ...], tuple[Statement, Equations]] = {}

    @property
    def name(self) -> str:
        """The problem's name."""
        return self._statement.name

    @property
    def time_unit(self) -> str | None:
        """The unit of time, if one was given."""
        return self._statement.time_unit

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
        """The names of the states, with a vector's elements one by one."""
        return tuple(self._statement.states)

    @property
    def controls(self) -> tuple[str, ...]:
        """The names of the controls, in use or not."""
        return tuple(self._statement.controls)

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters' values by name. It lists elements, and also finds a whole."""
        s = self._statement
        return by_name({name: parameter.value for name, parameter in s.parameters.items()}, s.vectors)

    @property
    def signals(self) -> tuple[str, ...]:
        """The names of the signals."""
        return tuple(self._statement.signals)

    def inputs(self) -> "pd.DataFrame":
        """A table of the parameters, initial values, bounds and rates, each with its note."""
        from ocp.report.inputs import input_table

        return input_table(self._statement)

    def __getitem__(self, name: str) -> ca.SX:
        return self._statement.lookup(name)

    def costate(self, name: str) -> ca.SX:
        """The symbol of the costate of the state `name`, for `ocp.check_adjoint`."""
        s = self._statement
        vector, names = find(s.vectors, name, s.states), expand(s.vectors, [name], "state", s.states)
        return shaped((s.states[name].costate for name in names), vector.shape if vector else ())

    def state(
        self,
        name: str,
        initial: Expression = None,
        final: Expression = None,
        bounds: Bounds = (None, None),
        guess: Guess = None,
        label: str | None = None,
        note: str | None = None,
        groups: Any = None,
    ) -> ca.SX:
        """Declare a state.

        Args:
            name: Its name in `dynamics` and in results.
            initial: Its value at the start: a number, or an expression in parameters and variables. With None the
                solver chooses it.
            final: Its value at the end, in the same way. With None it is free.
            bounds: The lower and the upper limit at all times: numbers, expressions in parameters, or None.
            guess: A number, (start, end) or a function of time. By default the guessed controls are simulated.
            label: Words for it in plots.
            note: Where its value came from, for reports.
            groups: A count or a list of labels, to make it a vector. An array among its values implies that.
        """
        if vector := grouping.vector_of(
            self._statement, name, "state", groups, initial, final, *grouping.sides(bounds)
        ):
            ends = {"initial": initial, "final": final}
            return self._each(Problem.state, vector, **ends, bounds=bounds, guess=guess, label=label, note=note)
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
        off: Any = 0,
        hold: Any = None,
        label: str | None = None,
        note: str | None = None,
        groups: Any = None,
        rate: Expression = None,
        initial: Expression = None,
    ) -> ca.SX:
        """Declare a control.

        Args:
            name: Its name in results.
            bounds: The lower and the upper limit: numbers, expressions in parameters, or None.
            guess: A number, (start, end) or a function of time. By default the middle of its range.
            off: Its value when it is not in use.
            hold: The time for which it keeps each value, as 7 for weekly decisions. By default it can change at any
                time.
            label: Words for it in plots.
            note: Where its value came from, for reports.
            groups: A count or a list of labels, to make it a vector. An array among its values implies that.
            rate: The fastest that it may change. By default it can jump.
            initial: With a `rate`, the value that it starts from. By default any.
        """
        s = self._statement
        if vector := grouping.vector_of(s, name, "control", groups, *grouping.sides(bounds), off, rate, initial):
            limits = {"bounds": bounds, "off": off, "hold": hold, "rate": rate, "initial": initial}
            return self._each(Problem.control, vector, **limits, guess=guess, label=label, note=note)
        symbol = s.claim(name, "control")
        if hold is not None:
            hold = s.time.hold(hold, name, None if isinstance(s.end, Free) else s.end - s.t0)
        if initial is not None and rate is None:
            raise ProblemError(f"The control {name!r} can jump at once, so initial= means nothing. Give it a rate=.")
        if isinstance(rate, numbers.Real):
            positive(rate, f"The rate of {name!r}")
        self._edit().controls[name] = Control(
            symbol,
            self._bounds(bounds, f"The bounds of {name!r}"),
            validation.guess_of(guess, name),
            finite(off, f"The off value of {name!r}"),
            hold,
            label,
            note,
            rate=self._constant(rate, f"The rate of {name!r}", ("parameter",)),
            initial=self._constant(initial, f"The initial value of {name!r}", CONSTANT),
        )
        return ca.SX(symbol)

    def algebraic(
        self,
        name: str,
        bounds: Bounds = (None, None),
        guess: Guess = None,
        label: str | None = None,
        groups: Any = None,
    ) -> ca.SX:
        """Declare a state that is determined by `equation`, and has no rate of its own.

        Args:
            name: Its name in results.
            bounds: The lower and the upper limit. Of several roots, these and the guess choose one.
            guess: A number, (start, end) or a function of time.
            label: Words for it in plots.
            groups: A count or a list of labels, to make it a vector. An array among its values implies that.
        """
        if vector := grouping.vector_of(self._statement, name, "algebraic state", groups, *grouping.sides(bounds)):
            return self._each(Problem.algebraic, vector, bounds=bounds, guess=guess, label=label)
        symbol = self._statement.claim(name, "algebraic state")
        limits = self._bounds(bounds, f"The bounds of {name!r}")
        self._edit().algebraics[name] = Algebraic(symbol, limits, validation.guess_of(guess, name), label)
        return ca.SX(symbol)

    def parameter(self, name: str, value: Any, note: str | None = None, groups: Any = None) -> ca.SX:
        """Declare a given constant, which `with_values` can change.

        Args:
            name: Its name.
            value: A number, or an array for a vector or a matrix.
            note: Where its value came from, for reports.
            groups: A count or a list of labels, to make it a vector. An array among its values implies that.
        """
        if vector := grouping.vector_of(self._statement, name, "parameter", groups, value):
            return self._each(Problem.parameter, vector, value=value, note=note)
        symbol = self._statement.claim(name, "parameter")
        self._edit().parameters[name] = Parameter(symbol, finite(value, f"The parameter {name!r}"), note)
        return ca.SX(symbol)

    def variable(self, name: str, bounds: Bounds = (None, None), guess: Any = None, groups: Any = None) -> ca.SX:
        """Declare a constant that the solver chooses.

        Args:
            name: Its name in results.
            bounds: The lower and the upper limit: numbers or None.
            guess: A number. By default the middle of its range, or 1.
            groups: A count or a list of labels, to make it a vector. An array among its values implies that.
        """
        if vector := grouping.vector_of(self._statement, name, "variable", groups, guess, *grouping.sides(bounds)):
            guesses = list(guess) if isinstance(guess, tuple) else guess  # a constant has no start and end
            return self._each(Problem.variable, vector, bounds=bounds, guess=guesses)
        symbol = self._statement.claim(name, "variable")
        self._edit().variables[name] = Variable(
            symbol,
            validation.numeric_bounds(bounds, f"The bounds of {name!r}"),
            None if guess is None else finite(guess, f"The guess for {name!r}"),
        )
        return ca.SX(symbol)

    def signal(self, name: str, times: Any, values: Any, interpolation: str = "linear", groups: Any = None) -> ca.SX:
        """Declare data over time.

        Args:
            name: Its name.
            times: Times in order, which cover the horizon. One that comes twice is a jump.
            values: The value at each time.
            interpolation: "linear" for lines between them, or "previous" for steps.
            groups: A count or a list of labels, to make it a vector. An array among its values implies that.
        """
        s, what = self._statement, f"The signal {name!r}"
        if vector := grouping.signal_vector(s, name, groups, values):
            return self._each(Problem.signal, vector, times=times, values=values, interpolation=interpolation)
        symbol = s.claim(name, "signal")
        if interpolation not in ("linear", "previous"):
            raise unknown_name(interpolation, "interpolation", ("linear", "previous"))
        times, values = validation.series(times, values, what)
        validation.covers(times, s.t0, s.last_time, what)
        self._edit().signals[name] = Signal(symbol, times, values, interpolation)
        return ca.SX(symbol)

    def delayed(self, symbol: ca.SX, delay: Expression, history: Any = None) -> ca.SX:
        """A state or a control as it was some time ago.

        Args:
            symbol: The state or the control. A vector is delayed element by element.
            delay: A number, or an expression in parameters.
            history: Its value before the start: a number, an expression in `t` and parameters, or a function of time.
                By default the state's initial value, or the control's `off`.
        """
        trial = self._statement.copy()
        found = declare_delayed(trial, symbol, delay, history)
        self._edit().delays = trial.delays
        return found

    def output(self, name: str, expression: Expression, groups: Any = None) -> ca.SX:
        """Name a quantity, to have it reported with the solution. Returns the expression.

        Args:
            name: Its name in results.
            expression: Any expression in this problem's symbols.
            groups: A count or a list of labels, to make it a vector. An array among its values implies that.
        """
        if vector := grouping.vector_of(self._statement, name, "output", groups, expression):
            return self._each(Problem.output, vector, expression=expression)
        self._statement.claim(name, "output")
        self._edit().outputs[name] = self._statement.expression(expression, f"The output {name!r}")
        return self[name]

    def lookup(
        self,
        name: str,
        argument: Expression,
        grid: Any,
        values: Any,
        interpolation: str = "cubic",
        outside: str = "refuse",
    ) -> ca.SX:
        """Read a table at an expression. The value is also reported as an output.

        Args:
            name: The name of that output.
            argument: The expression; for two dimensions, a tuple of two.
            grid: The increasing points of the table; for two dimensions, a tuple of two grids.
            values: The value at each point; for two dimensions, a row for each point of the first grid.
            interpolation: "cubic" or "linear".
            outside: With "refuse", an answer that reads beyond the grid is not called optimal. With "hold", the values
                at its ends go on.
        """
        return self.output(
            name, lookups.looked_up(self._statement, name, argument, grid, values, interpolation, outside)
        )

    def call(self, function: Callable[..., Any], /, *arguments: Any, **named: Any) -> Any:
        """Call a `function` that was written for NumPy on this problem's symbols, and return its result for CasADi.

        It gets the `arguments` and the `named` ones. Vectors and lists of symbols arrive as arrays, under NumPy's
        rules. What cannot work is refused with its line.
        """
        return calling.called(self._statement, function, arguments, named)

    def dynamics(self, equations: Any = None, /, **by_name: Expression) -> None:
        """Give each state's rate of change, or its next value in discrete time.

        Args:
            equations: A mapping from the states' names; or a list for all of them, in the order of declaration; or a
                function `f(t, y)` that gives that list, as for SciPy's `solve_ivp`.
            **by_name: The same by keyword, as in `S=-beta * S * I`.
        """
        s = self._statement
        new = self._by_state(calling.by_state(s, equations), by_name, "equation")
        for state in new.keys() & s.dynamics.keys():
            raise ProblemError(f"The state {state!r} was given two equations. Keep one.")
        self._edit().dynamics.update({name: s.expression(f, f"The equation for {name!r}") for name, f in new.items()})

    def equation(self, condition: Expression, name: str | None = None) -> str:
        """Add an algebraic equation, one for each algebraic state. Returns its name.

        Args:
            condition: An equality, such as `q**2 == h`.
            name: Its name in results. By default it is named as written.
        """
        if vector_constraints.is_vector(condition):
            return self._each_row(Problem.equation, *vector_constraints.comparisons(self._statement, condition, name))
        condition = self._statement.native(condition, "An algebraic equation")
        if not (isinstance(condition, ca.SX) and condition.is_op(ca.OP_EQ)):
            raise ProblemError(f"An algebraic equation is written with ==, as in q**2 == h, got {condition!r}.")
        return self._relate(condition, name, "algebraic", EVERYTHING)

    def jump(self, time: Expression, after: Mapping[Any, Expression] | None = None, /, **by_name: Expression) -> None:
        """Make some states jump.

        Args:
            time: A number, or an expression in parameters and variables.
            after: A mapping from the states' names to their values just after, in terms of the values just before.
            **by_name: The same by keyword, as in `S=0.8 * S`.
        """
        new = timing.jumps(self._statement, time, self._by_state(after, by_name, "jump"))
        self._edit().jumps.extend(new)

    def piecewise(self, times: Any, values: Any) -> ca.SX:
        """One of the `values` before each of the `times`, and the last after them all. The times are kept in order."""
        return timing.piecewise(self._edit(), times, values)

    def at(self, time: Expression, expression: Expression) -> ca.SX:
        """The value of an `expression` at `time`, just before any jump. For the terminal cost and `constrain_final`."""
        return timing.elementwise(partial(timing.reading, self._edit(), time), expression)

    def peak(self, expression: Expression) -> ca.SX:
        """The largest value of an `expression`. For the terminal cost and `constrain_final`, where lower is better."""
        return timing.elementwise(partial(timing.peak, self._edit()), expression)

    def minimize(self, running: Expression = 0, terminal: Expression = 0) -> None:
        """Minimise the integral (in discrete time, the sum) of `running`, plus `terminal` at the end."""
        self._set_objective(running, terminal, 1)

    def maximize(self, running: Expression = 0, terminal: Expression = 0) -> None:
        """Maximise the integral (in discrete time, the sum) of `running`, plus `terminal` at the end."""
        self._set_objective(running, terminal, -1)

    def constrain(self, condition: Expression, name: str | None = None, during: Any = None) -> str:
        """Add a path constraint. Returns its name.

        Args:
            condition: A comparison, such as `I <= 0.1`.
            name: Its name in results. By default it is named as written.
            during: The (start, end) between which it holds. By default it always does.
        """
        if vector_constraints.is_vector(condition):
            rows = vector_constraints.comparisons(self._statement, condition, name)
            return self._each_row(Problem.constrain, *rows, during=during)
        return self._relate(condition, name, "path", EVERYTHING, timing.window(self._statement, during))

    def constrain_final(self, condition: Expression, name: str | None = None) -> str:
        """Add a constraint at the final time. Returns its name.

        Args:
            condition: A comparison, such as `x + y == 1`.
            name: Its name in results. By default it is named as written.
        """
        if vector_constraints.is_vector(condition):
            rows = vector_constraints.comparisons(self._statement, condition, name, "final ")
            return self._each_row(Problem.constrain_final, *rows)
        return self._relate(condition, name, "final", AT_THE_END)

    def constrain_integral(self, expression: Expression, bounds: Bounds, name: str | None = None) -> str:
        """Bound an integral over the horizon, or in discrete time a sum. Returns the constraint's name.

        Args:
            expression: What is integrated.
            bounds: The lower and the upper limit, with None for none. Equal ones fix it.
            name: Its name in results. By default it is named as written.
        """
        if vector_constraints.is_vector(expression):
            rows = vector_constraints.integrals(self._statement, expression, bounds, name)
            return self._each_row(Problem.constrain_integral, *rows)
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

    def with_values(self, /, **values: Any) -> "Problem":
        """A copy with other `values` of parameters, or other initial values of states, by name."""
        new = self._copy()
        s = new._statement
        for name, value in shapes.spread(s.vectors, values, "parameter or state", s.settable).items():
            if name in s.parameters:
                old, number = s.parameters[name], finite(value, f"The parameter {name!r}")
                note = old.note if number == old.value else f"changed from {old.value:g}"
                s.parameters[name] = replace(old, value=number, note=note)
            else:
                if not isinstance(s.states[name].initial, float):
                    new._edit()  # a free or computed start is part of the compiled equations
                number = finite(value, f"The initial value of {name!r}")
                s.states[name] = replace(s.states[name], initial=number, note="changed")
        return new

    def with_horizon(self, horizon: float | Free | tuple[float, float | Free]) -> "Problem":
        """A copy over another `horizon`, or in discrete time with that number of steps."""
        new = self._copy()
        s = new._edit()
        s.t0, s.end = s.time.horizon(horizon)
        for name, signal in s.signals.items():
            validation.covers(signal.times, s.t0, s.last_time, f"The signal {name!r}")
        return new

    def with_signals(self, /, **data: tuple[Any, Any]) -> "Problem":
        """A copy with other `data` for some signals: (times, values) under each one's name."""
        new = self._copy()
        s = new._edit()
        pairs = {name: tuple(pair) if isinstance(pair, list) else pair for name, pair in data.items()}
        for name, pair in shapes.spread(s.vectors, pairs, "signal", s.signals, shapes.split_profile).items():
            what = f"The signal {name!r}"
            if not isinstance(pair, tuple) or len(pair) != 2:
                raise ProblemError(f"{what} must be given as (times, values).")
            times, values = validation.series(pair[0], pair[1], what)
            validation.covers(times, s.t0, s.last_time, what)
            s.signals[name] = replace(s.signals[name], times=times, values=values)
        return new

    def only(self, *names: str) -> "Problem":
        """A copy that uses just the controls in `names`, with every other held at its `off` value."""
        used = expand(self._statement.vectors, names, "control", self.controls)
        new = self._copy()
        for name, control in self._statement.controls.items():
            new._statement.controls[name] = replace(control, in_use=name in used)
        return new

    def __repr__(self) -> str:
        s = self._statement
        states, algebraics, controls = (
            ", ".join(collapse(s.vectors, list(names))) for names in (s.states, s.algebraics, s.controls)
        )
        also = f"; algebraic states {algebraics}" if algebraics else ""
        return f"<Problem {self.name!r}: states {states}{also}; controls {controls}>"

    def __getstate__(self) -> dict[str, Any]:
        return {"_statement": self._statement, "_compiled": {}}

    def _copy(self) -> "Problem":
        new = object.__new__(Problem)
        new._statement, new._compiled = self._statement.copy(), self._compiled
        return new

    __copy__ = _copy

    def _edit(self) -> Statement:
        self._compiled = {}
        return self._statement

    def _each(self, declare: Callable[..., Any], vector: Vector, **arguments: Any) -> ca.SX:
        """Declare every element of a vector, or none if one is refused."""
        trial = self._copy()
        for share in grouping.shares(vector, arguments):
            declare(trial, **share)
        self._statement = trial._statement
        self._edit().vectors[vector.name] = vector
        return self[vector.name]

    def _each_row(self, declare: Callable[..., str], vector: Vector, rows: list[dict[str, Any]], **shared: Any) -> str:
        """Declare every row of a vector constraint, or none if one is refused."""
        trial = self._copy()
        names = tuple(declare(trial, **row, **shared) for row in rows)
        self._statement = trial._statement
        self._edit().constraint_vectors[vector.name] = replace(vector, elements=names)
        return vector.name

    def _constant(self, value: Any, what: str, allowed: tuple[str, ...]) -> Expression:
        if value is None:
            return None
        if isinstance(value := self._statement.native(value, what), ca.SX):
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
        if given in self._statement.constraint_vectors:
            taken.add(given)
        if given is not None and given in taken:
            raise ProblemError(f"The constraint name {given!r} is used twice.")
        return str(given) if given else distinct(default, taken)

    def _by_state(self, given: Any, by_name: Mapping[str, Expression], what: str) -> dict[str, Expression]:
        """One expression for each state that is named, by its own name or its vector's."""
        if given is not None and not isinstance(given, Mapping):
            raise ProblemError(f"Give each state's {what} as S=..., or in a mapping from state names, got {given!r}.")
        s, found = self._statement, {}
        for key, value in [*(given or {}).items(), *by_name.items()]:
            named = {grouping.name_of(s, key): value}
            for state, one in shapes.spread(s.vectors, named, "state", s.states, what=f"The {what} for").items():
                if state in found:
                    raise ProblemError(f"The state {state!r} was given two {what}s. Keep one.")
                found[state] = one
        return found

    def _relate(
        self, condition: Expression, name: str | None, kind: str, allowed: tuple[str, ...], during: Any = None
    ) -> str:
        s = self._statement
        moving = s.symbols(*CHOSEN)
        if isinstance(s.end, Free):
            moving = ca.vertcat(moving, s.tf)
        what = f"A {kind} constraint"
        residual, equality, words = relation(s.native(condition, what), moving, what)
        written = phrase(*words, named=s.outputs)
        name = self._constraint_name(name, phrase("final", written) if kind == "final" else written)
        residual = s.expression(residual, f"The constraint {name!r}", allowed)
        if not depends(residual, moving):
            raise ProblemError(f"The constraint {name!r} holds no state, control or variable.")
        self._edit().constraints.append(Constraint(name, kind, residual, equality, during=during))
        return name


def statement_of(problem: Problem) -> Statement:
    """The declarations of a problem, for the rest of the package."""
    if not isinstance(problem, Problem):
        raise ProblemError(f"Expected an ocp.Problem, got {problem!r}. For a bundled one: ocp.problems.load.")
    return problem._statement


def problem_of(statement: Statement) -> Problem:
    """The problem that has these declarations."""
    new = object.__new__(Problem)
    new._statement, new._compiled = statement, {}
    return new


def model_of(problem: Problem, needs_objective: bool = True, rates: bool = True) -> Model:
    """Validate a problem, and join its values to its compiled equations. Without `rates`, controls may jump."""
    own = statement_of(problem)
    rated = tuple(name for name, u in own.controls.items() if rates and u.in_use and u.rate is not None)
    if rated not in problem._compiled:
        plain = lowered(own, rated)
        problem._compiled[rated] = plain, Equations(plain)
    if needs_objective and own.objective is None:
        raise ProblemError(f"{problem.name!r} has no objective. Call minimize(...) or maximize(...).")
    plain, equations = problem._compiled[rated]
    model = Model(with_values_of(plain, own), equations)
    refuse_unsupported(model)
    check_model(model)
    model.timetable.check_instants()
    return model
