"""Screening an amendment, for which the unchanged orbits' last screening still holds."""

from django.db.models import Max, Q

from conjunctions.models import OutsideEphemeris, Screening
from ephemerides.models import Publication
from ephemerides.publication.gate import awaiting_staff
from odcore.environment.store import environment_versions
from odcore.models import OutsideElements
from odcore.runtime.digests import digest_of


def inputs_digest(publication: Publication, volume_m: list[float]) -> str:
    """The digest covers what a screening reads, except the attitudes that its orbits fly."""
    entries = publication.published.order_by("satellite_id").values_list(
        "satellite", "norad_id", "ephemeris__solution", "ephemeris__start", "held"
    )
    return digest_of(
        publication.as_of.timestamp(),
        volume_m,
        list(entries),
        list(awaiting_staff().values_list("pk", flat=True)),
        [one.objects.aggregate(Max("pk")) for one in (OutsideElements, OutsideEphemeris)],
        environment_versions(),
    )


def earlier_screening(publication: Publication, digest: str) -> Screening | None:
    """Returns the last screening if it had the same inputs, and if no part of it failed."""
    last = Screening.objects.exclude(publication=publication).order_by("pk").last()
    is_same = last and last.finished_at and last.inputs_sha256 == digest
    return (
        last if last and is_same and not last.parts.filter(result__isnull=True).exists() else None
    )


def amended_since(earlier: Screening, publication: Publication) -> list[int]:
    """Returns the keys of the satellites whose ephemerides the earlier screening did not have."""
    same = earlier.publication.published.values("ephemeris")
    changed = publication.published.exclude(ephemeris__in=same).order_by("satellite_id")
    return list(changed.values_list("satellite", flat=True))


def events_in_scope(screening: Screening) -> Q:
    """Only these events can be cleared or carried on by the screening."""
    if not screening.amended:
        return Q()
    return Q(satellite__in=screening.amended) | Q(other_satellite__in=screening.amended)
