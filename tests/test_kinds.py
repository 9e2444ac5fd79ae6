"""One problem of each kind that the bundled ones leave out, against a closed form or a published value."""

import casadi as ca
import numpy as np
import pytest

import ocp
from tests.models import DIRECT, METHODS, lq, scalar, sir

every_method = pytest.mark.parametrize("method", METHODS)
direct_methods = pytest.mark.parametrize("method", DIRECT)


@every_method
def test_unstable_dynamics_over_a_long_horizon(method):
    solution = ocp.solve(lq(50, a=1), method)
    assert solution.cost == pytest.approx(1 + np.sqrt(2))
    assert solution.stats["resimulation"] == "piecewise"


def test_unstable_dynamics_with_a_state_that_the_cost_ignores():
    p = lq(50, a=1)
    p.dynamics({p.state("total", initial=0): p["x"]})
    assert ocp.solve(p)["total"][-1] == pytest.approx(1 / np.sqrt(2), rel=1e-5)


@every_method
def test_free_start_and_variable(method):
    p, x, u = scalar(initial=None)
    a = p.variable("a", bounds=(0, 1.5))
    p.dynamics(x=a + u)
    p.minimize(running=(x - 1 - 2 * p.t) ** 2 + 1e6 * u**2)
    solution = ocp.solve(p, method)
    assert solution.variables["a"] == pytest.approx(1.5)
    assert (solution["x"][0], solution.cost) == pytest.approx((1.25, 1 / 48), rel=1e-5)
    assert solution.costate("x", 0) == pytest.approx(0, abs=1e-6)


@every_method
@pytest.mark.parametrize(("bounds", "price"), [((None, 0.25), 1.5), ((0.25, 0.25), 1.5), ((2, 3), 2), ((None, 5), 0)])
def test_a_budgets_multiplier_is_its_shadow_price(method, bounds, price):
    p, x, u = scalar()
    p.dynamics(x=u)
    p.maximize(running=-1e3 * (u - 1) ** 2 - 1)
    name = p.constrain_integral(u, bounds)
    assert ocp.solve(p, method).multiplier(name) / 1e3 == pytest.approx(price, abs=1e-5)


@every_method
def test_concave_hamiltonian(method):
    p, x, u = scalar(2, bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=x - u**2)
    assert ocp.solve(p, method).cost == pytest.approx(-0.5)


@every_method
def test_logarithmic_utility(method):
    p, x, u = scalar(10, initial=10, final=0, bounds=(0, None))
    p.dynamics(x=-u)
    p.maximize(running=ca.exp(-0.1 * p.t) * ca.log(u))
    t = np.linspace(0, 10, 9)
    assert ocp.solve(p, method).at(t)["u"] == pytest.approx(np.exp(-0.1 * t) / (1 - np.exp(-1)), rel=1e-4)


def test_coupled_controls_at_their_bounds():
    p, x, u = scalar(2, initial=1, bounds=(-0.5, 1))
    w = p.control("w", bounds=(-0.3, 1))
    p.dynamics(x=u + 2 * w + u * w)
    p.minimize(running=x**2 + u**2 + w**2 + 1.5 * u * w)
    assert ocp.crosscheck(p).verdict == "agree"


def orbit(name):
    """Bryson and Ho's orbit raising, whose greatest radius is 1.525."""
    p = ocp.Problem(name, horizon=3.32)
    r, u, v = p.state("r", 1), p.state("u", 0, 0), p.state("v", 1)
    p.constrain_final(v == 1 / ca.sqrt(r))
    p.maximize(terminal=r)
    thrust = 0.1405 / (1 - 0.0749 * p.t)
    return p, lambda a, b: p.dynamics(r=u, u=v**2 / r - 1 / r**2 + thrust * a, v=-u * v / r + thrust * b)


def test_an_unbounded_angle_and_an_equality_constraint_give_one_orbit():
    (by_angle, steer), (by_parts, push) = orbit("angle"), orbit("parts")
    angle, a, b = by_angle.control("angle"), by_parts.control("a", guess=0.5), by_parts.control("b", guess=0.5)
    steer(ca.sin(angle), ca.cos(angle))
    push(a, b)
    by_parts.constrain(a**2 + b**2 == 1)
    first, second = ocp.crosscheck(by_angle), ocp.crosscheck(by_parts)
    assert (first.verdict, second.verdict) == ("agree", "agree")
    assert first.best.cost == pytest.approx(second.best.cost) and first.best.cost == pytest.approx(1.525, abs=5e-4)


@direct_methods
def test_a_state_constraint_holds_and_is_priced(method):
    def capped(cap):
        p = sir(people=1e6)
        p.minimize(running=p["I"] / 1e6 + 0.5 * p["u"] ** 2)
        return p, p.constrain(p["I"] <= p.parameter("cap", cap))

    p, name = capped(5e4)
    solution, t = ocp.solve(p, method), np.linspace(0, 100, 20001)
    assert ocp.simulate(p, solution).at(t)["I"].max() <= 5e4 * (1 + 1e-6)
    slope = (ocp.solve(capped(5.01e4)[0]).cost - ocp.solve(capped(4.99e4)[0]).cost) / 200
    assert -np.trapezoid(solution.multiplier(name, t), t) == pytest.approx(slope, rel=5e-3)
    assert solution.sensitivity()["cap"] == pytest.approx(slope, rel=1e-3)


