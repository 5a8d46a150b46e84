"""Serving the public files: the latest, those of a past time, and those at a permanent address."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from functools import wraps
from http import HTTPStatus
from typing import Any

from django.core.cache import cache
from django.http import FileResponse, HttpRequest, HttpResponse, HttpResponseBase
from django.utils.cache import get_conditional_response, patch_vary_headers
from django.utils.http import http_date
from django.views.decorators.http import require_safe

from ephemerides.models import Entry, ExpiredError, Manifest, Publication
from ephemerides.publication.files import KINDS, FileKind, NamedFile, NoFileError, entries_in_order
from ephemerides.publication.manifests import (
    ChangedFileError,
    checked_bytes,
    checksum_lines,
    manifest_of,
)
from ephemerides.serving.archive import NoArchiveError, open_archive
from ephemerides.serving.numbers import (
    WARNING_HEADER,
    NumberError,
    doubt_about,
    is_only_a_number,
    satellite_numbered,
    satellite_of_bare_number,
)
from ephemerides.serving.waiting import NotReadyError, waiting_for
from odcore.astro.timescales import datetime_from_tt
from odcore.formats.times import parse_time
from odcore.web.http import LATEST, TEXT, compressed_response, refusal

_CACHE_S = 2 * 3600
_PERMANENT = "public, max-age=31536000, immutable"
# This error replaces an empty file, which readers would take to mean that there are no satellites.
_EMPTY = "This publication holds no orbit."


class _RefusedError(Exception):
    def __init__(self, reason: str, status: HTTPStatus = HTTPStatus.NOT_FOUND) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True)
class _Choice:
    publication: Publication
    cache_control: str


def _download(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    @require_safe
    @wraps(view)
    def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        try:
            return view(request, *args, **kwargs)
        except (_RefusedError, NumberError) as error:
            return refusal(str(error), error.status)
        except NoFileError as error:
            return refusal(str(error))
        except NotReadyError as error:
            response = refusal(str(error), HTTPStatus.SERVICE_UNAVAILABLE)
            response["Retry-After"] = error.retry_after_s
            return response
        except (ChangedFileError, NoArchiveError) as error:
            return refusal(str(error), HTTPStatus.INTERNAL_SERVER_ERROR)
        except ExpiredError as error:
            return refusal(str(error), HTTPStatus.GONE)

    return guarded


@_download
def fleet_file(request: HttpRequest, kind: str, day: str = "", slug: str = "") -> HttpResponseBase:
    """`day` is YYYYMMDD."""
    choice, file_kind = _choose(request, slug, day), KINDS[kind]

    def render() -> str:
        if not (entries := entries_in_order(choice.publication)):
            raise _RefusedError(_EMPTY)
        assert file_kind.render_fleet is not None
        return file_kind.render_fleet(entries)

    return _file(request, choice, NamedFile(file_kind.fleet_name, render), file_kind.content_type)


@_download
def fleet_archive(request: HttpRequest) -> HttpResponseBase:
    choice = _choose(request)
    if not choice.publication.published.exists():
        raise _RefusedError(_EMPTY)
    if choice.publication != Publication.current():
        raise _RefusedError("Only the latest publication has a zip. Use its manifest instead.")
    return _unless_known(
        request,
        choice,
        "catalog.zip",
        lambda: FileResponse(
            open_archive(choice.publication), as_attachment=True, filename="catalog.zip"
        ),
    )


@_download
def satellite_file(
    request: HttpRequest, hardware_id: str, kind: str, slug: str = ""
) -> HttpResponseBase:
    choice = _choose(request, slug)
    entry = choice.publication.entries.filter(hardware_id__iexact=hardware_id).first()
    if not entry and is_only_a_number(hardware_id):
        satellite_of_bare_number(hardware_id, choice.publication)
        return numbered_file(request, hardware_id, kind, slug)
    if not entry:
        raise _RefusedError(f"The catalog has no satellite {hardware_id}.")
    response = _entry_file(request, choice, entry, KINDS[kind])
    if doubt := doubt_about(hardware_id, entry.satellite, choice.publication):
        response[WARNING_HEADER] = doubt
    return response


@_download
def numbered_file(request: HttpRequest, number: str, kind: str, slug: str = "") -> HttpResponseBase:
    # A number can come into doubt later, so no cache may keep even a past publication's answer.
    choice = replace(_choose(request, slug), cache_control=LATEST)
    satellite = satellite_numbered(number, choice.publication)
    if not (entry := choice.publication.entries.filter(satellite=satellite).first()):
        raise _RefusedError(
            f"Catalog number {satellite.norad_id} is {satellite}, which is not in this publication."
            + ("" if satellite.active else " The satellite is no longer active.")
        )
    return _entry_file(request, choice, entry, KINDS[kind])


def _entry_file(
    request: HttpRequest, choice: _Choice, entry: Entry, file_kind: FileKind
) -> HttpResponseBase:
    if entry.withheld:
        raise _RefusedError(f"{entry} is not published. {entry.withheld}")
    if file_kind.expires:
        entry.require_arrays()
    file = NamedFile(file_kind.file_name(entry), lambda: file_kind.render(entry))
    response = _file(request, choice, file, file_kind.content_type)
    if file_kind.name_of:
        response["Content-Disposition"] = f'attachment; filename="{file_kind.name_of(entry)}"'
    return response


@_download
def manifest(request: HttpRequest, slug: str = "") -> HttpResponseBase:
    choice = _choose(request, slug)
    file = _list_of(choice.publication, "manifest.json", manifest_of)
    return _file(request, choice, file, "application/json")


@_download
def checksums(request: HttpRequest, slug: str = "") -> HttpResponseBase:
    choice = _choose(request, slug)
    file = _list_of(choice.publication, "SHA256SUMS", checksum_lines)
    return _file(request, choice, file, TEXT)


def _list_of(publication: Publication, name: str, write: Callable[[Publication], str]) -> NamedFile:
    def render() -> str:
        if Manifest.objects.filter(publication=publication).exists():
            return write(publication)
        with waiting_for("The manifest"):
            return write(publication)

    return NamedFile(name, render, has_checksum=False)


def _choose(request: HttpRequest, slug: str = "", day: str = "") -> _Choice:
    cache_control = _PERMANENT if slug or day else LATEST
    if slug:
        publication, missing = Publication.named(slug), f"There is no publication {slug}."
    elif day:
        publication, missing = _first_of(day), f"Nothing was published for {day}."
    elif "at" in request.GET:
        try:
            moment = datetime_from_tt(parse_time(str(request.GET["at"])))
        except ValueError as error:
            raise _RefusedError(f"at: {error}", HTTPStatus.BAD_REQUEST) from None
        publication, missing = Publication.at(moment), "Nothing had been published by that time."
    else:
        publication, missing = Publication.current(), "Nothing has been published yet."
    if publication is None:
        raise _RefusedError(missing)
    return _Choice(publication, cache_control)


def _first_of(day: str) -> Publication | None:
    """Returns the day's first publication, so that a later replay cannot change a dated file."""
    try:
        start = datetime.strptime(day, "%Y%m%d").replace(tzinfo=UTC)
    except ValueError:
        return None
    of_day = Publication.dated().filter(
        as_of__range=(start, datetime.combine(start, time.max, UTC))
    )
    return of_day.order_by("pk").first()


def _file(
    request: HttpRequest, choice: _Choice, file: NamedFile, content_type: str
) -> HttpResponseBase:
    """A publication never changes, so its files are rendered once and kept compressed."""

    def compressed() -> bytes:
        return gzip.compress(checked_bytes(choice.publication, file), 1, mtime=0)

    def respond() -> HttpResponse:
        body = cache.get_or_set(f"{choice.publication.version}-{file.name}", compressed, _CACHE_S)
        assert body is not None
        return compressed_response(request, body, content_type)

    response = _unless_known(request, choice, file.name, respond)
    response["Content-Location"] = choice.publication.address + file.name
    patch_vary_headers(response, ["Accept-Encoding"])
    return response


def _unless_known(
    request: HttpRequest, choice: _Choice, name: str, respond: Callable[[], HttpResponseBase]
) -> HttpResponseBase:
    etag = f'W/"{choice.publication.version}-{name}"'
    modified = int(choice.publication.created_at.timestamp())
    response = get_conditional_response(request, etag, modified) or respond()
    response["ETag"], response["Last-Modified"] = etag, http_date(modified)
    response["Cache-Control"] = choice.cache_control
    return response
