"""Constant delays, by every method and in every tool, against answers that are known otherwise."""

import math
import pickle

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize

import ocp
from ocp.cli import main
from ocp.model.problem import statement_of
from ocp.studies.fingerprint import fingerprint
from tests.models import METHODS, scalar
from tests.referee.delayed_kinds import delayed_problem

every_method = pytest.mark.parametrize("method", METHODS)


def regulator(history=None, **control):
    p = ocp.Problem("regulator", horizon=4)
    x, u = p.state("x", initial=1), p.control("u", **control)
    history = 1 + p.parameter("rise", 0.5) * p.t if history is None else history
    past = p.delayed(x, p.parameter("memory", 1.3), history)
    p.dynamics(x=0.4 * x - 0.5 * past + p.delayed(u, p.parameter("wait", 0.45), history=0.2))
    p.minimize(running=x**2 + u**2)
    return p, x, u


def slope(p, name, guess):
    value = p.parameters[name]
    up, down = (ocp.solve(p.with_values(**{name: value + step}), guess=guess).cost for step in (1e-3, -1e-3))
    return (up - down) / 2e-3


def delayed_exponential(t, rate, lag):
    """The solution of x' = rate x(t - lag) that is 0 before t = 0 and 1 then."""
    return sum((rate * (t - n * lag)) ** n / math.factorial(n) for n in range(min(int(t / lag), 60) + 1))


def test_the_controls_and_costates_of_the_bundled_problems():
    analytic, t = ocp.solve(ocp.problems.load("goellmann_delay")), np.linspace(0, 3, 31)
    assert analytic.at(t)["u"] == pytest.approx(-np.sinh(np.maximum(1 - t, 0)) / np.cosh(1), abs=1e-4)
    swept = ocp.solve(ocp.problems.load("delayed_vaccination"), ocp.Sweep(newton=False))
    assert swept.cost == pytest.approx(2.65326052, rel=1e-6)
    assert (swept.costate("S", 0), swept.costate("I", 0)) == pytest.approx((4.74128, 65.0882), rel=1e-5)
    assert swept.at([20, 30, 50])["u"] == pytest.approx([0.027776, 0.012537, 0.002389], abs=2e-6)


@every_method
def test_delays_that_divide_nothing(method):
    p, running, _, cost, control = delayed_problem(np.random.default_rng(3))
    p.minimize(running)
    solution = ocp.solve(p, method)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(cost, rel=1e-6))
    assert solution["u"] == pytest.approx(control(solution.t), abs=2e-3)


@every_method
def test_a_bang_bang_control_that_acts_late(method):
    p, x, u = scalar(4, initial=0, bounds=(0, 1))
    p.dynamics(x=0.8 * p.delayed(x, 2**-0.5) + p.delayed(u, math.pi / 7))
    p.maximize(running=-2 * u, terminal=x)

    def gain(t):
        return delayed_exponential(4 - t - math.pi / 7, 0.8, 2**-0.5) - 2

    switch, solution = optimize.brentq(gain, 0, 3), ocp.solve(p, method)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(integrate.quad(gain, 0, switch)[0], rel=2e-6))
    assert [(arc.kind, arc.end) for arc in solution.arcs("u")] == [
        ("upper", pytest.approx(switch, abs=2e-3)),
        ("lower", 4),
    ]


def test_a_control_that_has_a_cost_only_once_it_acts():
    """With the control shifted, this is the scalar regulator on [0.7, 3]."""
    p, x, u = scalar(3, initial=1)
    p.dynamics(x=p.delayed(u, 0.7))
    p.minimize(running=x**2 + p.delayed(u, 0.7) ** 2)
    check = ocp.crosscheck(p)
    assert (check.verdict, check.best.cost) == ("agree", pytest.approx(0.7 + np.tanh(2.3), rel=1e-6))
    assert check.best.undetermined == (("u", pytest.approx(2.3), 3),)
    with pytest.raises(ocp.SolveError, match=r"linear in delayed controls.*u\(t - 0.7\)"):
        ocp.solve(p, ocp.Sweep(newton=False))


