"""Integrating the states under a given control with CVODES, which restarts at every edge."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import casadi as ca
import numpy as np

from ocp.model.arguments import Arguments
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import run
from ocp.model.model import Model
from ocp.model.symbols import column, depends
from ocp.numerics import polynomials
from ocp.numerics.polynomials import Nodes
from ocp.numerics.roots import first_root, idas_interval
from ocp.numerics.scales import Scales
from ocp.numerics.stepping import Crossing, by_steps
from ocp.numerics.trajectory import Piecewise, Trajectory

OUTPUT_NODES = polynomials.lobatto(8)
TIGHTEST = 1e-13  # CVODES refuses a tolerance much nearer to rounding
TIGHTEST_IDAS = 1e-11
# Where the dynamics are not stiff, Adams's formulas take half the time of the backward ones, and err less.
ADAMS = {"linear_multistep_method": "adams", "nonlinear_solver_iteration": "functional", "max_num_steps": 400}
# To step over a switch within a tiny absolute tolerance can take a step below rounding. So that is raised in turn.
STEPPING_OVER = 30.0, 1e3
MILD, MILD_AT_WORST = 20, 150  # the fastest rate times the mean interval, and the longest: Adams needs that many steps


@dataclass(frozen=True, eq=False)
class Flow:
    """The states, and each interval's share of the integrals. NaN from where the integration failed.

    `u` is the controls, with the true values of any algebraic states among them.
    """

    x: Piecewise
    integrals: Array
    u: Piecewise

    @property
    def finished(self) -> bool:
        """Whether every value is finite."""
        return bool(np.isfinite(self.x.values).all() and np.isfinite(self.integrals).all())


def polynomial(name: str, nodes: Nodes, count: int, s: ca.SX) -> tuple[ca.SX, ca.SX]:
    """Symbols for the Legendre coefficients of `count` quantities, and their values at the fraction `s`."""
    coefficients = ca.SX.sym(name, count, len(nodes))
    terms = [ca.SX(1), 2 * s - 1]
    for k in range(1, len(nodes) - 1):
        terms.append(((2 * k + 1) * terms[1] * terms[k] - k * terms[k - 1]) / (k + 1))
    return ca.vec(coefficients), ca.mtimes(coefficients, ca.vertcat(*terms[: len(nodes)]))


def coefficients(curve: Piecewise, edges: Array) -> Array:
    """The unclipped Legendre coefficients of `curve` on `edges`, which must include its own."""
    values = Piecewise(curve.edges, curve.nodes, curve.values).on(edges, curve.nodes)
    return (polynomials.to_legendre(curve.nodes) @ values).reshape(len(edges) - 1, -1)


def interval_inputs(eq: Equations, nodes: Nodes, s: ca.SX) -> tuple[ca.SX, ca.SX, Arguments]:
    """Symbols for `interval_data` and any delayed values; the interval's length; the arguments at the fraction `s`."""
    start, h = ca.SX.sym("start"), ca.SX.sym("h")
    series, u = polynomial("u", nodes, eq.nu, s)
    lower, upper = ca.SX.sym("lower", eq.nu), ca.SX.sym("upper", eq.nu)
    slope = ca.SX.sym("slope", eq.d.numel())
    offset = h * (1e-12 + s * (1 - 2e-12)) if eq.time.divisible else 0
    (past, w), limits = polynomial("w", eq.time.read_at(OUTPUT_NODES), eq.nw, s), ca.SX.sym("limits", eq.nw, 2)
    data = ca.vertcat(start, h, series, eq.d, slope, lower, upper, eq.v, eq.p, past, ca.vec(limits))
    u, w = ca.fmin(ca.fmax(u, lower), upper), ca.fmin(ca.fmax(w, limits[:, 0]), limits[:, 1])
    return data, h, eq.point._replace(t=start + offset, u=u, d=eq.d + slope * offset, w=w)


def interval_data(model: Model, edges: Array, u: Piecewise, v: Array) -> Array:
    """One row for each interval, with all that the equations need besides the state."""
    limits = np.repeat([-np.inf, np.inf], model.eq.nu) if u.limits is None else u.limits.ravel()
    shared = np.tile(np.concatenate([limits, v, model.p]), (len(edges) - 1, 1))
    return np.column_stack([edges[:-1], np.diff(edges), coefficients(u, edges), *model.interval_data(edges), shared])


def cvodes(equations: dict[str, ca.SX], rtol: float, stiff: bool) -> ca.Function:
    """An integrator over the fraction 0 to 1, for quantities scaled to about 1."""
    options = {
        "reltol": rtol,
        "abstol": max(rtol / 10, 1e-15),
        "quad_err_con": "quad" in equations,
        "max_num_steps": 5000,
        "disable_internal_warnings": True,
        "show_eval_warnings": False,
    }
    return ca.integrator(
        "flow", "cvodes", equations, 0.0, list(OUTPUT_NODES[1:]), options if stiff else options | ADAMS
    )


