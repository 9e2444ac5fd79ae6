"""Where a trajectory comes closest to a curved constraint. A small obstacle on a long way fits between any nodes."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column, depends
from ocp.numerics import polynomials
from ocp.numerics.trajectory import Trajectory, node_times

FRACTIONS = polynomials.gauss(8)  # irrational, so that no time falls on an edge, where a control has two values
ZOOMS = 4  # each narrows the search about tenfold
MOST_PEAKS = 8  # of each constraint, the highest


class Curved(NamedTuple):
    """The path constraints whose slopes vary, with kernels for their values and their Jacobian in (x, u, v, w)."""

    rows: Array
    values: Kernel
    slopes: Kernel


def curved_rows(eq: Equations) -> Curved:
    """The path constraints that are not linear with constant coefficients."""

    def build() -> Curved:
        slopes = ca.jacobian(eq.g, ca.vertcat(eq.x, eq.u, eq.v, eq.w))
        varying = ca.vertcat(eq.t, eq.x, eq.u, eq.v, eq.d, eq.w)
        rows = [r for r in range(eq.ng) if depends(slopes[r, :], varying)]
        values = ca.densify(column(eq.g[r] for r in rows))
        return Curved(np.array(rows, dtype=int), Kernel(eq.point, [values]), Kernel(eq.point, [slopes[rows, :]]))

    return eq.cached("curved rows", build)


def closest_approaches(model: Model, path: Trajectory) -> Points | None:
    """The points at which the curved inequalities peak, if there are any."""
    rows, kernel, _ = curved_rows(model.eq)
    sought = (model.signs.binding_rows & ~model.path_equality & ~model.eq.floors)[rows]
    if not (model.time.divisible and sought.any()):
        return None
    t = np.concatenate([path.edges[:1], node_times(path.edges, FRACTIONS).ravel(), path.edges[-1:]])
    g = model.evaluate(kernel, path.points(model, FRACTIONS))[0].reshape(-1, len(rows))
    sample, row = _peaks(np.where(sought & np.isfinite(g), g, -np.inf))
    if not sample.size:
        return None
    brackets, each = t[sample[:, None] + [0, 1, 2]], np.arange(len(sample))
    for _ in range(ZOOMS):
        sides = brackets[:, :-1, None] + np.diff(brackets)[..., None] * np.array([0.0, *FRACTIONS])
        t = np.column_stack([sides.reshape(len(each), -1), brackets[:, -1]])
        g = model.evaluate(kernel, path.points_at(model, t[:, 1:-1]))[0][each, :, row]
        highest = 1 + np.nan_to_num(g, nan=-np.inf).argmax(axis=1)
        brackets = t[each[:, None], highest[:, None] + [-1, 0, 1]]
    return path.points_at(model, brackets[:, 1])


def _peaks(g: Array) -> tuple[Array, Array]:
    """The samples that are above their neighbours, and the column of each."""
    padded = np.pad(g, ((1, 1), (0, 0)), constant_values=-np.inf)
    heights = np.where((g > padded[:-2]) & (g >= padded[2:]), g, -np.inf)
    highest = np.argsort(-heights, axis=0)[:MOST_PEAKS]
    rank, row = np.nonzero(np.take_along_axis(heights, highest, axis=0) > -np.inf)
    return highest[rank, row], row
