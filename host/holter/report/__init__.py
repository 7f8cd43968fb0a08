"""The Holter report, full disclosure, and single strips. See docs/reference/report.md."""

from holter.report.disclosure import write_disclosure
from holter.report.excerpt import Plot, plot
from holter.report.moments import Moment
from holter.report.page import Report, write_report

__all__ = ["Moment", "Plot", "Report", "plot", "write_disclosure", "write_report"]
