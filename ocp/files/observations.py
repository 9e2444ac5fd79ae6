"""Observations of states and outputs, for a fit."""

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ocp.errors import ProblemError
from ocp.files.clocks import Timed, over_time
from ocp.files.frames import layout_of
from ocp.files.options import Keywords, Options
from ocp.files.repeats import refuse_pooling
from ocp.files.source import opened
from ocp.files.wanted import Wanted
from ocp.model.problem import Problem, statement_of
from ocp.model.statement import Statement
from ocp.model.vectors import find, spellings

if TYPE_CHECKING:
    import pandas as pd


def read_observations(data: Any, p: Problem, decimal: str | None = None, **options: Unpack[Keywords]) -> "pd.DataFrame":
    """Data for `ocp.fit`, indexed by "t" in the rows' own order, with NaN where a cell is blank or NA.

    There is a column for each state, algebraic state or output in the data. For dated data, `.attrs["start"]` is the
    date of the start, and `.attrs["start_given"]` says whether it was given.

    Args:
        data: A table's path, a DataFrame, a named Series or a mapping of columns.
        p: The problem.
        decimal: The decimal mark, "." or ",", for a table that leaves it in doubt.
        **options: `start` is the date of the first time, by default the earliest. `date_order` is "day-first", "month-
            first" or "year-first". `columns` names the columns of a table that has no titles. `rename` maps titles to
            the problem's names. `where` maps titles to values, and keeps the rows that have them.
    """
    import pandas as pd

    s = statement_of(p)
    observable = [name for name in (*s.states, *s.algebraics, *s.outputs) if name not in s.hidden]
    others = spellings(s.vectors, [*s.controls, *s.signals, *s.parameters, *s.variables])
    names = spellings(s.vectors, observable)
    wanted = Wanted("state or output", names, others, timed=True, gaps=True, layouts=[["t", *s.states]])
    source = data if isinstance(data, str | os.PathLike) else layout_of(data, s.vectors)
    with opened(source, wanted, Options(decimal, **options)) as tables:
        sheets, start = over_time(tables, wanted, s.t0)
        for timed in sheets:
            refuse_pooling(timed)
            _report_inputs(timed, s)
        elements = _elements(sheets, s)
    frames = [
        pd.DataFrame(dict(zip(own, timed.values.values(), strict=True)), pd.Index(timed.times, float, name="t"))
        for timed, own in zip(sheets, elements, strict=True)
    ]
    same_times = all(np.array_equal(timed.times, sheets[0].times) for timed in sheets)
    frame = pd.concat(frames, axis="columns" if same_times else "index")
    frame.attrs["start_given"] = options.get("start") is not None
    if start is not None:
        frame.attrs["start"] = start
    return frame


def _elements(sheets: Sequence[Timed], s: Statement) -> list[list[str]]:
    """The element that each column of each sheet observes. None may be observed in two places."""
    found: list[list[str]] = []
    for timed in sheets:
        found.append([])
        for name in timed.values:
            vector = find(s.vectors, name)
            element, *more = vector.elements if vector else [name]
            where = timed.columns.table.where
            if more:
                raise ProblemError(
                    f"{where}: {name!r} has several groups, but one column. Head a column for each, such as "
                    f"{element!r}; or, if it is their total, declare that as an output and head the column so."
                )
            if any(element in own for own in found):
                raise ProblemError(f"{where}: {element!r} is given twice. Keep one column and one sheet for it.")
            found[-1].append(element)
    return found


def _report_inputs(timed: Timed, s: Statement) -> None:
    """A control or a signal beside the observations was probably meant to drive the model."""
    table = timed.columns.table
    for name in (name for title in timed.columns.header.cells for name in table.fits(title)):
        vector = find(s.vectors, name)
        kind = s.kind_of(vector.elements[0] if vector else name)
        if kind in ("control", "signal"):
            way = "controls=" if kind == "control" else "p.with_signals"
            table.remark(f"the {kind} {name!r} is not read as an observation. A fit takes it through {way}.", True)
