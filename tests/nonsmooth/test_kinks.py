"""Optima that rest on a corner."""

import casadi as ca
import pytest

import ocp
from ocp.nonsmooth import kinks
from tests.models import scalar
from tests.phased import capacity, draining, fishery, slopes_match


@pytest.mark.parametrize(("make", "cost"), [(capacity, 0.4231424), (fishery, 7.40535), (draining, 2 / 3)])
def test_corners_in_the_dynamics(make, cost):
    check = ocp.crosscheck(make())
    assert check.verdict == "agree" and check.best.cost == pytest.approx(cost, rel=1e-6)
    assert check.best.controls == ("u",) and not check.best.multipliers


def resting(size=ca.fabs):
    """x falls as (1 - t)² to the corner, and stays there. The cost is 8/3."""
    p, x, u = scalar(2, initial=1)
    p.dynamics(x=u)
    p.minimize(running=u**2 + p.parameter("w", 4) * size(x))
    return p


def test_verify_and_the_sensitivity_on_a_corner():
    p = resting()
    solution = ocp.solve(p, "multiple_shooting")
    assert solution.cost == pytest.approx(8 / 3) and "with slacks" in " ".join(solution.stats["steps"])
    slopes_match(p, solution, "w")
    assert ocp.verify(p, {"u": lambda t: 2 * min(t - 1, 0)}).ok
    # This one rests on the corner too, but arrives there early.
    failures = ocp.verify(p, {"u": lambda t: 2 * min(t - 0.95, 0) / 0.95**2}).failures
    assert ["saves" in failures[0].subject, "distance of 'u'" in failures[1].subject] == [True, True]


def test_a_slack_that_is_not_pressed_down_is_found_out(monkeypatch):
    monkeypatch.setattr("ocp.rewrites.slacks._gap", lambda operands: 0.9 * operands[0])
    monkeypatch.setattr(kinks, "_narrowed", lambda *_: ())
    monkeypatch.setattr(kinks, "AS_IT_IS", 1)
    p, x, u = scalar(2, initial=1, final=-0.5)
    p.dynamics(x=u)
    p.minimize(running=u**2 + 16 * ca.fabs(x))
    with pytest.warns(ocp.AccuracyWarning):
        assert ocp.solve(p, ocp.Collocation(max_iterations=50)).status == "inaccurate"


def test_a_corner_in_a_constraint_and_in_the_terminal_cost():
    p = ocp.Problem("diamond", horizon=1)
    x, u = p.state("x", initial=[0, 0]), p.control("u", groups=2)
    p.dynamics(x=u)
    p.constrain(ca.fabs(u[0]) + ca.fabs(u[1]) <= 1)
    v = p.variable("v", bounds=(-1, 1), guess=0.3)
    p.minimize(running=(u[0] - 3) ** 2 + (u[1] - 0.5) ** 2, terminal=ca.fabs(v - x[0] / 2) + v / 2)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(4.5)


def test_a_corner_in_discrete_time():
    p = ocp.Problem("sparse", steps=4)
    x, u = p.state("x", initial=0, final=1), p.control("u", bounds=(-1, 1))
    p.dynamics(x=0.5 * x + u)
    p.minimize(running=ca.fabs(u) + u**2 / 10)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best["u"][:4] == pytest.approx([0, 0, 0, 1], abs=1e-5)


def test_a_corner_that_is_only_crossed_is_left_as_it_is():
    solution = ocp.solve(resting(lambda x: ca.fmax(x - 0.5, 0) ** 2))
    assert solution.status == "optimal" and "corners" not in " ".join(solution.stats["steps"])


def beside_a_bound():
    """Under a wide smoothing u is always 1, so its true cost seems to have settled. A sweep stalls by the corner."""
    p, _, u = scalar(bounds=(-1, 1), hold=1)
    p.dynamics(x=u)
    p.minimize(running=ca.fabs(u - 0.99995) - 0.5 * u + 0.501)
    return p


def test_a_wide_smoothing_is_not_taken_for_the_problem(monkeypatch):
    monkeypatch.setattr(kinks, "MOST_SLACKS", 0)
    assert ocp.solve(beside_a_bound(), "indirect", tol=1e-4).cost == pytest.approx(0.001025, rel=1e-4)


def test_an_answer_on_a_corner_that_no_rewrite_confirms_is_not_optimal(monkeypatch):
    monkeypatch.setattr(kinks, "_attempts", lambda *_: ())
    with pytest.warns(ocp.AccuracyWarning, match="rests on a corner"):
        assert ocp.solve(beside_a_bound(), "indirect", tol=1e-4).status == "inaccurate"


def test_a_rough_answer_stays_inaccurate_though_a_simulation_bears_it_out():
    p, x, u = scalar(2, initial=1)
    p.dynamics(x=u - (p.t < p.variable("s", bounds=(0.5, 1))))
    p.minimize(running=u**2 + 25 * x**2)
    with pytest.warns(ocp.AccuracyWarning):
        assert ocp.solve(p, ocp.MultipleShooting(degree=1, intervals=30, refine=False), 1e-4).status == "inaccurate"
