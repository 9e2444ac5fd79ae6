"""A solve records what it tried, and why it stopped."""

import pytest

import ocp
from ocp.direct import runs
from ocp.journal import Journal
from tests.models import METHODS, lq, scalar


@pytest.mark.parametrize("method", METHODS)
def test_the_steps_run_from_the_start_to_the_status(method, tmp_path):
    p, x, u = scalar(initial=0, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=u**2, terminal=-3 * x**2)  # the start is a saddle of exact zeros, which no rounding leaves
    solution = ocp.solve(p, method)
    steps = solution.stats["steps"]
    assert steps[0] == "starting from a simulation of the guess" and steps[-1] == "optimal"
    assert "starting from lower ground" in steps and any(step.startswith("it is no minimum") for step in steps)
    solution.save(tmp_path / "a.npz")
    assert ocp.load(tmp_path / "a.npz").stats["steps"] == steps


@pytest.mark.parametrize(("method", "starts"), [("collocation", 4), ("indirect", 3)])
def test_a_failure_lists_each_start_and_ends_with_its_reason(method, starts):
    p, x, u = scalar(final=5, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=u**2)
    with pytest.raises(ocp.SolveError) as caught:
        ocp.solve(p, method)
    steps = caught.value.solution.stats["steps"]
    assert sum(step.startswith("starting from") for step in steps) == starts and steps[-1] == f"failed: {caught.value}"


def test_nothing_learnt_from_one_start_reaches_the_next(monkeypatch):
    seen = []

    def run(self, mesh, guess, scales, stage, run=runs.Runner._run):
        starts = sum(line.startswith("starting") for line in self.task.journal.lines)
        seen.append((starts, self.method.integrator))
        if starts == 1 and stage.warm:
            raise runs.Stopped("Restoration_Failed", guess, scales)
        return run(self, mesh, guess, scales, stage)

    monkeypatch.setattr(runs.Runner, "_run", run)
    steps = ocp.solve(lq(), "multiple_shooting").stats["steps"]
    assert (1, "implicit") in seen and {integrator for start, integrator in seen if start == 2} == {"auto"}
    assert "next attempt: a cold start from a simulation, with a sturdier scheme" in steps


def test_attempts_are_made_in_order_until_one_works():
    def fails(_):
        raise KeyError("setback")

    journal, attempts = Journal(), [("a", lambda _: None), ("b", fails), ("c", str.upper), ("d", fails)]
    assert journal.first_that_works(attempts, KeyError, "x") == "X" and journal.lines == ["next attempt: c"]
    with pytest.raises(KeyError, match="setback"):
        journal.first_that_works(attempts[:2], KeyError, "x")
