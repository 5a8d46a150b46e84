from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from sgp4.api import Satrec

from odcore.astro.constants import DAY_S
from odcore.astro.daily import Quality
from odcore.astro.force_model import ForceModel, Spacecraft, Steps
from odcore.astro.frames import rotate, rtn_from_inertial
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import iso_utc, tt_from_datetime
from odcore.estimation.guess import STATE_VECTOR, assume, estimate_from_elements
from odcore.estimation.prediction import advance, predict
from odcore.estimation.process_noise import DensitySlots, storm_warnings
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.formats.element_set import ElementSet
from odcore.formats.times import parse_time
from odcore.formats.tle import write_tle
from tests.support.readers import sgp4_positions_m
from validation.cases import rms_m
from validation.flights import NEXT_DAY_TT_S, NOW, NOW_TT_S, orbit

DOVE = Spacecraft(0.025, 0.02)


def test_the_covariance_matches_a_monte_carlo_of_state_drag_and_density(environment):
    model, random, end_tt_s = ForceModel(20), np.random.default_rng(7), NOW_TT_S + DAY_S
    estimate = assume(NOW_TT_S, orbit(450), DOVE, replace(STATE_VECTOR, drag_share=0.05), model)
    prediction = predict(estimate, environment, np.array([end_tt_s]))
    sigmas, carried = np.array([0.12, 0.08]), np.exp(-3 / np.array([6, 96]))
    ends = []
    for values in random.multivariate_normal(
        estimate.values, estimate.covariance, 150, method="cholesky"
    ):
        density = [values[8:]]
        for _ in range(7):
            density.append(
                carried * density[-1] + random.normal(0, sigmas * np.sqrt(1 - carried**2))
            )
        scale = Steps(NOW_TT_S + 10800.0 * np.arange(1, 8), np.exp(np.sum(density, axis=1)))
        flown = Propagator(model, environment).propagate(
            NOW_TT_S, values[:6], Spacecraft(*values[6:8], scale), end_tt_s, end_tt_s
        )
        ends.append(flown.states(end_tt_s)[0, :3])
    spread_m = np.std(
        rotate(rtn_from_inertial(prediction.states_eme2000[0]), np.array(ends)), axis=0
    )
    # 150 samples give a standard deviation to 6 %.
    assert np.sqrt(np.diag(prediction.covariances_rtn[0])[:3]) == pytest.approx(spread_m, rel=0.18)


def test_predicting_in_two_steps_is_the_same_as_in_one(environment):
    estimate = assume(NOW_TT_S, orbit(450), DOVE, STATE_VECTOR)
    estimate.values[8:] = 0.2, -0.1
    direct = predict(estimate, environment, NEXT_DAY_TT_S[-1:])
    stepped = predict(
        advance(estimate, environment, NOW_TT_S + 30_000.5), environment, NEXT_DAY_TT_S[-1:]
    )
    assert np.linalg.norm((stepped.states_eme2000 - direct.states_eme2000)[0, :3]) < 1
    assert np.diag(stepped.covariances_rtn[0]) == pytest.approx(
        np.diag(direct.covariances_rtn[0]), rel=0.01
    )


def test_unobserved_space_weather_widens_the_covariance(environment):
    def relative_sigma(date):
        tt_s = parse_time(date)
        estimate = assume(
            tt_s, orbit(450), DOVE, replace(STATE_VECTOR, drag_share=0.01), ForceModel(4)
        )
        end = np.array([tt_s + 7 * DAY_S])
        prediction = predict(estimate, environment, end)
        shift_by_drag_m = (
            np.linalg.norm(prediction.trajectory.partials(end)[0, :3, 6]) * DOVE.drag_m2_kg
        )
        return np.sqrt(prediction.covariances_rtn[0, 1, 1]) / shift_by_drag_m

    # An error at time t shifts the satellite in proportion to the time left. These are the density
    # terms of docs/methods.md, with memories of 6 hours and 4 days.
    days = np.arange(0.0625, 7, 0.125)
    weights, apart_days = (7 - days) / np.sum(7 - days), abs(days - days[:, None])

    def expected(*sigmas):
        covariance, earlier_days = 0, np.minimum(days, days[:, None])
        # Each term starts at its size for observed indices, and moves towards the given size.
        for start, sigma, memory_days in zip((0.12, 0.14), sigmas, (0.25, 4), strict=True):
            variance = sigma**2 + (start**2 - sigma**2) * np.exp(-2 * earlier_days / memory_days)
            covariance += variance * np.exp(-apart_days / memory_days)
        return np.sqrt(weights @ covariance @ weights)

    # Active days and the density's own changes, which this formula leaves out, add a few per cent.
    assert relative_sigma("2026-02-01") == pytest.approx(expected(0.12, 0.14), rel=0.08)
    assert relative_sigma("2026-03-01") == pytest.approx(expected(0.15, 0.25), rel=0.08)


@pytest.mark.parametrize(
    "state",
    [orbit(600), orbit(400, 51.6), orbit(550, 0, 0), orbit(800, 140, 0.05)],
    ids=["sun-synchronous", "low", "equatorial and circular", "retrograde and eccentric"],
)
def test_a_fitted_tle_follows_the_ephemeris_within_a_kilometre(environment, state):
    tt_s = NOW_TT_S + np.arange(0, 7 * DAY_S, 300.0)
    states = predict(assume(NOW_TT_S, state, DOVE, STATE_VECTOR), environment, tt_s).states_eme2000
    lines = write_tle(ElementSet(1, fit_mean_elements(tt_s, states, NOW))).splitlines()[1:]
    positions_m = sgp4_positions_m(Satrec.twoline2rv(*lines), iso_utc(tt_s[:289]))
    assert rms_m(positions_m - states[:289, :3]) < 1000


def test_an_orbit_made_from_a_tle_stays_with_it(environment):
    tt_s = NOW_TT_S + np.arange(0, 4 * DAY_S, 300.0)
    states = predict(
        assume(NOW_TT_S, orbit(500), DOVE, STATE_VECTOR), environment, tt_s
    ).states_eme2000
    estimate = estimate_from_elements(fit_mean_elements(tt_s, states, NOW), environment)
    assert (
        rms_m((predict(estimate, environment, tt_s[:289]).states_eme2000 - states[:289])[:, :3])
        < 1000
    )


def test_a_strong_storm_is_a_warning_from_a_day_before_it_to_a_day_after(environment):
    """Kp first reached 7 at 15:00 on 10 May 2024, and last on the morning of the 13th."""
    days = [tt_from_datetime(datetime(2024, 5, day, 18, tzinfo=UTC)) for day in (8, 9, 11, 14)]
    warned = [bool(storm_warnings(environment.weather, tt_s)) for tt_s in days]
    assert warned == [False, True, True, False]


def test_a_forecast_storm_widens_the_density_noise_half_a_day_before_it_is_due(environment):
    weather = environment.weather
    forecast = replace(weather, quality=np.full_like(weather.quality, Quality.FORECAST))
    # This slot is quiet, and the storm's first comes nine hours later.
    tt_s = tt_from_datetime(datetime(2024, 5, 10, 7, tzinfo=UTC))
    quiet, before_storm = (
        DensitySlots.over(forecast, at, at, 1).shared_sigmas[0, 0]
        for at in (tt_s - 4 * 86400, tt_s)
    )
    # CelesTrak's highest ap within half a day is 300 for this slot, and 56 for the earlier one.
    # The mean flux, which also sizes the noise, changes by under 1 % between them.
    assert before_storm / quiet == pytest.approx(np.sqrt(300 / 56), rel=0.007)
