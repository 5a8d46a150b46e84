"""Gathering assessments into events, and keeping each event's level and alerts up to date."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.urls import reverse

from conjunctions.analysis.same_object import same_encounter
from conjunctions.models import Assessment, Cdm, Event, Level
from conjunctions.models.candidates import SAME_ENCOUNTER, SAME_UNKNOWN
from ephemerides.models import Citation
from odcore.models import SYSTEM, AuditEntry, Satellite, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.locks import lock_until_commit

# Alerts can be held back while a backlog is stored. Each event's key then maps to its level and
# its `issuer_disagrees` from before the backlog. The form is that of JSON, so that it can be kept.
HeldAlerts = dict[str, list[int]]

# Screening follows these events wherever they move, and a plan's review assesses them again.
HAS_MATTERED = Q(peak_level__gte=Level.WATCH) | Q(assessments__source=Assessment.Source.CDM)
# Neither covariance of these events is an estimate.
IS_MEASURED = Q(governing__our_estimates=[], governing__their_estimates=[])
# An issuer's run makes a message for each of our orbits that it has. Messages within this time of
# each other all count.
_ONE_RUN = timedelta(minutes=10)
# The latest message of one kind counts until it is this much older than the issuer's newest.
_KIND_LASTS = timedelta(hours=24)
# An approach that is further than the distance and less likely than the Pc makes no event.
_NEAR_M, _LEAST_PC = 1e3, 1e-9
# Such an approach still makes an event if it is soon, and its errors allow a close one.
_SOON, _CLOSE_M, _CLOSE_SIGMAS = timedelta(hours=48), 500.0, 5.0
# For this long a CDM that agrees with a TLE outranks it, because a TLE's covariance is a guess.
_CDM_OUTRANKS = timedelta(hours=48)
_KEEP_LOW = timedelta(days=7)
_EVENT_FIELDS = ("satellite", "other_name", "other_number", "other_satellite")


@dataclass(frozen=True)
class Report:
    """An assessment that has no event yet."""

    assessment: Assessment
    satellite: Satellite
    other_name: str
    other_number: int | None = None
    other_satellite: Satellite | None = None
    # A stale assessment uses an orbit that is too old to lower the known risk.
    is_stale: bool = False
    # The row is the place of our orbit among those that were screened together.
    orbit_row: int | None = None


def makes_an_event(assessment: Assessment) -> bool:
    is_soon = assessment.tca <= assessment.as_of + _SOON
    return bool(
        assessment.cdm_id
        or assessment.miss_m < _NEAR_M
        or assessment.pc >= _LEAST_PC
        or (is_soon and assessment.sigmas_from(_CLOSE_M) < _CLOSE_SIGMAS)
    )


@transaction.atomic
def file_reports(
    reports: Sequence[Report], now: datetime, held: HeldAlerts | None = None
) -> set[int]:
    """Adds each report to a new or existing event, and returns the keys of those events."""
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

    filed, fresh = [], []
    for report in reports:
        one = report.assessment
        event = Event(tca=one.tca, **{k: v for k, v in vars(report).items() if k in _EVENT_FIELDS})
        known = by_pair[_pair(event)]
        nearest = min(known, key=lambda other: abs(other.tca - one.tca), default=None)
        is_known = report.other_number or report.other_satellite
        if nearest and abs(nearest.tca - one.tca) <= (SAME_ENCOUNTER if is_known else SAME_UNKNOWN):
            event = nearest
            if report.is_stale and event.governing and one.pc < event.governing.pc:
                continue
            # An event follows a run of messages as it would if they came one at a time.
            if one.source == Assessment.Source.CDM:
                event.tca = one.tca
        elif makes_an_event(one):
            fresh.append(event)
            known.append(event)
        else:
            continue
        one.event = event
        filed.append(one)
    Event.objects.bulk_create(fresh, batch_size=1000)
    Assessment.objects.bulk_create(filed, batch_size=1000)
    keys = {one.event_id for one in filed}
    _keep_peaks([one for one in filed if one.cdm and Level.of(one.pc)])
    update_events(Event.objects.filter(pk__in=keys), now, held)
    return keys


def _keep_peaks(filed: Sequence[Assessment]) -> None:
    """A message raises its event's peak level even if a newer one is filed together with it.

    It does not if a message that was stored earlier had already replaced it.
    """
    if not filed:
        return
    rows = Assessment.objects.filter(
        event__in={one.event_id for one in filed},
        source=Assessment.Source.CDM,
        cdm__set_aside=False,
    )
    cdms, peaks = defaultdict(list), dict[int, Level]()
    for key, cdm in rows.values_list("event", "cdm"):
        cdms[key].append(cdm)
    known = Cdm.objects.defer("text", "other_facts").in_bulk(chain(*cdms.values()))
    for one in filed:
        key, level = one.event_id, Level.of(one.pc)
        if level > peaks.get(key, Level.LOW):
            earlier = [(key, known[cdm]) for cdm in cdms[key] if cdm <= (one.cdm_id or 0)]
            if one.cdm_id in _current_cdm_keys(earlier):
                peaks[key] = level
    for level in set(peaks.values()):
        keys = [key for key, peak in peaks.items() if peak == level]
        Event.objects.filter(pk__in=keys, peak_level__lt=level).update(peak_level=level)


def update_events(events: QuerySet[Event], now: datetime, held: HeldAlerts | None = None) -> None:
    """The caller must hold the "events" lock."""
    current = current_assessments(events)
    changed = list(events.select_related("satellite", "cleared_by__publication"))
    above = events.filter(IS_MEASURED, governing__pc__gte=settings.DOVECOTE_TARGET_PC)
    were_above_target = set(above.values_list("pk", flat=True))
    for event in changed:
        before, counted = Level(event.level), counted_among(event, current[event.pk])
        disagreed = event.issuer_disagrees
        event.governing = max(counted, key=lambda one: one.pc, default=None)
        event.tca = event.governing.tca if event.governing else event.tca
        event.level = Level.of(event.governing.pc if event.governing else 0)
        event.peak_level = max(event.peak_level, event.level)
        if event.level != before:
            _record_change(event, before, now)
        if event.pk not in were_above_target:
            _reopen_if_above_target(event, now)
        _compare_with_issuers(event, counted, now)
        if held is None:
            _alert(event, before, disagreed, counted, now)
        elif (event.level, event.issuer_disagrees) != (before, disagreed):
            held.setdefault(str(event.pk), [int(before), disagreed])
    fields = [
        "governing",
        "tca",
        "level",
        "peak_level",
        "closed",
        "snoozed_until",
        "issuer_disagrees",
    ]
    # `bulk_update` takes ten times as long, because it builds an expression for every value.
    Event.objects.bulk_create(
        changed, 1000, update_conflicts=True, update_fields=fields, unique_fields=["pk"]
    )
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


@transaction.atomic
def release_alerts(held: HeldAlerts, now: datetime) -> None:
    """Alerts staff to what each event has come to, and not to the steps on its way there."""
    lock_until_commit("events")
    events = Event.objects.filter(pk__in=map(int, held))
    current = current_assessments(events)
    for event in events.select_related("satellite", "governing"):
        before, disagreed = held[str(event.pk)]
        _alert(event, Level(before), bool(disagreed), counted_among(event, current[event.pk]), now)


def current_assessments(events: QuerySet[Event]) -> dict[int, list[Assessment]]:
    """Each event has all that its latest screening found, and each originator's latest CDMs."""
    rows = Assessment.objects.filter(event__in=events).defer("cdm__text")
    pairing = ("event", "source", "on_held_orbit")
    each_pairing = (
        rows.filter(cdm=None).order_by(*pairing, "-screening_id", "-pc").distinct(*pairing)
    )
    last_screening = {
        one.event_id: one.screening_id
        for one in sorted(each_pairing, key=lambda one: one.screening_id or 0)
    }
    screened = [one for one in each_pairing if one.screening_id == last_screening[one.event_id]]
    messages = rows.filter(cdm__set_aside=False).select_related("cdm")
    kind = ("event", "cdm_id", "source", "on_held_orbit")
    latest = list(messages.order_by(*kind, "-id").distinct(*kind))
    # A held orbit's assessment is made just after the published orbit's, and ends with the hold.
    with_ours = (one for one in latest if one.ephemeris_id)
    published = {one.cdm_id: one.pk for one in with_ours}
    latest = [o for o in latest if not o.on_held_orbit or o.pk > published.get(o.cdm_id, 0)]
    issued = _current_cdm_keys([(one.event_id, one.cdm) for one in latest if one.cdm])
    found = defaultdict(list)
    for one in (*screened, *(one for one in latest if one.cdm_id in issued)):
        found[one.event_id].append(one)
    return found


