"""Sharing work among cores. Nothing here is timed: tasks wait for each other's signs."""

import dataclasses
import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import ocp
from ocp import cores
from ocp.checks import crosscheck
from ocp.cores import shared_out

ROOT = Path(__file__).parent.parent


def until(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.005)


def is_running(pid):
    """Whether a process is there, and more than an entry that its new parent has yet to collect."""
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False).stdout
    return bool(state.strip()) and not state.strip().startswith("Z")


def results(*tasks):
    with shared_out(tasks) as found:
        return list(found)


def contents(item):
    """Every bit of a result, except the times that it took."""
    if dataclasses.is_dataclass(item):
        return {field.name: contents(getattr(item, field.name)) for field in dataclasses.fields(item)}
    if isinstance(item, dict):
        return [(key, contents(value)) for key, value in item.items() if not key.endswith("seconds")]
    if isinstance(item, list | tuple):
        return [contents(value) for value in item]
    return (item.shape, item.tobytes()) if isinstance(item, np.ndarray) else repr(item)


@pytest.fixture
def workers(monkeypatch):
    """The processes that are started, on a machine with two cores. None may be left at the end."""
    started = []

    class Noted(cores._Worker):
        def __init__(self):
            super().__init__()
            started.append(self.process)

    monkeypatch.delenv("OCP_CORES")
    monkeypatch.setattr(cores, "_cores_here", lambda: 2)
    monkeypatch.setattr(cores, "_Worker", Noted)
    threads = set(threading.enumerate())
    yield started
    assert all(process.returncode is not None for process in started)
    assert set(threading.enumerate()) <= threads


@pytest.fixture
def eager(workers, monkeypatch):
    """The same, with help called at once, and given the time to come before any work is done here."""
    result = cores._Crew.result

    def late(crew, k):
        crew.caller.join()
        if k == 0:
            until(lambda: len(crew._tasks) - 1 not in crew._free or not any(t.is_alive() for t in crew._threads))
        return result(crew, k)

    def take_any_but_the_first(crew, take=cores._Crew._take_last):
        return None if crew._free == range(1) else take(crew)

    monkeypatch.setattr(cores, "PATIENCE", 0)
    monkeypatch.setattr(cores._Crew, "result", late)
    monkeypatch.setattr(cores._Crew, "_take_last", take_any_but_the_first)
    return workers


@pytest.fixture
def solved_here(monkeypatch):
    """The methods of the cross-checks' solves in this process."""
    methods, solve = [], crosscheck.solve_model
    monkeypatch.setattr(crosscheck, "solve_model", lambda *a, **k: methods.append(a[1]) or solve(*a, **k))
    return methods


def test_workers_take_tasks_from_the_back_and_results_keep_their_order(eager, monkeypatch):
    monkeypatch.setattr(cores, "_cores_here", lambda: 16)
    monkeypatch.setenv("OCP_CORES", "3")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")

    def inner_pids():
        with shared_out([os.getpid, os.getpid]) as found:
            return list(found)

    def task(k):
        print("This must not be taken for a reply.", flush=True)
        return k, os.getpid(), os.environ["OPENBLAS_NUM_THREADS"], inner_pids()

    order, pids, threads, inner = zip(*results(*(partial(task, k) for k in range(5))), strict=True)
    assert order == (0, 1, 2, 3, 4)
    assert (pids[0], threads[0]) == (os.getpid(), "4")
    assert pids[-1] in [process.pid for process in eager]
    assert threads[-1] == "1"
    assert list(inner) == [[pid, pid] for pid in pids]
    assert len(eager) == 2


@pytest.mark.parametrize(
    ("name", "options", "verdict"),
    [
        ("bounded_control", {"starts": 2, "guess": {"u": lambda t: t}}, "agree"),
        ("fixed_endpoint", {"indirect": "textbook"}, "verified"),
    ],
    ids=["an answer", "a failure"],
)
def test_a_crosscheck_is_the_same_with_a_worker(eager, solved_here, name, options, verdict):
    shared = ocp.crosscheck(ocp.problems.load(name), **options)
    assert set(solved_here) == {"collocation"}
    with cores.alone():
        assert contents(shared) == contents(ocp.crosscheck(ocp.problems.load(name), **options))
    assert shared.verdict == verdict


def test_a_comparison_is_the_same_with_a_worker(eager, solved_here):
    p = ocp.Problem("two controls", horizon=1)
    x, u, w = p.state("x", initial=1), p.control("u", bounds=(0, 1)), p.control("w", bounds=(0, 1))
    p.dynamics(x=x - u - 2 * w * x)
    p.minimize(running=x**2 + u**2 + w**2)
    shared = ocp.compare(p)
    assert 0 < len(solved_here) < 6
    assert len(eager) == 1
    with cores.alone():
        serial = ocp.compare(p)
    assert shared.table.equals(serial.table)
    assert contents(shared.checks) == contents(serial.checks)


def test_a_time_limit_that_runs_out_in_a_worker_is_reported(eager, solved_here, monkeypatch):
    monkeypatch.setattr(crosscheck, "Deadline", lambda _: ocp.errors.Deadline())  # here, but not in the worker
    check = ocp.crosscheck(ocp.problems.load("lq_scalar"), time_limit=1e-6)
    assert len(eager) == 1
    assert check.timed_out
    assert not check.direct.stats.get("timed_out")


