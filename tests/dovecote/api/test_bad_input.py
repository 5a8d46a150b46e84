import pickle
from datetime import datetime

import pytest

from dovecote import api

NAIVE = datetime.fromisoformat("2024-03-05T00:00:00")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: api.propagate(s.state, hours=1, start=NAIVE), "`start` is a naive datetime"),
        (lambda s: api.propagate(s.state, hours=1, start=7.6e8), "must be an aware datetime"),
        (lambda s: api.propagate(s.state, hours=1, start="03/05/2024"), "is not a valid time"),
        (lambda s: api.propagate(s.state, hours=float("nan")), "`hours` must be a number"),
        (lambda s: api.propagate(s.state, hours="1"), "`hours` must be a number"),
        (lambda s: api.propagate(s.state, hours=1, step_s=0), "`step_s` must be a number"),
        (lambda s: api.propagate(s.state, hours=99, step_s=0.01), "more than 2,000,000 states"),
        (lambda s: api.propagate(s.state, hours=1, gravity_degree=2.5), "whole number"),
        (lambda s: api.propagate(s.state, hours=1, environment="SW.csv"), "load_environment"),
        (lambda s: api.propagate(s.fleet, hours=1), "choose with `satellite`"),
        (lambda s: api.propagate(s.fleet, hours=1, satellite=99001, drag=False), "forces are"),
        (lambda s: api.propagate(s.truth, hours=1), "cannot be propagated"),
        (lambda s: api.predict(s.state, hours=-1), "`hours` must be a number from 0"),
        (lambda s: api.read_orbit(None), "`path` must be a path"),
        (lambda s: api.read_orbit(s.stations), "expected an orbit, found stations"),
        (lambda s: api.read_ephemeris(s.state), "not an ephemeris"),
        (lambda s: api.read_ephemeris(s.truth).at([]), "in increasing order"),
        (lambda s: api.inspect(s.fleet.with_name("absent")), "cannot be read"),
        (lambda s: api.fit(ranges=s.ranges, stations=s.stations), "Give `guess`"),
        (lambda s: api.fit(ranges=s.ranges, guess=s.fleet), "`ranges` needs `stations`"),
        (lambda s: api.fit(gps=s.gps, epoch="2024-01-01"), "no measurement of SIMULATED-1"),
        (lambda s: api.fit_truth([]), "at least one file"),
        (lambda s: api.Station("A", 91, 0), "`latitude_deg` must be"),
        (lambda s: api.find_passes(s.fleet, [], start=s.end, hours=1), "at least one station"),
        (lambda s: api.convert(s.fleet, "sp3"), "`to` must be one of"),
        (lambda s: api.convert(s.fleet, "tle").write(s.fleet / "a"), "cannot be written"),
        (lambda s: api.screen(s.fleet, s.catalog, start=s.end, days=1), "Give either"),
        (lambda s: api.screen([], s.catalog, start=s.end, days=1, radius_m=9), "at least one"),
        (lambda s: api.screen(s.fleet, [], start=s.end, days=1, semi_axes_rtn_m=[9]), "three"),
        (lambda s: api.assess(s.fleet), "expected a conjunction data message"),
        (lambda s: api.assess(s.cdm, hard_body_radius_m=0), "`hard_body_radius_m` must be"),
        (lambda s: api.plan_phasing(s.scenario, method="fast"), "`method` must be one of"),
        (lambda s: api.plan_phasing({"satellites": []}), "authority_deg_day2"),
        (lambda s: api.plot_sigmas(api.read_ephemeris(s.truth)), "has no covariance"),
        (lambda s: api.plot_height(s.truth), "needs a result of type Ephemeris"),
    ],
)
def test_bad_input_is_explained(sample, call, message):
    with pytest.raises(api.InputError, match=message):
        call(sample)


def test_an_error_has_the_file_and_the_line_and_can_cross_processes(sample, tmp_path):
    lines = sample.stations.read_text().splitlines()
    lines[2] = lines[2].replace("47.0", "north")
    (tmp_path / "stations").write_text("\n".join(lines))
    with pytest.raises(api.DovecoteError) as caught:
        api.find_passes(sample.fleet, tmp_path / "stations", start=sample.end, hours=1)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.file, error.line) == (str(tmp_path / "stations"), 3)
        assert str(error) == f"{error.file}, line 3: {error.problem}"


def test_ranges_that_fit_no_orbit_are_an_error(sample, tmp_path):
    (tmp_path / "few").write_text("\n".join(sample.ranges.read_text().splitlines()[:3]))
    with pytest.raises(api.NoResultError):
        api.fit(ranges=tmp_path / "few", stations=sample.stations, guess=sample.fleet)


def test_a_warning_stays_on_later_results_and_is_never_printed(sample, tmp_path, capsys):
    lines = sample.truth.read_text().splitlines(keepends=True)
    (tmp_path / "repeat").write_text("".join([*lines[:30], *lines[29:]]))
    ephemeris = api.read_ephemeris(tmp_path / "repeat")
    [warning] = ephemeris.warnings
    assert "line 31" in warning
    for result in (
        api.inspect(tmp_path / "repeat"),
        api.find_passes(ephemeris, sample.stations, start=sample.end, hours=1),
        api.screen(ephemeris, [], start=sample.end, days=0.1, radius_m=1e3),
        api.convert(ephemeris, "tle"),
    ):
        assert warning in result.warnings
    assert str(tmp_path) not in api.convert(ephemeris, "oem").text
    assert capsys.readouterr() == ("", "")
