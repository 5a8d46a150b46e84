"""GPS fixes as a table: `time,satellite,x_m,y_m,z_m,sigma_m`, Earth-fixed."""

import re
from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import WGS84_RADIUS_M, Flags, Floats
from odcore.astro.timescales import iso_utc, tai_minus_utc_s, utc_from_tt
from odcore.formats.ranges import SATELLITE, TIME
from odcore.formats.table import METRES, PLAIN_NUMBER, Column, Table, find_header, read_table
from odcore.formats.text import Document
from odcore.formats.times import WEEK_S, tt_from_gps_week

_WEEK = Column("gps_week", ["week", "week_number", "wn"], PLAIN_NUMBER, required=False)
_SECONDS = Column(
    "gps_seconds",
    ["seconds_of_week", "time_of_week", "gps_seconds_of_week", "gps_tow", "gps_sow", "tow", "sow"],
    {"": 1.0, "s": 1.0, "ms": 1e-3},
    required=False,
)
COLUMNS = (
    TIME,
    _WEEK,
    _SECONDS,
    Column(SATELLITE.name, SATELLITE.stems, required=False),
    *(
        Column(
            f"{axis}_m",
            [axis, f"{axis}_ecef", f"{axis}_itrf", f"ecef_{axis}", f"ecef_pos_{axis}"],
            METRES,
            # Receivers use these headings with no unit. Values in kilometres fail the check for a
            # position in orbit.
            aliases=[f"ecef_pos_{axis}", f"r_itrf_{axis}"],
        )
        for axis in "xyz"
    ),
    Column("sigma_m", ["sigma"], METRES, required=False),
    Column("frame", required=False),
    # The fix type is the number of dimensions solved for, so a full fix is 3 or more.
    Column("fix_type", ["navigation_state", "nav_state", "fix_mode"], required=False),
    Column("fix", ["valid", "fix_valid", "has_fix", "fix_quality", "fix_status"], required=False),
)
NO_FIX = "Rows left out because they hold no fix"
_NO_VALUE = re.compile(r"|nan|null|none|n/?a|-+", re.IGNORECASE)
_INVALID = re.compile(r"0(\.0*)?|n|no|false|none|invalid|no.?fix|2d(.?fix)?", re.IGNORECASE)
_FEW_DIMENSIONS = re.compile(r"[12](\.0*)?")
# Receivers that count weeks in ten bits start again from zero every 1024.
_WEEKS = (1024, 6260)
_TAI_MINUS_GPS_S = 19.0
_SAME_TIME_S = 0.5
# This sigma is typical of a single-frequency receiver's own navigation solution.
_USUAL_SIGMA_M = 10.0
_EARTH_FIXED = re.compile(r"|ITRF.*|ECEF|WGS.?84", re.IGNORECASE)
RADIUS_LIMITS_M = (WGS84_RADIUS_M, 1e8)


@dataclass(frozen=True)
class FixTable:
    lines: list[int]
    tt_s: Floats
    # A satellite is blank where the file does not name one.
    satellites: list[str]
    positions_itrf_m: Floats
    sigma_m: Floats


def read_fixes(document: Document) -> FixTable:
    header = find_header(document, COLUMNS)
    by_week = header is not None and {_WEEK.name, _SECONDS.name} <= header.found.keys()
    others = [one for one in COLUMNS[1:] if by_week or one not in (_WEEK, _SECONDS)]
    table = read_table(document, [replace(TIME, required=not by_week), *others])
    has_fix = _has_fix(table)
    if not has_fix.any():
        raise table.error(0, "expected a position in orbit, but no row holds a fix")
    document.note_lines(NO_FIX, np.array(table.lines)[~has_fix].tolist())
    table = table.where(has_fix)
    frames = table.texts("frame", required=False)
    table.require(
        np.array([bool(_EARTH_FIXED.fullmatch(text)) for text in frames]), "frame", "ITRF"
    )
    positions_m = np.column_stack([table.numbers(f"{axis}_m") for axis in "xyz"])
    radius_m = np.linalg.norm(positions_m, axis=1)
    in_orbit = (radius_m > RADIUS_LIMITS_M[0]) & (radius_m < RADIUS_LIMITS_M[1])
    table.require(in_orbit, "x_m", "a position in orbit")
    sigma_m = np.nan_to_num(table.numbers("sigma_m", required=False), nan=_USUAL_SIGMA_M)
    table.require((sigma_m >= 1e-3) & (sigma_m <= 1e5), "sigma_m", "0.001 to 100000")
    return FixTable(
        table.lines,
        _times_by_week(table) if by_week else table.times("time"),
        table.texts("satellite", required=False),
        positions_m,
        sigma_m,
    )


def _has_fix(table: Table) -> Flags:
    """Without a fix, a receiver writes zeros, blanks, or its last position with a flag."""
    names = [f"{axis}_m" for axis in "xyz"]
    no_fix = np.all([table.numbers_or_nan(name) == 0 for name in names], axis=0)
    no_fix |= np.all([_matching(table, name, _NO_VALUE) for name in names], axis=0)
    no_fix |= _matching(table, "fix", _INVALID) | _matching(table, "fix_type", _INVALID)
    return ~(no_fix | _matching(table, "fix_type", _FEW_DIMENSIONS))


def _matching(table: Table, name: str, pattern: re.Pattern[str]) -> Flags:
    return np.array([bool(pattern.fullmatch(text)) for text in table.texts(name, required=False)])


def _times_by_week(table: Table) -> Floats:
    """A time column overrides the week and seconds, unless they show that it is in GPS time."""
    weeks, seconds_s = table.numbers(_WEEK.name), table.numbers(_SECONDS.name)
    if "time" not in table:
        is_week = (weeks % 1 == 0) & (weeks >= _WEEKS[0]) & (weeks < _WEEKS[1])
        table.require(is_week, _WEEK.name, "the whole count of weeks since 1980, with no rollover")
        table.require((seconds_s >= 0) & (seconds_s <= WEEK_S), _SECONDS.name, "0 to 604800 s")
        return tt_from_gps_week(weeks, seconds_s)
    tt_s, week_tt_s = table.times("time"), tt_from_gps_week(weeks, seconds_s)
    gps_minus_utc_s = tai_minus_utc_s(utc_from_tt(tt_s)) - _TAI_MINUS_GPS_S
    if (abs(tt_s - week_tt_s - gps_minus_utc_s) < _SAME_TIME_S).all():
        table.document.note("The time column is in GPS time, as the week and seconds show.")
        return week_tt_s
    table.document.note_lines(
        "Rows whose GPS week and seconds are not used, because they disagree with the time",
        np.array(table.lines)[abs(tt_s - week_tt_s) >= _SAME_TIME_S].tolist(),
    )
    return tt_s


def write_fixes(tt_s: Floats, satellite: str, positions_itrf_m: Floats, sigma_m: float) -> str:
    rows = zip(iso_utc(tt_s), positions_itrf_m, strict=True)
    lines = [f"{time}Z,{satellite},{x:.3f},{y:.3f},{z:.3f},{sigma_m}\n" for time, (x, y, z) in rows]
    return "time,satellite,x_m,y_m,z_m,sigma_m\n" + "".join(lines)
