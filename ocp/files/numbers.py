"""Reading numbers as people write them. Nothing is evaluated."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

SIGNS = dict.fromkeys(map(ord, "−–‒‐‑﹣"), "-") | {ord("⁄"): "/", ord("∕"): "/", ord("’"): "'"}
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or a thousands separator


def _tidy(cell: str) -> str:
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda power: f"^{power[0]}", cell)
    text = re.sub(r"(?<=\d)(?=[¼½¾⅐-⅞])", "?", text)  # 1½ must not become 11/2
    text = unicodedata.normalize("NFKC", text).translate(SIGNS).lower().strip().removeprefix("'")
    text = re.sub(r"\s*(?:[x×*·]\s*10\s*\^|[ed])\s*([+-]?)\s*(?=\d+\s*(/|$))", r"e\1", text)
    return re.sub(r"^([+-])\s+", r"\1", text)


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell uses beyond doubt."""
    found = set()
    for text in (_tidy(cell) for cell in cells if isinstance(cell, str)):
        last = re.fullmatch(r"[+-]?[\d.,' ]*([.,])\d+(e[+-]?\d+)?\s*%?", text)
        if last and not EITHER.fullmatch(text):
            found.add(last[1] if text.count(last[1]) == 1 else ",."[last[1] == ","])
    return found


def number(cell: Any, decimal: str | None = ".") -> float:
    """The finite number in a cell. `decimal` is the file's decimal mark, or None if that is in doubt.

    Raises ValueError, saying what is wrong with the cell.
    """
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        raise ValueError(f"holds the date {cell}, perhaps a fraction that the spreadsheet converted; type it as =1/14")
    if cell == "":
        raise ValueError("is empty")
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        value = float(cell)
    else:
        text = _tidy(str(cell))
        parts = [_single(part.strip(), decimal, cell) for part in text.removesuffix("%").split("/", 1)]
        value = parts[0] / (parts[1] or math.nan) if len(parts) == 2 else parts[0]
        value /= 100 if text.endswith("%") else 1
    if not math.isfinite(value):
        raise ValueError(f"holds {cell!r}, which is not a finite number")
    return value


def _single(text: str, decimal: str | None, cell: Any) -> float:
    if EITHER.fullmatch(text):
        if decimal is None:
            digits = re.sub("[.,]", "", text)
            raise ValueError(
                f"holds {cell!r}, which could be {text.replace(',', '.')} or {digits}; write it without a thousands "
                "separator or with a fourth decimal, or give the decimal mark (decimal=, --decimal)"
            )
        mark = decimal
    else:
        mark = min(decimal_marks([text]), default=".")
    whole, point, rest = text.partition(mark)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([ .,'])\d{3}(\1\d{3})*", whole):
        whole = re.sub(r"[ .,']", "", whole)
    plain = whole + "." * bool(point) + rest
    if not PLAIN.fullmatch(plain):
        raise ValueError(f"holds {cell!r}, which is not a number such as 0.5, 2.3e-05 or 1/14")
    return float(plain)
