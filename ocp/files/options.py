"""What a user can tell a reader about a table that does not say it itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from ocp.errors import ProblemError, unknown_name

DATE_ORDERS = ("day-first", "month-first", "year-first")


class Keywords(TypedDict, total=False):
    """The keywords of every reader, as `Options` describes them."""

    start: Any
    date_order: str | None
    columns: Sequence[str] | str | None
    rename: Mapping[str, str] | None
    where: Mapping[str, Any] | None


@dataclass(frozen=True)
class Options:
    """`decimal` is the decimal mark, `start` the date of the first time, and `date_order` how to read 01/06/2022.

    `columns` names the columns of a table that has no names. `rename` maps titles to the problem's names.
    `where` maps titles to values, and keeps the rows that have them.
    """

    decimal: str | None = None
    start: Any = None
    date_order: str | None = None
    columns: Sequence[str] | str | None = None
    rename: Mapping[str, str] | None = None
    where: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ProblemError(f"The decimal mark must be '.' or ',', got {self.decimal!r}.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown_name(self.date_order, "date order", DATE_ORDERS)
        if self.columns is not None and not (
            isinstance(self.columns, Sequence) and all(isinstance(name, str) for name in self.columns)
        ):
            raise ProblemError(f"columns must be a list of names, such as ['t', 'u'], got {self.columns!r}.")
        for keyword, given in (("rename", self.rename), ("where", self.where)):
            if given is not None and not isinstance(given, Mapping):
                raise ProblemError(f"{keyword} must be a mapping from the titles of columns, got {given!r}.")
