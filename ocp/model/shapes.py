"""Taking apart what users give for a vector or a matrix, into one value for each element."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ocp.errors import ProblemError, unknown_name
from ocp.model import validation
from ocp.model.vectors import Labels, Vector, Vectors, find, numbered, with_wholes

Splitter = Callable[[Any, Vector, str], list[Any]]


class Entries(NamedTuple):
    """An array's items, row by row. An axis has `labels` if it came from pandas or from a mapping."""

    items: list[Any]
    shape: tuple[int, ...] = ()
    labels: tuple[Labels | None, ...] = ()


def entries(value: Any, what: str) -> Entries:
    """Read a list, a mapping, or an array of NumPy, pandas, SciPy or CasADi. Anything else is one item.

    A single column counts as a vector.
    """
    found = _read(value, what)
    if len(found.shape) == 2 and found.shape[1] == 1:
        return Entries(found.items, found.shape[:1], found.labels[:1])
    return found


def _read(value: Any, what: str) -> Entries:
    if isinstance(value, ca.SX | ca.DM):
        if value.is_scalar():
            return Entries([value])
        shape = value.shape[:1] if value.is_column() else value.shape
        return Entries(ca.densify(ca.SX(value)).T.nonzeros(), shape, (None,) * len(shape))
    if hasattr(value, "axes") and hasattr(value, "to_numpy"):
        labels = (tuple(map(str, axis)) for axis in value.axes)
        named = tuple(None if axis == numbered(len(axis)) else axis for axis in labels)
        return Entries(value.to_numpy().ravel().tolist(), value.shape, named)
    if hasattr(value, "toarray"):
        value = value.toarray()
    if hasattr(value, "to_numpy") and hasattr(value, "__len__"):  # a pandas Index
        value = value.to_numpy()
    if isinstance(value, np.ndarray) or getattr(value, "is_Matrix", False):
        value = value.tolist()
    if not isinstance(value, list | tuple | range | Mapping):
        return Entries([value])
    rows = [_read(row, what) for row in (value.values() if isinstance(value, Mapping) else value)]
    first = rows[0] if rows else Entries([])
    if any((row.shape, row.labels) != (first.shape, first.labels) for row in rows):
        raise ProblemError(f"{what} has rows of different lengths or labels. Join vectors with casadi.vertcat.")
    keys = tuple(map(str, value)) if isinstance(value, Mapping) else None
    return Entries([item for row in rows for item in row.items], (len(rows), *first.shape), (keys, *first.labels))


def described(shape: tuple[int, ...]) -> str:
    """A shape in words."""
    if len(shape) > 1:
        return f"a {' by '.join(map(str, shape))} {'matrix' if len(shape) == 2 else 'array'}"
    return f"{shape[0]} values" if shape and shape != (1,) else "one value"


def split(value: Any, vector: Vector, what: str) -> list[Any]:
    """One item for each element. A scalar serves them all, and labelled values go by their labels."""
    found = entries(value, what)
    if not found.shape:
        return found.items * len(vector.elements)
    if len(vector.shape) == 1 and found.shape == (1, *vector.shape):
        found = Entries(found.items, vector.shape, found.labels[1:])
    if found.shape != vector.shape:
        wanted = f"one value or {described(vector.shape)}" if len(vector.elements) > 1 else "one value"
        listed = f" ({', '.join(vector.groups)})" if 1 < len(vector.elements) <= 6 and len(vector.axes) == 1 else ""
        raise ProblemError(f"{what} must be {wanted}{listed}, got {described(found.shape)}.")
    orders = [_order(given, own, what) for given, own in zip(found.labels, vector.axes, strict=True)]
    return [found.items[k] for k in np.arange(len(found.items)).reshape(found.shape)[np.ix_(*orders)].ravel()]


def _order(given: Labels | None, own: Labels, what: str) -> list[int]:
    """Where each of the `own` groups is among the `given` ones."""
    if given is not None and sorted(given) == sorted(own):
        return [given.index(label) for label in own]
    if given is not None and own != numbered(len(own)):
        raise ProblemError(f"{what} is labelled {', '.join(given)}, but the groups are {', '.join(own)}.")
    return list(range(len(own)))


def scalars(value: Any, count: int, what: str) -> list[Any]:
    """`split` for `count` elements that have no names."""
    return split(value, Vector("", (numbered(count),), numbered(count)), what)


def _by_group(value: Mapping[Any, Any], vector: Vector, what: str) -> list[Any]:
    given = {str(group): item for group, item in value.items()}
    if sorted(given) != sorted(vector.groups):
        raise ProblemError(f"{what} is labelled {', '.join(given)}, but the groups are {', '.join(vector.groups)}.")
    return [given[group] for group in vector.groups]


