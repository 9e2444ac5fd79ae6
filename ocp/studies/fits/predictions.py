"""What a model gives for the observed quantities, and their derivatives in the unknowns."""

import copy
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.polynomial import legendre

from ocp.errors import ProblemError, SolveError
from ocp.model.declarations import Array, Free
from ocp.model.impulses import NUDGE
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.problem import Problem, model_of, problem_of, statement_of
from ocp.model.statement import Statement
from ocp.model.symbols import column, depends
from ocp.numerics import polynomials
from ocp.numerics.integration import integrate
from ocp.numerics.scales import scales_of
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.rewrites.tangents import with_tangents
from ocp.solution.simulate import Controls, read_controls
from ocp.studies.fits.timing import move_a_jump, ranges_in_time
from ocp.studies.fits.unknowns import Unknowns, unknowns_of

LOOSE = 1e3  # times the root of rtol: how well states need be interpolated, since they are read only at edges
MOST_ADDED = 200  # intervals: wild trial values could otherwise ask for thousands
CLIPPED = 1e-7  # of its size: a control that strays less to either side of a limit has no corner there
INNER = 0.999  # of half an interval: a corner further out is as good as at its edge
FALLEN = 1e-4  # of its scale: a state that ends lower is near to where the integrator stops caring for its digits
MOST_DEEPENINGS = 4  # each finds some 15 more decades
STEP = 1e-5  # of an unknown's size, in a central difference: the errors of rounding and of curvature then balance


class Predictor:
    """Simulates the `observed` quantities of a problem under given `controls`, until `last`."""

    def __init__(
        self,
        p: Problem,
        bounds: Mapping[str, tuple[float, float]],
        observed: Sequence[str],
        controls: Controls,
        last: float,
    ) -> None:
        self.controls, self.count, self.deep = controls, len(observed), False
        if isinstance(controls, Mapping):
            self.controls = {name: given for name, given in controls.items() if name != "tf"}
        bare = _until(problem_of(_equations_of(statement_of(p), observed)), last)
        own = model_of(bare, needs_objective=False, rates=False)
        self.unknowns: Unknowns = unknowns_of(own, bounds, own.initial_state(read_controls(own, self.controls)[1]))
        s = statement_of(bare.with_values(**self.unknowns.by_name(self.unknowns.guess))).copy()
        s.states = {name: replace(state, bounds=(None, None)) for name, state in s.states.items()}
        self.plain = problem_of(s)
        if isinstance(self.controls, Mapping):  # a start that is estimated is free no longer
            self.controls = {name: given for name, given in self.controls.items() if name not in bounds}
        guessed = self.model(self.unknowns.guess)
        self.differenced = move_a_jump(guessed, self.unknowns.names)
        self.timed = ranges_in_time(guessed, self.unknowns.names, last)
        self.spans = np.ptp(self.timed, axis=1)

    @cached_property
    def _tangent(self) -> Problem:
        exact = [name for name, skipped in zip(self.unknowns.names, self.differenced, strict=True) if not skipped]
        return problem_of(with_tangents(statement_of(self.plain), exact))

    def model(self, values: Array, tangent: bool = False) -> Model:
        """The model at some values of the unknowns."""
        p = self._tangent if tangent else self.plain
        with warnings.catch_warnings(action="ignore"):  # the user's own problem has been warned about
            return model_of(p.with_values(**self.unknowns.by_name(values)), needs_objective=False, rates=False)

    def simulated(self, model: Model, times: Array, rtol: float, explained: bool = False) -> Trajectory:
        """A trajectory with an edge at each time. Raises SolveError."""
        u, v = read_controls(model, self.controls)
        close = 2 * NUDGE * np.ptp(u.edges)
        apart = np.searchsorted(u.edges, times - close) == np.searchsorted(u.edges, times + close)
        edges = np.unique(np.concatenate([u.edges, times[apart], _corners(u)]))
        u = Piecewise(edges, u.nodes, replace(u, limits=None).on(edges, u.nodes), u.limits)
        path = follow(model, u, v, rtol, LOOSE * np.sqrt(rtol), len(edges) + MOST_ADDED, explained)[0]
        return _to_its_own_digits(model, path, rtol) if self.deep else path

    def deepened(self) -> "Predictor":
        """The same, following each state to its own digits however far it falls. That is slower."""
        other = copy.copy(self)
        other.deep = True
        return other

    def readings(self, values: Array, times: Array, rtol: float, tangent: bool = False) -> Array:
        """The observed quantities by time, each just before any jump. They are NaN if the model breaks down."""
        try:
            model = self.model(values, tangent)
            path = self.simulated(model, times, rtol)
        except (SolveError, ProblemError):
            return np.full((len(times), len(statement_of(self._tangent if tangent else self.plain).outputs)), np.nan)
        span = np.ptp(path.edges)
        for t in model.impulses.times(path.edges[-1], path.v):
            times = np.where(np.abs(times - t) <= 2 * NUDGE * span, t - 1e-12 * span, times)
        kernel = model.eq.cached("observed", lambda: Kernel(model.eq.point, [model.eq.outputs]))
        return model.evaluate(kernel, path.points_at(model, times))[0]

    def with_slopes(self, values: Array, times: Array, rtol: float) -> tuple[Array, Array]:
        """`readings`, and their derivatives with the unknowns on a last axis."""
        found = self.readings(values, times, rtol, tangent=True).reshape(len(times), -1, self.count)
        slopes = np.zeros((len(times), self.count, len(values)))
        slopes[..., ~self.differenced] = found[:, 1:].transpose(0, 2, 1)
        # An equation such as x**a has a value where it has no derivative.
        broken = not np.isfinite(found).all()
        plain = self.readings(values, times, rtol) if broken else found[:, 0]
        if np.isfinite(plain).all():
            for k in np.flatnonzero(self.differenced | broken).tolist():
                slopes[..., k] = self._difference(values, k, times, rtol, plain)
        return plain, slopes

    def _difference(self, values: Array, k: int, times: Array, rtol: float, middle: Array) -> Array:
        unknowns, sides = self.unknowns, []
        size = np.fmin(abs(values[k]) or abs(unknowns.guess[k]) or 1.0, self.spans[k])
        step = max(STEP, 0.1 * rtol ** (1 / 3)) * size
        for way in (-1, 1):
            moved = unknowns.inside(values + way * step * (np.arange(len(values)) == k))
            found = self.readings(moved, times, rtol)
            sides.append((moved[k], found) if np.isfinite(found).all() else (values[k], middle))
        (low, below), (high, above) = sides
        return (above - below) / (high - low) if high > low else np.full(middle.shape, np.nan)


