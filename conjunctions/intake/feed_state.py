"""What all feeds share: which are in use, how a turn ends, and telling staff of trouble."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus

from django.db.models import Q
from django.urls import reverse

from conjunctions.models import Feed
from odcore.environment.feed import forget_future_times
from odcore.models import Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.clock import CLOCK_SLACK

logger = logging.getLogger(__name__)

# A task begins no new work after this time, which is a third of its time limit.
TASK_BUDGET_S = 160.0
# A step that has been interrupted this often counts as a failure.
MOST_ATTEMPTS = 2
# A feed that is late, as all are after the site was down, has this long to catch up unreported.
_GRACE = timedelta(minutes=20)
_LONGEST_WAIT = timedelta(hours=8)
# Space-Track asks for no requests near the hour or the half hour.
SPACE_TRACK_MINUTES = frozenset({*range(8, 23), *range(38, 53)})
# Waiting does not end a refusal that has one of these statuses.
DENIED = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND)
# An account may have the right to the catalog and not to CDMs.
_STOPS_PROVIDER = Q(halted=True, is_empty=False) & ~Q(name__endswith=" CDMs")


@dataclass(frozen=True)
class Expected:
    """A feed that the site is set up to fetch."""

    name: str
    kind: str
    # The feed is overdue if it has not succeeded for this long.
    allowance: timedelta
    label: str = ""


def enrol(expected: Sequence[Expected], now: datetime) -> None:
    """Gives each feed in use a row that says when it is overdue, and retires all other rows."""
    _forget_future(now)
    known = Feed.objects.defer("cursor", "tally").in_bulk()
    for one in expected:
        feed = known.get(one.name) or Feed.objects.get_or_create(name=one.name)[0]
        row = Feed.objects.filter(name=one.name)
        if (feed.kind, feed.label) != (one.kind, one.label):
            row.update(kind=one.kind, label=one.label)
        if feed.overdue_at is None or feed.overdue_at > now + one.allowance + CLOCK_SLACK:
            row.update(overdue_at=(feed.succeeded_at or now) + one.allowance)
    unused = Feed.objects.exclude(name__in=[one.name for one in expected])
    # A refusal that stops a whole provider stays on record until staff resume it.
    unused.exclude(problem="").exclude(_STOPS_PROVIDER).update(
        problem="", failing_since=None, halted=False, is_empty=False
    )
    unused.exclude(overdue_at=None).update(overdue_at=None, late_since=None, turn_started_at=None)


def _forget_future(now: datetime) -> None:
    times = ("requested_at", "succeeded_at", "failing_since", "late_since", "turn_started_at")
    any_ahead = Q(*((f"{one}__gt", now + CLOCK_SLACK) for one in times), _connector=Q.OR)
    # A cursor that was made while the clock was ahead could skip messages.
    if Feed.objects.filter(any_ahead).update(cursor="", resting_until=None):
        forget_future_times(Feed.objects.all(), now, *times)


def alert_if_late(now: datetime) -> None:
    """This check needs no help from a feed's task, which may have been killed or never run."""
    for feed in Feed.objects.exclude(overdue_at=None).defer("cursor", "tally"):
        lateness = feed.lateness(now)
        if bool(lateness) != bool(feed.late_since):
            Feed.objects.filter(pk=feed.pk).update(late_since=now if lateness else None)
        # A refusal was reported when it came.
        elif feed.late_since and now - feed.late_since >= _GRACE and not _is_stopped(feed):
            last = f"The last result was: {feed.result}" if feed.result else ""
            text = f"{lateness} {problem_sentence(feed) or last}".strip()
            alert(_outage_key(feed), f"{feed} is late", text, now)


def _is_stopped(feed: Feed) -> bool:
    is_catalog = feed.kind in (Feed.Kind.ELEMENTS, Feed.Kind.SATCAT)
    return feed.halted or (is_catalog and is_provider_halted(feed.name.partition(" ")[0]))


def is_provider_halted(provider: str) -> bool:
    return Feed.objects.filter(_STOPS_PROVIDER, name__startswith=f"{provider} ").exists()


def save(feed: Feed, **values: object) -> None:
    """Writes only these fields, because the minute's check writes others at the same time."""
    for name, value in values.items():
        setattr(feed, name, value)
    feed.save(update_fields=list(values))


def succeed(feed: Feed, expected: Expected, result: str, problem: str, now: datetime) -> None:
    """Ends the turn. `problem` is one that did not stop it."""
    save(
        feed,
        result=result,
        problem=problem,
        succeeded_at=now,
        overdue_at=now + expected.allowance,
        failing_since=None,
        late_since=None,
        turn_started_at=None,
        resting_until=None,
        attempts=0,
    )


def fail(feed: Feed, problem: str, now: datetime, **values: object) -> None:
    logger.warning("%s was not refreshed: %s", feed, problem)
    save(feed, problem=problem, failing_since=feed.failing_since or now, attempts=0, **values)


def rest(feed: Feed, wait_s: float, now: datetime) -> None:
    wait_s = min(wait_s, _LONGEST_WAIT.total_seconds())
    save(feed, resting_until=now + timedelta(seconds=wait_s), attempts=0)


def problem_sentence(feed: Feed) -> str:
    return f"{feed}: {feed.problem.removesuffix('.')}." if feed.problem else ""


def alert_of_failure(feed: Feed, now: datetime) -> None:
    is_repeat = feed.failing_since is not None and feed.failing_since < now
    subject = f"{feed} keeps failing" if is_repeat else f"{feed} failed"
    alert(_outage_key(feed), subject, problem_sentence(feed), now)


def alert_of_halt(feed: Feed, stopped: str, now: datetime) -> None:
    text = f"{problem_sentence(feed)} {stopped} is not asked again until staff resume it."
    alert(f"{feed.name} {now}", f"{stopped} has stopped", text, now)


def alert(key: str, subject: str, text: str, now: datetime) -> None:
    raise_alert(Topic.SITE, key, subject, text, reverse("screening"), now)


def _outage_key(feed: Feed) -> str:
    """A feed that fails is soon late as well, and staff are told only once."""
    return f"{feed.name} since {feed.failing_since or feed.late_since}"
