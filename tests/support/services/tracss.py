"""TraCSS, as its Metadata API's OpenAPI document 1.4.6 and its OCM profile 2.1 describe it.

The token exchange follows the public SDK, open-space-collective/tracss-sdk-python. One server
plays both the API and the token issuer.

These points are assumptions:
- A query with no results answers 204. A public client shows only that the body is empty.
- CDMs come in the order of their counter, and `sort` takes the name of any filter.
- A candidate's CDMs are in the ordinary stream, marked only by EPHEMERIS_NAME.
- TCA has a day of the year, as the example of its filter has. HBR is in metres.
- A file is rejected if the account does not own its object, or if its MESSAGE_ID was already
  used for different text.
- The plain-text 201 is given only when every file was accepted.

XML, CSV, `fields`, `headersOnly`, `highAlertOnly` and `CAStatus` are not modelled, and
a batch is found only by its whole id.
"""

import io
import operator
import re
import zipfile
from base64 import b64encode
from uuid import NAMESPACE_OID, uuid4, uuid5

from tests.support.services.cdm import SIDES, Cdm
from tests.support.services.ephemeris_files import Upload
from tests.support.services.messages import Refused, Reply, Violation, json_reply
from tests.support.services.ocm_profile import read_ocm
from tests.support.services.operations import FLAG, INT32, TEXT, Operation, checked
from tests.support.services.server import StandIn
from tests.support.services.values import comparable, moment, zulu

TOKEN_PATH = "/oauth2/aus1358llxDldKxE80j7/v1/token"
MOST_CDMS_IN_PAGE = 5000
MOST_CDMS_OF_BATCH = 100_000

_RANGE = {">", "<", ">=", "<=", "<>", "..."}
_NUMBER = _RANGE | {","}
_WORD = {"<>", ",", "*", "~*"}
# Each filter has the operators that it takes, and the columns of which one must match.
_FILTERS = {
    "counter": (_NUMBER, "counter"),
    "batchId": ({","}, "batchId"),
    "correlationId": (_WORD, "USER_DEFINED_CORRELATION_ID"),
    "messageId": (_WORD, "MESSAGE_ID"),
    "messageFor": (_WORD, "MESSAGE_FOR"),
    "conjunctionId": (_WORD, "CONJUNCTION_ID"),
    "screenVolumeShape": (_WORD, "SCREEN_VOLUME_SHAPE"),
    "ocmMessageId": (_WORD, "SAT1_EPHEMERIS_NAME", "SAT2_EPHEMERIS_NAME"),
    "operatorOrganization": (_WORD, "SAT1_OPERATOR_ORGANIZATION", "SAT2_OPERATOR_ORGANIZATION"),
    "tca": (_RANGE, "TCA"),
    "creationDate": (_RANGE, "CREATION_DATE"),
    "missDistance": (_NUMBER, "MISS_DISTANCE"),
    "collisionProbability": (_NUMBER, "COLLISION_PROBABILITY"),
    **{f"object{n}Id": (_NUMBER | _WORD, f"SAT{n}_OBJECT_DESIGNATOR") for n in "12"},
    **{f"object{n}Type": (_WORD, f"SAT{n}_OBJECT_TYPE") for n in "12"},
    **{
        f"object{n}{column.title().replace('_', '')}": (_WORD, f"SAT{n}_{column}")
        for n in "12"
        for column in (
            "OBJECT_DESIGNATOR",
            "INTERNATIONAL_DESIGNATOR",
            "OPERATOR_ORGANIZATION",
            "EPHEMERIS_NAME",
            "SCREENING_DATA_SOURCE",
        )
    },
}
_NOT_MODELLED = {"fields": TEXT, "headersOnly": TEXT, "CAStatus": TEXT, "highAlertOnly": FLAG}
OPERATIONS = (
    Operation("POST", "/metadata/v2/ocm/upload", "_upload", {"triggerCA": FLAG}, file="file"),
    Operation(
        "GET",
        "/metadata/v2/translationErrors",
        "_translation_errors",
        {"messageId": TEXT, "satelliteId": INT32, "runId": TEXT},
    ),
    Operation(
        "GET",
        "/metadata/v2/tracssCdmByOperationalBatch",
        "_cdms_of_batch",
        {"batchId": TEXT, "headersOnly": TEXT, "format": TEXT, "size": INT32},
    ),
    Operation(
        "GET",
        "/metadata/v2/tracssCdm",
        "_list_cdms",
        dict.fromkeys([*_FILTERS, "format", "sort"], TEXT)
        | dict.fromkeys(["activeCdmsOnly", "latestCdmsOnly", "countOnly"], FLAG)
        | dict.fromkeys(["page", "size"], INT32)
        | _NOT_MODELLED,
    ),
)
_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
# Version 2 of the CDM has keywords for what version 1 says in comments.
_KEYWORDS = {
    "Operator Hard Body Radius": "HBR",
    "DCP Density Forecast Uncertainty": "DENSITY_FORECAST_UNCERTAINTY",
    "DCP Sensitivity Vector RTN Pos": "DCP_SENSITIVITY_VECTOR_POSITION",
    "DCP Sensitivity Vector RTN Vel": "DCP_SENSITIVITY_VECTOR_VELOCITY",
}


