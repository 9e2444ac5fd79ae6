"""Declaring a state or a control as it was some time ago."""

from typing import Any

import casadi as ca

from ocp.errors import MAX_DELAYED, ProblemError, finite, whole
from ocp.model import shapes
from ocp.model.declarations import Delay
from ocp.model.statement import Statement
from ocp.model.symbols import text
from ocp.model.vectors import Vector, numbered

IN_A_HISTORY = ("time", "final time", "parameter", "variable")
ALIKE = 20  # levels to which two delays or histories are compared


def declare_delayed(s: Statement, symbol: Any, delay: Any, history: Any) -> ca.SX:
    """Add the delayed value of a symbol, or of each element of a vector or a matrix, and return it in that shape."""
    if not isinstance(symbol, ca.SX) or symbol.is_empty():
        raise ProblemError(f"delayed takes the symbol of a state or a control, got {symbol!r}.")
    sources = [_source(s, element) for element in shapes.entries(symbol, "The delayed symbol").items]
    if len(sources) == 1:
        return _declare(s, sources[0], delay, history)
    axes = tuple(map(numbered, symbol.shape[:1] if symbol.is_vector() else symbol.shape))
    unnamed = Vector(", ".join(sources), axes, tuple(sources))
    vector = next(
        (v for v in s.vectors.values() if (v.elements, v.shape) == (unnamed.elements, unnamed.shape)), unnamed
    )
    delays = shapes.split(delay, vector, f"The delay of {vector.name!r}")
    histories = shapes.split_profile(history, vector, f"The history of {vector.name!r}")
    found = [_declare(s, *element) for element in zip(sources, delays, histories, strict=True)]
    return ca.reshape(ca.vertcat(*found), symbol.shape[::-1]).T


def checked_lag(value: float, source: str, step: int) -> float:
    """A delay's value: not negative, and in discrete time a whole number of steps."""
    what = f"The delay of {source!r}"
    if finite(value, what) < 0:
        raise ProblemError(f"{what} is {value:g}, which would look into the future. It must be at least 0.")
    if step and abs(value - round(value)) > 1e-9 * value:
        raise ProblemError(f"{what} must be a whole number of steps in discrete time, got {value:g}.")
    return float(round(value) if step else value)


def _source(s: Statement, element: ca.SX) -> str:
    if not element.is_symbolic():
        raise ProblemError(
            f"delayed takes a state or a control, got the expression {text(element)!r}. Delay each state and control "
            "in it, as in beta*p.delayed(S, 4)*p.delayed(I, 4)."
        )
    s.expression(element, "delayed", ("state", "control"))
    return str(element.name())


def _declare(s: Statement, source: str, delay: Any, history: Any) -> ca.SX:
    lag = _constant(s, delay, f"The delay of {source!r}", ("parameter",))
    if isinstance(lag, float) and not (lag := checked_lag(lag, source, s.time.step)):
        return s.lookup(source)
    if history is None:
        history = s.controls[source].off if source in s.controls else None
    elif isinstance(history, ca.SX) or not callable(history):
        history = _constant(s, history, f"The history of {source!r}", IN_A_HISTORY)
    for known in s.delays.values():
        if known.source == source and _same(known.lag, lag):
            if not _same(known.history, history):
                raise ProblemError(f"{known.symbol.name()!r} was given two histories. Declare it once, and reuse it.")
            return ca.SX(known.symbol)
    whole(len(s.delays) + 1, "The number of delayed values", MAX_DELAYED)
    written = text(lag)
    name = f"{source}(t - {f'({written})' if ' ' in written else written})"
    while s.kind_of(name):  # two delays can differ beyond the digits that are written
        name += "'"
    s.delays[name] = Delay(ca.SX.sym(name), source, lag, history)
    return ca.SX(s.delays[name].symbol)


def _constant(s: Statement, value: Any, what: str, allowed: tuple[str, ...]) -> Any:
    expression = s.expression(value, what, allowed) if isinstance(value, ca.SX) else None
    return finite(value, what) if expression is None or expression.is_constant() else expression


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, ca.SX) or isinstance(b, ca.SX):
        return isinstance(a, ca.SX) and isinstance(b, ca.SX) and bool(ca.is_equal(a, b, ALIKE))
    return bool(a == b)
