"""Numbers that are derived from a solution."""

import casadi as ca
import numpy as np
import pytest

import ocp
from tests.models import DIRECT, METHODS, scalar


def differenced(p, name, step=1e-3):
    up, down = (ocp.solve(p.with_values(**{name: p.parameters[name] + h}), tol=1e-8).cost for h in (step, -step))
    return (up - down) / (2 * step)


def timed(term, cost=lambda t, T: 0, **control):
    p, x, u = scalar(2, initial=1, **control)
    T = p.parameter("T", 0.5)
    p.dynamics(x=u - term(p.t, T) * x)
    p.minimize(running=x**2 + u**2 + cost(p.t, T))
    return p


@pytest.mark.parametrize("method", METHODS)
def test_the_sensitivity_to_a_switching_time(method):
    p = timed(lambda t, T: ca.if_else(t < T, 2, 0))
    assert ocp.solve(p, method).sensitivity()["T"] == pytest.approx(-0.30112, abs=1e-5)


@pytest.mark.parametrize(
    ("term", "cost"),
    [
        (lambda t, T: (t > T) * (t < T**2 + 1) * t, lambda t, T: 0),
        (lambda t, T: ca.fmod(t, 1.4 * T) < 0.3, lambda t, T: 0),
        (lambda t, T: ca.fmax(t - T, 0) ** 0.5, lambda t, T: 0),
        (lambda t, T: ca.floor(t / (1.1 * T)), lambda t, T: 0),
        (lambda t, T: ca.fmax(t - T, 0), lambda t, T: ca.if_else(t > 3 * T, t, 0)),
    ],
)
def test_sensitivities_through_windows_stairs_and_costs(term, cost):
    p = timed(term, cost)
    assert ocp.solve(p).sensitivity()["T"] == pytest.approx(differenced(p, "T"), rel=1e-4)


def test_the_sensitivity_to_the_start_of_a_constraint():
    p, x, u = scalar(3)
    p.dynamics(x=u)
    p.minimize(running=u**2)
    p.constrain(x >= ca.if_else(p.t > p.parameter("T", 2), 1, -5))
    assert ocp.solve(p).sensitivity()["T"] == pytest.approx(-1 / 4, rel=1e-3)


def test_a_sensitivity_that_has_two_sides_is_not_a_number():
    assert np.isnan(ocp.solve(timed(lambda t, T: 2 * (t < T), hold=0.5)).sensitivity()["T"])
    assert np.isnan(ocp.solve(timed(lambda t, T: 2 * (t < T) * (t > 0.5))).sensitivity()["T"])


@pytest.mark.parametrize("method", METHODS)
def test_a_bound_on_a_free_initial_value_is_priced_once(method):
    p = ocp.Problem("start", horizon=1)
    x, u = p.state("x", bounds=(None, p.parameter("a", 2))), p.control("u")
    p.dynamics(x=u - x)
    p.maximize(running=x - u**2)
    solution, t = ocp.solve(p, method), np.linspace(0, 1, 200_001)
    assert solution.sensitivity()["a"] == pytest.approx(1 - 1 / np.e, rel=1e-5)
    assert solution.multiplier("x <= a at the start") == pytest.approx(1 - 1 / np.e, rel=1e-5)
    assert np.trapezoid(solution.multiplier("x <= a", t), t) == pytest.approx(1 - 1 / np.e, rel=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_discrete_constraint_has_its_price_at_the_last_step(method):
    p = ocp.Problem("steps", steps=3)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=x + u)
    p.maximize(running=-(u**2) / 2, terminal=x)
    p.constrain(x <= 1, name="cap")
    solution = ocp.solve(p, method)
    assert solution.multiplier("cap") == pytest.approx([0, 0, 0, 2 / 3], abs=1e-6)
    assert solution.multiplier("cap", 3) == solution.multiplier("cap at the last step")


def decay():
    p, x, u = scalar(100, initial=1, bounds=(0, 1))
    p.dynamics(x=-(0.1 + u) * x)
    p.minimize(running=x + 100 * u**2)
    return p


def test_the_total_of_an_indicator_is_the_time_to_its_crossing():
    p = decay()
    comparison = ocp.compare(p, burden=ca.if_else(p["x"] > 0.5, 1, 0))
    burden = comparison.table["burden"]
    assert burden["none"] == pytest.approx(10 * np.log(2)) and burden["u"] == pytest.approx(5.2970, rel=1e-4)
    assert comparison.solutions["u"].at(burden["u"])["x"] == pytest.approx(0.5, abs=1e-8)


def test_totals_hold_a_brief_excursion_and_a_brief_window():
    p, x, u = scalar(3, bounds=(-1, 1))
    p.dynamics(x=ca.cos(p.t))
    p.minimize(running=u**2)
    table = ocp.compare(p, burden=x > 1 - 1e-5, recovered=1e6 * (ca.fabs(p.t - 0.7) < 1e-6)).table
    assert table["burden"]["none"] == pytest.approx(2 * np.arccos(1 - 1e-5), rel=1e-2)
    assert table["recovered"]["none"] == pytest.approx(2)


@pytest.mark.parametrize("method", DIRECT)
def test_outputs_keep_their_jumps_and_corners_between_the_nodes(method):
    p = decay()
    p.output("above", ca.if_else(p["x"] > 0.5, 1, 0))
    p.output("excess", ca.fmax(p["x"] - 0.3, 0))
    at = ocp.solve(p, method).at(np.linspace(0, 100, 20001))
    assert (at["above"] == (at["x"] > 0.5)).all()
    assert at["excess"] == pytest.approx(np.maximum(at["x"] - 0.3, 0), abs=1e-6)
