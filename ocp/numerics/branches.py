"""Controls for which H has several minima: angles, and those in which it is not convex."""

from dataclasses import replace

import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.model.symbols import column
from ocp.numerics.trajectory import Piecewise, Trajectory

SCAN = 13  # values across a control's range: every 30 degrees of an angle
RIDGE = 1.5  # steps of the scan: a lower point that is nearer is in the same valley


def unwrapped(model: Model, trajectory: Trajectory) -> Trajectory:
    """The same solution without jumps of whole turns in its angles, as far as their bounds allow."""
    if not model.time.divisible or not model.periodic.any():
        return trajectory
    values = trajectory.u.values.copy()
    for k in np.flatnonzero(model.periodic).tolist():
        angle = np.unwrap(values[..., k].ravel())
        centre = np.clip(0.0, model.u_lower[k] + np.pi, model.u_upper[k] - np.pi)
        angle -= 2 * np.pi * np.round((angle.mean() - centre) / (2 * np.pi))
        angle += 2 * np.pi * np.ceil(np.maximum(model.u_lower[k] - angle - 1e-9, 0) / (2 * np.pi))
        angle -= 2 * np.pi * np.ceil(np.maximum(angle - model.u_upper[k] - 1e-9, 0) / (2 * np.pi))
        values[..., k] = angle.reshape(values.shape[:2])
    return replace(trajectory, u=replace(trajectory.u, values=values))


def _curvature(model: Model, at: Points, duals: tuple[Array, Array, Array]) -> Array:
    eq = model.eq
    kernel = eq.hamiltonian_kernel("H curvature", lambda: [column(eq.H_uu[k, k] for k in range(eq.nu))])
    return model.evaluate(kernel, at, *duals)[0]


def concave_controls(model: Model, trajectory: Trajectory) -> Array:
    """By interval and control: whether H is a downward parabola in it, so that it can only jump between bounds."""
    eq, s = model.eq, (0.0, 0.5, 1.0)
    unpriced = np.zeros(eq.nx), np.zeros(eq.ng), np.eye(eq.nq)[0]
    if trajectory.lam is None and eq.delays.bent.any():  # only a trajectory with multipliers shows the later H
        lam, mu = (Piecewise(trajectory.edges[[0, -1]], (0.0,), zero[None, None]) for zero in unpriced[:2])
        trajectory = replace(trajectory, lam=lam, mu=mu, nu=unpriced[2])
    duals = unpriced if trajectory.lam is None else trajectory.duals(model, s)
    candidates = eq.parabolic & ~eq.in_path_constraints & np.isfinite(model.u_upper - model.u_lower)
    return np.asarray(candidates & (_curvature(model, trajectory.points(model, s), duals) < 0).all(axis=1))


def scan_range(model: Model, k: int) -> Array:
    """Values across all that control `k` can do; none if it is unbounded."""
    if np.isfinite(model.u_upper[k] - model.u_lower[k]):
        return np.linspace(model.u_lower[k], model.u_upper[k], SCAN)
    centre = np.clip(0.0, model.u_lower[k] + np.pi, model.u_upper[k] - np.pi)
    return centre + np.linspace(-np.pi, np.pi, SCAN * int(model.periodic[k]))


@np.errstate(all="ignore")
def better_branch(model: Model, at: Points, duals: tuple[Array, Array, Array]) -> tuple[Array, Array]:
    """The controls, moved wherever a scan finds H lower beyond a ridge, and how much lower.

    A nonlinear program is at a local optimum with each node in either valley, so it cannot move a switch
    between them by itself.
    """
    eq, u, saving = model.eq, at.u, np.zeros(at.t.shape)
    if not model.time.has_minimum_principle or any(row.on_control for row in eq.path_rows):
        return u, saving
    kernel = eq.hamiltonian_kernel("H value", lambda: [eq.H])
    convex = eq.parabolic & (_curvature(model, at, duals) >= 0).all(axis=(0, 1))
    for k in np.flatnonzero(model.movable & (model.hold == 0) & ~convex & ~eq.linear).tolist():
        scan = scan_range(model, k)
        if not scan.size:
            continue
        trials = np.repeat(u[None], SCAN + 1, axis=0)
        trials[1:, ..., k] = scan[:, None, None]
        H = np.nan_to_num(model.evaluate(kernel, replace(at, u=trials), *duals)[0][..., 0], nan=np.inf)
        target = scan[H[1:].argmin(axis=0)]
        gain = (H[0] - H[1:].min(axis=0)) * (np.abs(target - u[..., k]) > RIDGE * (scan[1] - scan[0]))
        moved = gain > 1e-9 * np.abs(H[0])
        u = np.where(moved[..., None] & (np.arange(eq.nu) == k), target[..., None], u)
        saving += np.where(moved, gain, 0.0)
    return u, saving
