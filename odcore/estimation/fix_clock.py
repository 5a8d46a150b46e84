"""Finding GPS fixes whose times are on another scale than the one they were read on.

GPS time that is read as UTC puts the satellite 138 km behind, and the fixes still fit an orbit
perfectly. Only another source can show it: a TLE, or a station's measurements.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from odcore.astro.constants import DAY_S, HOUR_S, Floats
from odcore.astro.environment import Environment
from odcore.astro.force_model import Steps
from odcore.astro.frames import (
    eme2000_states_from_itrf,
    itrf_from_eme2000,
    states_in_frame,
    unrotate,
)
from odcore.astro.mean_elements import Sgp4Error
from odcore.astro.propagator import PropagationError
from odcore.astro.timescales import gps_minus_utc_s
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.batch import FitError
from odcore.estimation.doppler import one_way_sensors
from odcore.estimation.estimate import FIT_MODEL, OrbitEstimate
from odcore.estimation.fit import Guess, Overrides, fit_orbit
from odcore.estimation.fit_result import Fit
from odcore.estimation.gps import Fixes, start_from_fixes
from odcore.estimation.plausibility import arc_gaps_m
from odcore.estimation.prediction import likeliest_states
from odcore.estimation.tracking import Tracking

# A `Reference` gives EME2000 states (n, 6) at increasing times.
Reference = Callable[[Floats], Floats]

_TAI_MINUS_GPS_S = 19.0
_COMPARED_FIXES = 40
_OLDEST_REFERENCE_S = 7 * DAY_S
# A shift of the times must leave less than this share of the disagreement.
_LEFT_SHARE = 0.2
# In one-way Doppler, 18 s show as only a few times the noise.
_LEFT_ONE_WAY_SHARE = 0.6
# A TLE is this far off across track.
_ACROSS_M = 500.0
_STATION_REACH_S = 12 * HOUR_S
_STATIONS = "the stations' measurements"


class TimeScaleError(FitError):
    """The fixes agree with another source only if their times are on another scale."""


def check_against_orbit(
    fixes: Fixes, reference: Reference, epoch_tt_s: float, source: str, environment: Environment
) -> None:
    """Raises TimeScaleError. The newest fixes are tested, and those nearest the orbit's epoch."""
    fixes = fixes.thinned().between(
        epoch_tt_s - _OLDEST_REFERENCE_S, epoch_tt_s + _OLDEST_REFERENCE_S
    )
    nearest = np.sort(np.argsort(abs(fixes.tt_s - epoch_tt_s))[:_COMPARED_FIXES])
    for rows in (np.arange(len(fixes))[-_COMPARED_FIXES:], nearest) if len(fixes) else ():
        with suppress(Sgp4Error, PropagationError, OutsideSpanError):
            _compare(fixes.where(rows), reference, source, environment)


def reference_of(estimate: OrbitEstimate, environment: Environment, attitude: Steps) -> Reference:
    return lambda tt_s: likeliest_states(estimate, environment, tt_s, attitude)


def fit_with_clock_check(
    fit_to: Callable[[Tracking], Fit],
    fixes: Fixes,
    ground: Tracking,
    environment: Environment,
    attitude: Steps,
) -> Fit:
    """Returns the fit to the fixes and the stations' measurements, or raises its error.

    A TimeScaleError takes the place of either if the two sources disagree by a time scale.
    """
    both = ground + fixes.tracking()
    if not len(fixes) or not len(ground):
        return fit_to(both)

    def check_against(fit: Fit) -> None:
        reference = reference_of(fit.estimate, environment, attitude)
        check_against_orbit(fixes, reference, fit.estimate.epoch_tt_s, _STATIONS, environment)

    try:
        joint = fit_to(both)
    except FitError as error:
        check_against_stations(fixes, ground, environment, attitude)
        try:
            without_fixes = fit_to(ground)
        except FitError:
            raise error from None
        check_against(without_fixes)
        raise
    # A fit that has followed one source has rejected the other, or has blamed a station.
    if joint.warnings:
        check_against(joint)
    # One-way Doppler can take up so much of the error that the fit gives no warning.
    if joint.warnings or one_way_sensors(ground).any():
        check_against_stations(fixes, ground, environment, attitude)
    return joint


