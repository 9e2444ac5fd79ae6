"""A program written against a release keeps working: no name, argument or flag goes, moves or changes its default."""

import json
from pathlib import Path

import pytest

from tests.api import api

RELEASES = sorted((Path(__file__).parent / "data").glob("api_*.json"))


def breaks(released, now):
    def ordered(parts):
        return [part for part in parts if part.startswith("POSITIONAL")]

    for name, old in released.items():
        new = now.get(name)
        if new is None:
            yield f"{name} is gone"
        elif not set(old) <= set(new) or ordered(new)[: len(ordered(old))] != ordered(old):
            yield f"{name} took {old}, and now takes {new}"
        elif required := [part for part in new if part not in old and "=" not in part and "VAR_" not in part]:
            yield f"{name} now needs {required}"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_the_released_api_is_whole(release):
    released = json.loads(release.read_text(encoding="utf-8"))
    assert len(released) > 300 and not list(breaks(released, api()))


@pytest.mark.parametrize(
    "now",
    [
        {},
        {"f": ["POSITIONAL b=1", "POSITIONAL a"]},
        {"f": ["POSITIONAL a", "POSITIONAL b=2"]},
        {"f": ["POSITIONAL a", "POSITIONAL c=0", "POSITIONAL b=1"]},
        {"f": ["POSITIONAL a", "POSITIONAL b=1", "KEYWORD_ONLY c"]},
    ],
)
def test_each_kind_of_break_is_seen(now):
    assert list(breaks({"f": ["POSITIONAL a", "POSITIONAL b=1"]}, now))
