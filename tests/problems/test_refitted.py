import json
from dataclasses import replace

import pytest
from ocp.problems.calibration import CALIBRATIONS
from ocp.problems.calibration.fitting import Target
from ocp.problems.unprinted import records

import ocp
from ocp.cli import main

INSTANCES = [name for name in ocp.problems.names() if ocp.problems.strategies(name)]


@pytest.mark.parametrize("name", INSTANCES)
def test_only_unprinted_inputs_change_and_each_says_so(name):
    old, new = ocp.problems.load(name).inputs(), ocp.problems.load(name, inputs="refitted").inputs()
    changed = old["value"] != new["value"]
    assert changed.any() and not old["origin"][changed].str.match("printed").any()
    assert set(new["origin"][changed]) == {f"refitted to {CALIBRATIONS[name].fitted_to}"}


@pytest.mark.parametrize("name", INSTANCES)
def test_the_stored_inputs_are_those_that_the_calibration_varies(name):
    calibration, stored = CALIBRATIONS[name], records()[name]["values"]
    varied = {key: stored[key] for key in calibration.ranges}
    assert all(low <= varied[key] <= high for key, (low, high) in calibration.ranges.items())
    assert calibration.complete(varied) == pytest.approx(stored, rel=1e-10)


@pytest.mark.parametrize("name", ["peter2023", "idisi2025_nigeria"])  # the others measure with their accounts' code
def test_the_calibration_measures_the_recorded_misfit(name):
    calibration, record = CALIBRATIONS[name], records()[name]
    assert calibration.misfit(calibration.figures(record["values"])) == pytest.approx(record["misfit"], abs=0.05)


def test_a_fit_recovers_a_known_weight_from_a_start_on_a_bound():
    claim = "Vaccination: R on day 5"
    whole = CALIBRATIONS["elmansouri2023"]
    target = Target(whole.figures({"a2": 9000})[claim], 10)
    one = replace(whole, released={"a2": (5000, "")}, ranges={"a2": (5000, 1e5)}, targets={claim: target}, starts=1)
    assert one.fit() == pytest.approx({"a2": 9000}, rel=2e-3)


def test_unknown_inputs_are_refused():
    with pytest.raises(ocp.ProblemError, match="no set of inputs named 'refited'. Did you mean 'refitted'"):
        ocp.problems.load("hassan2024", inputs="refited")
    with pytest.raises(ocp.ProblemError, match="Known: released, refitted"):
        ocp.problems.reproduce("hassan2024", inputs=None)
    with pytest.raises(ocp.ProblemError, match="Only the papers have refitted inputs"):
        ocp.problems.load("seir_groups", inputs="refitted")


def test_the_command_takes_either_inputs(capsys):
    for flags, inputs in (([], "released"), (["--inputs", "refitted"], "refitted")):
        assert main(["solve", "elmansouri2023", "--only", "v", "--json", *flags]) == 0
        expected = ocp.solve(ocp.problems.load("elmansouri2023", inputs=inputs).only("v")).cost
        assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(expected)
    assert main(["solve", "model.py", "--inputs", "refitted"]) == 2
    assert "--inputs is for the bundled papers" in capsys.readouterr().err
