"""A sparse nonlinear program built from small kernels, each differentiated once and mapped.

Everything goes in and comes out in the user's units: scaling and its inverse live here alone.
"""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ocp.direct.process import call, call_within
from ocp.model.declarations import Array

SEARCHED = 30_000  # nodes: in a larger graph, finding repeated subexpressions takes longer than evaluating them


class Term:
    """A function of some unknowns `z` and some data, with its exact sparse derivatives."""

    def __init__(self, z: ca.SX, data: ca.SX, outputs: ca.SX) -> None:
        weights = ca.SX.sym("weights", outputs.numel())
        hessian = ca.triu(ca.hessian(ca.dot(weights, outputs), z)[0])
        self.value = _function("value", [z, data], ca.densify(outputs))
        self.jacobian = _function("jacobian", [z, data], ca.jacobian(outputs, z))
        self.hessian = _function("hessian", [z, data, weights], hessian)


def _function(name: str, inputs: list[ca.SX], output: ca.SX) -> ca.Function:
    plain = ca.Function(name, inputs, [output])
    return ca.Function(name, inputs, [output], {"cse": True}) if plain.n_nodes() < SEARCHED else plain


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
    """Minimise row 0, subject to bounds on the other rows and on the unknowns. Rows without bounds are left out."""

    OBJECTIVE = 0

    def __init__(self, cost_scale: float) -> None:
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
        problem, derivatives = self._assemble(scale, row_scale, kept)
        nlp = ca.Function("nlp", problem, ["x", "p"], ["f", "g"])
        start = {"x0": np.clip(guess, lower, upper) / scale}
        if warm and np.isfinite(multipliers).all():
            start["lam_g0"] = (multipliers * row_scale / row_scale[0])[kept]
            # The multipliers of the bounds are whatever the others leave of the gradient.
            gradient = derivatives["grad_f"](start["x0"], [])[1]
            pull = gradient + ca.mtimes(derivatives["jac_g"](start["x0"], [])[1].T, start["lam_g0"])
            start["lam_x0"] = -np.nan_to_num(pull.full().ravel())
        bounds = {"lbg": (row_lower / row_scale)[kept], "ubg": (row_upper / row_scale)[kept]}
        inputs = start | bounds | {"lbx": lower / scale, "ubx": upper / scale}
        job = nlp, options | derivatives, inputs, patience
        found = call_within(seconds, *job) if seconds < np.inf else call(*job)
        if found is None:
            return Answer(np.clip(guess, lower, upper), multipliers, np.nan, "Maximum_WallTime_Exceeded", 0)
        multipliers = np.eye(1, len(kept))[0]
        multipliers[kept] = found["lam_g"] * row_scale[0] / row_scale[kept]
        values, cost = np.clip(found["x"] * scale, lower, upper), float(found["f"][0]) * row_scale[0]
        return Answer(values, multipliers, cost, found["status"], found["iterations"])

    def _assemble(self, scale: Array, row_scale: Array, kept: Array) -> tuple[dict[str, ca.MX], dict[str, ca.Function]]:
        n, m = len(scale), 1 + int(kept.sum())
        renumbered = np.append(self.OBJECTIVE, np.where(kept, np.cumsum(kept), m)[1:])
        w, none = ca.MX.sym("w", n), ca.MX.sym("p", 0)
        lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", m - 1)
        unscaled, lam = w * ca.DM(scale), ca.vertcat(lam_f, lam_g, 0)
        rows, columns, coefficients = (np.concatenate(parts) for parts in zip(*self._linear, strict=True))
        coefficients = coefficients * scale[columns] / row_scale[rows]
        rows, columns, coefficients = (a[kept[rows]] for a in (renumbered[rows], columns, coefficients))
        pattern, place = _pattern(rows - 1, columns, m - 1, n)
        linear = ca.MX(ca.DM(pattern, ca.DM(np.bincount(place, coefficients, pattern.nnz()))))
        values, jacobian, hessian = _Sum(), _Sum(), _Sum()
        for use in self._uses:
            count, term, rows = len(use.unknowns), use.term, renumbered[use.rows]
            z = ca.reshape(unscaled[use.unknowns.ravel().tolist()], -1, count)
            data = ca.MX(ca.reshape(ca.DM(use.data.ravel()), use.data.shape[1], count))
            weight = use.weight / row_scale[use.rows]
            values.add(term.value.map(count)(z, data), rows, 0, weight)
            i, j = term.jacobian.sparsity_out(0).get_triplet()
            at = use.unknowns[:, j]
            jacobian.add(term.jacobian.map(count)(z, data), rows[:, i], at, weight[:, i] * scale[at])
            i, j = term.hessian.sparsity_out(0).get_triplet()
            a, b = use.unknowns[:, i], use.unknowns[:, j]
            # Two arguments of a term can be one unknown, and then both triangles land on the diagonal.
            factor = scale[a] * scale[b] * np.where((a == b) & (np.array(i) != np.array(j)), 2, 1)
            pull = ca.reshape(lam[rows.ravel().tolist()] * ca.DM(weight.ravel()), -1, count)
            hessian.add(term.hessian.map(count)(z, data, pull), np.minimum(a, b), np.maximum(a, b), factor)
        stacked = ca.densify(values.matrix(0, m, 1))
        f, g = stacked[0], stacked[1:, :] + ca.mtimes(linear, w)
        return {"x": w, "p": none, "f": f, "g": g}, {
            "grad_f": ca.Function("grad_f", [w, none], [f, ca.densify(jacobian.matrix(0, 1, n).T)]),
            "jac_g": ca.Function("jac_g", [w, none], [g, jacobian.matrix(1, m, n) + linear]),
            "hess_lag": ca.Function("hess_lag", [w, none, lam_f, lam_g], [hessian.matrix(0, n, n)]),
        }


class _Sum:
    """A sparse matrix whose entries are weighted sums of the nonzeros of some expressions."""

    def __init__(self) -> None:
        self.sources: list[ca.MX] = []
        self.entries: list[list[Array]] = []

    def add(self, expression: ca.MX, rows: Array, columns: Any, weights: Array) -> None:
        """Each nonzero of `expression`, times its weight, goes to its row and column."""
        self.sources.append(ca.sparsity_cast(expression, ca.Sparsity.dense(expression.nnz(), 1)))
        self.entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns, weights)])

    def matrix(self, first: int, last: int, width: int) -> ca.MX:
        """Rows `first` up to `last`."""
        rows, columns, weights = (np.concatenate(parts) for parts in zip(*self.entries, strict=True))
        keep = (rows >= first) & (rows < last)
        pattern, place = _pattern(rows[keep] - first, columns[keep], last - first, width)
        mixing = ca.Sparsity(pattern.nnz(), len(keep), np.append(0, np.cumsum(keep)).tolist(), place.tolist())
        mixed = ca.mtimes(ca.DM(mixing, ca.DM(weights[keep])), ca.vertcat(*self.sources))
        return ca.sparsity_cast(ca.densify(mixed), pattern)


def _pattern(rows: Array, columns: Array, height: int, width: int) -> tuple[ca.Sparsity, Array]:
    """The sparsity that holds these entries, and the nonzero that each entry falls on."""
    keys, place = np.unique(columns.astype(np.int64) * height + rows.astype(np.int64), return_inverse=True)
    starts = np.searchsorted(keys, np.arange(width + 1) * height)
    return ca.Sparsity(height, width, starts.tolist(), (keys % max(height, 1)).tolist()), place
