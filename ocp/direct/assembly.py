"""From terms and their places to the functions that IPOPT calls.

Only the places are built in. Every number is a parameter, so programs that differ in numbers alone, as the cases of a
study do, share one assembly and its solver.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from ocp.direct.terms import Term
from ocp.model.declarations import Array


@dataclass(frozen=True, eq=False)
class Placed:
    """A term at many points: row `rows[k, i]` gains a multiple of output i at `unknowns[k]`."""

    term: Term
    unknowns: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class Places:
    """Where everything goes, among `size` unknowns and `height` rows. Row 0 is the cost, and row `height` is a bin.

    The terms' derivatives in `fixed` unknowns are left out: IPOPT needs none, and that of a root at 0 is infinite.
    """

    size: int
    height: int
    linear_rows: Array
    linear_columns: Array
    terms: tuple[Placed, ...]
    fixed: Array

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """Equal for equal places."""
        terms = ((one.term, one.unknowns.tobytes(), one.rows.tobytes()) for one in self.terms)
        arrays = self.linear_rows, self.linear_columns, self.fixed
        return self.size, self.height, *(array.tobytes() for array in arrays), *terms


class Assembly:
    """The program `nlp` and its `derivatives`, in scaled unknowns and the `parameters`.

    `pull` maps those and the multipliers to the gradient of the Lagrangian. `solvers` is for the caller to keep any.
    """

    def __init__(self, places: Places) -> None:
        self.places, self.solvers, n, m = places, dict[str, ca.Function](), places.size, places.height
        pattern, self._linear_place = _pattern(places.linear_rows - 1, places.linear_columns, m - 1, n)
        sizes = [n, pattern.nnz(), *(size for one in places.terms for size in _sizes(one))]
        w, p = ca.MX.sym("w", n), ca.MX.sym("p", sum(sizes))
        lam_f, lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", m - 1)
        numbers = iter(ca.vertsplit(p, np.cumsum([0, *sizes]).tolist()))
        scale, lam = next(numbers), ca.vertcat(lam_f, lam_g, 0)
        linear = ca.sparsity_cast(next(numbers), pattern)
        values, gradients, jacobian, hessian = _Sum(), _Sum(), _Sum(), _Sum()
        for one in places.terms:
            count, term, rows = len(one.unknowns), one.term, one.rows
            fixed = places.fixed[one.unknowns]
            z = ca.reshape((w * scale)[one.unknowns.ravel().tolist()], -1, count)
            data, weight = ca.reshape(next(numbers), term.value.size1_in(1), count), next(numbers)
            values.add(term.value.map(count)(z, data), weight, rows, 0)
            for k in np.flatnonzero((rows == 0).any(axis=0)).tolist():
                shares = ca.vec(ca.repmat(weight[k :: rows.shape[1]].T, z.size1(), 1))
                wanted = (rows[:, [k]] == 0) & ~fixed
                gradients.add(term.gradient(k).map(count)(z, data), shares, np.where(wanted, one.unknowns, n), 0)
            i, j = term.jacobian_places
            slope_rows = np.where(fixed[:, j], m, rows[:, i])
            jacobian.add(term.jacobian.map(count)(z, data), next(numbers), slope_rows, one.unknowns[:, j])
            a, b = (one.unknowns[:, index] for index in term.hessian_places)
            pull = ca.reshape(lam[rows.ravel().tolist()] * weight, -1, count)
            bend_rows = np.where(places.fixed[a] | places.fixed[b], n, np.minimum(a, b))
            hessian.add(term.hessian.map(count)(z, data, pull), next(numbers), bend_rows, np.maximum(a, b))
        stacked = ca.densify(values.matrix(0, m, 1))
        f, g = stacked[0], stacked[1:, :] + ca.mtimes(linear, w)
        gradient, slopes = scale * ca.densify(gradients.matrix(0, n, 1)), jacobian.matrix(1, m, n) + linear
        self.nlp = ca.Function("nlp", [w, p], [f, g], ["x", "p"], ["f", "g"])
        self.pull = ca.Function("pull", [w, p, lam_g], [gradient + ca.mtimes(lam_g.T, slopes).T])
        # IPOPT never reads the values that these two could also give, so they are not worked out.
        self.derivatives = {
            "grad_f": ca.Function("grad_f", [w, p], [ca.MX.zeros(1), gradient]),
            "jac_g": ca.Function("jac_g", [w, p], [ca.MX.zeros(m - 1), slopes]),
            "hess_lag": ca.Function("hess_lag", [w, p, lam_f, lam_g], [hessian.matrix(0, n, n)]),
        }

    def parameters(self, scale: Array, coefficients: Array, numbers: Sequence[tuple[Array, Array]]) -> Array:
        """From the unknowns' `scale`, the linear part's `coefficients`, and each term's data and weights."""
        places = self.places
        parts = [scale, np.bincount(self._linear_place, coefficients * scale[places.linear_columns])]
        for one, (data, weight) in zip(places.terms, numbers, strict=True):
            (i, j), (k, l), sizes = one.term.jacobian_places, one.term.hessian_places, scale[one.unknowns]
            # Two arguments of a term can be one unknown, and then both triangles land on the diagonal.
            twice = (one.unknowns[:, k] == one.unknowns[:, l]) & (k != l)
            parts += [data, weight, weight[:, i] * sizes[:, j], sizes[:, k] * sizes[:, l] * (1 + twice)]
        return np.concatenate([part.ravel() for part in parts])


