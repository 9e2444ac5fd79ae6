import pytest

import ocp


@pytest.mark.parametrize("name", ["idisi2025_italy", "hypersensitive"])
def test_a_coarse_mesh_is_neither_optimal_nor_infeasible(name):
    with pytest.warns(ocp.AccuracyWarning, match="not to tol"):
        solution = ocp.solve(ocp.problems.load(name), ocp.Collocation(degree=3, intervals=50, refine=False))
    assert solution.status == "inaccurate" and solution.error > 1e-2


def test_running_out_of_intervals_is_reported():
    with pytest.warns(ocp.AccuracyWarning):
        assert ocp.solve(ocp.problems.load("hypersensitive"), ocp.Collocation(max_intervals=12)).status == "inaccurate"


def test_the_solver_speaks_only_when_asked(capfd):
    p = ocp.problems.load("lq_scalar")
    ocp.solve(p)
    assert capfd.readouterr() == ("", "")
    solution = ocp.solve(p, verbose=True)
    assert capfd.readouterr().out.splitlines() == list(solution.stats["steps"])
    ocp.solve(p, verbose=2)
    assert "Number of Iterations" in capfd.readouterr().out
