"""Closed forms of the reproduction number and the disease-free state, or the reason why none was found."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import casadi as ca

from ocp.epi.disease_free import DiseaseFree
from ocp.epi.exact import SAME, Exact, NoClosedForm
from ocp.epi.radius_formulas import radius_formula, require_apart, require_small
from ocp.epi.state_formulas import disease_free_formulas
from ocp.errors import ProblemError
from ocp.model.declarations import Array

MOST_TRIED = 8  # inputs at 0 that are freed one by one; each takes a derivation


class Derived(NamedTuple):
    """What was found, and the inputs that must be 0 for it to hold."""

    formula: Any
    zeros: tuple[str, ...]


def state_formulas(disease_free: DiseaseFree, x: Array) -> Derived:
    """The disease-free state `x`, by name."""
    with _named(disease_free, "disease-free state"):
        found, zeros = _derived(disease_free, x, lambda exact: disease_free_formulas(exact, disease_free))
    return Derived({state.name: formula for state, formula in found.items()}, zeros)


def reproduction_formula(
    disease_free: DiseaseFree,
    x: Array,
    stated: tuple[ca.SX, ca.SX],
    rows: list[int],
    numbers: tuple[Array, Array],
    value: float,
) -> Derived:
    """The formula for a `value`, from some `rows` of F and V as they are `stated`, and those rows as `numbers`."""

    def confirmed(exact: Exact) -> Any:
        state = disease_free_formulas(exact, disease_free)
        require_apart(exact, state, *stated, rows)
        formula = radius_formula(exact, state, *(matrix[rows, rows] for matrix in stated))
        if not abs(exact.value(formula) - value) <= SAME * value:
            raise NoClosedForm("the formula that was derived does not give this number")
        return formula

    with _named(disease_free, "reproduction number"):
        require_small(*numbers)
        return _derived(disease_free, x, confirmed)


def _derived(disease_free: DiseaseFree, x: Array, derive: Callable[[Exact], Any]) -> Derived:
    """A formula for all values; or failing that, one for which as few as possible of the inputs at 0 must stay so."""
    system = disease_free.system
    off = {*system.model.control_names} - system.given
    zeros = [name for name, value in zip(system.names, system.theta, strict=True) if value == 0 and name not in off]

    def holding(names: list[str]) -> Derived:
        return Derived(derive(Exact(system, x, {*off, *names})), tuple(names))

    if zeros:
        with contextlib.suppress(NoClosedForm):
            return holding([])
    found = holding(zeros)
    for freed in zeros if len(zeros) <= MOST_TRIED else ():
        if others := [name for name in found.zeros if name != freed]:
            with contextlib.suppress(NoClosedForm):
                found = holding(others)
    return found


@contextlib.contextmanager
def _named(disease_free: DiseaseFree, what: str) -> Iterator[None]:
    try:
        yield
    except NoClosedForm as why:
        name = disease_free.system.model.statement.name
        raise ProblemError(f"No closed form was found for the {what} of {name!r}: {why}.") from None
