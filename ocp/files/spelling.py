"""Fitting text to a stream that cannot take every letter, such as a Windows pipe."""

import sys
import unicodedata
from typing import Any

from ocp.model.names import spelled

WORDS = {"∫": "integral", "ℋ": "Hamiltonian", "≤": "<=", "≥": ">=", "−": "-", "‰": "per mille"}


def printable(text: str, stream: Any = None) -> str:
    """`text`, with whatever the stream (by default, standard output) cannot encode spelled out."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"

    def fits(piece: str) -> bool:
        try:
            piece.encode(encoding)
        except UnicodeEncodeError:
            return False
        return True

    def stand_in(character: str) -> str:
        unaccented = "".join(c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c))
        choices = (character, WORDS.get(character, character), spelled(unaccented), f"[U+{ord(character):04X}]")
        return next(filter(fits, choices))

    return text if fits(text) else "".join(map(stand_in, text))