@pytest.mark.parametrize("method", ["collocation", "indirect", ocp.Sweep(newton=False)])
def test_discrete_time_is_least_squares(method):
    p = ocp.Problem("steps", steps=20)
    x, u = p.state("x", initial=1), p.control("u", bounds=(-0.2, 0.2))
    p.dynamics(x=0.9 * x + 0.2 * p.delayed(x, p.parameter("lag", 3), lambda k: 1 + k / 10) + p.delayed(u, 2, -0.1))
    p.minimize(running=x**2 + u**2)

    def residuals(controls):
        states, ordered = [0.7, 0.8, 0.9, 1], [-0.1, -0.1, *controls]
        for k in range(19):
            states.append(0.9 * states[-1] + 0.2 * states[-4] + ordered[k])
        return np.append(states[3:], controls)

    rest = residuals(np.zeros(20))
    best = optimize.lsq_linear(np.array([residuals(e) - rest for e in np.eye(20)]).T, -rest, (-0.2, 0.2), "bvls")
    solution = ocp.solve(p, method)
    assert solution.cost == pytest.approx(2 * best.cost, rel=1e-7)
    assert np.isnan(solution.sensitivity()["lag"])
    assert ocp.verify(p, {"u": best.x}).ok and not ocp.verify(p, {"u": np.roll(best.x, 2)}).ok


@pytest.mark.parametrize("lag", [0.003, 0.37, 7])
def test_simulation_by_the_method_of_steps(lag):
    p = ocp.Problem("decay", horizon=3)
    x = p.state("x", initial=1)
    p.dynamics(x=-1.2 * p.output("past", p.delayed(x, lag, history=0)))
    found, t = ocp.simulate(p), np.linspace(0, 3, 12)
    assert found.at(t)["x"] == pytest.approx([delayed_exponential(s, -1.2, lag) for s in t], abs=1e-8)
    assert found.at(t)["past"] == pytest.approx(
        [delayed_exponential(s - lag, -1.2, lag) * (s > lag) for s in t], abs=1e-7
    )


def test_a_simulation_that_breaks_down_says_when():
    p, x, _ = scalar(5, initial=1)
    p.dynamics(x=ca.sqrt(p.delayed(x, 1)) - 4)
    with pytest.raises(ocp.SolveError, match=r"equation for 'x' gives NaN at t = 1\.333"):
        ocp.simulate(p)


def test_feedback_that_its_delay_makes_unstable():
    """Far from the end the answer does not depend on the horizon, though errors grow as exp(0.68 t)."""
    p, x, u = scalar(8, initial=1)
    p.dynamics(x=u - 4 * p.delayed(x, 1))
    p.minimize(running=x**2 + u**2)
    short, long = ocp.solve(p.with_horizon(12), tol=1e-5), ocp.solve(p.with_horizon(35), tol=1e-5)
    assert (short.stats["resimulation"], long.stats["resimulation"]) == ("whole", "piecewise")
    assert long.cost == pytest.approx(short.cost, rel=1e-4)
    assert ocp.verify(p.with_horizon(35), long, tol=1e-3).ok


def test_a_delay_of_zero_is_no_delay():
    p, x, u = regulator()
    assert ca.is_equal(p.delayed(x, 0), x)
    plain, y, v = scalar(4, initial=1)
    plain.dynamics(x=-0.1 * y + v)
    plain.minimize(running=y**2 + v**2)
    check = ocp.crosscheck(p.with_values(memory=0, wait=0))
    assert (check.verdict, check.best.cost) == ("agree", pytest.approx(ocp.solve(plain).cost, rel=1e-6))
    assert np.isnan(check.best.sensitivity()["wait"])


@pytest.mark.parametrize("history", [None, lambda t: math.cos(3 * t) if t > -0.77 else 2])
def test_sensitivity_to_the_delays_and_through_a_history(history):
    p = regulator(history)[0]
    solution = ocp.solve(p)
    assert solution.sensitivity() == pytest.approx({name: slope(p, name, solution) for name in p.parameters}, rel=1e-4)


