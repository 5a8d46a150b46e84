"""Every reason why a screening that found nothing is no all clear."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from django.db.models import Q, QuerySet

from conjunctions.analysis.tracks import OLDEST_TLE
from conjunctions.models import Screening
from conjunctions.outside_orbits import OutsideOrbit
from ephemerides.models import Publication
from odcore.models import Satellite

_OLD_CATALOG = _OLD_ORBIT = timedelta(days=3)
# Of the objects screened.
_MOST_GAPS = 0.2
_TOO_LONG = timedelta(minutes=20)


def screening_doubts(now: datetime) -> tuple[Screening | None, list[str]]:
    """The latest finished screening, and its doubts as they stand now."""
    finished = Screening.objects.exclude(finished_at=None).select_related("publication")
    screening, current = finished.order_by("publication").last(), Publication.current()
    if screening is None or current is None:
        return None, ["No screening has finished yet."]
    doubts = list(screening.problems)
    if screening.publication != current:
        is_late = now - current.created_at > _TOO_LONG
        doubts.append(
            f"The latest publication {'was not' if is_late else 'is still being'} screened."
        )
    if not screening.publication.is_fresh(now):
        doubts.append(
            f"The screening is stale: its orbits are of {screening.start:%Y-%m-%d %H:%M} UTC."
        )
    return screening, doubts


def catalog_extent(orbits: Sequence[OutsideOrbit], start: datetime) -> tuple[int, datetime | None]:
    """How many objects have an orbit recent enough to screen, and the median epoch of those."""
    recent = [one for one in orbits if one.since > start - OLDEST_TLE]
    epochs = sorted(one.since for one in recent)
    return len({one.number for one in recent}), epochs[len(epochs) // 2] if epochs else None


def catalog_doubts(
    object_count: int, median_epoch: datetime | None, gap_count: int, start: datetime
) -> list[str]:
    if median_epoch is None:
        return ["There is no recent outside catalog to screen against."]
    doubts = []
    if median_epoch < start - _OLD_CATALOG:
        doubts.append(
            f"The outside catalog is stale: half is from {median_epoch:%Y-%m-%d} or before."
        )
    if gap_count > _MOST_GAPS * object_count:
        doubts.append(f"{gap_count:,} outside objects were not wholly screened.")
    return doubts


def fleet_doubts(publication: Publication, start: datetime) -> list[str]:
    doubts = []
    if names := ", ".join(map(str, unsure_satellites(publication, start))):
        doubts.append(
            f"The orbit is over {_OLD_ORBIT.days} days old, or a newer one is held, for {names}."
        )
    published = publication.published.values("satellite")
    missing = Satellite.objects.filter(active=True).exclude(pk__in=published)
    if names := ", ".join(map(str, missing)):
        doubts.append(f"No orbit is published, and so none screened, for {names}.")
    return doubts


def unsure_satellites(publication: Publication, start: datetime) -> QuerySet[Satellite]:
    """Those that may be far from where they were screened."""
    is_old = Q(ephemeris__solution__data_end__lt=start - _OLD_ORBIT)
    entries = publication.published.filter(is_old | ~Q(held=""))
    return Satellite.objects.filter(pk__in=entries.values("satellite"))
