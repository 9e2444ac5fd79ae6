"""Formulas for the disease-free state. Its numbers choose among the roots, and confirm them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from scipy.sparse.csgraph import connected_components

from ocp.epi.disease_free import DiseaseFree
from ocp.epi.exact import MOST_OPERATIONS, MOST_UNKNOWNS, SAME, Exact, NoClosedForm, rational, tidied

SHORT = 30  # operations in an equation that is no polynomial, for SymPy to try it


def disease_free_formulas(exact: Exact, disease_free: DiseaseFree) -> dict[Any, Any]:
    """Each state's formula, by its symbol."""
    system, states = exact.system, exact.states
    known = {x: rational(exact.x[k]) for k, x in enumerate(states) if not disease_free.free[k]}
    free = np.flatnonzero(disease_free.free).tolist()
    rates = exact.converted(system.f[free, :]).xreplace(known) if free else []
    equations = {states[k]: rate for k, rate in zip(free, rates, strict=True)}
    while equations:
        group = _next_group(equations)
        if len(group) > MOST_UNKNOWNS:
            raise NoClosedForm(f"the disease-free values of {len(group)} states depend on each other")
        known |= _solved({x: equations.pop(x) for x in group}, exact, disease_free)
        equations = {x: rate.xreplace(known) for x, rate in equations.items()}
    size = np.abs(exact.x).max()
    for x, value in zip(states, exact.x, strict=True):
        if not abs(exact.value(known[x]) - value) <= SAME * (abs(value) or 1e-3 * size):
            raise NoClosedForm(f"the formula for the disease-free value of {x.name!r} does not hold at these values")
    return {x: known[x] for x in states}


def _next_group(equations: dict[Any, Any]) -> list[Any]:
    """Some states whose equations hold no other unknown, and that no other equation holds."""
    unknowns = list(equations)
    links = np.array([[rate.has(x) for x in unknowns] for rate in equations.values()])
    labels = connected_components(links, connection="weak")[1]
    return [x for x, label in zip(unknowns, labels, strict=True) if label == labels[0]]


def _solved(equations: dict[Any, Any], exact: Exact, disease_free: DiseaseFree) -> dict[Any, Any]:
    """Linear equations are solved together. Of others, one at a time that holds a single unknown."""
    unknowns = list(equations)
    if _are_linear(list(equations.values()), unknowns):
        return _linear(equations, exact, disease_free)
    reduced = {x: _vanishing_factor(rate, exact) for x, rate in equations.items()}
    for x, rate in reduced.items():
        held = [other for other in unknowns if rate.has(other)]
        if len(held) == 1 and (root := _root(rate, held[0], exact)) is not None:
            others = [other for other in unknowns if other != held[0]]
            rest = [one.xreplace({held[0]: root}) for key, one in equations.items() if key != x]
            return {held[0]: root} | (
                _solved(dict(zip(others, rest, strict=True)), exact, disease_free) if rest else {}
            )
    if _are_linear(list(reduced.values()), unknowns) and len(found := sp.linsolve(list(reduced.values()), unknowns)):
        (solution,) = found
        if not solution.has(*unknowns):
            return dict(zip(unknowns, map(tidied, solution), strict=True))
    names = ", ".join(repr(x.name) for x in unknowns)
    raise NoClosedForm(f"the disease-free equations for {names} could not be solved in closed form")


def _are_linear(rates: list[Any], unknowns: list[Any]) -> bool:
    return not any(sp.diff(rate, x).has(*unknowns) for rate in rates for x in unknowns)


def _vanishing_factor(rate: Any, exact: Exact) -> Any:
    """Of the factors of an equation, the one that is zero at the disease-free state."""
    if sp.count_ops(rate) > MOST_OPERATIONS / 4:
        return rate
    factors = [f.base if f.is_Pow else f for f in sp.Mul.make_args(sp.numer(sp.factor(rate))) if f.has(*exact.states)]

    def share(factor: Any) -> float:
        return abs(exact.value(factor)) / (sum(abs(exact.value(term)) for term in sp.Add.make_args(factor)) or 1.0)

    return min(
        factors, key=lambda factor: 1.0 if factor.func is sp.log and share(factor - 1) else share(factor), default=rate
    )


def _root(equation: Any, x: Any, exact: Exact) -> Any:
    """The root that has the right value, if SymPy is likely to find it at once."""
    easy = sp.degree(equation, x) <= 2 if equation.is_polynomial(x) else equation.count(x) == 1
    if not easy or (not equation.is_polynomial(x) and sp.count_ops(equation) > SHORT):
        return None
    wanted = exact.value(x)
    try:
        roots = sp.solve(equation, x, check=False, simplify=False)
    except NotImplementedError:
        return None
    return next((tidied(root) for root in roots if abs(exact.value(root) - wanted) <= SAME * abs(wanted)), None)


def _linear(equations: dict[Any, Any], exact: Exact, disease_free: DiseaseFree) -> dict[Any, Any]:
    """The solution that has the same conserved totals as the start."""
    unknowns, rates = sp.Matrix(list(equations)), sp.Matrix(list(equations.values()))
    conserved = rates.jacobian(unknowns).T.nullspace(simplify=sp.cancel)
    totals = [weights.dot(unknowns - _start(exact, disease_free, unknowns)) for weights in conserved]
    for solution in sp.linsolve([*rates, *totals], list(unknowns)):
        if not solution.has(*unknowns):
            return dict(zip(unknowns, map(tidied, solution), strict=True))
    raise NoClosedForm(f"the disease-free equations do not settle {unknowns[0].name!r}")


def _start(exact: Exact, disease_free: DiseaseFree, states: Sequence[Any]) -> Any:
    """Initial values, with those who start infected returned to where they came from."""
    system, starts = exact.system, []
    for state, number in zip(system.model.statement.states.values(), system.size, strict=True):
        starts.append(exact.converted(number if state.initial is None else state.initial)[0])
    peopled = np.array([exact.value(start).real > 0 for start in starts])
    for k in np.flatnonzero(disease_free.infected).tolist():
        for home in disease_free.homes(k, peopled)[:1]:
            starts[home] += starts[k]
    return sp.Matrix([starts[exact.states.index(x)] for x in states])