def test_jumps_and_values_at_times():
    p, x, u = regulator()
    p.jump(p.parameter("when", 2.1), x=x / 2 + 1 + p.signal("d", [0, 4], [0, 1]))
    p.minimize(running=x**2 + u**2, terminal=(p.at(3.3, x) - 2) ** 2)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and ocp.verify(p, check.best).ok
    for name in ("when", "wait"):
        assert check.best.sensitivity()[name] == pytest.approx(slope(p, name, check.best), rel=1e-4)


def test_holds_a_budget_and_a_history_that_the_solver_chooses():
    p = ocp.Problem("mixed", horizon=4)
    x, u, v = p.state("x", final=0.5), p.control("u", hold=1), p.variable("v")
    acting = p.delayed(u, p.parameter("wait", 1), history=v)
    p.dynamics(x=acting - p.delayed(x, 1.3) + p.signal("d", [0, 2.5, 4], [0, 1, 1], "previous"))
    p.minimize(running=(x - 1) ** 2 + u**2 + v**2)
    budget = p.constrain_integral(acting, (None, -1))
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and ocp.verify(p, check.best).ok and check.best.multiplier(budget) > 0.01
    assert check.best.variables["v"] + check.best.at([0.5, 1.5, 2.5])["u"].sum() == pytest.approx(-1, abs=1e-6)
    assert np.isnan(check.best.sensitivity()["wait"])  # the last order acts, or just does not


@pytest.mark.parametrize(
    ("control", "more"),
    [
        ({}, lambda p, x, u: p.minimize(u**2, 3 * p.peak(-x))),
        ({}, lambda p, x, u: p.constrain(x >= 0.4, during=(2, 3.1))),
        ({}, lambda p, x, u: p.minimize(x**2 + u**2 + ca.fmax(p["x(t - memory)"] - 0.6, 0) ** 2)),
        ({"rate": 0.3, "initial": 0}, lambda p, x, u: None),
    ],
    ids=["peak", "during", "kink", "rate"],
)
def test_delays_with_other_declarations(control, more):
    p, x, u = regulator(**control)
    more(p, x, u)
    assert ocp.crosscheck(p, tol=1e-5).verdict == "agree"


def test_a_constraint_on_a_delayed_state():
    p, x, u = scalar(2.1, initial=1)
    p.dynamics(x=u)
    p.constrain(x - p.delayed(x, p.parameter("lag", 0.8)) >= -0.3)
    p.minimize(running=x**2 + 0.1 * u**2)
    solution = ocp.solve(p)
    assert solution.at([0.8, 1.6])["x"] == pytest.approx([0.7, 0.4], abs=1e-5)
    assert solution.status == "optimal" and ocp.verify(p, solution).ok
    assert solution.sensitivity()["lag"] == pytest.approx(slope(p, "lag", None), rel=1e-3)


def test_a_vector_is_delayed_element_by_element():
    p = ocp.Problem("groups", horizon=2)
    x = p.state("x", initial=[1, 1], groups=["a", "b"])
    p.dynamics(x=-p.delayed(x, {"b": 0.7, "a": 0.3}, history=lambda t: np.zeros(2)))
    assert ocp.simulate(p).at(2)["x"] == pytest.approx(
        [delayed_exponential(2, -1, lag) for lag in (0.3, 0.7)], abs=1e-8
    )


def test_the_printed_system_has_the_advanced_terms():
    system = ocp.optimality_system(ocp.problems.load("goellmann_delay"))
    t, x, u = sp.symbols("t x u", real=True)
    chi, lam, past_x, past_u = map(sp.Function, ("chi", "lambda_x", "x", "u"))
    assert system.adjoints["x"] == -2 * x - chi(t + 1) * lam(t + 1) * past_u(t - 1)
    assert system.control_law["u"] == -chi(t + 2) * lam(t + 2) * past_x(t + 1) / 2
    assert "Before the start, x(t - 1) is 1." in repr(system) and r"\chi(t + 1)" in system.latex()


