"""The table of a problem's inputs and their origins."""

from typing import Any

import pandas as pd

from ocp.model.declarations import Bounds, Expression
from ocp.model.statement import Statement
from ocp.model.symbols import text


def input_table(statement: Statement) -> pd.DataFrame:
    """A row for each parameter, initial value and rate, and for the bounds of controls and algebraic states."""
    rows: list[tuple[str, str, Any, str | None]] = []
    rows += [(name, "parameter", q.value, q.note) for name, q in statement.parameters.items()]
    rows += [(name, "initial value", _value(x.initial), x.note) for name, x in statement.states.items()]
    rows += [(name, "bounds", _range(z.bounds), None) for name, z in statement.algebraics.items()]
    for name, u in statement.controls.items():
        rows.append((name, "bounds", _range(u.bounds) if u.in_use else f"off, at {u.off:g}", u.note))
        if u.in_use and u.rate is not None:
            rows += [(name, "rate", _value(u.rate), u.note), (name, "initial value", _value(u.initial), u.note)]
    listed = [(name, kind, value, "not stated" if note is None else note) for name, kind, value, note in rows]
    return pd.DataFrame(listed, columns=["name", "kind", "value", "origin"]).set_index("name")


def _value(given: Expression) -> float | str:
    if given is None:
        return "free"
    return given if isinstance(given, float) else text(given)


def _range(bounds: Bounds) -> str:
    return " to ".join("unbounded" if bound is None else text(bound) for bound in bounds)
