"""Mpox in humans and rodents, with prevention, isolation and treatment."""

import ocp

from .unprinted import Inputs, chosen

CITATION = (
    "Peter, Madubueze, Ojo et al. Modeling and optimal control of monkeypox with cost-effective strategies. "
    "Modeling Earth Systems and Environment 9 (2023)."
)
STRATEGIES = {
    "1": ("u1",),
    "2": ("u2",),
    "3": ("u3", "u4"),
    "4": ("u1", "u2"),
    "5": ("u1", "u3", "u4"),
    "6": ("u2", "u3", "u4"),
    "7": ("u1", "u2", "u3", "u4"),
}
UNPRINTED = {  # calibrated on the published totals of averted infections
    "Sh": (2.14e8, "calibrated"),
    "Eh": (500, "calibrated"),
    "Ih": (1000, "calibrated"),
    "Jh": (0, "calibrated"),
    "Rh": (0, "calibrated"),
    "Sr": (1000, "calibrated"),
    "Ir": (66000, "calibrated"),
    "rho": (0.5, "calibrated"),
}


def problem(inputs: Inputs = "released") -> ocp.Problem:
    """Equations 9 and 10.

    The labels of the paper's Table 2 do not match its equations one to one, and the Greek names are ours.
    """
    value, note = chosen("peter2023", UNPRINTED, inputs)
    p = ocp.Problem("peter2023", horizon=150, note=f"{CITATION} The horizon of 150 days is printed.", time_unit="days")
    Sh = p.state("Sh", initial=value["Sh"], label="susceptible humans", note=note["Sh"])
    Eh = p.state("Eh", initial=value["Eh"], label="exposed humans", note=note["Eh"])
    Ih = p.state("Ih", initial=value["Ih"], label="infected humans", note=note["Ih"])
    Jh = p.state("Jh", initial=value["Jh"], label="isolated humans", note=note["Jh"])
    Rh = p.state("Rh", initial=value["Rh"], label="recovered humans", note=note["Rh"])
    Sr = p.state("Sr", initial=value["Sr"], label="susceptible rodents", note=note["Sr"])
    Ir = p.state("Ir", initial=value["Ir"], label="infected rodents", note=note["Ir"])
    u1 = p.control("u1", bounds=(0, 1), label="rodent-to-human prevention", note="printed")
    u2 = p.control("u2", bounds=(0, 1), label="human-to-human prevention", note="printed")
    u3 = p.control("u3", bounds=(0, 1), label="isolation", note="printed")
    u4 = p.control("u4", bounds=(0, 1), label="treatment", note="printed")

    Lambda_h = p.parameter("Lambda_h", 64850, "printed")
    Lambda_r = p.parameter("Lambda_r", 0.2, "printed")
    mu_h = p.parameter("mu_h", 0.000303, "printed")
    mu_r = p.parameter("mu_r", 0.002, "printed")
    beta_rh = p.parameter("beta_rh", 0.052466, "printed")
    beta_hh = p.parameter("beta_hh", 0.022325, "printed")
    beta_rr = p.parameter("beta_rr", 0.012458, "printed")
    alpha = p.parameter("alpha", 0.016744, "printed")
    tau = p.parameter("tau", 0.036246, "printed")
    rho = p.parameter("rho", value["rho"], note["rho"])
    delta_h = p.parameter("delta_h", 0.003286, "printed")
    theta_m = p.parameter("theta_m", 1, "assumed, as in equation 9")
    A1, A2, A3 = (p.parameter(f"A{k}", 1, "printed") for k in (1, 2, 3))
    B1, B2, B3, B4 = (p.parameter(f"B{k}", B, "printed") for k, B in enumerate((10, 10, 15, 15), 1))

    Nh, Nr = p.output("Nh", Sh + Eh + Ih + Jh + Rh), p.output("Nr", Sr + Ir)
    incidence = (beta_rh * Ir * (1 - u1) + beta_hh * (Ih + theta_m * Jh) * (1 - u2)) * Sh / Nh
    rodent_incidence = beta_rr * Ir * Sr / Nr
    p.dynamics(
        Sh=Lambda_h - incidence - mu_h * Sh,
        Eh=incidence - (alpha + mu_h) * Eh,
        Ih=alpha * Eh - (mu_h + delta_h + u3 + rho * tau) * Ih,
        Jh=u3 * Ih - (u4 + mu_h) * Jh,
        Rh=rho * tau * Ih + u4 * Jh - mu_h * Rh,
        Sr=Lambda_r - rodent_incidence - mu_r * Sr,
        Ir=rodent_incidence - mu_r * Ir,
    )
    effort = (B1 * u1**2 + B2 * u2**2 + B3 * u3**2 + B4 * u4**2) / 2
    p.minimize(running=A1 * Eh + A2 * Ih + A3 * Jh + effort)
    return p
