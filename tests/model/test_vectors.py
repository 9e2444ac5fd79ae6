"""Vectors and matrices, from their declaration to the answer."""

import pickle

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import ocp
from tests.grouped import AGES, BEDS, CONTACTS, PEOPLE, decay, epidemic, solved


def empty():
    return ocp.Problem("empty", horizon=1)


def test_a_matrix_problem_meets_riccati():
    from scipy.linalg import solve_continuous_are

    A, B = np.array([[0.0, 1.0], [-2.0, 0.3]]), np.array([[1.0, 0.0], [0.5, 2.0]])
    P, start = solve_continuous_are(A, B, np.eye(2), np.eye(2)), np.array([1.0, -2.0])
    p = ocp.Problem("lq", horizon=2)
    x, u = p.state("x", initial=start), p.control("u", groups=2)
    p.dynamics(x=p.parameter("A", A) @ x + B @ u)
    p.minimize(running=x.T @ x + u.T @ u, terminal=x.T @ P @ x)
    check = ocp.crosscheck(p)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(start @ P @ start, rel=1e-6)
    assert check.best.costate("x", 0) == pytest.approx(2 * P @ start, rel=1e-4)
    assert check.best.at(0)["u"] == pytest.approx(-B.T @ P @ start, rel=1e-3)


def test_wholes_and_elements_in_a_solution(tmp_path):
    solved().save(tmp_path / "saved.npz")
    for s in (solved(), ocp.load(tmp_path / "saved.npz"), pickle.loads(pickle.dumps(solved()))):
        assert s.states[:3] == ("S[young]", "S[adult]", "S[old]") and s.outputs[2] == "new[old]"
        assert s["I"].shape == s.costate("I").shape == s["new"].shape == s.multiplier("beds").shape == (len(s.t), 3)
        assert (s["I"][:, 2] == s["I[old]"]).all() and (s["I[2]"] == s["I[old]"]).all()
        assert s.at(0)["S"] == pytest.approx(PEOPLE - 10) and s.at([0, 1])["u"].shape == (2, 3)
        assert (s.parameters["C"] == CONTACTS).all() and s.parameters["C[0, 1]"] == CONTACTS[0, 1]
        assert (s.multipliers["beds"][:, 2] == s.multiplier("beds[old]")).all() and s.multiplier("beds[old]").any()
        assert s.arcs("u") == [s.arcs(f"u[{age}]") for age in AGES]
        assert (s["I"].max(axis=0) <= BEDS * (1 + 1e-5)).all()
        with pytest.raises(KeyError, match=r"Did you mean 'I\[old\]'"):
            s["I[olde]"]


def test_the_sensitivity_to_a_matrix_element_matches_finite_differences():
    step, slopes = 1e-3, solved().sensitivity()
    up, down = (
        ocp.solve(epidemic().with_values(**{"C[2,1]": CONTACTS[2, 1] + d}), guess=solved()).cost for d in (step, -step)
    )
    assert slopes["C"][2, 1] == slopes["C[2,1]"] == pytest.approx((up - down) / (2 * step), rel=1e-3)
    assert slopes["C"][1, 2] != pytest.approx(slopes["C"][2, 1], rel=0.1)


def test_verify_takes_the_right_vector_control_and_rejects_one_with_its_groups_swapped():
    def law(t):
        return -np.array([1, 2]) * np.sinh(1 - t) / np.cosh(1)

    assert ocp.verify(decay(), {"u": law}).ok
    assert not ocp.verify(decay(), {"u": lambda t: law(t)[::-1]}).ok


@pytest.mark.parametrize(
    "controls",
    [
        {"u": [1, 3]},
        {"u": (1, 3)},
        {"u": 1, "u[b]": 3},
        {"u[1]": 3, "u": 1},
        {"u": {"b": 3, "a": lambda t: 2 * t}},
        {"u": pd.Series({"b": 3, "a": 1})},
        {"u": lambda t: [2 * t, 3]},
        {"u": ([0, 1], [[0, 3], [2, 3]])},
        {"u": ([0, 1], pd.DataFrame({"b": [3, 3], "a": [0, 2]}))},
        {"u": [([0, 1], [0, 2]), 3]},
    ],
)
def test_ways_to_give_a_vector_control(controls):
    assert ocp.simulate(decay(), controls).at(1)["x"] == pytest.approx([2, 5])


