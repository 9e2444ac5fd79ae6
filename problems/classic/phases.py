"""Problems with phases, jumps, corners or algebraic states."""

import casadi as ca
import numpy as np

import ocp

from .catalogue import classic


@classic(18550.8718638, "the three-phase Goddard example and its test in stevenrhall/yapss@ef71bb2")
def goddard_phases() -> ocp.Problem:
    """Goddard's rocket with its arcs as phases: full thrust, thrust that balances weight and drag, and a coast."""
    g, c, most = 32.174, 1580.9425279876559, 193.044
    p = ocp.Problem("goddard_phases", horizon=ocp.Free(guess=42))
    times = [0, 13, 21, 42]
    h = p.state("h", initial=0, guess=lambda t: np.interp(t, times, [0, 4000, 10000, 18000]))
    v = p.state("v", initial=0, guess=lambda t: np.interp(t, times, [0, 700, 800, 0]))
    m = p.state("m", initial=3, final=1, guess=lambda t: np.interp(t, times, [3, 1.4, 1, 1]))
    t1, t2, u = p.variable("t1", guess=13), p.variable("t2", guess=21), p.control("u", bounds=(0, most))
    thrust, drag = p.piecewise([t1, t2], [most, u, 0]), 5.49153484923381e-05 * v**2 * ca.exp(-h / 23800)
    p.dynamics(h=v, v=(thrust - drag) / m - g, m=-thrust / c)
    p.constrain(m * g == (1 + v / c) * drag, "singular", during=(t1, t2))
    p.maximize(terminal=h)
    return p


@classic(7529.712287, "the Delta III ascent and its test in stevenrhall/yapss@ef71bb2")
def delta_iii() -> ocp.Problem:
    """The largest mass that a launcher, which drops its spent stages, takes to a transfer orbit. In SI units."""
    mu, radius, spin, latitude = 3.986012e14, 6378145.0, 7.29211585e-5, np.radians(28.5)
    pad, carried = radius * np.array([np.cos(latitude), 0, np.sin(latitude)]), [0, spin * radius * np.cos(latitude), 0]
    p = ocp.Problem("delta_iii", horizon=ocp.Free(guess=891, bounds=(261, 961)))
    r = p.state("r", initial=pad, guess=lambda t: pad if t < 150.4 else [4397287, 4243769, 2379475])
    v = p.state("v", initial=carried, guess=lambda t: carried if t < 150.4 else [-5826.7, 7819.6, -3178.4])
    m, u = p.state("m", initial=301454), p.control("u", bounds=(-1.1, 1.1), guess=[0, 1, 0], groups=3)

    burnouts, booster, first, second = [75.2, 150.4, 261], 17010 / 75.2, 95550 / 261, 16820 / 700
    thrust = p.piecewise(burnouts, [4854100, 2968600, 1083100, 110094])
    flow = p.piecewise(burnouts, [6 * booster + first, 3 * booster + first, first, second])
    wind, density = v - spin * ca.vertcat(-r[1], r[0], 0), 1.225 * ca.exp(-(ca.norm_2(r) - radius) / 7200)
    drag = -np.pi * density * ca.sqrt(ca.sumsqr(wind) + 1e-12) * wind  # the speed has no derivative on the pad
    p.dynamics(r=v, v=-mu * r / ca.norm_2(r) ** 3 + (thrust * u + drag) / m, m=-flow)
    for time, dropped in zip(burnouts, (13680, 6840, 8830), strict=True):
        p.jump(time, m=m - dropped)
    p.constrain(ca.sumsqr(u) == 1, "direction")
    p.constrain(ca.norm_2(r) >= radius, "above ground")

    # The orbit's own axes: toward its perigee, along its motion there, and normal to both.
    P = np.array([0.6705207006335206, 0.6471114367219006, 0.36283436783972123])
    Q = np.array([-0.56808826931721, 0.7623936084840564, -0.3098898255942526])
    W = np.array([-0.4771558532451526, 0.0016655949017865877, 0.8788171126619654])
    a, e, momentum = 24361140, 0.7308, ca.cross(r, v)
    eccentricity = ca.cross(v, momentum) / mu - r / ca.norm_2(r)
    p.constrain_final(momentum == np.sqrt(mu * a * (1 - e**2)) * W, "momentum")
    p.constrain_final(ca.dot(eccentricity, P) == e, "eccentricity")
    p.constrain_final(ca.dot(eccentricity, Q) == 0, "perigee")
    p.maximize(terminal=m)
    return p


@classic(2.2624843569, "collocation and single shooting in plain CasADi, which agree to ten decimals")
def pulse_vaccination() -> ocp.Problem:
    """The sizes of four rounds of vaccination. There is no control between them."""
    p = ocp.Problem("pulse_vaccination", horizon=120)
    S, I = p.state("S", initial=0.999, guess=0.7), p.state("I", initial=0.001, guess=0.01)
    beta, gamma, mu = p.parameter("beta", 0.4), p.parameter("gamma", 0.2), p.parameter("mu", 0.002)
    p.dynamics(S=mu - beta * S * I - mu * S, I=beta * S * I - (gamma + mu) * I)
    days, shares = p.parameter("day", [10, 25, 40, 70]), p.variable("share", (0, 0.25), guess=0.1, groups=4)
    for day, share in zip(days, shares, strict=True):
        p.jump(day, S=(1 - share) * S)
    doses = sum(share * p.at(day, S) for day, share in zip(days, shares, strict=True))
    p.minimize(running=I, terminal=doses + 5 * ca.sumsqr(shares))
    return p


@classic(3 - 5**0.5, "closed form: full thrust, a coast and full braking")
def minimum_fuel() -> ocp.Problem:
    """From rest to rest with the least fuel. The coast lies on the corner of |u|."""
    p = ocp.Problem("minimum_fuel", horizon=3)
    p.state("x", initial=0, final=p.parameter("distance", 1))
    v, u = p.state("v", initial=0, final=0), p.control("u", bounds=(-1, 1))
    p.dynamics(x=v, v=u)
    p.minimize(running=ca.fabs(u))
    return p


@classic(12.8738850, "Betts's example 10.103, as quoted in csu-hmc/opty@911d150")
def pendulum_tension() -> ocp.Problem:
    """Bringing a pendulum to rest in Cartesian coordinates, with the tension of its rod as an algebraic state."""
    p, g = ocp.Problem("pendulum_tension", horizon=3), 9.81
    y1, y2 = p.state("y1", 1, final=0, bounds=(-5, 5), guess=0), p.state("y2", 0, bounds=(-5, 5), guess=0)
    y3, y4 = p.state("y3", 0, final=0, bounds=(-5, 5), guess=0), p.state("y4", 0, bounds=(-5, 5), guess=0)
    u, z = p.control("u", guess=0), p.algebraic("z", bounds=(-1, 15), guess=5)
    p.dynamics(y1=y3, y2=y4, y3=-2 * z * y1 + u * y2, y4=-g - 2 * z * y2 - u * y1)
    p.equation(y3**2 + y4**2 - 2 * z - g * y2 == 0)
    p.minimize(running=u**2)
    return p
