"""Problems from chemistry and circuits, one with two time scales, and one that is singular throughout."""

from math import pi

from casadi import cos

import ocp

from .catalogue import classic


@classic(0.048055685860877495, "closed form: Jackson's three arcs of constant control; stated as in COPS 3")
def catalyst_mixing() -> ocp.Problem:
    """The best blend of two catalysts along a tube, with a singular arc."""
    p = ocp.Problem("catalyst_mixing", horizon=1)
    x1 = p.state("x1", initial=1, guess=1)
    x2 = p.state("x2", initial=0, guess=(0, 0.05))
    u = p.control("u", bounds=(0, 1), guess=0.5)
    p.dynamics(x1=u * (10 * x2 - x1), x2=u * (x1 - 10 * x2) - (1 - u) * x2)
    p.maximize(terminal=1 - x1 - x2)
    return p


@classic(44.8044433, "Betts, 3rd edition, example 10.113, as quoted in pydy/pst-notebooks@0d9c2ef")
def rayleigh() -> ocp.Problem:
    """An oscillator under a constraint on state and control together."""
    p = ocp.Problem("rayleigh", horizon=4.5)
    x1 = p.state("x1", initial=-5, guess=(-5, 0))
    x2 = p.state("x2", initial=-5, guess=(-5, 0))
    u = p.control("u", guess=0)
    p.dynamics(x1=x2, x2=-x1 + x2 * (1.4 - 0.14 * x2**2) + 4 * u)
    p.minimize(running=x1**2 + u**2)
    p.constrain(u + x1 / 6 <= 0)
    return p


@classic(6.7241, "Betts, example 10.7, as quoted in csu-hmc/opty@911d150")
def hypersensitive() -> ocp.Problem:
    """Everything happens in the first and the last thousandth of the horizon."""
    p = ocp.Problem("hypersensitive", horizon=10000)
    x = p.state("x", initial=1, final=1.5, guess=(1, 1.5))
    u = p.control("u", guess=0)
    p.dynamics(x=-(x**3) + u)
    p.minimize(running=x**2 + u**2)
    return p


@classic(2.95369916, "Betts, 3rd edition, example 10.144, as quoted in pydy/pst-notebooks@321fe42")
def van_der_pol() -> ocp.Problem:
    """Damping an oscillator under a state constraint of first order."""
    p = ocp.Problem("van_der_pol", horizon=5)
    x = p.state("x", initial=1)
    v = p.state("v", initial=0, bounds=(-0.4, None))
    u = p.control("u")
    p.dynamics(x=v, v=(1 - x**2) * v - x + u)
    p.minimize(running=x**2 + v**2 + u**2)
    return p


@classic(-0.25699696256067867, "closed form; the example neuenhofen-kerrigan-x1 of danielrherber/dt-qp-project")
def totally_singular() -> ocp.Problem:
    """A control that is singular over the whole horizon."""
    p = ocp.Problem("totally_singular", horizon=pi / 2)
    x = p.state("x", initial=0)
    u = p.control("u", bounds=(-1.5, 1))
    p.dynamics(x=x**2 / 2 + u)
    p.minimize(running=x**2 + cos(p.t) * u)
    return p
