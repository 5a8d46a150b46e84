"""What is known of outside objects: a provider's SATCAT, and operators' contacts."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from odcore.formats.identity import catalog_number_of, is_cospar_id, name_in
from odcore.formats.records import read_records
from odcore.formats.table import Column, read_table
from odcore.formats.text import Document, InputError, quoted

COLUMNS = (
    Column("norad_cat_id"),
    Column("object_type"),
    Column("object_name", required=False),
    Column("object_id", required=False),
    Column("ops_status_code", required=False),
    Column("owner", ["country"], required=False),
    Column("decay_date", ["decay"], required=False),
    Column("rcs", required=False),
    # These columns are not read, but they distinguish this table from an OMM's.
    *(Column(name, required=False) for name in ("apogee", "perigee", "period")),
)
OPERATOR_COLUMNS = (
    Column("operator"),
    Column("email"),
    Column("phone", required=False),
    Column("objects", required=False),
    Column("manoeuvrable", ["maneuverable"], required=False),
)
_TYPES = {"PAY": "PAYLOAD", "R/B": "ROCKET BODY", "DEB": "DEBRIS"}
# The active codes mean operational, partly operational, backup, spare and extended mission. The
# others mean non-operational and decayed.
_ACTIVE = dict.fromkeys("+PBSX", True) | dict.fromkeys("-D", False)
_YES_OR_NO = {"yes": True, "true": True, "no": False, "false": False, "": None}


@dataclass(frozen=True)
class CatalogRow:
    number: int
    name: str
    cospar_id: str
    object_type: str
    active: bool | None
    owner: str
    decayed: bool
    rcs_m2: float | None


@dataclass(frozen=True)
class Satcat:
    rows: list[CatalogRow]
    skipped: list[InputError] = field(default_factory=list)


@dataclass(frozen=True)
class OperatorRow:
    name: str
    email: str
    phone: str
    # Each entry is a catalog number or the beginning of a name.
    object_names: list[str]
    manoeuvrable: bool | None


@dataclass(frozen=True)
class OperatorTable:
    rows: list[OperatorRow]


def is_satcat_json(document: Document) -> bool:
    head = document.text[:3000].upper()
    return (
        head.lstrip().startswith(("[", "{"))
        and '"OBJECT_TYPE"' in head
        and '"MEAN_MOTION"' not in head
    )


def read_satcat(document: Document) -> Satcat:
    table = read_table(document, COLUMNS, has_spare=True)
    records = (
        dict(zip(table.cells, row, strict=True)) for row in zip(*table.cells.values(), strict=True)
    )
    return _satcat(document, list(zip(table.lines, records, strict=True)))


def read_satcat_json(document: Document) -> Satcat:
    spelled = {"COUNTRY": "owner", "DECAY": "decay_date"}
    records = read_records(document, "SATCAT records")
    return _satcat(
        document, [(None, {spelled.get(k, k.lower()): v for k, v in r.items()}) for r in records]
    )


def read_operators(document: Document) -> OperatorTable:
    table, rows = read_table(document, OPERATOR_COLUMNS), []
    columns = (table.texts(column.name, column.name == "operator") for column in OPERATOR_COLUMNS)
    for line, name, email, phone, objects, can in zip(table.lines, *columns, strict=True):
        if email and not re.fullmatch(r"[^\s@,;<>]{1,64}@[^\s@,;<>]{1,180}", email):
            raise document.error(line, f"expected one e-mail address, found {quoted(email)}")
        if can.lower() not in _YES_OR_NO:
            raise document.error(line, f"expected yes or no for manoeuvrable, found {quoted(can)}")
        name, phone = name_in(document, line, name), name_in(document, line, phone)
        rows.append(OperatorRow(name, email, phone, object_names(objects), _YES_OR_NO[can.lower()]))
    table.require_distinct([row.name.upper() for row in rows], "operator")
    return OperatorTable(rows)


def object_names(text: str) -> list[str]:
    return [part.strip().upper() for part in re.split(r"[,;|]", text) if part.strip()]


def _satcat(document: Document, records: list[tuple[int | None, dict[str, str]]]) -> Satcat:
    result = Satcat([])
    for line, record in records:
        try:
            result.rows.append(_row(document, line, record))
        except InputError as error:
            result.skipped.append(error)
    if not result.rows:
        raise result.skipped[0]
    return result


def _row(document: Document, line: int | None, record: Mapping[str, str]) -> CatalogRow:
    text = record.get("norad_cat_id", "")
    if (number := catalog_number_of(text)) is None:
        raise document.error(line, f"expected a catalog number, found {quoted(text)}")
    kind, rcs = record.get("object_type", "").upper(), record.get("rcs", "").replace(",", ".")
    kind, cospar_id = _TYPES.get(kind, kind), record.get("object_id", "")
    if kind not in (*_TYPES.values(), "", "UNK", "UNKNOWN", "TBA", "OTHER"):
        raise document.error(
            line, f"expected PAY, R/B, DEB or UNK for OBJECT_TYPE, found {quoted(kind)}"
        )
    return CatalogRow(
        number,
        name_in(document, line, record.get("object_name", "")),
        cospar_id if is_cospar_id(cospar_id) else "",
        kind if kind in _TYPES.values() else "",
        _ACTIVE.get(record.get("ops_status_code", "").upper()),
        name_in(document, line, record.get("owner", "")),
        # A spreadsheet may have swapped the day and month, and only the date's presence matters.
        bool(re.search(r"\d", record.get("decay_date", ""))),
        (document.number(line, "RCS", rcs) or None) if re.search(r"\d", rcs) else None,
    )
