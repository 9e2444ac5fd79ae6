"""Equations that are printed with indices must come to the elements' own."""

import re
import shutil
import subprocess

import casadi as ca
import numpy as np
import pandas as pd
import pytest
import sympy as sp

import ocp
from ocp.checks.listing import Over
from ocp.report.mathematics import latex, plain
from tests.fitted import IN_BED, school

GROUPS = ["young", "adult", "old"]


def mixing(contacts):
    p = ocp.Problem("mixing", horizon=9)
    S, I, R = (p.state(name, initial=[0.3, 0.4, 0.2], groups=GROUPS) for name in "SIR")
    u = p.control("u", bounds=(0, [0.1, 0.2, 0.3]), groups=GROUPS)
    new = S * (contacts(p) @ (I / (S + I + R))) / (1 + ca.DM([1, 2, 3]) * I)
    p.dynamics(S=-new - u * S, I=new - p.parameter("gamma", 0.2) * I * ca.sum1(I), R=u * S * I[0])
    p.constrain(I <= [0.5, 0.6, 0.7], "beds")
    p.minimize(running=ca.sum1(I) + ca.sumsqr(u), terminal=I[2])
    return p


def value_of(expression, places, values, tables):
    """An expression with indices, as a number."""
    if isinstance(expression, Over):
        body, index, *others = expression.args
        kept = set(range(3)) - {places[other.name] for other in others}
        return sum(value_of(body, places | {index.name: k}, values, tables) for k in kept)
    if not expression.is_Symbol:
        return (
            expression.func(*(value_of(part, places, values, tables) for part in expression.args))
            if expression.args
            else expression
        )
    whole, *indices = re.split(r"[\[,\]]", expression.name.removesuffix("]"))
    found = tuple(places[index] if index in places else GROUPS.index(index) for index in indices)
    if whole in tables:
        return sp.Float(tables[whole][found])
    name = f"{whole}[{','.join(GROUPS[k] for k in found)}]" if found else whole
    return values[f"nu_{found[0] + 1}" if whole == "nu_1" else name]


@pytest.mark.parametrize(
    "contacts",
    [
        lambda p: p.parameter("C", np.ones((3, 3)), groups=GROUPS),
        lambda p: ca.DM([[0.3, 1, 0], [2, 0.7, 0.1], [0, 0.4, 5]]),
    ],
)
def test_indexed_equations_are_those_of_the_elements(contacts):
    system, rng = ocp.optimality_system(mixing(contacts)), np.random.default_rng(0)
    values = {z.name: sp.Float(rng.uniform(0.5, 2)) for z in system.hamiltonian.free_symbols}
    numbers = {z: values[z.name] for z in system.hamiltonian.free_symbols}
    _, (H,), adjoints, *_ = (section.lines for section in system.sections)
    assert float(value_of(sp.Add(*H.terms), {}, values, system.coefficients)) == pytest.approx(
        float(system.hamiltonian.xreplace(numbers))
    )
    assert any(line.subject.name.endswith("[i]") for line in adjoints)
    for line in adjoints:
        state, group = re.fullmatch(r"lambda_(\w)\[(\w+)\]", line.subject.name).groups()
        for k in range(3) if group == "i" else [GROUPS.index(group)]:
            printed = value_of(sp.Add(*line.terms), {"i": k}, values, system.coefficients)
            assert float(printed) == pytest.approx(float(system.adjoints[f"{state}[{GROUPS[k]}]"].xreplace(numbers)))
    assert "Subject to 'beds'." in str(system)


def driven(rate, groups=GROUPS):
    p = ocp.Problem("driven", horizon=1)
    x, y = (p.state(name, initial=1, groups=groups) for name in "xy")
    u = p.control("u", groups=groups)
    p.dynamics(x=rate(x, y) + u, y=u)
    p.minimize(running=ca.sumsqr(u))
    return ocp.optimality_system(p)


def test_a_control_law_is_printed_whole():
    assert "u[i]* = -λ_x[i]/2 - λ_y[i]/2" in str(driven(lambda x, y: -x))


