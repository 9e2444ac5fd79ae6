"""elmansouri2023, redone."""

from typing import Any

import numpy as np

import ocp

from .. import elmansouri2023 as paper
from .account import Account
from .claims import adjoints, number, qualitative


def printed_adjoints(p: ocp.Problem) -> dict[str, Any]:
    """System 5."""
    S, E, N, u, v, w, mu, beta = (p[name] for name in ("S", "E", "N", "u", "v", "w", "mu", "beta"))
    z1, z2, z3, z4, z5 = map(p.costate, p.states)
    return {
        "S": z1 * (1 - mu) + beta * (1 - u) * E / N * (z2 - z1) + v * (z5 - z1),
        "E": z2 * (1 - mu) + (z2 - z1) * beta * (1 - u) * S / N + p["alpha"] * (z3 - z2),
        "I": p["A"] + z3 * (1 - mu - p["lam"]) + (z4 - z3) * (w + p["delta"]),
        "Q": (z5 - z4) * p["theta"] + z4 * (1 - mu - p["phi"]),
        "R": z5 * (1 - mu),
    }


def account(progress: bool | None) -> Account:
    """Redo the paper."""
    p, redone = paper.problem(), Account("elmansouri2023", paper.CITATION)
    comparison = ocp.compare(p, paper.STRATEGIES, burden="I", recovered="R", progress=progress)
    redone.add_strategies(p, comparison)
    R0 = ocp.epi.reproduction_number(p, ["E", "I", "Q"])
    redone.add_elasticities(R0, "elasticities", "The elasticities of R0, which the paper does not compute.")

    none, vaccine, quarantine = (comparison.solutions[label] for label in ("none", "v", "w"))
    moved = max(np.abs(quarantine[state] / none[state] - 1).max() for state in ("S", "E"))
    weights = "It depends on the weights and bounds, which are not printed."
    audit = ocp.check_adjoint(p, printed_adjoints(p))
    redone.claim(
        qualitative(
            "Quarantine: I on day 3",
            "halved",
            f"{quarantine['I'][3]:.0f} against {none['I'][3]:.0f} without control (test: at most half)",
            quarantine["I"][3] <= none["I"][3] / 2,
        ),
        number("Vaccination: R at the start", "700", vaccine["R"][0], "printed"),
        number("Vaccination: R on day 5", "4000", vaccine["R"][5], "assumed", weights),
        qualitative(
            "Vaccination: I on day 25",
            "about 0",
            f"{vaccine['I'][25]:.0f} against {none['I'][25]:.0f} without control (test: under 5% of that)",
            vaccine["I"][25] < 0.05 * none["I"][25],
            "With the printed alpha and mu, E falls by at most 11.5% a day under any control, and it feeds I.",
        ),
        qualitative(
            "Quarantine: its effect on S and E",
            "none",
            f"at most {moved:.2%} (test: under 5%)",
            moved < 0.05,
            "The effect is small but real: the printed death rate is higher in Q than in I, so quarantine lowers N.",
        ),
        adjoints("are not exact", audit.wrong, "They treat N as a constant, but births and deaths change it."),
        adjoints("differ even with N constant", audit.wrong_beyond),
    )
    return redone
