"""Space-Track, as its public clients show it. It has no OpenAPI document.

Its own documentation and its handbook for operators could not be read. The login, the query
language, `modeldef` and the answer 500 to a rate limit follow the `spacetrack` package. The CDM's
columns follow a real row of 2019 and two later clients. The rule for file names follows the UK's
Monitor Space Hazards, which cites the handbook.

These points are assumptions:
- An upload answers 200 with the stored file's row, even if the file could never be screened.
  A chosen rejection answers 200 with an error.
- A file needs six states, ends within 21 days, and has its first epoch in its name.
- EPHEMERIS_NAME is the name of the uploaded file.
- A missing permission answers 401, and an unknown column answers 400.
- Rows come newest first unless `orderby` is given, so that no client depends on their order.
- Times are in ISO form. With `old_times`, a `_FRACTION` column has their milliseconds.

A CDM keeps the frame that it was added in, although real ones are in ITRF.
"""

import operator
import re
from datetime import timedelta
from http.cookies import SimpleCookie
from urllib.parse import unquote
from uuid import uuid4

from tests.support.services.cdm import SIDES, Cdm
from tests.support.services.ephemeris_files import Upload, check_orbit, read_itc, read_oem
from tests.support.services.messages import Refused, Reply, Violation, json_reply
from tests.support.services.server import StandIn
from tests.support.services.values import comparable, moment

_OF_OBJECT = """OBJECT OBJECT_DESIGNATOR CATALOG_NAME OBJECT_NAME INTERNATIONAL_DESIGNATOR
    OBJECT_TYPE OPERATOR_ORGANIZATION EPHEMERIS_NAME COVARIANCE_METHOD MANEUVERABLE REF_FRAME"""
# These are the columns that a query may name even while a class has no rows.
_COLUMNS = {
    "expandedspacedata/cdm": """CONSTELLATION CDM_ID FILENAME INSERT_EPOCH CCSDS_CDM_VERS
        CREATION_DATE ORIGINATOR MESSAGE_FOR MESSAGE_ID COMMENT_EMERGENCY_REPORTABLE TCA
        MISS_DISTANCE RELATIVE_SPEED COLLISION_PROBABILITY GID """
    + " ".join(side + column for side in SIDES for column in _OF_OBJECT.split()),
    "basicspacedata/gp": """GP_ID FILE NORAD_CAT_ID OBJECT_NAME OBJECT_ID OBJECT_TYPE EPOCH
        CREATION_DATE DECAY_DATE MEAN_MOTION ECCENTRICITY INCLINATION PERIOD APOAPSIS PERIAPSIS""",
    "basicspacedata/satcat": """NORAD_CAT_ID FILE INTLDES SATNAME OBJECT_NAME OBJECT_ID OBJECT_TYPE
        COUNTRY LAUNCH DECAY PERIOD APOGEE PERIGEE RCS_SIZE CURRENT""",
    "fileshare/folder": "FOLDER_ID FOLDER_NAME PARENT_FOLDER_ID",
    "fileshare/file": "FILE_ID FOLDER_ID FILE_NAME FILE_UPLOADED",
}
_OPTIONS = {"ORDERBY", "LIMIT", "FORMAT", "PREDICATES", "EMPTYRESULT", "DISTINCT", "METADATA"}
_COMMENTS = {
    "Operator Hard Body Radius": "COMMENT_OPERATOR_HARD_BODY_RADIUS",
    "Screening Data Source": "COMMENT_SCREENING_DATA_SOURCE",
}
_FILE_NAME = re.compile(
    r"MEME_(\d+)_[^_/\\]+_(\d{7})_(oper|operational|special)_[^_/\\]*_unclassified\.txt", re.I
)
_TOO_MANY = "You've violated your query rate limit."


