import pytest

from tests.referee.hunt import KINDS, SETTLED, hunt
from tests.referee.parts import PARTS


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_no_wrong_answer_is_called_right(seed):
    _, verdict, faults = hunt(seed)
    assert not faults and verdict in SETTLED


@pytest.mark.parametrize("seed", range(len(PARTS) // 2))
def test_every_kind_beside_another(seed):
    _, verdict, faults = hunt(seed, PARTS[seed], PARTS[-1 - seed])
    assert not faults and verdict in SETTLED


def test_the_hunt_finds_a_saddle_that_is_called_optimal(monkeypatch):
    monkeypatch.setattr("ocp.referee.descent.find_descent", lambda *_: None)
    assert any(hunt(seed)[2] for seed in (2, 6, 11, 15))
