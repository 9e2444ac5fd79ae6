"""The distance between two controls, counted only where the Hamiltonian cares."""

import numpy as np

from ocp.indirect.law import ControlLaw
from ocp.model.declarations import Array
from ocp.numerics.scales import Scales
from ocp.referee.determinacy import OFF, visibility

LEAST_SIZE = 5e-2  # of its range: a control that is mostly off is measured against this, and not against itself


def control_distance(law: ControlLaw, other: Array, scales: Scales, rates: Array) -> tuple[Array, Array]:
    """Each node's and control's share of ∫|u - other| dt / ∫ max(|u|, |other|) dt, and where the two differ unseen.

    A node is left out where H hardly shows the control, against the cost's `rates` by interval. The second result
    marks the intervals in which that hides a difference.
    """
    grid, u = law.grid, law.at.u
    seen = visibility(law.slope[grid.groups], law.curvature[grid.groups], scales, rates[:, None, None]) > 1
    other = other - 2 * np.pi * np.round((other - u) / (2 * np.pi)) * grid.model.periodic
    weights, span = grid.weights[..., None], grid.edges[-1] - grid.edges[0]
    size = (weights * np.maximum(np.abs(u), np.abs(other))).sum(axis=(0, 1))
    shares = weights * np.abs(u - other) * seen / np.maximum(size, LEAST_SIZE * span * scales.u)
    steered = grid.model.steerable
    return shares * steered, (~seen & (np.abs(u - other) > OFF * scales.u)).any(axis=1) & steered
