"""Small cases of the faults that users meet in optimal control tools."""

import casadi as ca
import numpy as np
import pytest

import ocp
from tests.models import DIRECT, METHODS, lq, scalar, sir

every_method = pytest.mark.parametrize("method", METHODS)
direct_methods = pytest.mark.parametrize("method", DIRECT)
T = np.linspace(0, 1, 41)


@every_method
@pytest.mark.parametrize("people", [1, 1e7])
def test_sir_in_fractions_and_in_people(method, people):
    assert ocp.solve(sir(people), method).cost == pytest.approx(1.4787883, abs=2e-7)


@every_method
def test_nan_at_a_zero_guess(method):
    p, x, u = scalar(initial=1)
    p.dynamics(x=u - ca.sqrt(x))
    p.minimize(running=u**2)
    solution = ocp.solve(p, method)
    assert (solution.cost, solution["x"][-1]) == pytest.approx((0, 0.25), abs=1e-7)


@every_method
@pytest.mark.parametrize("factor", [1, 1e-10])
def test_units(method, factor):
    p, x, u = scalar(initial=1e8)
    p.dynamics(x=1e8 * u)
    p.minimize(running=factor * ((x / 1e8) ** 2 + u**2))
    solution = ocp.solve(p, method)
    assert solution.at(T)["u"] == pytest.approx(-np.sinh(1 - T) / np.cosh(1), abs=1e-5)
    assert solution.costate("x", 0) / factor == pytest.approx(1.523188e-8, rel=1e-5, abs=0)


@every_method
def test_stiff(method):
    solution = ocp.solve(lq(a=-1000, bounds=(-1, 1)), method)
    assert solution.cost == pytest.approx(1 / (1000 + np.hypot(1000, 1)), rel=1e-6)
    assert solution.stats.get("integrator", "implicit") == "implicit"


def test_the_sweep_converges_where_plain_averaging_diverges():
    assert ocp.solve(lq(5), ocp.Sweep(newton=False)).cost == pytest.approx(np.tanh(5), rel=1e-6)
    with pytest.raises(ocp.SolveError):
        ocp.solve(lq(5), "textbook")


@every_method
@pytest.mark.parametrize("sign", [1, -1])
def test_costate_sign(method, sign):
    p = lq()
    (p.minimize if sign > 0 else p.maximize)(running=sign * (p["x"] ** 2 + p["u"] ** 2))
    solution = ocp.solve(p, method)
    assert solution.cost == pytest.approx(sign * np.tanh(1))
    assert solution.costate("x", 0) == pytest.approx(sign * 1.523188, rel=1e-5)


@pytest.mark.parametrize(
    "method", [*DIRECT, ocp.Collocation(intervals=3, refine=False), ocp.Collocation(intervals=70, degree=2)]
)
def test_path_multiplier_on_any_mesh(method):
    p, x, u = scalar()
    p.dynamics(x=u)
    p.minimize(running=(u - 1) ** 2)
    name = p.constrain(u <= 0.5)
    assert ocp.solve(p, method).multiplier(name) == pytest.approx(1, rel=1e-5)


@direct_methods
@pytest.mark.parametrize("horizon", [2, 2.37])
def test_singular_arc(method, horizon):
    p, x, u = scalar(horizon, initial=1, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=x**2)
    check = ocp.crosscheck(p, method)
    solution = check.direct
    assert check.verdict == "agree"
    assert solution.cost == pytest.approx(1 / 3)
    assert [arc.kind for arc in solution.arcs("u")] == ["lower", "singular"]
    assert solution.arcs("u")[0].end == pytest.approx(1, abs=2e-3)
    assert np.abs(np.diff(solution["u"])).sum() < 1.05


