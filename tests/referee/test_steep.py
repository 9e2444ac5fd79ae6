"""Near a pole, or far from where it binds, a slope is no measure of size. An error must not hide behind one."""

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import ocp
from tests.models import DIRECT


def one_state(initial, rate, running):
    p = ocp.Problem("steep", horizon=1)
    x, u = p.state("x", initial=initial), p.control("u")
    p.dynamics(x=rate(x, u))
    p.minimize(running=running(u))
    return p, x, u


def root_of_a_clock():
    p = ocp.Problem("steep", horizon=1)
    x, c, u = p.state("x", initial=1), p.state("c", initial=0), p.control("u")
    p.dynamics(x=u + ca.sqrt(c), c=1)
    p.minimize(running=u**2, terminal=x**2)
    return p, (5 / 3) ** 2 / 2


def root_in_a_constraint():
    p, clock, u = one_state(1e-30, lambda x, u: 1, lambda u: (u - 1) ** 2)
    p.constrain(u + ca.sqrt(clock) <= 1)
    return p, 0.5


def root_in_a_budget():
    p, clock, u = one_state(1e-30, lambda x, u: 1, lambda u: (u - 1) ** 2)
    p.constrain_integral(u**2 + ca.sqrt(clock), (None, 1))
    return p, (1 - 3**-0.5) ** 2


def logarithm_on_the_way():
    p, x, _ = one_state(1e-8, lambda x, u: u * x, lambda u: (u - 20) ** 2)
    p.constrain(ca.log(x) <= 0)
    return p, (20 + np.log(1e-8)) ** 2


def logarithm_at_the_end():
    p, x, _ = one_state(1, lambda x, u: -u * x, lambda u: (u - 18) ** 2)
    p.constrain_final(ca.log(x) <= -20)
    return p, 4


def exponential_floor():
    p, x, _ = one_state(20, lambda x, u: u, lambda u: (u + 22) ** 2)
    p.constrain(ca.exp(x) >= 1)
    return p, 4


def fading_ceiling():
    p, x, _ = one_state(0, lambda x, u: u, lambda u: (u - 1) ** 2)
    p.constrain(ca.exp(-20 * p.t) * (x - 0.8) <= 0)
    return p, 0.04


def exponential_penalty():
    p = ocp.Problem("steep", horizon=1)
    x, u = p.state("x", initial=0), p.control("u")
    p.dynamics(x=u)
    p.minimize(running=(u - 2) ** 2, terminal=ca.exp(1000 * (x - 1)))
    best = minimize_scalar(lambda x: (x - 2) ** 2 + np.exp(1000 * (x - 1)), bounds=(0.9, 1), options={"xatol": 1e-12})
    return p, best.fun


def threshold(kind):
    """Left alone, three cases remain of ten million. The decay must do better by the time given."""
    p, x, _ = one_state(1e7, lambda x, u: -u * x, lambda u: (u - 15) ** 2)
    when = 1 if kind == "final" else 0.999
    if kind == "path":
        p.constrain(x <= 1, during=(when, 1))
    else:
        p.constrain_final(x <= 1 if kind == "final" else p.at(when, x) <= 1)
    return p, (np.log(1e7) / when - 15) ** 2 * when


def recorded_logarithm():
    p, x, _ = one_state(1, lambda x, u: -u * x, lambda u: (u - 50) ** 2)
    p.constrain_final(p.at(0.5, ca.log(x)) >= -23)
    return p, 8


def root_far_below_the_peak():
    p, x, _ = one_state(1, lambda x, u: -u * x, lambda u: (u - 19) ** 2)
    p.constrain(ca.sqrt(x) >= 1e-4)
    return p, (19 + np.log(1e-8)) ** 2


def obstacle(reach, power):
    """A way from -0.93 `reach` at a speed of 2 `reach`, which at rest would cross the unit ball of a norm."""
    p = ocp.Problem("steep", horizon=1)
    x, y, u = p.state("x", initial=-0.93 * reach), p.state("y", initial=0.5), p.control("u")
    p.dynamics(x=2 * reach, y=u)
    p.constrain(x**power + y**power >= 1)
    p.minimize(running=u**2)
    return p


STEEP = [
    root_of_a_clock,
    root_in_a_constraint,
    root_in_a_budget,
    logarithm_on_the_way,
    logarithm_at_the_end,
    exponential_floor,
    fading_ceiling,
    exponential_penalty,
    recorded_logarithm,
    root_far_below_the_peak,
]


@pytest.mark.parametrize("build", STEEP)
def test_a_steep_problem_is_solved(build):
    p, cost = build()
    solution = ocp.solve(p)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(cost, rel=1e-5)


def taut_string(reach, power):
    """The cost of passing above: a straight line to where it touches, the outline up to its top, and then rest."""
    x = np.linspace(-1, 0, 200_001)
    t, y = (x / reach + 0.93) / 2, (1 - x**power) ** (1 / power)
    slopes = (y - 0.5) / t
    k = slopes.argmax()
    return slopes[k] ** 2 * t[k] + (np.diff(y[k:]) ** 2 / np.diff(t[k:])).sum()


def test_a_square_obstacle_is_passed_at_its_edge():
    solution = ocp.solve(obstacle(10, 8))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(taut_string(10, 8), rel=1e-5)


def test_a_small_obstacle_on_a_long_way_is_not_crossed():
    solution = ocp.solve(obstacle(1000, 2))
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(taut_string(1000, 2), rel=1e-6)


def test_grazing_a_small_obstacle_is_seen():
    grazing = obstacle(1000, 2).with_values(y=1 - 5e-6)
    assert "feasibility" in {failure.kind for failure in ocp.verify(grazing, {"u": 0}, tol=1e-7).failures}


