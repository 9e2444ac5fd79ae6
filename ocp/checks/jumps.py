"""Jumps of the costates, where the multiplier of a state constraint has a mass at one instant.

That happens at the final time, at a junction, and at a corner of the data. The methods put such a mass on the last
node of an interval. Read as a density, it would bend the costates throughout that interval.
"""

from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import column, depends
from ocp.numerics.multipliers import density_and_masses, ends_on_a_node
from ocp.numerics.trajectory import Piecewise, Trajectory

SAME_TIME = 1e-9  # of the horizon: an edge so near to another's echo is that echo
MOST_ORDERS = 3  # an equality on positions also fixes velocities, and perhaps accelerations


@dataclass(frozen=True, eq=False)
class Jumps:
    """The multipliers as a `density`, and masses at its edges.

    `drops` is by how much the costates fall at the end of each interval. `slopes` is what the masses add to the
    Lagrangian's slope in each chosen constant.
    """

    density: Piecewise
    drops: Array
    slopes: Array

    def drops_on(self, edges: Array) -> Array:
        """`drops`, for the intervals of a finer grid."""
        found = np.zeros((len(edges) - 1, self.drops.shape[1]))
        np.add.at(found, np.searchsorted((edges[1:-1] + edges[2:]) / 2, self.density.edges[1:]), self.drops)
        return found


def _consequences(eq: Equations, most: int) -> tuple[list[int], Kernel]:
    """By path constraint, how many conditions on the states alone it implies, and the Jacobian of all in (x, v, t, w).

    One is the constraint itself. An equality also holds its own rates at zero, up to the first that has a control.
    """
    orders, implied = [], []
    for k, row in enumerate(eq.path_rows):
        chain: list[ca.SX] = []
        g = eq.g[k]
        while len(chain) < most and not (depends(g, eq.inputs) if chain else row.on_control):
            chain.append(g)
            if not row.equality or not g.is_smooth() or depends(g, ca.vertcat(eq.d, eq.w)):
                break
            g = ca.jtimes(g, eq.x, eq.f) + ca.jacobian(g, eq.t)
        orders.append(len(chain))
        implied += chain
    return orders, Kernel(eq.point, [ca.jacobian(column(implied), ca.vertcat(eq.x, eq.v, eq.t, eq.w))])


def jumps_of(model: Model, path: Trajectory) -> Jumps | None:
    """The masses in the multipliers of `path`, or None if there can be none."""
    eq, mu = model.eq, path.mu
    if mu is None or not ends_on_a_node(mu) or not (model.signs.binding_rows & eq.on_states_alone).any():
        return None
    most = min(MOST_ORDERS, len(mu.nodes) - 1)
    orders, kernel = eq.cached(("consequences", most), lambda: _consequences(eq, most))
    density, masses = mu.values.copy(), []
    for k in np.flatnonzero(orders).tolist():
        density[..., k], found = density_and_masses(mu, k, orders[k], eq.path_rows[k].equality)
        masses += list(found)
    nonzeros = model.evaluate(kernel, path.points(model, (1.0,), mu.edges))[0][:, 0]
    priced = np.einsum("ji,ijk->ik", masses, kernel.matrix(0, np.nan_to_num(nonzeros, posinf=0, neginf=0)))
    drops, by_v, by_t, by_w = np.split(priced, np.cumsum([eq.nx, eq.nv, 1]), axis=1)
    slopes = by_v.sum(axis=0)
    slopes[eq.in_v.final_time] += by_t[-1]
    # A mass on a delayed state is a jump of that state's costate one delay earlier, which needs an edge there.
    for j in np.flatnonzero(by_w.any(axis=0)).tolist():
        earlier, close = mu.edges[1:] - model.lags.values[j], SAME_TIME * (mu.edges[-1] - mu.edges[0])
        k, felt = np.searchsorted(mu.edges[1:], earlier - close), earlier > model.t0 + close
        if (mu.edges[k + 1] > earlier + close)[felt].any():
            return None
        np.add.at(drops[:, eq.delays.sources[j]], k[felt], by_w[felt, j])
    return Jumps(replace(mu, values=density), drops, slopes)
