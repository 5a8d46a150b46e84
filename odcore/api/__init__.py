"""The API for ground stations and GPS."""

from odcore.api.measurements import DopplerView, FixesView, RangesView, ReportSerializer
from odcore.api.stations import PassesView, PassFileView, PassSerializer, ScheduleView

__all__ = [
    "DopplerView",
    "FixesView",
    "PassFileView",
    "PassSerializer",
    "PassesView",
    "RangesView",
    "ReportSerializer",
    "ScheduleView",
]
