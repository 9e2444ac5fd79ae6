"""Reference costs computed without ocp or CasADi, from equations that are written out again."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp
from scipy.optimize import brentq

import ocp


def least_cost(equations, law, start, horizon):
    """Pontryagin's conditions for a free end, by SciPy's collocation. H is differentiated by complex steps."""
    n = len(start)

    def rates(_, y):
        x, lam = y[:n], y[n:-1]
        u = law(*x, *lam)
        moved = (equations(*(x + 1e-30j * unit[:, None]), *u) for unit in np.eye(n))
        H_x = [(running + (lam * f).sum(axis=0)).imag / 1e-30 for *f, running in moved]
        *f, running = equations(*x, *u)
        return np.vstack([f, np.negative(H_x), running])

    def ends(first, last):
        return np.concatenate([first[:n] - start, last[n:-1], first[-1:]])

    # Each horizon's answer is the guess for a longer one.
    s, guess = np.linspace(0, 1, 200), np.tile(np.append(start, np.zeros(n + 1))[:, None], 200)
    for share in (0.1, 0.2, 0.4, 0.6, 0.8, 1):
        found = solve_bvp(rates, ends, share * horizon * s, guess, tol=1e-3 if share < 1 else 1e-7, max_nodes=20_000)
        assert found.success
        guess = found.sol(share * horizon * s)
    return found.y[-1, -1]


def cancer_treatment():
    def equations(log_x, u):
        return -0.3 * log_x - 0.45 * u, 3 * np.exp(2 * log_x) + u**2

    return least_cost(equations, lambda _, lam: [np.clip(0.45 * lam / 2, 0, 2)], [np.log(0.975)], 20)


def hiv_treatment():
    def equations(T, Ti, V, u):
        new, born = 2.4e-5 * u * V * T, 10 / (1 + V) + 0.03 * T * (1 - (T + Ti) / 1500)
        return born - 0.02 * T - new, new - 0.5 * Ti, 150 * Ti - 4.4 * V, (1 - u) ** 2 - 0.05 * T

    def law(T, Ti, V, on_T, on_Ti, on_V):
        return [np.clip(1 + 2.4e-5 * V * T * (on_T - on_Ti) / 2, 0, 1)]

    return -least_cost(equations, law, [800, 0.04, 1.5], 20)


def bear_populations():
    def equations(P, F, town, up, uf):
        k = 0.1 / 0.75
        return (
            0.1 * P - k * P**2 + k / 2 * (1 - P / 0.75) * F**2 - up * P,
            0.1 * F - k * F**2 + k / 2 * (1 - F / 0.75) * P**2 - uf * F,
            k / 2 * (P**2 + F**2 + (P * F**2 + P**2 * F) / 0.75),
            town + 1e4 * up**2 + 10 * uf**2,
        )

    def law(P, F, town, on_P, on_F, on_town):
        return np.clip([on_P * P / 2e4, on_F * F / 20], 0, 1)

    return least_cost(equations, law, [0.4, 0.2, 0], 25)


def singular_regulator():
    """Full braking until v = -x tanh(5 - t), from where the rest costs x² tanh(5 - t) / 2."""
    switch = brentq(lambda t: 1 - t + (t - t**2 / 2) * np.tanh(5 - t), 1, 2)
    braking, _ = quad(lambda t: ((t - t**2 / 2) ** 2 + (1 - t) ** 2) / 2, 0, switch)
    return braking + (switch - switch**2 / 2) ** 2 * np.tanh(5 - switch) / 2


def totally_singular():
    """With u = x' - x²/2, and by parts, the cost is the integral of (1 - cos(t)/2) x² + x sin(t)."""
    return quad(lambda t: -(np.sin(t) ** 2) / (4 - 2 * np.cos(t)), 0, np.pi / 2)[0]


@pytest.mark.parametrize(
    "cost", [cancer_treatment, hiv_treatment, bear_populations, singular_regulator, totally_singular]
)
def test_the_reference_is_reproduced(cost):
    assert cost() == pytest.approx(ocp.problems.reference(cost.__name__).cost, rel=1e-8)
