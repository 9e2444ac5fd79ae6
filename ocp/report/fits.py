"""The plot of a fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.model.declarations import Array
from ocp.model.problem import statement_of
from ocp.report.lifetime import new_figure
from ocp.report.style import COLOURS, GREY, Sheet, borrowed, line, literal, tidied, time_label, titled
from ocp.studies.fits.result import Fit

ACROSS = 3  # quantities side by side


def plot_fit(fit: Fit, given: list[Axes] | None) -> Figure:
    """For each observed quantity, a panel of the data and the fit over a low one of the residuals.

    With only as many `given` axes as quantities, the residuals are left out.
    """
    names = fit._data.names
    if given is not None and len(given) == len(names):
        sheet = borrowed(given, names)
        for k, axis in enumerate(sheet.axes):
            _draw_fit(fit, k, axis)
            axis.set_xlabel(_time(fit))
        return sheet.finished()
    both = [panel for name in names for panel in (name, f"residuals of {name}")]
    sheet = _pairs(fit) if given is None else borrowed(given, both)
    for k in range(len(names)):
        _draw_fit(fit, k, sheet.axes[2 * k])
        _draw_residuals(fit, k, sheet.axes[2 * k + 1])
        if not sheet.own:
            sheet.axes[2 * k].set_xlabel(_time(fit))
    return sheet.finished()


def _pairs(fit: Fit) -> Sheet:
    count = len(fit._data.names)
    columns = 2 if count == 4 else min(count, ACROSS)
    rows, width = -(-count // columns), 5.6 if count == 1 else 3.8
    figure = new_figure(width * columns, 3.7 * rows + 0.7)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    for k in range(count):
        row, column = divmod(k, columns)
        above = tidied(figure.add_subplot(grid[2 * row, column]))
        above.tick_params(labelbottom=False)
        tidied(figure.add_subplot(grid[2 * row + 1, column], sharex=above))
    figure.suptitle(literal(f"{fit.name}: the fit ({fit.status})"))
    return Sheet(figure, figure.axes, own=True)


def _time(fit: Fit) -> str:
    s = statement_of(fit.problem)
    return time_label(s.time.word, s.time_unit)


def _dots(seen: Array) -> dict[str, Any]:
    return {"color": COLOURS[1], "s": 16 if seen.sum() < 100 else 5, "zorder": 3}


def _draw_fit(fit: Fit, k: int, above: Axes) -> None:
    data, s = fit._data, statement_of(fit.problem)
    name, seen, periodic = data.names[k], data.seen[:, k], data.increments[k]
    curves = fit._at_rows if periodic else fit._between
    shown = curves.times > data.t0 if periodic else np.ones(len(curves.times), dtype=bool)
    t, mean, margin = curves.times[shown], curves.means[shown, k], curves.margins[shown, k]
    above.fill_between(t, mean - margin, mean + margin, color=COLOURS[0], alpha=0.2, linewidth=0, label="95% band")
    above.plot(t, mean, **line(0), label="fit")
    above.scatter(data.times[seen], data.values[seen, k], **_dots(seen), label="data")
    labels = {name: str(s.states[name].label)} if name in s.states and s.states[name].label else {}
    above.set_ylabel(literal(f"change of {name}") if periodic else titled(name, labels))


def _draw_residuals(fit: Fit, k: int, below: Axes) -> None:
    data, seen = fit._data, fit._data.seen[:, k]
    scaled = np.zeros(data.values.shape)
    scaled[data.seen] = -data.residuals(fit._at_rows.means)[0]
    below.axhline(0, color=GREY, linewidth=0.8)
    below.scatter(data.times[seen], scaled[seen, k], **_dots(seen))
    kind = "deviance\n" if data.loss == "poisson" else "weighted\n" if (data.weights[seen, k] != 1).any() else ""
    below.set(xlabel=_time(fit), ylabel=f"{kind}residual")
