"""Fetching each service's CDMs in pages, in turns that any worker can take up again."""

import time
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime, timedelta

from django.db import transaction

from conjunctions.assessment.events import release_alerts
from conjunctions.intake import feed_state
from conjunctions.intake.cdm_accounts import (
    SPACE_TRACK,
    Account,
    Method,
    accounts,
    digest_of_settings,
)
from conjunctions.intake.cdm_pages import StoringError, Tally, read_fetched, store_arrivals
from conjunctions.models import Feed
from ephemerides.models import SentOrbit
from odcore.runtime.locks import session_lock
from odcore.runtime.outbound import BusyError, OutboundError, RefusedError
from odcore.runtime.work import INTERRUPTED, Outcome, nudge
from odcore.services.exchange import CdmPage

_TASK = "conjunctions.tasks.fetch_cdms"
# One transaction stores this many messages. It holds up the filing of a screening meanwhile.
_AT_ONCE = 500
_CANDIDATE_IS_AWAITED = timedelta(hours=2)
_LONGEST_RETRY = timedelta(hours=1)
# A message that could not be used stays on the pages for this long, whatever later turns bring.
_PROBLEM_SHOWN = timedelta(days=1)


def dispatch(found: Sequence[Account], now: datetime) -> None:
    """Each account has a task of its own, so that a slow service holds up no other."""
    feeds = Feed.objects.filter(kind=Feed.Kind.CDMS).defer("cursor").in_bulk()
    for account in found:
        feed = feeds.pop(account.expected.name, None) or Feed()
        if _is_due(feed, account, now) or Tally(**feed.tally).held:
            nudge(_TASK, account.key)
    # A feed may have been turned off after its worker was killed.
    for feed in (one for one in feeds.values() if Tally(**one.tally).held):
        with session_lock(feed.name, wait=False) as is_locked:
            if is_locked:
                _release_alerts(feed, now)


def fetch_cdms(key: int, now: datetime) -> None:
    """Begins the account's turn if one is due, or goes on with it. `key` is the subscription's."""
    if (account := next((one for one in accounts() if one.key == key), None)) is None:
        return
    expected = account.expected
    with session_lock(expected.name, wait=False) as is_locked:
        if not is_locked:
            return
        values = {"kind": expected.kind, "label": expected.label}
        feed = Feed.objects.get_or_create(name=expected.name, defaults=values)[0]
        # A worker that was killed may have left alerts behind.
        _release_alerts(feed, now)
        try:
            goes_on = _is_due(feed, account, now) and _work(feed, account, now)
        finally:
            _release_alerts(feed, now)
    if goes_on:
        nudge(_TASK, key)


def _is_due(feed: Feed, account: Account, now: datetime) -> bool:
    if account.method == Method.SPACE_TRACK:
        is_under_way = feed.turn_started_at and not feed.failing_since
        if now.minute not in feed_state.SPACE_TRACK_MINUTES and not is_under_way:
            return False
        if account.digest == digest_of_settings() and feed_state.is_provider_halted(SPACE_TRACK):
            return False
    if feed.account not in ("", account.digest):
        return True
    if feed.halted or (feed.resting_until and now < feed.resting_until):
        return False
    if feed.turn_started_at or feed.requested_at is None:
        return True
    waited, pace = now - feed.requested_at, account.pace
    if waited >= pace.interval:
        return True
    sent = SentOrbit.objects.filter(
        subscription=account.key, is_accepted=True, sent_at__gt=now - _CANDIDATE_IS_AWAITED
    )
    return waited >= pace.after_candidate and sent.exclude(candidate_for="").exists()


def _work(feed: Feed, account: Account, now: datetime) -> bool:
    """Returns whether another task should go on at once."""
    _begin(feed, account, now)
    if feed.attempts > feed_state.MOST_ATTEMPTS:
        _fail(feed, account, INTERRUPTED, None, now)
        return False
    failure: Exception | None = None
    with Outcome(str(feed), OutboundError, StoringError) as outcome:
        try:
            return _read_pages(feed, account, now)
        except BusyError as error:
            feed_state.rest(feed, error.wait_s, now)
        except OutboundError as error:
            failure = error
            raise
    if outcome.problem:
        feed.refresh_from_db()
        _fail(feed, account, outcome.problem, failure, now)
    return False