def test_steps_by_groups_in_discrete_time():
    p = ocp.Problem("steps", steps=3)
    p.dynamics(x=p.state("x", [0, 0]) + p.control("u", groups=2))
    assert ocp.simulate(p, {"u": np.array([[1, 10], [2, 20], [3, 30]])})["x"][-1] == pytest.approx([6, 60])


@pytest.mark.parametrize("guess", [{"x": (1, 0.5)}, {"x": ([1, 2], 0), "u": [-1, -1]}, {"u[a]": -1}])
def test_guesses_by_whole_and_by_element(guess):
    assert ocp.solve(decay(), guess=guess).cost == pytest.approx(5 * np.tanh(1))


def test_variants_take_wholes_and_elements():
    p = epidemic().with_values(C=2 * CONTACTS, I=pd.Series({"old": 3, "adult": 2, "young": 1}), **{"C[0,0]": 7})
    assert p.parameters["C"][0].tolist() == [7, *(2 * CONTACTS[0, 1:])]
    assert ocp.simulate(p).at(0)["I"] == pytest.approx([1, 2, 3])
    assert (pickle.loads(pickle.dumps(p)).parameters["C"] == p.parameters["C"]).all()
    only = ocp.solve(decay().only("u[b]"))
    assert not only["u[a]"].any() and only.cost == pytest.approx(1 + 4 * np.tanh(1))


def test_labels_come_from_pandas_and_symbols_keep_their_places():
    p, table = empty(), pd.DataFrame([[1, 2, 3], [4, 5, 6]], index=["a", "b"], columns=["x", "y", "z"])
    M = p.parameter("M", table)
    assert M.shape == (2, 3) and str(M[0, 2]) == "M[a,z]" and p.parameters["M[b,x]"] == 4
    x = p.state("x", pd.Series({"a": 1.0, "b": 2.0}))
    assert p.states == ("x[a]", "x[b]") and ca.is_equal(p["x"], x) and str(p.costate("x")[1]) == "λ_x[b]"


def test_vectors_as_keys_and_vectors_of_one():
    p = empty()
    x, y = p.state("x", [1, 2]), p.state("y", np.array([3.0]))
    p.dynamics({x: -x, y: 0})
    end = ocp.simulate(p).at(1)
    assert end["x"] == pytest.approx(np.array([1, 2]) / np.e) and end["y"].tolist() == [3]


