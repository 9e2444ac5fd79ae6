"""Redoing each paper: its figures, its tables, and an account of each claim."""

from . import baroudi2023, elmansouri2023, hassan2024, idisi2025, peter2023

WRITERS = {
    "peter2023": peter2023.account,
    "hassan2024": hassan2024.account,
    "baroudi2023": baroudi2023.account,
    "idisi2025": idisi2025.account,
    "elmansouri2023": elmansouri2023.account,
}
