"""Controls that the cost hardly sees."""

import casadi as ca
import numpy as np
import pytest

import ocp
from tests.models import METHODS, lq, scalar
from tests.referee import cases

LATE = np.linspace(20, 380, 50)


@pytest.mark.parametrize("by_a_state", [False, True])
def test_late_controls_are_right_under_a_heavy_discount(by_a_state):
    p = cases.discounted(by_a_state)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and "the same controls" in check.explanation
    for solution in (check.direct, check.indirect):
        assert solution.at(LATE)["u"] == pytest.approx(-1 / 2.1, abs=3e-4)
    t, u = check.best.t, check.best["u"]
    assert ocp.verify(p, check.best).ok
    assert not ocp.verify(p, {"u": (t, np.where(t > 200, 1, u))}).ok


def test_a_tail_keeps_its_end_its_budget_its_holds_and_its_variable():
    p = ocp.Problem("all", horizon=300)
    level = p.variable("level")
    x, u = p.state("x", initial=level, final=1), p.control("u", bounds=(-2, 5), hold=10)
    p.dynamics(x=1 - x + u)
    p.minimize(running=ca.exp(-p.t / 10) * (x**2 + u**2))
    p.constrain_integral(u**2, (None, 1e4))
    solution = ocp.solve(p)
    held = solution.at(np.arange(55, 280, 10))["u"]
    assert solution.stats["tails"] > 1 and held == pytest.approx(held[0], abs=1e-3)
    assert solution["x"][-1] == pytest.approx(1, abs=1e-5) and not solution.undetermined


@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_late_controls_are_right_in_discrete_time(method):
    p = ocp.Problem("steps", steps=120)
    x, u = p.state("x", initial=1), p.control("u", bounds=(-2, 5))
    p.dynamics(x=1 + u)
    p.minimize(running=0.7**p.t * (x**2 + u**2))
    assert ocp.solve(p, method)["u"][:119] == pytest.approx(-0.7 / 1.7, abs=1e-3)


@pytest.mark.parametrize(
    "shifted",
    [
        lambda p, L: (L + 1e9, 0),
        lambda p, L: (L, -1e15),
        lambda p, L: (2 * (L / 2 + p.parameter("c", 1e12) * p.t), 0),
    ],
)
def test_a_constant_in_the_cost_changes_nothing(shifted):
    plain, p = ocp.crosscheck(lq(bounds=(-2, 2))), lq(bounds=(-2, 2))
    p.minimize(*shifted(p, p["x"] ** 2 + p["u"] ** 2))
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best["u"] == pytest.approx(plain.best["u"], abs=1e-7)
    assert check.best.cost - ocp.simulate(p).cost == pytest.approx(np.tanh(1) - 1, abs=3e-16 * abs(check.best.cost))
    assert ocp.verify(p, {"u": cases.lq_control}).ok and not ocp.verify(p, {"u": 0}).ok


def test_a_constant_in_the_cost_is_reported_with_it():
    p = lq()
    p.maximize(running=p.parameter("c", 3) * p.t - p["x"] ** 2 - p["u"] ** 2, terminal=p["c"] ** 2)
    solution = ocp.solve(p, starts=2)
    assert (solution.cost, solution.stats["claimed_cost"], *solution.optima) == pytest.approx([10.5 - np.tanh(1)] * 3)
    assert solution.sensitivity()["c"] == pytest.approx(6.5)
    assert solution.hamiltonian(1) == pytest.approx(3 - 1 / np.cosh(1) ** 2, abs=1e-4)
    assert ocp.compare(p).table["burden"]["none"] == pytest.approx(-9.5)


def test_a_cost_that_is_not_a_number_is_not_optimal():
    p = lq()
    p.minimize(running=p["x"] ** 2 + p["u"] ** 2, terminal=ca.log(p.parameter("c", -1)))
    with pytest.warns(ocp.AccuracyWarning, match="not a finite number"):
        assert ocp.solve(p).status == "inaccurate"


def test_verify_sees_through_a_constant_that_a_state_carries():
    p = lq(bounds=(-2, 2))
    p.dynamics({p.state("spent", initial=1e9): p["x"] ** 2 + p["u"] ** 2})
    p.minimize(terminal=p["spent"])
    assert ocp.verify(p, {"u": cases.lq_control}).ok and not ocp.verify(p, {"u": 0}).ok


