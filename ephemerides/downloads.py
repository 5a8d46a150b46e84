"""The public files."""

import gzip
import json
from collections.abc import Callable
from http import HTTPStatus

from django.core.cache import cache
from django.http import HttpRequest, HttpResponse
from django.utils.cache import get_conditional_response
from django.views.decorators.http import require_safe

from ephemerides.models import Entry, Publication
from odcore.formats.oem import OemHeader, write_oem
from odcore.formats.omm import write_omm_json
from odcore.http import compressed_response

_TEXT = "text/plain; charset=utf-8"
_CACHE_S = 2 * 3600


def oem_text(entry: Entry) -> str:
    ephemeris, publication = entry.ephemeris, entry.publication
    assert ephemeris is not None
    header = OemHeader(
        entry.name,
        entry.cospar_id or entry.hardware_id,
        publication.originator,
        publication.created_at,
        entry.oem_comments,
    )
    return write_oem(header, ephemeris.tt_s, *ephemeris.arrays.unpacked())


def _joined(entries: list[Entry], kind: str) -> str:
    if kind == "omm":
        return write_omm_json(json.loads(entry.omm) for entry in entries)
    return "".join(oem_text(entry) if kind == "oem" else getattr(entry, kind) for entry in entries)


@require_safe
def fleet_file(request: HttpRequest, kind: str) -> HttpResponse:
    publication = Publication.current()
    if publication is None:
        return _not_found("Nothing has been published yet.")
    entries = publication.entries.exclude(ephemeris=None)
    return _file(request, publication, "catalog", kind, lambda: _joined(list(entries), kind))


@require_safe
def satellite_file(request: HttpRequest, hardware_id: str, kind: str) -> HttpResponse:
    publication = Publication.current()
    entry = publication and publication.entries.filter(hardware_id__iexact=hardware_id).first()
    if not entry:
        return _not_found(f"The catalog has no satellite {hardware_id}.")
    if entry.withheld:
        return _not_found(f"{entry} is not published. {entry.withheld}")
    return _file(request, entry.publication, f"{entry.pk}", kind, lambda: _joined([entry], kind))


def _file(
    request: HttpRequest,
    publication: Publication,
    subject: str,
    kind: str,
    render: Callable[[], str],
) -> HttpResponse:
    """A publication never changes, so its files are rendered once and kept compressed."""
    key = f"{publication.pk}-{publication.created_at.timestamp():.6f}-{subject}-{kind}"
    etag = f'W/"{key}"'
    response = get_conditional_response(request, etag=etag)
    if response is None:
        body = cache.get_or_set(key, lambda: gzip.compress(render().encode(), 1, mtime=0), _CACHE_S)
        assert body is not None
        response = compressed_response(
            request, body, "application/json" if kind == "omm" else _TEXT
        )
    response["ETag"], response["Cache-Control"] = etag, "public, no-cache"
    return response


def _not_found(reason: str) -> HttpResponse:
    return HttpResponse(reason + "\n", content_type=_TEXT, status=HTTPStatus.NOT_FOUND)
