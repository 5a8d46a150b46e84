from conjunctions.models.catalog import CatalogObject, Feed, Operator, OutsideEphemeris
from conjunctions.models.events import (
    AcceptedAttitude,
    Assessment,
    Cdm,
    Event,
    Level,
    MonteCarloRun,
    SentMessage,
)
from conjunctions.models.screenings import RequestedScreening, Screening, ScreeningPart

__all__ = [
    "AcceptedAttitude",
    "Assessment",
    "CatalogObject",
    "Cdm",
    "Event",
    "Feed",
    "Level",
    "MonteCarloRun",
    "Operator",
    "OutsideEphemeris",
    "RequestedScreening",
    "Screening",
    "ScreeningPart",
    "SentMessage",
]
