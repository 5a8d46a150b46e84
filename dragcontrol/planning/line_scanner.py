"""The line scanner: the Earth turns under the ring, and each satellite images the next strip."""

import math
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import DAY_S, EARTH_SPIN_RAD_S, WGS84_RADIUS_M, Floats
from odcore.astro.decay import MeanOrbit


@dataclass(frozen=True)
class Coverage:
    """The coverage at each time, at the equator, where the strips are furthest apart."""

    daily_share: Floats
    largest_gap_km: Floats


def turn_km(orbit: MeanOrbit) -> float:
    """Returns how far the equator moves under the orbit's plane in one revolution."""
    turning_rad_s = EARTH_SPIN_RAD_S - orbit.turning_rad_day[0] / DAY_S
    return 2 * math.pi * WGS84_RADIUS_M / 1e3 * turning_rad_s / orbit.mean_motion_rad_s


def satellites_needed(orbit: MeanOrbit, swath_km: float) -> int:
    return math.ceil(turn_km(orbit) / swath_km)


def coverage(angles_deg: Floats, orbit: MeanOrbit, swath_km: float) -> Coverage:
    """The angles are (satellites, times), and all satellites are taken to be in one plane."""
    ordered_deg = np.sort(angles_deg % 360, axis=0)
    spacings_km = np.diff(ordered_deg, axis=0, append=ordered_deg[:1] + 360) / 360 * turn_km(orbit)
    gaps_km = np.maximum(spacings_km - swath_km, 0)
    return Coverage(1 - gaps_km.sum(axis=0) / turn_km(orbit), gaps_km.max(axis=0))
