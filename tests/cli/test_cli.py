import io
import json
import runpy
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ocp
from ocp.cli import main

MODEL = """import ocp
print("noise")
problem = p = ocp.Problem("mine", horizon=1)
x, u = p.state("x", initial=1), p.control("u", bounds=(-9, 9))
p.dynamics(x=u + p.signal("d", [0, 1], [0, 0]))
p.minimize(running=x**2 + p.parameter("r", 1) * u**2)
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("model.py").write_text(MODEL)

    def command(line):
        code = main(line.split())
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in line else out + err

    return command


def test_check_gives_its_starts_to_both_methods(run):
    code, said = run("check model.py --starts 3 --seed 7 --json")
    assert code == 0 and said["direct"]["stats"]["starts"] == said["indirect"]["stats"]["starts"] == 3
    assert run("check model.py --starts 0")[0] == 2


def test_list(run):
    assert [row["name"] for row in run("list --json")[1]] == ocp.problems.names()


def test_solve_with_every_way_to_change_values(run):
    Path("values.csv").write_text("R;0,25\nx;7\n")
    code, result = run(
        "solve model.py --params values.csv --set x=2 --method indirect --json --save a.npz --csv a.csv --plot a.pdf"
    )
    assert code == 0 and result["cost"] == pytest.approx(2 * np.tanh(2)) == ocp.load("a.npz").cost
    assert Path("a.pdf").read_bytes().startswith(b"%PDF") and pd.read_csv("a.csv")["x"][0] == 2
    Path("data.csv").write_text("t,d\n0,-1\n1,-1\n")
    assert run("solve model.py --only none --signals data.csv --json")[1]["cost"] == pytest.approx(1 / 3)


def test_the_command_says_what_it_read_and_passed_over(run, capsys):
    Path("values.csv").write_text("name,value,source\nr,1/4,12\nx,2,\n")
    Path("cases.csv").write_text("case,r\na,1\nb,4\nMean,2.5\n")
    assert main(["study", "model.py", "--params", "values.csv", "--cases", "cases.csv", "--workers=1", "--json"]) == 0
    out, err = capsys.readouterr()
    assert len(json.loads(out)) == 2
    for said in ("values.csv: read r = 0.25, x = 2.", "column 3 ('source')", "read r = 1, 4.", "row 4 ('Mean')"):
        assert err.count(said) == 1


def test_letters_that_a_stream_cannot_take_are_spelled_out(run, monkeypatch):
    def printed(action):
        stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stream), patch.setattr(sys, "stderr", stream)
            action()
        return stream.buffer.getvalue().decode("cp1252")

    greek = MODEL + "p.minimize(x**2 + u**2 + (p.variable('θ', guess=1) - x) ** 2)\n"
    Path("model.py").write_text(greek, encoding="utf-8")
    p = runpy.run_path("model.py")["problem"]
    for action in (lambda: print(ocp.optimality_system(p)), lambda: main(["derive", "model.py"])):
        text = printed(action)
        assert "dlambda_x/dt" in text and "integral(" in text and "theta" in text and "\\u" not in text
    assert "theta" in printed(lambda: main(["solve", "model.py"]))
    assert "'kappa'" in printed(lambda: main(["solve", "model.py", "--set", "κ=1"]))
    assert "lambda_x" in printed(lambda: print(ocp.check_adjoint(p, {"x": p.costate("x")})))
    assert "alpha" in printed(lambda: print(ocp.compare(p, {"α": "u"})))
    assert "dλ_x/dt" in json.loads(printed(lambda: main(["derive", "model.py", "--json"])).partition("\n")[2])["text"]


def test_check_prints_both_costs_and_the_verdict(run):
    code, text = run("check hassan2024 --only u1,u3 --plot deep/a.png --report a.html")
    assert code == 0 and text.count("2.315513") == 2 and "agree" in text
    assert Path("deep/a.png").exists() and "calibrated" in Path("a.html").read_text()


def test_exit_codes(run):
    Path("stuck.py").write_text(MODEL + "p.constrain_final(x == 50)\n")
    assert run("check peter2023 --method textbook")[0] == 1
    assert run("solve stuck.py")[0] == run("check stuck.py --json")[0] == 3
    assert run("check idisi2025_spain --method textbook")[0] == 4


@pytest.mark.parametrize(
    ("line", "extra", "message"),
    [
        ("solve hasan2024", "", "Did you mean 'hassan2024'"),
        ("solve absent.py", "", "no file absent.py"),
        ("solve model.py --set q=1", "", "no parameter or state named 'q'"),
        ("solve model.py --set r", "", "NAME=VALUE"),
        ("solve model.py --set r=abc", "", "not a number"),
        ("solve model.py --only w", "", "no control named 'w'"),
        ("solve model.py --plot a.doc", "", "must end in"),
        ("solve model.py --csv model.py", "", "would overwrite"),
        ("solve model.py --params absent.csv", "", "Cannot read absent.csv"),
        ("solve model.py", "del problem", "must define `problem`"),
        ("solve model.py", "oops(", "line 7: SyntaxError"),
        ("solve model.py", "max(x, 0)", "casadi.fmax"),
        ("solve model.py", "p.dynamics(y=1)", "line 7: There is no state named 'y'"),
        ("study model.py", "", "Give one of"),
        ("study model.py --vary r=nrm(1,2)", "", "Did you mean 'norm'"),
        ("reproduce hassan", "", "Did you mean 'hassan2024'"),
    ],
)
def test_mistakes_get_a_message(run, line, extra, message):
    Path("model.py").write_text(MODEL + extra)
    code, text = run(line)
    assert code == 2 and message in text and "Traceback" not in text


def test_verify_audits_a_table(run):
    t = np.linspace(0, 1, 201)
    for factor, code in ((1, 0), (1.05, 1)):
        pd.DataFrame({"Time": t, "U": -factor * np.sinh(1 - t) / np.cosh(1)}).to_csv("u.csv", sep=";", decimal=",")
        assert run("verify model.py u.csv")[0] == code


def test_compare_derive_and_benchmark(run):
    code, rows = run("compare idisi2025_nigeria --burden I1+I2 --sum-over 1000 --json --report a.html --csv a.csv")
    assert code == 0 and [row["strategy"] for row in rows] == ["none", "u1", "u2", "u1+u2"]
    assert rows[2]["control_cost"] == pytest.approx(2.5e6, rel=5e-3)
    assert "0.76159" in run("compare model.py")[1]
    assert "dλ_x/dt = -2*x" in run("derive model.py")[1] and "\\lambda_{x}" in run("derive model.py --latex")[1]
    assert "textbook" in run("benchmark model.py --repeats 1 --tol 1e-3,1e-5 --plot a.png")[1]


@pytest.mark.parametrize(
    "design", ["--grid r=1:4:4", "--cases cases.csv", "--vary r=30% --vary x=norm(1,0.1) --samples 4"]
)
def test_study(run, design):
    Path("cases.csv").write_text("case,r\na,1\nb,2\nc,3\nd,4\n")
    code, rows = run(f"study model.py {design} --workers 1 --store kept --json")
    assert code == 0 and len(rows) == 4
    assert all(
        row["cost"] == pytest.approx(row.get("x", 1) ** 2 * row["r"] ** 0.5 * np.tanh(row["r"] ** -0.5)) for row in rows
    )
    assert "4 from the store" in run(f"study model.py {design} --store kept --report a.html")[1]


def test_files_are_saved_even_if_nobody_reads_the_output(tmp_path):
    command = [sys.executable, "-m", "ocp", "compare", "lq_scalar", "--csv", tmp_path / "a.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0 and len(pd.read_csv(tmp_path / "a.csv")) == 2


def interrupted(*arguments):
    with subprocess.Popen(
        [sys.executable, "-u", *arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        next(line for line in process.stdout if line.startswith("iter"))
        process.send_signal(signal.SIGINT)
        return process.stdout.read(), process.wait()


def test_ctrl_c_stops_a_running_solver():
    text, code = interrupted("-m", "ocp", "solve", "seir_groups", "--verbose", "--verbose")
    assert code == 130 and "Traceback" not in text and "Optimal Solution Found" not in text
    text, _ = interrupted("-c", "import ocp; ocp.solve(ocp.problems.load('seir_groups'), verbose=2)")
    assert text.strip().endswith("KeyboardInterrupt") and "Optimal Solution Found" not in text
