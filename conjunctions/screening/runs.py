"""The screening that follows each publication, in parts that separate workers take."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.db.models import Max, Min, Q, QuerySet
from django.urls import reverse

from conjunctions.analysis.screening import Volume
from conjunctions.analysis.tracks import OLDEST_TLE
from conjunctions.assessment.events import (
    SAME_ENCOUNTER,
    file_reports,
    forget_old_events,
    update_events,
)
from conjunctions.assessment.own_orbits import OwnOrbit, orbits_to_screen
from conjunctions.catalog.identity import own_tles
from conjunctions.catalog.outside_orbits import OutsideOrbit, outside_orbits
from conjunctions.models import Event, OutsideEphemeris, Screening, ScreeningPart
from conjunctions.screening.amendments import (
    amended_since,
    earlier_screening,
    events_in_scope,
    inputs_digest,
)
from conjunctions.screening.approaches import find_and_assess
from conjunctions.screening.carried_events import carried_reports
from conjunctions.screening.coverage import (
    catalog_extent,
    catalog_warnings,
    fleet_warnings,
    identity_warnings,
    uncertainty_warnings,
    unsure_satellites,
)
from conjunctions.screening.part_results import PartResult, gaps_of, pair_counts_of, still_valid
from ephemerides.models import Publication
from odcore.models import OutsideElements, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.locks import lock_until_commit

BLOCK_SIZE, SHARD_SIZE = 150, 14_000
_SPAN = timedelta(days=7)
_KEEP_PARTS = 48


def screening_volume() -> Volume:
    return Volume(*(1e3 * size_km for size_km in settings.DOVECOTE_SCREENING_KM))


def plan_screening(publication: Publication, now: datetime) -> list[ScreeningPart]:
    """Returns the parts to run. If only attitudes have changed, they cover only those orbits."""
    published, volume_m = publication.ephemerides, screening_volume().axes_m.tolist()
    start = published.aggregate(start=Min("start"))["start"] or publication.as_of
    recent = OutsideElements.objects.filter(epoch__gte=start - OLDEST_TLE)
    objects = recent.values("catalog_number").distinct().count()
    digest = inputs_digest(publication, volume_m)
    earlier = earlier_screening(publication, digest)
    keys = list(published.values_list("solution__satellite", flat=True))
    amended = amended_since(earlier, publication) if earlier else []
    screening = Screening.objects.create(
        publication=publication,
        start=start,
        end=start + _SPAN,
        volume_m=volume_m,
        shard_count=max(math.ceil(objects / SHARD_SIZE), 1),
        started_at=now,
        inputs_sha256=digest,
        amended=amended if len(amended) < len(keys) else [],
    )
    if earlier and screening.amended:
        screening.parts.create(block=0, result=asdict(still_valid(earlier, screening.amended)))
    blocks = math.ceil(len(keys) / BLOCK_SIZE)
    due = {keys.index(key) // BLOCK_SIZE for key in screening.amended or keys}
    # Pairs within a block go first: they are often slow, and slow ones take longest to assess.
    others = [(block, {"other_block": block}) for block in sorted(due)]
    for block in range(blocks):
        if block in due:
            others += [(block, {"shard": shard}) for shard in range(screening.shard_count)]
        later = (one for one in range(block + 1, blocks) if due & {block, one})
        others += [(block, {"other_block": one}) for one in later]
    parts = [ScreeningPart(screening=screening, block=block, **other) for block, other in others]
    return ScreeningPart.objects.bulk_create(parts)


def run_part(part_id: int, now: datetime) -> None:
    part = ScreeningPart.objects.select_related("screening__publication").get(pk=part_id)
    screening = part.screening
    if part.result is not None:
        return
    span, own, orbits = (screening.start, screening.end), None, []
    if part.shard is not None:
        own = own_tles(screening.publication, screening.start)
        orbits = outside_orbits(*span, own.numbers, part.shard, screening.shard_count)
    others: Sequence[OwnOrbit | OutsideOrbit] = orbits
    is_within = part.other_block == part.block
    if part.other_block is not None and not is_within:
        others = _block(screening, part.other_block)
    # Within the fleet, an unchanged satellite may be the first of a pair with an amended one.
    ours = _block(screening, part.block, screening.amended if part.shard is not None else ())
    volume = Volume(*screening.volume_m)
    outcome = find_and_assess(ours, others, span, volume, is_within, involving=screening.amended)
    object_count, median_epoch = catalog_extent(orbits, screening.start)
    result = PartResult(
        object_count,
        len(outcome.reports),
        median_epoch.isoformat() if median_epoch else "",
        outcome.gaps,
        outcome.own_gaps,
        outcome.too_uncertain,
        identity_warnings(own) if own else [],
        pair_counts_of(outcome.reports),
    )
    for report in outcome.reports:
        report.assessment.screening = screening
    with transaction.atomic():
        if ScreeningPart.objects.filter(pk=part_id, result__isnull=True).update(
            result=asdict(result)
        ):
            file_reports(outcome.reports, now)
            if own:
                Screening.objects.filter(pk=screening.pk).update(own_numbers=sorted(own.numbers))


@transaction.atomic
def finish_screening(publication: Publication, now: datetime) -> None:
    lock_until_commit("events")
    screening = Screening.objects.get(publication=publication)
    parts = list(screening.parts.all())
    results = [(part, PartResult(**part.result)) for part in parts if part.result is not None]
    gaps, own_gaps = gaps_of(screening)
    by_shard = {part.shard: result.object_count for part, result in results}
    screening.object_count = sum(by_shard.values())
    screening.approach_count = sum(result.approach_count for _, result in results)
    screening.gap_count, screening.finished_at = len(gaps), now

    problems = [f"{gap['name']} was not screened from {gap['from']} UTC." for gap in own_gaps]
    epochs = [datetime.fromisoformat(r.median_epoch) for _, r in results if r.median_epoch]
    if failed := len(parts) - len(results):
        problems.append(f"{failed} of its {len(parts)} parts failed, so approaches are missing.")
    elif screening.object_count:
        unscreened = {*(gap["number"] for gap in gaps), *screening.own_numbers}
        _clear_unseen(screening, unscreened, bool(own_gaps), now)
    file_reports(carried_reports(screening), now)
    if epochs or not failed:
        median_epoch = min(epochs, default=None)
        problems += catalog_warnings(
            screening.object_count, median_epoch, len(gaps), screening.start
        )
    problems += dict.fromkeys(text for _, result in results for text in result.identity_warnings)
    problems += uncertainty_warnings(name for _, result in results for name in result.too_uncertain)
    screening.problems = problems + fleet_warnings(publication, screening.start)
    screening.save()

    _alert_if_incomplete(screening, now)
    ScreeningPart.objects.filter(screening__lt=screening.pk - _KEEP_PARTS).delete()
    useful = OutsideEphemeris.newest().filter(stop__gte=screening.start - _SPAN)
    OutsideEphemeris.objects.exclude(pk__in=useful).delete()
    forget_old_events(screening.start)


def own_numbers(publication: Publication) -> set[int]:
    """Returns the catalog numbers whose TLEs are of our published satellites."""
    return own_tles(publication, publication.as_of).numbers


def _alert_if_incomplete(screening: Screening, now: datetime) -> None:
    """Staff are told once a day, and whenever another kind of problem begins."""

    def kinds(problems: list[str]) -> set[str]:
        # Counts and dates change from hour to hour. The list of satellites after "for" matters.
        parts = (text.partition(" for ") for text in problems)
        return {re.sub(r"[\d,]+", "", head) + names for head, _, names in parts}

    earlier = Screening.objects.filter(pk__lt=screening.pk).exclude(finished_at=None)
    last = earlier.order_by("pk").last()
    is_today = last and last.finished_at and last.finished_at.date() == now.date()
    if kinds(screening.problems) - kinds(last.problems if last and is_today else []):
        text, path = " ".join(screening.problems), reverse("screening")
        raise_alert(Topic.SITE, str(screening), "Screening is incomplete", text, path, now)


def _block(screening: Screening, block: int, only: Sequence[int] = ()) -> list[OwnOrbit]:
    ephemerides = screening.publication.ephemerides[block * BLOCK_SIZE : (block + 1) * BLOCK_SIZE]
    chosen = (one for one in ephemerides if not only or one.solution.satellite_id in only)
    return orbits_to_screen(chosen, in_memory=True)


def _clear_unseen(screening: Screening, gaps: set[int], has_own_gaps: bool, now: datetime) -> None:
    """Clears each event that an earlier screening found, and this one covered but did not find."""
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
    """Returns the span's events whose two objects were both fully screened, on trusted orbits."""
    unsure = unsure_satellites(screening.publication, screening.start)
    entries = screening.publication.published.exclude(satellite__in=unsure)
    if has_own_gaps:
        entries = entries.filter(ephemeris__reentry=None)
    trusted = entries.values("satellite")
    return Event.objects.filter(
        events_in_scope(screening),
        Q(other_satellite=None) | Q(other_satellite__in=trusted),
        satellite__in=trusted,
        tca__range=(screening.start + SAME_ENCOUNTER, screening.end),
    ).exclude(other_number__in=gaps)
