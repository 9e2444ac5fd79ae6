"""Each safeguard by itself, against an answer that has been spoilt in just the way that it is there to catch."""

from dataclasses import replace

import numpy as np
import pytest

import ocp
from ocp.checks.crosscheck import Examination
from ocp.direct.transcription import Transcription
from ocp.errors import Unbounded
from ocp.indirect.failures import OutOfReach
from ocp.model.problem import model_of
from ocp.numerics.scales import scales_of
from ocp.referee.confirmation import confirm
from ocp.rewrites.tail import Tail
from tests.models import lq, scalar
from tests.referee import cases


def confirmed(p, path):
    model = model_of(p)
    return confirm(model, path, scales_of(model, path), 1e-6, True)


def path_of(p, *arguments):
    return ocp.solve(p, *arguments)._details.trajectory


def shifted(curve, amount):
    return replace(curve, values=curve.values + amount)


def test_resimulation_checks_the_cost():
    path = path_of(lq())
    assert confirmed(lq(), path).error < 1e-6
    check = confirmed(lq(), replace(path, cost=path.cost * 1.001))
    assert check.error > 1e-4 and "its control costs 0.76159" in check.worst


@pytest.mark.parametrize("kind", ["constrain", "constrain_final"])
def test_resimulation_checks_the_constraints(kind):
    p = lq()
    getattr(p, kind)(p["x"] >= 0.7, name="floor")
    check = confirmed(p, replace(path_of(lq()), lam=None))
    assert check.error > 1e-2 and "'floor' is not met" in check.worst


def test_resimulation_checks_the_states():
    path = path_of(lq())
    check = confirmed(lq(), replace(path, x=shifted(path.x, 0.05)))
    assert check.error > 1e-5 and "'x' differs" in check.worst


def test_a_control_that_cannot_be_resimulated_is_not_confirmed():
    p, x, u = scalar(initial=1)
    p.dynamics(x=u + 9 * x**2)
    p.minimize(running=u**2)
    check = confirmed(p, replace(path_of(lq()), lam=None))
    assert check.error == np.inf and "could not be re-simulated" in check.worst


@pytest.mark.parametrize("spoilt", ["a state", "priced states", "the cost", "the mesh"])
def test_resimulation_in_pieces_checks_that_they_join(spoilt):
    p = lq(50, a=1)
    path = path_of(p)
    assert confirmed(p, path).piecewise
    values, lam = path.x.values.copy(), path.lam
    if spoilt == "a state":
        values[-3, -1] += 1e-4
    if spoilt == "priced states":
        values[-9:-1, -1] += 5e-7
        lam = shifted(lam, 10)
    path = replace(path, x=replace(path.x, values=values), lam=lam, cost=path.cost + 1e-4 * (spoilt == "the cost"))
    if spoilt == "the mesh":  # a scheme would have damped the growth across so long an interval
        edges = np.append(path.edges[path.edges < 30], [40, 50])
        still = [replace(c, edges=edges, values=c.on(edges, c.nodes)) for c in (path.x, path.u)]
        for curve in still:
            curve.values[-2:] = 0
        path = replace(path, x=still[0], u=still[1])
    assert confirmed(p, path).error > 1e-6


def test_stable_dynamics_are_never_resimulated_in_pieces():
    p, x, u = scalar(final=1)
    p.dynamics(x=u)
    p.minimize(running=u**2)
    path = path_of(p, ocp.Collocation(intervals=200, refine=False))
    # Each piece is out by too little to matter, but they add up.
    slower = replace(path, u=shifted(path.u, -1e-4), lam=shifted(path.lam, -path.lam.values), cost=(1 - 1e-4) ** 2)
    assert confirmed(p, slower).error > 1e-6


def test_a_control_that_simulates_truly_but_could_be_better_is_not_optimal():
    p, x, u = scalar(2, bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=(p.t - 0.7) * u)
    with pytest.warns(ocp.AccuracyWarning, match="a better control would save"):
        solution = ocp.solve(p, ocp.Collocation(intervals=2, refine=False))
    assert solution.cost == pytest.approx(solution.stats["claimed_cost"]) and solution.error > 0.1


