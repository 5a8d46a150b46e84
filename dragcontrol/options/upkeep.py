"""Keeping the options of every coming event at Watch or above up to date, gravest first."""

import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

from celery.exceptions import SoftTimeLimitExceeded
from django.db import transaction

from conjunctions.assessment.events import current_assessments
from conjunctions.models import Choice, Comparison, Event, Level, Screening
from conjunctions.response.recommendation import is_pressing
from dragcontrol.models import Formation
from dragcontrol.options.comparing import Compared, compare
from dragcontrol.options.side_effects import add_conjunctions
from ephemerides.publication.gate import awaiting_staff
from odcore.astro.leg_memory import remembering_legs
from odcore.models import AttitudeWindow
from odcore.runtime.clock import is_ahead
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import session_lock
from odcore.runtime.work import Outcome, nudge

TASK = "dragcontrol.tasks.compare_options"
# An event that needs no decision keeps its options for longer, unless its Pc changes much.
_FRESH_IF_PRESSING, _FRESH = timedelta(hours=1), timedelta(hours=6)
# One search screens about this many options, whose orbits are in memory together.
_BATCH, _LONGEST_RUN = 40, 100
# After this time a task hands over to the next, so that a newer and graver event comes first.
_TURN_S = 60.0
_LONGEST_SCREENING = timedelta(minutes=15)


@dataclass(frozen=True)
class _Due:
    event: Event
    timeline_sha256: str
    sources_sha256: str
    presses: bool
    # A routine update leaves the stored options in place until the new ones are screened.
    is_routine: bool


def compare_due(now: datetime, turn_s: float = float("inf")) -> None:
    """Works out the options that are missing or out of date, for about `turn_s` at most."""
    with session_lock("options", wait=False) as is_locked, remembering_legs():
        started_s = time.monotonic()
        for batch in _batches(_due(now), now) if is_locked else []:
            _screen_and_save(batch, now)
            if time.monotonic() - started_s > turn_s:
                nudge(TASK)
                return


def take_a_turn(now: datetime) -> None:
    compare_due(now, _TURN_S)


def _due(now: datetime) -> list[_Due]:
    coming = Event.objects.filter(level__gte=Level.WATCH, tca__gt=now, governing__isnull=False)
    related = "satellite__design", "satellite__flock", "governing", "comparison__assessment"
    events = list(coming.select_related(*related).order_by("-governing__pc"))
    if not events:
        return []
    sources, timelines = current_assessments(coming), _timeline_digests(now)
    running = Screening.objects.filter(
        finished_at=None, started_at__range=(now - _LONGEST_SCREENING, now)
    )
    is_screening, found = running.exists(), []
    for event in events:
        assert event.governing is not None
        old: Comparison | None = getattr(event, "comparison", None)
        booked = old.options.get(Choice.NOTHING) if old else None
        worst_pc = max(event.governing.pc, (booked.pc or 0.0) if booked else 0.0)
        presses = is_pressing(event, worst_pc) and not event.closed
        digests = (
            digest_of(timelines[event.satellite_id], timelines[event.other_satellite_id]),
            digest_of(sorted(one.pk for one in sources[event.pk])),
        )
        if old is None or _is_wrong(old, event, digests[0], now):
            found.append(_Due(event, *digests, presses, is_routine=False))
        elif not is_screening and _is_old(old, presses, digests[1], now):
            found.append(_Due(event, *digests, presses, is_routine=True))
    return sorted(found, key=lambda one: (not one.presses, one.is_routine))


def _is_wrong(old: Comparison, event: Event, timeline_sha256: str, now: datetime) -> bool:
    assert event.governing is not None
    return (
        old.timeline_sha256 != timeline_sha256
        or old.screened_at is None
        or is_ahead(old.made_at, now)
        or not old.holds_for(event.governing)
    )


def _is_old(old: Comparison, presses: bool, sources_sha256: str, now: datetime) -> bool:
    if presses:
        deadlines = (one.decide_by for one in old.options.values() if one.decide_by)
        if any(old.made_at <= deadline < now for deadline in deadlines):
            return True
        return old.sources_sha256 != sources_sha256 or now - old.made_at > _FRESH_IF_PRESSING
    return now - old.made_at > _FRESH


def _timeline_digests(now: datetime) -> dict[int | None, list[object]]:
    """Returns by satellite key what limits its manoeuvres: windows, settings and a held orbit."""
    found: dict[int | None, list[object]] = defaultdict(list)
    for key, *window in AttitudeWindow.objects.filter(end__gt=now).values_list(
        "satellite", "start", "end", "mode"
    ):
        found[key].append(window)
    limits = "flock__satellites", "blackouts", "shortest_minutes", "unable"
    for key, blackouts, minutes, unable in Formation.objects.order_by("unable").values_list(
        *limits
    ):
        if blackouts or minutes != Formation().shortest_minutes or unable == key:
            found[key].append([blackouts, minutes, unable == key])
    for solution in awaiting_staff():
        found[solution.satellite_id].append("held")
    found.pop(None, None)
    return found


def _batches(due: list[_Due], now: datetime) -> Iterator[list[tuple[_Due, Compared]]]:
    """The events that press are screened by themselves, so that they do not wait for the rest."""
    batch: list[tuple[_Due, Compared]] = []
    for done, one in enumerate(due, 1):
        is_full = sum(len(compared.courses) for _, compared in batch) >= _BATCH
        # An empty batch lets the caller look at the time.
        if is_full or done % _LONGEST_RUN == 0 or (batch and batch[-1][0].presses != one.presses):
            yield batch
            batch = []
        subject = f"The comparison of the options for {one.event}"
        with Outcome(subject, SoftTimeLimitExceeded) as outcome:
            compared = compare(one.event, now)
        if outcome.problem:
            _save(one, Compared(one.event, {}), now, now, problem=outcome.problem)
            outcome.stop_if_out_of_time()
        elif not compared.courses:
            _save(one, compared, now, now)
        else:
            batch.append((one, compared))
            if not one.is_routine:
                _save(one, compared, now, None)
    if batch:
        yield batch


def _screen_and_save(batch: list[tuple[_Due, Compared]], now: datetime) -> None:
    with Outcome("The screening of the options", SoftTimeLimitExceeded) as outcome:
        warnings = add_conjunctions([compared for _, compared in batch], now)
    if outcome.problem:
        warnings = [f"The options could not be screened. {outcome.problem}"]
    for one, compared in batch:
        _save(one, compared, now, now, warnings)
    outcome.stop_if_out_of_time()


@transaction.atomic
def _save(
    due: _Due,
    compared: Compared,
    now: datetime,
    screened_at: datetime | None,
    warnings: list[str] | None = None,
    problem: str = "",
) -> None:
    fields = {
        "assessment": due.event.governing,
        "made_at": now,
        "timeline_sha256": due.timeline_sha256,
        "sources_sha256": due.sources_sha256,
        "stored_options": [one.stored for one in compared.options.values()],
        "curves": compared.curves,
        "waiting": compared.waiting,
        "screened_at": screened_at,
        "coverage_warnings": warnings or [],
        "problem": problem,
    }
    Comparison.objects.update_or_create(event=due.event, defaults=fields)
