"""Vectors and matrices as names. Each element is an ordinary scalar declaration, and a `Vector` lists them."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ocp.errors import unknown_name
from ocp.model.declarations import Array

Labels = tuple[str, ...]
ELEMENT_NAMES = "{name}[{group}]"


@dataclass(frozen=True)
class Vector:
    """A name for several scalars. `axes` has the groups along each axis, and `elements` run row by row."""

    name: str
    axes: tuple[Labels, ...]
    elements: tuple[str, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """(n,) for a vector, (rows, columns) for a matrix, and () for another spelling of one element."""
        return tuple(map(len, self.axes))

    @property
    def groups(self) -> list[str]:
        """The label of each element."""
        return groups_along(self.axes)

    def gathered(self, values: Iterable[Any]) -> Any:
        """The elements' values as one array, with the groups on its last axes."""
        listed = list(values)
        if not self.axes:
            return listed[0]
        stacked: Array = np.stack(listed, axis=-1)
        return stacked.reshape(*stacked.shape[:-1], *self.shape)


Vectors = Mapping[str, Vector]


def groups_along(axes: Iterable[Labels]) -> list[str]:
    """The label of each element, row by row."""
    return [",".join(labels) for labels in product(*axes)]


def numbered(count: int) -> Labels:
    """The labels of groups that were only counted."""
    return tuple(map(str, range(count)))


def find(vectors: Vectors, name: Any, among: Container[str] | None = None) -> Vector | None:
    """What `name` stands for, if it is a whole, or an element by its position or in another spelling.

    With `among`, the elements must be among those names, and `name` itself must not.
    """
    if not isinstance(name, str) or (among is not None and name in among):
        return None
    found = vectors.get(name) or _respelled(vectors, name)
    return found if found and (among is None or all(element in among for element in found.elements)) else None


def _respelled(vectors: Vectors, name: str) -> Vector | None:
    whole, _, inside = name.removesuffix("]").rpartition("[")
    words = [word.strip() for word in inside.split(",")]
    if whole not in vectors or not name.endswith("]") or len(words) != len(vectors[whole].axes):
        return None
    place = 0
    for word, labels in zip(words, vectors[whole].axes, strict=True):
        # Among groups such as 0, 5 and 10, a 1 is a slip rather than a position.
        known = labels if word in labels or any(map(str.isdigit, labels)) else numbered(len(labels))
        if word not in known:
            return None
        place = place * len(labels) + known.index(word)
    return Vector(name, (), (vectors[whole].elements[place],))


def with_wholes(vectors: Vectors, known: Iterable[str]) -> list[str]:
    """The wholes that are made of `known` names, and then those names: all that a user may type."""
    names = dict.fromkeys(known)
    return [*(name for name in vectors if find(vectors, name, names)), *names]


def spellings(vectors: Vectors, known: Iterable[str]) -> list[str]:
    """`known` names, with their wholes and with each element in brackets even if it is named otherwise."""
    names = dict.fromkeys(known)
    wholes = [vector for vector in vectors.values() if find(vectors, vector.name, names)]
    bracketed = (f"{vector.name}[{group}]" for vector in wholes for group in vector.groups)
    return list(dict.fromkeys([*names, *(vector.name for vector in wholes), *bracketed]))


def expand(vectors: Vectors, names: Iterable[Any], kind: str, known: Iterable[str]) -> list[str]:
    """The elements that some whole or element names stand for. All must be among the `known` ones of their `kind`."""
    among, found = dict.fromkeys(known), list[str]()
    for name in names:
        vector = find(vectors, name, among)
        if not vector and not (isinstance(name, str) and name in among):
            raise unknown_name(name, kind, with_wholes(vectors, among))
        found += vector.elements if vector else [name]
    return found


def collapse(vectors: Vectors, names: Iterable[str]) -> list[str]:
    """The reverse of `expand`: each whole whose elements are all named takes the place of its first."""
    among = dict.fromkeys(names)
    owner = {element: v.name for v in vectors.values() if find(vectors, v.name, among) for element in v.elements}
    return list(dict.fromkeys(owner.get(name, name) for name in among))


def words(text: str, separators: str = ",+") -> list[str]:
    """The items of a list such as u1,u3. What is in brackets, as in u[65+] or C[0,1], stays whole."""
    return [word.strip() for word in re.split(rf"[{separators}](?![^\[\]]*\])", text) if word.strip()]


class ByName(dict[str, Any]):
    """Lists each element once, but also finds a whole, as an array with the groups last."""

    def __init__(self, values: Any = (), vectors: Vectors | None = None) -> None:
        super().__init__(values)
        self._vectors = vectors or {}

    def __missing__(self, name: str) -> Any:
        vector = find(self._vectors, name, self.keys())
        if vector is None:
            raise KeyError(name)
        return vector.gathered(self[element] for element in vector.elements)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or find(self._vectors, name, self.keys()) is not None

    def get(self, name: str, default: Any = None) -> Any:
        """The value of an element or of a whole, if there is one."""
        return self[name] if name in self else default  # noqa: SIM401


def by_name(values: Mapping[str, Any], vectors: Vectors) -> dict[str, Any]:
    """A new dictionary of the values, which is a plain one unless there are vectors."""
    return ByName(values, vectors) if vectors else dict(values)
