"""What all figures share."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import ProblemError
from ocp.report.lifetime import new_figure, shown_once
from ocp.report.ticks import space_out

# Okabe and Ito's colours, which stay distinct under colour blindness; dashes carry the same distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", ":")
GREY = "#666666"
OF_A_GROUP = "group"  # marks a line that its own panel's legend explains
MOST_LISTED = 6  # of many groups, whose colours run through one scale


def line(k: int) -> dict[str, Any]:
    """The style of the k-th of several lines."""
    return {"color": COLOURS[k % len(COLOURS)], "linestyle": DASHES[k % len(DASHES)], "linewidth": 1.8}


def group_line(k: int, groups: Sequence[str]) -> dict[str, Any]:
    """The colour and the label of the k-th group. Dashes stay free to tell answers apart."""
    few = len(groups) <= len(COLOURS)
    colour = COLOURS[k] if few else plt.get_cmap("viridis")(0.9 * k / (len(groups) - 1))
    return {"color": colour, "label": literal(groups[k]), "gid": OF_A_GROUP}


def group_legend(axis: Axes, count: int) -> None:
    """A legend in a panel, for the last `count` lines of groups that were drawn in it."""
    lines = [line for line in axis.lines if line.get_gid() == OF_A_GROUP][-count:]
    if count > len(COLOURS):
        lines = [lines[round(k * (count - 1) / (MOST_LISTED - 1))] for k in range(MOST_LISTED)]
    axis.legend(handles=lines, fontsize=8, framealpha=0.6, edgecolor="none", handlelength=1.2, labelspacing=0.2)


def literal(text: object) -> str:
    """Users' text, which Matplotlib must neither read as mathematics nor hide from a legend."""
    return str(text).replace("$", r"\$").replace("_", "\u200b_", int(str(text).startswith("_")))


def titled(name: str, labels: Mapping[str, str]) -> str:
    """A quantity's name, with its label if it has one."""
    return literal(textwrap.fill(f"{name}: {labels[name]}", 32) if name in labels else name)


def time_label(word: str, unit: str | None) -> str:
    """The label of a time axis. Without a `unit` it is the `word` for a point in time."""
    return literal(f"time ({unit})") if unit else word


@dataclass(frozen=True)
class Sheet:
    """The panels of one plot. Unless the figure is its `own`, a plot touches nothing but these."""

    figure: Figure
    axes: list[Axes]
    own: bool

    def finished(self) -> Figure:
        """The figure, with one legend for the labelled lines of all the panels."""
        found: dict[str, Any] = {}
        for axis in self.axes:
            space_out(axis)
            handles, labels = axis.get_legend_handles_labels()
            found |= {label: h for label, h in zip(labels, handles, strict=True) if h.get_gid() != OF_A_GROUP}
        if found and self.own:
            fitting = max(1, int(self.figure.get_figwidth() / (0.8 + 0.085 * max(map(len, found)))))
            place: Any = "outside lower center"
            self.figure.legend(
                list(found.values()), list(found), loc=place, ncols=min(len(found), fitting), frameon=False
            )
        elif found:
            host = next((axis for axis in self.axes if axis.get_legend() is None), self.axes[0])
            if groups := host.get_legend():
                listed = zip(groups.get_texts(), groups.legend_handles, strict=True)
                found = {text.get_text(): handle for text, handle in listed} | found
            host.legend(list(found.values()), list(found), fontsize=8, framealpha=0.6, edgecolor="none")
        return self.figure


def given_axes(ax: Any, axes: Any) -> list[Axes] | None:
    """What a user gave under either spelling, as a flat list."""
    if ax is not None and axes is not None:
        raise ProblemError("ax= and axes= are two spellings of one argument. Give only one.")
    given = axes if ax is None else ax
    if given is None:
        return None
    if isinstance(given, Mapping):  # from plt.subplot_mosaic
        given = given.values()
    flat = list(np.ravel(np.array(list(given) if isinstance(given, Iterable) else [given], dtype=object)))
    if not all(isinstance(axis, Axes) for axis in flat):
        raise ProblemError(f"Expected Matplotlib axes, as from `figure, axes = plt.subplots(...)`, got {given!r}.")
    return flat


def borrowed(given: list[Axes], names: Sequence[Any]) -> Sheet:
    """The user's axes, if there is one for each of the panels that `names` describe."""
    if len(given) != len(names):
        raise ProblemError(
            f"This plot has {len(names)} panel{'s' * (len(names) != 1)} ({', '.join(map(str, names))}), "
            f"but was given {len(given)} axes. Give one for each panel, as from plt.subplots(1, {len(names)})."
        )
    whole: Any = given[0].figure.figure  # the panel may lie in a subfigure
    return Sheet(shown_once(whole), given, own=False)


def panels(
    names: Sequence[Any], given: list[Axes] | None, title: str = "", width: float = 3.6, height: float = 2.6
) -> Sheet:
    """A panel for each name: the `given` axes, or a new figure's in a tidy grid."""
    count = len(names)
    if not count:
        raise ProblemError("There is nothing to plot.")
    if given is not None:
        return borrowed(given, names)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else max(4, math.isqrt(count))
    rows, grow = math.ceil(count / columns), 1.5 if count == 1 else 1
    figure = new_figure(grow * width * columns, grow * height * rows + 0.6)
    axes = [tidied(figure.add_subplot(rows, columns, k + 1)) for k in range(count)]
    if title:
        figure.suptitle(literal(title))
    return Sheet(figure, axes, own=True)


def tidied(axis: Axes) -> Axes:
    """The axes, with a faint grid and no frame."""
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(alpha=0.25, linewidth=0.6)
    axis.set_axisbelow(True)
    axis.ticklabel_format(axis="both", scilimits=(-3, 4), useMathText=True, useOffset=False)
    return axis


def signed_bars(
    values: Mapping[str, float], label: str, given: list[Axes] | None, limit: float | None = None
) -> Figure:
    """Horizontal bars about zero, the largest on top."""
    ordered = sorted(
        ((name, value) for name, value in values.items() if math.isfinite(value)),
        key=lambda item: abs(item[1]),
    )
    sheet = panels([label], given, height=0.5 + 0.19 * len(ordered), width=4)
    (axis,) = sheet.axes
    bars = axis.barh(range(len(ordered)), [v for _, v in ordered], color=[COLOURS[int(v > 0)] for _, v in ordered])
    axis.set_yticks(range(len(ordered)), [literal(name) for name, _ in ordered])
    axis.bar_label(bars, fmt="%.3g", padding=3, fontsize=8)
    axis.axvline(0, color="black", linewidth=0.8)
    reach = 1.3 * (limit or max((abs(value) for _, value in ordered), default=1.0))
    axis.set(xlabel=literal(label), xlim=(-reach, reach))
    return sheet.finished()
