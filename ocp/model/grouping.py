"""Declaring a vector: its groups, the names of its elements, and each element's share of the arguments."""

import numbers
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import MAX_ELEMENTS, MAX_GROUPS, ProblemError, whole
from ocp.model import shapes
from ocp.model.statement import Statement
from ocp.model.vectors import ELEMENT_NAMES, Labels, Vector, groups_along, numbered

# How messages name each argument that may differ by group, and how it is split. All others are shared.
ARGUMENTS: dict[str, tuple[str, shapes.Splitter]] = {
    "initial": ("The initial value of", shapes.split),
    "final": ("The final value of", shapes.split),
    "bounds": ("The bounds of", shapes.split_bounds),
    "guess": ("The guess for", shapes.split_guess),
    "off": ("The off value of", shapes.split),
    "hold": ("The hold of", shapes.split),
    "rate": ("The rate of", shapes.split),
    "value": ("The parameter", shapes.split),
    "values": ("The signal", shapes.split_series),
    "expression": ("The expression of", shapes.split),
}


def naming(pattern: Any) -> str:
    """A pattern for the names of elements, validated."""
    rest = pattern.replace("{name}", "", 1).replace("{group}", "", 1) if isinstance(pattern, str) else "{"
    if "{" in rest or "}" in rest or len(pattern) - len(rest) != len("{name}{group}"):
        raise ProblemError(f"element_names must hold {{name}} and {{group}}, as {ELEMENT_NAMES!r} does: {pattern!r}.")
    return str(pattern)


def sides(bounds: Any) -> list[Any]:
    """The lower and the upper bounds, if that is what `bounds` holds."""
    return list(bounds) if isinstance(bounds, tuple | list) and len(bounds) == 2 else []


def vector_of(s: Statement, name: Any, kind: str, groups: Any, *values: Any) -> Vector | None:
    """The vector that `groups` asks for, or that the first array among `values` implies. None for a scalar."""
    what = f"The {kind} {name!r}"
    # Version 0.1 took a NumPy array of one expression for that expression.
    single = kind == "output" and all(isinstance(value, np.ndarray) and value.size == 1 for value in values)
    arrays = (shapes.entries(value, what) for value in values if not single)
    found = next((array for array in arrays if array.shape), shapes.Entries([]))
    if groups is None and not found.shape:
        return None
    s.claim(name, kind)
    if groups is not None:
        axes = _asked(groups, found.shape, f"groups of {name!r}")
    else:
        along = labels_in(s, found.items) if found.labels == (None,) else None
        axes = tuple(labels or along or numbered(n) for labels, n in zip(found.labels, found.shape, strict=True))
    _check(s, axes, what)
    return Vector(name, axes, tuple(s.element_names.format(name=name, group=g) for g in groups_along(axes)))


def signal_vector(s: Statement, name: Any, groups: Any, values: Any) -> Vector | None:
    """The vector that a signal's `groups` ask for, or that values with a column for each group imply."""
    found = shapes.entries(values, f"The signal {name!r}")
    if groups is None and len(found.shape) == 2:
        groups = found.labels[1] or found.shape[1]
    return vector_of(s, name, "signal", groups)


def _asked(groups: Any, shape: tuple[int, ...], what: str) -> tuple[Labels, ...]:
    """The axes that `groups` stands for. One list serves both axes of a square matrix."""
    if isinstance(groups, numbers.Real):
        labels = numbered(whole(groups, f"The number of {what}", MAX_GROUPS))
    elif not np.iterable(groups) or isinstance(groups, str | bytes | AbstractSet):
        raise ProblemError(f"The {what} must be a count or a list of labels, got {groups!r}.")
    else:
        listed = list(groups)
        if len(listed) == 2 and all(np.iterable(axis) and not isinstance(axis, str) for axis in listed):
            return tuple(tuple(str(label).strip() for label in axis) for axis in listed)
        labels = tuple(str(label).strip() for label in listed)
    return (labels, labels) if shape == (len(labels), len(labels)) else (labels,)


def _check(s: Statement, axes: tuple[Labels, ...], what: str) -> None:
    shape = tuple(map(len, axes))
    if len(axes) > 2 or not all(shape):
        raise ProblemError(f"{what} must be a number, a vector or a matrix, got {shapes.described(shape)}.")
    whole(max(shape), f"{what}: its number of groups", MAX_GROUPS)
    whole(int(np.prod(shape)), f"{what}: its number of elements", MAX_ELEMENTS)
    others = [(vector.name, labels) for vector in s.vectors.values() for labels in vector.axes]
    for labels in axes:
        for label in labels:
            if not label or labels.count(label) > 1:
                raise ProblemError(f"{what} has the group {label!r}. Each group needs a label of its own.")
        # Symbols are combined by position, so two orders would silently mix the groups up.
        for other, theirs in others:
            if theirs != labels and sorted(theirs) == sorted(labels):
                raise ProblemError(
                    f"{what} has its groups in the order {', '.join(labels)}, but {other or 'its rows'} "
                    f"in the order {', '.join(theirs)}. Give it groups={list(theirs)!r}."
                )
        others.append(("", labels))


def labels_in(s: Statement, rows: Sequence[Any]) -> Labels | None:
    """The groups of a vector of which each row holds its own element and no other, if there is one."""
    held = [{symbol.name() for symbol in ca.symvar(row)} if isinstance(row, ca.SX) else set() for row in rows]
    for vector in s.vectors.values():
        if vector.shape == (len(rows),) and vector.axes[0] != numbered(len(rows)):
            everyone = set(vector.elements)
            if all(names & everyone == {own} for names, own in zip(held, vector.elements, strict=True)):
                return vector.axes[0]
    return None


def name_of(s: Statement, key: Any) -> str:
    """The name that a key stands for, which may be a declared symbol or vector itself."""
    if not (isinstance(key, ca.SX) and key.is_symbolic()):
        return str(key)
    names = tuple(symbol.name() for symbol in key.T.nonzeros())
    wholes = (vector.name for vector in s.vectors.values() if vector.elements == names)
    return names[0] if len(names) == 1 else next(wholes, str(key))


def shares(vector: Vector, arguments: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The arguments of each element's own declaration."""
    found = [{**arguments, "name": element} for element in vector.elements]
    for key in (key for key in ARGUMENTS if key in arguments):
        what, splitter = ARGUMENTS[key]
        for share, value in zip(found, splitter(arguments[key], vector, f"{what} {vector.name!r}"), strict=True):
            share[key] = value
    return found
