from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.constants import DAY_S
from odcore.astro.elements import NearbyOrbits
from odcore.estimation.fit import Overrides, fit_orbit
from odcore.estimation.guess import START, DragPrior
from odcore.estimation.observability import Rung
from odcore.estimation.prediction import predict
from odcore.estimation.span import span_for_drag
from validation.attitude import SEEDS, errors_m
from validation.cases import geometric_mean, ranging_folders, read_ranging_case, rms_m, score
from validation.flights import DRAG_M2_KG, NEXT_DAY_TT_S, NOW_TT_S, flight
from validation.ranging import fit_and_score


def last_passes(flown, count):
    """Returns the last passes, and a guess dated at their start."""
    tracking = flown.tracking.of_passes(flown.tracking.passes[-count:])
    return tracking, flown.guess(20e3, tracking.tt_s.min())


def element_sigmas_m(estimate):
    inverse = np.linalg.inv(NearbyOrbits(estimate.state_eme2000).jacobian(np.zeros(6)))
    return np.sqrt(np.diag(inverse @ estimate.covariance[:6, :6] @ inverse.T))


def test_the_ladder_is_climbed_as_passes_come_in(environment):
    fits = [fit_orbit(*last_passes(flight(), count), environment) for count in range(1, 8)]
    rungs = [fit.choice.rung for fit in fits]
    assert list(dict.fromkeys(rungs)) == [Rung.ALONG_TRACK, Rung.IN_PLANE, Rung.FULL]
    assert rungs == sorted(rungs, key=list(Rung).index, reverse=True)
    assert all("limit is 2,000 m" in fit.summary()["elements_reason"] for fit in fits)


@pytest.mark.parametrize("seed", range(4))
def test_a_single_pass_improves_the_guess_and_leaves_the_rest_as_uncertain(environment, seed):
    flown = flight(seed=seed)
    tracking = flown.tracking.of_passes(
        [max(flown.tracking.passes[-4:], key=lambda one: len(one.rows))]
    )
    guess = flown.guess(20e3, tracking.tt_s.min())
    fit = fit_orbit(tracking, guess, environment)
    tt_s = tracking.tt_s.max() + np.arange(0, 6 * 3600, 300.0)
    truth_m = flown.truth.states(tt_s)[:, :3]
    (after_m, distance), (before_m, _) = (
        score(predict(e, environment, tt_s), truth_m) for e in (fit.estimate, guess.estimate)
    )
    assert (fit.choice.rung, fit.choice.fit_drag) == (Rung.ALONG_TRACK, False)
    assert after_m < before_m
    assert distance < 12
    assert element_sigmas_m(fit.estimate)[1:5] == pytest.approx([START.shape_m] * 4, rel=0.02)
    assert fit.estimate.drag_sigma_m2_kg == pytest.approx(guess.estimate.drag_sigma_m2_kg, rel=0.01)


def test_the_in_plane_rung_keeps_the_guesss_plane(environment):
    tracking, guess = last_passes(flight(), 5)
    fit = fit_orbit(tracking, guess, environment, overrides=Overrides(rung=Rung.IN_PLANE))
    guessed = predict(
        guess.estimate, environment, np.array([fit.estimate.epoch_tt_s])
    ).states_eme2000[0]
    normals = [
        np.cross(s[:3], s[3:]) / np.linalg.norm(np.cross(s[:3], s[3:]))
        for s in (guessed, fit.estimate.state_eme2000)
    ]
    assert 6.9e6 * np.linalg.norm(normals[0] - normals[1]) < 60  # of the guess's 860 m error
    assert element_sigmas_m(fit.estimate)[3:5] == pytest.approx([START.shape_m] * 2, rel=0.05)


def test_drag_is_judged_apart_from_the_state(environment):
    high, low = flight(900, days=1.0), flight(450, days=1.0)
    fixed, fitted = (fit_orbit(one.tracking, one.guess(), environment) for one in (high, low))
    assert (fixed.choice.rung, fixed.choice.fit_drag, fitted.choice.fit_drag) == (
        Rung.FULL,
        False,
        True,
    )
    assert fixed.estimate.drag_m2_kg == pytest.approx(high.guess().estimate.drag_m2_kg, rel=0.01)


