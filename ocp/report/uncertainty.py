"""Plots of studies."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import unknown_name
from ocp.report.style import COLOURS, group_legend, group_line, line, literal, panels, time_label, titled
from ocp.studies.results import Study


def plot_scatter(study: Study, column: str, given: list[Axes] | None) -> Figure:
    """A result against each input, with the cases that failed marked along the bottom."""
    table = study.table
    if column not in table:
        raise unknown_name(column, "column", table.columns)
    sheet = panels(list(study.inputs.columns), given, study.name)
    failed = table["status"] == "failed"
    for axis, name in zip(sheet.axes, study.inputs.columns, strict=True):
        values = pd.to_numeric(table[name], errors="coerce")
        axis.scatter(values, table[column], s=max(4, 30 - len(table) / 10), color=COLOURS[0], alpha=0.7, linewidths=0)
        if failed.any():
            axis.plot(
                values[failed],
                [0.02] * failed.sum(),
                "x",
                color=COLOURS[1],
                transform=axis.get_xaxis_transform(),
                label="failed",
            )
        axis.set(xlabel=literal(name), ylabel=literal(column))
    return sheet.finished()


def plot_bands(
    bands: Mapping[str, pd.DataFrame], labels: Mapping[str, str], time_unit: str | None, given: list[Axes] | None
) -> Figure:
    """The median, within the middle 50% and 90% of cases."""
    sheet = panels(list(bands), given)
    for axis, (name, band) in zip(sheet.axes, bands.items(), strict=True):
        if band.columns.nlevels == 1:
            _draw_band(axis, band, line(0) | {"label": "median"})
        else:
            groups = list(band.columns.unique(0))
            for k, group in enumerate(groups):
                _draw_band(axis, band[group], line(0) | group_line(k, groups))
            group_legend(axis, len(groups))
        axis.set(
            xlabel=time_label("time", time_unit) if band.index.name == "t" else band.index.name,
            ylabel=titled(name, labels),
        )
    return sheet.finished()


def _draw_band(axis: Axes, band: pd.DataFrame, style: dict[str, Any]) -> None:
    for low, high, alpha in ((0.05, 0.95, 0.18), (0.25, 0.75, 0.35)):
        label = f"{high - low:.0%} of cases"
        axis.fill_between(
            band.index, band[low], band[high], color=style["color"], alpha=alpha, linewidth=0, label=label
        )
    axis.plot(band.index, band[0.5], **style)


def plot_acceptability(shares: pd.DataFrame, given: list[Axes] | None) -> Figure:
    """Cost-effectiveness acceptability curves."""
    sheet = panels(["acceptability"], given, width=4.4)
    (axis,) = sheet.axes
    for k, label in enumerate(shares.columns):
        axis.plot(shares.index, shares[label], **line(k), label=literal(label))
    if 0 < 30 * shares.index.min() < shares.index.max():
        axis.set_xscale("log")
    axis.set(
        xlabel="willingness to pay for a unit of burden averted",
        ylabel="probability of being cost-effective",
        ylim=(-0.03, 1.03),
    )
    return sheet.finished()
