"""STK's ephemeris files (.e), which GMAT, FreeFlyer and ODTK write too."""

import re
from itertools import pairwise
from pathlib import PurePath

import erfa
import numpy as np

from odcore.astro.constants import Floats
from odcore.formats.ephemeris import UNKNOWN, OemSegment, OrbitEphemeris
from odcore.formats.ephemeris_checks import checked, ordered_states
from odcore.formats.identity import MAX_NAME_LENGTH, catalog_number_of
from odcore.formats.positions import with_velocities
from odcore.formats.stk_blocks import BOUNDARIES, Lines, StkFile, read_stk_file
from odcore.formats.text import Document, quoted

_START = re.compile(r"^[ \t]*BEGIN\s+Ephemeris\s*$", re.IGNORECASE | re.MULTILINE)
# Each layout has this many numbers after the time.
_LAYOUTS = {
    "EPHEMERISTIMEPOS": 3,
    "EPHEMERISTIMEPOSVEL": 6,
    "EPHEMERISTIMEPOSVELACC": 9,
    "EPHEMERISLLATIMEPOS": 3,
    "EPHEMERISLLATIMEPOSVEL": 6,
    "EPHEMERISLLRTIMEPOS": 3,
    "EPHEMERISLLRTIMEPOSVEL": 6,
}
_COVARIANCE_SIZES = {"COVARIANCETIMEPOSVEL": 6, "COVARIANCETIMEPOS": 3}
_FRAMES = {
    "J2000": "EME2000",
    "ICRF": "ICRF",
    "INERTIAL": "ICRF",
    "FIXED": "ITRF",
    "PSEUDOFIXED": "EFG",
    "TRUEOFDATE": "TOD",
    "TRUEOFEPOCH": "TOD",
    "MEANOFDATE": "MOD",
    "MEANOFEPOCH": "MOD",
    "TEMEOFDATE": "TEME",
    "TEMEOFEPOCH": "TEME",
    "J2000_ECLIPTIC": "J2000_ECLIPTIC",
}
# STK's LVLH is not the standard's, which STK calls VVLH.
_LOCAL_FRAMES = {"LVLH": "RTN", "VVLH": "LVLH", "NTC": "NTW"}
_UNITS_M = {
    **dict.fromkeys(["METERS", "M"], 1.0),
    **dict.fromkeys(["KILOMETERS", "KM"], 1e3),
    **dict.fromkeys(["FEET", "FT"], 0.3048),
    **dict.fromkeys(["NAUTICALMILES", "NM"], 1852.0),
}
_ORDERS = ("LOWERTRIANGULAR", "LT", "UPPERTRIANGULAR", "UT")
_SAME_TIME_S = 1e-6


def is_stk(document: Document) -> bool:
    return bool(_START.search(document.text[:20_000]))


def read_stk(document: Document) -> OrbitEphemeris:
    """The format has no place for the object's name, so STK takes it from the file's name."""
    file = read_stk_file(document)
    keys = file.keys
    if "CENTRALBODY" in keys:
        keys.choice("CENTRALBODY", ["EARTH"])
    system = "FIXED"
    if "COORDINATESYSTEM" in keys:
        system = keys.choice("COORDINATESYSTEM", list(_FRAMES))
    else:
        document.note("The file gives no CoordinateSystem, so it is Earth-fixed, as in STK.")
    frame_tt_s = file.date("COORDINATESYSTEMEPOCH") if system.endswith("OFEPOCH") else None
    unit = keys.choice("DISTANCEUNIT", list(_UNITS_M)) if "DISTANCEUNIT" in keys else "METERS"
    lines, times_tt_s, rows = _rows(file, system, _UNITS_M[unit])
    name, frame = _name_of(document), _FRAMES[system]
    covariances = _covariances(file, frame, unit)
    segments = []
    for part in _parts(file, times_tt_s):
        tt_s, states = ordered_states(
            document, lines[part], times_tt_s[part].tolist(), rows[part].tolist()
        )
        if states.shape[1] == 3:
            states = with_velocities(document, lines[part][0], tt_s, states)
        span = tt_s[0], tt_s[-1]
        segments.append(
            OemSegment(name, UNKNOWN, frame, tt_s, states, span, covariances, "", frame_tt_s)
        )
    return checked(document, OrbitEphemeris(segments, label=name))


def _name_of(document: Document) -> str:
    name = PurePath(document.name.removesuffix(".gz"))
    # A file may be named by its date, which must not pass for a catalog number.
    text = f"{name.stem}.e" if catalog_number_of(name.stem) else name.stem
    return "".join(filter(str.isprintable, text)).strip()[:MAX_NAME_LENGTH] or UNKNOWN


