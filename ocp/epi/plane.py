"""The cost-effectiveness plane."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_frontier(table: "pd.DataFrame") -> "Figure":
    """Draw a table from `cost_effectiveness`: every strategy, and the frontier through the efficient ones."""
    from ocp.report import strategies

    return strategies.plot_frontier(table)
