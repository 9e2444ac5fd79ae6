"""Where the cost hardly sees a control, so that a solve to tolerance need not have settled it."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.lowering import given_names
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.scales import Scales, by_interval, cost_responses, costs_at
from ocp.numerics.trajectory import Trajectory
from ocp.referee.accuracy import active_constraints

# Moved by a tenth of its size throughout, a control must change the cost by this share to count as seen.
SEEN_BY_SLOPE, SEEN_BY_CURVATURE = 1e-4, 1e-5
ROUGH = 1e-2  # of those: refinement then all but ignores the control
NEGLIGIBLE = 1e-6  # of those: the slope and the curvature are then no larger than a solver's rounding
OFF = 1e-2  # of its size: a control so far from the minimiser of H is not settled
BRIEF = 1e-2  # of the horizon: a shorter stretch is a switch, or the end of a fading arc
FADED = 1e-3  # of the cost: once so little is left to come, the rest is solved and judged at its own scale
SLICES = 200  # of the horizon, at least, on which all this is measured


class Stretch(NamedTuple):
    """A control or a chosen constant, by name, over some time."""

    control: str
    start: float
    end: float

    def __str__(self) -> str:
        return f"{self.control!r} from t = {self.start:.4g} to {self.end:.4g}"


def listed(found: tuple[Stretch, ...]) -> str:
    """A few stretches, for a message."""
    return ", ".join(map(str, found[:4])) + (f" and {len(found) - 4} more" if len(found) > 4 else "")


def stretches(model: Model, edges: Array, marked: Array) -> tuple[Stretch, ...]:
    """The runs of intervals that are `marked`, for each control, unless they are brief."""
    found, brief = [], BRIEF * (edges[-1] - edges[0]) if model.time.divisible else 0.0
    for k, name in enumerate(given_names(model.statement)):
        runs: list[list[float]] = []
        for start, end in edges[np.flatnonzero(np.diff(marked[:, k], prepend=False, append=False))].reshape(-1, 2):
            if runs and start - runs[-1][1] < brief:
                runs[-1][1] = float(end)
            else:
                runs.append([float(start), float(end)])
        found += [Stretch(name, start, end) for start, end in runs if end - start >= brief]
    return tuple(found)


def covered(model: Model, t: Array, found: tuple[Stretch, ...]) -> Array:
    """At some times, for each control: whether one of the stretches holds it."""
    inside, names = np.zeros((*t.shape, model.eq.nu), dtype=bool), given_names(model.statement)
    for name, start, end in found:
        if name in names:
            inside[..., names.index(name)] |= (start <= t) & (t < end)
    return inside


def visibility(slope: Array, curvature: Array, scales: Scales, rate: Array | float) -> Array:
    """How well H shows each control, against a cost that accrues at `rate`. Below 1, it hardly does."""
    nudge = 0.1 * scales.u
    through = np.abs(slope) * nudge / SEEN_BY_SLOPE, np.abs(curvature) * nudge**2 / 2 / SEEN_BY_CURVATURE
    return np.asarray(np.maximum(*through) / np.maximum(rate, 1e-290))


def _to_come(shares: Array) -> Array:
    return np.cumsum(shares[::-1])[::-1]


@np.errstate(all="ignore")
def cost_rates(model: Model, path: Trajectory, scales: Scales, edges: Array) -> Array:
    """By interval, the cost per unit of time against which a control is judged.

    It is the whole cost's, unless the controls can change little of that, or a discount leaves little to come.
    """
    eq, span = model.eq, edges[-1] - edges[0]
    s = model.time.read_at(polynomials.gauss(2))
    weights = np.diff(edges)[:, None] * polynomials.weights(s)
    at, end = path.points(model, s, edges), model.final_point(path.final_state, path.v)
    slopes = np.abs(np.nan_to_num(model.evaluate(eq.slopes, at)[0], posinf=0, neginf=0)).max(axis=(0, 1))
    sizes = np.concatenate([scales.x, scales.u, scales.v])
    reach = np.maximum(span * eq.folded(eq.slopes.matrix(0, slopes)) @ sizes, np.ptp(at.x, axis=(0, 1)))
    reach[np.array(ca.which_depends(eq.x0, eq.v, 1, True) if eq.nv else [], dtype=bool).nonzero()] = np.inf
    by_states, by_choices = cost_responses(model, at, end, weights, (np.minimum(scales.x, reach), scales.u, scales.v))
    # A state that has died out is known only roughly, and then so is the slope of H in a control that is free.
    doubt = np.where(_to_come(by_choices) > 0, 1e-12, 1e-2) * _to_come(by_states) + 1e-2 * _to_come(by_choices)
    left = np.maximum(_to_come(by_interval(weights, *costs_at(model, at, end))), doubt) / (edges[-1] - edges[:-1])
    whole = min(scales.cost, 100 * (by_states.sum() + by_choices.sum()) or np.inf) / span
    return np.asarray(np.where(doubt > 0, np.minimum(whole, left / FADED), whole))


@dataclass(frozen=True, eq=False)
class Determinacy:
    """By interval between `edges`: the share of the cost still `to_come`, and the controls that are `unsettled`.

    A `faint` control is either unsettled, or off its bounds and known only roughly.
    """

    edges: Array
    to_come: Array
    unsettled: Array
    faint: Array


@np.errstate(all="ignore")
def determinacy(model: Model, path: Trajectory, scales: Scales, locally: bool = False) -> Determinacy:
    """A control is unsettled where the cost hardly sees it, unless it is at a clear minimum of H all the same.

    The cost is the whole cost, as a solver sees it, or `locally` what is still to come.
    """
    eq, edges = model.eq, grids.no_longer_than(model, path.edges, SLICES)
    s = model.time.read_at((0.5,))
    rate = cost_rates(model, path, scales, edges)[:, None] if locally else scales.cost / (edges[-1] - edges[0])
    at, duals = path.points(model, s, edges), path.duals(model, s, edges)
    kernel = eq.hamiltonian_kernel("H slopes", lambda: [eq.H_u, eq.H_uu])
    H_u, H_uu = (np.nan_to_num(values[:, 0], nan=np.inf) for values in model.evaluate(kernel, at, *duals))
    h, H_uu, u = np.diff(edges)[:, None], kernel.matrix(1, H_uu), at.u[:, 0]
    groups = model.control_groups(edges, 1, np.ones(u.shape, dtype=bool))[:, 0]
    if model.hold.any():
        H_u = (np.bincount(groups.ravel(), (h * H_u).ravel()) / np.bincount(groups.ravel(), (h + 0 * u).ravel()))[
            groups
        ]
    free = model.steerable & (visibility(H_u, 0 * H_u, scales, rate) < 1)
    own = np.diagonal(H_uu, axis1=1, axis2=2)
    curvature = np.minimum(np.abs(own), _curvature_among(H_uu, free, scales))
    seen = visibility(H_u, curvature, scales, rate)
    step = np.clip(u - H_u / np.maximum(own, np.abs(H_u) / scales.u), model.u_lower, model.u_upper) - u
    inside = np.minimum(u - model.u_lower, model.u_upper - u) > OFF * scales.u
    # Off the bounds, a slope is only what the solver left over.
    flat = visibility(np.where(inside, 0.0, H_u), curvature, scales, rate) < NEGLIGIBLE
    unsettled = flat | ~(np.abs(step) < OFF * scales.u)
    faint = model.steerable & (seen < 1) & (unsettled | (inside & (seen < ROUGH)))
    if faint.any():
        faint &= ~_settled_by_states(model, path, scales, edges, rate)
        faint &= _spare(model, path, scales, np.unique(groups[faint & eq.linear]).size) | ~eq.linear
    shares = by_interval(h, *costs_at(model, at, model.final_point(path.final_state, path.v)))
    return Determinacy(edges, _to_come(shares) / scales.cost, faint & unsettled, faint)


def tail_start(model: Model, path: Trajectory, scales: Scales, found: Determinacy) -> float | None:
    """When so little of the cost is left that a control is faint for that reason, if ever."""
    starts, faded = found.edges[:-1], found.to_come < FADED
    hidden = found.faint & faded[:, None]
    if hidden.any():
        hidden &= ~determinacy(model, path, scales, locally=True).faint
    if not stretches(model, found.edges, hidden):
        return None
    possible = starts > model.t0
    for hold in model.hold[model.hold > 0]:
        count = (starts - model.t0) / hold
        possible &= np.abs(count - np.round(count)) < 1e-9
    # The cut is made just before the cost has faded, unless little would be gained by that.
    early = starts[possible & ~faded & (found.to_come < np.sqrt(FADED))]
    late = starts[possible & faded & (found.edges[-1] - starts >= BRIEF * (found.edges[-1] - model.t0))]
    return float(early[-1]) if early.size else float(late[0]) if late.size else None


def untested(model: Model, path: Trajectory, scales: Scales) -> tuple[Stretch, ...]:
    """Where H shows too little of a control for Pontryagin's conditions to say anything of it."""
    found = determinacy(model, path, scales, locally=True)
    return stretches(model, found.edges, found.unsettled)


