"""Tables of any expression."""

import pickle

import casadi as ca
import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RegularGridInterpolator

import ocp
from ocp.model.intervals import enclose
from ocp.model.problem import statement_of
from ocp.model.symbols import nodes, operations
from ocp.model.tables import with_ramps
from ocp.studies.fingerprint import fingerprint

GRID, VALUES = np.array([0, 0.4, 1, 2.5, 3, 4]), np.array([1, -2, 0.5, 3, 3, 0])
ACROSS = np.array([-1e5, 0, 2e5, 3e5])
SURFACE = np.random.default_rng(0).normal(size=(6, 4))


def plane():
    p = ocp.Problem("plane", horizon=1)
    return p, p.state("x"), p.state("y")


def at(expression, x, y, xs, ys=0.0):
    return ca.Function("at", [x, y], [expression])(*(np.atleast_2d(v) for v in (xs, ys))).full().ravel()


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_cubic_table_is_scipys_spline_and_goes_on_straight(count):
    p, x, y = plane()
    grid, spline = GRID[:count], CubicSpline(GRID[:count], VALUES[:count])
    table, xs = p.lookup("g", x, grid[::-1], VALUES[:count][::-1]), np.linspace(0, grid[-1], 41)
    bend, slope = ca.hessian(table, x)
    for order, expression in enumerate((table, slope, bend)):
        assert at(expression, x, y, xs) == pytest.approx(spline(xs, order), abs=1e-9)
    assert at(bend, x, y, [-50, 50]) == pytest.approx(0, abs=1e-9) and at(table, x, y, [-50, 50]).all()


def test_tables_in_two_dimensions():
    p, x, y = plane()
    xs, ys = np.linspace(0, 4, 23), np.linspace(3e5, -1e5, 23)
    cubic, linear = (p.lookup(kind, (x, y), (GRID, ACROSS), SURFACE, kind) for kind in ("cubic", "linear"))
    splines = [CubicSpline(ACROSS, CubicSpline(GRID, SURFACE)(a))(b) for a, b in zip(xs, ys, strict=True)]
    assert at(cubic, x, y, xs, ys) == pytest.approx(np.array(splines), abs=1e-10)
    assert at(linear, x, y, xs, ys) == pytest.approx(RegularGridInterpolator((GRID, ACROSS), SURFACE)((xs, ys)))
    mixed = ca.gradient(ca.gradient(linear, x), y)
    assert at(mixed, x, y, 0.2, -5e4) == pytest.approx(np.diff(np.diff(SURFACE[:2, :2]), axis=0).item() / 4e4)


@pytest.mark.parametrize("kind", ["cubic", "linear"])
def test_held_ends_and_vectors(kind):
    p, x, y = plane()
    table = p.lookup("g", ca.vertcat(x, y), GRID, VALUES, kind, outside="hold")
    assert at(table, x, y, -30, 70) == pytest.approx([1, 0]) and str(p["g[1]"]) == str(table[1])


@pytest.mark.parametrize("kind", ["cubic", "linear"])
def test_bounds_hold_and_say_something(kind):
    p, x, y = plane()
    xs, ys = (a.ravel() for a in np.meshgrid(np.linspace(0.1, 2.9, 801), [1e4, 9e4, 2.2e5]))
    for table, slack in (
        (p.lookup("g", x, GRID, VALUES, kind), 1e-2),
        (p.lookup("h", (x, y), (GRID, ACROSS), SURFACE, kind), 9),
    ):
        (low,), (high,) = enclose(table, {"x": (0.1, 2.9), "y": (1e4, 2.2e5)})
        seen = at(table, x, y, xs, ys)
        assert seen.min() - slack < low <= seen.min() + 1e-12 and seen.max() - 1e-12 <= high < seen.max() + slack


def test_ramps_are_exactly_the_linear_tables():
    p, x, y = plane()
    own = ca.interpolant("own", "linear", [GRID], np.column_stack([VALUES, GRID**2]).ravel())(x - y / 1e5)
    line = p.lookup("line", x, GRID, VALUES, "linear")
    held = p.lookup("held", line, GRID, VALUES, "linear", "hold")
    tables = ca.vertcat(own, held * x, p.lookup("sheet", (x, y), (GRID, ACROSS), SURFACE, "linear"))
    assert ca.OP_CALL not in operations(with_ramps(tables))
    tables = ca.vertcat(tables, p.lookup("curve", line, GRID, VALUES))
    xs, ys = np.linspace(-2, 6, 57), np.linspace(-2e5, 4e5, 57)
    assert at(with_ramps(tables), x, y, xs, ys) == pytest.approx(at(tables, x, y, xs, ys), abs=1e-9)
    bent = with_ramps(p.lookup("bent", x, [0, 0.1, 0.2, 0.3, 1], [0, 0.3, 0.6, 0.9, 0], "linear"))
    assert [str(node) for node in nodes(bent) if node.is_op(ca.OP_FMAX)] == ["fmax((x-0.3),0)"]


def fishery(top=4.0, table=True, **options):
    p = ocp.Problem("fishery", horizon=6)
    x, u, grid = p.state("x", 0.7), p.control("u", bounds=(0, 2)), np.linspace(0, top, 6)
    growth = p.lookup("growth", x, grid, grid * (1 - grid / 4), **options) if table else x * (1 - x / 4)
    p.dynamics(x=p.parameter("r", 1) * growth - u)
    p.maximize(running=u - u**2 / 4, terminal=x / 2)
    return p


