"""Proving that an expression does not jump where a test in it changes its answer.

`if_else(x > 1, x - 1, 0)` is a kink, which derivatives survive; `if_else(x > 1, 2, 0)` is not. The expression is
worked out in SymPy on the surface where the test turns, once from each side, and the two must be the same.
"""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import casadi as ca
import sympy as sp

from ocp.model.symbols import nodes

ROUNDING = 1e-9  # relative: the pieces of a spline, typed to ten digits, meet this well
LARGEST = 400  # operations in a difference worth multiplying out

ALGEBRA: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_NEG: operator.neg,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_SQ: lambda a: a**2,
    ca.OP_TWICE: lambda a: 2 * a,
    ca.OP_INV: lambda a: 1 / a,
    ca.OP_SQRT: sp.sqrt,
    ca.OP_FABS: sp.Abs,
}
# Of a test's gap, which is -1 below the surface, 0 on it and 1 above: the test's value.
TESTS: dict[int, Callable[[int], int]] = {
    ca.OP_LT: lambda side: int(side < 0),
    ca.OP_LE: lambda side: int(side <= 0),
    ca.OP_EQ: lambda side: int(side == 0),
    ca.OP_NE: lambda side: int(side != 0),
    ca.OP_SIGN: lambda side: side,
    ca.OP_COPYSIGN: lambda side: 1 if side >= 0 else -1,
}


def is_continuous(expression: ca.SX, test: ca.SX, constants: Mapping[str, float]) -> bool:
    """Whether a scalar is proved to have one value on either side of `test`, for these values of the constants."""
    if test.op() not in TESTS:
        return False
    order = list(nodes(expression))
    given = {name: _exact(float(value)) for name, value in constants.items()}
    plain = _worked_out(order, given, {}, {}, (0,))
    gap = _gap(test, plain)
    # Tests of the same gap, or of a multiple of it, turn together.
    turning: dict[int, int] = {}
    for node in order:
        if node.op() in TESTS:
            other = _gap(node, plain)
            ratio = sp.cancel(other / gap) if other.free_symbols == gap.free_symbols else sp.nan
            if ratio.is_Rational and ratio != 0:
                turning[node.element_hash()] = 1 if ratio > 0 else -1
    if test.element_hash() not in turning:  # a number that is used as a condition has no sides to compare
        return False
    sides = (0, 1) if test.op() in (ca.OP_EQ, ca.OP_NE) else (-1, 1)

    def agrees(symbols: Mapping[str, Any], equal: Mapping[Any, Any]) -> bool:
        below, above = _worked_out(order, {**given, **symbols}, equal, turning, sides)[expression.element_hash()]
        return below is above

    # On the surface, the two things compared are the same. That alone settles a term such as (I/N - 0.05)**2.
    first, second = sorted(_compared(test, plain), key=lambda side: side.is_number)
    if not first.is_number and agrees({}, {first: second}):
        return True
    return all(root is not None and agrees(root, {}) for root in _surfaces(gap))


def _compared(test: ca.SX, values: Mapping[int, list[Any]]) -> list[Any]:
    operands = [values[test.dep(k).element_hash()][0] for k in range(test.n_dep())]
    return [operands[-1], sp.S.Zero] if test.op() in (ca.OP_SIGN, ca.OP_COPYSIGN) else operands


def _gap(test: ca.SX, values: Mapping[int, list[Any]]) -> Any:
    return operator.sub(*_compared(test, values))


def _surfaces(gap: Any) -> Iterator[dict[str, Any] | None]:
    """Each sheet of gap = 0, solved for one symbol; None for one that cannot be."""
    if sp.count_ops(gap) > LARGEST:
        yield None
        return
    for factor in sp.Mul.make_args(sp.factor(sp.numer(sp.together(gap)))):
        if factor.free_symbols:
            yield from _sheets(factor.base if factor.is_Pow and factor.exp.is_positive else factor)


