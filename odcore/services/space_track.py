"""Space-Track, which passes our ephemerides to the US Space Force, and lists its CDMs."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from http import HTTPStatus
from typing import Any, Self

import httpx2
from django.conf import settings
from spacetrack import AuthenticationError, SpaceTrackClient

from odcore.formats.meme import meme_file_name, write_meme
from odcore.formats.text import Document
from odcore.runtime.outbound import (
    BusyError,
    OutboundError,
    RefusedError,
    check_readable,
    http_client,
)
from odcore.runtime.refusals import words_of
from odcore.services.answers import check_answer, expecting, is_web_page, json_of, one_line, refusal
from odcore.services.cursors import read_cursor, write_cursor
from odcore.services.exchange import CdmPage, FetchedCdm, OutgoingOrbit, Receipt

PAGE_SIZE = 500
_TOO_MANY, _LONGEST_NOTICE = b"violated your query rate limit", 2**14
_BAD_FILE = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)
# The satellite's name is cut to this length, which keeps a file's name under 100 characters.
_NAME_LENGTH = 24


@dataclass(frozen=True)
class _Place:
    """A pass reads the messages whose CDM_ID is above `floor`, and has counted them up to `last`.

    The next pass first counts them again, and reads them again if one has been listed late.
    """

    floor: int = 0
    last: int = 0
    count: int = 0
    # The pass covers the approaches after this time.
    since: str = ""
    is_finished: bool = True


class _Client(SpaceTrackClient):
    def _ratelimit_wait(self, duration: float) -> None:
        """The package would sleep here, for up to an hour."""
        raise BusyError(duration)


class SpaceTrack:
    def __init__(
        self, user: str, password: str, base_url: str, folder_id: int | None = None
    ) -> None:
        self._account, self._password, self._folder_id = (base_url, user), password, folder_id
        self._stack = ExitStack()
        # The package hides the answer, and reads every answer to an upload as JSON.
        self._answer = httpx2.Response(HTTPStatus.NO_CONTENT)

    def __enter__(self) -> Self:
        check_readable(self._password)
        base_url, user = self._account
        http = self._stack.enter_context(http_client(base_url=base_url))
        http.event_hooks["response"].append(self._note)
        self._client = _Client(
            user,
            self._password,
            base_url.rstrip("/") + "/",
            httpx_client=http,
            cache_path=settings.DOVECOTE_HOME / "cache" / "space-track",
        )
        return self

    def __exit__(self, *details: object) -> None:
        # A session that is not logged out ends by itself.
        with self._stack, suppress(OutboundError, httpx2.HTTPError):
            self._client.close()

    def elements_csv(self) -> bytes:
        query = {"decay_date": None, "epoch": ">now-30", "format": "csv"}
        return self._ask("basicspacedata", "gp", **query).content

    def satcat_csv(self) -> bytes:
        return self._ask("basicspacedata", "satcat", current="Y", format="csv").content

    def check(self, now: datetime, sends_orbits: bool = True, fetches_cdms: bool = True) -> str:
        self._log_in()
        found = ["Space-Track took the user name and password."]
        try:
            if fetches_cdms:
                lacking = "the account may not read its satellites' CDMs"
                self._cdm_rows(0, f"{now:%Y-%m-%dT%H:%M:%S}", limit=1, predicates="CDM_ID")
                found.append("The account may read CDMs.")
            if sends_orbits:
                lacking = f"the account has no folder {self._folder_id}"
                query = {"folder_id": self._folder_id, "format": "json"}
                if not _rows_in(self._ask("fileshare", "folder", **query), "a list of folders"):
                    raise OutboundError(f"the login works, but {lacking}")
                found.append(f"It can see folder {self._folder_id}.")
        except RefusedError as error:
            if error.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                raise
            raise refusal(error.status, f"the login works, but {lacking}", error.words) from None
        return " ".join(found)

    def send_orbits(self, orbits: Sequence[OutgoingOrbit], now: datetime) -> list[Receipt]:
        self._log_in()
        return [self._send(orbit) for orbit in orbits]

    def cdm_page(self, cursor: str, now: datetime) -> CdmPage:
        place = _Place(**read_cursor(cursor, *self._account))
        if place.is_finished:
            start = place.floor if self._has_late_cdms(place) else place.last
            place = _Place(start, start, 0, f"{now:%Y-%m-%dT%H:%M:%S}", is_finished=False)
        rows = self._cdm_rows(place.last, place.since, limit=PAGE_SIZE)
        place = replace(
            place,
            last=max(rows, default=place.last),
            count=place.count + len(rows),
            is_finished=len(rows) < PAGE_SIZE,
        )
        cdms = [_cdm(key, row) for key, row in rows.items()]
        return CdmPage(cdms, write_cursor(place, *self._account), place.is_finished)

    def _has_late_cdms(self, place: _Place) -> bool:
        if not place.count:
            return False
        rows = self._cdm_rows(place.floor, place.since, limit=place.count + 1, predicates="CDM_ID")
        return sum(key <= place.last for key in rows) != place.count

    def _cdm_rows(self, after: int, since: str, **more: object) -> dict[int, dict[str, Any]]:
        query = {"cdm_id": f">{after}", "tca": f">{since}", "orderby": "CDM_ID asc", **more}
        answer = self._ask("expandedspacedata", "cdm", **query, format="json", emptyresult="show")
        with expecting("a list of CDMs"):
            rows = {int(row["CDM_ID"]): row for row in _rows_in(answer, "a list of CDMs")}
            if min(rows, default=after + 1) <= after:
                raise ValueError
        return rows

    def _send(self, orbit: OutgoingOrbit) -> Receipt:
        assert orbit.catalog_number is not None
        header = replace(orbit.header, object_name=orbit.header.object_name[:_NAME_LENGTH])
        name = meme_file_name(
            header, orbit.catalog_number, orbit.tt_s[0], orbit.label, orbit.is_candidate
        )
        file = (name, write_meme(orbit.header, *orbit.table).encode(), "text/plain")
        try:
            answer = self._ask("fileshare", "upload", folder_id=self._folder_id, file=file)
        except RefusedError as error:
            if error.status not in _BAD_FILE:
                raise
            return Receipt(False, name, words=error.words or str(error))
        if is_web_page(answer):
            raise OutboundError("the answer to an upload is a web page")
        problem = _problem_in(answer, name)
        return Receipt(not problem, name, words=one_line(problem, self._password))

    def _log_in(self) -> None:
        self._call(self._client.authenticate)

    def _ask(self, controller: str, kind: str, **query: Any) -> httpx2.Response:
        self._log_in()
        try:
            self._call(self._client.generic_request, kind, controller=controller, **query)
        except _UnreadError:
            if "/class/upload/" not in self._answer.url.path:
                raise
        return self._answer

    def _call(self, function: Any, *args: object, **options: object) -> None:
        """Calls the package, whose errors are replaced because they may quote the request."""
        try:
            function(*args, **options)
        except AuthenticationError:
            advice = "the user name and password were refused"
            raise refusal(HTTPStatus.UNAUTHORIZED, advice) from None
        except httpx2.HTTPStatusError as error:
            check_answer(error.response)
        except httpx2.HTTPError:
            raise OutboundError("the answer is damaged") from None
        except (ValueError, KeyError, TypeError):
            raise _UnreadError(
                "the server's answer is not one of Space-Track's; check the address"
            ) from None

    def _note(self, response: httpx2.Response) -> None:
        # The package would follow a redirect, and so might send a file to another server.
        if response.is_redirect:
            raise RefusedError(response.status_code)
        # Space-Track gives this answer with the status 500 or 200.
        if _TOO_MANY in response.read()[:_LONGEST_NOTICE]:
            raise BusyError
        self._answer = response


class _UnreadError(OutboundError):
    """The package could not read an answer that had a good status."""


def _rows_in(answer: httpx2.Response, what: str) -> list[Any]:
    """Space-Track may report a problem with the status 200."""
    if answer.status_code == HTTPStatus.NO_CONTENT:
        return []
    body = json_of(answer)
    first = body[0] if isinstance(body, list) and body else body
    if isinstance(first, Mapping) and (problem := first.get("error")):
        raise OutboundError(f'expected {what}, found an error ("{one_line(problem)}")')
    if not isinstance(body, list):
        raise OutboundError(f"expected {what}, found {words_of(answer) or 'nothing'}")
    return body


def _problem_in(answer: httpx2.Response, name: str) -> str:
    """The answer to an upload is not described, so any sign of failure counts as one."""
    body = json_of(answer)
    rows = body if isinstance(body, list) else [body]
    if not all(isinstance(row, Mapping) for row in rows):
        rows = [{"text": answer.text}]
    for key, value in (pair for row in rows for pair in row.items()):
        text = str(value).replace(name, "")
        if key.lower() in ("error", "errors") and value:
            return str(value)
        if (key.lower() == "success" and not value) or re.search(
            r"(?i)\b(error|fail|reject|invalid|denied)", text
        ):
            return answer.text
    return ""


def _cdm(key: int, row: Mapping[str, Any]) -> FetchedCdm:
    return FetchedCdm(Document(f"Space-Track's CDM {key}", json.dumps([row])))
