"""What a reader looks for in a table."""

from collections.abc import Sequence
from dataclasses import dataclass

TIME = ("t", "time", "times", "day", "days", "step", "steps", "week", "year", "date")


@dataclass(frozen=True)
class Wanted:
    """What a reader looks for: columns or entries for `names` of some `kind`. `others` are known, but not read.

    A `timed` table has a column of times. With `gaps` a value may be missing, and a name without a column is
    ordinary. With `alone`, no other column can be a misspelling. With `single`, each name has one value.
    `layouts` are likely orders of nameless columns.
    """

    kind: str
    names: Sequence[str]
    others: Sequence[str] = ()
    timed: bool = False
    gaps: bool = False
    alone: bool = False
    single: bool = False
    layouts: Sequence[Sequence[str]] = ()

    @property
    def clocks(self) -> list[str]:
        """The titles of a column of times. A name that the problem declares is not one."""
        return [word for word in TIME if self.timed and word not in (*self.names, *self.others)]

    @property
    def known(self) -> list[str]:
        """Every title that means something."""
        return list(dict.fromkeys([*self.names, *self.others, *self.clocks]))
