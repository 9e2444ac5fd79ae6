import casadi as ca
import pytest

import ocp
from ocp.checks.crosscheck import Examination
from ocp.model.problem import model_of

BETTER, WORSE = 0.1330957, 0.244434


def reactor(bounds=(None, None), unit=1.0):
    """It has two optima, and the better one needs a control far larger than the worse one's."""
    p = ocp.Problem("reactor", horizon=0.78)
    a, b, u = p.state("a", initial=0.09), p.state("b", initial=0.09), p.control("u", bounds=bounds) / unit
    rate = (b + 0.5) * ca.exp(25 * a / (a + 2))
    p.dynamics(a=rate - (2 + u) * (a + 0.25), b=0.5 - b - rate)
    p.minimize(running=a**2 + b**2 + 0.1 * u**2)
    return p


def aircraft():
    """The F-8. Its quickest recovery passes near a stall, and most controls that go there blow up."""
    p = ocp.Problem("aircraft", horizon=ocp.Free(guess=3.8, bounds=(1, 8)))
    a, b, c = (p.state(name, initial=0.4655 * (name == "a"), final=0, bounds=(-2, 2)) for name in "abc")
    s, xi = p.control("s", bounds=(-1, 1)), 0.05236
    lift = -0.877 * a + c - 0.088 * a * c + 0.47 * a**2 - 0.019 * b**2 - a**2 * c + 3.846 * a**3 + 0.47 * a * xi**2
    moment = -4.208 * a - 0.396 * c - 0.47 * a**2 - 3.564 * a**3 + 46 * a * xi**2
    p.dynamics(
        a=lift + s * xi * (-0.215 + 0.28 * a**2 + 0.63 * xi**2),
        b=c,
        c=moment + s * xi * (-20.967 + 6.265 * a**2 + 61.4 * xi**2),
    )
    p.minimize(terminal=p.tf)
    return p


def wells():
    """Local optima near u = 0, 1 and 2, each deeper than the last."""
    p = ocp.Problem("wells", steps=1)
    x, u = p.state("x", initial=0), p.control("u", guess=0)
    p.dynamics(x=u)
    p.minimize(running=0.01 * u**2, terminal=-sum((1 + k) * ca.exp(-50 * (x - k) ** 2) for k in range(3)))
    return p


@pytest.mark.parametrize(
    ("bounds", "unit", "seed"), [((None, None), 1, 0), ((0, None), 1e3, 1), ((None, None), 1e-3, 2)]
)
def test_starts_spread_over_the_sizes_of_an_unbounded_control_in_any_unit(bounds, unit, seed):
    solution = ocp.solve(reactor(bounds, unit), starts=6, seed=seed)
    assert solution.optima == pytest.approx((BETTER, WORSE), rel=1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_starts_reach_an_optimum_that_lies_beside_a_blow_up(seed):
    assert ocp.solve(aircraft(), tol=1e-2, starts=4, seed=seed).cost == pytest.approx(3.780856, rel=1e-2)


def test_roundings_of_a_zero_optimum_are_one_optimum():
    p = ocp.Problem("zero", horizon=3)
    x, u, a = p.state("x"), p.control("u", bounds=(None, 2)), p.variable("a", bounds=(0, None))
    p.dynamics(x=x**2 - 2 * x + u)
    p.minimize(running=x**2 + u**2 + (a - 1) ** 2)
    assert ocp.solve(p, starts=4).stats["hits"] == (4,)


def test_with_several_starts_the_methods_agree_on_the_better_optimum():
    check = ocp.crosscheck(reactor(), starts=6, seed=1)
    assert check.verdict == "agree" and check.best.cost == pytest.approx(BETTER, rel=1e-5)
    assert check.direct.stats["starts"] == check.indirect.stats["starts"] == 6 and "0.24443" in str(check)


@pytest.mark.parametrize("wrong", [{"starts": 0}, {"starts": 2.5}, {"seed": -1}])
def test_bad_starts_and_seeds_are_refused(wrong):
    with pytest.raises(ocp.ProblemError, match=next(iter(wrong))):
        ocp.crosscheck(reactor(), **wrong)


@pytest.mark.parametrize("behind", ["direct", "indirect"])
def test_meeting_after_a_restart_is_said_but_is_no_agreement(behind):
    p = reactor()
    direct = ocp.solve(p, guess={"u": 0 if behind == "direct" else 3})
    indirect = ocp.solve(p, "indirect", guess=ocp.solve(p, guess={"u": 3 if behind == "direct" else 0}))
    check = Examination(model_of(p))._compared(direct, indirect)
    assert check.verdict == "disagree" and (check.direct, check.indirect) == (direct, indirect)
    assert f"the {behind} method stays there, and the two then agree" in check.explanation
    assert check.best.cost == pytest.approx(BETTER, rel=1e-5)


@pytest.mark.parametrize(
    ("restarts", "said", "best"),
    [([None], "gave none", 1), ([0], "still do not agree", 1), ([2, 2], "then agree", 2), ([2, 1], "still do not", 2)],
)
def test_whatever_the_restarts_reach_the_best_answer_is_kept(monkeypatch, restarts, said, best):
    p = wells()
    found = {k: ocp.solve(p, guess={"u": k}) for k in range(3)}
    answers = iter(ocp.SolveError("No.") if k is None else ocp.solve(p, guess={"u": k}) for k in restarts)
    monkeypatch.setattr(Examination, "_attempt", lambda *_, **__: next(answers))
    check = Examination(model_of(p))._compared(found[1], found[0])
    assert check.verdict == "disagree" and said in check.explanation
    assert check.best.cost == pytest.approx(found[best].cost)
