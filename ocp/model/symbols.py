"""Reading CasADi expressions."""

import math
import numbers
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import ProblemError
from ocp.model.printing import written

# NumPy functions give the same scalar expressions in either of CasADi 3.8's modes, so its notice is noise.
warnings.filterwarnings("ignore", r"\s*casadi: a numpy function was called", FutureWarning)

WAVES = (ca.OP_SIN, ca.OP_COS, ca.OP_TAN)
COMPARISONS = (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE)
STAIRS = (ca.OP_FLOOR, ca.OP_CEIL, ca.OP_FMOD, ca.OP_REMAINDER)
JUMPS = (*COMPARISONS, *STAIRS, ca.OP_SIGN, ca.OP_COPYSIGN)


class _Whole(ca.SX):  # type: ignore[misc]
    """A declared vector or matrix, from which a mask selects as in NumPy."""

    def __getitem__(self, key: Any) -> ca.SX:
        return super().__getitem__(_unmasked(key, self.shape))

    if hasattr(ca.SX, "__array_function__"):  # from CasADi 3.8, which knows a symbol only by its exact type

        def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
            return super().__array_function__(function, (*types, ca.SX), arguments, options)


class Column(_Whole):
    """A declared vector. Unlike other CasADi columns it unpacks, as in `S, I, R = y`, and can be a key."""

    def __iter__(self) -> Iterator[ca.SX]:
        return iter(self.nonzeros())

    def __len__(self) -> int:
        return int(self.numel())

    def __hash__(self) -> int:
        return id(self)


class Matrix(_Whole):
    """A declared matrix. One index means a row to NumPy and an element to CasADi, so it is refused."""

    def __getitem__(self, key: Any) -> ca.SX:
        if isinstance(key, numbers.Integral) and not self.is_vector():
            raise ProblemError(
                f"A matrix takes two indices, got [{key}]. Write [{key}, :] for a row, and [{key}, 0] for an element."
            )
        return super().__getitem__(key)


def _unmasked(key: Any, shape: tuple[int, ...]) -> Any:
    """An index with each mask as the positions that it selects. CasADi would read it as the positions 0 and 1."""
    if isinstance(key, tuple) and len(key) == len(shape):
        return tuple(_unmasked(part, (size,)) for part, size in zip(key, shape, strict=True))
    if not (isinstance(key, list) or hasattr(key, "dtype")) or np.asarray(key).dtype != bool:
        return key
    if np.shape(key) != shape[:1] or math.prod(shape) != shape[0]:
        raise ProblemError(f"A mask selects along one axis, of {shape[0]} groups here, but has shape {np.shape(key)}.")
    return np.flatnonzero(key).tolist()


