import dataclasses
import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import ocp
from tests.models import METHODS, lq, scalar, sir

DATA = Path(__file__).parent.parent / "data"


def test_it_is_immutable_and_pickles():
    solution = ocp.solve(sir())
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.cost = 0
    with pytest.raises(TypeError):
        solution.stats["iterations"] = 0
    solution["I"][:] = 0
    copy = pickle.loads(pickle.dumps(solution))
    assert copy["I"][0] == 0.01 and copy.at(12.3) == solution.at(12.3) and copy.stats == solution.stats


def test_errors_pickle_with_their_iterate():
    with pytest.raises(ocp.SolveError) as caught:
        ocp.solve(sir(), time_limit=1e-6)
    assert pickle.loads(pickle.dumps(caught.value)).solution.status == "failed"


def test_outputs_tables_and_names():
    p = lq()
    p.output("power", p["x"] * p["u"])
    solution = ocp.solve(p)
    assert solution["power"] == pytest.approx(solution["x"] * solution["u"], abs=1e-14)
    assert solution.at(0.123)["power"] == pytest.approx(-np.sinh(2 * 0.877) / 2 / np.cosh(1) ** 2, abs=1e-6)
    assert list(solution.to_dataframe(costates=True)) == ["x", "u", "power", "λ_x"]
    with pytest.raises(KeyError, match="Did you mean 'power'"):
        solution["powr"]
    with pytest.raises(ocp.ProblemError, match="outside the horizon"):
        solution.at(1.1)


@pytest.mark.parametrize("method", METHODS)
def test_states_are_accurate_between_the_nodes(method):
    p, t = ocp.problems.load("idisi2025_spain"), np.geomspace(1e-3, 100, 3000)
    solution = ocp.solve(p, method)
    ours, true = solution.at(t), ocp.simulate(p, solution).at(t)
    assert max(np.abs(ours[name] - true[name]).max() / true[name].max() for name in p.states) < 1e-5


@pytest.mark.parametrize(
    ("control", "end"),
    [
        (None, 0),
        ({"u": 2}, 2),
        ({"u": lambda t: np.cos(30 * t)}, np.sin(30) / 30),
        ({"u": lambda t: 1.0 if t < 1 / 3 else 4.0}, 3),
        ({"u": ([0, 0.5, 1], [0, 2, 0])}, 1),
        ({"u": ([0, 0.25, 1], [4, 0, 0], "previous")}, 1),
    ],
)
def test_simulate_takes_every_form_of_control(control, end):
    p, x, u = scalar()
    p.dynamics(x=u)
    run = ocp.simulate(p, control)
    assert run.status == "simulated" and run["x"][-1] == pytest.approx(end, abs=1e-8)


@pytest.mark.parametrize(
    ("control", "message"),
    [({"w": 1}, "'w'"), ({"u": ([0, 0.5], [1, 1])}, "covers 0 to 0.5"), ({"u": lambda t: np.nan}, "'u' at t =")],
)
def test_simulate_refuses_bad_controls(control, message):
    with pytest.raises(ocp.ProblemError, match=message):
        ocp.simulate(lq(), control)


def with_everything():
    p = ocp.Problem("everything", horizon=ocp.Free(1.5, (0.5, 3)))
    a, b, c, top, budget = (
        p.parameter(*pair) for pair in {"a": 0.5, "b": 1.2, "c": 0.3, "top": 0.9, "budget": 1.1}.items()
    )
    x, u = p.state("x", initial=b**2), p.control("u", bounds=(-top, None))
    p.state("y", initial=0, final=c)
    p.dynamics(x=u - a * x, y=p.variable("k", guess=0.2) * x)
    p.maximize(running=-3 * x**2 - u**2 - p["k"] ** 2, terminal=-a * x - (p.tf - 2) ** 2)
    p.constrain_integral(u**2 + 0.5, (None, budget))
    return p


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("make", [with_everything, sir, lambda: ocp.problems.load("elmansouri2023").only("u", "w")])
def test_sensitivity_matches_finite_differences(make, method):
    p = make()
    solution = ocp.solve(p, method)
    for name, slope in solution.sensitivity().items():
        value = p.parameters[name]
        up, down = (
            ocp.solve(p.with_values(**{name: value * f}), tol=1e-8, guess=solution).cost for f in (1.001, 0.999)
        )
        assert slope * value == pytest.approx((up - down) / 0.002, abs=3e-4 * abs(solution.cost)), name


@pytest.mark.parametrize(
    "make", [lambda: ocp.solve(with_everything()), lambda: ocp.simulate(ocp.problems.load("discrete_lq"))]
)
def test_saving_loses_nothing(make, tmp_path):
    solution = make()
    solution.save(tmp_path / "a.npz")
    loaded = ocp.load(tmp_path / "a.npz")
    assert loaded.to_dataframe().equals(solution.to_dataframe())
    assert (loaded.at(0.7), loaded.cost, loaded.stats, loaded.versions) == (
        solution.at(0.7),
        solution.cost,
        solution.stats,
        solution.versions,
    )
    assert [path.name for path in tmp_path.iterdir()] == ["a.npz"]


def test_a_version_1_file_opens_whole():
    solution = ocp.load(DATA / "solution_v1.npz")
    assert (solution.name, solution.method, solution.parameters) == ("bryson_denham", "collocation", {"l": 1 / 9})
    assert (solution.cost, solution.at(0.5)["x"]) == pytest.approx((4, 1 / 9), rel=1e-5)
    assert (solution.costate("v", 0), solution.sensitivity()["l"]) == pytest.approx((6, -36), rel=1e-3)
    assert solution.multiplier("final v == -1") == pytest.approx(6, rel=1e-3)
    assert solution.plot().axes and ocp.verify(ocp.problems.load("bryson_denham"), solution).ok


def test_bad_files_get_clear_errors(tmp_path):
    path, whole = tmp_path / "a.npz", (DATA / "solution_v1.npz").read_bytes()
    with np.load(DATA / "solution_v1.npz") as archive:
        arrays = dict(archive)
    newer = json.dumps(json.loads(str(arrays["header"])) | {"version": 99})
    for write, message in (
        (lambda: None, "Cannot read"),
        (lambda: path.write_bytes(whole[: len(whole) // 2]), "truncated"),
        (lambda: path.write_bytes(whole[:200] + bytes(50) + whole[250:]), "damaged"),
        (lambda: np.savez(path, x=[1]), "not a solution saved by ocp"),
        (lambda: np.savez(path, header=np.array([{}], dtype=object)), "damaged"),
        (lambda: np.savez(path, **arrays | {"header": newer}), "version 99, newer"),
    ):
        write()
        with pytest.raises(ocp.ProblemError, match=message):
            ocp.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space left")

    path = tmp_path / "a.npz"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        ocp.simulate(lq()).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]
