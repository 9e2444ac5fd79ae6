"""Closed forms of the reproduction number and the disease-free state, or the reason why none was found."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import casadi as ca

from ocp.epi.disease_free import DiseaseFree
from ocp.epi.exact import SAME, Exact, NoClosedForm
from ocp.epi.radius_formulas import radius_formula, require_small
from ocp.epi.state_formulas import disease_free_formulas
from ocp.errors import ProblemError
from ocp.model.declarations import Array


def state_formulas(disease_free: DiseaseFree, x: Array) -> dict[str, Any]:
    """The disease-free state `x`, by name."""
    with _named(disease_free, "disease-free state"):
        found = _derived(disease_free, x, lambda exact: disease_free_formulas(exact, disease_free))
    return {state.name: formula for state, formula in found.items()}


def reproduction_formula(
    disease_free: DiseaseFree, x: Array, stated: tuple[ca.SX, ca.SX], numbers: tuple[Array, Array], value: float
) -> Any:
    """The formula for a `value`, from F and V as they are `stated` and as `numbers`."""

    def confirmed(exact: Exact) -> Any:
        formula = radius_formula(exact, disease_free_formulas(exact, disease_free), *stated)
        if not abs(exact.value(formula) - value) <= SAME * value:
            raise NoClosedForm("the formula that was derived does not give this number")
        return formula

    with _named(disease_free, "reproduction number"):
        require_small(*numbers)
        return _derived(disease_free, x, confirmed)


def _derived(disease_free: DiseaseFree, x: Array, derive: Callable[[Exact], Any]) -> Any:
    """A formula for all values; or if that fails where some parameters are 0, as they are here, one for that case."""
    system = disease_free.system
    off = {*system.model.control_names} - system.given
    zeros = {name for name, value in zip(system.names, system.theta, strict=True) if value == 0}
    if zeros - off:
        with contextlib.suppress(NoClosedForm):
            return derive(Exact(system, x, off))
    return derive(Exact(system, x, off | zeros))


@contextlib.contextmanager
def _named(disease_free: DiseaseFree, what: str) -> Iterator[None]:
    try:
        yield
    except NoClosedForm as why:
        name = disease_free.system.model.statement.name
        raise ProblemError(f"No closed form was found for the {what} of {name!r}: {why}.") from None
