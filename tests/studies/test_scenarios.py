"""One control for several scenarios, against closed forms and against simulations of each by itself."""

import pickle

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.indirect import linear
from tests.models import DIRECT, scalar

G = (1 - np.exp(-2)) / 2
GAINS, CHANCES = np.array([0.5, 1, 2]), np.array([0.25, 0.5, 0.25])
BEST = {"mean": -50 * 1.125 / (np.e * (1 + 50 * 1.5625 * G)), "worst": -0.8 / (np.e * G)}


def gain(sign=1):
    p, x, u = scalar(initial=1)
    p.dynamics(x=-x + p.parameter("b", 1) * u)
    (p.minimize if sign > 0 else p.maximize)(running=sign * u**2, terminal=sign * 50 * x**2)
    return p


@pytest.mark.parametrize("risk", BEST)
@pytest.mark.parametrize(("method", "sign"), list(zip(DIRECT, (1, -1), strict=True)))
def test_three_gains(risk, method, sign):
    plan = ocp.scenarios(gain(sign), {"b": GAINS}, 4 * CHANCES, risk)
    check, c = ocp.crosscheck(plan, method), BEST[risk]
    costs = G * c**2 + 50 * (1 / np.e + GAINS * G * c) ** 2
    assert check.verdict == "agree"
    assert sign * check.best.cost == pytest.approx(CHANCES @ costs if risk == "mean" else costs.max(), rel=1e-8)
    assert [sign * cost for cost in check.best.scenario_costs.values()] == pytest.approx(costs, rel=1e-5)
    assert check.best.at(1)["x"] == pytest.approx(1 / np.e + GAINS * G * c, abs=1e-6)
    assert check.best["u"] == pytest.approx(c * np.exp(check.best.t - 1), abs=1e-4)
    if risk == "worst":
        assert check.best.multiplier("worst") == pytest.approx([0.824672, 0, 0.175328], abs=1e-5)
    nominal = ocp.solve(gain(sign))
    assert sign * ocp.simulate(plan, nominal).cost > sign * check.best.cost + 0.1 and not ocp.verify(plan, nominal).ok


def rich():
    p = ocp.Problem("rich", horizon=2)
    b, most = p.parameter("b", 1), p.parameter("most", 3)
    x, u = p.state("x", initial=[1, b], groups=["near", "far"]), p.control("u", bounds=(-most, most))
    p.dynamics(x=-b * x + u * p.signal("s", [0, 2], [1, 2]) + p.piecewise([b], [0, 0.1]))
    p.jump(0.5, x=x * (1 + b / 10))
    p.constrain(x >= 0.2, "floor")
    p.constrain_integral(u**2, (None, 5), "budget")
    p.output("total", ca.sum1(x))
    p.minimize(running=u**2 + ca.sumsqr(x), terminal=p.at(1.2, x[0]) + p.peak(x[1]))
    return p


def lagging():
    p, x, u = scalar(2, initial=1)
    b, _ = p.parameter("b", 1), p.parameter("most", 3)
    p.dynamics(x=-b * p.delayed(x, 0.5) + p.delayed(u, 0.25))
    p.minimize(running=u**2 + p.delayed(x, 0.5) ** 2)
    return p


def flowing():
    p, x, u = scalar(2, initial=None, guess=0.1)
    q = p.algebraic("q", bounds=(0, None))
    p.equation(q**2 == p.parameter("b", 1) * (1 + x**2))
    p.dynamics(x=u - q)
    p.minimize(running=u**2 + x**2 / p.parameter("most", 3))
    return p


def stepping():
    p = ocp.Problem("steps", steps=4)
    x, u = p.state("x", initial=p.parameter("most", 3)), p.control("u", rate=1)
    p.dynamics(x=p.parameter("b", 1) * x + u)
    p.minimize(running=u**2 + x**2, terminal=x**2)
    return p


ROWS = pd.DataFrame({"b": [0.7, 1.3], "most": [0.4, 2]}, index=["mild", "severe"])


@pytest.mark.parametrize(
    ("make", "risk"), [(rich, "mean"), (rich, "worst"), (lagging, "worst"), (flowing, "mean"), (stepping, "worst")]
)
def test_each_scenario_is_the_problem_with_its_values(make, risk):
    p = make()
    best = ocp.solve(pickle.loads(pickle.dumps(ocp.scenarios(p, ROWS, {"severe": 3, "mild": 1}, risk))))
    costs = list(best.scenario_costs.values())
    assert best.cost == pytest.approx(np.dot([0.25, 0.75], costs) if risk == "mean" else max(costs), rel=1e-6)
    for k, (label, row) in enumerate(ROWS.iterrows()):
        alone = ocp.simulate(p.with_values(**row), best)
        assert alone.cost == pytest.approx(best.scenario_costs[label], rel=1e-6)
        assert alone.at(1)["x"] == pytest.approx(best.at(1)["x"][k], rel=1e-5, abs=1e-6)
    if make is rich:
        assert best["u"].min() >= -0.4 and best["x"].min() == pytest.approx(0.2, abs=1e-5)
        assert best["total[mild]"] == pytest.approx(best["x[mild,near]"] + best["x[far]"][:, 0])
        assert best.multiplier("floor", 1).shape == (2, 2) and best.multipliers["budget"] == pytest.approx(0, abs=1e-6)


def test_results_show_and_keep_the_scenarios(tmp_path):
    plan = ocp.scenarios(gain(), pd.DataFrame({"x": [1, 2]}, index=["<low>", "high"]))
    ocp.solve(plan).save(tmp_path / "plan.npz")
    best = ocp.load(tmp_path / "plan.npz")
    assert list(best.scenario_costs) == ["<low>", "high"] and "&lt;low&gt;" in best._repr_html_()
    assert [line.get_label() for line in best.plot().axes[0].lines] == ["<low>", "high"]
    assert not ocp.solve(gain()).scenario_costs


def test_the_elimination_by_parts_gives_the_direct_answer(monkeypatch):
    p = gain()
    p.constrain(p["x"] >= 0.1)
    plan, orders = ocp.scenarios(p, {"b": np.linspace(0.5, 2, 4)}), []
    by_parts = linear._by_parts
    monkeypatch.setattr(linear, "MANY_STATES", 0)
    monkeypatch.setattr(linear, "CONTROL_WIDTH", 0)
    monkeypatch.setattr(
        linear, "_by_parts", lambda *given: orders.append(by_parts(*given) is given[-1]) or by_parts(*given)
    )
    quick = ocp.solve(plan, "indirect")
    assert not all(orders) and quick.cost == pytest.approx(ocp.solve(plan).cost, rel=2e-6)


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (({"c": [1]},), "no parameter or state named 'c'"),
        (({"b": []},), "must be at least 1"),
        (({"b": [1, np.nan]},), "In scenario 1, the value of 'b' must be a finite number"),
        (({"b": [1, 2]}, [1, 2, 3]), "weights must be one value or 2 values"),
        (({"b": [1, 2]}, [1, -1]), "must not be negative"),
        (({"b": [1, 2]}, None, "max"), "no risk named 'max'"),
    ],
)
def test_bad_input_is_named(given, said):
    with pytest.raises(ocp.ProblemError, match=said):
        ocp.scenarios(gain(), *given)
