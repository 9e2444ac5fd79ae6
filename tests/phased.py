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


def pendulum():
    """Betts's example 10.103, quoted as 12.8738850."""
    p = ocp.Problem("pendulum", horizon=3)
    ends = zip((1, 0, 0, 0), (0, None, 0, None), strict=True)
    y1, y2, y3, y4 = (p.state(f"y{k}", *pair, bounds=(-5, 5), guess=0) for k, pair in enumerate(ends, 1))
    u, z = p.control("u", guess=0), p.algebraic("z", bounds=(-1, 15), guess=5)
    p.dynamics(y1=y3, y2=y4, y3=-2 * z * y1 + u * y2, y4=-9.81 - 2 * z * y2 - u * y1)
    p.equation(y3**2 + y4**2 - 2 * z - 9.81 * y2 == 0)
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


def delta_iii():
    """The ascent in four phases: 7529.712287 kg in orbit."""
    mu, Re, om, latitude = 3.986012e14, 6378145.0, 7.29211585e-5, np.radians(28.5)
    pad, spin = Re * np.array([np.cos(latitude), 0, np.sin(latitude)]), np.array([0, om * Re * np.cos(latitude), 0])
    perigee, fastest = np.array([4397287, 4243769, 2379475]), np.array([-5826.7, 7819.6, -3178.4])
    solid, first, second, ends = 17010 / 75.2, 95550 / 261, 16820 / 700, [75.2, 150.4, 261]
    p = ocp.Problem("delta", horizon=ocp.Free(guess=891, bounds=(261, 961)))
    r = p.state("r", initial=pad, guess=lambda t: pad if t < 150.4 else perigee)
    v = p.state("v", initial=spin, guess=lambda t: spin if t < 150.4 else fastest)
    m, u = p.state("m", initial=301454), p.control("u", bounds=(-1.1, 1.1), guess=[0, 1, 0], groups=3)
    wind = v - ca.vertcat(-om * r[1], om * r[0], 0)
    drag = (
        -0.5 * 1.225 * ca.exp(-(ca.norm_2(r) - Re) / 7200) * 0.5 * 4 * np.pi * ca.sqrt(ca.sumsqr(wind) + 1e-12) * wind
    )
    thrust = p.piecewise(ends, [4854100, 2968600, 1083100, 110094])
    flow = p.piecewise(ends, [6 * solid + first, 3 * solid + first, first, second])
    p.dynamics(r=v, v=-mu * r / ca.norm_2(r) ** 3 + (thrust * u + drag) / m, m=-flow)
    for time, dropped in zip(ends, (13680, 6840, 8830), strict=True):
        p.jump(time, m=m - dropped)
    p.constrain(ca.sumsqr(u) == 1)
    p.constrain(ca.norm_2(r) >= Re)
    P = np.array([0.6705207006335206, 0.6471114367219006, 0.36283436783972123])
    Q = np.array([-0.56808826931721, 0.7623936084840564, -0.3098898255942526])
    W = np.array([-0.4771558532451526, 0.0016655949017865877, 0.8788171126619654])
    momentum = ca.cross(r, v)
    eccentricity = ca.cross(v, momentum) / mu - r / ca.norm_2(r)
    p.constrain_final(momentum == np.sqrt(mu * 24361140 * (1 - 0.7308**2)) * W)
    p.constrain_final(ca.dot(eccentricity, P) == 0.7308)
    p.constrain_final(ca.dot(eccentricity, Q) == 0)
    p.maximize(terminal=m)
    return p


def goddard_phases():
    """Full thrust, the singular arc as a path equality, and a coast: 18550.8718638 feet."""
    g, c, most = 32.174, 1580.9425279876559, 193.044
    p = ocp.Problem("goddard", horizon=ocp.Free(guess=42))
    knots = [0, 13, 21, 42]
    h, v, m = (
        p.state(name, initial=way[0], final=1 if name == "m" else None, guess=lambda t, y=way: np.interp(t, knots, y))
        for name, way in (("h", [0, 4000, 10000, 18000]), ("v", [0, 700, 800, 0]), ("m", [3, 1.4, 1, 1]))
    )
    t1, t2, u = p.variable("t1", guess=13), p.variable("t2", guess=21), p.control("u", bounds=(0, most))
    thrust, drag = p.piecewise([t1, t2], [most, u, 0]), 5.49153484923381e-05 * v**2 * ca.exp(-h / 23800)
    p.dynamics(h=v, v=(thrust - drag) / m - g, m=-thrust / c)
    p.constrain(m * g == (1 + v / c) * drag, "singular", during=(t1, t2))
    p.maximize(terminal=h)
    return p
