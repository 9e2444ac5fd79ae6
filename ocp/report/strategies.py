"""Plots that compare strategies."""

import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import unknown_name
from ocp.model.problem import statement_of
from ocp.report.glossary import TITLES
from ocp.report.style import COLOURS, GREY, line, literal, panels, titled
from ocp.report.ticks import name_ticks
from ocp.report.trajectories import draw, trace
from ocp.studies.comparison import NOTHING, Comparison

UNLIKE = 10  # a control this many times smaller than another would lie flat along the axis
NOISE = 1e-6  # of 1, or of a control's bound if that is less: the solvers leave this much of a control that is off
TITLE_WIDTH = 36  # letters, over one panel
BAR_WIDTH = 0.2  # inches: room for a line of text
MARKS = {
    "frontier": ("o", COLOURS[0], "on the frontier"),
    "extended": ("s", COLOURS[4], "extendedly dominated"),
    "dominated": ("X", COLOURS[1], "dominated"),
}


def plot_profiles(comparison: Comparison, given: list[Axes] | None) -> Figure:
    """A panel for each strategy, with its controls. If they differ much in size, each is a share of its largest."""
    solved = {label: s for label, s in comparison.solutions.items() if label != NOTHING}
    sheet = panels(list(solved), given, f"{comparison.name}: optimal controls")
    sizes = _sizes(comparison)
    scaled = bool(sizes) and max(sizes.values()) > UNLIKE * min(sizes.values())
    drawn = [0.0]
    for axis, (label, solution) in zip(sheet.axes, solved.items(), strict=True):
        for name in comparison.strategies[label]:
            shown, values = titled(name, solution._details.facts["labels"]).replace("\n", " "), solution[name]
            if scaled and name in sizes:
                shown, values = f"{shown} (1 = {sizes[name]:.3g})", values / sizes[name]
            trace(axis, solution, name, values, **line(solution.controls.index(name)), label=shown)
            drawn += [values.min(), values.max()]
        axis.set_ylabel("share of its largest value" if scaled else "control")
        axis.set_title(literal(textwrap.fill(comparison.title(label), TITLE_WIDTH)), fontsize=10)
    # One range for all the panels lets them be compared, and keeps rounding noise from filling one.
    top = max(drawn) if sizes else 1.0
    for axis in sheet.axes:
        axis.update_datalim([(axis.dataLim.x0, min(drawn)), (axis.dataLim.x0, top)])
        axis.autoscale_view()
    return sheet.finished()


def _sizes(comparison: Comparison) -> dict[str, float]:
    """The largest magnitude of each control in any strategy. One that is only noise about zero has none."""
    sizes: dict[str, float] = {}
    for label, solution in comparison.solutions.items():
        for name in comparison.strategies.get(label, ()):
            reach = max(abs(bound or 0) for bound in solution._details.facts["bounds"][name]) or 1.0
            size = float(abs(solution[name]).max())
            if size > NOISE * min(reach, 1.0):
                sizes[name] = max(size, sizes.get(name, 0.0))
    return sizes


def plot_quantities(comparison: Comparison, names: Sequence[str], given: list[Axes] | None) -> Figure:
    """A panel for each quantity, and for each element of a vector, with a line for each strategy."""
    vectors = statement_of(comparison._problem).vectors
    names = [element for name in names for element in (vectors[name].elements if name in vectors else [name])]
    sheet = panels(names, given, comparison.name)
    for axis, name in zip(sheet.axes, names, strict=True):
        for k, (label, solution) in enumerate(comparison.solutions.items(), -(NOTHING in comparison.solutions)):
            if label == NOTHING:
                draw(axis, solution, name, color=GREY, linewidth=3.5, alpha=0.45, label="without control")
            else:
                draw(axis, solution, name, **line(k), label=literal(comparison.title(label)))
    return sheet.finished()


def plot_bars(table: pd.DataFrame, columns: Sequence[str], given: list[Axes] | None) -> Figure:
    """A bar chart for each column."""
    rows, numeric = table.drop(index=NOTHING), list(table.select_dtypes("number"))
    for column in set(columns) - set(numeric):
        raise unknown_name(column, "numeric column", numeric)
    sheet = panels(columns, given, width=max(3.6, BAR_WIDTH * len(rows)))
    for axis, column in zip(sheet.axes, columns, strict=True):
        axis.bar(range(len(rows)), rows[column], color=COLOURS[0])
        name_ticks(axis, [literal(label) for label in rows.index])
        axis.set(xlabel="strategy", ylabel=TITLES.get(column, column), xlim=(-0.6, len(rows) - 0.4))
    return sheet.finished()


def plot_frontier(table: pd.DataFrame, given: list[Axes] | None, words: tuple[str, str] = ("effect", "cost")) -> Figure:
    """Cost against effect. `words` label the axes."""
    sheet = panels(["cost against effect"], given, width=4.2, height=2.9)
    (axis,) = sheet.axes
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
    axis.set(xlabel=words[0], ylabel=words[1])
    return sheet.finished()
