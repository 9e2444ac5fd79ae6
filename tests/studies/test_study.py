import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from queue import SimpleQueue

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ocp
from ocp.cli import main
from ocp.studies import dispatch, job, store
from tests.models import lq, scalar

CASES = ocp.studies.latin_hypercube(24, r=(0.5, 2), x=stats.norm(1, 0.1), seed=3)


@pytest.fixture(scope="module")
def serial():
    return ocp.study(lq(), CASES, workers=1).table


def test_rows_come_in_the_order_given_with_the_right_costs(serial):
    root = np.sqrt(CASES["r"])
    assert list(serial["cost"]) == pytest.approx(list(CASES["x"] ** 2 * root * np.tanh(1 / root)), rel=1e-6)
    assert (serial["status"] == "optimal").all()


def test_designs():
    assert ocp.studies.grid(a=[1, 2], r=[3, 4]).to_numpy().tolist() == [[1, 3], [1, 4], [2, 3], [2, 4]]
    assert sorted((CASES["r"] - 0.5) / 1.5 * 24 // 1) == list(range(24))
    assert CASES.equals(ocp.studies.latin_hypercube(24, r=(0.5, 2), x=stats.norm(1, 0.1), seed=3))
    with pytest.raises(ocp.ProblemError, match="past the limit"):
        ocp.studies.grid(a=range(2000), r=range(2000))


def test_local_processes_and_threads_give_the_same_table(serial):
    pd.testing.assert_frame_equal(ocp.study(lq(), CASES, workers=2).table, serial)
    with ThreadPoolExecutor(3) as threads:
        pd.testing.assert_frame_equal(ocp.study(lq(), CASES, threads).table, serial)


def test_a_dask_cluster_gives_the_same_table(serial, capsys):
    from distributed import Client, LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        with Client(cluster) as client:
            pd.testing.assert_frame_equal(ocp.study(lq(), CASES, client.get_executor()).table, serial)
        assert main(["study", "lq_scalar", "--grid", "x=1,2", "--scheduler", cluster.scheduler_address]) == 0
    assert "2 optimal" in capsys.readouterr().out


def test_a_worker_compiles_a_problem_once():
    job._unpacked.cache_clear()
    with ThreadPoolExecutor(1) as thread:
        ocp.study(lq(), CASES.head(4), thread)
    assert job._unpacked.cache_info().misses == 1


def test_failures_are_rows():
    table = ocp.study(lq(), [{"r": 1}, {"r": np.nan}, {"r": -1}, {"a": 0.5}], workers=1).table
    assert list(table["status"]) == ["optimal", "failed", "failed", "optimal"]
    assert "'r'" in table["reason"][1] and "unbounded" in table["reason"][2] and table["r"][3] == 1
    with pytest.raises(ocp.ProblemError, match="Did you mean 'r'"):
        ocp.study(lq(), {"R": [1]})


def kill_a_worker_once_halfway(monkeypatch):
    """Have the store's 8th write kill a process that this one started."""
    write, written, others = store.Store.write, [], set(multiprocessing.active_children())

    def writing(*given):
        write(*given)
        written.append(given)
        if len(written) == 8:
            os.kill((set(multiprocessing.active_children()) - others).pop().pid, signal.SIGKILL)

    monkeypatch.setattr(store.Store, "write", writing)


def test_a_killed_worker_loses_nothing(serial, tmp_path, monkeypatch):
    kill_a_worker_once_halfway(monkeypatch)
    pools, start = [], dispatch._on_new_pool
    monkeypatch.setattr(dispatch, "_on_new_pool", lambda *a, **k: pools.append(a) or start(*a, **k))
    pd.testing.assert_frame_equal(ocp.study(lq(), CASES, store=tmp_path, workers=2).table, serial)
    assert len(pools) > 1


def test_a_broken_executor_loses_nothing(serial, tmp_path, monkeypatch):
    kill_a_worker_once_halfway(monkeypatch)
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool,
        pytest.warns(UserWarning, match="broke down"),
    ):
        pd.testing.assert_frame_equal(ocp.study(lq(), CASES, pool, tmp_path).table, serial)


def test_a_killed_script_without_a_main_guard_resumes(tmp_path):
    script, folder = tmp_path / "run.py", tmp_path / "store"
    script.write_text(
        "import ocp\np = ocp.problems.load('hassan2024')\n"
        "ocp.study(p, ocp.studies.latin_hypercube(12, beta_h=(0.15, 0.27)), store='store', workers=2)\n"
    )
    with subprocess.Popen([sys.executable, script], cwd=tmp_path, start_new_session=True) as process:
        while len(list(folder.glob("case-*"))) < 4 and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGKILL)
    done, p = len(list(folder.glob("case-*"))), ocp.problems.load("hassan2024")
    cases = ocp.studies.latin_hypercube(12, beta_h=(0.15, 0.27))
    resumed = ocp.study(p, cases, store=folder, workers=1)
    assert 4 <= resumed.reused == done < 12
    pd.testing.assert_frame_equal(resumed.table, ocp.study(p, cases, workers=1).table)