@pytest.mark.parametrize(
    ("p", "unconstrained"),
    [
        (root_in_a_constraint()[0], 1),
        (root_in_a_budget()[0], 1),
        (logarithm_on_the_way()[0], 20),
        (logarithm_at_the_end()[0], 18),
        (exponential_floor()[0], -22),
        (recorded_logarithm()[0], 50),
        (root_far_below_the_peak()[0], 19),
        (obstacle(10, 8), 0),
        (obstacle(1000, 2), 0),
        (obstacle(1e5, 2), 0),
    ],
)
def test_ignoring_a_steep_constraint_is_not_verified(p, unconstrained):
    assert "feasibility" in {failure.kind for failure in ocp.verify(p, {"u": unconstrained}).failures}


def test_a_small_obstacle_far_from_the_origin_is_not_crossed():
    p = ocp.Problem("steep", horizon=1)
    x, y, u = p.state("x", initial=0), p.state("y", initial=0.5), p.control("u")
    p.dynamics(x=20000, y=20000 + u)
    p.constrain((x - 9300) ** 2 + (y - 9300) ** 2 >= p.parameter("clearance", 1))
    p.minimize(running=u**2 + 1)
    straight = ocp.solve(p.with_values(clearance=-1))
    assert "feasibility" in {failure.kind for failure in ocp.verify(p, straight, tol=1e-6).failures}


def test_slopes_that_vanish_do_not_tighten_a_constraint():
    """Only one control may act at a time, and in the middle third neither wants to."""
    p = ocp.Problem("either", horizon=3)
    u, w = p.control("u", bounds=(0, 2)), p.control("w", bounds=(0, 2))
    p.state("x", initial=0)
    p.dynamics(x=u - w)
    p.constrain(u * w <= 0)
    p.minimize(running=(u - ca.fmax(1 - p.t, 0)) ** 2 + (w - ca.fmax(p.t - 2, 0)) ** 2 + 1)
    solution = ocp.solve(p)
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize("power", [0.5, 1.5])
def test_a_control_that_is_off_may_be_under_a_root(method, power):
    p = ocp.Problem("steep", horizon=1)
    x, u, w = p.state("x", initial=1), p.control("u"), p.control("w", bounds=(0, 1))
    p.dynamics(x=u - w**power)
    p.minimize(running=u**2 + w, terminal=x**2)
    assert ocp.solve(p.only("u"), method).cost == pytest.approx(0.5)


@pytest.mark.parametrize("kind", ["final", "recorded", "path"])
def test_a_threshold_far_below_the_peak_is_met(kind):
    p, cost = threshold(kind)
    assert ocp.solve(p).cost == pytest.approx(cost, rel=1e-6)
    assert "feasibility" in {failure.kind for failure in ocp.verify(p, {"u": 15}).failures}


def test_a_bump_on_level_ground_is_seen():
    p = ocp.Problem("steep", horizon=1)
    x, y, u = p.state("x", initial=-930), p.state("y", initial=0.5), p.control("u")
    p.dynamics(x=2000, y=u)
    p.constrain(y >= p.parameter("height", 1) * ca.fmax(0, 1 - x**2))
    p.minimize(running=u**2)
    assert ocp.solve(p, tol=1e-4).cost == pytest.approx(0.25 / 0.465, rel=1e-3)
    level = ocp.solve(p.with_values(height=0))
    assert "feasibility" in {failure.kind for failure in ocp.verify(p, level).failures}


def test_a_feasible_set_that_pinches_is_no_small_obstacle():
    """A damper's force is limited by its speed."""
    p = ocp.Problem("damper", horizon=8)
    x, v, u = p.state("x", initial=1), p.state("v", initial=0), p.control("u")
    p.dynamics(x=v, v=u - x)
    p.constrain(u**2 <= v**2 / 4)
    p.minimize(running=x**2 + 0.1 * u**2)
    assert ocp.solve(p).cost == pytest.approx(ocp.solve(p, "indirect").cost, rel=2e-6)


def test_a_threshold_may_be_a_state():
    p, x, _ = one_state(1e7, lambda x, u: -u * x, lambda u: (u - 16.2) ** 2 + 1)
    p.constrain(x >= p.state("y", initial=1))
    p.dynamics(y=0)
    assert ocp.solve(p).cost == pytest.approx(1 + (16.2 - np.log(1e7)) ** 2, rel=1e-6)


@pytest.mark.parametrize("method", DIRECT)
def test_a_threshold_may_be_on_an_algebraic_state(method):
    p, x, _ = one_state(1e7, lambda x, u: -u * x, lambda u: (u - 16.2) ** 2 + 1)
    p.equation(p.algebraic("z", bounds=(2, None)) == 2 * x)
    assert ocp.solve(p, method).cost == pytest.approx(1 + (16.2 - np.log(1e7)) ** 2, rel=1e-6)
    assert "feasibility" in {failure.kind for failure in ocp.verify(p, {"u": 16.2}).failures}


def test_a_guard_against_zero_is_no_threshold():
    p, x, _ = one_state(1e6, lambda x, u: -u * x, lambda u: (u - 40) ** 2 + 1)
    p.constrain(x >= 1e-8)
    assert ocp.solve(p).status == "optimal"


def test_a_control_far_inside_huge_bounds_is_not_taken_for_rounding():
    p = ocp.Problem("ramp", horizon=1)
    x, u = p.state("x", initial=0), p.control("u", bounds=(-1e14, 1e14))
    p.dynamics(x=u)
    p.minimize(running=(x - p.t) ** 2 + 0.01 * u**2)
    assert ocp.solve(p).cost == pytest.approx(0.01 * (1 - 0.1 * np.tanh(10)), rel=1e-6)
