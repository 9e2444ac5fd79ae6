"""Formulas for reproduction numbers, against the papers' and against the numbers at other values."""

import copy
import json
import pickle
import re

import casadi as ca
import numpy as np
import pytest
import sympy as sp

import ocp
from ocp.epi import formulas, reproduction_number


def written(text):
    return sp.sympify(text, {word: sp.Symbol(word) for word in re.findall(r"[A-Za-z]\w*", text) if word != "sqrt"})


K1, K2 = "(xi1*u1**2 + 2*xi2*u1*(1 - u1) + (1 - u1)**2)", "(gamma1*u2 + (1 - u2)*gamma0)"
KAPPA1, KAPPA2 = "(delta1 + mu_h + tau1)", "(delta2 + mu_h + tau2 + psi)"
PAPERS = {
    "hassan2024": (
        ["e", "i", "c"],
        ["u1", "u2", "u3"],
        [f"gamma*(beta_h*{K1}*(mu_p + u3) + beta_p*alpha)/((gamma + mu_h)*(mu_p + u3)*({K2} + mu_h))"],
    ),
    "peter2023": (
        ["Eh", "Ih", "Jh", "Ir"],
        ["u3", "u4"],
        ["beta_rr/mu_r", "beta_hh*alpha/((alpha + mu_h)*(mu_h + delta_h + u3 + rho*tau))*(u3*theta_m/(u4 + mu_h) + 1)"],
    ),
    "idisi2025_spain": (
        ["E", "I1", "I2", "Im"],
        ["u1"],
        [
            "beta_m/mu_m",
            f"(1 - u1)*beta_h*gamma*({KAPPA1}*sigma*theta + (1 - theta)*{KAPPA2})/((gamma + mu_h)*{KAPPA1}*{KAPPA2})",
        ],
    ),
}


@pytest.mark.parametrize("name", PAPERS)
def test_the_papers_formulas(name):
    infected, controls, published = PAPERS[name]
    formula = reproduction_number(ocp.problems.load(name), infected, controls=dict.fromkeys(controls, 0.2)).formula
    ours = sorted(formula.args if formula.func is sp.Max else [formula], key=sp.count_ops)
    assert [sp.cancel(one - written(text)) for one, text in zip(ours, published, strict=True)] == [0] * len(published)


def model(rates, **initial):
    """Equations as text. Every other name in them is a parameter between 0.2 and 0.9."""
    p, rng = ocp.Problem("model", horizon=1), np.random.default_rng(1)
    names = {name: p.state(name, initial=initial.get(name, 0)) for name in rates}

    class Names(dict):
        def __missing__(self, name):
            self[name] = (
                getattr(ca, name) if name in ("exp", "fmin", "log") else p.parameter(name, rng.uniform(0.2, 0.9))
            )
            return self[name]

    known = Names(names)
    p.dynamics({name: eval(text, {}, known) for name, text in rates.items()})
    return p