def check_against_stations(
    fixes: Fixes, ground: Tracking, environment: Environment, attitude: Steps
) -> None:
    """Raises TimeScaleError. The orbit of the fixes alone is tested against the nearest passes."""
    nearest_tt_s = fixes.tt_s[np.argmin(abs(fixes.tt_s - ground.tt_s.max()))]
    fixes = fixes.between(nearest_tt_s - DAY_S, nearest_tt_s + _STATION_REACH_S)
    is_near = abs(np.clip(ground.tt_s, fixes.tt_s.min(), fixes.tt_s.max()) - ground.tt_s) < DAY_S
    if not is_near.any():
        return
    ground = ground.where(is_near)
    ground = ground.where(np.argsort(ground.tt_s))
    try:
        guess = Guess(start_from_fixes(fixes, environment, FIT_MODEL))
        alone = fit_orbit(fixes.tracking(), guess, environment, attitude, Overrides(2 * DAY_S))
        reference = reference_of(alone.estimate, environment, attitude)
        # One station whose own clock keeps GPS time looks the same as fixes that are early.
        has_witnesses = len({ground.sensors[index].name for index in set(ground.sensor)}) > 1
        delays_s = [one for one in _suspected_delays_s(nearest_tt_s) if one > 0 or has_witnesses]
        unshifted_m, *shifted_m = (
            _misfit_m(ground, reference, late_s, environment) for late_s in (0.0, *delays_s)
        )
    except (FitError, PropagationError, OutsideSpanError):
        return
    share = _LEFT_ONE_WAY_SHARE if one_way_sensors(ground).any() else _LEFT_SHARE
    if min(shifted_m) < share * unshifted_m:
        raise _error(delays_s[int(np.argmin(shifted_m))], nearest_tt_s, _STATIONS)


def _suspected_delays_s(tt_s: float) -> list[float]:
    """The fixes may be in GPS time or TAI and read as UTC, or in UTC and read as GPS time."""
    leap_s = float(gps_minus_utc_s(tt_s))
    return [leap_s, leap_s + _TAI_MINUS_GPS_S, -leap_s]


def _compare(fixes: Fixes, reference: Reference, source: str, environment: Environment) -> None:
    """A neighbour's TLE, or an old one, may also be 138 km away along track.

    But a wrong time also turns the Earth, and so moves the orbit's plane by up to 9 km. That
    shows even against a TLE that has drifted along track.
    """

    def gaps_m(late_s: float) -> Floats:
        tt_s = fixes.tt_s - late_s
        rotations = itrf_from_eme2000(environment.orientation, tt_s)
        positions_m = unrotate(rotations, fixes.positions_itrf_m)
        return np.median(abs(arc_gaps_m(reference(tt_s), positions_m)), axis=0)

    _, along_m, across_m = gaps_m(0.0)
    for late_s in _suspected_delays_s(fixes.tt_s[-1]):
        _, left_along_m, left_across_m = gaps_m(late_s)
        fits_along = left_along_m < _LEFT_SHARE * along_m
        fits_across = max(left_across_m, _ACROSS_M) < _LEFT_SHARE * across_m
        is_no_worse = left_along_m < along_m and left_across_m < max(across_m, _ACROSS_M)
        if is_no_worse and (fits_along or fits_across):
            raise _error(late_s, fixes.tt_s[-1], source)


def _misfit_m(
    ground: Tracking, reference: Reference, late_s: float, environment: Environment
) -> float:
    """Returns the scatter within a typical pass, if the reference's fixes were this late."""
    orientation, labelled_tt_s = environment.orientation, ground.tt_s + late_s
    states_itrf = states_in_frame("ITRF", orientation, labelled_tt_s, reference(labelled_tt_s))
    states = eme2000_states_from_itrf(orientation, ground.tt_s, states_itrf)
    misses_m = ground.value_m - ground.measure_with(orientation)(states).values_m
    by_pass = [misses_m[one.rows] for one in ground.passes]
    return float(np.median([np.median(abs(own_m - np.median(own_m))) for own_m in by_pass]))


def _error(late_s: float, tt_s: float, source: str) -> TimeScaleError:
    scale, read_as = [("GPS", "UTC"), ("TAI", "UTC"), ("UTC", "GPS time")][
        _suspected_delays_s(tt_s).index(late_s)
    ]
    return TimeScaleError(
        f"The GPS fixes are {abs(late_s):.0f} s {'late' if late_s > 0 else 'early'} against "
        f"{source}, so their times seem to be {'GPS time' if scale == 'GPS' else scale} that was "
        f"read as {read_as}. Read them again with the column mapping time_scale={scale}."
    )
