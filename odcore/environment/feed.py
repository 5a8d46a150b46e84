"""Fetching space weather and Earth orientation from CelesTrak, within its rules."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any

from django.conf import settings
from django.db.models import Q, QuerySet
from django.urls import reverse

from odcore.astro.environment import ORIENTATION_STALE_DAYS, WEATHER_STALE_DAYS
from odcore.environment.store import current_environment, store_table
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

_FEEDS: dict[EnvironmentTable.Kind, tuple[Callable[[Document], Daily], timedelta]] = {
    EnvironmentTable.Kind.SPACE_WEATHER: (read_space_weather, timedelta(hours=3)),
    EnvironmentTable.Kind.EARTH_ORIENTATION: (read_earth_orientation, timedelta(hours=12)),
}


def refresh_environment(now: datetime) -> None:
    """Ask for each file that is due. A failure leaves the stored data as it was."""
    if settings.DOVECOTE_OFFLINE:
        return
    for kind, (read, interval) in _FEEDS.items():
        EnvironmentTable.objects.get_or_create(kind=kind)
        row = EnvironmentTable.objects.filter(kind=kind)
        forget_future_times(row, now, "requested_at", "failing_since")
        due = Q(requested_at=None) | Q(requested_at__lte=now - interval)
        # The request is claimed by a conditional update, so that two workers never both ask.
        if row.filter(due, halted=False).update(requested_at=now):
            _refresh(kind, read, now)


def forget_future_times(rows: QuerySet[Any], now: datetime, *fields: str) -> None:
    """Clear times that were written while the clock was ahead, since they would delay a feed."""
    for field in fields:
        rows.filter(**{f"{field}__gt": now + CLOCK_SLACK}).update(**{field: None})


def _refresh(kind: EnvironmentTable.Kind, read: Callable[[Document], Daily], now: datetime) -> None:
    url, row = settings.DOVECOTE_ENVIRONMENT_URLS[kind], EnvironmentTable.objects.filter(kind=kind)
    failure: Exception | None = None
    with Outcome(kind.label, OutboundError, InputError) as outcome:
        try:
            store_table(read(decode(url, download_from_celestrak(url))))
        except (OutboundError, InputError) as error:
            failure = error
            raise
    if not outcome.problem:
        row.update(problem="", failing_since=None)
        return

    problem = feed_problem(url, failure) if failure else f"{url}: {outcome.problem}"
    logger.warning("%s was not refreshed. %s", kind.label, problem)
    earlier = row.values_list("failing_since", flat=True).get()
    row.update(
        problem=problem, halted=isinstance(failure, RefusedError), failing_since=earlier or now
    )
    if isinstance(failure, RefusedError):
        key, subject = f"{kind} {now}", f"{kind.label} is no longer fetched"
    elif isinstance(failure, OutboundError) and not earlier and _is_fresh(kind, now):
        # A single lost connection needs no alert while the data is fresh.
        return
    else:
        key, subject = f"{kind} since {earlier or now}", f"{kind.label} could not be refreshed"
    raise_alert(Topic.SITE, key, subject, problem, reverse("staff"), now)


def _is_fresh(kind: EnvironmentTable.Kind, now: datetime) -> bool:
    environment = current_environment()
    table, stale_days = {
        EnvironmentTable.Kind.SPACE_WEATHER: (environment.weather, WEATHER_STALE_DAYS),
        EnvironmentTable.Kind.EARTH_ORIENTATION: (environment.orientation, ORIENTATION_STALE_DAYS),
    }[kind]
    observed = table.last_observed_date
    return observed is not None and (now.date() - observed).days <= stale_days


def resume_feeds() -> None:
    EnvironmentTable.objects.filter(halted=True).update(halted=False, requested_at=None)


def download_from_celestrak(url: str) -> bytes:
    """After any answer but 200, even a redirect, CelesTrak asks us to stop and tell a person."""
    status, body = fetch(url)
    if status != HTTPStatus.OK:
        raise RefusedError(status)
    return body


def feed_problem(url: str, error: Exception) -> str:
    if isinstance(error, RefusedError):
        return f"{url}: {error}, so no more requests are made until staff resume the feed"
    return str(error) if isinstance(error, InputError) else f"{url}: {error}"
