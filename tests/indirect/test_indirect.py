from dataclasses import replace

import casadi as ca
import pytest

import ocp
from ocp.indirect import newton


@pytest.mark.parametrize("name", ["hassan2024", "min_time_double_integrator", "bryson_denham", "goddard"])
def test_it_never_calls_an_nlp_solver(name, monkeypatch):
    monkeypatch.delattr(ca, "nlpsol")
    assert ocp.solve(ocp.problems.load(name), "indirect").status == "optimal"


@pytest.mark.parametrize("name", ["peter2023", "baroudi2023", "idisi2025_drc", "elmansouri2023"])
def test_the_sweep_needs_no_help_on_the_papers(name):
    assert ocp.solve(ocp.problems.load(name), ocp.Sweep(newton=False)).stats["sweeps"] < 80


@pytest.mark.parametrize(
    ("name", "message"),
    [("sir_flatten_curve", "state constraint 'I <= 0.1'"), ("rayleigh", "path constraint"), ("goddard", "free end")],
)
def test_a_plain_sweep_says_by_name_what_it_cannot_do(name, message):
    with pytest.raises(ocp.SolveError, match=message):
        ocp.solve(ocp.problems.load(name), ocp.Sweep(newton=False))


def test_an_answer_in_hand_is_kept_when_a_finer_grid_fails(monkeypatch):
    def solve(problem, warm, tol, deadline, solve=newton.solve_conditions):
        solved = solve(problem, warm, tol, deadline)
        return replace(solved, converged=solved.converged and problem.grid.count < 30)

    monkeypatch.setattr(newton, "solve_conditions", solve)
    with pytest.warns(ocp.AccuracyWarning, match="could not be solved on a finer grid"):
        solution = ocp.solve(ocp.problems.load("goddard"), "indirect")
    miss = abs(solution.cost / ocp.problems.reference("goddard").cost - 1)
    assert solution.status == "inaccurate" and 1e-6 < miss <= solution.error < 0.1


def test_it_gives_up_soon_on_what_cannot_be_met():
    p = ocp.problems.load("goddard")
    p.constrain_final(p["h"] >= 1e5)
    with pytest.raises(ocp.SolveError, match="may be infeasible") as caught:
        ocp.solve(p, "indirect")
    steps = caught.value.solution.stats["steps"]
    assert sum(int(step.split()[-2]) for step in steps if step.endswith("iterations")) < 700


def test_the_textbook_sweep_names_a_singular_arc():
    gentle = ocp.Sweep(textbook=True, relaxation=0.01, threshold=0.05, intervals=200)
    with pytest.raises(ocp.SolveError, match="'u' has a singular arc"):
        ocp.solve(ocp.problems.load("catalyst_mixing"), gentle, tol=0.1)


def test_the_textbook_sweep_works_where_papers_used_it():
    assert ocp.solve(ocp.problems.load("hassan2024"), "textbook", tol=1e-4).cost == pytest.approx(2.0911143, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "message"), [("idisi2025_spain", "NaN"), ("baroudi2023", "not converged"), ("fixed_endpoint", "free end")]
)
def test_the_textbook_sweep_fails_loudly(name, message):
    with pytest.raises(ocp.SolveError, match=message):
        ocp.solve(ocp.problems.load(name), ocp.Sweep(textbook=True, max_sweeps=60))
