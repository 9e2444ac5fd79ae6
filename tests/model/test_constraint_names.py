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
    del header["facts"]["former_names"], header["facts"]["path_ends"]
    for key in ("end_constraints", "path_constraints", "state_constraints"):
        header["facts"][key] = [renamed[name] for name in header["facts"][key]]
    np.savez(tmp_path / "old.npz", **arrays | {"header": np.array(json.dumps(header))})
    for name in renamed:
        assert np.array_equal(ocp.load(tmp_path / "old.npz").multipliers[name], solution.multiplier(name))


def pushed(**state):
    """Holding x(1) to 1 has a price of 8."""
    p = ocp.Problem("pushed", horizon=1)
    x, u = p.state("x", **{"initial": 0} | state), p.control("u")
    p.dynamics(x=u)
    p.minimize(running=u**2, terminal=-10 * x)
    return p, x, u


def whole_prices(solution):
    """Each end constraint's price, and the integral of each path constraint's."""
    t = solution.t
    return {
        name: solution.multiplier(name, (t[:-1] + t[1:]) / 2) @ np.diff(t) if np.ndim(price) else price
        for name, price in solution.multipliers.items()
    }


def test_a_bound_that_is_stated_twice_has_one_name_and_its_whole_price():
    p, x, _ = pushed(bounds=(-1, 1))
    p.constrain(x <= 1), p.constrain(x >= -1)
    assert whole_prices(ocp.solve(p)) == pytest.approx({"x <= 1": 8, "x >= -1": 0}, abs=1e-4)
    p, x, _ = pushed(final=1)
    p.constrain_final(x == 1)
    assert whole_prices(ocp.solve(p)) == pytest.approx({"final x == 1": 8}, abs=1e-4)


@pytest.mark.parametrize(("state", "name"), [({"bounds": (None, 1)}, "x <= 1"), ({"final": 1}, "final x == 1")])
@pytest.mark.parametrize("declare", ["constrain", "constrain_final"])
def test_a_given_name_does_not_hide_a_generated_row(state, name, declare):
    p, x, _ = pushed(**state)
    getattr(p, declare)(x <= 5, name=name)
    p.constrain(x <= 6, name=f"{name} (3)")
    expected = {name: 0, f"{name} (3)": 0, f"{name} (4)": 8}
    assert whole_prices(ocp.solve(p)) == pytest.approx(expected, abs=1e-4)


def test_a_final_constraint_is_not_taken_for_the_start_of_a_path_constraint():
    p, x, _ = pushed()
    p.constrain_final(x <= 1, name="cap at the start")
    p.constrain(x <= 2, name="cap")
    assert whole_prices(ocp.solve(p)) == pytest.approx({"cap at the start": 8, "cap": 0}, abs=1e-4)


@pytest.mark.parametrize("method", ["collocation", "indirect"])
def test_a_numbered_row_at_the_start_still_belongs_to_its_path_constraint(method, tmp_path):
    p = ocp.Problem("decay", horizon=1)
    x, u = p.state("x", initial=p.variable("start")), p.control("u")
    p.dynamics(x=-x)
    p.minimize(running=u**2 - x)
    p.constrain(x <= 1, name="cap")
    p.constrain_final(x <= 5, name="cap at the start")
    ocp.solve(p, method).save(tmp_path / "decay.npz")
    price = 1 - 1 / np.e
    expected = {"cap at the start": 0, "cap at the start (3)": price, "cap": price}
    assert whole_prices(ocp.load(tmp_path / "decay.npz")) == pytest.approx(expected, abs=1e-4)
