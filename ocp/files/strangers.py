"""Columns without a known name: is one something else, or data under a misspelt name?"""

import re
from collections.abc import Sequence

from ocp.files.cells import Row
from ocp.files.numbers import is_date, is_number, looks_numeric, number
from ocp.files.table import Table
from ocp.files.units import split_unit
from ocp.files.wanted import Wanted
from ocp.model.names import spelled

LABELS = (
    *("", "#", "no", "id", "index", "case", "run", "trial", "sample", "replicate", "rep", "seed", "iteration"),
    *("label", "name", "scenario", "note", "notes", "comment", "comments", "source"),
)
# What solvers write beside the controls, and studies beside the cases.
RESULTS = re.compile(r"(lambda|lam|costate|adjoint|psi)[\W_]*\w{0,3}$|(final|optimal) |(cost|error|tf|seconds)$")
ROWS_JUDGED = 2000  # enough to tell what a column is


def can_be_passed_over(
    table: Table, header: Row, body: list[Row], column: int, wanted: Wanted, absent: Sequence[str]
) -> bool:
    """Whether a column without a known name is something else than data under a misspelt name. Reports it if so."""
    title = header.cells[column]
    cells = [row.at(column) for row in body if row.at(column) != ""][:ROWS_JUDGED]
    if title == "" and not cells:
        return True
    word = re.sub(r"^unnamed: \d+$|\.$", "", spelled(str(title)).casefold())
    is_label = word in LABELS and (word != "" or not any(map(table.fits, header.cells[:column])))
    numbers = [number(cell) for cell in cells if is_number(cell)]
    attempts = any(looks_numeric(cell) and not is_date(cell) for cell in cells)
    if wanted.timed and numbers and re.fullmatch(r"(t|time)([\W_\d].*)", word):
        if not wanted.alone:
            return False
        doubtful = True  # another block, with its own times
    elif wanted.alone and title != "":
        doubtful = False
    elif is_label and not (word == "case" and "cases" in absent):
        split = column > 0 and any(table.may_be_split(row, column - 1, title) for row in body)
        doubtful = split or (len(numbers) == len(cells) and any(value % 1 for value in numbers))
    elif attempts and ((title == "" and numbers) or _is_misspelt(table, str(title), absent, wanted)):
        return False
    elif attempts and wanted.gaps:
        doubtful = any(word.startswith(name.casefold()) for name in absent)  # Infected, for I
    elif attempts:
        doubtful = bool(absent) and not RESULTS.match(word)  # it may be the user's own word for one of those
    else:
        # A spreadsheet turns a typed 1/14 into a date, so dates count under a title that is nearly a name.
        doubtful = table.resembles(title, absent) and not table.resembles(title, ["date", "day"])
    table.remark(f"passed over column {column + 1} ({title!r}), which has no known name.", doubtful)
    return True


def absent_names(table: Table, header: Row, wanted: Wanted) -> list[str]:
    """The wanted names that head no column. A whole is there if all its elements are."""
    present = {name for cell in header.cells for name in table.fits(cell)}
    missing = [name for name in wanted.names if name not in present and name.partition("[")[0] not in present]
    wholes = {name.partition("[")[0] for name in wanted.names if "[" in name}
    wholes -= {name.partition("[")[0] for name in missing if "[" in name}
    return [name for name in missing if name not in wholes]


def _is_misspelt(table: Table, title: str, absent: Sequence[str], wanted: Wanted) -> bool:
    """Whether a title is close to an absent name, or holds one: gama, u9 for u2, I_obs, I(10), or u[teen]."""
    plain = spelled(title).casefold()
    if any(name.startswith(title.partition("[")[0] + "[") for name in wanted.names):
        return True
    if plain.startswith(("final ", "optimal ", "lambda_")):
        return table.resembles(title, [name for name in absent if spelled(name).casefold().startswith("lambda_")])
    parts = {*re.split(r"[\W_]+", split_unit(plain)[0]), plain.rstrip("0123456789_")}
    stems = {spelled(name).casefold() for name in absent}
    return table.resembles(title, absent) or any(stem in parts or stem.rstrip("0123456789_") in parts for stem in stems)
