"""Where a constraint has a high price, to pass it or stop short of it by very little changes the cost by much."""

import numpy as np
import pytest

import ocp
from ocp.direct import transcription
from ocp.model.problem import model_of
from ocp.numerics.scales import scales_of
from ocp.referee.confirmation import leeway
from tests.models import DIRECT


def decay(excess):
    """The rate would be `excess` higher if x could end below 1, so the cost is the square of that."""
    p = ocp.Problem("decay", horizon=1)
    x, u = p.state("x", initial=1000), p.control("u")
    p.dynamics(x=-u * x)
    p.minimize(running=(u - np.log(1000) - excess) ** 2)
    return p, x


@pytest.mark.parametrize("tol", [1e-6, 1e-9])
@pytest.mark.parametrize("method", DIRECT)
def test_the_cost_is_within_tol_at_a_high_price(method, tol):
    p, x = decay(0.05)
    p.constrain(x >= 1)
    assert ocp.solve(p, method, tol=tol).cost == pytest.approx(0.05**2, rel=tol, abs=0)


def test_what_the_room_in_a_constraint_saves_is_an_error(monkeypatch):
    monkeypatch.setattr(transcription, "ROOM_COST", 1e6)
    p, x = decay(0.05)
    p.constrain(x >= 1)
    with pytest.warns(ocp.AccuracyWarning, match="meeting the constraints exactly"):
        solution = ocp.solve(p, ocp.Collocation(max_intervals=60))
    assert solution.error == pytest.approx(1 - solution.cost / 0.05**2, rel=0.1)


def test_to_stop_short_of_a_final_constraint_is_an_error():
    p, x = decay(0.05)
    p.constrain_final(x >= 1)
    model, answer = model_of(p), ocp.solve(p)._details.trajectory
    true_loss = (1 + np.log(1 + 1e-5) / 0.05) ** 2 - 1
    found = leeway(model, answer, np.array([answer.cost, -1e-5]), scales_of(model, answer))
    assert found == pytest.approx(true_loss, rel=1e-3)