def test_a_case_that_kills_a_dask_worker_fails_alone(tmp_path, monkeypatch):
    import dask
    from distributed import Client, LocalCluster

    cases, caller = {"r": [-7, 1, 4]}, os.getpid()

    def deadly(packed, values):
        if values["r"] == -7:
            assert os.getpid() != caller
            while not (tmp_path / "company").exists():
                time.sleep(0.01)
            os._exit(1)
        if not (tmp_path / "company").exists():
            (tmp_path / "company").touch()
            time.sleep(60)  # until the worker dies under it
        return job.run_case(packed, values)

    monkeypatch.setattr(dispatch, "run_case", deadly)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
        monkeypatch.context() as patch,
        pytest.warns(UserWarning, match="Workers died"),
    ):
        executor = client.get_executor()
        # The deadly case first, so that the others cannot fill the worker without it.
        patch.setattr(dispatch, "FOREIGN_WINDOW", 2)
        table = ocp.study(lq(), cases, executor, tmp_path / "store").table
    assert list(table["status"]) == ["failed", "optimal", "optimal"] and "died twice" in table["reason"][0]

    # On resuming, the deadly case is the only one left, and is still kept out of this process.
    monkeypatch.setattr(job.Job, "run", lambda *_: pytest.fail("ran in the calling process"))
    resumed = ocp.study(lq(), cases, store=tmp_path / "store")
    assert resumed.reused == 2 and "died twice" in resumed.table["reason"][0]


def test_a_study_outlives_an_executor_that_cancels_its_cases(serial):
    class Closing(ThreadPoolExecutor):
        """Shuts down with every case still in its queue."""

        submitted = 0

        def submit(self, *call):
            future = super().submit(*call)
            self.submitted += 1
            if self.submitted == 4:
                self.shutdown(wait=False, cancel_futures=True)
                release.set()
            return future

    release, tables = threading.Event(), []
    with Closing(1) as executor, pytest.warns(UserWarning, match="3 cases go on"):
        executor.submit(release.wait)
        study = threading.Thread(
            target=lambda: tables.append(ocp.study(lq(), CASES.head(3), executor, workers=1).table), daemon=True
        )
        study.start()
        study.join(120)  # a hang must fail the test, not stop the suite
    pd.testing.assert_frame_equal(tables[0], serial.head(3))


def test_bands_and_rank_correlations():
    p = lq()
    p.parameter("idle", 1)
    cases = ocp.studies.latin_hypercube(40, x=(1, 3), r=(0.2, 5), idle=(0, 1))
    study = ocp.study(p, cases, task="crosscheck", workers=1)
    assert (study.table["verdict"] == "agree").all()
    assert list(study.bands("x").iloc[0]) == pytest.approx(list(cases["x"].quantile([0.05, 0.25, 0.5, 0.75, 0.95])))
    precision = np.linalg.inv(study.table[["x", "r", "idle", "cost"]].corr("spearman"))
    expected = -precision[:-1, -1] / np.sqrt(np.diag(precision)[:-1] * precision[-1, -1])
    assert list(study.prcc()["prcc"]) == pytest.approx(list(expected))
    assert study.prcc()["p_value"]["x"] < 1e-6 < 0.01 < study.prcc()["p_value"]["idle"]
    assert all(figure.axes for figure in (study.plot(), study.plot_bands(), study.plot_prcc()))


def test_acceptability():
    p, x, u = scalar(initial=1, bounds=(0, 1))
    p.dynamics(x=-u)
    p.minimize(running=x)
    price = p.parameter("price", 1)
    study = ocp.study(p, {"price": [1, 2, 3, 4]}, task="compare", burden=x, control_cost=price * u, workers=2)
    # Acting averts 1/2, so it is the best buy when the willingness to pay passes twice the price.
    assert list(study.acceptability([1, 3, 5, 9])["u"]) == [0, 0.25, 0.5, 1]
    assert study.plot_acceptability().axes


@pytest.mark.skipif(not hasattr(signal, "pthread_sigmask"), reason="needs masks of signals")
def test_the_first_workers_of_a_program_never_hear_ctrl_c():
    script = """
import signal
from joblib.externals.loky import ProcessPoolExecutor
from ocp.interrupts import shielded
with ProcessPoolExecutor(1) as pool:
    with shielded():
        blocked = pool.submit(signal.pthread_sigmask, signal.SIG_BLOCK, [])
    assert signal.SIGINT in blocked.result()
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=60)


def test_a_study_that_ends_early_leaves_its_own_pool_to_end_the_cases(monkeypatch):
    class Interrupted(SimpleQueue):
        def get(self, **_):
            raise KeyboardInterrupt

    cancelled = []
    monkeypatch.setattr(dispatch, "SimpleQueue", Interrupted)
    monkeypatch.setattr(dispatch.Future, "cancel", lambda future: cancelled.append(future))
    with pytest.raises(KeyboardInterrupt):
        ocp.study(lq(), CASES, workers=2)
    assert not cancelled and not multiprocessing.active_children()
