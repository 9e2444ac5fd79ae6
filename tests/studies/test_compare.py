import casadi as ca
import numpy as np
import pytest

import ocp
from tests.models import lq, scalar
from tests.problems.costs import COSTS


def test_all_subsets_against_doing_nothing():
    table = ocp.compare(ocp.problems.load("hassan2024")).table
    assert dict(table["cost"]) == pytest.approx(COSTS["hassan2024"], rel=1e-5)
    assert (table["verdict"].iloc[1:] == "agree").all()
    assert list(table["burden"] + table["control_cost"]) == pytest.approx(list(table["cost"]))


def test_the_measures_against_a_closed_form():
    p, x, u = scalar(2, initial=1, bounds=(0, 1))
    p.dynamics(x=-u * x)
    p.minimize(running=x)
    options = {"burden": "x", "control_cost": 3 * u, "recovered": 1 - x}
    row, averted = ocp.compare(p, {"all in": "u"}, **options).table.loc["all in"], 1 + np.exp(-2)
    expected = [2 - averted, averted, 50 * averted, 6, 1, 6 / averted]
    assert list(row[["burden", "averted", "efficiency", "control_cost", "iar", "acer"]]) == pytest.approx(
        expected, rel=1e-5
    )
    summed = ocp.compare(p, grid=10, **options).table.loc["u"]
    assert (summed["control_cost"], summed["burden"]) == pytest.approx(
        (30, np.exp(-0.2 * np.arange(10)).sum()), rel=1e-5
    )


def test_a_strategy_worse_than_its_subset_is_solved_again():
    p, x, u = scalar(guess=-1)
    w = p.control("w", guess=3)
    p.dynamics(x=u + w)
    p.minimize(running=(u - 1) ** 2 + 2 - ca.exp(-(w**2)) - 0.5 * ca.exp(-((w - 3) ** 2)))
    assert ocp.crosscheck(p).best.cost == pytest.approx(1.5, abs=1e-3)
    table = ocp.compare(p).table
    assert table["cost"]["u+w"] <= table["cost"]["u"] and "solved again" in table["note"]["u+w"]


def test_an_infeasible_strategy_is_a_row():
    p = lq(bounds=(-2, 2))
    w = p.control("w", bounds=(-0.1, 0.1))
    p.dynamics({p.state("y", initial=0, final=1): p["u"] + w})
    table = ocp.compare(p).table
    assert list(table["status"]) == ["simulated", "optimal", "failed", "optimal"]
    assert "infeasible" in table["note"]["w"] and "breaks a constraint" in table["note"]["none"]


def test_strategies_that_coincide_tie():
    table = ocp.compare(ocp.problems.load("baroudi2023")).table
    assert table["averted"]["v"] == 0 and table["icer"]["u"] == table["icer"]["u+v"]


def test_too_many_subsets_are_refused_at_once():
    with pytest.raises(ocp.ProblemError, match="past the limit"):
        ocp.compare(ocp.problems.load("seir_groups"))


def test_the_same_answers_can_be_totalled_another_way():
    p = lq()
    summed = ocp.compare(p, burden="x", grid=10)
    again = summed.retotalled(burden=p["x"] ** 2, recovered="x")
    assert again.table.equals(ocp.compare(p, burden=p["x"] ** 2, recovered="x").table)
    assert again.solutions is summed.solutions and summed.table["burden"]["none"] == pytest.approx(10)
