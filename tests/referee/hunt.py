"""Random small problems with known answers, to hunt for a wrong answer that is called right.

`python -m tests.referee.hunt FIRST LAST` tries those seeds on every core, and prints what it finds. With `pairs`
after that, the seeds go through every pair of the kinds in `parts.py`.
"""

import sys
from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import casadi as ca
import numpy as np
from joblib import Parallel, delayed
from scipy import integrate, optimize

import ocp
from tests.referee.delayed_kinds import delayed_problem
from tests.referee.parts import PARTS

SETTLED = ("agree", "verified", "refused", "two optima")


@dataclass
class Known:
    problem: ocp.Problem
    cost: float  # without the offset, as a minimisation
    control: Any = None  # the first control as a function of time, if it is unique
    size: float = 0.0  # of the cost, if that is more than its value
    offset: float = 0.0
    sign: int = 1
    mirrored: bool = False  # it has two optima, and rounding may decide which of them a method finds


def stated(rng, p, running, terminal, cost, control=None, size=0.0):
    """The objective in other units, often with a constant, and often as a maximisation."""
    factor, sign = 10 ** rng.uniform(-3, 3), rng.choice([1, -1])
    offset = factor * rng.choice([0, 1, -1]) * 10 ** rng.uniform(0, 8)
    (p.minimize if sign > 0 else p.maximize)(sign * factor * running, sign * (factor * terminal + offset))
    return Known(p, factor * cost, control, factor * size, offset, sign)


def manufactured(rng):
    """A convex problem, with its forcing and targets chosen so that given curves meet Pontryagin's conditions."""
    T, a, b, q = rng.uniform(1, 6), rng.uniform(-1.5, 0.5), rng.uniform(0.5, 2), 10 ** rng.uniform(-1, 1)
    rho, cap = rng.choice([0, 0.3, 25 / T]), rng.choice([0.4, 1.0, 50.0])
    p = ocp.Problem("manufactured", horizon=T)
    t = p.t
    best_x = rng.uniform(-0.5, 0.5) + ca.cos(rng.uniform(0.5, 2) * t)
    price = rng.uniform(0.5, 3) * ca.sin(rng.uniform(0.5, 2) * (T - t))  # the costate, without its discount
    best_u = ca.fmin(ca.fmax(-b * price / 2, -cap), cap)
    target = best_x + (ca.jacobian(price, t) + (a - rho) * price) / (2 * q)
    x, u = p.state("x", initial=float(ca.substitute(best_x, t, 0))), p.control("u", bounds=(-cap, cap))
    p.dynamics(x=a * (x - best_x) + b * (u - best_u) + ca.jacobian(best_x, t))
    running = ca.exp(-rho * t) * (q * (x - target) ** 2 + u**2)
    along = ca.Function("along", [t], [ca.substitute(running, ca.vertcat(x, u), ca.vertcat(best_x, best_u)), best_u])
    cuts = np.linspace(0, T, 41)
    cost = integrate.quad(lambda s: float(along(s)[0]), 0, T, points=cuts[1:-1], limit=500, epsrel=1e-8, epsabs=0)[0]
    return stated(rng, p, running, 0, cost, lambda s: along(s[None])[1].full()[0])


def overdrawn(rng):
    """A stock that a growing demand takes below zero late, perhaps with a floor. The best control is constant."""
    T, rate, supply, w = rng.uniform(5, 9), rng.uniform(0.35, 0.6), rng.uniform(9, 14), 10 ** rng.uniform(-3, -1)
    left = 1 + supply * T - np.expm1(rate * T) / rate
    floor = 0 if left / T > -4.5 and rng.random() < 0.4 else None
    p = ocp.Problem("overdrawn", horizon=T)
    N, F, u = p.state("N", initial=1), p.state("F", initial=1, bounds=(floor, None)), p.control("u", bounds=(-5, 5))
    p.dynamics(N=rate * N, F=supply - N - u)
    best = np.clip((1 + w * left) / (1 + w * T), -5, 5 if floor is None else min(5, left / T))
    cost = T * (best - 1) ** 2 + w * (left - best * T) ** 2
    return stated(rng, p, (u - 1) ** 2, w * F**2, cost, lambda s: best + 0 * s, size=1e-3 * T)


def pair(rng):
    """Two controls that mirror each other. With a strong coupling the symmetric point is a saddle."""
    coupling, pull, T = rng.uniform(1, 4), rng.uniform(0.3, 2), rng.choice([1, 2, 5])
    discrete, guess = rng.random() < 0.4, rng.choice([None, 0.5, 0.2])
    p = ocp.Problem("pair", steps=int(T)) if discrete else ocp.Problem("pair", horizon=float(T))
    x, y = p.state("x", initial=0), p.state("y", initial=0)
    a, b = (p.control(name, bounds=(0, 1), guess=guess) for name in "ab")
    p.dynamics(x=a / T + discrete * x, y=b / T + discrete * y)
    cost = -(pull**2) / min(4, 2 + coupling)
    known = stated(rng, p, (a**2 + b**2) / T, coupling * x * y - pull * (x + y), cost, size=-3 * cost)
    return replace(known, mirrored=coupling > 2)


