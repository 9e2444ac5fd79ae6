"""What all figures share."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.errors import ProblemError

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


def panels(count: int, title: str = "", width: float = 3.6, height: float = 2.6) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in a tidy grid."""
    if not count:
        raise ProblemError("There is nothing to plot.")
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else max(4, math.isqrt(count))
    rows, grow = math.ceil(count / columns), 1.5 if count == 1 else 1
    figure = plt.figure(figsize=(grow * width * columns, grow * height * rows + 0.6), layout="constrained", dpi=120)
    axes = [tidied(figure.add_subplot(rows, columns, k + 1)) for k in range(count)]
    if title:
        figure.suptitle(literal(title))
    return figure, axes


def tidied(axis: Axes) -> Axes:
    """The axes, with a faint grid and no frame."""
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(alpha=0.25, linewidth=0.6)
    axis.set_axisbelow(True)
    axis.ticklabel_format(axis="both", scilimits=(-3, 4), useMathText=True, useOffset=False)
    return axis


def legend(figure: Figure) -> None:
    """One legend under the figure, for the labelled lines of all its axes."""
    found: dict[str, Any] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        found |= {label: h for label, h in zip(labels, handles, strict=True) if h.get_gid() != OF_A_GROUP}
    if found:
        fitting = max(1, int(figure.get_figwidth() / (0.8 + 0.085 * max(map(len, found)))))
        place: Any = "outside lower center"
        figure.legend(
            list(found.values()),
            list(found),
            loc=place,
            ncols=min(len(found), fitting),
            frameon=False,
        )


def signed_bars(values: Mapping[str, float], label: str, limit: float | None = None) -> Figure:
    """Horizontal bars about zero, the largest on top."""
    ordered = sorted(
        ((name, value) for name, value in values.items() if math.isfinite(value)),
        key=lambda item: abs(item[1]),
    )
    figure, (axis,) = panels(1, height=0.5 + 0.19 * len(ordered), width=4)
    bars = axis.barh(range(len(ordered)), [v for _, v in ordered], color=[COLOURS[int(v > 0)] for _, v in ordered])
    axis.set_yticks(range(len(ordered)), [literal(name) for name, _ in ordered])
    axis.bar_label(bars, fmt="%.3g", padding=3, fontsize=8)
    axis.axvline(0, color="black", linewidth=0.8)
    reach = 1.3 * (limit or max((abs(value) for _, value in ordered), default=1.0))
    axis.set(xlabel=literal(label), xlim=(-reach, reach))
    return figure
