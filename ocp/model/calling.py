"""Calling a function that was written for numbers on symbols, and saying what to change if it cannot be."""

import dis
import linecache
from collections.abc import Callable, Mapping
from pathlib import Path
from types import TracebackType
from typing import Any

from ocp.errors import ProblemError
from ocp.model import shapes
from ocp.model.from_sympy import is_sympy
from ocp.model.statement import Statement
from ocp.model.symbols import Column, shaped
from ocp.model.traced import NeedsNumber, traced, untraced

LIBRARIES = ("ocp", "numpy", "scipy", "casadi", "pandas", "sympy")
TABLE = "Give its data to p.lookup(name, argument, grid, values)."
CURES = {
    "bool": (
        "A symbol is neither true nor false, so `if`, `and`, max() and min() cannot work on it. Use numpy.where, &, "
        "numpy.maximum and numpy.minimum, on the symbols themselves rather than on a new numpy.array of them."
    ),
    "int": f"A symbol cannot be an index or a whole number. If this reads a table: {TABLE}",
    "float": "Python's math functions, float() and dtype=float need a number. Use NumPy's functions, with no dtype.",
    "store": "An array of numbers cannot hold a symbol. Make it with numpy.zeros(n, dtype=object), or return a list.",
    "mask": "A comparison of symbols cannot select elements. Use numpy.where(condition, a, b).",
    "interpolant": f"A SciPy interpolant takes only numbers. {TABLE}",
    "sympy": "SymPy takes only its own symbols. Give the problem the SymPy expression itself, or call its lambdify.",
    "other": "Write this step with arithmetic and NumPy's elementary functions, or as a table with p.lookup.",
    "call": "To pass controls and parameters too, write p.dynamics(p.call(function, p.t, states, ...)).",
}


def called(s: Statement, function: Callable[..., Any], arguments: Any, named: Mapping[str, Any]) -> Any:
    """What a function gives for symbols: an expression, a column or a matrix, or a mapping to them."""
    if not callable(function):
        raise ProblemError(f"call takes a function and then its arguments, got {function!r}.")
    name = getattr(function, "__name__", type(function).__name__)
    try:
        result = function(*map(traced, arguments), **{key: traced(value) for key, value in named.items()})
    except ProblemError:
        raise
    except (Exception, NeedsNumber) as error:
        raise ProblemError(_explained(name, error)) from error
    what = f"The result of {name}"
    if isinstance(result, Mapping):
        return {key: _expression(s, value, what) for key, value in result.items()}
    return _expression(s, result, what)


def by_state(s: Statement, equations: Any) -> Mapping[Any, Any]:
    """Equations by name, from a mapping, from a list of them all, or from a function of time and all the states."""
    if callable(equations) and not is_sympy(equations):
        equations = called(s, equations, (s.t, Column(s.symbols("state"))), {})
    if equations is None or isinstance(equations, Mapping):
        return equations or {}
    found = shapes.entries(equations, "The list of equations")
    if isinstance(equations, str) or len(found.items) != len(s.states) or len(found.shape) > 1:
        raise ProblemError(
            f"dynamics takes S=..., a mapping from state names, or one equation for each of the {len(s.states)} "
            f"states in the order of declaration, got {shapes.described(found.shape)}."
        )
    if found.labels and found.labels[0]:
        return dict(zip(found.labels[0], found.items, strict=True))
    return dict(zip(s.states, found.items, strict=True))


def _expression(s: Statement, value: Any, what: str) -> Any:
    found = shapes.entries(value, what)
    if len(found.shape) > 2:
        raise ProblemError(f"{what} must be a number, a vector or a matrix, got {shapes.described(found.shape)}.")
    return shaped((s.expression(untraced(item), what) for item in found.items), found.shape)


def _explained(name: str, error: BaseException) -> str:
    """The user's line at fault, and its cure."""
    steps: list[TracebackType] = []
    step = error.__traceback__
    while step := step and step.tb_next:
        steps.append(step)
    modules = [step.tb_frame.f_globals.get("__name__", "") for step in steps]
    own = [step for step, module in zip(steps, modules, strict=True) if module.partition(".")[0] not in LIBRARIES]
    place = operation = ""
    if own:
        code, number = own[-1].tb_frame.f_code, own[-1].tb_lineno
        text = linecache.getline(code.co_filename, number).strip()
        place = f" at line {number} of {Path(code.co_filename).name}{f' ({text})' if text else ''}"
        operation = dis.opname[code.co_code[own[-1].tb_lasti]]
    cause = error.__cause__ if isinstance(error.__cause__, NeedsNumber) else error
    needs = cause.args[0] if isinstance(cause, NeedsNumber) else None
    if any(module.startswith("scipy.interpolate") for module in modules):
        said = CURES["interpolant"]
    elif any(module.startswith("sympy") for module in modules):
        said = CURES["sympy"]
    elif needs in ("float", "int") and operation in ("STORE_SUBSCR", "STORE_SLICE", "BINARY_OP"):
        said = CURES["store"]
    elif isinstance(error, IndexError) and "arrays used as indices" in str(error):
        said = CURES["mask"]
    elif needs and not any(module.startswith(("scipy", "numpy.lib")) for module in modules):
        said = CURES[needs]
    else:
        first_line = str(error).strip().partition("\n")[0].replace("Traced", "symbol")
        reason = "It needs a number" if needs else f"{type(error).__name__}: {first_line.rstrip('.')}"
        said = f"{reason}. {CURES['other' if steps or needs else 'call']}"
    return f"{name} cannot work on symbols{place}. {said}"
