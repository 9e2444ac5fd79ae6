"""The equations of a system, multiplied out into terms."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.checks.algebra import Algebra, signature
from ocp.epi.system import System
from ocp.model.declarations import Array
from ocp.model.intervals import enclose
from ocp.model.symbols import column, nodes

MAX_TERMS = 20_000  # a product of more terms than this stays whole, to bound the work

Key = tuple[tuple[int, int], ...]  # the numbers of the factors that hold states, each with its power
Sum = list[tuple[Key, ca.SX]]  # products of such factors, each with a coefficient that holds no state


@dataclass(frozen=True, eq=False)
class Term:
    """A part of one state's equation, as written: like terms are not collected."""

    state: int
    key: Key
    coefficient: ca.SX


class Expansion:
    """The `terms` of every equation.

    An expression that is used more than once, and holds only states that are `kept_whole`, is not taken apart.
    """

    def __init__(self, system: System, kept_whole: Array | None = None) -> None:
        self.system = system
        self._factors: list[ca.SX] = []
        self._numbers: dict[Hashable, int] = {}
        self._denominators: dict[int, Sum] = {}
        self._algebra = Algebra({})
        f = ca.cse(system.f)
        order = list(nodes(f))
        operands = {n.element_hash(): [] if n.is_leaf() else [n.dep(k) for k in range(n.n_dep())] for n in order}
        uses = Counter(operand.element_hash() for group in operands.values() for operand in group)
        place = {system.x[k].element_hash(): k for k in range(f.numel())}
        whole = set() if kept_whole is None else set(np.flatnonzero(kept_whole))
        sums: dict[int, Sum] = {}
        held: dict[int, set[int]] = {}
        for node in order:
            name = node.element_hash()
            held[name] = {place[name]} if name in place else set()
            held[name].update(*(held[operand.element_hash()] for operand in operands[name]))
            if not held[name]:
                sums[name] = [((), node)]
            elif node.is_leaf() or node.is_call() or (uses[name] > 1 and held[name] <= whole):
                sums[name] = self._factor(node, 1)
            else:
                sums[name] = self._expanded(node, [sums[operand.element_hash()] for operand in operands[name]])
        self.terms = [Term(k, *term) for k in range(f.numel()) for term in sums.get(f[k].element_hash(), [])]
        self.shapes = {key: self._shape(key) for key in dict.fromkeys(term.key for term in self.terms)}

    def collected(self) -> dict[tuple[int, Key], ca.SX]:
        """The coefficient of each product in each state's equation, where it does not cancel."""
        sums: dict[tuple[int, Key], ca.SX] = defaultdict(lambda: ca.SX(0))
        for term in self.terms:
            sums[term.state, term.key] += term.coefficient
        return {place: coefficient for place, coefficient in sums.items() if not coefficient.is_zero()}

    def independent(self) -> list[Term]:
        """The terms with S/N written as 1 - I/N, where N = S + I, so that more of those that cancel are alike."""
        waiting = list(self.terms)
        found: list[Term] = []
        while waiting:
            term = waiting.pop()
            rewritten = self._rewritten(term) if len(waiting) + len(found) < MAX_TERMS else None
            if rewritten is None:
                found.append(term)
            else:
                waiting += [Term(term.state, *each) for each in rewritten]
        return found

    def _rewritten(self, term: Term) -> Sum | None:
        powers = dict(term.key)
        for below in (k for k, power in term.key if power < 0 and k in self._denominators):
            # Only the first factor of a linear sum is replaced, so the rewriting comes to an end.
            (lead, weight), *others = sorted(self._denominators[below], key=lambda each: (not each[0], each[0]))
            ((first, _),) = lead
            if powers.get(first, 0) > 0 and weight.is_constant() and all(key != lead for key, _ in others):
                rest: Sum = [(((below, 1),), ca.SX(1)), *((key, -coefficient) for key, coefficient in others)]
                return _product([(term.key, term.coefficient)], _product([(((first, -1),), 1 / weight)], rest))
        return None

    def without(self, absent: Array, theta: Array) -> tuple[dict[Key, Array], Array]:
        """For each row of `absent`, which sets states to 0: the products that vanish, and whether any divides by 0.

        Both are proved, for all non-negative values of the other states.
        """
        upper = np.where(absent, 0.0, np.inf)
        least, most = enclose(column(self._factors), self.system.box(np.zeros_like(upper), upper, theta))
        zero = (least == 0) & (most == 0)
        vanishing = {key: zero[:, [k for k, power in key if power > 0]].any(axis=1) for key in self.shapes}
        return vanishing, zero[:, [k for key in self.shapes for k, power in key if power < 0]].any(axis=1)

    def _shape(self, key: Key) -> ca.SX:
        shape = ca.SX(1)
        for k, power in key:
            shape *= self._factors[k] ** power
        return shape

    def _number(self, factor: ca.SX) -> int:
        # S + I + R is one factor in whatever order it is typed.
        name = factor.element_hash() if factor.is_call() else signature(self._algebra.of(factor))
        if name not in self._numbers:
            self._numbers[name] = len(self._factors)
            self._factors.append(factor)
        return self._numbers[name]

    def _factor(self, node: ca.SX, power: int) -> Sum:
        return [(((self._number(node), power),), ca.SX(1))]

    def _inverse(self, node: ca.SX, terms: Sum) -> Sum:
        if len(terms) > 1 and all([power for _, power in key] in ([], [1]) for key, _ in terms):
            self._denominators[self._number(node)] = terms
        return self._factor(node, -1)

    def _expanded(self, node: ca.SX, parts: list[Sum]) -> Sum:
        first, last, operation = parts[0], parts[-1], node.op()
        if operation in (ca.OP_ADD, ca.OP_SUB) and len(first) + len(last) <= MAX_TERMS:
            return first + (last if operation == ca.OP_ADD else _product(last, [((), ca.SX(-1))]))
        if operation in (ca.OP_NEG, ca.OP_TWICE):
            return _product(first, [((), ca.SX(-1 if operation == ca.OP_NEG else 2))])
        if operation in (ca.OP_MUL, ca.OP_SQ) and len(first) * len(last) <= MAX_TERMS:
            return _product(first, last)
        if operation in (ca.OP_DIV, ca.OP_INV):
            below = node.dep(node.n_dep() - 1)
            inverse: Sum = self._inverse(below, last) if any(key for key, _ in last) else [((), 1 / below)]
            return _product(first, inverse) if operation == ca.OP_DIV else inverse
        return self._factor(node, 1)


def _product(a: Sum, b: Sum) -> Sum:
    found: Sum = []
    for key_a, first in a:
        for key_b, second in b:
            powers = defaultdict(int, key_a)
            for factor, power in key_b:
                powers[factor] += power
            found.append((tuple(sorted(item for item in powers.items() if item[1])), first * second))
    return found
