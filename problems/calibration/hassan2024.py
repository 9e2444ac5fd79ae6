"""hassan2024: fitted to the changes at day 50 and the control levels. The IARs and the rankings are held out."""

from .. import hassan2024 as paper
from ..accounts.hassan2024 import PUBLISHED, measured
from .fitting import Calibration, Target, Values

POINT = 1.0  # the changes are percentages, printed to a tenth
LEVEL = 0.03  # the levels are the authors' round readings of their own curves


def complete(values: Values) -> Values:
    """The highest published levels of u2 and u3 are their bounds. Nobody starts recovered: the IARs guided that."""
    return values | {
        "s": 1 - values["e"] - values["i"],
        "u2_max": float(PUBLISHED["Strategy 2: u2 on day 0"]),
        "u3_max": float(PUBLISHED["Strategy 3: the peak of u3"]),
    }


CALIBRATION = Calibration(
    fitted_to="the changes at day 50 and the control levels",
    problem=paper.problem,
    released=paper.UNPRINTED,
    # Only the weights' ratios matter, so omega2 stays at 1.
    ranges={
        "e": (1e-4, 0.3),
        "i": (1e-4, 0.3),
        "omega1": (1e-2, 1e2),
        "omega3": (1e-2, 1e3),
        "phi1": (1e-5, 1),
        "phi2": (1e-5, 10),
        "phi3": (1e-5, 1),
    },
    complete=complete,
    strategies={label: paper.STRATEGIES[label] for label in "12345"},
    targets={claim: Target(float(text), POINT if "%" in claim else LEVEL) for claim, text in PUBLISHED.items()},
    measure=measured,
)
