"""Paging through Starlink's CDMs.

Its stream leaves out the CDMs of hypothetical trajectories. A pass therefore reads the stream to
its end, and then the CDMs of each hypothetical trajectory that has been screened since.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from http import HTTPStatus
from typing import Any

import httpx2

from odcore.astro.timescales import tt_from_datetime
from odcore.formats.text import Document
from odcore.runtime.outbound import OutboundError, RefusedError
from odcore.services.answers import expecting
from odcore.services.cursors import read_cursor, write_cursor
from odcore.services.exchange import CdmPage, FetchedCdm

Get = Callable[[str, Mapping[str, Any]], httpx2.Response]
Row = Mapping[str, Any]

TRAJECTORIES = "/api/v1/trajectory"
# GPS time at J2000 is 7,300.5 days after its own epoch, less the 51.184 s that it is behind TT.
_GPS_S_AT_J2000 = 7300.5 * 86400 - 51.184
# A candidate that was uploaded longer ago than this is no longer asked about.
_CANDIDATES_MATTER = timedelta(days=3)
# A page stops after this many messages that each need a request of their own.
_FILES_IN_A_PAGE = 20


class StaleTokenError(OutboundError):
    pass


@dataclass
class _Place:
    # A token is valid only with the filters that it began with, so each is kept with its filter.
    tca_min_gps_ns: int = 0
    token: str = ""
    uploaded_since: str = ""
    uploads_token: str = ""
    # These map hypothetical trajectories to when we first saw them. The first are still to be read
    # in this pass, and the second were not yet screened.
    to_read: dict[str, str] = field(default_factory=dict)
    waiting: dict[str, str] = field(default_factory=dict)
    # These three are the trajectory that is being read, its token, and the rows done in its page.
    reading: str = ""
    reading_token: str = ""
    rows_done: int = 0


def next_page(get: Get, base_url: str, operator_id: str, cursor: str, now: datetime) -> CdmPage:
    place = _Place(**read_cursor(cursor, base_url, operator_id))
    with expecting("a page of CDMs"):
        is_last, cdms = False, [] if place.to_read else _of_stream(get, operator_id, place, now)
        if not cdms:
            if not place.to_read:
                _list_candidates(get, operator_id, place, now)
            cdms = _of_candidate(get, place, now) if place.to_read else []
            is_last = not place.to_read
    return CdmPage(cdms, write_cursor(place, base_url, operator_id), is_last)


def _of_stream(get: Get, operator_id: str, place: _Place, now: datetime) -> list[FetchedCdm]:
    if not place.token:
        place.tca_min_gps_ns = round(tt_from_datetime(now) + _GPS_S_AT_J2000) * 10**9
    query = {
        "operator1_id": operator_id,
        "tca_min": place.tca_min_gps_ns,
        "only_active": "true",
        "include_cdm_file": "true",
        "format": "kvn",
    }
    try:
        rows, place.token = page_of_rows(get, "/api/v2/cdm", query, place.token)
    except StaleTokenError:
        if not place.token:
            raise
        place.token = ""
        return _of_stream(get, operator_id, place, now)
    return [_cdm(row, row["file"], is_of_candidate=False) for row in rows]


def _list_candidates(get: Get, operator_id: str, place: _Place, now: datetime) -> None:
    place.to_read, place.waiting = place.waiting, {}
    while True:
        if not place.uploads_token:
            place.uploaded_since = f"{now - _CANDIDATES_MATTER:%Y-%m-%dT%H:%M:%SZ}"
        query = {
            "operator_id": operator_id,
            "upload_type": "hypothetical",
            "min_update_time": place.uploaded_since,
        }
        try:
            rows, place.uploads_token = page_of_rows(get, TRAJECTORIES, query, place.uploads_token)
        except StaleTokenError:
            if not place.uploads_token:
                raise
            place.uploads_token = ""
            continue
        new = {row["id"]: now.isoformat() for row in rows if row["id"] not in place.to_read}
        if not new:
            return
        place.to_read |= new


def _of_candidate(get: Get, place: _Place, now: datetime) -> list[FetchedCdm]:
    key = next(iter(place.to_read))
    if place.reading != key:
        if not _is_screened(get, key):
            first_seen = place.to_read.pop(key)
            if now - datetime.fromisoformat(first_seen) < _CANDIDATES_MATTER:
                place.waiting[key] = first_seen
            return []
        place.reading, place.reading_token, place.rows_done = key, "", 0
    try:
        rows, token = page_of_rows(get, f"/api/v2/trajectory/{key}/cdms", {}, place.reading_token)
    except StaleTokenError:
        if not place.reading_token:
            raise
        place.reading = ""
        return []
    chosen = rows[place.rows_done : place.rows_done + _FILES_IN_A_PAGE]
    cdms = [_cdm(row, _kvn_of(get, row), is_of_candidate=True) for row in chosen]
    place.rows_done += len(chosen)
    if place.rows_done >= len(rows):
        place.reading_token, place.rows_done = token, 0
    if not rows:
        place.reading = ""
        del place.to_read[key]
    return cdms


def _is_screened(get: Get, key: str) -> bool:
    """A trajectory that has been removed must not hold up the others."""
    try:
        status = get(f"/api/v1/trajectory/{key}/metadata", {}).json()["screened_status"]
    except RefusedError as error:
        if error.status != HTTPStatus.NOT_FOUND:
            raise
        return False
    return bool(status != "not_screened")


def _kvn_of(get: Get, row: Row) -> str:
    """This listing takes no format, and the layout of Starlink's JSON is not described."""
    text = str(row.get("file") or "")
    if text.lstrip().startswith("CCSDS_CDM_VERS"):
        return text
    return get(f"/api/v1/cdm/{row['id']}", {"format": "kvn"}).text


def page_of_rows(get: Get, path: str, query: Row, token: str) -> tuple[list[Row], str]:
    """Returns the rows that follow the token, and the next token."""
    body = get(path, {**query, **({"token": token} if token else {})}).json()
    rows, following = list(body.get("result") or []), body.get("token") or token
    # Such a page would be read for ever, or is not a page at all.
    if (rows and following == token) or not {"result", "token"} & body.keys():
        raise ValueError
    return rows, following


def _cdm(row: Row, text: str | None, is_of_candidate: bool) -> FetchedCdm:
    ids = tuple(filter(None, (row.get("trajectory1_id"), row.get("trajectory2_id"))))
    return FetchedCdm(Document(f"Starlink's CDM {row['id']}", text or ""), ids, is_of_candidate)
