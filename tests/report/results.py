"""Small results that the tests of plots and of reports share."""

from functools import cache

import ocp

STRATEGIES = {1: ["big"], "small": ["small"], "both": ["big", "small"]}


def unlike(time_unit="weeks"):
    """Two controls, of which one is a hundred thousand times the other."""
    p = ocp.Problem("unlike", horizon=1, time_unit=time_unit)
    x, big, small = p.state("x", initial=1), p.control("big", bounds=(0, 200)), p.control("small", bounds=(0, 1))
    p.dynamics(x=-p.parameter("a", 0.1) * x - big / 100 - 500 * small)
    p.minimize(running=x**2 + (big / 100) ** 2 + 4 * (500 * small) ** 2)
    return p


@cache
def comparison():
    return ocp.compare(unlike(), STRATEGIES)


@cache
def study():
    return ocp.study(unlike(), {"a": [0.1, 0.2, 0.3]}, task="compare", strategies=["big"], burden="x", workers=1)


@cache
def fit():
    return ocp.fit(unlike(), {"t": [0.2, 0.5, 0.8, 1], "x": [0.9, 0.79, 0.66, 0.61]}, ["a"], starts=1)
