"""The distance between two controls, counted only where the Hamiltonian cares."""

import numpy as np

from ocp.indirect.law import ControlLaw
from ocp.model.declarations import Array
from ocp.solution.scales import Scales


def control_distance(law: ControlLaw, other: Array, scales: Scales) -> Array:
    """Each node's and control's share of ∫|u - other| dt / ∫ max(|u|, |other|) dt.

    A node is left out if moving the control there by a tenth of its size, throughout the horizon, would
    change the cost by less than 1e-5 through H's curvature and by less than 1e-4 through its slope.
    """
    grid, u = law.grid, law.at.u
    span, nudge = grid.edges[-1] - grid.edges[0], 0.1 * scales.u
    slope, curvature = (np.abs(values)[grid.groups] * span / scales.cost for values in (law.slope, law.curvature))
    determined = (slope * nudge > 1e-4) | (curvature * nudge**2 / 2 > 1e-5)
    other = other - 2 * np.pi * np.round((other - u) / (2 * np.pi)) * grid.model.periodic
    weights = grid.weights[..., None]
    size = (weights * np.maximum(np.abs(u), np.abs(other))).sum(axis=(0, 1))
    return np.asarray(weights * np.abs(u - other) * determined / np.maximum(size, 5e-2 * span * scales.u))
