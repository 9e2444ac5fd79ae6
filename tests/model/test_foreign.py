"""Models that were written for NumPy, SciPy or SymPy mean the same here, or are refused with their cure."""

import contextlib
import math

import casadi as ca
import numpy as np
import pytest
import sympy as sp
from scipy import integrate, interpolate, special

import ocp

A, W, GRID = np.array([[1, 2, 3], [4, 5, 6], [7, 8, 10.0]]), np.array([1, 2, 3.0]), np.arange(4.0)
POINTS = np.array([[0.5, -1.25, 2.5], [3.5, 0.75, 0.25]])


def vector():
    p = ocp.Problem("foreign", horizon=1)
    return p, p.state("y", initial=POINTS[0])


def value(expression, y, point):
    return ca.Function("value", [y], [expression])(point).full().ravel()


def filled(y):
    rates = np.zeros_like(y)
    rates[0], rates[1:] = y[1], 2 * y[:2]
    rates += y
    first = y[0]
    first *= 2
    return rates * first + y


def stored(y):
    rates = np.zeros(3)
    rates[0] = y[1]
    return rates


def masked(y):
    y[y < 0] = 0


def guarded(y):
    with contextlib.suppress(Exception):
        return math.log(y[0])
    return 0


@pytest.mark.parametrize(
    "function",
    [
        filled,
        lambda y: (A * y).sum(axis=1) + y[:, None] * A @ W,
        lambda y: [y @ A @ y, np.dot(W, y), A.dot(y)[1], np.linalg.norm(y), y.mean(), np.prod(y), y.max(), sum(y), 1],
        lambda y: np.hstack([np.where(y > 1, y, -1), np.clip(y, 0, 1), np.maximum(y, W), abs(y), np.minimum(y[0], 1)]),
        lambda y: np.concatenate([[y[0] % 1, y[1] % 1, y[1] // 1], np.interp(y, GRID, GRID**2), np.tile(y, 2)]),
        lambda y: np.exp(np.array([y[0], y[1]])) + np.asarray(y)[::-2] ** 2 + ((y[0] > 1) & ~(y[1] < 0)),
        lambda y: np.linalg.solve(A, y) + np.polyval(W, y[0]) + np.select([y < 0, y < 1], [W, y], 7) + special.expit(y),
        lambda y: np.concatenate([y, 2 * y]).reshape(2, 3) @ np.cumsum(y) + np.heaviside(y[1], 0.5),
        lambda y: np.divide(1, y, out=np.zeros(3), where=y > 0),
    ],
)
def test_numpy_code_gives_what_it_gives_on_numbers(function):
    p, y = vector()
    expression = p.call(function, y)
    for point in POINTS:
        assert value(expression, y, point) == pytest.approx(np.ravel(function(point.copy())))


@pytest.mark.parametrize(
    ("function", "cure"),
    [
        (stored, r"line \d+ of test_foreign.py \(rates\[0\] = y\[1\]\).*dtype=object"),
        (masked, "numpy.where"),
        (guarded, "math functions"),
        (lambda y: max(0, math.sin(y[0])), "math functions"),
        (lambda y: max(y[0], 0), "numpy.maximum"),
        (lambda y: 1 if y[0] > 0 else 2, "numpy.where"),
        (lambda y: GRID[int(y[0])], "p.lookup"),
        (lambda y: interpolate.interp1d(GRID, GRID)(y[0]), "SciPy interpolant.*p.lookup"),
        (interpolate.CubicSpline(GRID, GRID), "SciPy interpolant.*p.lookup"),
        (lambda y: interpolate.PchipInterpolator(GRID, GRID)(y[0]), "SciPy interpolant.*p.lookup"),
        (lambda y: special.gamma(y[0]), "gamma has no form for symbols"),
        (lambda y: sp.exp(y[0]), "lambdify"),
        (lambda y: y[7], "IndexError: index 7"),
        (lambda y, u: y, r"missing 1 required.*p.call\(function"),
    ],
)
def test_what_needs_a_number_is_refused_with_its_own_cure(function, cure):
    p, y = vector()
    with pytest.raises(ocp.ProblemError, match=cure) as caught:
        p.call(function, y)
    assert ("math functions" in str(caught.value)) == (cure == "math functions")


def test_symbols_from_the_surroundings_and_casadis_functions_mix_in():
    p, y = vector()
    table = p.lookup("g", y[0], [0, 4], [0, 8])

    def mixed(z, k):
        inner = p.lookup("h", z[0], [0, 4], [0, 12])
        return table * z + z * y + y * z + ca.exp(z[0]) + np.array([y[0], z[1], k["a"]]) + inner

    expression, z = p.call(mixed, y, k={"a": y[2]}), POINTS[0]
    assert value(expression, y, z) == pytest.approx(2 * z[0] * z + 2 * z * z + np.exp(z[0]) + z + 3 * z[0])


def sir(t, y, u=0.2):
    S, I = y
    new = np.interp(t, [0, 20], [0.5, 0.3]) * (1 - u) * S * I
    return [-new, new - 0.1 * I]


@pytest.mark.parametrize(
    "declare",
    [
        lambda p, y: p.dynamics(sir),
        lambda p, y: p.dynamics(p.call(sir, p.t, [y[0], y[1]], p["u"])),
        lambda p, y: p.dynamics(y=p.call(sir, p.t, y, u=p["u"])),
    ],
)
def test_a_right_hand_side_for_solve_ivp(declare):
    p = ocp.Problem("sir", horizon=30)
    y, _ = p.state("y", [0.99, 0.01]), p.control("u")
    declare(p, y)
    theirs = integrate.solve_ivp(sir, (0, 30), [0.99, 0.01], rtol=1e-10, atol=1e-12).y[:, -1]
    assert ocp.simulate(p, {"u": 0.2}).at(30)["y"] == pytest.approx(theirs, rel=1e-6)


def test_a_declared_vector_unpacks_and_arrays_of_symbols_are_vectors():
    p, y = vector()
    a, b, c = y
    p.dynamics(np.array([-a, -b, -c]))
    p.output("total", sum(y) / len(y))
    assert ocp.simulate(p).at(1)["total"] == pytest.approx(POINTS[0].mean() / np.e)


@pytest.mark.parametrize(
    ("equation", "cure"),
    [
        (lambda y: 2 * y[0] * interpolate.CubicSpline(GRID, GRID)(y[0]), "SciPy interpolant, use p.lookup"),
        (lambda y: interpolate.CubicSpline(GRID, GRID), "p.lookup"),
        (stored, "numpy.zeros"),
        (lambda y: sp.exp(y[0]), "SymPy's nan"),
        (lambda y: sir, r"p.call\(function"),
        (lambda y: sp.Symbol("k"), "no scalar of that name"),
        (lambda y: sp.sympify("2*E"), r"sympy.Symbol\('E'\)"),
        (lambda y: sp.gamma(sp.Symbol("E")), r"gamma\(E\), which has no form"),
        (lambda y: sp.Piecewise((1, sp.Symbol("E") > 0)), "End it with"),
    ],
)
def test_slips_outside_call(equation, cure):
    p, y = vector()
    p.parameter("E", 1)
    with pytest.raises(ocp.ProblemError, match=cure):
        p.dynamics(y=equation(y))


def test_a_list_of_equations_must_be_complete():
    with pytest.raises(ocp.ProblemError, match="each of the 3 states in the order of declaration, got 2 values"):
        vector()[0].dynamics([0, 0])


def test_sympy_means_the_same():
    p, y = vector()
    a, b, c = symbols = [sp.Symbol(name) for name in p.states]
    formula = sp.Piecewise((sp.Max(a, b, 1), (a > 1) & (c <= 1)), (sp.Mod(b, 1) + sp.Abs(b), True))
    formula += sp.sqrt(c) * sp.exp(-a) / 3 + sp.pi * sp.Heaviside(b) + sp.atan2(a, b) + c**a
    for point in POINTS:
        expected = float(formula.subs(dict(zip(symbols, point, strict=True))))
        assert value(p.with_values().output("f", formula), y, point) == pytest.approx([expected])


def test_a_problem_in_sympy():
    t, u, start = sp.symbols("t u start")
    x, p = sp.Function("x")(t), ocp.Problem("sympy", horizon=1)
    p.parameter("start", 1)
    p.state("x", initial=2 * start)
    p.control("u")
    p.dynamics(sp.Matrix([u]))
    p.minimize(x**2 + u**2)
    assert p.constrain(u >= -5) == "u >= -5"
    assert ocp.solve(p).cost == pytest.approx(4 * np.tanh(1))


def test_a_result_that_is_left_in_out_is_not_lost():
    def inverse(y, out):
        np.divide(1, y, out=out, where=y > 0)
        return out

    p, y = vector()
    assert value(p.call(inverse, y, np.zeros(3, dtype=object)), y, POINTS[0]) == pytest.approx([2, 0, 0.4])
    with pytest.raises(ocp.ProblemError, match="dtype=object"):
        p.call(inverse, y, np.zeros(3))


def test_scalars_and_comparisons_are_not_misread():
    def counted(y):
        return [sum(y > 0), (y > 0).sum(), 1 * (y[0] > 0) + (y[2] > 0), 2 * np.isscalar(y[0])]

    p, y = vector()
    assert value(p.call(counted, y), y, POINTS[0]) == pytest.approx([2, 2, 2, 2])
    with pytest.raises(ocp.ProblemError, match="sum of comparisons"):
        p.call(lambda y: (y > 0) + (y > 1), y)


def test_a_delay_in_sympy_points_to_delayed():
    p = ocp.Problem("late", horizon=2)
    p.state("x", initial=1)
    with pytest.raises(ocp.ProblemError, match=r"p\.delayed"):
        p.dynamics(x=sp.Function("x")(sp.Symbol("t") - 1))
