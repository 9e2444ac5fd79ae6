"""baroudi2023: fitted to five of its six final values. The sixth needs a v above 0, which does not pay."""

from .. import baroudi2023 as paper
from ..accounts.baroudi2023 import HELD_OUT, PUBLISHED, measured
from .fitting import Calibration, relative

CALIBRATION = Calibration(
    fitted_to="five of the six final values",
    problem=paper.problem,
    released=paper.UNPRINTED,
    ranges={
        "horizon": (10, 200),
        **dict.fromkeys(("S", "E", "A", "I", "H", "R", "Sa", "Ia"), (1, 1e4)),
        "u_max": (0.5, 1),
        "cost_u": (0.1, 1e3),
    },
    strategies=paper.STRATEGIES,
    targets={claim: relative(text) for claim, text in PUBLISHED.items() if claim != HELD_OUT},
    measure=measured,
)
