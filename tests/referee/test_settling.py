"""Refinement stops when the cost has settled, or when it gets nowhere, and drops intervals that it no longer needs."""

import numpy as np
import pytest

import ocp
from ocp.referee.accuracy import Estimate
from ocp.referee.settling import Look, has_settled, is_futile, recorded
from ocp.referee.settling import tested_shortfall as left_of
from tests.models import scalar

TOL = 1e-6


def look(intervals, cost, shortfall, overstated=True, cost_error=0.0):
    """Every figure but the first is in units of tol."""
    none, even = np.zeros(intervals), np.full(intervals, TOL / intervals)
    errors = Estimate(none, none, none, cost_error * even, shortfall * even, none, none[:0], none + overstated > 0)
    return Look(1 + cost * TOL, 1.0, errors)


def test_a_bound_that_fell_while_the_cost_stood_is_discounted():
    assert left_of((look(10, 0.2, 900), look(30, 0, 100)), TOL).sum() == pytest.approx(0.1 * TOL)


@pytest.mark.parametrize(
    "looks",
    [
        (look(10, 3, 900), look(30, 0, 100)),
        (look(10, 0, 900, cost_error=3), look(30, 0, 100)),
        (look(10, 0, 150), look(30, 0, 100)),
        (look(10, 0, 900), look(30, 0, 100, overstated=False)),
        recorded((look(30, 0, 900),), look(30, 0, 100)),
    ],
    ids=["the cost moved", "the cost was not known", "the bound did not fall", "no mere bound", "the same grid"],
)
def test_otherwise_the_shortfall_stands(looks):
    assert left_of(looks, TOL).sum() == pytest.approx(100 * TOL)


def test_only_the_bound_is_discounted():
    before, now = look(10, 0, 900), look(30, 0, 90)
    now.errors.overstated[0] = False
    assert left_of((before, now), TOL).sum() == pytest.approx(3 * TOL)


def test_the_cost_has_settled_only_after_two_quiet_refinements():
    looks = look(10, 5, 0), look(20, 0.1, 0), look(30, 0, 0), look(40, 0, 0)
    assert [has_settled(looks[:count], TOL) for count in (2, 3, 4)] == [False, False, True]
    assert not has_settled(looks[2:], TOL)


def test_refinement_is_futile_only_if_much_of_it_gained_nothing():
    start = look(10, 1, 1000), look(30, 0, 1000)
    assert is_futile((*start, look(90, 0, 1000)), TOL)
    assert not any(is_futile((*start, last), TOL) for last in (look(35, 0, 1000), look(90, 0, 99), look(90, -99, 1000)))


def test_a_grid_that_was_split_and_merged_is_another_though_it_has_as_many_intervals():
    p = ocp.Problem("decay", horizon=1)
    x, u = p.state("x", initial=1000), p.control("u")
    p.dynamics(x=-u * x)
    p.equation(p.algebraic("z", bounds=(2, None)) == 2 * x)
    p.minimize(running=(u - np.log(1000) - 1) ** 2)
    solution = ocp.solve(p)
    assert solution.cost == pytest.approx(1, rel=TOL)
    assert solution.stats["intervals"] < 100


def test_a_sliver_that_two_refinements_miss_is_still_found():
    p, x, u = scalar(initial=1, bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=1e3 * (p.t - 1e-4) * u, terminal=1e-3 * x)
    solution = ocp.solve(p)
    assert solution.cost == pytest.approx(1e-3 - 500 * (1e-4 - 1e-6) ** 2, rel=1e-6)


def test_a_control_that_would_chatter_is_given_up_soon():
    p, x, u = scalar(initial=0, bounds=(-2, 2), guess=1)
    p.dynamics(x=u)
    p.minimize(running=(u**2 - 1) ** 2 + 0.1 * (x - 0.9 * p.t) ** 2 + 0.05 * u)
    with pytest.warns(ocp.AccuracyWarning, match="may chatter"):
        solution = ocp.solve(p, guess={"u": 1, "x": (0, 1)})
    assert solution.stats["rounds"] <= 3


def test_intervals_that_are_not_needed_are_merged():
    p, x, u = scalar(initial=1)
    p.dynamics(x=u)
    p.minimize(running=(u - 2 * p.t) ** 2)
    p.constrain(x <= 1.9)
    solution = ocp.solve(p, ocp.Collocation(intervals=300), tol=1e-8)
    assert solution.cost == pytest.approx(0.01, abs=1e-9) and solution.stats["intervals"] < 200
