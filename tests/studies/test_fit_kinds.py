"""Fits of every kind of model. The derivatives are tested against differences of plain simulations."""

import casadi as ca
import numpy as np
import pytest

import ocp

TIMES = np.arange(1.0, 9)


def started(**time):
    p = ocp.Problem("kind", **time or {"horizon": 8})
    return p, p.state("x", initial=2), p.parameter("a", 0.4), p.parameter("b", 1.3)


def discrete():
    p, x, a, b = started(steps=8)
    p.dynamics(x=b * x / (1 + a * x))
    return p


def dosed():
    p, x, a, b = started()
    p.dynamics(x=-a * x)
    p.jump(3, x=b * x + a)
    return p


def dosed_at_an_unknown_time():
    p, x, a, b = started()
    p.dynamics(x=-a * x)
    p.jump(2 * b, x=x + 1)
    return p


def locked_down():
    p, x, a, b = started()
    p.dynamics(x=ca.if_else(p.t < 2 * b, a, -a / 2) * x)
    return p


def crossing():
    p, x, a, b = started()
    p.dynamics(x=-ca.if_else(x > 1, a, a * b / 4) * x)
    return p


def algebraic():
    p, x, a, b = started()
    q = p.algebraic("q", bounds=(0, None))
    p.equation(q**3 + b * q == x)
    p.dynamics(x=-a * q)
    return p


def delayed():
    p, x, a, b = started()
    p.dynamics(x=-a * p.delayed(x, 1.5, history=b * (1 + p.t)) - p.delayed(x, 1) / 9)
    return p


def of_an_unknown_delay():
    p, x, a, b = started()
    p.dynamics(x=-a * p.delayed(x, b))
    return p


def with_a_plan():
    """An objective, constraints and a free horizon say nothing about the data."""
    p, x, a, b = started(horizon=ocp.Free(guess=3, bounds=(1, 9)))
    u = p.control("u", bounds=(0, 1), off=0.5, rate=1)
    p.dynamics(x=b * u * p.signal("s", [0, 4, 900], [0, 1, 1]) - a * ca.fmin(x, 1.9) * p.variable("w", guess=1))
    p.constrain(x <= 1, during=(1, 2))
    p.minimize(running=u**2, terminal=p.peak(x) + p.at(1, x))
    return p


KINDS = [discrete, dosed, dosed_at_an_unknown_time, locked_down, crossing, algebraic, delayed, of_an_unknown_delay]


@pytest.mark.parametrize("make", [*KINDS, with_a_plan])
def test_estimates_and_errors(make):
    p, given = make(), {"tf": 8} if make is with_a_plan else {}

    def observed(values):
        return ocp.simulate(p.with_values(**values), given).at(TIMES - 1e-11 * (make is dosed))["x"]

    y = observed({}) + 1e-3 * np.cos(5 * TIMES)
    fit = ocp.fit(p, {"t": TIMES, "x": y}, ["a", "b", "x"][: 2 + (make is delayed)], starts=1)
    values, here = fit.values, observed(fit.values)
    slopes = np.column_stack([(observed(values | {name: values[name] + 1e-4}) - here) / 1e-4 for name in values])
    variance = np.sum((here - y) ** 2) / (len(y) - len(values))
    errors = np.sqrt(variance * np.diag(np.linalg.inv(slopes.T @ slopes)))
    assert fit.status == "optimal" and list(fit.errors.values()) == pytest.approx(errors, rel=5e-3)
    assert np.abs(np.linalg.lstsq(slopes, y - here)[0] / errors).max() < 0.02


def test_vectors():
    p = ocp.Problem("groups", horizon=8)
    x = p.state("x", initial=1, groups=["young", "old"])
    p.dynamics(x=-p.parameter("k", 1, groups=["young", "old"]) * x)
    fit = ocp.fit(p, {"t": TIMES, "x": np.exp(-np.outer(TIMES, [0.1, 0.3]))}, {"k": (0, [5, 0.25])}, starts=1)
    assert fit.values["k"] == pytest.approx([0.1, 0.25]) and fit.on_bound == ("k[old]",)
