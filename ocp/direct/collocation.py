"""Radau collocation."""

from dataclasses import dataclass, replace
from typing import ClassVar

import casadi as ca
import numpy as np

from ocp.direct.mesh import Mesh
from ocp.direct.options import DirectMethod
from ocp.direct.program import Answer
from ocp.direct.stages import Stage
from ocp.direct.sums import Sums, long_sums
from ocp.direct.terms import Term
from ocp.direct.transcription import Clock, Transcription
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.model import Model
from ocp.numerics import grids, polynomials
from ocp.numerics.polynomials import Nodes
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Trajectory


@dataclass(frozen=True, kw_only=True)
class Collocation(DirectMethod):
    """Radau collocation, of order 2 × degree - 1.

    Args:
        degree: The points in an interval.
        intervals: A first mesh of this many equal intervals. By default one is chosen.
        refine: Whether the mesh is refined until `tol` is met.
        max_intervals: Where refinement stops.
        max_iterations: The most iterations in each run of IPOPT.
    """

    name: ClassVar[str] = "collocation"

    def transcribe(self, model: Model, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> Transcription:
        """The collocation program on one mesh."""
        return _Radau(self.degree, model, mesh, guess, scales, stage)


class _Radau(Transcription):
    """At each node, length × f equals the slope of the polynomial through the interval's states."""

    can_omit = True

    def __init__(self, degree: int, model: Model, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> None:
        self.nodes = self.state_nodes = polynomials.radau(degree)
        self.weights = polynomials.weights(self.nodes)[:, None]
        self.slopes = polynomials.differentiation((0.0, *self.nodes), self.nodes)
        self.sums = None if stage.other_algebra else long_sums(model.eq)
        super().__init__(model, mesh, guess, scales, stage)

    def add_dynamics(self) -> None:
        eq, moving, shape = self.model.eq, self.mesh.moving, self.x.shape[:2]
        # Rows are scaled by their own size, which in a stiff interval is length × rate.
        nonzeros = self.model.evaluate(eq.slopes, self.guess.points(self.model, (0.5,)))[0][:, 0]
        rows, columns = eq.slopes.patterns[0]
        rates = np.zeros((len(nonzeros), eq.nx))
        rates[:, rows[rows == columns]] = np.abs(np.nan_to_num(nonzeros[:, rows == columns]))
        holder = grids.containing(self.guess.edges, self.mesh.edges)
        size = self.scales.x * (1 + np.diff(self.mesh.edges)[:, None] * rates[holder] / 10)
        self.defects = self.state_rows(self.costate_guess(self.nodes) * self.weights, size[:, None])
        self.states = np.concatenate([self.x_start[:, None], self.x], axis=1)
        self.program.add_linear(self.defects[:, :, None], self.states[:, None], -self.slopes[:, :, None])

        if self.delayed:
            self.delayed.tie(self.x, self.u)

        def by_point(*blocks: Array) -> Array:
            joined = np.concatenate([np.broadcast_to(b, (*shape, b.shape[-1])) for b in blocks], axis=2)
            return joined.reshape(-1, joined.shape[2])

        sums, sum_rows = self._add_sums()
        self.program.add_term(
            eq.cached(("collocation", moving, self.sums), lambda: _point_term(eq, moving, self.sums)),
            by_point(self.x, self.inputs, self.clock_unknowns[:, None], sums),
            by_point(self.model.inside(np.array(self.nodes))[:, None], self.clock_data[:, None]),
            by_point(self.defects, self.total_rows, self.path_rows, sum_rows),
            by_point(np.ones(eq.nx), self.weights * np.ones(eq.nq), np.ones(eq.ng), np.ones(sums.shape[-1])),
        )

    def _add_sums(self) -> tuple[Array, Array]:
        """An unknown and a row for each long sum at each node."""
        model, guess, edges, eq = self.model, self.guess, self.mesh.edges, self.model.eq
        if self.sums is None:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
        duals = np.zeros(eq.nx), np.zeros(eq.ng), np.zeros(eq.nq)
        if guess.lam is not None:
            duals = guess.duals(model, self.nodes, edges)
        values, slopes, size = self.sums.guess(model, guess.points(model, self.nodes, edges), duals, self.scales)
        unknowns = self.program.unknowns(values, size)
        rows = self.program.rows(slopes * self.weights * np.diff(edges)[:, None, None], size)
        self.program.add_linear(rows, unknowns, -1.0)
        return unknowns, rows

    def read_intervals(self, answer: Answer, edges: Array) -> tuple[Nodes, Array, Array, Array]:
        x, multipliers = answer.values[self.states], answer.multipliers[self.defects]
        # At an interval's start the costate is the Lagrangian's sensitivity to the state handed in.
        at_start = -np.einsum("j,ijk->ik", self.slopes[:, 0], multipliers)
        lam = np.concatenate([at_start[:, None], (multipliers / self.weights)[:, :-1]], axis=1)
        at = self.model.points(edges, np.array(self.nodes), x[:, 1:], answer.values[self.u], answer.values[self.v])
        at = replace(at, w=answer.values[self.inputs[..., self.model.eq.nu :]])
        shares = (self.model.evaluate(self.model.eq.values, at)[1] * self.weights).sum(axis=1)
        return (0.0, *self.nodes), x, lam, shares * np.diff(edges)[:, None]


def _point_term(eq: Equations, moving: bool, sums: Sums | None) -> Term:
    clock, s = Clock.of(eq, moving), ca.SX.sym("s")
    unknowns, data = ca.vertcat(eq.x, eq.inputs, clock.unknowns), ca.vertcat(s, clock.data)
    if sums is None:
        return Term(unknowns, data, ca.vertcat(*clock.equations(eq, s, eq.x, eq.inputs)))
    f, q, g, meanings = sums.equations(*clock.arguments(eq, s, eq.x, eq.inputs), sums.symbols)
    return Term(ca.vertcat(unknowns, sums.symbols), data, ca.vertcat(clock.length * f, clock.length * q, g, meanings))
