"""CCSDS orbit mean-elements messages (502.0-B-2), written in JSON, CSV, KVN or XML."""

import csv
import io
import json
from collections.abc import Iterable, Mapping, Sequence

from odcore.formats.element_set import ElementSet
from odcore.formats.header import XML_DECLARATION, kvn_lines, xml_block, xml_lines, xml_message
from odcore.formats.omm import ELEMENTS, HARDWARE_ID_KEY, SGP4_METADATA

Record = Mapping[str, object]

_HEADER = ("CREATION_DATE", "ORIGINATOR")
_METADATA = ("OBJECT_NAME", "OBJECT_ID", *SGP4_METADATA)
_MEAN_ELEMENTS = ("EPOCH", *(key for key in ELEMENTS if key != "BSTAR"))
_TLE_PARAMETERS = (
    "EPHEMERIS_TYPE",
    "CLASSIFICATION_TYPE",
    "NORAD_CAT_ID",
    "ELEMENT_SET_NO",
    "REV_AT_EPOCH",
    "BSTAR",
    "MEAN_MOTION_DOT",
    "MEAN_MOTION_DDOT",
)
# CelesTrak's columns come first, in its order, and ours follow.
_COLUMNS = (*_METADATA[:2], *_MEAN_ELEMENTS, *_TLE_PARAMETERS, HARDWARE_ID_KEY, "COMMENT")


def omm_record(entry: ElementSet, header: Mapping[str, str]) -> dict[str, object]:
    """`header` holds CREATION_DATE, ORIGINATOR and any COMMENT."""
    return {
        "CCSDS_OMM_VERS": "2.0",
        **header,
        "OBJECT_NAME": entry.name or "UNKNOWN",
        "OBJECT_ID": entry.cospar_id or "UNKNOWN",
        **SGP4_METADATA,
        "EPOCH": entry.elements.epoch.strftime("%Y-%m-%dT%H:%M:%S.%f"),
        **{key: getattr(entry.elements, name) for key, name in ELEMENTS.items()},
        "MEAN_MOTION_DOT": 0.0,
        "MEAN_MOTION_DDOT": 0.0,
        "EPHEMERIS_TYPE": 0,
        "CLASSIFICATION_TYPE": "U",
        "NORAD_CAT_ID": entry.catalog_number,
        "ELEMENT_SET_NO": 999,
        "REV_AT_EPOCH": 0,
        HARDWARE_ID_KEY: entry.hardware_id,
    }


def write_omm_json(records: Iterable[Record]) -> str:
    return json.dumps(list(records), indent=1) + "\n"


def write_omm_csv(records: Iterable[Record]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    for record in records:
        name = str(record["OBJECT_NAME"])
        # A spreadsheet would run such a name as a formula.
        if name.startswith(("=", "+", "-", "@")):
            name = f"'{name}"
        writer.writerow({**record, "OBJECT_NAME": name})
    return text.getvalue()


def write_omm_kvn(records: Iterable[Record]) -> str:
    """Writes one message after another, as CelesTrak serves them."""
    keys = (*_HEADER, *_METADATA, *_MEAN_ELEMENTS, *_TLE_PARAMETERS, HARDWARE_ID_KEY)
    return "\n".join(
        "CCSDS_OMM_VERS = 2.0\n" + kvn_lines(_part(one, keys), _comments(one)) for one in records
    )


def write_omm_xml(records: Iterable[Record], combined: bool = True) -> str:
    """`combined` puts the messages in an `ndm` element. Without it, give only one record."""
    messages = [_xml(record) for record in records]
    return XML_DECLARATION + (xml_block("ndm", *messages) if combined else "".join(messages))


def _xml(record: Record) -> str:
    data = xml_block("meanElements", xml_lines(_part(record, _MEAN_ELEMENTS)))
    data += xml_block("tleParameters", xml_lines(_part(record, _TLE_PARAMETERS)))
    if hardware_id := record[HARDWARE_ID_KEY]:
        own = f'<USER_DEFINED parameter="HARDWARE_ID">{hardware_id}</USER_DEFINED>\n'
        data += xml_block("userDefinedParameters", own)
    header = xml_lines(_part(record, _HEADER), _comments(record))
    return xml_message("omm", header, xml_lines(_part(record, _METADATA)), data)


def _part(record: Record, keys: Sequence[str]) -> dict[str, object]:
    return {key: record[key] for key in keys if record[key] != ""}


def _comments(record: Record) -> list[str]:
    return [str(record["COMMENT"])] if record.get("COMMENT") else []
