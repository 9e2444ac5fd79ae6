"""Making switching times unknowns, once a mesh has shown the order of the arcs.

An edge that moves onto a junction does what refinement needs many short intervals and many solves for. It also makes
the costates unique, as they are not when a switch merely happens to lie on a fixed edge. No control is fixed, so a
wrong order of arcs gives a poor mesh but no wrong answer.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ocp.direct.attempts import Solved
from ocp.direct.mesh import Mesh, plain_mesh
from ocp.direct.progress import Progress
from ocp.direct.runs import Exhausted, Stopped
from ocp.direct.stages import POLISH, SWITCHING, WARM, Stage
from ocp.model.declarations import Array
from ocp.numerics import grids, polynomials
from ocp.numerics.arcs import BRIEF, Arc, arcs_of
from ocp.numerics.trajectory import Piecewise
from ocp.referee.accuracy import constrained_controls
from ocp.referee.refinement import Outcome, Referee, Rigour

MOST_SWITCHES = 50  # more is chatter, whose times mean nothing
APART = 1e-6  # of the horizon: switches that are nearer are one
SPILLED = 0.03  # of an interval: a smaller share may be only the slope of the next arc
GLIDING = 0.05  # of its size: a control that changes less about a junction does not jump there
ROOM = 0.45  # of the way to its neighbour: how far a switch may move in one solve
PRESSED = 1e-3  # of its room: a final time this near to a limit that is not the user's was held back by it
RATION = 1.0, 1e5  # the effort of a polish: as a share of the solve's, and at least
BANG = ("lower", "upper")


@dataclass(frozen=True)
class Switching:
    """Solves with edges on the switches. They move until that fails, and are then held until that fails too."""

    holding: bool = True
    tries: int = 2  # a first failure may be only that of a poor guess
    knots: int = 0  # of the last solve, if they moved

    def attempt(self, progress: Progress) -> tuple[Solved | None, "Switching"]:
        """The answer on such a mesh, if there are switches and it can be had."""
        laid = _laid(progress) if self.holding and not progress.model.moves_past_breaks else None
        if laid is None:
            return None, replace(self, knots=0)
        progress, mesh = laid
        if self.tries and (solved := _solved(progress, mesh, SWITCHING)):
            return solved, Switching(tries=1, knots=len(mesh.knots))
        progress.runner.task.journal.note("holding the edges where the switches seem to be")
        plain = plain_mesh(progress.model, mesh.edges, progress.guess, progress.scales, None)
        solved = _solved(progress, replace(plain, stepped=mesh.stepped), WARM)
        tries = max(self.tries - 1, 0)
        return solved, Switching(holding=bool(solved or tries), tries=tries)

    def polished(self, progress: Progress, referee: Referee, outcome: Outcome) -> Outcome:
        """The outcome with an edge on every switch, if that is quick, as accurate and no dearer."""
        task = referee.task.rationed(*RATION)
        laid = _laid(replace(progress, runner=replace(progress.runner, task=task), kept=[]))
        if laid is None or not self.tries or len(laid[1].knots) == self.knots:
            return outcome
        try:
            solved = _solved(*laid, POLISH)
        except Exhausted:
            solved = None
        if solved:
            polished = replace(referee, refine=False).review(solved[0], progress.scales, Rigour())
            assert isinstance(polished, Outcome)
            saving = (outcome.trajectory.cost - polished.trajectory.cost) / progress.scales.cost
            if polished.error <= task.tol and saving >= -task.tol / 2:
                return replace(polished, stats=polished.stats | {"rounds": outcome.stats["rounds"] + 1})
        task.journal.note("that did not help, so the answer before it stands")
        return outcome


def can_switch(progress: Progress) -> bool:
    """Whether the next solve will have moving edges."""
    return not progress.model.moves_past_breaks and _laid(progress) is not None


def _solved(progress: Progress, mesh: Mesh, stage: Stage) -> Solved | None:
    try:
        candidate, progress = progress.solved(mesh, stage)
    except Stopped:
        return None
    tf, limits = progress.edges[-1], mesh.knot_limits[:, -1]
    pressed = (np.abs(limits - tf) < PRESSED * (mesh.edges[-1] - mesh.edges[mesh.knots[-2]])) & (
        limits != progress.model.tf_bounds
    )
    return None if progress.model.eq.free_time and pressed.any() else (candidate, progress)


def _laid(progress: Progress) -> tuple[Progress, Mesh] | None:
    """A mesh with a movable knot wherever a linear control meets or leaves a bound, and a guess that jumps there."""
    model, guess, method = progress.model, progress.guess, progress.runner.method
    # The map to delayed values is laid once for a mesh, so there refinement must find the switches.
    if not (method.refine and model.time.divisible and model.switchable.any()) or model.eq.nw:
        return None
    free = ~constrained_controls(model, guess, progress.scales)[grids.containing(guess.edges, guess.u.edges)]
    arcs = {
        k: _sharpened(guess.u, k, (model.u_lower[k], model.u_upper[k]), free[:, k])
        for k in np.flatnonzero(model.switchable).tolist()
    }
    edges = method.adapt(model, progress.edges, guess)
    fixed = model.breaks(edges[-1])
    jumps = [t for k, listed in arcs.items() for t in _jumps(guess.u, k, listed, progress.scales.u[k])]
    switches = _apart(np.unique(jumps), np.append(fixed, edges[[0, -1]]), edges[-1] - edges[0])
    singular = any(arc.kind == "singular" for listed in arcs.values() for arc in listed)
    if len(switches) > MOST_SWITCHES or not (len(switches) or singular):
        return None
    edges = grids.with_edges(edges, np.append(switches, fixed))
    times = np.sort(np.concatenate([edges[[0, -1]], switches, fixed]))
    gaps = ROOM * np.diff(times)
    limits = times + np.array([np.append(0, -gaps), np.append(gaps, 0)]) * np.isin(times, switches)
    if model.eq.free_time:
        limits[:, -1] = np.clip(times[-1] + np.array([-1, 1]) * gaps[-1], *model.tf_bounds)

    stepped, u = plain_mesh(model, edges, guess, progress.scales, None).stepped, guess.u.on(edges, guess.u.nodes)
    middle = (edges[:-1] + edges[1:]) / 2
    for k, listed in arcs.items():
        for arc in listed:
            within = (middle > arc.start) & (middle < arc.end)
            if arc.kind in BANG:
                stepped[within, k], u[within, :, k] = True, (model.u_lower, model.u_upper)[BANG.index(arc.kind)][k]
            elif arc.kind == "singular" and not model.eq.in_path_constraints[k]:
                stepped[within, k] = False
    guess = replace(guess, u=Piecewise(edges, guess.u.nodes, u, guess.u.limits))
    return replace(progress, guess=guess), Mesh(edges, np.searchsorted(edges, times), limits, stepped)


def _sharpened(u: Piecewise, k: int, bounds: tuple[float, float], free: Array) -> list[Arc]:
    """The arcs of control `k`. A bang arc that spills into the next interval is lengthened to have the same area."""
    arcs, edges = arcs_of(u, k, bounds, free), u.edges
    level = u.local(u.nodes)[..., k] @ polynomials.weights(u.nodes)
    for n in range(len(arcs) - 1):
        before, after = arcs[n : n + 2]
        if (before.kind in BANG) == (after.kind in BANG):
            continue
        bang, other, way = (before, after, 1) if before.kind in BANG else (after, before, -1)
        i = int(np.searchsorted(edges, after.start, side="right" if way > 0 else "left")) - 1
        if not (0 <= i + way < len(level) and other.start <= edges[i + way] and edges[i + way + 1] <= other.end):
            continue
        share = (level[i] - level[i + way]) / (bounds[BANG.index(bang.kind)] - level[i + way])
        if SPILLED < share < 1:
            t = float(edges[i] + (edges[i + 1] - edges[i]) * (share if way > 0 else 1 - share))
            arcs[n : n + 2] = before._replace(end=t), after._replace(start=t)
    return arcs


def _jumps(u: Piecewise, k: int, arcs: list[Arc], size: float) -> list[float]:
    """When control `k` jumps to a bound or from one. Where it glides there, the cost has no hold on the time."""
    level = u.values[..., k] @ polynomials.weights(u.nodes)
    times = np.array([pair[1].start for pair in pairwise(arcs) if _is_junction(pair, u.edges[-1] - u.edges[0])])
    i = np.searchsorted(u.edges, times)[:, None] + np.arange(-2, 2)
    return list(times[np.ptp(level[np.clip(i, 0, len(level) - 1)], axis=1) > GLIDING * size])


def _is_junction(pair: tuple[Arc, Arc], span: float) -> bool:
    """Whether one of two arcs is a true bang arc. Beside a singular arc, a very brief one is only ringing."""
    bangs = [arc for arc in pair if arc.kind in BANG]
    return len(bangs) == 2 or any(arc.end - arc.start > BRIEF * span for arc in bangs)


def _apart(times: Array, fixed: Array, span: float) -> Array:
    """The distinct `times`, other than the `fixed` ones."""
    times = times[np.diff(times, prepend=-np.inf) > APART * span]
    return np.array([t for t in times if np.abs(fixed - t).min() > APART * span])