def test_short_work_starts_no_process(workers, monkeypatch):
    monkeypatch.setattr(cores, "PATIENCE", 3600)
    assert ocp.crosscheck(ocp.problems.load("lq_scalar")).verdict == "agree"
    assert not workers


def test_a_worker_that_has_not_begun_is_not_waited_for(workers, monkeypatch):
    monkeypatch.setattr(cores, "PATIENCE", 0)
    monkeypatch.setattr(cores, "SCRIPT", "import time; time.sleep(3600)")
    with shared_out([os.getpid, partial(len, bytes(10**6))]) as found:  # more than a pipe holds
        until(lambda: workers)
        assert list(found) == [os.getpid(), 10**6]
    assert len(workers) == 1


def test_an_error_and_a_warning_come_out_here_and_in_order(eager):
    def warn():
        warnings.warn("Mind this.", DeprecationWarning, stacklevel=1)
        return os.getpid()

    with pytest.warns(DeprecationWarning, match="Mind this") as caught:
        assert results(os.getpid, warn) == [os.getpid()] * 2
    assert [warning.filename for warning in caught] == [__file__]
    with shared_out([os.getpid, partial(int, "one")]) as found:
        assert next(found) == os.getpid()
        with pytest.raises(ValueError, match="'one'"):
            next(found)
    assert len(eager) == 2


@pytest.mark.parametrize("trouble", ["death", "result", "import"])
def test_a_task_that_a_worker_loses_is_done_here(eager, monkeypatch, capfd, trouble):
    here = os.getpid()

    def task():
        if os.getpid() != here and trouble == "death":
            os._exit(1)
        return os.getpid(), threading.Lock()

    if trouble == "import":
        monkeypatch.setattr(cores, "SCRIPT", "import a_module_that_is_not_there")
    assert results(os.getpid, task)[1][0] == here
    assert len(eager) == 1
    assert capfd.readouterr() == ("", "")


def test_a_module_of_the_users_is_not_run_again(eager, monkeypatch, tmp_path):
    (tmp_path / "own_rates.py").write_text("RATE = 1\ndef rate(): return RATE\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own_rates")
    module.RATE = 2
    try:
        assert results(os.getpid, module.rate)[1] == 2
    finally:
        del sys.modules["own_rates"]
    assert len(eager) == 1


@pytest.mark.parametrize("reason", ["one core", "switched off", "no python", "no pickle", "thread"])
def test_where_there_can_be_no_worker_all_is_done_here(eager, monkeypatch, tmp_path, reason):
    lock = threading.Lock() if reason == "no pickle" else None
    run = partial(results, os.getpid, lambda: (lock, os.getpid())[1])
    if reason == "one core":
        monkeypatch.setattr(cores, "_cores_here", lambda: 1)
    if reason == "switched off":
        monkeypatch.setenv("OCP_CORES", "1")
    if reason == "no python":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    with ThreadPoolExecutor(1) as pool:
        assert (pool.submit(run).result() if reason == "thread" else run()) == [os.getpid()] * 2
    assert not eager


def test_the_worker_of_a_pool_shares_out_nothing(monkeypatch):
    monkeypatch.setenv("OCP_CORES", "2")
    assert cores._may_share()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert not pool.submit(cores._may_share).result()


def test_a_case_of_a_study_shares_out_nothing(eager):
    study = ocp.study(ocp.problems.load("lq_scalar"), [{}], task="crosscheck", workers=1)
    assert list(study.table["verdict"]) == ["agree"]
    assert not eager


@pytest.mark.parametrize("given", ["0", "two", "1.5"])
def test_a_bad_number_of_cores_is_refused(monkeypatch, given):
    monkeypatch.setenv("OCP_CORES", given)
    with pytest.raises(ocp.ProblemError, match=f"OCP_CORES .* got '{given}'"):
        results(os.getpid, os.getpid)


UNGUARDED = """
import os, subprocess, sys, tempfile, time
from pathlib import Path
from ocp import cores

def away():
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
    tempfile.mkdtemp()
    Path("draft").write_text(f"{os.getpid()} {child.pid}")
    Path("draft").rename("pids")
    time.sleep(120)

print("begun", flush=True)
cores.PATIENCE, cores._cores_here = 0, lambda: 2
try:
    with cores.shared_out([lambda: time.sleep(120), away]) as found:
        list(found)
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals and process groups")
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_nothing_outlives_a_script_that_is_stopped(tmp_path, how):
    (tmp_path / "script.py").write_text(UNGUARDED)
    (tmp_path / "temporary").mkdir()
    env = os.environ | {"OCP_CORES": "2", "PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path / "temporary")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-X", "dev", "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, env=env, start_new_session=True, **pipes) as script:
        try:
            until((tmp_path / "pids").exists)
            os.killpg(script.pid, getattr(signal, how))
            said = script.communicate(timeout=60)
        finally:
            script.kill()
    until(lambda: not any(map(is_running, (tmp_path / "pids").read_text().split())))
    assert said == ("begun\ninterrupted\n" if how == "SIGINT" else "begun\n", "")
    if how == "SIGINT":
        assert not list((tmp_path / "temporary").iterdir())