def idle_after_halfway():
    p, x, u = scalar(2, initial=1, bounds=(-2, 3))
    p.dynamics(x=u)
    p.minimize(running=ca.if_else(p.t < 1, x**2 + u**2, 0))
    return p


def only_the_end_matters():
    p, x, u = scalar(2, bounds=(-2, 3))
    p.dynamics(x=u)
    p.minimize(terminal=(x - 1) ** 2)
    return p


def only_the_sum_matters():
    p, x, u = scalar(2, initial=1, bounds=(-2, 2))
    both = u + p.control("w", bounds=(-2, 2))
    p.dynamics(x=both)
    p.minimize(running=x**2 + both**2)
    return p


@pytest.mark.parametrize(
    ("make", "start"), [(idle_after_halfway, 1), (only_the_end_matters, 0), (only_the_sum_matters, 0)]
)
def test_an_undetermined_control_is_called_so(make, start, tmp_path):
    solution = ocp.solve(make())
    assert solution.arcs("u")[-1] == ("undetermined", pytest.approx(start), 2)
    assert "undetermined" in [text.get_text() for text in solution.plot().legends[0].get_texts()]
    solution.save(tmp_path / "a.npz")
    assert ocp.load(tmp_path / "a.npz").arcs("u") == solution.arcs("u")
    check = ocp.crosscheck(make())
    assert "same controls" not in check.explanation and f"'u' from t = {start} to 2" in check.explanation
    assert "not tested" in ocp.verify(make(), solution).note


def test_a_variable_that_the_cost_hardly_sees_is_called_so():
    p = lq()
    faint, plain = p.variable("faint", bounds=(0, 10)), p.variable("plain", bounds=(0, 10))
    p.minimize(running=p["x"] ** 2 + p["u"] ** 2, terminal=1e-17 * (faint - 3) ** 2 + (plain + 1) ** 2)
    check = ocp.crosscheck(p)
    assert check.best.undetermined == (("faint", 0, 1),) and "hardly depends on 'faint'" in check.explanation


def test_the_last_control_of_a_discrete_problem_may_be_undetermined():
    p = ocp.Problem("steps", steps=3)
    x, u = p.state("x", initial=1), p.control("u", bounds=(-0.6, 1))
    p.dynamics(x=x + u)
    p.minimize(running=x**2)
    assert ocp.solve(p).undetermined == (("u", 2, 3),)
    p.minimize(running=x**2, terminal=x**2)
    assert not ocp.solve(p).undetermined


@pytest.mark.parametrize("name", ["goddard", "bryson_denham", "min_time_double_integrator", "catalyst_mixing"])
def test_singular_constrained_and_switching_controls_are_determined(name):
    assert not ocp.solve(ocp.problems.load(name)).undetermined


@pytest.mark.parametrize("method", METHODS)
def test_a_logarithm_that_grows_for_ever_is_unbounded(method):
    p, k, c = scalar(10, initial=5, bounds=(0, None))
    p.dynamics(x=0.2 * k - c)
    p.maximize(running=ca.exp(-p.t / 10) * ca.log(c))
    with pytest.raises(ocp.SolveError, match="unbounded.*'u' grows"):
        ocp.solve(p, method)


def test_a_cost_that_only_approaches_its_limit_is_not_called_unbounded():
    p, x, u = scalar(bounds=(0, None))
    p.dynamics(x=u)
    p.minimize(running=1 / (1 + u) + 1e-8 * u)
    assert ocp.solve(p).cost == pytest.approx(2e-4 - 1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_state_that_samples_keep_non_negative_may_go_negative(method):
    assert ocp.solve(cases.overdrawn(), method).cost == pytest.approx(10.827657)


def test_a_stated_bound_on_such_a_state_is_imposed():
    p = cases.overdrawn(floor=0, supply=12)
    check = ocp.crosscheck(p)
    needed = 1 + (2 * np.expm1(4) - 97) / 8
    assert check.verdict == "agree" and check.best.cost == pytest.approx(8 * needed**2, rel=1e-5)
