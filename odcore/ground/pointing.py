"""What an antenna needs for one pass, and how large its pointing error may be."""

import re
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import itrf_from_eme2000, rotate, rtn_from_inertial, unrotate
from odcore.astro.ground_station import Look
from odcore.astro.mean_elements import MeanElements
from odcore.astro.timescales import datetime_from_tt, iso_utc, tt_from_utc, utc_from_tt
from odcore.estimation.prediction import Prediction
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.tle import as_written, rounded_epoch
from odcore.ground.passes import Orbit, StationPass, look_at

# This limit is the paper's, for its X-band link.
POINTING_LIMIT_DEG = 0.2
# The pointing error given is exceeded in about one pass of twenty.
_SIGMAS = 2.0
_TLE_STEP_S = 5.0
_CHECK_STEP_S = 5.0


@dataclass(frozen=True)
class Uncertainty:
    """Position covariances in RTN, close enough together to be interpolated."""

    tt_s: Floats
    covariances_rtn_m2: Floats  # (n, 3, 3)

    @classmethod
    def of(cls, prediction: Prediction) -> "Uncertainty":
        return cls(prediction.tt_s, prediction.covariances_rtn[:, :3, :3])

    def at(self, tt_s: Floats) -> Floats:
        columns = self.covariances_rtn_m2.reshape(-1, 9).T
        return np.column_stack([np.interp(tt_s, self.tt_s, c) for c in columns]).reshape(-1, 3, 3)


def pointing_error_deg(
    one: StationPass, orbit: Orbit, uncertainty: Uncertainty, orientation: EarthOrientation
) -> float:
    """Returns the largest two-sigma angle of the position error across the line of sight."""
    tt_s = np.append(one.times(_CHECK_STEP_S), one.peak_tt_s)
    states = orbit(tt_s)
    station_m = unrotate(itrf_from_eme2000(orientation, tt_s), one.station.position_itrf_m)
    sight_m = rotate(rtn_from_inertial(states), states[:, :3] - station_m)
    squared_m2 = np.sum(sight_m**2, axis=1)
    covariances = uncertainty.at(tt_s)
    across_m2 = (
        np.einsum("nii->n", covariances)
        - np.einsum("ni,nij,nj->n", sight_m, covariances, sight_m) / squared_m2
    )
    return float(np.degrees(np.arctan(_SIGMAS * np.sqrt(np.max(across_m2 / squared_m2)))))


def pass_elements(one: StationPass, orbit: Orbit) -> MeanElements:
    """Returns a TLE for this pass alone. Outside the pass it is worse than the catalog's TLE."""
    tt_s = one.times(min(_TLE_STEP_S, max((one.set_tt_s - one.rise_tt_s) / 4, 1e-3)))
    return as_written(
        fit_mean_elements(tt_s, orbit(tt_s), rounded_epoch(datetime_from_tt(tt_s[0])))
    )


def largest_angle_deg(one: Look, other: Look) -> float:
    chord = np.linalg.norm(one.directions - other.directions, axis=1).max()
    return float(np.degrees(2 * np.arcsin(chord / 2)))


def tle_error_deg(
    one: StationPass, orbit: Orbit, elements: MeanElements, orientation: EarthOrientation
) -> float:
    tt_s = np.append(one.times(_CHECK_STEP_S), one.peak_tt_s)
    return largest_angle_deg(
        *(look_at(o, one.station, orientation, tt_s) for o in (orbit, elements.states_eme2000))
    )


def azimuth_elevation_csv(one: StationPass, orbit: Orbit, orientation: EarthOrientation) -> str:
    """Returns a CSV file with a row for each whole second of UTC."""
    first_tt_s = float(tt_from_utc(np.ceil(utc_from_tt(one.rise_tt_s))))
    tt_s = first_tt_s + np.arange(np.floor(one.set_tt_s - first_tt_s) + 1)
    tt_s = tt_s if len(tt_s) else np.array([one.peak_tt_s])
    look = look_at(orbit, one.station, orientation, tt_s)
    rows = zip(
        iso_utc(tt_s),
        look.azimuth_deg.round(4) % 360,
        look.elevation_deg,
        look.range_m,
        strict=True,
    )
    return "time,azimuth_deg,elevation_deg,range_m\n" + "".join(
        "{}Z,{:.4f},{:.4f},{:.1f}\n".format(*row) for row in rows
    )


def pass_file_name(satellite: str, station: str, rise_tt_s: float, ending: str) -> str:
    parts = [re.sub(r"[^A-Za-z0-9-]+", "-", text) for text in (satellite, station)]
    return f"{'_'.join(parts)}_{datetime_from_tt(rise_tt_s):%Y%m%dT%H%M%S}Z.{ending}"
