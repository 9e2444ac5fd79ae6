"""The figure that opens an account: each strategy's states, with and without control, beside its controls."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ocp.studies.comparison import Comparison

WITHOUT = {"color": "#666666", "linestyle": "--", "label": "without control"}
WITH = {"color": "#0072B2", "label": "with control"}
CONTROLS = (("#D55E00", "-"), ("#009E73", "--"), ("#CC79A7", "-."), ("#000000", ":"))
PANEL = (2.3, 1.35)  # inches


def overview(comparison: "Comparison", states: Sequence[str], discrete: bool = False) -> "Figure":
    """A row for each strategy that was solved. In `discrete` time the controls are drawn as steps."""
    import matplotlib.pyplot as plt

    none = comparison.solutions["none"]
    solved = {label: solution for label, solution in comparison.solutions.items() if label != "none"}
    rows, columns = len(solved), len(states) + 1
    size = (PANEL[0] * columns, PANEL[1] * rows + 1)
    figure, grid = plt.subplots(
        rows, columns, figsize=size, sharex=True, sharey="col", squeeze=False, layout="constrained"
    )
    for (*panels, last), (label, solution) in zip(grid, solved.items(), strict=True):
        panels[0].set_ylabel(comparison.title(label).replace(": ", "\n"))
        for axis, name in zip(panels, states, strict=True):
            axis.plot(none.t, none[name], **WITHOUT)
            axis.plot(solution.t, solution[name], **WITH)
        for name in comparison.strategies[label]:
            colour, dash = CONTROLS[solution.controls.index(name)]
            steps = "steps-post" if discrete else "default"
            last.plot(solution.t, solution[name], color=colour, linestyle=dash, drawstyle=steps, label=name)
        last.set_ylim(-0.05, 1.05)
    for top, bottom, title in zip(grid[0], grid[-1], [*states, "controls"], strict=True):
        top.set_title(title)
        bottom.set_xlabel(f"time ({none.time_unit})")
    for axis in grid.flat:
        axis.spines[["top", "right"]].set_visible(False)
        axis.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
    lines = {line.get_label(): line for axis in grid.flat for line in axis.lines}
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=len(lines), frameon=False)
    figure.suptitle(comparison.name)
    return figure
