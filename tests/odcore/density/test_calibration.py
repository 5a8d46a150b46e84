"""One atmosphere for a simulated fleet, whose true air is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from odcore.astro.constants import HOUR_S
from odcore.astro.force_model import Steps
from odcore.astro.space_weather import slot_of
from odcore.density.calibration import ERRATIC_SCALE, TooFewFitsError, calibrate
from odcore.density.evidence import DensityTerms, Evidence
from odcore.density.packing import pack, unpack_air, unpack_evidence
from odcore.estimation.estimate import DENSITY, LaterDensity
from odcore.estimation.fit import Overrides, fit_orbit
from odcore.estimation.prediction import predict
from odcore.estimation.process_noise import DENSITY_CARRY_OVER, DensitySlots
from odcore.formats.bundled import bundled_environment
from validation.cases import score
from validation.fleet_flights import THICKENING, Troubles, member
from validation.flights import NEXT_DAY_TT_S, NOW_TT_S

SILENT = Troubles(silent_hours=20)
WOBBLING = Troubles(Steps(NOW_TT_S - HOUR_S * np.array([40, 28, 14]), np.array([1, 1.6, 0.6, 1.5])))


@cache
def fitted(place, troubles=None):
    flight = member(place, troubles)
    fit = fit_orbit(flight.tracking, flight.guess(), bundled_environment())
    return fit, Evidence.of(fit)


def calibrated_with(*more):
    evidence = [fitted(place)[1] for place in range(4)] + list(more)
    return calibrate(dict(enumerate(evidence)), bundled_environment().weather)


def errors(estimate, flight):
    return score(predict(estimate, bundled_environment(), NEXT_DAY_TT_S), flight.next_day_m())


def thickening(air):
    logs = air.logs_at(450e3)[0]
    now = int(slot_of(NOW_TT_S)) - air.first_slot
    return np.exp(logs[now - 4 : now - 1].mean() - logs[now - 20 : now - 9].mean())


def test_evidence_with_the_fits_own_prior_gives_back_the_fit():
    fit, evidence = fitted(0)
    arc = fit.batch.orbit.arc
    rows = arc.density_rows.reshape(-1, arc.size)
    prior = DensityTerms(evidence.first_slot, arc.density(np.zeros(arc.size)), rows @ rows.T)
    [own] = fit.batch.orbit.estimates(np.array([fit.estimate.epoch_tt_s]))

    again = replace(
        evidence, covariance=evidence.covariance - fit.unmodelled_covariance(own)[:8, :8]
    )
    again = again.estimate_in(prior, own)

    sigmas = np.sqrt(np.diag(own.covariance))
    assert abs((again.values - own.values) / sigmas).max() < 0.02
    assert abs((again.covariance - own.covariance) / np.outer(sigmas, sigmas)).max() < 0.02


def test_the_fleet_measures_the_thickening_of_the_air():
    # Four satellites could have changed alike by themselves, which takes a fifth of the change.
    share = np.log(thickening(calibrated_with().air)) / np.log(THICKENING)
    assert share == pytest.approx(0.8, abs=0.15)


def test_a_silent_satellite_gains_from_the_others():
    fit, evidence = fitted(4, SILENT)
    calibration = calibrated_with(evidence)

    estimate = calibration.air.calibrated(fit.estimate, evidence, calibration.own_scales[4])

    (alone_m, _), (together_m, mahalanobis2) = (
        errors(one, member(4, SILENT)) for one in (fit.estimate, estimate)
    )
    assert (together_m < alone_m / 2, mahalanobis2 < 12) == (True, True)
    assert estimate.epoch_tt_s == fit.estimate.epoch_tt_s
    assert len(estimate.later_density.terms) >= 6


def test_taking_a_satellite_out_leaves_the_air_of_the_others():
    """This is why no measurement counts twice."""
    evidence = {place: fitted(place)[1] for place in range(4)}
    whole = calibrate(evidence, bundled_environment().weather)
    # A likelihood that says nothing keeps the satellite's height and slots in the problem.
    mute = replace(evidence[0].likelihood, information=0 * evidence[0].likelihood.information)
    mute = replace(evidence[0], likelihood=replace(mute, pull=0 * mute.pull))
    others = calibrate(evidence | {0: mute}, bundled_environment().weather)
    assert (others.air.scale, others.own_scales) == (whole.air.scale, whole.own_scales)

    found, expected = whole.air.without(evidence[0], 1.0), others.air.at(mute.height_m)

    assert found.mean == pytest.approx(expected.mean, abs=1e-6)
    assert found.covariance == pytest.approx(expected.covariance, abs=1e-8)


def test_a_satellite_with_erratic_drag_spoils_no_other_and_gets_a_wider_covariance():
    fit, evidence = fitted(4, WOBBLING)
    calibration = calibrated_with(evidence)

    scales = list(calibration.own_scales.values())
    assert (scales[:4], scales[4] >= ERRATIC_SCALE) == ([1, 1, 1, 1], True)
    assert thickening(calibration.air) == pytest.approx(thickening(calibrated_with().air), rel=0.02)
    estimate = calibration.air.calibrated(fit.estimate, evidence, scales[4])
    # Alone, the fit sees nothing wrong.
    alone, together = (errors(one, member(4, WOBBLING))[1] for one in (fit.estimate, estimate))
    assert (fit.warnings, together < alone / 3) == ((), True)


def test_measured_slots_give_the_covariance_of_the_same_chain_unmeasured():
    """Later terms that merely follow the usual fading must change no prediction."""
    own, environment = fitted(0)[0].estimate, bundled_environment()
    slots = DensitySlots.of(own, environment.weather, own.epoch_tt_s, own.epoch_tt_s + 12 * HOUR_S)
    root = np.hstack([np.linalg.cholesky(own.covariance), np.zeros((10, 6))])
    rows, terms = [root[DENSITY]], [own.values[DENSITY]]
    for slot in range(3):
        rows.append(DENSITY_CARRY_OVER[:, None] * rows[-1])
        rows[-1][:, 10 + 2 * slot :][:, :2] = np.diag(slots.innovation_sigmas[slot + 1])
        terms.append(DENSITY_CARRY_OVER * terms[-1])
    whole = np.vstack([root, *rows[1:]])
    later = replace(own, later_density=LaterDensity(np.array(terms[1:]), whole[10:] @ whole.T))

    plain, listed = (predict(one, environment, NEXT_DAY_TT_S) for one in (own, later))

    assert listed.states_eme2000 == pytest.approx(plain.states_eme2000, abs=1e-3)
    assert listed.covariances_rtn[:, 1, 1] == pytest.approx(
        plain.covariances_rtn[:, 1, 1], rel=1e-6
    )


def test_one_satellite_is_too_few_and_a_held_drag_gives_no_evidence(environment):
    with pytest.raises(TooFewFitsError, match="has 1"):
        calibrate({0: fitted(0)[1]}, environment.weather)
    flight, held = member(0), Overrides(fit_drag=False, span_s=24 * HOUR_S)
    guess = replace(flight.guess(), estimate=fitted(0)[0].estimate, fitted=True)
    assert Evidence.of(fit_orbit(flight.tracking, guess, environment, overrides=held)) is None


def test_packed_evidence_and_air_give_the_same_estimate():
    (fit, evidence), air = fitted(0), calibrated_with().air
    again = unpack_air(pack(air)).calibrated(fit.estimate, unpack_evidence(pack(evidence)), 1.0)
    assert (again.values == air.calibrated(fit.estimate, evidence, 1.0).values).all()
