"""Ways to cross one interval, for the schemes in which only the states at its ends are unknowns."""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ocp.direct.runge_kutta import ExplicitTerm
from ocp.direct.terms import Term
from ocp.direct.transcription import Clock
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.numerics import polynomials
from ocp.numerics.polynomials import Nodes

SOLVED = 1e-7  # the relative residual above which the stages of an implicit step count as not found


@dataclass(frozen=True, eq=False)
class Stepper:
    """`term` maps (x, inputs at the nodes, constants) to (end state, integrals, g and any delayed states at the nodes).

    `inner` maps the same, and the multipliers of those outputs, to the states after each step, the
    costates before each, and the integrals.
    """

    term: Term
    inner: Kernel


def _delayed(eq: Equations, x: ca.SX) -> ca.SX:
    """The rows of `x` that later intervals read."""
    return x[eq.delays.states.tolist(), :]


def recurrence(eq: Equations) -> Stepper:
    """One step of a discrete-time problem, exactly."""
    clock, unit = Clock.of(eq, moving=False), ca.SX.sym("unit", eq.nx)
    change, q, g = clock.equations(eq, 0.0, eq.x, eq.inputs)
    z, data = ca.vertcat(eq.x, eq.inputs, clock.unknowns), ca.vertcat(unit, clock.data)
    outputs = ca.vertcat(eq.x + change, q, g, _delayed(eq, eq.x))
    weights = ca.SX.sym("weights", outputs.numel())
    inner = [eq.x + change, ca.gradient(ca.dot(weights, outputs), eq.x), q]
    return Stepper(Term(z, data, outputs), Kernel([z, data, weights], [ca.densify(part) for part in inner]))


def explicit(eq: Equations, nodes: Nodes, moving: bool) -> Stepper:
    """An explicit Runge-Kutta step from each node to the next."""
    term = ExplicitTerm(eq, nodes, moving)
    inner = [ca.horzcat(*term.states), ca.horzcat(*term.costates), term.outputs[:, eq.nx : eq.nx + eq.nq]]
    return Stepper(term, Kernel([term.z, term.data, term.weights], [ca.densify(part.T) for part in inner]))


def implicit(eq: Equations, nodes: Nodes, moving: bool) -> Stepper:
    """One Radau IIA step, its stages found by CasADi's Newton solver."""
    clock, unit = Clock.of(eq, moving), ca.SX.sym("unit", eq.nx)
    u, stages = ca.SX.sym("u", eq.nu + eq.nw, len(nodes)), ca.SX.sym("stages", eq.nx, len(nodes))
    units, weights = ca.repmat(unit, 1, len(nodes)), polynomials.weights(nodes)
    states = stages * units
    at_nodes = [clock.equations(eq, min(s, 1 - 1e-10), states[:, k], u[:, k]) for k, s in enumerate(nodes)]
    f, q, g = (ca.horzcat(*parts) for parts in zip(*at_nodes, strict=True))
    slopes = polynomials.differentiation((0.0, *nodes), nodes)
    residual = ca.vec((f - ca.mtimes(ca.horzcat(eq.x, states), ca.DM(slopes.T))) / units)
    outputs = ca.vertcat(states[:, -1], ca.mtimes(q, ca.DM(weights)), ca.vec(g), ca.vec(_delayed(eq, states)))
    z, data = ca.vertcat(eq.x, ca.vec(u), clock.unknowns), ca.vertcat(unit, clock.data)
    term = _ImplicitTerm(ca.vec(stages), z, data, residual, outputs, eq.nx)

    z, data, pull = term.arguments
    units = ca.repmat(data[: eq.nx], 1, len(nodes))
    multipliers = ca.reshape(term.multipliers, eq.nx, len(nodes)) / units
    at_start = -ca.mtimes(multipliers, ca.DM(slopes[:, 0]))
    within = ca.mtimes(multipliers, ca.DM(np.diag(1 / weights)[:, :-1]))
    inner = [
        term.stages * ca.vec(units),
        ca.vertcat(at_start, ca.vec(within)),
        term.outputs[eq.nx : eq.nx + eq.nq],
    ]
    return Stepper(term, Kernel([z, data, pull], inner))


class _ImplicitTerm(Term):
    """A term whose outputs depend on stages that solve residual = 0, by the implicit function theorem."""

    def __init__(self, y: ca.SX, z: ca.SX, data: ca.SX, residual: ca.SX, outputs: ca.SX, nx: int) -> None:
        def function(extra: list[ca.SX], *results: ca.SX) -> ca.Function:
            return ca.Function("part", [y, z, data, *extra], list(results), {"cse": True})

        weights, multipliers = ca.SX.sym("weights", outputs.numel()), ca.SX.sym("multipliers", y.numel())
        lagrangian = ca.dot(weights, outputs) + ca.dot(multipliers, residual)
        curvature = function([weights, multipliers], ca.hessian(lagrangian, ca.vertcat(y, z))[0])
        slopes = function([], *(ca.jacobian(e, s) for e in (residual, outputs) for s in (y, z)))
        options = {"abstol": 1e-13, "abstolStep": 1e-11, "max_iter": 40, "show_eval_warnings": False}
        newton = ca.rootfinder("stages", "fast_newton", function([], residual), options | {"error_on_fail": False})

        Z, D, W = self.arguments = [ca.MX.sym("a", s.numel()) for s in (z, data, weights)]
        found = newton(ca.repmat(Z[:nx] / D[:nx], y.numel() // nx, 1), Z, D)
        # NaN makes IPOPT shorten its step, where unconverged stages would mislead it.
        self.stages = found + ca.if_else(
            ca.norm_inf(function([], residual)(found, Z, D)) < SOLVED * (1 + ca.norm_inf(found)), 0, np.nan
        )
        self.outputs = function([], outputs)(self.stages, Z, D)
        r_y, r_z, o_y, o_z = slopes(self.stages, Z, D)
        y_z = -ca.solve(r_y, ca.densify(r_z), "qr")
        self.multipliers = -ca.solve(r_y.T, ca.densify(ca.mtimes(o_y.T, W)), "qr")
        lift = ca.vertcat(y_z, ca.MX.eye(z.numel()))
        hessian = ca.mtimes(lift.T, ca.mtimes(curvature(self.stages, Z, D, W, self.multipliers), lift))
        self.value = ca.Function("value", [Z, D], [ca.densify(self.outputs)])
        self.jacobian = ca.Function("jacobian", [Z, D], [o_z + ca.mtimes(o_y, y_z)])
        self.hessian = ca.Function("hessian", [Z, D, W], [ca.triu(hessian)])
        self._partials = r_y, r_z, o_y, o_z

    def _gradient(self, output: int) -> ca.Function:
        r_y, r_z, o_y, o_z = self._partials
        through_stages = ca.mtimes(r_z.T, ca.solve(r_y.T, ca.densify(o_y[output, :].T), "qr"))
        return ca.Function("gradient", self.arguments[:2], [ca.densify(o_z[output, :].T - through_stages)])