def split_bounds(bounds: Any, vector: Vector, what: str) -> list[Any]:
    """A pair for each element, from (lower, upper) or from a mapping of groups to pairs."""
    if isinstance(bounds, Mapping):
        return _by_group(bounds, vector, what)
    # With two groups, SciPy's list of pairs has the very shape of (lower, upper).
    kinds = tuple if isinstance(bounds, tuple) else tuple | list
    rows = bounds.tolist() if isinstance(bounds, np.ndarray) else bounds
    listed = isinstance(rows, tuple | list) and len(rows) == len(vector.elements)
    if listed and all(isinstance(row, kinds) and len(row) == 2 for row in rows):
        raise ProblemError(
            f"{what} look like a pair for each group. Give (lower, upper) with a list on each side, "
            "as in bounds=([0, 0], [1, 2]), or a mapping from each group to its pair."
        )
    lower, upper = (split(side, vector, what) for side in validation.pair(bounds, what))
    return list(zip(lower, upper, strict=True))


@dataclass(frozen=True)
class _Element:
    """One element of a function of time that gives a value for each group, or one for all."""

    function: Callable[[float], Any]
    vector: Vector
    place: int
    what: str

    def __call__(self, t: float) -> Any:
        value = self.function(t)
        if isinstance(value, np.ndarray) and value.shape == self.vector.shape:
            return value.flat[self.place]
        return split(value, self.vector, f"{self.what} at t = {t:g}")[self.place]


def split_profile(value: Any, vector: Vector, what: str) -> list[Any]:
    """A quantity over time for each element.

    It is a function, (times, values[, interpolation]), an array of steps by groups, or an item for each group.
    """
    count = len(vector.elements)
    if not vector.axes:
        return [value]
    if callable(value):
        return [_Element(value, vector, k, what) for k in range(count)]
    if isinstance(value, Mapping):
        return _by_group(value, vector, what)
    if isinstance(value, tuple) and len(value) in (2, 3) and _is_series(value):
        return [(value[0], column, *value[2:]) for column in split_series(value[1], vector, what)]
    if isinstance(value, tuple | list) and len(value) == count and any(isinstance(v, tuple) for v in value):
        return list(value)
    if len(entries(value, what).shape) > len(vector.shape) and entries(value, what).shape != (1, count):
        return split_series(value, vector, what)
    return split(value, vector, what)


def _is_series(value: tuple[Any, ...]) -> bool:
    timed = all(np.iterable(part) and not isinstance(part, str) for part in value[:2])
    return timed and all(map(np.isscalar, value[0])) and (len(value) == 2 or isinstance(value[2], str))


def split_series(values: Any, vector: Vector, what: str) -> list[Any]:
    """The values over time of each element, from an array of times by groups or from one series for all."""
    found = entries(values, what)
    if len(found.shape) < 2:
        return [values] * len(vector.elements)
    if found.shape[1:] != vector.shape:
        raise ProblemError(
            f"{what} must have a row for each time, of {described(vector.shape)}, got {described(found.shape)}."
        )
    orders = [_order(given, own, what) for given, own in zip(found.labels[1:], vector.axes, strict=True)]
    size = math.prod(vector.shape)
    return [found.items[k::size] for k in np.arange(size).reshape(vector.shape)[np.ix_(*orders)].ravel()]


def split_guess(guess: Any, vector: Vector, what: str) -> list[Any]:
    """As `split_profile`, but a tuple of two is (start, end) wherever it can be."""
    if vector.axes and isinstance(guess, tuple) and len(guess) == 2 and not any(map(callable, guess)):
        ends = [entries(end, what) for end in guess]
        if all(end.shape in ((), vector.shape) for end in ends):
            return list(zip(*(split(end, vector, what) for end in guess), strict=True))
    return split_profile(guess, vector, what)


def spread(
    vectors: Vectors,
    given: Mapping[Any, Any],
    kind: str,
    known: Iterable[str],
    splitter: Splitter = split,
    what: str = "The value of",
) -> dict[str, Any]:
    """`given` by the names of elements, which must be `known`. An element's own value overrides its whole's."""
    among = dict.fromkeys(known)
    shared: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name, value in given.items():
        vector = find(vectors, name, among)
        if vector and vector.axes:
            shared.update(zip(vector.elements, splitter(value, vector, f"{what} {name!r}"), strict=True))
            continue
        element = vector.elements[0] if vector else name
        if element not in among:
            raise unknown_name(name, kind, with_wholes(vectors, among))
        if element in own:
            raise ProblemError(f"{element!r} is given twice, in two spellings. Keep one.")
        own[element] = value
    return shared | own