def _current_cdm_keys(cdms: list[tuple[int, Cdm]]) -> set[int]:
    """Each CDM is given with its event's key.

    An issuer may send messages from its own tracking and from ephemerides in turn. They can differ
    greatly, so one kind replaces the other only when the other has stopped coming. A message of
    the other operator's candidate replaces none, because that candidate may never be flown.
    """
    keys, newest = set(), dict[tuple[object, ...], datetime]()
    for event_id, cdm in sorted(cdms, key=lambda pair: pair[1].created, reverse=True):
        issuer, kind = (event_id, cdm.originator), (cdm.ephemerides_used, cdm.other_is_candidate)
        remember = newest.get if cdm.other_is_candidate else newest.setdefault
        of_issuer = remember(issuer, cdm.created)
        of_kind = newest.setdefault((issuer, kind), cdm.created)
        if of_kind - cdm.created <= _ONE_RUN and of_issuer - cdm.created <= _KIND_LASTS:
            keys.add(cdm.pk)
    return keys


def counted_assessments(event: Event) -> list[Assessment]:
    """Returns the current assessments that are neither cleared nor outranked."""
    return counted_among(event, current_assessments(Event.objects.filter(pk=event.pk))[event.pk])


def forget_old_events(now: datetime) -> None:
    """Deletes old events that stayed Low, that no CDM reported and that no one acted on."""
    old = Event.objects.filter(tca__range=(now - 5 * _KEEP_LOW, now - _KEEP_LOW))
    old = old.filter(peak_level=Level.LOW, attitude=None, messages=None).exclude(
        Exists(Assessment.objects.filter(event=OuterRef("pk")).exclude(cdm=None))
    )
    touched = set(
        AuditEntry.objects.filter(subject__in=map(str, old)).values_list("subject", flat=True)
    )
    Event.objects.filter(pk__in=[one.pk for one in old if str(one) not in touched]).delete()


