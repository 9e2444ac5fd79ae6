import numpy as np
import pytest

import ocp
from ocp.epi import reproduction_number
from tests.models import sir


def closed_sir(recovered=0):
    p = ocp.Problem("closed", horizon=10)
    S, I, R = p.state("S", 990), p.state("I", 10), p.state("R", recovered)
    infection, gamma = p.parameter("beta", 0.5) * S * I / (S + I + R), p.parameter("gamma", 0.25)
    p.dynamics(S=-infection, I=infection - gamma * I, R=gamma * I)
    return p


def test_a_closed_population():
    R0 = reproduction_number(closed_sir(), infected=["I"])
    assert float(R0) == pytest.approx(2) and R0.disease_free == {"S": 1000, "I": 0, "R": 0}
    assert "S = 1000" in str(R0) and (R0.F.item(), R0.V.item()) == pytest.approx((0.5, 0.25))
    assert float(reproduction_number(sir(), ["I"], controls={"u": 0.25})) == pytest.approx(1.5)


def test_an_ambiguous_state_is_asked_for_by_name():
    with pytest.raises(ocp.ProblemError, match=r"at=\{'S': \.\.\., 'R': \.\.\.\}"):
        reproduction_number(closed_sir(recovered=250), ["I"])
    assert float(reproduction_number(closed_sir(250), ["I"], at={"S": 1000, "R": 250})) == pytest.approx(1.6)


@pytest.mark.parametrize(("births", "why"), [(0.2, "never settles"), (0, "dies out")])
def test_a_population_without_a_steady_size_is_asked_for(births, why):
    p = ocp.Problem("open", horizon=10)
    S, I = p.state("S", 100), p.state("I", 1)
    p.dynamics(S=(births - 0.1) * S - 0.01 * S * I, I=0.01 * S * I - 0.5 * I)
    with pytest.raises(ocp.ProblemError, match=f"value of S is ambiguous.*{why}"):
        reproduction_number(p, ["I"])
    assert float(reproduction_number(p, ["I"], at={"S": 100})) == pytest.approx(2)


def test_an_ambiguous_split_is_asked_for():
    p = ocp.Problem("sis", horizon=10)
    I = p.state("I", 0.01)
    p.dynamics(I=0.6 * I * (1 - I) - 0.2 * I)
    with pytest.raises(ocp.ProblemError, match="new_infections"):
        reproduction_number(p, ["I"])
    assert float(reproduction_number(p, ["I"], new_infections={"I": 0.6 * I * (1 - I)})) == pytest.approx(3)


def test_a_seasonal_rate_is_asked_for():
    p = ocp.Problem("seasonal", horizon=10)
    S, I = p.state("S", 0.99), p.state("I", 0.01)
    infection = p.signal("beta", [0, 10], [1, 2]) * S * I
    p.dynamics(S=-infection, I=infection - I)
    with pytest.raises(ocp.ProblemError, match="depend on 'beta'"):
        reproduction_number(p, ["I"])
    assert float(reproduction_number(p, ["I"], at={"beta": 1.5})) == pytest.approx(1.5)


def vector_borne():
    """Vaccination, a split into two infected states, and vectors that grow logistically."""
    p = ocp.Problem("vectors", horizon=10)
    S, V, A, I, M, W = (p.state(name, start) for name, start in zip("SVAIMW", (50, 0, 0, 1, 3, 0), strict=True))
    births, mu, b, c, q, K = (
        p.parameter(*pair) for pair in {"births": 2, "mu": 0.1, "b": 0.02, "c": 0.03, "q": 0.3, "K": 80}.items()
    )
    v = p.control("v", bounds=(0, 1))
    p.dynamics(
        S=births - b * S * W - (mu + v) * S,
        V=v * S - mu * V,
        A=q * b * S * W - 0.5 * A,
        I=(1 - q) * S * b * W - 0.25 * I,
        M=0.9 * (M + W) * (1 - (M + W) / K) - c * M * (A + I) - 0.3 * M,
        W=c * M * (A + I) - 0.3 * W,
    )
    return p


def test_two_hosts_against_the_closed_form():
    R = reproduction_number(vector_borne(), ["A", "I", "W"], controls={"v": 0.15})
    S, M = 2 / 0.25, 80 * (1 - 0.3 / 0.9)
    assert float(R) == pytest.approx(np.sqrt(0.02 * S / 0.3 * 0.03 * M * (0.3 / 0.5 + 0.7 / 0.25)), rel=1e-10)
    assert list(R.blocks) == [("A", "I", "W")]


def test_elasticities_include_the_moving_disease_free_state():
    p, values = vector_borne(), vector_borne().parameters | {"v": 0.15}
    for name, exact in reproduction_number(p, ["A", "I", "W"], at=values).elasticities().items():
        up, down = (
            float(reproduction_number(p, ["A", "I", "W"], at=values | {name: values[name] * f}))
            for f in (1 + 1e-5, 1 - 1e-5)
        )
        assert exact == pytest.approx(np.log(up / down) / 2e-5, abs=1e-7), name


def test_each_host_has_its_own_number():
    R0 = reproduction_number(ocp.problems.load("idisi2025_italy"), ["E", "I1", "I2", "H", "Im"])
    assert list(R0.blocks) == [("E", "I1", "I2"), ("Im",)]
    assert float(R0) == pytest.approx(25.404 / 0.5043) and float(R0.block("E")) < 2
    assert R0.elasticities()["beta_h"] == pytest.approx(0, abs=1e-12)
    assert R0.block("E").elasticities()["beta_h"] == pytest.approx(1)


def test_discrete_time():
    R0 = reproduction_number(ocp.problems.load("elmansouri2023"), ["E", "I", "Q"])
    assert float(R0) == pytest.approx(0.25 / 0.115) and R0.disease_free["S"] == pytest.approx(20000)


def test_the_contour_at_one_lies_where_it_should():
    axis = reproduction_number(sir(), ["I"]).contour("beta", "u").axes[0]
    beta, u = axis.collections[1].get_paths()[0].vertices.T
    assert beta * (1 - u) == pytest.approx(0.25, rel=1e-2)


def test_misspelt_names():
    for options in (
        {"infected": ["i"]},
        {"infected": ["I"], "controls": {"U": 1}},
        {"infected": ["I"], "at": {"s": 1}},
    ):
        with pytest.raises(ocp.ProblemError, match="Did you mean"):
            reproduction_number(sir(), **options)
