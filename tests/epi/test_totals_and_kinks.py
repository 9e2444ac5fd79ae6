"""Equilibria where a sample of the equations would mislead: totals, counters, signs and kinks."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.epi import bifurcation, equilibria


def model(discrete=False, **initial):
    p = ocp.Problem("model", steps=10) if discrete else ocp.Problem("model", horizon=10)
    return p, *(p.state(name, value) for name, value in initial.items())


def found(p, name, **options):
    return sorted((e[name], e.stable) for e in equilibria(p, starts=24, **options))


@pytest.mark.parametrize("kink", [5, 5e4])
def test_a_state_that_acts_only_past_a_kink_is_no_counter(kink):
    p, H, y = model(H=1, y=1)
    p.dynamics(H=1 - ca.fmax(H - kink, 0), y=1 - y)
    assert found(p, "H") == [(pytest.approx(kink + 1), True)]


def test_a_total_that_leaks_past_a_kink_is_not_conserved():
    p, x, y = model(x=1, y=1)
    p.dynamics(x=y - x + ca.fmax(x - 50, 0) * (60 - x), y=x - y)
    high = [e for e in equilibria(p, guesses=[{"x": 70, "y": 70}], starts=0) if e.isolated]
    assert [(e["x"], e.stable) for e in high] == [(pytest.approx(60), True)]


def births_and_deaths(total):
    p, S, I, R = model(S=0.99, I=0.01, R=0)
    b, mu, beta = p.parameter("b", 0.02), p.parameter("mu", 0.02), p.parameter("beta", 0.5)
    N = p.state("N", 1) if total == "state" else S + I + R
    if total == "state":
        p.dynamics(N=b * N - mu * N)
    p.dynamics(S=b * N - beta * S * I / N - mu * S, R=0.1 * I - mu * R)
    p.dynamics(I=beta * S * I / (N if total == "state" else R + I + S) - (0.1 + mu) * I)
    return p


@pytest.mark.parametrize("total", ["sum", "state"])
def test_a_total_conserved_only_at_the_given_values(total):
    p = births_and_deaths(total)
    assert found(p, "S") == [(pytest.approx(0.24), True), (pytest.approx(1), False)]
    assert not found(p, "S", at={"b": 0.021})


def test_a_diagram_keeps_a_total_conserved_only_at_the_given_values():
    assert bifurcation(births_and_deaths("sum"), "beta", (0.05, 0.5)).threshold == pytest.approx(0.12)


def test_a_total_whose_terms_are_written_in_two_ways():
    p, S, I = model(S=0.99, I=0.01)
    p.dynamics(S=0.2 * I - 0.5 * S * I / (S + I), I=0.5 * I * (1 - I / (S + I)) - 0.2 * I)
    assert found(p, "S") == [(pytest.approx(0.4), True), (pytest.approx(1), False)]


def test_constant_rates_have_no_equilibrium():
    p, x, y = model(x=1, y=1)
    p.dynamics(x=1, y=0)
    with pytest.raises(ocp.ProblemError, match="no equilibrium"):
        equilibria(p)


def test_counters_do_not_hide_an_endemic_state():
    p, S, I, cases, deaths = model(S=0.99, I=0.01, cases=0, deaths=0)
    p.dynamics(S=0.02 * (1 - S) - 0.5 * S * I, I=0.5 * S * I - 0.12 * I, cases=0.5 * S * I, deaths=0.01 * I)
    assert found(p, "S") == [(pytest.approx(0.24), True), (pytest.approx(1), False)]


def test_a_counter_that_a_total_ties_to_the_rest_has_its_value():
    p, x, y = model(x=1, y=0)
    p.dynamics(x=-x, y=2 * x)
    assert found(p, "y") == [(pytest.approx(2), True)]


@pytest.mark.parametrize("standard", [False, True])
def test_a_total_that_depends_on_the_swept_parameter(standard):
    p = ocp.Problem("sis", horizon=10)
    N = p.parameter("N", 1000)
    S, I = p.state("S", N - 1), p.state("I", 1)
    flow = (0.4 / N if standard else 0.001) * S * I - 0.2 * I
    p.dynamics(S=-flow, I=flow)
    diagram = bifurcation(p, "N", (50, 3000))
    expected = [] if standard else [("forward", pytest.approx(200))]
    assert [(t.kind, t.value) for t in diagram.thresholds] == expected and len(diagram.branches) == 2
    table = diagram.table.reset_index()
    assert (table["S"] + table["I"]).to_numpy() == pytest.approx(table["N"].to_numpy())


def test_a_total_whose_weights_depend_on_the_swept_parameter():
    p, S, I = model(S=0.5, I=0.1)
    flow = 0.2 * S * I - 0.2 * I
    p.dynamics(S=-p.parameter("c", 2) * flow, I=flow)
    assert bifurcation(p, "c", (1, 9)).threshold == pytest.approx(5)


def test_a_state_that_goes_negative_far_from_the_start_is_reported():
    p, N, F = model(N=1, F=1)
    p.dynamics(N=200 - N, F=100 - N - F)
    assert found(p, "F") == [(pytest.approx(-100), True)]
    p, F = model(F=1)
    p.dynamics(F=p.parameter("a", 1) + F - F**3)
    assert found(p, "F", at={"a": -6}) == [(pytest.approx(-2), True)]
    assert [t.value for t in bifurcation(p, "a", (-1, 1)).thresholds] == pytest.approx([-2 / 27**0.5, 2 / 27**0.5])


def test_a_map_that_steps_across_zero_keeps_its_negative_fixed_point():
    p, x, y = model(discrete=True, x=0.5, y=0.5)
    p.dynamics(x=1 - 1.4 * x**2 + y, y=0.3 * x)
    assert [value for value, _ in found(p, "x")] == pytest.approx(sorted(np.roots([1.4, 0.7, -1])))


@pytest.mark.parametrize("form", ["vertical", "births from all", "total as a state", "discrete"])
def test_no_compartment_is_negative_below_the_threshold(form):
    p, S, E, I, R = model(discrete=form == "discrete", S=0.99, E=0, I=0.01, R=0)
    N = p.state("N", 1) if form == "total as a state" else 1
    born = 0.006 * I * (form in ("vertical", "births from all"))
    new = S * (1 - ca.exp(-0.1 * I)) if form == "discrete" else 0.1 * S * I / N
    rates = {
        "S": 0.02 * (S + E + I + R if form == "births from all" else N) - born - new - 0.02 * S,
        "E": new + born - 0.52 * E,
        "I": 0.5 * E - 0.12 * I,
        "R": 0.1 * I - 0.02 * R,
    }
    p.dynamics({name: rate + p[name] * (form == "discrete") for name, rate in rates.items()})
    if form == "total as a state":
        p.dynamics(N=0.02 * (1 - N) - 2 * I)
    assert [e["I"] for e in equilibria(p, starts=24)] == [0]


def test_stability_on_a_kink_is_that_of_its_sides():
    p, x = model(x=-1)
    p.dynamics(x=0.8 * ca.fabs(x) - 0.5 * x)
    assert found(p, "x") == [(0, False)]
    p, S, I = model(S=0.99, I=0.01)
    flow = p.parameter("beta", 0.3) * S * ca.fmax(I, 0) - 0.2 * I
    p.dynamics(S=-flow, I=flow)
    assert found(p, "I") == [(0, False), (pytest.approx(1 / 3), True)]
    assert bifurcation(p, "beta", (0.1, 0.5)).threshold == pytest.approx(0.2)


def test_a_branch_is_followed_round_a_kink():
    """Treatment cures at the rate 0.3 until 0.05 are ill, where the endemic branch turns back."""
    p, S, I = model(S=0.99, I=0.01)
    flow = p.parameter("beta", 0.3) * S * I - 0.2 * I - ca.fmin(0.3 * I, 0.015)
    p.dynamics(S=-flow, I=flow)
    diagram, ill = bifurcation(p, "beta", (0.2, 0.8)), np.linspace(0.05, 0.9, 100_000)
    expected = [("fold", ((0.2 + 0.015 / ill) / (1 - ill)).min()), ("forward", 0.5), ("fold", 0.5 / 0.95)]
    assert [(t.kind, t.value) for t in diagram.thresholds] == [(k, pytest.approx(v, rel=1e-5)) for k, v in expected]
    assert len(diagram.branches) == 2
