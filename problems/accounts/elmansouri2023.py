"""elmansouri2023, redone."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import ocp

from .. import elmansouri2023 as paper
from .account import Account
from .claims import adjoints, number, qualitative

PUBLISHED = {"Quarantine: I on day 3, as a share of I without control": "0.5", "Vaccination: R on day 5": "4000"}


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


def measured(solutions: Mapping[str, ocp.Solution]) -> dict[str, float]:
    """Our values of the figures in `PUBLISHED`."""
    share = solutions["w"]["I"][3] / solutions["none"]["I"][3]
    return dict(zip(PUBLISHED, (share, solutions["v"]["R"][5]), strict=True))


def account(inputs: str, progress: bool | None) -> Account:
    """Redo the paper."""
    p, redone = paper.problem(inputs), Account("elmansouri2023", paper.CITATION, inputs=inputs)
    comparison = ocp.compare(p, paper.STRATEGIES, burden="I", recovered="R", progress=progress)
    redone.add_overview(comparison, ["S", "E", "I", "R"], discrete=True)
    redone.add_strategies(p, comparison)
    R0 = ocp.epi.reproduction_number(p, ["E", "I", "Q"])
    redone.add_elasticities(R0, "elasticities", "The elasticities of R0, which the paper does not compute.")

    none, vaccine, quarantine = (comparison.solutions[label] for label in ("none", "v", "w"))
    moved = max(np.abs(quarantine[state] / none[state] - 1).max() for state in ("S", "E"))
    ours, held_out = measured(comparison.solutions), redone.role(fitted=False)
    audit = ocp.check_adjoint(p, printed_adjoints(p))
    redone.claim(
        *(number(claim, text, ours[claim], redone.role(fitted=True) or "assumed") for claim, text in PUBLISHED.items()),
        number("Vaccination: R at the start", "700", vaccine["R"][0], "printed"),
        qualitative(
            "Vaccination: I on day 25",
            "about 0",
            f"{vaccine['I'][25]:.0f} against {none['I'][25]:.0f} without control (test: under 5% of that)",
            vaccine["I"][25] < 0.05 * none["I"][25],
            "With the printed alpha and mu, E falls by at most 11.5% a day under any control, and it feeds I.",
            held_out,
        ),
        qualitative(
            "Quarantine: its effect on S and E",
            "none",
            f"at most {moved:.2%} (test: under 5%)",
            moved < 0.05,
            "The effect is small but real: the printed death rate is higher in Q than in I, so quarantine lowers N.",
            held_out,
        ),
        adjoints("are not exact", audit.wrong, "They treat N as a constant, but births and deaths change it."),
        adjoints("differ even with N constant", audit.wrong_beyond),
    )
    share, recovered = ours.values()
    redone.remark(
        f"Quarantine leaves {share:.0%} of I on day 3, and vaccination takes R to {recovered:.0f} by day 5. "
        "The paper has a half and about 4000.",
        f"Vaccination leaves I at {vaccine['I'][25]:.0f} on day 25, where the paper has about 0.",
    )
    return redone
