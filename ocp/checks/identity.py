"""Whether two expressions are equal throughout a domain: by algebra, and what that leaves, branch by branch."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import reduce

import casadi as ca
import numpy as np

from ocp.checks.algebra import ROUNDING, Algebra, Polynomial, Test, TooLarge, applied, minus, total
from ocp.checks.domain import Domain
from ocp.checks.exploration import Exploration
from ocp.errors import ProblemError
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.symbols import column, nodes

LAST_DIGITS = 1e-14  # relative: what one operation can lose, with room to spare


@dataclass(frozen=True, eq=False)
class Finding:
    """`verdict` is "proved", "numerical", "different" or "undecided".

    `left_over` is what algebra left of the difference, and `where` a point that shows a difference on a branch.
    """

    verdict: str
    left_over: Polynomial
    where: dict[str, float] = field(default_factory=dict)

    @property
    def equal(self) -> bool:
        """Whether the two were found equal, by either means."""
        return self.verdict in ("proved", "numerical")


class Comparer:
    """Compares expressions in the symbols of a domain."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.algebra = domain, Algebra(domain.box, domain.flowing)
        self._tests: dict[int, dict[Hashable, Test]] = {}

    def compare(self, given: ca.SX, true: ca.SX) -> Finding:
        """What can be established of given = true, wherever `true` is defined."""
        algebra, difference = self.algebra, minus(self.algebra.of(given), self.algebra.of(true))
        # Each costate's coefficient, and so on, must vanish by itself. Those with the same tests are tried together.
        groups: dict[frozenset[Hashable], Polynomial] = defaultdict(dict)
        for outside, part in algebra.parts(difference, self.domain.fixed).items():
            if algebra.numerator(part):
                terms = {tuple(sorted(outside + inside)): coefficient for inside, coefficient in part.items()}
                groups[frozenset(self._tests_in(part))] |= terms
        left_over = total(groups.values())
        if not left_over:
            return Finding("proved", left_over)
        sides, verdict = Kernel([self.domain.symbols], [column([given, true])]), "numerical"
        for group in groups.values():
            finding = self._tried(group, sides)
            if finding.verdict == "different":
                return Finding("different", left_over, finding.where)
            if finding.verdict == "undecided":
                verdict = "undecided"
        return Finding(verdict, left_over)

    def _tests_in(self, polynomial: Polynomial) -> dict[Hashable, Test]:
        found: dict[Hashable, Test] = {}
        for k, atom in self.algebra.atoms_in(polynomial).items():
            if atom.stepped and k not in self._tests:
                fresh = Algebra(self.domain.box, self.domain.flowing)
                fresh.of(atom.value)
                self._tests[k] = fresh.tests
            found |= self._tests.get(k, {})
        return found

    def _tried(self, polynomial: Polynomial, sides: Kernel) -> Finding:
        """Seek a point at which the polynomial is not zero."""
        domain, tests = self.domain, self._tests_in(polynomial)
        atoms = self.algebra.atoms_in(polynomial).values()
        inner = [atom for atom in atoms if atom.kind != "symbol"]
        # A smooth function can also act only near one place: where its argument passes 0, or turns.
        arguments = [atom.value.dep(k) for atom in inner if not atom.value.is_leaf() for k in range(atom.value.n_dep())]
        moved = set().union(*(atom.symbols for atom in inner))
        exploration = Exploration(domain, list(tests.values()), [a for a in arguments if not a.is_call()], moved)
        tied = domain.fixed | {s.name() for t in tests.values() if t.counts for s in ca.symvar(t.left - t.right)}
        branches: dict[tuple[bool, ...], _Branch] = {}
        for points, outcomes in exploration:
            given, true = sides(points)[0].T if len(points) else np.zeros((2, 0))
            for pattern in np.unique(outcomes[np.isfinite(true)], axis=0):
                key, here = tuple(pattern.tolist()), np.isfinite(true) & (outcomes == pattern).all(axis=1)
                if key not in branches:
                    algebra = Algebra(domain.box, domain.flowing, dict(zip(tests, key, strict=True)))
                    branches[key] = _Branch(domain, algebra, self._within(algebra, polynomial), tied)
                nonzero, undefined = branches[key].judge(points[here])
                failing = nonzero | (undefined & np.isnan(given[here]))
                if failing.any():
                    point = zip(domain.names, points[here][failing.argmax()].tolist(), strict=True)
                    return Finding("different", polynomial, {n: value for n, value in point if tests and n in moved})
        if not branches:
            raise ProblemError("The equations are undefined at every point that was tried.")
        settled = exploration.complete and all(branch.seen.all() for branch in branches.values())
        return Finding("numerical" if settled else "undecided", polynomial)

    def _within(self, branch: Algebra, polynomial: Polynomial) -> Polynomial:
        """A polynomial of the whole domain, in the atoms of one branch."""
        atoms, terms = self.algebra.atoms, []
        for monomial, coefficient in polynomial.items():
            constant: Polynomial = {(): coefficient}
            try:
                factors = [branch.power(branch.of(atoms[k].value), power, atoms[k].value) for k, power in monomial]
                terms.append(reduce(branch.product, factors, constant))
            except TooLarge:
                whole = reduce(ca.times, [atoms[k].value ** power for k, power in monomial])
                terms.append(branch.product(constant, branch.of(whole)))
        return total(terms)


