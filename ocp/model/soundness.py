"""Checks of a whole problem with its values, made before any solver runs."""

from itertools import pairwise

import casadi as ca
import numpy as np

from ocp.errors import ProblemError
from ocp.model.declarations import Array
from ocp.model.impulses import NUDGE
from ocp.model.intervals import enclose
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column, depends
from ocp.model.timing import twice


def check_model(model: Model) -> None:
    """Raise ProblemError for what no solver could make sense of."""
    s = model.statement
    if s.jumps or s.readings or s.sequences or any(c.during for c in s.constraints):
        _check_times(model)
        _check_order(model)
    if s.algebraics or model.eq.defining.any():
        _check_index(model)
    if s.peaks:
        _check_peaks(model)


def _given(model: Model, times: list[ca.SX]) -> Array:
    """The values of some times; NaN for those that are chosen."""
    eq = model.eq
    return Kernel([eq.v, eq.p], [column(times)])(np.full(eq.nv, np.nan), model.p)[0]


def _check_times(model: Model) -> None:
    s, first, last = model.statement, model.t0, model.tf_bounds[1]
    room, outside = NUDGE * (s.nominal_end - first), f"outside the horizon, {first:g} to {last:g}"
    asked = [(f"The jump of {jump.state!r}", jump.time) for jump in s.jumps if jump.state not in s.hidden]
    asked += [(f"The value {name}", reading.time) for name, reading in s.readings.items()]
    for (what, _), t in zip(asked, _given(model, [time for _, time in asked]), strict=True):
        if t < first - room or t > last + room:
            raise ProblemError(f"{what} is at t = {t:g}, {outside}.")
        if s.time.step and t % 1 > 0:
            raise ProblemError(f"{what} is at t = {t:g}, which is no step.")
    for c in s.constraints:
        if c.during and c.name not in s.hidden:
            start, end = _given(model, [ca.SX(side * np.inf) if t is None else t for t, side in _sides(c.during)])
            if min(end, last) - max(start, first) <= -s.time.step and not np.isnan(start + end):
                raise ProblemError(f"{c.name!r} is to hold from t = {start:g} to {end:g}, which is empty or {outside}.")


def _sides(window: tuple[ca.SX | None, ca.SX | None]) -> list[tuple[ca.SX | None, int]]:
    return list(zip(window, (-1, 1), strict=True))


def _check_order(model: Model) -> None:
    s, kicks, times = model.statement, model.eq.kicks, model.impulses.stated_times()
    for sequence in s.sequences:
        for a, b in pairwise(t for t in _given(model, list(sequence)) if not np.isnan(t)):
            if a > b:
                raise ProblemError(f"The times of piecewise must be in order, but {b:g} follows {a:g}.")
    for k in np.flatnonzero(kicks.moved & ~kicks.records).tolist():
        own = np.sort(times[kicks.states == k])
        for t in own[1:][np.diff(own) <= NUDGE * (s.nominal_end - model.t0)]:
            raise twice(model.state_names[k], f"{t:g}")


def _check_index(model: Model) -> None:
    """The equations must determine the algebraic states without being differentiated."""
    eq, names = model.eq, list(model.statement.algebraics)
    rows = [eq.path_rows[r].name for r in np.flatnonzero(eq.defining)]
    if len(rows) != len(names):
        raise ProblemError(
            f"Each algebraic state needs one equation, but the states are {names} and the equations {rows}. "
            "Use algebraic(...) and equation(...) as often as each other."
        )
    kernel = eq.algebraic_slopes
    slopes = np.nan_to_num(kernel.matrix(0, model.evaluate(kernel, model.probes.points)[0]), posinf=0, neginf=0)
    # Rows and columns may have any units.
    for axis in (2, 1):
        slopes /= np.maximum(np.abs(slopes).max(axis=axis, keepdims=True), 1e-300)
    if (np.linalg.matrix_rank(slopes) < len(names)).all():
        idle = [row for r, row in enumerate(rows) if not slopes[:, r].any()]
        fault = f"{idle[0]!r} holds no algebraic state" if idle else f"{rows} do not determine {names}"
        raise ProblemError(
            f"The algebraic equations have an index above 1: {fault}. Differentiate in time, putting in the "
            "dynamics, until the algebraic states appear, and let the initial values meet the original equation."
        )


def _check_peaks(model: Model) -> None:
    """A peak is a ceiling that the solver presses down, which is right only if nothing gains by raising it."""
    s, eq, box = model.statement, model.eq, dict(model.signs.reach)
    first = model.signs.inputs | {"t": (model.t0, model.t0)}
    first |= dict(zip(model.state_names, zip(*enclose(eq.x0, first), strict=True), strict=True))
    for name, peak in s.peaks.items():
        box[name] = enclose(peak.expression, first)[0][0], enclose(peak.expression, model.signs.reach)[1][0]
    places = [("the objective", False), *((f"the constraint {row.name!r}", row.equality) for row in eq.end_rows)]
    for name, peak in s.peaks.items():
        for k, (place, equality) in enumerate(places):
            is_its_own = k > 0 and eq.end_rows[k - 1].at is not None
            if is_its_own or not depends(eq.E[k], peak.symbol):
                continue
            if equality or not enclose(ca.jacobian(eq.E[k], peak.symbol), box)[0][0] >= 0:
                raise ProblemError(
                    f"{name} is supported only where lower is better, and in {place} that could not be shown. "
                    "Use it in a cost that rises with it, or under an upper limit. To reach a level at some time, "
                    "make that time a variable and use p.at(time, ...)."
                )
