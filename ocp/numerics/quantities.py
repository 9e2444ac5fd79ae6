"""Expressions along a trajectory, as piecewise polynomials with error control."""

import casadi as ca
import numpy as np

from ocp.model.arguments import Points
from ocp.model.declarations import Array
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import STAIRS, column
from ocp.numerics import grids, polynomials
from ocp.numerics.trajectory import Piecewise, Trajectory

NODES = polynomials.lobatto(10)
ACCURACY = 1e-7  # of a quantity's peak, in its last Legendre coefficients: below the error of the states
ROUNDING = 1e-13  # of the terms of a quantity: what is left when they cancel is noise, which no grid resolves
MOST_ADDED = 5000  # intervals; only a quantity that chatters needs more


class Quantities:
    """A column of expressions in a model's symbols. They may have kinks and jumps of any kind."""

    def __init__(self, model: Model, expressions: ca.SX) -> None:
        eq = model.eq
        self.switches = [s for whole in ca.vertsplit(expressions) for s in model.switches.within(whole, "")]
        # For stairs, a wave that is zero at every step.
        gaps = column(ca.sin(np.pi * s.gap) if s.node.op() in STAIRS else s.gap for s in self.switches if s.jumps)
        terms = ca.densify(ca.mtimes(ca.fabs(ca.jacobian(expressions, eq.x)), ca.fabs(eq.x)))
        self.kernel = Kernel(eq.point, [expressions, gaps, terms])

    def at(self, model: Model, points: Points) -> Array:
        """The values at some points."""
        return model.evaluate(self.kernel, points)[0]

    @np.errstate(all="ignore")
    def along(self, model: Model, trajectory: Trajectory) -> Piecewise:
        """Polynomials that follow the quantities, with an edge at each jump."""
        if not model.time.divisible:
            return Piecewise(trajectory.edges, (0.0,), self.at(model, trajectory.points(model, (0.0,))))
        edges = self._first_edges(model, trajectory)
        most = len(edges) + MOST_ADDED
        s = tuple(np.clip(NODES, 1e-9, 1 - 1e-9)) if self.switches else NODES
        while True:
            values, gaps, terms = model.evaluate(self.kernel, trajectory.points(model, s, edges))
            unresolved = _rough(values, terms) | _grazing(gaps)
            finer = grids.split(edges, np.where(unresolved, 6, 1))
            if not len(edges) < len(finer) <= most:
                break
            edges = finer
        # What is left of a jump is a sliver, in which a polynomial would overshoot.
        if self.switches:
            values[unresolved] = values[unresolved, -1:]
        return Piecewise(edges, NODES, values)

    def totals(self, model: Model, trajectory: Trajectory) -> Array:
        """The integrals over the horizon, or the sums over its steps."""
        curve = self.along(model, trajectory)
        return np.asarray(np.diff(curve.edges) @ (polynomials.weights(curve.nodes) @ curve.values))

    def _first_edges(self, model: Model, trajectory: Trajectory) -> Array:
        edges = trajectory.edges
        for switch in self.switches:
            if switch.on <= {"time", "variable"} and not switch.node.is_call():
                times = model.timetable.locate(switch, edges[-1], trajectory.v)
                edges = edges if times is None else np.union1d(edges, times)
        return edges


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _rough(values: Array, terms: Array) -> Array:
    """The intervals in which some quantity is not yet a polynomial."""
    tail = np.abs(polynomials.to_legendre(NODES)[-2:] @ values).sum(axis=1)
    allowed = ACCURACY * np.abs(_finite(values)).max(axis=(0, 1)) + ROUNDING * _finite(terms).max(axis=(0, 1))
    return np.asarray((_finite(tail) > allowed).any(axis=1))


def _grazing(gaps: Array) -> Array:
    """The intervals in which a gap turns so near to zero that it may cross it between two nodes."""
    steps = np.diff(gaps, axis=1)
    turning = (steps > 0).any(axis=1) & (steps < 0).any(axis=1)
    return np.asarray((turning & (np.abs(gaps).min(axis=1) < np.ptp(gaps, axis=1))).any(axis=1))


def user_cost(model: Model, trajectory: Trajectory) -> float:
    """A trajectory's cost as the user wrote it: with its sign, and the terms that the solvers never see."""
    return model.eq.sign * _with_terms(model, trajectory, "fixed")


def cost_before_rewrite(model: Model, trajectory: Trajectory) -> float:
    """A trajectory's cost in the model that this one is a rewrite of, in which fewer terms may be fixed."""
    return _with_terms(model, trajectory, "newly_fixed")


def _with_terms(model: Model, trajectory: Trajectory, which: str) -> float:
    terms = getattr(model.eq, which)
    if terms.is_zero():
        return float(trajectory.cost)
    parts = model.eq.cached(which, lambda: Quantities(model, terms))
    at_end = parts.at(model, model.final_point(trajectory.final_state, trajectory.v))
    return float(trajectory.cost + parts.totals(model, trajectory)[0] + at_end[1])
