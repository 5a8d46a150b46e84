"""Fetching Starlink's public ephemerides for its satellites that come near ours, on a budget."""

import math
import time
from datetime import datetime, timedelta
from http import HTTPStatus
from urllib.parse import quote

from django.conf import settings
from django.db import transaction

from conjunctions.catalog.outside_orbits import FRESH_FROM_STARLINK, STARLINK_SENDER
from conjunctions.intake import feed_state
from conjunctions.intake.feed_state import Expected
from conjunctions.intake.starlink_files import store_file
from conjunctions.intake.starlink_needs import FILE_SPAN, Need, held_numbers, needs_at
from conjunctions.models import Feed, OutsideEphemeris, StarlinkRequest
from odcore.formats.starlink_manifest import ListedFile, read_manifest
from odcore.formats.text import Document, InputError, decode
from odcore.importing.report import Report
from odcore.models import DataMode, Import
from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.digests import digest_of
from odcore.runtime.locks import session_lock
from odcore.runtime.outbound import BusyError, OutboundError, RefusedError, fetch, is_allowed
from odcore.runtime.work import INTERRUPTED, Outcome, nudge

NAME, _MANIFEST = "Starlink ephemerides", "MANIFEST.txt"
_TASK = "conjunctions.tasks.fetch_starlink_ephemerides"
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
# The manifest takes at most this share of the budget, and the next share is kept for events that
# have reached the Watch level.
_MANIFEST_SHARE, _RESERVED_SHARE = 0.1, 0.25
# Starlink renews each file about this many times a day.
_FILES_A_DAY = 3
_MISSING = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
_MOST_FAILURES, _BUSY_S = 3, 600.0
_KEEP_REQUESTS = timedelta(days=14)


def expected_feed() -> Expected | None:
    is_on = settings.DOVECOTE_STARLINK_REQUESTS_A_DAY and not DataMode.is_simulated()
    if not is_on or not is_allowed(settings.DOVECOTE_STARLINK_EPHEMERIS_URL):
        return None
    return Expected(NAME, Feed.Kind.EPHEMERIDES, 3 * _interval())


def dispatch(now: datetime) -> None:
    if expected_feed() and _is_due(Feed.objects.filter(name=NAME).first() or Feed(), now):
        nudge(_TASK)


def fetch_ephemerides(now: datetime) -> None:
    """Begins a turn if one is due, or goes on with one. The cursor lists the files still wanted."""
    if (expected := expected_feed()) is None:
        return
    is_cut_short, stop_s = False, time.monotonic() + feed_state.TASK_BUDGET_S
    with session_lock(NAME, wait=False) as is_locked:
        feed = Feed.objects.get_or_create(name=NAME)[0]
        if not is_locked or not _is_due(feed, now):
            return
        with Outcome(NAME, OutboundError, InputError) as outcome:
            try:
                is_cut_short = _work(feed, expected, now, stop_s)
            except BusyError as error:
                feed_state.rest(feed, error.wait_s, now)
        if outcome.problem:
            # The TLEs still serve, so staff are told only if the feed becomes overdue.
            feed_state.fail(feed, outcome.problem, now, turn_started_at=None, cursor="")
        if not is_cut_short:
            _announce()
    if is_cut_short:
        nudge(_TASK)


def _interval() -> timedelta:
    manifests_a_day = _MANIFEST_SHARE * settings.DOVECOTE_STARLINK_REQUESTS_A_DAY
    return min(max(_DAY / manifests_a_day, _HOUR), _DAY)


def _is_due(feed: Feed, now: datetime) -> bool:
    if feed.resting_until and now < feed.resting_until:
        return False
    is_time = feed.requested_at is None or feed.requested_at <= now - _interval()
    return is_time or feed.turn_started_at is not None


def _requests_left(now: datetime) -> int:
    return settings.DOVECOTE_STARLINK_REQUESTS_A_DAY - StarlinkRequest.count_in_day(now)


def _work(feed: Feed, expected: Expected, now: datetime, stop_s: float) -> bool:
    """Returns whether the turn must go on in another task."""
    if feed.turn_started_at is None or not feed.tally.get("is_planned"):
        began, attempts = feed.turn_started_at or now, feed.attempts + 1
        feed_state.save(feed, requested_at=now, turn_started_at=began, tally={}, attempts=attempts)
        # A manifest that kills its worker would otherwise use up the budget, a request a minute.
        if attempts > feed_state.MOST_ATTEMPTS:
            raise OutboundError(INTERRUPTED)
        _tidy(now)
        needs = needs_at(now)
        names, remark = _plan(needs, now)
        tally = {
            "is_planned": True,
            "near": len(needs),
            "stored": 0,
            "failures": 0,
            "remark": remark,
        }
        feed_state.save(feed, cursor="\n".join(names), tally=tally | {"problems": []})
    while feed.cursor and _requests_left(now) > 0:
        name, _, rest = feed.cursor.partition("\n")
        # The cursor moves first, so that a file which kills the worker does not stop the others.
        feed_state.save(feed, cursor=rest)
        [listed] = read_manifest(Document(_MANIFEST, name), now).values()
        try:
            _take(feed, listed, now)
        except BusyError:
            feed_state.save(feed, cursor=f"{name}\n{rest}".strip())
            raise
        if feed.cursor and time.monotonic() > stop_s:
            return True
    tally, problems = feed.tally, feed.tally["problems"]
    result = f"Satellites that come near: {tally['near']:,}. New files: {tally['stored']:,}."
    problem = f"{len(problems):,} could not be used. {problems[0]}" if problems else ""
    feed_state.succeed(feed, expected, f"{result} {tally['remark']}".strip(), problem, now)
    if problem:
        key, subject = f"{NAME} unusable {now:%Y-%m-%d}", "A file of Starlink's could not be used"
        feed_state.alert(key, subject, feed_state.problem_sentence(feed), now)
    return False


