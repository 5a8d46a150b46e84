import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load, wgs84

from dovecote import api
from tests.support.readers import read_oem, sgp4_positions_m
from validation.cases import read_truth, rms_m

TIMESCALE = load.timescale(builtin=True)


def first_tle(sample):
    return sample.fleet.read_text().splitlines()[1:3]


def skyfield_times(time_utc):
    return TIMESCALE.from_datetimes([one.replace(tzinfo=UTC) for one in time_utc.tolist()])


def test_a_tle_is_propagated_as_sgp4_astropy_and_skyfield_propagate_it(sample):
    ours = api.propagate(sample.fleet, satellite=99001, start=sample.end, hours=3, step_s=600)
    expected_m = sgp4_positions_m(Satrec.twoline2rv(*first_tle(sample)), ours.time_utc.astype(str))
    # GCRS and EME2000 are under a metre apart.
    assert ours.position_eme2000_m == pytest.approx(expected_m, abs=2)
    below = wgs84.geographic_position_of(
        EarthSatellite(*first_tle(sample), ts=TIMESCALE).at(skyfield_times(ours.time_utc))
    )
    # Skyfield leaves out polar motion, which is about 10 m.
    assert ours.latitude_deg == pytest.approx(below.latitude.degrees, abs=2e-4)
    assert ours.longitude_deg == pytest.approx(below.longitude.degrees, abs=2e-3)
    assert ours.height_m == pytest.approx(below.elevation.m, abs=1)
    assert (ours.covariance_rtn, ours.elapsed_hours[-1]) == (None, pytest.approx(3))


def test_a_state_is_propagated_within_a_metre_of_orekit(data):
    folder = data / "propagation"
    ours = api.propagate(
        folder / "sso600_g20_drag_sunmoon.opm",
        hours=72,
        step_s=300,
        gravity_degree=20,
        solar_pressure=False,
        daily_ap=True,
        environment=api.load_environment(space_weather=data / "environment/SW-All.csv"),
    )
    expected = read_oem(folder / "sso600_g20_drag_sunmoon.oem")[1]
    assert np.linalg.norm(ours.position_eme2000_m - expected[:, :3], axis=1).max() < 1


def test_a_fit_predicts_swarms_precise_orbit(data):
    case = data / "ranging/swarm-2019-09-07"
    fit = api.fit(
        ranges=case / "ranges.csv",
        stations=case / "stations.csv",
        guess=api.read_orbit(case / "guess.tle"),
        epoch=json.loads((case / "case.json").read_text())["epoch"],
        environment=api.load_environment(space_weather=data / "environment/SW-All.csv"),
    )
    predicted = fit.predict(hours=24, step_s=300)
    assert predicted.environment is fit.environment
    # The paper's model is 274 m off on cases like this one.
    assert rms_m(predicted.position_eme2000_m - read_truth(case)[1]) < 274


def test_a_fit_recovers_the_samples_orbit_and_marks_its_wild_ranges(sample, fitted, prediction):
    errors_m = prediction.position_eme2000_m - read_oem(sample.truth)[1][:, :3]
    sigmas_m = np.linalg.norm(prediction.sigma_rtn_m, axis=1)
    assert (np.linalg.norm(errors_m, axis=1) < 3 * sigmas_m).all()
    residuals = fitted.residuals
    assert (residuals.used.sum(), (~residuals.used).sum()) == (fitted.used, fitted.rejected)
    assert fitted.rejected > 0
    assert residuals.residual_m[residuals.used].std() == pytest.approx(650, rel=0.1)
    assert (np.diff(residuals.time_utc) >= np.timedelta64(0)).all()


def test_a_fit_to_gps_needs_no_guess_and_no_epoch(sample):
    fit = api.fit(gps=sample.gps)
    assert (fit.satellite, fit.epoch) == ("SIMULATED-1", sample.end)
    true_m = read_oem(sample.truth)[1][0, :3]
    # One fix has 10 m of noise on each axis.
    assert fit.predict(hours=0).position_eme2000_m[0] == pytest.approx(true_m, abs=10)


def test_the_gps_truth_finds_the_biases_that_were_simulated(sample, tmp_path):
    truth = api.fit_truth(
        sample.gps, ranges=sample.ranges, stations=sample.stations, satellite="SIMULATED-1"
    )
    simulated_m = {"SIMULATED NORTH": 120, "SIMULATED WEST": -80, "SIMULATED SOUTH": 40}
    assert truth.station_biases
    for name, found in truth.station_biases.items():
        assert found.bias_m == pytest.approx(simulated_m[name], abs=3 * found.bias_sigma_m)
    truth.write(tmp_path / "truth.oem")
    assert len(read_oem(tmp_path / "truth.oem")[0]) == len(truth.segments[0])


def test_the_oem_package_and_the_library_read_the_same_from_a_written_file(prediction, tmp_path):
    assert prediction.write(tmp_path / "out") == ()
    labels, states, covariances = read_oem(tmp_path / "out")
    for ours in (prediction, api.read_ephemeris(tmp_path / "out")):
        assert (ours.time_utc == np.array(labels, "datetime64[us]")).all()
        assert ours.states_eme2000 == pytest.approx(states, abs=1e-3)
        assert ours.covariance_rtn == pytest.approx(covariances, rel=1e-6)


