"""Ticks whose labels do not run into each other."""

import re
from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import AutoLocator, MaxNLocator

# In multiples of the font's size.
LETTER = 0.65  # the width of a digit
GAP = 0.9  # between two labels
LINE = 1.2  # the height of a label
SLANT = 1.5  # labels at 45 degrees need this many times the room of upright ones


class SpacedLocator(AutoLocator):
    """Matplotlib's ticks for an x axis, thinned until their labels fit."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        """The ticks between two limits."""
        axis: Any = self.axis
        ticks, room = super().tick_values(vmin, vmax), _room(axis.axes)
        for bins in range(len(ticks) - 2, 0, -1):
            labels = axis.get_major_formatter().format_ticks(ticks)
            widest = max(len(re.sub(r"\\mathdefault|[${}]", "", label)) for label in labels)
            if room * abs(ticks[1] - ticks[0]) >= (LETTER * widest + GAP) * abs(vmax - vmin):
                break
            ticks = MaxNLocator(bins, steps=[1, 2, 5, 10], min_n_ticks=1).tick_values(vmin, vmax)
        return ticks


def _font(axis: Axes) -> float:
    return float(axis.xaxis.get_major_ticks(1)[0].label1.get_fontsize())


def _room(axis: Axes) -> float:
    """The width of a panel, in multiples of the size of its tick labels."""
    return float(axis.bbox.width * 72 / axis.figure.dpi / _font(axis))


def space_out(axis: Axes) -> None:
    """Keep the numbers along the bottom apart, unless the user has chosen the ticks."""
    if type(axis.xaxis.get_major_locator()) is AutoLocator:
        axis.xaxis.set_major_locator(SpacedLocator())


def name_ticks(axis: Axes, labels: Sequence[str]) -> None:
    """Put names at 0, 1, 2, ... along the bottom: level, slanted, or upright and as small as they must be."""
    each, style = _room(axis) / (len(labels) + 1), dict[str, Any]()
    if each < SLANT * LINE:
        style = {"rotation": 90, "fontsize": _font(axis) * min(1, each / LINE)}
    elif each < LETTER * max(map(len, labels), default=0) + GAP:
        style = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axis.set_xticks(range(len(labels)), labels, **style)