def test_a_table_of_a_parabola_solves_as_the_parabola():
    check, plain = ocp.crosscheck(pickle.loads(pickle.dumps(fishery()))), ocp.solve(fishery(table=False))
    assert check.verdict == "agree" and check.best.cost == pytest.approx(plain.cost, rel=1e-6)
    up, down = (ocp.solve(fishery(table=False).with_values(r=r), guess=plain).cost for r in (1.001, 0.999))
    assert check.best.sensitivity()["r"] == pytest.approx((up - down) / 0.002, rel=1e-4)
    assert ocp.verify(fishery(), plain).ok and not ocp.verify(fishery(), {"u": 0.5}).ok


def test_an_answer_that_leaves_its_table_is_not_passed_off():
    p, said = fishery(top=1.5), "the table 'growth' covers 0 to 1.5, but its argument x reaches"
    with pytest.warns(ocp.AccuracyWarning, match=said):
        beyond = ocp.solve(p)
    check = ocp.verify(p, beyond)
    assert beyond.status == "inaccurate" and not check.ok and said in check.note
    with pytest.warns(ocp.AccuracyWarning, match=said):
        ocp.simulate(p)
    p.constrain(p["x"] <= 1.5)
    assert ocp.solve(p).status == "optimal"


@pytest.mark.filterwarnings("error")
def test_a_table_counts_only_where_it_is_used():
    p = ocp.Problem("ends", horizon=3)
    x = p.state("x", 0)
    p.dynamics(x=1 + ca.if_else(p.t < 1, p.lookup("early", p.t, [0, 1], [0, 0]), 0))
    p.minimize(terminal=p.lookup("late", x, [2, 4], [0, 1]))
    assert ocp.simulate(p).cost == pytest.approx(0.5)
    p.output("shown", ca.interpolant("own", "bspline", [[0, 1, 2, 2.5]], [1, 1, 1, 1])(x))
    with pytest.warns(ocp.AccuracyWarning, match="'own' covers 0 to 2.5"):
        ocp.simulate(p)


@pytest.mark.filterwarnings("error")
def test_a_table_in_a_jump_counts_at_its_time():
    def solved(grid):
        p = ocp.Problem("jump", horizon=2)
        x, u = p.state("x", 1), p.control("u")
        p.dynamics(x=u)
        p.minimize(x**2 + u**2)
        p.jump(1, x=p.lookup("after", x, grid, [0, 0.5]))
        return ocp.solve(p)

    assert solved([0, 0.9]).status == "optimal"
    with pytest.raises(ocp.AccuracyWarning, match="cannot be called optimal: the table 'after' .* at t = 1"):
        solved([2, 3])


def test_a_table_is_known_by_its_data_and_printed_by_its_name():
    def print_of(p):
        return fingerprint(statement_of(p))

    assert print_of(fishery()) == print_of(pickle.loads(pickle.dumps(fishery()))) != print_of(fishery(top=4.001))
    assert print_of(fishery()) != print_of(fishery(outside="hold"))
    system = ocp.optimality_system(fishery())
    assert "r*growth(x)" in str(system) and "growth'(x)" in str(system) and r"\mathit{growth}'(x)" in system.latex()
    p = fishery()
    assert ocp.check_adjoint(p, {"x": -p.costate("x") * p["r"] * p["growth"]}).wrong == ["x"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda x: (x, [0, 1, 1], [1, 2, 3]), "must be in order, but 1 follows 1"),
        (lambda x: (x, [0, 1, 2], [1, 2]), "needs 3 values, got 2 values"),
        (lambda x: (x, [0], [1]), "at least two points"),
        (lambda x: (x, [0, 1], [1, np.nan]), "entry 2 is nan"),
        (lambda x: (x, [0, 1], [1, x]), "must be finite numbers"),
        (lambda x: (x, [0, 1], [1, 2], "quadratic"), "no interpolation named"),
        (lambda x: (x, [0, 1], [1, 2], "cubic", "zero"), "Known: refuse, hold"),
        (lambda x: (x, (GRID, ACROSS), SURFACE), "give tuples"),
        (lambda x: ((x, x), (GRID, ACROSS), SURFACE.T), "a row for each point of the first grid"),
        (lambda x: ((x, x, x), [0, 1], [1, 2]), "one or two"),
        (lambda x: (([x, x], [x, x, x]), (GRID, ACROSS), SURFACE), "2 values and 3 values"),
        (lambda x: (ca.SX.sym("z"), [0, 1], [1, 2]), "belongs to another problem"),
        (lambda x: (x, range(10_001), range(10_001)), "past the limit"),
    ],
)
def test_a_bad_table_is_refused(arguments, message):
    p, x, _ = plane()
    with pytest.raises(ocp.ProblemError, match=message):
        p.lookup("g", *arguments(x))


def test_values_that_are_labelled_in_another_order_are_refused():
    import pandas as pd

    p, x, y = plane()
    frame = pd.DataFrame([[1, 2.0], [3, 4]], index=[1, 0], columns=[0, 2])
    for arguments in (((x, y), ([0, 1], [0, 2]), frame), (x, [0, 1], {1: 5, 0: 7})):
        with pytest.raises(ocp.ProblemError, match="its grid in another order"):
            p.lookup("g", *arguments)
    p.lookup("g", (x, y), (frame.index, frame.columns), frame)
    rows = pd.DataFrame({"x": [1, 0], "y": [5, 7]}).sort_values("x")
    assert ca.Function("f", [x], [p.lookup("h", x, rows.x, rows.y)])(0) == pytest.approx(7)
