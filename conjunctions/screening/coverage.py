"""Coverage warnings: every reason why a screening may have missed an approach."""

from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

from django.db.models import QuerySet

from conjunctions.analysis.tracks import OLDEST_TLE
from conjunctions.catalog.identity import OwnTles
from conjunctions.catalog.outside_orbits import OutsideOrbit
from conjunctions.models import Feed, Screening
from ephemerides.models import Publication
from ephemerides.publication.trust import fault_sentences, fleet_trust
from odcore.models import Satellite

_OLD_CATALOG = timedelta(days=3)
# A warning is given if more than this fraction of the screened objects have gaps.
_MOST_GAPS = 0.2
_TOO_LONG = timedelta(minutes=20)
_UNCONFIRMED = "These TLEs follow satellites of ours"


class CoverageWarnings(list[str]):
    """A list of warnings. Pages show separately the one that concerns only a few named TLEs."""

    @property
    def general(self) -> list[str]:
        return [text for text in self if not text.startswith(_UNCONFIRMED)]

    @property
    def of_identity(self) -> list[str]:
        return [text for text in self if text.startswith(_UNCONFIRMED)]


def coverage_warnings(now: datetime) -> tuple[Screening | None, CoverageWarnings]:
    """Returns the latest finished screening, and its current warnings."""
    finished = Screening.objects.exclude(finished_at=None).select_related("publication")
    screening, current = finished.order_by("publication").last(), Publication.current()
    if screening is None or current is None:
        return None, CoverageWarnings(["No screening has finished yet.", *feed_warnings(now)])
    warnings = CoverageWarnings(screening.problems)
    if screening.publication != current:
        is_late = screening_is_overdue(now)
        warnings.append(
            f"The latest publication {'was not' if is_late else 'is still being'} screened."
        )
    if not screening.publication.is_fresh(now):
        warnings.append(
            f"The screening is stale: its orbits date from {screening.start:%Y-%m-%d %H:%M} UTC."
        )
    warnings += feed_warnings(now)
    return screening, warnings


def feed_warnings(now: datetime) -> list[str]:
    """A late SATCAT hides no approach, and an object's TLE stands in for a late ephemeris."""
    feeds = Feed.objects.filter(kind__in=[Feed.Kind.CDMS, Feed.Kind.ELEMENTS])
    return [text for one in feeds.defer("cursor", "tally") if (text := one.lateness(now))]


def screening_is_overdue(now: datetime) -> bool:
    """Returns whether the current publication has waited too long for its screening to finish."""
    current = Publication.current()
    finished = Screening.objects.filter(publication=current).exclude(finished_at=None)
    return current is not None and now - current.created_at > _TOO_LONG and not finished.exists()


def catalog_extent(orbits: Sequence[OutsideOrbit], start: datetime) -> tuple[int, datetime | None]:
    """Returns how many objects have an orbit recent enough to screen, and their median epoch."""
    recent = [one for one in orbits if one.since > start - OLDEST_TLE]
    epochs = sorted(one.since for one in recent)
    return len({one.number for one in recent}), epochs[len(epochs) // 2] if epochs else None


def catalog_warnings(
    object_count: int, median_epoch: datetime | None, gap_count: int, start: datetime
) -> list[str]:
    if median_epoch is None:
        return ["There is no recent outside catalog to screen against."]
    warnings = []
    if median_epoch < start - _OLD_CATALOG:
        warnings.append(
            f"The outside catalog is stale: half is from {median_epoch:%Y-%m-%d} or before."
        )
    if gap_count > _MOST_GAPS * object_count:
        warnings.append(f"{gap_count:,} outside objects were not fully screened.")
    return warnings


def fleet_warnings(publication: Publication, start: datetime) -> list[str]:
    warnings = fault_sentences(
        one for one in fleet_trust(publication, start) if one.entry.ephemeris
    )
    published = publication.published.values("satellite")
    missing = Satellite.objects.filter(active=True).exclude(pk__in=published)
    if names := ", ".join(map(str, missing)):
        warnings.append(f"No orbit is published, and so none screened, for {names}.")
    return warnings


def identity_warnings(own: OwnTles) -> list[str]:
    if not own.unconfirmed:
        return []
    pairs = ", ".join(f"{number} for {name}" for number, name in own.unconfirmed.items())
    return [
        f"{_UNCONFIRMED}, and so are not screened, but may be other objects "
        f"close by: {pairs}. Confirm the numbers on the identification page."
    ]


def uncertainty_warnings(hardware_ids: Iterable[str]) -> list[str]:
    names = ", ".join(sorted(set(hardware_ids)))
    return [f"The orbit is too uncertain to screen two days ahead for {names}."] if names else []


def unsure_satellites(publication: Publication, start: datetime) -> QuerySet[Satellite]:
    """Returns the satellites that may be far from where they were screened."""
    unsure = (one.entry for one in fleet_trust(publication, start) if one.faults)
    return Satellite.objects.filter(pk__in=[one.satellite_id for one in unsure if one.ephemeris])
