"""Cases that start from the problem's own answer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.direct import assembly
from ocp.model.problem import model_of
from ocp.studies import nominal
from ocp.studies.nominal import Nominal
from tests.models import lq, scalar


@pytest.fixture(autouse=True)
def few_cases_count_as_many(monkeypatch):
    monkeypatch.setattr(nominal, "SETTING_UP", 8)


def warm(p, **values):
    return Nominal(p, "collocation", 1e-6, None).solve(model_of(p.with_values(**values)))


def test_a_case_takes_a_few_newton_steps_to_the_closed_form():
    solution = warm(lq(), r=1.44, x=0.8)
    assert solution.cost == pytest.approx(0.8**2 * 1.2 * np.tanh(1 / 1.2), rel=1e-6)
    assert solution.stats["programs"] == 1 and solution.stats["steps"][1].startswith("Newton steps")


def test_cases_share_one_assembly_and_do_not_depend_on_their_order(monkeypatch):
    built, build = [], assembly.Assembly.__init__
    monkeypatch.setattr(assembly.Assembly, "__init__", lambda *given: built.append(build(*given)))
    cases = ocp.studies.latin_hypercube(18, r=(0.8, 1.2))
    table = ocp.study(lq(), cases, workers=1).table
    assert len(built) < 9
    backward = ocp.study(lq(), cases[::-1], workers=1).table
    pd.testing.assert_frame_equal(table, backward[::-1].reset_index(drop=True), check_exact=True)


def test_without_warm_starts_a_case_is_a_plain_solve(monkeypatch):
    monkeypatch.setattr(Nominal, "solve", lambda *_: pytest.fail("started warm", pytrace=False))
    table = ocp.study(lq(), {"r": [1.1] * 18}, workers=1, warm=False).table
    assert table["cost"][0] == ocp.solve(lq().with_values(r=1.1)).cost


def test_a_far_case_is_solved_afresh():
    assert warm(lq(), r=2.1) is None and warm(lq(), x=-1) is None


def test_a_case_that_strays_is_solved_afresh():
    p, x, u = scalar(bounds=(-9, 9))
    p.dynamics(x=u)
    p.minimize(running=(u - 1 - 5 * (p.parameter("a", 1) / 1.5) ** 20) ** 2 + 1)
    assert warm(p, a=1.02) is not None and warm(p, a=1.5) is None


def test_an_input_in_which_the_nominal_answer_saves_no_iterations_is_not_predicted(monkeypatch):
    solve = nominal.solve_model

    def slow_when_r_moves(model, *settings):
        solution, moved = solve(model, *settings), model.statement.parameters["r"].value != 1
        return replace(solution, stats={**solution.stats, "iterations": 100}) if moved else solution

    monkeypatch.setattr(nominal, "solve_model", slow_when_r_moves)
    assert warm(lq(), r=1.2) is None and warm(lq(), x=1.2) is not None


def test_with_several_optima_every_case_is_solved_afresh():
    p, x, _ = scalar()
    v = p.variable("v", bounds=(-2, 2))
    p.dynamics(x=p["u"])
    p.minimize(running=(p["u"] - 1) ** 2, terminal=(v**2 - 1) ** 2 + 1 + v * (p.parameter("tilt", 1) - 0.9))
    assert warm(p, tilt=0.8) is None


def test_cases_do_not_depend_on_the_workers():
    cases = ocp.studies.latin_hypercube(18, r=(0.8, 1.2))
    pd.testing.assert_frame_equal(*(ocp.study(lq(), cases, workers=n).table for n in (1, 2)), check_exact=True)


def test_a_paper_whose_controls_meet_their_bounds_starts_warm():
    p = ocp.problems.load("hassan2024")
    values = {name: 1.2 * p.parameters[name] for name in ("beta_h", "beta_p", "alpha")}
    assert warm(p, **values).cost == pytest.approx(ocp.solve(p.with_values(**values)).cost, rel=2e-6)
