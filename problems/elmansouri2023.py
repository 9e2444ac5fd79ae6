"""A discrete-time SEIQR model of mpox."""

import ocp

from .unprinted import Inputs, chosen

CITATION = (
    "El Mansouri, Smouni, Khajji, Labzai, Belam, on a discrete-time SEIQR model of monkeypox and its optimal control."
)
STRATEGIES = {
    "u": ("u",),
    "v": ("v",),
    "w": ("w",),
    "u+v": ("u", "v"),
    "u+w": ("u", "w"),
    "v+w": ("v", "w"),
    "u+v+w": ("u", "v", "w"),
}
UNPRINTED = {"a1": (100, "assumed"), "a2": (100, "assumed"), "a3": (100, "assumed")}


def problem(inputs: Inputs = "released") -> ocp.Problem:
    """System 2, with N the current total.

    The bounds on v and w keep S and I from going negative. Q's own factor is -0.05, as printed.
    With all three controls there are several local optima.
    """
    value, note = chosen("elmansouri2023", UNPRINTED, inputs)
    p = ocp.Problem("elmansouri2023", steps=30, note=f"{CITATION} The 30 steps are assumed.", time_unit="days")
    S = p.state("S", initial=4500, label="susceptible", note="printed")
    E = p.state("E", initial=3500, label="exposed", note="printed")
    I = p.state("I", initial=500, label="infected", note="printed")
    Q = p.state("Q", initial=80, label="quarantined", note="printed")
    R = p.state("R", initial=700, label="recovered", note="printed")
    u = p.control("u", bounds=(0, 1), label="awareness", note="assumed")
    v = p.control("v", bounds=(0, 0.7), label="vaccination", note="assumed")
    w = p.control("w", bounds=(0, 0.63), label="quarantine", note="assumed")

    Lambda = p.parameter("Lambda", 400, "printed")
    beta = p.parameter("beta", 0.25, "printed")
    alpha = p.parameter("alpha", 0.095, "printed")
    lam = p.parameter("lam", 0.1, "printed")
    theta = p.parameter("theta", 0.83, "printed")
    delta = p.parameter("delta", 0.25, "printed")
    mu = p.parameter("mu", 0.02, "printed")
    phi = p.parameter("phi", 0.2, "printed")
    A = p.parameter("A", 1, "assumed")
    a1, a2, a3 = (p.parameter(name, value[name], note[name]) for name in ("a1", "a2", "a3"))

    N = p.output("N", S + E + I + Q + R)
    incidence = beta * (1 - u) * S * E / N
    p.dynamics(
        S=Lambda + (1 - mu) * S - incidence - v * S,
        E=incidence + (1 - mu - alpha) * E,
        I=(1 - mu - delta - lam - w) * I + alpha * E,
        Q=(1 - mu - theta - phi) * Q + (delta + w) * I,
        R=(1 - mu) * R + theta * Q + v * S,
    )
    p.minimize(running=A * I + (a1 * u**2 + a2 * v**2 + a3 * w**2) / 2, terminal=A * I)
    return p
