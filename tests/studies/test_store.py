"""What a store may reuse, what it refuses, and what it keeps out."""

import json
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.checks.crosscheck import Examination
from ocp.errors import Deadline
from ocp.model.problem import statement_of
from ocp.studies import comparison, job
from ocp.studies.fingerprint import fingerprint
from tests.models import lq, scalar

ROOT = Path(__file__).parent.parent.parent
KICKS = {"a": [0, 1, 2, 3]}


def kicked(step):
    """The problem of tests/data/store_v1_switch, with `step` 1. The cost does not show when the kick comes."""
    p = ocp.Problem("kicked", steps=4)
    x, u, a = p.state("x", initial=1), p.control("u"), p.parameter("a", 1)
    p.dynamics(x=x + u + (0 if step is None else ca.if_else(p.t == step, a, 0)))
    p.minimize(running=u**2, terminal=x**2)
    return p


@pytest.fixture
def old(tmp_path):
    return lambda name: shutil.copytree(ROOT / "tests" / "data" / name, tmp_path / name)


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


def edit(path, change):
    data = json.loads(path.read_text())
    change(data)
    path.write_text(json.dumps(data))


def case_of(folder, **values):
    return next(path for path in folder.glob("case-*") if json.loads(path.read_text())["values"] == values)


def test_a_store_refuses_what_it_was_not_made_for(tmp_path):
    ocp.study(lq(), {"r": [1]}, store=tmp_path)
    changed = lq()
    changed.minimize(running=changed["x"] ** 2 + changed["r"] * changed["u"] ** 4)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for p, options, what in (
        (lq(2), {}, "horizon"),
        (lq(a=1), {}, "parameters"),
        (lq().only(), {}, "bounds"),
        (changed, {}, "equations"),
        (lq(), {"tol": 1e-4}, "tol"),
        (lq(), {"method": ocp.Collocation(degree=3)}, "method"),
        (lq(), {"task": "crosscheck"}, "task"),
    ):
        with pytest.raises(ocp.ProblemError, match=f"another problem or other settings.*{what}"):
            ocp.study(p, {"r": [1]}, store=tmp_path, **options)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ocp.ProblemError, match="holds other files"):
        ocp.study(lq(), {"r": [1]}, store=tmp_path.parent)


def test_a_version_1_store_opens_and_a_damaged_case_is_redone(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "store_v1", tmp_path / "store")
    study = ocp.study(lq(), {"r": [1, 4, -1]}, store=folder, task="compare", workers=1)
    assert study.reused == 3 and list(study.table["status"]) == ["optimal", "optimal", "failed"]
    assert list(study.table["cost"][:2]) == pytest.approx([np.tanh(1), 2 * np.tanh(0.5)])
    assert study.bands("x")[0.5][0] == 1 and len(study.strategies) == 6
    next(folder.glob("case-*")).write_text('{"row": ')
    assert ocp.study(lq(), {"r": [1, 4, -1]}, store=folder, task="compare", workers=1).reused == 2


def test_a_file_a_newer_store_and_a_damaged_one_are_refused(tmp_path):
    def refused(folder, message):
        with pytest.raises(ocp.ProblemError, match=message):
            ocp.study(lq(), {"r": [1]}, store=folder)

    ocp.study(lq(), {"r": [1]}, store=tmp_path)
    manifest = tmp_path / "study.json"
    good = json.loads(manifest.read_text())
    refused(manifest, "is a file")
    for change, message in (({"version": 99}, "newer"), ({"format": "x"}, "foreign"), ({"settings": 1}, "damaged")):
        manifest.write_text(json.dumps(good | change))
        refused(tmp_path, message)
    manifest.write_text("{")
    refused(tmp_path, "damaged")


def test_a_switch_that_no_sample_meets_makes_another_problem(tmp_path):
    ocp.study(kicked(1), {"a": [1]}, store=tmp_path)
    assert ocp.study(kicked(1), {"a": [1]}, store=tmp_path).reused == 1
    with pytest.raises(ocp.ProblemError, match="another problem.*equations"):
        ocp.study(kicked(2), {"a": [1]}, store=tmp_path)


