"""rockit, by direct collocation."""

import contextlib

import casadi as ca
import numpy as np
import rockit
from rockit.sampling_method import FunctionGrid

from benchmarks.peers.task import Answer, Task


def solve(task: Task) -> Answer:
    """Build and solve."""
    problem = rockit.Ocp(T=rockit.FreeTime(task.horizon) if task.free_time else task.horizon)
    x, u, limited = problem.state(task.nx), problem.control(task.nu), task.limited
    rates, running, path = task.equations(ca.vertsplit(x), ca.vertsplit(u), problem.t, ca)
    problem.set_der(x, ca.vertcat(*rates))
    if task.has_running:
        problem.add_objective(problem.integral(running))
    if task.has_terminal:
        problem.add_objective(problem.at_tf(task.terminal(ca.vertsplit(x), ca)))
    problem.subject_to(problem.at_t0(x) == task.start)
    for k, value in task.final.items():
        problem.subject_to(problem.at_tf(x[k]) == value)
    if task.free_time:
        problem.subject_to(task.time_bounds[0] <= (task.time_bounds[1] >= problem.T))
    if np.isfinite([task.lower, task.upper]).any():
        problem.subject_to(task.lower <= (u <= task.upper))
    # The expert's bounds only keep the solver on its way. A constraint must hold inside the intervals too.
    where = {"include_first": False} if task.expert else {"grid": "integrator_roots"}
    if limited:
        problem.subject_to(task.x_lower[limited] <= (x[limited] <= task.x_upper[limited]), **where)
    for residual in path:
        problem.subject_to(residual <= 0, **where)
    edges = task.mesh(task.intervals)
    states = task.guess(edges)
    guess, rise = states[:, 0], states[:, -1] - states[:, 0]
    if task.expert:
        guess = ca.interpolant("guess", "linear", [edges], states.ravel(order="F"))(problem.t)
    elif rise.any():
        guess = ca.DM(guess) + ca.DM(rise / task.horizon) * problem.t
    problem.set_initial(x, guess)
    problem.set_initial(u, task.u_guess)
    grid = FunctionGrid(lambda count: list(task.mesh(count) / task.horizon))
    problem.method(rockit.DirectCollocation(N=task.intervals, degree=3, grid=grid))
    options = {"expand": task.tuned, "detect_simple_bounds": task.tuned, "print_time": False, "ipopt": task.ipopt}
    problem.solver("ipopt", options)
    solution = None
    with contextlib.suppress(RuntimeError):
        solution = problem.solve()
    times, controls = (solution or problem.non_converged_solution).sample(u, grid="control")
    return Answer(times, np.reshape(controls, (len(edges), -1)).T, "previous", solution is not None)
