"""The table of a problem's inputs and their origins."""

import pandas as pd

from ocp.model.statement import Statement
from ocp.model.symbols import text


def input_table(statement: Statement) -> pd.DataFrame:
    """A row for each parameter, initial value and control's bounds."""
    rows = [(name, "parameter", q.value, q.note) for name, q in statement.parameters.items()]
    table = [*rows]
    for name, state in statement.states.items():
        start = (
            state.initial
            if isinstance(state.initial, float)
            else "free"
            if state.initial is None
            else text(state.initial)
        )
        table.append((name, "initial value", start, state.note))  # type: ignore[arg-type]
    for name, control in statement.controls.items():
        bounds = " to ".join("unbounded" if bound is None else text(bound) for bound in control.bounds)
        table.append((name, "bounds", bounds if control.in_use else f"off, at {control.off:g}", control.note))  # type: ignore[arg-type]
    listed = [(name, kind, value, "not stated" if note is None else note) for name, kind, value, note in table]
    return pd.DataFrame(listed, columns=["name", "kind", "value", "origin"]).set_index("name")
