"""Seeded random problems against what must hold for all of them."""

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import ocp
from tests.models import METHODS


def random_lq(seed, discrete=False, bounds=(None, None)):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 4), rng.integers(1, 3) + (bounds[0] is not None)
    A, B, start = rng.normal(size=(n, n)) / (1 + discrete), rng.normal(size=(n, m)), rng.normal(size=n)
    Q, R, F = (M @ M.T + 0.2 * np.eye(len(M)) for M in (rng.normal(size=(k, k)) for k in (n, m, n)))
    p = ocp.Problem("lq", steps=8) if discrete else ocp.Problem("lq", horizon=2)
    x = ca.vertcat(*(p.state(f"x{k}", initial=start[k]) for k in range(n)))
    u = ca.vertcat(*(p.control(f"u{k}", bounds=bounds) for k in range(m)))
    p.dynamics(dict(zip(p.states, ca.vertsplit(ca.DM(A) @ x + ca.DM(B) @ u), strict=True)))
    p.minimize(running=ca.bilin(Q, x, x) + ca.bilin(R, u, u), terminal=ca.bilin(F, x, x))
    return p, A, B, Q, R, F, start


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_lq_problems_match_riccati(seed, discrete, method):
    p, A, B, Q, R, P, start = random_lq(seed, discrete)

    def riccati(_, flat):
        P = flat.reshape(A.shape)
        return (A.T @ P + P @ A - P @ B @ np.linalg.solve(R, B.T @ P) + Q).ravel()

    if discrete:
        for _ in range(8):
            P = Q + A.T @ P @ A - A.T @ P @ B @ np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    else:
        P = solve_ivp(riccati, (0, 2), P.ravel(), rtol=1e-11, atol=1e-12).y[:, -1].reshape(A.shape)
    solution = ocp.solve(p, method)
    assert solution.cost == pytest.approx(start @ P @ start, rel=1e-6)
    costates = [solution.costate(name, 0) for name in p.states]
    assert costates == pytest.approx(2 * P @ start, abs=1e-4 * np.abs(P @ start).max())


def epidemic(s=1, i=1, time=1, cost=1):
    p = ocp.Problem("scaled", horizon=60 * time)
    S, I = p.state("S", initial=0.95 * s) / s, p.state("I", initial=0.05 * i) / i
    u = p.control("u", bounds=(0, 0.6))
    infection = (1 - u) * 0.5 * S * I
    p.dynamics(S=-infection * s / time, I=(infection - 0.2 * I) * i / time)
    p.minimize(running=cost / time * (I + 0.1 * u**2))
    return p


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
def test_rescaling_leaves_the_control_unchanged(seed, method):
    s, i, time, cost = 10 ** np.random.default_rng(seed).uniform(-8, 8, 4)
    plain, scaled, t = ocp.solve(epidemic()), ocp.solve(epidemic(s, i, time, cost), method), np.linspace(0, 60, 50)
    assert scaled.cost / cost == pytest.approx(plain.cost, rel=2e-6)
    assert scaled.at(t * time)["u"] == pytest.approx(plain.at(t)["u"], abs=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_one_more_control_never_raises_a_convex_cost(seed):
    p, *_ = random_lq(seed, bounds=(-0.5, 0.5))
    costs = [ocp.solve(p.only(*p.controls[:k])).cost for k in range(len(p.controls) + 1)]
    assert all(more <= fewer * (1 + 1e-6) for fewer, more in zip(costs, costs[1:], strict=False))


@pytest.mark.parametrize("name", ["peter2023", "hassan2024", "baroudi2023", "idisi2025_spain", "idisi2025_drc"])
@pytest.mark.parametrize("seed", range(2))
def test_the_methods_agree_far_from_the_published_values(name, seed):
    p, rng = ocp.problems.load(name), np.random.default_rng(seed)
    check = ocp.crosscheck(p.with_values(**{n: value * 2 ** rng.uniform(-1, 1) for n, value in p.parameters.items()}))
    assert check.verdict == "agree", check
