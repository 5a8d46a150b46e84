"""A covariance for an orbit that came with none. It must be shown as an estimate."""

from collections.abc import Sequence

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
LEAST_RADIAL_M = float(_LOW_ROUND[0])
# SGP4 lacks the higher zonal terms, so its eccentricity drifts.
_RADIAL_M_DAY = 60.0
# The error is this fraction of the distance that drag has moved the object since the epoch.
_DRAG_SHARE = 0.35
_FEWEST_SETS = 5


def tle_sigmas_m(
    elements: MeanElements, tt_s: Floats | float, history: Sequence[MeanElements] = ()
) -> tuple[Floats, str]:
    """Returns the radial, along-track and cross-track sigmas, and what they were estimated from."""
    base_m = _class_of(elements.eccentricity, elements.mean_motion_rev_day)[:3]
    times_tt_s = np.atleast_1d(tt_s)
    [growth_m] = _growths_m([TleTrack(elements)], times_tt_s)
    rise_m = _RADIAL_M_DAY * (times_tt_s - elements.epoch_tt_s) / DAY_S
    if (scatter := _scatter(elements, history)) is None:
        more_m, basis = [rise_m, growth_m, 0 * rise_m], FROM_CLASS
    else:
        # One object's TLEs share their biases, so its history adds to the errors at the epoch. Ten
        # quiet days do not guarantee a quiet future, so they can at most halve the growth.
        radial_m, scale, cross_m = scatter
        more_m = [
            np.maximum(radial_m, abs(rise_m)),
            max(scale, 0.5) * growth_m,
            0 * rise_m + cross_m,
        ]
        basis = FROM_HISTORY
    return np.hypot(base_m, np.transpose(more_m)).reshape(*np.shape(tt_s), 3), basis


def class_radial_sigmas_m(sets: Sequence[MeanElements], tt_s: Floats) -> Floats:
    """Returns the (sets, times) radial sigmas of TLEs with no history, which only raises them."""
    base_m = np.array([_class_of(one.eccentricity, one.mean_motion_rev_day)[0] for one in sets])
    ages_s = tt_s - np.array([one.epoch_tt_s for one in sets])[:, None]
    return np.hypot(base_m[:, None], _RADIAL_M_DAY * ages_s / DAY_S)


def _scatter(elements: MeanElements, history: Sequence[MeanElements]) -> Floats | None:
    """Returns how far older TLEs miss this one: in metres, but along track as a share of growth."""
    epoch_tt_s = elements.epoch_tt_s
    older = [
        TleTrack(one) for one in history if DAY_S / 2 < epoch_tt_s - one.epoch_tt_s < HISTORY_S
    ]
    if len(older) < _FEWEST_SETS:
        return None
    times = epoch_tt_s + np.arange(4) / 4 * DAY_S / elements.mean_motion_rev_day
    states = TleTrack(elements).states_teme(times)
    gaps_m = rotate(rtn_from_inertial(states), (_flown(older, times) - states)[..., :3])
    # An along-track gap looks partly radial because the orbit curves, so that part is removed.
    gaps_m[..., 0] += gaps_m[..., 1] ** 2 / (2 * np.linalg.norm(states[0, :3]))
    squares = (gaps_m**2).mean(axis=1)
    squares[:, 1] /= _growths_m(older, times[:1])[:, 0] ** 2
    usable = squares[np.isfinite(squares).all(axis=1)]
    return np.sqrt(usable.mean(axis=0)) if len(usable) >= _FEWEST_SETS else None


def drag_shifts_m(tracks: Sequence[TleTrack], tt_s: Floats) -> Floats:
    """Returns the (tracks, times, 3) in TEME by which drag has moved objects since their epochs."""
    free = [TleTrack(one.elements.without_drag()) for one in tracks]
    return (_flown(tracks, tt_s) - _flown(free, tt_s))[..., :3]


def _flown(tracks: Sequence[TleTrack], tt_s: Floats) -> Floats:
    """So few states do not repay the preparation of a `TrackSet`."""
    return np.array([one.states_teme(tt_s) for one in tracks])


def class_sigmas_m(state_eme2000: Floats, age_s: float) -> Floats:
    """Returns the sigmas of a typical TLE, for an object that has only a state."""
    position, velocity = state_eme2000[:3], state_eme2000[3:]
    inverse_a = max(2 / np.linalg.norm(position) - velocity @ velocity / EARTH_GM_M3_S2, 1e-12)
    semi_latus_m = np.sum(np.cross(position, velocity) ** 2) / EARTH_GM_M3_S2
    motion_rev_day = np.sqrt(EARTH_GM_M3_S2 * inverse_a**3) * DAY_S / (2 * np.pi)
    sizes_m = _class_of(np.sqrt(max(1 - semi_latus_m * inverse_a, 0)), motion_rev_day)
    return np.hypot(sizes_m[:3], [0, sizes_m[3] * age_s / DAY_S, 0])


def covariance_rtn(state_eme2000: Floats, sigmas_m: Floats) -> Floats:
    """Returns (..., 6, 6) covariances, with the velocity errors that the position errors imply."""
    radial_m, along_m, cross_m = np.moveaxis(sigmas_m, -1, 0)
    radius_m = np.linalg.norm(state_eme2000[..., :3], axis=-1)
    velocity = rotate(rtn_from_inertial(state_eme2000), state_eme2000[..., 3:])
    rate_rad_s, late_s = velocity[..., 1] / radius_m, along_m / np.linalg.norm(velocity, axis=-1)
    errors = np.zeros((*late_s.shape, 6, 6))
    # The object is early or late on the same path, and drifts further.
    errors[..., 0, :3] = late_s[..., None] * velocity
    errors[..., 0, 3] = -late_s * EARTH_GM_M3_S2 / radius_m**2
    errors[..., 1, 4] = along_m / (6 * DAY_S)
    # An eccentricity error and a plane error each have two phases.
    errors[..., 2, 0], errors[..., 2, 4] = radial_m, -rate_rad_s * radial_m
    errors[..., 3, 3] = rate_rad_s * radial_m
    errors[..., 4, 2], errors[..., 5, 5] = cross_m, rate_rad_s * cross_m
    return errors.swapaxes(-1, -2) @ errors


def _class_of(eccentricity: float, motion_rev_day: float) -> Floats:
    if eccentricity > 0.1:
        return _ECCENTRIC
    return _LOW_ROUND if motion_rev_day > 6.4 else _HIGH_ROUND


def _growths_m(tracks: Sequence[TleTrack], tt_s: Floats) -> Floats:
    sets = [one.elements for one in tracks]
    daily_m = np.array([_class_of(one.eccentricity, one.mean_motion_rev_day)[3] for one in sets])
    ages_s = tt_s - np.array([one.epoch_tt_s for one in sets])[:, None]
    dragged_m = np.nan_to_num(np.linalg.norm(drag_shifts_m(tracks, tt_s), axis=2))
    return np.hypot(daily_m[:, None] * ages_s / DAY_S, _DRAG_SHARE * dragged_m)