def rich(**other):
    """A problem with every kind of declaration. Each keyword changes one thing."""
    get = other.get
    p = ocp.Problem(get("title", "rich"), horizon=(get("t0", 0), ocp.Free(get("tf", 2), (1, get("latest", 3)))))
    k = p.parameter("k", get("k", 1), note=get("note"))
    x = p.state("x", get("initial", 1), get("final"), (None, get("top", 9) * k), get("guess"), get("label"))
    u = p.control("u", (get("least", -1), 1), off=get("off", 0), hold=get("hold"))
    v = p.variable("v", (0, get("most", 1)), get("start"))
    d = p.signal("d", [0, get("knot", 1), 3], [0, get("level", 1), 0], get("joined", "linear"))
    table = ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, get("entry", 3)])
    p.output(get("output", "y"), x * get("gain", 3))
    p.dynamics(x=(d - u if get("swapped") else u - d) + table(x) + get("kink", ca.fmax)(x - 1e9, 0))
    (p.maximize if get("maximize") else p.minimize)(u**2 * get("weight", 3), get("prize", 3) * v)
    constrain = p.constrain_final if get("at_end") else p.constrain
    constrain(x == v if get("equal") else x <= v, get("named"))
    p.constrain_integral(u * get("dose", 3), (None, get("budget", 3)))
    return p.only() if get("idle") else p


def print_of(p):
    return fingerprint(statement_of(p))


def test_all_that_can_change_a_result_changes_the_fingerprint():
    numbers = "t0 k initial final top guess least off hold most start knot level entry gain weight prize dose budget"
    changes = [{name: 0.5} for name in numbers.split()]
    changes += [{name: True} for name in ("swapped", "maximize", "at_end", "equal", "idle")]
    changes += [{"tf": 2.5}, {"latest": 2.5}, {"joined": "previous"}, {"kink": ca.fmin}, {"output": "z"}]
    changes += [{"weight": np.nextafter(3, 4)}, {"guess": lambda t: 1}, {"guess": lambda t: 1 + (0.7 < t < 0.71)}]
    prints = [json.dumps(print_of(rich(**change))) for change in [{}, *changes]]
    assert len(set(prints)) == len(prints)


def test_nothing_else_changes_the_fingerprint():
    p = rich(guess=lambda t: [1, 2][int(t)])
    assert print_of(p) == print_of(pickle.loads(pickle.dumps(p)))
    assert print_of(rich()) == print_of(rich(title="a", note="b", label="c", named="d", k=1.0))
    code = "from tests.studies.test_store import *; print(json.dumps(print_of(rich())))"
    elsewhere = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert json.loads(elsewhere.stdout) == print_of(rich())


def test_a_shared_subexpression_is_the_same_as_a_repeated_one():
    prints = []
    for shared in (True, False):
        p, x, u = scalar()
        a, b, c, d = [ca.sin(ca.exp(x + u))] * 4 if shared else [ca.sin(ca.exp(u + x)) for _ in range(4)]
        p.dynamics(x=a * b + (c + d))
        p.minimize(running=a - b + u**2)
        p.constrain(a * x <= b)
        prints.append(print_of(p))
    assert prints[0] == prints[1]


def test_an_old_store_is_confirmed_once_and_then_known_by_its_expressions(old, monkeypatch):
    folder = old("store_v1_switch")
    assert ocp.study(kicked(1), KICKS, store=folder, time_limit=1e-9).reused == 4
    monkeypatch.setattr(job.Job, "run", lambda *_: pytest.fail("solved again"))
    assert ocp.study(kicked(1), KICKS, store=folder).reused == 4
    with pytest.raises(ocp.ProblemError, match="the equations differ"):
        ocp.study(kicked(2), KICKS, store=folder)


@pytest.mark.parametrize(("step", "message"), [(2, "'x' now takes another course"), (None, "the cost .* is now")])
def test_an_old_store_is_refused_for_a_switch_that_its_samples_miss(step, message, old):
    folder = old("store_v1_switch")
    before = contents(folder)
    with pytest.raises(ocp.ProblemError, match=f"another problem.*{message}"):
        ocp.study(kicked(step), {"a": [0]}, store=folder)
    assert contents(folder) == before


def test_an_old_store_is_refused_by_its_samples(old):
    with pytest.raises(ocp.ProblemError, match="the parameters and initial values differ"):
        ocp.study(kicked(1).with_values(a=5), KICKS, store=old("store_v1_switch"))


