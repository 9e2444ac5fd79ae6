"""The adjoint audit accepts a right equation in any form, and names a wrong one however little is missing."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.checks import algebra, exploration
from ocp.problems import seir_groups
from tests.models import scalar


def audit(cost, slope, steps=None):
    """x' = u and y' = -u, with `cost` of (x, y, t), and minus `slope` given as the equation for x."""
    p = ocp.Problem("audit", steps=steps) if steps else ocp.Problem("audit", horizon=10)
    x, y, u = p.state("x", 1), p.state("y", 1), p.control("u")
    p.dynamics(x=u, y=-u)
    p.minimize(running=cost(x, y, p.t) + u**2)
    return ocp.check_adjoint(p, {"x": slope(x, y, p.t) * (1 if steps else -1)})


def epidemic(people, mu, cost):
    p = ocp.Problem("sir", horizon=100)
    S, I, u = p.state("S", 0.99 * people), p.state("I", 0.01 * people), p.control("u", bounds=(0, 0.9))
    new = (1 - u) * 0.5 * S * I / people
    p.dynamics(S=mu * (people - S) - new, I=new - 0.25 * I - mu * I)
    p.minimize(running=cost(I) + u**2)
    a, b = p.costate("S"), p.costate("I")
    return p, (a - b) * (1 - u) * 0.5 * S / people + 0.25 * b


def test_a_penalty_that_acts_only_far_from_the_start():
    p, flows = epidemic(1e6, 0, lambda I: I + 100 * ca.fmax(I - 60000, 0) ** 2)
    check = ocp.check_adjoint(p, {"I": flows - 1})
    assert check.wrong == ["I"] and not check.ok and "wrong, as at I = " in str(check)
    for penalty in (200 * ca.fmax(p["I"] - 60000, 0), ca.if_else(p["I"] > 60000, 200 * p["I"] - 1.2e7, 0)):
        check = ocp.check_adjoint(p, {"I": flows - 1 - penalty})
        assert check.ok and check.established == {"I": "proved"} and "Proved: I." in str(check)


@pytest.mark.parametrize("mu", [3.9e-5, 1e-11])
def test_a_small_rate_beside_a_large_cost(mu):
    p, flows = epidemic(1, mu, lambda I: 1e6 * I)
    assert ocp.check_adjoint(p, {"I": flows - 1e6}).wrong == ["I"]
    assert ocp.check_adjoint(p, {"I": flows - 1e6 + mu * p.costate("I")}).established == {"I": "proved"}


def window(x, low, high):
    return ca.if_else(ca.logic_and(x > low, x < high), 1, 0)


RIGHT = {
    "rounding": (lambda x, y, t: 0.1 * x + 0.2 * x + x / 3, lambda x, y, t: 0.3 + 1 / 3, "proved"),
    "quotient": (lambda x, y, t: x * y / (x + y), lambda x, y, t: y**2 / (x**2 + 2 * x * y + y**2), "proved"),
    "power": (lambda x, y, t: (x - y) ** 3, lambda x, y, t: 3 * x * x - 6 * x * y + 3 * y * y, "proved"),
    "fabs": (lambda x, y, t: ca.fabs(x - y), lambda x, y, t: ca.if_else(2 * y > 2 * x, -1, 1), "proved"),
    "fmin": (lambda x, y, t: ca.fmin(x * y, 0.1 + 0.2), lambda x, y, t: y * (x * y <= 0.3), "proved"),
    "season": (lambda x, y, t: ca.if_else(t < 5, x, 2 * x), lambda x, y, t: 1 + (t > 5), "proved"),
    "always": (lambda x, y, t: ca.fabs(x**2 + 1), lambda x, y, t: 2 * x, "proved"),
    "clip": (lambda x, y, t: ca.fmin(ca.fmax(x, 0), 7), lambda x, y, t: window(x, 0, 7), "numerical"),
    "square": (lambda x, y, t: ca.fmax(x**2, 9), lambda x, y, t: 2 * x * (ca.fabs(x) > 3), "numerical"),
    "sine": (lambda x, y, t: ca.sin(x) ** 2, lambda x, y, t: ca.sin(2 * x), "numerical"),
    "angles": (
        lambda x, y, t: ca.sin(x + y),
        lambda x, y, t: ca.cos(x) * ca.cos(y) - ca.sin(x) * ca.sin(y),
        "numerical",
    ),
    "softplus": (lambda x, y, t: ca.log(1 + ca.exp(x)), lambda x, y, t: (1 + ca.tanh(x / 2)) / 2, "numerical"),
    "tanh": (lambda x, y, t: ca.tanh(x), lambda x, y, t: 1 / ca.cosh(x) ** 2, "numerical"),
    "exp": (lambda x, y, t: ca.exp(x - t / 10), lambda x, y, t: ca.exp(x) / ca.exp(0.1 * t), "numerical"),
    "root": (lambda x, y, t: x * ca.sqrt(x), lambda x, y, t: 1.5 * x**0.5, "numerical"),
    "masked root": (
        lambda x, y, t: ca.if_else(x > 0, x**1.5, 0),
        lambda x, y, t: 1.5 * ca.sqrt(ca.fmax(x, 0)),
        "numerical",
    ),
    "inside": (lambda x, y, t: ca.exp(ca.fmax(x, 0)), lambda x, y, t: ca.if_else(x > 0, ca.exp(x), 0), "numerical"),
}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_equation_in_another_form(name):
    cost, slope, how = RIGHT[name]
    check = audit(cost, slope)
    assert check.ok and check.established == {"x": how}


MISSING = {
    "tiny": lambda x, y, t: 1e-20 * x * y,
    "far": lambda x, y, t: ca.fmax(-x - 1e9, 0),
    "narrow": lambda x, y, t: ca.fmin(ca.fmax(x, 3.7), 3.70001),
    "ball": lambda x, y, t: ca.fmax(1e-6 - (x - 3.7) ** 2 - (y + 80) ** 2, 0),
    "corner": lambda x, y, t: ca.fmax(ca.fmin(x - 1e5, -y - 1e7), 0),
    "brief": lambda x, y, t: x * window(t, 4, 4.001),
    "bump": lambda x, y, t: ca.exp(-((x - 6e4) ** 2)),
    "smooth step": lambda x, y, t: ca.tanh(x - 6e4),
}


@pytest.mark.parametrize("name", MISSING)
@pytest.mark.parametrize("form", ["power", "sine"])
def test_a_missing_term_is_named(form, name):
    cost, slope, _ = RIGHT[form]
    check = audit(lambda x, y, t: cost(x, y, t) + MISSING[name](x, y, t), slope)
    assert check.wrong == ["x"] and not check.ok and not check.established


def test_a_threshold_that_is_slightly_off():
    assert audit(lambda x, y, t: ca.fmax(x, 6e4), lambda x, y, t: x > 6e4 + 0.01).wrong == ["x"]


def test_an_equation_that_is_undefined_where_the_true_one_is_not():
    assert audit(lambda x, y, t: x**2 / 2, lambda x, y, t: ca.exp(ca.log(x))).wrong == ["x"]


def test_a_denominator_that_vanishes_on_a_branch_hides_nothing():
    check = audit(lambda x, y, t: x, lambda x, y, t: ca.if_else(y > 0, y / ca.fmax(y, 0), 2))
    assert check.wrong == ["x"]


def test_a_tie_counts_in_discrete_time():
    def cost(x, y, t):
        return x * (t < 500) + x * t * (t == 777)

    assert audit(cost, lambda x, y, t: (t <= 499) + 777 * (t == 777), steps=1000).ok
    assert audit(cost, lambda x, y, t: (t <= 500) + 777 * (t == 777), steps=1000).wrong == ["x"]
    assert audit(cost, lambda x, y, t: t < 500, steps=1000).wrong == ["x"]


def test_a_proved_sign_may_be_used():
    p, x, u = scalar(initial=1, bounds=(0, 1))
    p.dynamics(x=u - x)
    p.minimize(running=ca.fabs(x) + ca.fabs(u) * x)
    assert ocp.check_adjoint(p, {"x": p.costate("x") - 1 - u}).ok


def test_a_branch_that_is_never_reached_is_not_passed():
    check = audit(lambda x, y, t: ca.fmax(x - 1e30, 0), lambda x, y, t: 0)
    assert check.undecided == ["x"] and not check.ok and not check.wrong and "Neither proved nor" in str(check)


def test_a_term_that_is_never_seen_is_not_passed():
    check = audit(lambda x, y, t: ca.exp(x - 1e30), lambda x, y, t: 0)
    assert check.undecided == ["x"] and not check.ok


def test_an_equation_that_is_nowhere_defined_is_not_passed():
    with pytest.raises(ocp.ProblemError, match="undefined"):
        audit(lambda x, y, t: ca.sqrt(-1 - x**2), lambda x, y, t: 0)


def test_a_search_that_is_cut_short_is_not_passed(monkeypatch):
    monkeypatch.setattr(exploration, "MAX_STARTS", 3)
    assert audit(*RIGHT["clip"][:2]).undecided == ["x"]


def test_what_is_too_large_to_multiply_out_is_compared_numerically(monkeypatch):
    monkeypatch.setattr(algebra, "MAX_PRODUCTS", 3)
    cost, slope, _ = RIGHT["power"]
    assert audit(cost, slope).established == {"x": "numerical"}
    assert audit(cost, lambda x, y, t: slope(x, y, t) + 1e-9).wrong == ["x"]


def test_a_large_model():
    p = seir_groups.problem(20)
    S, E, I = (p.costate(f"{letter}7") for letter in "SEI")
    given = {"E7": p["sigma"] * (E - I), "E8": p["sigma"] * (E - I), "S7": S - E, "R7": 0}
    check = ocp.check_adjoint(p, given)
    assert check.wrong == ["S7", "E8"] and check.established == {"E7": "proved", "R7": "proved"}


def test_a_table_from_casadi():
    table = ca.interpolant("table", "bspline", [np.arange(6.0)], np.arange(6.0) ** 3)
    assert audit(lambda x, y, t: x * table(t / 2), lambda x, y, t: table(t / 2)).ok


def test_a_jump_in_the_dynamics_at_a_threshold_in_a_state():
    p = ocp.Problem("sir", horizon=100)
    S, I, u = p.state("S", 0.99), p.state("I", 0.01), p.control("u", bounds=(0, 0.9))
    recovery, rate = ca.if_else(I > 0.05, 0.15, 0.25), (1 - u) * 0.5 * S
    p.dynamics(S=-rate * I, I=rate * I - recovery * I)
    p.minimize(running=I + 5 * u**2)
    a, b = p.costate("S"), p.costate("I")
    check = ocp.check_adjoint(p, {"I": (a - b) * rate + recovery * b - 1})
    assert not check.ok and not check.wrong and check.jumps == ["I > 0.05 in the equation for 'I'"]
    assert "The costates jump at I > 0.05" in str(check) and "is right" not in str(check)


def test_a_jump_in_the_running_cost_at_a_threshold_in_a_state():
    check = audit(lambda x, y, t: x + ca.if_else(y > 0.5, 2, 0), lambda x, y, t: 1)
    assert not check.ok and check.jumps == ["y > 0.5 in the running cost"]


def test_jumps_that_leave_the_costates_continuous():
    p, x, u = scalar()
    p.dynamics(x=u)
    p.minimize(running=x + ca.if_else(u > 0.5, 1, 0), terminal=ca.if_else(x > 0.5, 1, 0))
    assert ocp.check_adjoint(p, {"x": -1}).ok
