"""The Traffic Coordination System for Space, through version 2 of its metadata API."""

import io
import re
import zipfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any, Self

import httpx2

from odcore.formats.ocm import write_ocm_segments
from odcore.formats.text import Document
from odcore.runtime.outbound import check_readable, http_client
from odcore.runtime.refusals import words_of
from odcore.services.answers import check_answer, expecting, is_web_page, json_of, one_line, refusal
from odcore.services.cursors import read_cursor, write_cursor
from odcore.services.exchange import CdmPage, FetchedCdm, OutgoingOrbit, Receipt

PAGE_SIZE = 500
_UPLOAD, _CDMS = "/metadata/v2/ocm/upload", "/metadata/v2/tracssCdm"
_LATE_FAILURES = "/metadata/v2/translationErrors"
_SCOPE = "tracssusername"
# A token is renewed this long before it expires, so that it outlasts a turn.
_TOKEN_MARGIN = timedelta(minutes=5)
_BAD_TOKEN = (HTTPStatus.UNAUTHORIZED, HTTPStatus.EXPECTATION_FAILED)
_BAD_FILE = (HTTPStatus.BAD_REQUEST, HTTPStatus.UNPROCESSABLE_ENTITY)
_MESSAGE_START = re.compile(r"^(?=[ \t]*(?:CCSDS|TRACSS)_CDM_VERS\b)", re.MULTILINE)


@dataclass(frozen=True, repr=False)
class Token:
    text: str
    expires_at: datetime


@dataclass(frozen=True)
class _Place:
    # TraCSS counts CDMs as it stores them, so one that is listed late has a higher counter.
    counter: int = 0


