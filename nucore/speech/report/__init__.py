"""The page that `nucore rescore --report` writes: what rescoring changed, and what is still wrong."""

from nucore.speech.report.findings import Compared
from nucore.speech.report.page import write_report

__all__ = ["Compared", "write_report"]
