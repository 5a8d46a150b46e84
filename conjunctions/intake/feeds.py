"""Fetching the outside catalog and CDMs from CelesTrak and Space-Track, within their rules."""

import json
import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from http.cookiejar import CookieJar
from urllib.parse import urlencode

from django.conf import settings
from django.db.models import Q
from django.urls import reverse

from conjunctions.analysis.messages import UnusableError
from conjunctions.assessment.cdms import store_cdm
from conjunctions.models import Feed
from odcore.environment.feed import download_from_celestrak, forget_future_times
from odcore.formats.cdm import read_cdm_json
from odcore.formats.detect import kind_of, read_any
from odcore.formats.records import read_records
from odcore.formats.text import Document, InputError, decode
from odcore.importing import Sender, import_contents
from odcore.models import DataMode, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.locks import session_lock
from odcore.runtime.outbound import OutboundError, RefusedError, fetch, is_allowed
from odcore.runtime.work import Outcome

logger = logging.getLogger(__name__)

CELESTRAK, SPACE_TRACK = "CelesTrak", "Space-Track"
_GP = "basicspacedata/query/class/gp/decay_date/null-val/epoch/%3Enow-30/format/csv"
_SATCAT = "basicspacedata/query/class/satcat/CURRENT/Y/format/csv"
_CDMS = "expandedspacedata/query/class/cdm/TCA/%3Enow/CREATION_DATE/%3E{}/format/json"
# Space-Track asks for no requests near the hour or the half hour.
_ALLOWED_MINUTES = {*range(8, 23), *range(38, 53)}
# A provider that is out of reach is reported once two tries this far apart have failed.
_PATIENCE = timedelta(hours=2)
# Data that has missed this many downloads is stale, so a failure of its feed is reported at once.
_STALE_INTERVALS = 3
_HALTING = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN, HTTPStatus.NOT_FOUND)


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


