"""Symbols that NumPy takes for numbers, so that code written for arrays keeps NumPy's own rules.

CasADi's differ: a column broadcasts along the other axis, and a symbol turns into NaN where a float is needed.
"""

import numbers
import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NoReturn

import casadi as ca
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ocp.model.from_sympy import is_sympy
from ocp.model.lookups import held_line

_SAME_NAME = (
    "exp expm1 log log1p log10 sqrt sin cos tan sinh cosh tanh hypot fabs fmin fmax fmod floor ceil sign copysign"
)
_INVERSES = "sin cos tan tan2 sinh cosh tanh"
_OPERATORS = {"add": "add", "subtract": "sub", "multiply": "mul", "divide": "truediv", "negative": "neg"}
_COMPARISONS = {
    "less": "lt",
    "less_equal": "le",
    "greater": "gt",
    "greater_equal": "ge",
    "equal": "eq",
    "not_equal": "ne",
}
# By the names of NumPy's and SciPy's ufuncs.
UFUNCS: dict[str, Callable[..., Any]] = {name: getattr(ca, name) for name in _SAME_NAME.split()}
UFUNCS |= {f"arc{name}": getattr(ca, f"a{name}") for name in _INVERSES.split()}
UFUNCS |= {name: getattr(operator, short) for name, short in (_OPERATORS | _COMPARISONS).items()}
UFUNCS |= {f"{kind}_{word}": getattr(ca, f"logic_{word}") for kind in ("logical", "bitwise") for word in ("and", "or")}
UFUNCS |= dict.fromkeys(("logical_not", "invert"), ca.logic_not) | dict.fromkeys(("power", "float_power"), ca.power)
UFUNCS |= dict.fromkeys(("positive", "conjugate"), lambda a: a)
UFUNCS |= {
    "absolute": ca.fabs,
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "erf": ca.erf,
    "clip": lambda a, low, high: ca.fmin(ca.fmax(a, low), high),
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "cbrt": lambda a: ca.sign(a) * ca.fabs(a) ** (1 / 3),
    "exp2": lambda a: 2**a,
    "log2": lambda a: ca.log(a) / np.log(2),
    "floor_divide": lambda a, b: ca.floor(a / b),
    "remainder": lambda a, b: a - b * ca.floor(a / b),
    "heaviside": lambda a, tie: ca.if_else(a == 0, tie, a > 0),
    "expit": lambda a: (1 + ca.tanh(a / 2)) / 2,
}
UFUNCS |= dict.fromkeys(("deg2rad", "radians"), lambda a: a * (np.pi / 180))
UFUNCS |= dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (180 / np.pi))
LOGICAL = (*(UFUNCS[name] for name in _COMPARISONS), ca.logic_and, ca.logic_or, ca.logic_not)


class NeedsNumber(BaseException):
    """A symbol was asked for a value. The argument is "float", "int" or "bool".

    It is no `Exception`, because a model's own `except Exception` would then silently take its fallback.
    """


class Traced(NDArrayOperatorsMixin):
    """One scalar expression."""

    def __init__(self, expression: Any) -> None:
        self.expression = ca.SX(expression)

    def __SX__(self) -> ca.SX:
        """How CasADi's own functions read it."""
        return self.expression

    def __float__(self) -> NoReturn:
        raise NeedsNumber("float")

    def __int__(self) -> NoReturn:
        raise NeedsNumber("int")

    __index__ = __int__

    def __bool__(self) -> bool:
        if not self.expression.is_constant():
            raise NeedsNumber("bool")
        return bool(self.expression)

    def __getattr__(self, name: str) -> Any:
        """In a plain array of objects, np.exp calls the method `exp` of each."""
        if name not in UFUNCS:
            raise AttributeError(f"a symbol has no attribute {name!r}")
        return partial(_applied, UFUNCS[name], self)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)

    def __repr__(self) -> str:
        return str(self.expression)


numbers.Number.register(Traced)  # for np.isscalar


class Truth(Traced):
    """One that would be a bool."""


