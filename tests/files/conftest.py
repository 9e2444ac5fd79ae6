import pytest


@pytest.fixture
def text(tmp_path):
    """Saves a table whose lines are parted by " | "."""

    def save(lines):
        (tmp_path / "a.csv").write_text(lines.replace(" | ", "\n"), encoding="utf-8")
        return tmp_path / "a.csv"

    return save
