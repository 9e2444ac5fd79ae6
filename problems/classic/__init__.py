"""Test problems with a published or closed-form optimum."""

from . import aerospace, closed_form, epidemics, processes
from .catalogue import PROBLEMS, Reference

__all__ = ["PROBLEMS", "Reference", "aerospace", "closed_form", "epidemics", "processes"]
