"""The inputs that a paper does not print: as released, or as refitted by `calibration`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ocp.errors import unknown_name

CHOICES = ("released", "refitted")
RECORD = Path(__file__).with_name("refitted.json")

Inputs = str | Mapping[str, float]  # one of CHOICES, or the values that a calibration is trying


def checked(inputs: object) -> str:
    """`inputs`, if it is one of the choices."""
    if not isinstance(inputs, str) or inputs not in CHOICES:
        raise unknown_name(str(inputs), "set of inputs", CHOICES)
    return inputs


def records() -> dict[str, dict[str, Any]]:
    """What the calibration wrote for each problem: its `values`, what they are `fitted to`, and the `misfit`."""
    return json.loads(RECORD.read_text("utf-8"))


def chosen(
    name: str, released: Mapping[str, tuple[float, str]], inputs: Inputs
) -> tuple[dict[str, float], dict[str, str]]:
    """The values and the notes of a problem's unprinted inputs. What was not refitted stays as `released`."""
    values = {key: value for key, (value, _) in released.items()}
    notes = {key: note for key, (_, note) in released.items()}
    if isinstance(inputs, Mapping):
        return values | dict(inputs), notes | dict.fromkeys(inputs, "changed")
    if checked(inputs) == "released":
        return values, notes
    record = records()[name]
    return values | record["values"], notes | dict.fromkeys(record["values"], f"refitted to {record['fitted to']}")
