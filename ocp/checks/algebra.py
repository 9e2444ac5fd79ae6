"""Multiplying expressions out, so that two forms of one expression become the same polynomial.

SymPy's `expand` cannot be bounded, and cannot tell 0.1 + 0.2 - 0.3 from a small term. Here each coefficient keeps
the size of all that was added into it, and a product that is too large stays whole.

A test is a step, 0 or 1, and fmax(a, b) is b + step·(a - b). So one polynomial speaks for every branch.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import casadi as ca

from ocp.model.intervals import Box, enclose
from ocp.model.switches import JUMPS, KINKS, LOGIC
from ocp.model.symbols import nodes

DIGITS = 12  # numbers that agree this far are one number, rounded in different ways
ROUNDING = 10.0**-DIGITS
MAX_PRODUCTS = 20_000  # pairs of terms in one multiplication: some hundredths of a second
MAX_POWER = 12  # a higher power of a sum is not worth multiplying out

Monomial = tuple[tuple[int, int], ...]  # the numbers of atoms, each with its power
Polynomial = dict[Monomial, tuple[float, float]]  # each coefficient, and the sum of the sizes of its parts

ZERO = ca.SX(0)
ONE: Polynomial = {(): (1.0, 1.0)}
BRANCHING = {*JUMPS, *KINKS, *LOGIC}


class TooLarge(Exception):
    """A product has too many terms to multiply out."""


@dataclass(frozen=True, eq=False)
class Atom:
    """What is not multiplied out. `kind` is "symbol", "step", "inverse" or "function".

    `value` is its expression. An inverse is one over `below`. A `stepped` atom can be constant over a region.
    """

    kind: str
    value: ca.SX
    symbols: frozenset[str]
    stepped: bool
    below: Polynomial


@dataclass(frozen=True, eq=False)
class Test:
    """Whether `left` is above `right`. Unless a tie `counts`, it is a surface that the states only pass through."""

    left: ca.SX
    right: ca.SX
    counts: bool


def total(polynomials: Iterable[Polynomial]) -> Polynomial:
    """The sum, without the terms that cancel to rounding."""
    sums: Polynomial = {}
    for polynomial in polynomials:
        for monomial, (value, size) in polynomial.items():
            before = sums.get(monomial, (0.0, 0.0))
            sums[monomial] = before[0] + value, before[1] + size
    return {monomial: (value, size) for monomial, (value, size) in sums.items() if not abs(value) <= ROUNDING * size}


def scaled(polynomial: Polynomial, factor: float) -> Polynomial:
    """A multiple of a polynomial."""
    return {monomial: (value * factor, size * abs(factor)) for monomial, (value, size) in polynomial.items()}


def minus(a: Polynomial, b: Polynomial) -> Polynomial:
    """a - b."""
    return total([a, scaled(b, -1)])


def signature(polynomial: Polynomial) -> Hashable:
    """Equal for polynomials that are equal to rounding."""
    return frozenset((monomial, f"{value:.{DIGITS}e}") for monomial, (value, _) in polynomial.items())


class Algebra:
    """Expressions as polynomials in shared atoms, for symbols within `box`.

    `flowing` names the symbols that change continuously in time. `outcomes` settles some `tests` in advance.
    """

    def __init__(
        self, box: Box, flowing: Collection[str] = (), outcomes: Mapping[Hashable, bool] | None = None
    ) -> None:
        self.box, self.flowing, self.outcomes = box, frozenset(flowing), outcomes or {}
        self.atoms: list[Atom] = []
        self.tests: dict[Hashable, Test] = {}
        self._numbers: dict[Hashable, int] = {}
        # A node's hash is its address, so the node is kept alive beside its polynomial.
        self._done: dict[int, tuple[ca.SX, Polynomial]] = {}

    def of(self, expression: ca.SX) -> Polynomial:
        """A scalar, multiplied out."""
        waiting = [expression]
        while waiting:
            node = waiting.pop()
            if node.element_hash() in self._done:
                continue
            operands = [] if node.is_leaf() or node.is_output() else [node.dep(k) for k in range(node.n_dep())]
            missing = [operand for operand in operands if operand.element_hash() not in self._done]
            if missing:
                waiting += [node, *missing]
            else:
                self._done[node.element_hash()] = node, self._read(node, operands)
        return self._done[expression.element_hash()][1]

    def product(self, a: Polynomial, b: Polynomial) -> Polynomial:
        """a·b. Raises `TooLarge`."""
        if len(a) * len(b) > MAX_PRODUCTS:
            raise TooLarge
        return total(
            {self._merged(first, second): (x * y, x_size * y_size)}
            for first, (x, x_size) in a.items()
            for second, (y, y_size) in b.items()
        )

    def power(self, base: Polynomial, exponent: int, value: ca.SX) -> Polynomial:
        """A whole power of `base`, which is the expression `value`. Raises `TooLarge`."""
        factor = base if exponent >= 0 else self._inverse(base, value)
        return reduce(self.product, [factor] * abs(exponent), ONE)

    def atoms_in(self, polynomial: Polynomial) -> dict[int, Atom]:
        """The atoms of a polynomial, by number."""
        return {k: self.atoms[k] for monomial in polynomial for k, _ in monomial}

    def parts(self, polynomial: Polynomial, tied: Collection[str] = ()) -> dict[Monomial, Polynomial]:
        """The coefficient of each product of the symbols that are in no other atom, and not `tied`.

        The polynomial is zero everywhere only if each of these is.
        """
        atoms = self.atoms_in(polynomial)
        held = set(tied).union(*(atom.symbols for atom in atoms.values() if atom.kind != "symbol"))
        free = {k for k, atom in atoms.items() if atom.kind == "symbol" and not atom.symbols & held}
        found: dict[Monomial, Polynomial] = defaultdict(dict)
        for monomial, coefficient in polynomial.items():
            outside = tuple(factor for factor in monomial if factor[0] in free)
            found[outside][tuple(factor for factor in monomial if factor[0] not in free)] = coefficient
        return dict(found)

    def numerator(self, polynomial: Polynomial) -> Polynomial:
        """The polynomial times its denominators, as far as that can be multiplied out."""
        # A stepped denominator may be zero on a whole branch, and multiplying by it would hide that branch.
        while inverses := [k for k, a in self.atoms_in(polynomial).items() if a.kind == "inverse" and not a.stepped]:
            last = max(inverses)
            by_power: dict[int, Polynomial] = defaultdict(dict)
            for monomial, coefficient in polynomial.items():
                powers = dict(monomial)
                power = powers.pop(last, 0)
                by_power[power][tuple(powers.items())] = coefficient
            cleared: Polynomial = {}
            try:
                for power in range(min(by_power), max(by_power) + 1):
                    cleared = total([self.product(cleared, self.atoms[last].below), by_power[power]])
            except TooLarge:
                break
            polynomial = cleared
        return polynomial

    def _merged(self, a: Monomial, b: Monomial) -> Monomial:
        powers = dict(a)
        for k, power in b:
            powers[k] = 1 if self.atoms[k].kind == "step" else powers.get(k, 0) + power
        return tuple(sorted(factor for factor in powers.items() if factor[1]))

    def _atom(self, kind: str, key: Hashable, value: ca.SX, below: Polynomial | None = None) -> Polynomial:
        if (kind, key) not in self._numbers:
            self._numbers[kind, key] = len(self.atoms)
            symbols = frozenset(symbol.name() for symbol in ca.symvar(value))
            self.atoms.append(Atom(kind, value, symbols, has_branches(value), below or {}))
        return {((self._numbers[kind, key], 1),): (1.0, 1.0)}

    def _read(self, node: ca.SX, operands: list[ca.SX]) -> Polynomial:
        if node.is_symbolic():
            return self._atom("symbol", node.element_hash(), node)
        if node.is_constant() and math.isfinite(float(node)):
            return total([scaled(ONE, float(node))])
        if not operands:
            return self._atom("function", node.element_hash(), node)
        try:
            found = self._arithmetic(node.op(), operands[0], operands[-1])
            if found is None:
                found = self._logic(node.op(), operands[0], operands[-1])
        except TooLarge:
            found = None
        return self._function(node, [self.of(operand) for operand in operands]) if found is None else found

    def _function(self, node: ca.SX, arguments: list[Polynomial]) -> Polynomial:
        if not node.is_call() and not any(self.atoms_in(argument) for argument in arguments):
            value = float(applied(node, [ca.SX(argument[()][0] if argument else 0) for argument in arguments]))
            if math.isfinite(value):
                return total([scaled(ONE, value)])
        return self._atom("function", (node.op(), *map(signature, arguments)), node)

    def _arithmetic(self, operation: int, left: ca.SX, right: ca.SX) -> Polynomial | None:
        a, b = self.of(left), self.of(right)
        if operation in (ca.OP_ADD, ca.OP_TWICE):
            return total([a, b])
        if operation == ca.OP_SUB:
            return minus(a, b)
        if operation == ca.OP_NEG:
            return scaled(a, -1)
        if operation in (ca.OP_MUL, ca.OP_SQ):
            return self.product(a, b)
        if operation == ca.OP_INV:
            return self._inverse(b, right)
        if operation == ca.OP_DIV:
            return self.product(a, self._inverse(b, right))
        if operation in (ca.OP_POW, ca.OP_CONSTPOW) and right.is_integer() and abs(float(right)) <= MAX_POWER:
            return self.power(a, int(float(right)), left)
        return None

    def _logic(self, operation: int, left: ca.SX, right: ca.SX) -> Polynomial | None:
        a, b = self.of(left), self.of(right)
        if operation == ca.OP_LT:
            return self._above(right, left)
        if operation == ca.OP_LE:
            return minus(ONE, self._above(left, right))
        if operation in (ca.OP_NE, ca.OP_EQ):
            differ = total([self._above(left, right), self._above(right, left)])
            return differ if operation == ca.OP_NE else minus(ONE, differ)
        if operation in (ca.OP_FMAX, ca.OP_FMIN):
            excess = self.product(self._above(left, right), minus(a, b))
            return total([b, excess]) if operation == ca.OP_FMAX else minus(a, excess)
        if operation in (ca.OP_SIGN, ca.OP_FABS):
            sign = minus(self._above(left, ZERO), self._above(ZERO, left))
            return sign if operation == ca.OP_SIGN else self.product(sign, a)
        if operation == ca.OP_COPYSIGN:
            return self.product(self.of(ca.fabs(left)), minus(ONE, scaled(self._above(ZERO, right), 2)))
        if operation == ca.OP_NOT:
            return minus(ONE, self._truth(left))
        if operation == ca.OP_IF_ELSE_ZERO:
            return self.product(self._truth(left), b)
        if operation in (ca.OP_AND, ca.OP_OR):
            both = self.product(self._truth(left), self._truth(right))
            return both if operation == ca.OP_AND else minus(total([self._truth(left), self._truth(right)]), both)
        return None

    def _inverse(self, polynomial: Polynomial, value: ca.SX) -> Polynomial:
        if not polynomial:
            return self._atom("function", ("one over", value.element_hash()), 1 / value)
        first = min(polynomial)
        lead, size = polynomial[first]
        if len(polynomial) == 1 and all(self.atoms[k].kind != "step" for k, _ in first):
            return {tuple((k, -power) for k, power in first): (1 / lead, size / lead / lead)}
        below = scaled(polynomial, 1 / lead)
        return scaled(self._atom("inverse", signature(below), lead / value, below), 1 / lead)

    def _truth(self, condition: ca.SX) -> Polynomial:
        value = self.of(condition)
        if not minus(self.product(value, value), value):
            return value
        return total([self._above(condition, ZERO), self._above(ZERO, condition)])

    def _above(self, left: ca.SX, right: ca.SX) -> Polynomial:
        name = left.element_hash(), right.element_hash()
        if name in self.outcomes:
            return ONE if self.outcomes[name] else {}
        gap = minus(self.of(left), self.of(right))
        atoms = self.atoms_in(gap).values()
        if not atoms:
            return ONE if gap and gap[()][0] > 0 else {}
        counts = any(atom.stepped for atom in atoms) or not any(atom.symbols & self.flowing for atom in atoms)
        (least,), (most,) = enclose(left - right, self.box)
        if most <= 0:
            return {}
        if least > 0 or (least == 0 and not counts):
            return ONE
        self.tests[name] = Test(left, right, counts)
        lead = gap[min(gap)][0]
        if lead > 0 or counts:
            return self._atom("step", signature(scaled(gap, 1 / abs(lead))), right < left)
        return minus(ONE, self._atom("step", signature(scaled(gap, 1 / lead)), left < right))


def applied(node: ca.SX, operands: Sequence[ca.SX]) -> ca.SX:
    """A node's operation, on other operands."""
    return ca.SX.unary(node.op(), *operands) if len(operands) == 1 else ca.SX.binary(node.op(), *operands)


def has_branches(expression: ca.SX) -> bool:
    """Whether an expression holds a test, a kink or a stair."""
    return any(node.op() in BRANCHING for node in nodes(expression))
