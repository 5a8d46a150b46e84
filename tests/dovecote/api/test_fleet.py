"""Fitting a fleet on files, and the real month of solar maximum."""

import json

import numpy as np
import pytest

from dovecote import api
from dovecote.file_commands import run_file_command
from validation.fleet_flights import Troubles, member
from validation.flights import NEXT_DAY_TT_S, NOW, STATIONS_CSV
from validation.solar_maximum import Summary, predictions_of, satellites_by_epoch
from validation.swarm_burns import after_burn

SILENT = Troubles(silent_hours=20)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three satellites are ranged under their numbers, and a fourth has no guess."""
    flights = {43000: member(0), 43001: member(1), 43004: member(4, SILENT)}
    tables = [one.ranges_csv(str(number)) for number, one in flights.items()]
    tables.append(member(2).ranges_csv("LOST/1", slice(50)))
    texts = {
        "ranges": tables[0] + "".join(one.partition("\n")[2] for one in tables[1:]),
        "guess": "".join(one.tle("DOVE", f"0A{n}", n) for n, one in flights.items()),
        "stations": STATIONS_CSV,
    }
    folder = tmp_path_factory.mktemp("fleet")
    for name, text in texts.items():
        (folder / name).write_text(text)
    return {name: folder / name for name in texts}


def test_the_command_writes_each_orbit_and_names_what_it_could_not_fit(files, tmp_path, capsys):
    options = [f"--{name}={path}" for name, path in files.items()]
    options += [f"--epoch={NOW:%FT%TZ}", "--hours=24", "--step=300", f"--out={tmp_path}/new"]

    run_file_command("fit-fleet", options)

    printed = capsys.readouterr()
    summary = json.loads(printed.out)
    assert sorted(one.name for one in (tmp_path / "new").iterdir()) == [
        one["file"] for one in summary["satellites"]
    ]
    assert [one["satellite"] for one in summary["satellites"]] == ["43000", "43001", "43004"]
    assert summary["failures"] == {"LOST/1": "The guess has no orbit of LOST/1."}
    assert "LOST/1 was not fitted" in printed.err
    assert len(summary["density"]["ratio"][0]) == len(summary["density"]["start"])

    def error_m(ephemeris):
        assert ephemeris.tt_s == pytest.approx(NEXT_DAY_TT_S, abs=1e-3)
        gaps_m = ephemeris.position_eme2000_m - member(4, SILENT).next_day_m()
        return np.sqrt(np.mean(gaps_m**2))

    alone = api.fit(**files, epoch=NOW, satellite=43004).predict(hours=24, step_s=300)
    assert error_m(api.read_ephemeris(tmp_path / "new/43004.oem")) < error_m(alone) / 2


def test_one_satellite_is_fitted_alone_and_the_result_says_so(files, tmp_path):
    (ranges := tmp_path / "one.csv").write_text(member(0).ranges_csv("43000", slice(-400, None)))
    fleet = api.fit_fleet(**files | {"ranges": ranges})
    assert (fleet.density, fleet.fits["43000"].calibrated_with) == (None, 0)
    assert any("Each satellite is fitted alone" in one for one in fleet.warnings)


def test_bad_fleets_get_a_clear_error(files, tmp_path):
    (gps := tmp_path / "gps.csv").write_text("time,x_m,y_m,z_m\n2024-03-01T00:00Z,7e6,0,0\n")
    for arguments, problem in (
        ({}, "Give `ranges`, `doppler`, `gps` or `tles`"),
        ({"gps": gps}, "a column that names each row's satellite"),
        (files | {"guess": None}, "Give `guess`"),
        (files | {"satellite": 25544}, "no measurement of 25544"),
        (files | {"epoch": "2020-01-01T00:00Z"}, "No satellite was fitted. For 43000: There is no"),
    ):
        with pytest.raises(api.InputError, match=problem):
            api.fit_fleet(**arguments)


@pytest.mark.long
@pytest.mark.parametrize(("hours_before", "burn_m_s"), [(3, -0.04), (12, 0.2)])
def test_the_first_fit_after_a_burn_is_honest_for_three_days(data, hours_before, burn_m_s):
    found = after_burn("2024-05-23T12:00Z", hours_before, burn_m_s)
    assert (found.has_warning, found.sigmas < 4) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "is_together", "most_m"), [("swarm", 0, 350), ("fleet", 1, 790)])
def test_may_2024_with_the_weather_as_issued(data, name, is_together, most_m):
    found = Summary.of(
        [one for at in satellites_by_epoch(name) for one in predictions_of(name, at)[is_together]]
    )
    assert found.rms_m <= most_m
    assert 1.5 < found.median_mahalanobis2 < 6
    assert found.high_mahalanobis2 < 20
