"""Two clades of mpox in humans and mammals, in four countries. The rates make it stiff."""

import ocp
from ocp.errors import unknown_name

from .unprinted import Inputs, chosen

CITATION = (
    "Idisi, Oshinubi, Yusuf, Adeniji. Comparative cost-effectiveness analysis of awareness and treatment strategies "
    "for controlling mpox in diverse epidemiological settings. Preprint, doi 10.20944/preprints202507.0661.v1."
)
STRATEGIES = {"u1": ("u1",), "u2": ("u2",), "u1+u2": ("u1", "u2")}

COUNTRIES = ("nigeria", "spain", "italy", "drc")
RATES = {  # Tables 2 and 3, in the order of COUNTRIES
    "Pi_h": (5329.8, 2330.3, 687.3, 8259.8),
    "Pi_m": (1083.9, 9559.5, 1393.5, 956.8),
    "mu_h": (0.0185, 0.0118, 0.0121, 0.0163),
    "mu_m": (0.023, 0.041, 0.5043, 0.2151),
    "epsilon": (0.00088, 0.00023, 4.3e-05, 0.187),
    "theta": (0.00033, 5e-05, 0.0005, 0.02),
    "psi": (0.0116, 0.0309, 0.2212, 0.00053),
    "eta": (0.1038, 7.89, 13.08, 0.8023),
    "tau1": (4.954, 4.645, 9.6082, 4.61),
    "tau2": (0.3922, 0.3853, 2.745, 1.553),
    "delta1": (0.032, 0.0009, 0.018, 0.0001),
    "delta2": (0.5761, 0.4551, 0.1039, 0.5739),
    "delta3": (0.0076, 0.0003, 0.0004, 0.0102),
    "beta_h": (3.81, 6.902, 12.5396, 4.695),
    "beta_hm": (1.81, 2.677, 12.5396, 2.254),
    "beta_m": (0.5419, 44.66, 25.404, 67.28),
    "sigma": (4.117, 3.1741, 1.8953, 9.819),
    "alpha": (0.3336, 2.311, 7.5697, 0.3888),
}
# The paper prints two values of gamma and two sets of weights (w1 to w4, phi1, phi2).
GAMMA = {"table3": (0.0714,) * 4, "table2": (0.6284, 1.072, 1.4317, 0.8703)}
WEIGHTS = {"section4": (20, 3000, 1000, 3000, 1200, 5000), "section3": (40, 30, 10, 30, 10_000, 80_000)}
PEOPLE = (223e6, 47.5e6, 59e6, 102e6)
MAMMALS = (47126, 233159, 2763, 4448)


def unprinted(country: str) -> dict[str, tuple[float, str]]:
    """The initial state, as released."""
    k = COUNTRIES.index(country)
    people = {
        "S": PEOPLE[k] * 86 / 100,
        "E": PEOPLE[k] / 10,
        "I1": PEOPLE[k] / 50,
        "I2": PEOPLE[k] / 50,
        "H": 0,
        "R": 0,
    }
    return {name: (value, "assumed") for name, value in (people | {"Sm": MAMMALS[k], "Im": 100}).items()}


def problem(country: str, gamma: str = "table3", weights: str = "section4", inputs: Inputs = "released") -> ocp.Problem:
    """The controlled model. Susceptibles die at the rate mu_h, as in equation 4; equation 7 prints a plus."""
    for choice, kind, known in (
        (country, "country", COUNTRIES),
        (gamma, "gamma", GAMMA),
        (weights, "weights", WEIGHTS),
    ):
        if choice not in known:
            raise unknown_name(choice, f"choice of {kind}", known)
    k = COUNTRIES.index(country)
    value, note = chosen(f"idisi2025_{country}", unprinted(country), inputs)
    p = ocp.Problem(
        f"idisi2025_{country}", horizon=100, note=f"{CITATION} The horizon of 100 days is printed.", time_unit="days"
    )
    S = p.state("S", initial=value["S"], label="susceptible", note=note["S"])
    E = p.state("E", initial=value["E"], label="exposed", note=note["E"])
    I1 = p.state("I1", initial=value["I1"], label="infected, clade I", note=note["I1"])
    I2 = p.state("I2", initial=value["I2"], label="infected, clade II", note=note["I2"])
    H = p.state("H", initial=value["H"], label="in hospital", note=note["H"])
    R = p.state("R", initial=value["R"], label="recovered", note=note["R"])
    Sm = p.state("Sm", initial=value["Sm"], label="susceptible mammals", note=note["Sm"])
    Im = p.state("Im", initial=value["Im"], label="infected mammals", note=note["Im"])
    u1 = p.control("u1", bounds=(0, 1), label="awareness", note="printed")
    u2 = p.control("u2", bounds=(0, 1), label="treatment", note="printed")

    rates = (p.parameter(name, values[k], "printed") for name, values in RATES.items())
    Pi_h, Pi_m, mu_h, mu_m, epsilon, theta, psi, eta, tau1, tau2, *rest = rates
    delta1, delta2, delta3, beta_h, beta_hm, beta_m, sigma, alpha = rest
    onset = p.parameter("gamma", GAMMA[gamma][k], f"printed ({gamma})")
    w1, w2, w3, w4, phi1, phi2 = (
        p.parameter(name, weight, f"printed ({weights})")
        for name, weight in zip(("w1", "w2", "w3", "w4", "phi1", "phi2"), WEIGHTS[weights], strict=True)
    )

    Nh, Nm = p.output("Nh", S + E + I1 + I2 + H + R), p.output("Nm", Sm + Im)
    prevalence = (I1 + sigma * I2) / Nh
    incidence = (1 - u1) * beta_h * prevalence * S
    mammal_incidence = (alpha * beta_hm * prevalence + beta_m * Im / Nm) * Sm
    p.dynamics(
        S=Pi_h - incidence - mu_h * S + epsilon * R,
        E=incidence - (onset + mu_h) * E,
        I1=(1 - theta) * onset * E - (tau1 + delta1 + mu_h) * I1,
        I2=theta * onset * E - (tau2 + delta2 + mu_h + psi) * I2,
        H=tau1 * I1 + tau2 * I2 - (delta3 + mu_h + eta + u2) * H,
        R=(eta + u2) * H + psi * I2 - (epsilon + mu_h) * R,
        Sm=Pi_m - mammal_incidence - mu_m * Sm,
        Im=mammal_incidence - mu_m * Im,
    )
    p.minimize(running=w1 * E + w2 * I1 + w3 * I2 + w4 * H + (phi1 * u1**2 + phi2 * u2**2) / 2)
    return p
