"""The record of the classic problems and their known optima."""

from collections.abc import Callable
from typing import NamedTuple

import ocp

Builder = Callable[[], ocp.Problem]


class Reference(NamedTuple):
    """An optimal `cost` that is known from outside this package, and its `source`."""

    cost: float
    source: str


PROBLEMS: dict[str, tuple[Builder, Reference]] = {}


def classic(cost: float, source: str) -> Callable[[Builder], Builder]:
    """List a problem under its function's name, with its reference."""

    def register(build: Builder) -> Builder:
        PROBLEMS[build.__name__] = build, Reference(cost, source)
        return build

    return register
