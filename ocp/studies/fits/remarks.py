"""What a fit says, in words, of its estimates and of its residuals."""

from collections.abc import Iterator, Sequence

import numpy as np

from ocp.model.declarations import Array
from ocp.studies.fits.observations import Observations
from ocp.studies.fits.precision import Precision
from ocp.studies.fits.search import Point

CORRELATED = 0.99
UNLIKELY = 1e-3  # the chance of such residuals, were the noise as assumed, below which they are remarked on
STREAKY = 0.3  # a weaker correlation of neighbouring residuals changes the errors by under a third


def listed(names: Sequence[str]) -> str:
    """Names in a sentence."""
    quoted = list(map(repr, names))
    return quoted[0] if len(quoted) == 1 else f"{', '.join(quoted[:-1])} and {quoted[-1]}"


def on_what_is_open(names: Sequence[str], precision: Precision) -> Iterator[str]:
    """Why some unknowns are undetermined."""
    if precision.variance == np.inf:
        yield "There are no more observations than unknowns, so nothing shows how large the noise is."
    for group in precision.tangled:
        some = listed([names[k] for k in group])
        if len(group) == 1:
            yield f"The data do not determine {some}: near this fit it has no effect on what was observed."
        else:
            yield (
                f"The data cannot tell {some} apart: only a combination of them matters. Fix one, or observe "
                "something else."
            )


def on_the_estimates(names: Sequence[str], values: Array, errors: Array, precision: Precision) -> Iterator[str]:
    """Which estimates are on a bound, poorly determined or hard to tell apart."""
    for k in np.flatnonzero(precision.held & np.isnan(errors)).tolist():
        yield (
            f"{names[k]!r} is on its bound, {values[k]:g}, and has no standard error. The others' are those with it "
            "held there."
        )
    known = np.isfinite(errors)
    for k in np.flatnonzero(known & (errors > np.abs(values))).tolist():
        yield f"{names[k]!r} is poorly determined: its standard error is larger than its value."
    correlations = np.triu(correlations_of(precision.covariance, errors), 1)
    for a, b in np.argwhere(np.abs(correlations) > CORRELATED)[:5].tolist():
        pair = listed([names[a], names[b]])
        yield f"The data can hardly tell {pair} apart: their correlation is {correlations[a, b]:.4f}."


def correlations_of(covariance: Array, errors: Array) -> Array:
    """The correlations, with NaN for an unknown that has no finite error."""
    spread = np.where(np.isfinite(errors), errors, np.nan)
    return np.asarray(np.clip(covariance / np.outer(spread, spread), -1, 1))


def on_the_residuals(data: Observations, point: Point, precision: Precision) -> Iterator[str]:
    """Where the residuals are not the independent noise that the errors assume."""
    from scipy import stats

    scaled = np.zeros(data.values.shape)
    scaled[data.seen] = data.precisions(point.means) * (data.values - point.means)[data.seen]
    columns = {name: scaled[data.seen[:, k], k] for k, name in enumerate(data.names) if data.seen[:, k].sum() > 3}
    total = float(np.sum(scaled**2))
    if precision.freedom < 1 or total < (1e-6 * data.size) ** 2:
        return
    if data.loss == "poisson" and stats.chi2.sf(total, precision.freedom) < UNLIKELY:
        factor = np.sqrt(total / precision.freedom)
        yield f"The counts scatter {factor:.2g} times as much as Poisson's law allows, so the errors are too small."
    if data.loss == "squares" and len(columns) > 1 and all(r.std() > 0 for r in columns.values()):
        noise = {name: np.sqrt(np.mean(r**2)) for name, r in columns.items()}
        calm, noisy = min(noise, key=noise.__getitem__), max(noise, key=noise.__getitem__)
        if stats.bartlett(*columns.values()).pvalue < UNLIKELY:
            yield (
                f"The residuals of {noisy!r} are {noise[noisy] / noise[calm]:.2g} times those of {calm!r}, but the "
                "errors assume equal noise. Give weights, each one over a variance."
            )
    for name, r in columns.items():
        streak = r[1:] @ r[:-1] / max(r @ r, 1e-300)
        if streak > max(STREAKY, stats.norm.isf(UNLIKELY) / np.sqrt(len(r))):
            yield (
                f"The residuals of {name!r} run in streaks, so the errors are too small. The model may miss "
                "something; or if these are running totals, fit their increments."
            )
