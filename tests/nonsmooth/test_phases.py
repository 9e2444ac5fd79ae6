"""Chosen times, and switches in a state."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.nonsmooth import orders
from ocp.nonsmooth.proposals import Neighbours
from tests.models import DIRECT, scalar
from tests.phased import doubling, slopes_match
from tests.referee import cases

THRESHOLDS = {
    cases.boost_past_a_threshold: 6 - 5**0.5,
    cases.fine_above_a_threshold: 1.565692,
    cases.overloaded_hospitals: 6.08044,
    cases.lockdown_start: 0.584147,
    cases.stopping_time: 0.75,
}


@pytest.mark.parametrize("make", THRESHOLDS)
def test_switches_that_derivatives_miss(make):
    check = ocp.crosscheck(make())
    assert check.verdict == "agree" and check.best.cost == pytest.approx(THRESHOLDS[make], rel=1e-6)


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize(
    ("variant", "cost", "time", "costates", "H"),
    [("a", 7, 2 / 3, (-4, -2), (-4, -1)), ("b", 8 / 3, 1, (-8 / 3, -4 / 3), (-16 / 9, -4 / 9))],
)
def test_a_jump_at_a_free_time(method, variant, cost, time, costates, H):
    check = ocp.crosscheck(doubling(variant), method)
    assert check.verdict == "agree"
    for one in (check.direct, check.indirect):
        assert one.cost == pytest.approx(cost, rel=1e-8) and one.variables == {"ts": pytest.approx(time, rel=1e-5)}
        (when,) = one.jump_times
        assert [one.costate("x", when, before) for before in (True, False)] == pytest.approx(costates, rel=1e-4)
        assert [one.hamiltonian(when, before) for before in (True, False)] == pytest.approx(H, rel=1e-4)
        assert list(one.multipliers) == [f"final x == {5 if variant == 'a' else 3}"]


def test_verify_and_the_sensitivity_with_a_chosen_time():
    p = doubling("b")
    slopes_match(p, ocp.solve(p), "gain")

    def best_for(time):
        return {"ts": time, "u": ([0, time, 3], np.array([2, 1, 1]) * (3 + time) / (3 + 3 * time), "previous")}

    assert ocp.verify(p, best_for(1)).ok
    assert "at ts = 1," in str(ocp.verify(p, best_for(1.02)).failures[0])


def test_the_costate_jumps_at_a_crossing_and_the_threshold_has_a_price():
    p, x, u = scalar(2, bounds=(0, 5))
    p.dynamics(x=u + ca.if_else(x > p.parameter("level", 1), 2, 0))
    p.maximize(running=-(u**2) / 2, terminal=x)
    solution = ocp.solve(p, "indirect")
    assert solution.costate("x", [0.2, 1]) == pytest.approx([5**0.5, 1], rel=1e-5)
    assert solution.sensitivity()["level"] == pytest.approx(1 - 5**0.5, rel=1e-5)
    slopes_match(p, solution, "level")
    assert ocp.verify(p, {"u": ([0, 5**-0.5, 2], [5**0.5, 1, 1], "previous")}).ok and not ocp.verify(p, {"u": 1}).ok


def test_a_simulation_locates_every_crossing_and_a_brief_excursion():
    p = ocp.Problem("wave", horizon=10)
    x, y = p.state("x", initial=0), p.state("y", initial=1)
    p.dynamics(x=y, y=-x)
    p.minimize(running=ca.if_else(x > 0.9999, 1, 0))
    run, half = ocp.simulate(p), np.arccos(0.9999)
    assert run.cost == pytest.approx(4 * half, rel=1e-5)
    assert np.abs(run.t - (np.pi / 2 - half)).min() < 1e-7


def test_stairs_in_a_state():
    """Each whole unit of x adds 1 to the fine, so u² is what is left of the fine at the end: 3, 2, 1, and then 0."""
    p, x, u = scalar(4, initial=3.5, bounds=(-5, 5))
    p.dynamics(x=u)
    p.minimize(running=u**2 + ca.floor(x))
    p.constrain(x >= 0.5)
    assert ocp.solve(p, guess={"u": -0.7}).cost == pytest.approx(3**0.5 + 2 * 2**0.5 + 2, rel=2e-6)


def test_an_answer_that_stays_on_a_threshold_survives_a_simulation():
    p, x, u = scalar(2, bounds=(-3, 3))
    p.dynamics(x=1 + u)
    p.minimize(running=u**2 + ca.if_else(x > 1, 50, 0) - 4 * x)
    solution = ocp.solve(p)
    assert solution.status == "optimal" and 1 - 1e-5 < solution["x"].max() < 1
    # x = 1 - (1 - t)² reaches the threshold at t = 1, where u = -1 must then hold it.
    assert [solution.cost, ocp.simulate(p, solution).cost] == pytest.approx([4 / 3 - 20 / 3] * 2, rel=2e-6)


def thermostat():
    p, x, u = scalar(3, bounds=(-2, 2), guess=-0.9)
    p.dynamics(x=ca.if_else(x > 1, -1, 1) + u)
    p.minimize(running=u**2 + 10 * (x - 1) ** 2)
    return p


def test_sliding_is_named_in_a_simulation():
    with pytest.raises(ocp.SolveError, match="slides along the threshold of 'x > 1' from t = 1:"):
        ocp.simulate(thermostat())


def test_a_control_that_only_keeps_a_state_from_sliding_is_not_optimal():
    with pytest.warns(ocp.AccuracyWarning, match="slides along the threshold of 'x > 1'"):
        assert ocp.solve(thermostat()).status == "inaccurate"


def among_breaks():
    """The tap is best shut at 7.5, which is 60 holds from the guess."""
    p, x, u = scalar(10, hold=0.1)
    stop = p.variable("stop", bounds=(0, 10), guess=1.53)
    p.dynamics(x=ca.if_else(p.t < stop, 1, 0) + u)
    p.minimize(running=100 * u**2, terminal=(x - 7.53) ** 2 + 1)
    return p


def test_a_chosen_time_leaps_past_many_fixed_ones():
    solution = ocp.solve(among_breaks())
    assert solution.variables["stop"] == pytest.approx(7.53, abs=1e-3)
    assert sum("another order" in step for step in solution.stats["steps"]) < 25


def test_an_order_that_has_not_settled_is_not_optimal(monkeypatch):
    monkeypatch.setattr(orders, "MOST_ORDERS", 1)
    with pytest.warns(ocp.AccuracyWarning, match="had not settled"):
        assert ocp.solve(among_breaks()).status == "inaccurate"


def test_an_order_that_cannot_be_solved_leaves_the_answer_in_doubt(monkeypatch):
    def unsolvable(*_):
        raise ocp.SolveError("no")

    monkeypatch.setattr(orders.Search, "_proposed", unsolvable)
    with pytest.warns(
        ocp.AccuracyWarning, match="presses toward another order of the phases, with t = 1.6 before stop"
    ):
        assert ocp.solve(among_breaks()).status == "inaccurate"


def test_an_answer_that_the_true_equations_do_not_bear_out_is_not_optimal(monkeypatch):
    monkeypatch.setattr("ocp.rewrites.clock.on_branch", lambda switch, operands, branch: (1 - branch) / 2.01)
    p, x, u = scalar(2)
    p.dynamics(x=u + (p.t < p.variable("s", bounds=(0, 2))))
    p.minimize(running=u**2, terminal=(x - 1.5) ** 2 + p["s"] ** 2 / 2)
    with pytest.warns(ocp.AccuracyWarning, match="its control costs|differs on re-simulation"):
        assert ocp.solve(p).status == "inaccurate"


def test_verify_puts_the_optimum_beside_a_control_to_the_conditions(monkeypatch):
    monkeypatch.setattr("ocp.rewrites.phases.Phases.relaid", _without_prices)
    monkeypatch.setattr(Neighbours, "nearby", lambda *_: ())
    check = ocp.verify(doubling("b"), {"ts": 1, "u": ([0, 1, 3], [4 / 3, 2 / 3, 2 / 3], "previous")})
    assert "minimum" in {failure.kind for failure in check.failures}


def test_a_control_with_phases_must_be_feasible():
    nearly = np.array([4 / 3, 2 / 3, 2 / 3]) * 0.999
    check = ocp.verify(doubling("b"), {"ts": 1, "u": ([0, 1, 3], nearly, "previous")})
    assert [failure.kind for failure in check.failures] == ["feasibility"]


def test_a_control_with_no_optimum_beside_it_is_not_verified(monkeypatch):
    monkeypatch.setattr("ocp.checks.nearby.nearest_optimum", lambda *_: ocp.SolveError("It failed."))
    check = ocp.verify(cases.stopping_time(), {"s": 1})
    assert not check.ok and "No optimum was found beside it" in check.note


def _without_prices(phases, path, relaid=orders.Phases.relaid):
    other, path = relaid(phases, path)
    path.nu[1:] = 0
    return other, path


@pytest.mark.parametrize("guess", [(1, 2), None])
def test_two_windows_may_pass_each_other_and_the_end(guess):
    p = ocp.Problem("windows", horizon=4)
    a, b = (p.variable(name, bounds=(-1, 4), guess=guess and guess[k]) for k, name in enumerate("ab"))
    x = p.state("x", initial=0)
    p.dynamics(x=(p.t > a) * (p.t < a + 1) * p.t - (ca.fabs(p.t - b) < 0.25) * (p.t - 1) ** 2)
    p.maximize(terminal=x - (a - 3) ** 2 / 10)
    solution = ocp.solve(p)
    assert solution.variables == pytest.approx({"a": 3, "b": 1}, abs=1e-3)
    assert solution.cost == pytest.approx(3.5 - 1 / 96)


def test_piecewise_keeps_its_times_in_order():
    p = ocp.Problem("order", horizon=4)
    x, a, b = p.state("x", initial=0), p.variable("a"), p.variable("b")
    p.dynamics(x=p.piecewise([a, b], [0, 1, 0]))
    p.minimize(terminal=(a - 3) ** 2 + (b - 1) ** 2 + x)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.variables == pytest.approx({"a": 2, "b": 2}, abs=1e-6)


def test_a_free_final_time_with_a_jump_and_data():
    p, x, u = scalar(ocp.Free(1.2, (0.1, 6)), final=3)
    p.dynamics(x=u)
    p.jump(1, x=x + 1)
    p.minimize(running=u**2 + p.signal("price", [0, 1.5, 1.7, 6], [0.25, 0.5, 0.25, 0.25], "previous"))
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and (check.best.cost, check.best.tf) == pytest.approx((2.05, 4), rel=1e-4)
