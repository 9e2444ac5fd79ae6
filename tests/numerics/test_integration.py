from dataclasses import replace

import numpy as np
import pytest

import ocp
from ocp.model.problem import model_of
from ocp.numerics import guess, simulation
from ocp.numerics.integration import integrate
from ocp.numerics.scales import scales_of
from tests.models import scalar


def relaxing(rate):
    p, x, u = scalar(1, initial=0)
    p.dynamics(x=p.parameter("rate", rate) * (1 - x) + u)
    p.minimize(running=x)
    model = model_of(p)
    return p, model, guess.Starts(model).fallback()


@pytest.mark.parametrize(
    ("rate", "believed", "formulas"), [(1, 1, [False]), (1e7, 1e7, [True]), (1e7, 1, [False, True])]
)
def test_stiff_formulas_are_used_where_they_are_needed_even_if_that_was_not_foreseen(rate, believed, formulas):
    _, model, path = relaxing(rate)
    scales = scales_of(model, path)
    assert scales.fastest == pytest.approx(rate)
    flow = integrate(model, path.edges, path.u, path.v, np.zeros(1), replace(scales, fastest=believed), 1e-10)
    assert flow.integrals.sum() == pytest.approx(1 + np.expm1(-rate) / rate, rel=1e-8)
    assert [key[-1] for key in model.eq._cache if key[0] == "interval"] == formulas


def test_remembered_scales_are_not_given_for_other_values():
    p, model, path = relaxing(1)
    assert scales_of(model, path) is scales_of(model, path)
    assert scales_of(model_of(p.with_values(rate=5)), path).fastest == pytest.approx(5)


def test_a_breakdown_is_located_only_if_the_solve_fails(monkeypatch):
    monkeypatch.setattr(simulation, "breakdown", None)
    p, x, u = scalar(3, initial=1)
    p.dynamics(x=x**2 + u)
    p.minimize(running=x**2 + u**2)
    assert ocp.solve(p).status == "optimal"
