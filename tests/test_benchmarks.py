import json
import math
import sys
from pathlib import Path

import numpy as np
import pytest

import ocp
from benchmarks import accuracy, parts, tables
from benchmarks.__main__ import record
from benchmarks.clock import timed
from benchmarks.peers.task import Task
from benchmarks.processes import ROOT, Runner
from benchmarks.rivals import LADDER, Rivals, climb
from benchmarks.targets import targets

linux = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks read /proc")


def python(code):
    return [sys.executable, "-c", f"import os, signal, subprocess, sys, time\n{code}"]


def judged(results):
    return {row["What"]: (row["Measured"], row["Result"]) for row in targets(results)}


def tool_run(problem, tool, seconds, error, style="tuned"):
    return {"problem": problem, "tool": tool, "style": style, "seconds": seconds, "error": error, "outcome": "right"}


@linux
@pytest.mark.parametrize(
    ("code", "limit", "outcome"),
    [
        ("raise ValueError('no')", 60, "failed: ValueError: no"),
        ("pass", 60, "failed: exit code 0"),
        ("time.sleep(600)", 0.2, "time limit"),
        ("signal.raise_signal(signal.SIGALRM)", 60, "time limit"),
    ],
)
def test_a_run_that_goes_wrong_is_a_row(code, limit, outcome):
    assert Runner().run(python(code), limit)["outcome"] == outcome


@linux
def test_the_budget_cuts_one_run_short_and_starts_no_more(tmp_path):
    runner, mark = Runner(0.2), tmp_path / "started"
    assert runner.run(python("time.sleep(600)"), 600)["outcome"] == "out of budget"
    assert runner.run(python(f"open({str(mark)!r}, 'w')"), 60)["outcome"] == "out of budget"
    assert not mark.exists()


@linux
def test_memory_is_that_of_the_whole_family():
    child = python("held = b'x' * 100 * 2**20; time.sleep(1)")
    code = f"held = b'x' * 100 * 2**20; subprocess.run({child!r}); open(sys.argv[1], 'w').write('{{}}')"
    assert 200 < Runner().run(python(code), 60)["peak_mb"] < 300


@linux
def test_the_checkout_is_not_taken_for_the_release():
    class Answering(Runner):
        def run(self, command, limit):
            assert "-I" in command
            return {"outcome": "agree", "seconds": 1.0, "package": str(Path(command[0]) / "ocp")}

    def row(home):
        return parts.Bench(Answering(), None, str(home), 1).released(2)

    assert row(ROOT / "elsewhere")["seconds"] == 1
    assert "not the release" in row(ROOT)["outcome"] and "seconds" not in row(ROOT)


def test_repeats_stop_at_their_number_or_when_patience_ends():
    assert timed(iter(range(9)).__next__, 3, math.inf)[1] == 2
    assert timed(iter(range(9)).__next__, 3, 0)[1] == 0


def test_a_cheap_answer_that_breaks_a_constraint_is_not_accurate():
    p = ocp.problems.load("bryson_denham")
    # x = t - t² meets the end conditions at a cost of 2, but rises to 1/4.
    over = accuracy.errors(p, {"u": -2}, 2)
    assert over["cost_error"] < 1e-9
    assert over["error"] == pytest.approx((1 / 4 - 1 / 9) / (1 / 4), rel=0.02)
    assert accuracy.errors(p, {"u": -6}, 18)["violation"] == pytest.approx(1, rel=0.1)  # it misses the end
    assert accuracy.errors(p, ocp.solve(p), 4)["error"] < accuracy.SAME
    assert accuracy.errors(p, {"u": math.nan}, 4)["error"] == math.inf


@linux
@pytest.mark.parametrize("name", ["goddard", "bryson_denham", "totally_singular"])
def test_the_hand_written_rival_solves_the_problem_as_stated(name):
    row = Rivals(Runner(), "", 120, 1).run("opti", name, "tuned", ocp.problems.reference(name).cost, 54)
    assert row["outcome"] == "right"


@linux
def test_a_rival_is_judged_by_resimulation_and_not_by_its_claim():
    row = Rivals(Runner(), "", 120, 1).run("plain", "hassan2024", "newcomer", 2.0, 20)
    assert row["outcome"] == "wrong, reported as success"
    assert row["error"] == pytest.approx(2.0911143 / 2 - 1, rel=0.05)


def test_a_task_carries_the_statement_and_its_guesses():
    task = Task("goddard", "tuned", 10)
    assert (task.free_time, task.horizon, task.time_bounds) == (True, 40, (10, 100))
    assert np.allclose(task.guess(np.array([20.0]))[:, 0] * task.scale, [9000, 250, 2])
    assert task.final == {2: pytest.approx(1 / 3)}
    rates, _, path = task.equations(np.array([23800, 100, 2]) / task.scale, [50], 0, math)
    assert rates[1] * task.scale[1] == pytest.approx((50 - 0.549153485 / math.e) / 2 - 32.174)
    assert path == [] and task.limited == [0, 1, 2]
    assert Task("rayleigh", "newcomer", 10).equations([6, 0], [1], 0, math)[2] == [pytest.approx(2)]


@pytest.mark.parametrize("name", ["sir_lockdown", "goellmann_delay", "discrete_lq", "brachistochrone"])
def test_a_task_refuses_what_it_would_lose(name):
    with pytest.raises(ValueError, match="cannot be posed"):
        Task(name, "newcomer", 10)


