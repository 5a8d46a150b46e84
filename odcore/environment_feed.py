"""Fetching space weather and Earth orientation from CelesTrak, within its rules."""

import logging
from collections.abc import Callable
from datetime import datetime, timedelta
from http import HTTPStatus
from http.client import HTTPException
from urllib import request
from urllib.error import HTTPError

from django.conf import settings
from django.db.models import Q

from odcore.environment_store import store_table
from odcore.formats.daily_pack import Daily
from odcore.formats.earth_orientation import read_earth_orientation
from odcore.formats.space_weather import read_space_weather
from odcore.formats.text import MAX_BYTES, Document, InputError, decode
from odcore.models import EnvironmentTable

logger = logging.getLogger(__name__)

_FEEDS: dict[EnvironmentTable.Kind, tuple[Callable[[Document], Daily], timedelta]] = {
    EnvironmentTable.Kind.SPACE_WEATHER: (read_space_weather, timedelta(hours=3)),
    EnvironmentTable.Kind.EARTH_ORIENTATION: (read_earth_orientation, timedelta(hours=12)),
}
_TIMEOUT_S = 30


class _RefusedError(Exception):
    pass


class _NoRedirects(request.HTTPRedirectHandler):
    def redirect_request(self, *args: object, **kwargs: object) -> None:
        return None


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
            store_table(read(decode(url, _download(url))))
        except (_RefusedError, InputError, OSError, HTTPException) as error:
            problem = str(error) if isinstance(error, InputError) else f"{url}: {error}"
            logger.warning("%s was not refreshed. %s", kind.label, problem)
            row.update(problem=problem, halted=isinstance(error, _RefusedError))
        else:
            row.update(problem="")


def resume_feeds() -> None:
    EnvironmentTable.objects.filter(halted=True).update(halted=False, requested_at=None)


def _download(url: str) -> bytes:
    """After any answer but 200, even a redirect, CelesTrak asks us to stop and tell a person."""
    query = request.Request(url, headers={"User-Agent": "Dovecote"})
    try:
        with request.build_opener(_NoRedirects).open(query, timeout=_TIMEOUT_S) as response:
            status, body = response.status, response.read(MAX_BYTES + 1)
            if response.length:
                raise HTTPException("the download was cut short")
    except HTTPError as error:
        status = error.code
    if status != HTTPStatus.OK:
        raise _RefusedError(
            f"answered {status}, so it will not be asked again until staff resume it"
        )
    return body
