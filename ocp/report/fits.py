"""The plot of a fit."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.model.problem import statement_of
from ocp.report.style import COLOURS, GREY, legend, line, literal, tidied, titled
from ocp.studies.fits.result import Fit

ACROSS = 3  # quantities side by side


def plot_fit(fit: Fit) -> Figure:
    """For each observed quantity, a panel of the data and the fit over a low one of the residuals."""
    import matplotlib.pyplot as plt

    count = len(fit._data.names)
    columns = 2 if count == 4 else min(count, ACROSS)
    rows, width = -(-count // columns), 5.6 if count == 1 else 3.8
    figure = plt.figure(figsize=(width * columns, 3.7 * rows + 0.7), layout="constrained", dpi=120)
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[3, 1] * rows)
    for k in range(count):
        row, column = divmod(k, columns)
        above = tidied(figure.add_subplot(grid[2 * row, column]))
        below = tidied(figure.add_subplot(grid[2 * row + 1, column], sharex=above))
        _draw(fit, k, above, below)
    figure.suptitle(literal(f"{fit.name}: the fit ({fit.status})"))
    legend(figure)
    return figure


def _draw(fit: Fit, k: int, above: Axes, below: Axes) -> None:
    data, s = fit._data, statement_of(fit.problem)
    name, seen, periodic = data.names[k], data.seen[:, k], data.increments[k]
    curves = fit._at_rows if periodic else fit._between
    shown = curves.times > data.t0 if periodic else np.ones(len(curves.times), dtype=bool)
    t, mean, margin = curves.times[shown], curves.means[shown, k], curves.margins[shown, k]
    above.fill_between(t, mean - margin, mean + margin, color=COLOURS[0], alpha=0.2, linewidth=0, label="95% band")
    above.plot(t, mean, **line(0), label="fit")
    dots = {"color": COLOURS[1], "s": 16 if seen.sum() < 100 else 5, "zorder": 3}
    above.scatter(data.times[seen], data.values[seen, k], **dots, label="data")  # type: ignore[arg-type]
    labels = {name: str(s.states[name].label)} if name in s.states and s.states[name].label else {}
    above.set_ylabel(literal(f"change of {name}") if periodic else titled(name, labels))
    above.tick_params(labelbottom=False)
    scaled = np.zeros(data.values.shape)
    scaled[data.seen] = -data.residuals(fit._at_rows.means)[0]
    below.axhline(0, color=GREY, linewidth=0.8)
    below.scatter(data.times[seen], scaled[seen, k], **dots)  # type: ignore[arg-type]
    kind = "deviance\n" if data.loss == "poisson" else "weighted\n" if (data.weights[seen, k] != 1).any() else ""
    below.set(xlabel=s.time.word, ylabel=f"{kind}residual")
