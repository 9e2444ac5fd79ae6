"""What a fit estimates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.errors import MAX_ESTIMATED, ProblemError, whole
from ocp.model import shapes, validation
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.statement import Statement
from ocp.model.vectors import expand

Estimate = str | Iterable[str] | Mapping[str, Any]
KIND = "parameter or state"
FREE = None, None


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The `names` of parameters and initial values, with a `guess` for each between its bounds."""

    names: tuple[str, ...]
    guess: Array
    lower: Array
    upper: Array

    def by_name(self, values: Array) -> dict[str, float]:
        """Some values under these names."""
        return dict(zip(self.names, values.tolist(), strict=True))

    def inside(self, values: Array) -> Array:
        """The nearest values within the bounds."""
        return np.asarray(np.clip(values, self.lower, self.upper))


def bounds_of(s: Statement, estimate: Estimate) -> dict[str, tuple[float, float]]:
    """The bounds that the user gave, by the names of elements."""
    if not isinstance(estimate, Iterable):
        raise ProblemError(f"estimate must be a list of names, or a mapping from names to bounds, got {estimate!r}.")
    given = [estimate] if isinstance(estimate, str) else estimate
    pairs = dict(given) if isinstance(given, Mapping) else dict.fromkeys(map(_name, given))
    for name in (name for name in pairs if s.kind_of(name) == "variable"):
        raise ProblemError(f"{name!r} is a variable, which a solve chooses. To estimate it, declare it a parameter.")
    pairs = {name: FREE if pair is None else pair for name, pair in pairs.items()}
    spread = shapes.spread(s.vectors, pairs, KIND, s.settable, shapes.split_bounds, "The bounds of")
    names = dict.fromkeys(expand(s.vectors, pairs, KIND, s.settable))
    whole(len(names), "The number of quantities to estimate", MAX_ESTIMATED)
    return {name: validation.numeric_bounds(spread[name], f"The bounds of {name!r}") for name in names}


def _name(given: Any) -> str:
    if not isinstance(given, str):
        raise ProblemError(f"estimate takes names, as in ['beta', 'I'], got {given!r}.")
    return given


def unknowns_of(model: Model, bounds: Mapping[str, tuple[float, float]], start: Array) -> Unknowns:
    """The unknowns, guessed at the model's own values, with the states at `start`. These keep to their own bounds."""
    rows = []
    for name, (lower, upper) in bounds.items():
        if name in model.statement.parameters:
            guess = model.statement.parameters[name].value
        else:
            k = model.state_names.index(name)
            guess, lower, upper = start[k], max(lower, model.x_lower[k]), min(upper, model.x_upper[k])
        if not lower < upper:
            raise ProblemError(
                f"The bounds of {name!r}, ({lower:g}, {upper:g}), leave nothing to estimate. Set it with with_values."
            )
        rows.append((np.clip(guess, lower, upper), lower, upper))
    return Unknowns(tuple(bounds), *np.array(rows, dtype=float).T)
