"""Tables in LaTeX, which need no package."""

import math
import numbers
from typing import TYPE_CHECKING, Any

from ocp.checks.crosscheck import TRUSTED
from ocp.errors import ProblemError, whole
from ocp.files.export import with_index
from ocp.model.problem import Problem
from ocp.studies.comparison import Comparison
from ocp.studies.fits.result import Fit

if TYPE_CHECKING:
    import pandas as pd

STRATEGY_TITLES = {
    "controls": "Controls",
    "cost": "Objective",
    "averted": "Averted",
    "control_cost": "Control cost",
    "acer": "ACER",
    "icer": "ICER",
    "iar": "IAR",
    "dominance": "Dominance",
    "verdict": "Cross-check",
}
FIT_TITLES = {"value": "Estimate", "error": "Standard error", "low": "95% from", "high": "to", "note": "Note"}
LONG = 30  # characters: a column with more is set as a paragraph


def latex_table(item: Any, digits: int = 4) -> str:
    """A LaTeX `tabular`, which needs no package. The names of a model's quantities are set as mathematics.

    Args:
        item: A Problem, for its inputs; a Comparison; a Fit; or any DataFrame.
        digits: The significant digits of the numbers.
    """
    import pandas as pd

    digits = whole(digits, "digits", 17)
    if isinstance(item, Problem):
        return _tabular(item.inputs().rename(columns=str.capitalize).rename_axis("Name"), digits, "Name")
    if isinstance(item, Fit):
        return _tabular(item.table.rename(columns=FIT_TITLES).rename_axis("Name"), digits, "Name")
    if isinstance(item, Comparison):
        table = item.table[[name for name in STRATEGY_TITLES if name in item.table]].rename(columns=STRATEGY_TITLES)
        if all(str(label) in (controls, "none") for label, controls in table["Controls"].items()):
            table = table.drop(columns="Controls")
        if table["Cross-check"].iloc[1:].isin(TRUSTED).all():
            table = table.drop(columns="Cross-check")
        return _tabular(table.rename_axis("Strategy"), digits)
    if isinstance(item, pd.DataFrame):
        return _tabular(item, digits)
    raise ProblemError(f"latex_table takes a Problem, a Comparison, a Fit or a DataFrame, got {item!r}.")


def _tabular(table: "pd.DataFrame", digits: int, of_names: str | None = None) -> str:
    from ocp.report.mathematics import escape, latex_name

    def cell(value: Any, title: Any) -> str:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return _number(value, digits)
        # Braces keep a leading [ or * from being read as an option of the line's end before it.
        return (
            f"${latex_name(value)}$"
            if title == of_names
            else ""
            if value in (None, "")
            else f"{{{escape(str(value))}}}"
        )

    flat = with_index(table)
    columns = [(title, [cell(value, title) for value in values], values) for title, values in flat.items()]
    columns = [column for column in columns if any(column[1])] or columns
    kinds = "".join(map(_alignment, (values for _, _, values in columns)))
    head = " & ".join(escape(str(title)) for title, _, _ in columns)
    rows = (" & ".join(row) + r" \\" for row in zip(*(cells for _, cells, _ in columns), strict=True))
    return "\n".join(
        [rf"\begin{{tabular}}{{{kinds}}}", r"\hline", rf"{head} \\", r"\hline", *rows, r"\hline", r"\end{tabular}"]
    )


def _alignment(values: Any) -> str:
    if values.dtype.kind in "fiu":
        return "r"
    return r"p{0.4\linewidth}" if max((len(str(value)) for value in values), default=0) > LONG else "l"


def _number(value: Any, digits: int) -> str:
    if isinstance(value, numbers.Integral):
        return f"${value}$"
    if not math.isfinite(value):
        return "" if math.isnan(value) else rf"${'-' * bool(value < 0)}\infty$"
    rounded = float(f"{value:.{digits}g}")
    mantissa, _, exponent = f"{rounded:.{max(digits, 6)}g}".partition("e")
    return rf"${mantissa} \times 10^{{{int(exponent)}}}$" if exponent else f"${mantissa}$"
