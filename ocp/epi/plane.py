"""The cost-effectiveness plane."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_frontier(table: "pd.DataFrame", *, ax: Any = None, axes: Any = None) -> "Figure":
    """Draw every strategy's cost against its effect, and the frontier through the efficient ones.

    Args:
        table: A result of `cost_effectiveness`.
        ax: The Matplotlib axes to draw in. By default those of a new figure.
        axes: Another spelling of `ax`.
    """
    from ocp.report import strategies
    from ocp.report.style import given_axes

    return strategies.plot_frontier(table, given_axes(ax, axes))
