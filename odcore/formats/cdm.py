"""CCSDS conjunction data messages (508.0), read from KVN, XML, JSON or CSV."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.cdm_covariance import COVARIANCE_KEYS, XYZ_KEYS, covariance_rtn_in
from odcore.formats.cdm_details import (
    DensityTerms,
    Tracking,
    density_pair,
    density_terms_in,
    tracking_in,
)
from odcore.formats.identity import catalog_number_of, is_cospar_id
from odcore.formats.kvn import Keywords
from odcore.formats.records import read_records
from odcore.formats.reference_frames import frame_in
from odcore.formats.state_rows import STATE_KEYS
from odcore.formats.table import PLAIN_NUMBER, Column, find_header, read_table
from odcore.formats.text import Document, InputError, quoted
from odcore.formats.times import time_in
from odcore.formats.xml_text import is_xml, xml_events

_METRES = {"m": 1.0, "km": 1e3}
# The keys are in order of preference. The last is a tracking agency's default for the object's
# type.
_RADIUS_KEYS = ("HBR", "OPERATOR_HARD_BODY_RADIUS", "EXCLUSION_VOLUME_RADIUS")
_IN_COMMENT = re.compile(r"[=\s]*([A-Za-z_\s]{3,30})=\s*([\d.eE+-]+\s*(?:\[\w+\])?)")
_PROBABILITY = re.compile(r"\d{1,3}\.?\d*([eE](-\d{1,3}|\+?0+))?", re.ASCII)
_BLANK = re.compile(r"(nan|null|n/a)?\s*(\[.*\])?", re.IGNORECASE)

# These columns are enough to find the header. The first two are in the public summary as well.
_CSV_COLUMNS = (Column("TCA"), Column("SAT1_OBJECT_TYPE"), Column("SAT1_X"), Column("SAT2_X"))

_VERSIONS = ("CCSDS_CDM_VERS", "TRACSS_CDM_VERS")
_TRACSS_LIST = "tracssCdms"
_USER_RADIUS = "USER_DEFINED_HBR"

Pair = tuple[int, str, str]


@dataclass(frozen=True)
class Party:
    designator: str
    name: str
    cospar_id: str
    object_type: str
    operator: str
    email: str
    phone: str
    manoeuvrable: bool | None
    frame: str
    state: Floats
    # A term is NaN if the message does not give it.
    covariance_rtn: Floats
    radius_m: float | None = None
    area_m2: float | None = None
    # A default covariance is one that the issuer did not calculate.
    is_default_covariance: bool = False
    density: DensityTerms | None = None
    tracking: Tracking = field(default_factory=Tracking)
    # Otherwise the orbit comes from the issuer's own tracking.
    is_from_ephemeris: bool = False
    # The issuer gives these names to the ephemeris that it used.
    ephemeris_names: tuple[str, ...] = ()

    @property
    def number(self) -> int | None:
        return catalog_number_of(self.designator)


@dataclass(frozen=True)
class ConjunctionMessage:
    originator: str
    message_id: str
    created_tt_s: float
    tca_tt_s: float
    parties: tuple[Party, Party]
    # This Pc is the one that the issuer calculated.
    pc: float | None = None
    pc_method: str = ""
    combined_radius_m: float | None = None
    # The text is that of this message alone, as it was received.
    text: str = ""

    @property
    def radius_m(self) -> float | None:
        """Returns the combined hard-body radius, or None. AREA_PC is not used as a size."""
        if self.combined_radius_m:
            return self.combined_radius_m
        radii_m = [one.radius_m for one in self.parties]
        return sum(filter(None, radii_m)) if all(radii_m) else None


@dataclass(frozen=True)
class ConjunctionMessages:
    messages: list[ConjunctionMessage]


def is_cdm_json(document: Document) -> bool:
    head = document.text[:20_000].upper()
    marks = ('"SAT1_', '_CDM_VERS"', f'"{_TRACSS_LIST.upper()}"')
    return head.lstrip().startswith(("[", "{")) and any(mark in head for mark in marks)


def read_cdm(document: Document) -> ConjunctionMessages:
    messages: list[list[Pair]] = []
    for pair in _xml_pairs(document) if is_xml(document) else _kvn_pairs(document):
        if pair[1] == "CCSDS_CDM_VERS":
            messages.append([])
        if messages:
            messages[-1].append(pair)
    if not messages:
        raise document.error(1, "expected CCSDS_CDM_VERS")
    alone = len(messages) == 1
    return ConjunctionMessages(
        [
            _message(document, pairs, document.text if alone else _as_kvn(pairs))
            for pairs in messages
        ]
    )


def read_cdm_json(document: Document) -> ConjunctionMessages:
    messages = []
    for place, record in enumerate(read_records(document, "CDMs", _TRACSS_LIST), 1):
        try:
            messages.append(_from_record(document, record))
        except InputError as error:
            raise document.error(None, f"record {place}: {error.problem}") from None
    return ConjunctionMessages(messages)


def is_cdm_csv(document: Document) -> bool:
    return find_header(document, _CSV_COLUMNS) is not None


def read_cdm_csv(document: Document) -> ConjunctionMessages:
    """The CSV headings are the keys of the JSON form."""
    header = find_header(document, _CSV_COLUMNS)
    keys = ["_".join(cell.upper().split()) for cell in header.cells] if header else []
    columns = [Column(key, units=PLAIN_NUMBER if _is_numeric(key) else {}) for key in keys if key]
    table = read_table(document, columns or _CSV_COLUMNS)
    cells = table.cells | {key: table.with_decimal_points(key) for key in table.factors}
    for key in cells.keys() & {"SAT1_OBJECT_DESIGNATOR", "SAT2_OBJECT_DESIGNATOR"}:
        cells[key] = [_without_grouping(text) for text in cells[key]]
    messages = []
    for row, line in enumerate(table.lines):
        try:
            record = {key: texts[row] for key, texts in cells.items() if texts[row]}
            messages.append(_from_record(document, record))
        except InputError as error:
            raise document.error(line, error.problem) from None
    return ConjunctionMessages(messages)


def _without_grouping(designator: str) -> str:
    """A spreadsheet may write the catalog number 90001 as 90,001."""
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}([,. ']\d{3})+", designator)
    return re.sub(r"\D", "", designator) if is_grouped else designator


def _is_numeric(key: str) -> bool:
    name = key.removeprefix("SAT1_").removeprefix("SAT2_")
    others = ("AREA_PC", "HBR", _USER_RADIUS, "COLLISION_PROBABILITY")
    return name in (*STATE_KEYS, *COVARIANCE_KEYS, *XYZ_KEYS, *others)


def _from_record(document: Document, record: Mapping[str, str]) -> ConjunctionMessage:
    if "SAT1_X" not in record and record.keys() & {"MIN_RNG", "SAT_1_ID"}:
        raise document.error(
            None,
            "this is Space-Track's public summary of a conjunction (cdm_public), which holds no "
            "states or covariances and so cannot be assessed; give the full CDM",
        )
    pairs = _json_pairs({**record, **_whole_tca(document, record)})
    return _message(document, pairs, json.dumps(record, indent=1), ends_with_parameters=False)


def _whole_tca(document: Document, record: Mapping[str, str]) -> dict[str, str]:
    """Space-Track's older rows have the TCA's fraction in a column of its own.

    Without it, our own orbit would be compared with the other object's at a time up to 7 km off.
    """
    tca, fraction = record.get("TCA", ""), record.get("TCA_FRACTION", "")
    if not (re.search(r":\d\d$", tca) and re.fullmatch(r"[0-9]{1,3}", fraction) and int(fraction)):
        return {}
    document.note("TCA_FRACTION is taken as a number of milliseconds.")
    return {"TCA": f"{tca}.{int(fraction):03d}"}


def _kvn_pairs(document: Document) -> Iterator[Pair]:
    has_begun, previous = False, ""
    for number, line in document.filled_lines():
        key, equals, value = line.partition("=")
        if line.upper().startswith("COMMENT"):
            yield number, "COMMENT", line[len("COMMENT") :]
        elif equals:
            has_begun = True
            key = key.strip().upper()
            # A message may have both of these keywords, and is still one message.
            is_repeat = key in _VERSIONS and previous in _VERSIONS and key != previous
            if not is_repeat:
                yield number, _VERSIONS[0] if key in _VERSIONS else key, value.strip()
            previous = key
        elif has_begun:
            raise document.error(number, f"expected KEYWORD = value, found {quoted(line)}")


def _xml_pairs(document: Document) -> Iterator[Pair]:
    for number, name, text in xml_events(document):
        if name == "cdm" and text is None:
            yield number, "CCSDS_CDM_VERS", "1.0"
        elif text is not None and name.isupper():
            yield number, name, text


def _json_pairs(record: Mapping[str, str]) -> Iterator[Pair]:
    for prefix in ("", "SAT1_", "SAT2_"):
        if prefix:
            yield 1, "OBJECT", f"OBJECT{prefix[3]}"
        for key, value in record.items():
            name, unit = key.removeprefix(prefix), record.get(f"{key}_UNIT")
            if (
                key.startswith(prefix)
                and not name.startswith(("SAT1_", "SAT2_"))
                and name != "OBJECT"
            ):
                name = "COMMENT" if name.startswith("COMMENT") else name
                yield 1, name, f"{value} [{unit}]" if unit else value


def _as_kvn(pairs: Iterable[Pair]) -> str:
    lines = []
    for _, key, value in pairs:
        separator = " " if key == "COMMENT" else " = "
        lines.append(f"{key}{separator}{' '.join(value.split())}\n")
    return "".join(lines)


def _message(
    document: Document, pairs: Iterable[Pair], text: str, ends_with_parameters: bool = True
) -> ConjunctionMessage:
    sections: list[dict[str, list[tuple[int, str]]]] = [{}]
    for number, key, value in pairs:
        if key == "OBJECT":
            sections.append({})
        if key == "COMMENT" and (term := density_pair(value)):
            key, value = term
        if key == "COMMENT":
            match = _IN_COMMENT.match(value)
            key, value = ("_".join(match[1].upper().split()), match[2]) if match else ("", "")
            if key in _RADIUS_KEYS:
                sections[-1].setdefault(f"COMMENT {key}", [(number, value)])
        elif not _BLANK.fullmatch(value):
            sections[-1].setdefault(key, []).append((number, value))
    _place_user_radius(document, sections, ends_with_parameters)
    top, *objects = (Keywords(document, entries) for entries in sections)
    if len(objects) != 2:
        raise document.error(top.first_line, f"expected two objects, found {len(objects)}")
    objects.sort(key=lambda one: one.choice("OBJECT", ["OBJECT1", "OBJECT2"]))
    # Version 2 may give several probabilities, of which the first is the nominal one.
    words = top.text("COLLISION_PROBABILITY", "").split()
    pc = float(words[0]) if words and _PROBABILITY.fullmatch(words[0]) else None
    created_tt_s, tca_tt_s = (time_in(document, *top.one(key)) for key in ("CREATION_DATE", "TCA"))
    return ConjunctionMessage(
        _short(top.text("ORIGINATOR", "UNKNOWN")),
        _short(top.text("MESSAGE_ID", "")),
        created_tt_s,
        tca_tt_s,
        (_party(objects[0], tca_tt_s), _party(objects[1], tca_tt_s)),
        pc,
        _short(top.text("COLLISION_PROBABILITY_METHOD", "")),
        _radius_m(top),
        text,
    )


def _place_user_radius(
    document: Document, sections: list[dict[str, list[tuple[int, str]]]], ends_with_parameters: bool
) -> None:
    """Moves a radius among the parameters that end a message from the last object to the top."""
    places = [place for place, entries in enumerate(sections) if _USER_RADIUS in entries]
    if ends_with_parameters and places == [2]:
        sections[0][_USER_RADIUS] = sections[2].pop(_USER_RADIUS)
    if _USER_RADIUS not in sections[0]:
        return
    if all("HBR" in entries for entries in sections[1:]):
        del sections[0][_USER_RADIUS]
        document.note(f"{_USER_RADIUS} is not used, because each object has its own HBR.")
    else:
        document.note(f"{_USER_RADIUS} is taken as the radius of both objects together.")


def _party(keys: Keywords, tca_tt_s: float) -> Party:
    if "ORBIT_CENTER" in keys:
        keys.choice("ORBIT_CENTER", ["EARTH"])
    speed_units = {"km/s": 1e3, "m/s": 1.0}
    state = [
        keys.number(k, speed_units if "DOT" in k else {"km": 1e3, "m": 1.0}) for k in STATE_KEYS
    ]
    frame = frame_in(keys, "REF_FRAME")
    designator, cospar_id = (
        keys.one("OBJECT_DESIGNATOR")[1],
        keys.text("INTERNATIONAL_DESIGNATOR", ""),
    )
    email, phone = keys.text("OPERATOR_EMAIL", ""), keys.text("OPERATOR_PHONE", "")
    area_m2 = (
        keys.number("AREA_PC", dict.fromkeys(["m**2", "m^2", "m2"], 1.0))
        if "AREA_PC" in keys
        else 0.0
    )
    names = _ephemeris_names(keys)
    return Party(
        _short(designator),
        _short(keys.text("OBJECT_NAME", designator)),
        cospar_id if is_cospar_id(cospar_id) else "",
        _short(keys.text("OBJECT_TYPE", "").upper()),
        _short(keys.text("OPERATOR_ORGANIZATION", "")),
        _short(email) if re.fullmatch(r"[^\s@/]+@[^\s@/]+", email) else "",
        "" if "/" in phone else _short(phone),
        {"YES": True, "NO": False}.get(keys.text("MANEUVERABLE", "").upper()),
        frame,
        np.array(state),
        covariance_rtn_in(keys, tca_tt_s, frame, np.array(state)),
        _radius_m(keys),
        area_m2 if area_m2 > 0 else None,
        keys.text("COVARIANCE_METHOD", "").upper() == "DEFAULT",
        density_terms_in(keys),
        tracking_in(keys),
        bool(names),
        names,
    )


def _ephemeris_names(keys: Keywords) -> tuple[str, ...]:
    """Version 2 may give the name "ODM", and then names the orbit's message in a link."""
    names = [name for _, name in keys.entries.get("EPHEMERIS_NAME", []) if name.upper() != "NONE"]
    links = [name for _, name in keys.entries.get("ODM_MSG_LINK", [])] if names else []
    return tuple(dict.fromkeys(map(_short, names + links)))


def _radius_m(keys: Keywords) -> float | None:
    for key in ("HBR", _USER_RADIUS, *(f"COMMENT {name}" for name in _RADIUS_KEYS)):
        if key in keys and (radius_m := keys.number(key, _METRES)) > 0:
            return radius_m
    return None


def _short(text: str) -> str:
    return "".join(c for c in " ".join(text.split()) if c.isprintable())[:200]
