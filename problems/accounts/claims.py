"""Claims, each with a status that follows from its numbers by a fixed rule."""

import math
from dataclasses import dataclass
from decimal import Decimal

REPRODUCED = "reproduced from printed inputs"
MATCHED = "matched using calibrated inputs"
CONSISTENT = "qualitatively consistent"
PREDICTED = "matched, though held out"
DIFFERS = "differs"
UNCHECKABLE = "not checkable"

FITTED, HELD_OUT = "fitted", "held out"  # a claim's part in the calibration of the refitted inputs

ROUNDED_INPUTS = 1e-5  # relative: what inputs printed to five digits allow
UNPRINTED_INPUTS = 0.05  # relative: for every result that rests on an input that is not printed

# The status within the tolerance and outside it, by the weakest of the inputs that a number rests on.
STATUSES = {
    "printed": (REPRODUCED, DIFFERS),
    "calibrated": (MATCHED, DIFFERS),
    "assumed": (CONSISTENT, UNCHECKABLE),
    FITTED: (MATCHED, DIFFERS),
    HELD_OUT: (PREDICTED, DIFFERS),
}
REASONS = {
    ("calibrated", True): "No evidence: the inputs were calibrated.",
    ("calibrated", False): "The calibrated inputs only stand in for the paper's unprinted ones.",
    ("assumed", False): "The paper omits inputs that this depends on.",
    (FITTED, False): "The fit found no inputs that meet this and the other figures together.",
    (HELD_OUT, False): "The refitted inputs only stand in for the paper's unprinted ones.",
}


@dataclass(frozen=True)
class Claim:
    """A row of the table of claims. With refitted inputs, `fit` says whether it was fitted or held out."""

    claim: str
    published: float | str
    ours: float | str
    difference: float
    tolerance: float
    status: str
    note: str
    fit: str = ""


def number(claim: str, published: str, ours: float, inputs: str, note: str = "") -> Claim:
    """A published number, given as printed, against ours.

    From printed inputs, the tolerance is half a unit of its last digit, or `ROUNDED_INPUTS` if that is more.
    """
    value, rounding = float(published), 10.0 ** int(Decimal(published).as_tuple().exponent) / 2
    tolerance = max(rounding, ROUNDED_INPUTS * abs(value)) if inputs == "printed" else UNPRINTED_INPUTS * abs(value)
    within = bool(abs(ours - value) <= tolerance)
    reason = note or REASONS.get((inputs, within), "")
    status, fit = STATUSES[inputs][not within], inputs if inputs in (FITTED, HELD_OUT) else ""
    return Claim(claim, value, float(ours), float(ours) - value, tolerance, status, reason, fit)


def exact(claim: str, published: str, ours: str, note: str = "") -> Claim:
    """A finding that needs printed inputs only, and must come out the same to the letter."""
    return Claim(claim, published, ours, math.nan, math.nan, REPRODUCED if published == ours else DIFFERS, note)


def adjoints(fault: str, states: list[str], note: str = "") -> Claim:
    """A paper's implied claim that none of its adjoint equations has `fault`, against the `states` whose do."""
    return exact(f"Adjoint equations that {fault}", "none", ", ".join(states) or "none", note)


def qualitative(claim: str, published: str, ours: str, holds: object, note: str = "", fit: str = "") -> Claim:
    """A statement in words. `ours` gives the measurement and the test that `holds` is the result of."""
    return Claim(claim, published, ours, math.nan, math.nan, CONSISTENT if holds else DIFFERS, note, fit)


def unchecked(claim: str, published: float | str, why: str) -> Claim:
    """A claim for which nothing comparable can be computed."""
    return Claim(claim, published, "", math.nan, math.nan, UNCHECKABLE, why)


def formula(claim: str, misses: list[float], note: str = "") -> Claim:
    """A published formula against the automatic result, by its relative misses at random parameter values."""
    worst = max(map(abs, misses))
    ours = f"largest relative difference over {len(misses)} random sets of values"
    return Claim(claim, "formula", ours, worst, 1e-9, REPRODUCED if worst <= 1e-9 else DIFFERS, note)
