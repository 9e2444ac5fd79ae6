import json

import numpy as np

import ocp
from ocp.studies import benchmarking
from tests.models import lq


def test_every_run_is_a_row_with_its_true_error():
    result = ocp.benchmark([lq(), "fixed_endpoint"], tol=[1e-3, 1e-6], repeats=1)
    table = result.table
    assert len(table) == len(json.loads(result.to_json())) == 16
    failed = table[table["status"] == "failed"]
    assert set(zip(failed["problem"], failed["method"], strict=True)) == {("fixed_endpoint", "textbook")}
    assert failed["reason"].str.contains("free end").all()
    own = table[table["problem"] == "scalar"]
    assert np.allclose(own["cost_error"], (own["cost"] / np.tanh(1) - 1).abs(), atol=1e-9)
    assert len(result.plot().axes) == 2


def test_errors_are_measured_even_if_the_tightest_solve_fails(monkeypatch):
    solve = benchmarking.solve_model

    def not_too_tight(model, method, tol, *rest):
        if tol < 5e-8:
            raise ocp.SolveError("The time limit ran out.", None)
        return solve(model, method, tol, *rest)

    monkeypatch.setattr(benchmarking, "solve_model", not_too_tight)
    assert ocp.benchmark("lq_scalar", ["collocation"], repeats=1).table["cost_error"].item() < 1e-6
