"""peter2023: fitted to strategies 1 to 4. Strategies 5 to 7 and all the costs are held out."""

import numpy as np

from .. import peter2023 as paper
from ..accounts.peter2023 import FITTED, STEPS, TABLE_4
from .fitting import Calibration, Solutions, Values, relative


def measured(solutions: Solutions) -> Values:
    """Each strategy's infections averted and IAR, from plain sums as in Table 4."""
    times = np.linspace(0, solutions["none"].tf, STEPS, endpoint=False)
    paths = {label: solution.at(times) for label, solution in solutions.items()}
    figures = {}
    for label in FITTED:
        averted = paths["none"]["Ih"].sum() - paths[label]["Ih"].sum()
        figures[f"Strategy {label}: infections averted"] = averted
        figures[f"Strategy {label}: IAR"] = averted / paths[label]["Rh"].sum()
    return figures


CALIBRATION = Calibration(
    fitted_to="the infections averted and the IARs of strategies 1 to 4",
    problem=paper.problem,
    released=paper.UNPRINTED,
    # Sh stays at its equilibrium, Lambda_h / mu_h, and nobody starts recovered.
    ranges={"Eh": (1, 1e5), "Ih": (1, 1e5), "Jh": (10, 1e5), "Sr": (1, 1e7), "Ir": (1, 1e7), "rho": (0.01, 1)},
    strategies={label: paper.STRATEGIES[label] for label in FITTED},
    targets={
        f"Strategy {label}: {what}": relative(TABLE_4[label][column])
        for label in FITTED
        for what, column in (("infections averted", 0), ("IAR", 3))
    },
    measure=measured,
)
