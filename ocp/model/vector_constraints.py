"""A vector constraint as its rows, and the name by which the rows are found together."""

from collections.abc import Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from ocp.errors import MAX_ELEMENTS, ProblemError, whole
from ocp.model import shapes, validation
from ocp.model.constraint_names import Name, distinct
from ocp.model.grouping import labels_in
from ocp.model.printing import LONGEST, written
from ocp.model.statement import CHOSEN, Statement
from ocp.model.symbols import relation
from ocp.model.vectors import Vector, groups_along, numbered

Rows = tuple[Vector, list[dict[str, Any]]]  # the whole, and the arguments that declare each row


def is_vector(value: Any) -> bool:
    """Whether a condition or an integrand has rows."""
    return bool(shapes.entries(value, "A constraint").shape) and not (isinstance(value, np.ndarray) and value.size == 1)


def comparisons(s: Statement, condition: Any, name: str | None, prefix: str = "") -> Rows:
    """The rows of a comparison of vectors, or of a list of comparisons."""
    found, moving = shapes.entries(condition, "A constraint"), s.symbols(*CHOSEN)
    whole(len(found.items), "The number of rows of a constraint", MAX_ELEMENTS)
    what = "Each row of a constraint"
    found = found._replace(items=[s.native(row, what) for row in found.items])
    left, signs, right = zip(*(relation(row, moving, what)[2] for row in found.items), strict=True)
    if any(side.is_constant() and not side.is_regular() for side in (*left, *right)):
        raise ProblemError(
            f"The constraint {name or _written(s, left)!r} has an infinite limit. "
            "Constrain only the other elements, as in I[1:] <= beds[1:], or give the limits as bounds=."
        )
    alike = len(set(signs)) == 1
    text = f"{_written(s, left)} {signs[0]} {_written(s, right)}" if alike else _written(s, found.items)
    vector = _vector(s, name, prefix + text, found)
    rows = zip(found.items, vector.elements, strict=True)
    return vector, [{"condition": row, "name": element if name else None} for row, element in rows]


def integrals(s: Statement, expression: Any, bounds: Any, name: str | None) -> Rows:
    """The rows of the integral of a vector, each with its bounds."""
    found = shapes.entries(expression, "The integral constraint")
    whole(len(found.items), "The number of rows of a constraint", MAX_ELEMENTS)
    integrands = [s.expression(row, "The integral constraint") for row in found.items]
    vector = _vector(s, name, f"integral of {_written(s, integrands)}", found)
    what = f"The bounds of {vector.name!r}"
    pairs = [validation.pair(pair, what) for pair in shapes.split_bounds(bounds, vector, what)]
    rows = zip(integrands, pairs, vector.elements, strict=True)
    return vector, [{"expression": q, "bounds": pair, "name": element if name else None} for q, pair, element in rows]


def _vector(s: Statement, given: str | None, default: str, rows: shapes.Entries) -> Vector:
    taken = [*(constraint.name for constraint in s.constraints), *s.constraint_vectors]
    if given in taken:
        raise ProblemError(f"The constraint name {given!r} is used twice.")
    name = str(given or distinct(Name(default), taken))
    along = labels_in(s, rows.items) if len(rows.shape) == 1 else None
    axes = tuple(labels or along or numbered(n) for labels, n in zip(rows.labels, rows.shape, strict=True))
    return Vector(name, axes, tuple(f"{name}[{group}]" for group in groups_along(axes)))


def _written(s: Statement, rows: Iterable[Any]) -> str:
    """A column as a user would type it: by the names of the wholes if its rows are alike, or else as a list."""
    texts = general = [written(ca.SX(row), named=s.outputs) for row in rows]
    for vector in s.vectors.values():
        if len(vector.elements) == len(texts) and len(set(general)) > 1:
            general = [text.replace(own, vector.name) for text, own in zip(general, vector.elements, strict=True)]
    if len(set(general)) == 1:
        return general[0]
    listed = ", ".join(texts)
    return f"[{listed}]" if len(listed) < LONGEST else f"[{texts[0]}, ...]"


def implied(s: Statement, rows: Mapping[tuple[str, str], str]) -> dict[str, Vector]:
    """The wholes among the constraints that bounds and final values imply, such as "I <= 100".

    `rows` has their names, by the state and by the word "<=", ">=" or "==".
    """
    found = {}
    for vector in s.vectors.values():
        for side, word in enumerate((">=", "<=", "==")):
            if all((state, word) in rows for state in vector.elements):
                limits = ((*s.states[state].bounds, s.states[state].final)[side] for state in vector.elements)
                name = f"{'final ' if word == '==' else ''}{vector.name} {word} {_written(s, limits)}"
                found[name] = Vector(name, vector.axes, tuple(rows[state, word] for state in vector.elements))
    return found