def steps(rng):
    """Bounded least squares in discrete time, with a discount."""
    N, a, c = int(rng.integers(2, 40)), rng.uniform(-1.05, 1.05), rng.normal()
    beta, cap, start = rng.choice([1, 0.9, 0.7]), rng.uniform(0.2, 2), rng.normal()
    p = ocp.Problem("steps", steps=N)
    x, u = p.state("x", initial=start), p.control("u", bounds=(-cap, cap))
    p.dynamics(x=a * x + u + c)
    k = np.arange(N + 1)
    response = np.tril(a ** np.abs(k[:, None] - 1 - k[:-1]), -1)
    weights = np.sqrt(beta ** np.append(k, k[:-1]))
    rest = np.append(start * a**k + c * response.sum(axis=1), np.zeros(N))
    found = optimize.lsq_linear(
        weights[:, None] * np.vstack([response, np.eye(N)]), -weights * rest, (-cap, cap), "bvls", 1e-15
    )
    return stated(rng, p, beta**p.t * (x**2 + u**2), beta**N * x**2, 2 * found.cost, lambda s: found.x[s.astype(int)])


def composed(rng, *parts):
    """Problems of some kinds side by side, or of two that are drawn."""
    T = rng.uniform(1.5, 3)
    parts = parts or rng.choice(PARTS, 2)
    p = ocp.Problem(" with ".join(part.__name__ for part in parts), horizon=T)
    running, terminal, costs = zip(*(part(rng, p, tag, T) for tag, part in enumerate(parts)), strict=True)
    return stated(rng, p, sum(running), sum(terminal), sum(costs), size=np.abs(costs).sum())


def with_delays(rng):
    return stated(rng, *delayed_problem(rng))


KINDS = [manufactured, overdrawn, pair, steps, manufactured, overdrawn, pair, steps, composed, with_delays]


def mistake(known, solution):
    """What is wrong with an answer, if anything."""
    miss = abs(known.sign * solution.cost - known.offset - known.cost) - 1e-15 * abs(known.offset)
    if miss > 1e-5 * max(abs(known.cost), known.size):
        return f"its cost is off by {miss / abs(known.cost):.1e}"
    t = solution.tf * (np.arange(200) + 0.5) / 200
    for _, start, end in solution.undetermined:
        t = t[(t < start) | (t >= end)]
    if known.control and t.size:
        true = known.control(t)
        miss = np.abs(solution.at(t)["u"] - true).mean()
        if miss > 0.01 * max(np.abs(true).max(), 0.1):
            return f"its control is off by {miss:.1e}"
    return None


def hunt(seed, *parts):
    """The kind of problem, its verdict, and every wrong thing that was called right."""
    kind, rng = composed if parts else KINDS[seed % len(KINDS)], np.random.default_rng(seed)
    known = kind(rng, *parts)
    try:
        check = ocp.crosscheck(known.problem, "multiple_shooting" if seed % 5 == 0 else "collocation", time_limit=60)
    except ocp.ProblemError as error:
        assert "which is not supported" in str(error)
        return known.problem.name, "refused", []
    trusted = [one for one in (check.direct, check.indirect) if one and one.status == "optimal"]
    trusted += [check.best] if check.verdict in ("agree", "verified") else []
    faults = [f"{one.method}: {fault}" for one in trusted if (fault := mistake(known, one))]
    if known.control and check.best:
        t, u = check.best.t, check.best["u"]
        wrong = {"u": (t, np.where(t > rng.uniform(0, 0.7) * t[-2], 0.7 * u + 0.1, u))}
        gap = np.abs(wrong["u"][1] - u)[:-1] @ np.diff(t) / t[-1]
        audit = ocp.verify(known.problem, wrong)
        if audit.ok and gap > 0.05 * max(np.abs(u).max(), 5 * (kind is manufactured), 0.5) and not audit.note:
            faults.append("verify passed a wrong control")
    if known.mirrored and check.verdict == "disagree" and "not unique" in check.explanation:
        return known.problem.name, "two optima", faults
    return known.problem.name, check.verdict, faults


if __name__ == "__main__":
    seeds, tally = range(int(sys.argv[1]), int(sys.argv[2]) + 1), Counter()
    pairs = list(combinations_with_replacement(PARTS, 2)) if sys.argv[3:] == ["pairs"] else [()]
    hunts = (delayed(hunt)(seed, *pairs[seed % len(pairs)]) for seed in seeds)
    for seed, (kind, verdict, faults) in zip(seeds, Parallel(-1, return_as="generator")(hunts), strict=True):
        tally["FALSE" if faults else verdict] += 1
        if faults or verdict not in SETTLED:
            print(seed, kind, verdict, *faults, flush=True)
    print(*(f"{verdict:14}{count}" for verdict, count in sorted(tally.items())), sep="\n")
    sys.exit("FALSE" in tally)