class _Branch:
    """The parts of a polynomial on one branch. `seen` says which have been met with terms that are not all 0."""

    def __init__(self, domain: Domain, algebra: Algebra, polynomial: Polynomial, tied: set[str]) -> None:
        parts = [
            part
            for coefficient in algebra.parts(polynomial, tied).values()
            for part in algebra.parts(algebra.numerator(coefficient), tied).values()
        ]
        atoms = {k: atom.value for part in parts for k, atom in algebra.atoms_in(part).items()}
        errors = dict(zip(atoms, _rounding_errors(list(atoms.values())), strict=True))
        sums, slacks = ca.SX.zeros(len(parts)), ca.SX.zeros(len(parts))
        for j, part in enumerate(parts):
            for monomial, (value, size) in part.items():
                term, low, high = ca.SX(1), ca.SX(1), ca.SX(1)
                for k, power in monomial:
                    term *= atoms[k] ** power
                    high *= (ca.fabs(atoms[k]) + np.sign(power) * errors[k]) ** power
                    low *= ca.fabs(atoms[k]) ** power
                sums[j] += value * term
                slacks[j] += size * (ROUNDING * low + ca.fabs(high - low))
        self._kernel = Kernel([domain.symbols], [sums, slacks, column(atoms.values())])
        # A part in tied symbols alone can be rightly 0 all over its branch, as t is where t == 0.
        plain = [all(atom.symbols <= tied for atom in algebra.atoms_in(part).values()) for part in parts]
        self.seen = np.array(plain, dtype=bool)

    def judge(self, points: Array) -> tuple[Array, Array]:
        """At which points a part is more than rounding, and at which an atom is undefined."""
        sums, slacks, atoms = self._kernel(points)
        usable = np.isfinite(sums) & (slacks > np.finfo(float).tiny / ROUNDING**2)
        self.seen |= (usable & np.isfinite(slacks)).any(axis=0)
        overflow = np.isinf(atoms).any(axis=1)
        nonzero = (usable & (np.abs(sums) > slacks)).any(axis=1)
        return np.asarray(nonzero), np.asarray(np.isnan(atoms).any(axis=1) & ~overflow)


def _rounding_errors(expressions: Sequence[ca.SX]) -> list[ca.SX]:
    """How far rounding can move each expression: sin(x + y) is known less well where x is large."""
    errors: dict[int, ca.SX] = {}
    for node in nodes(column(expressions)):
        exact = node.is_symbolic() or node.is_call() or (node.is_constant() and not 0 < float(node) % 1 < 1)
        error = ca.SX(0) if exact else LAST_DIGITS * ca.fabs(node)
        if not (node.is_leaf() or node.is_call() or node.is_output()):
            operands = [node.dep(k) for k in range(node.n_dep())]
            for k, operand in enumerate(operands):
                moved = [*operands[:k], operand + errors[operand.element_hash()], *operands[k + 1 :]]
                error += ca.fabs(applied(node, moved) - node)
        errors[node.element_hash()] = error
    return [errors[expression.element_hash()] for expression in expressions]
