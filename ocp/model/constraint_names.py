"""What a constraint is called when the user gives it no name."""

from collections.abc import Iterable, Mapping
from itertools import chain, count
from typing import Any

import casadi as ca

from ocp.model.printing import written


class Name(str):
    """A constraint's name. `former` is the one that version 0.1 gave it, which programs and saved solutions hold."""

    former: str

    def __new__(cls, text: str, former: str | None = None) -> "Name":
        """A name that has not changed, unless `former` is given."""
        name = super().__new__(cls, text)
        name.former = str(text if former is None else former)
        return name


def former(name: str) -> str:
    """What version 0.1 called the constraint of this name."""
    return name.former if isinstance(name, Name) else name


def phrase(*words: Any, named: Mapping[str, ca.SX] | None = None) -> Name:
    """Words, numbers and expressions as one name. Each of the `named` parts of an expression goes by its name."""
    now = (word if isinstance(word, str) else written(ca.SX(word), named=named) for word in words)
    then = (former(word) if isinstance(word, str) else _as_casadi_prints(ca.SX(word)) for word in words)
    return Name(" ".join(now), " ".join(then))


def distinct(name: Name, others: Iterable[str]) -> Name:
    """`name`, with its place in the list added if one of the `others` has it."""

    def numbered(text: str, taken: set[str]) -> str:
        names = chain([text], (f"{text} ({place})" for place in count(len(taken) + 1)))
        return next(name for name in names if name not in taken)

    others = list(others)
    return Name(numbered(name, set(others)), numbered(name.former, set(map(former, others))))


def _as_casadi_prints(expression: ca.SX) -> str:
    if expression.is_constant():
        return f"{float(expression):.10g}"
    text = str(expression)
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    return text if len(text) <= 60 else text[:57] + "..."