def test_sgp4_follows_a_written_tle_which_keeps_the_satellites_ids(prediction, tmp_path):
    prediction.write(tmp_path / "out", to="tle")
    title, *lines = (tmp_path / "out").read_text().splitlines()
    satrec = Satrec.twoline2rv(*lines)
    assert (title, satrec.satnum) == ("0 SIMULATED DOVE 1 SIMULATED-1", 99001)
    positions_m = sgp4_positions_m(satrec, prediction.time_utc.astype(str))
    # The gravity terms that SGP4 lacks move a low orbit by several hundred metres.
    assert rms_m(positions_m - prediction.position_eme2000_m) < 1000


@pytest.mark.parametrize("file", ["fleet", "state"])
def test_an_assumed_covariance_comes_with_a_warning(sample, file):
    predicted = api.predict(getattr(sample, file), satellite="SIMULATED-1", hours=48, step_s=600)
    assert "is assumed" in predicted.warnings[0]
    assert predicted.sigma_rtn_m[-1, 1] > predicted.sigma_rtn_m[0, 1] > 100


def test_an_ephemeris_is_interpolated_but_never_extrapolated(sample):
    predicted = api.predict(sample.truth, hours=1, step_s=50)
    expected = api.propagate(sample.state, hours=1, step_s=50, gravity_degree=70, solid_tides=True)
    assert predicted.position_eme2000_m == pytest.approx(expected.position_eme2000_m, abs=0.1)
    assert "no covariance" in predicted.warnings[0]
    with pytest.raises(api.NoResultError, match="does not cover"):
        predicted.at(sample.end - timedelta(seconds=1))


def test_the_segments_of_an_ephemeris_are_read_one_at_a_time(data):
    path = data / "cases/two-segments.oem"
    with pytest.raises(api.InputError, match="`segment` as a number from 0 to 1"):
        api.read_ephemeris(path)
    first, second = (api.read_ephemeris(path, segment=place) for place in (0, 1))
    assert first.start < first.end <= second.start


@pytest.mark.parametrize(
    "time",
    [
        "2024-03-05T06:00:00",
        "2024-03-05T07:00:00+01:00",
        np.datetime64("2024-03-05T06:00"),
        np.datetime64("2024-03-05T06:00", "ns"),
        datetime(2024, 3, 5, 1, tzinfo=timezone(timedelta(hours=-5))),
    ],
)
def test_every_form_of_a_time_means_the_same_instant(prediction, time):
    assert prediction.at(time).start == datetime(2024, 3, 5, 6, tzinfo=UTC)


def test_the_orbit_in_force_is_read_from_a_history(sample, prediction, tmp_path):
    (tmp_path / "tles").write_text(api.convert(prediction, "tle").text + sample.fleet.read_text())
    assert len(api.read_orbits(tmp_path / "tles")) == 3
    assert api.read_orbit(tmp_path / "tles", 99001).epoch == sample.end
    earlier = api.read_orbit(tmp_path / "tles", "simulated-1", at="2024-03-04")
    assert (earlier.kind, earlier.epoch) == ("elements", sample.end - timedelta(days=2))


def test_passes_and_pointing_agree_with_skyfield(sample):
    station = api.Station("A", 47.0, -120.5, 500, elevation_mask_deg=10)
    passes = api.find_passes(sample.fleet, station, start=sample.end, hours=24, satellite=99001)
    satellite = EarthSatellite(*first_tle(sample), ts=TIMESCALE)
    place, start = wgs84.latlon(47.0, -120.5, 500), TIMESCALE.from_datetime(sample.end)
    expected = satellite.find_events(place, start, start + 1, altitude_degrees=10)[0]
    ours = [time for one in passes for time in (one.rise, one.peak, one.set)]
    assert len(ours) == len(expected) > 3
    # Skyfield finds its events to half a second.
    assert max(abs(ours - expected.utc_datetime())) < timedelta(seconds=1)
    pointing = passes[0].pointing(step_s=20)
    elevation, azimuth, distance = (satellite - place).at(skyfield_times(pointing.time_utc)).altaz()
    assert pointing.elevation_deg == pytest.approx(elevation.degrees, abs=0.01)
    assert pointing.azimuth_deg == pytest.approx(azimuth.degrees, abs=0.01)
    assert pointing.range_m == pytest.approx(distance.m, abs=30)


def test_a_prediction_gives_the_passes_that_its_file_gives(sample, prediction, tmp_path):
    prediction.write(tmp_path / "out")
    direct, from_file = (
        api.find_passes(orbit, sample.stations, start=sample.end, hours=12)
        for orbit in (prediction, tmp_path / "out")
    )
    assert len(direct) > 0
    # An OEM knows the satellite by its COSPAR id.
    assert direct.to_csv().replace("SIMULATED-1", "2000-999A") == from_file.to_csv()
