"""Greek letters in names, and matching a name as people may have typed it."""

import re
import unicodedata
from collections.abc import Callable, Sequence

_SPELLED = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu "
    "nu xi omicron pi rho sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip(_SPELLED.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {name.capitalize(): letter.upper() for name, letter in GREEK.items()}


def spelled(name: str) -> str:
    """`name` with its Greek letters spelled out, and its subscripts and other variant forms made plain."""
    words = {letter: word for word, letter in GREEK.items()}
    return "".join(words.get(character, character) for character in unicodedata.normalize("NFKC", name))


def matches(written: str, known: Sequence[str]) -> list[str]:
    """The known names that `written` fits, by the strictest reading under which any does."""

    def bare(name: str) -> str:
        return re.sub(r"[\s_{}\\$]", "", spelled(name))

    readings: list[Callable[[str], str]] = [str, spelled, bare, lambda name: bare(name).casefold()]
    for reading in readings:
        if found := [name for name in known if reading(name) == reading(written)]:
            return found
    return []
