"""The screening that follows each publication, in parts that separate workers take."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Max, Min, Q, QuerySet
from django.urls import reverse

from conjunctions.analysis.screening import Volume
from conjunctions.analysis.tracks import OLDEST_TLE
from conjunctions.approaches import OwnOrbit, find_and_assess
from conjunctions.doubts import catalog_doubts, catalog_extent, fleet_doubts, unsure_satellites
from conjunctions.events import SAME_ENCOUNTER, file_reports, forget_old_events, update_events
from conjunctions.models import Event, OutsideEphemeris, Screening, ScreeningPart
from conjunctions.outside_orbits import OutsideOrbit, outside_orbits
from ephemerides.models import Publication
from odcore.alerts import raise_alert
from odcore.locks import lock_until_commit
from odcore.models import Identification, OutsideElements, Satellite, Topic

BLOCK_SIZE, SHARD_SIZE = 150, 14_000
_SPAN = timedelta(days=7)
# Nearer than this for twelve hours, a TLE is of our own satellite.
_SURE_MATCH_M = 5e3
_KEEP_PARTS = 48


@dataclass(frozen=True)
class PartResult:
    object_count: int
    approach_count: int
    # Of the TLEs' epochs, in ISO 8601.
    median_epoch: str
    gaps: list[dict[str, Any]]
    own_gaps: list[dict[str, Any]]


def screening_volume() -> Volume:
    return Volume(*(1e3 * size_km for size_km in settings.DOVECOTE_SCREENING_KM))


def plan_screening(publication: Publication, now: datetime) -> list[ScreeningPart]:
    published = publication.ephemerides
    start = published.aggregate(start=Min("start"))["start"] or publication.as_of
    recent = OutsideElements.objects.filter(epoch__gte=start - OLDEST_TLE)
    objects = recent.values("catalog_number").distinct().count()
    screening = Screening.objects.create(
        publication=publication,
        start=start,
        end=start + _SPAN,
        volume_m=screening_volume().axes_m.tolist(),
        shard_count=max(math.ceil(objects / SHARD_SIZE), 1),
        started_at=now,
    )
    blocks = math.ceil(published.count() / BLOCK_SIZE)
    # Pairs within a block go first: they are often slow, and slow ones take longest to assess.
    others = [(block, {"other_block": block}) for block in range(blocks)]
    for block in range(blocks):
        others += [(block, {"shard": shard}) for shard in range(screening.shard_count)]
        others += [(block, {"other_block": later}) for later in range(block + 1, blocks)]
    parts = [ScreeningPart(screening=screening, block=block, **other) for block, other in others]
    return ScreeningPart.objects.bulk_create(parts)


def run_part(part_id: int, now: datetime) -> None:
    part = ScreeningPart.objects.select_related("screening__publication").get(pk=part_id)
    screening = part.screening
    if part.result is not None:
        return
    span, own = (screening.start, screening.end), own_numbers(screening.publication)
    orbits = []
    if part.shard is not None:
        orbits = outside_orbits(*span, own, part.shard, screening.shard_count)
    others: Sequence[OwnOrbit | OutsideOrbit] = orbits
    is_within = part.other_block == part.block
    if part.other_block is not None and not is_within:
        others = _block(screening, part.other_block)
    ours, volume = _block(screening, part.block), Volume(*screening.volume_m)
    outcome = find_and_assess(ours, others, span, volume, among_ours=is_within)
    object_count, median_epoch = catalog_extent(orbits, screening.start)
    result = PartResult(
        object_count,
        len(outcome.reports),
        median_epoch.isoformat() if median_epoch else "",
        outcome.gaps,
        outcome.own_gaps,
    )
    for report in outcome.reports:
        report.assessment.screening = screening
    with transaction.atomic():
        if ScreeningPart.objects.filter(pk=part_id, result__isnull=True).update(
            result=asdict(result)
        ):
            file_reports(outcome.reports, now)
            Screening.objects.filter(pk=screening.pk).update(own_numbers=sorted(own))


@transaction.atomic
def finish_screening(publication: Publication, now: datetime) -> None:
    lock_until_commit("events")
    screening = Screening.objects.get(publication=publication)
    parts = list(screening.parts.all())
    results = [(part, PartResult(**part.result)) for part in parts if part.result is not None]
    gaps, own_gaps = gaps_of(screening)
    screening.object_count = sum(result.object_count for part, result in results if part.block == 0)
    screening.approach_count = sum(result.approach_count for _, result in results)
    screening.gap_count, screening.finished_at = len(gaps), now

    problems = [f"{gap['name']} was not screened from {gap['from']} UTC." for gap in own_gaps]
    epochs = [datetime.fromisoformat(r.median_epoch) for _, r in results if r.median_epoch]
    if failed := len(parts) - len(results):
        problems.append(f"{failed} of its {len(parts)} parts failed, so approaches are missing.")
    elif screening.object_count:
        _clear_unseen(screening, {gap["number"] for gap in gaps}, bool(own_gaps), now)
    if epochs or not failed:
        median_epoch = min(epochs, default=None)
        problems += catalog_doubts(screening.object_count, median_epoch, len(gaps), screening.start)
    screening.problems = problems + fleet_doubts(publication, screening.start)
    screening.save()

    if screening.problems:
        # Once a day, and again after a whole screening or when parts begin to fail.
        whole = Screening.objects.exclude(finished_at=None).filter(problems=[]).aggregate(Max("pk"))
        key = f"screening {now:%Y-%m-%d} {whole['pk__max']} {bool(failed)}"
        text = " ".join(screening.problems)
        raise_alert(Topic.SITE, key, "Screening is incomplete", text, reverse("screening"), now)
    ScreeningPart.objects.filter(screening__lt=screening.pk - _KEEP_PARTS).delete()
    useful = OutsideEphemeris.newest().filter(stop__gte=screening.start - _SPAN)
    OutsideEphemeris.objects.exclude(pk__in=useful).delete()
    forget_old_events(screening.start)


def gaps_of(screening: Screening) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The outside objects that were not wholly screened, and our own."""
    results = [one for one in screening.parts.values_list("result", flat=True) if one]
    gaps = {gap["number"]: gap for result in results for gap in result["gaps"]}
    own = {gap["name"]: gap for result in results for gap in result["own_gaps"]}
    return [gaps[number] for number in sorted(gaps)], list(own.values())


