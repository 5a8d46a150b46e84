"""Two-way ranges from CCSDS tracking data messages (503.0-B), in KVN or XML.

`tdm_doppler` reads the Doppler, and other observations are left out with a note. The standard
leaves it to the two parties whether a two-way RANGE is the round trip or half of it. The round
trip is assumed.
"""

from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import LIGHT_SPEED_M_S
from odcore.formats.doppler import DopplerTable
from odcore.formats.ranges import FARTHEST_M, RangeTable
from odcore.formats.tdm_doppler import DOPPLER_KEYS, TRANSMIT_KEYS, doppler_in, has_doppler
from odcore.formats.tdm_segments import Segment, note_left_out, participant, segments_of
from odcore.formats.text import Document, InputError, quoted
from odcore.formats.times import TIME_SCALES, time_in

_METRES = {"KM": 1e3, "S": LIGHT_SPEED_M_S}
# A smaller modulus would wrap the range of a low satellite.
_SMALLEST_MODULUS_M = 2e7


@dataclass(frozen=True)
class RangesWithDoppler(RangeTable):
    doppler: DopplerTable


def read_tdm(document: Document, half_round_trip: bool = False) -> RangeTable:
    segments = segments_of(document)
    ranges = _ranges_in(document, segments, half_round_trip)
    note_left_out(document, segments, ["RANGE"], "ranges")
    return ranges


def read_tdm_doppler(document: Document) -> DopplerTable:
    segments = segments_of(document)
    doppler = doppler_in(document, segments)
    note_left_out(document, segments, [*DOPPLER_KEYS, *TRANSMIT_KEYS], "Doppler")
    return doppler


def read_whole_tdm(document: Document, half_round_trip: bool = False) -> RangeTable | DopplerTable:
    """Beside ranges, Doppler that cannot be read is left out with a note."""
    segments = segments_of(document)
    if not has_doppler(segments):
        return read_tdm(document, half_round_trip)
    if not any("RANGE" in one.observations for one in segments):
        return read_tdm_doppler(document)
    ranges = _ranges_in(document, segments, half_round_trip)
    note_left_out(document, segments, ["RANGE", *DOPPLER_KEYS, *TRANSMIT_KEYS], "ranges or Doppler")
    try:
        return RangesWithDoppler(**vars(ranges), doppler=doppler_in(document, segments))
    except InputError as error:
        document.note(f"The Doppler is left out. Line {error.line}: {error.problem}.")
        return ranges


def _ranges_in(document: Document, segments: list[Segment], half_round_trip: bool) -> RangeTable:
    ranged = [one for one in segments if "RANGE" in one.observations]
    rows = [row for one in ranged for row in _ranges(document, one, half_round_trip)]
    if not rows:
        raise document.error(None, "expected RANGE observations, found none")
    lines, tt_s, stations, satellites, range_m = zip(*rows, strict=True)
    return RangeTable(
        list(lines), np.array(tt_s), list(stations), list(satellites), np.array(range_m)
    )


def _ranges(
    document: Document, segment: Segment, half_round_trip: bool
) -> list[tuple[int, float, str, str, float]]:
    observations = segment.observations["RANGE"]
    defaults = {
        "RANGE_UNITS": "km",
        "TIMETAG_REF": "RECEIVE",
        "MODE": "SEQUENTIAL",
        "RANGE_MODULUS": "0",
    }
    meta = segment.keywords(document, observations[0].line, defaults)
    meta.choice("MODE", ["SEQUENTIAL"])
    line, text = meta.one("PATH")
    path = text.replace(" ", "").split(",")
    if len(path) != 3 or path[0] != path[2] or path[0] == path[1]:
        raise document.error(
            line,
            f"only two-way ranges, with a PATH like 1,2,1, are supported; found {quoted(text)}",
        )
    station, satellite = (participant(meta, number) for number in path[:2])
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
    for line, time, value in observations:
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
