from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import DAY_S
from odcore.astro.force_model import Spacecraft
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.estimation.plausibility import covariance_problem
from odcore.estimation.prediction import predict
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.histories.drag_fit import Upset
from odcore.histories.history_fit import NEWEST_TLE, TLE_MODEL, fit_history
from odcore.histories.series import thinned
from tests.support.histories import DECAYING, DOVES, TIME, as_issued, burnt, changed, known
from validation import tle_histories
from validation.flights import orbit

pytestmark = pytest.mark.usefixtures("data")
DOVE = 58271
TOMORROW = TIME + timedelta(days=1)


def tomorrow(fit):
    prediction = predict(fit.estimate, as_issued(), np.array([tt_from_datetime(TOMORROW)]))
    assert not covariance_problem(fit.estimate.covariance)
    return prediction.states_eme2000[0], np.sqrt(prediction.covariances_rtn[0, 1, 1])


def ahead_m(state, reference):
    radial, along, _ = rtn_from_inertial(reference) @ state[:3]
    return np.arctan2(along, radial) * np.linalg.norm(reference[:3])


def test_a_simulated_history_gives_the_drag_that_was_flown_through_a_high_drag_window():
    start_tt_s = tt_from_datetime(TIME) - 12 * DAY_S
    window = Window(start_tt_s + 8 * DAY_S, start_tt_s + 11 * DAY_S, Mode.HIGH_DRAG)
    attitude = Shape().drag_scale([window])
    truth = Propagator(TLE_MODEL, as_issued()).propagate(
        start_tt_s,
        orbit(480),
        Spacecraft(0.02, 0.01, attitude),
        start_tt_s,
        start_tt_s + 15 * DAY_S,
    )
    history = []
    for tt_s in start_tt_s + DAY_S * np.arange(0.5, 12, 0.75):
        around = tt_s + np.arange(-6000, 6000, 200.0)
        history.append(fit_mean_elements(around, truth.states(around), datetime_from_tt(tt_s)))

    fit = fit_history(history, as_issued(), attitude)

    assert fit.estimate.drag_m2_kg == pytest.approx(0.02, rel=0.1)
    assert (fit.sifted.wild, fit.sifted.changes, fit.warnings) == ([], [], ())
    [true] = truth.states(tt_from_datetime(TOMORROW))
    assert abs(ahead_m(tomorrow(fit)[0], true)) < 1000
    assert abs(ahead_m(tomorrow(fit_history(history, as_issued()))[0], true)) > 3000


@pytest.mark.parametrize("at", [0, 1, 4])
@pytest.mark.parametrize(
    "fault",
    [
        {"mean_anomaly_deg": 1},
        {"mean_anomaly_deg": 180},
        {"mean_motion_rev_day": 0.02},
        {"mean_motion_rev_day": -13},
        {"node_deg": 30},
    ],
    ids=str,
)
def test_a_wild_tle_is_left_out(fault, at):
    history = known(DOVE)
    spoilt = thinned(history)[at]
    wild, rest = changed(spoilt, **fault), [one for one in history if one != spoilt]

    fit = fit_history([*rest, wild], as_issued())

    assert (fit.sifted.wild, fit.sifted.changes) == ([wild], [])
    assert fit.used == thinned(rest)
    assert [text.startswith(NEWEST_TLE) for text in fit.warnings] == [True] * (at == 0)
    assert [one["used"] for one in fit.summary()["tles"]].count(False) == 1


def test_a_newest_tle_in_another_plane_is_left_out():
    *rest, newest = known(DOVE)
    wild = changed(newest, inclination_deg=0.2)
    assert fit_history([*rest, wild], as_issued()).sifted.wild == [wild]


@pytest.mark.parametrize("days_ago", [0.4, 2.5])
def test_a_manoeuvre_is_found_and_followed(days_ago):
    history, faster_rev_day = known(DOVE), 0.004
    time = history[-1].epoch - timedelta(days=days_ago)
    unburnt, _ = tomorrow(fit_history(history, as_issued()))

    fit = fit_history([burnt(one, time, faster_rev_day) for one in history], as_issued())

    [change] = fit.sifted.changes
    assert change.kind == Upset.MANOEUVRE
    assert change.after < time < change.before
    turns = faster_rev_day * ((TOMORROW - time) / timedelta(days=1))
    gained_m, (state, sigma_m) = 2 * np.pi * turns * np.linalg.norm(unburnt[:3]), tomorrow(fit)
    assert ahead_m(state, unburnt) == pytest.approx(gained_m, rel=0.05)
    # Until a second TLE confirms the manoeuvre, the covariance also covers the orbit without it.
    is_unconfirmed = days_ago < 1
    assert fit.warnings[0].startswith(NEWEST_TLE) == is_unconfirmed
    assert (sigma_m > 0.9 * gained_m) == is_unconfirmed


def test_the_covariance_covers_a_rejected_newest_tle_that_could_be_a_burn():
    *rest, newest = known(DOVE)
    doubtful = changed(newest, mean_motion_rev_day=0.004)

    fit = fit_history([*rest, doubtful], as_issued())

    state, sigma_m = tomorrow(fit)
    [other] = doubtful.states_eme2000(np.array([tt_from_datetime(TOMORROW)]))
    assert fit.sifted.wild == [doubtful]
    assert 100e3 < abs(ahead_m(other, state)) < 1.2 * sigma_m


def test_a_short_or_high_history_follows_its_newest_tle_and_says_so():
    high = [replace(one, mean_motion_rev_day=2.0) for one in known(DOVE)]
    for history in (known(DOVE)[-2:], high):
        fit = fit_history(history, as_issued())
        assert (fit.used, fit.summary()["method"]) == ([history[-1]], "newest TLE")
        assert "3 or more good TLEs" in fit.unused_because


@pytest.mark.slow
@pytest.mark.parametrize("name", [DOVES, DECAYING])
def test_predictions_from_real_histories_beat_sgp4_with_an_honest_covariance(name):
    every = [one for one in tle_histories.cases(name) if one.later]
    chosen = [every[row] for row in np.random.default_rng(1).permutation(len(every))[:150]]

    errors_m, sigmas_m = tle_histories.errors_of(tle_histories.from_history, chosen)

    sgp4_m = tle_histories.medians_m(tle_histories.errors_of(tle_histories.plain_sgp4, chosen)[0])
    one_day, _, six_days = tle_histories.medians_m(errors_m) / sgp4_m
    assert one_day <= 1
    assert six_days <= 0.8
    assert tle_histories.shares_beyond(errors_m, sigmas_m).mean() < 0.03


@pytest.mark.slow
def test_real_objects_fall_within_their_reentry_windows():
    chosen = list(tle_histories.cases(DECAYING, "2026-05"))[::3]
    true, earliest, likeliest, latest = tle_histories.reentries(DECAYING, chosen).T
    assert len(true) > 50
    assert np.mean((earliest <= true) & (true <= latest)) > 0.9
    assert np.median(abs(likeliest / true - 1)) < 0.15
