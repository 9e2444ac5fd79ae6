"""The nonlinear parts of the boundary-value problem: kernels for their values, and for their derivatives."""

from dataclasses import dataclass

import casadi as ca

from ocp.model.declarations import Array
from ocp.model.equations import Equations
from ocp.model.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Part:
    """Outputs at some points, added with `weights` to `rows` of (cost, c)."""

    kernels: tuple[Kernel, Kernel]
    unknowns: Array
    data: Array
    rows: Array
    weights: Array


def _kernels(z: ca.SX, data: ca.SX, outputs: ca.SX) -> tuple[Kernel, Kernel]:
    pull = ca.SX.sym("pull", outputs.numel())
    derivatives = [ca.jacobian(outputs, z), ca.hessian(ca.dot(pull, outputs), z)[0]]
    return Kernel([z, data], [ca.densify(outputs)]), Kernel([z, data, pull], derivatives)


def node_kernels(eq: Equations, imposed: list[int]) -> tuple[Kernel, Kernel]:
    """f, Q and the imposed g. A free final time stretches the clock, and so is just another constant."""
    (height, rise, laid), slopes = ca.vertsplit(ca.SX.sym("clock", 3)), ca.SX.sym("slopes", eq.d.numel())
    later = eq.tf - laid if eq.free_time else 0.0
    f, Q, g = eq.at(t=eq.t + height * later, d=eq.d + slopes * height * later)
    outputs = ca.vertcat((1 + rise * later) * ca.vertcat(f, Q), *(g[k] for k in imposed))
    return _kernels(
        ca.vertcat(eq.x, eq.u, eq.v, eq.w), ca.vertcat(eq.t, height, rise, laid, eq.d, slopes, eq.p), outputs
    )


def end_kernels(eq: Equations) -> tuple[Kernel, Kernel]:
    """The initial state and E."""
    outputs = ca.vertcat(eq.x0, ca.substitute(eq.E, eq.t, eq.tf))
    return _kernels(ca.vertcat(eq.x, eq.v), ca.vertcat(eq.d, eq.p), outputs)


def jump_kernels(eq: Equations) -> tuple[Kernel, Kernel]:
    """The change of the states at a jump."""
    return _kernels(ca.vertcat(eq.x, eq.v), eq.kicks.data, eq.kicks.change)