def test_vector_ends_variables_signals_and_integrals():
    p = empty()
    x = p.state("x", initial=0, final=[1, 2], bounds=(None, 5))
    u, w = p.control("u", groups=2), p.variable("w", guess=(1, 1))
    p.dynamics(x=u + p.signal("d", [0, 1], [[0, 1], [0, 1]]))
    p.minimize(running=ca.sumsqr(u), terminal=ca.sumsqr(w))
    assert p.constrain_final(w >= x) == "final x <= w"
    assert p.constrain_integral(u**2, (None, [9, 8]), "fuel") == "fuel"
    assert p.constrain(u <= np.array([3, 4])) == "u <= [3, 4]"
    s = ocp.solve(p)
    assert s.variables["w"] == pytest.approx([1, 2], abs=1e-5) and s.at(0.5)["d"] == pytest.approx([0, 1])
    assert s.multiplier("final x <= w") == pytest.approx([2, 4], rel=1e-4)
    assert s.multiplier("final x == [1, 2]") == pytest.approx([-4, -6], rel=1e-4)
    assert s.multiplier("fuel") == pytest.approx([0, 0], abs=1e-5)
    assert s.multiplier("x <= 5", 0.5).shape == (2,) and "u[1] <= 4" in s.multipliers
    assert ocp.simulate(p.with_signals(d=([0, 1], [[2, 3], [2, 3]]))).at(1)["x"] == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda p: p.state("y", [1, 2], groups=3), r"initial value of 'y' must be one value or 3 values .* got 2"),
        (lambda p: p.state("y", [1, np.nan]), r"initial value of 'y\[1\]' must be a finite"),
        (lambda p: p.state("y", groups="ab"), "a count or a list of labels"),
        (lambda p: p.state("y", groups={"a", "b"}), "a count or a list of labels"),
        (lambda p: p.state("y", groups=["a", "a"]), "a label of its own"),
        (lambda p: p.state("y", groups=0), "at least 1"),
        (lambda p: p.state("y", groups=10**9), "past the limit of 1,000"),
        (lambda p: p.state("y", groups=["b", "a"]), r"Give it groups=\['a', 'b'\]"),
        (lambda p: p.state("y", {"a": 1, "c": 2}, groups=["a", "b"]), "labelled a, c, but the groups are a, b"),
        (lambda p: p.parameter("y", np.ones((101, 100))), "past the limit of 10,000"),
        (lambda p: p.parameter("y", np.ones((2, 2, 2))), "2 by 2 by 2 array"),
        (lambda p: p.parameter("y", [[1, 2], [3]]), "different lengths"),
        (lambda p: p.parameter("y", []), "got 0 values"),
        (lambda p: p.parameter("x", 1), "already a state"),
        (lambda p: p.control("y", bounds=[(0, 1), (0, 2)]), "look like a pair for each group"),
        (lambda p: p.control("y", bounds=([0, 3], 2)), r"bounds of 'y\[1\]'"),
        (lambda p: p.dynamics(x=p["x"] @ p["x"].T), "equation for 'x' must be .* got a 2 by 2 matrix"),
        (lambda p: p.dynamics({"x": 0, "x[a]": 1}), "two equations"),
        (lambda p: p.minimize(p["x"]), "casadi.sum1"),
        (lambda p: p.constrain(p["x"]), "must be one comparison"),
        (lambda p: p.constrain(p["x"] <= np.array([np.inf, 1])), "an infinite limit"),
        (lambda p: p.with_values(x=[1, 2, 3]), r"'x' must be one value or 2 values \(a, b\), got 3"),
        (lambda p: p.only("x"), "no control named 'x'"),
        (lambda p: ocp.Problem("q", 1, element_names="{name}"), "must hold {name} and {group}"),
    ],
)
def test_what_is_badly_stated_is_refused_and_leaves_nothing_behind(declare, message):
    p = empty()
    p.state("x", groups=["a", "b"])
    with pytest.raises(ocp.ProblemError, match=message):
        declare(p)
    assert (p.states, p.controls, p.parameters) == (("x[a]", "x[b]"), (), {})


def test_seir_groups_keeps_its_released_names():
    p = ocp.problems.load("seir_groups", groups=2)
    assert p.states == ("S0", "S1", "E0", "E1", "I0", "I1", "R0", "R1") and p.controls == ("u0", "u1")
    assert list(p.parameters) == ["beta", "sigma", "gamma", "price"]
    run = ocp.simulate(p, {"u1": 0.5})
    assert (run["I"][:, 1] == run["I1"]).all() and (run["I[1]"] == run["I1"]).all()


def test_a_mask_selects_groups_and_one_index_of_a_matrix_is_refused():
    p, mask = empty(), np.array([True, False, True])
    x, C = p.state("x", initial=[1, 2, 3]), p.parameter("C", np.eye(3))
    for given in (mask, mask.tolist(), pd.Series(mask)):
        assert str(x[given]) == "[x[0], x[2]]"
    assert str(C[mask, 1]) == "[C[0,1], C[2,1]]"
    assert str(x[[1, 0]]) == "[x[1], x[0]]"
    assert ca.sum1(x[mask & False]).is_zero()
    with pytest.raises(ocp.ProblemError, match="3 groups"):
        x[mask[:2]]
    with pytest.raises(ocp.ProblemError, match=r"\[1, :\] for a row"):
        C[1]