def _curvature_among(H_uu: Array, free: Array, scales: Scales) -> Array:
    """The curvature of H in each control when the other `free` ones adapt: zero if they can stand in for it."""
    scaled = H_uu * np.outer(scales.u, scales.u) * (free[:, :, None] & free[:, None, :])
    values, vectors = np.linalg.eigh(np.where(np.isfinite(scaled), scaled, 0.0))
    floor = np.maximum(1e-14 * np.abs(values).max(axis=1, keepdims=True, initial=0), 1e-290)
    among = 1 / (vectors**2 / np.maximum(np.abs(values), floor)[:, None]).sum(axis=2) / scales.u**2
    return np.where(free, among, np.inf)


def _second_order(eq: Equations) -> list[ca.SX]:
    """The terms of the Hessian of H in the states, or in a state and a control, now or delayed."""
    z = ca.vertcat(eq.x, eq.u, eq.v, eq.w)
    states = np.flatnonzero(eq.origins < eq.nx).tolist()
    return [ca.jacobian(eq.gradient(eq.H_now, z[states]), z)]


def _settled_by_states(model: Model, path: Trajectory, scales: Scales, edges: Array, rate: Array | float) -> Array:
    """Where a control is on a singular or a constrained arc, which the states that it moves determine."""
    eq, s = model.eq, model.time.read_at((0.5,))
    kernel = eq.hamiltonian_kernel("H second order", lambda: _second_order(eq))
    values = np.abs(model.evaluate(kernel, path.points(model, s, edges), *path.duals(model, s, edges))[0][:, 0])
    rows, columns = eq.origins[eq.origins < eq.nx][kernel.patterns[0][0]], eq.origins[kernel.patterns[0][1]]
    sizes = np.concatenate([scales.x, scales.u, scales.v])
    bends = np.zeros((len(edges) - 1, eq.nu))
    for k in range(eq.nu):
        moved = np.append(eq.moved_by(k), np.arange(eq.nu + eq.nv) == k)
        bends[:, k] = values @ (moved[rows] * moved[columns] * sizes[rows] * sizes[columns]) / scales.u[k] ** 2
    if model.time.step:  # a control acts on the next step
        bends = np.vstack([bends[1:], np.zeros(eq.nu)])
    singular = eq.linear & (visibility(0 * bends, bends, scales, rate) >= 1)
    riding = active_constraints(model, path, scales)[grids.containing(path.edges, edges)]
    return np.asarray(singular | riding[:, None])


def _spare(model: Model, path: Trajectory, scales: Scales, values: int) -> bool:
    """Whether so many free control values are more than the conditions that could be what sets them."""
    eq = model.eq
    bent = np.count_nonzero(ca.which_depends(eq.E[0], eq.x, 2, False))
    riding = np.count_nonzero(active_constraints(model, path, scales)) if model.time.step else 0
    return values > bent + riding + eq.nq - 1
