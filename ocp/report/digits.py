"""Numbers for reading."""

import math
import numbers
from typing import Any

USUAL = 4  # significant digits: more than the inputs of a model are ever known to
COST = 6  # what the default tolerance resolves
ROUGH = 2  # for errors, gaps and times, of which only the size matters
MOST = 10  # beyond these, an estimate shows only the noise of its integration
PLAIN = (1e-4, 1e9)  # sizes that read better without an exponent
GROUPED = 1e4  # from here on, commas separate the thousands


def rounded(value: Any, digits: int = USUAL) -> str:
    """A number to `digits` significant digits, as 1,235,000 and not 1.235e+06. What is missing is blank."""
    if not isinstance(value, numbers.Real) or isinstance(value, numbers.Integral):
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if float(value) > 0 else "-∞"
    short = float(f"{value:.{digits}g}") + 0.0
    if short == 0 or PLAIN[0] <= abs(short) < PLAIN[1]:
        return f"{short:,.15g}" if abs(short) >= GROUPED else f"{short:.15g}"
    mantissa, exponent = f"{short:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.15g}e{int(exponent)}"


def resolving(value: float, error: float) -> int:
    """The significant digits that show a value down to its error, as for a date that is known to a day."""
    if not (0 < error < math.inf and math.isfinite(value) and value):
        return USUAL
    return min(max(USUAL, math.floor(math.log10(abs(value) / error)) + 2), MOST)


def counted(count: int, one: str, many: str = "") -> str:
    """A count with its noun, whose plural is `many` or ends in s."""
    return f"{count} {one if count == 1 else many or one + 's'}"
