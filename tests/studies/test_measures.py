"""Totals, peaks and the reproduction number as columns of a study."""

import numpy as np
import pytest

import ocp
from tests.models import scalar


def chain():
    """y = (exp(-t) - exp(-k t))/(k - 1)."""
    p = ocp.Problem("chain", horizon=30)
    x, y = p.state("x", initial=1), p.state("y", initial=0)
    p.dynamics(x=-x, y=x - p.parameter("k", 2) * y)
    return p


def test_totals_and_peaks_without_an_objective(tmp_path):
    p, k = chain(), np.array([2.0, 3, 5])
    asked = {"task": "simulate", "workers": 1, "store": tmp_path, "totals": ["y", p["x"] ** 2]}
    study = ocp.study(p, {"k": k}, peaks={"load": "y"}, **asked)
    assert study.measures == ("total y", "total x**2", "peak load")
    assert study.table["total y"].tolist() == pytest.approx(1 / k) and study.table["total x**2"][0] == pytest.approx(
        0.5
    )
    assert study.table["peak load"].tolist() == pytest.approx(k ** (k / (1 - k)))
    assert study.prcc("peak load").loc["k", "prcc"] == pytest.approx(-1)
    assert ocp.study(p, {"k": k}, peaks={"load": "y"}, **asked).reused == 3
    with pytest.raises(ocp.ProblemError, match="totals and peaks differ"):
        ocp.study(p, {"k": k}, peaks="x", **asked)


@pytest.mark.parametrize("task", ["solve", "crosscheck", "compare"])
def test_measures_are_those_of_the_optimum(task):
    p, x, u = scalar(2)
    p.dynamics(x=u)
    p.minimize(running=u**2, terminal=-p.parameter("gain", 1) * x)
    row = ocp.study(p, {"gain": [3]}, task=task, totals="u", peaks="x").table.iloc[0]
    assert [row["total u"], row["peak x"]] == pytest.approx([3, 3], rel=1e-5)


def test_the_reproduction_number_of_each_case():
    p = ocp.Problem("sir", horizon=1)
    S, I, u = p.state("S", initial=0.9), p.state("I", initial=0.1), p.control("u")
    infection = (1 - u) * p.parameter("beta", 0.5) * S * I
    p.dynamics(S=-infection, I=infection - p.parameter("gamma", 0.25) * I)
    Rc = ocp.epi.reproduction_number(p, "I", controls={"u": 0.5}, at={"beta": 9})
    cases = {"beta": [1, 2, 1], "S": [0.9, 0.4, 0.9], "gamma": [0.25, 0.1, -1]}
    study = ocp.study(p, cases, task="simulate", workers=1, R0=Rc)
    assert study.table["R0"].tolist() == pytest.approx([2, 5, np.nan], nan_ok=True)
    slower = ocp.study(p.with_values(gamma=0.1), {"beta": [1]}, task="simulate", R0=Rc)
    assert slower.table["R0"].tolist() == pytest.approx([5])
    with pytest.raises(ocp.ProblemError, match="does not apply to 'chain'"):
        ocp.study(chain(), {"k": [2]}, task="simulate", R0=Rc)
    with pytest.raises(ocp.ProblemError, match="must be a result of ocp.epi.reproduction_number"):
        ocp.study(p, cases, task="simulate", R0=2.0)
