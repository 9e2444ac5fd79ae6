"""The multipliers of state constraints, which are measures and need not be unique."""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.numerics import polynomials
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Piecewise, Trajectory

SUDDEN = 3  # times the doubt in extrapolating a costate to the end of an interval: a larger miss is a jump
IMPLIED = 1e-6  # of a constraint's gradient: if the end conditions span all but this, they already impose it


def ends_on_a_node(mu: Piecewise) -> bool:
    """Whether the end of each interval is one of several nodes, so that a mass there can be told from a density."""
    return len(mu.nodes) > 1 and mu.nodes[-1] == 1


def density_and_masses(mu: Piecewise, row: int, order: int, equality: bool) -> tuple[Array, Array]:
    """One multiplier as a smooth density, and as masses at the end of each interval.

    The masses, by `order` and interval, are on the constraint and then on its rates. A method prices such a rate
    through the interpolant of the constraint's values, the one at the interval's start included.
    For an inequality neither part is negative.
    """
    values, h, weights = mu.values[..., row], np.diff(mu.edges), polynomials.weights(mu.nodes)
    points = tuple(sorted({0.0, *mu.nodes}))
    slope = polynomials.differentiation(points, points)
    stencils = np.array([np.linalg.matrix_power(slope, j)[-1] for j in range(order)])
    basis = np.vander(mu.nodes, len(mu.nodes) - order)
    parts = np.linalg.solve(np.hstack([(stencils[:, -len(weights) :] / weights).T, basis]), values.T)
    density, masses = (basis @ parts[order:]).T, parts[:order] * h
    if not equality:
        density = np.minimum(np.maximum(density, 0), values)
        masses = ((values - density) @ weights * h)[None]
    if mu.nodes[0] > 0:  # then the start of an interval is the last node of the one before
        masses[0, :-1] -= stencils[:, 0] @ masses[:, 1:]
    return density, masses * h ** np.arange(order)[:, None]


def short_of_jumps(model: Model, lam: Piecewise) -> Piecewise:
    """Costates that stop short of a jump at the end of an interval, in a problem with delays.

    A mass there would bend the whole polynomial, and a delay would carry that to times where no constraint explains it.
    """
    if not (model.eq.nw and model.time.divisible and len(lam.nodes) > 3):
        return lam
    if not (model.signs.binding_rows & model.eq.on_states_alone).any():
        return lam
    best, rough = (polynomials.resampling(lam.nodes[k:-1], (1.0,))[0] @ lam.values[:, k:-1] for k in (0, 1))
    jumping = np.abs(lam.values[:, -1] - best) > SUDDEN * np.abs(best - rough)
    jumping[-1] &= not model.end_equality.any()  # `without_repeated_prices` mends that one
    values = lam.values.copy()
    values[:, -1] = np.where(jumping, best, values[:, -1])
    return replace(lam, values=values)


def _final_slopes(eq: Equations) -> Kernel:
    z = ca.vertcat(eq.x, eq.v)
    return Kernel(eq.point, [ca.jacobian(ca.substitute(rows, eq.t, eq.tf), z) for rows in (eq.E, eq.g)])


def _implied(model: Model, path: Trajectory) -> tuple[Array, Array]:
    """For each path constraint, the blend of end equalities that has its gradient at the end, or zeros; and E_x."""
    eq, scales = model.eq, scales_of(model, path)
    kernel = eq.cached("final slopes", lambda: _final_slopes(eq))
    nonzeros = model.evaluate(kernel, model.final_point(path.final_state, path.v))
    E_z, g_z = (np.nan_to_num(kernel.matrix(k, nonzeros[k]), posinf=0, neginf=0) for k in (0, 1))
    usable = np.append(False, model.end_equality) & [eq.Q[k].is_zero() for k in range(eq.nq)]
    sizes = np.append(scales.x, scales.v)
    ends, wanted = E_z * sizes * (usable / scales.totals)[:, None], g_z * sizes
    blends = np.linalg.lstsq(ends.T, wanted.T, rcond=IMPLIED)[0].T
    spanned = np.abs(blends @ ends - wanted).sum(axis=1) < IMPLIED * np.abs(wanted).sum(axis=1)
    spanned &= ~eq.on_delayed_values
    return blends * usable / scales.totals * (spanned & eq.on_states_alone)[:, None], E_z[:, : eq.nx]


def repeated_at_the_end(model: Model, path: Trajectory) -> Array:
    """Which equalities on the states the end conditions already impose at the final time."""
    candidates = model.path_equality & model.eq.on_states_alone
    if not (candidates.any() and model.end_equality.any()):
        return np.zeros(model.eq.ng, dtype=bool)
    return np.asarray(candidates & _implied(model, path)[0].any(axis=1))


def without_repeated_prices(model: Model, path: Trajectory) -> Trajectory:
    """A direct answer in which no state constraint has a price for what the end conditions impose too.

    Where the final state is fixed on a constraint, a mass of its multiplier at the last node and the end multipliers
    can cancel, so a solver leaves both at any size. That mass would spoil the costates of the whole last interval.
    """
    lam, mu, nu = path.lam, path.mu, path.nu
    if lam is None or mu is None or nu is None or not ends_on_a_node(mu):
        return path
    if not ((model.signs.binding_rows & model.eq.on_states_alone).any() and model.end_equality.any()):
        return path
    blends, E_x = _implied(model, path)
    densities, costates, handed_over = mu.values.copy(), lam.values.copy(), np.zeros(len(nu))
    for k in np.flatnonzero(blends.any(axis=1)).tolist():
        density, masses = density_and_masses(mu, k, 1, model.path_equality[k])
        densities[-1, :, k] = density[-1]
        handed_over += masses[0, -1] * blends[k]
    costates[-1, -1] += handed_over @ E_x
    return replace(path, lam=replace(lam, values=costates), mu=replace(mu, values=densities), nu=nu + handed_over)
