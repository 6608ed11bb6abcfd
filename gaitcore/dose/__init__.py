"""From drink reports and alcohol readings to a label for each walk."""

from gaitcore.dose.labels import Label, Reading, Source, Timeline
from gaitcore.dose.reports import Report, ReportKind

__all__ = ["Label", "Reading", "Report", "ReportKind", "Source", "Timeline"]