@pytest.mark.parametrize(
    ("height_km", "shortest", "longest"), [(600, 3, 4), (390, 0.5, 1), (330, 0.5, 1)]
)
def test_the_span_follows_the_drag_regime(environment, height_km, shortest, longest):
    flown = flight(height_km, days=5.0)
    fit = fit_orbit(flown.tracking, flown.guess(tt_s=NOW_TT_S - DAY_S), environment)
    assert shortest <= fit.summary()["span_days"] <= longest
    assert NOW_TT_S - fit.first_tt_s < (longest + 0.2) * DAY_S
    assert "drag moves the satellite" in fit.span_reason


def test_the_span_is_lengthened_when_the_covariance_is_poor(environment):
    flown = flight(390, days=5.0)
    ten_a_day = flown.tracking.where(np.arange(0, len(flown.tracking), 120))
    guess = flown.guess(tt_s=NOW_TT_S - DAY_S)
    fit = fit_orbit(ten_a_day, guess, environment)
    short = fit_orbit(ten_a_day, guess, environment, overrides=Overrides(span_s=DAY_S))
    assert fit.span_s > DAY_S
    assert fit.estimate.position_sigma_m < short.estimate.position_sigma_m / 2
    assert "position was uncertain by" in fit.span_reason


def test_a_drag_prior_rescues_a_short_arc(environment):
    def error_m(seed, prior):
        flown = flight(480, days=0.3, seed=seed)
        fit = fit_orbit(flown.tracking, replace(flown.guess(), drag_prior=prior), environment)
        return rms_m(
            predict(fit.estimate, environment, NEXT_DAY_TT_S).states_eme2000[:, :3]
            - flown.next_day_m()
        )

    gains = [
        error_m(seed, None) / error_m(seed, DragPrior.from_shape(1.1 * DRAG_M2_KG))
        for seed in range(6)
    ]
    assert geometric_mean(gains) > 1.5


@pytest.mark.slow
def test_the_attitude_timeline_cuts_the_error_fivefold_at_400_km():
    assert (
        geometric_mean([ignored / followed for followed, ignored in map(errors_m, range(SEEDS))])
        >= 5
    )


@pytest.mark.parametrize(
    ("late_s", "north_deg", "finding"),
    [(1.0, 0, "time tags seem 1.0"), (-0.2, 0, "s early"), (0, 0.01, "coordinates seem")],
)
def test_a_station_with_a_wrong_clock_or_place_is_named_and_allowed_for(
    environment, late_s, north_deg, finding
):
    tracking = flight().tracking
    sensor = tracking.sensors[2]
    moved = replace(
        sensor,
        station=replace(sensor.station, latitude_deg=sensor.station.latitude_deg + north_deg),
    )
    tracking = replace(
        tracking,
        sensors=(*tracking.sensors[:2], moved),
        tt_s=tracking.tt_s + late_s * (tracking.sensor == 2),
    )
    fit = fit_orbit(tracking, flight().guess(), environment)
    error_m, distance = score(
        predict(fit.estimate, environment, NEXT_DAY_TT_S), flight().next_day_m()
    )
    assert fit.warnings[0].startswith("SOUTH disagrees")
    assert finding in fit.warnings[0]
    assert fit.estimate.density_noise_scale == 1
    assert (error_m < 560, distance < 12) == (True, True)


def test_larger_pass_biases_than_stated_widen_the_covariance(environment):
    tracking, random = flight().tracking, np.random.default_rng(4)
    values_m = tracking.value_m.copy()
    for one in tracking.passes:
        values_m[one.rows] += random.normal(0, 400)
    calm, restless = (
        fit_orbit(one, flight().guess(), environment)
        for one in (tracking, replace(tracking, value_m=values_m))
    )
    assert restless.estimate.position_sigma_m > 1.3 * calm.estimate.position_sigma_m
    assert np.std(restless.batch.pass_bias_m) == pytest.approx(400, rel=0.35)


def test_accuracy_and_covariance_on_the_seven_real_orbits(reference):
    fits, errors, distances = zip(
        *(fit_and_score(read_ranging_case(one), reference) for one in ranging_folders()),
        strict=True,
    )
    assert geometric_mean(errors) <= 50
    assert 1.5 <= geometric_mean(distances) <= 6
    assert max(distances) <= 20
    assert [fit.warnings for fit in fits] == [()] * 7


def test_the_height_that_sets_the_span_is_the_same_all_round_the_orbit(environment):
    flown = flight(400)
    times = NOW_TT_S - np.arange(0, 5400, 450.0)
    reasons = [span_for_drag(flown.guess(tt_s=t).estimate, environment, t)[1] for t in times]
    heights_km = [int(reason.split()[1]) for reason in reasons]
    assert np.ptp(heights_km) <= 3
