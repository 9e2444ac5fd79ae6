"""A SymPy expression in a problem's own symbols, matched by their exact names."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import casadi as ca

from ocp.errors import ProblemError

_SAME_NAME = "exp log sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf floor sign"
# By the names of SymPy's classes, so that it need not be imported.
FUNCTIONS: dict[str, Callable[..., Any]] = {name: getattr(ca, name) for name in _SAME_NAME.split()} | {
    "Pow": lambda a, b: ca.sqrt(a) if b.is_constant() and float(b) == 0.5 else a**b,
    "Abs": ca.fabs,
    "ceiling": ca.ceil,
    "Mod": lambda a, b: a - b * ca.floor(a / b),
    "Heaviside": lambda a, tie: ca.if_else(a == 0, tie, a > 0),
    "Not": ca.logic_not,
    "LessThan": operator.le,
    "StrictLessThan": operator.lt,
    "GreaterThan": operator.ge,
    "StrictGreaterThan": operator.gt,
    "Equality": operator.eq,
    "Unequality": operator.ne,
    "BooleanTrue": lambda: 1,
    "BooleanFalse": lambda: 0,
}
CHAINS = {"Add": operator.add, "Mul": operator.mul, "Min": ca.fmin, "Max": ca.fmax}
CHAINS |= {"And": ca.logic_and, "Or": ca.logic_or}
CONSTANTS = {"Exp1": "E", "ImaginaryUnit": "I", "Pi": "pi"}  # what `sympify` makes of these names


def is_sympy(value: Any) -> bool:
    """Whether a value is one of SymPy's scalars."""
    return hasattr(value, "free_symbols") and hasattr(value, "func")


def from_sympy(expression: Any, named: Callable[[str], ca.SX | None], what: str) -> ca.SX:
    """The same expression for CasADi. `named` finds what the problem has declared."""

    def declared(name: str) -> ca.SX:
        found = named(name)
        if found is None or not found.is_scalar():
            raise ProblemError(
                f"{what} uses the SymPy symbol {name!r}, but the problem has no scalar of that name. "
                "Declare it first, or give it a value with .subs."
            )
        return found

    def convert(node: Any) -> Any:
        kind = type(node).__name__
        if node.is_Symbol:
            return declared(node.name)
        if kind in CONSTANTS and named(CONSTANTS[kind]) is not None:
            name = CONSTANTS[kind]
            raise ProblemError(
                f"{what} uses SymPy's constant {name}. For the problem's own, use sympy.Symbol({name!r})."
            )
        if kind == "NaN":
            raise ProblemError(
                f"{what} is SymPy's nan, which comes of mixing its functions or symbols with the problem's symbols. "
                "Write it all in SymPy, with symbols of the same names, or all with CasADi's functions."
            )
        if getattr(node, "is_number", False) and node.is_Atom and node.is_extended_real:
            return ca.SX(float(node))
        if kind == "Piecewise" and node.args[-1].cond == True:  # noqa: E712
            value = convert(node.args[-1].expr)
            for piece in node.args[-2::-1]:
                value = ca.if_else(convert(piece.cond), convert(piece.expr), value)
            return value
        if type(node.func).__name__ == "UndefinedFunction":
            if tuple(map(str, node.args)) == ("t",):
                return declared(kind)
            if named(kind) is not None:
                raise ProblemError(
                    f"{what} reads {kind!r} at another time, as {node}. Use p.delayed for a delay, or p.at for one "
                    "time, and write that expression in the problem's own symbols."
                )
        elif kind in CHAINS:
            return reduce(CHAINS[kind], map(convert, node.args))
        elif kind in FUNCTIONS:
            return ca.SX(FUNCTIONS[kind](*map(convert, node.args)))
        cure = "End it with (value, True)" if kind == "Piecewise" else "Write it with elementary functions, or p.lookup"
        raise ProblemError(f"{what} uses SymPy's {node}, which has no form here. {cure}.")

    return convert(expression)
