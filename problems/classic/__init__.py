"""Test problems whose optimum is known without this package: published, in closed form, or computed another way."""

from . import aerospace, biology, closed_form, delays, economics, epidemics, mechanics, phases, processes
from .catalogue import PROBLEMS, Reference

__all__ = [
    "PROBLEMS",
    "Reference",
    "aerospace",
    "biology",
    "closed_form",
    "delays",
    "economics",
    "epidemics",
    "mechanics",
    "phases",
    "processes",
]
