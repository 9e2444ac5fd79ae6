"""How far below zero a state can go before a denominator changes sign, as that of S / (K + S) does at -K.

Beyond such a pole the equations have false solutions, which a coarse mesh finds. The samples here only place guards.
"""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import depends, nodes
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory

DEPTHS = 10.0 ** -np.arange(0, 7.5, 0.5)  # of a state's size; the last stands for just below zero
SAMPLES = 6  # times along the guess
CLEAR = 0.3  # of the way to a pole: the equations are still tame there


def _denominators(eq: Equations) -> Kernel | None:
    found = [
        node.dep(node.n_dep() - 1) for node in nodes(ca.vertcat(eq.f, eq.Q)) if node.op() in (ca.OP_DIV, ca.OP_INV)
    ]
    found = [denominator for denominator in found if depends(denominator, ca.vertcat(eq.x, eq.w))]
    return Kernel(eq.point, [ca.vertcat(*found)]) if found else None


@np.errstate(all="ignore")
def safe_depths(model: Model, guess: Trajectory, scales: Scales, states: Array) -> Array:
    """By state, how far below zero a guard may stand. It is infinite if no pole is near, or if not among `states`."""
    eq, depths = model.eq, np.full(model.eq.nx, np.inf)
    kernel = eq.cached("denominators", lambda: _denominators(eq)) if states.any() else None
    if kernel is None:
        return depths
    t = np.linspace(guess.edges[0], guess.edges[-1], SAMPLES + 2)[1:-1]
    at = guess.points_at(model, t)
    at = replace(at, x=np.where(states, np.abs(at.x), at.x))
    for k in np.flatnonzero(states).tolist():
        x = np.where(np.arange(eq.nx) == k, -DEPTHS[:, None, None] * scales.x[k], at.x)
        w = np.where(eq.delays.sources == k, x[..., k, None], at.w)
        signs = np.sign(model.evaluate(kernel, replace(at, x=x, w=w))[0])
        crossed = np.flatnonzero((signs != signs[-1]).any(axis=(1, 2)))
        if crossed.size:
            depths[k] = CLEAR * DEPTHS[crossed[-1] + 1] * scales.x[k]
    return depths
