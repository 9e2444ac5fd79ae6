import pytest

import ocp
from tests.models import METHODS
from tests.problems.costs import COSTS

STRATEGIES = [(name, key) for name, costs in COSTS.items() for key in costs if key != "none"]
CLASSIC = [name for name in ocp.problems.names() if name not in COSTS and name != "seir_groups"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "key"), STRATEGIES)
def test_every_strategy_by_every_method(name, key, method):
    solution = ocp.solve(ocp.problems.load(name).only(*key.split("+")), method)
    several_optima = key == "u+v+w"
    assert solution.status == "optimal"
    assert solution.cost == pytest.approx(COSTS[name][key], rel=3e-4 if several_optima else 1e-5)


@pytest.mark.parametrize("name", COSTS)
def test_doing_nothing(name):
    assert ocp.simulate(ocp.problems.load(name)).cost == pytest.approx(COSTS[name]["none"], rel=1e-6)


@pytest.mark.parametrize("name", [name for name in COSTS if name != "elmansouri2023"])
def test_the_continuous_papers_agree(name):
    assert ocp.crosscheck(ocp.problems.load(name)).verdict == "agree"


def test_the_discrete_paper_has_local_optima_and_the_check_says_so():
    check = ocp.crosscheck(ocp.problems.load("elmansouri2023"))
    assert check.verdict == "disagree" and "local optimum" in check.explanation
    assert check.best.cost == pytest.approx(4510.8227)


@pytest.mark.parametrize("name", CLASSIC)
def test_classic_problems_are_solved_and_confirmed(name):
    check = ocp.crosscheck(ocp.problems.load(name))
    assert check.direct.cost == pytest.approx(ocp.problems.reference(name).cost, rel=2e-5)
    assert check.verdict == "agree", check


@pytest.mark.parametrize("name", CLASSIC)
def test_classic_problems_by_multiple_shooting(name):
    solution = ocp.solve(ocp.problems.load(name), "multiple_shooting")
    assert solution.cost == pytest.approx(ocp.problems.reference(name).cost, rel=2e-5)


def test_a_small_version_of_the_large_model():
    assert ocp.crosscheck(ocp.problems.load("seir_groups", groups=8)).verdict == "agree"


@pytest.mark.parametrize("name", COSTS)
def test_every_input_has_an_origin(name):
    origins = ocp.problems.load(name).inputs()["origin"]
    assert origins.str.match("printed|calibrated|assumed").all()


def test_the_counts_and_the_variants():
    assert (len(STRATEGIES), len(CLASSIC)) == (36, 35)
    values = ocp.problems.load("idisi2025_spain", gamma="table2", weights="section3").parameters
    assert (values["gamma"], values["phi2"]) == (1.072, 80_000)
