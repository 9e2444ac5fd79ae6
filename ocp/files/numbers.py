"""Reading numbers as people write them. No code is evaluated."""

import datetime
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from ocp.files.arithmetic import NotArithmetic, worked_out

SIGNS = dict.fromkeys(map(ord, "−–‒‐‑﹣"), "-") | {ord("⁄"): "/", ord("∕"): "/", ord("’"): "'"}
PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # a decimal mark, or a thousands separator
DATE = re.compile(r"(\d{4}([/.-])[0-3]?\d\2[0-3]?\d|[0-3]?\d([/.-])[0-3]?\d\3(\d\d|\d{4}))(?![\d.,])")
MISSING = ("", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "missing")
PARTS = {"%": 100, "‰": 1000}
# Starts as a number does, but is no unit such as 1/day and no ordinal; or stands in for a missing number.
ATTEMPT = re.compile(
    r"[~≈<>≤≥=(\[$€£ ]*[+-]?[.,]?(?!1\s*/\s*\(?[^\W\d]|\d+(st|nd|rd|th)\b)\d.*|=\w.*|n/?a|nan|tb[acd]|\?+|#\w.*", re.S
)


class Percentage(float):
    """A workbook's number that is shown with a percent sign: 0.35, shown as 35%."""


def _plain_forms(text: str) -> str:
    return unicodedata.normalize("NFKC", text)


def _tidy(cell: str) -> str:
    # On any base but 10 a superscript is more likely a footnote, and is left to be refused.
    text = re.sub(
        r"(?<![\d.,])10 ?([⁺⁻]?[⁰¹²³⁴-⁹]+)(?![\d.,⁰¹²³⁴-⁹])", lambda power: f"10^{_plain_forms(power[1])}", cell
    )
    text = re.sub("[⁰¹²³⁴-⁾]", "?", text)
    text = re.sub(r"(?<=\d)(?=[¼½¾⅐-⅞])", "?", text)  # 1½ must not become 11/2
    text = _plain_forms(text).translate(SIGNS).lower().strip().removeprefix("'")
    # A power of ten is part of its number, except that a typed 1/2*10^3 keeps the order of operations.
    times = "x×·" if "/" in text.partition("*")[0] else "x×·*"
    mantissa = r"(?<![\^\d.,])(?<!\^[+-])([\d.,]+)"  # which is not itself an exponent
    text = re.sub(r"\s*\^\s*([+-]?)\s*", r"^\1", text)
    text = re.sub(rf"{mantissa}\s*(?:[{times}]\s*10\^|[ed])\s*([+-]?)\s*(?=\d+\s*([*/)%]|$))", r"\1e\2", text)
    text = re.sub(r"[x×]\s*10[1-9]\d?$", "?", text)  # 2×105 is what pasting makes of 2×10⁵
    # Between two digits a raised dot may be a decimal point, as in 0·35.
    text = re.sub(r"×|(?<!^0)x|(?<!\d)[·⋅]|[·⋅](?!\d)", "*", text).replace("÷", "/")
    return re.sub(r"^([+-])\s+", r"\1", text)


def is_number(cell: Any) -> bool:
    """Whether a cell holds a number, under either decimal mark."""
    try:
        number(cell)
    except ValueError:
        return False
    return True


def is_date(cell: Any) -> bool:
    """Whether a cell holds a date or a time of day."""
    return isinstance(cell, datetime.date | datetime.time | datetime.timedelta) or bool(DATE.match(str(cell)))


def is_missing(cell: Any) -> bool:
    """Whether a cell is blank, or says that there is no value. A dash is not enough: accountants write it for 0."""
    return isinstance(cell, str) and cell.casefold() in MISSING


def looks_numeric(cell: Any) -> bool:
    """Whether a cell seems meant as a number, readable or not: 0.5, but also 1/14 d, ~3 and n/a."""
    return bool(ATTEMPT.fullmatch(str(cell).translate(SIGNS).lower())) or is_number(cell)


def states_its_parts(cell: Any) -> bool:
    """Whether a cell shows a percent or per mille sign of its own."""
    return isinstance(cell, Percentage) or _tidy(str(cell)).endswith(tuple(PARTS))


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The decimal marks that some cell uses beyond doubt."""
    found = set()
    for cell in (cell for cell in cells if isinstance(cell, str)):
        if PLAIN.fullmatch(cell) and ("." in found or "." not in cell):
            continue  # it has nothing to add, and long tables are mostly such cells
        text = _tidy(cell)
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
        try:
            value = _written(str(cell), decimal)
        except NotArithmetic:
            if str(cell).startswith("="):
                raise ValueError(
                    f"holds {cell!r}, which is not a number but a formula with no saved value; "
                    "open the file in a spreadsheet and save it, or type the number"
                ) from None
            raise ValueError(f"holds {cell!r}, which is not a number such as 0.5, 2.3e-05 or 1/(70*365)") from None
    if not math.isfinite(value):
        raise ValueError(f"holds {cell!r}, which is not a finite number")
    return value


def _written(cell: str, decimal: str | None) -> float:
    if decimal == "." and PLAIN.fullmatch(cell):
        return float(cell)
    text = _tidy(cell)
    parts = PARTS.get(text[-1:], 1)
    # In 1+5% the sign could belong to the last term or to the whole.
    if DATE.fullmatch(text) or (parts > 1 and re.search(r"[\d)]\s*[+^]", text)):
        raise NotArithmetic
    return worked_out(text[:-1] if parts > 1 else text, lambda token: _single(token, decimal, cell)) / parts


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
    plain = f"{whole}.{rest}" if point else whole
    if not PLAIN.fullmatch(plain):
        raise NotArithmetic
    return float(plain)
