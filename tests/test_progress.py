import io
import sys
import time

import pytest

import ocp
from ocp import progress
from tests.models import lq


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def screen(monkeypatch):
    monkeypatch.delenv("OCP_PROGRESS", raising=False)
    monkeypatch.setattr(progress, "REFRESH", 0.001)
    return Screen()


def wait_for(screen, text):
    for _ in range(5000):
        if text in screen.getvalue():
            return True
        time.sleep(0.001)
    return False


def test_long_work_shows_its_steps_and_then_leaves_no_trace(screen, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "PATIENCE", 0.001)
    with progress.progress_line("Outer"):
        ocp.solve(lq())
        assert wait_for(screen, " s: optimal")
    *_, last, after = screen.getvalue().split("\r")
    assert "Solving" not in screen.getvalue() and not last.strip() and not after


def test_items_are_counted(screen, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen)
    with progress.progress_line("cases", 4, show=True, done=1) as advance:
        advance()
        assert wait_for(screen, "cases [##########          ] 2/4, about")


@pytest.mark.parametrize("reason", ["quick", "asked", "environment", "no terminal"])
def test_nothing_is_shown(screen, monkeypatch, reason):
    stream = io.StringIO() if reason == "no terminal" else screen
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "PATIENCE", 1e6 if reason == "quick" else 0)
    monkeypatch.setenv("OCP_PROGRESS", "0" if reason == "environment" else "")
    with progress.progress_line("work", show=False if reason == "asked" else None):
        time.sleep(0.02)
    assert not stream.getvalue()
