"""From a statement as the user wrote it to one with only states, controls, constants, constraints and jumps.

| Declared | Becomes |
|---|---|
| `at` | A state that is zero until it jumps to the value |
| `peak` | A variable, and a path constraint that holds the expression below it |
| `rate` | A state, whose rate is the control. In discrete time, constraints on each change |
| `algebraic` | A control, with its equation and its bounds as path constraints |
| `during` | A row that is imposed only then |

These forms do not depend on the answer. Those that do are in `rewrites/`.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import casadi as ca

from ocp.errors import MAX_ALGEBRAIC, MAX_READINGS, whole
from ocp.model.constraint_names import phrase
from ocp.model.declarations import Algebraic, Constraint, Control, Expression, Free, Jump, Reading, State, Variable
from ocp.model.printing import written
from ocp.model.statement import Statement
from ocp.model.symbols import JUMPS, column, depends, operations, terms_of
from ocp.model.timing import is_same, opens_later

MOST_AFTER_JUMPS = 40  # rows, each with a state of its own; beyond so many, refinement near the jumps is quicker
WORTH_ADDING_UP = 3  # values at times: so many terms of a sum share one state


def lowered(own: Statement, rated: tuple[str, ...]) -> Statement:
    """The plain statement. Only the controls named in `rated` keep to their rates."""
    s = own.copy()
    for name in rated:
        s.time.choose(_rate_as_control, _rate_as_constraints)(s, name)
    whole(len(s.algebraics), "The number of algebraic states", MAX_ALGEBRAIC, least=0)
    for name, z in s.algebraics.items():
        s.controls[name] = Control(z.symbol, (None, None), z.guess, 0.0, None, z.label, None)
    s.constraints += _bounds_as_constraints(s.algebraics)
    _lower_peaks(s)
    _keep_in_order(s)
    _lower_readings(s)
    s.constraints = [replace(c, imposed=_inside(s, c.during)) if c.during else c for c in s.constraints]
    if s.time.divisible:
        _hold_from_the_first_instant(s)
    s.constraints = [
        replace(c, residual=ca.if_else(c.imposed, c.residual, 0)) if c.during else c for c in s.constraints
    ]
    return s


def with_values_of(plain: Statement, own: Statement) -> Statement:
    """A plain statement, with the values and the controls in use of another copy of the problem that it came from."""
    s = plain.copy()
    s.parameters = own.parameters.copy()
    s.states = {name: own.states.get(name, state) for name, state in s.states.items()}
    s.controls = {name: own.controls.get(name, control) for name, control in s.controls.items()}
    return s


def given_names(s: Statement) -> list[str]:
    """The names of a plain statement's controls, with that of the user's control in place of each rate's."""
    owners = {rate: name for name, rate in s.rates.items()}
    return [owners.get(name, name) for name in s.controls]


def own_controls(s: Statement) -> list[str]:
    """The names of the user's controls, of which a plain statement holds those with a rate as states."""
    return [name for name in given_names(s) if name not in (*s.hidden, *s.algebraics)]


def _add_state(s: Statement, symbol: ca.SX, initial: Expression, equation: Expression) -> None:
    name = symbol.name()
    s.states[name] = State(symbol, ca.SX.sym(f"λ_{name}"), initial, None, (None, None), None, None, None)
    s.dynamics[name] = ca.SX(equation)


def _rate_as_control(s: Statement, name: str) -> None:
    """The rate takes the control's place, and keeps its `off` and `hold` for those who ask."""
    u, rate = s.controls[name], s.hide(f"rate of {name}")
    change = Control(ca.SX.sym(rate), (-u.rate, u.rate), 0.0, u.off, u.hold, None, None)
    s.controls = dict((rate, change) if other == name else (other, c) for other, c in s.controls.items())
    _add_state(s, u.symbol, u.initial, change.symbol)
    s.states[name] = replace(s.states[name], bounds=u.bounds, guess=u.guess, label=u.label, note=u.note)
    s.rates[name] = rate


def _rate_as_constraints(s: Statement, name: str) -> None:
    u, last = s.controls[name], ca.SX.sym(s.hide(f"{name} a step ago"))
    _add_state(s, last, 0.0 if u.initial is None else u.initial, u.symbol)
    during = (ca.SX(1), None) if u.initial is None else None
    for word, change in (("rise", u.symbol - last), ("fall", last - u.symbol)):
        s.constraints.append(Constraint(s.hide(f"{word} of {name}"), "path", change - u.rate, False, during=during))


def _at_the_end(s: Statement) -> ca.SX:
    """The terminal cost, the residual of each constraint, and then each scenario's terminal cost."""
    ends = [s.objective.terminal if s.objective else 0, *(c.residual for c in s.constraints)]
    return column([*ends, *(scenario.terminal for scenario in s.scenarios.values())])


def _lower_peaks(s: Statement) -> None:
    ends = _at_the_end(s)
    s.peaks = {name: peak for name, peak in s.peaks.items() if depends(ends, peak.symbol)}
    for name, peak in s.peaks.items():
        s.variables[name] = Variable(peak.symbol, (-ca.inf, ca.inf), 0.0)
        s.hidden.append(name)
        below = s.hide(f"{written(peak.expression, named=s.outputs)} <= its peak")
        s.constraints.append(Constraint(below, "path", peak.expression - peak.symbol, False))


def _keep_in_order(s: Statement) -> None:
    """Constraints for the times that something chosen could take out of order, or out of the horizon."""
    chosen = column([s.symbols("variable"), *([s.tf] if isinstance(s.end, Free) else [])])
    ends = _at_the_end(s)
    times = [*(jump.time for jump in s.jumps), *(r.time for r in s.readings.values() if depends(ends, r.symbol))]
    pairs: list[tuple[ca.SX, ca.SX]] = []
    for sequence in (*s.sequences, *((time,) for time in times)):
        for a, b in pairwise((ca.SX(s.t0), *sequence, s.tf)):
            if depends(a - b, chosen) and not any(is_same(a, c) and is_same(b, d) for c, d in pairs):
                pairs.append((a, b))
                s.constraints.append(Constraint(s.hide(f"{written(a)} <= {written(b)}"), "final", a - b, False))