def _plan(needs: list[Need], now: datetime) -> tuple[list[str], str]:
    """Returns the names of the files to fetch, and a sentence if the budget leaves any out."""
    if not needs:
        return [], ""
    # The manifest is of no use unless a file can follow it.
    if _requests_left(now) < 2:
        return [], "The day's requests are used up."
    body = _download(StarlinkRequest(at=now, file_name=_MANIFEST))
    listed = read_manifest(decode(_MANIFEST, body), now)
    if all(one.start < now - FRESH_FROM_STARLINK for one in listed.values()):
        raise InputError(_MANIFEST, None, "lists no file that is new enough to replace a TLE")
    settled = set(
        StarlinkRequest.objects.filter(is_settled=True).values_list("file_name", flat=True)
    )
    wanted = [
        (need, file.file_name)
        for need in needs
        if (file := listed.get(need.number)) and file.file_name not in settled
        if need.is_held or need.tca < file.start + FILE_SPAN
    ]
    names = _within_budget(wanted, now)
    waiting = len(wanted) - len(names)
    return names, f"Files left out to keep within the budget: {waiting:,}." if waiting else ""


def _within_budget(wanted: list[tuple[Need, str]], now: datetime) -> list[str]:
    """Low events get an even share in each turn, and no more objects than can be kept current."""
    budget, left = settings.DOVECOTE_STARLINK_REQUESTS_A_DAY, _requests_left(now)
    reserved = int(_RESERVED_SHARE * budget)
    urgent = [name for need, name in wanted if need.level][:left]
    room = math.ceil((budget - reserved) / _FILES_A_DAY) - len(held_numbers(now))
    others = [name for need, name in wanted if not need.level and need.is_held]
    others += [name for need, name in wanted if not (need.level or need.is_held)][: max(room, 0)]
    share = min(math.ceil(budget * (_interval() / _DAY)), left - len(urgent) - reserved)
    return urgent + others[: max(share, 0)]


def _take(feed: Feed, listed: ListedFile, now: datetime) -> None:
    """Raises OutboundError only if the server is busy, or has failed for several files."""
    request, tally = StarlinkRequest(at=now, file_name=listed.file_name), dict(feed.tally)
    try:
        body = _download(request)
    except BusyError:
        raise
    except OutboundError as error:
        tally["failures"] += not request.is_settled
        if tally["failures"] >= _MOST_FAILURES:
            raise
        problem = f"{listed.file_name}: {error}"
    else:
        with Outcome(listed.file_name, InputError) as outcome, transaction.atomic():
            request.is_news = store_file(decode(listed.file_name, body), listed, now)
            request.save()
            tally["stored"] += request.is_news
        problem = outcome.problem
    tally["problems"] = [*tally["problems"], problem] if problem else tally["problems"]
    feed_state.save(feed, tally=tally)


def _download(request: StarlinkRequest) -> bytes:
    """The request is counted first, so that the budget holds even if the worker is killed."""
    request.save()
    base = settings.DOVECOTE_STARLINK_EPHEMERIS_URL.rstrip("/")
    try:
        body = fetch(f"{base}/{quote(request.file_name)}")[1]
        request.is_settled = True
    except RefusedError as error:
        if error.status == HTTPStatus.TOO_MANY_REQUESTS:
            raise BusyError(_BUSY_S) from None
        request.is_settled = error.status in _MISSING
        raise
    finally:
        request.save()
    return body


@transaction.atomic
def _announce() -> None:
    """Each import has the waiting plans screened again, so a whole turn makes only one."""
    news = StarlinkRequest.objects.filter(is_news=True)
    if names := list(news.values_list("file_name", flat=True)):
        report = Report(NAME, "outside_ephemeris", added=len(names))
        Import.objects.create(
            name=NAME,
            kind=report.kind,
            sha256=digest_of(*names),
            summary=report.summary,
            sender=STARLINK_SENDER,
        )
        news.update(is_news=False)


def _tidy(now: datetime) -> None:
    requests = StarlinkRequest.objects.all()
    requests.filter(at__lt=now - _KEEP_REQUESTS).delete()
    # Requests that were made while the clock was ahead would use up the budget until that date.
    requests.filter(at__gt=now + CLOCK_SLACK).update(at=now)
    # Each ephemeris takes over a megabyte.
    OutsideEphemeris.objects.filter(sender=STARLINK_SENDER, stop__lt=now - _DAY).delete()
