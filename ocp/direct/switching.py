"""Making switching times unknowns, once refinement has shown the order of the arcs."""

import numpy as np

from ocp.direct.mesh import Mesh
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.solution import grids
from ocp.solution.arcs import arcs_of
from ocp.solution.trajectory import Trajectory


def switching_mesh(model: Model, trajectory: Trajectory, constrained: Array) -> Mesh | None:
    """A mesh with a movable knot at each switch of a linear control, and its bang arcs pinned.

    Returns None if no such control switches.
    """
    edges, span = trajectory.edges, trajectory.edges[-1] - trajectory.edges[0]
    bounds = {"lower": model.u_lower, "upper": model.u_upper}
    arcs = {
        k: arcs_of(trajectory.u, k, (model.u_lower[k], model.u_upper[k]), ~constrained[:, k])
        for k in np.flatnonzero(model.switchable).tolist()
    }
    fixed = model.breaks(edges[-1])
    found = np.unique([arc.start for listed in arcs.values() for arc in listed[1:]])
    found = found[np.diff(found, prepend=-np.inf) > 1e-6 * span]
    switches = np.array([t for t in found if not (np.abs(fixed - t) < 1e-6 * span).any()])
    if not 0 < len(switches) <= 50 or any(a.kind == "interior" for listed in arcs.values() for a in listed):
        return None

    # The cluster of short intervals that located a switch has done its work, and would only ring.
    inner = edges[1:-1]
    clear = np.abs(inner[:, None] - switches).min(axis=1) > span / 200
    roomy = np.maximum(np.diff(edges)[:-1], np.diff(edges)[1:]) > 2 * np.abs(inner[:, None] - switches).min(axis=1)
    new = grids.with_edges(np.concatenate([edges[:1], inner[clear & ~roomy], edges[-1:]]), np.append(switches, fixed))
    times = np.sort(np.concatenate([edges[[0, -1]], switches, fixed]))
    gaps = 0.45 * np.diff(times)
    room = np.array([np.append(0, -gaps), np.append(gaps, 0)]) * np.isin(times, switches)
    limits = times + room
    if model.eq.free_time:
        limits[:, -1] = np.clip(times[-1] + np.array([-1, 1]) * gaps[-1], model.v_lower[-1], model.v_upper[-1])

    middle = (new[:-1] + new[1:]) / 2
    pinned = np.full((len(middle), model.eq.nu), np.nan)
    for k, listed in arcs.items():
        for arc in listed:
            if arc.kind in bounds:
                pinned[(middle > arc.start) & (middle < arc.end), k] = bounds[arc.kind][k]
    return Mesh(new, np.searchsorted(new, times), limits, np.tile(model.eq.linear, (len(middle), 1)), pinned)
