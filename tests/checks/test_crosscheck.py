import pytest

import ocp
from tests.models import lq, scalar


def test_a_coarse_mesh_makes_the_direct_answer_wrong():
    check = ocp.crosscheck(ocp.problems.load("idisi2025_italy"), ocp.Collocation(degree=3, intervals=50, refine=False))
    assert check.verdict == "disagree" and check.best is check.indirect
    assert "direct method's mesh of 50 intervals is too coarse" in check.explanation
    assert check.direct.stats["claimed_cost"] == pytest.approx(4.607e9, rel=1e-3)
    assert check.best.cost == pytest.approx(5.2776791e9)


@pytest.mark.parametrize("sweep", [ocp.Sweep(start=0), "textbook"])
def test_a_sweep_from_zero_stops_at_a_worse_optimum(sweep):
    check = ocp.crosscheck(ocp.problems.load("peter2023"), indirect=sweep)
    assert check.verdict == "disagree" and check.best is check.direct
    assert "indirect method stopped at a worse local optimum" in check.explanation
    assert check.indirect.cost == pytest.approx(90474, rel=2e-4)
    assert min(check.cost_gap, check.control_gap, check.state_gap, check.costate_gap) > 0.1


def test_agreement_has_small_gaps_and_prints_both_costs():
    check = ocp.crosscheck(lq())
    assert max(check.cost_gap, check.control_gap, check.state_gap, check.costate_gap) < 1e-4
    assert str(check).count("0.761594") == 2 and "agree" in str(check)


def test_a_control_that_stops_mattering_is_no_disagreement():
    p, x, u = scalar(60, initial=1, bounds=(0, 1))
    p.dynamics(x=-(1 + u) * x)
    p.minimize(running=x * (1 + u**2))
    assert ocp.crosscheck(p).verdict == "agree"


def test_failures_are_inconclusive():
    stiff = ocp.crosscheck(ocp.problems.load("idisi2025_spain"), indirect="textbook")
    assert stiff.verdict == "inconclusive" and "NaN" in stiff.explanation and stiff.best is stiff.direct
    p = lq(bounds=(-1, 1))
    p.constrain_final(p["x"] == 5)
    check = ocp.crosscheck(p)
    assert (check.verdict, check.best) == ("inconclusive", None) and "infeasible" in check.explanation


def test_the_two_sides_must_be_of_different_kinds():
    with pytest.raises(ocp.ProblemError, match="an indirect method"):
        ocp.crosscheck(lq(), indirect="multiple_shooting")


def test_a_cross_check_says_whether_time_ran_out():
    p = ocp.problems.load("lq_scalar")
    assert ocp.crosscheck(p, time_limit=1e-6).timed_out
    assert not ocp.crosscheck(p, time_limit=600).timed_out