def _begin(feed: Feed, account: Account, now: datetime) -> None:
    if feed.account not in ("", account.digest):
        unknown = dict.fromkeys(("succeeded_at", "failing_since", "turn_started_at"))
        blank = dict.fromkeys(("cursor", "result", "problem"), "")
        feed_state.save(feed, halted=False, attempts=0, tally={}, **unknown, **blank)
    if feed.turn_started_at is None:
        tally = Tally(**feed.tally).for_next_turn()
        feed_state.save(feed, turn_started_at=now, tally=asdict(tally), attempts=0)
    feed_state.save(feed, account=account.digest, requested_at=now, attempts=feed.attempts + 1)


def _read_pages(feed: Feed, account: Account, now: datetime) -> bool:
    stop_s = time.monotonic() + feed_state.TASK_BUDGET_S
    with account.client() as client:
        for _ in range(account.pace.pages_in_a_row):
            page = client.cdm_page(feed.cursor, now)
            if page.cursor == feed.cursor and not page.is_last:
                raise OutboundError("The service gives the same page again and again.")
            if not _store_page(feed, account, page, now, stop_s):
                return True
            if page.is_last:
                _finish(feed, account, now)
                return False
            if time.monotonic() > stop_s:
                return True
    feed_state.rest(feed, account.pace.pause.total_seconds(), now)
    return False


def _store_page(feed: Feed, account: Account, page: CdmPage, now: datetime, stop_s: float) -> bool:
    """Returns False if time ran out. The next task then passes over what was stored."""
    tally = Tally(**feed.tally)
    arrivals, problems = read_fetched(page.cdms)
    for at in range(0, len(arrivals), _AT_ONCE):
        before = tally.stored
        with transaction.atomic():
            problems += store_arrivals(arrivals[at : at + _AT_ONCE], account.title, tally, now)
            is_further = tally.stored > before
            feed_state.save(feed, tally=asdict(tally), attempts=1 if is_further else feed.attempts)
        if is_further and at + _AT_ONCE < len(arrivals) and time.monotonic() > stop_s:
            feed_state.save(feed, attempts=0)
            return False
    tally.count_unusable(problems, now)
    with transaction.atomic():
        feed_state.save(feed, cursor=page.cursor, tally=asdict(tally), attempts=0)
        if problems:
            key, subject = f"{feed.name} unusable {now:%Y-%m-%d}", "A CDM could not be used"
            feed_state.alert(key, subject, f"{feed}: {tally.problem.removesuffix('.')}.", now)
    return True


def _finish(feed: Feed, account: Account, now: datetime) -> None:
    tally = Tally(**feed.tally)
    problem = tally.problem_after(now - _PROBLEM_SHOWN)
    feed_state.succeed(feed, account.expected, tally.result, problem, now)


def _fail(
    feed: Feed, account: Account, problem: str, failure: Exception | None, now: datetime
) -> None:
    """The turn stays open, so a service that is merely out of reach is reported as late."""
    is_denied = isinstance(failure, RefusedError) and failure.status in feed_state.DENIED
    # Space-Track suspends an account that keeps asking for what it was refused.
    halts = is_denied and account.method == Method.SPACE_TRACK
    wait = min(max(now - (feed.failing_since or now), account.pace.retry), _LONGEST_RETRY)
    feed_state.fail(feed, problem, now, halted=halts, resting_until=now + wait)
    if halts:
        feed_state.alert_of_halt(feed, str(feed), now)
    elif is_denied or failure is None:
        feed_state.alert_of_failure(feed, now)


def _release_alerts(feed: Feed, now: datetime) -> None:
    with transaction.atomic():
        feed.refresh_from_db(fields=["tally"])
        if held := feed.tally.get("held"):
            release_alerts(held, now)
            feed_state.save(feed, tally=feed.tally | {"held": {}})
