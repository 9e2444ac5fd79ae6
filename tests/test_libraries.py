"""What CasADi and IPOPT do to Ctrl-C, to standard error and to a time limit."""

import contextlib
import signal
import subprocess
import sys
import threading

import pytest

import ocp
from ocp.direct import process, runs
from ocp.interrupts import quiet
from tests.models import METHODS, lq


@pytest.fixture
def keyboard():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("fate", ["dropped", "replaced"])
@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_comes_out_whatever_a_library_does_with_it(fate, method, keyboard):
    def guess(t):
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        if fate == "replaced":
            raise NotImplementedError("Wrong number or type of arguments")
        return 0.0

    with pytest.raises(KeyboardInterrupt):
        ocp.solve(lq(), method, guess={"u": guess})
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert ocp.solve(lq(), method).status == "optimal"


def test_a_handler_of_the_programs_own_is_left_alone(keyboard):
    heard = []
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    assert ocp.solve(lq(), guess={"u": lambda t: signal.raise_signal(signal.SIGINT) or 0.0}).status == "optimal"
    assert heard


def test_other_threads_keep_their_standard_error(capsys):
    with quiet():
        print("clutter", file=sys.stderr)
        other = threading.Thread(target=lambda: print("news", file=sys.stderr))
        other.start()
        other.join()
    assert capsys.readouterr().err == "news\n"


@pytest.mark.parametrize("method", ["collocation", ocp.MultipleShooting(integrator="implicit")])
def test_a_large_program_gives_the_same_answer_from_its_own_process(method, monkeypatch):
    here = ocp.solve(lq(), method)
    monkeypatch.setattr(runs, "LARGE", 0)
    monkeypatch.setattr(runs, "QUICK", 0)
    monkeypatch.setattr(process, "call", lambda *_: pytest.fail("solved in this process"))
    assert ocp.solve(lq(), method, time_limit=600).cost == here.cost


def test_a_run_of_ipopt_that_outlasts_the_limit_is_stopped(monkeypatch):
    def stuck(command, run=subprocess.run, **options):
        return run([sys.executable, "-c", "import threading; threading.Event().wait()"], **options)

    monkeypatch.setattr(runs, "LARGE", 0)
    monkeypatch.setattr(runs, "QUICK", 0)
    monkeypatch.setattr(process, "GRACE", 0)
    monkeypatch.setattr(subprocess, "run", stuck)
    with pytest.raises(ocp.SolveError, match="time limit"):
        ocp.solve(lq(), time_limit=0.5)
