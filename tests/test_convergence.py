"""Closed forms, and each scheme's order."""

import numpy as np
import pytest

import ocp
from tests.models import METHODS, lq

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
def test_lq_scalar(method):
    solution, t = ocp.solve(ocp.problems.load("lq_scalar"), method), np.linspace(0, 1, 101)
    costate = 3 * (np.exp(-2 * t) - np.exp(2 * t - 4)) / (1 + 3 * np.exp(-4))
    assert solution.costate("x", t) == pytest.approx(costate, abs=2e-5)
    assert solution.at(t)["u"] == pytest.approx(-costate, abs=5e-5)
    assert np.ptp(solution.hamiltonian()) < 1e-4


@every_method
def test_bounded_control(method):
    solution, t = ocp.solve(ocp.problems.load("bounded_control"), method), np.linspace(0, 2, 401)
    costate = 2 * np.exp(2 - t) - 2
    assert solution.costate("x", t) == pytest.approx(costate, abs=1e-4)
    assert solution.at(t)["u"] == pytest.approx(np.clip((costate - 3) / 2, 0, 2), abs=1e-3)
    assert [arc.kind for arc in solution.arcs("u")] == ["upper", "interior", "lower"]
    assert [arc.end for arc in solution.arcs("u")] == pytest.approx([2 - np.log(4.5), 2 - np.log(2.5), 2], abs=2e-3)


@every_method
def test_discrete_lq(method):
    solution = ocp.solve(ocp.problems.load("discrete_lq"), method)
    assert solution["u"][:3] == pytest.approx([-3, -1, 0], abs=1e-5)
    assert solution.costate("x") == pytest.approx([8, 3, 1, 0], abs=1e-5)


@every_method
def test_switching_time(method):
    first, second = ocp.solve(ocp.problems.load("bang_bang"), method).arcs("u")
    assert (first.kind, second.kind) == ("upper", "lower")
    assert first.end == pytest.approx(2 - np.log(2.5), abs=1e-3)


def order(method, p, exact, counts):
    costs = [ocp.solve(p, method(n), tol=1e-10).stats["claimed_cost"] for n in counts]
    return np.log2(abs(costs[0] - exact) / abs(costs[1] - exact))


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
@pytest.mark.parametrize(
    ("method", "counts", "expected"),
    [
        (lambda n: ocp.Collocation(degree=1, intervals=n, refine=False), (40, 80), 1),
        (lambda n: ocp.Collocation(degree=2, intervals=n, refine=False), (16, 32), 3),
        (lambda n: ocp.Collocation(degree=3, intervals=n, refine=False), (8, 16), 5),
        (lambda n: ocp.Collocation(degree=4, intervals=n, refine=False), (3, 6), 7),
        (lambda n: ocp.MultipleShooting(degree=3, intervals=n, refine=False, integrator="implicit"), (8, 16), 5),
        (lambda n: ocp.MultipleShooting(degree=1, intervals=n, refine=False, integrator="explicit"), (16, 32), 2),
        (lambda n: ocp.Sweep(intervals=n, refine=False), (4, 8), 8),
    ],
)
def test_order_of_the_optimal_cost(method, counts, expected):
    p, exact = ocp.problems.load("lq_scalar"), ocp.problems.reference("lq_scalar").cost
    assert order(method, p, exact, counts) == pytest.approx(expected, abs=0.5)


@pytest.mark.filterwarnings("ignore::ocp.AccuracyWarning")
@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (lambda n: ocp.MultipleShooting(degree=1, intervals=n, refine=False, integrator="explicit"), 5),
        (lambda n: ocp.Sweep(textbook=True, intervals=n), 4),
    ],
)
def test_order_of_the_explicit_integrators(method, expected):
    p = lq(a=-2).only()
    p.minimize(terminal=p["x"])
    assert order(method, p, np.exp(-2), (16, 32)) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("degree", [2, 3, 8, 14])
def test_collocation_of_any_degree(degree):
    assert ocp.solve(lq(), ocp.Collocation(degree=degree)).cost == pytest.approx(np.tanh(1))
