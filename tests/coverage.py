"""How often a fit's 95% intervals hold the true values, on seeded synthetic data: python -m tests.coverage RUNS."""

import sys
import warnings

import numpy as np
from joblib import Parallel, delayed

import ocp
from tests.fitted import school

DAYS = np.arange(1, 15)


def prevalence(rng):
    """Normal noise on the number in bed."""
    p = school(1.7, 0.45)
    return p, {"t": DAYS, "I": rng.normal(ocp.simulate(p).at(DAYS)["I"], 15)}, ["beta", "gamma"], {}


def incidence(rng):
    """Poisson counts of new cases, with an unknown start."""
    p = school(1.7, 0.45)
    p.output("cases", 763 - p["S"])
    means = np.diff(ocp.simulate(p).at(np.arange(15))["cases"])
    return (
        p,
        {"t": DAYS, "cases": rng.poisson(means)},
        ["beta", "gamma", "first"],
        {"loss": "poisson", "increments": "cases"},
    )


def covered(kind, seed):
    """For each unknown, whether its interval holds the truth. The guesses are a fifth too high."""
    p, data, names, options = kind(np.random.default_rng(seed))
    truth = [p.parameters[name] for name in names]
    with warnings.catch_warnings(action="error"):
        table = ocp.fit(
            p.with_values(**dict(zip(names, 1.2 * np.array(truth), strict=True))), data, names, starts=1, **options
        ).table
    return (table["low"] <= truth) & (truth <= table["high"])


if __name__ == "__main__":
    runs, fair = int(sys.argv[1]), True
    for kind in (prevalence, incidence):
        shares = sum(Parallel(-1)(delayed(covered)(kind, seed) for seed in range(runs))) / runs
        print(kind.__name__, shares.round(3).to_dict())
        fair &= (abs(shares - 0.95) < 3 * np.sqrt(0.95 * 0.05 / runs)).all()
    sys.exit(not fair)