def across(
    model: Model, edges: Array, scales: Scales, interval: Callable[[bool], ca.Function], first: Array, *more: Array
) -> list[Array]:
    """Run `interval(stiff)` on every interval, from one `first` value in a chain, or from a row of `first` in each.

    Only a failure of the stiff formulas is believed.
    """
    steps, count = np.diff(edges) * scales.fastest, len(edges) - 1
    mild = model.time.divisible and steps.mean() <= MILD and steps.max() <= MILD_AT_WORST
    for stiff in (False, True) if mild else (True,):
        one = interval(stiff)
        function = one.mapaccum("chain", count, {"base": -1}) if first.ndim == 1 else one.map(count)
        outputs = run(function, first, *more, may_fail=True)
        if all(np.isfinite(output).all() for output in outputs):
            break
    return outputs


def crossing(
    model: Model, edges: Array, u: Piecewise, v: Array, scales: Scales, interval: Callable[[bool], ca.Function]
) -> Crossing:
    """`interval(stiff)`, to be run on one interval at a time."""
    mild = (np.diff(edges) * scales.fastest <= MILD) & model.time.divisible
    return Crossing(interval, interval_data(model, edges, u, v), mild)


def _step(eq: Equations, nodes: Nodes, rtol: float, stiff: bool) -> ca.Function:
    """`_interval` for one step of discrete time, which is exact."""
    data, _, at = interval_inputs(eq, nodes, ca.SX(0))
    following, q = ca.Function("step", list(eq.point), [eq.stated, eq.Q])(*at)
    unused = ca.SX.sym("floor", eq.nx), ca.SX.sym("sizes", eq.nq)
    return ca.Function("step", [eq.x, data, *unused], [following, following, q])


def _interval(eq: Equations, nodes: Nodes, rtol: float, stiff: bool) -> ca.Function:
    """(x, data, floor, sizes) to the end state, the states along the way and the integrals."""
    s, y = ca.SX.sym("s"), ca.SX.sym("y", eq.nx)
    unit, sizes = ca.SX.sym("unit", eq.nx), ca.SX.sym("sizes", eq.nq)
    data, h, at = interval_inputs(eq, nodes, s)
    f, q, _ = eq.at(**at._replace(x=y * unit)._asdict())
    system = {"t": s, "x": y, "p": ca.vertcat(data, unit, sizes), "ode": h * f / unit, "quad": h * q / sizes}
    x, given, floor, totals = (ca.MX.sym("a", symbol.numel()) for symbol in (y, data, unit, sizes))
    # Measuring each state against its current value keeps small compartments accurate, for they may regrow.
    # A power of two does that without rounding, which could take a state that rests on a threshold across it.
    local = 2 ** ca.floor(ca.log(ca.fabs(x) + floor) / np.log(2) + 0.5)
    out = cvodes(system, rtol, stiff)(x0=x / local, p=ca.vertcat(given, local, totals))
    along = out["xf"] * ca.repmat(local, 1, len(OUTPUT_NODES) - 1)
    return ca.Function("interval", [x, given, floor, totals], [along[:, -1], along, out["qf"][:, -1] * totals])


def integrate(model: Model, edges: Array, u: Piecewise, v: Array, start: Array, scales: Scales, rtol: float) -> Flow:
    """Integrate from one `start`, through the jumps at inner edges; or from a row of `start` in each interval."""
    if start.ndim > 1 or not model.impulses.count or model.eq.nw:  # the method of steps makes its own jumps
        return _between_jumps(model, edges, u, v, start, scales, rtol)
    flows, (ending, on) = list[Flow](), model.impulses.on(edges, v)
    for k, piece in enumerate(model.impulses.pieces(edges, v)):
        if flows:
            end, t = flows[-1].x.values[-1, -1], edges[ending[k - 1] + 1]
            start = end + model.impulses.evaluate(model.eq.kicks.values, t, end, v, on[k - 1])[0]
        flows.append(_between_jumps(model, edges[piece.start : piece.stop + 1], u, v, start, scales, rtol))
    x = Piecewise(edges, flows[0].x.nodes, np.concatenate([flow.x.values for flow in flows]))
    if model.eq.algebraic.any():
        u = replace(flows[0].u, edges=edges, values=np.concatenate([flow.u.values for flow in flows]))
    return Flow(x, np.concatenate([flow.integrals for flow in flows]), u)


