"""A sparse nonlinear program built from small kernels, each differentiated once and mapped.

Everything goes in and comes out in the user's units: scaling and its inverse live here alone.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ocp.direct.assembly import Assembly, Placed, Places
from ocp.direct.process import call, call_within
from ocp.direct.terms import Term
from ocp.model.declarations import Array
from ocp.model.kernel import run

REMEMBERED, SMALL = 3, 10_000  # so many assemblies are kept, if they have no more unknowns than this

Assemblies = dict[Hashable, Assembly]


@dataclass(frozen=True, eq=False)
class _Use:
    """A term at many points: row `rows[k, i]` gains `weight[k, i]` times output i at `unknowns[k]`."""

    term: Term
    unknowns: Array
    data: Array
    rows: Array
    weight: Array


class _Vector:
    """Unknowns or rows, added in blocks, each with a scale, bounds and a starting value."""

    def __init__(self) -> None:
        self.blocks: list[Array] = []
        self.size = 0

    def add(self, *attributes: Any) -> Array:
        arrays = np.broadcast_arrays(*attributes)
        self.blocks.append(np.array([a.ravel() for a in arrays], dtype=float))
        self.size += arrays[0].size
        return np.arange(self.size - arrays[0].size, self.size).reshape(arrays[0].shape)

    def attributes(self) -> Array:
        return np.hstack(self.blocks)


@dataclass(frozen=True, eq=False)
class Answer:
    """Where IPOPT stopped. The multipliers are those of cost + Σ multiplier × row."""

    values: Array
    multipliers: Array
    cost: float
    status: str
    iterations: int


class Program:
    """Minimise row 0, subject to bounds on the other rows and on the unknowns. Rows without bounds are left out.

    It takes its assembly from those `known` if it can, and leaves it there for the next.
    """

    OBJECTIVE = 0

    def __init__(self, cost_scale: float, known: Assemblies) -> None:
        self._known = known
        self._unknowns, self._rows = _Vector(), _Vector()
        self._rows.add(1.0, cost_scale, -np.inf, np.inf)
        self._linear: list[list[Array]] = []
        self._uses: list[_Use] = []

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return self._unknowns.size

    def unknowns(self, guess: Any, scale: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Array:
        """Add unknowns, and return their numbers in the shape of the arguments."""
        return self._unknowns.add(guess, scale, lower, upper)

    def rows(self, multiplier: Any, scale: Any, lower: Any = 0.0, upper: Any = 0.0) -> Array:
        """Add constraints, with a guess at their multipliers, and return their numbers."""
        return self._rows.add(multiplier, scale, lower, upper)

    def add_linear(self, rows: Array, unknowns: Array, coefficients: Any) -> None:
        """Add coefficient × unknown to constraints."""
        self._linear.append([a.ravel() for a in np.broadcast_arrays(rows, unknowns, coefficients)])

    def add_term(self, term: Term, unknowns: Array, data: Array, rows: Array, weight: Any = 1.0) -> None:
        """Add a term at many points. The first axis of each argument runs over the points."""
        self._uses.append(_Use(term, unknowns, data, rows, np.broadcast_to(weight, rows.shape)))

    def solve(
        self, options: dict[str, Any], warm: bool, seconds: float = np.inf, patience: int | None = None
    ) -> Answer:
        """Run IPOPT, from the guessed multipliers too if `warm`.

        It is stopped soon after `seconds`, or after `patience` iterations without progress.
        """
        guess, scale, lower, upper = self._unknowns.attributes()
        multipliers, row_scale, row_lower, row_upper = self._rows.attributes()
        kept = np.isfinite(row_lower) | np.isfinite(row_upper)
        assembly, parameters = self._assemble(scale, row_scale, kept, lower == upper)
        start = {"x0": np.clip(guess, lower, upper) / scale, "p": parameters}
        if warm and np.isfinite(multipliers).all():
            start["lam_g0"] = (multipliers * row_scale / row_scale[0])[kept]
            # The multipliers of the bounds are whatever the others leave of the gradient.
            start["lam_x0"] = -np.nan_to_num(run(assembly.pull, *start.values())[0])
        bounds = {"lbg": (row_lower / row_scale)[kept], "ubg": (row_upper / row_scale)[kept]}
        inputs = start | bounds | {"lbx": lower / scale, "ubx": upper / scale}
        job = assembly.nlp, options | assembly.derivatives, inputs, patience
        found = call_within(seconds, *job) if seconds < np.inf else call(*job, assembly.solvers)
        if found is None:
            return Answer(np.clip(guess, lower, upper), multipliers, np.nan, "Maximum_WallTime_Exceeded", 0)
        multipliers = np.eye(1, len(kept))[0]
        multipliers[kept] = found["lam_g"] * row_scale[0] / row_scale[kept]
        values, cost = np.clip(found["x"] * scale, lower, upper), float(found["f"][0]) * row_scale[0]
        return Answer(values, multipliers, cost, found["status"], found["iterations"])

    def _assemble(self, scale: Array, row_scale: Array, kept: Array, fixed: Array) -> tuple[Assembly, Array]:
        height = 1 + int(kept.sum())
        renumbered = np.append(self.OBJECTIVE, np.where(kept, np.cumsum(kept), height)[1:])
        rows, columns, coefficients = (np.concatenate(parts) for parts in zip(*self._linear, strict=True))
        rows, columns, coefficients = (a[kept[rows]] for a in (rows, columns, coefficients))
        terms = tuple(Placed(use.term, use.unknowns, renumbered[use.rows]) for use in self._uses)
        places = Places(len(scale), height, renumbered[rows], columns, terms, fixed)
        assembly = self._known.pop(places.key, None) or Assembly(places)
        if places.size <= SMALL:
            self._known[places.key] = assembly
        for key in list(self._known)[:-REMEMBERED]:
            self._known.pop(key, None)
        numbers = [(use.data, use.weight / row_scale[use.rows]) for use in self._uses]
        return assembly, assembly.parameters(scale, coefficients / row_scale[rows], numbers)
