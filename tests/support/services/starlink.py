"""Starlink's space-safety service, as its API reference and guides describe it.

Those are the pages of space-safety.starlink.com/docs of September 2026. Its OpenAPI file is not
published, so the constraints here come from the reference pages that were generated from it.

These points are assumptions:
- Any certificate from the test's authority belongs to `operator_id`. Others fail the handshake.
- A page has 1,000 CDMs, and an empty page has `"result": null`, as the guide's example implies.
- Another operator's object answers 404, and a missing permission answers 403.
- A CDM in JSON is one flat row. EPHEMERIS_NAME says nothing of the trajectory.
- The list of a trajectory's CDMs leaves `file` empty, and `/api/v2/cdm` leaves out those of a
  hypothetical trajectory even when it is filtered by that trajectory.
- A trajectory must end in the future.

A `candidate` is stored, but its change to `definitive` is not modelled. Nor are events.
"""

import json
from datetime import timedelta
from uuid import NAMESPACE_OID, uuid4, uuid5

from tests.support.services import tls
from tests.support.services.cdm import SIDES, Cdm
from tests.support.services.ephemeris_files import Upload, check_orbit, read_itc, read_oem
from tests.support.services.messages import Refused, Reply, Violation, json_reply
from tests.support.services.operations import (
    FLAG,
    INTEGER,
    MOMENT,
    NUMBER,
    TEXT,
    UUID,
    Operation,
    checked,
    one_of,
    record,
)
from tests.support.services.server import StandIn
from tests.support.services.values import gps_nanoseconds, moment, zulu

_SOURCE = one_of("operator_ephemeris spacex_optical")
_KIND = one_of("hypothetical definitive candidate")
_FORMAT = one_of("json kvn")
_OBJECT = {
    "hard_body_radius": NUMBER | {"maximum": 512, "exclusiveMinimum": 0},
    "maneuverability": FLAG,
    "norad_id": {"type": ["integer", "null"]},
    "object_name": TEXT | {"minLength": 1, "maxLength": 256},
}
_NEW_OBJECT = record("hard_body_radius object_name operator_id", operator_id=UUID, **_OBJECT)
_NEW_TRAJECTORY = record(
    "file object_id upload_type",
    file=TEXT | {"maxLength": 31458780},
    object_id=UUID,
    upload_type=_KIND,
    state_source=one_of("operator_ephemeris"),
    created_at_utc=MOMENT,
    auto_relinquish_pc_threshold=NUMBER,
)
_OBJECT_QUERY = {"operator_id": TEXT, "norad_id": INTEGER, "object_name": TEXT}
_TRAJECTORY_QUERY = {"upload_type": _KIND, "state_source": _SOURCE} | dict.fromkeys(
    ["token", "object_id", "operator_id", "min_update_time"], TEXT
)
_PAIRED = {
    "operator{}_id": TEXT,
    "object{}_id": TEXT,
    "trajectory{}_source": _SOURCE,
}
_CDM_QUERY = {
    **{name.format(n): schema for name, schema in _PAIRED.items() for n in "12"},
    **dict.fromkeys(["token", "trajectory_id", "min_creation_time"], TEXT),
    **dict.fromkeys(["include_cdm_file", "only_active", "exclude_self_on_self"], FLAG),
    **{"pc_min": NUMBER, "tca_min": INTEGER, "tca_max": INTEGER, "format": _FORMAT},
}
OPERATIONS = (
    Operation("GET", "/api/v1/operator", "_list_operators"),
    Operation("GET", "/api/v1/operator/{id}", "_show_operator"),
    Operation("GET", "/api/v1/object", "_list_objects", _OBJECT_QUERY),
    Operation("POST", "/api/v1/object", "_create_object", body=_NEW_OBJECT),
    Operation("GET", "/api/v1/object/{id}", "_show_object"),
    Operation("PATCH", "/api/v1/object/{id}", "_change_object", body=record(alive=FLAG, **_OBJECT)),
    Operation("GET", "/api/v1/trajectory", "_list_trajectories", _TRAJECTORY_QUERY),
    Operation("POST", "/api/v1/trajectory", "_upload", body=_NEW_TRAJECTORY),
    Operation("GET", "/api/v1/trajectory/{id}/metadata", "_show_trajectory"),
    Operation("GET", "/api/v2/trajectory/{id}/cdms", "_cdms_of_trajectory", {"token": TEXT}),
    Operation("GET", "/api/v2/cdm", "_list_cdms", _CDM_QUERY),
    Operation("GET", "/api/v1/cdm/{id}", "_show_cdm", {"format": _FORMAT}),
)


