"""Hand-written CasADi: `Opti`, three Radau points, a control that steps between intervals, `expand=True`."""

import casadi as ca
import numpy as np

from benchmarks.peers.task import Answer, Task


def solve(task: Task) -> Answer:
    """Build and solve."""
    x, u, t = ca.SX.sym("x", task.nx), ca.SX.sym("u", task.nu), ca.SX.sym("t")
    rates, running, path = task.equations(ca.vertsplit(x), ca.vertsplit(u), t, ca)
    equations = ca.Function("f", [x, u, t], [ca.vertcat(*rates), running])
    constraints = ca.Function("g", [x, u, t], [ca.vertcat(*path)])
    nodes = ca.collocation_points(3, "radau")
    slopes, _, weights = ca.collocation_coeff(nodes)

    opti, edges, stretch, limited = ca.Opti(), task.mesh(task.intervals), 1.0, task.limited
    if task.free_time:
        stretch = opti.variable()
        opti.set_initial(stretch, 1)
        opti.subject_to(opti.bounded(task.time_bounds[0] / task.horizon, stretch, task.time_bounds[1] / task.horizon))
    lower, upper = (np.tile(bound[limited], 3) for bound in (task.x_lower, task.x_upper))
    controls, state, cost = opti.variable(task.nu, task.intervals), ca.DM(task.start), 0
    opti.set_initial(controls, np.tile(task.u_guess[:, None], task.intervals))
    on_control = ca.depends_on(ca.SX(ca.vertcat(*path)), u)
    for k, width in enumerate(np.diff(edges)):
        stages, times, h = opti.variable(task.nx, 3), edges[k] + width * np.array(nodes), stretch * width
        opti.set_initial(stages, task.guess(times))
        arguments = stages, controls[:, k], stretch * ca.DM(times).T
        f, L = equations(*arguments)
        opti.subject_to(ca.horzcat(state, stages) @ slopes == h * f)
        opti.subject_to(opti.bounded(task.lower, controls[:, k], task.upper))
        if limited:
            opti.subject_to(opti.bounded(lower, ca.vec(stages[limited, :]), upper))
        if path:
            opti.subject_to(ca.vec(constraints(*arguments)) <= 0)
        if on_control:  # the control has stepped since the node before
            opti.subject_to(constraints(state, controls[:, k], stretch * edges[k]) <= 0)
        state, cost = stages[:, -1], cost + h * L @ weights
    for k, value in task.final.items():
        opti.subject_to(state[k] == value)
    opti.minimize(cost + task.terminal(ca.vertsplit(ca.MX(state)), ca))
    opti.solver("ipopt", {"expand": True, "print_time": False, "detect_simple_bounds": task.tuned}, task.ipopt)
    try:
        opti.solve()
    except RuntimeError:
        if "return_status" not in opti.stats():
            raise
    found, times = np.atleast_2d(opti.debug.value(controls)), edges * opti.debug.value(stretch)
    return Answer(times, np.column_stack([found, found[:, -1]]), "previous", opti.stats()["success"])
