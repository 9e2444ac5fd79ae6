"""Telling the user what was read from a file, and what was passed over."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field

LOG = logging.getLogger("ocp.files")
MAX_LISTED = 12  # values or row numbers in one remark, so that it fits a line or two


@dataclass
class Remarks:
    """`doubts` concern what could have been meant as data, and become warnings. `notes` are only logged."""

    doubts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def listed(numbers: Sequence[float]) -> str:
    """Some numbers; of many, the first few, the last and the count."""
    if len(numbers) > MAX_LISTED:
        return f"{listed(numbers[: MAX_LISTED // 2])}, ..., {numbers[-1]:.10g} ({len(numbers)} in all)"
    return ", ".join(f"{number:.10g}" for number in numbers)
