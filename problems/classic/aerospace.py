"""Problems of flight, all with a free final time."""

from math import pi, radians

from casadi import cos, exp, sin

import ocp

from .catalogue import classic


@classic(0.824759143157, "the cycloid; value printed in the application examples of PSOPT/psopt@8471bca, table 1")
def brachistochrone() -> ocp.Problem:
    """The curve of quickest descent."""
    p = ocp.Problem("brachistochrone", horizon=ocp.Free(guess=1, bounds=(0.05, 10)))
    p.state("x", initial=0, final=2, guess=(0, 2))
    p.state("y", initial=0, final=2, guess=(0, 2))
    v = p.state("v", initial=0, guess=(0, 6))
    theta = p.control("theta", bounds=(0, pi), guess=0.8)
    g = p.parameter("g", 9.8)
    p.dynamics(x=v * sin(theta), y=v * cos(theta), v=g * cos(theta))
    p.minimize(terminal=p.tf)
    return p


@classic(18550.8718638, "the one-phase Goddard example and its test in stevenrhall/yapss@ef71bb2")
def goddard() -> ocp.Problem:
    """The highest flight of a rocket: full thrust, a singular arc, then coasting."""
    p = ocp.Problem("goddard", horizon=ocp.Free(guess=40, bounds=(10, 100)))
    h = p.state("h", initial=0, bounds=(0, None), guess=(0, 18000))
    v = p.state("v", initial=0, bounds=(0, None), guess=(0, 500))
    m = p.state("m", initial=3, final=1, bounds=(1, 3), guess=(3, 1))
    thrust = p.control("thrust", bounds=(0, 193.044), guess=96)
    g = p.parameter("g", 32.174)
    sigma = p.parameter("sigma", 5.49153484923381e-05)
    c = p.parameter("c", 1580.942527987656)
    h0 = p.parameter("h0", 23800)
    drag = sigma * v**2 * exp(-h / h0)
    p.dynamics(h=v, v=(thrust - drag) / m - g, m=-thrust / c)
    p.maximize(terminal=h)
    return p


@classic(34.1412, "Betts's problem without a heating limit, as quoted in the tests of OpenMDAO/dymos@5bfbe39")
def shuttle_reentry() -> ocp.Problem:
    """The greatest cross-range of a gliding reentry, in degrees. The constants are those of TrajectoLab's example."""
    p = ocp.Problem("shuttle_reentry", horizon=ocp.Free(guess=2000, bounds=(100, 4000)))
    steep, entry, arrival = radians(89), radians(-1), radians(-5)
    h = p.state("h", initial=260000, final=80000, bounds=(0, None), guess=(260000, 80000))
    p.state("phi", initial=0, guess=0)
    theta = p.state("theta", initial=0, bounds=(-steep, steep), guess=0)
    v = p.state("v", initial=25600, final=2500, bounds=(1, None), guess=(25600, 2500))
    gamma = p.state("gamma", initial=entry, final=arrival, bounds=(-steep, steep), guess=(entry, arrival))
    psi = p.state("psi", initial=pi / 2, guess=pi / 2)
    alpha = p.control("alpha", bounds=(-pi / 2, pi / 2), guess=0.3)
    beta = p.control("beta", bounds=(-steep, radians(1)), guess=(radians(-75), 0))
    mu = p.parameter("mu", 1.4076539e16)
    Re = p.parameter("Re", 20902900)
    area = p.parameter("area", 2690)
    rho0 = p.parameter("rho0", 0.002378)
    hr = p.parameter("hr", 23800)
    m = p.parameter("m", 203000 / 32.174)
    a0, a1 = p.parameter("a0", -0.20704), p.parameter("a1", 0.029244)
    b0, b1, b2 = p.parameter("b0", 0.07854), p.parameter("b1", -0.0061592), p.parameter("b2", 0.000621408)
    deg = p.parameter("deg", 180 / pi)

    r, attack = Re + h, alpha * deg
    g, q = mu / r**2, 0.5 * rho0 * exp(-h / hr) * v**2 * area
    lift, drag = q * (a0 + a1 * attack), q * (b0 + b1 * attack + b2 * attack**2)
    p.dynamics(
        h=v * sin(gamma),
        phi=v / r * cos(gamma) * sin(psi) / cos(theta),
        theta=v / r * cos(gamma) * cos(psi),
        v=-drag / m - g * sin(gamma),
        gamma=lift * cos(beta) / (m * v) + cos(gamma) * (v / r - g / v),
        psi=lift * sin(beta) / (m * v * cos(gamma)) + v * cos(gamma) * sin(psi) * sin(theta) / (r * cos(theta)),
    )
    p.maximize(terminal=theta * deg)
    return p
