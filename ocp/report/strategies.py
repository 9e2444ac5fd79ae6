"""Plots that compare strategies."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from ocp.errors import unknown_name
from ocp.model.problem import statement_of
from ocp.report.style import COLOURS, GREY, legend, line, literal, panels, titled
from ocp.report.trajectories import draw
from ocp.studies.comparison import NOTHING, Comparison

HEADINGS = {
    "cost": "objective",
    "averted": "burden averted",
    "control_cost": "cost of the controls",
    "efficiency": "efficiency index (%)",
    "iar": "IAR",
    "acer": "ACER",
    "icer": "ICER",
}
MARKS = {
    "frontier": ("o", COLOURS[0], "on the frontier"),
    "extended": ("s", COLOURS[4], "extendedly dominated"),
    "dominated": ("X", COLOURS[1], "dominated"),
}


def plot_profiles(comparison: Comparison) -> Figure:
    """A panel for each strategy, with its controls."""
    solved = {label: s for label, s in comparison.solutions.items() if label != NOTHING}
    figure, axes = panels(len(solved), f"{comparison.name}: optimal controls")
    for axis, (label, solution) in zip(axes, solved.items(), strict=True):
        for name in comparison.strategies[label]:
            shown = titled(name, solution._details.facts["labels"]).replace("\n", " ")
            draw(axis, solution, name, **line(solution.controls.index(name)), label=shown)
        axis.set_ylabel("control")
        axis.set_title(literal(f"strategy {label}"), fontsize=10)
    legend(figure)
    return figure


def plot_quantities(comparison: Comparison, names: Sequence[str]) -> Figure:
    """A panel for each quantity, and for each element of a vector, with a line for each strategy."""
    vectors = statement_of(comparison._problem).vectors
    names = [element for name in names for element in (vectors[name].elements if name in vectors else [name])]
    figure, axes = panels(len(names), comparison.name)
    for axis, name in zip(axes, names, strict=True):
        for k, (label, solution) in enumerate(comparison.solutions.items(), -(NOTHING in comparison.solutions)):
            if label == NOTHING:
                draw(axis, solution, name, color=GREY, linewidth=3.5, alpha=0.45, label="without control")
            else:
                draw(axis, solution, name, **line(k), label=literal(f"strategy {label}"))
    legend(figure)
    return figure


def plot_bars(table: pd.DataFrame, columns: Sequence[str]) -> Figure:
    """A bar chart for each column."""
    rows, numeric = table.drop(index=NOTHING), list(table.select_dtypes("number"))
    for column in set(columns) - set(numeric):
        raise unknown_name(column, "numeric column", numeric)
    figure, axes = panels(len(columns))
    for axis, column in zip(axes, columns, strict=True):
        axis.bar(range(len(rows)), rows[column], color=COLOURS[0])
        crowded = sum(len(str(label)) for label in rows.index) > 18
        axis.set_xticks(range(len(rows)), [literal(label) for label in rows.index], rotation=60 * crowded)
        axis.set(xlabel="strategy", ylabel=HEADINGS.get(column, column), xlim=(-0.6, len(rows) - 0.4))
    return figure


def plot_frontier(table: pd.DataFrame) -> Figure:
    """Cost against effect."""
    figure, (axis,) = panels(1, width=4.2, height=2.9)
    frontier = table[table["status"] == "frontier"].sort_values("effect")
    axis.plot(frontier["effect"], frontier["cost"], color=COLOURS[0], linewidth=1.5)
    for status, (marker, colour, label) in MARKS.items():
        rows = table[table["status"] == status]
        if len(rows):
            axis.scatter(rows["effect"], rows["cost"], marker=marker, color=colour, s=50, zorder=3, label=label)
    # Strategies that fall on one spot share a label, which would otherwise be unreadable.
    points = table[["effect", "cost"]].to_numpy(dtype=float)
    span = (points.max(axis=0) - points.min(axis=0)).clip(1e-300)
    spots: dict[tuple[float, float], list[str]] = {}
    for label, point in zip(table.index, points, strict=True):
        near = next((spot for spot in spots if (abs(point - spot) / span < (0.06, 0.04)).all()), tuple(point))
        spots.setdefault(near, []).append(literal(label))
    for spot, labels in spots.items():
        axis.annotate(", ".join(labels), spot, xytext=(-6, 5), textcoords="offset points", ha="right", fontsize=9)
    axis.margins(0.12)
    axis.set(xlabel="effect", ylabel="cost")
    legend(figure)
    return figure
