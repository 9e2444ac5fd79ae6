"""Small problems of each kind, with closed forms. Any two can share a horizon, and their optimal costs then add.

Each declares its own names, which end in `tag`, and returns its running cost, its terminal cost and their optimum.
"""

import casadi as ca
import numpy as np
from scipy import integrate


def steered(p, tag, initial=0, final=None, **control):
    x, u = p.state(f"x{tag}", initial=initial, final=final), p.control(f"u{tag}", **control)
    p.dynamics({f"x{tag}": u})
    return x, u


def vector(rng, p, tag, T):
    start, turn = rng.normal(size=2), np.linalg.qr(rng.normal(size=(2, 2)))[0]
    x, u = p.state(f"x{tag}", initial=start), p.control(f"u{tag}", groups=2)
    p.dynamics({f"x{tag}": p.parameter(f"B{tag}", turn) @ u})
    return ca.sumsqr(x) + ca.sumsqr(u), 0, start @ start * np.tanh(T)


def held(rng, p, tag, T):
    _, u = steered(p, tag, final=1, hold=T / rng.integers(2, 30))
    return u**2, 0, 1 / T


def data(rng, p, tag, T):
    times = np.linspace(0, T, rng.integers(3, 12))
    gains = rng.uniform(0.5, 2, len(times))
    gain, u = p.signal(f"d{tag}", times, gains), p.control(f"u{tag}")
    p.state(f"x{tag}", initial=0, final=1)
    p.dynamics({f"x{tag}": gain * u})
    return u**2, 0, 3 / (np.diff(times) @ (gains[1:] ** 2 + gains[1:] * gains[:-1] + gains[:-1] ** 2))


def jump(rng, p, tag, T):
    (x, u), gain, time = steered(p, tag, final=1), rng.uniform(-2, 2), T * rng.uniform(0.1, 0.9)
    p.jump(time, {f"x{tag}": gain * x})
    return u**2, 0, 1 / (gain**2 * time + T - time)


def chosen_jump(rng, p, tag, T):
    (x, u), more, price = steered(p, tag, final=2), rng.uniform(0.5, 4), 10 ** rng.uniform(-1.3, 0.5)
    time, best = p.variable(f"s{tag}", bounds=(0, T)), np.clip((np.sqrt(4 * more / price) - T) / more, 0, T)
    p.jump(time, {f"x{tag}": np.sqrt(1 + more) * x})
    return u**2, price * time, 4 / (more * best + T) + price * best


def waypoint(rng, p, tag, T):
    (x, u), price = steered(p, tag), 10 ** rng.uniform(-1, 1)
    time, best = p.variable(f"s{tag}", bounds=(0.1, None), guess=rng.uniform(0.2, T)), min(price**-0.5, T)
    p.constrain_final(p.at(time, x) == 1)
    return u**2, price * time, 1 / best + price * best


def window(rng, p, tag, T):
    (x, u), (start, end) = steered(p, tag, final=0), T * np.sort(rng.uniform(0.1, 0.9, 2))
    p.constrain(x >= 1, during=(start, end))
    return u**2, 0, 1 / start + 1 / (T - end)


def stop(rng, p, tag, T):
    x, time = p.state(f"x{tag}", initial=0), p.variable(f"s{tag}", bounds=(0, T))
    aim, price = T * rng.uniform(0.2, 1.8), rng.uniform(0.1, 1)
    running = [p.piecewise([time], [1, 0]), ca.if_else(2 * p.t >= 2 * time, 0, 1), p.t**2 < time**2][rng.integers(3)]
    p.dynamics({f"x{tag}": running})
    best = min(aim / (1 + price), T)
    return 0, (x - aim) ** 2 + price * time**2, (best - aim) ** 2 + price * best**2


def boost(rng, p, tag, T):
    x, u, bonus = p.state(f"x{tag}", initial=0), p.control(f"u{tag}", bounds=(0, 5)), rng.uniform(0.3, 4)
    p.dynamics({f"x{tag}": u + ca.if_else(x > 1, bonus, 0)})
    return u**2 / 2, -x, np.sqrt(2 * bonus + 1) - 1 - T * (bonus + 0.5)


def fine(rng, p, tag, T):
    """Going down to the level costs (1 - level)²/time + fine × time."""
    (x, u), level, price = steered(p, tag, initial=1, bounds=(-5, 5)), rng.uniform(0.1, 0.9), rng.uniform(0.2, 3)
    above = [x > level, ca.if_else(x <= level, 0, 1), (1 + ca.sign(x - level)) / 2][rng.integers(3)]
    return u**2 + price * above, 0, min(price * T, 2 * (1 - level) * np.sqrt(price))


def fuel(rng, p, tag, T):
    (x, u), price = steered(p, tag), rng.uniform(0.5, 4)
    size = [ca.fabs(u), ca.fmax(u, -u), ca.if_else(u > 0, u, -u)][rng.integers(3)]
    best = max(2 - price, 0) / (2 + 2 * T)
    return u**2 + price * size, (x - 1) ** 2, T * (best**2 + price * best) + (T * best - 1) ** 2


def corner(rng, p, tag, T):
    """x comes to rest at zero, on the corner."""
    (x, u), arrival = steered(p, tag, initial=1), T * rng.uniform(0.3, 0.9)
    size = ca.fabs(x) if rng.random() < 0.5 else p.lookup(f"g{tag}", x, [-3, 0, 3], [6, 0, 3], "linear")
    return u**2 + 4 / arrival**2 * size, 0, 8 / 3 / arrival


def peak(rng, p, tag, T):
    x, u = p.state(f"x{tag}", initial=0), p.control(f"u{tag}")
    turn, price = T * rng.uniform(0.2, 0.9), rng.uniform(0.2, 1.8)
    p.dynamics({f"x{tag}": ca.if_else(p.t < turn, 1, -1) - u})
    return u**2, price * p.peak(x), turn * (price - price**2 / 4)


def rate(rng, p, tag, T):
    speed = 1 / (T * rng.uniform(0.2, 0.9))
    p.state(f"x{tag}", initial=0)
    u = p.control(f"u{tag}", bounds=(-2, 2), rate=speed, initial=0)
    p.dynamics({f"x{tag}": u})
    return (u - 1) ** 2, 0, 1 / (3 * speed)


def algebraic(rng, p, tag, T):
    """A leaking tank, whose best level has the second derivative 1/2."""
    slope = rng.uniform(0, 2)
    level = np.polynomial.Polynomial([1, slope, 0.25])
    h, u = p.state(f"x{tag}", initial=1, final=level(T)), p.control(f"u{tag}")
    q = p.algebraic(f"q{tag}", bounds=(0, None))
    p.dynamics({f"x{tag}": u - q})
    p.equation(q**2 == h)
    return u**2, 0, integrate.quad(lambda t: (level.deriv()(t) + np.sqrt(level(t))) ** 2, 0, T, epsrel=1e-12)[0]


def delay(rng, p, tag, T):
    u, wait = p.control(f"u{tag}"), T * rng.uniform(0.1, 0.6)
    p.state(f"x{tag}", initial=0, final=1)
    p.dynamics({f"x{tag}": p.delayed(u, wait)})
    return u**2, 0, 1 / (T - wait)


PARTS = [vector, jump, chosen_jump, waypoint, window, stop, boost, fine, fuel, corner, peak, rate, algebraic, delay]
PARTS += [held, data]
