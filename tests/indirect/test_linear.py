"""The elimination backward in time, against dense linear algebra."""

import numpy as np
import pytest

import ocp
from ocp.indirect.boundary import BoundaryProblem
from ocp.indirect.grid import Grid
from ocp.model.problem import model_of
from ocp.numerics.guess import Starts
from ocp.numerics.scales import scales_of


def dense(entries):
    matrix = np.zeros(entries.shape)
    np.add.at(matrix, (entries.rows, entries.columns), entries.values)
    return matrix


def boundary_problem(name):
    model = model_of(ocp.problems.load(name))
    guess = next(iter(Starts(model))).trajectory
    return BoundaryProblem(Grid(model, np.linspace(*guess.edges[[0, -1]], 4)), guess, scales_of(model, guess))


@pytest.mark.parametrize("name", ["goddard", "rayleigh", "sir_lockdown"])
def test_it_solves_the_equations_exactly_when_the_cost_curves_upward(name):
    problem, rng, seen = boundary_problem(name), np.random.default_rng(0), set()
    n, m = len(problem.z), len(problem.y)
    _, J, W = problem.derivatives(problem.z, 10 * rng.normal(size=m), 1.0)
    give = rng.uniform(10, 100, m) * (problem.loose | problem.soft)
    for damping in 10.0 ** np.arange(-3, 7):
        shift = damping * problem.metric
        matrix = np.block([[dense(W) + np.diag(shift), dense(J).T], [dense(J), -np.diag(give)]])
        convex = np.count_nonzero(np.linalg.eigvalsh(matrix) < 0) == m
        solve = problem.system.factorised(W, J, shift, give)
        assert (solve is not None) == convex
        seen.add(convex)
        if convex:
            right = rng.normal(size=n + m)
            assert matrix @ np.concatenate(solve(right[:n], right[n:])) == pytest.approx(right, abs=1e-6)
    assert seen == {True, False}


def test_the_derivatives_match_finite_differences():
    problem, rng = boundary_problem("shuttle_reentry"), np.random.default_rng(0)
    z = problem.inside(problem.z, np.full(len(problem.y), 0.01))
    y, dz = rng.normal(size=len(problem.y)), 1e-6 * rng.normal(size=len(z))
    gradient, J, W = problem.derivatives(z, y, 1.0)
    (high, above), (low, below) = problem.values(z + dz), problem.values(z - dz)
    assert gradient @ dz == pytest.approx((high - low) / 2, rel=1e-5)
    assert J.times(dz) == pytest.approx((above - below) / 2, rel=1e-4, abs=1e-12)
    slopes = [g + K.transpose_times(y) for g, K, _ in (problem.derivatives(z + side * dz, y, 1.0) for side in (1, -1))]
    assert W.times(dz) == pytest.approx((slopes[0] - slopes[1]) / 2, rel=1e-4, abs=1e-11)
