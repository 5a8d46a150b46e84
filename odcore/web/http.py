import gzip
from functools import cached_property
from http import HTTPStatus
from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.cache import patch_vary_headers
from django.utils.http import content_disposition_header

TEXT = "text/plain; charset=utf-8"
# A browser asks every time. A CDN may answer for a minute, which is how late a withdrawal can be.
LATEST = "public, max-age=0, s-maxage=60, must-revalidate"
_PAGES_AHEAD, _LAST_PAGE = 9, 10**9


def refusal(reason: str, status: HTTPStatus = HTTPStatus.NOT_FOUND) -> HttpResponse:
    # What is missing now may be there in a moment, so no cache may keep the answer.
    return HttpResponse(reason + "\n", TEXT, status, headers={"Cache-Control": "no-store"})


def compressed_response(request: HttpRequest, gzipped: bytes, content_type: str) -> HttpResponse:
    """Send the gzipped bytes to a client that accepts gzip, and unpack them for any other."""
    response = HttpResponse(content_type=content_type)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        response.content, response["Content-Encoding"] = gzipped, "gzip"
    else:
        response.content = gzip.decompress(gzipped)
    patch_vary_headers(response, ["Accept-Encoding"])
    return response


def attachment(text: str, name: str, content_type: str) -> HttpResponse:
    disposition = content_disposition_header(True, name)
    return HttpResponse(text, content_type, headers={"Content-Disposition": str(disposition)})


def whole_number(text: str | None) -> int:
    """Parse a key from a form or a URL. Invalid text gives 0, which is the key of no row."""
    return int(text) if text and text.isascii() and text.isdecimal() and len(text) < 18 else 0


def page_of(request: HttpRequest, rows: Any, size: int = 200) -> Page:
    number = request.GET.get("page")
    return _NearPaginator(rows, size, whole_number(number)).get_page(number)


class _NearPaginator(Paginator):
    """A paginator that counts rows only a few pages ahead, because a log grows without end."""

    def __init__(self, rows: Any, size: int, number: int) -> None:
        super().__init__(rows, size)
        self._most = min(max(number, 1) + _PAGES_AHEAD, _LAST_PAGE) * size

    @cached_property
    def count(self) -> int:
        rows = self.object_list
        return rows[: self._most].count() if isinstance(rows, QuerySet) else len(rows)

    @property
    def may_have_more(self) -> bool:
        return isinstance(self.object_list, QuerySet) and self.count == self._most
