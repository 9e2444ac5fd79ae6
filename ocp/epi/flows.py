"""Reading the flows between compartments off the equations."""

from collections import defaultdict
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.epi.system import System
from ocp.errors import ProblemError
from ocp.model.declarations import Array
from ocp.model.symbols import column, depends, nodes

Key = tuple[tuple[int, int], ...]  # the factors that hold states, each with its power
Sum = dict[Key, ca.SX]  # a coefficient for each product of such factors
MAX_TERMS = 20_000


@dataclass(frozen=True, eq=False)
class Term:
    """A part of one state's equation: `coefficient` holds no state, and `shape` is a product of states."""

    state: int
    key: Key
    coefficient: ca.SX
    shape: ca.SX
    gain: bool
    holds: Array  # the states without which it vanishes


def terms_of(system: System) -> list[Term]:
    """Multiply out each equation, and collect the terms that hold the states in the same way."""
    f = ca.cse(system.f)
    sums: dict[int, Sum] = {}
    factors: dict[int, ca.SX] = {}
    for node in nodes(f):
        sums[node.element_hash()] = _expanded(node, sums, factors, system.x)
    listed = [(k, key, c) for k in range(f.numel()) for key, c in sums.get(f[k].element_hash(), {}).items() if key]
    shapes = [ca.SX(1) for _ in listed]
    for j, (_, key, _) in enumerate(listed):
        for factor, power in key:
            shapes[j] *= factors[factor] ** power
    # Signs are read just off the given values, so that a control at 1 or a rate of 0 hides no flow.
    theta = np.where(system.theta == 0, 1e-3, system.theta * (1 - 1e-3))
    x = np.tile(system.size * np.linspace(0.3, 0.5, f.numel()) / f.numel(), (f.numel() + 1, 1))
    np.fill_diagonal(x, 0.0)
    values = column(c * shape for (_, _, c), shape in zip(listed, shapes, strict=True))
    values = ca.Function("terms", [system.x, system.theta_symbols], [values])(x.T, theta).full()
    return [
        Term(k, key, c, shape, bool(row[-1] > 0), row[:-1] == 0)
        for (k, key, c), shape, row in zip(listed, shapes, values, strict=True)
        if row[-1] != 0
    ]


def _expanded(node: ca.SX, sums: dict[int, Sum], factors: dict[int, ca.SX], x: ca.SX) -> Sum:
    def whole(factor: ca.SX, power: int) -> Sum:
        factors[factor.element_hash()] = factor
        return {((factor.element_hash(), power),): ca.SX(1)}

    if node.is_leaf():
        return whole(node, 1) if depends(node, x) else {(): node}
    parts = [sums[node.dep(k).element_hash()] for k in range(node.n_dep())]
    if not any(key for part in parts for key in part):
        return {(): node}
    if node.is_op(ca.OP_ADD) or node.is_op(ca.OP_SUB):
        total = defaultdict(lambda: ca.SX(0), parts[0])
        for key, coefficient in parts[1].items():
            total[key] = total[key] + coefficient if node.is_op(ca.OP_ADD) else total[key] - coefficient
        return dict(total)
    if node.is_op(ca.OP_NEG) or node.is_op(ca.OP_TWICE):
        return _product(parts[0], {(): ca.SX(-1 if node.is_op(ca.OP_NEG) else 2)})
    if node.is_op(ca.OP_MUL) or node.is_op(ca.OP_SQ):
        return _product(parts[0], parts[-1])
    if node.is_op(ca.OP_DIV) or node.is_op(ca.OP_INV):
        below = node.dep(node.n_dep() - 1)
        inverse: Sum = whole(below, -1) if any(parts[-1]) else {(): 1 / below}
        return _product(parts[0], inverse) if node.is_op(ca.OP_DIV) else inverse
    return whole(node, 1)


def _product(a: Sum, b: Sum) -> Sum:
    if len(a) * len(b) > MAX_TERMS:
        raise ProblemError("The equations are too large to multiply out. Give new_infections= and at=.")
    total: Sum = defaultdict(lambda: ca.SX(0))
    for key_a, first in a.items():
        for key_b, second in b.items():
            powers = defaultdict(int, key_a)
            for factor, power in key_b:
                powers[factor] += power
            total[tuple(sorted(item for item in powers.items() if item[1]))] += first * second
    return dict(total)


@dataclass(frozen=True, eq=False)
class Infections:
    """The default new infections. `feeds[i, j]` says that state i's people can reach infected state j."""

    rates: list[ca.SX]
    feeds: Array
    unexplained: list[Term]  # gains of infected states that need uninfected ones, yet take nobody from them


def infections_of(system: System, infected: Array) -> Infections:
    """A gain of an infected state is a new infection if the same term is a loss of an uninfected one."""
    terms, count = terms_of(system), len(infected)
    losers = defaultdict(list)
    for term in terms:
        if not term.gain:
            losers[term.key].append(term.state)
    rates, feeds, unexplained = [ca.SX(0) for _ in range(count)], np.zeros((count, count), dtype=bool), []
    for term in (term for term in terms if term.gain and infected[term.state]):
        sources = [k for k in losers[term.key] if not infected[k]]
        feeds[[k for k in losers[term.key] if infected[k] or term.holds[k]], term.state] = True
        if sources:
            rates[term.state] += term.coefficient * term.shape
        elif term.holds[~infected].any() and not losers[term.key]:
            unexplained.append(term)
    for _ in range(count.bit_length()):
        feeds |= feeds @ feeds
    return Infections(rates, feeds, unexplained)
