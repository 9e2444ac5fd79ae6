"""Jumps that derivatives miss are named, and simulation alone catches them too."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.switches import Switches
from tests.models import METHODS, scalar
from tests.referee import cases

JUMPS = [cases.boost_past_a_threshold, cases.fine_above_a_threshold, cases.overloaded_hospitals, cases.lockdown_start]


@pytest.fixture
def blind(monkeypatch):
    monkeypatch.setattr(Switches, "jumping", ())
    monkeypatch.setattr(Switches, "corners", ())


def fixed_charge():
    p, x, u = scalar(final=1, bounds=(0, 5))
    p.dynamics(x=u)
    p.minimize(running=u**2 + ca.if_else(u > 0.1, 4, 0))
    return p


def test_a_jump_in_a_control_is_named_and_never_optimal():
    said = "cannot be called optimal: the running cost jumps at the switch 'u > 0.1', which depends on a control"
    with pytest.warns(ocp.AccuracyWarning, match=said):
        assert ocp.solve(fixed_charge()).status == "inaccurate"
    check = ocp.crosscheck(fixed_charge())
    assert check.verdict == "inconclusive" and "jumps at the switch" in check.explanation


def test_a_jump_is_named_when_the_solve_fails():
    p = fixed_charge()
    p.constrain_final(p["x"] >= 9)
    with pytest.raises(ocp.SolveError, match="jumps at the switch 'u > 0.1'"):
        ocp.solve(p, "indirect")


def test_a_threshold_that_the_answer_does_not_reach_may_still_hide_a_better_one():
    p, x, u = scalar(bounds=(-5, 5))
    p.dynamics(x=u)
    p.minimize(running=u**2, terminal=ca.if_else(x > 1, -5, 0))
    assert ocp.crosscheck(p).verdict == "inconclusive"
    check = ocp.verify(p, {"u": 0})
    assert not check.ok and "'x > 1'" in check.note


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
@pytest.mark.parametrize("make", JUMPS)
def test_simulation_alone_catches_a_jump(make, blind):
    check = ocp.crosscheck(make())
    assert check.verdict == "inconclusive" and "in simulation, changing" in check.explanation


@pytest.mark.parametrize("make", JUMPS)
def test_the_challenge_alone_overturns_both_verdicts(make, blind, monkeypatch):
    monkeypatch.setattr("ocp.referee.descent.find_descent", lambda *_: None)
    check = ocp.crosscheck(make())
    assert check.direct.status == check.indirect.status == "optimal"
    assert check.verdict == "inconclusive" and "same answer, but it is no optimum" in check.explanation
    assert [failure.kind for failure in ocp.verify(make(), check.direct).failures] == ["challenge"]


def test_a_kink_written_as_a_test_is_solved_as_its_other_form():
    def cost(excess):
        p, x, u = scalar(2, initial=1)
        p.dynamics(x=u)
        p.minimize(running=u**2 + excess(x) ** 2)
        check = ocp.crosscheck(p)
        assert check.verdict == "agree"
        return check.best.cost

    assert cost(lambda x: ca.if_else(x > 0.5, x - 0.5, 0)) == pytest.approx(0.25 * np.tanh(2))


@pytest.mark.parametrize(
    "waypoint", [lambda t, x: ca.if_else(t == 1, x - 1, 0) == 0, lambda t, x: (t == 1) * (1 - x) <= 0]
)
def test_a_waypoint_typed_as_an_equality_is_refused(waypoint):
    p, x, u = scalar(3, final=0)
    p.dynamics(x=u)
    p.minimize(running=u**2)
    p.constrain(waypoint(p.t, x))
    with pytest.raises(ocp.ProblemError, match=r"'t == 1'.*one instant only.*p.at\(1, "):
        ocp.crosscheck(p)


@pytest.mark.parametrize("when", [lambda t: (t >= 1) * (t <= 1), lambda t: ca.fabs(t - 1) <= 0, lambda t: t >= 3])
def test_a_constraint_on_a_window_without_length_is_not_dropped(when):
    p, x, u = scalar(3)
    p.dynamics(x=u)
    p.minimize(running=u**2)
    p.constrain(when(p.t) * (1 - x) <= 0)
    check = ocp.crosscheck(p)
    assert check.verdict == "inconclusive" and "one instant only" in check.explanation
    assert not ocp.verify(p, {"u": 0}).ok


def test_a_constraint_on_a_brief_window_is_met():
    p, x, u = scalar(3, final=0)
    p.dynamics(x=u)
    p.minimize(running=u**2)
    p.constrain(ca.if_else(ca.fabs(p.t - 1) <= 0.001, 1 - x, 0) <= 0)
    assert ocp.solve(p).cost == pytest.approx(1 / 0.999 + 1 / 1.999)


def test_a_switch_in_time_that_cannot_be_located_is_named():
    p, x, u = scalar(1, initial=1)
    p.dynamics(x=u + (ca.sin(2 * p.t) - 2 * ca.sin(p.t) * ca.cos(p.t) > 1e-12))
    p.minimize(running=u**2 + x**2)
    with pytest.warns(ocp.AccuracyWarning, match="could not be located"):
        assert ocp.solve(p).status == "inaccurate"


@pytest.mark.parametrize("method", METHODS)
def test_a_pulse_narrower_than_any_scan_is_felt(method):
    p, x, u = scalar(100)
    p.dynamics(x=u + 1e4 * ca.exp(-(((p.t - 41.2345) / 1e-4) ** 2)))
    p.minimize(running=u**2, terminal=100 * x**2)
    assert ocp.solve(p, method).cost == pytest.approx(np.pi * 100 / 10001, rel=1e-5)


def test_a_brief_pulse_in_a_table_is_felt():
    p, x, u = scalar(100)
    pulse = ca.interpolant("pulse", "linear", [[0, 50.010, 50.011, 50.012, 100]], [0, 0, 1000, 0, 0])
    p.dynamics(x=u + pulse(p.t))
    p.minimize(running=u**2, terminal=x**2)
    assert ocp.solve(p).cost == pytest.approx(1 / 101, rel=1e-5)


@pytest.mark.parametrize("interpolation", ["previous", "linear"])
def test_a_signal_that_is_read_at_a_free_final_time_can_jump(interpolation):
    p, x, u = scalar(ocp.Free(1.5, (0.2, 3)), final=1)
    fine = p.signal("fine", [0, 0.5, 3], [0, 1, 1], interpolation)
    p.dynamics(x=u)
    p.minimize(running=u**2 + 1, terminal=fine if interpolation == "previous" else fine > 0.9)
    with pytest.warns(ocp.AccuracyWarning, match="the terminal cost jumps at the switch 'fine"):
        assert ocp.solve(p).status == "inaccurate"
