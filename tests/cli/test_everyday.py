"""The commands for dynamics alone, the width of what is printed, and the causes that mistakes are given."""

import glob
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from ocp.cli import main

SIR = """import ocp
problem = p = ocp.Problem("sir", horizon=10)
S, I, u = p.state("S", initial=0.99), p.state("I", initial=0.01), p.control("a_long_name_for_distancing", bounds=(0, 1))
infection = (1 - u) * p.parameter("beta", 0.5) * S * I
p.dynamics(S=-infection, I=infection - p.parameter("gamma", 0.25) * I)
p.minimize(running=I + u**2)
"""
U = "a_long_name_for_distancing"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("sir.py").write_text(SIR)

    def run(command, code=0):
        assert main(command.split()) == code
        printed = capsys.readouterr()
        assert "--latex" in command or "--json" in command or max(map(len, printed.out.splitlines()), default=0) <= 80
        return printed.out + printed.err

    return run


def test_simulate(run):
    found = json.loads(run(f"simulate sir.py --control {U}=1 --horizon 2:6 --json"))
    assert found["tf"] == 6 and found["end"]["I"] == pytest.approx(0.01 * np.exp(-1))
    assert "simulated to t = 4" in run("simulate sir.py --horizon 4 --csv run.csv")
    assert "number of steps" in run("simulate elmansouri2023 --horizon 0:3", 2)


def test_simulate_finds_a_peak_between_its_times(run):
    found = json.loads(run("simulate sir.py --set beta=10 --json"))
    assert found["most"]["I"] == pytest.approx(1 - 0.025 * (1 + np.log(0.99 / 0.025)), rel=1e-6)


def test_r0(run):
    assert "R0 = 2\n   = β/γ" in run("r0 sir.py --infected I")
    found = json.loads(run(f"r0 sir.py --infected I --control {U}=0.25 --at S=0.5 --json"))
    assert found["R0"] == pytest.approx(0.75) and found["elasticities"]["gamma"] == pytest.approx(-1)
    assert r"\frac{\beta}{\gamma}" in run("r0 sir.py --infected I --latex --report r0.html")
    assert "<math" in Path("r0.html").read_text(encoding="utf-8")


def test_wide_tables_and_equations_fit(run):
    printed = run("compare sir.py --tol 1e-4")
    assert printed.count("strategy ") > 1 and "dominance" in printed
    assert "Control law" in run("derive hassan2024") and "tabular" in run("compare sir.py --tol 1e-4 --latex")


def test_a_study_of_peaks_and_of_r0(run):
    printed = run("study sir.py --vary beta=20% --samples 4 --task simulate --peak I --infected I --workers 1")
    assert "Partial rank correlations" in printed and printed.rstrip().endswith("1       1   1")


def test_mistakes_get_their_real_cause(run):
    assert "use --grid beta=1,2" in run("study sir.py --vary beta=1,2", 2)
    run("solve sir.py --tol 1e-4 --set beta=0.6 --save other.npz")
    assert "with beta = 0.6, not 0.5" in " ".join(run("verify sir.py other.npz", 1).split())
    Path("free.py").write_text(SIR.replace('"I", initial=0.01', '"I"').replace("(1 - u) * p", "0 * p"))
    assert "No initial value is given for 'I'" in run("solve free.py --time-limit 2", 3)
    assert "declare the state with initial=" in run("simulate free.py", 2)


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs a folder in which nobody can write")
@pytest.mark.parametrize("command", ["solve missing.py --csv /proc/a/b.csv", "reproduce hassan2024 --out /proc/a"])
def test_an_unwritable_output_is_named_before_any_work(run, command):
    assert f"{' '.join(command.split()[-2:])} cannot be written" in run(command, 2)


@pytest.mark.skipif(os.name != "posix", reason="signals a group of processes")
def test_ctrl_c_in_a_study_leaves_no_warning(run):
    command = [
        sys.executable,
        "-m",
        "ocp",
        *["study", "sir.py", "--vary", "beta=20%", "--workers", "2", "--store", "kept"],
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True) as study:
        while not glob.glob("kept/case-*") and study.poll() is None:
            time.sleep(0.01)
        os.killpg(study.pid, signal.SIGINT)
        assert study.stdout.read().strip() == b"interrupted" and study.wait() == 130