def test_comparing_studying_saving_and_the_command(tmp_path, capsys):
    p = regulator(bounds=(-1, 0))[0]
    p.output("past", p["x(t - memory)"])
    table = ocp.compare(p, burden=p["past"] ** 2, tol=1e-5).table
    idle = ocp.simulate(p)
    assert table["burden"].max() == pytest.approx(integrate.simpson(idle["past"] ** 2, x=idle.t), rel=1e-3)
    best = ocp.solve(pickle.loads(pickle.dumps(p)).with_values(wait=0.9))
    assert ocp.study(p, [{"wait": 0.9}]).table["cost"].tolist() == pytest.approx([best.cost])
    best.save(tmp_path / "best.npz")
    assert ocp.load(tmp_path / "best.npz").at(0.3)["past"] == pytest.approx(0.5)
    assert len(best.plot("x", "past").axes) == 2
    assert main(["check", "goellmann_delay"]) == 0 and "agree" in capsys.readouterr().out


def test_a_delay_and_its_history_change_the_fingerprint():
    def digest(lag, history):
        p, x, u = scalar()
        p.dynamics(x=u - p.delayed(x, lag, history))
        p.minimize(running=u**2)
        return str(fingerprint(statement_of(p)))

    assert digest(2, lambda t: t) == digest(2, lambda s: s)
    assert len({digest(1, None), digest(1 + 1e-12, None), digest(1, 0), digest(2, abs), digest(2, lambda t: t)}) == 5


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda p, x, u: p.delayed(x, -1), "look into the future"),
        (lambda p, x, u: ocp.solve(p.with_values(wait=-1)), "delay of 'u' is -1"),
        (lambda p, x, u: p.delayed(x, x), "uses the state 'x'"),
        (lambda p, x, u: p.delayed(x, p.variable("v")), "uses the variable 'v'"),
        (lambda p, x, u: p.delayed(x * u, 1), "Delay each state and control"),
        (lambda p, x, u: p.delayed("x", 1), "symbol of a state or a control"),
        (lambda p, x, u: p.delayed(p.delayed(x, 1), 1), "uses the delayed value"),
        (lambda p, x, u: p.delayed(x, 1, history=u), "history of 'x' uses the control"),
        (lambda p, x, u: p.delayed(x, 1, 0) + p.delayed(x, 1, 2), "two histories"),
        (lambda p, x, u: (p.delayed(x, 1, math.sqrt), ocp.solve(p)), "history of 'x' has no value at t = -"),
        (lambda p, x, u: p.minimize(terminal=p.delayed(x, 1)), r"terminal cost uses the delayed value 'x\(t - 1\)'"),
        (lambda p, x, u: ocp.solve(p.with_horizon(ocp.Free(2))), "a delay with a free final time"),
        (lambda p, x, u: (p.jump(p.variable("v", (1, 2)), x=0), ocp.solve(p)), "a time that the solver chooses"),
        (lambda p, x, u: (p.minimize(p.delayed(x, 1) > 0.5), ocp.solve(p)), "a delay with a switch in a state"),
        (lambda p, x, u: (p.equation(p.algebraic("z") == x), ocp.solve(p)), "a delay with an algebraic state"),
        (lambda p, x, u: ([p.delayed(x, k) for k in range(1, 21)], ocp.solve(p)), "different delays is 22"),
        (lambda p, x, u: ocp.check_adjoint(p, {"x": -2 * x}), "check_adjoint takes no delays"),
        (lambda p, x, u: ocp.epi.equilibria(p), "ocp.epi takes no delays"),
        (lambda p, x, u: (q := ocp.Problem("q", steps=5)).delayed(q.state("y"), 1.5), "whole number of steps"),
    ],
)
def test_refusals(mistake, words):
    with pytest.raises(ocp.ProblemError, match=words):
        mistake(*regulator())


def test_the_textbook_sweep_names_a_delay():
    with pytest.raises(ocp.SolveError, match=r"textbook sweep takes no delays.*x\(t - memory\)"):
        ocp.solve(regulator()[0], "textbook")


def test_a_delayed_control_rests_on_a_corner():
    p = ocp.Problem("capped", horizon=4)
    x, u = p.state("x", initial=0), p.control("u", bounds=(0, 3))
    p.dynamics(x=ca.fmin(p.delayed(u, 1), 1))
    p.minimize(running=u**2 / 2 - x)
    solution = ocp.solve(p)
    assert (solution.status, solution.cost) == ("optimal", pytest.approx(-19 / 6, rel=1e-6))  # u = min(3 - t, 1)
