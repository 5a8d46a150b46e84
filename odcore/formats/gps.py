"""GPS fixes as a table: `time,satellite,x_m,y_m,z_m,sigma_m`, or a receiver's own headings."""

import re
from dataclasses import dataclass, replace

import numpy as np

from odcore.astro.constants import WGS84_RADIUS_M, Flags, Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.column_mapping import ColumnMapping, mapped_layout
from odcore.formats.fix_headings import LENGTHS_M, Layout, recognised_layout
from odcore.formats.fix_positions import (
    GEOID_SIGMA_M,
    SEA_LEVEL,
    position_columns,
    positions_of,
    velocities_of,
)
from odcore.formats.fix_times import times_of
from odcore.formats.ranges import SATELLITE, TIME
from odcore.formats.table import METRES, Column, Table, note_unused, table_below
from odcore.formats.text import Document, quoted

# These are the columns that Dovecote itself writes. `fix_headings` knows the others.
COLUMNS = (
    TIME,
    Column(SATELLITE.name, SATELLITE.stems, required=False),
    *(Column(f"{axis}_m", [axis], METRES) for axis in "xyz"),
    Column("sigma_m", ["sigma"], METRES, required=False),
)
NO_FIX = "Rows left out because they hold no fix"
MAP_THEM = "If it is a receiver's log with other headings, map its columns"
# This sigma is typical of a single-frequency receiver's own navigation solution.
USUAL_SIGMA_M = 10.0
RADIUS_LIMITS_M = (WGS84_RADIUS_M, 1e8)

_NO_VALUE = re.compile(r"|nan|null|none|n/?a|-+", re.IGNORECASE)
_INVALID = re.compile(r"0(\.0*)?|n|no|v|false|none|invalid|no.?fix|2d(.?fix)?", re.IGNORECASE)
_FEW_DIMENSIONS = re.compile(r"[12](\.0*)?")
# NovAtel numbers its states from 0, which is the only one with a solution.
_SOLVED = re.compile(r"0(\.0*)?|(sol.?)?computed|ok|valid", re.IGNORECASE)
_FEWEST_SATELLITES = 4
_EARTH_FIXED = re.compile(r"|ITRF.*|ECEF|WGS.?84", re.IGNORECASE)
_INERTIAL = re.compile(r"(?<![a-z])eci|j2000|eme2000|gcr[fs]|icrf|teme", re.IGNORECASE)
_TEXT_ROLES = {"time", "date", "time_system", "satellite", "frame", "solution_status"}


@dataclass(frozen=True)
class FixTable:
    lines: list[int]
    tt_s: Floats
    # A satellite is blank where the file does not name one.
    satellites: list[str]
    positions_itrf_m: Floats
    sigma_m: Floats
    # The velocities are relative to the rotating Earth, and NaN where a fix has none.
    velocities_itrf_m_s: Floats | None = None
    # The file gives no sigma if this flag is set, so a fit finds the noise from the fixes.
    is_sigma_assumed: bool = False

    @property
    def stated_sigma_m(self) -> Floats:
        """A sigma that the file does not give is NaN."""
        return np.full(len(self.lines), np.nan) if self.is_sigma_assumed else self.sigma_m

    @property
    def velocities_or_nan_m_s(self) -> Floats:
        if self.velocities_itrf_m_s is None:
            return np.full((len(self.lines), 3), np.nan)
        return self.velocities_itrf_m_s


def read_fixes(document: Document, columns: ColumnMapping | None = None) -> FixTable:
    layout = mapped_layout(document, columns) if columns else recognised_layout(document)
    layout = _complete(document, layout)
    table = table_below(document, layout.header)
    table = replace(table, factors={name: 1.0 for name in table.cells if name not in _TEXT_ROLES})
    note_unused(document, layout.header)
    has_fix = _has_fix(table, layout)
    if not has_fix.any():
        raise table.error(0, "expected a position in orbit, but no row holds a fix")
    no_fix = np.array(table.lines)[~has_fix].tolist()
    table = table.where(has_fix)
    table.require(_matching(table, "frame", _EARTH_FIXED), "frame", "ITRF")

    tt_s = times_of(table, layout)
    positions_m = positions_of(table, layout, tt_s)
    sigma_m = table.numbers("sigma", required=False) * LENGTHS_M[layout.units.get("sigma") or "m"]
    table.require(~((sigma_m < 1e-3) | (sigma_m > 1e5)), "sigma", "0.001 to 100000")
    if "sea_level_height" in position_columns(table) and "geoid" not in table:
        document.note(SEA_LEVEL)
        sigma_m = np.fmax(sigma_m, GEOID_SIGMA_M)
    fixes = FixTable(
        table.lines,
        tt_s,
        table.texts("satellite", required=False),
        positions_m,
        np.nan_to_num(sigma_m, nan=USUAL_SIGMA_M),
        velocities_of(table, layout, positions_m),
        bool(np.isnan(sigma_m).all()),
    )
    return in_orbit(document, fixes, no_fix)


