"""baroudi2023, redone."""

from collections.abc import Mapping
from typing import Any

import ocp

from .. import baroudi2023 as paper
from .account import Account
from .claims import adjoints, number, qualitative

FINAL_VALUES = {"1": ("E", "62", "9"), "2": ("I", "170", "122"), "3": ("A", "380", "70")}
PUBLISHED = {
    claim: text
    for label, (state, without, controlled) in FINAL_VALUES.items()
    for claim, text in (
        (f"Final {state} without control", without),
        (f"Final {state} under strategy {label}", controlled),
    )
}
HELD_OUT = "Final I under strategy 2"
SPILLOVER = (
    "As printed, spillover removes infected animals, so protecting people from them raises Ia, "
    "which the objective counts."
)
LATE = "With the assumed weights and horizon u falls to 0 near the end, so the last values rebound."


def printed_adjoints(p: ocp.Problem) -> dict[str, Any]:
    """The adjoint equations of section 3.3, reading the last one's N as Nh."""
    S, A, I, Sa, Ia, Nh, Na, u, v = (p[name] for name in ("S", "A", "I", "Sa", "Ia", "Nh", "Na", "u", "v"))
    b1, b2, b3, b4, mu, n1, n2 = (p[name] for name in ("beta1", "beta2", "beta3", "beta4", "mu", "n1", "n2"))
    l1, l2, l3, l4, l5, l6, l7, l8 = map(p.costate, p.states)
    return {
        "S": (b1 * A + b2 * I) / Nh * (1 - u) * (l1 - l2) + b3 * Ia / Nh * (1 - v) * (l1 - l4 + l8) + l1 * mu,
        "E": p["alpha1"] * (l1 - l3) + p["alpha2"] * (l1 - l4) + l1 * mu,
        "A": b1 * S / Nh * (1 - v) * (l1 - l2) + p["gamma"] * (l3 - l4) + l3 * n2 + l3 * mu - l5 * n1,
        "I": -1 + b2 * S / Nh * (1 - u) * (l1 - l2) + n2 * (l4 - l5) + l3 * (mu + p["theta"]),
        "H": p["sigma"] * (l5 - l6) + l5 * mu,
        "R": l6 * mu,
        "Sa": b4 * Ia / Na * (l7 - l8) + l7 * mu,
        "Ia": -1 + b3 * S / Nh * (1 - v) * (l1 - l4 + l8) + b4 * Sa / Nh * (l7 - l8) + l8 * mu,
    }


def measured(solutions: Mapping[str, ocp.Solution]) -> dict[str, float]:
    """Our values of the figures in `PUBLISHED`."""
    finals = [solutions[key][state][-1] for label, (state, *_) in FINAL_VALUES.items() for key in ("none", label)]
    return dict(zip(PUBLISHED, finals, strict=True))


def account(inputs: str, progress: bool | None) -> Account:
    """Redo the paper."""
    p, redone = paper.problem(inputs), Account("baroudi2023", paper.CITATION, inputs=inputs)
    comparison = ocp.compare(p, paper.STRATEGIES, burden=["I", "Ia"], recovered="R", progress=progress)
    redone.add_overview(comparison, ["E", "A", "I", "Ia"])
    redone.add_strategies(p, comparison)
    R0 = ocp.epi.reproduction_number(p, ["E", "A", "I", "Ia"])
    redone.add_elasticities(R0, "elasticities", "The elasticities of R0, which the paper does not compute.")

    ours = measured(comparison.solutions)
    idle = f"{SPILLOVER} The optimal v is at most {comparison.solutions['2']['v'].max():.0e}."
    for claim, published in PUBLISHED.items():
        basis = redone.role(fitted=claim != HELD_OUT) or "assumed"
        redone.claim(number(claim, published, ours[claim], basis, idle * (claim == HELD_OUT)))
    for label, (state, *_) in FINAL_VALUES.items():
        before, after = (comparison.solutions[key][state][-1] for key in ("none", label))
        lowered = after < 0.95 * before
        redone.claim(
            qualitative(
                f"Strategy {label} lowers {state}",
                "yes",
                f"from {before:.4g} to {after:.4g} (test: by 5%)",
                lowered,
                "" if lowered else idle if label == "2" else LATE,
                redone.role(fitted=label != "2"),
            )
        )
    worst = max(abs(ours[claim] / float(text) - 1) for claim, text in PUBLISHED.items() if claim != HELD_OUT)
    redone.remark(
        f"Five of the six final values, those that the refit aims at, are within {worst:.2%}.",
        f"The sixth, I under strategy 2, is {ours[HELD_OUT]:.0f} against the published {PUBLISHED[HELD_OUT]}. {idle}",
    )
    audit = ocp.check_adjoint(p, printed_adjoints(p))
    redone.claim(
        adjoints("are not exact", audit.wrong, "They treat Nh and Na as constants."),
        adjoints(
            "differ even with Nh and Na constant",
            audit.wrong_beyond,
            "These may be slips of typesetting; check_adjoint shows each difference.",
        ),
    )
    redone.remark(f"Even with Nh and Na constant, the adjoint equations of {', '.join(audit.wrong_beyond)} differ.")
    return redone