def sources() -> list[Source]:
    """Space-Track's catalog is the whole one, so CelesTrak's groups are not needed beside it."""
    day, found = timedelta(days=1), []
    if settings.DOVECOTE_SPACE_TRACK_USER:
        found += [
            Source(SPACE_TRACK, "elements", timedelta(hours=1), _GP, "element_sets"),
            Source(SPACE_TRACK, "CDMs", timedelta(hours=8), _CDMS, "cdm"),
            Source(SPACE_TRACK, "SATCAT", day, _SATCAT, "satcat"),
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
    """Makes at most one download. One call a minute stays well inside every rate limit."""
    if DataMode.is_simulated():
        return
    with session_lock("catalog feeds", wait=False) as is_locked:
        forget_future_times(
            Feed.objects.all(), now, "requested_at", "succeeded_at", "failing_since"
        )
        for source in sources() if is_locked else ():
            if _claim(source, now):
                _refresh(source, now)
                return


def resume_feeds() -> None:
    Feed.objects.filter(halted=True).update(halted=False, requested_at=None)


def _base(provider: str) -> str:
    return settings.DOVECOTE_PROVIDER_URLS[provider].rstrip("/") + "/"


def _claim(source: Source, now: datetime) -> bool:
    if not is_allowed(_base(source.provider)):
        return False
    if source.provider == SPACE_TRACK and now.minute not in _ALLOWED_MINUTES:
        return False
    halted = Feed.objects.filter(name__startswith=source.provider, halted=True)
    # An account may have the right to the catalog and not to CDMs.
    if (halted if source.kind == "cdm" else halted.exclude(name__endswith=" CDMs")).exists():
        return False
    Feed.objects.get_or_create(name=source.name)
    due = Q(requested_at=None) | Q(requested_at__lte=now - source.interval)
    # Space-Track renews its SATCAT at 17:00.
    if source.provider == SPACE_TRACK and source.kind == "satcat" and now.hour < 17:
        due = Q(requested_at=None)
    return bool(Feed.objects.filter(due, name=source.name).update(requested_at=now))


def _refresh(source: Source, now: datetime) -> None:
    feed, is_unreachable = Feed.objects.get(name=source.name), False
    with Outcome(source.name, OutboundError, InputError) as outcome:
        try:
            feed.result, feed.problem = _store(source, _download(source, feed, now), now)
        except OutboundError as error:
            is_unreachable = True
            # Space-Track answers 500 or 429 to a client that asks too often. Waiting is enough.
            feed.halted = isinstance(error, RefusedError) and (
                source.provider == CELESTRAK or error.status in _HALTING
            )
            raise
        feed.succeeded_at, feed.failing_since = now, None
    if outcome.problem:
        feed.problem, feed.failing_since = outcome.problem, feed.failing_since or now
        logger.warning("%s was not refreshed: %s", source.name, outcome.problem)
    feed.save()
    text, path = f"{feed} {feed.problem}.", reverse("screening")
    if feed.halted:
        stopped = source.name if source.kind == "cdm" else source.provider
        text += f" {stopped} is not asked again until staff resume it."
        raise_alert(Topic.SITE, f"{feed} {now}", f"{stopped} has stopped", text, path, now)
    elif feed.failing_since and not (is_unreachable and _may_wait(source, feed, now)):
        key = f"{feed} since {feed.failing_since}"
        subject = f"{feed} keeps failing" if feed.failing_since < now else f"{feed} failed"
        raise_alert(Topic.SITE, key, subject, text, path, now)
    elif feed.problem and not feed.failing_since:
        key = f"{feed} unusable {now:%Y-%m-%d}"
        raise_alert(Topic.SITE, key, "A CDM could not be used", text, path, now)


def _may_wait(source: Source, feed: Feed, now: datetime) -> bool:
    """Returns whether a lost connection may still be a short and harmless outage."""
    is_stale = feed.succeeded_at and now - feed.succeeded_at > _STALE_INTERVALS * source.interval
    return not is_stale and now - (feed.failing_since or now) < _PATIENCE


def _download(source: Source, feed: Feed, now: datetime) -> bytes:
    base = _base(source.provider)
    if source.provider == CELESTRAK:
        return download_from_celestrak(base + source.path)
    cookies = CookieJar()
    login = {
        "identity": settings.DOVECOTE_SPACE_TRACK_USER,
        "password": settings.DOVECOTE_SPACE_TRACK_PASSWORD,
    }
    if b"Failed" in fetch(base + "ajaxauth/login", urlencode(login).encode(), cookies=cookies)[1]:
        raise RefusedError(HTTPStatus.UNAUTHORIZED)
    # The queries overlap by a day, because a message can be listed hours after it was made.
    since = (feed.succeeded_at or now - timedelta(days=7)) - timedelta(days=1)
    return fetch(base + source.path.format(f"{since:%Y-%m-%d}"), cookies=cookies)[1]


def _store(source: Source, body: bytes, now: datetime) -> tuple[str, str]:
    """Returns a summary of the result, and any problem that did not stop the import."""
    if source.kind == "cdm" and body.strip() == b"[]":
        return "No new messages", ""
    if source.provider == CELESTRAK and len(body) < 1000 and b"not updated" in body:
        return "Not updated since the last download", ""
    document = decode(source.name, body)
    if source.kind == "cdm":
        return _store_cdms(document, now)
    contents = read_any(document, is_catalog=True)
    if kind_of(contents) != source.kind:
        raise document.error(None, f"expected {source.what}, found {kind_of(contents)}")
    [report] = import_contents([(document, contents)], Sender(source.provider, tles="catalog"), now)
    return " ".join([f"{report.summary}.", *report.notes[:2]]), ""


def _store_cdms(document: Document, now: datetime) -> tuple[str, str]:
    """Stores the messages one at a time, so that a bad message does not block the others."""
    added, problems = 0, []
    records = read_records(document, "CDMs")
    for record in sorted(records, key=lambda one: one.get("CREATION_DATE", ""), reverse=True):
        name = record.get("MESSAGE_ID", "A message")
        with Outcome(name, InputError, UnusableError) as outcome:
            [message] = read_cdm_json(Document(name, json.dumps(record))).messages
            added += store_cdm(message, SPACE_TRACK, now)
        if outcome.problem:
            problems.append(outcome.problem)
    if problems and not any("TCA" in record for record in records):
        raise document.error(None, f"expected CDMs, found {json.dumps(records[0])[:200]}")
    return (
        f"{added} new messages",
        f"{len(problems)} could not be used. {problems[0]}" if problems else "",
    )
