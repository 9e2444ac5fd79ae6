"""When a trajectory crosses the thresholds of its switches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.errors import MAX_INTERVALS
from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.switches import Switch
from ocp.model.symbols import STAIRS, column
from ocp.numerics import grids
from ocp.numerics.excursions import times_to_look_at
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory, node_times

SCAN = tuple(np.linspace(0, 1, 33))  # fractions of an interval at which a guess's branches are read
ROUNDING = 1e-14  # of a gap's size: what interpolation adds to a state that rests on the threshold
LOCATED = 1e-10  # of the horizon: how well a simulation places a crossing
ON_IT, BESIDE = 1e-3, 1e-9  # of a gap's size: a state this near is at the threshold; where each side's rate is read
PUSH = 1e-3  # of a gap's size over the horizon: a slower rate is only the error of a control that holds it still
MOST_ROUNDS = 14  # of Newton's method on the crossing times: about four, and as many again for hidden ones


@dataclass(frozen=True, eq=False)
class Timeline:
    """The branches that one switch takes, and the `times` between them. A branch is -1 or 1, or for stairs the step."""

    times: Array
    branches: Array

    def at(self, t: Array) -> Array:
        """The branches at some times."""
        return np.asarray(self.branches[np.searchsorted(self.times, t, side="right")])

    def overlaid(self, start: float, end: float, branch: float) -> "Timeline":
        """With another branch from `start` to `end`, which may be infinite."""
        cuts = np.union1d(self.times, [t for t in (start, end) if np.isfinite(t)])
        firsts = np.append(-np.inf, cuts)
        return timeline_of(cuts, np.where((start <= firsts) & (firsts < end), branch, self.at(firsts)))


def timeline_of(times: Array, branches: Array) -> Timeline:
    """The timeline without the times at which nothing changes."""
    changes = np.diff(branches) != 0
    return Timeline(times[changes], branches[np.append(True, changes)])


def level_between(switch: Switch, branch: Array | float, other: Array | float) -> Array:
    """The value of a switch's gap as it passes from a branch toward another."""
    return np.where(switch.node.op() in STAIRS, branch + (np.asarray(other) > branch), 0.0)


class Gaps:
    """The gaps of some switches, with their rates of change and their sizes."""

    def __init__(self, model: Model, switches: Sequence[Switch]) -> None:
        self.model, self.switches, eq = model, switches, model.eq
        gaps = column(switch.gap for switch in switches)

        def build() -> Kernel:
            slopes = ca.SX.sym("slopes", eq.d.numel())
            rates = ca.jtimes(gaps, ca.vertcat(eq.t, eq.x, eq.d), ca.vertcat(1, eq.f, slopes))
            return Kernel([*eq.point, slopes], [gaps, ca.densify(rates), ca.jacobian(gaps, ca.vertcat(eq.t, eq.x))])

        self.kernel = eq.cached(("gaps", *(switch.node.element_hash() for switch in switches)), build)
        self._stairs = np.array([switch.node.op() in STAIRS for switch in switches], dtype=bool)
        # Exactly on a threshold, a < b is false and a <= b is true.
        self._tie = np.array([-1.0 if switch.node.is_op(ca.OP_LE) else 1.0 for switch in switches])

    def at(self, points: Points) -> list[Array]:
        """The gaps, their rates, and the nonzeros of their Jacobian in (t, x)."""
        return self.model.evaluate(self.kernel, points, self.model.signal_pieces(points.t)[1])

    def branches(self, gaps: Array, noise: Array | float = 0.0) -> Array:
        """The branches that these gaps put the switches on. One within its `noise` of a threshold is on it."""
        return np.where(self._stairs, np.floor(gaps + noise), np.where(np.abs(gaps) <= noise, self._tie, np.sign(gaps)))

    def sizes(self, path: Trajectory, scales: Scales) -> Array:
        """How much each gap changes when the time and the states change by their sizes."""
        slopes = np.abs(np.nan_to_num(self.at(path.points(self.model, (0.25, 0.75)))[2], posinf=0, neginf=0))
        sizes = self.kernel.matrix(2, slopes.max(axis=(0, 1))) @ np.append(np.ptp(path.edges), scales.x)
        return np.where(sizes > 0, sizes, 1.0)


def in_states(model: Model) -> list[Switch]:
    """The switches that end a phase when a state passes a threshold."""
    return [switch for switch in model.switches.phased if "state" in switch.on]


def located(
    model: Model, edges: Array, integrate: Callable[[Array], Trajectory | None], scales: Scales, tol: float
) -> Array:
    """`edges` and the crossing times, found by Newton's method. `integrate` gives the trajectory on any edges."""
    gaps, found, span = Gaps(model, in_states(model)), np.zeros(0), edges[-1] - edges[0]
    for _ in range(MOST_ROUNDS):
        path = integrate(_with(edges, found))
        if path is None:
            break
        noise = ROUNDING * gaps.sizes(path, scales)
        before, found = found, _next_estimates(gaps, path, noise)
        if len(found) > MAX_INTERVALS:
            return edges
        if len(found) == len(before) and np.abs(found - before).max(initial=0) < tol * span:
            hidden = _between_nodes(gaps, path, noise)
            if not hidden.size:
                break
            found = np.union1d(found, hidden)
    return _with(edges, found)


def _with(edges: Array, times: Array) -> Array:
    """An edge that is there already may be a break, and must stay exactly where it is."""
    apart = np.abs(times[:, None] - edges).min(axis=1) > grids.SHORTEST * (edges[-1] - edges[0])
    return np.union1d(edges, times[apart])


