"""The report: one HTML file that needs no network, made from a study's record alone."""

from psl.views.report.page import section_from, write_report

__all__ = ["section_from", "write_report"]
