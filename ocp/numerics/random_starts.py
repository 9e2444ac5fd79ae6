"""More starts, for a problem that may have several optima.

Most random controls average out, and lead to the optimum already found. So each start is the one of several draws
whose states run furthest from those of every earlier start and answer.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ocp.model.declarations import Array
from ocp.numerics.guess import Restart, Start, Starts, inside
from ocp.numerics.integration import OUTPUT_NODES, Flow, integrate
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.trajectory import Piecewise, Trajectory, node_times

DRAWS = 10  # for each start: together they cost less than its solve
MOST_PIECES = 8  # of a drawn control: more would average out
LEAST, MOST = 0.3, 10.0  # of its apparent size: the sizes over which an unbounded quantity is spread
RUNAWAY = 3.0  # of a state's size: a simulation that is going to blow up is of no use beyond this
PARTS = 24  # of the horizon, simulated in turn, since a failure loses all of a simulation
GOLDEN = (5**0.5 - 1) / 2  # its multiples, modulo 1, cover a range evenly however few they are
RTOL, SAMPLES = 1e-3, 20  # a rough course is enough to tell two apart


class Scatter:
    """A source of seeded starts. Sizes come from the first answer, or without one from the first start."""

    def __init__(self, first: Starts, seed: int, answer: Trajectory | None) -> None:
        self._model = model = first.model
        self._rng, self._visited = np.random.default_rng(seed), list[Trajectory]()
        self._place = self._rng.uniform()
        guessed = first.fallback()
        typical = answer or guessed
        self._scales: Scales = scales_of(model, typical)
        self._constants, self._end = guessed.v, typical.final_state
        self._level = typical.u(_times(typical)).mean(axis=0)
        # A control at rest has no size of its own, and is given the one that would move the states.
        rest = np.clip(np.zeros((1, 1, model.eq.nu)), model.u_lower, model.u_upper)
        moving = scales_of(model, replace(typical, u=Piecewise(typical.edges[[0, -1]], (0.0,), rest))).u
        self._sizes = np.sort([self._scales.u, moving], axis=0)

    def away_from(self, answers: Sequence[Trajectory]) -> Starts:
        """The next start, given the answers so far."""
        self._place = (self._place + GOLDEN) % 1
        known = np.array([self._course(path) for path in (*answers, *self._visited)])
        reach = LEAST * (MOST / LEAST) ** self._place
        draws = [self._followed(Starts(self._model, self._draw(reach), local=True)) for _ in range(DRAWS)]
        starts, path = max(draws, key=lambda draw: self._distance(draw[1], known))
        self._visited.append(path)
        return starts

    def _draw(self, reach: float) -> dict[str, Any]:
        """Random constants and steps of the controls. Those without bounds go `reach` times their size."""
        model, rng, centre = self._model, self._rng, self._constants
        level = rng.uniform(0.02, 0.98, model.eq.nv)
        wide = centre + (2 * level - 1) * reach * np.maximum(np.abs(centre), 1)
        drawn: dict[str, Any] = dict(
            zip(model.statement.variables, inside(model.v_lower, model.v_upper, level, resting=wide), strict=False)
        )
        tf = model.final_time(centre)
        if model.eq.free_time:
            (share,) = level[model.eq.in_v.final_time]
            tf = drawn["tf"] = np.clip(model.t0 + (tf - model.t0) * 4 ** (share - 0.5), *model.tf_bounds)

        size = reach * self._sizes[0] ** (1 - self._place) * self._sizes[1] ** self._place
        size = np.where(np.isfinite(model.u_upper - model.u_lower), np.inf, size)
        low, high = np.maximum(model.u_lower, self._level - size), np.minimum(model.u_upper, self._level + size)
        times = np.linspace(model.t0, tf, rng.integers(1, MOST_PIECES + 1) + 1)
        # A control that H is linear in spends most of its time at a bound.
        beyond = np.where(model.eq.linear, 1.0, 0.25)
        u = low + (high - low) * np.clip(rng.uniform(-beyond, 1 + beyond, (len(times), model.eq.nu)), 0.01, 0.99)
        u[-1] = u[-2]
        return drawn | {
            name: (times, u[:, k], "previous")
            for k, name in enumerate(model.control_names)
            if not model.eq.algebraic[k]
        }

    def _followed(self, starts: Starts) -> tuple[Starts, Trajectory]:
        """A draw and its states. If they blow up, it keeps them until they run away, and then heads for the end.

        Dropping such a draw would leave unstable dynamics with only the tamest starts.
        """
        model, path = self._model, starts.fallback()
        edges, nodes, state = path.u.edges, model.time.stored_at(OUTPUT_NODES), model.initial_state(path.v)
        whole = integrate(model, edges, path.u, path.v, state, self._scales, RTOL)
        if whole.finished:
            return starts, replace(path, x=whole.x)
        kept = np.empty((0, len(nodes), model.eq.nx))
        for part in np.array_split(np.arange(len(edges) - 1), min(PARTS, len(edges) - 1))[:-1]:
            own = edges[part[0] : part[-1] + 2]
            if model.eq.nw:  # no part can be simulated by itself, and the method of steps keeps what it reached
                flow = Flow(Piecewise(own, nodes, whole.x.values[part]), whole.integrals[part], path.u)
            else:
                flow = integrate(model, own, path.u, path.v, state, self._scales, RTOL)
            if not flow.finished or np.abs(flow.x.values / self._scales.x).max() > RUNAWAY:
                break
            kept, state = np.concatenate([kept, flow.x.values]), flow.x.values[-1, -1]
        rest = edges[len(kept) :]
        shares = (node_times(rest, nodes)[..., None] - rest[0]) / (rest[-1] - rest[0])
        x = np.clip(np.concatenate([kept, state + shares * (self._end - state)]), model.x_lower, model.x_upper)
        path = replace(path, x=Piecewise(edges, nodes, x))
        return Restart(model, Start("a simulation of random controls, until it runs away", path)), path

    def _distance(self, path: Trajectory, known: Array) -> float:
        """From the nearest of the `known` courses."""
        return float(np.abs(self._course(path) - known).mean(axis=(1, 2)).min()) if known.size else 0.0

    def _course(self, path: Trajectory) -> Array:
        """The states within their bounds, on a scale that is logarithmic far out, so that no one of them decides."""
        x = np.clip(path.x(_times(path)), self._model.x_lower, self._model.x_upper)
        return np.asarray(np.arcsinh(x / self._scales.x))


def _times(path: Trajectory) -> Array:
    return np.linspace(path.edges[0], path.edges[-1], SAMPLES)
