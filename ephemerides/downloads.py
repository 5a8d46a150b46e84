"""Serving the public files."""

import gzip
from collections.abc import Callable
from datetime import UTC, datetime, time

from django.core.cache import cache
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import get_conditional_response
from django.views.decorators.http import require_safe

from ephemerides.archive import open_archive
from ephemerides.files import KINDS, NoFileError
from ephemerides.models import Publication
from odcore.http import compressed_response, refusal

_CACHE_S = 2 * 3600
_NOTHING_YET = "Nothing has been published yet."


@require_safe
def fleet_file(request: HttpRequest, kind: str, day: str = "") -> HttpResponseBase:
    """The latest, or that of a day given as YYYYMMDD."""
    publication, render = _first_of(day) if day else Publication.current(), KINDS[kind].render_fleet
    if publication is None:
        return refusal(f"Nothing was published for {day}." if day else _NOTHING_YET)
    assert render is not None
    entries = publication.entries.exclude(ephemeris=None)
    return _file(request, f"{publication.version}-catalog", kind, lambda: render(list(entries)))


@require_safe
def fleet_archive(request: HttpRequest) -> HttpResponseBase:
    if (publication := Publication.current()) is None:
        return refusal(_NOTHING_YET)
    return _unless_known(
        request,
        f"{publication.version}-zip",
        lambda: FileResponse(open_archive(publication), as_attachment=True, filename="catalog.zip"),
    )


@require_safe
def satellite_file(request: HttpRequest, hardware_id: str, kind: str) -> HttpResponseBase:
    publication, file_kind = Publication.current(), KINDS[kind]
    entry = publication and publication.entries.filter(hardware_id__iexact=hardware_id).first()
    if not entry:
        return refusal(f"The catalog has no satellite {hardware_id}.")
    if entry.withheld:
        return refusal(f"{entry} is not published. {entry.withheld}")
    try:
        subject = f"{entry.publication.version}-{entry.pk}"
        response = _file(request, subject, kind, lambda: file_kind.render(entry))
    except NoFileError as error:
        return refusal(str(error))
    if file_kind.name_of:
        response["Content-Disposition"] = f'attachment; filename="{file_kind.name_of(entry)}"'
    return response


def _first_of(day: str) -> Publication | None:
    """The first that was made, so that a later replay cannot change a dated file."""
    try:
        start = datetime.strptime(day, "%Y%m%d").replace(tzinfo=UTC)
    except ValueError:
        return None
    of_day = Publication.objects.filter(
        as_of__range=(start, datetime.combine(start, time.max, UTC))
    )
    return of_day.order_by("pk").first()


def _file(
    request: HttpRequest, subject: str, kind: str, render: Callable[[], str]
) -> HttpResponseBase:
    """A publication never changes, so its files are rendered once and kept compressed."""
    key = f"{subject}-{kind}"

    def respond() -> HttpResponse:
        body = cache.get_or_set(key, lambda: gzip.compress(render().encode(), 1, mtime=0), _CACHE_S)
        assert body is not None
        return compressed_response(request, body, KINDS[kind].content_type)

    return _unless_known(request, key, respond)


def _unless_known(
    request: HttpRequest, key: str, respond: Callable[[], HttpResponseBase]
) -> HttpResponseBase:
    etag = f'W/"{key}"'
    response = get_conditional_response(request, etag=etag) or respond()
    response["ETag"], response["Cache-Control"] = etag, "public, no-cache"
    return response
