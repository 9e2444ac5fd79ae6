"""What is brief, small or dear must not slip between the points at which an answer is judged."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.indirect import newton
from tests.models import METHODS, scalar

every_method = pytest.mark.parametrize("method", METHODS)


def swing(half, most):
    """Pushing pays only within `half` of one phase, and then saves 2 most (sin half - half cos half)."""
    p, x, u = scalar(6, bounds=(0, most))
    v = p.state("v", initial=0)
    p.dynamics(x=v, v=u - x)
    p.minimize(running=np.cos(half) * u, terminal=1 - x * np.cos(0.777) - v * np.sin(0.777))
    return p, 2 * most * (np.sin(half) - half * np.cos(half))


@every_method
@pytest.mark.parametrize(("half", "most"), [(0.06, 1), (0.015, 1e4)])
def test_a_control_that_rests_at_first_keeps_its_size(method, half, most):
    p, saving = swing(half, most)
    assert 1 - ocp.solve(p, method).cost == pytest.approx(saving, rel=1e-2)
    assert not ocp.verify(p, {"u": 0}).ok


def brief_arc(half=0.005):
    p, x, u = scalar(bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=u * ((p.t - 0.4137) ** 2 - half**2))
    return p


@every_method
def test_a_brief_arc_between_the_points_is_found(method):
    assert ocp.solve(brief_arc(), method).cost == pytest.approx(-4 / 3 * 0.005**3, rel=1e-5)


def test_verify_sees_a_brief_arc():
    assert not ocp.verify(brief_arc(), {"u": 0}).ok


@every_method
def test_a_pulse_timed_by_a_state_is_not_stepped_over(method):
    p, x, u = scalar()
    clock = p.state("clock", initial=0)
    p.dynamics(x=u + ca.exp(-(((clock - 0.4137) / 1e-3) ** 2)) / 1e-3 / np.sqrt(np.pi), clock=1)
    p.minimize(running=u**2, terminal=(x - 2) ** 2)
    assert ocp.solve(p, method, guess={"x": 0, "clock": (0, 1)}).cost == pytest.approx(0.5, rel=1e-6)
    assert ocp.simulate(p).at(1)["x"] == pytest.approx(1)


@every_method
def test_a_narrow_bump_in_the_cost_is_paid_for(method):
    p, x, u = scalar(final=1)
    p.dynamics(x=u)
    p.minimize(running=u**2 + ca.exp(-(((x - 0.4137) / 1e-3) ** 2)))
    # u² less the bump is constant, which leaves one quadrature.
    assert ocp.solve(p, method).cost == pytest.approx(1.00154418556, rel=1e-6)


def test_a_dear_constraint_that_is_barely_missed_is_not_met(monkeypatch):
    p, x, u = scalar()
    y = p.state("y", initial=0)
    p.dynamics(x=u, y=1 + u**2)
    p.maximize(terminal=1 + x)
    p.constrain_final(y <= 1 + 1e-5)
    monkeypatch.setattr(newton, "HARDEST", 1e-9)
    with pytest.warns(ocp.AccuracyWarning, match="not met"):
        solution = ocp.solve(p, "indirect")
    assert 1e-5 < solution.cost - (1 + 1e-5**0.5) < 3 * solution.error
