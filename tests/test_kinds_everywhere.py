"""Jumps, values at times, peaks, rates, windows and algebraic states, in all that surrounds the solvers."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import ocp
from ocp.cli import main
from ocp.model.problem import model_of, statement_of
from ocp.studies.fingerprint import fingerprint
from ocp.studies.old_stores import sampled_fingerprint
from tests.kinds import mixed, stepwise, threshold
from tests.models import lq, scalar
from tests.phased import doubling, pulses

DATA = Path(__file__).parent / "data"
AUXILIARY = ("rate of u", "its peak", "at(", "the value of", "a step ago")


@pytest.fixture(scope="module")
def solved():
    return ocp.solve(mixed())


def sis(**control):
    p = ocp.Problem("sis", horizon=50)
    S, I, u = p.state("S", initial=0.99), p.state("I", initial=0.01), p.control("u", bounds=(0, 1), **control)
    return p, S, I, (1 - u) * p.parameter("beta", 0.6) * I


def test_epi_is_not_disturbed_by_what_only_the_objective_holds():
    p, S, I, force = sis(rate=0.1, initial=0)
    p.dynamics(S=0.2 * I - force * S, I=force * S - 0.2 * I)
    p.constrain(I <= 0.5, during=(10, 20))
    p.minimize(terminal=p.at(5, I) + p.peak(I))
    found = ocp.epi.reproduction_number(p, ["I"], controls={"u": 0.5})
    assert float(found) == pytest.approx(1.5) and found.disease_free == pytest.approx({"S": 1, "I": 0})
    (endemic,) = (one for one in ocp.epi.equilibria(p) if one.stable)
    assert endemic.state == pytest.approx({"S": 1 / 3, "I": 2 / 3})
    assert ocp.epi.bifurcation(p, "beta", (0.1, 0.5)).threshold == pytest.approx(0.2)


def test_epi_solves_linear_algebraic_equations_and_refuses_others_and_jumps():
    p, S, I, force = sis()
    z, N = p.algebraic("z"), p.algebraic("N", guess=1)
    p.dynamics(S=0.2 * I - z * S, I=z * S - 0.2 * I)
    p.equation(N == S + I)
    curved, stepped = (pickle.loads(pickle.dumps(p)) for _ in range(2))
    p.equation(z * (S + I) == force * N)
    assert float(ocp.epi.reproduction_number(p, ["I"])) == pytest.approx(3)
    assert float(ocp.epi.reproduction_number(p, ["I"], new_infections={"I": z * S})) == pytest.approx(3)
    curved.equation(curved["z"] ** 3 + curved["z"] == curved["I"], "cubic")
    with pytest.raises(ocp.ProblemError, match="'cubic' is not"):
        ocp.epi.equilibria(curved)
    stepped.equation(stepped["z"] + (stepped["z"] > 0.1) == stepped["I"], "step")
    with pytest.raises(ocp.ProblemError, match="'step' is not"):
        ocp.epi.equilibria(stepped)
    with pytest.raises(ocp.ProblemError, match="'S' jumps at t = 10"):
        ocp.epi.reproduction_number(pulses(), ["I"])


def test_compare_totals_each_strategy_in_its_own_controls():
    comparison = ocp.compare(mixed(), tol=1e-4)
    table = comparison.table
    assert list(table.index) == ["none", "w", "u", "w+u"] and set(table["verdict"][1:]) <= {"agree", "verified"}
    assert (table["burden"] + table["control_cost"]).to_numpy() == pytest.approx(table["cost"].to_numpy(), rel=1e-4)
    assert table["cost"]["none"] == pytest.approx(ocp.simulate(mixed()).cost, rel=1e-4)
    for label, one in comparison.solutions.items():
        spent = np.trapezoid(one["u"] ** 2 + one["w"] ** 2, one.t) + one["w"].max()
        assert table["control_cost"][label] == pytest.approx(spent, rel=1e-3, abs=1e-6)
    outflow = comparison.retotalled("q").table["burden"]["u"]
    assert outflow == pytest.approx(np.trapezoid(comparison.solutions["u"]["q"], comparison.solutions["u"].t), rel=1e-4)


def test_a_control_that_starts_away_from_off_is_not_expected_to_beat_doing_nothing():
    q, y, _ = scalar(1, bounds=(0, 1))
    v = q.control("v", bounds=(0, 1), rate=1, initial=1)
    q.dynamics(x=v)
    q.minimize(running=v**2 + y**2)
    table = ocp.compare(q, ["v"], tol=1e-4).table
    assert table["cost"]["v"] > table["cost"]["none"] and table["note"]["v"] == ""


def test_compare_says_what_it_cannot_split_or_compare():
    with pytest.raises(ocp.ProblemError, match="'pulses' has none"):
        ocp.compare(pulses())
    p = stepwise()
    p.minimize(running=p["x"] ** 2, terminal=p.at(2, p["u"] ** 2))
    with pytest.raises(ocp.ProblemError, match="Give burden= and control_cost="):
        ocp.compare(p)


def test_any_change_of_a_declaration_changes_the_fingerprint():
    changes = [{"day": 1.1}, {"dose": 0.6}, {"rate": 3}, {"start": 1}, {"start": None}, {"weight": 2}, {"read": 0.6}]
    changes += [{"window": (0.5, 1.6)}, {"window": (0.5, None)}, {"window": (None, 0.5)}, {"window": None}]
    changes += [{"peak": 2}, {"low": 0.1}, {}]
    prints = [json.dumps(fingerprint(statement_of(mixed(**change)))) for change in changes]
    assert len(set(prints)) == len(changes)
    assert json.dumps(fingerprint(statement_of(pickle.loads(pickle.dumps(mixed()))))) == prints[-1]


def test_a_store_of_the_first_format_is_not_taken_for_a_problem_with_a_jump():
    p = lq()
    p.jump(0.5, x=2 * p["x"])
    assert sampled_fingerprint(model_of(p))["equations"] != sampled_fingerprint(model_of(lq()))["equations"]


def test_a_study_has_the_algebraic_states_and_keeps_its_store(tmp_path, solved):
    study = ocp.study(mixed(), [{"inflow": 1}], store=tmp_path)
    assert study.table["cost"][0] == pytest.approx(solved.cost, rel=1e-5)
    assert [name for name in study.table if name.startswith(("final", "optimal"))] == ["final x", "final q"]
    assert study.bands("q")[0.5].to_numpy() == pytest.approx(np.sqrt(study.bands("x")[0.5].to_numpy() + 1), rel=1e-4)
    assert ocp.study(mixed(), [{"inflow": 1}], store=tmp_path).reused == 1
    with pytest.raises(ocp.ProblemError, match="another problem"):
        ocp.study(mixed(day=1.1), [{"inflow": 1}], store=tmp_path)


def test_inputs_and_repr_show_rates_and_algebraic_states():
    rows = [tuple(row) for row in mixed().inputs()[["kind", "value"]].itertuples()]
    assert {("u", "rate", 2), ("u", "initial value", 0), ("q", "bounds", "0 to unbounded")} <= set(rows)
    assert repr(mixed()) == "<Problem 'mixed': states x; algebraic states q; controls w, u>"


def same_members(a, b):
    for name in ("cost", "status", "states", "controls", "algebraics", "jump_times", "variables", "undetermined"):
        assert getattr(a, name) == getattr(b, name)
    assert a.to_dataframe(costates=True).equals(b.to_dataframe(costates=True))
    np.testing.assert_equal(dict(a.multipliers), dict(b.multipliers))
    np.testing.assert_equal((a.hamiltonian(), a.sensitivity()), (b.hamiltonian(), b.sensitivity()))
    assert [a.arcs(name) for name in a.controls] == [b.arcs(name) for name in b.controls]
    assert not [name for name in (*b.to_dataframe(), *b.multipliers) if any(word in name for word in AUXILIARY)]


@pytest.mark.parametrize("make", [mixed, doubling, stepwise])
def test_a_saved_solution_has_every_member_and_can_be_verified_and_started_from(make, tmp_path, solved):
    solution = solved if make is mixed else ocp.solve(make())
    solution.save(tmp_path / "saved.npz")
    loaded = ocp.load(tmp_path / "saved.npz")
    same_members(solution, loaded)
    assert ocp.verify(make(), loaded).ok
    assert ocp.solve(make(), guess=loaded).cost == pytest.approx(solution.cost, rel=1e-5)


def test_a_saved_solution_keeps_the_costates_jump_at_a_crossing(tmp_path):
    solution = ocp.solve(threshold(), tol=1e-4)
    solution.save(tmp_path / "saved.npz")
    loaded = ocp.load(tmp_path / "saved.npz")
    same_members(solution, loaded)
    assert abs(loaded.costate("x", 0) - loaded.costate("x", 2)) > 0.1


def test_a_file_of_format_2_opens(solved):
    old = ocp.load(DATA / "solution_v2.npz")
    assert (old.states, old.algebraics, old.controls, old.jump_times) == (("x",), ("q",), ("w", "u"), (1,))
    assert old.at(1)["x"] - old.at(1, before=True)["x"] == pytest.approx(0.5)
    assert old.at(1.2) == pytest.approx(solved.at(1.2), abs=1e-3)
    assert ocp.simulate(mixed(), old).cost == pytest.approx(old.cost, rel=1e-5)


def test_a_table_of_a_solution_is_read_back_as_controls(tmp_path, solved):
    solved.to_csv(tmp_path / "controls.csv")
    controls = ocp.files.read_controls(tmp_path / "controls.csv", mixed())
    assert set(controls) == {"q", "w", "u"}
    assert ocp.simulate(mixed(), controls).cost == pytest.approx(solved.cost, rel=1e-4)


def test_a_plot_draws_a_jump_upright_and_has_a_panel_for_an_algebraic_state(solved):
    axes = [axis for axis in solved.plot().axes if axis.lines]
    assert [axis.get_ylabel() for axis in axes] == ["x", "q: outflow", "w", "u"]
    t, x = axes[0].lines[0].get_data()
    k = np.diff(x).argmax()
    assert x[k + 1] - x[k] == pytest.approx(0.5) and t[k + 1] - t[k] < 1e-6


def test_the_command_reports_in_the_users_names(tmp_path, capsys):
    (tmp_path / "model.py").write_text("from tests.kinds import mixed\nproblem = mixed()\n")
    model, page = str(tmp_path / "model.py"), tmp_path / "page.html"
    assert main(["solve", model, "--report", str(page)]) == 0 and main(["derive", model]) == 0
    said = capsys.readouterr().out + page.read_text(encoding="utf-8")
    assert said.count("x(1+) = x(1-) + 1/2") == 2 and "The states jump at t = 1." in said
    assert not [word for word in AUXILIARY if word in said]
