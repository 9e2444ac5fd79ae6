"""A formula for the spectral radius of F V⁻¹."""

from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from ocp.epi.blocks import blocks_of, with_their_blocks
from ocp.epi.exact import MOST_UNKNOWNS, SAME, Exact, NoClosedForm, tidied
from ocp.model.declarations import Array

MOST_KINDS = 4  # of new infections in one block, unless they all come in fixed shares


def radius_formula(exact: Exact, state: dict[Any, Any], F: ca.SX, V: ca.SX) -> Any:
    """The spectral radius of F V⁻¹ at a state: the largest of those of its irreducible blocks."""
    new, moves = (_at(exact, state, matrix) for matrix in (F, V))
    blocks = blocks_of(*(np.array(matrix) != 0 for matrix in (new, moves)))
    radii = [_positively(_of_a_block(exact, new[rows, rows], moves[rows, rows]), exact) for rows in blocks]
    radii = list(dict.fromkeys(radii)) or [sp.S.Zero]
    return radii[0] if len(radii) == 1 else sp.Max(*radii, evaluate=False)


def _at(exact: Exact, state: dict[Any, Any], matrix: ca.SX) -> Any:
    return exact.converted(matrix).xreplace(state).applyfunc(tidied)


def require_apart(exact: Exact, state: dict[Any, Any], F: ca.SX, V: ca.SX, rows: list[int]) -> None:
    """Raise NoClosedForm if at other values these rows would be only part of a block."""
    if len(rows) < F.size1():
        new, moves = (np.array(_at(exact, state, matrix)) != 0 for matrix in (F, V))
        if len(with_their_blocks(new, moves, rows)) > len(rows):
            raise NoClosedForm("these states are a block only at the present values")


def require_small(F: Array, V: Array) -> None:
    """Raise NoClosedForm at once if these numbers show that the algebra would be long and lead nowhere."""
    for block in (np.ix_(rows, rows) for rows in blocks_of(F, V)):
        kinds, in_fixed_shares = F[block].any(axis=1).sum(), np.linalg.matrix_rank(F[block], rtol=SAME) == 1
        if kinds > (MOST_UNKNOWNS // 2 if in_fixed_shares else MOST_KINDS):
            raise NoClosedForm(f"it is the largest eigenvalue of a matrix with {kinds} rows")
        if len(F[block]) > MOST_UNKNOWNS:
            raise NoClosedForm(f"it would take the inverse of a matrix with {len(F[block])} rows")


def _positively(expression: Any, exact: Exact) -> Any:
    """The same expression, with each bracket turned so that it is positive here, as 1 - u for u - 1."""
    if not (expression.is_Add or expression.is_Mul or expression.is_Pow):
        return expression
    if not expression.is_Mul:
        return expression.func(*(_positively(part, exact) for part in expression.args))
    factors = []
    for base, power in (factor.as_base_exp() for factor in expression.args):
        turned = base.is_Add and power.is_Integer and exact.value(base).real < 0
        factors += [(-1) ** power if turned else 1, _positively(-base if turned else base, exact) ** power]
    return sp.Mul(*factors)


class _Brackets:
    """Stands a symbol in for each sum in a product, so that the algebra is quick and keeps those sums whole."""

    def __init__(self) -> None:
        self.named: dict[Any, Any] = {}

    def closed(self, entry: Any) -> Any:
        if entry.is_Atom:
            return entry
        if entry.is_Mul or (entry.is_Pow and entry.exp.is_Integer):
            return entry.func(*map(self.closed, entry.args))
        return -self.named[-entry] if -entry in self.named else self.named.setdefault(entry, sp.Dummy())

    def opened(self, expression: Any) -> Any:
        return expression.xreplace({symbol: entry for entry, symbol in self.named.items()})


def _of_a_block(exact: Exact, F: Any, V: Any) -> Any:
    kinds = [k for k in range(F.rows) if any(F[k, :])]
    new, moves = (np.array(matrix.applyfunc(exact.value), dtype=complex).real for matrix in (F, V))
    if not np.isfinite(new + moves).all():
        raise NoClosedForm("F or V has no value at the disease-free state")
    require_small(new + (np.array(F) != 0) * (new == 0), moves + (np.array(V) != 0) * (moves == 0))
    brackets = _Brackets()
    F, V = F.applyfunc(brackets.closed), V.applyfunc(brackets.closed)
    # Only the states in which infections begin count, which leaves a smaller matrix with the same radius.
    K = (F[kinds, :] * V.LUsolve(sp.eye(V.rows)[:, kinds])).applyfunc(sp.factor)
    if all(sp.cancel(K[0, 0] * K[i, j] - K[i, 0] * K[0, j]) == 0 for i, j in np.ndindex(K.shape)) and K[0, 0] != 0:
        return sp.Add(*(brackets.opened(K[k, k]) for k in range(K.rows)))
    if K.rows > MOST_KINDS:  # the shares were fixed only at the present values
        raise NoClosedForm(f"it is the largest eigenvalue of a matrix with {K.rows} rows")
    wanted = np.abs(np.linalg.eigvals(new @ np.linalg.pinv(moves))).max()
    for root in _largest_roots(K):
        if abs(exact.value(brackets.opened(root)) - wanted) <= SAME * wanted:
            return brackets.opened(root)
    raise NoClosedForm(f"it is a root of a polynomial of degree {K.rows}")


def _largest_roots(K: Any) -> list[Any]:
    """The largest root of the characteristic polynomial, if that is linear or quadratic in some power."""
    if K.rows == 2:
        mean, half = (K[0, 0] + K[1, 1]) / 2, (K[0, 0] - K[1, 1]) / 2
        return [mean + sp.sqrt(half**2 + K[0, 1] * K[1, 0])]
    entries = _Brackets()
    general = K.applyfunc(lambda entry: entry if entry == 0 else entries.named.setdefault(entry, sp.Dummy()))
    coefficients = {k: entries.opened(c) for k, c in enumerate(general.charpoly().all_coeffs()) if k}
    coefficients = {k: c for k, c in coefficients.items() if sp.cancel(c) != 0}
    power = int(np.gcd.reduce(list(coefficients))) if coefficients else 1
    if max(coefficients, default=0) > 2 * power:
        return []
    b, c = (coefficients.get(k * power, sp.S.Zero) for k in (1, 2))
    return [sp.root(-b if c == 0 else -b / 2 + sp.sqrt(b**2 / 4 - c), power)]
