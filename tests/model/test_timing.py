"""Jumps, values at times and windows, at given times."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.combinations import UNSUPPORTED
from tests.models import METHODS, scalar
from tests.phased import doubling, pulses, slopes_match
from tests.test_architecture import ROOT


def steered(horizon=3, final=0):
    p, x, u = scalar(horizon, final=final)
    p.dynamics(x=u)
    p.minimize(running=u**2)
    return p, x, u


def test_pulses_within_a_budget():
    p = pulses(budget=0.3)
    check = ocp.crosscheck(p, "multiple_shooting")
    assert check.verdict == "agree" and check.direct.cost == pytest.approx(2.6864620445)
    best = check.best
    assert list(best.variables.values()) == pytest.approx([0.2046542, 0.1268189, 0.0149593, 0], abs=1e-5)
    assert (best.states, best.multipliers) == (("S", "I"), {"budget": pytest.approx(3.885807, rel=1e-5)})
    slopes_match(p, best, "beta", "second")
    assert ocp.verify(p, best).ok and not ocp.verify(p, best.variables | {"p1": 0.1}).ok


def test_pulses_are_simulated():
    assert ocp.simulate(pulses(), {f"p{k}": 0 for k in range(4)}).cost == pytest.approx(4.06016073, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_both_sides_of_a_jump(method):
    solution = ocp.solve(doubling("b", time=1), method)
    sides = [(solution.at(1, before)["x"], solution.costate("x", 1, before)) for before in (True, False)]
    assert np.ravel(sides) == pytest.approx([4 / 3, -8 / 3, 5 / 3, -4 / 3], rel=1e-5)
    around = np.abs(solution.t - 1) < 1e-6
    assert solution.jump_times == (1,) and solution["x"][around] == pytest.approx([4 / 3, 5 / 3], rel=1e-5)


def test_the_slope_in_the_time_of_a_jump_that_holds_its_time():
    p = doubling("b", time=1.2)
    slopes_match(p, ocp.solve(p), "ts", "gain")


@pytest.mark.parametrize(("time", "cost"), [(0, 25 / 3), (3, 25 / 12 + 9)])
def test_a_jump_at_an_end_of_the_horizon(time, cost):
    solution = ocp.solve(doubling("a", time=time))
    assert solution.cost == pytest.approx(cost) and solution["x"][[0, -1]] == pytest.approx([0, 5])
    assert np.ptp(solution["u"]) < 1e-6


def test_jumps_at_one_time_see_the_values_before():
    p = ocp.Problem("swap", horizon=2)
    x, y = p.state("x", initial=1), p.state("y", initial=2)
    p.dynamics(x=0, y=0)
    p.jump(1, x=y)
    p.jump(1, y=x)
    p.minimize(terminal=10 * p.at(1, x) + x)
    run = ocp.simulate(p)
    assert (run.at(2), run.cost) == ({"x": pytest.approx(2), "y": pytest.approx(1)}, pytest.approx(12))


@pytest.mark.parametrize("method", METHODS)
def test_a_floor_holds_just_after_a_harvest(method):
    p = ocp.Problem("harvest", horizon=3)
    x, catch = p.state("x", initial=1, bounds=(0.5, None)), p.variable("catch", bounds=(0, 9), groups=2)
    p.dynamics(x=x)
    for time, amount in zip((1, 2), catch, strict=True):
        p.jump(time, x=x - amount)
    p.maximize(terminal=3 * catch[0] + catch[1])
    solution = ocp.solve(p, method)
    assert solution.cost == pytest.approx(3 * (np.e - 0.5) + 0.5 * np.e - 0.5) and solution.stats["intervals"] < 60
    # Lowering the floor by one gains 3 + 1 in the catches, less the e that is then missing at the second.
    prices = solution.multiplier("x >= 0.5", (solution.t[1:] + solution.t[:-1]) / 2)
    assert list(solution.multipliers) == ["x >= 0.5"] and prices @ np.diff(solution.t) == pytest.approx(4 - np.e, 1e-4)


def test_a_saddle_that_only_a_jump_makes_is_left():
    p = ocp.Problem("saddle", horizon=2)
    x, v = p.state("x", initial=3), p.variable("v", bounds=(-1, 1), guess=0)
    p.dynamics(x=0)
    p.jump(1, x=x - 2 * v**2)
    p.minimize(terminal=x + v**2)
    assert ocp.solve(p).cost == pytest.approx(2)


def test_a_jump_can_take_a_state_below_zero():
    p, x, _ = scalar(2, initial=1, bounds=(0, 1))
    p.dynamics(x=-x)
    p.jump(1, x=x - 1)
    p.minimize(running=p["u"] ** 2, terminal=ca.if_else(x < 0, 1, 0))
    with pytest.warns(ocp.AccuracyWarning, match="jumps at the switch 'x < 0'"):
        assert ocp.solve(p).cost == pytest.approx(1)


def test_a_waypoint():
    p, x, _ = steered()
    name = p.constrain_final(p.at(1, x) == 1)
    check = ocp.crosscheck(p)
    assert (name, check.verdict, check.best.cost) == ("final at(1, x) == 1", "agree", pytest.approx(1.5))
    assert check.best.multiplier(name) == pytest.approx(-3) and list(check.best.to_dataframe()) == ["x", "u"]
    assert not ocp.verify(p, {"u": lambda t: 2 - 2 * t if t < 1 else -0.5}).ok


def test_many_values_at_times_share_one_state():
    p, x, u = steered(final=None)
    times = np.linspace(0.01, 3, 250)
    p.minimize(running=u**2, terminal=sum(p.at(t, x) for t in times) / 250)
    remaining = np.arange(250, 0, -1) / 250
    assert ocp.solve(p).cost == pytest.approx(-np.diff(times, prepend=0) @ remaining**2 / 4)


@pytest.mark.parametrize("equality", [False, True])
def test_a_window(equality):
    p, x, _ = steered()
    p.constrain(x == 1 if equality else x >= p.parameter("level", 1), during=(p.parameter("start", 1), 2))
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(2)
    assert check.best.sensitivity()["start"] == pytest.approx(-1, rel=1e-4)
    assert not ocp.verify(p, {"u": lambda t: 2 / 3 if t < 1.5 else -2 / 3}).ok


def test_values_and_windows_in_discrete_time():
    p = ocp.Problem("steps", steps=6)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=x + u)
    p.minimize(running=u**2)
    p.constrain(x >= 1, during=(2, 3))
    p.constrain_final(p.at(6, x) + p.at(5, u) == -1)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(1 / 2 + 4 / 6)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p, x, u: p.jump(4, x=0), "jump of 'x' is at t = 4, outside the horizon"),
        (lambda p, x, u: p.jump(1, y=0), "no state named 'y'"),
        (lambda p, x, u: p.jump(1, x=u), "uses the control 'u'"),
        (lambda p, x, u: p.jump(x, x=0), "time of a jump uses the state 'x'"),
        (lambda p, x, u: (p.jump(1, x=0), p.jump(p.parameter("T", 1), x=1)), "two jumps at t = 1"),
        (lambda p, x, u: p.minimize(running=p.at(1, x)), "running cost uses the value at a time"),
        (lambda p, x, u: p.minimize(terminal=p.at(-1, x)), r"at\(-1, x\) is at t = -1, outside"),
        (lambda p, x, u: p.piecewise([2, 1], [0, 1, 2]), "must be in order, but 1 follows 2"),
        (lambda p, x, u: p.piecewise([1, 2], [0, 1]), "needs a list of 3 values"),
        (lambda p, x, u: p.constrain(x <= 1, during=(1, 1)), "must end after it starts"),
        (lambda p, x, u: p.constrain(x <= 1, during=(4, 5)), "empty or outside the horizon"),
    ],
)
def test_mistakes_are_named(mistake, message):
    p, x, u = steered()
    with pytest.raises(ocp.ProblemError, match=message):
        mistake(p, x, u)
        ocp.solve(p)


@pytest.mark.parametrize(
    "declare",
    [
        lambda p, x: p.jump(1, x=0),
        lambda p, x: p.equation(p.algebraic("z") == x),
        lambda p, x: p.constrain_final(p.at(p.variable("k", bounds=(0, 3)), x) >= 1),
    ],
)
def test_what_discrete_time_cannot_take_is_refused(declare):
    p = ocp.Problem("steps", steps=3)
    x = p.state("x", initial=0)
    p.dynamics(x=x + p.control("u"))
    declare(p, x)
    with pytest.raises(ocp.ProblemError, match="with discrete time, which is not supported"):
        ocp.simulate(p, {})


def test_the_manual_lists_every_pair_that_is_refused():
    page = (ROOT / "docs" / "failures.md").read_text(encoding="utf-8")
    assert all(f"| {first} | {second} |" in page for first, second, _ in UNSUPPORTED)
