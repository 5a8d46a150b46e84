import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from odcore.astro.constants import DAY_S, LIGHT_SPEED_M_S
from odcore.astro.force_model import CONSTANT
from odcore.astro.frames import states_in_frame
from odcore.astro.radio_link import Link
from odcore.estimation.batch import FitError, solve
from odcore.estimation.checks import check
from odcore.estimation.doppler import CROSSING_S, Doppler, doppler_tracking
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.ranging import Ranging
from tests.support.site import run
from validation.doppler import (
    CANDIDATES,
    CARRIER_HZ,
    FOLDER,
    PUBLISHED_RMS_HZ,
    SITES,
    Signal,
    seventh_track,
    simulated_fit,
    simulated_tracks,
)
from validation.flights import NOW_TT_S, STATIONS, flight


def pass_tt_s():
    tracking = flight().tracking
    return tracking.tt_s[next(one for one in tracking.passes if one.sensor == 0).rows[::10]]


def modelled(sensor, tt_s, environment, nudge=0.0):
    measure = sensor.measure_at(tt_s, np.zeros(len(tt_s), int), environment.orientation)
    return measure(flight().truth.states(tt_s) + nudge)


def test_a_frequency_agrees_with_the_textbook_formula_in_the_earths_frame(environment):
    tt_s, sensor = pass_tt_s(), Doppler(STATIONS[0], Link.FREQUENCY, CARRIER_HZ)
    states = states_in_frame("ITRF", environment.orientation, tt_s, flight().truth.states(tt_s))
    sights_m = states[:, :3] - STATIONS[0].position_itrf_m
    rates_m_s = np.sum(sights_m * states[:, 3:], axis=1) / np.linalg.norm(sights_m, axis=1)
    ours_hz = sensor.frequency_hz(modelled(sensor, tt_s, environment).values_m)
    # The formula leaves out light time, which is worth up to 0.3 Hz at this frequency.
    assert ours_hz == pytest.approx(CARRIER_HZ * (1 - rates_m_s / LIGHT_SPEED_M_S), abs=0.5)


def test_an_integrated_rate_is_the_change_of_the_range(environment):
    tt_s, sensor = pass_tt_s(), Doppler(STATIONS[0], Link.TWO_WAY_RATE, interval_s=30.0)
    first, last = (modelled(Ranging(STATIONS[0]), tt_s + s, environment) for s in (-15, 15))
    ours_m_s = modelled(sensor, tt_s, environment).values_m / CROSSING_S
    assert ours_m_s == pytest.approx((last.values_m - first.values_m) / 30, abs=0.01)


def test_the_partials_agree_with_finite_differences(environment):
    tt_s, sensor = pass_tt_s(), Doppler(STATIONS[0], Link.FREQUENCY, CARRIER_HZ)
    here, nudge = modelled(sensor, tt_s, environment), np.array([90, -70, 50, 0.3, 0.8, -0.6])
    change_m = modelled(sensor, tt_s, environment, nudge).values_m - here.values_m
    assert here.by_position @ nudge == pytest.approx(change_m, abs=0.2)
    earlier_m = modelled(sensor, tt_s - 0.01, environment).values_m - here.values_m
    assert 0.01 * here.by_fault[:, 3] == pytest.approx(earlier_m, abs=0.2)


def test_noise_and_frequencies_are_found_and_wild_points_are_rejected(environment):
    tracks = simulated_tracks(Signal(noise_hz=10, offset_hz=0), environment, seed=0)
    first, *_ = tracks.passes
    tracks.value_m[first.rows] = tracks.sensors[0].value_m(
        tracks.sensors[0].frequency_hz(tracks.value_m[first.rows]) + 700
    )
    tracks.value_m[[50, 200]] += 3000 * tracks.sensors[0].unit.size_m
    fit, _, square = simulated_fit(tracks, environment)
    assert (fit.rejected, fit.warnings, square < 12) == (2, (), True)
    assert fit.summary()["doppler_rms_hz"] == pytest.approx(10, rel=0.15)
    offsets_hz = [one.frequency_hz - CARRIER_HZ for one in fit.transmissions]
    assert offsets_hz == pytest.approx([700] + [0] * (len(offsets_hz) - 1), abs=30)
    assert max(abs(one.drift_hz_s) for one in fit.transmissions) < 0.05


