"""Times that meet, windows that never open, and thresholds that are only grazed."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.errors import SolveError
from ocp.nonsmooth import ties
from tests.models import scalar


@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_a_chosen_time_moves_with_the_parameter_that_it_rests_on(method):
    p, x, u = scalar(4)
    a, b = p.variable("a", bounds=(0, 4), guess=1), p.parameter("b", 2)
    p.dynamics(x=p.piecewise([a, b], [1, 5, 2]) + u)
    p.minimize(running=u**2, terminal=x)
    assert ocp.solve(p, method).sensitivity()["b"] == pytest.approx(1 - 2, rel=1e-6)


@pytest.mark.parametrize("jump", [False, True])
def test_a_final_time_moves_with_the_parameter_that_it_rests_on(jump):
    p, x, u = scalar(ocp.Free(guess=1, bounds=(0.5, 9)))
    p.dynamics(x=ca.if_else(p.t < p.parameter("b", 2), -1, 3) + u)
    if jump:
        p.jump(0.3, x=x + 1)
    p.minimize(running=u**2, terminal=x)
    assert ocp.solve(p).sensitivity()["b"] == pytest.approx(-1.25, rel=1e-5)


@pytest.mark.parametrize(("start", "end"), [(3, None), (1.5, 1)])
def test_a_window_that_never_opens_asks_for_nothing(start, end):
    p, x, u = scalar(2)
    a = p.variable("a", bounds=(0, 5), guess=start)
    p.dynamics(x=u)
    p.constrain(x >= 1, during=(a, end))
    p.minimize(running=u**2, terminal=x + (a - start) ** 2)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(-0.5)
    assert not ocp.verify(p, {"u": 1, "a": start}).ok


def test_a_broken_window_is_not_blamed_on_an_instant():
    p, x, u = scalar(2)
    p.dynamics(x=u)
    p.constrain(x >= 1, during=(1, 1.5))
    p.minimize(running=u**2)
    check = ocp.verify(p, {"u": 0})
    assert not check.ok and "instant" not in check.note


@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_a_crossing_parts_from_a_time_that_the_guess_tied_it_to(method):
    """The guess crosses at t = 1, where an unrelated cost steps."""
    p, x, u = scalar(2, bounds=(0, 5), guess=1)
    p.dynamics(x=u + ca.if_else(x > 1, 2, 0))
    p.minimize(running=u**2 / 2 + ca.if_else(p.t < 1, 1, 0), terminal=-x)
    local = ocp.solve(p, method, guess={"u": 1})
    assert local.cost == pytest.approx(1 + 5**0.5 - 6, rel=1e-6)


def test_two_times_that_the_guess_ties_are_parted():
    p = ocp.Problem("two", horizon=2)
    x, y, a, b = p.state("x", 0), p.state("y", 0), p.variable("a", (0, 2)), p.variable("b", (0, 2))
    p.dynamics(x=p.t < a, y=p.t**2 < b**2)
    p.minimize(terminal=(x - 0.5) ** 2 + (y - 1.5) ** 2 + 1)
    assert ocp.solve(p).variables == pytest.approx({"a": 0.5, "b": 1.5}, rel=1e-4)


def reading_beside_a_jump():
    """At a = 1 exactly the value is read before the jump, which gives 5.75. Just after, it is 6.75."""
    p, x, u = scalar(2, initial=1)
    a = p.variable("a", bounds=(1, 2), guess=1.5)
    p.dynamics(x=u)
    p.jump(1, x=x + 1)
    p.minimize(running=u**2, terminal=5 * a + p.at(a, x))
    return p


def test_times_that_meet_on_a_bound():
    solution = ocp.solve(reading_beside_a_jump())
    assert solution.status == "optimal" and solution.cost == pytest.approx(5.75) and solution.variables == {"a": 1}


def test_a_tie_that_is_not_solved_leaves_a_doubt(monkeypatch):
    def failing(*_):
        raise SolveError("no")

    monkeypatch.setattr(ties, "Starts", failing)
    with pytest.warns(ocp.AccuracyWarning, match="two times meet at exactly a = 1"):
        assert ocp.solve(reading_beside_a_jump()).status == "inaccurate"


@pytest.mark.parametrize("inside", [lambda z: ca.fabs(z) < 1e-4, lambda z: ca.exp(-((z / 1e-4) ** 2)) > np.exp(-1)])
def test_a_narrow_band_in_a_state_is_simulated(inside):
    p, x, u = scalar(2)
    p.dynamics(x=1 + u)
    p.minimize(running=1 + u**2 + ca.if_else(inside(x - 1.2345), 1e4, 0))
    assert ocp.simulate(p).cost == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize("as_a_state", [False, True])
def test_the_time_spent_above_a_threshold(as_a_state):
    p, x, u = scalar(2)
    above, spent = ca.if_else(x > 1.2345, 1, 0), p.state("spent", initial=0)
    p.dynamics(x=1 + u, spent=above * as_a_state)
    p.minimize(running=above * (not as_a_state), terminal=spent)
    assert ocp.simulate(p).cost == pytest.approx(2 - 1.2345, rel=1e-9)


@pytest.mark.parametrize("level", [1, 20, 0.3])
def test_a_state_may_rest_on_its_threshold(level):
    p, x, u = scalar(2, initial=level)
    p.dynamics(x=ca.if_else(x > level, 2, 0) + u)
    assert ocp.simulate(p)["x"] == pytest.approx(level, rel=1e-12)


def test_a_jump_beyond_the_horizon_is_not_simulated():
    p, x, u = scalar(2)
    p.dynamics(x=u)
    p.jump(p.variable("T", bounds=(0, 5)), x=x + 5)
    with pytest.raises(ocp.ProblemError, match="The jump of 'x' would be at t = 3, outside the horizon"):
        ocp.simulate(p, {"T": 3})
