"""`fit`: from observations to estimates."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from ocp.errors import AccuracyWarning, Deadline, ProblemError, SolveError, whole
from ocp.files.observations import read_observations
from ocp.files.options import Keywords
from ocp.files.readers import Dated
from ocp.interrupts import interruptible
from ocp.model.declarations import Array
from ocp.model.problem import Problem, statement_of
from ocp.numerics.departures import departure
from ocp.progress import progress_line
from ocp.solution.simulate import RTOL, Controls
from ocp.studies.fits import remarks, scrutiny
from ocp.studies.fits.intervals import intervals
from ocp.studies.fits.observations import LEAST_MEAN, by_rows_of, observations_of
from ocp.studies.fits.precision import Precision, precision_of
from ocp.studies.fits.predictions import Predictor
from ocp.studies.fits.result import Curves, Fit
from ocp.studies.fits.scrutiny import Neighbour
from ocp.studies.fits.search import NOISE, ROUGH, Point, Search
from ocp.studies.fits.starts import is_alike, rough_fits
from ocp.studies.fits.unknowns import Estimate, bounds_of

if TYPE_CHECKING:
    import pandas as pd

MOST_RESTARTS = 4  # from a neighbour that fits better
SEARCHING = 0.7  # of a time limit, for the starts: the rest is kept for finishing the best of them
DRAWN = 200  # points of a fitted curve


def fit(
    p: Problem,
    data: Any,
    estimate: Estimate,
    *,
    controls: Controls = None,
    loss: str = "squares",
    increments: str | Iterable[str] = (),
    weights: Any = None,
    starts: int | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    decimal: str | None = None,
    **options: Unpack[Keywords],
) -> Fit:
    """Estimate parameters and initial values from observations of states or outputs.

    Raises `SolveError` if no values can be simulated. Warns if the fit is not confirmed, or leaves something open.

    Args:
        p: The problem, whose own values are the guesses. Its objective and constraints play no part.
        data: A DataFrame, a mapping of columns or a table's path: times or dates, and columns named after states or
            outputs. Blank cells are missing.
        estimate: A list of parameters and states, or a mapping from them to bounds.
        controls: Those under which the data arose, as for `simulate`. By default they are off.
        loss: "squares", or "poisson" for counts.
        increments: The columns that hold the change since the row before.
        weights: A mapping from columns to a number, or to one for each row, that multiplies their terms. By default 1.
        starts: How many starts: the guess, one by collocation, and random ones. By default 6 to 24.
        seed: The seed of the random starts.
        time_limit: Seconds. By default there is none.
        decimal: The decimal mark, "." or ",", for a table that leaves it in doubt.
        **options: `start`, `date_order`, `columns`, `rename` and `where`, as for `read_observations`.
    """
    table = read_observations(data, p, decimal, **options)
    ours, theirs = table.attrs.get("start"), controls.start if isinstance(controls, Dated) else None
    if ours and theirs and ours != theirs:
        raise ProblemError(
            f"The data count their days from {ours}, but the controls from {theirs}. Give fit and read_controls the "
            "same start=, the date of the horizon's start."
        )
    return fit_table(
        p, table, estimate, controls, loss, increments, by_rows_of(data, weights), starts, seed, time_limit
    )


@interruptible()
def fit_table(
    p: Problem,
    table: "pd.DataFrame",
    estimate: Estimate,
    controls: Controls,
    loss: str,
    increments: str | Iterable[str],
    weights: Any,
    starts: int | None,
    seed: int,
    time_limit: float | None,
) -> Fit:
    """`fit`, for a table that `read_observations` has read."""
    deadline, s = Deadline(time_limit), statement_of(p)
    count, seed = None if starts is None else whole(starts, "starts", 10_000), whole(seed, "seed", 2**53, least=0)
    bounds, observed = bounds_of(s, estimate), observations_of(s, table, loss, increments, weights)
    search = Search(Predictor(p, bounds, observed.names, controls, float(observed.times[-1])), observed, deadline)
    early = Deadline(None if time_limit is None else max(SEARCHING * deadline.remaining, 1e-9))
    with progress_line("Fitting"):
        ends = rough_fits(replace(search, deadline=early), count, seed)
        cut_short = early.remaining <= 0
        result = _assessed(p, search, ends)
    if cut_short:
        result = replace(
            result, notes=(*result.notes, "The time limit ran out, so some starts may not have been tried.")
        )
    if result.status != "optimal":
        warnings.warn(f"The fit of {p.name!r} is not confirmed. {result.notes[0]}", AccuracyWarning, stacklevel=4)
    elif result.undetermined:
        warnings.warn(result.notes[0], stacklevel=4)
    return result


def _assessed(p: Problem, search: Search, ends: list[Point]) -> Fit:
    point, precision, around = _settled(search, ends[0].values)
    other = scrutiny.rival(search, point, precision, ends)
    if other and other.objective < point.objective - scrutiny.slack(search, point.objective):
        return _assessed(p, search, [other, point, *ends[1:]])
    unknowns, objective = search.predictor.unknowns, search.objective(point.values, RTOL)
    if abs(objective - point.objective) > scrutiny.slack(search, point.objective) and not search.predictor.deep:
        # On a scale of logarithms, or under such weights, the data can see what is left of a state after many decades.
        return _assessed(p, replace(search, predictor=search.predictor.deepened()), [point, *ends[1:]])
    doubt = _doubt(search, point, objective, around)
    notes = [*filter(None, [doubt]), *remarks.on_what_is_open(unknowns.names, precision)]
    errors = np.where(precision.held, np.nan, np.sqrt(np.diag(precision.covariance)))
    errors[precision.undetermined] = np.inf
    if other:
        far = scrutiny.far_from(point, precision, other.values)
        errors[far] = np.inf
        where = ", ".join(f"{unknowns.names[k]} = {other.values[k]:.4g}" for k in np.flatnonzero(far))
        notes.append(f"The data cannot tell this fit from another, with {where}. Give bounds that choose one.")
    notes += remarks.on_the_estimates(unknowns.names, point.values, errors, precision)
    for side in scrutiny.flat_sides(point, around):
        name, end = unknowns.names[side.unknown], side.values[side.unknown]
        notes.append(f"The standard error of {name!r} is too small: at {end:.4g}, the fit is hardly worse.")
    notes += remarks.on_the_residuals(search.data, point, precision)
    return Fit(
        _with_estimates(p, unknowns.by_name(point.values), errors),
        "inaccurate" if doubt else "optimal",
        objective,
        tuple(notes),
        _optima(search, objective, ends),
        unknowns,
        point.values,
        errors,
        intervals(search, point, errors, precision, around),
        precision,
        search.data,
        _curves(search.data.times, point.means, point.slopes, precision),
        _between_rows(search, point, precision),
    )


def _settled(search: Search, values: Array) -> tuple[Point, Precision, list[Neighbour]]:
    """A best fit, taken up again from any neighbour that is better."""
    for _ in range(MOST_RESTARTS):
        point = search.with_idle_guesses(search.polished(values))
        if point.objective == np.inf:
            raise _breakdown(search)
        precision = precision_of(search, point)
        around = list(scrutiny.neighbours(search, point, precision))
        best = min(around, key=lambda one: one.objective, default=None)
        if best is None or best.objective > point.objective - scrutiny.slack(search, point.objective):
            break
        values = best.values
    return point, precision, around


def _breakdown(search: Search) -> SolveError:
    predictor, cause = search.predictor, "An observed output is not finite."
    try:
        predictor.simulated(predictor.model(predictor.unknowns.guess), search.data.read_at, ROUGH.rtol, True)
    except SolveError as error:
        cause = str(error)
    return SolveError(f"No values were found under which the model can be simulated. At the guess: {cause}")


def _doubt(search: Search, point: Point, simulated: float, around: list[Neighbour]) -> str | None:
    """Why this cannot be called a best fit, if so."""
    predictor, data, slack = search.predictor, search.data, scrutiny.slack(search, point.objective)
    if not abs(simulated - point.objective) <= slack:
        return f"A tighter simulation gives an objective of {simulated:.8g}, not {point.objective:.8g}."
    cure = "Give bounds, or better guesses." if search.deadline.remaining > 0 else "Give a longer time limit."
    for one in (one for one in around if one.objective < point.objective - slack):
        return f"The fit still improves as {predictor.unknowns.names[one.unknown]!r} moves. {cure}"
    if not search.is_stationary(point, among=~predictor.differenced):
        return f"The search stopped where the objective still has a slope. {cure}"
    if data.loss == "poisson":
        for row, k in np.argwhere(data.seen & (data.values > 0) & (point.means < LEAST_MEAN))[:1]:
            return f"The model gives no {data.names[k]!r} at t = {data.times[row]:g}, where some were counted."
        for row, k in np.argwhere(data.seen & (point.means < -NOISE * data.values.sum(axis=0).clip(1)))[:1]:
            return (
                f"The model expects a negative count of {data.names[k]!r} at t = {data.times[row]:g}. "
                "Give bounds that prevent it."
            )
    model = predictor.model(point.values)
    beyond = departure(model, predictor.simulated(model, data.read_at, ROUGH.rtol), decisive=False)
    return beyond and f"In the best fit, {beyond}."


def _optima(search: Search, best: float, ends: list[Point]) -> tuple[float, ...]:
    found = [best]
    for end in ends[1:]:
        if found[-1] < end.objective < np.inf and not is_alike(search, found[-1], end.objective):
            found.append(end.objective)
    return tuple(found)


def _with_estimates(p: Problem, values: dict[str, float], errors: Array) -> Problem:
    new = p.with_values(**values)
    s = statement_of(new)
    for name, error in zip(values, errors, strict=True):
        how = (
            "on its bound" if np.isnan(error) else "undetermined" if np.isinf(error) else f"standard error {error:.2g}"
        )
        group: dict[str, Any] = s.parameters if name in s.parameters else s.states
        group[name] = replace(group[name], note=f"fitted, {how}")
    return new


def _curves(times: Array, means: Array, slopes: Array, precision: Precision) -> Curves:
    variances = np.maximum(np.einsum("tci,ij,tcj->tc", slopes, precision.covariance, slopes), 0)
    return Curves(times, means, np.sqrt(variances) * (precision.quantile if precision.quantile < np.inf else np.nan))


def _between_rows(search: Search, point: Point, precision: Precision) -> Curves:
    data, model = search.data, search.predictor.model(point.values)
    last, jumps = data.times[-1], model.breaks(data.times[-1]) if model.impulses.count else np.zeros(0)
    dense = np.concatenate(
        [np.linspace(data.t0, last, DRAWN), jumps, np.minimum(jumps + 1e-6 * (last - data.t0), last)]
    )
    times = model.time.choose(np.unique(dense), np.arange(last + 1))
    return _curves(times, *search.predictor.with_slopes(point.values, times, 1e-8), precision)
