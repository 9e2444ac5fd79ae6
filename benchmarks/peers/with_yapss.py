"""YAPSS, by Legendre-Gauss-Radau collocation."""

from typing import Any

import numpy as np
import yapss
import yapss.math

from benchmarks.peers.task import Answer, Task

SAMPLES = 1600  # of the controls, over the horizon


def _mesh(task: Task) -> tuple[int, int]:
    """Segments, and points in each. The expert's first try is on a coarser mesh, of a higher degree."""
    return (task.intervals // 4, 4) if task.expert and not task.bounded else (task.intervals, 3)


def solve(task: Task) -> Answer:
    """Build and solve. A newcomer keeps the default mesh."""
    problem = yapss.Problem(name="task", nx=[task.nx], nu=[task.nu], nq=[int(task.has_running)], nh=[task.ng])

    def objective(arg: Any) -> None:
        phase = arg.phase[0]
        arg.objective = (phase.integral[0] if task.has_running else 0) + task.terminal(phase.final_state, yapss.math)

    def continuous(arg: Any) -> None:
        phase = arg.phase[0]
        phase.dynamics[:], running, path = task.equations(phase.state, phase.control, phase.time, yapss.math)
        if task.has_running:
            phase.integrand[0] = running
        if path:
            phase.path[:] = path

    problem.functions.objective, problem.functions.continuous = objective, continuous
    bounds, guess = problem.bounds.phase[0], problem.guess.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower, bounds.final_time.upper = map(float, task.time_bounds)
    bounds.initial_state.lower = bounds.initial_state.upper = task.start
    for k, value in task.final.items():
        bounds.final_state.lower[k] = bounds.final_state.upper[k] = value
    bounds.control.lower, bounds.control.upper = task.lower, task.upper
    bounds.state.lower, bounds.state.upper = task.x_lower, task.x_upper
    bounds.path.upper = np.zeros(task.ng)
    times = task.mesh(200)
    guess.time, guess.state, guess.control = times, task.guess(times), np.tile(task.u_guess[:, None], len(times))
    if task.tuned:
        segments, points = _mesh(task)
        problem.spectral_method = "lgr"
        problem.mesh.phase[0].collocation_points = [points] * segments
        problem.mesh.phase[0].fraction = list(np.diff(task.mesh(segments)) / task.horizon)
        problem.scale.phase[0].time = task.horizon
        guess.integral = problem.scale.phase[0].integral = [100.0] * task.has_running
    for option, value in task.ipopt.items():
        setattr(problem.ipopt_options, option, value)
    solution = problem.solve()
    phase, claimed = solution.phase[0], solution.nlp_info.ipopt_status in (0, 1)
    steps = Answer(*_steps(phase, task), "previous", claimed) if task.tuned and not task.expert else None
    return Answer(*_dense(phase, task), "linear", claimed, steps)


def _steps(phase: Any, task: Task) -> tuple[Any, Any]:
    """Each value held for as long as its quadrature weight. A polynomial through chattering values would overshoot."""
    segments, points = _mesh(task)
    nodes = phase.time_c[:points] / phase.time_c[points]
    weights = np.linalg.solve(np.vander(nodes, increasing=True).T, 1 / np.arange(1, points + 1))
    times = np.append(0, np.cumsum(np.outer(np.diff(task.mesh(segments)), weights)))
    return times * phase.time[-1] / times[-1], np.column_stack([phase.control, phase.control[:, -1]])


def _dense(phase: Any, task: Task) -> tuple[Any, Any]:
    """The control polynomials, sampled finely, so that joining samples by lines loses nothing."""
    if not task.tuned:
        return phase.time_c, phase.control
    segments, points = _mesh(task)
    edges = task.mesh(segments) * phase.time[-1] / task.horizon
    s = np.linspace(0, 1, 17 if task.expert else max(SAMPLES // segments, 4) + 1)
    nodes = (phase.time_c[:points] - edges[0]) / (edges[1] - edges[0])
    # A chord lies above a parabola by h² u'' / 12 on average. Taking that off keeps the control's integral.
    basis = np.linalg.inv(np.vander(nodes)).T
    resampling = np.array([np.polyval(b, s) - s[1] ** 2 / 12 * np.polyval(np.polyder(b, 2), s) for b in basis])
    times = edges[:-1, None] + np.diff(edges)[:, None] * s
    times[:-1, -1] -= 1e-9 * task.horizon
    values = np.reshape(phase.control, (task.nu, segments, points)) @ resampling
    return times.ravel(), values.reshape(task.nu, -1)
