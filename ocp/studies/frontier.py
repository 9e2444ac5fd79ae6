"""Incremental cost-effectiveness."""

import math
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

from ocp.errors import ProblemError, finite

if TYPE_CHECKING:
    import pandas as pd


def cost_effectiveness(costs: Mapping[Any, float], effects: Mapping[Any, float]) -> "pd.DataFrame":
    """Each strategy's `cost`, `effect`, `acer`, `icer` and `status`, in the order given.

    A strategy is "dominated" if another costs no more and does no less, and is better in one of the two;
    "extended" if a mixture of two others is; and otherwise on the "frontier". An ICER is taken against the
    next cheaper strategy on the frontier, so the cheapest has none. Exact ties share their status and ICER.
    Doing nothing counts only if it is one of the strategies.

    Args:
        costs: Each strategy's cost, by its label.
        effects: What each achieves, such as the infections averted, by the same labels.
    """
    import pandas as pd

    if not (hasattr(costs, "keys") and hasattr(effects, "keys")) or not len(costs):
        raise ProblemError("costs and effects must be mappings from strategies to numbers, with at least one entry.")
    costs, effects = dict(costs), dict(effects)
    for name in costs.keys() ^ effects.keys():
        raise ProblemError(
            f"The strategy {name!r} has {'a cost but no effect' if name in costs else 'an effect but no cost'}."
        )
    points: dict[Hashable, tuple[float, float]] = {
        name: (finite(costs[name], f"The cost of {name!r}"), finite(effects[name], f"The effect of {name!r}"))
        for name in costs
    }
    undominated: list[tuple[float, float]] = []
    for point in sorted(set(points.values()), key=lambda point: (point[0], -point[1])):
        if not undominated or point[1] > undominated[-1][1]:
            undominated.append(point)
    frontier: list[tuple[float, float]] = []
    for point in undominated:
        while len(frontier) > 1 and _ratio(frontier[-2], frontier[-1]) > _ratio(frontier[-1], point) * (1 + 1e-12):
            frontier.pop()
        frontier.append(point)
    icers = {point: _ratio(cheaper, point) for cheaper, point in zip(frontier, frontier[1:], strict=False)}
    rows = [
        {
            "cost": point[0],
            "effect": point[1],
            "acer": point[0] / point[1] if point[1] else math.nan,
            "icer": icers.get(point, math.nan),
            "status": "frontier" if point in frontier else "extended" if point in undominated else "dominated",
        }
        for point in points.values()
    ]
    return pd.DataFrame(rows, index=pd.Index(list(points), name="strategy", tupleize_cols=False))


def _ratio(cheaper: tuple[float, float], dearer: tuple[float, float]) -> float:
    return (dearer[0] - cheaper[0]) / (dearer[1] - cheaper[1])
