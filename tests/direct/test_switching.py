"""Edges move onto junctions, so that few intervals and few solves are needed."""

import numpy as np
import pytest

import ocp
from ocp.direct import runs
from tests.models import DIRECT, scalar


def docking(guess=3.0):
    """From rest to rest in the least time, which is √6, braking half as hard as it speeds up."""
    p = ocp.Problem("docking", horizon=ocp.Free(guess=guess))
    x, v = p.state("x", initial=0, final=1), p.state("v", initial=0, final=0)
    u = p.control("u", bounds=(-0.5, 1))
    p.dynamics(x=v, v=u)
    p.minimize(terminal=p.tf + 0 * x)
    return p


@pytest.mark.parametrize("method", DIRECT)
def test_a_switch_is_found_without_refinement(method):
    solution = ocp.solve(docking(), method)
    assert solution.tf == pytest.approx(np.sqrt(6), rel=1e-8)
    assert solution.arcs("u")[0].end == pytest.approx(np.sqrt(6) / 3, rel=1e-7)
    assert solution.stats["programs"] == 2


def test_a_singular_arc_needs_few_intervals():
    solution = ocp.solve(ocp.problems.load("goddard"))
    assert solution.status == "optimal" and solution.stats["intervals"] < 60


def test_a_final_time_that_its_segment_held_back_is_solved_for_again(monkeypatch):
    def run(self, mesh, guess, scales, stage, run=runs.Runner._run):
        if stage.name == "solve with moving edges":
            mesh.knot_limits[0, -1] = 1.01 * np.sqrt(6)
            mesh.knot_limits[:, 1] = mesh.edges[mesh.knots[1]] * np.array([0.5, 1.5])
        return run(self, mesh, guess, scales, stage)

    monkeypatch.setattr(runs.Runner, "_run", run)
    assert ocp.solve(docking()).tf == pytest.approx(np.sqrt(6))


@pytest.mark.parametrize("fault", ["fails", "is dearer"])
def test_a_polish_cannot_spoil_the_answer(fault, monkeypatch):
    p, x, u = scalar(2, bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=(p.t - 0.7) * u)

    def run(self, mesh, guess, scales, stage, run=runs.Runner._run):
        if fault == "fails" and mesh.moving:
            raise runs.Stopped("Restoration_Failed", guess, scales)
        if mesh.moving:
            mesh.knot_limits[:, 1] = 0.705, 0.706
        return run(self, mesh, guess, scales, stage)

    monkeypatch.setattr("ocp.direct.switching.Switching.attempt", lambda self, _: (None, self))
    monkeypatch.setattr(runs.Runner, "_run", run)
    solution = ocp.solve(p)
    assert solution.cost == pytest.approx(-0.245) and "that did not help" in solution.stats["steps"][-2]


def test_a_constraint_on_the_control_gets_an_edge_at_its_junction():
    p, x, u = scalar()
    p.dynamics(x=u)
    p.minimize(running=(u - 2 * p.t) ** 2)
    p.constrain(u <= 0.77 + 0 * x + p.t / 10)
    solution = ocp.solve(p)
    assert np.abs(solution._details.trajectory.edges - 0.77 / 1.9).min() < 1e-9 and solution.stats["programs"] == 2


def test_a_capped_epidemic_is_solved_to_a_tight_tolerance():
    assert ocp.solve(ocp.problems.load("sir_flatten_curve"), tol=1e-8).cost == pytest.approx(2.3380631, abs=5e-8)


@pytest.mark.parametrize("method", DIRECT)
def test_shares_that_add_to_one_may_all_be_at_their_bounds(method):
    p = ocp.Problem("modes", horizon=1)
    x, (a, b) = p.state("x", initial=0), (p.control(name, bounds=(0, 1)) for name in "ab")
    p.dynamics(x=a - b)
    p.minimize(running=(p.t - 0.3) * a + 0.2 * b, terminal=0 * x)
    name = p.constrain(a + b == 1)
    solution = ocp.solve(p, method)
    assert solution.cost == pytest.approx(0.075) and np.isfinite(solution.multiplier(name)).all()
