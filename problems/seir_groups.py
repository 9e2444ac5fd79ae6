"""A large test problem: SEIR in many age groups, coupled by a contact matrix. All its numbers are made up."""

import casadi as ca
import numpy as np

import ocp


def problem(groups: int = 20) -> ocp.Problem:
    """Four states and one control, a reduction of contacts, for each group: S0, S1 and so on."""
    note = "A synthetic problem for benchmarks. Every input is assumed."
    p = ocp.Problem("seir_groups", horizon=120, note=note, element_names="{name}{group}", time_unit="days")
    beta = p.parameter("beta", 0.45, "assumed")
    sigma = p.parameter("sigma", 1 / 4, "assumed")
    gamma = p.parameter("gamma", 1 / 6, "assumed")
    price = p.parameter("price", 0.05, "assumed")

    age = (np.arange(groups) + 0.5) / groups
    N = 1e6 * (1.3 - age)
    # People meet everyone, but mostly their own age, and the young meet more.
    mixing = 0.2 + np.exp(-np.abs(age[:, None] - age) / 0.1)
    contacts = ca.DM((1.3 - 0.6 * age)[:, None] * mixing / mixing.sum(axis=1, keepdims=True))

    S = p.state("S", initial=0.998 * N, groups=groups)
    E = p.state("E", initial=0.001 * N, groups=groups)
    I = p.state("I", initial=0.001 * N, groups=groups)
    p.state("R", initial=0, groups=groups)
    u = p.control("u", bounds=(0, 0.8), groups=groups)

    infection = (1 - u) * (beta * (contacts @ (I / N))) * S
    p.dynamics(S=-infection, E=infection - sigma * E, I=sigma * E - gamma * I, R=gamma * I)
    p.minimize(running=ca.sum1((0.2 + 2 * age**2) * I + price * N * u**2))
    return p
