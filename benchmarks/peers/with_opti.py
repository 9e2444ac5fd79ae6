"""Hand-written CasADi: `Opti`, three Radau points, 100 intervals, `expand=True`."""

import casadi as ca
import numpy as np

from benchmarks.peers.task import Answer, Task

INTERVALS = 100


def solve(task: Task) -> Answer:
    """Build and solve."""
    x, u = ca.SX.sym("x", task.nx), ca.SX.sym("u", task.nu)
    rates, running = task.equations(ca.vertsplit(x), ca.vertsplit(u))
    equations = ca.Function("f", [x, u], [ca.vertcat(*rates), running])
    nodes = ca.collocation_points(3, "radau")
    slopes, _, weights = ca.collocation_coeff(nodes)

    opti, edges = ca.Opti(), task.mesh(INTERVALS)
    controls, state, cost = opti.variable(task.nu, INTERVALS), ca.DM(task.start), 0
    opti.set_initial(controls, np.tile(task.middle[:, None], INTERVALS))
    for k, h in enumerate(np.diff(edges)):
        stages = opti.variable(task.nx, 3)
        opti.set_initial(stages, task.guess(edges[k] + h * np.array(nodes)))
        f, L = equations(stages, controls[:, k])
        opti.subject_to(ca.horzcat(state, stages) @ slopes == h * f)
        opti.subject_to(opti.bounded(task.lower, controls[:, k], task.upper))
        if task.bounded:
            opti.subject_to(ca.vec(stages) >= 0)
        state, cost = stages[:, -1], cost + h * L @ weights
    opti.minimize(cost + task.terminal(ca.vertsplit(ca.MX(state))))
    opti.solver("ipopt", {"expand": True, "print_time": False, "detect_simple_bounds": task.expert}, task.ipopt)
    try:
        opti.solve()
    except RuntimeError:
        if "return_status" not in opti.stats():
            raise
    found = np.atleast_2d(opti.debug.value(controls))
    return Answer(edges, np.column_stack([found, found[:, -1]]), "previous", opti.stats()["success"])