MODELS = {
    "closed": (model({"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, S=990, I=10), "I", "1000*b/g"),
    "vaccinated": (
        model(
            {"S": "L - b*S*I - (v + m)*S + w*V", "V": "v*S - (w + m)*V - e*b*V*I", "I": "b*(S + e*V)*I - (g + m)*I"},
            S=1,
            I=0.1,
        ),
        "I",
        "b*L*(w + m + e*v)/(m*(m + v + w)*(g + m))",
    ),
    "logistic": (model({"S": "r*S*(1 - S/K) - b*S*I", "I": "b*S*I - g*I"}, S=0.5, I=0.1), "I", "b*K/g"),
    "ricker": (model({"S": "(m + r)*S*exp(-S) - m*S - b*S*I", "I": "b*S*I - g*I"}, S=0.5, I=0.1), "I", None),
    "capacity": (model({"S": "m - m*S - b*S*I", "I": "b*S*I - g*I - fmin(r*I, c)"}, S=1, I=0.1), "I", "b/(g + r)"),
    "vector": (
        model(
            {"S": "m - m*S - a*S*Z", "I": "a*S*Z - g*I", "X": "n - n*X - c*X*I", "Z": "c*X*I - n*Z"}, S=1, X=1, I=0.1
        ),
        ["I", "Z"],
        "sqrt(a*c/(g*n))",
    ),
    "two groups": (
        model(
            {
                "S": "m - m*S - S*(a*I + b*J)",
                "I": "S*(a*I + b*J) - g*I",
                "T": "m - m*T - T*(c*I + d*J)",
                "J": "T*(c*I + d*J) - h*J",
            },
            S=1,
            T=1,
            I=0.1,
        ),
        ["I", "J"],
        None,
    ),
    "relapse": (
        model(
            {"S": "m - m*S - b*S*I", "E": "q*b*S*I - (k + m)*E + r*I", "I": "(1 - q)*b*S*I + k*E - (r + m)*I"},
            S=1,
            I=0.1,
        ),
        ["E", "I"],
        "b*(k + (1 - q)*m)/(m*(k + r + m))",
    ),
}


@pytest.mark.parametrize("kind", MODELS)
def test_a_formula_holds_at_other_values(kind):
    p, infected, known = MODELS[kind]
    R0, rng = reproduction_number(p, infected), np.random.default_rng(0)
    values = {name: rng.uniform(0.2, 0.9) for name in p.parameters}
    other = reproduction_number(p.with_values(**values), infected)
    assert float(R0.formula.subs(values)) == pytest.approx(other, rel=1e-8)
    assert {name: float(x.subs(values)) for name, x in R0.disease_free_formula.items()} == pytest.approx(
        other.disease_free
    )
    assert known is None or sp.simplify(R0.formula**2 - written(known) ** 2) == 0


def test_births_and_deaths_that_are_switched_off():
    p = model({"S": "L - m*S - b*S*I", "I": "b*S*I - (g + m)*I", "R": "g*I - m*R"}, S=0.9, I=0.1).with_values(L=0, m=0)
    assert reproduction_number(p, "I").formula == written("b/g")


def test_a_formula_names_the_parameters_that_must_stay_zero():
    rates = {"S": "g*I - b*(1 - q)*S*I - v*S", "I": "b*(1 - q)*S*I - g*I", "V": "v*S"}
    R0 = reproduction_number(model(rates, S=0.9, I=0.1).with_values(q=0, v=0), "I")
    assert sp.cancel(R0.formula - written("b*(1 - q)/g")) == 0 and R0.assumed_zero == ("v",)
    assert R0.latex().endswith(r"\text{for } v = 0") and R0.latex(disease_free=True).endswith(r"\text{for } v = 0")


def test_a_block_that_other_values_join_to_another():
    rates = {"S": "1 - S - a*S*I - b*S*J", "I": "a*S*I - I + m*(J - I)", "J": "b*S*J - J + m*(I - J)"}
    first = reproduction_number(model(rates, S=1, I=0.1).with_values(a=2, b=2, m=0), ["I", "J"]).block("I")
    assert (first.formula, first.assumed_zero) == (written("a"), ("m",))
    joined = first.with_values(m=1)
    assert joined.infected == ("I", "J") and joined == pytest.approx(2)
    assert first.with_values(b=5) == pytest.approx(2)


def test_it_keeps_what_it_was_asked_and_can_be_pickled():
    p, at = MODELS["closed"][0].with_values(g=0.5), {"b": 0.002}
    R0 = reproduction_number(p, "I", {"I": p["b"] * p["S"] * p["I"]}, at)
    at["b"] = 1
    for one in (R0, pickle.loads(pickle.dumps(R0))):
        assert [one, one.with_values(g=1)] == pytest.approx([4, 2])


def test_it_says_where_there_is_no_closed_form():
    with pytest.raises(ocp.ProblemError, match="largest eigenvalue of a matrix with 6 rows"):
        reproduction_number(ocp.problems.load("seir_groups", groups=6), ["E", "I"]).latex()
    p = model({"S": "L*exp(-S) - m*S - b*S*I", "I": "b*S*I - g*I"}, S=1, I=0.1)
    with pytest.raises(ocp.ProblemError, match="equations for 'S' could not be solved in closed form"):
        reproduction_number(p, "I").latex()


def test_contacts_that_just_happen_to_be_equal_have_no_closed_form():
    p = ocp.Problem("even", horizon=1)
    S, I = p.state("S", initial=1, groups=6), p.state("I", initial=0.1, groups=6)
    new = S * (p.parameter("C", np.ones((6, 6))) @ I)
    p.dynamics(S=1 - S - new, I=new - I)
    with pytest.raises(ocp.ProblemError, match="largest eigenvalue of a matrix with 6 rows"):
        reproduction_number(p, "I").latex()


def test_a_formula_is_confirmed_by_the_number(monkeypatch):
    monkeypatch.setattr(formulas, "radius_formula", lambda *_: sp.Symbol("b"))
    with pytest.raises(ocp.ProblemError, match="does not give this number"):
        reproduction_number(*MODELS["closed"][:2]).latex()


def test_it_is_a_float():
    p, infected, _ = MODELS["logistic"]
    R0 = reproduction_number(p.with_values(b=0.5, K=3, g=0.75), infected)
    assert 1 < R0 <= 2.5 and pytest.approx(2) == R0 and pytest.approx(0.5) == 1 - 1 / R0 and copy.copy(R0) == R0
    assert f"{R0:.2f}" == "2.00" and float(f"{R0}") == json.loads(json.dumps(R0)) == R0 and "F =" in str(R0)
    assert (
        R0.latex() == r"\mathcal{R}_0 = \frac{K\,b}{g}" and R0.latex(disease_free=True) == r"{S}^* = K, \quad {I}^* = 0"
    )
