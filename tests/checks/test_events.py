"""The printed system and the adjoint audit, for jumps, chosen times, switches, peaks, rates and algebraic states."""

import shutil
import subprocess

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from sympy.core.function import AppliedUndef

import ocp
from ocp.checks.listing import After, Before
from ocp.report.mathematics import latex_of
from tests.kinds import mixed, stepwise, threshold
from tests.models import scalar
from tests.phased import capacity, doubling, pulses, ramp, tank

NEAR = 1e-6  # to a jump, for the value on one side of it


def number(expression, values, read=None):
    """An expression's value. `read(name, time, side)` gives the values at times."""

    def called(call):
        (when,) = call.args
        side = -1 if isinstance(when, Before) else 1 if isinstance(when, After) else 0
        return read(call.name, number(when.args[0] if side else when, values), side)

    plain = expression.xreplace({call: sp.Float(called(call)) for call in expression.atoms(AppliedUndef)})
    return float(plain.subs({symbol: values[symbol.name] for symbol in plain.free_symbols}))


def along(solution):
    def read(name, time, side):
        t = time + side * NEAR
        if name == "H":
            return solution.hamiltonian(t)
        return solution.costate(name[7:], t) if name.startswith("lambda_") else solution.at(t)[name]

    return read


@pytest.mark.parametrize(
    ("variant", "ts", "costates", "H"),
    [("a", 2 / 3, (-4, -2), (-4, -1)), ("b", 1, (-8 / 3, -4 / 3), (-16 / 9, -4 / 9))],
)
def test_a_jump_at_a_chosen_time_meets_its_closed_form(variant, ts, costates, H):
    system, values = ocp.optimality_system(doubling(variant)), {"ts": ts, "gain": 2}

    def read(name, time, side):
        assert time == pytest.approx(ts)
        return {"lambda_x": costates, "H": H}[name][side > 0]

    ((time, before),) = system.costate_jumps.items()
    assert time.name == "ts" and number(before["x"], values, read) == pytest.approx(costates[0])
    assert number(system.stationarity["ts"], values, read) == pytest.approx(0, abs=1e-12)
    assert "x(ts+) = gain*x(ts-)" in str(system) and "λ_x(ts-) = gain*λ_x(ts+)" in str(system)


def test_an_algebraic_state_meets_its_closed_form():
    system, t = ocp.optimality_system(tank()), 0.6
    values = {"q": 1 + t / 2, "u": 2 + t, "lambda_h": -2 * (2 + t), "nu_1": -2, "width": 1}
    assert number(system.stationarity["q"], values) == pytest.approx(0, abs=1e-12)
    assert number(system.adjoints["h"], values) == -2
    assert list(system.control_law) == ["u"] and number(system.control_law["u"], values) == pytest.approx(2 + t)


def test_the_condition_on_a_variable_is_the_slope_of_the_cost():
    """Here it moves a jump, a value at a time, a switch and the size of the jump, and is held off its optimum."""

    def problem(v):
        p, x, u = scalar(3, initial=1)
        y, v = p.state("y", initial=0), p.variable("v", bounds=(v, 2), guess=v)
        p.dynamics(x=u + p.piecewise([v / 2], [1, -x]), y=x)
        p.jump(v, x=v * x + p.t * y)
        p.minimize(running=u**2 + x**2, terminal=9 * v + p.at(v + 1, p.t * x * y) * (1 + y) / 10)
        return p

    system, solution = ocp.optimality_system(problem(1)), ocp.solve(problem(1), tol=1e-7)
    values = solution.at(3.0)
    assert values["v"] == pytest.approx(1)
    for time, before in system.costate_jumps.items():
        for name, value in before.items():
            true = solution.costate(name, number(time, values) - NEAR)
            assert number(value, values | {"tf": 3}, along(solution)) == pytest.approx(true, rel=1e-4)
    up, down = (ocp.solve(problem(v), tol=1e-7).cost for v in (1.002, 0.998))
    slope = number(system.stationarity["v"], values | {"tf": 3}, along(solution))
    assert len(system.costate_jumps) == 2 and slope == pytest.approx((up - down) / 0.004, rel=1e-3)


@pytest.mark.parametrize("maximize", [False, True])
def test_one_multiplier_gives_the_jumps_of_the_costate_and_of_H_at_a_crossing(maximize):
    system, solution = ocp.optimality_system(threshold(maximize)), ocp.solve(threshold(maximize))
    crossing = np.interp(0, solution["x"] - 1 - solution.t / 4, solution.t)

    def read(name, time, side):
        return along(solution)(name, time + 1e-3 * side, 0)

    def misses(price):
        values, (before,) = {"tau_1": crossing, "pi_1": price}, system.costate_jumps.values()
        jump = number(before["x"], values, read) - read("lambda_x", crossing, -1)
        return np.array([jump, number(system.stationarity["tau_1"], values, read)])

    prices = misses(0) / (misses(0) - misses(1))
    assert abs(prices[0]) > 0.1 and prices[0] == pytest.approx(prices[1], rel=1e-4)


def test_given_times_that_are_equal_share_one_condition():
    p, x, u = scalar(2, initial=1)
    p.dynamics(x=u)
    p.jump(p.parameter("day", 1), x=3 * x)
    p.minimize(running=u**2, terminal=p.at(1, x))
    (before,) = ocp.optimality_system(p).costate_jumps.values()
    assert number(before["x"], {"day": 1}, lambda *_: 5) == 16


