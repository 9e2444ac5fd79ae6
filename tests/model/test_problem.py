import math
import pickle

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.model.problem import model_of
from tests.models import lq, scalar, sir


def solved(p, x, u):
    p.dynamics(x=u)
    p.minimize(running=u**2)
    return ocp.solve(p)


SLIPS = {
    "no equation": (lambda p, x, u: (p.state("lonely", 0), solved(p, x, u)), "No equation.*'lonely'"),
    "no such state": (lambda p, x, u: p.dynamics(xx=u), "'xx'.*Did you mean 'x'"),
    "two equations": (lambda p, x, u: (p.dynamics(x=u), p.dynamics({"x": 1})), "'x' was given two"),
    "name twice": (lambda p, x, u: p.parameter("x", 1), "'x' is used twice"),
    "name of time": (lambda p, x, u: p.state("t"), "'t' is used twice"),
    "foreign symbol": (lambda p, x, u: p.dynamics(x=lq()["x"]), "'x' that belongs to another problem"),
    "crossed bounds": (lambda p, x, u: p.control("w", bounds=(2, 1)), "'w'.*lower bound 2 is above"),
    "NaN bound": (lambda p, x, u: p.control("w", bounds=(math.nan, 1)), "bounds of 'w'"),
    "start outside": (
        lambda p, x, u: (p.dynamics({p.state("y", 2, bounds=(0, 1)).name(): 0}), solved(p, x, u)),
        "initial value of 'y', 2, is outside",
    ),
    "NaN parameter": (lambda p, x, u: p.parameter("beta", math.nan), "'beta' must be a finite"),
    "text parameter": (lambda p, x, u: p.parameter("beta", "0.5"), "'beta' must be a finite"),
    "zero horizon": (lambda p, x, u: ocp.Problem("p", horizon=0), "horizon must end after"),
    "no horizon": (lambda p, x, u: ocp.Problem("p"), "either horizon"),
    "half a step": (lambda p, x, u: ocp.Problem("p", steps=2.5), "whole number"),
    "too many steps": (lambda p, x, u: ocp.Problem("p", steps=10**12), "past the limit"),
    "too many holds": (lambda p, x, u: p.control("w", hold=1e-12), "holds of 'w'.*past the limit"),
    "too many intervals": (lambda p, x, u: ocp.Collocation(intervals=10**9), "past the limit"),
    "control at the end": (lambda p, x, u: p.minimize(terminal=u), "terminal cost uses the control 'u'"),
    "no objective": (lambda p, x, u: (p.dynamics(x=u), ocp.solve(p)), "no objective"),
    "misspelt value": (lambda p, x, u: sir().with_values(bta=1), "Did you mean 'beta'"),
    "misspelt control": (lambda p, x, u: p.only("U"), "Did you mean 'u'"),
    "misspelt method": (lambda p, x, u: ocp.solve(lq(), "colocation"), "Did you mean 'collocation'"),
    "misspelt guess": (lambda p, x, u: ocp.solve(lq(), guess={"X": 1}), "Did you mean 'x'"),
    "math": (lambda p, x, u: p.dynamics(x=math.exp(-x) + u), r"equation for 'x'.*casadi\.exp"),
    "vector": (lambda p, x, u: p.dynamics(x=ca.vertcat(x, u)), "must be a scalar"),
    "no comparison": (lambda p, x, u: p.constrain(x + 1), "one comparison"),
    "short data": (lambda p, x, u: p.signal("d", [0, 0.5], [1, 2]), "'d' covers 0 to 0.5"),
    "unsorted data": (lambda p, x, u: p.signal("d", [0, 2, 1], [1, 2, 3]), "times must increase"),
    "zero tol": (lambda p, x, u: ocp.solve(lq(), tol=0), "tol must be above 0"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_slips_are_named(slip):
    act, message = SLIPS[slip]
    with pytest.raises(ocp.ProblemError, match=message):
        act(*scalar())


def test_a_refused_declaration_changes_nothing():
    p, x, u = scalar()
    with pytest.raises(ocp.ProblemError):
        p.dynamics(x=u, y=1)
    assert solved(p, x, u).cost == pytest.approx(0)


def test_copies_share_compiled_functions_but_not_values():
    p = sir()
    q = p.with_values(beta=0.4, S=0.98).only()
    assert model_of(q).eq is model_of(p).eq
    assert (p.parameters["beta"], q.parameters["beta"]) == (0.5, 0.4)
    assert ocp.solve(q)["S"][0] == 0.98 and not ocp.solve(q)["u"].any()


def test_editing_after_a_solve_takes_effect_and_spares_copies():
    p = lq()
    copy, before = p.with_values(), ocp.solve(p).cost
    p.constrain_final(p["x"] == 0)
    assert ocp.solve(p).cost == pytest.approx(1 / np.tanh(1))
    assert ocp.solve(copy).cost == before


def test_only_holds_the_others_at_their_off_value():
    p, x, u = scalar(bounds=(0, 1), off=3)
    p.dynamics(x=u)
    p.minimize(terminal=x)
    assert ocp.solve(p.only()).cost == pytest.approx(3)


def test_a_problem_pickles_whole():
    p, x, u = scalar(guess=lambda t: t)
    k = p.parameter("k", 2)
    p.dynamics({"x": u + p.signal("d", [0, 1], [0, 1]), p.state("y", initial=k, final=2 * k): p.variable("a")})
    p.minimize(running=np.exp(u) + x**2)
    p.constrain(u >= -k)
    p.constrain_integral(x, (0, None))
    assert ocp.solve(pickle.loads(pickle.dumps(p))).cost == pytest.approx(ocp.solve(p).cost, rel=1e-9)


def test_states_that_stay_non_negative_are_found():
    assert model_of(sir()).probes.nonnegative.all()
    assert not model_of(lq()).probes.nonnegative.any()


def test_other_horizons_and_signals():
    assert ocp.solve(lq().with_horizon((1, 3))).cost == pytest.approx(np.tanh(2))
    p, x, u = scalar()
    p.dynamics(x=p.signal("d", [0, 1], [0, 0]))
    assert ocp.simulate(p.with_signals(d=([0, 1], [0, 4])))["x"][-1] == pytest.approx(2)