class TraCSS(StandIn):
    """These are the controls beside those of every stand-in.

    organization     If it is set, each OCM's ORIGINATOR must be this account name.
    plain_text       True answers a wholly accepted upload in plain text.
    empty_status     The status of a reply that has no CDMs.
    radii_m          The catalog's hard-body radii, which `updateDatabase` sets.

    With `candidates_in_stream` False, a candidate's CDMs are found only by its batch or its id.
    """

    client_id = "stand-in-client"
    client_secret = "stand-in-client-secret"
    token_life_s = 86400

    def __init__(self):
        super().__init__()
        self.organization = None
        self.plain_text = False
        self.empty_status = 204
        self.candidates_in_stream = True
        self.radii_m, self.tokens = {}, {}
        self.translation_errors = []
        self.new_run()

    @property
    def token_url(self):
        return self.url + TOKEN_PATH

    def expire_tokens(self):
        self.tokens.clear()

    def new_run(self):
        """Later CDMs belong to a new screening run. A query with no filter sees only the last."""
        self._run = str(uuid4())

    def add_cdm(self, kvn_text, upload=None, ephemeris_name=None):
        """Serve this CDM, as made from one of `uploads` if that is given. Return its counter."""
        cdm = Cdm.from_kvn(kvn_text)
        cdm.name_ephemeris(upload, ephemeris_name, self.fleet)
        _to_version_2(cdm)
        cdm.values["USER_DEFINED_CORRELATION_ID"] = self._run
        cdm.about["counter"] = str(len(self.cdms) + 1)
        if upload:
            cdm.about |= {"batchId": upload.about["batchId"], "basis": upload.kind}
        self.cdms.append(cdm)
        return len(self.cdms)

    def too_many(self):
        return json_reply("Too Many Requests. Please try again.", 429)

    def error(self, status, reason, request):
        if status in (404, 405, 417):
            found = {"timestamp": zulu(self.now), "status": status, "path": request.path}
            return json_reply(found | {"error": reason}, status)
        if request.path == TOKEN_PATH:
            code = "invalid_client" if status == 401 else "invalid_request"
            return json_reply({"error": code, "error_description": reason}, status)
        return json_reply(reason, status)

    def answer(self, request):
        if request.path == TOKEN_PATH:
            return self._issue_token(request)
        operation, _, query = checked(request, OPERATIONS)
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if scheme != "Bearer":
            raise Violation(417 if scheme else 401, "The request has no bearer token.")
        issued = self.tokens.get(token)
        if not issued or (self.now - issued).total_seconds() >= self.token_life_s:
            raise Refused(401, "Action is Forbidden")
        return getattr(self, operation.handler)(request, query)

    def _issue_token(self, request):
        if (request.method, request.content_type) != ("POST", "application/x-www-form-urlencoded"):
            raise Violation(400, "A token is asked for by posting a form.")
        if request.form() != {"grant_type": "client_credentials", "scope": "tracssusername"}:
            raise Violation(400, "The form must have only the grant type and TraCSS's scope.")
        login = b64encode(f"{self.client_id}:{self.client_secret}".encode()).decode()
        if request.headers.get("Authorization") != f"Basic {login}":
            raise Refused(401, "The client's credentials are not valid.")
        self.tokens[token := f"token-{uuid4()}"] = self.now
        return json_reply(
            {"token_type": "Bearer", "expires_in": self.token_life_s, "access_token": token}
        )

    def _upload(self, request, query):
        name, content = request.files()["file"]
        files = [(name, content)]
        if zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                files = [
                    (i.filename, archive.read(i)) for i in archive.infolist() if not i.is_dir()
                ]
        if not content or not files:
            raise Violation(400, "The upload is empty.")
        batch = {"batchId": str(uuid4()), "triggerCA": query.get("triggerCA", False)}
        uploads = [self._read(name, content, batch) for name, content in files]
        saved = [upload for upload in uploads if not upload.problems]
        if request.headers.get("updateDatabase") == "true":
            for upload in saved:
                if radius := upload.about.get("USER_DEFINED_HBR"):
                    self.radii_m[upload.catalog_number] = float(radius.partition("[")[0])
        if self.plain_text and saved == uploads:
            return Reply(201, "Uploaded OCM(s) Successfully")
        return json_reply({"status": "successful", "payload": self._report(uploads, batch)}, 201)

    def _read(self, name, content, batch):
        upload = Upload(name, content.decode(errors="replace"), about=dict(batch))
        with upload.reading():
            read_ocm(upload)
        upload.require(upload.catalog_number in self.fleet, "The account does not own the object.")
        upload.require(
            self.organization in (None, upload.about.get("ORIGINATOR")),
            "ORIGINATOR is not the account's name.",
        )
        upload.require(
            all(old.text == upload.text for old in self.uploads if old.id == upload.id),
            "MESSAGE_ID was already used for another message.",
        )
        self.judge(upload)
        return upload

    def _report(self, uploads, batch):
        rejected = sum(bool(upload.problems) for upload in uploads)
        report = {
            "status": "Successful but Not All Files Accepted" if rejected else "Successful",
            "triggerCA": batch["triggerCA"],
        }
        for kind, screens in (("candidate", True), ("operational", batch["triggerCA"])):
            these = [upload for upload in uploads if upload.kind == kind.upper()]
            objects = {upload.catalog_number for upload in these if not upload.problems}
            report[f"{kind}OCMsUploaded"] = len(these)
            report[f"{kind}OCMsScreened"] = len(objects) if screens else 0
        listed = [
            {
                "messageId": upload.id or None,
                "usableStartTime": upload.about.get("USEABLE_START_TIME"),
                "usableStopTime": upload.about.get("USEABLE_STOP_TIME"),
                "satNo": upload.about.get("OBJECT_DESIGNATOR"),
                "creationDate": upload.about.get("CREATION_DATE"),
                "preProcessingValidation": upload.problems or None,
                "trajBasis": upload.kind,
                "filename": upload.name,
                "ocmType": upload.kind,
                "toBeSaved": not upload.problems,
            }
            for upload in uploads
        ]
        inner = {"batchId": batch["batchId"], "uploadDate": zulu(self.now), "ocmBatchList": listed}
        return report | {"ocmFilesRejected": rejected, "payload": inner}

    def _translation_errors(self, request, query):
        rows = self.translation_errors
        return json_reply([row for row in rows if query.items() <= row.items()])

    def _cdms_of_batch(self, request, query):
        if "batchId" not in query:
            raise Violation(400, "batchId is required.")
        return self._list_cdms(request, query, MOST_CDMS_OF_BATCH)

    def _list_cdms(self, request, query, most=MOST_CDMS_IN_PAGE):
        if not self.cdms_allowed:
            raise Refused(403, "RBAC: access denied")
        notation = query.get("format", "KVN").upper()
        if notation not in ("KVN", "JSON") or query.keys() & _NOT_MODELLED.keys():
            raise Violation(400, "The stand-in does not model this format or parameter.")
        size = query.get("size", most)
        if not 0 < size <= most:
            raise Violation(400, f"The size must be from 1 to {most}.")
        found = self._select(query)
        if query.get("countOnly"):
            return json_reply(len(found))
        page = found[query.get("page", 0) * size :][:size]
        headers = {"max-counter": len(self.cdms), "max-counter-correlation-id": self._run}
        if not page:
            return Reply(self.empty_status, headers=headers)
        headers["counter"] = max(int(cdm.about["counter"]) for cdm in page)
        # The SDK found that the service gives KVN unless the Accept header also asks for JSON.
        if notation == "KVN" or "application/json" not in request.headers.get("Accept", ""):
            return Reply(200, "\n".join(cdm.kvn() for cdm in page), headers=headers)
        rows = [{"TRACSS_CDM_VERS": "2.0"} | cdm.flat() for cdm in page]
        for row in rows:
            row.pop("CCSDS_CDM_VERS", None)
        return json_reply({"tracssCdms": rows}, headers=headers)

    def _select(self, query):
        found = self.cdms
        filters = {name: text for name, text in query.items() if name in _FILTERS}
        if "batchId" in filters:
            filters.pop("correlationId", None)
        elif not self.candidates_in_stream and "ocmMessageId" not in filters:
            found = [cdm for cdm in found if cdm.about.get("basis") != "CANDIDATE"]
        unfiltered = not (filters or query.get("activeCdmsOnly") or query.get("latestCdmsOnly"))
        if found and (unfiltered or filters.get("correlationId") == "most_recent"):
            filters["correlationId"] = found[-1].values["USER_DEFINED_CORRELATION_ID"]
        for name, text in filters.items():
            matches, columns = _matcher(name, text), _FILTERS[name][1:]
            found = [cdm for cdm in found if any(matches(_cell(cdm, c)) for c in columns)]
        if query.get("activeCdmsOnly"):
            found = [cdm for cdm in found if moment(cdm.values["TCA"]) > self.now]
        if query.get("latestCdmsOnly"):
            if filters.keys() - {"object1ObjectDesignator"}:
                raise Violation(400, "latestCdmsOnly cannot be used with these filters.")
            found = list({tuple(map(cdm.catalog_number, SIDES)): cdm for cdm in found}.values())
        name, _, direction = query.get("sort", "counter,ASC").partition(",")
        if name not in _FILTERS or direction.upper() not in ("ASC", "DESC"):
            raise Violation(400, "The sort must be a field, a comma, and ASC or DESC.")
        return sorted(
            found,
            key=lambda cdm: comparable(_cell(cdm, _FILTERS[name][1])),
            reverse=direction.upper() == "DESC",
        )


