"""Gathering assessments into events, and keeping each event's level and alerts up to date."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.urls import reverse

from conjunctions.models import Assessment, Event, Level
from ephemerides.models import Citation
from odcore.alerts import raise_alert
from odcore.locks import lock_until_commit
from odcore.models import AuditEntry, Satellite, Topic

SYSTEM = "Dovecote"
# Two minima of one pair's distance are a quarter of an orbit apart or more.
SAME_ENCOUNTER = timedelta(minutes=12)
# Many objects with no number have the same name.
_SAME_UNKNOWN = timedelta(seconds=20)
# One run makes a message for each of our orbits that the issuer has. None replaces another.
_ONE_RUN = timedelta(minutes=10)
# An approach further off and less likely than both of these makes no event.
_NEAR_M, _LEAST_PC = 1e3, 1e-9
# For this long a CDM outranks a TLE, whose covariance is a guess.
_CDM_OUTRANKS = timedelta(hours=48)
_KEEP_LOW = timedelta(days=7)


@dataclass(frozen=True)
class Report:
    """An assessment that has no event yet."""

    assessment: Assessment
    satellite: Satellite
    other_name: str
    other_number: int | None = None
    other_satellite: Satellite | None = None


@transaction.atomic
def file_reports(reports: Sequence[Report], now: datetime) -> set[int]:
    """Returns the keys of their events."""
    if not reports:
        return set()
    lock_until_commit("events")
    times = [report.assessment.tca for report in reports]
    near = Event.objects.filter(
        satellite__in={report.satellite.pk for report in reports},
        tca__range=(min(times) - SAME_ENCOUNTER, max(times) + SAME_ENCOUNTER),
    )
    by_pair: dict[tuple[object, ...], list[Event]] = defaultdict(list)
    for event in near:
        by_pair[_pair(event)].append(event)

    filed = []
    for report in reports:
        one = report.assessment
        event = Event(tca=one.tca, **{k: v for k, v in vars(report).items() if k != "assessment"})
        known = by_pair[_pair(event)]
        nearest = min(known, key=lambda other: abs(other.tca - one.tca), default=None)
        is_known = report.other_number or report.other_satellite
        if nearest and abs(nearest.tca - one.tca) <= (
            SAME_ENCOUNTER if is_known else _SAME_UNKNOWN
        ):
            event = nearest
        elif one.cdm_id or one.miss_m < _NEAR_M or one.pc >= _LEAST_PC:
            event.save()
            known.append(event)
        else:
            continue
        one.event = event
        filed.append(one)
    Assessment.objects.bulk_create(filed, batch_size=1000)
    keys = {one.event_id for one in filed}
    update_events(Event.objects.filter(pk__in=keys), now)
    return keys


def update_events(events: QuerySet[Event], now: datetime) -> None:
    """The caller holds the lock."""
    current = current_assessments(events)
    changed = list(events.select_related("satellite", "cleared_by__publication"))
    for event in changed:
        before, event.governing = Level(event.level), _governing(event, current[event.pk])
        event.tca = event.governing.tca if event.governing else event.tca
        event.level = Level.of(event.governing.pc if event.governing else 0)
        event.peak_level = max(event.peak_level, event.level)
        if event.level != before:
            _announce(event, before, now)
    fields = ["governing", "tca", "level", "peak_level", "closed"]
    Event.objects.bulk_update(changed, fields, batch_size=200)
    Citation.objects.filter(cited_by__in=map(str, changed)).delete()
    Citation.objects.bulk_create(
        [
            Citation(ephemeris_id=one.ephemeris_id, cited_by=str(event))
            for event in changed
            for one in current[event.pk]
            if one.ephemeris_id and event.peak_level
        ],
        ignore_conflicts=True,
    )


def current_assessments(events: QuerySet[Event]) -> dict[int, list[Assessment]]:
    """By event: the latest screening, and each originator's latest CDMs in both their forms."""
    rows = Assessment.objects.filter(event__in=events).defer("cdm__text")
    screened = rows.filter(cdm=None).order_by("event", "-screening__publication", "-id")
    messages = rows.exclude(cdm=None).select_related("cdm")
    kind = ("event", "cdm_id", "source")
    latest = list(messages.order_by(*kind, "-id").distinct(*kind))
    issued, newest = set(), dict[tuple[int, str], datetime]()
    cdms = [(one.event_id, one.cdm) for one in latest if one.cdm]
    for key, cdm in sorted(cdms, key=lambda pair: pair[1].created, reverse=True):
        if newest.setdefault((key, cdm.originator), cdm.created) - cdm.created <= _ONE_RUN:
            issued.add(cdm.pk)
    found = defaultdict(list)
    for one in (*screened.distinct("event"), *(one for one in latest if one.cdm_id in issued)):
        found[one.event_id].append(one)
    return found


def forget_old_events(now: datetime) -> None:
    """Those that never mattered, that no CDM reported and that no one touched."""
    old = Event.objects.filter(tca__range=(now - 5 * _KEEP_LOW, now - _KEEP_LOW))
    old = old.filter(peak_level=Level.LOW, attitude=None, messages=None).exclude(
        pk__in=Assessment.objects.exclude(cdm=None).values("event")
    )
    touched = set(
        AuditEntry.objects.filter(subject__in=map(str, old)).values_list("subject", flat=True)
    )
    Event.objects.filter(pk__in=[one.pk for one in old if str(one) not in touched]).delete()


def describe(assessment: Assessment) -> str:
    estimate = " (an estimate)" * bool(assessment.estimates)
    return (
        f"Pc {assessment.pc:.1e}{estimate}, miss {assessment.miss_m:,.0f} m at "
        f"{assessment.tca:%Y-%m-%d %H:%M:%S} UTC. Source: {assessment}."
    )


def _pair(event: Event) -> tuple[object, ...]:
    other = event.other_number or event.other_name
    return event.satellite_id, event.other_satellite_id, None if event.other_satellite_id else other


def _governing(event: Event, current: Iterable[Assessment]) -> Assessment | None:
    """The most alarming of those that still count."""
    counted = [one for one in current if one.cdm]
    for one in current:
        is_cleared = event.cleared_by_id and (one.screening_id or 0) < event.cleared_by_id
        is_outranked = one.source == Assessment.Source.TLE and any(
            other.cdm and not other.estimates and other.cdm.created > one.as_of - _CDM_OUTRANKS
            for other in counted
        )
        if not (one.cdm_id or is_cleared or is_outranked):
            counted.append(one)
    return max(counted, key=lambda one: one.pc, default=None)


def _announce(event: Event, before: Level, now: datetime) -> None:
    level = Level(event.level)
    text = describe(event.governing) if event.governing else "Screening no longer finds it."
    change = f"{'Rose' if level > before else 'Fell'} to {level.label}"
    AuditEntry.write(event, SYSTEM, change, now, text)
    if level > before:
        event.closed = False
    if event.tca < now:
        return
    key, path = (
        f"{event} change {AuditEntry.about(event).count()}",
        reverse("event", args=[event.pk]),
    )
    # Only the act threshold is worth a message on the way down.
    for topic, threshold in ((Topic.ACT, Level.ACT), (Topic.WATCH, Level.WATCH)):
        if before < threshold <= level or (topic == Topic.ACT and before == Level.ACT):
            raise_alert(topic, key, f"{change}: {event.title}", text, path, now)