def test_an_answer_that_touches_a_guard_is_not_optimal(monkeypatch):
    def read(self, answer, read=Transcription.read):
        return replace(read(self, answer), guarded=[0])

    monkeypatch.setattr(Transcription, "read", read)
    p, x, u = scalar(initial=1, bounds=(0, 1))
    p.dynamics(x=-u * x)
    p.minimize(running=x + u**2)
    with pytest.warns(ocp.AccuracyWarning, match="keep 'x' from going negative"):
        assert ocp.solve(p, ocp.Collocation(refine=False)).status == "inaccurate"


def test_a_guard_that_is_touched_is_lifted(monkeypatch):
    def read(self, answer, read=Transcription.read):
        close = self.guards.max() > -1e-3
        return replace(read(self, answer), guarded=[0] if close else [])

    monkeypatch.setattr(Transcription, "read", read)
    p, x, u = scalar(20, initial=1, bounds=(0, 1))
    p.dynamics(x=-(1 + u) * x)
    p.minimize(running=x + u**2)
    assert ocp.solve(p, ocp.Collocation(intervals=40, refine=False)).status == "optimal"


def test_newtons_method_must_reach_the_minimum_of_h():
    p, x, u = scalar(bounds=(-2, 2), guess=1)
    v = p.variable("v")
    p.dynamics(x=u)
    p.minimize(running=(u**2 - 1) ** 2 + u / 2, terminal=v**2)
    lowest = np.polyval([1, 0, -2, 0.5, 1], np.roots([4, 0, -4, 0.5])).min()
    solution = ocp.solve(p, ocp.Sweep(refine=False))
    assert solution.status == "optimal" and solution.cost == pytest.approx(lowest)


def test_a_tail_that_does_not_fit_is_left_out_and_marked(monkeypatch):
    def spliced(*arguments, invert=Tail.invert):
        whole = invert(*arguments)
        return replace(whole, u=shifted(whole.u, 0.5))

    monkeypatch.setattr(Tail, "invert", spliced)
    solution = ocp.solve(cases.discounted(horizon=300))
    assert solution.status == "optimal" and solution.cost == pytest.approx(50 / 9)
    assert solution.arcs("u")[-1].kind == "undetermined"


def test_a_tail_that_is_unbounded_spoils_the_whole(monkeypatch):
    def unbounded(*_):
        raise Unbounded("The problem looks unbounded.")

    monkeypatch.setattr(Tail, "apply", unbounded)
    with pytest.warns(ocp.AccuracyWarning, match="on, the objective seems to improve without limit"):
        assert ocp.solve(cases.discounted(horizon=300)).status == "inaccurate"


def test_agreement_needs_the_same_cost():
    p = lq()
    p.dynamics({p.state("y", initial=1): 0})
    p.minimize(running=p["x"] ** 2 + p["u"] ** 2, terminal=p["y"])
    check = Examination(model_of(p))._compared(ocp.solve(p), ocp.solve(p.with_values(y=1.001), "indirect"))
    assert check.verdict == "disagree" and check.control_gap < 1e-4


def test_agreement_needs_the_same_controls():
    p = cases.twins()
    one, other = (
        ocp.solve(p, method, guess={"a": a, "b": 1 - a}) for method, a in (("collocation", 0), ("indirect", 1))
    )
    check = Examination(model_of(p))._compared(one, other)
    assert check.verdict == "disagree" and check.cost_gap < 1e-6 and "not unique" in check.explanation


def test_agreement_needs_an_accurate_answer():
    one = replace(ocp.solve(lq()), status="inaccurate", stats=ocp.solve(lq()).stats | {"limited_by": "so"})
    assert Examination(model_of(lq()))._compared(one, one).verdict == "inconclusive"


def test_agreement_does_not_stand_if_either_answer_was_refused():
    one = ocp.solve(lq())
    other = replace(one, status="inaccurate", stats=one.stats | {"limited_by": "so", "refused": True})
    assert Examination(model_of(lq()))._compared(one, other).verdict == "inconclusive"


def second_opinion(p, direct, failure=None, **options):
    return Examination(model_of(p), **options)._without_second_opinion(direct, failure or OutOfReach("No."))