def describe(assessment: Assessment) -> str:
    estimate = " (an estimate)" if assessment.estimates else ""
    return (
        f"Pc {assessment.pc:.1e}{estimate}, miss {assessment.miss_m:,.0f} m at "
        f"{assessment.tca:%Y-%m-%d %H:%M:%S} UTC. Source: {assessment}."
    )


def _pair(event: Event) -> tuple[object, ...]:
    other = event.other_number or event.other_name
    return event.satellite_id, event.other_satellite_id, None if event.other_satellite_id else other


def counted_among(event: Event, current: Sequence[Assessment]) -> list[Assessment]:
    messages = [one for one in current if one.cdm]
    screened = [one for one in current if (one.screening_id or -1) >= (event.cleared_by_id or 0)]
    return messages + [one for one in screened if not _is_outranked(one, messages)]


def _is_outranked(screened: Assessment, messages: Sequence[Assessment]) -> bool:
    """A CDM that puts either object far from where screening does cannot outrank the screening."""
    if screened.source != Assessment.Source.TLE:
        return False
    recent = [
        one for one in messages if one.cdm and one.cdm.created > screened.as_of - _CDM_OUTRANKS
    ]
    recent = [one for one in recent if one.cdm and not one.cdm.other_is_candidate]
    measured = {one.cdm_id for one in recent if not one.estimates}
    return any(
        one.cdm_id in measured and same_encounter(screened.encounter, one.encounter)
        for one in recent
    )


def _issuer_warnings(counted: Sequence[Assessment]) -> list[str]:
    return [
        one.issuer_warning
        for one in counted
        if one.issuer_warning and one.cdm and (one.cdm.issuer_pc or 0) >= settings.DOVECOTE_ACT_PC
    ]


def _compare_with_issuers(event: Event, counted: Sequence[Assessment], now: datetime) -> None:
    """Opens the event when an issuer's Pc reaches the Act level and ours does not."""
    disagrees = bool(_issuer_warnings(counted)) and event.level < Level.ACT
    if disagrees and not event.issuer_disagrees and event.tca > now:
        event.closed, event.snoozed_until = False, None
    event.issuer_disagrees = disagrees


def _reopen_if_above_target(event: Event, now: datetime) -> None:
    """An event that staff put aside as harmless can come to need a decision at the same level."""
    latest, is_aside = event.governing, event.closed or (event.snoozed_until or now) > now
    if is_aside and latest and not latest.estimates and latest.pc >= settings.DOVECOTE_TARGET_PC:
        event.closed, event.snoozed_until = False, None
        detail = f"Pc has risen above the target. {describe(latest)}"
        AuditEntry.write(event, SYSTEM, "Opened again", now, detail)


def _change_of(event: Event, before: Level) -> tuple[str, str]:
    """Returns a few words for the change of level, and a sentence on the new risk."""
    level = Level(event.level)
    text = (
        describe(event.governing) if event.governing else "Screening no longer finds this approach."
    )
    return f"{'Rose' if level > before else 'Fell'} to {level.label}", text


def _record_change(event: Event, before: Level, now: datetime) -> None:
    change, text = _change_of(event, before)
    AuditEntry.write(event, SYSTEM, change, now, text)
    if event.level > before:
        event.closed, event.snoozed_until = False, None


def _alert(
    event: Event, before: Level, disagreed: bool, counted: Sequence[Assessment], now: datetime
) -> None:
    """`before` and `disagreed` are the event's level and `issuer_disagrees` that staff know of."""
    is_news = event.level != before or (event.issuer_disagrees and not disagreed)
    if event.tca < now or not is_news:
        return
    path = reverse("event", args=[event.pk])
    if event.level != before:
        key = f"{event} change {AuditEntry.about(event).count()}"
        change, text = _change_of(event, before)
        # A fall sends an alert only if it crosses the act threshold.
        for topic, threshold in ((Topic.ACT, Level.ACT), (Topic.WATCH, Level.WATCH)):
            if before < threshold <= event.level or (topic == Topic.ACT and before == Level.ACT):
                raise_alert(topic, key, f"{change}: {event.title}", text, path, now)
    if event.issuer_disagrees and not disagreed and (warnings := _issuer_warnings(counted)):
        subject = f"The issuer sees more risk than we do: {event.title}"
        raise_alert(Topic.SITE, f"{event} issuer", subject, warnings[0], path, now)