def _lower_readings(s: Statement) -> None:
    ends = _at_the_end(s)
    s.readings = {name: reading for name, reading in s.readings.items() if depends(ends, reading.symbol)}
    if not s.readings:
        return
    for reading in s.readings.values():
        ends = ca.substitute(ends, reading.symbol, _without_a_state(s, reading))
    ends = column(_added_up(s, expression) for expression in ca.vertsplit(ends))
    for name, reading in s.readings.items():
        if depends(ends, reading.symbol):
            s.hidden.append(name)
            record(s, reading.symbol, [(reading.time, reading.expression)])
    whole(sum(name in s.hidden for name in s.states), "The number of values at given times", MAX_READINGS, least=0)
    s.objective = s.objective and replace(s.objective, terminal=ends[0])
    s.constraints = [replace(c, residual=ends[k]) for k, c in enumerate(s.constraints, 1)]
    listed = enumerate(s.scenarios.items(), 1 + len(s.constraints))
    s.scenarios = {label: replace(scenario, terminal=ends[k]) for k, (label, scenario) in listed}


def _without_a_state(s: Statement, reading: Reading) -> ca.SX:
    """A value at the final time is just that, unless a jump may come after it."""
    last = is_same(reading.time, s.tf) or (not isinstance(s.end, Free) and is_same(reading.time, ca.SX(s.end)))
    plain = last and not s.jumps and not depends(reading.expression, s.symbols("control"))
    return reading.expression if plain else reading.symbol


def _added_up(s: Statement, expression: ca.SX) -> ca.SX:
    """The expression with one state in place of all its terms that each hold the values of one time."""
    varying, symbols = column([s.t, s.symbols("state", "signal", "peak")]), s.symbols("value at a time")
    values, parts, rest = column(r.expression for r in s.readings.values()), [], ca.SX(0)
    for term in terms_of(expression):
        times = [s.readings[leaf.name()].time for leaf in ca.symvar(term) if leaf.name() in s.readings]
        if times and all(is_same(times[0], time) for time in times) and term.is_smooth() and not depends(term, varying):
            parts.append((times[0], ca.substitute(term, symbols, values)))
        else:
            rest += term
    if len(parts) < WORTH_ADDING_UP:
        return expression
    total = ca.SX.sym(s.hide("the sum of values at given times"))
    record(s, total, parts)
    return rest + total


def record(s: Statement, symbol: ca.SX, parts: list[tuple[ca.SX, ca.SX]]) -> None:
    """Add a state that starts at zero, and gains each value at its time."""
    if s.time.divisible:
        _add_state(s, symbol, 0.0, 0)
        s.jumps += [Jump(time, symbol.name(), symbol + value) for time, value in parts]
        return
    gain, last = ca.SX(0), s.tf - 1
    for time, value in parts:
        gain += ca.if_else(s.t == time, value, 0)
        if not depends(value, s.symbols("control")):  # the final step has no equation of its own
            following = column([s.tf, *(s.dynamics.get(name, 0) for name in s.states)])
            at_the_end = ca.substitute(value, column([s.t, s.symbols("state")]), following)
            gain += ca.if_else(ca.logic_and(s.t == last, time == s.tf), at_the_end, 0)
    _add_state(s, symbol, 0.0, symbol + gain)


def _hold_from_the_first_instant(s: Statement) -> None:
    """Rows for the constraints on states just where a window opens or a state has jumped, which nodes can miss."""
    moved = column(s.states[name].symbol for name in {jump.state for jump in s.jumps} - set(s.hidden))
    controls, opening, after_jumps = s.symbols("control", "delayed value"), [], []
    for c in (*s.constraints, *_bounds_as_constraints(s.states)):
        if c.kind != "path" or depends(c.residual, controls) or operations(c.residual) & set(JUMPS):
            continue
        if c.during is None and not c.equality and depends(c.residual, moved):
            times = [j.time for j in s.jumps if depends(c.residual, s.states[j.state].symbol)]
            after_jumps += [(c, t) for k, t in enumerate(times) if not any(is_same(t, other) for other in times[:k])]
        elif c.during is not None and opens_later(s, c):
            opening.append((c, c.during[0]))
    for c, time in opening + (after_jumps if len(after_jumps) <= MOST_AFTER_JUMPS else []):
        value = ca.SX.sym(s.hide(f"the value of {c.name} at t = {written(time)}"))
        _add_state(s, value, 0.0, 0)
        # A window that is empty, or beyond the horizon, never opens.
        s.jumps.append(Jump(time, value.name(), value + c.residual, late=True, gate=c.imposed))
        name = s.hide(f"{c.name} at t = {written(time)}")
        s.constraints.append(Constraint(name, "final", value, c.equality, part=(c.name, time)))


def _bounds_as_constraints(states: Mapping[str, State | Algebraic]) -> list[Constraint]:
    return [
        Constraint(phrase(name, word, limit), "path", side * (state.symbol - limit), False)
        for name, state in states.items()
        for limit, side, word in zip(state.bounds, (-1, 1), (">=", "<="), strict=True)
        if limit is not None
    ]


def _inside(s: Statement, window: tuple[ca.SX | None, ca.SX | None]) -> ca.SX:
    start, end = window
    return ca.logic_and(ca.SX(1) if start is None else s.t >= start, ca.SX(1) if end is None else s.t <= end)
