"""Small problems on which a solver is tempted to call a wrong answer right."""

import casadi as ca
import numpy as np

import ocp
from tests.models import lq, scalar


def epidemic(horizon):
    p = ocp.Problem("epidemic", horizon=horizon)
    return p, p.state("S", initial=0.99), p.state("I", initial=0.01)


def boost_past_a_threshold():
    p, x, u = scalar(2, bounds=(0, 5))
    p.dynamics(x=u + ca.if_else(x > 1, 2, 0))
    p.maximize(running=-(u**2) / 2, terminal=x)
    return p


def fine_above_a_threshold():
    p, x, u = scalar(2, initial=1, final=0, bounds=(-5, 5))
    p.dynamics(x=u)
    p.minimize(running=u**2 + ca.if_else(x > 0.5, 2, 0))
    return p


def overloaded_hospitals():
    p, S, I = epidemic(100)
    u = p.control("u", bounds=(0, 0.9))
    infection = (1 - u) * 0.5 * S * I
    p.dynamics(S=-infection, I=infection - ca.if_else(I > 0.05, 0.15, 0.25) * I)
    p.minimize(running=I + 5 * u**2)
    return p


def lockdown_start():
    p, S, I = epidemic(150)
    start = p.variable("start", bounds=(0, 60))
    infection = ca.if_else(ca.logic_and(p.t >= start, p.t < start + 20), 0.2, 0.5) * S * I
    p.dynamics(S=-infection, I=infection - 0.25 * I)
    p.minimize(terminal=1 - S)
    return p


def stopping_time():
    p = ocp.Problem("stop", horizon=2)
    x, s = p.state("x", initial=0), p.variable("s", bounds=(0, 2))
    p.dynamics(x=ca.if_else(p.t < s, 1, 0))
    p.minimize(terminal=(x - 1.5) ** 2 + s**2 / 2)
    return p


def overdrawn(floor=None, supply=10):
    """No sample makes N large enough to take F below zero, but the optimum does."""
    p = ocp.Problem("overdrawn", horizon=8)
    N, F = p.state("N", initial=1), p.state("F", initial=1, bounds=(floor, None))
    u = p.control("u", bounds=(-5, 5))
    p.dynamics(N=N / 2, F=supply - N - u)
    p.minimize(running=(u - 1) ** 2, terminal=0.01 * F**2)
    return p


def twins(discrete=False, coupling=2.2, hold=None):
    """The symmetric point is a saddle. The optimum, -1, uses one control only."""
    p = ocp.Problem("twins", steps=1) if discrete else ocp.Problem("twins", horizon=1)
    x, y = p.state("x", initial=0), p.state("y", initial=0)
    a, b = (p.control(name, bounds=(0, 1), hold=hold) for name in "ab")
    p.dynamics(x=a + discrete * x, y=b + discrete * y)
    p.minimize(running=a**2 + b**2, terminal=p.parameter("coupling", coupling) * x * y - 2 * x - 2 * y)
    return p


def variable_on_a_maximum():
    p = lq()
    v = p.variable("v", bounds=(0, 1))
    p.minimize(running=p["x"] ** 2 + p["u"] ** 2, terminal=v * (1 - v))
    return p


def discounted(by_a_state=False, horizon=400):
    """Far from both ends, u = -1/2.1."""
    p, x, u = scalar(horizon, initial=1, bounds=(-2, 5))
    p.dynamics(x=1 - x + u)
    discount = p.state("discount", initial=1) if by_a_state else ca.exp(-p.t / 10)
    if by_a_state:
        p.dynamics(discount=-discount / 10)
    p.minimize(running=discount * (x**2 + u**2))
    return p


def lq_control(t):
    return -np.sinh(1 - t) / np.cosh(1)
