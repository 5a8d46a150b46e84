"""Finding one of our satellites in the outside catalog by its Doppler, before it has an orbit."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from django.db import transaction
from django.db.models import Exists, F, Max, OuterRef, QuerySet

from odcore.astro.mean_elements import PLACEHOLDER_NUMBERS
from odcore.astro.radio_link import Link
from odcore.astro.timescales import datetime_from_tt
from odcore.environment.store import current_environment
from odcore.estimation.doppler_ranking import FEWEST_FREQUENCIES, Ranked, Tracks
from odcore.models import DopplerMeasurement, OutsideElements, Satellite
from odcore.orbits.identification import OLDEST, ConfirmationError, set_catalog_number
from odcore.orbits.measurements import doppler_of
from odcore.runtime.locks import lock_until_commit

# Over a longer time, a new TLE's own error would hide the differences between neighbours.
TRACKS_SPAN = timedelta(days=1)
_MOST_FREQUENCIES = 2000


@dataclass(frozen=True)
class Ranking:
    first: datetime
    last: datetime
    passes: int
    # The best candidate comes first.
    candidates: list[tuple[Ranked, OutsideElements]]
    warnings: list[str]


def satellites_with_frequencies() -> QuerySet[Satellite]:
    """Those with no catalog number come first."""
    heard = DopplerMeasurement.objects.filter(satellite=OuterRef("pk"), link=Link.FREQUENCY)
    satellites = Satellite.objects.filter(Exists(heard), active=True)
    return satellites.order_by(F("norad_id").asc(nulls_first=True), "hardware_id")


def rank_by_doppler(satellite: Satellite, now: datetime) -> Ranking | None:
    """Rank the catalog by the last day of the satellite's tracks. None means too few of them."""
    heard = satellite.doppler.filter(link=Link.FREQUENCY, time__lte=now)
    last = heard.aggregate(last=Max("time"))["last"]
    if last is None:
        return None
    tracking = doppler_of(satellite, last - TRACKS_SPAN, last)
    stride = len(tracking) // _MOST_FREQUENCIES + 1
    sample = tracking.where(np.arange(0, len(tracking), stride))
    tracks = Tracks(sample, current_environment().orientation)
    if len(tracks) < FEWEST_FREQUENCIES:
        return None
    catalog = _nearest_elements(datetime_from_tt(tracks.middle_tt_s))
    ranked = tracks.rank({n: row.elements for n, row in catalog.items()}, only_visible=True)
    return Ranking(
        datetime_from_tt(tracks.tracking.tt_s.min()),
        last,
        len(tracks.tracking.passes),
        [(one, catalog[one.number]) for one in ranked],
        tracks.warnings(ranked),
    )


@transaction.atomic
def take_number(satellite: Satellite, number: int, user: str) -> None:
    """The satellite's fits can then start from that object's TLE."""
    lock_until_commit("fleet")
    latest = OutsideElements.objects.filter(catalog_number=number).order_by("epoch").last()
    if latest is None or number in PLACEHOLDER_NUMBERS:
        raise ConfirmationError(f"The outside catalog has no object {number}.")
    if holder := Satellite.objects.filter(norad_id=number).exclude(pk=satellite.pk).first():
        raise ConfirmationError(
            f"{number} is the number of {holder}. If that is wrong, change its number first."
        )
    satellite.refresh_from_db()
    set_catalog_number(satellite, number, user, latest.cospar_id, confirmed=True)


def _nearest_elements(moment: datetime) -> dict[int, OutsideElements]:
    near = OutsideElements.objects.filter(epoch__range=(moment - OLDEST, moment + OLDEST))
    near = near.exclude(catalog_number__range=(PLACEHOLDER_NUMBERS[0], PLACEHOLDER_NUMBERS[-1]))
    before = near.filter(epoch__lte=moment).order_by("catalog_number", "-epoch")
    after = near.filter(epoch__gt=moment).order_by("catalog_number", "epoch")
    rows = [*before.distinct("catalog_number"), *after.distinct("catalog_number")]
    return {
        row.catalog_number: row for row in sorted(rows, key=lambda row: -abs(row.epoch - moment))
    }