def test_a_drift_is_fitted_where_the_tracks_show_it(environment):
    tracks = simulated_tracks(Signal(noise_hz=10), environment, seed=1)
    drifts_hz_s = np.resize([1.0, -0.5, 0.0], len(tracks.passes))
    for one, drift_hz_s in zip(tracks.passes, drifts_hz_s, strict=True):
        drifted_hz = drift_hz_s * (tracks.tt_s[one.rows] - one.middle_tt_s)
        tracks.value_m[one.rows] += drifted_hz * tracks.sensors[0].unit.size_m
    fit, _, square = simulated_fit(tracks, environment)
    assert [one.drift_hz_s for one in fit.transmissions] == pytest.approx(drifts_hz_s, abs=0.25)
    assert square < 12


def test_tracks_of_two_satellites_are_not_taken_for_noise(environment):
    """Every other pass is of a neighbour that flies 30 s ahead."""
    tracks = simulated_tracks(Signal(), environment, seed=0, days=1)
    for one in tracks.passes[::2]:
        tracks.tt_s[one.rows] -= 30
    tracks = replace(tracks)
    with pytest.raises(FitError):
        check(solve(flight().guess(tt_s=NOW_TT_S - DAY_S).estimate, tracks, environment, CONSTANT))


def test_two_way_rates_sharpen_a_fit_to_ranges_and_start_the_next_fit(environment):
    ranges = flight().tracking.where(np.flatnonzero(flight().tracking.sensor == 0)[::10])
    tt_s, count = ranges.tt_s, len(ranges)
    ends = [modelled(Ranging(STATIONS[0]), tt_s + s, environment).values_m for s in (-0.5, 0.5)]
    rates_m_s = ends[1] - ends[0] + np.random.default_rng(0).normal(0, 0.2, count)
    links = np.full(count, Link.TWO_WAY_RATE.value)
    rates = doppler_tracking(STATIONS, np.zeros(count, int), tt_s, links, rates_m_s, np.ones(count))
    alone, _, _ = simulated_fit(ranges, environment)
    joint, _, square = simulated_fit(ranges + rates, environment)
    assert joint.estimate.position_sigma_m < alone.estimate.position_sigma_m / 5
    assert (joint.summary()["range_rate_rms_m_s"], square < 12) == (
        pytest.approx(0.2, rel=0.2),
        True,
    )
    tracks = simulated_tracks(Signal(drift_hz_s=1.0, delay_s=0.3), environment, seed=2)
    again = fit_orbit(ranges + rates + tracks, Guess(joint.estimate, fitted=True), environment)
    assert (again.warnings, again.summary()["doppler_passes"]) == ((), 2 * len(tracks.passes))


def test_identify_gives_the_residuals_that_the_observers_published(data):
    tracks = sorted(FOLDER.glob("smogp_2019-12-07*"))
    result = run("identify", "--doppler", *tracks, "--stations", SITES, "--candidates", CANDIDATES)
    rows = list(csv.DictReader(result.stdout.splitlines()))
    assert (rows[0]["norad_id"], result.stderr) == ("44832", "")
    found = {int(row["norad_id"]): float(row["rms_hz"]) for row in rows}
    assert {n: found[n] for n in PUBLISHED_RMS_HZ} == pytest.approx(PUBLISHED_RMS_HZ, abs=5)


def test_identify_warns_if_no_candidate_is_the_satellite(data):
    others = data / "screening/historic_collisions.3le"
    track = FOLDER / "smogp_2019-12-07T230905.dat"
    result = run("identify", "--doppler", track, "--stations", SITES, "--candidates", others)
    assert "below the horizon" in result.stderr


def test_the_fit_command_takes_strfs_files(data, tmp_path):
    files = ["--doppler", *FOLDER.glob("*.dat"), "--stations", SITES, "--guess", CANDIDATES]
    options = ["--epoch", "2019-12-08", "--hours", 1, "--gravity", 8, "--out", tmp_path / "o.oem"]
    assert "choose with --satellite" in run("fit", *files, *options, check=False).stderr
    summary = json.loads(run("fit", *files, *options, "--satellite", 44832).stdout)
    # An SGP4 fit to the same six tracks left 100 Hz.
    assert (summary["doppler_passes"], round(summary["doppler_rms_hz"], -1)) == (6, 100)


@pytest.mark.slow
def test_six_tracks_from_the_wrong_candidate_predict_the_seventh(data):
    seventh = seventh_track(44828)
    assert seventh.rms_hz < 400
    assert abs(seventh.ahead_m) < 3 * seventh.along_track_sigma_m