@direct_methods
@pytest.mark.parametrize("guess", [0.2, 3, 4.9])
def test_free_time_across_the_jumps_of_a_signal(method, guess):
    p, x, u = scalar(ocp.Free(guess, (0.1, 5)), final=2, bounds=(0, 1))
    p.dynamics(x=p.signal("d", [0, 0.35, 2.5, 5], [1, 3, 1, 1], "previous") * u)
    p.minimize(terminal=p.tf)
    assert ocp.solve(p, method).tf == pytest.approx(0.35 + 1.65 / 3)


@every_method
def test_discrete_time_with_an_end_a_budget_a_signal_and_a_hold(method):
    p = ocp.Problem("steps", steps=4)
    p.state("x", initial=0, final=10)
    u, w = p.control("u", hold=2), p.control("w")
    p.dynamics(x=p["x"] + u + w + p.signal("d", [0, 1, 2, 3], [1, 0, 0, 1], "previous"))
    p.minimize(running=(u - p.t) ** 2 + w**2)
    p.constrain_integral(w, (None, 0))
    solution = ocp.solve(p, method)
    assert solution["u"][:4] == pytest.approx([1, 1, 3, 3], abs=1e-5)
    assert solution.cost == pytest.approx(2, rel=1e-6)


def test_discrete_state_constraints_cover_the_last_step():
    p = ocp.Problem("steps", steps=3)
    x, u = p.state("x", initial=0, bounds=(None, 1.5)), p.control("u")
    p.dynamics(x=x + u)
    p.minimize(running=(u - 1) ** 2)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best["x"] == pytest.approx([0, 0.5, 1, 1.5], abs=1e-6)


@every_method
def test_a_guess_that_sits_on_a_saddle(method):
    p, x, u = scalar(3)
    p.dynamics(x=u)
    p.minimize(running=u**2 - x**2 + x**4)
    assert ocp.solve(p, method).cost < -0.25  # u = 0 is stationary, and costs 0
    p.minimize(running=u**2 - x**2)
    with pytest.raises(ocp.SolveError, match="unbounded"):
        ocp.solve(p, method)
    p.minimize(running=u**2 + x**2)
    assert ocp.solve(p, method).cost == 0


@every_method
def test_a_brief_pulse_is_not_stepped_over(method):
    p, x, u = scalar(100)
    p.dynamics(x=u + ca.exp(-(((p.t - 41.3) / 0.05) ** 2)))
    p.minimize(running=u**2, terminal=100 * x**2)
    area = 0.05 * np.sqrt(np.pi)
    assert ocp.simulate(p)["x"][-1] == pytest.approx(area)
    assert ocp.solve(p, method).cost == pytest.approx(area**2 * 100 / 10001, rel=1e-5)


def test_a_kink_that_is_left_as_it_is_is_named_as_the_likely_cause():
    p, x, u = scalar(3, initial=2, bounds=(-1, 1))
    p.dynamics(x=u)
    p.minimize(running=x**2 + 0.5 * ca.fabs(u))
    with pytest.warns(ocp.AccuracyWarning, match=r"on the kink 'fabs\(u\)' in the running cost"):
        assert ocp.solve(p, ocp.Collocation(intervals=20, refine=False, max_iterations=30)).status == "inaccurate"


def test_an_inactive_constraint_leaves_the_indirect_method_free():
    p = lq()
    p.constrain(p["x"] >= 0.1)
    assert ocp.crosscheck(p).verdict == "agree"


@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_several_starts_find_the_best_optimum(method):
    p = ocp.problems.load("elmansouri2023")
    solution = ocp.solve(p, method, starts=12)
    assert solution.cost == pytest.approx(4510.8227, abs=1e-3)
    assert solution.optima[:2] == pytest.approx((4510.8227, 4511.093), abs=1e-3)
    assert ocp.solve(p, method, starts=12).stats["hits"] == solution.stats["hits"]


@every_method
def test_a_warm_start_gives_the_same_answer_in_fewer_iterations(method):
    p = ocp.problems.load("hassan2024")
    q = p.with_values(beta_h=0.22)
    cold, warm = ocp.solve(q, method), ocp.solve(q, method, guess=ocp.solve(p, method))
    assert warm.cost == pytest.approx(cold.cost) and warm.stats["iterations"] < cold.stats["iterations"]


@every_method
@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_other_tolerances(method, tol):
    solution = ocp.solve(ocp.problems.load("bounded_control"), method, tol=tol)
    assert abs(solution.cost / ocp.problems.reference("bounded_control").cost - 1) <= tol
