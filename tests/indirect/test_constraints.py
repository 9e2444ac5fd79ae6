"""Path constraints, singular arcs and a free final time among breaks, against closed forms."""

import casadi as ca
import numpy as np
import pytest

import ocp
from tests.models import scalar


def indirect(p):
    solution = ocp.solve(p, "indirect")
    assert solution.status == "optimal"
    return solution


@pytest.mark.parametrize("l", [1 / 9, 0.14, 0.2])
def test_the_costates_jump_by_the_multipliers_masses(l):
    # Bryson and Ho, Applied Optimal Control, section 3.11. From l = 1/6 on, the boundary arc is one touch.
    solution, t = indirect(ocp.problems.load("bryson_denham").with_values(l=l)), np.linspace(0, 1, 1_000_001)
    entry = min(3 * l, 0.5)
    level, start = (2 / (9 * l**2), 2 / (3 * l)) if l < 1 / 6 else (24 * (1 - 4 * l), 8 * (1 - 3 * l))
    clear, outer = np.abs(np.abs(t - 0.5) - (0.5 - entry)) > 2e-3, np.abs(t - 0.5) >= 0.5 - entry
    assert np.abs(solution.costate("x", t) - level * np.sign(0.5 - t) * outer)[clear].max() < 1e-2 * level
    assert np.abs(solution.costate("v", t) - (start - level * np.minimum(t, 1 - t)) * outer).max() < 1e-3 * start
    mass = np.cumsum(solution.multiplier("x <= l", t)) * t[1]
    passed = np.array([entry - 0.02, entry + 0.02, 1 - entry + 0.02, 1])
    assert np.interp(passed, t, mass) == pytest.approx(level * np.array([0, 1 + (l > 1 / 6), 2, 2]), abs=1e-2 * level)


def test_a_state_constraint_of_first_order_has_a_density():
    # x rides its bound from 1/2 to 3/2, where u = 0 and so the multiplier is the reward for x.
    p, x, u = scalar(2, final=0)
    p.dynamics(x=u)
    p.minimize(running=u**2 / 2 - 8 * x)
    p.constrain(x <= 1, name="cap")
    solution, t = indirect(p), np.array([0.2, 0.4, 0.7, 1.0, 1.3, 1.6, 1.9])
    assert solution.cost == pytest.approx(-32 / 3, rel=1e-6)
    assert solution.costate("x", t) == pytest.approx(8 * (t - np.clip(t, 0.5, 1.5)), abs=1e-3)
    assert solution.multiplier("cap", t) == pytest.approx(8 * (np.abs(t - 1) < 0.5), abs=1e-2)


def test_a_mixed_constraint_sets_a_linear_control():
    p, x, u = scalar(initial=1, bounds=(0, 10))
    p.dynamics(x=u)
    p.maximize(terminal=x)
    p.constrain(u <= x, name="supply")
    solution, t = indirect(p), np.linspace(0, 1, 7)
    assert solution.cost == pytest.approx(np.e, rel=1e-6)
    assert solution.at(t)["u"] == pytest.approx(np.exp(t), rel=1e-4)
    assert solution.multiplier("supply", t) == pytest.approx(np.exp(1 - t), rel=1e-3)


def test_an_equality_on_the_states_that_the_end_conditions_repeat():
    p = ocp.Problem("circle", horizon=1)
    x, y = p.state("x", initial=1, final=0), p.state("y", initial=0, final=1)
    u, w = p.control("u"), p.control("w")
    p.dynamics(x=u, y=w)
    p.minimize(running=u**2 + w**2)
    p.constrain(x**2 + y**2 == 1)
    assert indirect(p).cost == pytest.approx(np.pi**2 / 4, rel=1e-6)


def test_an_equality_on_the_controls():
    p = ocp.Problem("heading", horizon=2)
    x, y, u, w = p.state("x", initial=0), p.state("y", initial=0), p.control("u", guess=1), p.control("w")
    p.dynamics(x=u, y=w)
    p.maximize(terminal=3 * x + 4 * y)
    p.constrain(u**2 + w**2 == 1, name="speed")
    solution = indirect(p)
    assert solution.cost == pytest.approx(10, rel=1e-6)
    assert solution.multiplier("speed", 0.7) == pytest.approx(2.5, rel=1e-4)


def test_a_dear_constraint_is_not_bought_off():
    p = ocp.Problem("tight", horizon=1)
    x, y, u = p.state("x", initial=0), p.state("y", initial=0), p.control("u")
    p.dynamics(x=u, y=1 + u**2)
    p.maximize(terminal=1 + x)
    p.constrain_final(y <= 1 + 1e-5)
    assert indirect(p).cost == pytest.approx(1 + 1e-5**0.5, abs=1e-7)


def test_a_constraint_that_cannot_be_met_is_an_error():
    p, x, u = scalar(bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=u**2)
    p.constrain(x >= 2 * p.t, name="ramp")
    with pytest.raises(ocp.SolveError, match="may be infeasible .'ramp'"):
        ocp.solve(p, "indirect")


def test_a_singular_arc_is_followed():
    p, x, u = scalar(3, initial=1.5, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=(x - ca.sin(p.t) / 2) ** 2)
    solution, t = indirect(p), np.linspace(1.3, 2.9, 9)
    assert [arc.kind for arc in solution.arcs("u")] == ["lower", "singular"]
    assert solution.at(t)["x"] == pytest.approx(np.sin(t) / 2, abs=1e-3)
    assert solution.at(t)["u"] == pytest.approx(np.cos(t) / 2, abs=5e-2)


@pytest.mark.parametrize("guess", [0.2, 3, 4.9])
def test_a_free_final_time_among_the_jumps_of_a_signal(guess):
    p, x, u = scalar(ocp.Free(guess, (0.1, 5)), final=2, bounds=(0, 1))
    p.dynamics(x=p.signal("d", [0, 0.35, 2.5, 5], [1, 3, 1, 1], "previous") * u)
    p.minimize(terminal=p.tf)
    assert indirect(p).tf == pytest.approx(0.35 + 1.65 / 3)


@pytest.mark.parametrize("guess", [0.5, 4])
def test_a_free_final_time_with_a_sloping_signal_and_a_hold(guess):
    p, x, u = scalar(ocp.Free(guess, (0.1, 5)), final=3, hold=0.7)
    p.dynamics(x=p.signal("d", [0, 5], [1, 6], "linear") * u)
    p.minimize(running=u**2, terminal=p.tf)

    # Each hold's u is in proportion to its mean of d, which leaves a function of the final time alone.
    tf = np.linspace(0.2, 5, 480_001)[:, None]
    edges = np.minimum(0.7 * np.arange(9), tf)
    reach = (np.diff(edges) * (1 + (edges[:, 1:] + edges[:, :-1]) / 2) ** 2).sum(axis=1)
    costs = 9 / reach + tf[:, 0]
    solution = indirect(p)
    assert solution.cost == pytest.approx(costs.min(), rel=1e-6)
    assert solution.tf == pytest.approx(tf[costs.argmin(), 0], abs=1e-3)


def test_a_state_constraint_in_discrete_time():
    p = ocp.Problem("steps", steps=4)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=x + u)
    p.minimize(running=u**2 / 2 - 2 * x, terminal=-x)
    p.constrain(x <= 1, name="cap")
    solution = indirect(p)
    assert solution["x"] == pytest.approx([0, 1, 1, 1, 1], abs=1e-4)
    assert solution.multiplier("cap") == pytest.approx([0, 1, 2, 2, 1], abs=1e-4)
