"""Plots for `ocp.epi`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.epi.bifurcations import Bifurcation
from ocp.model.declarations import Array
from ocp.report.style import COLOURS, GREY, group_legend, group_line, literal, panels


def plot_contour(
    names: tuple[str, str], axes: Sequence[Array], values: Array, here: Array, given: list[Axes] | None
) -> Figure:
    """Filled contours, with the level 1 drawn and the present values marked."""
    sheet = panels(["contours"], given, height=2.8)
    (axis,) = sheet.axes
    filled = axis.contourf(*axes, values, levels=14, cmap="viridis")
    axis.figure.colorbar(filled, ax=axis, label="reproduction number")
    if np.nanmin(values) < 1 < np.nanmax(values):
        axis.clabel(axis.contour(*axes, values, levels=[1], colors="white", linewidths=2), fmt="R = %g")
    if all(min(along) <= value <= max(along) for along, value in zip(axes, here, strict=True)):
        axis.plot(
            *here,
            "o",
            color="white",
            markeredgecolor="black",
            clip_on=False,
            zorder=5,
            label="present values",
        )
    axis.grid(False)
    axis.set(xlabel=literal(names[0]), ylabel=literal(names[1]))
    return sheet.finished()


def plot_bifurcation(diagram: Bifurcation, state: str, elements: Sequence[str], given: list[Axes] | None) -> Figure:
    """Stable equilibria solid, unstable ones dashed. The `elements` of a vector differ in colour."""
    sheet = panels([state], given, width=4)
    (axis,) = sheet.axes
    for branch in diagram.branches:
        stable = branch.iloc[:, -1].to_numpy(dtype=bool)
        for mask, colour, dash, label in (
            (stable, COLOURS[0], "-", "stable"),
            (~stable, COLOURS[1], "--", "unstable"),
        ):
            if not mask.any():
                continue
            joined = mask | np.append(False, mask[:-1])
            values = np.where(joined[:, None], branch[list(elements)], np.nan)
            if len(elements) == 1:
                axis.plot(branch.index, values[:, 0], dash, color=colour, linewidth=2, label=label)
                continue
            axis.plot([], [], dash, color=GREY, linewidth=2, label=label)
            for k in range(len(elements)):
                axis.plot(branch.index, values[:, k], dash, linewidth=2, **group_line(k, elements))
    if len(elements) > 1:
        group_legend(axis, len(elements))
    for threshold in diagram.thresholds:
        spot = threshold.value, max(threshold.state[element] for element in elements)
        axis.plot(*spot, "o", color="black", zorder=4)
        axis.annotate(
            f"{threshold.kind}\n{threshold.value:.4g}",
            spot,
            xytext=(-7, 7),
            textcoords="offset points",
            ha="right",
            color=GREY,
            fontsize=9,
        )
    axis.set(xlabel=literal(diagram.parameter), ylabel=literal(f"{state} at equilibrium"))
    return sheet.finished()