def _corners(u: Piecewise) -> Array:
    """Where a solution's control meets a limit that clips it. From rest, an integrator can step over a brief rise."""
    found: list[float] = []
    sides = () if u.limits is None else u.limits
    values, least = replace(u, limits=None).local(tuple(np.linspace(0, 1, 21))), CLIPPED * np.abs(u.values).max((0, 1))
    for limits in sides:
        for i, k in np.argwhere((values.min(axis=1) < limits - least) & (values.max(axis=1) > limits + least)):
            roots = legendre.legroots(polynomials.to_legendre(u.nodes) @ (u.values[i, :, k] - limits[k]))
            inner = roots.real[(roots.imag == 0) & (np.abs(roots) < INNER)]
            found += list(np.interp(inner, (-1, 1), u.edges[i : i + 2]))
    return np.sort(found)


def _to_its_own_digits(model: Model, path: Trajectory, rtol: float) -> Trajectory:
    """Integrate again, with each state that has decayed measured against its last value and not its peak."""
    scales = scales_of(model, path)
    for _ in range(MOST_DEEPENINGS):
        last = np.abs(path.final_state)
        if not (fallen := (last > 0) & (last < FALLEN * scales.x)).any():
            break
        scales = replace(scales, x=np.where(fallen, last, scales.x))
        flow = integrate(model, path.edges, path.u, path.v, model.initial_state(path.v), scales, rtol)
        if not flow.finished:
            break
        path = Trajectory(flow.x, flow.u, path.v)
    return path


def _equations_of(own: Statement, observed: Sequence[str]) -> Statement:
    """The statement without its objective and constraints, whose outputs are the observed quantities."""
    s = own.copy()
    s.objective, s.readings, s.peaks, s.sequences = None, {}, {}, []
    s.constraints = [c for c in s.constraints if c.kind == "algebraic"]
    s.states = {name: replace(state, final=None) for name, state in s.states.items()}
    s.outputs = {s.spare(f"the observed {name}"): own.lookup(name) for name in observed}
    return s


def _until(p: Problem, last: float) -> Problem:
    """The problem over the time of the data, unless its own horizon matters."""
    s = statement_of(p)
    stated = [*s.dynamics.values(), *s.outputs.values(), *(c.residual for c in s.constraints)]
    stated += [part for jump in s.jumps for part in (jump.time, jump.after)]
    stated += [*(x.initial for x in s.states.values()), *(d.history for d in s.delays.values())]
    if depends(column(part for part in stated if isinstance(part, ca.SX)), s.tf):
        if isinstance(s.end, Free) or last > s.end:
            raise ProblemError(
                f"The equations of {s.name!r} hold the final time, so a fit needs a fixed horizon that covers the "
                f"data, to t = {last:g}. Use with_horizon."
            )
        return p
    end = max(last, s.nominal_end) if s.jumps else last
    return p.with_horizon((s.t0, end) if s.time.divisible else int(end))
