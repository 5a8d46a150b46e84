"""Which of Starlink's satellites come near ours, and how urgently their ephemerides are needed."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import Q

from conjunctions.analysis.screening import Volume, screen
from conjunctions.analysis.tracks import TableTrack
from conjunctions.catalog.outside_orbits import STARLINK_SENDER, nearest_tles
from conjunctions.models import CatalogObject, Event, Level, OutsideEphemeris
from ephemerides.models import Publication
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.models import OutsideElements

# Each of Starlink's files covers this span.
FILE_SPAN = timedelta(hours=72)
_PREFIX = "STARLINK"


@dataclass(frozen=True)
class Need:
    number: int
    # This is the highest level that a coming event with the object has had.
    level: Level
    # This time is that of the first approach at that level.
    tca: datetime
    # The object has an ephemeris already, which keeps its TLE out of the screening.
    is_held: bool


def needs_at(now: datetime) -> list[Need]:
    """Returns the needs, most urgent first.

    At one level, an ephemeris in use is renewed before a new object gets one. An old ephemeris can
    hide a change of plan, while a TLE is at least screened with its large errors.
    """
    held = held_numbers(now)
    listed = CatalogObject.objects.filter(name__istartswith=_PREFIX).values("number")
    # A cleared event counts too, since it may be the ephemeris that has cleared it.
    events = Event.objects.filter(
        Q(other_name__istartswith=_PREFIX) | Q(other_number__in=listed) | Q(other_number__in=held),
        other_number__isnull=False,
        tca__range=(now, now + FILE_SPAN),
    )
    found = [*events.values_list("other_number", "peak_level", "tca")]
    found += [(number, Level.LOW, tca) for number, tca in _tle_approaches(held, now)]
    needs: dict[int, Need] = {}
    for number, level, tca in sorted(found, key=lambda one: (-one[1], one[0] not in held, one[2])):
        assert number is not None
        needs.setdefault(number, Need(number, Level(level), tca, number in held))
    return list(needs.values())


def held_numbers(now: datetime) -> set[int]:
    rows = OutsideEphemeris.newest().filter(sender=STARLINK_SENDER, stop__gt=now)
    return set(rows.values_list("number", flat=True))


def _tle_approaches(numbers: Collection[int], now: datetime) -> list[tuple[int, datetime]]:
    """The hourly screening drops these approaches, because an ephemeris replaces each TLE."""
    tles = nearest_tles(OutsideElements.objects.filter(catalog_number__in=numbers), now)
    if not tles or (publication := Publication.current()) is None:
        return []
    ours = [TableTrack(one.orbit(covariances=False)) for one in publication.ephemerides]
    volume = Volume(*(1e3 * size_km for size_km in settings.DOVECOTE_SCREENING_KM))
    span_tt_s = tt_from_datetime(now), tt_from_datetime(now + FILE_SPAN)
    found = screen(ours, [one.track for one in tles], *span_tt_s, volume, among_primaries=False)
    return [
        (tles[one.secondary - len(ours)].number, datetime_from_tt(one.tca_tt_s))
        for one in found.approaches
    ]
