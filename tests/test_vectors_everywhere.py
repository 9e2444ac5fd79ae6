"""Wholes and elements in the checks, studies, files, plots, the command and ocp.epi."""

import json
import sys

import numpy as np
import pytest

import ocp
from ocp.cli import main
from tests.grouped import AGES, CONTACTS, PEOPLE, decay, epidemic, solved


def test_a_panel_for_each_vector_and_a_line_for_each_group():
    figure = solved().plot()
    assert [axis.get_ylabel() for axis in figure.axes] == ["S: susceptible", "I", "u"]
    assert [[line.get_label() for line in axis.lines] for axis in figure.axes] == [AGES] * 3
    assert (figure.axes[1].lines[2].get_ydata() == solved()["I[old]"]).all()
    figure = solved().plot("I[2]", "new", "u", baseline=ocp.simulate(epidemic()))
    assert [text.get_text() for text in figure.legends[0].texts] == ["without control", "with control"]
    assert figure.axes[0].get_ylabel() == "I[old]"


def test_strategies_and_burdens():
    p = decay()
    comparison = ocp.compare(p, ["u", "u[b]"], burden="x", control_cost=p["u"] ** 2, progress=False)
    assert comparison.strategies == {"u": ("u[a]", "u[b]"), "u[b]": ("u[b]",)}
    assert comparison.table["burden"].tolist() == pytest.approx([3, 3 * np.tanh(1), 1 + 2 * np.tanh(1)], rel=1e-4)
    assert len(comparison.plot("x").axes) == 2


def test_a_study_of_wholes_and_elements(tmp_path):
    def study(values):
        return ocp.study(decay(), values, store=tmp_path, workers=1, progress=False)

    first = study([{"x": [3, 4]}, {"x": 1}, {"x[b]": 0}])
    assert first.table["cost"].tolist() == pytest.approx(np.tanh(1) * np.array([25, 2, 1]))
    assert first.inputs.to_numpy().tolist() == [[3, 4], [1, 1], [1, 0]]
    assert first.bands("x")["b"].equals(first.bands("x[b]")) and len(first.plot_bands().axes) == 1
    assert study({"x": np.array([[3, 4], [1, 0]])}).reused == 2
    assert study(ocp.studies.grid(x=[np.array([3, 4])])).reused == 1
    assert list(study([{"x": 1}]).inputs) == ["x"]
    with pytest.raises(ocp.ProblemError, match="'x' must be one value or 2 values"):
        study([{"x": [1, 2, 3]}])


def test_tables_in_files(tmp_path):
    path, p = tmp_path / "table.csv", epidemic()
    path.write_text('name,value\nI,5\nI[old] (people),7\nC[0,1],0.5\n"C[1, 0]",0.25\n')
    assert ocp.files.read_parameters(path, p) == {"I": 5, "I[old]": 7, "C[0,1]": 0.5, "C[1,0]": 0.25}
    for slip in ("I[olde]", "I (old)"):
        path.write_text(f"name,value\ngamma,0.1\n{slip},7\n")
        with pytest.raises(ocp.ProblemError, match="row 3: There is no parameter or state"):
            ocp.files.read_parameters(path, p)
    path.write_text("t,u,u[b]\n0,1,3\n1,1,3\n")
    assert ocp.simulate(decay(), ocp.files.read_controls(path, decay())).at(1)["x"] == pytest.approx([2, 5])
    solved().to_csv(path)
    assert ocp.simulate(p, ocp.files.read_controls(path, p)).cost == pytest.approx(solved().cost, rel=1e-4)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", list(sys.path))
    path = tmp_path / "model.py"
    path.write_text(
        "import casadi, ocp\nproblem = p = ocp.Problem('mine', horizon=1)\n"
        "x, u = p.state('x', 0, groups=['0-64', '65+']), p.control('u', groups=['0-64', '65+'])\n"
        "p.dynamics(x=u)\nW = p.parameter('W', [[1, 0], [0, 1]])\n"
        "p.minimize(casadi.sumsqr(x) + casadi.sumsqr(u), casadi.dot(W, casadi.DM([[1, 10], [100, 1000]])))\n"
    )
    settings = ["--set", "x=[1,2],W=[[0,0],[1,0]],W[0,1]=1/2", "--only", "u[65+]", "--json"]
    assert main(["solve", str(path), *settings]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(105 + 1 + 4 * np.tanh(1))


def test_adjoints_by_whole_and_printed_names():
    p = epidemic(capped=False)
    force, gap = p["C"] @ (p["I"] / PEOPLE), p.costate("S") - p.costate("I")
    right = {"S": force * gap + p["u"] * p.costate("S")}
    rest = p["gamma"] * p.costate("I") - 1
    assert ocp.check_adjoint(p, right | {"I": p["C"].T @ (p["S"] * gap) / PEOPLE + rest}).ok
    assert ocp.check_adjoint(p, {"I[0]": (p["C"] @ (p["S"] * gap) / PEOPLE + rest)[0]}).wrong == ["I[young]"]
    system = ocp.optimality_system(decay())
    assert "dλ_x[i]/dt = -2*x[i]" in str(system) and r"\lambda_{x,i}" in system.latex()
    assert str(system.control_law["u"][1]) == "-lambda_x[b]/2"


def test_the_reproduction_number_of_groups():
    p = epidemic().with_values(S=PEOPLE)
    R0 = ocp.epi.reproduction_number(p, infected=["I"], at={"S": PEOPLE}, new_infections={"I": p["new"]})
    assert float(R0) == pytest.approx(np.abs(np.linalg.eigvals(CONTACTS)).max() / 0.2)
    assert R0.disease_free["S"] == pytest.approx(PEOPLE) and R0.block("I").infected == R0.infected
    assert float(ocp.epi.reproduction_number(p, "I", at={"S": PEOPLE, "C": CONTACTS / 2})) == pytest.approx(
        float(R0) / 2
    )
    with pytest.raises(ocp.ProblemError, match=r"Name an element, such as 'C\[0,0\]'"):
        R0.contour("C", "gamma")


def test_equilibria_of_groups():
    p = ocp.Problem("sis", horizon=1)
    I = p.state("I", 0.1, groups=["a", "b"])
    p.dynamics(I=p.parameter("beta", [2, 4]) * I * (1 - I) - I)
    (stable,) = (e for e in ocp.epi.equilibria(p, guesses=[{"I": [0.4, 0.7]}], starts=0) if e.stable)
    assert stable["I"] == pytest.approx([0.5, 0.75])
    diagram = ocp.epi.bifurcation(p, "beta[0]", (0.5, 2))
    assert diagram.threshold == pytest.approx(1) and len(diagram.plot("I").axes[0].get_legend().texts) == 2


def test_a_group_in_a_column_of_its_own_does_not_set_every_group(tmp_path):
    p, path = ocp.Problem("groups", horizon=1), tmp_path / "values.csv"
    p.parameter("b", [1, 2], groups=["young", "65+"])
    p.parameter("c", [1, 2])
    for row, element in (("b,65+,4", r"b\[65\+\]"), ("c,1,4", r"c\[1\]")):
        path.write_text(f"name,group,value\n{row}\n")
        with pytest.raises(ocp.ProblemError, match=element):
            ocp.files.read_parameters(path, p)
    path.write_text("name,value,lower\nc,4,0\n")
    assert ocp.files.read_parameters(path, p) == {"c": 4}
