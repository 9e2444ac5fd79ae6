"""idisi2025: fitted to doing nothing and to awareness alone. Whatever uses treatment is held out, as are the costs."""

from functools import partial

import numpy as np

from .. import idisi2025 as paper
from ..accounts.idisi2025 import BURDEN, NAMES, STEPS, TABLE_4, WITHOUT_CONTROL
from .fitting import Calibration, Solutions, Values, relative


def calibration(country: str) -> Calibration:
    """The susceptible, exposed and infected people at the start. Their total is free: the country's own is too few."""
    people = paper.PEOPLE[paper.COUNTRIES.index(country)]
    total, averted = f"{NAMES[country]}: infections without control", f"{NAMES[country]}, u1: infections averted"

    def measured(solutions: Solutions) -> Values:
        times = np.linspace(0, solutions["none"].tf, STEPS, endpoint=False)
        without, aware = (sum(solutions[label].at(times)[name].sum() for name in BURDEN) for label in ("none", "u1"))
        return {total: without, averted: without - aware}

    return Calibration(
        fitted_to="Table 4's infections without control and with awareness alone",
        problem=partial(paper.problem, country, "table3", "section4"),
        released=paper.unprinted(country),
        ranges=dict.fromkeys(("S", "E", "I1", "I2"), (1e-4 * people, 10 * people)),
        strategies={"u1": paper.STRATEGIES["u1"]},
        targets={total: relative(WITHOUT_CONTROL[country]), averted: relative(TABLE_4[country]["u1"][0])},
        measure=measured,
    )
