"""Plots, tables, LaTeX and HTML."""

from ocp.report.html import Page, rendered

__all__ = ["Page", "rendered"]
