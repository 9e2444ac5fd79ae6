"""Equations laid out for printing, in no particular notation."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

Remark = tuple[Any, ...]  # a text, then what stands for each {} in it


class Before(sp.Function):
    """The instant just before a time."""


class After(sp.Function):
    """The instant just after a time."""


class Over(sp.Function):
    """The sum of an expression over an index, which leaves out the values of any other indices that follow."""


@dataclass(frozen=True)
class Line:
    """An equation. `form` says what its left side makes of `subject`; the right side is the sum of `terms`.

    The forms are "plain", "rate", "current" (at step k), "next" (at step k + 1), "initial", "final",
    "optimal" and "zero". An optimal control has just one term, which `limits` clip.
    """

    form: str
    subject: Any
    terms: tuple[Any, ...]
    limits: tuple[Any, Any] = (None, None)
    integrand: Any = 0


@dataclass(frozen=True)
class Section:
    """Equations under a title, with remarks in which each {} stands for one of that remark's expressions."""

    title: str
    lines: tuple[Line, ...]
    remarks: tuple[Remark, ...] = ()
