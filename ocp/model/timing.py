"""Declaring what happens at given or chosen times. A time is a number, or an expression in constants."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import ProblemError
from ocp.model import shapes
from ocp.model.declarations import Constraint, Expression, Jump, Peak, Reading
from ocp.model.printing import written
from ocp.model.statement import AT_AN_INSTANT, CONSTANT, UNDELAYED, Statement
from ocp.model.symbols import shaped

ALIKE = 20  # levels to which two expressions are compared; any that are deeper count as different


def time_of(s: Statement, given: Any, what: str) -> ca.SX:
    """A time as an expression."""
    time = s.expression(given, what, CONSTANT)
    if time.is_constant() and not np.isfinite(float(time)):
        raise ProblemError(f"{what} must be finite, got {given!r}.")
    return time


def is_same(a: ca.SX, b: ca.SX) -> bool:
    """Whether two scalars are written alike."""
    return bool(ca.is_equal(a, b, ALIKE))


def elementwise(make: Callable[[Any], ca.SX], value: Any) -> ca.SX:
    """What `make` gives for a scalar, or for each element of a vector or a matrix."""
    found = shapes.entries(value, "The expression")
    return shaped(map(make, found.items), found.shape)


def piecewise(s: Statement, times: Any, values: Any) -> ca.SX:
    """The first value before the first time, and so on. The times are noted, to be kept in order."""
    listed = [time_of(s, time, "A time of piecewise") for time in shapes.entries(times, "The times").items]
    values = ca.vertsplit(values) if isinstance(values, ca.SX) else values
    if not isinstance(values, Sequence | np.ndarray) or len(values) != len(listed) + 1:
        got = len(values) if isinstance(values, Sequence | np.ndarray) else repr(values)
        raise ProblemError(f"piecewise with {len(listed)} times needs a list of {len(listed) + 1} values, got {got}.")
    pieces = [elementwise(lambda one: s.expression(one, "A value of piecewise"), value) for value in values]
    if len({piece.shape for piece in pieces} - {(1, 1)}) > 1:
        raise ProblemError(f"The values of piecewise must have one shape, got {[piece.shape for piece in pieces]}.")
    whole = pieces[-1]
    for time, piece in reversed(list(zip(listed, pieces, strict=False))):
        whole = ca.if_else(s.t < time, piece, whole)
    s.sequences.append(tuple(listed))
    return ca.SX(whole)


def jumps(s: Statement, time: Any, after: dict[str, Expression]) -> list[Jump]:
    """The jumps of some states at one time."""
    if not after:
        raise ProblemError("A jump needs the new value of a state, as in jump(10, S=0.8 * S).")
    when = time_of(s, time, "The time of a jump")
    for other in s.jumps:
        if other.state in after and is_same(other.time, when):
            raise twice(other.state, written(when))
    return [Jump(when, name, s.expression(new, f"The jump of {name!r}", AT_AN_INSTANT)) for name, new in after.items()]


def twice(state: str, when: str) -> ProblemError:
    """The error for two jumps of one state at one time, whose order nothing says."""
    return ProblemError(f"The state {state!r} is given two jumps at t = {when}. Combine them into one.")


def reading(s: Statement, time: Any, expression: Expression) -> ca.SX:
    """The symbol for an expression's value at a time."""
    when = time_of(s, time, "The time of at(...)")
    value = s.expression(expression, "The expression of at(...)", s.time.choose(AT_AN_INSTANT, UNDELAYED))
    for known in s.readings.values():
        if is_same(known.time, when) and is_same(known.expression, value):
            return ca.SX(known.symbol)
    name = s.spare(f"at({written(when)}, {written(value, named=s.outputs)})")
    s.readings[name] = Reading(ca.SX.sym(name), when, value)
    return s.lookup(name)


def peak(s: Statement, expression: Expression) -> ca.SX:
    """The symbol for an expression's largest value."""
    value = s.expression(expression, "The expression of peak(...)")
    for known in s.peaks.values():
        if is_same(known.expression, value):
            return ca.SX(known.symbol)
    name = s.spare(f"peak({written(value, named=s.outputs)})")
    s.peaks[name] = Peak(ca.SX.sym(name), value)
    return s.lookup(name)


def window(s: Statement, during: Any) -> tuple[Expression, Expression] | None:
    """The start and the end of a part of the horizon, with None for the horizon's own."""
    if during is None:
        return None
    if not isinstance(during, tuple | list | np.ndarray) or len(during) != 2:
        raise ProblemError(f"during must be a pair of times (start, end), got {during!r}.")
    start, end = (None if time is None else time_of(s, time, "A time of during") for time in during)
    if start is not None and end is not None and (end - start).is_constant() and float(end - start) <= -s.time.step:
        raise ProblemError(
            f"during must end after it starts, got {during!r}. For one time, use constrain_final with p.at(time, ...)."
        )
    return start, end


def opens_later(s: Statement, constraint: Constraint) -> bool:
    """Whether a path constraint may begin to hold only after the start."""
    start = constraint.during[0] if constraint.during else None
    return start is not None and not (start.is_constant() and float(start) <= s.t0)
