import json

import numpy as np

import ocp
from benchmarks import rivals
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


def test_the_hand_written_rival_is_judged_by_resimulation():
    for optimum, outcome in ((2.0911143, "right"), (2.0, "wrong, reported as success")):
        assert rivals.run_tool("opti", "hassan2024", "expert", "", 120, 1, optimum)["outcome"] == outcome
