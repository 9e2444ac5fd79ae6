"""Algebraic states: the root to start on, following it with IDAS, and noticing a change to another."""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.arguments import Arguments, Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column
from ocp.numerics import polynomials
from ocp.numerics.polynomials import Nodes
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory

CONSISTENT = 1e-9  # of an equation's terms: a larger residual is no root
NEAR = 1e-3  # of its size: a guess that one Newton step moves by less is on its root already
DISTANCES = 2.0 ** np.arange(-10, 5)  # of its size: how far from the guess another root is looked for
RESTARTS = (0.0, 0.1, -0.1, 1.0, -1.0, 10.0, -10.0)  # of their sizes: added to a guess from which no root is found


def idas_interval(
    eq: Equations, s: ca.SX, inputs: tuple[ca.SX, ca.SX, Arguments], nodes: Nodes, rtol: float
) -> ca.Function:
    """([x, a guess at z], data, sizes) to [x, z] at the end, the same at all the `nodes`, and the integrals.

    `sizes` holds the states' floors, and the sizes of the algebraic states, of their equations and of the totals.
    """
    (data, h, at), nx, nz = inputs, eq.nx, eq.z.numel()
    y, w, units = ca.SX.sym("y", nx), ca.SX.sym("w", nz), ca.SX.sym("units", nx + 2 * nz + eq.nq)
    x_unit, z_unit, g_unit, q_unit = ca.vertsplit(units, np.cumsum([0, nx, nz, nz, eq.nq]).tolist())
    u = ca.SX(at.u)
    u[np.flatnonzero(eq.algebraic).tolist()] = w * z_unit
    f, q, g = eq.at(**at._replace(x=y * x_unit, u=u)._asdict())
    residual, constants = g[np.flatnonzero(eq.defining).tolist()] / g_unit, ca.vertcat(data, units)
    # The integrals are states, for IDAS picks its order by those alone, and keeps to the first if they are straight.
    states, rates = ca.vertcat(y, ca.SX.sym("q", eq.nq)), h * ca.vertcat(f / x_unit, q / q_unit)
    system = {"t": s, "x": states, "z": w, "p": constants, "ode": rates, "alg": residual}
    quiet = {"show_eval_warnings": False}
    options = {"reltol": rtol, "abstol": rtol / 10, "max_num_steps": 5000}
    options["suppress_algebraic"] = True  # they are solved for at every step, and have a corner wherever a control has
    idas = ca.integrator(
        "flow", "idas", system, 0.0, list(nodes[1:]), options | quiet | {"disable_internal_warnings": True}
    )
    at_start = ca.Function("start", [w, y, constants], [ca.substitute(residual, s, 0)])
    newton = ca.rootfinder("root", "newton", at_start, quiet | {"max_iter": 50, "error_on_fail": False})

    both, given, sizes = (ca.MX.sym("a", size) for size in (nx + nz, data.numel(), units.numel()))
    # Each state is measured against its current value, as in an ordinary integration.
    local = ca.vertcat(ca.fabs(both[:nx]) + sizes[:nx], sizes[nx : nx + nz])
    numbers, x0 = ca.vertcat(given, local, sizes[nx + nz :]), both[:nx] / local[:nx]
    # A control may jump between intervals, and the algebraic states with it.
    z0 = newton(both[nx:] / local[nx:], x0, numbers)
    z0 += ca.if_else(ca.norm_inf(at_start(z0, x0, numbers)) < CONSISTENT, 0, np.nan)
    out = idas(x0=ca.vertcat(x0, ca.DM.zeros(eq.nq)), z0=z0, p=numbers)
    xf, qf = ca.vertsplit(out["xf"], [0, nx, nx + eq.nq])
    along = ca.horzcat(ca.vertcat(x0, z0), ca.vertcat(xf, out["zf"])) * ca.repmat(local, 1, len(nodes))
    return ca.Function("interval", [both, given, sizes], [along[:, -1], along, qf[:, -1] * sizes[-eq.nq :]])


def algebraic_bounds(model: Model) -> Array:
    """The lower and the upper bounds of the algebraic states, as two rows."""
    eq, states = model.eq, model.statement.algebraics.values()

    def build() -> Kernel:
        sides = enumerate((-np.inf, np.inf))
        return Kernel([eq.p], [column(far if z.bounds[k] is None else z.bounds[k] for z in states) for k, far in sides])

    return np.array(eq.cached("algebraic bounds", build)(model.p))