class SpaceTrack(StandIn):
    """These are the controls beside those of every stand-in.

    tables         The rows of each class, such as "basicspacedata/gp", which a test may add to.
    old_times      True writes later CDMs' times as in 2019, with a separate fraction.
    limit_status   The status of the answer to a rate limit. Clients have seen 500 and 200.
    """

    identity = "operator@example.org"
    password = "stand-in-password"
    folder_id = 23456
    session_life = timedelta(hours=2)

    def __init__(self):
        super().__init__()
        self.tables = {name: [] for name in _COLUMNS}
        self.tables["fileshare/folder"].append(
            {"FOLDER_ID": str(self.folder_id), "FOLDER_NAME": "Ephemeris", "PARENT_FOLDER_ID": "1"}
        )
        self.old_times = False
        self.limit_status = 500
        self.sessions = {}
        self._cdms_by_id = {}

    def expire_sessions(self):
        self.sessions.clear()

    def add_cdm(self, kvn_text, upload=None, ephemeris_name=None):
        """Serve this CDM, as made from one of `uploads` if that is given. Return its CDM_ID."""
        cdm = Cdm.from_kvn(kvn_text)
        cdm.name_ephemeris(upload, ephemeris_name, self.fleet)
        # The ids have gaps, and gain a digit early, which breaks a cursor that compares text.
        cdm_id = 99_999_990 + 3 * len(self.cdms)
        row = {
            "CONSTELLATION": "Stand-in",
            "CDM_ID": str(cdm_id),
            "FILENAME": f"{cdm.values.get('MESSAGE_ID')}.xml",
            "INSERT_EPOCH": f"{self.now:%Y-%m-%d %H:%M:%S}",
            "COMMENT_EMERGENCY_REPORTABLE": None,
            **cdm.flat(),
            "GID": "1",
        }
        for _, side, text in cdm.comments():
            if column := _COMMENTS.get(text.partition(" = ")[0]):
                row[side + column] = text
        for column in ("CREATION_DATE", "TCA") if self.old_times else ():
            when = moment(row[column]) + timedelta(microseconds=500)
            row[column] = f"{when:%Y-%m-%d %H:%M:%S}"
            row[f"{column}_FRACTION"] = str(when.microsecond // 1000)
        self.cdms.append(cdm)
        self._cdms_by_id[row["CDM_ID"]] = cdm
        self.tables["expandedspacedata/cdm"].append(row)
        return cdm_id

    def too_many(self):
        return json_reply([{"error": _TOO_MANY}], self.limit_status)

    def error(self, status, reason, request):
        return json_reply({"error": reason}, status)

    def answer(self, request):
        parts = [unquote(part) for part in request.path.strip("/").split("/")]
        if parts == ["ajaxauth", "login"]:
            return self._log_in(request)
        cookie = SimpleCookie(request.headers.get("Cookie", "")).get("chocolatechip")
        session = cookie and cookie.value
        if parts == ["ajaxauth", "logout"]:
            self.sessions.pop(session, None)
            return json_reply("Successfully logged out")
        if session not in self.sessions or self.now - self.sessions[session] >= self.session_life:
            raise Refused(401, "You must be logged in to complete this action")
        self.sessions[session] = self.now
        if len(parts) < 4 or len(parts) % 2 or parts[2] != "class":
            raise Violation(400, "The path must have a controller, an action, a class and pairs.")
        table, action = f"{parts[0]}/{parts[3]}", parts[1]
        pairs = [(key.upper(), text) for key, text in zip(parts[4::2], parts[5::2], strict=True)]
        if (request.method, action, table) == ("POST", "query", "fileshare/upload"):
            return self._upload(request, dict(pairs))
        if request.method != "GET" or action not in ("query", "modeldef") or table not in _COLUMNS:
            raise Violation(400, "The stand-in does not know this method, action or class.")
        if table.startswith("expandedspacedata") and not self.cdms_allowed:
            raise Refused(401, "Your account is not authorized to use this controller.")
        columns = [*_COLUMNS[table].split(), *next(iter(self.tables[table]), ())]
        if action == "modeldef":
            fields = [
                {"Field": name, "Type": _type_of(name), "Null": "YES", "Default": None}
                for name in dict.fromkeys(columns)
            ]
            return json_reply({"controller": parts[0], "data": fields})
        return self._query(table, columns, pairs)

    def _log_in(self, request):
        form = request.form()
        if request.method != "POST" or not {"identity", "password"} <= form.keys():
            raise Violation(400, "A login posts a form with `identity` and `password`.")
        if (form["identity"], form["password"]) != (self.identity, self.password):
            return json_reply({"Login": "Failed"})
        self.sessions[session := uuid4().hex] = self.now
        return json_reply("", headers={"Set-Cookie": f"chocolatechip={session}; Path=/; Secure"})

    def _upload(self, request, options):
        if "FOLDER_ID" not in options or "file" not in request.files():
            raise Violation(400, "An upload needs a folder_id, and a multipart file in `file`.")
        if options["FOLDER_ID"] != str(self.folder_id):
            raise Refused(401, "Your account may not write to this folder.")
        name, content = request.files()["file"]
        upload = Upload(name, content.decode(errors="replace"), name)
        self._read(upload)
        sound = not upload.problems
        if not self.judge(upload) and sound:
            return json_reply({"error": upload.problems[0]})
        files = self.tables["fileshare/file"]
        files.append(
            {
                "FILE_ID": str(len(files) + 1),
                "FOLDER_ID": str(self.folder_id),
                "FILE_NAME": name,
                "FILE_UPLOADED": f"{self.now:%Y-%m-%d %H:%M:%S}",
            }
        )
        return json_reply(files[-1:])

    def _read(self, upload):
        named = _FILE_NAME.fullmatch(upload.name)
        upload.require(named, "The file's name does not follow the handbook.")
        if named:
            upload.catalog_number = int(named[1])
            upload.kind = "special" if named[3].lower() == "special" else "operational"
            upload.require(upload.catalog_number in self.fleet, "The object is not the account's.")
        with upload.reading():
            if upload.text.startswith("CCSDS_OEM_VERS"):
                read_oem(upload, ["EME2000"])
            else:
                read_itc(upload, ["UVW"])
            check_orbit(upload)
            upload.require(len(upload.epochs) >= 6, "An ephemeris needs at least 6 states.")
            upload.require(
                self.now < upload.epochs[-1] <= self.now + timedelta(days=21),
                "An ephemeris must end within the next 21 days.",
            )
            upload.require(
                not named or named[2] == f"{upload.epochs[0]:%j%H%M}",
                "The time in the file's name is not that of its first state.",
            )

    def _query(self, table, columns, pairs):
        options = {key: text for key, text in pairs if key in _OPTIONS}
        filters = [(key, text) for key, text in pairs if key not in _OPTIONS]
        orders = [term.split() for term in options.get("ORDERBY", "").upper().split(",") if term]
        shown = [name for name in options.get("PREDICATES", "").upper().split(",") if name]
        if unknown := {term[0] for term in filters + orders}.union(shown).difference(columns):
            raise Violation(400, f"The class has no column {min(unknown)}.")
        rows = self.tables[table][::-1]
        for column, text in filters:
            matches = self._matcher(text)
            try:
                rows = [row for row in rows if matches(row.get(column))]
            except TypeError:
                raise Violation(400, f"{column} cannot be compared with `{text}`.") from None
        for column, *direction in reversed(orders):
            if direction not in ([], ["ASC"], ["DESC"]):
                raise Violation(400, "An order must be asc or desc.")
            rows.sort(key=lambda row: _rank(row.get(column)), reverse=direction == ["DESC"])
        if "LIMIT" in options:
            if not (limit := re.fullmatch(r"(\d+)(?:,(\d+))?", options["LIMIT"])):
                raise Violation(400, "A limit is a count, and may have a comma and an offset.")
            rows = rows[int(limit[2] or 0) :][: int(limit[1])]
        return self._written(table, rows, shown, options)

    def _written(self, table, rows, shown, options):
        notation = options.get("FORMAT", "json").lower()
        if notation == "kvn" and table == "expandedspacedata/cdm":
            if not rows:
                return Reply(200, "NO RESULTS RETURNED") if "EMPTYRESULT" in options else Reply(204)
            text = "".join(self._cdms_by_id[row["CDM_ID"]].kvn() for row in rows)
            return Reply(200, text.replace("\n", "\r\n"))
        if notation != "json":
            raise Violation(400, f"The stand-in does not model the format {notation}.")
        if shown:
            rows = [{column: row.get(column) for column in shown} for row in rows]
        if options.get("DISTINCT") == "true":
            rows = list({tuple(row.items()): row for row in rows}.values())
        if options.get("METADATA") == "true":
            return json_reply({"request_metadata": {"ReturnedRows": len(rows)}, "data": rows})
        return json_reply(rows)

    def _matcher(self, text):
        """A comma separates alternatives."""
        tests = [self._test(term) for term in text.split(",")]
        return lambda cell: any(test(cell) for test in tests)

    def _test(self, term):
        sign = re.match(r"<>|[<>^]|~~|", term)[0]
        text = term.removeprefix(sign)
        if text == "null-val":
            return lambda cell: (cell is None) != (sign == "<>")
        if sign in ("^", "~~"):
            find = str.startswith if sign == "^" else operator.contains
            return lambda cell: cell is not None and find(str(cell).lower(), text.lower())
        if text.startswith("="):
            raise Violation(400, "The query language has no operator with an equals sign.")
        if not sign and "--" in text:
            low, high = map(self._value, text.split("--", 1))
            return lambda cell: cell is not None and low <= comparable(str(cell)) <= high
        compare = {"": operator.eq, "<>": operator.ne, "<": operator.lt, ">": operator.gt}[sign]
        value = self._value(text)
        return lambda cell: cell is not None and compare(comparable(str(cell)), value)

    def _value(self, text):
        if relative := re.fullmatch(r"now([+-][\d.]+)?", text):
            return self.now + timedelta(days=float(relative[1] or 0))
        return comparable(text)


def _rank(cell):
    value = comparable("" if cell is None else str(cell))
    return type(value).__name__, value


def _type_of(column):
    if column in ("CDM_ID", "GID", "GP_ID", "NORAD_CAT_ID", "FILE", "FILE_ID", "FOLDER_ID"):
        return "int(10) unsigned"
    return "datetime" if column.endswith(("EPOCH", "_DATE", "TCA")) else "varchar(255)"