def restarted(model: Model, claimed: Trajectory, starts: Array, scales: Scales, rtol: float) -> Flow:
    """Integrate each interval of a trajectory by itself, from its row of `starts`.

    Delayed states are read from the trajectory, lest errors grow through them, and then from the first result.
    """
    flow = _between_jumps(model, claimed.edges, claimed.u, claimed.v, starts, scales, rtol, claimed.x)
    if model.eq.delays.states.size and flow.finished:
        flow = _between_jumps(model, claimed.edges, claimed.u, claimed.v, starts, scales, rtol, flow.x)
    return flow


def _between_jumps(
    model: Model,
    edges: Array,
    u: Piecewise,
    v: Array,
    start: Array,
    scales: Scales,
    rtol: float,
    past: Piecewise | None = None,
) -> Flow:
    eq, count = model.eq, len(edges) - 1
    rtol = max(10.0 ** round(np.log10(rtol)), TIGHTEST)
    if eq.algebraic.any():
        return _with_algebraic_states(model, edges, u, v, start, scales, max(rtol, TIGHTEST_IDAS))

    def interval(stiff: bool) -> ca.Function:
        key = u.nodes, rtol, stiff
        return eq.cached(("interval", *key), lambda: eq.time.choose(_interval, _step)(eq, *key))

    nodes = model.time.stored_at(OUTPUT_NODES)
    if eq.nw:
        on_steps = partial(crossing, model, u=u, v=v, scales=scales, interval=interval)
        values, integrals = by_steps(
            model, edges, nodes, u, v, start, scales, rtol, _floor(model, scales), on_steps, past
        )
        return Flow(Piecewise(edges, nodes, values), integrals, u)
    data = interval_data(model, edges, u, v)
    for fixed in _sizes_to_try(model, scales):
        ends, along, integrals = across(
            model, edges, scales, interval, start, data, *(np.tile(a, count) for a in fixed)
        )
        if np.isfinite(ends).all() and np.isfinite(integrals).all():
            break
    starts = np.vstack([start, ends.reshape(count, -1)[:-1]]) if start.ndim == 1 else start
    values = np.concatenate([starts[:, None], along.reshape(count, -1, eq.nx)], axis=1)
    return Flow(Piecewise(edges, nodes, values), integrals.reshape(count, -1), u)


def _sizes_to_try(model: Model, scales: Scales) -> Iterator[tuple[Array, Array]]:
    """The floors of the states and the sizes of the integrals, and then larger ones for whatever a switch steps."""
    floor, eq = _floor(model, scales), model.eq
    yield floor, scales.totals
    switches = [switch for switch in model.switches.jumping if "state" in switch.on]
    if switches:
        gaps = column(switch.gap for switch in switches)
        # A state that decides a switch keeps its accuracy, or it could chatter along the threshold unnoticed.
        switched = [
            any(ca.is_equal(eq.stated[k], switch.whole) for switch in switches) and not depends(gaps, eq.x[k])
            for k in range(eq.nx)
        ]
        for slack in STEPPING_OVER:
            yield np.where(switched, np.minimum(slack**2 * floor, slack * scales.x), floor), slack * scales.totals


def _floor(model: Model, scales: Scales) -> Array:
    """The size below which a state need not be followed to its own digits."""
    return np.asarray(scales.x * np.where(model.probes.nonnegative, 1e-6, 1e-2))


def _with_algebraic_states(
    model: Model, edges: Array, u: Piecewise, v: Array, start: Array, scales: Scales, rtol: float
) -> Flow:
    """By IDAS. The algebraic states in `u` only say which root to start on."""
    eq, count = model.eq, len(edges) - 1

    def build() -> ca.Function:
        s = ca.SX.sym("s")
        return idas_interval(eq, s, interval_inputs(eq, u.nodes, s), OUTPUT_NODES, rtol)

    given, one = u.on(edges, (0.0,))[:, 0], eq.cached(("idas", u.nodes, rtol), build)
    if start.ndim == 1:
        at = model.points(edges[:2], np.zeros(1), start, given[0], v)
        function, first = one.mapaccum("chain", count, {"base": -1}), np.append(start, first_root(model, at, scales))
    else:
        function, first = one.map(count), np.hstack([start, given[:, eq.algebraic]])
    sizes = np.concatenate([_floor(model, scales), scales.u[eq.algebraic], scales.path[eq.defining], scales.totals])
    _, along, integrals = run(function, first, interval_data(model, edges, u, v), np.tile(sizes, count), may_fail=True)
    x, z = np.split(along.reshape(count, len(OUTPUT_NODES), -1), [eq.nx], axis=2)
    nodes = max(OUTPUT_NODES, u.nodes, key=len)
    values = replace(u, limits=None).on(edges, nodes)
    values[..., eq.algebraic] = polynomials.resampling(OUTPUT_NODES, nodes) @ z
    controls = Piecewise(edges, nodes, values, u.limits)
    return Flow(Piecewise(edges, OUTPUT_NODES, x), integrals.reshape(count, -1), controls)
