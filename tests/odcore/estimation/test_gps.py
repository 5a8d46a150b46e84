import numpy as np
import pytest

from odcore.astro.constants import DAY_S, HOUR_S
from odcore.astro.trajectory import OutsideSpanError
from odcore.estimation.batch import FitError
from odcore.estimation.estimate import FIT_MODEL
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.gps import Fixes, start_from_fixes
from odcore.estimation.prediction import predict
from odcore.estimation.simulation import simulate_fixes
from odcore.estimation.truth import pass_biases, pooled_bias, truth_from
from validation.cases import rms_m, score
from validation.flights import BIASES_M, NEXT_DAY_TT_S, NOW_TT_S, STATIONS, flight
from validation.gps_truth import FILES, truth_error


def fixes_at(tt_s, environment):
    positions_m = simulate_fixes(
        flight().truth, tt_s, 10.0, environment.orientation, np.random.default_rng(0)
    )
    return Fixes(tt_s, positions_m, np.full(len(tt_s), 10.0))


def every_five_minutes(first_day, last_day):
    return NOW_TT_S + np.arange(first_day * DAY_S, last_day * DAY_S, 300.0)


def test_gps_alone_needs_no_guess_and_rejects_wild_fixes(environment):
    fixes = fixes_at(every_five_minutes(-1, 0), environment)
    fixes.positions_itrf_m[[-2, 40, 100]] += 30e3
    fit = fit_orbit(
        fixes.tracking(), Guess(start_from_fixes(fixes, environment, FIT_MODEL)), environment
    )
    assert fit.rejected == 9
    assert (
        np.linalg.norm(
            (fit.estimate.values[:6] - flight().truth.states(fit.estimate.epoch_tt_s)[0])[:3]
        )
        < 12
    )
    assert score(predict(fit.estimate, environment, NEXT_DAY_TT_S), flight().next_day_m())[1] < 12


def test_a_few_fixes_sharpen_a_fit_to_ranges(environment):
    fixes = fixes_at(NOW_TT_S - HOUR_S * np.arange(0.5, 48, 4), environment)
    alone, joint = (
        fit_orbit(one, flight().guess(), environment)
        for one in (flight().tracking, flight().tracking + fixes.tracking())
    )
    assert joint.estimate.position_sigma_m < alone.estimate.position_sigma_m / 2
    assert (joint.summary()["gps_fixes"], joint.residual_rms_m) == (
        12,
        pytest.approx(650, rel=0.05),
    )


def test_fixes_too_far_apart_give_no_start(environment):
    with pytest.raises(FitError, match="Give a guess"):
        start_from_fixes(
            fixes_at(NOW_TT_S - HOUR_S * np.arange(5.0), environment), environment, FIT_MODEL
        )


def test_truth_beats_the_fixes_and_stops_at_gaps(environment):
    truth = truth_from(
        fixes_at(np.append(every_five_minutes(-2, -1.3), every_five_minutes(-0.8, 0)), environment),
        environment,
    )
    tt_s = every_five_minutes(-1.99, -0.01) + 17
    covered = truth.covers(tt_s)
    assert len(truth.stretches) == 2
    assert not covered[(tt_s > NOW_TT_S - 1.3 * DAY_S) & (tt_s < NOW_TT_S - 0.8 * DAY_S)].any()
    # One fix is 17 m off.
    assert rms_m((truth.states(tt_s[covered]) - flight().truth.states(tt_s[covered]))[:, :3]) < 6
    with pytest.raises(OutsideSpanError):
        truth.states(tt_s)


def test_station_biases_are_recovered_against_the_truth(environment):
    truth = truth_from(fixes_at(every_five_minutes(-2, 0), environment), environment)
    passes = pass_biases(truth, flight().tracking, environment)
    for station, expected_m in zip(STATIONS, BIASES_M, strict=True):
        bias_m, sigma_m = pooled_bias(
            *np.array([(p.bias_m, p.sigma_m) for p in passes if p.station == station.name]).T
        )
        assert abs(bias_m - expected_m) < 3 * sigma_m < 120


def test_one_wild_pass_does_not_move_a_calibration():
    assert pooled_bias(np.array([90, 100, 110, 50e3]), np.full(4, 20.0))[0] == pytest.approx(100)


@pytest.mark.parametrize("name", FILES)
def test_truth_follows_a_real_precise_orbit_between_sparse_fixes(data, reference, name):
    covered_share, error_m = truth_error(data / "precise" / FILES[name], reference)
    assert covered_share > 0.9
    assert error_m < 3
