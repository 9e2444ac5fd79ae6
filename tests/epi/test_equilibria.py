import numpy as np
import pytest

import ocp
from ocp.epi import bifurcation, equilibria


def sis(treatment):
    """With saturating treatment c I / (1 + 10 I), R0 = beta / (0.2 + c). The bifurcation is backward if 9 c > 0.2."""
    p = ocp.Problem("sis", horizon=10)
    S, I = p.state("S", 0.99), p.state("I", 0.01)
    flow = p.parameter("beta", 0.6) * S * I - 0.2 * I - p.parameter("c", treatment) * I / (1 + 10 * I)
    p.dynamics(S=-flow, I=flow)
    return p


def test_bistability():
    found = equilibria(sis(0.5))
    roots = sorted(np.roots([-6, 3.4, -0.1]))
    assert sorted((e["I"], e.stable) for e in found) == [
        (0, True),
        (pytest.approx(roots[0]), False),
        (pytest.approx(roots[1]), True),
    ]
    assert all(e["S"] + e["I"] == pytest.approx(1) for e in found)


def test_a_forward_bifurcation():
    diagram = bifurcation(sis(0.01), "beta", (0.1, 0.5))
    assert (diagram.threshold, diagram.direction) == (pytest.approx(0.21), "forward")
    assert len(diagram.branches) == 2 and diagram.plot().axes[0].get_ylabel() == "I at equilibrium"


def test_a_backward_bifurcation_and_its_fold():
    diagram = bifurcation(sis(0.5), "beta", (0.2, 1.0))
    assert (diagram.threshold, diagram.direction) == (pytest.approx(0.7), "backward")
    I = np.linspace(1e-4, 0.9, 100_000)
    (fold,) = (t for t in diagram.thresholds if t.kind == "fold")
    assert fold.value == pytest.approx(((0.2 + 0.5 / (1 + 10 * I)) / (1 - I)).min(), rel=1e-6)
    table = diagram.table.query("I > 1e-4")
    assert (table["stable"] == (table["I"] > fold.state["I"])).all()


def test_the_direction_does_not_depend_on_which_way_the_parameter_acts():
    diagram = bifurcation(sis(0.01).with_values(beta=0.21), "c", (0.001, 0.02))
    assert (diagram.threshold, diagram.direction) == (pytest.approx(0.01), "forward")


@pytest.mark.parametrize("seed", range(6))
def test_an_outbreak_that_starts_far_above_its_endemic_level(seed):
    rng = np.random.default_rng(seed)
    people, mu, start = 10 ** rng.uniform([0, -5, -3], [8, -3, -1])
    sigma, gamma = rng.uniform(0.1, 0.5, 2)
    p = ocp.Problem("seir", horizon=100)
    S, E, I, R = (p.state(n, people * a) for n, a in zip("SEIR", (1 - 2 * start, start, start, 0), strict=True))
    infection = p.parameter("beta", 0.6) * S * I / (S + E + I + R)
    p.dynamics(S=mu * (people - S) - infection, E=infection - (sigma + mu) * E)
    p.dynamics(I=sigma * E - (gamma + mu) * I, R=gamma * I - mu * R)
    diagram, critical = bifurcation(p, "beta", (0.05, 1)), (sigma + mu) * (gamma + mu) / sigma
    assert (diagram.threshold, diagram.direction) == (pytest.approx(critical), "forward")
    _, endemic = diagram.branches
    assert endemic["S"].to_numpy() == pytest.approx(people * critical / endemic.index.to_numpy())
    assert (endemic.index.min(), endemic.index.max()) == pytest.approx((critical, 1), rel=1e-3)


def test_no_threshold_in_the_range():
    assert bifurcation(sis(0.01), "beta", (0.3, 0.5)).threshold is None


def test_discrete_time():
    p = ocp.problems.load("elmansouri2023")
    assert [e.stable for e in equilibria(p)] == [False, True]
    endemic = equilibria(p)[1].state
    assert ocp.simulate(p.with_values(**endemic)).at(30)["I"] == pytest.approx(endemic["I"])
    assert bifurcation(p, "beta", (0.05, 0.3)).threshold == pytest.approx(0.115)


def test_a_continuum_is_called_one():
    p = ocp.problems.load("sir_lockdown")
    (only,) = equilibria(p)
    assert not only.isolated and not only.stable
    with pytest.raises(ocp.ProblemError, match="continuum"):
        bifurcation(p, "beta", (0.1, 1))
