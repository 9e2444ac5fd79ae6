import pytest

import ocp


@pytest.fixture(scope="session")
def town():
    p = ocp.Problem("town", horizon=4)
    p.state("S", initial=0), p.state("I", initial=0)
    p.parameter("beta", 1), p.parameter("gamma", 1)
    p.dynamics(S=p.control("u") + p.control("w"), I=p.signal("cases", [0, 4], [0, 0]))
    return p


@pytest.fixture
def text(tmp_path):
    """Saves a table whose lines are parted by " | "."""

    def save(lines):
        (tmp_path / "a.csv").write_text(lines.replace(" | ", "\n"), encoding="utf-8")
        return tmp_path / "a.csv"

    return save