def scalar(value: Any, what: str) -> ca.SX:
    """`value` as a dense scalar expression that holds no NaN."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool | np.bool_) or not isinstance(value, ca.SX | ca.DM | numbers.Real):
        raise ProblemError(
            f"{what} must be a number or an expression in this problem's symbols, got {value!r}.{_cure(value)}"
        )
    expression = ca.SX(float(value) if isinstance(value, numbers.Real) else value)
    if expression.numel() != 1:
        raise ProblemError(
            f"{what} must be a scalar, got an expression of shape {expression.shape}. "
            "Add a vector up with casadi.sum1, or pick one element."
        )
    expression = ca.densify(expression)
    if "nan" in str(expression) and any(math.isnan(c) for c in constants(expression)):
        raise ProblemError(
            f"{what} contains NaN. Either your data hold one, or a symbol went where only a number can go. "
            "For a SciPy interpolant, use p.lookup(name, argument, grid, values). For numpy.zeros(n), float() or "
            "dtype=float, use a list or dtype=object. For math.exp and the like, use casadi.exp or numpy.exp. "
            "If it came from a function, p.call(function, ...) names the line."
        )
    return expression


def _cure(value: Any) -> str:
    if type(value).__module__.startswith("scipy.interpolate"):
        return " Give the interpolant's data to p.lookup(name, argument, grid, values)."
    if isinstance(value, list | tuple | np.ndarray):
        return " Add several up with sum(...)."
    if isinstance(value, ca.MX):
        return " Write it in the symbols that the problem's declarations return, which are casadi.SX."
    return " Call it on the problem's symbols, as in p.call(function, p.t, x)." if callable(value) else ""


def nodes(expression: ca.SX) -> Iterator[ca.SX]:
    """Each distinct subexpression once, operands before the operations that use them."""
    seen = set()
    stack = [(expression.nz[k], False) for k in range(expression.nnz())]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node.element_hash() not in seen:
            seen.add(node.element_hash())
            stack.append((node, True))
            if not node.is_leaf():
                stack.extend((node.dep(k), False) for k in range(node.n_dep()))


def rebuilt(expression: ca.SX, change: Callable[[ca.SX, list[ca.SX]], Any]) -> ca.SX:
    """`expression`, with a new value for each node for which `change(node, new operands)` gives one.

    All that holds no such node stays the very same.
    """
    dense, new = ca.densify(expression), dict[int, list[ca.SX]]()
    for node in nodes(dense):
        old = [] if node.is_leaf() else [node.dep(k) for k in range(node.n_dep())]
        operands = [new.get(operand.element_hash(), [operand])[0] for operand in old]
        found = change(node, operands)
        if found is None and any(operand.element_hash() in new for operand in old):
            found = new[old[0].element_hash()][node.which_output()] if node.is_output() else _again(node, operands)
        if found is not None:
            new[node.element_hash()] = found if isinstance(found, list) else [ca.densify(ca.SX(found))]
    return shaped((new.get(entry.element_hash(), [entry])[0] for entry in dense.T.nonzeros()), dense.shape)


def _again(node: ca.SX, operands: list[ca.SX]) -> Any:
    """A node's operation on other operands. A call gives the nonzeros of all its outputs."""
    if not node.is_call():
        return (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(node.op(), *operands)
    function = node.which_function()
    ends = pairwise(np.cumsum([0, *map(function.nnz_in, range(function.n_in()))]))
    inputs = [ca.SX(function.sparsity_in(k), ca.vertcat(ca.SX(0, 1), *operands[a:b])) for k, (a, b) in enumerate(ends)]
    return [entry for output in function.call(inputs) for entry in output.nonzeros()]


def operations(expression: ca.SX) -> set[int]:
    """The operations that an expression holds. This is far quicker than walking it."""
    function = ca.Function("listing", [column(ca.symvar(expression))], [expression])
    return {function.instruction_id(k) for k in range(function.n_instructions())}


def constants(expression: ca.SX) -> list[float]:
    """The numbers written into an expression."""
    return [float(node) for node in nodes(expression) if node.is_constant()]


def column(items: Any) -> ca.SX:
    """A dense column, of zero rows if there are no items."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *items))


def shaped(items: Any, shape: tuple[int, ...]) -> ca.SX:
    """Scalars, row by row, as a matrix if `shape` has two axes, and otherwise as a column."""
    return ca.reshape(column(items), shape[::-1]).T if len(shape) == 2 else column(items)


def depends(expression: Any, symbols: ca.SX) -> bool:
    """Whether any of `symbols` appears in `expression`."""
    return bool(symbols.numel()) and bool(ca.depends_on(ca.SX(expression), symbols))


def split_fixed(expression: ca.SX, moving: ca.SX) -> tuple[ca.SX, ca.SX]:
    """A scalar as the sum of a part that holds `moving` symbols, and the added terms that hold none."""
    parts: dict[int, tuple[ca.SX, ca.SX]] = {}
    zero, symbols = ca.SX(0), {symbol.element_hash() for symbol in moving.nonzeros()}
    for node in nodes(expression):
        operands = [] if node.is_leaf() else [parts[node.dep(k).element_hash()] for k in range(node.n_dep())]
        still = [rest is zero for rest, _ in operands]
        if all(still) and node.element_hash() not in symbols:
            split = zero, node
        elif all(fixed is zero for _, fixed in operands):
            split = node, zero
        elif node.op() in (ca.OP_ADD, ca.OP_SUB):
            split = tuple(ca.SX.binary(node.op(), a, b) for a, b in zip(*operands, strict=True))
        elif node.op() in (ca.OP_NEG, ca.OP_TWICE):
            split = tuple(ca.SX.unary(node.op(), part) for part in operands[0])
        elif node.op() in (ca.OP_MUL, ca.OP_IF_ELSE_ZERO) and still[0]:
            split = tuple(ca.SX.binary(node.op(), node.dep(0), part) for part in operands[1])
        elif node.op() in (ca.OP_MUL, ca.OP_DIV) and still[1]:
            split = tuple(ca.SX.binary(node.op(), part, node.dep(1)) for part in operands[0])
        else:
            split = node, zero
        parts[node.element_hash()] = (node, zero) if split[1].is_zero() and not all(still) else split
    return parts[expression.element_hash()]


def terms_of(expression: ca.SX) -> list[ca.SX]:
    """The terms of a sum, with their signs and with any common factor that is a number or a symbol."""
    found, stack = [], [(expression, ca.SX(1))]
    while stack:
        node, factor = stack.pop()
        operands = [] if node.is_leaf() else [node.dep(k) for k in range(node.n_dep())]
        if node.op() in (ca.OP_ADD, ca.OP_SUB):
            stack += [(operands[1], factor if node.is_op(ca.OP_ADD) else -factor), (operands[0], factor)]
        elif node.op() in (ca.OP_NEG, ca.OP_TWICE):
            stack.append((operands[0], ca.SX.unary(node.op(), factor)))
        elif node.is_op(ca.OP_MUL) and operands[0].is_leaf() != operands[1].is_leaf():
            leaf, rest = operands if operands[0].is_leaf() else operands[::-1]
            stack.append((rest, factor * leaf))
        elif node.is_op(ca.OP_DIV) and operands[1].is_leaf():
            stack.append((operands[0], factor / operands[1]))
        else:
            found.append(factor * node)
    return found


def is_periodic(expression: ca.SX, angle: ca.SX) -> bool:
    """Whether `angle` appears only in sines, cosines and tangents of whole multiples of it."""
    exposed = {angle.element_hash()}
    for node in nodes(expression):
        if node.is_leaf() or not any(node.dep(k).element_hash() in exposed for k in range(node.n_dep())):
            continue
        multiple = ca.jacobian(node.dep(0), angle) if node.op() in WAVES else None
        if multiple is None or not (multiple.is_constant() and multiple.is_integer() and node.dep(0).is_smooth()):
            exposed.add(node.element_hash())
    return not any(entry.element_hash() in exposed for entry in expression.nonzeros())


def text(expression: Any) -> str:
    """A short form of an expression, to name it in messages."""
    return written(ca.SX(expression))


def relation(condition: Any, moving: ca.SX, what: str) -> tuple[ca.SX, bool, tuple[ca.SX, str, ca.SX]]:
    """Split `a <= b`, `a >= b` or `a == b` into a residual, whether it is an equality, and its three words.

    CasADi stores `x >= 1` as `1 <= x`, so the side that holds `moving` symbols is put back on the left.
    """
    is_scalar = isinstance(condition, ca.SX) and condition.numel() == 1
    if not is_scalar or not any(condition.is_op(op) for op in (ca.OP_LE, ca.OP_LT, ca.OP_EQ)):
        raise ProblemError(
            f"{what} must be one comparison of this problem's symbols, such as I <= 0.1 or x + y == 1, "
            f"got {condition!r}. State a two-sided limit as two constraints."
        )
    left, right = scalar(condition.dep(0), what), scalar(condition.dep(1), what)
    flipped = depends(right, moving) and not depends(left, moving)
    if condition.is_op(ca.OP_EQ):
        left, right = (right, left) if flipped else (left, right)
        return left - right, True, (left, "==", right)
    return left - right, False, (right, ">=", left) if flipped else (left, "<=", right)
