"""What a direct solve does when IPOPT crawls or fails, or when time runs out."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.direct import runs
from ocp.direct.diagnosis import kink_under
from ocp.direct.poles import safe_depths
from ocp.direct.process import CRAWLING, SETTLED, Watcher
from ocp.model.problem import model_of
from ocp.numerics.scales import scales_of
from ocp.referee.task import Task
from tests.models import DIRECT, lq, scalar

COARSE = ocp.Collocation(degree=2, intervals=2)


def failing(monkeypatch, when, status="Restoration_Failed"):
    """Make the programs fail for which `when(stage, tight answers so far)` holds."""
    answers = []

    def run(self, mesh, guess, scales, stage, run=runs.Runner._run):
        if when(stage, len(answers)):
            raise runs.Stopped(status, guess, scales)
        answers.extend([stage] * stage.warm)
        return run(self, mesh, guess, scales, stage)

    monkeypatch.setattr(runs.Runner, "_run", run)


def inaccurate(p, method, words):
    with pytest.warns(ocp.AccuracyWarning, match=words):
        solution = ocp.solve(p, method)
    assert solution.status == "inaccurate"
    return solution


@pytest.mark.parametrize("method", [COARSE, ocp.MultipleShooting(degree=2, intervals=2)])
def test_when_time_runs_out_the_answer_in_hand_comes_back_with_its_error(method, monkeypatch):
    monkeypatch.setattr(Task, "out_of_time", property(lambda task: task.journal.total("programs") >= 1))
    solution = inaccurate(lq(5), method, "time limit ran out")
    assert 0 < solution.cost / np.tanh(5) - 1 < solution.error < 0.5


def test_when_ipopt_fails_on_every_finer_mesh_the_answer_in_hand_comes_back(monkeypatch):
    failing(monkeypatch, lambda stage, _: stage.warm, "Maximum_Iterations_Exceeded")
    solution = inaccurate(lq(5), COARSE, "could go no further")
    assert abs(solution.cost / np.tanh(5) - 1) < solution.error


def test_a_rough_answer_is_never_optimal(monkeypatch):
    failing(monkeypatch, lambda stage, _: stage.warm)
    assert inaccurate(lq(), "collocation", "could go no further").cost == pytest.approx(np.tanh(1))


def test_a_good_answer_outweighs_a_claim_of_infeasibility_and_a_poor_one_does_not(monkeypatch):
    failing(monkeypatch, lambda stage, _: stage.warm, "Infeasible_Problem_Detected")
    inaccurate(lq(), "collocation", "could go no further")
    with pytest.raises(ocp.SolveError):
        ocp.solve(lq(), ocp.Collocation(degree=1, intervals=3, refine=False))


def test_an_answer_without_one_right_digit_is_no_answer(monkeypatch):
    monkeypatch.setattr(Task, "out_of_time", property(lambda task: task.journal.total("programs") >= 1))
    with pytest.raises(ocp.SolveError, match="time limit"):
        ocp.solve(lq(50, a=1), ocp.Collocation(degree=1, intervals=4, refine=False))


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize(
    ("broken", "step"),
    [
        ({"rough solve"}, "anchored solve"),
        ({"rough solve", "anchored solve"}, "patient solve"),
        ({"tight solve", "Newton steps"}, "steady solve"),
    ],
)
def test_each_attempt_can_stand_in_for_those_before_it(method, broken, step, monkeypatch):
    failing(monkeypatch, lambda stage, _: stage.name in broken, "Infeasible_Problem_Detected")
    solution = ocp.solve(lq(), method)
    assert solution.cost == pytest.approx(np.tanh(1))
    assert any(line.startswith(step) for line in solution.stats["steps"])


def test_infeasible_is_said_only_after_every_attempt():
    p, x, u = scalar(final=5, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=u**2)
    with pytest.raises(ocp.SolveError, match="infeasible") as caught:
        ocp.solve(p)
    tried = {line.split(" on ")[0] for line in caught.value.solution.stats["steps"]}
    assert {"rough solve", "anchored solve", "patient solve"} <= tried


@pytest.mark.parametrize(
    ("iterate", "status", "stop"),
    [
        (lambda k: (1.0, 0.5), CRAWLING, 10),
        (lambda k: (1.0 - 1e-6 * k, 0.0), SETTLED, 5),
        (lambda k: (-1e5 * 2**k, 0.0), CRAWLING, 9),
        (lambda k: (1.0, 0.9**k), None, None),
        (lambda k: (0.9**k, 0.0), None, None),
    ],
)
def test_a_crawl_is_noticed_by_counting(iterate, status, stop):
    watcher = Watcher({"lbg": np.zeros(1), "ubg": np.zeros(1)}, patience=10)
    stops = (k for k in range(40) if watcher.stops_at(*map(np.asarray, iterate(k))))
    assert next(stops, None) == stop and (status is None or watcher.status == status)


def digester():
    """Algae feed a digester, by day only, in a cycle. Its uptake has a pole at s = -0.05."""
    p = ocp.Problem("digester", horizon=10)
    starts = [p.variable(f"{name}0", bounds=(low, None)) for name, low in zip("ysb", (1, 0, 1), strict=True)]
    y, s, b = (p.state(name, initial=v, final=v, bounds=(0, None)) for name, v in zip("ysb", starts, strict=True))
    u, uptake = p.control("u", bounds=(0, 1)), 0.1 * s / (s + 0.05)
    light = ca.fmax(0, ca.sin(np.pi * p.t / 5)) ** 2
    p.dynamics(y=light * y / (1 + y) - (0.005 + u) * y, s=u * (y - s) - uptake * b, b=(uptake - u) * b)
    p.maximize(running=uptake * b / 3)
    return p


def test_guards_stand_before_a_pole():
    solution, model = ocp.solve(digester()), model_of(digester())
    assert solution.cost == pytest.approx(0.6141347) and not any("attempt" in s for s in solution.stats["steps"])
    path = solution._details.trajectory
    _, s, b = safe_depths(model, path, scales_of(model, path), np.ones(3, dtype=bool))
    assert 1e-3 < s < 0.05 and b == np.inf


def test_a_kink_is_blamed_only_if_the_answer_rests_on_it():
    p, x, u = scalar(initial=1)
    p.dynamics(x=u)
    p.minimize(running=ca.fabs(u), terminal=ca.fabs(x - 3))

    def blamed(control):
        return kink_under(model_of(p), ocp.simulate(p, {"u": control})._details.trajectory)

    assert blamed(lambda t: t - 0.43) is None
    assert "running cost" in blamed(([0, 0.5, 1], [1, 0, 0], "previous"))
    assert "terminal cost" in blamed(2)


def test_a_side_task_stops_when_its_ration_is_spent(monkeypatch):
    p, x, u = scalar(bounds=(-2, 2))
    p.dynamics(x=u)
    p.minimize(running=u**2, terminal=(x**2 - 1) ** 2)
    assert ocp.solve(p).cost == pytest.approx(0.75)
    monkeypatch.setattr("ocp.referee.descent.RESCUE", (0.0, 1.0))
    assert inaccurate(p, "collocation", "no minimum").cost == pytest.approx(1)
