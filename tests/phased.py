"""Problems with jumps, phases, switches, kinks and algebraic states, whose optima are known."""

import casadi as ca
import numpy as np
import pytest

import ocp
from tests.models import scalar


def slopes_match(p, solution, *names, rel=2e-4):
    """Test a solution's sensitivity against central differences of the optimal cost."""
    for name in names:
        value, step = p.parameters[name], 2e-3 * abs(p.parameters[name])
        up, down = (ocp.solve(p.with_values(**{name: value + h}), tol=1e-7, guess=solution).cost for h in (step, -step))
        assert solution.sensitivity()[name] == pytest.approx((up - down) / (2 * step), rel=rel), name


def pulses(budget=None):
    """Four rounds of vaccination. The cost is 2.2624843569, or 2.6864620445 with a budget of 0.3."""
    p = ocp.Problem("pulses", horizon=120)
    S, I = p.state("S", initial=0.999, guess=0.7), p.state("I", initial=0.001, guess=0.01)
    infection = p.parameter("beta", 0.4) * S * I
    p.dynamics(S=0.002 - infection - 0.002 * S, I=infection - 0.202 * I)
    doses = effort = 0
    for k, day in enumerate([10, p.parameter("second", 25), 40, 70]):
        share = p.variable(f"p{k}", bounds=(0, 0.25), guess=0.1)
        p.jump(day, S=(1 - share) * S)
        doses, effort = doses + share * p.at(day, S), effort + 5 * share**2
    p.minimize(running=I, terminal=doses + effort)
    if budget:
        p.constrain_final(doses <= budget, "budget")
    return p


def doubling(variant="a", guess=1.5, time=None):
    """A jump at a free time. The cost is 7 at 2/3 in variant a, and 8/3 at 1 in variant b."""
    p, x, u = scalar(3, final=5 if variant == "a" else 3, guess=1)
    ts = p.variable("ts", bounds=(0, 3), guess=guess) if time is None else p.parameter("ts", time)
    p.dynamics(x=u)
    p.jump(ts, x=p.parameter("gain", 2) * x - (ts if variant == "b" else 0))
    p.minimize(running=u**2, terminal=3 * ts if variant == "a" else 0)
    return p


def tank(bounds=(0, None), guess=1.5):
    """q = 1 + t/2 and u = 2 + t, at a cost of 56/3."""
    p = ocp.Problem("tank", horizon=2)
    h, u = p.state("h", initial=1, final=4, guess=(1, 4)), p.control("u", guess=1)
    q = p.algebraic("q", bounds=bounds, guess=guess)
    p.dynamics(h=u - q)
    p.equation(q**2 == p.parameter("width", 1) * h, "outflow")
    p.minimize(running=u**2)
    return p


def ramp(initial=0, horizon=3):
    """u follows 1 as fast as it may. From 0 that costs 1/(3 × rate)."""
    p = ocp.Problem("ramp", horizon=horizon)
    p.state("x", initial=0)
    u = p.control("u", bounds=(-2, 2), rate=p.parameter("speed", 0.5), initial=initial)
    p.dynamics(x=u)
    p.minimize(running=(u - 1) ** 2)
    return p


def hill():
    """x rises by itself until t = 1. A constant effort u against that costs u² + w (1 - u), least at u = w/2."""
    p, x, u = scalar(2)
    p.dynamics(x=ca.if_else(p.t < 1, 1, -1) - u)
    p.minimize(running=u**2, terminal=p.parameter("w", 1) * p.peak(x))
    return p


def sir(horizon=100):
    p = ocp.Problem("sir", horizon=horizon)
    return p, p.state("S", initial=0.99), p.state("I", initial=0.01), p.control("u", bounds=(0, 0.9))


def capacity():
    """Treatment that cannot exceed a capacity: 0.4231424."""
    p, S, I, u = sir()
    p.dynamics(S=-0.5 * S * I, I=0.5 * S * I - 0.25 * I - ca.fmin(u * I, p.parameter("capacity", 0.005)))
    p.minimize(running=I + 0.05 * u**2)
    return p


def fishery(own_table=False):
    """Growth from a linear table, on a corner of which the stock rests: 7.40532."""
    p, x, u = scalar(10, initial=0.7, bounds=(0, 2))
    grid = np.arange(0, 4.5, 0.5)
    if own_table:
        growth = ca.interpolant("g", "linear", [grid], grid * (1 - grid / 4))(x)
    else:
        growth = p.lookup("g", x, grid, grid * (1 - grid / 4), "linear")
    p.dynamics(x=p.parameter("r", 1) * growth - u)
    p.maximize(running=u - u**2 / 4, terminal=x / 2)
    return p


def draining():
    """The tank is best left to empty, which it does at t = 2: 2/3."""
    p = ocp.Problem("draining", horizon=3)
    h, u = p.state("h", initial=1), p.control("u", bounds=(0, 1))
    p.dynamics(h=u - ca.if_else(h > 0, ca.sqrt(h), 0))
    p.minimize(running=h + u**2)
    return p
