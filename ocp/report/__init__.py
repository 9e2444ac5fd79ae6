"""Plots, tables, LaTeX and HTML."""

from ocp.report.conclusions import conclusion
from ocp.report.html import rendered
from ocp.report.page import Page
from ocp.report.tables import latex_table

__all__ = ["Page", "conclusion", "latex_table", "rendered"]
