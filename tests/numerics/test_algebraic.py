import casadi as ca
import numpy as np
import pytest
from scipy.optimize import brentq

import ocp
from tests.models import DIRECT, scalar
from tests.phased import slopes_match, tank


@pytest.mark.parametrize("method", DIRECT)
def test_the_leaking_tank(method):
    check = ocp.crosscheck(tank(), method)
    assert check.verdict == "agree" and check.direct.cost == pytest.approx(56 / 3, rel=1e-7)
    for one in (check.direct, check.indirect):
        assert (one.states, one.algebraics, one.controls) == (("h",), ("q",), ("u",))
        assert one["q"] ** 2 == pytest.approx(one["h"], rel=1e-7)
        assert (one.costate("h", 1), one.multiplier("outflow", 1)) == pytest.approx((-6, -2), rel=1e-3)


def test_verify_and_the_sensitivity():
    p = tank()
    slopes_match(p, ocp.solve(p), "width")
    assert ocp.verify(p, {"u": lambda t: 2 + t}).ok
    # This control is feasible too: it fills the tank along h = 1 + 3t/2.
    assert {c.kind for c in ocp.verify(p, {"u": lambda t: 1.5 + np.sqrt(1 + 1.5 * t)}).failures} == {"minimum"}


@pytest.mark.parametrize(
    ("bounds", "guess", "sign"), [((None, None), -3, -1), ((None, 0), 2, -1), ((None, None), None, 1)]
)
def test_a_simulation_starts_from_consistent_values_on_the_root_asked_for(bounds, guess, sign):
    run = ocp.simulate(tank(bounds, guess).with_horizon(1))
    assert run["q"] == pytest.approx(sign - run.t / 2, rel=1e-8)


def test_an_algebraic_state_follows_a_control_that_jumps():
    p, x, u = scalar(2, bounds=(-2, 2))
    z = p.algebraic("z")
    p.dynamics(x=z)
    p.equation(z**3 + z == u)
    p.maximize(running=z * (1 - p.t))
    solution = ocp.solve(p)
    assert solution.cost == pytest.approx(1) and solution.at([0.5, 1.5])["z"] == pytest.approx([1, -1], rel=1e-5)


@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_the_solvers_keep_to_the_root_of_the_guess(method):
    assert ocp.solve(tank((None, None), 1.5), method).cost == pytest.approx(56 / 3)


def test_another_start_is_tried_after_a_change_of_root(monkeypatch):
    faults = iter(["a change of root"] * 2)
    for module in ("referee.refinement", "direct.driver"):
        monkeypatch.setattr(f"ocp.{module}.change_of_root", lambda *_: next(faults, None))
    solution = ocp.solve(tank((0, None), 1.5))
    assert solution.status == "optimal" and solution.cost == pytest.approx(56 / 3)


def test_an_answer_that_changes_root_is_never_optimal(monkeypatch):
    monkeypatch.setattr("ocp.numerics.guess.change_of_root", lambda *_: None)
    with pytest.warns(ocp.AccuracyWarning, match="change of root in the equation for 'q'"):
        assert ocp.solve(tank((None, None), 0), "indirect").status == "inaccurate"


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (lambda x, z: [x == 1, z[0] == z[1]], "index above 1: 'x == 1' holds no algebraic state"),
        (lambda x, z: [z[0] + z[1] == x, ca.exp(z[0] + z[1]) == 2], "index above 1: .* do not determine"),
        (lambda x, z: [z[0] == x], "Each algebraic state needs one equation"),
        (lambda x, z: [z[0] <= x], "written with =="),
    ],
)
def test_equations_that_do_not_determine_their_states_are_refused(equations, message):
    p, x, u = scalar()
    z = p.algebraic("z", groups=2)
    p.dynamics(x=u + z[0])
    with pytest.raises(ocp.ProblemError, match=message):
        for equation in equations(x, z):
            p.equation(equation)
        ocp.simulate(p)


def test_an_integral_of_an_algebraic_state_is_simulated_while_the_states_are_straight():
    p = ocp.Problem("ramp", horizon=2.5)
    x, u, z = p.state("x", initial=0), p.control("u"), p.algebraic("z")
    p.equation(z == x)
    p.dynamics(x=u)
    p.minimize(running=z**2)
    assert ocp.simulate(p, {"u": 2}).cost == pytest.approx(4 * 2.5**3 / 3, rel=1e-8)


@pytest.mark.parametrize("method", DIRECT)
@pytest.mark.parametrize(("where", "guess"), [("cost", 0), ("cost", 1e-8), ("dynamics", 0)])
def test_rest_is_left_if_an_algebraic_state_makes_it_a_saddle(where, guess, method):
    """Both minimise the integral of u² - x². The control is 1 until t tan(2.5 - t) = 1, and the cost is -t³/3."""
    p = ocp.Problem("saddle", horizon=2.5)
    x, u, z = p.state("x", initial=0), p.control("u", bounds=(-1, 1), guess=guess), p.algebraic("z", guess=0)
    if where == "cost":
        p.equation(z == x)
        p.dynamics(x=u)
        p.minimize(running=u**2 - z**2)
    else:
        y = p.state("y", initial=0)
        p.equation(z == u + x**2)
        p.dynamics(x=u, y=z - u)
        p.minimize(running=u**2, terminal=-y)
    switch = brentq(lambda t: t * np.tan(2.5 - t) - 1, 1.5, 2.4)
    assert ocp.solve(p, method).cost == pytest.approx(-(switch**3) / 3, rel=1e-6)
    assert not ocp.verify(p, {"u": 1e-17}).ok


def test_a_cap_on_an_algebraic_flow_is_a_minimum_as_it_is_without_one():
    def epidemic(algebraic):
        p = ocp.Problem("incidence", horizon=100)
        S, I, u = p.state("S", initial=1e6), p.state("I", initial=10), p.control("u", bounds=(0, 0.9))
        new = flow = (1 - u) * 0.5 * S * I / 1e6
        if algebraic:
            new = p.algebraic("new", bounds=(0, None))
            p.equation(new == flow)
        p.constrain(new <= 5000)
        p.dynamics(S=-new, I=new - I / 4)
        p.minimize(running=u**2)
        return ocp.solve(p)

    assert epidemic(True).cost == pytest.approx(epidemic(False).cost, rel=1e-6)
