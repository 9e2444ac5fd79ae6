import json
import pickle

import casadi as ca
import numpy as np
import pytest

import ocp


def plane():
    p = ocp.Problem("plane", horizon=1)
    x, y, u = p.state("x", initial=1), p.state("y", initial=0), p.control("u")
    p.dynamics(x=-u * y, y=u * x)
    p.minimize(running=(u - 1) ** 2)
    return p, {"x": x, "y": y, "u": u, "a": p.parameter("a", 2), "t": p.t} | vars(ca)


@pytest.mark.parametrize(
    "text",
    [
        "x**2 + y**2 == 1",
        "y >= 3",
        "x**3 - y**4 + u**7 <= a",
        "(x + y)**2/40755456 >= -1.5",
        "u + x/6 <= 0",
        "x - (y - u) <= 2*a",
        "x/(a*y) <= exp(-t)",
        "-x*y >= sqrt(a)",
        "(-2)**x + y**1.5 <= 1",
        "if_else(t < 0.5, x, y) <= fmax(a, 1)",
        "sin(x + y)*cos(x + y) <= 0.25",
        "x + y + u + a + t + x*y + x*u + y*u + a*t <= 1",
    ],
)
def test_a_constraint_is_named_as_it_was_written(text):
    p, names = plane()
    assert p.constrain(eval(text, names)) == text


def test_ends_integrals_bounds_and_outputs_are_named_alike():
    p, names = plane()
    x, y, u, a = (names[name] for name in "xyua")
    assert p.constrain_final(x**2 <= a) == "final x**2 <= a"
    assert p.constrain_integral(u**2, (0, a**2)) == "integral of u**2 >= 0 and <= a**2"
    assert p.constrain(2 * p.output("area", x * y) <= 3) == "2*area <= 3"
    p.state("z", initial=0, final=a / 4, bounds=(None, a**2))
    p.dynamics(z=u)
    assert {"final z == a/4", "z <= a**2"} <= set(ocp.solve(p).multipliers)


def test_large_expressions_get_short_distinct_names_that_keep_their_bound():
    p, names = plane()
    large = names["x"]
    for _ in range(200):
        large = ca.sin(large) + ca.cos(large)
    first, second = p.constrain(large <= 5), p.constrain(ca.sin(large) + ca.cos(large) <= 5)
    assert first.endswith(" <= 5") and len(first) < 80 and first.count("(") == first.count(")")
    assert second == f"{first} (2)"


def released_names():
    """A problem, and its constraints' names now and in version 0.1."""
    p, names = plane()
    x, y, u = (names[name] for name in "xyu")
    return p, {
        p.constrain(y**2 <= 0.25): "sq(y) <= 0.25",
        p.constrain(y**2 <= 0.25): "sq(y) <= 0.25 (2)",
        p.constrain_final(x + y == 1.3): "final x+y == 1.3",
        p.constrain_integral(u**2, (None, 5)): "integral of sq(u) <= 5",
    }


def test_the_released_names_are_still_keys(tmp_path):
    p, renamed = released_names()
    ocp.solve(pickle.loads(pickle.dumps(p))).save(tmp_path / "new.npz")
    solution = ocp.load(tmp_path / "new.npz")
    prices = pickle.loads(pickle.dumps(solution.multipliers))
    assert set(prices) == set(renamed) and "sq(x) <= 0.25" not in prices
    for new, old in renamed.items():
        assert old in prices
        for found in (solution.multiplier(old), prices[old], prices.get(old)):
            assert np.array_equal(found, prices[new])


def test_the_name_that_constrain_returns_is_a_key_of_a_solution_saved_by_the_release(tmp_path):
    p, renamed = released_names()
    solution = ocp.solve(p)
    solution.save(tmp_path / "new.npz")
    arrays = dict(np.load(tmp_path / "new.npz"))
    header = json.loads(str(arrays["header"]))
    del header["facts"]["former_names"]
    for key in ("end_constraints", "path_constraints", "state_constraints"):
        header["facts"][key] = [renamed[name] for name in header["facts"][key]]
    np.savez(tmp_path / "old.npz", **arrays | {"header": np.array(json.dumps(header))})
    for name in renamed:
        assert np.array_equal(ocp.load(tmp_path / "old.npz").multipliers[name], solution.multiplier(name))