@np.errstate(all="ignore")
def first_root(model: Model, at: Points, scales: Scales) -> Array:
    """The algebraic states at one point: near the guess in `at`, within their bounds if possible. NaN if none."""
    eq, size, guess = model.eq, scales.u[model.eq.algebraic], np.ravel(at.u)[model.eq.algebraic]

    def point(w: Array) -> Points:
        u = np.ravel(at.u).copy()
        u[eq.algebraic] = w * size
        return replace(at, u=u)

    def residual(w: Array) -> Array:
        return np.asarray((model.evaluate(eq.values, point(w))[2].ravel() / scales.path)[eq.defining])

    def slopes(w: Array) -> Array:
        matrix = eq.algebraic_slopes.matrix(0, model.evaluate(eq.algebraic_slopes, point(w))[0].ravel())
        return np.nan_to_num(matrix * size / scales.path[eq.defining, None], posinf=0, neginf=0)

    lower, upper = algebraic_bounds(model) / size
    start = guess / size
    inside = ((lower - NEAR <= start) & (start <= upper + NEAR)).all()
    if inside and np.abs(residual(start)).max() < NEAR * np.linalg.svd(slopes(start), compute_uv=False).min():
        return np.asarray(guess)
    from scipy.optimize import least_squares

    for bounds in ((lower, np.maximum(upper, lower + NEAR)), (-np.inf, np.inf)):
        for start in (np.clip(guess / size + shift, *bounds) for shift in RESTARTS):
            if np.isfinite(residual(start)).all():
                found = least_squares(residual, start, slopes, bounds, ftol=None, gtol=None, xtol=1e-12, max_nfev=100)
                if np.abs(found.fun).max() < NEAR**2:
                    return np.asarray(found.x * size)
    return np.full(len(size), np.nan)


def _orientation(model: Model, at: Points) -> Array:
    """The sign of the determinant of the equations' Jacobian in the algebraic states. It differs between two roots."""
    kernel = model.eq.algebraic_slopes
    return np.asarray(np.linalg.slogdet(kernel.matrix(0, model.evaluate(kernel, at)[0]))[0])


@np.errstate(all="ignore")
def root_guards(model: Model, at: Points, scales: Scales) -> Array:
    """By side, point and control: limits that keep a rough solve on the guess's root. They rest on samples."""
    eq, limits = model.eq, np.array([at.u - np.inf, at.u + np.inf])
    if not eq.algebraic.any():
        return limits
    here = _orientation(model, at)
    for k in np.flatnonzero(eq.algebraic).tolist():
        for side, way in enumerate((-1, 1)):
            trials = np.repeat(at.u[None], len(DISTANCES), axis=0)
            trials[..., k] += way * scales.u[k] * DISTANCES.reshape(-1, *[1] * at.t.ndim)
            beyond = _orientation(model, replace(at, u=trials)) * here < 0
            far = DISTANCES[beyond.argmax(axis=0)] * scales.u[k]
            near = far / 2
            for _ in range(8 * int(beyond.any())):
                middle = (near + far) / 2
                crossed = (
                    _orientation(model, replace(at, u=at.u + way * middle[..., None] * np.eye(eq.nu)[k])) * here < 0
                )
                near, far = np.where(crossed, near, middle), np.where(crossed, middle, far)
            limits[side, ..., k] = at.u[..., k] + way * np.where(beyond.any(axis=0), near, np.inf)
    return limits


@np.errstate(all="ignore")
def change_of_root(model: Model, path: Trajectory) -> str | None:
    """Where the equations' Jacobian in the algebraic states turns singular, so that two roots meet, in words."""
    eq = model.eq
    if not eq.algebraic.any():
        return None
    at = path.points(model, polynomials.radau(3))
    sign = _orientation(model, at).ravel()
    other = np.flatnonzero(sign * sign[0] <= 0)
    if not other.size:
        return None
    names = " and ".join(map(repr, list(model.statement.algebraics)[:4]))
    return (
        f"near t = {at.t.ravel()[other[0]]:.4g} there is a change of root in the equation for {names}, which no "
        "trajectory can follow. Give the algebraic states bounds that admit one root only"
    )
