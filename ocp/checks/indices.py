"""One expression with indices for the expressions of all the elements of a vector.

Terms that differ only in their groups and their numbers become one term, summed over any group that is not the
element's own. Numbers that differ become a table.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import count, product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ocp.checks.listing import Over
from ocp.checks.symbolic import number, symbol
from ocp.model.declarations import Array
from ocp.model.vectors import Labels

ROUNDING = 1e-13  # relative: numbers that went through SymPy's arithmetic and differ by less are one


class Index(NamedTuple):
    """One group among those along an axis."""

    axis: Labels
    place: int


class Element(NamedTuple):
    """What a name stands for."""

    whole: str
    indices: tuple[Index, ...]


Binding = tuple[Index, ...]
Family = Mapping[Binding, Any]


class Irregular(Exception):
    """The expressions have no common form."""


def _places(element: Element, bound: Binding) -> list[int]:
    """Which of the bound indices an element has, or -1 for another. One on a diagonal is still X[i,j] to itself."""
    if element.indices == bound[: len(element.indices)]:
        return list(range(len(element.indices)))
    return [bound.index(index) if index in bound else -1 for index in element.indices]


class Indexer:
    """Finds the common forms, and keeps the `tables` of numbers that they need. No new name is among those `taken`."""

    def __init__(self, elements: Mapping[str, Element], taken: set[str]) -> None:
        self.elements, self._taken = elements, taken
        self.letters = [c for c in ("i", "j", "l", "m", "n", "q", "r", "ii", "jj", "ll") if c not in taken]
        self.tables: dict[str, Array] = {}

    def general(self, family: Family, letters: Sequence[str], used: int = 0) -> Any:
        """The common form of the expressions, whose bound indices are written with `letters`."""
        first = next(iter(family.values()))
        if letters and all(one == first for one in family.values()) and (len(family) > 1 or not self._held(first)):
            return self.general({(): first}, (), max(used, len(letters)))
        if not letters and not self._held(first):
            return first
        if all(one.is_Number for one in family.values()):
            return self._table(family, letters)
        if isinstance(first, sp.Expr) and not any(isinstance(one, sp.Piecewise) for one in family.values()):
            return self._sum(family, letters, max(used, len(letters)))
        return self._alike(family, letters, used)

    def _held(self, expression: Any) -> set[Index]:
        named = (self.elements.get(atom.name) for atom in expression.atoms(sp.Symbol, AppliedUndef))
        return {index for element in named if element for index in element.indices}

    def _direct(self, expression: Any) -> set[Index]:
        """The indices of an expression, apart from those in a sum that runs over several of them."""
        if expression.is_Add and max(Counter(i.axis for i in self._held(expression)).values(), default=0) > 1:
            return set()
        own = self.elements.get(getattr(expression, "name", ""))
        return set(own.indices if own else ()).union(*map(self._direct, expression.args))

    def _shape(self, expression: Any, bound: Binding) -> Any:
        """What expressions must share to have a common form: all but their numbers."""
        if expression.is_Number:
            return "number"
        if expression.is_Add:
            return "sum", *sorted({repr(self._shape(term.as_coeff_Mul()[1], bound)) for term in expression.args})
        name = getattr(expression, "name", type(expression).__name__)
        if element := self.elements.get(name):
            name = element.whole, *_places(element, bound)
        parts = [self._shape(part, bound) for part in expression.args]
        return name, *(sorted(parts, key=repr) if expression.is_Mul else parts)

    def _sum(self, family: Family, letters: Sequence[str], used: int) -> Any:
        kinds: dict[Any, dict[Binding, Any]] = defaultdict(dict)
        for bound, expression in family.items():
            for term in (term for term in sp.Add.make_args(expression) if term != 0):
                others = tuple(self._direct(term) - set(bound))
                if len(others) > 1 or (others and used == len(self.letters)):
                    raise Irregular
                shape = tuple(other.axis for other in others), self._shape(term.as_coeff_Mul()[1], bound + others)
                kinds[next((*shape, k) for k in count() if bound + others not in kinds[*shape, k])][bound + others] = (
                    term
                )
        plain: dict[Any, dict[Binding, Any]] = {}
        for (axes, *_), terms in kinds.items():
            if not axes:
                form = self._product({bound: term.as_coeff_Mul()[1] for bound, term in terms.items()}, letters, used)
                plain[form] = {bound: terms[bound].as_coeff_Mul()[0] if bound in terms else 0 for bound in family}
        sums = [self._over(family, terms, plain, letters, used) for (axes, *_), terms in kinds.items() if axes]
        return sp.Add(*(self._table(numbers, letters) * form for form, numbers in plain.items()), *sums)

    def _over(self, family: Family, terms: Family, plain: dict[Any, Any], letters: Sequence[str], used: int) -> Any:
        """Terms as a sum over one more index. It takes out of `plain` the term for the element's own group."""
        if not letters and len(terms) == 1:
            return next(iter(terms.values()))
        axis, letter = next(iter(terms))[-1].axis, self.letters[used]
        form = self._product({b: term.as_coeff_Mul()[1] for b, term in terms.items()}, [*letters, letter], used + 1)
        every = [(*bound, Index(axis, place)) for bound in family for place in range(len(axis))]
        numbers = {b: terms[b].as_coeff_Mul()[0] if b in terms else 0 for b in every if b[-1] not in b[:-1]}
        same = [k for k, index in enumerate(every[0][:-1]) if index.axis == axis]
        if len(same) == 1 and (own := plain.pop(self._renamed(form, letter, letters[same[0]]), None)):
            numbers |= {(*bound, bound[same[0]]): value for bound, value in own.items()}
            same = []
        term = self._table(numbers, [*letters, letter]) * form
        # An inner sum can depend on the letter just by leaving its group out.
        outside, inside = term.as_independent(symbol(letter), *self._with(term, letter), as_Add=False)
        return outside * Over(inside, symbol(letter), *(symbol(letters[k]) for k in same))

    def _with(self, form: Any, letter: str) -> Iterator[Any]:
        for atom in form.atoms(sp.Symbol, AppliedUndef):
            if letter in atom.name.removesuffix("]").rpartition("[")[2].split(",") and atom.name.endswith("]"):
                yield atom

    def _renamed(self, form: Any, old: str, new: str) -> Any:
        def name(atom: Any) -> str:
            whole, _, inside = atom.name.removesuffix("]").rpartition("[")
            return f"{whole}[{','.join(new if letter == old else letter for letter in inside.split(','))}]"

        atoms = list(self._with(form, old))
        return form.xreplace({a: symbol(name(a)) if a.is_Symbol else sp.Function(name(a))(*a.args) for a in atoms})

    def _product(self, family: Family, letters: Sequence[str], used: int) -> Any:
        """The common form of products that have the same shape."""
        ordered = {b: sorted(sp.Mul.make_args(e), key=lambda f: repr(self._shape(f, b))) for b, e in family.items()}
        columns = (dict(zip(family, column, strict=True)) for column in zip(*ordered.values(), strict=True))
        return sp.Mul(*(self._alike(column, letters, used) for column in columns))

    def _alike(self, family: Family, letters: Sequence[str], used: int) -> Any:
        """The common form of one symbol, or of one function of other expressions."""
        bound, first = next(iter(family.items()))
        if first.is_Add:
            return self.general(family, letters, used)
        shapes = {
            (type(one), len(one.args)) if not hasattr(one, "name") else self._shape(one, b) for b, one in family.items()
        }
        if len(shapes) > 1:
            raise Irregular
        parts = [
            self.general({b: one.args[k] for b, one in family.items()}, letters, used) for k in range(len(first.args))
        ]
        if (first.func is sp.log or (first.is_Pow and not parts[1].is_positive)) and self._may_vanish(parts[0], family):
            raise Irregular
        element = self.elements.get(getattr(first, "name", ""))
        if element is None:
            return first.func(*parts) if parts else first
        if not set(element.indices) <= set(bound):
            raise Irregular
        name = f"{element.whole}[{','.join(letters[k] for k in _places(element, bound))}]"
        return sp.Function(name)(*parts) if parts else symbol(name)

    def _may_vanish(self, form: Any, family: Family) -> bool:
        """Whether the zeros of a table could make a form 0 for the groups that lack it, and so their term 0/0."""
        tables = (self.tables.get(atom.name.partition("[")[0]) for atom in form.free_symbols)
        if all(table is None or table.all() for table in tables):
            return False
        axes = ([Index(index.axis, k) for k in range(len(index.axis))] for index in next(iter(family)))
        return any(bound not in family for bound in product(*axes))

    def _table(self, numbers: Family, letters: Sequence[str]) -> Any:
        """One number if they are all the same, and otherwise an entry of a table over the indices that matter."""
        first = next(iter(numbers))
        if all(value == numbers[first] for value in numbers.values()):
            return sp.sympify(numbers[first])
        values = np.full([len(index.axis) for index in first], np.nan)
        for bound, value in numbers.items():
            values[tuple(index.place for index in bound)] = float(value)
        kept = list(letters)
        for k in reversed(range(values.ndim)):
            low, high = np.fmin.reduce(values, axis=k), np.fmax.reduce(values, axis=k)
            if np.allclose(low, high, rtol=ROUNDING, atol=0, equal_nan=True):
                values, kept = high, kept[:k] + kept[k + 1 :]
        return self._entry(values, kept) if kept else number(float(values))

    def _entry(self, values: Array, letters: list[str]) -> Any:
        """An entry of a table for these values. A known one serves if they are a small multiple or the transpose."""
        known = ~np.isnan(values)
        for name, table in self.tables.items():
            for same, order in ((table, letters), (table.T, letters[::-1])):
                for factor in (1, -1, 2, -2, sp.S.Half, -sp.S.Half) if same.shape == values.shape else ():
                    if np.allclose(float(factor) * same[known], values[known], rtol=ROUNDING, atol=0):
                        return factor * symbol(f"{name}[{','.join(order)}]")
        name = next(f"a{k}" for k in count(1) if f"a{k}" not in self._taken and f"a{k}" not in self.tables)
        sign = -1 if (values[known] <= 0).all() else 1
        self.tables[name] = sign * np.nan_to_num(values) + 0.0
        return sign * symbol(f"{name}[{','.join(letters)}]")
