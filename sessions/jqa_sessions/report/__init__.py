"""A session as one self-contained page for the lab book."""

from jqa_sessions.report.page import write_report

__all__ = ["write_report"]
