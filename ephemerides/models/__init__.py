from ephemerides.models.archives import Archive, ArchivePart
from ephemerides.models.delivery import Delivery, DeliveryAttempt, Subscription
from ephemerides.models.lifetimes import AltitudeCensus, Lifetime
from ephemerides.models.publications import (
    Amendment,
    Citation,
    Entry,
    Ephemeris,
    EphemerisArrays,
    ExpiredError,
    FileSum,
    Manifest,
    Publication,
)
from ephemerides.models.services import SentOrbit, ServiceFault

__all__ = [
    "AltitudeCensus",
    "Amendment",
    "Archive",
    "ArchivePart",
    "Citation",
    "Delivery",
    "DeliveryAttempt",
    "Entry",
    "Ephemeris",
    "EphemerisArrays",
    "ExpiredError",
    "FileSum",
    "Lifetime",
    "Manifest",
    "Publication",
    "SentOrbit",
    "ServiceFault",
    "Subscription",
]
