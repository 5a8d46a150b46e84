"""SGP4 mean elements, as a TLE or an OMM carries them."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats
from odcore.astro.frames import for_states, teme_from_eme2000, unrotate
from odcore.astro.timescales import UTC_ORIGIN, tt_from_datetime, utc_from_tt

_SGP4_ORIGIN = datetime(1949, 12, 31, tzinfo=UTC)
# B* is half the inverse ballistic coefficient times SGP4's reference density.
DRAG_M2_KG_PER_BSTAR = 12.741621
# Numbers in this range are lent to unidentified objects; they never name a catalogued one.
PLACEHOLDER_NUMBERS = range(70_000, 100_000)


class Sgp4Error(ValueError):
    pass


@dataclass(frozen=True)
class MeanElements:
    epoch: datetime
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    node_deg: float
    perigee_argument_deg: float
    mean_anomaly_deg: float
    bstar_per_earth_radius: float

    @property
    def epoch_tt_s(self) -> float:
        return tt_from_datetime(self.epoch)

    def satrec(self) -> Satrec:
        satellite = Satrec()
        satellite.sgp4init(
            WGS72,
            "i",
            0,
            (self.epoch - _SGP4_ORIGIN).total_seconds() / DAY_S,
            self.bstar_per_earth_radius,
            0.0,
            0.0,
            self.eccentricity,
            math.radians(self.perigee_argument_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * 2 * math.pi / 1440,
            math.radians(self.node_deg),
        )
        return satellite

    def states_teme(self, tt_s: Floats) -> Floats:
        """(n, 6) in metres and m/s. As is usual with TLEs, a leap second takes no time."""
        satellite = self.satrec()
        days = (utc_from_tt(tt_s) - (self.epoch - UTC_ORIGIN).total_seconds()) / DAY_S
        codes, position_km, velocity_km_s = satellite.sgp4_array(
            np.full(len(days), satellite.jdsatepoch), satellite.jdsatepochF + days
        )
        if codes.any():
            raise Sgp4Error(f"SGP4 cannot propagate these elements: {SGP4_ERRORS[codes.max()]}.")
        states = np.hstack([position_km, velocity_km_s]) * 1e3
        if not np.isfinite(states).all():
            raise Sgp4Error("SGP4 gives no finite state for these elements.")
        return states

    def states_eme2000(self, tt_s: Floats) -> Floats:
        return unrotate(for_states(teme_from_eme2000(tt_s)), self.states_teme(tt_s))


def mean_altitude_km(mean_motion_rev_day: Floats) -> Floats:
    """Of the semi-major axis by Kepler's law, which a polar orbit's true one is 3 km below."""
    rate_rad_s = mean_motion_rev_day * 2 * np.pi / DAY_S
    return (np.cbrt(EARTH_GM_M3_S2 / rate_rad_s**2) - WGS84_RADIUS_M) / 1e3
