"""Mpox in humans and animals, with two kinds of protection and a terminal cost."""

import ocp

from .unprinted import Inputs, chosen

CITATION = (
    "Baroudi, Gourram, Labzai, Belam. Mathematical modeling and monkeypox's optimal control strategy. "
    "Communications in Mathematical Biology and Neuroscience 2023:110."
)
STRATEGIES = {"1": ("u",), "2": ("v",), "3": ("u", "v")}  # the paper describes its third only loosely
UNPRINTED = {
    "horizon": (100, "assumed"),
    "S": (1000, "assumed"),
    "E": (200, "assumed"),
    "A": (100, "assumed"),
    "I": (100, "assumed"),
    "H": (50, "assumed"),
    "R": (20, "assumed"),
    "Sa": (800, "assumed"),
    "Ia": (100, "assumed"),
    "u_max": (1, "assumed"),
    "cost_u": (100, "assumed"),
    "cost_v": (100, "assumed"),
}


def problem(inputs: Inputs = "released") -> ocp.Problem:
    """System 2 as printed, in which spillover also removes infected animals. One `mu` serves all eight states."""
    value, note = chosen("baroudi2023", UNPRINTED, inputs)
    days = value["horizon"]
    p = ocp.Problem(
        "baroudi2023",
        horizon=days,
        note=f"{CITATION} The horizon of {days:g} days is {note['horizon']}.",
        time_unit="days",
    )
    S = p.state("S", initial=value["S"], label="susceptible", note=note["S"])
    E = p.state("E", initial=value["E"], label="exposed", note=note["E"])
    A = p.state("A", initial=value["A"], label="asymptomatic", note=note["A"])
    I = p.state("I", initial=value["I"], label="symptomatic", note=note["I"])
    H = p.state("H", initial=value["H"], label="in hospital", note=note["H"])
    R = p.state("R", initial=value["R"], label="recovered", note=note["R"])
    Sa = p.state("Sa", initial=value["Sa"], label="susceptible animals", note=note["Sa"])
    Ia = p.state("Ia", initial=value["Ia"], label="infected animals", note=note["Ia"])
    u = p.control("u", bounds=(0, value["u_max"]), label="protection from people", note=note["u_max"])
    v = p.control("v", bounds=(0, 1), label="protection from animals", note="assumed")

    Lambda = p.parameter("Lambda", 30, "printed")
    Lambda1 = p.parameter("Lambda1", 20, "printed")
    beta1 = p.parameter("beta1", 0.6, "printed")
    beta2 = p.parameter("beta2", 0.6, "printed")
    beta3 = p.parameter("beta3", 0.63, "printed")
    beta4 = p.parameter("beta4", 0.23, "printed")
    sigma = p.parameter("sigma", 0.28, "printed")
    mu = p.parameter("mu", 0.02, "printed")
    n1 = p.parameter("n1", 0.008, "printed")
    n2 = p.parameter("n2", 0.08, "printed")
    gamma = p.parameter("gamma", 0.005, "printed")
    alpha1 = p.parameter("alpha1", 0.1, "printed")
    alpha2 = p.parameter("alpha2", 0.2, "printed")
    theta = p.parameter("theta", 0.08, "printed")
    cost_u = p.parameter("cost_u", value["cost_u"], note["cost_u"])
    cost_v = p.parameter("cost_v", value["cost_v"], note["cost_v"])

    Nh, Na = p.output("Nh", S + E + A + I + H + R), p.output("Na", Sa + Ia)
    human = (beta1 * A + beta2 * I) * S / Nh * (1 - u)
    spillover = beta3 * S * Ia / Nh * (1 - v)
    animal = beta4 * Sa * Ia / Na
    p.dynamics(
        S=Lambda - human - spillover - mu * S,
        E=human - (alpha1 + alpha2 + mu) * E,
        A=alpha1 * E - (n1 + gamma + mu) * A,
        I=alpha2 * E + gamma * A + spillover - (mu + theta + n2) * I,
        H=n1 * A + n2 * I - (sigma + mu) * H,
        R=sigma * H - mu * R,
        Sa=Lambda1 - animal - mu * Sa,
        Ia=animal - spillover - mu * Ia,
    )
    p.minimize(running=I + Ia + cost_u / 2 * u**2 + cost_v / 2 * v**2, terminal=I + Ia)
    return p
