from conjunctions.models.candidates import CandidateCdm
from conjunctions.models.catalog import CatalogObject, Operator, OutsideEphemeris
from conjunctions.models.comparisons import Choice, Comparison, Option, SourceResult
from conjunctions.models.events import (
    AcceptedAttitude,
    Assessment,
    Cdm,
    Event,
    Level,
    MonteCarloRun,
    SentMessage,
)
from conjunctions.models.feeds import Feed, StarlinkRequest
from conjunctions.models.screenings import RequestedScreening, Screening, ScreeningPart

__all__ = [
    "AcceptedAttitude",
    "Assessment",
    "CandidateCdm",
    "CatalogObject",
    "Cdm",
    "Choice",
    "Comparison",
    "Event",
    "Feed",
    "Level",
    "MonteCarloRun",
    "Operator",
    "Option",
    "OutsideEphemeris",
    "RequestedScreening",
    "Screening",
    "ScreeningPart",
    "SentMessage",
    "SourceResult",
    "StarlinkRequest",
]
