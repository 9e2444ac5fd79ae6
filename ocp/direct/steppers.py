"""Ways to cross one interval, for the schemes in which only the states at its ends are unknowns."""

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ocp.direct.program import Term
from ocp.direct.transcription import Clock
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel
from ocp.numerics import polynomials
from ocp.numerics.polynomials import Nodes

SOLVED = 1e-7  # the relative residual above which the stages of an implicit step count as not found

# The fifth-order formula of Dormand and Prince (1980): the stages' rows, then the weights.
DORMAND_PRINCE = (
    (),
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)


@dataclass(frozen=True, eq=False)
class Stepper:
    """`term` maps (x, inputs at the nodes, constants) to (end state, integrals, g and any delayed states at the nodes).

    `inner` maps the same, and the multipliers of those outputs, to the states after each step, the
    costates before each, and the integrals.
    """

    term: Term
    inner: Kernel


def _traced(z: ca.SX, data: ca.SX, outputs: ca.SX, states: list[ca.SX], nudges: ca.SX, integrals: ca.SX) -> Stepper:
    """The costates are the derivatives to `nudges`, which were added to the state before each step."""
    weights = ca.SX.sym("weights", outputs.numel())
    costates = ca.densify(ca.gradient(ca.dot(weights, outputs), nudges))
    found = [outputs, ca.vertcat(*states), costates, integrals]
    outputs, *inner = ca.substitute(found, [nudges], [ca.SX.zeros(nudges.shape)])
    return Stepper(Term(z, data, outputs), Kernel([z, data, weights], [ca.densify(e) for e in inner]))


def _delayed(eq: Equations, x: ca.SX) -> ca.SX:
    """The rows of `x` that later intervals read."""
    return x[eq.delays.states.tolist(), :]


def recurrence(eq: Equations) -> Stepper:
    """One step of a discrete-time problem, exactly."""
    clock, nudge, unit = Clock.of(eq, moving=False), ca.SX.sym("nudge", eq.nx), ca.SX.sym("unit", eq.nx)
    change, q, g = clock.equations(eq, 0.0, eq.x + nudge, eq.inputs)
    following = eq.x + nudge + change
    z, outputs = ca.vertcat(eq.x, eq.inputs, clock.unknowns), ca.vertcat(following, q, g, _delayed(eq, eq.x + nudge))
    return _traced(z, ca.vertcat(unit, clock.data), outputs, [following], nudge, q)


def explicit(eq: Equations, nodes: Nodes, moving: bool) -> Stepper:
    """An explicit Runge-Kutta step from each node to the next."""
    clock, unit = Clock.of(eq, moving), ca.SX.sym("unit", eq.nx)
    u, nudges = ca.SX.sym("u", eq.nu + eq.nw, len(nodes)), ca.SX.sym("nudges", eq.nx, len(nodes))
    x, integrals, states, path = eq.x, ca.SX.zeros(eq.nq), [], []
    # Later intervals read the states' projection on polynomials: values at the nodes would make the costates jump.
    projected = ca.SX.zeros(len(eq.delays.states), len(nodes))

    def equations(s: float, state: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
        control = ca.mtimes(u, ca.sparsify(ca.DM(polynomials.resampling(nodes, (s,)).T)))
        return clock.equations(eq, float(np.clip(s, 1e-10, 1 - 1e-10)), state, control)

    for k, (left, right) in enumerate(zip((0.0, *nodes), nodes, strict=False)):
        x, width = x + nudges[:, k], right - left
        stages: list[Any] = []
        for row, weight in zip(DORMAND_PRINCE[:-1], DORMAND_PRINCE[-1], strict=True):
            ahead = x + width * sum(a * stage[0] for a, stage in zip(row, stages, strict=True))
            stages.append(equations(left + width * sum(row), ahead))
            shares = polynomials.resampling(nodes, (left + width * sum(row),)) / polynomials.weights(nodes)
            projected += ca.mtimes(_delayed(eq, ahead), ca.DM(width * weight * shares))
        x += width * sum(b * stage[0] for b, stage in zip(DORMAND_PRINCE[-1], stages, strict=True))
        integrals += width * sum(b * stage[1] for b, stage in zip(DORMAND_PRINCE[-1], stages, strict=True))
        states.append(x)
        path.append(equations(right, x)[2])
    z, outputs = ca.vertcat(eq.x, ca.vec(u), clock.unknowns), ca.vertcat(x, integrals, *path, ca.vec(projected))
    return _traced(z, ca.vertcat(unit, clock.data), outputs, states, ca.vec(nudges), integrals)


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
