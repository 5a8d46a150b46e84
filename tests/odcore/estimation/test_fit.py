from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.constants import DAY_S
from odcore.astro.force_model import Steps
from odcore.estimation.batch import FitError
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.prediction import predict
from validation.cases import geometric_mean, rms_m, score
from validation.flights import BIASES_M, DRAG_M2_KG, NEXT_DAY_TT_S, NOW_TT_S, flight


def next_day(fit, flown, environment):
    return score(predict(fit.estimate, environment, NEXT_DAY_TT_S), flown.next_day_m())


def shifted(tracking, rows, offsets_m):
    values_m = tracking.value_m.copy()
    values_m[rows] += offsets_m
    return replace(tracking, value_m=values_m)


@pytest.fixture(scope="module")
def plain(environment):
    return fit_orbit(flight().tracking, flight().guess(), environment)


def test_the_fit_recovers_what_was_simulated(plain, environment):
    assert next_day(plain, flight(), environment)[0] < 560  # the paper's figure
    assert plain.residual_rms_m == pytest.approx(650, rel=0.05)
    assert abs(plain.estimate.drag_m2_kg - DRAG_M2_KG) < 3 * plain.estimate.drag_sigma_m2_kg
    assert plain.estimate.drag_sigma_m2_kg < 0.25 * DRAG_M2_KG
    assert [bias_m for bias_m, _ in plain.biases_m.values()] == pytest.approx(BIASES_M, abs=75)
    assert plain.warnings == ()


@pytest.mark.parametrize("share", [0.02, 0.3])
def test_wild_points_are_rejected_and_counted(environment, share):
    flown, random = flight(wild_share=0.0), np.random.default_rng(5)
    wild = random.random(len(flown.tracking)) < share
    tracking = shifted(flown.tracking, wild, random.uniform(10e3, 400e3, wild.sum()))
    fit = fit_orbit(tracking, flown.guess(), environment)
    # A limit of four sigmas rejects one good point in 16,000.
    assert wild.sum() <= fit.rejected <= wild.sum() + 3
    assert next_day(fit, flown, environment)[1] < 12


@pytest.mark.parametrize("along_track_m", [-500e3, 500e3, 8000e3])
def test_a_guess_far_along_track_gives_the_same_orbit(plain, environment, along_track_m):
    fit = fit_orbit(flight().tracking, flight().guess(along_track_m), environment)
    assert np.linalg.norm((fit.estimate.values - plain.estimate.values)[:3]) < 10


def test_starting_from_the_last_solution_does_not_count_its_data_twice(plain, environment):
    again = fit_orbit(flight().tracking, Guess(plain.estimate, fitted=True), environment)
    assert np.linalg.norm((again.estimate.values - plain.estimate.values)[:3]) < 10
    assert again.estimate.position_sigma_m == pytest.approx(
        plain.estimate.position_sigma_m, rel=0.05
    )


def test_an_earlier_solution_carries_over_to_a_single_later_pass(environment):
    tracking = flight().tracking
    earlier = fit_orbit(tracking.of_passes(tracking.passes[:-6]), flight().guess(), environment)
    fit = fit_orbit(
        tracking.of_passes(tracking.passes[-1:]), Guess(earlier.estimate, fitted=True), environment
    )
    error_m, distance = next_day(fit, flight(), environment)
    assert error_m < 560
    assert distance < 12


def test_the_covariance_matches_the_errors_over_many_flights(environment):
    flights = [flight(height_km=(400, 480, 560)[seed % 3], seed=seed) for seed in range(1, 13)]
    distances = [
        next_day(fit_orbit(f.tracking, f.guess(), environment), f, environment)[1] for f in flights
    ]
    # The ideal mean is three. A factor of two in the mean is a factor of 1.4 in sigma.
    assert 1.5 < np.mean(distances) < 6
    assert geometric_mean(distances) > 1


def test_a_bad_newest_pass_is_rejected_with_a_warning(plain, environment):
    tracking = flight().tracking
    fit = fit_orbit(
        shifted(tracking, tracking.passes[-1].rows, 30e3), flight().guess(), environment
    )
    assert "newest pass" in fit.warnings[0]
    assert fit.estimate.epoch_tt_s < tracking.passes[-1].first_tt_s
    assert next_day(fit, flight(), environment)[1] < 12


def test_newest_passes_that_disagree_fail_the_fit(plain, environment):
    tracking = flight().tracking
    rows = np.concatenate([one.rows for one in tracking.passes[-2:]])
    with pytest.raises(FitError, match="two newest passes"):
        fit_orbit(shifted(tracking, rows, 80e3), Guess(plain.estimate, fitted=True), environment)


def test_an_unannounced_change_of_attitude_is_followed_and_reported(environment):
    flown = flight(
        450, attitude=Steps(NOW_TT_S - np.array([1.4, 0.7]) * DAY_S, np.array([1, 5, 1.0]))
    )
    fit = fit_orbit(flown.tracking, flown.guess(), environment)
    assert "a manoeuvre or a change of drag" in fit.warnings[0]
    assert next_day(fit, flown, environment)[1] < 12


def test_ranges_that_fit_no_orbit_are_an_error(environment):
    tracking = flight(days=0.5).tracking
    noise_m = np.random.default_rng(2).uniform(5e5, 2.5e6, len(tracking))
    with pytest.raises(FitError):
        fit_orbit(replace(tracking, value_m=noise_m), flight(days=0.5).guess(), environment)


def test_too_few_ranges_are_an_error(environment):
    with pytest.raises(FitError, match="needs 3 measurements"):
        fit_orbit(flight().tracking.where(np.arange(2)), flight().guess(), environment)


def test_the_order_of_the_ranges_does_not_matter(plain, environment):
    order = np.random.default_rng(1).permutation(len(flight().tracking))
    fit = fit_orbit(flight().tracking.where(order), flight().guess(), environment)
    assert rms_m((fit.estimate.values - plain.estimate.values)[None, :3]) < 0.01
