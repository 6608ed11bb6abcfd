"""From drink reports and alcohol readings to a label for each walk."""

from gaitcore.dose.labels import Label, Labeller, Reading, Source
from gaitcore.dose.reports import Report, ReportKind

__all__ = ["Label", "Labeller", "Reading", "Report", "ReportKind", "Source"]
