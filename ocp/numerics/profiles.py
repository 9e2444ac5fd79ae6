"""Turning what users give for a quantity over time into piecewise polynomials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ocp.errors import MAX_INTERVALS, ProblemError, finite, unknown_name
from ocp.model import validation
from ocp.model.declarations import Array, Signal
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.features import with_features
from ocp.numerics.trajectory import Piecewise, node_times

NODES = polynomials.gauss(6)
PROBES = (1e-7, 0.3, 0.5, 0.7, 1 - 1e-7)


@dataclass(frozen=True, eq=False)
class Profile:
    """A function of an array of times. An `opaque` one may jump anywhere; others only at `breaks`."""

    at: Callable[[Array], Array]
    breaks: Array = field(default_factory=lambda: np.zeros(0))
    opaque: bool = False


def columns_of(
    curve: Piecewise, names: Sequence[str], breaks: bool = False, opaque: bool = False
) -> dict[str, Profile]:
    """The quantities of a curve as profiles, by name. With `breaks` they bring its edges along."""

    def column(k: int) -> Profile:
        return Profile(lambda t: curve(t)[..., k], curve.edges[1:-1] if breaks else np.zeros(0), opaque)

    return {name: column(k) for k, name in enumerate(names)}


def profile_of(model: Model, given: Any, what: str, tf: float, steps: bool = False) -> Profile:
    """Read a number, a (start, end) pair, a function of time, or (times, values[, interpolation])."""
    if isinstance(given, Profile):
        return given
    if callable(given):
        return Profile(np.vectorize(lambda t: finite(given(float(t)), f"{what} at t = {t:g}")), opaque=True)
    if not isinstance(given, tuple | list | np.ndarray) or (isinstance(given, np.ndarray) and not given.ndim):
        level = finite(given, what)
        return Profile(lambda t: np.full(np.shape(t), level))
    if len(given) in (2, 3) and np.ndim(given[0]):
        times, values = validation.series(given[0], given[1], what)
        kind = given[2] if len(given) == 3 else "previous" if steps else model.time.choose("linear", "previous")
        if kind not in ("linear", "previous"):
            raise unknown_name(kind, "interpolation", ("linear", "previous"))
        validation.covers(times, model.t0, tf - model.time.step, what)
    elif model.time.step and len(given) in (tf, tf + 1):
        (times, values), kind = validation.series(range(len(given)), given, what), "previous"
    elif len(given) == 2:
        (times, values), kind = validation.series([model.t0, tf], given, what), "linear"
    else:
        raise ProblemError(f"{what} must be a number, a function of time or (times, values).")
    data = Signal(None, times, values, kind)
    return Profile(lambda t: data.piece(t)[0], data.breaks)


def fit(model: Model, profiles: Sequence[Profile], v: Array, tol: float) -> Piecewise:
    """Polynomials that follow the profiles, with an edge at each jump, known or found."""

    def sample(t: Array) -> Array:
        values = np.zeros((*t.shape, len(profiles)))
        for k, profile in enumerate(profiles):
            values[..., k] = profile.at(t)
        return values

    tf = model.final_time(v)
    opaque = any(profile.opaque for profile in profiles)
    edges = grids.first_edges(model, tf, 256 if opaque and tol < 1e-6 else 10, graded=not opaque)
    if not model.time.divisible:
        return Piecewise(edges, (0.0,), sample(edges[:-1, None]))
    breaks = np.concatenate([model.breaks(tf), model.chosen_times(v), *(profile.breaks for profile in profiles)])
    edges = grids.with_edges(edges, breaks[(breaks > model.t0) & (breaks < tf - 1e-12 * (tf - model.t0))])
    edges = with_features(model, edges, v)
    unchecked = np.full(len(edges) - 1, opaque)
    size = np.zeros(len(profiles))
    while unchecked.any():
        values, probes = (sample(node_times(edges, s)[unchecked]) for s in (NODES, PROBES))
        size = np.maximum(size, np.maximum(np.abs(values).max(axis=(0, 1)), np.abs(probes).max(axis=(0, 1))))
        miss = np.abs(polynomials.resampling(NODES, PROBES) @ values - probes).max(axis=1)
        share = np.diff(edges)[unchecked, None] / (tf - model.t0)
        unchecked[unchecked] = (miss * share > tol * size).any(axis=1)
        finer = grids.split(edges, np.where(unchecked, 4, 1))
        if len(finer) > MAX_INTERVALS:
            raise ProblemError("A function of time is too rough to follow. Give it as (times, values).")
        if len(finer) == len(edges):
            break
        unchecked, edges = unchecked[np.searchsorted(edges, finer[:-1], side="right") - 1], finer
    values = sample(node_times(edges, NODES))
    if opaque:
        # What is left of a jump is a sliver, in which a polynomial would overshoot.
        slivers = np.diff(edges) < 1e3 * tol * (tf - model.t0) * (tol < 1e-6)
        values[slivers] = (polynomials.weights(NODES) @ values[slivers])[:, None]
    return Piecewise(edges, NODES, values)