class Tracss:
    def __init__(
        self,
        client_id: str,
        client_secret: str,
        base_url: str,
        token_url: str,
        token: Token | None = None,
        keep_token: Callable[[Token], None] = lambda token: None,
    ) -> None:
        """`keep_token` is given each new token, so that the next client can start with it."""
        self._login, self._account = (client_id, client_secret), (base_url, client_id)
        self._token_url, self._token, self._keep_token = token_url, token, keep_token
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        check_readable(self._login[1])
        self._http = self._stack.enter_context(http_client(base_url=self._account[0]))
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.close()

    def check(self, now: datetime, sends_orbits: bool = True, fetches_cdms: bool = True) -> str:
        self._cdms(0, 1, now)
        found = "TraCSS took the client id and secret, and answered a request for CDMs."
        return found + " Only an upload can show the right to send orbits." * sends_orbits

    def send_orbits(self, orbits: Sequence[OutgoingOrbit], now: datetime) -> list[Receipt]:
        content = io.BytesIO()
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for orbit in orbits:
                archive.writestr(_file_name(orbit), _ocm(orbit))
        # This header copies the radius into TraCSS's catalog, and the contact details with it. A
        # missing detail is written as UNKNOWN, which must not replace a good one there.
        registers = all(
            not one.is_candidate and one.contact.phone and one.contact.email and one.contact.address
            for one in orbits
        )
        response = self._request(
            "POST",
            _UPLOAD,
            now,
            {"updateDatabase": "true"} if registers else {},
            params={"triggerCA": "true"} if any(one.is_urgent for one in orbits) else {},
            files={"file": ("orbits.zip", content.getvalue(), "application/zip")},
        )
        if response.status_code in _BAD_FILE and not _files_in(json_of(response))[1]:
            return [_receipt(one, False, self._words(response.text)) for one in orbits]
        if response.status_code not in _BAD_FILE:
            self._check(response)
        with expecting("a report on an upload"):
            return self._receipts(orbits, response)

    def cdm_page(self, cursor: str, now: datetime) -> CdmPage:
        place = _Place(**read_cursor(cursor, *self._account))
        texts, counter = self._cdms(place.counter, PAGE_SIZE, now)
        cdms = [FetchedCdm(Document("A CDM from TraCSS", text)) for text in texts]
        # Only an empty page is the last, because a server may keep to a smaller size than we ask.
        return CdmPage(cdms, write_cursor(_Place(counter), *self._account), not cdms)

    def late_failures(self, since: datetime, of_candidates: bool, now: datetime) -> dict[str, str]:
        """The list has no filter by time or kind, and does not say what was wrong."""
        response = self._request("GET", _LATE_FAILURES, now, {})
        if response.status_code in (HTTPStatus.NO_CONTENT, HTTPStatus.NOT_FOUND):
            return {}
        self._check(response)
        words = "TraCSS took the file, but could not screen it (a translation error)."
        with expecting("a list of translation errors"):
            return {row.get("messageId"): words for row in response.json()}

    def _cdms(self, after: int, size: int, now: datetime) -> tuple[list[str], int]:
        """Returns messages about approaches that are still to come, and the last one's counter."""
        query = {
            "counter": f">{after}",
            "activeCdmsOnly": "true",
            "sort": "counter,ASC",
            "size": size,
            "format": "KVN",
        }
        response = self._request("GET", _CDMS, now, {}, params=query)
        # TraCSS may answer 404 when no CDM matches. A wrong address must not pass for that.
        if response.status_code == HTTPStatus.NOT_FOUND and _says_no_cdms(response):
            return [], after
        self._check(response)
        if not response.text.strip():
            return [], after
        with expecting("a page of CDMs with their counter"):
            before, *texts = _MESSAGE_START.split(response.text)
            counter = int(response.headers["counter"])
            if not texts or "=" in before or counter <= after:
                raise ValueError
        return texts, counter

    def _receipts(
        self, orbits: Sequence[OutgoingOrbit], response: httpx2.Response
    ) -> list[Receipt]:
        """An orbit counts as accepted only where the answer says so."""
        body = json_of(response)
        if not isinstance(body, Mapping):
            words = self._words(body or response.text)
            if is_web_page(response) or not words:
                raise ValueError
            is_saved = words.lower().rstrip(".") == "uploaded ocm(s) successfully"
            return [_receipt(one, is_saved, "" if is_saved else words) for one in orbits]
        summary, files = _files_in(body)
        by_name = {str(file.get("filename")).rpartition("/")[2]: file for file in files}
        by_id = {file.get("messageId"): file for file in files}
        receipts = []
        for orbit in orbits:
            if file := by_name.get(_file_name(orbit)) or by_id.get(orbit.message_id):
                problems = file.get("preProcessingValidation") or []
                words = " ".join([problems] if isinstance(problems, str) else map(str, problems))
                is_saved = file.get("toBeSaved", not problems) is True
            else:
                is_saved = not files and summary.get("ocmFilesRejected") == 0
                words = "" if is_saved else f"The answer leaves this file out. {summary['status']}"
            receipts.append(_receipt(orbit, is_saved, self._words(words)))
        return receipts

    def _request(
        self, method: str, path: str, now: datetime, headers: dict[str, str], **options: Any
    ) -> httpx2.Response:
        """A token that TraCSS no longer takes is renewed once."""

        def send(token: Token) -> httpx2.Response:
            bearer = {"Authorization": f"Bearer {token.text}"}
            return self._http.request(method, path, headers=headers | bearer, **options)

        if self._token and now + _TOKEN_MARGIN < self._token.expires_at:
            response = send(self._token)
            if response.status_code not in _BAD_TOKEN:
                return response
        return send(self._new_token(now))

    def _new_token(self, now: datetime) -> Token:
        form = {"grant_type": "client_credentials", "scope": _SCOPE}
        response = self._http.post(self._token_url, data=form, auth=self._login)
        if response.status_code in (HTTPStatus.BAD_REQUEST, HTTPStatus.UNAUTHORIZED):
            advice = "the client id and secret were refused"
            raise refusal(HTTPStatus.UNAUTHORIZED, advice, words_of(response))
        if response.status_code == HTTPStatus.NOT_FOUND:
            raise refusal(HTTPStatus.NOT_FOUND, "the token address answered 404; check it")
        self._check(response)
        with expecting("an access token"):
            body = response.json()
            lifetime = timedelta(seconds=float(body["expires_in"]))
            if not re.fullmatch(r"[!-~]+", body["access_token"]):
                raise ValueError
        self._token = Token(body["access_token"], now + lifetime)
        self._keep_token(self._token)
        return self._token

    def _check(self, response: httpx2.Response) -> None:
        status = response.status_code
        if status in (*_BAD_TOKEN, HTTPStatus.FORBIDDEN):
            advice = f"the login works, but the account may not make this request: {status}"
            raise refusal(status, advice, words_of(response))
        check_answer(response)

    def _words(self, text: object) -> str:
        return one_line(text, self._login[1], self._token.text if self._token else "")


def _file_name(orbit: OutgoingOrbit) -> str:
    return f"{orbit.message_id}.txt"


def _ocm(orbit: OutgoingOrbit) -> str:
    return write_ocm_segments(
        orbit.header,
        orbit.catalog_number,
        orbit.contact,
        [orbit.table],
        orbit.radius_m,
        orbit.message_id,
        orbit.is_candidate,
    )


def _receipt(orbit: OutgoingOrbit, is_accepted: bool, words: str) -> Receipt:
    return Receipt(is_accepted, _file_name(orbit), orbit.message_id, words=words)


def _files_in(body: object) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """Returns the report's values and its list of files. TraCSS nests them in "payload"."""
    values: dict[str, Any] = {}
    while isinstance(body, Mapping):
        values |= body
        body = body.get("payload")
    return values, values.get("ocmBatchList") or []


def _says_no_cdms(response: httpx2.Response) -> bool:
    """The path has "Cdm" in it, and a server that lacks the path may repeat it."""
    speaks_of_cdms = re.search(r"(?i)\bCDMs?\b", response.text) and not is_web_page(response)
    return bool(speaks_of_cdms) or "max-counter" in response.headers