def _sizes(one: Placed) -> list[int]:
    """How many parameters a term has: its data, and a factor for each value and each entry of its derivatives."""
    term, count = one.term, len(one.unknowns)
    return [count * term.value.size1_in(1), *(count * f.nnz_out(0) for f in (term.value, term.jacobian, term.hessian))]


class _Sum:
    """A sparse matrix whose entries are weighted sums of the nonzeros of some expressions."""

    def __init__(self) -> None:
        self.sources: list[ca.MX] = []
        self.entries: list[list[Array]] = []

    def add(self, expression: ca.MX, weights: ca.MX, rows: Array, columns: Any) -> None:
        """Each nonzero of `expression`, times its weight, goes to its row and column."""
        self.sources.append(ca.sparsity_cast(expression, ca.Sparsity.dense(expression.nnz(), 1)) * weights)
        self.entries.append([a.ravel() for a in np.broadcast_arrays(rows, columns)])

    def matrix(self, first: int, last: int, width: int) -> ca.MX:
        """Rows `first` up to `last`."""
        rows, columns = (np.concatenate(parts) for parts in zip(*self.entries, strict=True))
        kept = np.flatnonzero((rows >= first) & (rows < last))
        pattern, place = _pattern(rows[kept] - first, columns[kept], last - first, width)
        sources = ca.densify(ca.vertcat(*self.sources))
        if len(kept) == pattern.nnz():  # nothing adds up, so the entries are only put in order
            return ca.sparsity_cast(sources[kept[np.argsort(place)].tolist(), 0], pattern)
        mixing = ca.Sparsity(pattern.nnz(), len(kept), list(range(len(kept) + 1)), place.tolist())
        return ca.sparsity_cast(ca.densify(ca.mtimes(ca.DM(mixing, 1.0), sources[kept.tolist(), 0])), pattern)


def _pattern(rows: Array, columns: Array, height: int, width: int) -> tuple[ca.Sparsity, Array]:
    """The sparsity that holds these entries, and the nonzero that each entry falls on."""
    keys, place = np.unique(columns.astype(np.int64) * height + rows.astype(np.int64), return_inverse=True)
    starts = np.searchsorted(keys, np.arange(width + 1) * height)
    return ca.Sparsity(height, width, starts.tolist(), (keys % max(height, 1)).tolist()), place