@np.errstate(all="ignore")
def _next_estimates(gaps: Gaps, path: Trajectory, noise: Array) -> Array:
    """A Newton step from the nearer of each two nodes between which a branch changes.

    A node's own rate is that of the smooth flow to the threshold or from it, whichever side it is on.
    """
    model, nodes = gaps.model, path.x.nodes
    t, (values, rates, _) = node_times(path.edges, nodes), gaps.at(path.points(model, nodes))
    branches, found = gaps.branches(values, noise), []
    changes = branches[:, 1:] != branches[:, :-1]
    for i, j in np.argwhere(changes.any(axis=2)):
        pair = slice(j, j + 2)
        for k in np.flatnonzero(changes[i, j]).tolist():
            misses = values[i, pair, k] - level_between(gaps.switches[k], *branches[i, pair, k])
            near = int(np.abs(misses).argmin())
            step = t[i, j + near] - misses[near] / rates[i, j + near, k]
            secant = t[i, j] + (t[i, j + 1] - t[i, j]) * misses[0] / (misses[0] - misses[1])
            found.append(step if t[i, j] <= step <= t[i, j + 1] else secant)
    # A crossing that is exactly on an edge shows between no two nodes of an interval.
    found += path.edges[1:-1][(branches[1:, 0] != branches[:-1, -1]).any(axis=1)].tolist()
    times = np.sort([time for time in found if np.isfinite(time)])
    return np.asarray(times[np.diff(times, prepend=-np.inf) > LOCATED * np.ptp(path.edges)])


@np.errstate(all="ignore")
def _between_nodes(gaps: Gaps, path: Trajectory, noise: Array) -> Array:
    """The turns of a switch that share two neighbouring nodes with another of its turns, which hides them."""
    nodes, found = node_times(path.edges, path.x.nodes).ravel(), []
    for k, switch in enumerate(gaps.switches):
        looked = times_to_look_at(gaps.model, switch, path)
        turns = np.flatnonzero(np.diff(gaps.branches(gaps.at(path.points_at(gaps.model, looked))[0], noise)[:, k]))
        times = (looked[turns] + looked[turns + 1]) / 2
        pair = np.searchsorted(nodes, times)
        found.append(times[np.bincount(pair)[pair] > 1])
    return np.concatenate(found)


@np.errstate(all="ignore")
def timelines(gaps: Gaps, path: Trajectory, scales: Scales, faint: float = 0.0) -> list[Timeline]:
    """What each switch does along a trajectory, without the excursions of less than `faint` of its gap's size."""
    model, sizes, found = gaps.model, gaps.sizes(path, scales), []
    fractions = tuple(np.clip(SCAN, 1e-6, 1 - 1e-6))
    t = node_times(path.edges, fractions).ravel()
    values = np.nan_to_num(gaps.at(path.points(model, fractions))[0]).reshape(len(t), -1)
    branches, interval = gaps.branches(values), np.arange(len(t)) // len(SCAN)
    for k, switch in enumerate(gaps.switches):
        gap, branch = values[:, k], branches[:, k].copy()
        depth = np.minimum(gap - branch, branch + 1 - gap) if switch.node.op() in STAIRS else np.abs(gap)
        runs = np.split(np.arange(len(t)), np.flatnonzero(np.diff(branch)) + 1)
        deep = [run for run in runs if depth[run].max() >= faint * sizes[k]] or runs[:1]
        starts = np.array([run[0] for run in deep[1:]], dtype=int)
        misses = [gap[starts + side] - level_between(switch, branch[starts - 1], branch[starts]) for side in (-1, 0)]
        within = t[starts - 1] + (t[starts] - t[starts - 1]) * np.clip(misses[0] / (misses[0] - misses[1]), 0, 1)
        times = np.where(interval[starts] == interval[starts - 1], within, path.edges[interval[starts]])
        found.append(timeline_of(times, np.array([branch[run[0]] for run in deep])))
    return found


def sliding(model: Model, at: Points, sizes: Array, beyond: float | None = None) -> Switch | None:
    """A switch on whose threshold one point is, if the equations lead back to it from both sides.

    With the branch `beyond` the threshold, only that side counts.
    """
    switches = in_states(model)
    if not switches:
        return None
    gaps = Gaps(model, switches)
    values, _, nonzeros = gaps.at(at)
    slopes = gaps.kernel.matrix(2, nonzeros.ravel())[:, 1:]
    for k, switch in enumerate(switches):
        level = np.round(values.ravel()[k]) if switch.node.op() in STAIRS else 0.0
        size, miss = np.abs(slopes[k]) @ sizes, values.ravel()[k] - level
        if size > 0 and abs(miss) < ON_IT * size:
            way = np.sign(slopes[k]) * sizes / size
            below, above = (
                gaps.at(replace(at, x=at.x + way * (side * BESIDE * size - miss)))[1].ravel()[k] for side in (-1, 1)
            )
            firm = PUSH * size / (model.final_time(at.v) - model.t0)
            if below > 0 > above if beyond is None else above < -firm if beyond >= level else below > firm:
                return switch
    return None


def slides(switch: Switch, t: float) -> str:
    """What sliding is, and its cure, for a message."""
    return (
        f"slides along the threshold of {switch.text!r} from t = {t:.4g}: the equations lead back to it from both "
        "sides, so the switch would chatter without end. Smooth the step, as in (1 + tanh(z/width))/2 for z > 0"
    )
