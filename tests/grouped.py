"""Problems in groups, for the tests of vectors."""

from functools import cache

import casadi as ca
import numpy as np

import ocp

AGES = ["young", "adult", "old"]
PEOPLE = np.array([3000.0, 5000.0, 2000.0])
BEDS = np.array([900.0, 1200.0, 150.0])
CONTACTS = np.array([[0.4, 0.15, 0.03], [0.1, 0.3, 0.05], [0.05, 0.12, 0.15]])


def epidemic(capped=True):
    p = ocp.Problem("ages", horizon=40)
    S = p.state("S", initial=PEOPLE - 10, groups=AGES, label="susceptible")
    I = p.state("I", initial=10, groups=AGES)
    u = p.control("u", bounds=(0, 0.05), groups=AGES)
    new = p.output("new", S * (p.parameter("C", CONTACTS) @ (I / PEOPLE)))
    p.dynamics(S=-new - u * S, I=new - p.parameter("gamma", 0.2) * I)
    p.minimize(running=ca.sum1(I + 2e6 * u**2))
    if capped:
        p.constrain(I <= BEDS, name="beds")
    return p


@cache
def solved():
    return ocp.solve(epidemic())


def decay():
    p = ocp.Problem("decay", horizon=1)
    x, u = p.state("x", initial=[1, 2], groups=["a", "b"]), p.control("u", groups=["a", "b"])
    p.dynamics(x=u)
    p.minimize(running=ca.sumsqr(x) + ca.sumsqr(u))
    return p
