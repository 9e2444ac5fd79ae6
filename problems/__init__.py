"""The bundled problems: five mpox papers, classic test problems, and a large model for benchmarks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import ocp
from ocp.errors import ProblemError, unknown_name

from . import baroudi2023, classic, elmansouri2023, hassan2024, idisi2025, peter2023, seir_groups
from .classic import Reference
from .unprinted import checked

if TYPE_CHECKING:
    from .accounts.account import Account

__all__ = ["Reference", "load", "names", "papers", "reference", "reproduce", "strategies"]

_PAPERS = {
    "peter2023": peter2023,
    "hassan2024": hassan2024,
    "baroudi2023": baroudi2023,
    "idisi2025": idisi2025,
    "elmansouri2023": elmansouri2023,
}
_BUILDERS: dict[str, Callable[..., ocp.Problem]] = {
    **{name: module.problem for name, module in _PAPERS.items() if module is not idisi2025},
    **{f"idisi2025_{country}": partial(idisi2025.problem, country) for country in idisi2025.COUNTRIES},
    **{name: build for name, (build, _) in classic.PROBLEMS.items()},
    "seir_groups": seir_groups.problem,
}


def names() -> list[str]:
    """The names that `load` takes."""
    return list(_BUILDERS)


def load(name: str, *, inputs: str = "released", **variant: object) -> ocp.Problem:
    """A fresh copy of a bundled problem.

    Args:
        name: One of `names()`.
        inputs: "released", or for a paper "refitted": what it does not print is then fitted to its published figures.
        **variant: A variant, where the problem has any, as in `groups=10` for "seir_groups".
    """
    if name not in _BUILDERS:
        raise unknown_name(name, "bundled problem", _BUILDERS)
    if checked(inputs) == "released":
        return _BUILDERS[name](**variant)
    if name.split("_")[0] not in _PAPERS:
        raise ProblemError(f"Only the papers have refitted inputs ({', '.join(_PAPERS)}), and {name!r} is not one.")
    return _BUILDERS[name](inputs=inputs, **variant)


def papers() -> list[str]:
    """The papers that `reproduce` takes."""
    return list(_PAPERS)


def strategies(name: str) -> dict[str, tuple[str, ...]] | None:
    """The strategies of the paper that the problem `name` comes from, under its labels; None for other problems."""
    paper = _PAPERS.get(name.split("_")[0])
    return dict(paper.STRATEGIES) if paper else None


def reference(name: str) -> Reference:
    """The known optimum of the classic problem `name`, and where that value comes from."""
    if name not in classic.PROBLEMS:
        raise unknown_name(name, "classic problem", classic.PROBLEMS)
    return classic.PROBLEMS[name][1]


def reproduce(
    paper: str, out: str | Path | None = None, progress: bool | None = None, inputs: str = "refitted"
) -> "Account":
    """Redo a paper's results and test its claims.

    Args:
        paper: One of `papers()`.
        out: A folder for the figures and tables. By default none are written.
        progress: Whether to show progress. By default long work does, in a terminal or a notebook.
        inputs: As for `load`, but here the refitted ones are the default.
    """
    if paper not in _PAPERS:
        raise unknown_name(paper, "paper", _PAPERS)
    from .accounts import WRITERS

    account = WRITERS[paper](checked(inputs), progress)
    if out is not None:
        account.save(out)
    return account
