"""The positions and velocities of a receiver's log. The size of an orbit settles a missing unit."""

from collections.abc import Iterable

import numpy as np

from odcore.astro.constants import EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats
from odcore.astro.frames import itrf_from_geodetic
from odcore.formats.fix_headings import LENGTHS_M, POSITION, VELOCITY, Layout
from odcore.formats.table import Table

# Each range spans less than the ratio of any two units that it has to tell apart.
_RADII_M, _HEIGHTS_M = (WGS84_RADIUS_M, 6e7), (1e5, 6e7)
_SPEED_SHARES = (0.5, 1.5)
# u-blox receivers count angles in ten-millionths of a degree.
_ANGLES_DEG = {"deg": 1.0, "rad": 180 / np.pi, "1e-7 deg": 1e-7}
_LONGEST_CHORD_S = 1200.0
# Above this radius an orbit may be slow against the ground.
_LOW_RADIUS_M, _SLOWEST_M_S = 2e7, 1e3
# The geoid is about this far from the ellipsoid, as an RMS over the globe.
GEOID_SIGMA_M = 30.0
SEA_LEVEL = (
    "The heights are above sea level, and the geoid's height is not given. They may be wrong by "
    f"up to 100 m, so the fixes get a sigma of {GEOID_SIGMA_M:.0f} m."
)


def position_columns(table: Table) -> list[str]:
    if all(axis in table for axis in POSITION):
        return list(POSITION)
    return ["latitude", "longitude", "height" if "height" in table else "sea_level_height"]


def positions_of(table: Table, layout: Layout, tt_s: Floats) -> Floats:
    """Returns Earth-fixed positions (n, 3) in metres."""
    names = position_columns(table)
    values = np.column_stack([table.numbers(name) for name in names])
    if names[0] == "x":
        settled_m = _unit_m(np.linalg.norm(values, axis=1), _RADII_M, ("m", "km", "cm", "mm"))
        return values * [LENGTHS_M.get(layout.units.get(name, ""), settled_m) for name in names]

    settled_m = _unit_m(values[:, 2], _HEIGHTS_M, ("m", "km", "mm"))
    height_m = values[:, 2] * LENGTHS_M.get(layout.units.get(names[2], ""), settled_m)
    if names[2] == "sea_level_height" and "geoid" in table:
        height_m += table.numbers("geoid") * LENGTHS_M[layout.units.get("geoid") or "m"]
    stated = layout.units.get("latitude")
    units = [stated] if stated else list(_ANGLES_DEG)
    candidates = [
        itrf_from_geodetic(values[:, 0] * unit_deg, values[:, 1] * unit_deg, height_m)
        for unit_deg in (_ANGLES_DEG[unit] for unit in units)
        if np.median(abs(values[:, 0])) * unit_deg <= 90
    ]
    if not candidates:
        table.require(abs(values[:, 0]) * _ANGLES_DEG[units[0]] <= 90, "latitude", "-90 to 90 deg")
    for positions_m in candidates:
        if _moves_as_an_orbit(tt_s, positions_m):
            return positions_m
    raise table.error(0, "expected positions in orbit, but these move too slowly")


def velocities_of(table: Table, layout: Layout, positions_m: Floats) -> Floats | None:
    """Returns Earth-fixed velocities (n, 3), with NaN where a row's is not that of an orbit."""
    if not all(name in table for name in VELOCITY):
        return None
    values = np.column_stack([table.numbers_or_nan(name) for name in VELOCITY])
    radii_m = np.maximum(np.linalg.norm(positions_m, axis=1), 1.0)
    shares = np.nan_to_num(np.linalg.norm(values, axis=1)) / np.sqrt(EARTH_GM_M3_S2 / radii_m)
    unit_m = LENGTHS_M.get(layout.units.get("vx", "")) or _unit_m(shares, _SPEED_SHARES, LENGTHS_M)
    is_possible = (shares * unit_m > _SPEED_SHARES[0]) & (shares * unit_m < _SPEED_SHARES[1])
    table.document.note_lines(
        "Rows whose velocity is not used, because it is not that of an orbit",
        np.array(table.lines)[~is_possible].tolist(),
    )
    return np.where(is_possible[:, None], values * unit_m, np.nan)


def _unit_m(sizes: Floats, limits_m: tuple[float, float], units: Iterable[str]) -> float:
    """Returns the unit that puts the most sizes within the limits. The first wins a tie."""
    return max(
        (LENGTHS_M[unit] for unit in units),
        key=lambda unit_m: np.sum((sizes * unit_m > limits_m[0]) & (sizes * unit_m < limits_m[1])),
    )


def _moves_as_an_orbit(tt_s: Floats, positions_m: Floats) -> bool:
    """This tells radians from degrees, and a test on the ground from a flight. Unknown is True."""
    steps_s = abs(np.diff(tt_s))
    is_low = np.linalg.norm(positions_m[1:], axis=1) < _LOW_RADIUS_M
    chords = (steps_s > 0) & (steps_s <= _LONGEST_CHORD_S) & is_low
    if chords.sum() < 2:
        return True
    speeds_m_s = np.linalg.norm(np.diff(positions_m, axis=0)[chords], axis=1) / steps_s[chords]
    # A receiver that has lost its fix may repeat its last position for most of a log.
    moving_m_s = speeds_m_s[speeds_m_s > 0]
    return len(moving_m_s) > 0 and bool(np.median(moving_m_s) > _SLOWEST_M_S)