def test_verified_needs_an_accurate_answer():
    one = ocp.solve(lq())
    assert second_opinion(lq(), one).verdict == "verified"
    assert second_opinion(lq(), replace(one, status="inaccurate", stats={"limited_by": "so"})).verdict == "inconclusive"


def test_verified_needs_pontryagins_conditions(monkeypatch):
    monkeypatch.setattr(Examination, "_attempt", lambda *_: ocp.SolveError("No."))
    check = second_opinion(lq(), ocp.solve(lq().with_values(r=2)))
    assert check.verdict == "inconclusive" and "fails Pontryagin's conditions" in check.explanation


def test_an_indirect_solve_that_was_helped_can_only_disagree_or_verify():
    failure = ocp.SolveError("No.")
    assert second_opinion(lq(), ocp.solve(lq()), failure).verdict == "verified"
    assert second_opinion(lq(), ocp.solve(lq().with_values(r=2)), failure).verdict == "disagree"


def only_failure(p, controls):
    (failure,) = ocp.verify(p, controls).failures
    return str(failure)


def test_verify_checks_the_bounds_of_controls_and_variables():
    p, x, u = scalar(bounds=(0, 1))
    v = p.variable("v", bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=1 - u, terminal=2 - v)
    assert "excess of 'u'" in only_failure(p, {"u": 1.001, "v": 1})
    assert "excess of 'v'" in only_failure(p, {"u": 1, "v": 1.001})


def test_verify_checks_the_constraints():
    p = ocp.problems.load("fixed_endpoint")
    assert "violation" in only_failure(p, {"u": lambda t: 1.001 * (6 - 12 * t)})
    p, optimum = lq(), ocp.solve(lq())
    p.constrain(p["x"] >= 0.66)
    path = replace(optimum._details.trajectory, mu=shifted(path_of(p).mu, -path_of(p).mu.values))
    details = replace(ocp.solve(p)._details, trajectory=path)
    assert "violation" in only_failure(p, replace(optimum, _details=details))


@pytest.mark.parametrize("kind", ["constrain", "constrain_final"])
def test_verify_fails_a_multiplier_of_the_wrong_sign(kind):
    def problem(relation):
        p, x, u = scalar()
        p.dynamics(x=u)
        p.minimize(running=(u - 1) ** 2)
        getattr(p, kind)(relation(u if kind == "constrain" else x))
        return p

    check = ocp.verify(problem(lambda z: z <= 2), ocp.solve(problem(lambda z: z == 2)))
    assert {failure.kind for failure in check.failures} == {"complementarity"}


def test_verify_checks_the_fall_of_h_however_brief():
    p, x, u = scalar(bounds=(0, 1))
    p.dynamics(x=u)
    p.minimize(running=-x)
    assert "H - min H" in only_failure(p, {"u": ([0, 0.3, 0.301, 1], [1, 0, 1, 1], "previous")})


def test_verify_checks_the_price_of_slack_in_a_path_constraint():
    def capped(cap):
        p, x, u = scalar()
        p.dynamics(x=u)
        p.minimize(running=(u - 1) ** 2)
        p.constrain(u <= cap)
        return p

    assert "price put on slack" in only_failure(capped(0.6), ocp.solve(capped(0.5)))


@pytest.mark.parametrize(
    ("part", "size", "words"), [("x", 1e-3, "states' mismatch"), ("lam", 0.1, "costates' mismatch")]
)
def test_verify_in_pieces_checks_that_they_join(part, size, words):
    p = lq(50, a=1)
    solution = ocp.solve(p)
    path = solution._details.trajectory
    values = getattr(path, part).values.copy()
    values[0 if part == "lam" else -3, 0] += size
    spoilt = replace(path, **{part: replace(getattr(path, part), values=values)})
    check = ocp.verify(p, replace(solution, _details=replace(solution._details, trajectory=spoilt)))
    assert any(words in failure.subject for failure in check.failures)


def test_verify_fails_a_control_that_cannot_be_simulated():
    p, x, u = scalar(2, initial=1)
    p.dynamics(x=u + x**2)
    p.minimize(running=u**2)
    assert "integration" in only_failure(p, {"u": 0}) and np.isnan(ocp.verify(p, {"u": 0}).cost)
