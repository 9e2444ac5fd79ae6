import numpy as np
import pytest

import ocp
from tests.phased import hill, ramp, slopes_match


def test_a_peak():
    p = hill()
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(0.75)
    assert not check.best.variables and not check.best.multipliers
    slopes_match(p, check.best, "w")
    assert ocp.verify(p, {"u": lambda t: 0.5 * (t < 1)}).ok and not ocp.verify(p, {"u": 0.3}).ok


def test_a_simulation_finds_a_peak_between_its_points():
    p = ocp.Problem("wave", horizon=3)
    x, y = p.state("x", initial=0), p.state("y", initial=1)
    p.dynamics(x=y, y=-x)
    p.minimize(terminal=p.peak(x) + p.peak(-y))
    assert ocp.simulate(p).cost == pytest.approx(1 - np.cos(3), rel=1e-9)


def test_a_peak_under_a_limit_in_discrete_time_counts_the_last_step():
    p = ocp.Problem("steps", steps=4)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=x + 1 - u)
    p.minimize(running=u**2)
    p.constrain_final(p.peak(x) <= 2)
    assert ocp.solve(p).cost == pytest.approx(1)


@pytest.mark.parametrize(
    "use",
    [
        lambda p, top: p.maximize(terminal=top),
        lambda p, top: p.minimize(terminal=(top - 1) ** 2),
        lambda p, top: p.constrain_final(top >= 1),
        lambda p, top: p.constrain_final(top == 1),
    ],
)
def test_a_peak_where_higher_may_be_better_is_refused(use):
    p = hill()
    use(p, p.peak(p["x"]))
    with pytest.raises(ocp.ProblemError, match=r"peak\(x\) is supported only where lower is better"):
        ocp.solve(p)


def test_a_squared_peak_that_starts_at_zero_rises():
    p = hill()
    p.minimize(running=p["u"] ** 2, terminal=p.peak(p["x"]) ** 2)
    assert ocp.solve(p).cost == pytest.approx(0.5)


def test_a_rate(tmp_path):
    p = ramp()
    check = ocp.crosscheck(p, "multiple_shooting")
    assert check.verdict == "agree" and check.best.cost == pytest.approx(2 / 3)
    best = check.best
    assert (best.states, best.controls, best.at(1)["u"]) == (("x",), ("u",), pytest.approx(0.5))
    slopes_match(p, best, "speed")
    assert ocp.simulate(p, best).cost == pytest.approx(2 / 3) and ocp.simulate(p, {"u": 1}).cost < 1e-20
    assert ocp.solve(p.only()).cost == pytest.approx(3)


def test_verify_tests_a_rate():
    assert ocp.verify(ramp(), {"u": lambda t: min(t / 2, 1)}).ok
    assert not ocp.verify(ramp(), {"u": lambda t: min(t / 3, 1)}).ok
    for hasty in (1, lambda t: min(t, 1), ([0, 1, 3], [0, 1, 1], "previous")):
        assert "the change of 'u' beyond its rate" in str(ocp.verify(ramp(), {"u": hasty}).failures[0])


@pytest.mark.parametrize(("initial", "cost"), [(0, 0.25), (None, 0.0)])
def test_a_rate_in_discrete_time(initial, cost):
    p = ocp.Problem("steps", steps=3)
    x, u = p.state("x", initial=0), p.control("u", rate=0.5, initial=initial)
    p.dynamics(x=x + u)
    p.minimize(running=(u - 1) ** 2)
    assert ocp.solve(p).cost == pytest.approx(cost, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"initial": 0}, "Give it a rate"), ({"rate": 0}, "must be above 0"), ({"rate": 1, "hold": 1}, "not supported")],
)
def test_mistakes_in_a_rate(options, message):
    p = ramp()
    with pytest.raises(ocp.ProblemError, match=message):
        p.minimize(running=p.control("w", **options) ** 2)
        ocp.solve(p)
