"""rockit, by direct collocation."""

import contextlib

import casadi as ca
import numpy as np
import rockit
from rockit.sampling_method import FunctionGrid

from benchmarks.peers.task import Answer, Task

INTERVALS = 100


def solve(task: Task) -> Answer:
    """Build and solve."""
    problem = rockit.Ocp(T=task.horizon)
    x, u = problem.state(task.nx), problem.control(task.nu)
    rates, running = task.equations(ca.vertsplit(x), ca.vertsplit(u))
    problem.set_der(x, ca.vertcat(*rates))
    problem.add_objective(problem.integral(running))
    if task.has_terminal:
        problem.add_objective(problem.at_tf(task.terminal(ca.vertsplit(x))))
    problem.subject_to(problem.at_t0(x) == task.start)
    problem.subject_to(task.lower <= (u <= task.upper))
    if task.bounded:
        problem.subject_to(x >= 0, include_first=False)
    edges = task.mesh(INTERVALS)
    guess = ca.interpolant("guess", "linear", [edges], task.guess(edges).ravel(order="F"))
    problem.set_initial(x, guess(problem.t) if task.expert else task.start)
    problem.set_initial(u, task.middle)
    grid = FunctionGrid(lambda count: list(task.mesh(count) / task.horizon))
    problem.method(rockit.DirectCollocation(N=INTERVALS, degree=3, grid=grid))
    options = {"expand": task.expert, "detect_simple_bounds": task.expert, "print_time": False, "ipopt": task.ipopt}
    problem.solver("ipopt", options)
    solution = None
    with contextlib.suppress(RuntimeError):
        solution = problem.solve()
    _, controls = (solution or problem.non_converged_solution).sample(u, grid="control")
    return Answer(edges, np.reshape(controls, (len(edges), -1)).T, "previous", solution is not None)
