"""Mpox with contaminated surfaces, in fractions of a population."""

import ocp

from .unprinted import Inputs, chosen

CITATION = (
    "Hassan, Aldila, Noor Aziz. Optimal control and stability analysis of monkeypox transmission dynamics with "
    "the impact of contaminated surfaces. Frontiers in Applied Mathematics and Statistics 10:1372579 (2024)."
)
STRATEGIES = {
    "1": ("u1",),
    "2": ("u2",),
    "3": ("u3",),
    "4": ("u1", "u2"),
    "5": ("u1", "u3"),
    "6": ("u2", "u3"),
    "7": ("u1", "u2", "u3"),
}
UNPRINTED = {  # calibrated on the published changes at day 50 and the control levels
    "s": (0.935, "calibrated"),
    "e": (0.05, "calibrated"),
    "i": (0.015, "calibrated"),
    "c": (0, "calibrated"),
    "u1_max": (1, "assumed"),
    "u2_max": (1, "assumed"),
    "u3_max": (1, "assumed"),
    "omega1": (1, "assumed"),
    "omega2": (1, "assumed"),
    "omega3": (1, "assumed"),
    "phi1": (0.0001, "calibrated"),
    "phi2": (0.125, "calibrated"),
    "phi3": (0.002, "calibrated"),
}


def problem(inputs: Inputs = "released") -> ocp.Problem:
    """Equations 7 and 8."""
    value, note = chosen("hassan2024", UNPRINTED, inputs)
    p = ocp.Problem("hassan2024", horizon=50, note=f"{CITATION} The horizon of 50 days is assumed.", time_unit="days")
    s = p.state("s", initial=value["s"], label="susceptible", note=note["s"])
    e = p.state("e", initial=value["e"], label="exposed", note=note["e"])
    i = p.state("i", initial=value["i"], label="infected", note=note["i"])
    c = p.state("c", initial=value["c"], label="contamination", note=note["c"])
    u1 = p.control("u1", bounds=(0, value["u1_max"]), label="self-protection", note=note["u1_max"])
    u2 = p.control("u2", bounds=(0, value["u2_max"]), label="hospitalisation", note=note["u2_max"])
    u3 = p.control("u3", bounds=(0, value["u3_max"]), label="disinfection", note=note["u3_max"])

    mu_h = p.parameter("mu_h", 1 / (79 * 365), "printed")
    beta_h = p.parameter("beta_h", 0.2084, "printed")
    beta_p = p.parameter("beta_p", 7.6977e-8 * 338_289_625, "printed, as beta_c times the population")
    gamma = p.parameter("gamma", 1 / 14, "printed")
    gamma0 = p.parameter("gamma0", 1 / 7, "printed")
    gamma1 = p.parameter("gamma1", 1 / 3, "printed")
    alpha = p.parameter("alpha", 0.0004, "printed")
    mu_p = p.parameter("mu_p", 1 / 15, "printed")
    xi1 = p.parameter("xi1", 0.5, "printed")
    xi2 = p.parameter("xi2", 0.3, "printed")
    omega1, omega2, omega3 = (p.parameter(name, value[name], note[name]) for name in ("omega1", "omega2", "omega3"))
    phi1, phi2, phi3 = (p.parameter(name, value[name], note[name]) for name in ("phi1", "phi2", "phi3"))

    k1 = p.output("k1", xi1 * u1**2 + 2 * xi2 * u1 * (1 - u1) + (1 - u1) ** 2)
    k2 = p.output("k2", gamma1 * u2 + (1 - u2) * gamma0)
    p.output("r", 1 - s - e - i)
    incidence = (k1 * beta_h * i + beta_p * c) * s
    p.dynamics(
        s=(1 - s) * mu_h - incidence,
        e=incidence - (gamma + mu_h) * e,
        i=gamma * e - (k2 + mu_h) * i,
        c=alpha * i - (mu_p + u3) * c,
    )
    p.minimize(running=omega1 * e + omega2 * i + omega3 * c + phi1 * u1**2 + phi2 * u2**2 + phi3 * u3**2)
    return p
