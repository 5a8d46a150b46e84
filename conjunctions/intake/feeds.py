"""Fetching the outside catalog within its providers' rules, and starting every other feed."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from urllib.parse import urlencode

from django.conf import settings
from django.db.models import Q, Value
from django.db.models.functions import Coalesce

from conjunctions.intake import cdm_feeds, feed_state, starlink
from conjunctions.intake.cdm_accounts import SPACE_TRACK, accounts, space_track
from conjunctions.intake.feed_state import Expected
from conjunctions.models import Feed
from odcore.environment.feed import NOT_UPDATED, download_from_celestrak, is_not_updated
from odcore.formats.detect import kind_of, read_any
from odcore.formats.text import InputError, decode
from odcore.importing import Sender, import_contents
from odcore.models import DataMode
from odcore.runtime.locks import session_lock
from odcore.runtime.outbound import OutboundError, RefusedError, is_allowed
from odcore.runtime.work import Outcome

logger = logging.getLogger(__name__)

CELESTRAK = "CelesTrak"
# A provider that is out of reach is reported once two tries this far apart have failed.
_PATIENCE = timedelta(hours=2)
# Data that has missed this many downloads is stale, so a failure of its feed is reported at once.
_STALE_INTERVALS = 3
# These words are in CelesTrak's notice for an empty group.
_EMPTY = "no gp data found"
_LONGEST_NOTICE = 1000


@dataclass(frozen=True)
class Source:
    provider: str
    what: str
    interval: timedelta
    path: str
    kind: str

    @property
    def name(self) -> str:
        return f"{self.provider} {self.what}"

    @property
    def expected(self) -> Expected:
        return Expected(self.name, self.kind, _STALE_INTERVALS * self.interval)


class _NotUpdatedError(Exception):
    """CelesTrak has given these data to our address already. The text is its own."""


def sources() -> list[Source]:
    """Space-Track's catalog is the whole one, so CelesTrak's groups are not needed beside it."""
    day, found = timedelta(days=1), []
    if settings.DOVECOTE_SPACE_TRACK_USER:
        found += [
            Source(SPACE_TRACK, "elements", timedelta(hours=1), "", "element_sets"),
            Source(SPACE_TRACK, "SATCAT", day, "", "satcat"),
        ]
    groups = settings.DOVECOTE_CELESTRAK_GROUPS
    for group in groups if not found else ():
        path = "NORAD/elements/gp.php?" + urlencode({"GROUP": group, "FORMAT": "csv"})
        found.append(Source(CELESTRAK, group, timedelta(hours=6), path, "element_sets"))
    # Only CelesTrak's SATCAT says which satellites are active.
    if groups:
        found.append(Source(CELESTRAK, "SATCAT", day, "pub/satcat.csv", "satcat"))
    return found


def refresh_feeds(now: datetime) -> None:
    """Starts the tasks that are due, and then makes at most one download of a catalog.

    One call a minute stays well inside every rate limit.
    """
    in_use = _expected_feeds()
    feed_state.enrol(in_use, now)
    feed_state.alert_if_late(now)
    cdm_feeds.dispatch(accounts(), now)
    starlink.dispatch(now)
    with session_lock("catalog feeds", wait=False) as is_locked:
        for source in _reachable_sources() if is_locked else ():
            if _claim(source, now):
                _refresh(source, now)
                return


def resume_feeds() -> None:
    values = {"halted": False, "is_empty": False, "requested_at": None, "resting_until": None}
    Feed.objects.filter(halted=True).update(**values)


def shown_feeds() -> list[Feed]:
    """Returns the feeds in use, and any other whose refusal still stops its provider."""
    known = Feed.objects.defer("cursor", "tally").in_bulk()
    feeds = [
        known.pop(one.name, Feed(one.name, label=one.label, kind=one.kind))
        for one in _expected_feeds()
    ]
    return feeds + [one for one in known.values() if one.halted]


def _expected_feeds() -> list[Expected]:
    found = [one.expected for one in accounts()] + [one.expected for one in _reachable_sources()]
    return found + list(filter(None, [starlink.expected_feed()]))


def _reachable_sources() -> list[Source]:
    if DataMode.is_simulated():
        return []
    return [one for one in sources() if is_allowed(_base(one.provider))]


def _base(provider: str) -> str:
    return settings.DOVECOTE_PROVIDER_URLS[provider].rstrip("/") + "/"


def _claim(source: Source, now: datetime) -> bool:
    if source.provider == SPACE_TRACK and now.minute not in feed_state.SPACE_TRACK_MINUTES:
        return False
    if feed_state.is_provider_halted(source.provider):
        return False
    due = Q(requested_at=None) | Q(requested_at__lte=now - source.interval)
    # Space-Track renews its SATCAT at 17:00.
    if source.provider == SPACE_TRACK and source.kind == "satcat" and now.hour < 17:
        due = Q(requested_at=None)
    row = Feed.objects.filter(due, name=source.name, halted=False)
    started = Coalesce("turn_started_at", Value(now))
    return bool(row.update(requested_at=now, turn_started_at=started))


def _refresh(source: Source, now: datetime) -> None:
    feed = Feed.objects.get(name=source.name)
    failure: OutboundError | None = None
    with Outcome(source.name, OutboundError, InputError) as outcome:
        try:
            feed_state.succeed(feed, source.expected, _fetch_and_store(source, now), "", now)
        except _NotUpdatedError as notice:
            # This is no success, because another program at our address may have had the data.
            result = f'Nothing was downloaded. CelesTrak says: "{notice}"'
            feed_state.save(
                feed, result=result, problem="", failing_since=None, turn_started_at=None
            )
        except OutboundError as error:
            failure = error
            raise
    if not outcome.problem:
        return
    halts = is_empty = False
    if isinstance(failure, RefusedError):
        # Space-Track answers 500 or 429 to a client that asks too often. Waiting is enough.
        halts = source.provider == CELESTRAK or failure.status in feed_state.DENIED
        is_empty = _is_empty_group(source, failure)
    feed_state.fail(
        feed, outcome.problem, now, halted=halts, is_empty=is_empty, turn_started_at=None
    )
    if halts:
        feed_state.alert_of_halt(feed, source.name if is_empty else source.provider, now)
    elif not (failure and _may_wait(source, feed, now)):
        feed_state.alert_of_failure(feed, now)


def _is_empty_group(source: Source, error: RefusedError) -> bool:
    is_group = source.provider == CELESTRAK and source.kind == "element_sets"
    return is_group and error.status == HTTPStatus.NOT_FOUND and _EMPTY in error.words.lower()


def _may_wait(source: Source, feed: Feed, now: datetime) -> bool:
    """Returns whether a lost connection may still be a short and harmless outage."""
    is_stale = feed.succeeded_at and now - feed.succeeded_at > source.expected.allowance
    return not is_stale and now - (feed.failing_since or now) < _PATIENCE


def _fetch_and_store(source: Source, now: datetime) -> str:
    """Returns a summary of the result."""
    if source.provider == SPACE_TRACK:
        with space_track() as client:
            body = client.satcat_csv() if source.kind == "satcat" else client.elements_csv()
        return _store(source, body, now)
    try:
        body = download_from_celestrak(_base(CELESTRAK) + source.path)
    except RefusedError as error:
        if is_not_updated(error):
            raise _NotUpdatedError(error.words) from None
        raise
    # CelesTrak has also sent this notice with the status 200.
    if len(body) < _LONGEST_NOTICE and NOT_UPDATED.encode() in body:
        raise _NotUpdatedError(" ".join(decode(source.name, body).text.split()))
    return _store(source, body, now)


def _store(source: Source, body: bytes, now: datetime) -> str:
    document = decode(source.name, body)
    contents = read_any(document, is_catalog=True)
    if kind_of(contents) != source.kind:
        raise document.error(None, f"expected {source.what}, found {kind_of(contents)}")
    [report] = import_contents([(document, contents)], Sender(source.provider, tles="catalog"), now)
    return " ".join([f"{report.summary}.", *report.notes[:2]])
