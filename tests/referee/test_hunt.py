import pytest

from tests.referee.hunt import KINDS, hunt


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_no_wrong_answer_is_called_right(seed):
    kind, verdict, faults = hunt(seed)
    assert not faults
    assert (verdict in ("agree", "verified")) == (kind != "threshold")


def test_the_hunt_finds_a_saddle_that_is_called_optimal(monkeypatch):
    monkeypatch.setattr("ocp.referee.descent.find_descent", lambda *_: None)
    assert any(hunt(seed)[2] for seed in (2, 6, 11, 15))