def test_a_control_with_a_rate_has_a_costate():
    """While u = t/2 rises to 1, its costate is the slope of the remaining cost in u: -2(1 - u)²."""
    system, u = ocp.optimality_system(ramp()), 0.3
    assert number(system.adjoints["u"], {"u": u, "lambda_x": 0}) == pytest.approx(4 * (1 - u) / 2)
    assert system.control_law == {"u": None} and system.transversality == {"x": 0, "u": 0}
    assert "switching_u = λ_u" in str(system) and "du/dt is speed where the switching function is negative" in str(
        system
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_multiplier_of_a_peak_integrates_to_its_price(sign):
    """To reach 1 by t = 2, u is ½ throughout, and the price of 3 is spread evenly."""
    p, _, u = scalar(2, final=1)
    p.dynamics(x=u)
    (p.minimize if sign > 0 else p.maximize)(running=sign * u**2, terminal=sign * 3 * p.peak(u))
    system = ocp.optimality_system(p)
    values = {"nu_1": 1.5, "lambda_x": ocp.solve(p).costate("x", 1)}
    condition = system.stationarity["peak(u)"].replace(sp.Function("integral"), lambda density: 2 * density)
    assert number(condition, values) == 0 and number(system.control_law["u"], values) == pytest.approx(0.5, rel=1e-4)


def test_a_value_at_a_step_and_a_rate_in_discrete_time():
    system, solution = ocp.optimality_system(stepwise()), ocp.solve(stepwise(), tol=1e-8)
    x, u, price = solution["x"], solution["u"], {6: 0.0}
    for k in reversed(range(6)):
        values = {"t": k, "x": x[k], "lambda_x": solution.costate("x", k + 1), "omega_1": 1 + x[6] ** 2}
        assert number(system.adjoints["x"], values) == pytest.approx(solution.costate("x", k), rel=1e-5)
        unpriced = number(system.control_law["u"], values | {"rho_1": 0}, lambda _, step, side: price[step])
        price[k], change = 2 * (unpriced - u[k]), u[k] - (u[k - 1] if k else 0)
        assert price[k] * change > 0 if abs(change) > 0.0999 else abs(price[k]) < 1e-5
    assert price[0] < -1


def test_no_law_is_claimed_through_a_corner_or_an_algebraic_equation():
    p, x, u = scalar()
    p.dynamics(x=u)
    p.minimize(running=u**2 + ca.if_else(u > 1, u - 1, 0), terminal=-5 * x)
    q, x, u = scalar()
    z = q.algebraic("z")
    q.equation(z == u + x)
    q.dynamics(x=u)
    q.minimize(running=z**2)
    r, x, u = scalar()
    r.dynamics(x=u + (u > 1))
    r.minimize(running=u**2)
    assert "miss the jump at 'u > 1'" in str(ocp.optimality_system(r))
    for system in map(ocp.optimality_system, (p, q, r)):
        assert system.control_law == {"u": None} and "linear" not in str(system)
    assert "any value between those on its two sides" in str(ocp.optimality_system(capacity()))


def test_the_text_has_only_the_users_names_and_the_latex_compiles(tmp_path):
    systems = [
        ocp.optimality_system(p)
        for p in (mixed(), pulses(0.3), ocp.problems.load("goddard_phases"), threshold(), stepwise())
    ]
    text = "\n".join(map(str, systems))
    assert not [name for name in ("rate of u*", "its peak", "at(", "the sum of values", "a step ago") if name in text]
    for said in ("0 = q^2 - x - 1", "'cap' from 1/2 to 3/2", "for t1:  0 = -H(t1+) + H(t1-)", "u changes no faster"):
        assert said in text
    latex = latex_of([section for system in systems for section in system.sections], document=True)
    assert r"\lambda_{x}({0.5}^-)" in latex and r"\frac{du}{dt}" in latex
    if shutil.which("pdflatex"):
        (tmp_path / "all.tex").write_text(latex)
        subprocess.run(["pdflatex", "-halt-on-error", "all.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_the_audit_works_between_events_and_says_what_it_left_out():
    p, x, u = scalar(2, initial=1, rate=1)
    p.dynamics(x=u - x)
    p.jump(1, x=2 * x)
    p.minimize(running=x**2 + u**2, terminal=p.at(0.5, x) + p.peak(x))
    right, wrong = (ocp.check_adjoint(p, {"x": p.costate("x") - k * x}) for k in (2, 1))
    assert right.ok and not right.unchecked and wrong.wrong == ["x"]
    assert right.left_out == [
        "the costates' jumps at t = 1, 0.5",
        "the term that peak(x) adds where it is reached",
        "the costate of u, which has a rate",
    ]
    assert "Not checked: the costates' jumps" in str(right)


def test_the_audit_takes_a_sum_of_values_at_times():
    p = pulses()
    right = p["beta"] * p["I"] * (p.costate("S") - p.costate("I")) + 0.002 * p.costate("S")
    check = ocp.check_adjoint(p, {"S": right, "I": -1})
    assert check.established == {"S": "proved"} and check.wrong == ["I"] and not check.unchecked


@pytest.mark.parametrize(("make", "named"), [(tank, "algebraic states.*'q'"), (stepwise, r"given steps.*at\(3")])
def test_the_audit_refuses_equations_that_cannot_be_written(make, named):
    p = make()
    with pytest.raises(ocp.ProblemError, match=named):
        ocp.check_adjoint(p, {p.states[0]: 0})