@pytest.mark.parametrize(
    ("rungs", "tried"),
    [
        ([{"error": 1e-2}, {"error": 1e-7}], 2),
        ([{"outcome": "reported failure"}, {"error": 1e-4}, {"error": 1e-5}, {"error": 2e-6}], 4),
        ([{"error": 1e-2}, {"outcome": "time limit"}], 2),
        ([{"error": 1e-2, "seconds": 1}, {"error": 1e-3, "seconds": 3}], 2),
    ],
)
def test_a_ladder_ends_at_the_accuracy_or_the_limit(rungs, tried):
    rows = climb(lambda n: {"intervals": n, "outcome": "right"} | rungs[LADDER.index(n)], limit=8)
    assert [row["intervals"] for row in rows] == list(LADDER[:tried])


def test_only_a_tool_of_the_same_accuracy_can_beat_ocp():
    own = [
        {"problem": name, "outcome": "optimal", "first": 1.0, "error": error}
        for name, error in (("goddard", 0.0), ("rayleigh", 0.0), ("van_der_pol", 1e-5))
    ]
    tools = [tool_run("goddard", "yapss", 0.1, 1e-4), tool_run("goddard", "opti", 0.5, 1e-7)]
    tools += [tool_run("rayleigh", "opti", 0.1, 1e-4), tool_run("van_der_pol", "opti", 9.0, 1e-7)]
    found = {
        what.partition(":")[0]: v for what, v in judged({"constrained_ocp": own, "constrained_tools": tools}).items()
    }
    assert (found["goddard"], found["rayleigh"]) == ((0.5, "missed"), (math.inf, "met"))
    assert (found["van_der_pol"], found["bryson_denham"][1]) == ((0, "missed"), "not measured")
    same, rough = (tables.constrained(own, tools, error)[0] for error in (accuracy.SAME, accuracy.ROUGH))
    assert (same["YAPSS"], rough["YAPSS"]) == ("at best 1.0e-04, in 0.10 s", "0.10 s, 1e-04")


def test_the_papers_targets_need_every_instance():
    times = {"first": 1.0, "multiple_shooting": 2.0, "indirect": 1.0, "crosscheck": 2.0, "again": 0.25}
    own = [{"problem": name, "outcome": "optimal", "error": 0.0} | times for name in parts.PAPERS]
    own[0]["multiple_shooting"] *= 2**7
    tools = [tool_run(name, "opti", 6.0, 1e-5, "expert") for name in parts.PAPERS]
    tools += [tool_run("peter2023", "plain", 0.5, 1e-5, "newcomer"), tool_run("peter2023", "opti", 0.1, 0.5, "expert")]
    found = judged({"papers_ocp": own, "papers_tools": tools})
    assert found["Tuned hand-written CasADi / first solve"] == (pytest.approx(6), "met")
    assert found["Quickest right tool / first solve, on the worst instance"] == (0.5, "missed")
    assert found["Multiple shooting / collocation"] == (pytest.approx(4), "missed")
    assert found["Multiple shooting / collocation, on the worst instance"] == (256, "missed")
    own[-1] = {"problem": parts.PAPERS[-1], "outcome": "time limit"}
    assert {result for _, result in judged({"papers_ocp": own, "papers_tools": tools}).values()} == {"not measured"}


def test_a_cross_check_without_a_verdict_meets_no_target():
    rows = [
        {"size": 50, "how": "cross-check", "outcome": "agree", "seconds": 20.0},
        {"size": 50, "how": "release's cross-check", "outcome": "agree", "seconds": 120.0},
        {"size": 100, "how": "cross-check", "outcome": "inconclusive", "seconds": 9.0, "peak_mb": 500.0},
    ]
    found = judged({"groups": rows})
    assert found["50 groups: the release's cross-check / this one"] == (6, "met")
    assert found["100 groups: cross-checked, peak MB"][1] == "not measured"


def test_a_study_counts_only_if_every_case_was_solved():
    row = {"kind": "study", "size": 100, "how": "1 worker", "seconds": 4.0, "first_seconds": 0.2}
    what = "First solve of hassan2024 / a case in a study, on one core"
    assert judged({"sizes": [row | {"outcome": "100 optimal"}]})[what] == (pytest.approx(5), "met")
    assert judged({"sizes": [row | {"outcome": "99 optimal"}]})[what][1] == "not measured"


def test_rows_are_written_as_they_come_and_outlive_a_part_that_breaks(tmp_path):
    def part():
        yield "groups", {"size": 10, "how": "indirect", "outcome": "optimal", "seconds": 1.2345}
        assert "| 10 | indirect | optimal | 1.23 |" in (tmp_path / "report.md").read_text()
        raise KeyError("lost")

    record("groups", part(), {}, tmp_path)
    assert json.loads((tmp_path / "parts.json").read_text())[0]["outcome"] == "broke off: KeyError('lost')"
    assert json.loads((tmp_path / "groups.json").read_text())[0]["seconds"] == 1.2345


@linux
def test_with_no_time_at_all_every_part_still_reports():
    runner, results = Runner(0), {}
    bench = parts.Bench(runner, Rivals(runner, "", 8, 1), "", 1)
    for part in parts.PARTS.values():
        for table, row in part(bench):
            results.setdefault(table, []).append(row)
    assert {result for what, (_, result) in judged(results).items() if "`" not in what} == {"not measured"}
    assert "| 100 | cross-check | out of budget |" in tables.report(results)
