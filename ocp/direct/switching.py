"""Making switching times unknowns, once refinement has shown the order of the arcs."""

import numpy as np

from ocp.direct.mesh import Mesh
from ocp.direct.runs import Runner, Stopped
from ocp.direct.stages import WARM
from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics import grids
from ocp.numerics.arcs import arcs_of
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory
from ocp.referee.accuracy import constrained_controls
from ocp.referee.refinement import Outcome, Referee, Rigour

MOST_SWITCHES = 50  # more is chatter, whose times mean nothing
MOST_MESHES = 4  # this is a polish, and is dropped if it needs more refinement


def with_switches_optimised(
    runner: Runner, referee: Referee, claimed: Trajectory, scales: Scales, outcome: Outcome
) -> Outcome:
    """The outcome with its switching times optimised, if that is as accurate and no dearer."""
    task, rigour = runner.task, Rigour()
    if not (referee.refine and task.model.time.divisible):
        return outcome
    mesh = switching_mesh(task.model, claimed, constrained_controls(task.model, claimed, scales))
    if mesh is None:
        return outcome
    task.journal.note("making the switching times unknowns")
    for _ in range(MOST_MESHES):
        try:
            candidate, runner = runner.solve(mesh, claimed, scales, WARM)
        except Stopped:
            break
        claimed, verdict = candidate.trajectory, referee.review(candidate, scales, rigour)
        if isinstance(verdict, Outcome):
            no_dearer = verdict.trajectory.cost <= outcome.trajectory.cost + task.tol * scales.cost / 2
            if verdict.error <= task.tol and no_dearer:
                return verdict
            break
        holder, rigour = grids.containing(claimed.edges, verdict.edges), verdict.rigour
        knots = np.searchsorted(verdict.edges, claimed.edges[mesh.knots])
        mesh = Mesh(verdict.edges, knots, mesh.knot_limits, mesh.stepped[holder], mesh.pinned[holder])
    task.journal.note("that did not help, so the answer before it stands")
    return outcome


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
    if not 0 < len(switches) <= MOST_SWITCHES or any(a.kind == "interior" for listed in arcs.values() for a in listed):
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
        limits[:, -1] = np.clip(times[-1] + np.array([-1, 1]) * gaps[-1], *model.tf_bounds)

    middle = (new[:-1] + new[1:]) / 2
    pinned = np.full((len(middle), model.eq.nu), np.nan)
    for k, listed in arcs.items():
        for arc in listed:
            if arc.kind in bounds:
                pinned[(middle > arc.start) & (middle < arc.end), k] = bounds[arc.kind][k]
    return Mesh(new, np.searchsorted(new, times), limits, np.tile(model.eq.linear, (len(middle), 1)), pinned)
