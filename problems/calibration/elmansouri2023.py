"""elmansouri2023: two weights, fitted to its two figures. Its other statements are held out."""

from .. import elmansouri2023 as paper
from ..accounts.elmansouri2023 import PUBLISHED, measured
from .fitting import Calibration, relative

CALIBRATION = Calibration(
    fitted_to="R on day 5 under vaccination and I on day 3 under quarantine",
    problem=paper.problem,
    released=paper.UNPRINTED,
    ranges={"a2": (10, 1e6), "a3": (10, 1e5)},
    strategies={label: paper.STRATEGIES[label] for label in ("v", "w")},
    targets={claim: relative(text) for claim, text in PUBLISHED.items()},
    measure=measured,
    starts=6,  # at the released weights both controls rest on their bounds, where the figures have no slope
)