def _rows(file: StkFile, system: str, unit_m: float) -> tuple[list[int], Floats, Floats]:
    """Returns the line numbers, the times, and Cartesian positions or states in metres."""
    document = file.keys.document
    layouts = [name for name in file.blocks if name.startswith("EPHEMERIS")]
    if len(layouts) != 1:
        raise document.error(
            None, f"expected one block such as EphemerisTimePosVel, found {len(layouts)}"
        )
    layout, (line, lines) = layouts[0], file.blocks[layouts[0]]
    if layout not in _LAYOUTS:
        raise document.error(
            line,
            f"is an STK ephemeris in the layout {document.lines[line - 1].strip()}, which Dovecote "
            "does not read; export it as EphemerisTimePosVel",
        )
    if not lines:
        raise document.error(line, "expected states, found none")
    lines = _as_many_as_stated(file, lines)
    times_tt_s, values, width = [], [], _LAYOUTS[layout]
    for number, text in lines:
        words = text.split()
        if len(words) != file.time_words + width:
            raise document.error(
                number, f"expected a time and {width} numbers, found {quoted(text)}"
            )
        times_tt_s.append(file.time(number, " ".join(words[:-width])))
        values.append([document.number(number, "the state", one) for one in words[-width:]][:6])
    numbers, rows = [number for number, _ in lines], np.array(values)
    if "LL" not in layout:
        return numbers, np.array(times_tt_s), unit_m * rows
    if (beyond := abs(rows[:, 0]) > 90).any():
        raise document.error(numbers[int(beyond.argmax())], "expected a latitude from -90 to 90")
    latitude, longitude = np.radians(rows[:, :2].T)
    if "LLR" in layout:
        return numbers, np.array(times_tt_s), erfa.s2p(longitude, latitude, unit_m * rows[:, 2])
    if system != "FIXED":
        raise document.error(line, "expected CoordinateSystem Fixed for latitudes and heights")
    positions_m = erfa.gd2gc(erfa.WGS84, longitude, latitude, unit_m * rows[:, 2])
    return numbers, np.array(times_tt_s), positions_m


def _as_many_as_stated(file: StkFile, lines: Lines) -> Lines:
    """STK takes the stated number as a limit, and reads no further."""
    if "NUMBEROFEPHEMERISPOINTS" not in file.keys:
        return lines
    stated = int(file.keys.number("NUMBEROFEPHEMERISPOINTS", {"": 1.0}))
    if stated != len(lines):
        used = f"As in STK, the first {stated:,} are" if 0 < stated < len(lines) else "All are"
        file.keys.document.note(
            f"NumberOfEphemerisPoints is {stated:,}, but the file has {len(lines):,}. {used} used."
        )
    return lines[:stated] if stated > 0 else lines


def _parts(file: StkFile, tt_s: Floats) -> list[slice]:
    """Returns the rows of each segment. A single state on a boundary belongs to both sides."""
    _, lines = file.blocks.get(BOUNDARIES, (0, []))
    if (np.diff(tt_s) < 0).any():
        # The check of the whole table's order then names the line.
        return [slice(None)]
    # Each cut has the row after the end of one segment, and the first row of the next.
    cuts = [(0, 0)]
    for boundary_tt_s in sorted({file.time(*one) for one in lines}):
        first, after = np.searchsorted(tt_s, boundary_tt_s + _SAME_TIME_S * np.array([-1, 1]))
        if first == after or (after - first == 1 and _follows_a_gap(tt_s, first)):
            cut = int(first), int(first)
        else:
            cut = int(first) + 1, int(after) - 1
        if cut[0] - cuts[-1][1] > 1 and len(tt_s) - cut[1] > 1:
            cuts.append(cut)
    return [slice(one[1], other[0]) for one, other in pairwise([*cuts, (len(tt_s), 0)])]


def _follows_a_gap(tt_s: Floats, row: int) -> bool:
    """GMAT marks the start of each segment, and may write nothing for a time before it."""
    if not 1 < row < len(tt_s) - 1:
        return False
    earlier_s, before_s, after_s = np.diff(tt_s[row - 2 : row + 2])
    return bool(before_s > 2 * max(earlier_s, after_s))


def _covariances(file: StkFile, frame: str, unit: str) -> list[tuple[float, str, Floats]]:
    keys, document = file.keys, file.keys.document
    layout = next((name for name in _COVARIANCE_SIZES if name in file.blocks), None)
    if layout is None:
        return []
    size, lines = _COVARIANCE_SIZES[layout], file.blocks[layout][1]
    order = keys.choice("COVARIANCEFORMAT", _ORDERS) if "COVARIANCEFORMAT" in keys else "LT"
    places = np.tril_indices(size) if order.startswith("L") else np.triu_indices(size)
    if system := keys.text("COVARIANCECOORDINATESYSTEM", "").upper():
        frame = (_FRAMES | _LOCAL_FRAMES).get(system, system)
    if _UNITS_M[unit] != 1:
        document.note(f"The covariance is taken to be in the DistanceUnit, {unit.lower()}.")
    # One matrix may be spread over several lines.
    words = [(number, word) for number, line in lines for word in line.split()]
    found, count = [], len(places[0])
    for at in range(0, len(words), file.time_words + count):
        time, terms = words[at : at + file.time_words], words[at + file.time_words :][:count]
        if len(terms) != count:
            raise document.error(time[0][0], f"expected {count} covariance terms after the time")
        matrix = np.full((6, 6), np.nan)
        matrix[places] = matrix[places[::-1]] = [
            document.number(number, "the covariance", word) for number, word in terms
        ]
        if (np.diag(matrix) < 0).any():
            raise document.error(time[0][0], "a variance is negative; check CovarianceFormat")
        tt_s = file.time(time[0][0], " ".join(word for _, word in time))
        found.append((tt_s, frame, matrix * _UNITS_M[unit] ** 2))
    return found
