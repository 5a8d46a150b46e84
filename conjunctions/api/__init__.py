"""The API for CDMs, events and requested screenings."""

from conjunctions.api.cdms import CdmsView
from conjunctions.api.events import EventAuditView, EventHistoryView, EventsView, EventView
from conjunctions.api.screenings import (
    RequestedApproachSerializer,
    RequestedScreeningSerializer,
    RequestedScreeningsView,
    RequestedScreeningView,
    ScreeningRequestQuery,
)

__all__ = [
    "CdmsView",
    "EventAuditView",
    "EventHistoryView",
    "EventView",
    "EventsView",
    "RequestedApproachSerializer",
    "RequestedScreeningSerializer",
    "RequestedScreeningView",
    "RequestedScreeningsView",
    "ScreeningRequestQuery",
]
