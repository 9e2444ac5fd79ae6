"""The cost-effectiveness plane."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_frontier(table: "pd.DataFrame", *, ax: Any = None, axes: Any = None) -> "Figure":
    """Draw a table from `cost_effectiveness`: every strategy, and the frontier through the efficient ones.

    It is drawn in `ax` (or `axes`) if given, and by default in a new figure.
    """
    from ocp.report import strategies
    from ocp.report.style import given_axes

    return strategies.plot_frontier(table, given_axes(ax, axes))