def in_orbit(document: Document, fixes: FixTable, no_fix: list[int]) -> FixTable:
    """Returns the fixes without the stale and impossible ones, and notes all that are left out.

    `no_fix` has the lines on which the receiver itself says that it has no fix.
    """
    positions_m, lines = fixes.positions_itrf_m, np.array(fixes.lines)
    is_stale = np.append(
        False, (np.diff(positions_m, axis=0) == 0).all(axis=1) & (abs(np.diff(fixes.tt_s)) > 1e-3)
    )
    radius_m = np.linalg.norm(positions_m, axis=1)
    is_possible = (radius_m > RADIUS_LIMITS_M[0]) & (radius_m < RADIUS_LIMITS_M[1])
    if is_possible[~is_stale].mean() <= 0.5:
        row = int(np.argmin(is_possible))
        raise document.error(
            fixes.lines[row],
            f"expected a position in orbit, found one {radius_m[row] / 1e3:,.1f} km from the "
            "Earth's centre",
        )
    document.note_lines(NO_FIX, sorted([*no_fix, *lines[is_stale].tolist()]))
    document.note_lines(
        "Rows left out because their position is not in orbit",
        lines[~is_possible & ~is_stale].tolist(),
    )
    kept = is_possible & ~is_stale
    velocities_m_s = fixes.velocities_itrf_m_s
    return replace(
        fixes,
        lines=lines[kept].tolist(),
        tt_s=fixes.tt_s[kept],
        satellites=[fixes.satellites[row] for row in np.flatnonzero(kept)],
        positions_itrf_m=positions_m[kept],
        sigma_m=fixes.sigma_m[kept],
        velocities_itrf_m_s=None if velocities_m_s is None else velocities_m_s[kept],
    )


def _complete(document: Document, layout: Layout | None) -> Layout:
    """Returns the layout without the columns that others make needless, or raises an error."""
    if layout is None:
        raise document.error(
            1, f"expected a header row with the columns time,x_m,y_m,z_m. {MAP_THEM}"
        )
    header = layout.header
    if not layout.has_position and (inertial := list(filter(_INERTIAL.search, header.cells))):
        problem = f"expected Earth-fixed positions, found the inertial {quoted(inertial[0])}"
        raise document.error(header.line, problem)
    if not (layout.has_time and layout.has_position):
        missing = next((f"{a}_m" for a in "xyz" if not layout.has(a)), "")
        problem = f"no column {missing if layout.has_time else 'time'}; expected time,x_m,y_m,z_m"
        raise document.error(header.line or None, f"{problem}. {MAP_THEM}")
    needless = ["sea_level_height", "geoid"] if layout.has("height") else []
    if layout.has("x", "y", "z"):
        needless = ["latitude", "longitude", "height", "sea_level_height", "geoid"]
    found = {role: places for role, places in header.found.items() if role not in needless}
    for role, places in found.items():
        if len(places) > 1:
            problem = f"more than one column gives {role}; choose one with a column mapping"
            raise document.error(header.line, problem)
    return replace(layout, header=replace(header, found=found))


def _has_fix(table: Table, layout: Layout) -> Flags:
    """Without a fix, a receiver writes zeros, blanks, or its last position with a flag."""
    names = position_columns(table)
    no_fix = np.all([table.numbers_or_nan(name) == 0 for name in names], axis=0)
    no_fix |= np.any([_matching(table, name, _NO_VALUE) for name in names], axis=0)
    if layout.fix_value:
        flag = next((one for one in ("fix", "fix_type", "solution_status") if one in table), None)
        if flag is None:
            raise table.document.error(None, "the mapping has a fix_value, but no column for fix")
        wanted = re.compile(rf"{re.escape(layout.fix_value)}(\.0*)?", re.IGNORECASE)
        return ~no_fix & _matching(table, flag, wanted)
    no_fix |= _matching(table, "fix", _INVALID) | _matching(table, "fix_type", _INVALID)
    no_fix |= _matching(table, "fix_type", _FEW_DIMENSIONS)
    if "solution_status" in table:
        no_fix |= ~_matching(table, "solution_status", _SOLVED)
    # A count that is never enough was not recorded.
    if "satellites_used" in table:
        is_too_few = table.numbers_or_nan("satellites_used") < _FEWEST_SATELLITES
        no_fix |= is_too_few & ~is_too_few.all()
    return ~no_fix


def _matching(table: Table, name: str, pattern: re.Pattern[str]) -> Flags:
    return np.array([bool(pattern.fullmatch(text)) for text in table.texts(name, required=False)])


def write_fixes(tt_s: Floats, satellite: str, positions_itrf_m: Floats, sigma_m: float) -> str:
    rows = zip(iso_utc(tt_s), positions_itrf_m, strict=True)
    lines = [f"{time}Z,{satellite},{x:.3f},{y:.3f},{z:.3f},{sigma_m}\n" for time, (x, y, z) in rows]
    return "time,satellite,x_m,y_m,z_m,sigma_m\n" + "".join(lines)
