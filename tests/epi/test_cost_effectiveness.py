import numpy as np
import pytest

import ocp

nan = float("nan")


def analysed(points):
    return ocp.epi.cost_effectiveness(*({k: point[j] for k, point in enumerate(points)} for j in (0, 1)))


@pytest.mark.parametrize(
    ("points", "statuses", "icers"),
    [
        ([(0, 0), (40, 1), (90, 2), (100, 4)], "feef", [nan, nan, nan, 25]),
        ([(5, 3), (6, 3), (7, 1)], "fdd", [nan, nan, nan]),
        # From the tests of the R package dampack.
        (
            [(5000, 1), (12000, 1.5), (10000, 2), (25000, 3), (35000, 4), (55000, 5)],
            "fdfeff",
            [nan, nan, 5000, nan, 12500, 20000],
        ),
        ([(0, 0), (10, 1), (10, 1), (10, 0.5)], "fffd", [nan, 10, 10, nan]),
        ([(0, 0), (1, 0), (1, 1), (2, 2)], "fdff", [nan, nan, 1, 1]),
        ([(3, 2)], "f", [nan]),
    ],
)
def test_dominance(points, statuses, icers):
    table = analysed(points)
    assert "".join(table["status"].str[0]) == statuses
    assert table["icer"].tolist() == pytest.approx(icers, nan_ok=True)
    assert np.isnan(table["acer"][table["effect"] == 0]).all() and ocp.epi.plot_frontier(table).axes


@pytest.mark.parametrize("seed", range(10))
def test_the_frontier_is_what_some_willingness_to_pay_would_buy(seed):
    points = np.random.default_rng(seed).random((8, 2))
    bought = {int((price * points[:, 1] - points[:, 0]).argmax()) for price in np.geomspace(1e-5, 1e5, 20_000)}
    assert set(analysed(points).query("status == 'frontier'").index) == bought


def test_bad_input():
    with pytest.raises(ocp.ProblemError, match="'b' has a cost but no effect"):
        ocp.epi.cost_effectiveness({"a": 1, "b": 2}, {"a": 1})
    with pytest.raises(ocp.ProblemError, match="effect of 'a'"):
        ocp.epi.cost_effectiveness({"a": 1}, {"a": nan})
