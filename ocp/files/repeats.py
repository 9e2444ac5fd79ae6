"""Times that repeat. They may be jumps or replicates, or show that a table holds several regions."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ocp.files.cells import Row
from ocp.files.clocks import Timed
from ocp.files.numbers import is_number

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")  # their words differ without parting the rows
REPLICATES = ("", "#", "no", "rep", "replicate", "repeat", "sample")  # numbers that part rows of one population
MAX_NAMED = 4  # regions in a message


def refuse_pooling(timed: Timed, jumps: bool = False) -> None:
    """Rows of one time that differ in a column of words are of several regions. At `jumps`, phases may differ."""
    columns, table = timed.columns, timed.columns.table
    by_time: dict[float, list[Row]] = defaultdict(list)
    for t, row in zip(timed.times.tolist(), columns.body, strict=True):
        by_time[t].append(row)
    repeated = [rows for rows in by_time.values() if len(rows) > 1]
    read = {timed.clock, *columns.named.values()}
    for k in columns.spare if jumps else range(len(columns.header.cells)):
        title = str(columns.header.at(k))
        parted = [rows for rows in repeated if len({row.at(k) for row in rows}) > 1]
        if k in read or title.casefold() in REMARKS or not parted:
            continue
        labels = list(dict.fromkeys(row.at(k) for row in columns.body))
        numeric = all(is_number(label) for label in labels if label != "")
        recurs = len({frozenset(row.at(k) for row in rows) for rows in parted}) < len(parted)
        shown = ", ".join(map(repr, labels[:MAX_NAMED])) + (", ..." if len(labels) > MAX_NAMED else "")
        said = (
            f"times repeat for several values of {title!r} ({shown}). Choose one with "
            f"where={{{title!r}: {labels[0]!r}}} (--where), or delete that column if the rows belong together."
        )
        if not numeric and (not jumps or 2 * len(parted) >= len(by_time) and (recurs or len(by_time) == 1)):
            raise table.error(parted[0][1], said)
        if recurs and title.casefold() not in REPLICATES:
            table.remark(said, doubtful=True)


def in_order(timed: Timed) -> NDArray[np.intp]:
    """The rows of a control or a signal, by rising time. A time may come twice, for a jump."""
    refuse_pooling(timed, jumps=True)
    table, body, times = timed.columns.table, timed.columns.body, timed.times
    if timed.dates and len(set(timed.dates)) == len(times):
        return np.argsort(times)  # reports often put the newest first
    for k in np.flatnonzero(np.diff(times) < 0)[:1]:
        cells = [body[j].at(timed.clock) for j in (k + 1, k)]
        raise table.error(body[k + 1], f"times must increase, but {cells[0]} follows {cells[1]}.")
    rows = np.column_stack([times, *timed.values.values()])
    kept = np.flatnonzero(np.append(True, np.diff(rows, axis=0).any(axis=1)))
    again = np.diff(times[kept]) == 0
    # Nothing comes before the first time, and a jump has no middle.
    for k in kept[1:][again & np.append(True, again[:-1])][:1]:
        raise table.error(
            body[k],
            f"times must increase, but {body[k].at(timed.clock)} comes again. "
            "A time after the first may come twice, for a jump.",
        )
    if again.any():
        first = body[kept[1:][again][0]]
        # Counts are seldom meant to jump within a day: the second row may be a correction.
        table.remark(f"a repeated time is read as a jump, as in row {first.number}.", doubtful=bool(timed.dates))
    return kept
