"""Saying, in the user's names, why a direct solve failed."""

from dataclasses import replace

import casadi as ca
import numpy as np

from ocp.direct.ipopt import INFEASIBLE
from ocp.direct.runs import Stopped
from ocp.errors import SolveError, Unbounded
from ocp.model.kernel import Kernel
from ocp.model.model import Model
from ocp.model.symbols import nodes
from ocp.numerics.scales import Scales, scales_of
from ocp.numerics.simulation import follow
from ocp.numerics.trajectory import Trajectory, node_times, quadrature
from ocp.referee.confirmation import violations

FALLING, FALLEN = 1e6, 1e9  # times its size: a cost so low is unbounded, if IPOPT saw divergence, or whatever it saw
MISSED = 1e-5  # a relative violation above the simulation's own error, and so worth naming
ON_KINK, STAYING = 1e-3, 0.02  # so near to a kink, for such a share of the time, is more than crossing it
ADVICE = "Try a guess nearer the answer, bounds on the controls, or another method."
SMOOTH = "Let the mesh refine, which also rewrites a corner that the optimum rests on. Failing that, round it off."


@np.errstate(all="ignore")
def diagnose(model: Model, status: str, last: Trajectory, scales: Scales, breakdown: SolveError | None) -> SolveError:
    """The error for IPOPT's `status`, read from its last iterate, which started with the sizes in `scales`."""
    names = model.state_names + model.control_names
    growth = np.concatenate([last.x.values[:, 1:] / scales.x, replace(last.u, limits=None).values / scales.u], axis=2)
    growth = np.abs(np.nan_to_num(growth))
    falling = last.cost < -FALLING * scales.objective
    if falling and (status == "Diverging_Iterates" or last.cost < -FALLEN * scales.objective):
        i, j, k = np.unravel_index(growth.argmax(), growth.shape)
        culprit = f"{names[k]!r} runs away, most near t = {node_times(last.edges, last.u.nodes)[i, j]:.4g}"
        if (np.abs(last.v) / scales.v).max(initial=0) > min(growth.max(), 1e6):
            culprit = f"{model.v_names[int(np.argmax(np.abs(last.v) / scales.v))]!r} runs away"
        return Unbounded(
            f"The problem looks unbounded: the objective improves without limit while {culprit}. "
            "Bound the controls, or give them a cost.",
            last,
        )
    return SolveError(_explanation(model, status, last, breakdown), last)


def _explanation(model: Model, status: str, last: Trajectory, breakdown: SolveError | None) -> str:
    try:
        simulated, totals = follow(model, last.u, last.v, rtol=1e-8, dense_tol=1e-4)
    except SolveError as error:
        return f"No solution was found. {breakdown or error}"
    if not np.isfinite(totals).all():
        term = ["The terminal cost", *(f"The constraint {row.name!r}" for row in model.eq.end_rows)]
        return f"{term[int(np.argmin(np.isfinite(totals)))]} gives NaN at the final time, t = {last.edges[-1]:g}."
    sizes = scales_of(model, simulated)
    ends, path, when = violations(model, simulated, totals, sizes)
    missed = [
        (miss, f"{row.name!r} is missed by {miss * size:.3g} at t = {t:.4g}")
        for row, miss, size, t in zip(
            [*model.eq.end_rows, *model.eq.path_rows],
            [*ends, *path],
            [*sizes.totals[1:], *sizes.path],
            [*[last.edges[-1]] * len(ends), *when],
            strict=True,
        )
        if not miss <= MISSED
    ]
    listed = "; ".join(text for _, text in sorted(missed, reverse=True)[:3]).replace("is missed by nan", "gives NaN")
    if missed and status in INFEASIBLE:
        return (
            f"The problem looks infeasible: under the nearest control found, {listed}. Loosen that, widen the "
            "controls' bounds or lengthen the horizon. If it should be feasible, give a guess that meets it."
        )
    trouble = f" At the last iterate {listed}." if missed else ""
    kink = kink_under(model, last)
    advice = f"The last iterate rests on a kink, {kink}. {SMOOTH}" if kink else ADVICE
    return f"IPOPT stopped without an optimum ({status}).{trouble}{_undefined(model, last)} {advice}"


def obstacle(model: Model, failure: Stopped) -> str:
    """Why an answer that is in hand could not be improved."""
    stopped, kink = f"IPOPT could go no further ({failure.status})", kink_under(model, failure.last)
    return f"{stopped} on the kink {kink} ({SMOOTH.removesuffix('.')})" if kink else stopped


@np.errstate(all="ignore")
def kink_under(model: Model, path: Trajectory) -> str | None:
    """A kink that a trajectory stays on, if there is one. Crossing a kink does no harm."""
    eq = model.eq
    kinks = [switch for switch in model.switches.steered if not switch.node.is_call() and not switch.node.is_output()]
    if not kinks or model.switches.jumping:
        return None
    scales, gaps = scales_of(model, path), ca.vertcat(*(switch.gap for switch in kinks))
    sizes = ca.DM(np.concatenate([scales.x, scales.u, scales.v]))
    reach = ca.mtimes(ca.fabs(ca.jacobian(gaps, ca.vertcat(eq.x, eq.u, eq.v))), sizes)
    s, weights = quadrature(model, path.edges, 5)
    gap, size = model.evaluate(Kernel(eq.point, [gaps, ca.densify(reach)]), path.points(model, s))
    on = np.abs(gap) < ON_KINK * size
    staying = np.tensordot(weights, on) / weights.sum() > STAYING
    at_the_end = {node.element_hash() for node in nodes(eq.E)}
    for k, switch in enumerate(kinks):
        if staying[k] or (on[-1, -1, k] and switch.node.element_hash() in at_the_end):
            return f"{switch.text!r} in {switch.place}"
    return None


def _undefined(model: Model, last: Trajectory) -> str:
    """Where an equation or its derivative is not finite along the last iterate."""
    eq = model.eq
    at = last.points(model, quadrature(model, last.edges, 5)[0])
    names = (
        [f"equation for {name!r}" for name in model.state_names],
        ["running cost", *(f"constraint {row.name!r}" for row in eq.end_rows)],
        [f"constraint {row.name!r}" for row in eq.path_rows],
    )
    for k, nonzeros in enumerate(model.evaluate(eq.slopes, at)):
        for i, j, entry in np.argwhere(~np.isfinite(nonzeros))[:1]:
            name = names[k][eq.slopes.patterns[k][0][entry]]
            return f" The {name} or its derivative gives NaN or infinity at t = {at.t[i, j]:.4g}."
    return ""