@pytest.mark.parametrize(("column", "now"), [("status", "inaccurate"), ("verdict", "inconclusive"), ("burden", 0.6)])
def test_an_old_store_opens_with_a_warning_if_its_answers_no_longer_stand(column, now, old, monkeypatch):
    def run(self, values, run=job.Job.run):
        result = run(self, values)
        result["strategies"][1][column] = now
        return result

    monkeypatch.setattr(job.Job, "run", run)
    folder = old("store_v1")
    for _ in range(2):
        with pytest.warns(ocp.AccuracyWarning, match=f"corrects.*the {column} .* is now"):
            assert ocp.study(lq(), {"r": [1]}, store=folder, task="compare").reused == 1


@pytest.mark.parametrize("where", ["reason", "note"])
def test_a_time_out_that_an_old_store_kept_is_redone(where, old):
    folder, said = old("store_v1"), "The time limit of 0.05 s ran out. Raise time_limit, or loosen tol."
    edit(case_of(folder, r=4), lambda c: (c["row"] if where == "reason" else c["strategies"][1]).update({where: said}))
    for reused in (1, 2):
        assert ocp.study(lq(), {"r": [1, 4]}, store=folder, task="compare", workers=1).reused == reused


def is_kept(folder, p=None, **options):
    ocp.study(p or lq(), {"r": [1]}, store=folder, **options)
    return bool(list(folder.glob("case-*")))


@pytest.mark.parametrize("task", ["solve", "crosscheck", "compare"])
def test_a_case_that_ran_out_of_time_is_redone(task, tmp_path):
    assert not is_kept(tmp_path, task=task, time_limit=1e-9)
    again = ocp.study(lq(), {"r": [1]}, store=tmp_path, task=task, time_limit=600)
    assert again.reused == 0 and again.table["cost"][0] == pytest.approx(np.tanh(1))
    assert ocp.study(lq(), {"r": [1]}, store=tmp_path, task=task).reused == 1


def late(solve):
    """`solve`, as if its answer had come when time was up."""

    def solve_late(*given):
        solution = solve(*given)
        return replace(solution, stats={**solution.stats, "timed_out": True})

    return solve_late


def test_an_answer_given_as_time_ran_out_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "solve_model", late(job.solve_model))
    assert ocp.study(lq(), {"r": [1]}, store=tmp_path).table["status"][0] == "optimal"
    assert not list(tmp_path.glob("case-*"))


@pytest.mark.parametrize("answered", [False, True])
def test_doing_nothing_obeys_the_time_limit(answered, tmp_path, monkeypatch):
    p = lq()
    p.constrain(p["x"] <= 2)
    if answered:
        monkeypatch.setattr(comparison, "solve_model", late(comparison.solve_model))
    else:
        monkeypatch.setattr(comparison, "Deadline", lambda seconds: Deadline(seconds and 1e-9))
    assert not is_kept(tmp_path, p, task="compare", time_limit=600)
    notes = ocp.compare(p, time_limit=600).table["note"]
    assert "time limit" in notes["none"] and "breaks" not in notes["none"] and notes["u"] == ""


@pytest.mark.parametrize("attempt", ["first", "discarded retry"])
def test_a_strategy_that_was_cut_short_keeps_its_case_out(attempt, tmp_path, monkeypatch):
    def run(self, guess=None, run=Examination.run):
        return replace(run(self, guess), best=None, timed_out=(guess is None) == (attempt == "first"))

    monkeypatch.setattr(Examination, "run", run)
    assert not is_kept(tmp_path, task="compare")


def test_a_failure_is_kept_whatever_its_words(tmp_path):
    p = lq()
    p.constrain(p["x"] <= 0, name="time limit")
    assert is_kept(tmp_path, p)


def test_a_crash_is_not_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "solve_model", lambda *_: 1 / 0)
    assert not is_kept(tmp_path)


def test_a_worker_that_cannot_take_the_job_leaves_nothing_in_the_store(tmp_path, monkeypatch):
    monkeypatch.setattr(job, "_unpacked", lambda _: 1 / 0)
    with ThreadPoolExecutor(1) as thread:
        assert not is_kept(tmp_path, executor=thread)