def _sheets(gap: Any) -> Iterator[dict[str, Any] | None]:
    """`_surfaces` for a gap that has no factors."""
    for symbol in sorted(gap.free_symbols, key=str):
        slope = sp.diff(gap, symbol) if not any(part.has(symbol) for part in gap.atoms(sp.Function)) else symbol
        if slope != 0 and not slope.has(symbol):
            yield {symbol.name: -gap.subs(symbol, 0) / slope}
            return
    for even in sorted([*gap.atoms(sp.Abs), *(a for a in gap.atoms(sp.Pow) if a.exp == 2)], key=str):
        level = sp.Dummy(real=True)
        rest = gap.xreplace({even: level})
        if not rest.free_symbols & even.free_symbols and sp.diff(rest, level).is_Rational:
            size = -rest.subs(level, 0) / sp.diff(rest, level)
            for side in (-1, 1):
                yield from _surfaces(even.args[0] - side * (size if isinstance(even, sp.Abs) else sp.sqrt(size)))
            return
    yield None


def _worked_out(
    order: list[ca.SX],
    given: Mapping[str, Any],
    equal: Mapping[Any, Any],
    turning: Mapping[int, int],
    sides: tuple[int, ...],
) -> dict[int, list[Any]]:
    """Each node's value from each of the `sides`. Values that are proved equal become one object.

    Symbols take their `given` values, and a node that comes out as a key of `equal` takes that key's value.
    """
    values: dict[int, list[Any]] = {}
    for node in order:
        key = node.element_hash()
        if node.is_leaf():
            values[key] = [equal.get(leaf := _leaf(node, given), leaf)] * len(sides)
            continue
        operands = [values[node.dep(k).element_hash()] for k in range(node.n_dep())]
        if key in turning:
            size = sp.Abs(operands[0][0]) if node.is_op(ca.OP_COPYSIGN) else sp.S.One
            found = [size * TESTS[node.op()](side * turning[key]) for side in sides]
        elif all(operand[0] is operand[-1] for operand in operands):
            found = [_applied(node, [operand[0] for operand in operands])] * len(sides)
        else:
            found = [_applied(node, [operand[k] for operand in operands]) for k in range(len(sides))]
        found = [equal.get(value, value) for value in found]
        if found[0] is not found[-1] and _equal(found[0], found[-1]):
            found = [found[0]] * len(sides)
        values[key] = found
    return values


def _exact(value: float) -> Any:
    """The simple fraction that a number stands for, such as 1/3, or else its decimal."""
    if not math.isfinite(value):
        return sp.sympify(value)
    simple = Fraction(value).limit_denominator(10**6)
    return sp.Rational(simple if float(simple) == value else repr(value))


def _leaf(node: ca.SX, given: Mapping[str, Any]) -> Any:
    if node.is_constant():
        return _exact(float(node))
    return given.get(node.name(), sp.Symbol(node.name(), real=True))


def _applied(node: ca.SX, operands: list[Any]) -> Any:
    operation = node.op()
    if operation in ALGEBRA:
        return ALGEBRA[operation](*operands)
    if operation == ca.OP_IF_ELSE_ZERO and operands[0].is_number:
        return sp.S.Zero if operands[0] == 0 else operands[1]
    if operation == ca.OP_IF_ELSE_ZERO:
        return sp.Function("holds")(operands[0]) * operands[1]
    if operation == ca.OP_AND and 0 in operands:
        return sp.S.Zero
    if node.is_call() or node.is_output():
        return sp.Function(f"call{node.element_hash()}")(*operands)
    if all(operand.is_number and operand.is_real for operand in operands):
        apply = ca.DM.unary if len(operands) == 1 else ca.DM.binary
        return _exact(float(apply(operation, *map(float, operands))))
    return sp.Function(f"op{operation}")(*operands)


def _equal(a: Any, b: Any) -> bool:
    """Whether each term of one, multiplied out, has the same coefficient in the other."""
    if sp.count_ops(a) + sp.count_ops(b) > LARGEST:
        return False
    first, second = (sp.expand(side).evalf(30).as_coefficients_dict() for side in (a, b))
    for term in first.keys() | second.keys():
        x, y = sp.sympify(first.get(term, 0)), sp.sympify(second.get(term, 0))
        if not (x.is_finite and y.is_finite and abs(x - y) <= ROUNDING * (abs(x) + abs(y))):
            return False
    return True
