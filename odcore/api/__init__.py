"""The API for ground stations and GPS."""

from odcore.api.measurements import FixesView, RangesView, ReportSerializer
from odcore.api.stations import PassesView, PassFileView, PassSerializer, ScheduleView

__all__ = [
    "FixesView",
    "PassFileView",
    "PassSerializer",
    "PassesView",
    "RangesView",
    "ReportSerializer",
    "ScheduleView",
]