class TracedArray(np.ndarray):  # type: ignore[type-arg]
    """An array of them, on which comparisons, np.maximum and np.where work too."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return _function(function, arguments, options)


def traced(value: Any) -> Any:
    """An argument with its symbols wrapped. A column, or a list that holds symbols, becomes an array of one axis."""
    if isinstance(value, ca.SX):
        items = np.array([Traced(item) for item in ca.densify(value).T.nonzeros()], dtype=object)
        if value.is_scalar() and type(value) is ca.SX:
            return items[0]
        return (items if value.is_column() else items.reshape(value.shape)).view(TracedArray)
    if isinstance(value, Mapping):
        return {key: traced(item) for key, item in value.items()} if _is_symbolic(value) else value
    if isinstance(value, list | tuple | np.ndarray) and _is_symbolic(value):
        parts = [traced(item) for item in value] if np.iterable(value) else traced(np.asarray(value).item())
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(parts)
        return parts if isinstance(value, list) and any(map(np.iterable, parts)) else _wrapped(np.array(parts, object))
    return value


def _is_symbolic(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(_is_symbolic, value.flat))
    if isinstance(value, list | tuple | Mapping):
        return any(map(_is_symbolic, value.values() if isinstance(value, Mapping) else value))
    return isinstance(value, ca.SX | Traced)


def untraced(value: Any) -> Any:
    """A scalar as CasADi takes it."""
    if isinstance(value, Traced):
        return value.expression
    if is_sympy(value) and value.is_number:
        return float(value)
    return float(value) if isinstance(value, bool | np.bool_ | np.number) else value


def _applied(operation: Callable[..., Any], *operands: Any) -> Any:
    result = ca.SX(operation(*(ca.SX(untraced(operand)) for operand in operands)))
    kind = Truth if operation in LOGICAL else Traced
    return kind(result) if any(map(_is_symbolic, operands)) else float(result)


def _plain(value: Any) -> Any:
    """A value that NumPy will not hand back to this module."""
    value = traced(value) if isinstance(value, ca.SX) else value
    if isinstance(value, Traced):
        return np.array(value, dtype=object)
    if type(value) in (list, tuple):
        return type(value)(item if isinstance(item, Traced) else _plain(item) for item in value)
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value


def _wrapped(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TracedArray) if value.ndim else value.item()
    return type(value)(map(_wrapped, value)) if type(value) in (list, tuple) else value


def _ufunc(ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    (out,) = options.pop("out", (None,))
    arrays = [np.asarray(_plain(value)) for value in inputs]
    if ufunc is np.add and method == "__call__" and all(map(_holds_truths, arrays)):
        raise TypeError("a sum of comparisons is 'or' to NumPy and a count to Python. Use |, or multiply one by 1")
    if isinstance(options.get("where"), Traced | TracedArray):
        chosen = _function(np.where, (options.pop("where"), _ufunc(ufunc, method, inputs, options), out), {})
        if isinstance(out, np.ndarray) and out.dtype == object:
            out[...] = chosen
            return out
        if isinstance(out, np.ndarray):  # it cannot hold the result, so code that reads it again must not get by
            if out.dtype.kind != "f":
                raise NeedsNumber("float")
            out[...] = np.nan
        return chosen
    if ufunc.__name__ in UFUNCS:
        # An identity, even of None, lets it be reduced over several axes.
        identity = ufunc.identity if ufunc.identity in (0, 1) else None
        ufunc = np.frompyfunc(partial(_applied, UFUNCS[ufunc.__name__]), ufunc.nin, 1, identity=identity)
        options.pop("dtype", None)
    elif ufunc is not np.matmul:
        raise TypeError(f"{ufunc.__name__} has no form for symbols")
    if isinstance(out, np.ndarray):
        if out.dtype != object:
            raise NeedsNumber("float")
        getattr(ufunc, method)(*arrays, **options, out=_plain(out))
        return out
    return _wrapped(getattr(ufunc, method)(*arrays, **options))


def _holds_truths(array: Any) -> bool:
    return bool(array.size) and all(isinstance(item, Truth | bool | np.bool_) for item in array.flat)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    grid, data = np.asarray(xp, dtype=float), np.asarray(fp, dtype=float)
    if len(grid) < 2 or (np.diff(grid) <= 0).any():
        raise ValueError("interp needs at least two points, in increasing order")
    return np.frompyfunc(partial(_applied, held_line("interp", grid, data)), 1, 1)(x)


def _selected(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        default = _function(np.where, (condition, choice, default), {})
    return default


def _function(function: Any, arguments: Any, options: Any) -> Any:
    arguments, options = [_plain(value) for value in arguments], {k: _plain(value) for k, value in options.items()}
    if function is np.where and len(arguments) == 3:
        return _wrapped(np.frompyfunc(partial(_applied, ca.if_else), 3, 1)(*arguments))
    if function is np.interp:
        return _wrapped(_interp(*arguments, **options))
    if function is np.polyval:
        return _wrapped(reduce(lambda total, term: total * arguments[1] + term, arguments[0], 0.0))
    if function is np.select:
        return _selected(*arguments, **options)
    if function is np.linalg.solve and not _is_symbolic(arguments[0]):
        return _wrapped(np.linalg.inv(arguments[0]) @ arguments[1])
    # NumPy's own code for the function, whose ufuncs then come back here.
    own = np.ndarray.__array_function__
    arguments = [_subclassed(value) for value in arguments]
    return _wrapped(own(np.empty(0), function, (np.ndarray,), tuple(arguments), options))


def _subclassed(value: Any) -> Any:
    return value.view(TracedArray) if isinstance(value, np.ndarray) and value.dtype == object else value
