"""Precise orbits in SP3, taken as GPS fixes or as an ephemeris. Velocities are ignored."""

import re

import numpy as np

from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.timescales import tt_from_utc, utc_from_tt
from odcore.formats.ephemeris import OemSegment, OrbitEphemeris
from odcore.formats.ephemeris_checks import checked
from odcore.formats.gps import NO_FIX, RADIUS_LIMITS_M, FixTable
from odcore.formats.positions import with_velocities
from odcore.formats.text import Document, quoted
from odcore.formats.times import time_in

# This sigma is far below the force model's error, so its exact value does not matter.
_SIGMA_M = 0.1
# Galileo, QZSS and NavIC time keep step with GPS time.
_SCALES = {
    **dict.fromkeys(["GPS", "GAL", "QZS", "IRN", "ccc"], "GPS"),
    **{name: name for name in ("UTC", "TAI", "BDT")},
}
_EPOCH = re.compile(
    r"\*\s+(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d\d?)\s+(\d*\.\d+|\d+\.?)", re.ASCII
)
_NO_SCALE = "The file names no time scale, so its times are taken as GPS time."
_GPS_MINUS_BDT_S = 14.0
_START = re.compile(r"\s*#[a-d][PV]\d{4} ")
_STEP = re.compile(r"##\s*\d+\s+\S+\s+(\d{1,6}\.\d*)", re.ASCII)
_INERTIAL = re.compile("J2000|EME|ICRF|GCRF|TEME|TOD|MOD")


def is_sp3(document: Document) -> bool:
    return bool(_START.match(document.text[:200]))


def read_sp3(document: Document) -> FixTable:
    scale, rows, missing, stated_epochs = None, [], [], 0
    epochs, step_s, has_end = list[list[float]](), 0.0, False
    for number, line in enumerate(map(str.strip, document.lines), 1):
        if _START.match(line):
            # Files of several days may be joined, each with its own header.
            scale, has_end = None, False
            stated_epochs += int(line[32:39]) if line[32:39].strip().isdecimal() else 0
            if _INERTIAL.search(line[46:51]):
                raise document.error(
                    number, f"expected an Earth-fixed frame, found {quoted(line[46:51])}"
                )
        elif has_end:
            continue
        elif step := _STEP.match(line):
            step_s = float(step[1])
        elif line.startswith("%c") and scale is None:
            if (scale := _SCALES.get(line[9:12])) is None:
                raise document.error(
                    number, f"expected GPS, UTC or TAI time, found {quoted(line[9:12])}"
                )
            if line[9:12] == "ccc":
                document.note(_NO_SCALE)
        elif line.startswith("*"):
            if scale is None:
                document.note(_NO_SCALE)
            epochs.append(_readings(document, number, line, scale or "GPS"))
        elif line.startswith("P"):
            if not epochs or len(line) < 46:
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
                rows.append((number, len(epochs) - 1, line[1:4].strip(), position_m))
            else:
                missing.append(number)
        elif line == "EOF":
            has_end = True
    if not has_end:
        if len(epochs) < stated_epochs:
            raise document.error(
                len(document.lines),
                f"expected EOF or {stated_epochs:,} epochs, found {len(epochs):,}: the file is "
                "truncated",
            )
        document.note("The file has no EOF line, but no epoch that its header states is missing.")
    if not rows:
        raise document.error(None, "expected positions, found none")
    document.note_lines(NO_FIX, missing)
    lines, places, satellites, positions_m = zip(*rows, strict=True)
    return FixTable(
        list(lines),
        np.array(_settled(epochs, step_s))[list(places)],
        list(satellites),
        np.array(positions_m),
        np.full(len(rows), _SIGMA_M),
    )


def sp3_ephemeris(document: Document, fixes: FixTable) -> OrbitEphemeris:
    """Returns the positions that `read_sp3` gave as an ephemeris of each satellite."""
    segments, names = [], np.array(fixes.satellites)
    for name in dict.fromkeys(fixes.satellites):
        rows = np.flatnonzero(names == name)
        # Joined files may overlap, and the later file then has the better orbit.
        starts = np.flatnonzero(np.diff(fixes.tt_s[rows]) <= 0) + 1
        for part in np.split(rows, starts):
            tt_s = fixes.tt_s[part]
            states = with_velocities(
                document, fixes.lines[part[0]], tt_s, fixes.positions_itrf_m[part]
            )
            segments.append(OemSegment(name, name, "ITRF", tt_s, states, (tt_s[0], tt_s[-1]), []))
    return checked(document, OrbitEphemeris(segments))


def _readings(document: Document, number: int, line: str, scale: str) -> list[float]:
    """Returns the times that an epoch line may mean, with the literal one first.

    Some programs write second 60, minute 60 or hour 24. Some of those have already advanced the
    next field, and some have not.
    """
    match = _EPOCH.fullmatch(line)
    if match is None:
        raise document.error(number, f"expected an epoch, found {quoted(line)}")
    hour, minute, second_s = int(match[4]), int(match[5]), float(match[6])
    if hour > 24 or minute > 60 or second_s >= 61:
        raise document.error(number, f"expected a time of day, found {quoted(line)}")
    date = "-".join(match.groups()[:3])
    offsets_s = [hour * HOUR_S + minute * 60 + second_s]
    for is_over, span_s in ((second_s >= 60, 60), (minute == 60, HOUR_S), (hour == 24, DAY_S)):
        if is_over:
            offsets_s += [one - span_s for one in offsets_s]
    if len(offsets_s) > 1:
        document.note(
            "Epochs with second 60, minute 60 or hour 24 are placed by the epochs around them."
        )
    midnight_tt_s = time_in(document, number, f"{date}T00:00", "GPS" if scale == "BDT" else scale)
    midnight_tt_s += _GPS_MINUS_BDT_S if scale == "BDT" else 0.0
    if scale == "UTC" and (hour == 24 or minute == 60):
        # The day may end in a leap second.
        midnight_utc_s = round(float(utc_from_tt(midnight_tt_s)))
        return [float(tt_from_utc(midnight_utc_s + one)) for one in offsets_s]
    return [midnight_tt_s + one for one in offsets_s]


def _settled(epochs: list[list[float]], step_s: float) -> list[float]:
    """Chooses the reading that is nearest to one step from the epoch before it or after it."""
    times: list[float] = []
    for place, readings in enumerate(epochs):
        if len(readings) > 1:
            expected = [one + step_s for one in times[-1:]]
            expected += [one[0] - step_s for one in epochs[place + 1 : place + 2] if len(one) == 1]
            misses_s = abs(np.subtract.outer(readings, expected or readings[:1])).min(axis=1)
            # Of two readings that fit equally well, the literal one is taken.
            times.append(readings[int(misses_s.round(3).argmin())])
        else:
            times.append(readings[0])
    return times
