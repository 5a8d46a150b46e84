"""Starlink's space-safety service, which knows an operator by a client certificate."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime
from http import HTTPStatus
from typing import Any, Self

import httpx2

from odcore.formats.oem import write_oem
from odcore.runtime.outbound import RefusedError, http_client
from odcore.services.answers import check_answer, expecting, json_of, one_line, refusal
from odcore.services.exchange import CdmPage, OutgoingOrbit, Receipt
from odcore.services.starlink_cdms import TRAJECTORIES, StaleTokenError, next_page, page_of_rows

_RADIUS_DIGITS = 3
_FAILED = ("failed_interpolation", "unknown_trajectory_fetching_error")
_BAD_ORBIT = (HTTPStatus.BAD_REQUEST, HTTPStatus.CONFLICT, HTTPStatus.REQUEST_ENTITY_TOO_LARGE)


class Starlink:
    def __init__(
        self,
        operator_id: str,
        certificate_pem: str,
        key_pem: str,
        base_url: str,
        object_ids: Mapping[str, str] | None = None,
    ) -> None:
        """`object_ids` has Starlink's id of each satellite sent before, by its hardware id."""
        self._operator_id, self._base_url = operator_id, base_url
        self._object_ids = dict(object_ids or {})
        self._objects: dict[str, dict[str, Any]] | None = None
        self._connection = http_client(
            base_url=base_url, certificate_pem=certificate_pem, key_pem=key_pem
        )
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self._http = self._stack.enter_context(self._connection)
        return self

    def __exit__(self, *details: object) -> None:
        self._stack.close()

    def check(self, now: datetime, sends_orbits: bool = True, fetches_cdms: bool = True) -> str:
        try:
            response = self._request("GET", f"/api/v1/operator/{self._operator_id}")
        except RefusedError as error:
            if error.status not in (HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND):
                raise
            advice = "the server knows no operator with this id; check the id and the address"
            raise refusal(error.status, advice) from None
        with expecting("an operator's details"):
            name = one_line(response.json()["name"])
        return (
            f"Starlink took the certificate. The operator id is that of {name}, which must be your "
            f"organisation. Objects registered: {len(self._registered())}."
        )

    def send_orbits(self, orbits: Sequence[OutgoingOrbit], now: datetime) -> list[Receipt]:
        return [self._send(orbit) for orbit in orbits]

    def cdm_page(self, cursor: str, now: datetime) -> CdmPage:
        return next_page(self._get, self._base_url, self._operator_id, cursor, now)

    def late_failures(self, since: datetime, of_candidates: bool, now: datetime) -> dict[str, str]:
        query = {
            "operator_id": self._operator_id,
            "upload_type": _upload_type(of_candidates),
            "min_update_time": f"{since:%Y-%m-%dT%H:%M:%SZ}",
        }
        with expecting("a page of trajectories"):
            statuses: dict[str, str | None] = {}
            rows, token = page_of_rows(self._get, TRAJECTORIES, query, "")
            while rows:
                statuses |= {row["id"]: row.get("screened_status") for row in rows}
                rows, token = page_of_rows(self._get, TRAJECTORIES, query, token)
        return {
            key: f"Starlink took the file, but could not screen it ({status})."
            for key, status in statuses.items()
            if status in _FAILED
        }

    def _send(self, orbit: OutgoingOrbit) -> Receipt:
        object_id = ""
        try:
            object_id, remark = self._register(orbit)
            body = {
                "object_id": object_id,
                "file": write_oem(orbit.header, *orbit.table),
                "upload_type": _upload_type(orbit.is_candidate),
            }
            response = self._request("POST", TRAJECTORIES, json=body)
        except RefusedError as error:
            if error.status not in _BAD_ORBIT:
                raise
            return Receipt(False, "", orbit.message_id, "", object_id, error.words or str(error))
        with expecting("the id of a trajectory"):
            return Receipt(True, "", orbit.message_id, _id_in(response), object_id, remark)

    def _register(self, orbit: OutgoingOrbit) -> tuple[str, str]:
        """Returns the satellite's id at Starlink, and a remark if its details are out of date."""
        details: dict[str, Any] = {"hard_body_radius": round(orbit.radius_m, _RADIUS_DIGITS)}
        if orbit.catalog_number:
            details["norad_id"] = orbit.catalog_number
        if (known := self._object_of(orbit)) is None:
            names = {_name_of(one) for one in self._registered().values()}
            is_taken = orbit.header.object_name.casefold() in names
            # Drag takes days to move a satellite, so others must not count on it to give way.
            known = details | {
                "object_name": _full_name(orbit) if is_taken else orbit.header.object_name,
                "operator_id": self._operator_id,
                "maneuverability": False,
            }
            with expecting("the id of an object"):
                known["id"] = _id_in(self._request("POST", "/api/v1/object", json=known))
            self._registered()[known["id"]] = known
        self._object_ids[orbit.hardware_id] = known["id"]
        if changes := {key: value for key, value in details.items() if known.get(key) != value}:
            try:
                self._request("PATCH", f"/api/v1/object/{known['id']}", json=changes)
            except RefusedError as error:
                if error.status not in _BAD_ORBIT:
                    raise
                return known["id"], f"The radius or catalog number was not updated: {error.words}"
            known |= changes
        return known["id"], ""

    def _object_of(self, orbit: OutgoingOrbit) -> dict[str, Any] | None:
        """A satellite keeps its object when numbers are swapped, and never shares one."""
        objects = self._registered()
        if own := objects.get(self._object_ids.get(orbit.hardware_id, "")):
            return own
        free = [one for key, one in objects.items() if key not in self._object_ids.values()]
        number = orbit.catalog_number
        names = {orbit.header.object_name.casefold(), _full_name(orbit).casefold()}
        by_number = [one for one in free if number and one.get("norad_id") == number]
        by_name = [one for one in free if _name_of(one) in names]
        return next(iter(by_number + by_name), None)

    def _registered(self) -> dict[str, dict[str, Any]]:
        if self._objects is None:
            response = self._get("/api/v1/object", {"operator_id": self._operator_id})
            with expecting("a list of objects"):
                self._objects = {one["id"]: one for one in response.json() or []}
        return self._objects

    def _get(self, path: str, query: Mapping[str, Any]) -> httpx2.Response:
        return self._request("GET", path, params=query)

    def _request(self, method: str, path: str, **options: Any) -> httpx2.Response:
        response = self._http.request(method, path, **options)
        status = response.status_code
        body = json_of(response) if response.is_client_error else None
        if isinstance(body, Mapping) and status != HTTPStatus.TOO_MANY_REQUESTS:
            words = one_line(body.get("error"))
            if body.get("error_type") == "pagination_too_old":
                raise StaleTokenError("the place in the list of CDMs is too old")
            if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
                raise refusal(status, "the certificate gives no right to this request", words)
            raise RefusedError(status, words)
        check_answer(response, HTTPStatus.SERVICE_UNAVAILABLE)
        return response


def _upload_type(is_candidate: bool) -> str:
    """Starlink's own type "candidate" would become the real orbit if its CDMs were mild."""
    return "hypothetical" if is_candidate else "definitive"


def _name_of(registered: Mapping[str, Any]) -> str:
    return str(registered.get("object_name")).casefold()


def _full_name(orbit: OutgoingOrbit) -> str:
    return f"{orbit.header.object_name} ({orbit.hardware_id})"


def _id_in(response: httpx2.Response) -> str:
    found = response.json()["id"]
    if not (found and isinstance(found, str)):
        raise ValueError
    return found
