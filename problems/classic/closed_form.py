"""Small problems that can be solved by hand."""

from math import exp, log

import ocp

from .catalogue import classic


@classic(1.5 * (1 - exp(-4)) / (1 + 3 * exp(-4)), "closed form")
def lq_scalar() -> ocp.Problem:
    """Linear dynamics and a quadratic cost."""
    p = ocp.Problem("lq_scalar", horizon=1)
    x = p.state("x", initial=1, guess=1)
    u = p.control("u", guess=0)
    p.dynamics(x=x + u)
    p.minimize(running=0.5 * (3 * x**2 + u**2))
    return p


def _growth(name: str, curvature: float) -> ocp.Problem:
    p = ocp.Problem(name, horizon=2)
    x = p.state("x", initial=5, guess=(5, 40))
    u = p.control("u", bounds=(0, 2), guess=1)
    p.dynamics(x=x + u)
    p.maximize(running=2 * x - 3 * u - curvature * u**2)
    return p


@classic(14 * exp(2) - 59 + 14 * log(4.5) + 6.25 * log(1.8), "closed form")
def bounded_control() -> ocp.Problem:
    """A control that leaves one bound and reaches the other."""
    return _growth("bounded_control", curvature=1)


@classic(14 * exp(2) - 40 + 10 * log(2.5), "closed form")
def bang_bang() -> ocp.Problem:
    """One switch, at t = 2 - log 2.5."""
    return _growth("bang_bang", curvature=0)


@classic(6.0, "closed form")
def fixed_endpoint() -> ocp.Problem:
    """Moving a mass from rest to rest with the least effort."""
    p = ocp.Problem("fixed_endpoint", horizon=1)
    p.state("x", initial=0, final=1, guess=(0, 1))
    v = p.state("v", initial=0, final=0, guess=0)
    u = p.control("u", guess=0)
    p.dynamics(x=v, v=u)
    p.minimize(running=0.5 * u**2)
    return p


@classic(14.0, "closed form")
def isoperimetric() -> ocp.Problem:
    """A fixed integral."""
    p = ocp.Problem("isoperimetric", horizon=1)
    x = p.state("x", initial=0, final=1, guess=(0, 1))
    u = p.control("u", guess=0)
    p.dynamics(x=u)
    p.minimize(running=0.5 * u**2)
    p.constrain_integral(x, bounds=(2, 2))
    return p


@classic(2.0, "closed form")
def min_time_double_integrator() -> ocp.Problem:
    """Moving a mass from rest to rest in the least time."""
    p = ocp.Problem("min_time_double_integrator", horizon=ocp.Free(guess=1, bounds=(0.05, 10)))
    p.state("x", initial=0, final=1, guess=(0, 1))
    v = p.state("v", initial=0, final=0, guess=0.5)
    u = p.control("u", bounds=(-1, 1), guess=0)
    p.dynamics(x=v, v=u)
    p.minimize(terminal=p.tf)
    return p


@classic(4.0, "closed form 4/(9 l), as given in danielrherber/dt-qp-project@8a167b5")
def bryson_denham() -> ocp.Problem:
    """A state constraint of second order."""
    p = ocp.Problem("bryson_denham", horizon=1)
    x = p.state("x", initial=0, final=0, guess=0)
    v = p.state("v", initial=1, final=-1, guess=(1, -1))
    u = p.control("u", guess=0)
    p.dynamics(x=v, v=u)
    p.minimize(running=0.5 * u**2)
    p.constrain(x <= p.parameter("l", 1 / 9))
    return p


@classic(20.0, "closed form, by the Riccati recursion")
def discrete_lq() -> ocp.Problem:
    """Three steps of a linear system with a quadratic cost."""
    p = ocp.Problem("discrete_lq", steps=3)
    x = p.state("x", initial=5, guess=5)
    u = p.control("u", guess=0)
    p.dynamics(x=x + u)
    p.minimize(running=0.5 * (x**2 + u**2))
    return p
