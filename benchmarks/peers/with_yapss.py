"""YAPSS, by Legendre-Gauss-Radau collocation."""

from typing import Any

import numpy as np
import yapss

from benchmarks.peers.task import Answer, Task


def _mesh(task: Task) -> tuple[int, int]:
    """Segments, and points in each. The expert's second try is on a finer mesh too."""
    return (100, 3) if task.bounded else (25, 4)


def solve(task: Task) -> Answer:
    """Build and solve. A newcomer keeps the default mesh."""
    problem = yapss.Problem(name="task", nx=[task.nx], nu=[task.nu], nq=[1])

    def objective(arg: Any) -> None:
        arg.objective = arg.phase[0].integral[0] + task.terminal(arg.phase[0].final_state)

    def continuous(arg: Any) -> None:
        rates, running = task.equations(arg.phase[0].state, arg.phase[0].control)
        arg.phase[0].dynamics[:], arg.phase[0].integrand[0] = rates, running

    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds, guess = problem.bounds.phase[0], problem.guess.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower = bounds.final_time.upper = task.horizon
    bounds.initial_state.lower = bounds.initial_state.upper = task.start
    bounds.control.lower, bounds.control.upper = task.lower, task.upper
    times = task.mesh(200)
    guess.time, guess.state, guess.control = times, task.guess(times), np.tile(task.middle[:, None], len(times))
    if task.bounded:
        bounds.state.lower = np.zeros(task.nx)
    if task.expert:
        segments, points = _mesh(task)
        problem.spectral_method = "lgr"
        problem.mesh.phase[0].collocation_points = [points] * segments
        problem.mesh.phase[0].fraction = list(np.diff(task.mesh(segments)) / task.horizon)
        problem.scale.phase[0].time = task.horizon
        guess.integral = [100.0]
        problem.scale.phase[0].integral = [100.0]
    for option, value in task.ipopt.items():
        setattr(problem.ipopt_options, option, value)
    solution = problem.solve()
    phase, claimed = solution.phase[0], solution.nlp_info.ipopt_status in (0, 1)
    return Answer(*_dense(phase, task), "linear", claimed)


def _dense(phase: Any, task: Task) -> tuple[Any, Any]:
    """The control polynomials, sampled finely, so that joining samples by lines loses nothing."""
    if not task.expert:
        return phase.time_c, phase.control
    segments, points = _mesh(task)
    edges, times, values = task.mesh(segments), [], []
    for k in range(segments):
        inside, t = slice(points * k, points * (k + 1)), np.linspace(edges[k], edges[k + 1], 17)
        t[-1] -= 1e-9 * task.horizon * (k < segments - 1)
        fits = (np.polynomial.Polynomial.fit(phase.time_c[inside], row[inside], points - 1) for row in phase.control)
        times.append(t)
        values.append([fit(t) for fit in fits])
    return np.concatenate(times), np.hstack(values)