def own_numbers(publication: Publication) -> set[int]:
    """One for each published satellite: the TLE that surely matches it, or else its own number."""
    numbers = dict(publication.published.values_list("satellite", "norad_id"))
    sure = Identification.objects.filter(
        satellite__in=numbers, ambiguous=False, rms_m__lt=_SURE_MATCH_M
    )
    # A match with a stranger's number may be a neighbour, so it overrides no number that we know.
    ours = set(Satellite.objects.exclude(norad_id=None).values_list("norad_id", flat=True))
    numbers |= {
        key: number
        for key, number in sure.values_list("satellite", "number")
        if numbers[key] is None or number in ours
    }
    return {number for number in numbers.values() if number}


def _block(screening: Screening, block: int) -> list[OwnOrbit]:
    ephemerides = screening.publication.ephemerides[block * BLOCK_SIZE : (block + 1) * BLOCK_SIZE]
    return [OwnOrbit.published(one) for one in ephemerides]


def _clear_unseen(screening: Screening, gaps: set[int], has_own_gaps: bool, now: datetime) -> None:
    """Clear each event that an earlier screening found, and this one would have but did not."""
    covered = _covered_events(screening, gaps, has_own_gaps)
    rows = covered.annotate(last=Max("assessments__screening")).filter(last__lt=screening.pk)
    unseen = [
        key
        for key, last_found_by, cleared_by in rows.values_list("pk", "last", "cleared_by")
        if (cleared_by or 0) < last_found_by
    ]
    Event.objects.filter(pk__in=unseen).update(cleared_by=screening)
    update_events(Event.objects.filter(pk__in=unseen), now)


def _covered_events(screening: Screening, gaps: set[int], has_own_gaps: bool) -> QuerySet[Event]:
    """Those in its span whose two objects were both wholly screened, on orbits that we trust."""
    unsure = unsure_satellites(screening.publication, screening.start)
    entries = screening.publication.published.exclude(satellite__in=unsure)
    if has_own_gaps:
        entries = entries.filter(ephemeris__reentry=None)
    trusted = entries.values("satellite")
    return Event.objects.filter(
        Q(other_satellite=None) | Q(other_satellite__in=trusted),
        satellite__in=trusted,
        tca__range=(screening.start + SAME_ENCOUNTER, screening.end),
    ).exclude(other_number__in=gaps)
