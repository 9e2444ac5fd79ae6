import casadi as ca
import pytest

import ocp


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


def test_the_textbook_sweep_works_where_papers_used_it():
    assert ocp.solve(ocp.problems.load("hassan2024"), "textbook", tol=1e-4).cost == pytest.approx(2.0911143, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "message"), [("idisi2025_spain", "NaN"), ("baroudi2023", "not converged"), ("fixed_endpoint", "free end")]
)
def test_the_textbook_sweep_fails_loudly(name, message):
    with pytest.raises(ocp.SolveError, match=message):
        ocp.solve(ocp.problems.load(name), ocp.Sweep(textbook=True, max_sweeps=60))
