"""Units that change what a number means: percent, per mille, thousands and the like."""

import re
import unicodedata
from typing import Any

from ocp.files.numbers import is_number

PARTS = {100: r"%|per ?cent(age)?s?\b|pct\b", 1000: r"‰|(per|pro) ?mill?e?\b"}
MULTIPLE = (
    r"(hundred|thousand|million|billion|lakh|crore)s?\b|(pp[mb]|bps?|mio|mln|bn)\b|basis points?|‱"
    r"|10\s*(\^|\*\*|[-−]\s*\d)|1e[+-]?\d|1[ ,.']?00[0 ,.']*(?!\d)|\d+k\b|'?000s?\b"
)
ANY_SCALE = "|".join([*PARTS.values(), MULTIPLE])


def _plain(text: Any) -> str:
    return unicodedata.normalize("NFKC", re.sub("(?<=10)(?=[⁻¹²³⁴-⁹])", "^", str(text))).casefold()


def split_unit(title: Any) -> tuple[str, str]:
    """A title such as "Value (per day)" as its words and the unit in brackets, which may be ""."""
    found = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", str(title), re.S)
    return (found[1], found[2]) if found else (str(title), "")


def parts_of(unit: Any) -> int | None:
    """What to divide by: 100 for percent, 1000 for per mille, 1 for a plain unit, and None for other multiples.

    Whether a model counts in thousands, or per 100,000 people, is something that only its author knows.
    """
    text = re.sub(r"\d+\s*%\s*(ci|cri|ui)\b", "", _plain(unit))  # an interval is no unit
    if re.search(rf"(?<![^\W\dx])(?<![\d.])(per)?({MULTIPLE})", text) or unit == "k":
        return None
    return next((parts for parts, words in PARTS.items() if re.search(words, text)), 1)


def is_scale(cell: Any) -> bool:
    """Whether a cell is nothing but such a unit, as "%", "% per year" and "per 1000" are."""
    bare = re.fullmatch(rf"[(\[]?(in |per |[x×*/] ?)?({ANY_SCALE})( ?(per |/)\w+)*[)\]]?", _plain(cell))
    return bool(bare) and not is_number(cell)


def mentions_scale(cell: Any) -> bool:
    """Whether some words speak of such a unit, as "Coverage (%)" does and "cuts contacts by 30%" does not."""
    spoken = rf"(\bin |\bper |[(\[x×] ?)({ANY_SCALE})|(?<![\d ]) ?(%|‰|\bper ?cent)|[^\W\d] (%|‰|per ?cent)"
    return isinstance(cell, str) and bool(re.search(spoken, _plain(cell)))
