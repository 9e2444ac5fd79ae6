"""Small problems that many tests share."""

import ocp

METHODS = ["collocation", "multiple_shooting", "indirect"]
DIRECT = METHODS[:2]


def scalar(horizon=1, initial=0, final=None, bounds=(None, None), **control):
    """One state x and one control u, with no dynamics or objective yet."""
    p = ocp.Problem("scalar", horizon=horizon)
    return p, p.state("x", initial=initial, final=final), p.control("u", bounds=bounds, **control)


def lq(horizon=1, a=0, bounds=(None, None)):
    """min ∫ x² + u², x' = a x + u, x(0) = 1. With a = 0 the cost is tanh T."""
    p, x, u = scalar(horizon, initial=1, bounds=bounds)
    p.dynamics(x=p.parameter("a", a) * x + u)
    p.minimize(running=x**2 + p.parameter("r", 1) * u**2)
    return p


def sir(people=1):
    p = ocp.Problem("sir", horizon=100)
    S = p.state("S", initial=0.99 * people)
    I = p.state("I", initial=0.01 * people)
    u = p.control("u", bounds=(0, 0.9))
    infection = (1 - u) * p.parameter("beta", 0.5) * S * I / people
    p.dynamics(S=-infection, I=infection - p.parameter("gamma", 0.25) * I)
    p.minimize(running=I / people + 0.05 * u**2)
    return p
