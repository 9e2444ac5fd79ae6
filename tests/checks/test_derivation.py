import shutil
import subprocess

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from ocp.problems.accounts import baroudi2023, elmansouri2023, hassan2024

import ocp
from tests.models import lq, scalar, sir


@pytest.mark.parametrize("name", ["hassan2024", "baroudi2023", "elmansouri2023", "bounded_control"])
def test_the_printed_system_holds_along_a_numerical_solution(name):
    p = ocp.problems.load(name)
    system, solution, discrete = ocp.optimality_system(p), ocp.solve(p, tol=1e-8), name == "elmansouri2023"
    t = 20 if discrete else 0.77 * solution.tf
    values = p.parameters | solution.at(t) | {f"lambda_{n}": solution.costate(n, t + discrete) for n in p.states}

    def value(expression):
        return float(expression.subs({symbol: values[symbol.name] for symbol in expression.free_symbols}))

    for state, adjoint in system.adjoints.items():
        slope = (solution.costate(state, t + 1e-4) - solution.costate(state, t - 1e-4)) / 2e-4
        assert value(adjoint) == pytest.approx(solution.costate(state, t) if discrete else slope, rel=1e-3, abs=1e-6)
    for control, law in system.control_law.items():
        assert value(law) == pytest.approx(values[control], abs=1e-4)
    assert value(system.hamiltonian) == pytest.approx(solution.hamiltonian(t), rel=1e-5)


def test_the_text_uses_greek_letters_and_the_users_names():
    text = str(ocp.optimality_system(sir()))
    assert "dλ_S/dt" in text and "β" in text and "λ_I(tf) = 0" in text and "u* = min(0.9, max(0," in text


def test_laws_without_a_closed_form_and_transversality():
    goddard = ocp.optimality_system(ocp.problems.load("goddard"))
    assert goddard.control_law == {"thrust": None} and goddard.transversality == {"h": 1, "v": 0}
    assert "switching function" in str(goddard) and "H(tf)" in str(goddard)
    assert ocp.optimality_system(ocp.problems.load("brachistochrone")).control_law == {"theta": None}


def awkward():
    p = ocp.Problem("awkward", horizon=ocp.Free(1))
    x, y = p.state("a_b_c", initial=1), p.state("50% of $x^2 & {y}#~\\input{z}")
    u, k = p.control("βmax", bounds=(0, None)), p.parameter("人口 é", 2)
    p.dynamics({x: ca.if_else(x > k, -u, ca.fmax(y, 0)) + p.variable("Lambda2"), y: ca.fabs(x) ** 2.5})
    p.minimize(running=p.output("E", u**2 + 1e-7 * x) * k, terminal=y**2)
    p.constrain(x <= k, name="cap_{1} %")
    return p


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, which CI installs")
@pytest.mark.parametrize(
    "name", ["hassan2024", "idisi2025_drc", "elmansouri2023", "shuttle_reentry", "sir_lockdown", ""]
)
def test_the_latex_compiles(name, tmp_path):
    system = ocp.optimality_system(ocp.problems.load(name) if name else awkward())
    (tmp_path / "a.tex").write_text(system.latex(document=True), encoding="utf-8")
    run = subprocess.run(
        ["pdflatex", "-halt-on-error", "-interaction=batchmode", "a.tex"], cwd=tmp_path, capture_output=True
    )
    assert run.returncode == 0, (tmp_path / "a.log").read_text(errors="replace")[-800:]
    assert "\\input" not in system.latex() and system._repr_latex_().startswith("$$")


def audit(name, account):
    p = ocp.problems.load(name)
    return ocp.check_adjoint(p, account.printed_adjoints(p))


def test_the_papers_adjoints():
    assert audit("hassan2024", hassan2024).ok
    discrete = audit("elmansouri2023", elmansouri2023)
    assert not discrete.ok and discrete.frozen == dict.fromkeys("SEIQR", ("N",)) and not discrete.wrong_beyond
    check = audit("baroudi2023", baroudi2023)
    assert check.wrong_beyond == ["E", "A", "I", "Ia"] and set(check.frozen) == {"S", "H", "R", "Sa"}
    assert {s.name for s in check.differences["E"].free_symbols} == {"lambda_S", "lambda_E", "alpha1", "alpha2", "mu"}


def test_a_small_slip_among_large_numbers_is_named_and_shown():
    p = sir(people=1e8)
    S, I, u, beta, a, b = p["S"], p["I"], p["u"], p["beta"], p.costate("S"), p.costate("I")
    right = {"S": (a - b) * (1 - u) * beta * I / 1e8, "I": -1e-8 + (a - b) * (1 - u) * beta * S / 1e8 + p["gamma"] * b}
    assert ocp.check_adjoint(p, right).ok
    check = ocp.check_adjoint(p, right | {"I": right["I"] + 2e-8})
    assert check.wrong == ["I"] and float(sp.N(check.differences["I"])) == pytest.approx(2e-8)
    assert ocp.check_adjoint(p, {"S": right["S"]}).unchecked == ["I"]


def test_a_slip_that_equal_values_hide_is_found():
    p = lq(a=1)
    check = ocp.check_adjoint(p, {"x": -2 * p["x"] - p["r"] * p.costate("x")})
    assert check.wrong == ["x"] and "present parameter values" in str(check)


def test_the_sign_when_maximising():
    p, x, u = scalar()
    p.dynamics(x=x + u)
    p.maximize(running=np.sin(x) - u**2)
    assert ocp.check_adjoint(p, {"x": -np.cos(x) - p.costate("x")}).ok
    assert not ocp.check_adjoint(p, {"x": np.cos(x) - p.costate("x")}).ok
