import numpy as np
import pytest

import ocp
from tests.models import lq, scalar

KINDS = [
    "lq_scalar",
    "bounded_control",
    "fixed_endpoint",
    "isoperimetric",
    "bang_bang",
    "min_time_double_integrator",
    "brachistochrone",
    "goddard",
    "catalyst_mixing",
    "bryson_denham",
    "rayleigh",
    "discrete_lq",
    "sir_lockdown",
    "hassan2024",
    "idisi2025_italy",
    "elmansouri2023",
]


@pytest.mark.parametrize("name", KINDS)
def test_it_accepts_the_optimum_and_rejects_it_five_percent_off(name):
    p = ocp.problems.load(name)
    solution = ocp.solve(p)
    assert ocp.verify(p, solution).ok
    given = {u: (solution.t, 0.95 * solution[u]) for u in p.controls}
    free_time = {"tf": solution.tf} if name in ("min_time_double_integrator", "brachistochrone", "goddard") else {}
    assert not ocp.verify(p, given | free_time).ok


def test_closed_forms_from_outside_pass():
    check = ocp.verify(lq(), {"u": lambda t: -np.sinh(1 - t) / np.cosh(1)})
    assert check.ok and check.cost == pytest.approx(np.tanh(1), rel=1e-9)
    assert ocp.verify(ocp.problems.load("fixed_endpoint"), {"u": lambda t: 6 - 12 * t}).ok
    arcs = {"u": lambda t: -6 * max(1 - 3 * min(t, 1 - t), 0)}
    assert ocp.verify(ocp.problems.load("bryson_denham"), arcs).ok
    assert ocp.verify(ocp.problems.load("min_time_double_integrator"), {"u": lambda t: 1 if t < 1 else -1, "tf": 2}).ok


def test_a_table_that_rides_a_state_constraint_passes():
    p = ocp.Problem("ride", horizon=3)
    x, u = p.state("x", initial=0, bounds=(None, 1)), p.control("u", bounds=(0, 2))
    p.dynamics(x=u - x)
    p.maximize(running=x)
    assert ocp.verify(p, {"u": ([0, np.log(2), 3], [2, 1, 1], "previous")}).ok
    assert not ocp.verify(p, {"u": ([0, np.log(2), 3], [2, 0.95, 0.95], "previous")}).ok


def test_a_feasible_control_that_is_not_optimal_fails_the_minimum():
    wavy = {"u": lambda t: 6 - 12 * t + 0.5 * (6 * t**2 - 6 * t + 1)}
    assert {c.kind for c in ocp.verify(ocp.problems.load("fixed_endpoint"), wavy).failures} == {"minimum"}


def test_it_says_where_a_switch_is_late():
    switch = 2 - np.log(2.5)
    check = ocp.verify(ocp.problems.load("bang_bang"), {"u": lambda t: 2 * (t < 1.05 * switch)})
    assert check.failures and all(switch <= c.start <= c.end <= 1.05 * switch for c in check.failures)


def test_one_control_of_three_five_percent_off_is_named():
    p = ocp.problems.load("hassan2024")
    solution = ocp.solve(p)
    check = ocp.verify(p, {u: (solution.t, solution[u] * (0.95 if u == "u3" else 1)) for u in p.controls})
    assert any("'u3'" in c.subject for c in check.failures)


def test_a_wrong_final_time_or_variable_fails_transversality():
    p, x, u = scalar(ocp.Free(guess=1))
    p.dynamics(x=u)
    p.minimize(running=u**2 + (p.variable("a", guess=2) - 2) ** 2, terminal=1 + (p.tf - 2) ** 2)
    assert ocp.verify(p, {"tf": 2}).ok
    for given, name in (({"tf": 2.1}, "'tf'"), ({"tf": 2, "a": 2.1}, "'a'")):
        assert any(c.kind == "transversality" and name in c.subject for c in ocp.verify(p, given).failures)


def test_a_budget_left_unspent_fails_complementarity():
    p, x, u = scalar(bounds=(0, 1))
    p.dynamics(x=u)
    p.maximize(terminal=x)
    p.constrain_integral(u, (None, 0.5))
    assert "complementarity" in {c.kind for c in ocp.verify(p, {"u": 0.475}).failures}


def test_bounds_and_holds_are_checked():
    p, x, u = scalar(10, bounds=(0, 9), hold=7)
    p.dynamics(x=u)
    p.minimize(running=(u - p.t) ** 2)
    assert ocp.verify(p, {"u": ([0, 7, 10], [3.5, 8.5, 8.5])}).ok
    assert not ocp.verify(p, {"u": ([0, 7, 10], [3.5, 8.1, 8.1])}).ok
    subjects = " ".join(c.subject for c in ocp.verify(p, {"u": lambda t: t}).failures)
    assert "bounds" in subjects and "holds" in subjects


@pytest.mark.parametrize("p", [lq(50, a=1), ocp.problems.load("hypersensitive")], ids=["unstable", "sensitive"])
def test_piecewise_integration_accepts_the_optimum_but_not_another_problems(p):
    solution = ocp.solve(p)
    assert ocp.verify(p, solution).ok
    p = p.with_values()
    p.minimize(running=1.1 * p["x"] ** 2 + p["u"] ** 2)
    assert not ocp.verify(p, solution).ok
