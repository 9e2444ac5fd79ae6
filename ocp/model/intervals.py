"""Interval arithmetic on expression graphs: bounds that hold throughout a box, as no sample's do.

CasADi has none, and the libraries that do take one box at a time. Here each bound is an array of boxes.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.symbols import nodes
from ocp.model.tables import Table

Range = tuple[Any, Any]  # a lower and an upper bound
Box = Mapping[str, Range]  # by the names of symbols; one that is left out can be anything
ANYTHING: Range = (-np.inf, np.inf)


def _hull(*values: Any) -> Range:
    stacked = np.array(np.broadcast_arrays(*values))
    return stacked.min(axis=0), stacked.max(axis=0)


def _either(condition: Any, a: Range, b: Range) -> Range:
    return np.where(condition, a[0], b[0]), np.where(condition, a[1], b[1])


def _holds_zero(a: Range) -> Any:
    return (a[0] <= 0) & (a[1] >= 0)


def _negated(a: Range) -> Range:
    return -a[1], -a[0]


def _difference(a: Range, b: Range) -> Range:
    return a[0] - b[1], a[1] - b[0]


def _product(a: Range, b: Range) -> Range:
    # An infinite bound stands for a large number, so zero times it is zero.
    return _hull(*(np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b))


def _quotient(a: Range, b: Range) -> Range:
    inverse = np.where(b[1] == 0, -np.inf, 1 / b[1]), np.where(b[0] == 0, np.inf, 1 / b[0])
    inverse = _either((b[0] < 0) & (b[1] > 0), ANYTHING, inverse)
    plain = ~_holds_zero(b) & np.isfinite(b[0]) & np.isfinite(b[1])
    return _either(plain, _hull(*(x / y for x in a for y in b)), _product(a, inverse))


def _magnitude(a: Range) -> Range:
    low, high = _hull(np.abs(a[0]), np.abs(a[1]))
    return np.where(_holds_zero(a), 0.0, low), high


def _rising(function: Callable[[Any], Any], first: float = -np.inf, last: float = np.inf) -> Callable[[Range], Range]:
    return lambda a: (function(np.clip(a[0], first, last)), function(np.clip(a[1], first, last)))


def _power(a: Range, b: Range) -> Range:
    whole = (b[0] == b[1]) & (b[0] % 1 == 0)
    base = _either(whole & (b[0] % 2 == 0), _magnitude(a), _either(whole, a, _rising(np.positive, 0)(a)))
    pole = (base[0] < 0) & (base[1] >= 0) & (b[0] < 0)
    erratic = (a[0] < 0) & (b[0] < b[1])  # defined wherever the exponent happens to be whole
    return _either(pole | erratic, ANYTHING, _hull(*(np.power(x + 0.0, y) for x in base for y in b)))


def _reaches(a: Range, phase: float, period: float) -> Any:
    return np.floor((a[1] - phase) / period) >= np.ceil((a[0] - phase) / period)


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[[Range], Range]:
    def bounds(a: Range) -> Range:
        low, high = _hull(function(a[0]), function(a[1]))
        turn = 2 * np.pi
        return np.where(_reaches(a, crest + np.pi, turn), -1.0, low), np.where(_reaches(a, crest, turn), 1.0, high)

    return bounds


def _remainder(a: Range, b: Range, rounded: Callable[[Any], Any]) -> Range:
    turns = _rising(rounded)(_quotient(a, b))
    low, high = _difference(a, _product(turns, b))
    most = _magnitude(b)[1]
    floor = np.where((a[0] >= 0) & (rounded is np.trunc), 0.0, -most)
    return np.maximum(low, floor), np.minimum(high, most)


def _truth(surely: Any, possibly: Any) -> Range:
    return np.where(surely, 1.0, 0.0), np.where(possibly, 1.0, 0.0)


def _nonzero(a: Range) -> Range:
    return _truth(~_holds_zero(a), (a[0] != 0) | (a[1] != 0))


def _not(a: Range) -> Range:
    return _difference((1.0, 1.0), _nonzero(a))


RULES: dict[int, Callable[..., Range]] = {
    ca.OP_ADD: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ca.OP_SUB: _difference,
    ca.OP_NEG: _negated,
    ca.OP_MUL: _product,
    ca.OP_TWICE: lambda a: (2 * a[0], 2 * a[1]),
    ca.OP_DIV: _quotient,
    ca.OP_INV: lambda a: _quotient((1.0, 1.0), a),
    ca.OP_SQ: lambda a: _rising(np.square)(_magnitude(a)),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_SQRT: _rising(np.sqrt, 0),
    ca.OP_HYPOT: lambda a, b: _hull(*map(np.hypot, _magnitude(a), _magnitude(b))),
    ca.OP_EXP: _rising(np.exp),
    ca.OP_EXPM1: _rising(np.expm1),
    ca.OP_LOG: _rising(np.log, 0),
    ca.OP_LOG1P: _rising(np.log1p, -1),
    ca.OP_SIN: _wave(np.sin, np.pi / 2),
    ca.OP_COS: _wave(np.cos, 0.0),
    ca.OP_TAN: lambda a: _either(_reaches(a, np.pi / 2, np.pi), ANYTHING, _rising(np.tan)(a)),
    ca.OP_ASIN: _rising(np.arcsin, -1, 1),
    ca.OP_ACOS: lambda a: _hull(*_rising(np.arccos, -1, 1)(a)),
    ca.OP_ATAN: _rising(np.arctan),
    ca.OP_ATAN2: lambda a, b: (-np.pi, np.pi),
    ca.OP_SINH: _rising(np.sinh),
    ca.OP_COSH: lambda a: _rising(np.cosh)(_magnitude(a)),
    ca.OP_TANH: _rising(np.tanh),
    ca.OP_ASINH: _rising(np.arcsinh),
    ca.OP_ACOSH: _rising(np.arccosh, 1),
    ca.OP_ATANH: _rising(np.arctanh, -1, 1),
    ca.OP_ERF: _rising(np.vectorize(math.erf, otypes=[float])),
    ca.OP_FABS: _magnitude,
    ca.OP_FMIN: lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    ca.OP_FMAX: lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    ca.OP_SIGN: _rising(np.sign),
    ca.OP_COPYSIGN: lambda a, b: _product(_magnitude(a), (np.where(b[0] > 0, 1, -1), np.where(b[1] < 0, -1, 1))),
    ca.OP_FLOOR: _rising(np.floor),
    ca.OP_CEIL: _rising(np.ceil),
    ca.OP_FMOD: lambda a, b: _remainder(a, b, np.trunc),
    ca.OP_REMAINDER: lambda a, b: _remainder(a, b, np.round),
    ca.OP_LT: lambda a, b: _truth(a[1] < b[0], a[0] < b[1]),
    ca.OP_LE: lambda a, b: _truth(a[1] <= b[0], a[0] <= b[1]),
    ca.OP_EQ: lambda a, b: _not(_difference(a, b)),
    ca.OP_NE: lambda a, b: _nonzero(_difference(a, b)),
    ca.OP_NOT: _not,
    ca.OP_AND: lambda a, b: _product(_nonzero(a), _nonzero(b)),
    ca.OP_OR: lambda a, b: _not(_product(_not(a), _not(b))),
    ca.OP_IF_ELSE_ZERO: lambda a, b: _product(_nonzero(a), b),
}


def _rule(node: ca.SX) -> Callable[..., Range]:
    if node.is_output():
        return lambda called: called
    if node.is_call() and (table := Table.of(node)):
        return table.bounds
    return RULES.get(node.op(), lambda *_: ANYTHING)


class Enclosure:
    """A dense column of expressions, read once, to be bounded over many boxes."""

    def __init__(self, expression: ca.SX) -> None:
        place: dict[int, int] = {}
        self._steps: list[tuple[Callable[..., Range] | None, Any]] = []
        for node in nodes(expression):
            place[node.element_hash()] = len(self._steps)
            if node.is_leaf():
                self._steps.append((None, float(node) if node.is_constant() else node.name()))
            else:
                self._steps.append((_rule(node), [place[node.dep(k).element_hash()] for k in range(node.n_dep())]))
        self._outputs = [place[entry.element_hash()] for entry in expression.nonzeros()]

    @np.errstate(all="ignore")
    def __call__(self, box: Box) -> tuple[Array, Array]:
        """The lower and the upper bounds, with the expressions on the last axis."""
        found: list[Range] = []
        for rule, given in self._steps:
            if rule is not None:
                low, high = rule(*(found[k] for k in given))
            else:
                low, high = box.get(given, ANYTHING) if isinstance(given, str) else (given, given)
            found.append((np.fmax(low, -np.inf), np.fmin(high, np.inf)))  # what is undefined could be anything
        shape = np.broadcast_shapes(*(np.shape(bound) for bounds in box.values() for bound in bounds))
        result = np.empty((2, *shape, len(self._outputs)))
        for j, k in enumerate(self._outputs):
            result[0, ..., j], result[1, ..., j] = found[k]
        return result[0], result[1]


def enclose(expression: ca.SX, box: Box) -> tuple[Array, Array]:
    """Bounds on each entry of a column of expressions, wherever in `box` it is defined."""
    return Enclosure(ca.densify(expression))(box)