@pytest.mark.parametrize(
    "rate",
    [
        lambda x, y: x * (ca.sum1(y) - y[0]) + y * ((1 - ca.DM.eye(3)) @ x),
        lambda x, y: x * ca.sum1(x * ((1 - ca.DM.eye(3)) @ y)),
        lambda x, y: x * y + ca.vertcat(x[0] / (2 * y[0] + 3 * x[0]), x[1] / (5 * y[1] + x[1]), 0),
    ],
    ids=["the other groups", "a sum within a sum", "a fraction that one group lacks"],
)
def test_the_printed_hamiltonian_is_the_true_one(rate):
    system, rng = driven(rate), np.random.default_rng(0)
    numbers = {z: sp.Float(rng.uniform(0.5, 2)) for z in sorted(system.hamiltonian.free_symbols, key=str)}
    values, (H,) = {z.name: value for z, value in numbers.items()}, system.sections[1].lines
    printed = value_of(sp.Add(*H.terms), {}, values, system.coefficients)
    assert float(printed) == pytest.approx(float(system.hamiltonian.xreplace(numbers)))


def test_an_index_is_no_label_of_a_group():
    assert "dx[i]/dt = u[i] + Σ_l(x[l])" in str(driven(lambda x, y: ca.sum1(x), groups=["j", "a", "o"]))


def test_a_matrix_of_states_has_two_indices():
    p = ocp.Problem("matrix", horizon=1)
    X, u = p.state("X", initial=np.ones((2, 2))), p.control("u")
    p.dynamics(X=u * X)
    p.minimize(running=u**2)
    text = str(ocp.optimality_system(p))
    assert "dX[i,j]/dt = X[i,j]*u" in text and "dλ_X[i,j]/dt = -λ_X[i,j]*u" in text


def test_many_groups_print_as_few_equations():
    system = ocp.optimality_system(ocp.problems.load("seir_groups", groups=6))
    assert [len(section.lines) for section in system.sections] == [4, 1, 4, 4, 1]
    assert "dS[i]/dt = -S[i]*β*(1 - u[i])*Σ_j(I[j]*a1[i,j])" in str(system) and system.coefficients["a1"].shape == (
        6,
        6,
    )


def test_elements_without_a_common_form_stay_apart():
    p = ocp.Problem("swing", horizon=1)
    x, u = p.state("x", initial=[1, 0]), p.control("u")
    p.dynamics(x=[x[1], u - ca.sin(x[0])])
    p.minimize(running=u**2)
    assert "dx[0]/dt = x[1]" in str(ocp.optimality_system(p))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, which CI installs")
def test_sums_formulas_and_tables_compile(tmp_path):
    p, name = school(), r"[50%] \input{x}_&"
    with pytest.raises(ocp.ProblemError, match="cannot begin with a square bracket"):
        p.parameter(name, 1)
    p.parameter(f"a{name}", 1.23456e-7, note=name)
    p.minimize(running=p["I"] + (p.control(f"u{name}") - 1) ** 2)
    R0, fit = ocp.epi.reproduction_number(p, "I"), ocp.fit(p, IN_BED, ["beta", "gamma"], starts=1)
    tables = [
        ocp.report.latex_table(p),
        fit.latex(3),
        ocp.compare(p).latex(),
        ocp.report.latex_table(pd.DataFrame({name: [name]})),
    ]
    assert r"$\beta$ & $1.67$ & $0.0257$ & $1.62$ & $1.73$ \\" in tables[1] and r"$1.235 \times 10^{-7}$" in tables[0]
    body = "\n\n".join([*tables, f"${R0.latex()}$", f"${R0.latex(True)}$", r"\end{document}"])
    whole = ocp.optimality_system(ocp.problems.load("seir_groups", groups=3)).latex(document=True)
    assert r"\input" not in body and r"\sum_{j}" in whole
    (tmp_path / "a.tex").write_text(whole.replace(r"\end{document}", "\n" + body), encoding="utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_a_sum_of_sums_keeps_its_brackets():
    x, i, j, k = sp.symbols("x i j k")
    assert latex(x * Over(x + 1, j, i, k)).endswith(r"\sum_{j \ne i,k} \left(x + 1\right)")
    assert plain(Over(x + 1, j, i, k)) == "Σ_j≠i,k(x + 1)"
