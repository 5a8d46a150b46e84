"""Fetching space weather and Earth orientation from CelesTrak, within its rules."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from http import HTTPStatus

from django.conf import settings
from django.db.models import Q
from django.urls import reverse

from odcore.alerts import raise_alert
from odcore.environment_store import store_table
from odcore.formats.daily_pack import Daily
from odcore.formats.earth_orientation import read_earth_orientation
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import Document, InputError, decode
from odcore.models import EnvironmentTable, Topic
from odcore.outbound import OutboundError, RefusedError, fetch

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
        due = Q(requested_at=None) | Q(requested_at__lte=now - interval)
        # Claimed by a conditional update, so that two workers never both ask.
        if not row.filter(due, halted=False).update(requested_at=now):
            continue
        url = settings.DOVECOTE_ENVIRONMENT_URLS[kind]
        try:
            store_table(read(decode(url, download_from_celestrak(url))))
        except (OutboundError, InputError) as error:
            problem = feed_problem(url, error)
            logger.warning("%s was not refreshed. %s", kind.label, problem)
            row.update(problem=problem, halted=isinstance(error, RefusedError))
            if isinstance(error, RefusedError):
                subject = f"{kind.label} is no longer fetched"
                raise_alert(Topic.SITE, f"{kind} {now}", subject, problem, reverse("staff"), now)
        else:
            row.update(problem="")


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
        return f"{url}: {error}, so it will not be asked again until staff resume it"
    return str(error) if isinstance(error, InputError) else f"{url}: {error}"
