"""Plots of solutions over time. Each quantity has its own axes, so sizes may differ by any factor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ocp.checks.crosscheck import CrossCheck
from ocp.errors import ProblemError
from ocp.model.declarations import Array
from ocp.model.vectors import collapse, find
from ocp.report.style import GREY, group_legend, group_line, line, literal, panels, time_label, titled
from ocp.solution.solution import Solution

# In shares of the range between a control's bounds.
RESTING = 1e-4  # a smaller movement may be the solver's noise
FLAT = 0.05  # a smaller one cannot be read in a panel that shows both bounds


def draw(axis: Axes, solution: Solution, name: str, costate: bool = False, **style: Any) -> None:
    """One quantity of one solution, with its axes labelled. A vector has a line for each group."""
    vector = find(solution._details.vectors, name)
    if vector is None or not vector.axes:
        _draw_one(axis, solution, vector.elements[0] if vector else name, costate, **style)
        return
    if style.get("label"):
        axis.plot([], [], **style)[0].set_color(GREY)  # colours go to the groups, so the dashes name the answer
    groups, labels = vector.groups, solution._details.facts["labels"]
    for k, element in enumerate(vector.elements):
        _draw_one(axis, solution, element, costate, **style | group_line(k, groups))
    group_legend(axis, len(groups))
    label = {name: labels[vector.elements[0]]} if vector.elements[0] in labels else {}
    axis.set_ylabel(literal(f"costate of {name}") if costate else titled(name, label))


def wholes(solution: Solution, names: Sequence[str]) -> list[str]:
    """The names of panels for some quantities: one for each vector whose elements are all among them."""
    return collapse(solution._details.vectors, names)


def trace(axis: Axes, solution: Solution, name: str, values: Array, **style: Any) -> None:
    """The line of a quantity's `values` over time, with a shade where the cost does not settle it."""
    if not solution._details.time.divisible:
        dots = {"marker": "o", "markersize": 2.5 * (len(values) < 80)}
        style |= {"drawstyle": "steps-post"} if name in solution.controls else dots
    axis.plot(solution.t, values, **style)
    for stretch in solution.undetermined:
        if stretch.control == name:
            axis.axvspan(stretch.start, stretch.end, color=GREY, alpha=0.2, linewidth=0, label="undetermined")
    axis.set_xlabel(time_label(solution._details.time.word, solution.time_unit))


def _draw_one(axis: Axes, solution: Solution, name: str, costate: bool, **style: Any) -> None:
    facts = solution._details.facts
    values = solution.costate(name) if costate else solution[name]
    trace(axis, solution, name, values, **style)
    axis.set_ylabel(literal(f"costate of {name}") if costate else titled(name, facts["labels"]))
    lower, upper = facts["bounds"][name] if name in solution.controls else (None, None)
    # Showing the bounds keeps a control that rests on one from being blown up into its rounding noise.
    if lower is not None and upper is not None and upper - lower < 1e3 * max(np.abs(values).max(), 1e-2):
        shown = [lower, upper]
        if RESTING * (upper - lower) < np.ptp(values) < FLAT * (upper - lower):
            shown = [min(shown, key=lambda bound: abs(bound - values.mean()))]
        axis.update_datalim([(solution.tf, bound) for bound in shown])
        axis.autoscale_view()


def controls_in_use(solution: Solution) -> list[str]:
    """The controls that were free to move; all of them if none was."""
    bounds = solution._details.facts["bounds"]
    moving = [name for name in solution.controls if bounds[name][0] is None or bounds[name][0] != bounds[name][1]]
    return moving or list(solution.controls)


def plot_solution(
    solution: Solution, names: Sequence[str], baseline: Solution | None, costates: bool, given: list[Axes] | None
) -> Figure:
    """A panel for each quantity, over the baseline's states and outputs."""
    if baseline is not None and not isinstance(baseline, Solution):
        raise ProblemError(f"baseline must be a Solution, such as ocp.simulate(p), got {baseline!r}.")
    others = [] if costates else [*solution.algebraics, *controls_in_use(solution)]
    shown = list(names) or wholes(solution, [*solution.states, *others])
    for name in shown:
        solution.costate(name) if costates else solution[name]
    costless = solution.status == "simulated" and not solution.cost  # as a model with no objective is
    outcome = "simulated" if costless else f"cost {solution.cost:.7g} ({solution.status})"
    sheet = panels(shown, given, f"{solution.name}: {outcome}")
    for axis, name in zip(sheet.axes, shown, strict=True):
        if baseline is not None and not costates and not _is_control(solution, name):
            idle = not any(baseline[control].any() for control in baseline.controls)
            draw(
                axis,
                baseline,
                name,
                color=GREY,
                linestyle="--",
                label="without control" if idle else "baseline",
            )
        draw(axis, solution, name, costates, **line(0), label="with control" if baseline else None)
    return sheet.finished()


def _is_control(solution: Solution, name: str) -> bool:
    return name in solution.controls or bool(find(solution._details.vectors, name, solution.controls))


def plot_crosscheck(check: CrossCheck, names: Sequence[str], costates: bool, given: list[Axes] | None) -> Figure:
    """The indirect answer dashed over the direct one."""
    if check.best is None:
        raise ProblemError("Neither method gave an answer, so there is nothing to plot.")
    usual = check.best.states if costates else controls_in_use(check.best) or check.best.states
    shown = list(names) or wholes(check.best, usual)
    for name in shown:
        check.best.costate(name) if costates else check.best[name]
    sheet = panels(shown, given, f"{check.name}: {check.verdict}")
    for axis, name in zip(sheet.axes, shown, strict=True):
        for k, (role, one) in enumerate((("direct", check.direct), ("indirect", check.indirect))):
            if one is not None:
                style = line(k) | {"linewidth": (3.2, 1.6)[k], "color": ("#56B4E9", "#B34700")[k]}
                if role == "direct" and name in one._details.vectors:
                    style["alpha"] = 0.35  # the two answers share each group's colour
                draw(axis, one, name, costates, **style, label=f"{role}, cost {one.cost:.8g}")
    return sheet.finished()
