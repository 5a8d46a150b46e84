"""Two-way ranges from CCSDS tracking data messages (503.0-B), in KVN or XML.

Other kinds of observation are ignored, with a note. The standard leaves it to the two parties
whether a two-way RANGE is the round trip or half of it. The round trip is assumed.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from odcore.astro.constants import LIGHT_SPEED_M_S
from odcore.formats.kvn import Keywords
from odcore.formats.ranges import FARTHEST_M, RangeTable
from odcore.formats.text import Document, quoted
from odcore.formats.times import TIME_SCALES, time_in
from odcore.formats.xml_text import is_xml, xml_events

_METRES = {"KM": 1e3, "S": LIGHT_SPEED_M_S}
# A smaller modulus would wrap the range of a low satellite.
_SMALLEST_MODULUS_M = 2e7


@dataclass
class _Segment:
    metadata: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    # Each range holds its line number, time and value.
    ranges: list[tuple[int, str, str]] = field(default_factory=list)
    # The list holds the keyword of each observation that is not a range.
    others: list[str] = field(default_factory=list)


def read_tdm(document: Document, half_round_trip: bool = False) -> RangeTable:
    segments = _xml_segments(document) if is_xml(document) else _kvn_segments(document)
    rows = [
        row for one in segments if one.ranges for row in _ranges(document, one, half_round_trip)
    ]
    if not rows:
        raise document.error(None, "expected RANGE observations, found none")
    if others := Counter(key for one in segments for key in one.others):
        counts = ", ".join(f"{key} {count:,}" for key, count in others.items())
        document.note(f"Observations left out because they are not ranges: {counts}.")
    lines, tt_s, stations, satellites, range_m = zip(*rows, strict=True)
    return RangeTable(
        list(lines), np.array(tt_s), list(stations), list(satellites), np.array(range_m)
    )


def _ranges(
    document: Document, segment: _Segment, half_round_trip: bool
) -> list[tuple[int, float, str, str, float]]:
    first_line = segment.ranges[0][0]
    defaults = {
        "RANGE_UNITS": "km",
        "TIMETAG_REF": "RECEIVE",
        "MODE": "SEQUENTIAL",
        "RANGE_MODULUS": "0",
    }
    meta = Keywords(
        document, {key: [(first_line, text)] for key, text in defaults.items()} | segment.metadata
    )
    meta.choice("MODE", ["SEQUENTIAL"])
    line, text = meta.one("PATH")
    path = text.replace(" ", "").split(",")
    if len(path) != 3 or path[0] != path[2] or path[0] == path[1]:
        raise document.error(
            line,
            f"only two-way ranges, with a PATH like 1,2,1, are supported; found {quoted(text)}",
        )
    station, satellite = (meta.one(f"PARTICIPANT_{n}")[1].strip("'\"") for n in path[:2])
    unit = meta.choice("RANGE_UNITS", list(_METRES))
    unit_m = _METRES[unit]
    if 0 < meta.number("RANGE_MODULUS", {"": unit_m}) < _SMALLEST_MODULUS_M:
        raise document.error(
            meta.one("RANGE_MODULUS")[0],
            "ambiguous ranges are not supported; expected a RANGE_MODULUS of 0, "
            f"or of at least {_SMALLEST_MODULUS_M / 1e3:.0f} km",
        )

    correction = 0.0
    if "CORRECTION_RANGE" in meta and meta.choice("CORRECTIONS_APPLIED", ["YES", "NO"]) == "NO":
        correction = meta.number("CORRECTION_RANGE", {"": 1.0})
    delays_s = {
        key: meta.number(key, {"s": 1.0}) if key in meta else 0.0
        for key in (f"{way}_DELAY_{n}" for n in path[:2] for way in ("TRANSMIT", "RECEIVE"))
    }
    scale = meta.choice("TIME_SYSTEM", TIME_SCALES)
    is_transmit_time = meta.choice("TIMETAG_REF", ["RECEIVE", "TRANSMIT"]) == "TRANSMIT"

    rows = []
    for line, time, value in segment.ranges:
        measured_m = (document.number(line, "RANGE", value) + correction) * unit_m
        if half_round_trip:
            measured_m *= 2
        range_m = (measured_m - LIGHT_SPEED_M_S * sum(delays_s.values())) / 2
        if not 0 < range_m < FARTHEST_M:
            found = f"{quoted(value)} {unit.lower()}"
            raise document.error(line, f"expected the range of an Earth satellite, found {found}")
        # The receive delay moves the time from the station's electronics to its antenna.
        tt_s = time_in(document, line, time, scale) - delays_s[f"RECEIVE_DELAY_{path[0]}"]
        if is_transmit_time:
            tt_s += measured_m / LIGHT_SPEED_M_S
        rows.append((line, tt_s, station, satellite, range_m))
    return rows


def _kvn_segments(document: Document) -> list[_Segment]:
    segments: list[_Segment] = []
    block = ""
    for number, line in document.filled_lines():
        key, _, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if key in ("META_START", "META_STOP", "DATA_START", "DATA_STOP"):
            block = key
            if key == "META_START":
                segments.append(_Segment())
        elif block == "META_START" and not key.startswith("COMMENT"):
            segments[-1].metadata.setdefault(key, []).append((number, value))
        elif key == "RANGE":
            if block != "DATA_START" or not segments or len(value.split()) != 2:
                raise document.error(
                    number, "expected RANGE = time value, after META_STOP and DATA_START"
                )
            time, text = value.split()
            segments[-1].ranges.append((number, time, text))
        elif block == "DATA_START" and segments and value and not key.startswith("COMMENT"):
            segments[-1].others.append(key)
    if block != "DATA_STOP":
        raise document.error(len(document.lines), "expected DATA_STOP: the file is truncated")
    return segments


def _xml_segments(document: Document) -> list[_Segment]:
    segments: list[_Segment] = []
    in_metadata, epoch = False, ""
    for number, name, text in xml_events(document):
        if name == "metadata":
            in_metadata = text is None
            if in_metadata:
                segments.append(_Segment())
        elif name == "observation":
            epoch = ""
        elif text is None:
            continue
        elif in_metadata:
            segments[-1].metadata.setdefault(name, []).append((number, text))
        elif name == "EPOCH":
            epoch = text
        elif name == "RANGE" and segments:
            segments[-1].ranges.append((number, epoch, text))
        elif epoch and segments and name.isupper() and name != "COMMENT":
            segments[-1].others.append(name)
    return segments
