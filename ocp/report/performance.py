"""Work-precision diagrams."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ocp.report.style import GREY, line, literal, panels

FLOOR = 1e-12  # the judge's own accuracy


def plot_work_precision(table: pd.DataFrame, given: list[Axes] | None) -> Figure:
    """Time against true cost error. A panel names the methods that failed on it."""
    methods = list(dict.fromkeys(table["method"]))
    problems = list(table.groupby("problem", sort=False))
    sheet = panels([name for name, _ in problems], given)
    for axis, (name, rows) in zip(sheet.axes, problems, strict=True):
        for k, method in enumerate(methods):
            runs = rows[rows["method"] == method].dropna(subset="cost_error").sort_values("tol")
            seconds = runs["build_seconds"] + runs["solve_seconds"]
            axis.plot(
                runs["cost_error"].clip(lower=FLOOR),
                seconds,
                marker="os^D"[k % 4],
                markersize=4,
                **line(k),
                label=literal(method),
            )
        if rows["cost_error"].notna().any():
            axis.set(xscale="log", yscale="log")
            # Whole decades, since the labels between them are too wide to fit.
            low, high = np.log10(axis.get_xlim())
            axis.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
            axis.xaxis.set_major_locator(LogLocator(numticks=5))
            axis.xaxis.set_minor_formatter("")
            low, high = axis.get_ylim()
            axis.set_ylim(low / 1.6, high * 1.6)  # so that at least one tick falls inside
            axis.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            axis.yaxis.set_major_formatter("{x:g}")
            axis.yaxis.set_minor_formatter("")
        failed = dict.fromkeys(rows["method"][rows["status"] == "failed"])
        if failed:
            axis.text(
                0.98,
                0.98,
                literal(f"failed: {', '.join(failed)}"),
                transform=axis.transAxes,
                ha="right",
                va="top",
                color=GREY,
                fontsize=8,
            )
        axis.set(xlabel="relative error of the cost", ylabel="seconds")
        axis.set_title(literal(name), fontsize=10)
    return sheet.finished()
