"""Problems of saving and investment."""

import math

from casadi import exp, log

import ocp

from .catalogue import classic


@classic(100 * math.exp(4), "closed form; Lenhart and Workman's lab 11, as stated in nikihowe/myriad@12c6309")
def timber_harvest() -> ocp.Problem:
    """The share of a timber farm's revenue to reinvest: all of it until t = 4, and then none."""
    p = ocp.Problem("timber_harvest", horizon=5)
    x = p.state("x", initial=100, label="production")
    u = p.control("u", bounds=(0, 1), label="share reinvested")
    r, k = p.parameter("r", 0), p.parameter("k", 1)
    p.dynamics(x=k * u * x)
    p.maximize(running=exp(-r * p.t) * (1 - u) * x)
    return p


def _utility_of_best_saving(k: float, alpha: float, beta: float, steps: int) -> float:
    """With n steps left, it is best to consume the share (1 - αβ) / (1 - (αβ)ⁿ) of output."""
    total = 0.0
    for t in range(steps):
        share = (1 - alpha * beta) / (1 - (alpha * beta) ** (steps - t))
        total += beta**t * math.log(share * k**alpha)
        k = (1 - share) * k**alpha
    return total


@classic(
    _utility_of_best_saving(0.05, 0.36, 0.96, 50),
    "closed form; Brock and Mirman's growth model (1972) without its shocks, with figures of our own",
)
def brock_mirman() -> ocp.Problem:
    """Consuming or saving, in discrete time, when capital lasts for one step."""
    p = ocp.Problem("brock_mirman", steps=50)
    k = p.state("k", initial=0.05, bounds=(0, None), label="capital")
    c = p.control("c", bounds=(0, None), label="consumption")
    alpha, beta = p.parameter("alpha", 0.36), p.parameter("beta", 0.96)
    p.dynamics(k=k**alpha - c)
    p.maximize(running=beta**p.t * log(c))
    return p