@pytest.mark.parametrize("method", [ocp.Collocation(intervals=10), ocp.MultipleShooting(intervals=10)])
def test_a_constraint_holds_between_the_nodes(method):
    p, x, u = scalar()
    p.dynamics(x=u)
    p.maximize(terminal=x)
    p.constrain(u <= 1.5 + ca.cos(20 * np.pi * p.t))
    solution, t = ocp.solve(p, method), np.linspace(0, 1, 20001)
    assert solution.cost == pytest.approx(1.5)
    assert (solution.at(t)["u"] - 1.5 - np.cos(20 * np.pi * t)).max() < 2.5e-6


@every_method
@pytest.mark.parametrize("as_signal", [True, False])
def test_step_data(method, as_signal):
    p, x, u = scalar()
    d = p.signal("d", [0, 0.35, 1], [1, 3, 3], "previous") if as_signal else ca.if_else(p.t < 0.35, 1, 3)
    p.dynamics(x=d + u)
    p.minimize(running=u**2)
    assert ocp.solve(p, method)["x"][-1] == pytest.approx(2.3, abs=1e-7)


@every_method
def test_held_control(method):
    p, x, u = scalar(10, hold=7)
    p.dynamics(x=u)
    p.minimize(running=(u - p.t) ** 2)
    solution = ocp.solve(p, method)
    assert solution.at([0, 6.99, 7, 10])["u"] == pytest.approx([3.5, 3.5, 8.5, 8.5])
    assert solution.cost == pytest.approx(370 / 12)


@every_method
def test_free_time_without_bounds(method):
    p, x, u = scalar(ocp.Free(), final=1, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(terminal=p.tf)
    assert ocp.solve(p, method).tf == pytest.approx(1)


@every_method
def test_final_time_in_the_dynamics(method):
    p, x, u = scalar(ocp.Free(guess=1), final=1)
    p.dynamics(x=p.tf * u)
    p.minimize(running=u**2, terminal=p.tf)
    solution = ocp.solve(p, method)
    assert (solution.tf, solution.cost) == pytest.approx((1.316074, 1.754765))


@every_method
def test_no_solution(method):
    p, x, u = scalar(final=5, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=u**2)
    with pytest.raises(ocp.SolveError, match="infeasible.*final x == 5") as caught:
        ocp.solve(p, method)
    assert caught.value.solution.status == "failed"


@every_method
def test_no_finite_optimum(method):
    p, x, u = scalar()
    p.dynamics(x=u)
    p.minimize(terminal=x)
    with pytest.raises(ocp.SolveError, match="unbounded"):
        ocp.solve(p, method)


@every_method
@pytest.mark.parametrize(
    ("rate", "message"),
    [
        (lambda p: ca.sqrt(1 - p.t), r"equation for 'x' gives NaN at t = (1|0\.99)"),
        (lambda p: p["x"] ** 2, r"'x' blows up at t = 0\.9"),
    ],
)
def test_breakdowns_name_the_equation_and_the_time(method, rate, message, capfd):
    p, x, u = scalar(2, initial=1, bounds=(0, 0.1))
    p.dynamics(x=u + rate(p))
    p.minimize(running=u**2 + x)
    with pytest.raises(ocp.SolveError, match=message):
        ocp.solve(p, method)
    assert capfd.readouterr() == ("", "")


def test_an_infeasible_path_constraint_is_named_with_its_time():
    p, x, u = scalar(2, bounds=(1, 2))
    p.dynamics(x=u)
    p.minimize(running=u**2)
    p.constrain(x <= 1)
    with pytest.raises(ocp.SolveError, match="infeasible.*'x <= 1' is missed by 1 at t = 2"):
        ocp.solve(p)
    with pytest.raises(ocp.SolveError, match="infeasible.*'x <= 1'.*at the start"):
        ocp.solve(p.with_values(x=1.5))


@every_method
def test_time_limit(method):
    with pytest.raises(ocp.SolveError, match="time limit") as caught:
        ocp.solve(ocp.problems.load("baroudi2023"), method, time_limit=1e-4)
    assert caught.value.solution.status == "failed"


def test_unused_control():
    p = lq()
    p.control("idle", bounds=(0, 1))
    with pytest.warns(UserWarning, match="'idle' is unused"):
        assert ocp.crosscheck(p).verdict == "agree"
