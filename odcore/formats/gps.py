"""GPS fixes as a table: `time,satellite,x_m,y_m,z_m,sigma_m`, Earth-fixed."""

import re
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import WGS84_RADIUS_M, Floats
from odcore.astro.timescales import iso_utc
from odcore.formats.ranges import SATELLITE, TIME
from odcore.formats.table import METRES, Column, read_table
from odcore.formats.text import Document

COLUMNS = (
    TIME,
    Column(SATELLITE.name, SATELLITE.stems, required=False),
    *(
        Column(f"{axis}_m", [axis, f"{axis}_ecef", f"{axis}_itrf", f"ecef_{axis}"], METRES)
        for axis in "xyz"
    ),
    Column("sigma_m", ["sigma"], METRES, required=False),
    Column("frame", required=False),
)
# A single-frequency receiver's own navigation solution.
_USUAL_SIGMA_M = 10.0
_EARTH_FIXED = re.compile(r"|ITRF.*|ECEF|WGS.?84", re.IGNORECASE)
RADIUS_LIMITS_M = (WGS84_RADIUS_M, 1e8)


@dataclass(frozen=True)
class FixTable:
    lines: list[int]
    tt_s: Floats
    # Blank where the file does not say.
    satellites: list[str]
    positions_itrf_m: Floats
    sigma_m: Floats


def read_fixes(document: Document) -> FixTable:
    table = read_table(document, COLUMNS)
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
        table.times("time"),
        table.texts("satellite", required=False),
        positions_m,
        sigma_m,
    )


def write_fixes(tt_s: Floats, satellite: str, positions_itrf_m: Floats, sigma_m: float) -> str:
    rows = zip(iso_utc(tt_s), positions_itrf_m, strict=True)
    lines = [f"{time}Z,{satellite},{x:.3f},{y:.3f},{z:.3f},{sigma_m}\n" for time, (x, y, z) in rows]
    return "time,satellite,x_m,y_m,z_m,sigma_m\n" + "".join(lines)
