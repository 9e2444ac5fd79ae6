"""Epidemic problems with a known optimum."""

import ocp

from .catalogue import classic


@classic(0.5979438027559015, "the lockdown optimisation example of epirecipes/sir-julia@a1546cb")
def sir_lockdown() -> ocp.Problem:
    """The fewest infections in all, for a budget of lockdown."""
    p = ocp.Problem("sir_lockdown", horizon=134.34213362187145)
    S = p.state("S", initial=0.99, bounds=(0, 1), guess=(0.99, 0.4))
    I = p.state("I", initial=0.01, bounds=(0, 1), guess=0.05)
    C = p.state("C", initial=0, bounds=(0, 1), guess=(0, 0.6))
    u = p.control("u", bounds=(0, 0.5), guess=0.1)
    new = p.parameter("beta", 0.5) * (1 - u) * S * I
    p.dynamics(S=-new, I=new - p.parameter("gamma", 0.25) * I, C=new)
    p.minimize(terminal=C)
    p.constrain_integral(u, bounds=(None, 10))
    return p


@classic(2.3380631058711243, "closed form, with Lambert's W; data from epirecipes/sir-julia@a1546cb")
def sir_flatten_curve() -> ocp.Problem:
    """The least lockdown that keeps prevalence under a cap."""
    p = ocp.Problem("sir_flatten_curve", horizon=100)
    S = p.state("S", initial=0.99, bounds=(0, 1), guess=(0.99, 0.3))
    I = p.state("I", initial=0.01, bounds=(0, None), guess=0.05)
    u = p.control("u", bounds=(0, 0.5), guess=0.1)
    new = p.parameter("beta", 0.5) * (1 - u) * S * I
    p.dynamics(S=-new, I=new - p.parameter("gamma", 0.25) * I)
    p.minimize(running=u)
    p.constrain(I <= 0.1)
    return p


@classic(5152.0731, "Betts, 3rd edition, example 10.133, as quoted in pydy/pst-notebooks@0d9c2ef")
def two_strain_tb() -> ocp.Problem:
    """Finding and holding cases of tuberculosis, against a resistant strain."""
    p = ocp.Problem("two_strain_tb", horizon=5)
    S = p.state("S", initial=19000, guess=19000)
    T = p.state("T", initial=250, guess=(250, 15000))
    L1 = p.state("L1", initial=9000, guess=9000)
    L2 = p.state("L2", initial=500, guess=500)
    I1 = p.state("I1", initial=1000, guess=1000)
    I2 = p.state("I2", initial=250, guess=250)
    u1 = p.control("u1", bounds=(0.05, 0.95), guess=0.5)
    u2 = p.control("u2", bounds=(0.05, 0.95), guess=0.5)
    N, mu = p.parameter("N", 30000), p.parameter("mu", 0.0143)
    beta1, beta2, beta3 = p.parameter("beta1", 13), p.parameter("beta2", 13), p.parameter("beta3", 0.029)
    k1, k2, r1, r2 = p.parameter("k1", 0.5), p.parameter("k2", 1), p.parameter("r1", 2), p.parameter("r2", 1)
    relapse, resist = p.parameter("p", 0.4), p.parameter("q", 0.1)
    B1, B2 = p.parameter("B1", 50), p.parameter("B2", 500)

    typical, resistant, lapsed = I1 / N, beta3 * I2 / N, (1 - u2) * r2 * I1
    p.dynamics(
        S=mu * N - (beta1 * typical + resistant + mu) * S,
        T=u1 * r1 * L1 + r2 * I1 - (relapse + resist) * lapsed - (beta2 * typical + resistant + mu) * T,
        L1=(beta1 * S + beta2 * T) * typical + relapse * lapsed - (mu + k1 + u1 * r1 + resistant) * L1,
        L2=resist * lapsed + resistant * (S + L1 + T) - (mu + k2) * L2,
        I1=k1 * L1 - (mu + r2) * I1,
        I2=k2 * L2 - mu * I2,
    )
    p.minimize(running=L2 + I2 + 0.5 * B1 * u1**2 + 0.5 * B2 * u2**2)
    return p
