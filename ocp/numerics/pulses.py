"""Narrow features of the equations in a state, which nodes and integrators alike can step over."""

import casadi as ca
import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.model import Model
from ocp.model.symbols import depends, nodes, operations
from ocp.numerics import grids, polynomials
from ocp.numerics.trajectory import Trajectory

SLICES = 1000  # of the horizon, with five points each: a pulse as brief as a ten-thousandth of it still shows
# A rational function has no pulse without wide flanks, which the nodes see.
RATIONAL = {ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_DIV, ca.OP_NEG, ca.OP_SQ, ca.OP_TWICE, ca.OP_INV}


def _can_pulse(eq: Equations) -> bool:
    """Whether a state goes into any function that is not rational."""
    whole = ca.vertcat(eq.f, eq.Q, eq.g)
    if operations(whole) <= RATIONAL | {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST}:
        return False
    stateful = {symbol.element_hash() for symbol in ca.vertcat(eq.x, eq.w).nonzeros()}
    for node in nodes(whole):
        if not node.is_leaf() and any(node.dep(k).element_hash() in stateful for k in range(node.n_dep())):
            if node.op() not in RATIONAL and not _is_history_test(eq, node):
                return True
            stateful.add(node.element_hash())
    return False


def _is_history_test(eq: Equations, node: ca.SX) -> bool:
    """Whether a node only brings in a delayed value once its history is over."""
    return bool(node.is_op(ca.OP_IF_ELSE_ZERO) and node.dep(1).is_symbolic() and depends(node.dep(1), eq.w))


def can_pulse(model: Model) -> bool:
    """Whether the equations can have a narrow feature in a state."""
    return bool(model.time.divisible and model.eq.cached("can pulse", lambda: _can_pulse(model.eq)))


def fine_points(model: Model, path: Trajectory) -> Points:
    """Points that are close enough together to show a pulse."""
    return path.points(model, polynomials.gauss(5), grids.no_longer_than(model, path.edges, SLICES))


@np.errstate(all="ignore")
def overlooked(model: Model, path: Trajectory, count: int) -> tuple[Array, Array, Array]:
    """By interval, what `count` points miss and far more do not: of the integrals of f and Q, and of the peak of g."""
    eq, edges = model.eq, path.edges
    missed = [np.zeros((len(edges) - 1, size)) for size in (eq.nx, eq.nq, eq.ng)]
    if not can_pulse(model):
        return missed[0], missed[1], missed[2]
    for sign, cuts, s in (
        (1, grids.no_longer_than(model, edges, SLICES), polynomials.gauss(5)),
        (-1, edges, polynomials.gauss(count)),
    ):
        f, q, g = model.evaluate(eq.values, path.points(model, s, cuts))
        first = np.searchsorted(cuts, edges[:-1])
        for total, rates in zip(missed, (f, q), strict=False):
            total += sign * np.add.reduceat(polynomials.weights(s) @ rates * np.diff(cuts)[:, None], first)
        missed[2] += sign * np.maximum.reduceat(np.maximum(g, 0).max(axis=1), first)
    # An interval of one slice has no more points to show.
    sliced = (np.diff(edges) > (edges[-1] - edges[0]) / SLICES)[:, None]
    f, q, g = (np.where(np.isfinite(part) & sliced, part, 0.0) for part in missed)
    return f, q, np.maximum(g, 0)
