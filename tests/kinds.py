"""Small problems that combine the kinds, for all that surrounds the solvers."""

import casadi as ca

import ocp
from tests.models import scalar


def mixed(day=1, dose=0.5, rate=2, start=0, weight=1, window=(0.5, 1.5), read=0.5, peak=1, low=0):
    """A jump, a value at a time, a peak, a window, an algebraic state, and a control with a rate beside a plain one."""
    p = ocp.Problem("mixed", horizon=2)
    x, w = p.state("x", initial=1), p.control("w", bounds=(0, 1))
    u = p.control("u", bounds=(0, 2), rate=rate, initial=start)
    q = p.algebraic("q", bounds=(low, None), guess=1, label="outflow")
    p.dynamics(x=p.parameter("inflow", 1) - q - u - w)
    p.equation(q**2 == weight * x + 1, "outflow")
    p.jump(day, x=x + dose)
    p.constrain(w <= 0.3, "cap", during=window)
    p.minimize(running=x**2 + u**2 + w**2, terminal=p.at(read, x) ** 2 + p.peak(peak * w))
    return p


def threshold(maximize=False):
    """x rises through 1 + t/4, above which it is carried along faster."""
    p, x, u = scalar(2)
    p.dynamics(x=u + ca.if_else(x > 1 + p.t / 4, 2, 1))
    if maximize:
        p.maximize(running=-(u**2), terminal=-((x - 4) ** 2))
    else:
        p.minimize(running=u**2, terminal=(x - 4) ** 2)
    return p


def stepwise():
    """In discrete time: a rate, and a value at a step."""
    p = ocp.Problem("stepwise", steps=6)
    x, u = p.state("x", initial=1), p.control("u", rate=0.1, initial=0)
    p.dynamics(x=0.9 * x + u)
    p.minimize(running=x**2 + u**2, terminal=p.at(3, x**2) * (1 + x**2))
    return p
