"""A large test problem: SEIR in many age groups, coupled by a contact matrix. All its numbers are made up."""

import math

import ocp


def problem(groups: int = 20) -> ocp.Problem:
    """Four states and one control, a reduction of contacts, for each group."""
    p = ocp.Problem("seir_groups", horizon=120, note="A synthetic problem for benchmarks. Every input is assumed.")
    beta = p.parameter("beta", 0.45, "assumed")
    sigma = p.parameter("sigma", 1 / 4, "assumed")
    gamma = p.parameter("gamma", 1 / 6, "assumed")
    price = p.parameter("price", 0.05, "assumed")

    ages = [(g + 0.5) / groups for g in range(groups)]
    people = [1e6 * (1.3 - age) for age in ages]
    S = [p.state(f"S{g}", initial=0.998 * n) for g, n in enumerate(people)]
    E = [p.state(f"E{g}", initial=0.001 * n) for g, n in enumerate(people)]
    I = [p.state(f"I{g}", initial=0.001 * n) for g, n in enumerate(people)]
    for g in range(groups):
        p.state(f"R{g}", initial=0)
    u = [p.control(f"u{g}", bounds=(0, 0.8)) for g in range(groups)]

    for g, age in enumerate(ages):
        # People meet everyone, but mostly their own age, and the young meet more.
        mixing = [0.2 + math.exp(-abs(age - other) / 0.1) for other in ages]
        contacts = [(1.3 - 0.6 * age) * weight / sum(mixing) for weight in mixing]
        force = beta * sum(c * infected / n for c, infected, n in zip(contacts, I, people, strict=True))
        infection = (1 - u[g]) * force * S[g]
        p.dynamics(
            {
                f"S{g}": -infection,
                f"E{g}": infection - sigma * E[g],
                f"I{g}": sigma * E[g] - gamma * I[g],
                f"R{g}": gamma * I[g],
            }
        )
    p.minimize(running=sum((0.2 + 2 * ages[g] ** 2) * I[g] + price * people[g] * u[g] ** 2 for g in range(groups)))
    return p
