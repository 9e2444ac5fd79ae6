import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.problem import model_of
from tests.models import scalar


def with_term(term, horizon=10):
    p, x, u = scalar(horizon, initial=1, bounds=(-1, 1))
    y, a = p.state("y", initial=1), p.parameter("a", 0.3)
    p.dynamics(x=u, y=-x * x * y)
    names = {"x": x, "y": y, "u": u, "t": p.t, "tf": p.tf, "a": a, "v": p.variable("v", bounds=(0, 2))}
    names["d"] = p.signal("d", [0, 4, 6, 10], [0, 0, 1, 0])
    p.minimize(running=u**2 + eval(term, vars(ca) | names))
    return model_of(p)


@pytest.mark.parametrize(
    ("term", "text", "on"),
    [
        ("if_else(x > 2, 2, 0)", "x > 2", {"state"}),
        ("(x*y <= a)*u", "x*y <= a", {"state"}),
        ("sign(x - 2)", "sign(x - 2)", {"state"}),
        ("floor(x/a)", "floor(x/a)", {"state"}),
        ("ceil(3*u)", "ceil(3*u)", {"control"}),
        ("fmod(t - v, 2)", "fmod(t - v, 2)", {"time", "variable"}),
        ("copysign(y, x)", "copysign(y, x)", {"state"}),
        ("if_else(u == 0, 0, 1)", "u == 0", {"control"}),
        ("if_else(fmax(x, 0), 1, 0)", "fmax(x, 0) != 0", {"state"}),
        ("if_else(t < v, 1, 0)", "t < v", {"time", "variable"}),
        ("if_else(x > 2, x - 2 + 1e-6*y, 0)", "x > 2", {"state"}),
        ("if_else(x > 2, fmax(y - 1e9, 0), 0)", "x > 2", {"state"}),
        ("if_else(x**2 > 4, x - 2, 0)", "x**2 > 4", {"state"}),
        ("if_else(exp(x) + x > 4, 1, 0)", "exp(x) + x > 4", {"state"}),
        ("if_else(u*(x - 2) > 0, u, 0)", "u*(x - 2) > 0", {"state", "control"}),
        ("if_else(x*y > 2*y, y, 0)", "2*y < x*y", {"state"}),
        ("pw_const(x, DM([2]), DM([0, 1]))", "x >= 2", {"state"}),
    ],
)
def test_jumps_are_found_and_named(term, text, on):
    switch = with_term(term).switches.jumping[0]
    assert (switch.text, switch.on, switch.place) == (text, on, "the running cost")


@pytest.mark.parametrize(
    "term",
    [
        "fmax(x, 0) + fabs(u)",
        "if_else(x > a, x - a, 0)",
        "if_else(3*x > 1, x - 1/3, 0)",
        "(x > 2)*2*x*y + (x <= 2)*4*y",
        "if_else(u*x > a, a, u*x)",
        "if_else(x > 0, sqrt(x), 0)",
        "if_else(fabs(x - y) < a, (x - y)**2/2, a*(fabs(x - y) - a/2))",
        "sign(x)*x**2",
        "if_else(x/(x + y) > a, (x/(x + y) - a)**2, 0)",
        "if_else(x**3 > a, y*(x**3 - a), 0)",
        "if_else(x/(1 + y) > a, x - a - a*y, 0)",
        "pw_lin(x, DM([0, 0.7, 1.1, 3]), DM([0, 1.3, 0.2, 3]))",
        "if_else(x > 12, 5, 0)",
        "if_else(u > 1.5, 5, 0)",
        "if_else(y > 0, x/y, 0)",
        "if_else(t < 3, x, 0) + if_else(a > 0, x, y) + floor(1.5*d)",
    ],
)
def test_kinks_and_jumps_out_of_reach_are_not_hidden(term):
    assert not with_term(term).switches.jumping


@pytest.mark.parametrize("rate", [lambda x: -ca.sign(x), lambda x: -(x**0.9)])
def test_a_state_that_can_reach_zero_reaches_a_switch_there(rate):
    p, x, u = scalar(5, initial=1)
    p.dynamics(x=rate(x))
    p.minimize(running=u**2 + (x > 0))
    assert "x > 0" in [switch.text for switch in model_of(p).switches.jumping]


def test_a_control_that_is_left_out_steers_no_switch():
    p, x, u = scalar(bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=(u > 0) - x)
    assert model_of(p).switches.jumping and not model_of(p.only()).switches.jumping


@pytest.mark.parametrize(
    ("term", "times"),
    [
        ("(t < 5)*x", [5]),
        ("(t > tf - a)*x", [9.7]),
        ("(fmod(t, 4) < 3)*x", [3, 4, 7, 8]),
        ("floor(t/3)*x", [3, 6, 9]),
        ("(sin(t) > 0)*x", np.pi * np.arange(1, 4)),
        ("(fabs(t - 1) <= 1e-7)*x", [1 - 1e-7, 1, 1 + 1e-7]),
        ("((t - 2)*(t - 2.00001) < 0)*x", [2, 2.00001]),
        ("(interpolant('f', 'linear', [[0, 2, 2.001, 2.002, 10]], [0, 0, 1, 0, 0])(t) > 0.5)*x", [2.0005, 2.0015]),
        ("(d > 0.5)*x", [4, 5, 6, 8]),
    ],
)
def test_every_switch_in_time_is_located(term, times):
    found = with_term(term).breaks(10.0)
    assert found == pytest.approx(np.union1d(times, [4, 6]), abs=1e-13)


def test_a_brief_recurring_window_is_integrated_exactly():
    p, x, u = scalar(1000)
    p.dynamics(x=ca.if_else(ca.fmod(p.t + 3.3, 100) < 1e-3, 1000, 0))
    assert ocp.simulate(p)["x"][-1] == pytest.approx(10)


@pytest.mark.parametrize("test", [lambda t: t == 1, lambda t: 3 * t == 1, lambda t: ca.fmod(t, 2) == 0])
@pytest.mark.parametrize("place", ["equation", "cost", "constraint"])
def test_a_test_that_holds_at_one_instant_is_refused(test, place):
    p, x, u = scalar(3, final=0)
    term = ca.if_else(test(p.t), x - 1, 0)
    p.dynamics(x=u + (place == "equation") * term)
    p.minimize(running=u**2 + (place == "cost") * term)
    if place == "constraint":
        p.constrain(term == 0)
    with pytest.raises(ocp.ProblemError, match=f"{place}.* one instant only.*constrain_final"):
        ocp.solve(p)


def test_the_way_round_that_the_refusal_shows_works():
    p, x, u = scalar(3, final=0)
    p.dynamics({x: u, p.state("copy", initial=0, final=1): ca.if_else(p.t < 1, u, 0)})
    p.minimize(running=u**2)
    assert ocp.solve(p).cost == pytest.approx(1.5)


def test_an_equality_that_lasts_or_that_guards_a_division_is_taken():
    p, x, u = scalar(np.pi)
    p.dynamics(x=ca.if_else(p.t == 0, 1, ca.sin(p.t) / p.t) + (ca.floor(p.t) == 1))
    assert ocp.simulate(p)["x"][-1] == pytest.approx(1.851937052 + 1)


def test_a_window_without_length_is_warned_of():
    p, x, u = scalar(3)
    p.dynamics(x=u + (p.t >= 1) * (p.t <= 1))
    with pytest.warns(UserWarning, match="only at the instant t = 1"):
        ocp.simulate(p)
