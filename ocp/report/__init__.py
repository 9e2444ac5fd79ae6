"""Plots, tables, LaTeX and HTML."""

from ocp.report.html import rendered
from ocp.report.page import Page

__all__ = ["Page", "rendered"]
