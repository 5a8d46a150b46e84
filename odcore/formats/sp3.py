"""Precise orbits in SP3, versions c and d, taken as GPS fixes. Velocities are ignored."""

import re

import numpy as np

from odcore.formats.gps import NO_FIX, RADIUS_LIMITS_M, FixTable
from odcore.formats.text import Document, quoted
from odcore.formats.times import time_in

# This sigma is far below the force model's error, so its exact value does not matter.
_SIGMA_M = 0.1
# Galileo and QZSS time keep step with GPS time.
_SCALES = {"GPS": "GPS", "GAL": "GPS", "QZS": "GPS", "UTC": "UTC", "TAI": "TAI", "ccc": "GPS"}
_NO_SCALE = "The file names no time scale, so its times are taken as GPS time."
_INERTIAL = re.compile("J2000|EME|ICRF|GCRF|TEME|TOD|MOD")


def is_sp3(document: Document) -> bool:
    return bool(re.match(r"\s*#[a-d][PV]\d{4} ", document.text[:200]))


def read_sp3(document: Document) -> FixTable:
    scale, tt_s, rows, missing = None, None, [], []
    for number, line in enumerate(map(str.strip, document.lines), 1):
        if re.match("#[a-d]", line) and _INERTIAL.search(line[46:51]):
            raise document.error(
                number, f"expected an Earth-fixed frame, found {quoted(line[46:51])}"
            )
        if line.startswith("%c") and scale is None:
            if (scale := _SCALES.get(line[9:12])) is None:
                raise document.error(
                    number, f"expected GPS, UTC or TAI time, found {quoted(line[9:12])}"
                )
            if line[9:12] == "ccc":
                document.note(_NO_SCALE)
        elif line.startswith("*"):
            if scale is None:
                document.note(_NO_SCALE)
            tt_s = _epoch(document, number, line, scale or "GPS")
        elif line.startswith("P"):
            if tt_s is None or len(line) < 46:
                raise document.error(
                    number, "expected an epoch line, then three coordinates of 14 characters"
                )
            # Coordinates are read by column, because a negative value can touch the one before it.
            position_m = [
                1e3 * document.number(number, "a coordinate", line[i : i + 14]) for i in (4, 18, 32)
            ]
            # Zeros mark a missing position.
            if any(position_m):
                if not RADIUS_LIMITS_M[0] < np.linalg.norm(position_m) < RADIUS_LIMITS_M[1]:
                    raise document.error(number, "expected a position in orbit, in kilometres")
                rows.append((number, tt_s, line[1:4].strip(), position_m))
            else:
                missing.append(number)
        elif line == "EOF":
            break
    else:
        raise document.error(len(document.lines), "expected EOF: the file is truncated")
    if not rows:
        raise document.error(None, "expected positions, found none")
    document.note_lines(NO_FIX, missing)
    lines, times, satellites, positions_m = zip(*rows, strict=True)
    return FixTable(
        list(lines),
        np.array(times),
        list(satellites),
        np.array(positions_m),
        np.full(len(rows), _SIGMA_M),
    )


def _epoch(document: Document, number: int, line: str, scale: str) -> float:
    match = re.fullmatch(r"\*\s+(\d{4})\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d+)\s+(\d*)(\.\d+)", line)
    if match is None:
        raise document.error(number, f"expected an epoch, found {quoted(line)}")
    year, month, day, hour, minute, second, fraction = match.groups()
    return time_in(
        document,
        number,
        f"{year}-{month}-{day}T{hour:0>2}:{minute:0>2}:{second:0>2}{fraction}",
        scale,
    )
