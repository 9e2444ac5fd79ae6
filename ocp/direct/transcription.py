"""What all direct schemes share: the unknowns, the end conditions, and reading the answer back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.direct.delayed import DelayedValues
from ocp.direct.mesh import Mesh
from ocp.direct.poles import safe_depths
from ocp.direct.program import Answer, Program
from ocp.direct.stages import Stage
from ocp.direct.sums import Sums
from ocp.direct.terms import Term
from ocp.model.arguments import Arguments
from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.model import Model
from ocp.model.symbols import depends
from ocp.numerics import polynomials
from ocp.numerics.multipliers import repeated_at_the_end, short_of_jumps
from ocp.numerics.polynomials import Nodes
from ocp.numerics.roots import root_guards
from ocp.numerics.scales import Scales
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.refinement import Candidate

ACCIDENTAL = 1e-3  # of its variation: a guess that costs less says nothing of the size of the cost
ROOM = 1e-9  # of a path constraint: it keeps an interior when a bound is also a final value
ROOM_COST = 0.1  # of tol: the room shrinks, as far as the stage allows, lest it save more
TOUCHING = 0.9  # of the way down to a guard: the barrier keeps a state that presses on one just off it


@dataclass(frozen=True, eq=False)
class Clock:
    """Symbols that place one interval in time, and the problem's constants."""

    unknowns: ca.SX
    data: ca.SX
    start: ca.SX
    length: ca.SX
    signals: ca.SX
    slopes: ca.SX
    origin: ca.SX

    @classmethod
    def of(cls, eq: Equations, moving: bool) -> "Clock":
        """The knots on either side are unknowns if the mesh is `moving`, and data otherwise."""
        knots, (offset, share, origin) = ca.SX.sym("knots", 2), ca.vertsplit(ca.SX.sym("place", 3))
        slopes, span = ca.SX.sym("slopes", eq.d.numel()), knots[1] - knots[0]
        unknowns, data = eq.v, ca.vertcat(offset, share, origin, eq.d, slopes, eq.p)
        if moving:
            unknowns = ca.vertcat(unknowns, knots)
        else:
            data = ca.vertcat(data, knots)
        return cls(unknowns, data, knots[0] + offset * span, share * span, eq.d, slopes, origin)

    def equations(self, eq: Equations, s: ca.SX | float, x: ca.SX, inputs: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        """f and Q times the interval's length, and g, at the fraction `s`. The `inputs` are u and then w."""
        f, q, g = eq.values.function(*self.arguments(eq, s, x, inputs))
        return self.length * f, self.length * q, g

    def arguments(self, eq: Equations, s: ca.SX | float, x: ca.SX, inputs: ca.SX) -> Arguments:
        """The model's arguments at the fraction `s`."""
        u, w = ca.vertsplit(inputs, [0, eq.nu, eq.nu + eq.nw])
        t = self.start + s * self.length
        return eq.point._replace(t=t, x=x, u=u, w=w, d=self.signals + self.slopes * (t - self.origin))


class Transcription(ABC):
    """One program on one mesh. A scheme adds the dynamics, and says how to read states and costates back."""

    nodes: Nodes  # where controls and path constraints are
    state_nodes: Nodes  # where states are unknowns
    integrator: str | None = None
    sums: Sums | None = None
    can_omit = False

    def __init__(self, model: Model, mesh: Mesh, guess: Trajectory, scales: Scales, stage: Stage) -> None:
        self.model, self.mesh, self.guess, self.scales = model, mesh, guess, scales
        # A guess may cost nothing by accident, as when it leaves at zero the very state to be maximised.
        telling = guess.lam is not None or scales.cost > ACCIDENTAL * scales.cost_spread
        size = scales.objective if telling else scales.cost_spread or scales.objective
        self.program = Program(size / stage.cost_weight, model.eq.cached("assemblies", dict))
        # The others keep their guessed values here, and get their true ones from re-simulation.
        self.solved = model.eq.weighed | (not (stage.lean and self.can_omit))
        self._add_constants()
        self._add_states(stage)
        self._add_controls(stage)
        self.delayed = (
            DelayedValues(self.program, model, mesh.edges, self.nodes, guess, scales) if model.eq.nw else None
        )
        self.inputs = np.concatenate([self.u, self.delayed.w], axis=2) if self.delayed else self.u
        self._add_ends()
        self._add_jumps()
        self._add_path_rows(stage)
        self.add_dynamics()
        if stage.anchor:
            self._add_anchors(stage.anchor * size / stage.cost_weight)

    @abstractmethod
    def add_dynamics(self) -> None:
        """Add the rows that tie the states together, and the terms of the integrals and path constraints."""

    @abstractmethod
    def read_intervals(self, answer: Answer, edges: Array) -> tuple[Nodes, Array, Array, Array]:
        """Fractions from 0 to 1, the states there, the costates at all but the last, and the integrals."""

    def costate_guess(self, s: Nodes) -> Array:
        """The guessed costates at fractions of each interval; zero if there are none."""
        if self.guess.lam is None:
            return np.zeros((self.mesh.count, len(s), self.model.eq.nx))
        return self.guess.lam.on(self.mesh.edges, s)

    def state_rows(self, multiplier: Array, scale: Array) -> Array:
        """Equations with one entry for each state on their last axis."""
        room = np.where(self.solved, 0.0, np.inf)
        return self.program.rows(multiplier, scale, -room, room)

    def read(self, answer: Answer) -> Candidate:
        """The trajectory that an answer stands for."""
        model, eq = self.model, self.model.eq
        edges, v = self.mesh.moved(answer.values[self.knots]), answer.values[self.v]
        nodes, x, lam, shares = self.read_intervals(answer, edges)
        nu = answer.multipliers[self.total_rows]
        e_x = eq.terminal.matrix(1, model.evaluate(eq.terminal, model.final_point(x[-1, -1], v))[1])
        following = model.impulses.before(edges, x[:, -1], v, np.vstack([lam[1:, 0], nu @ e_x]))
        mass = np.diff(edges)[:, None, None] * polynomials.weights(self.nodes)[:, None]
        prices = answer.multipliers[self.path_rows]
        evenly = prices.sum(axis=1, keepdims=True) / np.diff(edges)[:, None, None]
        trajectory = Trajectory(
            x=Piecewise(edges, nodes, x),
            u=Piecewise(edges, self.nodes, answer.values[self.u], np.array([model.u_lower, model.u_upper])),
            v=v,
            cost=answer.cost,
            lam=short_of_jumps(model, Piecewise(edges, nodes, np.concatenate([lam, following[:, None]], axis=1))),
            mu=Piecewise(edges, self.nodes, np.where(self.once, evenly, prices / mass)),
            nu=nu,
        )
        touched = (answer.values[self.x] < TOUCHING * self.guards).any(axis=(0, 1))
        scheme = {"integrator": self.integrator} if self.integrator else {}
        return Candidate(trajectory, shares, self.solved, np.flatnonzero(touched).tolist(), scheme)

    def _add_constants(self) -> None:
        model, mesh = self.model, self.mesh
        span = mesh.edges[-1] - mesh.edges[0]
        self.knots = self.program.unknowns(mesh.edges[mesh.knots], span, *mesh.knot_limits)
        own = slice(model.eq.in_v.final_time.start)
        v = self.program.unknowns(*(a[own] for a in (self.guess.v, self.scales.v, model.v_lower, model.v_upper)))
        self.v = np.append(v, self.knots[-1:]) if model.eq.free_time else v

        sides = np.column_stack([mesh.segments, mesh.segments + 1])
        data = [*mesh.fractions(), mesh.edges[:-1], *model.interval_data(mesh.edges)]
        data.append(np.tile(model.p, (mesh.count, 1)))
        unknowns = [np.tile(self.v, (mesh.count, 1))]
        if mesh.moving:
            unknowns.append(self.knots[sides])
        else:
            data.append(mesh.edges[mesh.knots][sides])
        self.clock_data, self.clock_unknowns = np.column_stack(data), np.hstack(unknowns)

    def _add_states(self, stage: Stage) -> None:
        model, scale = self.model, self.scales.x
        guess = self.guess.x.on(self.mesh.edges, self.state_nodes)
        nearby = np.abs(np.nan_to_num(self.guess.x.on(self.mesh.edges, (0.0, 1.0)))).max(axis=1, keepdims=True)
        guard, margin = -stage.dip * nearby - stage.floor * scale, stage.margin * scale
        guarded = model.probes.nonnegative & (model.x_lower <= 0)
        if not stage.hopeful:
            guarded &= model.signs.nonnegative
        if stage.before_poles:
            guard = np.maximum(guard, -safe_depths(model, self.guess, self.scales, guarded & self.solved))
        lower = np.where(guarded, guard, model.x_lower - margin)
        self.guards = np.where(guarded & self.solved, guard, -np.inf)
        bounds = (np.where(self.solved, bound, np.nan_to_num(guess)) for bound in (lower, model.x_upper + margin))
        self.x = self.program.unknowns(guess, scale, *bounds)
        start = model.initial_state(self.guess.v)
        first = self.program.unknowns(start, scale, *(np.where(self.solved, side, start) for side in (-np.inf, np.inf)))
        self.x_start = np.vstack([first, self.x[:-1, -1]])

    def _add_jumps(self) -> None:
        """An interval that follows a jump starts from unknowns of its own."""
        model, eq, edges = self.model, self.model.eq, self.mesh.edges
        i, on = model.impulses.on(edges, self.guess.v)
        if not i.size:
            return
        guess = np.nan_to_num(self.guess.x.on(edges, (0.0,))[i + 1, 0])
        limits = (np.where(self.solved, side, guess) for side in (-np.inf, np.inf))
        self.x_start[i + 1] = self.program.unknowns(guess, self.scales.x, *limits)
        rows = self.state_rows(self.costate_guess((0.0,))[i + 1, 0], self.scales.x)
        self.program.add_linear(rows, self.x_start[i + 1], -1.0)
        self.program.add_linear(rows, self.x[i, -1], 1.0)
        term = eq.cached("jump term", lambda: Term(ca.vertcat(eq.x, eq.v), eq.kicks.data, eq.kicks.change))
        unknowns = np.hstack([self.x[i, -1], np.tile(self.v, (len(i), 1))])
        self.program.add_term(term, unknowns, model.impulses.data(edges[i + 1], on), rows)

    def _add_controls(self, stage: Stage) -> None:
        model, mesh = self.model, self.mesh
        groups = model.control_groups(mesh.edges, len(self.nodes), mesh.stepped)
        mass = np.diff(mesh.edges)[:, None, None] * polynomials.weights(self.nodes)[:, None] * np.ones(groups.shape)
        values = self.guess.u.on(mesh.edges, self.nodes)
        guess = np.bincount(groups.ravel(), (mass * values).ravel()) / np.bincount(groups.ravel(), mass.ravel())
        attributes = np.zeros((3, len(guess)))
        attributes[0, groups] = self.scales.u
        attributes[1, groups] = model.u_lower
        attributes[2, groups] = model.u_upper
        if model.eq.algebraic.any() and not stage.warm:
            guards = root_guards(model, self.guess.points(model, self.nodes, mesh.edges), self.scales)
            attributes[1:, groups[..., model.eq.algebraic]] = guards[..., model.eq.algebraic]
        self.u = self.program.unknowns(guess, *attributes)[groups]

        # Riding a state constraint, a linear control with a free value at each node could still chatter.
        # Holding it to half the degree leaves the scheme able to integrate it exactly.
        on_state = model.switchable & ~model.eq.in_path_constraints
        i, k = np.nonzero(on_state & ~mesh.stepped)
        upper_terms = polynomials.to_legendre(self.nodes)[(len(self.nodes) + 1) // 2 :]
        rows = self.program.rows(np.zeros((len(i), len(upper_terms))), self.scales.u[k, None])
        self.program.add_linear(rows[:, :, None], self.u[i, None, :, k], upper_terms)

    def _add_anchors(self, price: float) -> None:
        """Add to the cost the mean square of each control's relative move from the guess, and each constant's."""
        edges, z, place = self.mesh.edges, ca.SX.sym("z"), ca.SX.sym("place", 2)
        mass = np.diff(edges)[:, None, None] * polynomials.weights(self.nodes)[:, None] / (edges[-1] - edges[0])
        controls = np.broadcast_arrays(self.u, self.guess.u.on(edges, self.nodes), self.scales.u, mass)
        constants = np.broadcast_arrays(self.v, self.guess.v, self.scales.v, 1.0)
        unknowns, guess, size, share = (np.append(a, b)[:, None] for a, b in zip(controls, constants, strict=True))
        term, rows = Term(z, place, ((z - place[0]) / place[1]) ** 2), np.full_like(unknowns, Program.OBJECTIVE)
        self.program.add_term(term, unknowns, np.hstack([guess, size]), rows, price * share)

    def _add_ends(self) -> None:
        model, eq, program = self.model, self.model.eq, self.program
        nu = np.zeros(eq.nq - 1) if self.guess.nu is None else self.guess.nu[1:]
        ends = program.rows(nu, self.scales.totals[1:], np.where(model.end_equality, 0, -np.inf), 0.0)
        self.total_rows = np.append(program.OBJECTIVE, ends)
        self.start_rows = self.state_rows(self.costate_guess((0.0,))[0, 0], self.scales.x)
        program.add_linear(self.start_rows, self.x_start[0], -1.0)
        tf = self.mesh.edges[-1]
        value, slope = model.signal_pieces(np.array(tf))[0], model.interval_data(self.mesh.edges)[1][-1]
        program.add_term(
            eq.cached("end term", lambda: _end_term(eq)),
            np.concatenate([self.x[-1, -1], self.v])[None],
            np.concatenate([value - slope * tf, slope, model.p])[None],
            np.concatenate([self.total_rows, self.start_rows])[None],
        )

    def _add_path_rows(self, stage: Stage) -> None:
        model, edges = self.model, self.mesh.edges
        mass = np.diff(edges)[:, None, None] * polynomials.weights(self.nodes)[:, None]
        density = 0.0 if self.guess.mu is None else self.guess.mu.on(edges, self.nodes)
        guess = np.where(model.path_equality, density, np.maximum(density, 0)) * mass
        price = np.nansum(guess * self.scales.path * ~model.path_equality) / self.scales.cost
        room = np.clip(ROOM_COST * stage.tol / max(price, 1), stage.least_room, ROOM) if stage.warm else ROOM
        upper = np.where(model.path_equality, 0.0, room * self.scales.path) + 0 * guess
        lower = np.where(model.path_equality, 0.0, -np.inf) + 0 * guess
        upper[..., ~model.signs.binding_rows] = np.inf
        if self.nodes[0] == 0:  # the given start is checked before solving
            settled = [not row.on_control for row in model.eq.path_rows]
            lower[0, 0, settled], upper[0, 0, settled] = -np.inf, np.inf
        if self.nodes[-1] == 1:  # an equation that is there twice makes the matrix singular
            twice = repeated_at_the_end(model, self.guess)
            lower[-1, -1, twice], upper[-1, -1, twice] = -np.inf, np.inf
        imposed = model.imposed(edges, np.array(self.nodes))
        lower, upper = np.where(imposed, lower, -np.inf), np.where(imposed, upper, np.inf)
        # Where its controls take one value, a constraint on them alone is the same at every node, and one row will do.
        involved, alone = model.eq.cached("controls in rows", lambda: _controls_in_rows(model.eq))
        constant = self.u[:, 0] == self.u[:, -1]
        self.once = (alone & ~(~constant @ involved.T))[:, None]
        repeated = self.once & (np.arange(len(self.nodes)) < len(self.nodes) - 1)[:, None]
        lower, upper = np.where(repeated, -np.inf, lower), np.where(repeated, np.inf, upper)
        guess = np.where(self.once, guess.sum(axis=1, keepdims=True), guess)
        self.path_rows = self.program.rows(guess, self.scales.path, lower, upper)


def _controls_in_rows(eq: Equations) -> tuple[Array, Array]:
    """By path constraint: which controls are in it, and whether nothing else in it changes with time."""
    involved = np.array([[depends(eq.g[r], eq.u[k]) for k in range(eq.nu)] for r in range(eq.ng)], dtype=bool)
    alone = np.array([not depends(eq.g[r], ca.vertcat(eq.t, eq.d, eq.x, eq.w)) for r in range(eq.ng)], dtype=bool)
    return involved.reshape(eq.ng, eq.nu), alone


def _end_term(eq: Equations) -> Term:
    slope = ca.SX.sym("slope", eq.d.numel())
    at_end = ca.substitute(eq.E, ca.vertcat(eq.t, eq.d), ca.vertcat(eq.tf, eq.d + slope * eq.tf))
    return Term(ca.vertcat(eq.x, eq.v), ca.vertcat(eq.d, slope, eq.p), ca.vertcat(at_end, eq.x0))
