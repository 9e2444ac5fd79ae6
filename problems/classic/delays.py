"""Problems with constant delays."""

from math import tanh

import casadi as ca

import ocp

from .catalogue import classic

GOELLMANN = "the example of Goellmann, Kern and Maurer, Optimal Control Applications and Methods 30 (2009) 341-365"


def _goellmann(name: str, horizon: float) -> ocp.Problem:
    p = ocp.Problem(name, horizon=horizon)
    x = p.state("x", initial=1, guess=1)
    u = p.control("u", guess=0)
    p.dynamics(x=p.delayed(x, 1) * p.delayed(u, 2))
    p.minimize(running=x**2 + u**2)
    return p


@classic(2 + tanh(1), f"closed form, for {GOELLMANN}")
def goellmann_delay() -> ocp.Problem:
    """A delay in the state and a longer one in the control."""
    return _goellmann("goellmann_delay", 3)


@classic(3.10812211, f"Betts, example 10.50, as quoted in csu-hmc/opty@911d150; after {GOELLMANN}")
def goellmann_constrained() -> ocp.Problem:
    """The same delays over a longer horizon, with a constraint on the state and the control together."""
    p = _goellmann("goellmann_constrained", 6)
    p.constrain(p["x"] + p["u"] >= 0.3)
    return p


@classic(2.65326052, "a separate collocation, and a forward-backward sweep extrapolated in its step")
def delayed_vaccination() -> ocp.Problem:
    """People become infectious 4 days after infection, and vaccination acts 10 days after it is ordered."""
    p = ocp.Problem("delayed_vaccination", horizon=100)
    S = p.state("S", initial=0.99, guess=0.99)
    I = p.state("I", initial=0.005, guess=0.005)
    u = p.control("u", bounds=(0, 0.03), guess=0.015)
    beta, gamma, mu = p.parameter("beta", 0.5), p.parameter("gamma", 0.2), p.parameter("mu", 0.002)
    latency, wait = p.parameter("latency", 4), p.parameter("wait", 10)
    p.dynamics(
        S=mu - beta * S * I - mu * S - p.delayed(u, wait) * S,
        I=ca.exp(-latency * mu) * beta * p.delayed(S, latency) * p.delayed(I, latency) - (gamma + mu) * I,
    )
    p.minimize(running=I + 20 * u**2)
    return p
