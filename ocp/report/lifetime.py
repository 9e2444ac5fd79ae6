"""How long figures stay open.

They are pyplot's, so that `plt.show()` and `plt.savefig()` find them. They are closed only once they have been seen.
"""

import sys
from typing import Any
from weakref import WeakSet

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

# A script may save a few figures and then show them all. More than this is a loop, and pyplot warns at 20.
MOST_SAVED = 10
DPI = 120

_saved: "WeakSet[Figure]" = WeakSet()
_drawn_on: "WeakSet[Figure]" = WeakSet()
_displayed: "WeakSet[Figure]" = WeakSet()


class TrackedFigure(Figure):
    """A figure that remembers having been saved."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """Save it as Matplotlib does."""
        super().savefig(*args, **kwargs)
        _saved.add(self)


def new_figure(width: float, height: float) -> Figure:
    """A figure of this many inches. The oldest saved ones are closed to make room for it."""
    still_open = [figure for figure in _saved if figure.canvas.manager and _is_open(figure)]
    still_open.sort(key=lambda figure: figure.number)
    for figure in still_open[: max(0, len(still_open) + 1 - MOST_SAVED)]:
        _saved.discard(figure)
        plt.close(figure)
    return shown_once(plt.figure(figsize=(width, height), layout="constrained", dpi=DPI, FigureClass=TrackedFigure))


def _is_open(figure: Figure) -> bool:
    # Its number will not do, since pyplot gives that of a closed figure to the next.
    from matplotlib._pylab_helpers import Gcf

    return figure.canvas.manager in Gcf.get_all_fig_managers()


def shown_once(figure: Figure) -> Figure:
    """The figure, which a notebook will not show at the end of a cell if the cell has displayed it already."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None or "inline" not in plt.get_backend():
        return figure
    _drawn_on.add(figure)
    at_the_end = shell.events.callbacks["post_execute"]
    if _close_displayed not in at_the_end:
        at_the_end.insert(0, _close_displayed)  # before the inline backend shows all that is open
        shell.display_formatter.mimebundle_formatter.for_type(Figure, _note_display)
    return figure


def _note_display(figure: Figure) -> None:
    """Offers no format, so the notebook's own choice of formats stands."""
    if figure in _drawn_on:
        _displayed.add(figure)


def _close_displayed() -> None:
    for figure in list(_displayed):
        plt.close(figure)
    _displayed.clear()