def _cell(cdm, column):
    return cdm.about.get(column) or cdm.values.get(column, "")


def _matcher(name, text):
    sign = re.match(r"<>|[<>]=?|~?\*|", text)[0]
    text = text.removeprefix(sign)
    sign = sign or next((mark for mark in ("...", ",") if mark in text), "")
    allowed = _FILTERS[name][0]
    if sign and sign not in allowed:
        raise Violation(400, f"The filter {name} does not take the operator {sign}.")
    if "*" in sign:
        return lambda cell: (text.casefold() in cell.casefold()) == (sign == "*")
    wanted = [comparable(part.strip()) for part in text.split("..." if sign == "..." else ",")]
    if allowed in (_RANGE, _NUMBER) and any(isinstance(value, str) for value in wanted):
        raise Violation(400, f"The filter {name} cannot read `{text}`.")
    if sign == "...":
        return lambda cell: cell and wanted[0] <= comparable(cell) <= wanted[1]
    if sign in _ORDERS:
        return lambda cell: cell and _ORDERS[sign](comparable(cell), wanted[0])
    return lambda cell: (comparable(cell) in wanted) != (sign == "<>")


def _to_version_2(cdm):
    given, cdm.values = cdm.values, {}
    for key, value in given.items():
        if "COMMENT " in key:
            label, _, value = value.partition(" = ")
            if label not in _KEYWORDS:
                continue
            key = key[: key.index("COMMENT ")] + _KEYWORDS[label]
            value, _, unit = value.partition(" [")
            if unit:
                cdm.units[key] = unit[:-1]
        cdm.values[key] = value
        if key == "MESSAGE_ID":
            event = [given.get(side + "OBJECT_DESIGNATOR") for side in SIDES], given["TCA"][:15]
            cdm.values["CONJUNCTION_ID"] = str(uuid5(NAMESPACE_OID, repr(event)))
    cdm.values["CCSDS_CDM_VERS"] = "2.0"
    cdm.values["TCA"] = f"{moment(given['TCA']):%Y-%j}T{given['TCA'].partition('T')[2]}"
