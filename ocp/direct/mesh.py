"""The mesh of a direct method: intervals, grouped into segments whose ends may move."""

from dataclasses import dataclass

import numpy as np

from ocp.model.declarations import Array
from ocp.model.model import Model
from ocp.numerics.branches import concave_controls
from ocp.numerics.grids import containing
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory
from ocp.referee.accuracy import constrained_controls


@dataclass(frozen=True, eq=False)
class Mesh:
    """Intervals between `edges`, which stretch with the knots on either side of them.

    `knots` indexes the edges that bound segments, the first and the last among them. A knot moves within
    its column of `knot_limits`. By interval and control, `stepped` says where a control is one constant.
    """

    edges: Array
    knots: Array
    knot_limits: Array
    stepped: Array

    @property
    def count(self) -> int:
        """The number of intervals."""
        return len(self.edges) - 1

    @property
    def moving(self) -> bool:
        """Whether any knot can move."""
        return bool((self.knot_limits[0] < self.knot_limits[1]).any())

    @property
    def segments(self) -> Array:
        """The segment of each interval."""
        return np.searchsorted(self.knots, np.arange(self.count), side="right") - 1

    def fractions(self) -> tuple[Array, Array]:
        """Where each interval starts within its segment, and its share of that segment."""
        times = self.edges[self.knots]
        length = np.diff(times)[self.segments]
        return (self.edges[:-1] - times[self.segments]) / length, np.diff(self.edges) / length

    def moved(self, knot_times: Array) -> Array:
        """The edges when the knots are at these times."""
        if not self.moving:
            return self.edges
        start, _ = self.fractions()
        return np.append(knot_times[self.segments] + start * np.diff(knot_times)[self.segments], knot_times[-1])


def plain_mesh(
    model: Model, edges: Array, guess: Trajectory, scales: Scales, window: tuple[float, float] | None
) -> Mesh:
    """A mesh in which only a free final time moves.

    A control that H is linear or concave in is stepped, since a free value at each node would chatter,
    except where a path constraint determines it. With a `window`,
    the final time stays within it and only the edges past its start move.
    """
    knots, limits = [0, len(edges) - 1], [[edges[0]] * 2, [edges[-1]] * 2]
    if model.eq.free_time:
        limits[1] = list(model.tf_bounds)
    if window is not None:
        limits[1] = [
            max(limits[1][0], window[0] + 1e-9 * (edges[-1] - edges[0])),
            min(limits[1][1], window[1]),
        ]
        if window[0] > edges[0]:
            knots.insert(1, int(np.abs(edges - window[0]).argmin()))
            limits.insert(1, [window[0]] * 2)
    holder = containing(guess.edges, edges)
    constrained = (
        model.eq.in_path_constraints if guess.mu is None else constrained_controls(model, guess, scales)[holder]
    )
    stepped = (model.eq.linear & ~constrained) | concave_controls(model, guess)[holder]
    return Mesh(edges, np.array(knots), np.array(limits).T, stepped)
