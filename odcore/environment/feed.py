"""Fetching space weather and Earth orientation from CelesTrak, GFZ and NOAA."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any

from celery.exceptions import SoftTimeLimitExceeded
from django.conf import settings
from django.db.models import Q, QuerySet
from django.urls import reverse

from odcore.astro.environment import ORIENTATION_STALE_DAYS, WEATHER_STALE_DAYS
from odcore.astro.space_weather import SpaceWeather
from odcore.astro.timescales import datetime_from_tt
from odcore.environment.issues import keep_table
from odcore.environment.store import current_environment, store_bulletin, store_table
from odcore.formats.bulletins import read_bulletin
from odcore.formats.daily_pack import Daily
from odcore.formats.earth_orientation import read_earth_orientation
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import Document, InputError, decode
from odcore.models import EnvironmentTable, Topic
from odcore.runtime.alerts import raise_alert
from odcore.runtime.clock import CLOCK_SLACK
from odcore.runtime.outbound import OutboundError, RefusedError, fetch
from odcore.runtime.work import Outcome

logger = logging.getLogger(__name__)

Kind = EnvironmentTable.Kind
# These words are in CelesTrak's notice for data that our address has had already.
NOT_UPDATED = "not updated"


@dataclass(frozen=True)
class _TableFeed:
    """A file of CelesTrak's, whose rules halt the feed after a refusal."""

    read: Callable[[Document], Daily]
    interval: timedelta

    def take(self, kind: Kind, url: str, now: datetime) -> None:
        table = self.read(decode(url, download_from_celestrak(url)))
        store_table(table)
        if isinstance(table, SpaceWeather):
            keep_table(table, now)


@dataclass(frozen=True)
class _BulletinFeed:
    """A file of GFZ's or NOAA's, which is asked for again after a refusal."""

    interval: timedelta
    # A provider whose newest issue is older than this has stopped, even though it answers.
    oldest: timedelta

    def take(self, kind: Kind, url: str, now: datetime) -> None:
        document = decode(url, fetch(url)[1])
        bulletin = read_bulletin(document)
        if bulletin.product != kind.value:
            raise document.error(None, f"is {Kind(bulletin.product).label}, not {kind.label}")
        store_bulletin(bulletin, document, now)
        if (issued := datetime_from_tt(bulletin.issued_tt_s)) < now - self.oldest:
            raise document.error(None, f"has not been updated since {issued:%Y-%m-%dT%H:%M}Z")


_FEEDS: dict[Kind, _TableFeed | _BulletinFeed] = {
    Kind.SPACE_WEATHER: _TableFeed(read_space_weather, timedelta(hours=3)),
    Kind.EARTH_ORIENTATION: _TableFeed(read_earth_orientation, timedelta(hours=12)),
    Kind.GFZ_NOWCAST: _BulletinFeed(timedelta(minutes=15), timedelta(hours=12)),
    Kind.NOAA_KP: _BulletinFeed(timedelta(minutes=15), timedelta(hours=12)),
    Kind.NOAA_45_DAY: _BulletinFeed(timedelta(hours=1), timedelta(days=3)),
}


def refresh_environment(now: datetime) -> None:
    """Ask for each file that is due. A failure leaves the stored data as it was."""
    if settings.DOVECOTE_OFFLINE:
        return
    for kind in fetched_kinds():
        EnvironmentTable.objects.get_or_create(kind=kind)
        row = EnvironmentTable.objects.filter(kind=kind)
        forget_future_times(row, now, "requested_at", "failing_since")
        due = Q(requested_at=None) | Q(requested_at__lte=now - _FEEDS[kind].interval)
        # The request is claimed by a conditional update, so that two workers never both ask.
        if row.filter(due, halted=False).update(requested_at=now):
            _refresh(kind, now)


def fetched_kinds() -> list[Kind]:
    """Returns the products whose feeds the settings have not turned off."""
    return [kind for kind in _FEEDS if settings.DOVECOTE_ENVIRONMENT_URLS.get(kind, "off") != "off"]


def forget_future_times(rows: QuerySet[Any], now: datetime, *fields: str) -> None:
    """Clear times that were written while the clock was ahead, since they would delay a feed."""
    for field in fields:
        rows.filter(**{f"{field}__gt": now + CLOCK_SLACK}).update(**{field: None})


def _refresh(kind: Kind, now: datetime) -> None:
    url, row = settings.DOVECOTE_ENVIRONMENT_URLS[kind], EnvironmentTable.objects.filter(kind=kind)
    failure: Exception | None = None
    with Outcome(kind.label, OutboundError, InputError, SoftTimeLimitExceeded) as outcome:
        try:
            _FEEDS[kind].take(kind, url, now)
        except (OutboundError, InputError) as error:
            failure = error
            raise
    if outcome.problem:
        _note_failure(kind, f"{url}: {outcome.problem}", failure, now)
    else:
        row.update(problem="", failing_since=None)
    outcome.stop_if_out_of_time()


def _note_failure(kind: Kind, problem: str, failure: Exception | None, now: datetime) -> None:
    url, row = settings.DOVECOTE_ENVIRONMENT_URLS[kind], EnvironmentTable.objects.filter(kind=kind)
    # "Not updated" is treated as a lost connection is. It alerts if it is repeated, because
    # another program at our address may be taking every download.
    is_refusal = isinstance(failure, RefusedError) and not is_not_updated(failure)
    halts = is_refusal and isinstance(_FEEDS[kind], _TableFeed)
    if failure and (halts or isinstance(failure, InputError)):
        problem = feed_problem(url, failure)
    logger.warning("%s was not refreshed. %s", kind.label, problem)
    earlier = row.values_list("failing_since", flat=True).get()
    row.update(problem=problem, halted=halts, failing_since=earlier or now)
    if halts:
        key, subject = f"{kind} {now}", f"{kind.label} is no longer fetched"
    elif isinstance(failure, OutboundError) and not earlier and _is_fresh(kind, now):
        # A single lost connection needs no alert while the data is fresh.
        return
    else:
        key, subject = f"{kind} since {earlier or now}", f"{kind.label} could not be refreshed"
    raise_alert(Topic.SITE, key, subject, problem, reverse("staff"), now)


def _is_fresh(kind: Kind, now: datetime) -> bool:
    environment = current_environment()
    observed, stale_days = environment.weather.last_observed_date, WEATHER_STALE_DAYS
    if kind == Kind.EARTH_ORIENTATION:
        observed, stale_days = environment.orientation.last_observed_date, ORIENTATION_STALE_DAYS
    return observed is not None and (now.date() - observed).days <= stale_days


def resume_feeds() -> None:
    EnvironmentTable.objects.filter(halted=True).update(halted=False, requested_at=None)


def download_from_celestrak(url: str) -> bytes:
    """After any answer but 200, even a redirect, CelesTrak asks us to stop and tell a person.

    The RefusedError has CelesTrak's own words.
    """
    status, body = fetch(url)
    if status != HTTPStatus.OK:
        raise RefusedError(status)
    return body


def is_not_updated(error: RefusedError) -> bool:
    """Returns whether CelesTrak says that this address already has the newest data."""
    return error.status == HTTPStatus.FORBIDDEN and NOT_UPDATED in error.words.lower()


def feed_problem(url: str, error: Exception) -> str:
    if isinstance(error, RefusedError):
        return f"{url}: {error}, so no more requests are made until staff resume the feed"
    return str(error) if isinstance(error, InputError) else f"{url}: {error}"
