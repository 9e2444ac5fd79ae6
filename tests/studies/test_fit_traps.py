"""Fits in which a plausible search stops at a wrong answer."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import ocp


def test_a_negative_expected_count_is_not_a_best_fit():
    p = ocp.Problem("line", horizon=8)
    p.state("x", initial=23.7)
    p.dynamics(x=-p.parameter("b", 3.67))
    with pytest.warns(ocp.AccuracyWarning, match="negative count of 'x' at t = 7"):
        fit = ocp.fit(p, {"t": range(1, 9), "x": [22, 15, 13, 9, 4, 2, 0, 0]}, ["x", "b"], loss="poisson", starts=1)
    assert fit.errors["b"] > 0.1


def test_dated_controls_must_count_from_the_date_of_the_data(tmp_path):
    p = ocp.Problem("tank", horizon=20)
    p.state("x", initial=0)
    p.dynamics(x=p.parameter("b", 2) * p.control("u"))
    (path := tmp_path / "u.csv").write_text("date,u\n2020-03-01,0\n2020-03-10,0\n2020-03-11,1\n2020-04-10,1\n")
    data = {"date": ["2020-03-08", "2020-03-15", "2020-03-20"], "x": [0, 4.5, 9.5]}
    controls = ocp.files.read_controls(path, p)
    with pytest.raises(ocp.ProblemError, match="from 2020-03-08, but the controls from 2020-03-01"):
        ocp.fit(p, data, "b", controls=controls)
    assert ocp.fit(p, data, "b", controls=controls, start=controls.start, starts=1).values["b"] == pytest.approx(1)


def test_the_step_of_a_switch_is_found_without_a_slope():
    p = ocp.Problem("stairs", steps=8)
    x = p.state("x", initial=0)
    p.dynamics(x=x + ca.if_else(p.t < p.parameter("T", 1.5), p.parameter("a", 1), -1))
    with pytest.warns(UserWarning, match="do not determine 'T'"):
        fit = ocp.fit(p, {"t": range(1, 9), "x": [2, 4, 6, 8, 10, 9, 8, 7]}, ["T", "a"], starts=1)
    assert 4 < fit.values["T"] <= 5 and fit.values["a"] == pytest.approx(2)


def test_the_time_of_a_switch_may_be_a_calendar_year():
    p = ocp.Problem("years", horizon=(2020, 2020.1))
    p.state("x", initial=0)
    p.dynamics(x=ca.if_else(p.t < p.parameter("T", 2020.044), 100, 0))
    fit = ocp.fit(p, {"t": 2020 + np.array([0.02, 0.05, 0.08, 0.1]), "x": [2, 4.4, 4.5, 4.6]}, "T", starts=1)
    assert fit.status == "optimal" and fit.values["T"] == pytest.approx(2020.045, abs=1e-6)
    assert fit.errors["T"] == pytest.approx(np.sqrt(0.02 / 3 / 3) / 100, rel=1e-4)


def test_a_decay_is_followed_through_seventeen_decades():
    p = ocp.Problem("decay", horizon=30)
    x = p.state("x", initial=1e9)
    p.dynamics(x=-p.parameter("k", 1.29) * x)
    p.output("log_x", ca.log(x))
    t = np.array([10.0, 20, 30])
    fall = 1.3 * t + 0.1 * np.cos(t)
    fit = ocp.fit(p, {"t": t, "log_x": np.log(1e9) - fall}, "k", starts=1)
    assert fit.status == "optimal" and fit.values["k"] == pytest.approx(t @ fall / (t @ t), rel=1e-8)


def test_cycles_are_found_from_rates_forty_times_too_large():
    """Hare and lynx pelts of the Hudson's Bay Company from 1900, in thousands."""
    p = ocp.Problem("pelts", horizon=12)
    H, L = p.state("H", initial=30), p.state("L", initial=4)
    a, b, c, d = (p.parameter(name, 1) for name in "abcd")
    p.dynamics(H=a * H - b * H * L, L=d * H * L - c * L)
    hares = [47.2, 70.2, 77.4, 36.3, 20.6, 18.1, 21.4, 22, 25.4, 27.1, 40.3, 57]
    lynxes = [6.1, 9.8, 35.2, 59.4, 41.7, 19, 13, 8.3, 9.1, 7.4, 8, 12.3]
    fit = ocp.fit(p, {"t": range(1, 13), "H": hares, "L": lynxes}, list("abcd"), starts=2)
    assert fit.status == "optimal" and fit.objective == pytest.approx(628.18295)  # by SciPy, from a good guess


def inflow(b=1):
    p = ocp.Problem("inflow", horizon=5)
    p.state("x", initial=0)
    p.dynamics(x=p.parameter("b", b))
    return p


def test_a_rate_of_which_nothing_was_counted_is_on_its_bound():
    fit = ocp.fit(inflow(0), {"t": [1, 2, 3], "x": [0, 0, 0]}, {"b": (0, None)}, loss="poisson", starts=1)
    assert fit.status == "optimal" and fit.on_bound == ("b",) and np.isnan(fit.errors["b"])


def test_weights_follow_their_rows_when_the_data_are_sorted():
    data = pd.DataFrame({"t": [3, 1, 2], "x": [9, 1, 2.1]})
    fit = ocp.fit(inflow(), data.sort_values("t"), "b", weights={"x": 1.0 * (data.x < 9)}, starts=1)
    assert fit.values["b"] == pytest.approx(1.04)


def test_a_model_without_an_objective_goes_into_a_report():
    page = ocp.report.Page("Inflow").add(p := inflow()).html()
    assert "dx/dt = b" in page and "Minimise" not in page
    p.minimize(1)


def test_a_plan_that_leaves_its_bound_briefly_is_followed():
    p = ocp.Problem("ramp", horizon=20)
    x, u = p.state("x", initial=1), p.control("u", bounds=(0, 30))
    p.dynamics(x=p.parameter("b", 1) * u)
    p.minimize(running=(x - p.t**2 / 4) ** 2 + u**2)
    plan, t = ocp.solve(p), np.arange(1.0, 10)
    data = {"t": t, "x": ocp.simulate(p.with_values(b=2), plan).at(t)["x"]}
    fit = ocp.fit(p, data, "b", controls=plan, starts=1)
    assert fit.status == "optimal" and fit.objective < 1e-12
