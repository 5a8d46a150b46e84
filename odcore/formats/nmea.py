"""NMEA 0183. GGA or GNS sentences give the fixes, and RMC or ZDA sentences give their dates."""

import re
from bisect import bisect_left
from contextlib import suppress
from datetime import date, timedelta
from functools import reduce
from operator import xor

import numpy as np

from odcore.astro.constants import DAY_S
from odcore.astro.frames import itrf_from_geodetic
from odcore.formats.fix_positions import GEOID_SIGMA_M, SEA_LEVEL
from odcore.formats.gps import USUAL_SIGMA_M, FixTable, in_orbit
from odcore.formats.sentences import intact_sentences
from odcore.formats.text import Document, quoted
from odcore.formats.times import time_in

_SENTENCE = re.compile(
    r"\$(?P<body>[A-Z]{2}(?:GGA|GNS|RMC|ZDA),[^$*]*)(?:\*(?P<sum>[\dA-Fa-f]{2}))?"
)
_CLOCK = re.compile(r"(\d\d)(\d\d)(\d\d(?:\.\d+)?)\.?", re.ASCII)
_ANGLE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d+)?)", re.ASCII)
# The other GGA qualities and GNS modes are no fix, dead reckoning, manual input and simulation.
_MEASURED = {"GGA": re.compile("[1-59]"), "GNS": re.compile(".*[ADPRF].*")}
_FEWEST_SATELLITES = 4
# A receiver that has lost its fix may report a height near the ground.
_LOWEST_M = 80e3


def is_nmea(document: Document) -> bool:
    return bool(_SENTENCE.search(document.text[:100_000]))


def read_nmea(document: Document) -> FixTable:
    sentences = intact_sentences(document, _SENTENCE, lambda body: reduce(xor, body, 0))
    split = [(line, [part.strip() for part in body.split(",")]) for line, body in sentences]
    dates = {place: found for place, (_, parts) in enumerate(split) if (found := _date(parts))}
    dated_places, no_fix, has_geoid = list(dates), [], True
    rows: dict[float, tuple[int, float, float, float]] = {}
    for place, (line, parts) in enumerate(split):
        if (kind := parts[0][2:]) not in _MEASURED:
            continue
        if len(parts) < 12 or not _has_fix(kind, parts):
            no_fix.append(line)
            continue
        if not dates:
            raise document.error(line, "expected RMC or ZDA sentences, which give the date")
        after = bisect_left(dated_places, place)
        neighbours = [dates[one] for one in dated_places[max(after - 1, 0) : after + 1]]
        tt_s = _time(document, line, parts[1], neighbours)
        geoid = parts[11 if kind == "GGA" else 10]
        has_geoid &= bool(geoid)
        height_m = document.number(line, "the height", parts[9])
        height_m += document.number(line, "the geoid's height", geoid or "0")
        latitude_deg = _angle_deg(document, line, parts[2], parts[3], "NS", 90)
        longitude_deg = _angle_deg(document, line, parts[4], parts[5], "EW", 180)
        # A receiver may report one fix in several sentences.
        rows.setdefault(tt_s, (line, latitude_deg, longitude_deg, height_m))
    if not rows:
        raise document.error(None, "expected GGA or GNS sentences with a fix, found none")
    lines, *geodetic = np.array(list(rows.values())).T
    if np.median(geodetic[2]) < _LOWEST_M:
        raise document.error(int(lines[0]), "expected a position in orbit, found one on the ground")
    if not has_geoid:
        document.note(SEA_LEVEL)
    fixes = FixTable(
        lines.astype(int).tolist(),
        np.array(list(rows)),
        [""] * len(rows),
        itrf_from_geodetic(*geodetic),
        np.full(len(rows), USUAL_SIGMA_M if has_geoid else GEOID_SIGMA_M),
        is_sigma_assumed=has_geoid,
    )
    return in_orbit(document, fixes, no_fix)


def _has_fix(kind: str, parts: list[str]) -> bool:
    is_flat = parts[7].isdecimal() and 0 < int(parts[7][:3]) < _FEWEST_SATELLITES
    is_filled = all(parts[place] for place in (1, 2, 4, 9))
    return is_filled and not is_flat and bool(_MEASURED[kind].fullmatch(parts[6]))


def _date(parts: list[str]) -> tuple[date, float] | None:
    """Returns a sentence's date and second of the day. An RMC counts only with a fix."""
    kind = parts[0][2:]
    with suppress(ValueError, IndexError, OverflowError):
        if kind == "RMC" and parts[2] == "A" and len(parts[9]) == 6:
            day, month, year = (int(parts[9][at : at + 2]) for at in (0, 2, 4))
            return date(year + (1900 if year >= 80 else 2000), month, day), _second(parts[1])
        if kind == "ZDA":
            return date(int(parts[4]), int(parts[3]), int(parts[2])), _second(parts[1])
    return None


def _second(clock: str) -> float:
    if (match := _CLOCK.fullmatch(clock)) is None:
        raise ValueError(f"expected a time like 235959.00, found {quoted(clock)}")
    return 3600 * int(match[1]) + 60 * int(match[2]) + float(match[3])


def _time(document: Document, line: int, clock: str, dates: list[tuple[date, float]]) -> float:
    """Of the dated sentences before and after a fix, the nearer in time of day gives the date."""
    try:
        second = _second(clock)
        gaps = [((second - one) / DAY_S, day) for day, one in dates]
        gap_days, day = min(gaps, key=lambda pair: abs(pair[0] - round(pair[0])))
        day -= timedelta(days=round(gap_days))
    except (ValueError, OverflowError) as error:
        raise document.error(line, str(error)) from None
    return time_in(document, line, f"{day}T{clock[:2]}:{clock[2:4]}:{clock[4:].rstrip('.')}")


def _angle_deg(
    document: Document, line: int, text: str, side: str, sides: str, largest_deg: float
) -> float:
    match = _ANGLE.fullmatch(text)
    angle_deg = int(match[1]) + float(match[2]) / 60 if match else np.inf
    if angle_deg > largest_deg or side not in tuple(sides):
        found = quoted(f"{text},{side}")
        raise document.error(line, f"expected an angle like 4807.038,{sides[0]}, found {found}")
    return angle_deg if side == sides[0] else -angle_deg
