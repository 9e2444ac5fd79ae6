"""The totals that a system conserves, and the states that only count."""

import casadi as ca
import numpy as np

from ocp.epi.terms import Expansion
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.symbols import column

CANCELLED = 1e-13  # what rounding leaves of coefficients that cancel, relative to their sizes


class Totals:
    """A total is a weighted sum of states in whose equation, multiplied out, every term cancels.

    The terms cancel or not at given parameter values: births and deaths conserve a population where they are equal.
    """

    def __init__(self, expansion: Expansion) -> None:
        system = self.system = expansion.system
        terms = expansion.independent()
        columns = {key: j for j, key in enumerate(dict.fromkeys(term.key for term in terms))}
        self._shape = len(system.states), len(columns)
        self._places = [term.state for term in terms], [columns[term.key] for term in terms]
        self._coefficients = Kernel([system.theta_symbols], [column(term.coefficient for term in terms)])
        held = {s.name() for s in ca.symvar(column(expansion.shapes[key] for _, key in expansion.collected()))}
        self.unread = np.array([name not in held for name in system.states])

    def counters(self, theta: Array) -> Array:
        """The states on which no equation depends, and which no total ties to the others."""
        counters = self.unread.copy()
        shared = len(self.among(~self.unread, theta))
        for k in np.flatnonzero(self.unread):
            counters[k] = len(self.among(~self.unread | (np.arange(len(counters)) == k), theta)) == shared
        return counters

    def among(self, states: Array, theta: Array, count: int | None = None) -> Array:
        """The weights of the totals of some states, a row for each; with `count`, of that many."""
        values = np.nan_to_num(self._coefficients(theta)[0])
        net, gross = np.zeros(self._shape), np.zeros(self._shape)
        np.add.at(net, self._places, values)
        np.add.at(gross, self._places, np.abs(values))
        net, gross = net[states], gross[states]
        by_column = _largest(gross, axis=0)
        by_row = _largest(gross / by_column, axis=1)[:, None]
        left, strengths, _ = np.linalg.svd(net / by_column / by_row, full_matrices=len(net) > net.shape[1])
        rank = int((strengths > CANCELLED).sum()) if count is None else len(net) - count
        weights = np.zeros((len(net) - rank, len(states)))
        weights[:, states] = (np.where(np.abs(left) > CANCELLED, left, 0.0) / by_row)[:, rank:].T
        return weights


def _largest(sizes: Array, axis: int) -> Array:
    largest = sizes.max(axis=axis, initial=0)
    return np.where(largest > 0, largest, 1.0)