class Starlink(StandIn):
    """These are the controls beside those of every stand-in.

    objects           Every operator's objects, by id.
    page_size         The most rows in a page.
    screened_status   The status that new trajectories get. `set_status` changes it later.
    authorized        False refuses the certificate after the handshake, as for a closed account.
    """

    mutual_tls = True
    operator_id = "0d0ec07e-0000-4000-8000-000000000001"
    other_operator_id = "0d0ec07e-0000-4000-8000-000000000002"
    client_certificate = staticmethod(tls.client_certificate)

    def __init__(self):
        super().__init__()
        self.operators = {
            key: {"id": key, "name": name, "email": "", "phone": "", "max_objects": 1000}
            for key, name in ((self.other_operator_id, "THEM"), (self.operator_id, "US"))
        }
        self.objects = {}
        self.page_size = 1000
        self.screened_status = "screened"
        self.authorized = True
        self._tokens, self._active, self._cdms_by_id, self._outsiders = {}, {}, {}, {}

    def add_object(self, catalog_number, name, radius_m=1.0, operator_id=None):
        key = str(uuid4())
        self.objects[key] = {
            "id": key,
            "alive": True,
            "hard_body_radius": radius_m,
            "maneuverability": False,
            "norad_id": catalog_number,
            "object_name": name,
            "operator_id": operator_id or self.operator_id,
        }
        return self.objects[key]

    def set_status(self, upload, status):
        upload.about["screened_status"] = status
        upload.about["screened_at"] = None if status == "not_screened" else zulu(self.now)

    def expire_tokens(self):
        """Every page token that was given out becomes too old."""
        self._tokens = dict.fromkeys(self._tokens)

    def add_cdm(self, kvn_text, upload=None):
        """Serve this CDM, as made from one of `uploads` if that is given. Return its id.

        An object of the fleet is registered, if the client has not done that.
        """
        cdm = Cdm.from_kvn(kvn_text)
        pc = cdm.values.get("COLLISION_PROBABILITY", "NULL")
        row = cdm.about = {
            "id": str(uuid4()),
            "creation_time": zulu(self.now),
            "is_active": True,
            "probability_of_collision": None if pc == "NULL" else float(pc),
            "tca_gps_nanos": gps_nanoseconds(moment(cdm.values["TCA"])),
        }
        tied = upload and cdm.side_of(upload)
        for n, side in enumerate(SIDES, 1):
            body = self._object_in(cdm, side)
            row |= {
                f"object{n}_id": upload.about["object_id"] if side == tied else body["id"],
                f"object{n}_name": body["object_name"],
                f"object{n}_maneuverable": body["maneuverability"],
                f"operator{n}_id": body["operator_id"],
                f"operator{n}_name": self.operators[body["operator_id"]]["name"],
                f"trajectory{n}_id": upload.id if side == tied else str(uuid4()),
                f"trajectory{n}_source": "operator_ephemeris",
                f"trajectory{n}_created_at": (
                    upload.about["created_at"] if side == tied else row["creation_time"]
                ),
            }
        event = sorted([row["object1_id"], row["object2_id"]]), cdm.values["TCA"][:15]
        row["event_id"] = str(uuid5(NAMESPACE_OID, repr(event)))
        if upload and upload.kind == "hypothetical":
            row["event_id"] = None
        else:
            self._active.get(row["event_id"], {})["is_active"] = False
            self._active[row["event_id"]] = row
        self.cdms.append(cdm)
        self._cdms_by_id[row["id"]] = cdm
        return row["id"]

    def _object_in(self, cdm, side):
        number, name = cdm.catalog_number(side), cdm.values.get(side + "OBJECT_NAME", "")
        if number in self.fleet:
            ours = (o for o in self.objects.values() if o["operator_id"] == self.operator_id)
            known = next((body for body in ours if body["norad_id"] == number), None)
            return known or self.add_object(number, name)
        if (number, name) not in self._outsiders:
            self._outsiders[number, name] = self.add_object(number, name, 1, self.other_operator_id)
        return self._outsiders[number, name]

    def too_many(self):
        return Reply(503, "Service Temporarily Unavailable")

    def error(self, status, reason, request=None, kind="invalid_request"):
        body = {"correlation_id": str(uuid4()), "error": reason, "error_type": kind, "metadata": {}}
        return json_reply(body, status)

    def answer(self, request):
        operation, ids, query = checked(request, OPERATIONS)
        if not self.authorized or ("cdm" in request.path and not self.cdms_allowed):
            raise Refused(403, "The certificate does not have this permission.")
        return getattr(self, operation.handler)(request.json() if operation.body else query, *ids)

    def _list_operators(self, query):
        return json_reply(list(self.operators.values()))

    def _show_operator(self, query, key):
        return json_reply(_found(self.operators, key, "operator"))

    def _list_objects(self, query):
        return json_reply(
            [
                body
                for body in self.objects.values()
                if all(str(body[key]).lower() == str(text).lower() for key, text in query.items())
            ]
        )

    def _show_object(self, query, key):
        return json_reply(_found(self.objects, key, "object"))

    def _create_object(self, body):
        if body["operator_id"] != self.operator_id:
            raise Refused(404, "The operator was not found.")
        self._check_name(body["object_name"])
        owned = sum(old["operator_id"] == self.operator_id for old in self.objects.values())
        if owned >= self.operators[self.operator_id]["max_objects"]:
            raise Refused(400, "The operator has as many objects as it may have.")
        created = self.add_object(None, body["object_name"])
        created |= body
        return json_reply({"id": created["id"]}, 201)

    def _change_object(self, body, key):
        owned = self._owned(key)
        if body.get("object_name", owned["object_name"]) != owned["object_name"]:
            self._check_name(body["object_name"])
        owned |= body
        return json_reply({"id": key})

    def _check_name(self, name):
        if any(old["object_name"].lower() == name.lower() for old in self.objects.values()):
            raise Refused(400, "An object already has this name.")

    def _owned(self, key):
        body = _found(self.objects, key, "object")
        if body["operator_id"] != self.operator_id:
            raise Violation(404, "The object belongs to another operator.")
        return body

    def _upload(self, body):
        owned = self._owned(body["object_id"])
        upload = Upload(
            owned["object_name"], body["file"], str(uuid4()), body["upload_type"], owned["norad_id"]
        )
        with upload.reading():
            if upload.text.startswith("CCSDS_OEM_VERS"):
                read_oem(upload, ["ITRF", "EME2000"])
            else:
                read_itc(upload, ["UVW", "RTN", "RSW", "EME2000", "J2000"])
            check_orbit(upload)
            upload.require(len(upload.epochs) >= 6, "A trajectory needs at least 6 states.")
            upload.require(
                self.now < upload.epochs[-1] <= self.now + timedelta(days=21),
                "A trajectory must end within the next 21 days.",
            )
        if not self.judge(upload):
            raise Refused(400, " ".join(upload.problems))
        upload.about = {
            "id": upload.id,
            "object_id": owned["id"],
            "operator_id": self.operator_id,
            "upload_type": upload.kind,
            "state_source": "operator_ephemeris",
            "created_at": body.get("created_at_utc", zulu(self.now)),
            "uploaded_at": zulu(self.now),
            "start_at": zulu(upload.epochs[0]),
            "end_at": zulu(upload.epochs[-1]),
        }
        self.set_status(upload, self.screened_status)
        return json_reply({"id": upload.id}, 201)

    def _trajectory(self, key):
        return _found({upload.id: upload for upload in self.uploads}, key, "trajectory")

    def _show_trajectory(self, query, key):
        return json_reply(self._trajectory(key).about)

    def _list_trajectories(self, query):
        since = _time(query, "min_update_time")
        same = {key: query[key] for key in query.keys() - {"token", "min_update_time"}}

        def wanted(row):
            return same.items() <= row.items() and row["uploaded_at"] >= since

        return self._page(self.uploads, query, wanted, lambda upload: upload.about)

    def _show_cdm(self, query, key):
        return Reply(200, _file(_found(self._cdms_by_id, key, "CDM"), query))

    def _cdms_of_trajectory(self, query, key):
        self._trajectory(key)
        return self._page(
            self.cdms,
            query | {"path": key},
            lambda row: key in (row["trajectory1_id"], row["trajectory2_id"]),
            lambda cdm: cdm.about | {"file": ""},
        )

    def _list_cdms(self, query):
        if not query.keys() & {"operator1_id", "trajectory_id", "object1_id"}:
            raise Violation(400, "One of operator1_id, trajectory_id and object1_id is required.")
        needs = {name.format(2): name.format(1) for name in _PAIRED}
        for second, first in (needs | {"exclude_self_on_self": "operator1_id"}).items():
            if second in query and first not in query:
                raise Violation(400, f"{second} needs {first}.")
        if "operator1_id" in query:
            _found(self.operators, query["operator1_id"], "operator")
        since = _time(query, "min_creation_time")

        def listed(cdm):
            return cdm.about | {"file": _file(cdm, query) if query.get("include_cdm_file") else ""}

        return self._page(
            self.cdms,
            query,
            lambda row: row["creation_time"] >= since and _fits(row, query),
            listed,
        )

    def _page(self, items, query, wanted, listed):
        filters = {
            key: query[key] for key in query.keys() - {"token", "format", "include_cdm_file"}
        }
        place = 0
        if token := query.get("token"):
            if token not in self._tokens:
                raise Refused(400, "The token cannot be read.")
            if self._tokens[token] is None:
                return self.error(400, "The token is too old.", kind="pagination_too_old")
            place, first_filters = self._tokens[token]
            # The reference leaves the result undefined only if a filter is added or removed.
            if filters.keys() != first_filters.keys():
                raise Violation(400, "A filter was added or removed under one page token.")
        rows = []
        while place < len(items) and len(rows) < self.page_size:
            if wanted(items[place].about):
                rows.append(listed(items[place]))
            place += 1
        self._tokens[token := f"{uuid4().hex}+/="] = place, filters
        return json_reply({"result": rows or None, "token": token})


def _found(things, key, noun):
    if key not in things:
        raise Refused(404, f"The {noun} was not found.")
    return things[key]


def _time(query, name):
    try:
        return zulu(moment(query[name])) if name in query else ""
    except ValueError:
        raise Violation(400, f"{name} is not a time.") from None


def _file(cdm, query):
    return cdm.kvn() if query.get("format") == "kvn" else json.dumps(cdm.flat())


def _fits(row, query):
    for name in _PAIRED:
        pair = [row[name.format(n)] for n in "12"]
        asked = [query[name.format(n)] for n in "12" if name.format(n) in query]
        if asked not in (pair[: len(asked)], pair[::-1][: len(asked)]):
            return False
    tca = row["tca_gps_nanos"]
    return (
        row["event_id"] is not None
        and query.get("trajectory_id") in (None, row["trajectory1_id"], row["trajectory2_id"])
        and query.get("tca_min", tca) <= tca <= query.get("tca_max", tca)
        and (row["probability_of_collision"] or 0) >= query.get("pc_min", 0)
        and (row["is_active"] or not query.get("only_active"))
        and not (query.get("exclude_self_on_self") and row["operator1_id"] == row["operator2_id"])
    )
