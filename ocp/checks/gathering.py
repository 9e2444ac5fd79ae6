"""Printed equations and remarks, with one for a whole vector in place of one for each of its elements."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ocp.checks.indices import Binding, Element, Index, Indexer, Irregular
from ocp.checks.listing import Line, Remark, Section
from ocp.checks.symbolic import Symbolic, symbol
from ocp.model.declarations import Array
from ocp.model.vectors import Vector

MOST_LISTED = 25  # numbers of a table that are printed


def gathered(system: Symbolic, sections: Sequence[Section]) -> tuple[tuple[Section, ...], dict[str, Array]]:
    """The sections with indices wherever that is shorter, and the tables of numbers that they then hold."""
    s = system.statement
    if not any(len(vector.elements) > 1 for vector in s.vectors.values()):
        return tuple(sections), {}
    work = _Gatherer(system)
    found = [work.section(section) for section in sections]
    found[0] = replace(found[0], remarks=(*found[0].remarks, *work.legend()))
    return tuple(found), work.indexer.tables


class _Gatherer:
    def __init__(self, system: Symbolic) -> None:
        s, elements = system.statement, dict[str, Element]()
        self._renamed: dict[Any, Any] = {}
        self._constraints = {vector.elements: vector.name for vector in s.constraint_vectors.values()}
        # A whole with two axes comes last, and so wins over those of its rows.
        for vector in sorted(s.vectors.values(), key=lambda vector: len(vector.axes)):
            elements |= _elements(vector, vector.name, vector.elements)
            elements |= _elements(vector, f"switching_{vector.name}", [f"switching_{e}" for e in vector.elements])
            if all(element in system.costates for element in vector.elements):
                names = [system.costates[element].name for element in vector.elements]
                elements |= _elements(vector, names[0].removesuffix(vector.elements[0]) + vector.name, names)
        prices = dict(zip((c.name for c in s.constraints), system.multipliers, strict=True))
        self._rows_of_constraints: dict[str, Element] = {}
        for vector in sorted(s.constraint_vectors.values(), key=lambda vector: len(vector.axes)):
            self._rows_of_constraints |= _elements(vector, vector.name, vector.elements)
            if sum(c.name in vector.elements for c in s.constraints) == len(vector.elements) and vector.axes:
                whole = prices[vector.elements[0]].name
                names = [f"{whole}[{group}]" for group in vector.groups]
                self._renamed |= {prices[row]: symbol(name) for row, name in zip(vector.elements, names, strict=True)}
                elements |= _elements(vector, whole, names)
        taken = {*s.vectors, *s.outputs, *(name for group in s.groups.values() for name in group)}
        taken |= {name.replace("_", "") for name in taken}  # a_1 is typeset as a1 is
        taken |= {str(label) for vector in s.vectors.values() for axis in vector.axes for label in axis}
        self.indexer, self._indexed = Indexer(elements, taken), False

    def section(self, section: Section) -> Section:
        lines = [self._line_parts(line) for line in section.lines]
        remarks = [tuple(map(self._with_new_names, remark)) for remark in section.remarks]
        found = (
            Line(form, subject, self._terms(form, terms), (low, high), integrand)
            for form, subject, terms, low, high, integrand in self._rows(lines)
        )
        return Section(section.title, tuple(found), tuple(self._rows(remarks)))

    def _with_new_names(self, part: Any) -> Any:
        if isinstance(part, tuple):
            return tuple(map(self._with_new_names, part))
        return part.xreplace(self._renamed) if isinstance(part, sp.Basic) and self._renamed else part

    def _line_parts(self, line: Line) -> Remark:
        return self._with_new_names((line.form, line.subject, line.terms, *line.limits, line.integrand))  # type: ignore[no-any-return]

    @staticmethod
    def _terms(form: str, terms: Any) -> tuple[Any, ...]:
        if isinstance(terms, tuple):
            return terms
        return (terms,) if form == "optimal" else tuple(terms.as_ordered_terms())

    def _rows(self, rows: list[Remark]) -> list[Remark]:
        """Rows that begin with the same text and are about the elements of one vector become one."""
        families: dict[Any, dict[Binding, Remark]] = defaultdict(dict)
        for place, row in enumerate(rows):
            element, key = self._about(row[1:])
            key = (row[0], *key) if element else place
            indices = element.indices if element else ()
            families[place if indices in families[key] else key][indices] = row
        found: list[Remark] = []
        for family in filter(None, families.values()):
            whole = len(family) == np.prod([len(index.axis) for index in next(iter(family))])
            common = self._shorter(family) if whole else None
            found += [common] if common else family.values()
        return found

    def _about(self, parts: Remark) -> tuple[Element | None, Any]:
        """The element that the first of these parts names, and what the others of its family would share with it."""
        about = parts[0] if parts else None
        if isinstance(about, str):
            element = self._rows_of_constraints.get(about)
        else:
            element = self.indexer.elements.get(getattr(about, "name", ""))
        return element, (element and element.whole, getattr(about, "args", ()))

    def _shorter(self, family: dict[Binding, Remark]) -> Remark | None:
        tables = dict(self.indexer.tables)
        try:
            common = self._common(family)
            if _size(common) < sum(map(_size, family.values())):
                self._indexed |= any(isinstance(part, sp.Basic) for part in common)
                return common
        except Irregular:
            pass
        self.indexer.tables = tables
        return None

    def _common(self, family: dict[Binding, Remark]) -> Remark:
        letters, parts = self.indexer.letters[: len(next(iter(family)))], []
        for column in zip(*family.values(), strict=True):
            if all(isinstance(part, str) for part in column) and column in self._constraints:
                parts.append(self._constraints[column])
            elif any(part is None or isinstance(part, str) for part in column):
                if len(set(column)) > 1:
                    raise Irregular
                parts.append(column[0])
            else:
                parts.append(self.indexer.general(dict(zip(family, map(_whole, column), strict=True)), letters))
        return tuple(parts)

    def legend(self) -> list[Remark]:
        """What the indices and the tables are."""
        remarks: list[Remark] = []
        if self._indexed:
            remarks.append(("An equation with an index holds for each group, and a sum runs over the groups.",))
        for name, table in self.indexer.tables.items():
            numbers = np.array2string(table, separator=", ", formatter={"float": "{:.6g}".format}, max_line_width=999)
            if table.size <= MOST_LISTED:
                remarks.append((f"{{}} is {' '.join(numbers.split())}.", symbol(name)))
            else:
                shape = " by ".join(map(str, table.shape))
                said = f"{{}} holds {shape} numbers of the model, from {table.min():.3g} to {table.max():.3g}."
                remarks.append((said, symbol(name)))
        return remarks


def _elements(vector: Vector, whole: str, names: Sequence[str]) -> dict[str, Element]:
    places = np.ndindex(vector.shape) if len(vector.elements) > 1 else ()
    return {
        name: Element(whole, tuple(map(Index, vector.axes, place))) for name, place in zip(names, places, strict=False)
    }


def _whole(part: Any) -> Any:
    return sp.Add(*part) if isinstance(part, tuple) else sp.sympify(part)


def _size(row: Remark) -> int:
    """How many symbols and numbers a row shows."""
    parts = (_whole(part) for part in row if part is not None and not isinstance(part, str))
    return 1 + sum(not node.args for part in parts if part != 0 for node in sp.preorder_traversal(part))
