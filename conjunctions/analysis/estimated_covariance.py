"""A covariance for an orbit that came with none. It must be shown as an estimate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conjunctions.analysis.tracks import TleTrack
from odcore.astro.constants import DAY_S, EARTH_GM_M3_S2, Floats
from odcore.astro.frames import rotate, rtn_from_inertial
from odcore.astro.mean_elements import MeanElements

FROM_CLASS, FROM_HISTORY = "its age and orbit class", "its TLE history"
HISTORY_S = 10 * DAY_S

# Each class has the radial, along-track and cross-track sigmas at the epoch, then the along-track
# growth per day, in metres.
_LOW_ROUND = np.array([200.0, 700.0, 250.0, 250.0])
_ECCENTRIC = np.array([800.0, 2000.0, 1000.0, 1000.0])
_HIGH_ROUND = np.array([500.0, 2000.0, 800.0, 700.0])
# SGP4 lacks the higher zonal terms, so its eccentricity drifts.
_RADIAL_M_DAY = 60.0
# The error is this fraction of the distance that drag has moved the object since the epoch.
_DRAG_SHARE = 0.35
_FEWEST_SETS = 5


def tle_sigmas_m(
    elements: MeanElements, tt_s: float, history: Sequence[MeanElements] = ()
) -> tuple[Floats, str]:
    """Returns the radial, along-track and cross-track sigmas, and what they were estimated from."""
    base_m = _class_of(elements.eccentricity, elements.mean_motion_rev_day)[:3]
    growth_m = _growth_m(elements, tt_s)
    epoch_tt_s = elements.epoch_tt_s
    rise_m = _RADIAL_M_DAY * (tt_s - epoch_tt_s) / DAY_S
    older = [one for one in history if DAY_S / 2 < epoch_tt_s - one.epoch_tt_s < HISTORY_S]
    times = epoch_tt_s + np.arange(4) / 4 * DAY_S / elements.mean_motion_rev_day
    misses = []
    if len(older) >= _FEWEST_SETS:
        states = TleTrack(elements).states_teme(times)
        axes = rtn_from_inertial(states)
        for one in older:
            gaps_m = rotate(axes, (TleTrack(one).states_teme(times) - states)[:, :3])
            # An along-track gap looks partly radial because the orbit curves, so that part is
            # removed.
            gaps_m[:, 0] += gaps_m[:, 1] ** 2 / (2 * np.linalg.norm(states[0, :3]))
            misses.append(np.sqrt((gaps_m**2).mean(axis=0)) / [1, _growth_m(one, epoch_tt_s), 1])
    usable = [one for one in misses if np.isfinite(one).all()]
    if len(usable) < _FEWEST_SETS:
        return np.hypot(base_m, [rise_m, growth_m, 0]), FROM_CLASS
    # One object's TLEs share their biases, so its history adds to the errors at the epoch. Ten
    # quiet days do not guarantee a quiet future, so they can at most halve the growth.
    radial_m, scale, cross_m = np.sqrt(np.mean(np.square(usable), axis=0))
    return np.hypot(
        base_m, [max(radial_m, rise_m), max(scale, 0.5) * growth_m, cross_m]
    ), FROM_HISTORY


def class_sigmas_m(state_eme2000: Floats, age_s: float) -> Floats:
    """Returns the sigmas of a typical TLE, for an object that has only a state."""
    position, velocity = state_eme2000[:3], state_eme2000[3:]
    inverse_a = max(2 / np.linalg.norm(position) - velocity @ velocity / EARTH_GM_M3_S2, 1e-12)
    semi_latus_m = np.sum(np.cross(position, velocity) ** 2) / EARTH_GM_M3_S2
    motion_rev_day = np.sqrt(EARTH_GM_M3_S2 * inverse_a**3) * DAY_S / (2 * np.pi)
    sizes_m = _class_of(np.sqrt(max(1 - semi_latus_m * inverse_a, 0)), motion_rev_day)
    return np.hypot(sizes_m[:3], [0, sizes_m[3] * age_s / DAY_S, 0])


def covariance_rtn(state_eme2000: Floats, sigmas_m: Floats) -> Floats:
    """Returns a (6, 6) covariance, with the velocity errors that these position errors imply."""
    radial_m, along_m, cross_m = sigmas_m
    radius_m = np.linalg.norm(state_eme2000[:3])
    velocity = rtn_from_inertial(state_eme2000) @ state_eme2000[3:]
    rate_rad_s, gravity = velocity[1] / radius_m, [-EARTH_GM_M3_S2 / radius_m**2, 0, 0]
    errors = np.array(
        [
            # The object is early or late on the same path, and drifts further.
            along_m / np.linalg.norm(velocity) * np.append(velocity, gravity),
            [0, 0, 0, 0, along_m / (6 * DAY_S), 0],
            # An eccentricity error and a plane error each have two phases.
            [radial_m, 0, 0, 0, -rate_rad_s * radial_m, 0],
            [0, 0, 0, rate_rad_s * radial_m, 0, 0],
            [0, 0, cross_m, 0, 0, 0],
            [0, 0, 0, 0, 0, rate_rad_s * cross_m],
        ]
    )
    return errors.T @ errors


def _class_of(eccentricity: float, motion_rev_day: float) -> Floats:
    if eccentricity > 0.1:
        return _ECCENTRIC
    return _LOW_ROUND if motion_rev_day > 6.4 else _HIGH_ROUND


def _growth_m(elements: MeanElements, tt_s: float) -> float:
    times = np.array([tt_s])
    flown, free = (
        TleTrack(one).states_teme(times)[0, :3]
        for one in (elements, replace(elements, bstar_per_earth_radius=0.0))
    )
    daily_m = _class_of(elements.eccentricity, elements.mean_motion_rev_day)[3]
    drift_m = daily_m * (tt_s - elements.epoch_tt_s) / DAY_S
    return float(np.hypot(drift_m, _DRAG_SHARE * np.nan_to_num(np.linalg.norm(flown - free))))
