"""The report: one HTML file that needs no network, made from a study's record alone."""

from psl.views.report.page import write_report

__all__ = ["write_report"]
