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
from conjunctions.models.screenings import Screening, ScreeningPart, TrialScreening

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
    "Screening",
    "ScreeningPart",
    "SentMessage",
    "TrialScreening",
]
