"""The screening that follows each publication, in parts that separate workers take."""

import math
from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Max, Min, Q, QuerySet
from django.urls import reverse

from conjunctions.analysis.screening import Volume
from conjunctions.approaches import OwnOrbit, find_and_assess
from conjunctions.events import file_reports, forget_old_events, update_events
from conjunctions.models import Event, OutsideEphemeris, Screening, ScreeningPart
from conjunctions.outside_orbits import OLDEST_TLE, outside_orbits
from ephemerides.models import Ephemeris, Publication
from odcore.alerts import raise_alert
from odcore.locks import lock_until_commit
from odcore.models import Identification, OutsideElements, Satellite, Topic

BLOCK_SIZE, SHARD_SIZE = 150, 14_000
_SPAN = timedelta(days=7)
# Nearer than this for twelve hours, a TLE is of our own satellite.
_SURE_MATCH_M = 5e3
_OLD_CATALOG = _OLD_ORBIT = timedelta(days=3)
# Of the objects screened.
_MOST_GAPS = 0.2
_KEEP_PARTS = 48
_TOO_LONG = timedelta(minutes=20)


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
    published = ephemerides_of(publication)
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
    parts = [
        ScreeningPart(screening=screening, block=block, **other)
        for block in range(blocks)
        for other in (
            *({"shard": shard} for shard in range(screening.shard_count)),
            *({"other_block": later} for later in range(block + 1, blocks)),
        )
    ]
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
    others = orbits if part.other_block is None else _block(screening, part.other_block)
    outcome = find_and_assess(
        _block(screening, part.block), others, span, Volume(*screening.volume_m), part.shard == 0
    )
    epochs = sorted(one.since for one in orbits if one.since > span[0] - OLDEST_TLE)
    result = PartResult(
        len({one.number for one in orbits if one.since > span[0] - OLDEST_TLE}),
        len(outcome.reports),
        epochs[len(epochs) // 2].isoformat() if epochs else "",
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
    if failed := len(parts) - len(results):
        problems.append(f"{failed} of its {len(parts)} parts failed, so approaches are missing.")
    elif not screening.object_count:
        problems.append("There is no recent outside catalog to screen against.")
    else:
        _clear_unseen(screening, {gap["number"] for gap in gaps}, bool(own_gaps), now)
    epochs = [datetime.fromisoformat(r.median_epoch) for _, r in results if r.median_epoch]
    if epochs and min(epochs) < screening.start - _OLD_CATALOG:
        problems.append(
            f"The outside catalog is stale: half is from {min(epochs):%Y-%m-%d} or before."
        )
    if len(gaps) > _MOST_GAPS * screening.object_count > 0:
        problems.append(f"{len(gaps):,} outside objects were not wholly screened.")
    if names := [str(one) for one in _unsure(screening)]:
        problems.append(
            f"The orbit is over {_OLD_ORBIT.days} days old, or a newer one is held, "
            f"for {', '.join(names)}."
        )
    screening.problems = problems + _unpublished(publication)
    screening.save()

    if screening.problems:
        # Once a day, and again after a whole screening or when parts begin to fail.
        whole = Screening.objects.exclude(finished_at=None).filter(problems=[]).aggregate(Max("pk"))
        key = f"screening {now:%Y-%m-%d} {whole['pk__max']} {bool(failed)}"
        text = " ".join(screening.problems)
        raise_alert(Topic.SITE, key, "Screening is incomplete", text, reverse("screening"), now)
    ScreeningPart.objects.filter(screening__lt=screening.pk - _KEEP_PARTS).delete()
    OutsideEphemeris.objects.filter(stop__lt=screening.start - _SPAN).delete()
    forget_old_events(screening.start)


def gaps_of(screening: Screening) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The outside objects that were not wholly screened, and our own."""
    results = [one for one in screening.parts.values_list("result", flat=True) if one]
    gaps = {gap["number"]: gap for result in results for gap in result["gaps"]}
    own = {gap["name"]: gap for result in results for gap in result["own_gaps"]}
    return [gaps[number] for number in sorted(gaps)], list(own.values())


def screening_doubts(now: datetime) -> tuple[Screening | None, list[str]]:
    """The latest finished screening, and every reason why its silence is no all clear."""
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


def own_numbers(publication: Publication) -> set[int]:
    """One for each published satellite: the TLE that surely matches it, or else its own number."""
    numbers = dict(publication.entries.exclude(ephemeris=None).values_list("satellite", "norad_id"))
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


def ephemerides_of(publication: Publication) -> QuerySet[Ephemeris]:
    found = Ephemeris.objects.filter(entries__publication=publication)
    return found.select_related("solution__satellite__design").order_by("solution__satellite_id")


def _block(screening: Screening, block: int) -> list[OwnOrbit]:
    ephemerides = ephemerides_of(screening.publication)[
        block * BLOCK_SIZE : (block + 1) * BLOCK_SIZE
    ]
    return [OwnOrbit.published(one) for one in ephemerides]


def _unpublished(publication: Publication) -> list[str]:
    published = publication.entries.exclude(ephemeris=None).values("satellite")
    names = [str(one) for one in Satellite.objects.filter(active=True).exclude(pk__in=published)]
    return [f"No orbit is published, and so none screened, for {', '.join(names)}."] * bool(names)


def _unsure(screening: Screening) -> QuerySet[Satellite]:
    """Those that may be far from where they were screened."""
    is_old = Q(ephemeris__solution__data_end__lt=screening.start - _OLD_ORBIT)
    entries = screening.publication.entries.exclude(ephemeris=None).filter(is_old | ~Q(held=""))
    return Satellite.objects.filter(pk__in=entries.values("satellite"))


def _clear_unseen(screening: Screening, gaps: set[int], has_own_gaps: bool, now: datetime) -> None:
    entries = screening.publication.entries.exclude(ephemeris=None)
    published = entries.exclude(satellite__in=_unsure(screening)).values("satellite")
    events = Event.objects.filter(
        satellite__in=published, tca__range=(screening.start + timedelta(minutes=12), screening.end)
    )
    unpublished = Satellite.objects.exclude(pk__in=published)
    events = events.exclude(other_number__in=gaps).exclude(other_satellite__in=unpublished)
    seen = events.annotate(last=Max("assessments__screening"))
    unseen = [
        one.pk
        for one in seen.filter(last__lt=screening.pk)
        if (one.cleared_by_id or 0) < vars(one)["last"]
    ]
    if has_own_gaps:
        whole = ephemerides_of(screening.publication).filter(reentry=None)
        unseen = list(
            events.filter(
                pk__in=unseen, satellite__in=whole.values("solution__satellite")
            ).values_list("pk", flat=True)
        )
    Event.objects.filter(pk__in=unseen).update(cleared_by=screening)
    update_events(Event.objects.filter(pk__in=unseen), now)
