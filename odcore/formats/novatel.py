"""NovAtel's BESTXYZ log, in ASCII or in abbreviated ASCII. Its times are GPS time."""

import re
import zlib

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, EARTH_SPIN_RAD_S, Floats
from odcore.formats.fix_times import WEEKS
from odcore.formats.gps import USUAL_SIGMA_M, FixTable, in_orbit
from odcore.formats.sentences import intact_sentences
from odcore.formats.text import Document
from odcore.formats.times import WEEK_S, tt_from_gps_week

_ASCII = re.compile(r"#(?P<body>BESTXYZA(?:_\d)?,[^#*]*)(?:\*(?P<sum>[\dA-Fa-f]{8}))?")
_ABBREVIATED = re.compile(r"<(BESTXYZ(?:_\d)? .*)")
# These constants index a record, whose header has ten fields.
_TIME_STATUS, _WEEK, _SECONDS, _STATUS, _TYPE, _VELOCITY_STATUS, _LATENCY = 4, 5, 6, 10, 11, 18, 27
_POSITION, _SIGMAS, _VELOCITY = slice(12, 15), slice(15, 18), slice(20, 23)
_NOT_MEASURED = ("NONE", "FIXEDPOS", "FIXEDHEIGHT", "PROPAGATED")


def is_bestxyz(document: Document) -> bool:
    return any(one.search(document.text[:1_000_000]) for one in (_ASCII, _ABBREVIATED))


def read_bestxyz(document: Document) -> FixTable:
    rows, no_fix = [], []
    for line, fields in _records(document):
        if len(fields) > _LATENCY and _has_fix(fields):
            rows.append((line, *_numbers(document, line, fields)))
        else:
            no_fix.append(line)
    if not rows:
        raise document.error(None, "expected BESTXYZ records with a fix, found none")
    lines, tt_s, positions_m, velocities_m_s, sigma_m = map(np.array, zip(*rows, strict=True))
    fixes = FixTable(
        lines.tolist(),
        tt_s,
        [""] * len(rows),
        positions_m,
        np.where(sigma_m > 1e-3, np.minimum(sigma_m, 1e5), USUAL_SIGMA_M),
        velocities_m_s,
        is_sigma_assumed=bool((sigma_m <= 1e-3).all()),
    )
    return in_orbit(document, fixes, no_fix)


def _records(document: Document) -> list[tuple[int, list[str]]]:
    records = []
    if _ASCII.search(document.text):
        sentences = intact_sentences(document, _ASCII, _checksum)
        records += [(line, re.split("[,;]", body)) for line, body in sentences]
    for number, line in enumerate(document.lines[:-1], 1):
        if match := _ABBREVIATED.search(line):
            body = document.lines[number].partition("<")[2]
            records.append((number, re.findall(r'"[^"]*"|\S+', f"{match[1]} {body}")))
    return sorted(records)


def _checksum(body: bytes) -> int:
    """NovAtel's CRC-32 is the usual one, without the inversions at its start and its end."""
    return zlib.crc32(body, 0xFFFFFFFF) ^ 0xFFFFFFFF


def _has_fix(fields: list[str]) -> bool:
    # A clock that is only coarsely set may be 10 ms off, which is 75 m along track.
    is_timed = fields[_TIME_STATUS].startswith("FINE")
    return is_timed and fields[_STATUS] == "SOL_COMPUTED" and fields[_TYPE] not in _NOT_MEASURED


def _numbers(
    document: Document, line: int, fields: list[str]
) -> tuple[float, Floats, Floats, float]:
    """Returns the time, the position, the velocity and the sigma of one coordinate."""

    def vector(what: str, places: slice) -> Floats:
        return np.array([document.number(line, what, text) for text in fields[places]])

    week, seconds_s = vector("the GPS time", slice(_WEEK, _SECONDS + 1))
    if not (WEEKS[0] <= week < WEEKS[1] and 0 <= seconds_s <= WEEK_S):
        raise document.error(line, "expected a whole GPS week, and 0 to 604800 s")
    position_m, velocity_m_s = vector("the position", _POSITION), np.full(3, np.nan)
    if fields[_VELOCITY_STATUS] == "SOL_COMPUTED" and position_m.any():
        velocity_m_s = vector("the velocity", _VELOCITY)
        # The velocity is that of an earlier time, and changes by 8 m/s in each second.
        latency_s = document.number(line, "the latency", fields[_LATENCY])
        velocity_m_s += latency_s * _acceleration_m_s2(position_m, velocity_m_s)
    sigma_m = float(np.sqrt(np.mean(vector("a sigma", _SIGMAS) ** 2)))
    return float(tt_from_gps_week(week, seconds_s)), position_m, velocity_m_s, sigma_m


def _acceleration_m_s2(position_m: Floats, velocity_m_s: Floats) -> Floats:
    """Returns central gravity with the Coriolis and centrifugal terms of the Earth-fixed frame."""
    spin_rad_s = np.array([0.0, 0.0, EARTH_SPIN_RAD_S])
    turning_m_s2 = np.cross(spin_rad_s, 2 * velocity_m_s + np.cross(spin_rad_s, position_m))
    return -EARTH_GM_M3_S2 * position_m / np.linalg.norm(position_m) ** 3 - turning_m_s2
