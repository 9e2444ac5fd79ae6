"""An answer that cannot be improved is handed over with its true error."""

from dataclasses import replace

import numpy as np
import pytest

import ocp
from ocp.direct.runs import Runner
from ocp.numerics.scales import scales_of
from ocp.referee.refinement import Referee
from tests.models import lq


def last_candidate(p, method, monkeypatch):
    """A referee, and the last candidate of a solve with its scales."""
    seen = []

    def solve(self, *arguments, solve=Runner.solve):
        candidate, runner = solve(self, *arguments)
        seen.append((Referee(self.task, 100), candidate, scales_of(self.task.model, candidate.trajectory)))
        return candidate, runner

    monkeypatch.setattr(Runner, "solve", solve)
    ocp.solve(p, method)
    return seen[-1]


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
def test_a_coarse_answer_is_salvaged_with_its_true_error(monkeypatch):
    referee, candidate, scales = last_candidate(lq(), ocp.Collocation(degree=1, intervals=5, refine=False), monkeypatch)
    outcome = referee.salvage(candidate, scales, "time ran out")
    assert 0 < outcome.trajectory.cost / np.tanh(1) - 1 < outcome.error < 0.2
    assert outcome.worst.startswith("time ran out, and ")


def test_a_salvaged_answer_is_optimal_only_if_its_estimates_agree(monkeypatch):
    referee, candidate, scales = last_candidate(lq(), "collocation", monkeypatch)
    assert referee.salvage(candidate, scales, "time ran out").error < 1e-6
    x = candidate.trajectory.x
    values = x.values.copy()
    values[0, 2] += 3e-4
    bent = replace(candidate, trajectory=replace(candidate.trajectory, x=replace(x, values=values)))
    assert referee.salvage(bent, scales, "time ran out").error > 1e-6
