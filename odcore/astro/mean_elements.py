"""SGP4 mean elements, as a TLE or an OMM carries them."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from sgp4.api import WGS72, Satrec

from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, WGS84_RADIUS_M, Floats
from odcore.astro.frames import for_states, teme_from_eme2000, unrotate
from odcore.astro.timescales import UTC_ORIGIN, tt_from_datetime, utc_from_tt

_SGP4_ORIGIN = datetime(1949, 12, 31, tzinfo=UTC)
# B* is half the inverse ballistic coefficient times SGP4's reference density.
DRAG_M2_KG_PER_BSTAR = 12.741621
# Numbers in this range are temporary ones for unidentified objects, never for catalogued ones.
PLACEHOLDER_NUMBERS = range(70_000, 100_000)
_SGP4_PROBLEMS = {
    1: "SGP4 finds that the mean eccentricity is outside the range 0 to 1.",
    2: "SGP4 finds that the mean motion is zero or negative.",
    3: "SGP4 finds that the Sun and Moon move the eccentricity outside the range 0 to 1.",
    4: "SGP4 finds that the orbit is not an ellipse.",
    5: "SGP4 finds that the orbit passes below the Earth's surface.",
    6: "SGP4 finds that the object has re-entered.",
}


class Sgp4Error(ValueError):
    pass


def sgp4_problem(code: int) -> str:
    """Returns a plain sentence for one of SGP4's error codes. Code 0 is not an error."""
    return _SGP4_PROBLEMS.get(code, f"SGP4 fails with error code {code}.")


def states_of_sgp4(codes: np.ndarray, positions_km: Floats, velocities_km_s: Floats) -> Floats:
    """Returns python-sgp4's results as states in m and m/s, which are NaN where it failed."""
    states = 1e3 * np.concatenate([positions_km, velocities_km_s], axis=-1)
    states[codes != 0] = np.nan
    return states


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

    def without_drag(self) -> "MeanElements":
        return replace(self, bstar_per_earth_radius=0.0)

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
        """Returns (n, 6) states in m and m/s. Leap seconds are ignored, as is usual with TLEs."""
        satellite = self.satrec()
        days = (utc_from_tt(tt_s) - (self.epoch - UTC_ORIGIN).total_seconds()) / DAY_S
        codes, position_km, velocity_km_s = satellite.sgp4_array(
            np.full(len(days), satellite.jdsatepoch), satellite.jdsatepochF + days
        )
        if codes.any():
            raise Sgp4Error(f"These elements cannot be propagated. {sgp4_problem(codes.max())}")
        states = np.hstack([position_km, velocity_km_s]) * 1e3
        if not np.isfinite(states).all():
            raise Sgp4Error("SGP4 gives no finite state for these elements.")
        return states

    def states_eme2000(self, tt_s: Floats) -> Floats:
        return unrotate(for_states(teme_from_eme2000(tt_s)), self.states_teme(tt_s))


def mean_altitude_km(mean_motion_rev_day: Floats) -> Floats:
    """Returns the altitude of the semi-major axis that Kepler's law gives.

    The true semi-major axis of a polar orbit is 3 km smaller.
    """
    rate_rad_s = mean_motion_rev_day * 2 * np.pi / DAY_S
    return (np.cbrt(EARTH_GM_M3_S2 / rate_rad_s**2) - WGS84_RADIUS_M) / 1e3
