"""A free final time among jumps at fixed times."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.errors import Deadline
from ocp.numerics.windows import Windows
from ocp.referee import descent
from ocp.referee.curvature import SecondVariation

METHODS = ["collocation", "multiple_shooting", "indirect"]


def geared(gain, guess, price=1.0, hold=None):
    """To reach 4 by a time T costs 16 / ∫ gain² dt + price T."""
    p = ocp.Problem("geared", horizon=ocp.Free(guess=guess, bounds=(0.1, 10)))
    p.state("x", initial=0, final=4)
    u = p.control("u", hold=hold)
    p.dynamics(x=u * gain(p))
    p.minimize(running=u**2, terminal=price * p.tf)
    return p


def falling(p):
    return ca.if_else(p.t < 3, 2, 0.5)


def falling_signal(p):
    return p.signal("gain", times=[0, 3, 10], values=[2, 0.5, 0.5], interpolation="previous")


def rising(p):
    return ca.if_else(p.t < 2, 1, 2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("gain", "guess", "hold"), [(falling, 3, None), (falling_signal, 3, None), (falling, 7, 1)])
def test_a_final_time_that_rests_on_a_jump_is_a_minimum(gain, guess, hold, method):
    solution = ocp.solve(geared(gain, guess, price=0.3, hold=hold), method)
    assert solution.status == "optimal"
    assert (solution.cost, solution.tf) == pytest.approx((4 / 3 + 0.9, 3), rel=1e-6)
    assert np.diff(solution._details.trajectory.edges).min() > 0


def test_an_interval_without_length_has_no_curvature(monkeypatch):
    seen = []
    monkeypatch.setattr(descent, "find_descent", lambda *arguments: seen.append(arguments))
    ocp.solve(geared(rising, 3))
    model, path, scales, tol = seen[-1]
    x = replace(
        path.x, edges=np.append(path.edges, path.edges[-1]), values=path.x.values[[*range(len(path.x.values)), -1]]
    )
    x.values[-1] = path.final_state
    assert SecondVariation(model, replace(path, x=x), scales).way_down(tol) is None


@pytest.mark.parametrize("guess", [1, 3])
def test_the_indirect_method_takes_a_final_time_past_holds_and_a_jump(guess):
    solution = ocp.solve(geared(rising, guess, hold=1), "indirect")
    assert solution.status == "optimal"
    assert (solution.cost, solution.tf) == pytest.approx((5.5, 3.5), rel=1e-6)


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
@pytest.mark.parametrize("method", ["multiple_shooting", "indirect"])
def test_an_answer_cut_short_in_the_wrong_window_claims_no_small_error(method, monkeypatch):
    def around(self, tf, around=Windows.around):
        return around(replace(self, closed=True), tf)

    def left(self, tf, left=Windows.left):
        if moving := left(self, tf):
            monkeypatch.setattr(Deadline, "remaining", property(lambda _: 0.0))
        return moving

    monkeypatch.setattr(Windows, "around", around)
    monkeypatch.setattr(Windows, "left", left)
    solution = ocp.solve(geared(rising, 1, hold=1), method, time_limit=60)
    assert solution.status == "inaccurate"
    assert solution.error >= abs(solution.cost - 5.5) / 5.5 > 1e-3
