"""The data of a fit, and how far a model is from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ocp.errors import MAX_OBSERVED, ProblemError, unknown_name, whole
from ocp.model import shapes
from ocp.model.declarations import Array
from ocp.model.statement import Statement
from ocp.model.vectors import expand

if TYPE_CHECKING:
    import pandas as pd

LOSSES = ("squares", "poisson")
LEAST_MEAN = 1e-12  # of a count: below it the deviance goes on as a line, so that a search can find its way back
NEAR = 1e-4  # relative: a mean so near to its count needs the series for the deviance, which otherwise cancels


@dataclass(frozen=True, eq=False)
class Observations:
    """`values` and `weights` by row and column, in the order of `times`. What is missing has no weight.

    A column that is among the `increments` holds the change since the row before, or since `t0`.
    """

    names: tuple[str, ...]
    t0: float
    times: Array
    values: Array
    weights: Array
    increments: Array
    loss: str

    @cached_property
    def seen(self) -> Array:
        """Which cells count."""
        return self.weights > 0

    @cached_property
    def size(self) -> float:
        """The length that the residuals would have if each were as large as its observation."""
        y, w = self.values[self.seen], self.weights[self.seen]
        return float(np.sqrt(w @ (y if self.loss == "poisson" else y**2))) or 1.0

    @property
    def read_at(self) -> Array:
        """The times at which a model must be read."""
        return np.append(self.t0, self.times)

    def expected(self, readings: Array) -> Array:
        """What the cells should hold, from a model's values or derivatives at `read_at`."""
        found = readings[1:].copy()
        found[:, self.increments] -= readings[:-1, self.increments]
        return found

    def residuals(self, means: Array) -> tuple[Array, Array]:
        """For the cells that count, the terms whose squares add up to the objective, and their slopes in the means."""
        y, mean, root = self.values[self.seen], means[self.seen], np.sqrt(self.weights[self.seen])
        residuals, slopes = _deviances(y, mean) if self.loss == "poisson" else (mean - y, np.ones(len(y)))
        return root * residuals, root * slopes

    def precisions(self, means: Array) -> Array:
        """For the cells that count, the reciprocal of the noise; for least squares, up to a common factor."""
        variances = np.maximum(np.abs(means[self.seen]), LEAST_MEAN) if self.loss == "poisson" else 1.0
        return np.asarray(np.sqrt(self.weights[self.seen] / variances))


@np.errstate(all="ignore")
def _deviances(y: Array, means: Array) -> tuple[Array, Array]:
    """The signed roots of 2 (y log(y/mean) - y + mean), and their slopes."""
    mean = np.maximum(means, LEAST_MEAN)
    excess = mean / y - 1
    # Each root is its gap over the noise, times this factor.
    factor = np.sqrt(2 * (excess - np.log(mean / y)) * mean / y) / np.abs(excess)
    factor = np.where(y == 0, np.sqrt(2), np.where(np.abs(excess) < NEAR, 1 + excess / 6, factor))
    slopes = 1 / (factor * np.sqrt(mean))
    return factor * (mean - y) / np.sqrt(mean) + slopes * (means - mean) * (y > 0), slopes * ((y > 0) | (means > 0))


def observations_of(s: Statement, table: "pd.DataFrame", loss: str, increments: Any, weights: Any) -> Observations:
    """The observations in a table that has been read, once they are known to suit the problem."""
    if loss not in LOSSES:
        raise unknown_name(loss, "loss", LOSSES)
    names, times, values = tuple(table.columns), table.index.to_numpy(float), table.to_numpy(float)
    whole(len(times), "The number of rows of data", MAX_OBSERVED)
    listed = [increments] if isinstance(increments, str) or not isinstance(increments, Iterable) else increments
    periodic = np.isin(names, expand(s.vectors, listed, "column of the data", names))
    shares = _weights(s, names, len(times), weights, np.isnan(values))
    _check_times(s, times)
    if periodic.any():
        _check_periods(s, times, bool(shares[0, periodic].any()), "start" in table.attrs)
    order = np.argsort(times, kind="stable")
    found = Observations(names, s.t0, times[order], np.nan_to_num(values[order]), shares[order], periodic, loss)
    if not found.seen[found.times > s.t0].any():
        raise ProblemError(f"The data hold no observation after the start, t = {s.t0:g}.")
    for row, k in np.argwhere(found.seen & (found.values < 0))[: loss == "poisson"]:
        raise ProblemError(
            f"A count cannot be negative, but {names[k]!r} is {found.values[row, k]:g} at t = {found.times[row]:g}. "
            "Leave that cell blank, or use loss='squares'."
        )
    return found


def _check_times(s: Statement, times: Array) -> None:
    for t in times[times < s.t0][:1]:
        raise ProblemError(f"The data have a row at t = {t:g}, before {s.name!r} starts at t = {s.t0:g}.")
    for t in times[times % 1 > 0][: s.time.step]:
        raise ProblemError(f"The data have a row at t = {t:g}, which is no step of {s.name!r}.")


def _check_periods(s: Statement, times: Array, first_counts: bool, dated: bool) -> None:
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise ProblemError(f"With increments the times must increase, but {times[k + 1]:g} follows {times[k]:g}.")
    if times[0] == s.t0 and first_counts:
        cure = (
            "Give start= (--start-date), the date on which its period begins"
            if dated
            else "Give each row the end of its period"
        )
        raise ProblemError(
            f"The first increment is at the start, t = {s.t0:g}, so it covers no time. {cure}, or leave it blank."
        )


def by_rows_of(data: Any, weights: Any) -> Any:
    """Weights that pandas labels like the rows of the data, but in another order, in the order of the data."""
    import pandas as pd

    labelled = pd.Series | pd.DataFrame
    if isinstance(weights, Mapping):
        return {name: by_rows_of(data, own) for name, own in weights.items()}
    if not (isinstance(data, labelled) and isinstance(weights, labelled) and weights.index.is_unique):
        return weights
    alike = len(weights) == len(data) and set(weights.index) == set(data.index)
    return weights.reindex(data.index) if alike else weights


def _weights(s: Statement, names: tuple[str, ...], rows: int, given: Any, missing: Array) -> Array:
    weights = np.ones((rows, len(names)))
    if given is not None and not hasattr(given, "keys") or getattr(given, "ndim", 0) == 1:
        given = dict.fromkeys(names, given)
    for key, value in ({} if given is None else given).items():
        for name in expand(s.vectors, [key], "column of the data", names):
            found, k = shapes.entries(value, f"The weights of {key!r}"), names.index(name)
            if found.shape not in ((), (rows,)):
                raise ProblemError(f"The weights of {key!r} must be one number, or one for each of the {rows} rows.")
            weights[:, k] = [item if isinstance(item, int | float | np.number) else np.nan for item in found.items]
            if not (missing[:, k] | (np.isfinite(weights[:, k]) & (weights[:, k] >= 0))).all():
                raise ProblemError(f"The weights of {key!r} must be finite numbers, and not negative.")
    return np.where(missing, 0.0, weights)
