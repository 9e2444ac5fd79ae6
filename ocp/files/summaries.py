"""Telling the rows that sum up a table from the rows of the table.

A label alone does not settle it: "total" can be a lockdown and "SD" a state. So the numbers must bear it out.
"""

import math
import re
import statistics
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from ocp.files.cells import Row
from ocp.files.numbers import decimal_marks, is_number, number
from ocp.files.table import Table

Statistic = Callable[[list[float]], float]
STATISTICS: dict[str, tuple[Statistic, ...]] = {
    "means?|averages?|avg|overall|mittelwert|moyenne|media|promedio": (statistics.fmean,),
    "median": (statistics.median,),
    "(sub)?totals?|sum|summe|overall": (math.fsum,),
    r"^min(imum)?\W*$": (min,),
    r"^max(imum)?\W*$": (max,),
    r"s\.?d|std?\.? ?dev|std|standard deviation": (statistics.stdev, statistics.pstdev),
    "var|variance": (statistics.variance, statistics.pvariance),
    r"s\.?e\.?m?|std\.? ?err(or)?|standard error": (lambda x: statistics.stdev(x) / math.sqrt(len(x)),),
    "count|^n$": (len,),
    r"range|cv|iqr|ci|q[13]|quartile|percentile|mode|^\d+(\.\d+)?%$": (),  # known only by the company they keep
}
LABELS = {re.compile(rf"(?<!\w)({words})(?!\w)", re.I): kinds for words, kinds in STATISTICS.items()}
ANY_LABEL = re.compile("|".join(label.pattern for label in LABELS), re.I)


def without_summaries(table: Table, body: list[Row], columns: Sequence[int]) -> list[Row]:
    """The rows of `body`, less those that hold statistics of the others in `columns`."""
    labels = {row.number: _label(row, columns) for row in body}
    marked = {row.number for row in body if ANY_LABEL.search(labels[row.number])}
    if len(body) > 2 and [row for row in body if not labels[row.number]] == [body[-1]]:
        marked.add(body[-1].number)  # the one row without a label
    plain = [row for row in body if row.number not in marked]
    if not marked or not plain:
        return body

    mark = table.decimal_mark(decimal_marks(row.at(k) for row in body for k in columns)) or "."
    values = {row.number: {k: number(row.at(k), mark) for k in columns if is_number(row.at(k))} for row in body}

    def sums_up(row: Row, rows: list[Row]) -> bool:
        kinds = [kind for label, some in LABELS.items() if label.search(labels[row.number]) for kind in some]
        others = [values[other.number] for other in rows]
        return any(_holds(values[row.number], kind, others) for kind in (kinds or (statistics.fmean, math.fsum)))

    foot = [row for row in body if row.number > plain[-1].number]
    dropped = {row.number for row in foot} if any(sums_up(row, plain) for row in foot) else set()
    group: list[Row] = []
    for row in body:
        if row.number not in marked:
            group.append(row)
        elif row.number in dropped or sums_up(row, group):
            dropped.add(row.number)
            table.remark(f"passed over row {row.number} ({labels[row.number]!r}), which sums up the others.", True)
            group = []
        elif row.number > plain[-1].number and labels[row.number] or (not group and sums_up(row, plain)):
            table.remark(
                f"row {row.number} ({labels[row.number]!r}) is read as data. If it is a summary, delete it.", True
            )
    return [row for row in body if row.number not in dropped]


def _label(row: Row, columns: Sequence[int]) -> str:
    return " ".join(str(c) for k, c in enumerate(row.cells) if c != "" and not (k in columns and is_number(c)))


def _holds(row: dict[int, float], statistic: Statistic, others: list[dict[int, float]]) -> bool:
    """Whether every number of a row, by column, is this statistic of two or more others, to the digits given."""
    for column, stated in row.items():
        values = [other[column] for other in others if column in other]
        if len(values) < 2 or not math.isclose(statistic(values), stated, abs_tol=_rounding(stated)):
            return False
    return bool(row)


def _rounding(value: float) -> float:
    """Half a unit of the last digit, and a little for the rounding of that."""
    exponent: Any = Decimal(repr(value)).normalize().as_tuple().exponent
    return 0.501 * 10.0 ** min(exponent, 0)
