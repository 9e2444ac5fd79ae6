"""What could make a wrong answer to a problem with delays pass for right."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.checks.jumps import jumps_of
from ocp.model.problem import model_of
from tests.models import scalar


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
@pytest.mark.parametrize(("intervals", "degree"), [(10, 5), (31, 5), (31, 1), (100, 2)])
def test_a_mesh_that_does_not_repeat_under_the_delays_is_not_exploited(intervals, degree):
    method = ocp.Collocation(intervals=intervals, degree=degree, refine=False)
    solution = ocp.solve(ocp.problems.load("goellmann_delay"), method)
    assert solution.cost >= 2 + np.tanh(1) - 1e-7
    assert (solution.status == "optimal") == (degree > 1)
    assert solution.cost == pytest.approx(2 + np.tanh(1), rel=1e-6 if degree > 1 else 1e-2)


@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_a_saddle_between_a_control_and_its_past_is_left(method):
    p = ocp.Problem("saddle", steps=2)
    u = p.control("u", bounds=(-1, 1), guess=0)
    p.dynamics({p.state("x", initial=0): u})
    p.minimize(running=1 + u**2 + 3 * u * p.delayed(u, 1))
    solution = ocp.solve(p, method)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(1))


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_rest_becomes_a_saddle_past_the_conjugate_point(share):
    """With x' = u(t - a), the integral of u² - k x(t - b)² can be negative once √k (T - a - b) passes π/2."""
    p, x, u = scalar(3, initial=0, bounds=(-1, 1))
    p.dynamics(x=p.delayed(u, 2**-0.5))
    p.minimize(running=1 + u**2 - share * (np.pi / 2 / (3 - 2**-0.5 - 0.9)) ** 2 * p.delayed(x, 0.9) ** 2)
    solution = ocp.solve(p, "indirect")
    assert solution.status == "optimal" and (solution.cost < 2.99) == (share > 1)
    assert any("no minimum" in step for step in solution.stats["steps"]) == (share > 1)


def test_a_brief_chance_for_a_delayed_control_is_not_missed():
    p, x, u = scalar(10, initial=0)
    p.dynamics(x=u)
    chance, width = ca.exp(-(((p.t - 7.77) / 2e-4) ** 2)), 2e-4 * np.sqrt(np.pi / 2)
    p.minimize(running=(u - 1) ** 2 - chance * p.delayed(u, 3.3), terminal=1e-3 * x)
    best = 10 * (1e-3 - 1e-6 / 4) - np.sqrt(2) * width * (1 - 5e-4) - width / 4
    assert ocp.solve(p, tol=1e-4).cost == pytest.approx(best, rel=2e-4)


def test_a_faded_tail_is_marked_and_not_solved_without_its_past():
    p, x, u = scalar(60, initial=1, bounds=(-2, 5))
    p.dynamics(x=1 - p.delayed(x, 0.7) + u)
    p.minimize(running=ca.exp(-p.t / 2) * (x**2 + u**2))
    solution = ocp.solve(p)
    assert not any("its own scale" in step for step in solution.stats["steps"])
    assert solution.status == "optimal" and solution.undetermined[-1].end == 60


def test_a_delayed_outflow_can_empty_a_state_so_its_bound_is_kept():
    p = ocp.Problem("outflow", horizon=3)
    x, u = p.state("x", initial=1, bounds=(0, None)), p.control("u", bounds=(0, 5))
    p.dynamics(x=u - p.delayed(x, 1, history=0))
    p.minimize(running=u**2)
    solution = ocp.solve(p)
    assert solution.status == "optimal" and solution.cost > 0.01 and solution["x"].min() > -1e-6


@pytest.mark.parametrize(("history", "proved"), [(0.5, True), (-0.5, False), (lambda t: 0.5, False)])
def test_a_sign_is_proved_only_if_the_history_has_it(history, proved):
    p, x, u = scalar(3, initial=1, bounds=(0, 1))
    p.dynamics(x=p.delayed(x, 1, history) - u * x)
    assert model_of(p, needs_objective=False).signs.nonnegative[0] == proved


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
@pytest.mark.parametrize(("intervals", "repeats"), [(21, True), (17, False)])
def test_a_mass_on_a_delayed_state_is_a_jump_only_where_there_is_an_edge_for_it(intervals, repeats):
    p, x, u = scalar(2.1, initial=1)
    p.dynamics(x=u)
    p.constrain(x - p.delayed(x, 0.8) >= -0.3)
    p.minimize(running=x**2 + 0.1 * u**2)
    solution = ocp.solve(p, ocp.Collocation(intervals=intervals, refine=False))
    assert (jumps_of(model_of(p), solution._details.trajectory) is not None) == repeats


def test_verify_rejects_the_control_of_the_problem_without_its_delay():
    p, days = ocp.problems.load("delayed_vaccination"), np.linspace(0, 100, 101)
    best, hasty = ({"u": (days, ocp.solve(p.with_values(wait=wait)).at(days)["u"])} for wait in (10, 0))
    assert ocp.verify(p, best).ok
    assert "minimum" in {failure.kind for failure in ocp.verify(p, hasty).failures}
