"""A stationary point is not yet a minimum."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.problem import model_of
from ocp.numerics.scales import scales_of
from ocp.numerics.trajectory import Piecewise, Trajectory
from ocp.referee.curvature import CERTAIN, SecondVariation
from tests.models import METHODS, scalar
from tests.referee import cases

every_method = pytest.mark.parametrize("method", METHODS)


def free_time_on_a_maximum():
    p, x, u = scalar(ocp.Free(2, (1, 3)))
    p.dynamics(x=u)
    p.minimize(running=u**2 + x**2, terminal=2 - (p.tf - 2) ** 2)
    return p


def variable_at_zero(bounds):
    p, x, u = scalar()
    v = p.variable("v", bounds, guess=0)
    p.dynamics(x=u)
    p.minimize(running=u**2 + (u - 2) ** 2 - 1, terminal=v**4 - v**2 / 10)
    return p


def free_start_on_a_maximum():
    p = ocp.Problem("start", horizon=1)
    x, u = p.state("x", bounds=(-1, 1), guess=0), p.control("u", bounds=(0, 0))
    p.dynamics(x=u)
    p.minimize(running=-(x**2))
    return p


def saddle_along(kind):
    """With d = x - y, the cost is 2.45 - d²/4 + d⁴ where x + y = 1.4."""
    p = ocp.Problem("along", horizon=1)
    x, y = p.state("x", initial=0), p.state("y", initial=0)
    a, b = p.control("a", guess=0.7), p.control("b", guess=0.7)
    p.dynamics(x=a, y=b)
    p.minimize(running=a**2 + b**2, terminal=3 * x * y + (x - y) ** 4)
    p.constrain_final(x + y == 1.4) if kind == "end" else None
    p.constrain_integral(a + b, (1.4, None)) if kind == "budget" else None
    p.constrain(a + b >= 1.4) if kind == "path" else None
    return p


def resting_at(running, terminal, bounds):
    p, x, u = scalar(bounds=bounds, guess=0)
    p.dynamics(x=u)
    p.minimize(running=running(u), terminal=terminal(x))
    return p


def flat_in_each_alone():
    p = cases.twins()
    a, b = 2 * p["a"] - 1, 2 * p["b"] - 1
    p.minimize(running=a**4 + b**4, terminal=-3 * (2 * p["x"] - 1) ** 2 * (2 * p["y"] - 1) ** 2)
    return p


STATIONARY = {
    "flat in each alone": (flat_in_each_alone, -1),
    "twins": (cases.twins, -1),
    "twins in a step": (lambda: cases.twins(discrete=True), -1),
    "held twins": (lambda: cases.twins(hold=0.5), -1),
    "barely a saddle": (lambda: cases.twins(coupling=2.01), -1),
    "variable": (cases.variable_on_a_maximum, np.tanh(1)),
    "variable at zero": (lambda: variable_at_zero((-1, 1)), 1 - 1 / 400),
    "unbounded variable at zero": (lambda: variable_at_zero((None, None)), 1 - 1 / 400),
    "free time": (free_time_on_a_maximum, 1),
    "free start": (free_start_on_a_maximum, -1),
    "end constraint": (lambda: saddle_along("end"), 2.45 - 1 / 64),
    "budget": (lambda: saddle_along("budget"), 2.45 - 1 / 64),
    "on a bound": (lambda: resting_at(lambda u: u**2, lambda x: -2 * x**2, (0, 1)), -1),
    "on a ridge": (lambda: resting_at(lambda u: u**2, lambda x: -ca.fabs(x), (-2, 2)), -1 / 4),
    "inflection": (lambda: resting_at(lambda u: u**4, lambda x: x**3, (-1, 1)), -27 / 256),
}


@every_method
@pytest.mark.parametrize("name", STATIONARY)
def test_a_stationary_point_that_is_no_minimum_is_left(name, method):
    make, cost = STATIONARY[name]
    solution = ocp.solve(make(), method)
    assert solution.status == "optimal" and solution.cost == pytest.approx(cost, rel=2e-6)


def test_a_saddle_along_a_path_constraint_is_left():
    assert ocp.solve(saddle_along("path")).cost == pytest.approx(2.45 - 1 / 64)


@every_method
def test_a_warm_start_on_a_saddle_is_left(method):
    minimum = ocp.solve(cases.twins(coupling=1.8), method)
    assert ocp.solve(cases.twins(), method, guess=minimum).cost == pytest.approx(-1)


def test_a_saddle_of_unstable_dynamics_is_left_without_simulation():
    p = cases.twins()
    z, w = p.state("z", initial=1), p.control("w")
    p.dynamics(z=50 * z + 50 * w)
    p.minimize(p["a"] ** 2 + p["b"] ** 2 + 50 * (z**2 + w**2), 2.2 * p["x"] * p["y"] - 2 * p["x"] - 2 * p["y"])
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(np.sqrt(2))
    assert "too unstable" in check.explanation


def test_the_textbook_sweep_is_told_of_its_saddle():
    with pytest.warns(ocp.AccuracyWarning, match="stationary but no minimum"):
        solution = ocp.solve(cases.twins(), ocp.Sweep(textbook=True, relaxation=0.2, threshold=1e-5), tol=1e-5)
    assert solution.status == "inaccurate" and solution.cost == pytest.approx(-1 / 1.05, rel=1e-5)


def test_verify_fails_a_saddle_that_meets_pontryagins_conditions():
    check = ocp.verify(cases.twins(), {"a": 1 / 2.1, "b": 1 / 2.1})
    assert [failure.kind for failure in check.failures] == ["challenge"]
    assert not ocp.verify(cases.variable_on_a_maximum(), {"u": cases.lq_control, "v": 0.5}).ok


@pytest.mark.parametrize(("final", "critical"), [(None, np.pi / 2), (0, np.pi)])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_curvature_turns_negative_at_the_conjugate_point(final, critical, factor):
    def resting(sign):
        p, x, u = scalar(factor * critical, final=final, bounds=(-1, 1))
        p.dynamics(x=u)
        p.minimize(running=u**2 + sign * x**2)
        return p

    model, path = model_of(resting(-1)), ocp.solve(resting(1))._details.trajectory
    assert (SecondVariation(model, path, scales_of(model, path)).way_down(1e-6) is None) == (factor < 1)


@pytest.mark.parametrize("limited", ["x", "u"])
def test_a_saddle_that_touches_a_constraint_without_a_price_is_left(limited):
    p, x, u = scalar(bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=u**2 - 3 * x**2)
    p.constrain(p[limited] >= 0)
    assert ocp.solve(p, "indirect").cost == pytest.approx(ocp.solve(p).cost) and ocp.solve(p).cost < -0.1
    assert not ocp.verify(p, {"u": 0}).ok


def test_a_minimum_on_its_bounds_is_not_mistaken_for_a_saddle():
    p = cases.twins()
    p.minimize(running=p["a"] ** 2 + p["b"] ** 2, terminal=5 * p["x"] * p["y"])
    assert ocp.solve(p, ocp.Sweep(start=0)).cost == 0


@every_method
def test_a_needless_bang_arc_is_removed(method):
    p, x, u = scalar(2, initial=0.5, bounds=(0, 1))
    p.dynamics(x=u * x - x**2)
    p.maximize(running=2 * x - u)
    solution = ocp.solve(p, method)
    assert solution.cost == pytest.approx(2 * np.log(2), rel=1e-7)
    assert [arc.kind for arc in solution.arcs("u")] == ["lower"]


@pytest.mark.parametrize("slope", np.linspace(0.3, 3, 8))
def test_rounding_on_a_sliver_is_not_negative_curvature(slope):
    p, x, u = scalar()
    w = p.control("w")
    p.dynamics(x=u)
    p.constrain(w >= slope * u)
    p.minimize(running=w - slope * u + (x - 1) ** 2 + 1)  # no curvature along the constraint, but for that in x
    model = model_of(p)
    edges = np.union1d(np.linspace(0, 1, 5), 0.5 + 1e-7 * np.arange(6))

    def constant(*values):
        return Piecewise(edges, (0.5,), np.tile(values, (len(edges) - 1, 1, 1)) * 1.0)

    path = Trajectory(constant(1), constant(0, 0), np.zeros(0), 1.0, constant(0), constant(1), np.ones(1))
    assert SecondVariation(model, path, scales_of(model, path), CERTAIN).way_down(1e-6) is None
