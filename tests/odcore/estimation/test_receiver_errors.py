"""What a fit makes of a receiver's noise, velocities and time scale."""

from dataclasses import replace

import numpy as np
import pytest

from dovecote import api
from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.force_model import CONSTANT
from odcore.astro.frames import states_in_frame
from odcore.estimation.batch import FitError, solve
from odcore.estimation.checks import check
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import Guess, Overrides, fit_orbit
from odcore.estimation.fix_clock import (
    TimeScaleError,
    check_against_orbit,
    check_against_stations,
    fit_with_clock_check,
)
from odcore.estimation.gps import Fixes, ReceiverVelocity, start_from_fixes
from odcore.estimation.prediction import predict
from validation.cases import score
from validation.doppler import Signal, simulated_tracks
from validation.flights import NEXT_DAY_TT_S, NOW_TT_S, flight
from validation.receiver_logs import NSLSAT, SMALLSAT, fit_and_predict

HALF_A_DAY_TT_S = NOW_TT_S + np.arange(-DAY_S / 2, 0, 300.0)


def logged(environment, tt_s=HALF_A_DAY_TT_S, noise_m=10.0, sigma_m=np.nan, late_s=0.0):
    true_tt_s, random = tt_s - late_s, np.random.default_rng(0)
    states = flight().truth.states(true_tt_s)
    states = states_in_frame("ITRF", environment.orientation, true_tt_s, states)
    states += random.normal(0, [noise_m] * 3 + [0.3] * 3, states.shape)
    return Fixes(tt_s, states[:, :3], np.full(len(tt_s), sigma_m), states[:, 3:])


def fitted(fixes, environment):
    guess = Guess(start_from_fixes(fixes, environment, FIT_MODEL))
    return fit_orbit(fixes.tracking(), guess, environment)


def mean_square(fit, environment):
    return score(predict(fit.estimate, environment, NEXT_DAY_TT_S), flight().next_day_m())[1]


@pytest.mark.parametrize(
    ("noise_m", "sigma_m", "found_m"), [(4, np.nan, 4), (200, np.nan, 200), (4, 50, 50)]
)
def test_the_noise_is_found_but_never_below_a_stated_sigma(environment, noise_m, sigma_m, found_m):
    fit = fitted(logged(environment, noise_m=noise_m, sigma_m=sigma_m), environment)
    # 432 coordinates give the noise to 3.4 %, and the force model adds 1 m to it.
    assert fit.gps_noise_m == pytest.approx(found_m, rel=0.15)
    assert (len(fit.warnings), fit.rejected) == (int(noise_m > 30), 0)
    assert mean_square(fit, environment) < 12


def test_an_orbit_that_does_not_fit_is_not_taken_for_noise(environment):
    """Two satellites fly a kilometre apart, and each has logged half of the fixes."""
    late_s = np.where(np.arange(len(HALF_A_DAY_TT_S)) // 12 % 2, 0.13, 0.0)
    fixes = logged(environment, late_s=late_s)
    start = start_from_fixes(fixes, environment, FIT_MODEL)
    with pytest.raises(FitError, match="times the expected noise"):
        check(solve(start, fixes.tracking(), environment, CONSTANT))


def test_one_fix_with_its_velocity_gives_an_orbit_with_an_honest_covariance(environment):
    fit = fitted(logged(environment, np.array([NOW_TT_S])), environment)
    assert (fit.used, fit.summary()["gps_fixes"]) == (6, 1)
    hour_tt_s = NEXT_DAY_TT_S[NEXT_DAY_TT_S < NOW_TT_S + HOUR_S]
    truth_m = flight().truth.states(hour_tt_s)[:, :3]
    assert score(predict(fit.estimate, environment, hour_tt_s), truth_m)[1] < 12


def test_hourly_fixes_start_from_a_velocity_and_are_fitted_without_any(environment):
    fit = fitted(logged(environment, NOW_TT_S - HOUR_S * np.arange(20.0)), environment)
    assert (fit.used, fit.warnings) == (60, ())
    assert mean_square(fit, environment) < 12


def test_a_velocity_is_modelled_in_the_rotating_frame(environment):
    tt_s = np.full(3, NOW_TT_S)
    states, sensor = flight().truth.states(tt_s), ReceiverVelocity()
    modelled = sensor.measure_at(tt_s, np.arange(3), environment.orientation)(states)
    ends_tt_s = NOW_TT_S + np.array([-0.5, 0.5])
    ends = states_in_frame(
        "ITRF", environment.orientation, ends_tt_s, flight().truth.states(ends_tt_s)
    )
    assert modelled.values_m / sensor.unit.size_m == pytest.approx(
        ends[1, :3] - ends[0, :3], abs=0.01
    )


@pytest.mark.parametrize(("late_s", "remedy"), [(18, "GPS"), (37, "TAI"), (-18, "UTC")])
def test_a_reference_orbit_shows_a_wrong_time_scale(environment, late_s, remedy):
    fixes = logged(environment, late_s=late_s)
    with pytest.raises(TimeScaleError, match=f"{abs(late_s)} s .* time_scale={remedy}"):
        check_against_orbit(fixes, flight().truth.states, NOW_TT_S, "a TLE", environment)


def test_a_neighbour_that_flies_18_s_ahead_is_no_sign_of_a_wrong_time_scale(environment):
    def neighbour(tt_s):
        return flight().truth.states(tt_s + 18)

    assert check_against_orbit(logged(environment), neighbour, NOW_TT_S, "it", environment) is None


@pytest.mark.parametrize("step", [2, 48], ids=["many fixes", "three fixes"])
def test_ranges_show_gps_time_that_was_read_as_utc(environment, step):
    fixes = logged(environment, HALF_A_DAY_TT_S[::step], late_s=18)
    fixes = replace(fixes, velocities_itrf_m_s=None)
    ranges = flight().tracking.where(np.flatnonzero(flight().tracking.tt_s > NOW_TT_S - DAY_S)[::5])

    def fit_to(tracking):
        # A fit that fails takes seconds, because it tries every recovery.
        if step == 2:
            raise FitError("The fit did not converge.")
        return fit_orbit(tracking, flight().guess(), environment, overrides=Overrides(DAY_S))

    with pytest.raises(TimeScaleError, match="18 s late against the stations"):
        fit_with_clock_check(fit_to, fixes, ranges, environment, CONSTANT)


def test_one_way_doppler_shows_it_too_and_agrees_with_right_times(environment):
    tracks = simulated_tracks(Signal(noise_hz=100, drift_hz_s=1), environment, seed=1, days=1)
    right, late = (logged(environment, HALF_A_DAY_TT_S[::3], late_s=s) for s in (0, 18))
    assert check_against_stations(right, tracks, environment, CONSTANT) is None
    with pytest.raises(TimeScaleError, match="18 s late against the stations"):
        check_against_stations(late, tracks, environment, CONSTANT)


def test_the_real_514_km_log_predicts_its_next_day(data):
    outcome = fit_and_predict(SMALLSAT, "2024-04-23T12:00Z", 24, api.load_environment())
    assert (outcome.fit.warnings, outcome.fit.rejected) == ((), 0)
    # The log's own mean error, with the same forces and a sigma of 10 m, was 214 m.
    assert outcome.rms_m < 214
    assert 1.5 < np.median(outcome.squares) < 6


@pytest.mark.parametrize("name", NSLSAT)
def test_the_real_cubesat_logs_fit_despite_their_wild_fixes(data, name):
    outcome = fit_and_predict((name,), *NSLSAT[name], api.load_environment())
    assert outcome.fit.rejected > 0
    assert np.median(outcome.squares_with_noise) < 6
