"""The outside catalog's orbits as of some time, each from its best source."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta

from django.conf import settings
from django.db.models import F, QuerySet

from conjunctions.analysis.estimated_covariance import HISTORY_S
from conjunctions.analysis.tracks import OLDEST_TLE, TableTrack, TleTrack, Track, with_corrections
from conjunctions.models import CatalogObject, OutsideEphemeris
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import tt_from_datetime
from odcore.environment.store import current_environment
from odcore.histories.catalog import may_be_corrected
from odcore.models import OutsideElements

FRESH_EPHEMERIS = timedelta(days=3)
# Starlink changes its plans often, and renews each file three times a day. A file covers only three
# days, so under the usual limit it would never be stale.
STARLINK_SENDER, FRESH_FROM_STARLINK = "Starlink's public files", timedelta(days=1)
_FRESH_TLE = timedelta(days=2)
_ELEMENTS = [field.name for field in fields(MeanElements)]


@dataclass(frozen=True)
class OutsideOrbit:
    number: int
    name: str
    track: Track
    # `since` is the epoch of a TLE, or the start of an ephemeris.
    since: datetime
    # If the radius is None, it is looked up in the object's profile.
    radius_m: float | None = None
    # A stored ephemeris uses no data newer than this time.
    made: datetime | None = None
    fresh_for: timedelta = FRESH_EPHEMERIS

    @property
    def is_table(self) -> bool:
        return isinstance(self.track, TableTrack)

    def is_stale(self, start: datetime) -> bool:
        """Returns whether the orbit is too old to show, by itself, that there is no approach."""
        if self.is_table:
            return self.made is not None and self.made < start - self.fresh_for
        return self.since < start - OLDEST_TLE


def outside_orbits(
    start: datetime, end: datetime, left_out: Collection[int], shard: int = 0, shard_count: int = 1
) -> list[OutsideOrbit]:
    """An object with an ephemeris keeps its TLE too, in case that is short, old or wrong."""

    def own(rows: QuerySet, number: str) -> QuerySet:
        rows = rows.alias(shard=F(number) % shard_count).filter(shard=shard)
        return rows.exclude(**{f"{number}__in": left_out})

    decayed = CatalogObject.objects.filter(decayed=True).values("number")
    # A fresh TLE outweighs a SATCAT that says the object has re-entered.
    aloft = OutsideElements.objects.exclude(
        catalog_number__in=decayed, epoch__lt=start - _FRESH_TLE
    )
    tables = OutsideEphemeris.newest().filter(start__lt=end, stop__gt=start)
    return _corrected(nearest_tles(own(aloft, "catalog_number"), start), start, end) + [
        OutsideOrbit(
            one.number,
            one.name,
            TableTrack(one.orbit()),
            one.start,
            made=min(one.created or one.received_at, one.start),
            fresh_for=FRESH_FROM_STARLINK if one.sender == STARLINK_SENDER else FRESH_EPHEMERIS,
        )
        for one in own(tables, "number")
    ]


def _corrected(orbits: list[OutsideOrbit], start: datetime, end: datetime) -> list[OutsideOrbit]:
    if settings.DOVECOTE_PLAIN_SGP4:
        return orbits
    start_tt_s = tt_from_datetime(start)
    low = {
        row: one.track
        for row, one in enumerate(orbits)
        if isinstance(one.track, TleTrack) and may_be_corrected(one.track.elements, start_tt_s)
    }
    found = tle_histories([orbits[row] for row in low])
    histories = [found[orbits[row].number] for row in low]
    weather, end_tt_s = current_environment().weather, tt_from_datetime(end)
    tracks = with_corrections(list(low.values()), histories, weather, end_tt_s)
    for row, track in zip(low, tracks, strict=True):
        orbits[row] = replace(orbits[row], track=track)
    return orbits


def nearest_tles(sets: QuerySet[OutsideElements], start: datetime) -> list[OutsideOrbit]:
    """Returns each object's TLE whose epoch is nearest to the start, before or after it."""
    latest = dict[int, tuple[str, MeanElements]]()
    for rows, order in (
        (sets.filter(epoch__gt=start), "epoch"),
        (sets.filter(epoch__lte=start), "-epoch"),
    ):
        rows = rows.order_by("catalog_number", order).distinct("catalog_number")
        for number, name, *values in rows.values_list("catalog_number", "name", *_ELEMENTS):
            if number not in latest or start - values[0] <= latest[number][1].epoch - start:
                latest[number] = name or str(number), MeanElements(*values)
    return [
        OutsideOrbit(number, name, TleTrack(elements), elements.epoch)
        for number, (name, elements) in latest.items()
    ]


def tle_histories(orbits: Sequence[OutsideOrbit]) -> dict[int, list[MeanElements]]:
    found = defaultdict(list)
    if orbits:
        oldest = min(one.since for one in orbits) - timedelta(seconds=HISTORY_S)
        rows = OutsideElements.objects.filter(
            catalog_number__in={one.number for one in orbits}, epoch__gte=oldest
        )
        for number, *values in rows.values_list("catalog_number", *_ELEMENTS):
            found[number].append(MeanElements(*values))
    return found
