"""What makes a large model quick must leave its answer as it is."""

import casadi as ca
import numpy as np
import pytest

import ocp
from ocp.direct import collocation, driver, program, sums
from ocp.indirect import iterated
from ocp.indirect.grid import Grid
from ocp.indirect.passes import Passes
from ocp.model.problem import model_of

GROUPS = 3


@pytest.fixture(autouse=True)
def small_counts_as_large(monkeypatch):
    monkeypatch.setattr(sums, "LONG", GROUPS)
    monkeypatch.setattr(driver, "MANY_STATES", GROUPS)
    monkeypatch.setattr(iterated, "LINKED", GROUPS)


def mixing(recovery=0.2):
    """One sum, the population, lies within the others, and the cost and a constraint hold some too."""
    p = ocp.Problem("mixing", horizon=20)
    S, I = p.state("S", initial=[900, 600, 300]), p.state("I", initial=[9, 1, 4])
    u, people = p.control("u", bounds=(0, 0.7), groups=GROUPS), ca.sum1(S + I)
    new = (1 - u) * S * (ca.DM([[9, 2, 1], [4, 6, 2], [1, 3, 5]]) @ (I / people)) / 8
    p.dynamics(S=-new, I=new - recovery * I)
    p.minimize(running=ca.sum1(I) ** 2 / 100 + 50 * ca.sumsqr(u))
    return p


def test_the_sums_that_reach_a_product_are_found():
    assert sums.long_sums(model_of(mixing()).eq).symbols.numel() == GROUPS + 2


def test_sums_as_unknowns_change_neither_the_answer_nor_the_costates(monkeypatch):
    p = mixing()
    p.constrain(ca.sum1(p["I"]) * (1 - p["u"][0]) <= 12, "exposure")
    lifted = ocp.solve(p, tol=1e-5)
    monkeypatch.setattr(collocation, "long_sums", lambda eq: None)
    plain, t = ocp.solve(p, tol=1e-5), np.linspace(0, 19, 9)
    assert lifted.cost == pytest.approx(plain.cost, rel=1e-5) and lifted.multiplier("exposure").max() > 0
    assert lifted.costate("I", t) == pytest.approx(plain.costate("I", t), rel=1e-2)


def test_the_multipliers_of_the_sums_are_carried_to_a_warm_start(monkeypatch):
    first = ocp.solve(mixing(), ocp.Collocation(intervals=12, refine=False), tol=1e-4)
    runs, call = [], program.call
    monkeypatch.setattr(program, "call", lambda *job: runs.append((job[2], call(*job))) or runs[-1][1])
    ocp.solve(mixing(), ocp.Collocation(refine=False), tol=1e-4, guess=first)
    given, found = runs[0][0]["lam_g0"], runs[0][1]["lam_g"]
    assert given == pytest.approx(found, abs=1e-3 * np.abs(found).max())


@pytest.mark.parametrize(("recovery", "by_newton"), [(0.2, False), (200, True)])
def test_repeating_the_stage_equations_gives_the_passes_of_newtons_method(recovery, by_newton):
    grid, scale = Grid(model_of(mixing(recovery)), np.linspace(0, 20, 21)), np.full(2 * GROUPS, 100.0)
    controls, found = np.random.default_rng(0).uniform(0, 0.7, len(grid.mass)), []
    for passes in (Passes(grid, scale), iterated.IteratedPasses(grid, scale)):
        states = passes.forward(controls)
        found.append(np.concatenate([states.x, passes.backward(states).lam, [states.cost]], axis=None))
    assert found[1] == pytest.approx(found[0], rel=1e-9, abs=1e-9)
    assert ("_chains" in vars(passes)) == by_newton


def test_a_sweep_of_a_mild_model_factorises_nothing(monkeypatch):
    monkeypatch.setattr(Passes, "steps", lambda *_: pytest.fail("factorised"))
    assert ocp.crosscheck(mixing()).verdict == "agree"


def test_only_the_rough_solve_is_at_a_low_degree(monkeypatch):
    degrees, transcribe = {}, ocp.Collocation.transcribe

    def recorded(method, *given):
        degrees[given[-1].warm] = method.degree
        return transcribe(method, *given)

    monkeypatch.setattr(ocp.Collocation, "transcribe", recorded)
    assert ocp.solve(mixing()).status == "optimal" and degrees == {False: 3, True: 5}
