"""Deriving every refitted input from the papers' published figures. `make calibrate` runs it."""

from ..idisi2025 import COUNTRIES
from . import baroudi2023, elmansouri2023, hassan2024, idisi2025, peter2023

CALIBRATIONS = {
    "peter2023": peter2023.CALIBRATION,
    "hassan2024": hassan2024.CALIBRATION,
    "baroudi2023": baroudi2023.CALIBRATION,
    **{f"idisi2025_{country}": idisi2025.calibration(country) for country in COUNTRIES},
    "elmansouri2023": elmansouri2023.CALIBRATION,
}
