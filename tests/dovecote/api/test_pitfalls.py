"""Calls that a user can easily make, and that must work or explain themselves."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from sgp4.io import fix_checksum

from dovecote import api
from dovecote.file_commands import run_file_command

STATION = api.Station("A", 78.2, 15.4)


def tle_text(sample, name="SKYSAT-A", number=39418, cospar="13066C", day="24065"):
    """Return the orbit of a distant object of the sample, under other ids."""
    first, second = sample.catalog.read_text().splitlines()[-2:]
    first = f"1 {number}U {cospar:8} {day}{first[23:]}"
    return f"{name}\n{fix_checksum(first)}\n{fix_checksum(f'2 {number}{second[7:]}')}\n"


@pytest.fixture
def tle(sample, tmp_path):
    (tmp_path / "given").write_text(tle_text(sample))
    return api.read_orbit(tmp_path / "given")


@pytest.fixture
def ephemeris(tle):
    return api.propagate(tle, hours=2)


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.TLE", "0 SKYSAT-A\n1 39418U"),
        ("a.opm", "CCSDS_OPM"),
        ("a.ocm", "CCSDS_OCM"),
        ("a.omm", "CCSDS_OMM"),
        ("a.xml", "<?xml"),
        ("a.txt", "CCSDS_OEM"),
    ],
)
def test_the_suffix_chooses_the_format_and_the_number_is_kept(ephemeris, tmp_path, name, start):
    ephemeris.write(tmp_path / name)
    assert (tmp_path / name).read_text().startswith(start)
    assert api.read_orbit(tmp_path / name, 39418).catalog_number == 39418
    assert "\n1 39418U" in api.convert(tmp_path / name, "tle", hours=1).text


def test_a_suffix_that_would_mislead_is_refused(ephemeris, tmp_path):
    for name, to in (("a.tle", "oem"), ("a.oem", "tle"), ("a.csv", None), ("a.sp3", None)):
        with pytest.raises(api.InputError, match="suffix"):
            ephemeris.write(tmp_path / name, to)
    with pytest.raises(api.InputError, match="suffix"):
        api.convert(ephemeris, "oem").write(tmp_path / "a.tle")
    with pytest.raises(api.InputError, match="suffix"):
        api.Truth((ephemeris,), 1, None, 1.0, {}, ()).write(tmp_path / "a.tle")
    assert not list(tmp_path.glob("a.*"))


@pytest.mark.parametrize("command", [["propagate"], ["convert", "--to", "oem"]])
def test_a_command_ignores_the_suffix(sample, tmp_path, command):
    out = tmp_path / "a.tle"
    run_file_command(command[0], [str(sample.state), *command[1:], "--hours=1", f"--out={out}"])
    assert out.read_text().startswith("CCSDS_OEM")


def test_sgp4_far_from_the_epoch_warns_in_every_later_result(tle, ephemeris, tmp_path):
    assert ephemeris.warnings == ()
    start = tle.epoch + timedelta(days=365)
    stale = api.propagate(tle, start=start, hours=2)
    [warning] = stale.warnings
    assert "365 days from the epoch" in warning
    given = [stale]
    for name in ("a.oem", "a.xml", "a.ocm", "a.meme"):
        stale.write(tmp_path / name)
        given.append(tmp_path / name)
    # An OCM marks its first and last few states as not usable.
    start += timedelta(minutes=20)
    for orbit in given:
        for result in (
            api.screen(orbit, [], start=start, days=0.05, radius_m=1e3),
            api.find_passes([orbit], STATION, start=start, hours=1),
            api.convert([orbit], "opm"),
        ):
            assert any(warning in one for one in result.warnings)


def test_every_use_of_sgp4_checks_the_far_end_of_its_span(tle):
    start = tle.epoch + timedelta(days=29.99)
    for result in (
        api.propagate(tle, hours=-31 * 24, step_s=1e5),
        api.convert(tle, "oem", hours=31 * 24, step_s=1e5),
        api.predict(tle, start=start, hours=1),
        api.find_passes(tle, STATION, start=start, hours=1),
        api.screen(tle, [], start=start, days=0.05, radius_m=1e3),
    ):
        assert any("anywhere along" in one for one in result.warnings)


def test_an_error_about_an_ephemeris_in_memory_names_no_file(tle, ephemeris):
    with pytest.raises(api.InputError, match=r"^The fleet has more than one ephemeris of 39418"):
        api.screen([ephemeris, ephemeris], [], start=tle.epoch, days=0.05, radius_m=1e3)


def test_modified_itc_is_labelled_by_its_catalog_number(data, tmp_path):
    [path] = (data / "formats/meme").iterdir()
    ephemeris = api.read_ephemeris(path)
    assert api.read_orbit(path).satellite == ephemeris.satellite == "100001"
    below = api.Station("A", ephemeris.latitude_deg[0], ephemeris.longitude_deg[0])
    [found] = api.find_passes(path, below, start=ephemeris.start, hours=0.05)
    assert found.satellite == "100001"
    assert "100001" in found.write_pointing(tmp_path).tle_file.name


def test_lists_of_orbits_give_what_their_file_gives(sample, ephemeris):
    orbits = api.read_orbits(sample.fleet)
    assert api.convert(orbits, "tle").text == api.convert(sample.fleet, "tle").text
    assert api.convert([*orbits, ephemeris], "tle").text.count("\n1 ") == 3
    ours, expected = (
        api.find_passes(one, STATION, start=sample.end, hours=6) for one in (orbits, sample.fleet)
    )
    assert len(ours) > 0
    assert ours.to_csv() == expected.to_csv()
    with pytest.raises(api.InputError, match="one entry for each"):
        ours.to_csv([])


def test_objects_without_ids_are_not_taken_as_one(ephemeris, tmp_path):
    ephemeris.write(tmp_path / "a.meme")
    with pytest.raises(api.InputError, match="does not identify"):
        api.convert([tmp_path / "a.meme", tmp_path / "a.meme"], "oem")


def test_a_fit_is_refused_with_the_call_to_make_first(sample, fitted):
    for call in (
        lambda: api.find_passes(fitted, STATION, start=sample.end, hours=1),
        lambda: api.convert(fitted, "oem"),
        lambda: api.propagate(fitted, hours=1),
        lambda: api.screen(fitted, [], start=sample.end, days=1, radius_m=1e3),
    ):
        with pytest.raises(api.InputError, match=r"Call predict\(\) on the fit first"):
            call()


def test_a_fit_takes_station_objects(sample, fitted):
    stations = [
        api.Station(one["name"], one["latitude_deg"], one["longitude_deg"], one["height_m"])
        for one in api.inspect(sample.stations).records
    ]
    given = {"ranges": sample.ranges, "guess": sample.fleet, "satellite": "SIMULATED-1"}
    with pytest.raises(api.InputError, match="needs `sigma_m`"):
        api.fit(stations=stations, **given)
    ours = api.fit(stations=[replace(one, sigma_m=650) for one in stations], **given)
    assert ours.station_biases_m == pytest.approx(fitted.station_biases_m)


def test_a_list_of_one_message_is_assessed(sample):
    cdms = api.read_cdms(sample.cdm)
    assert api.assess(cdms, progress=None).pc == api.assess(sample.cdm).pc
    with pytest.raises(api.InputError, match="holds 2 messages"):
        api.assess(cdms * 2)


def test_an_orbit_is_chosen_by_name_or_cospar_id(sample, tmp_path):
    path = tmp_path / "tles"
    others = [tle_text(sample, "DEB", number, "99025A") for number in (30001, 30002)]
    path.write_text("".join([tle_text(sample), tle_text(sample, "RENAMED", day="24066"), *others]))
    for name in ("skysat-a", "2013-066C"):
        assert api.read_orbit(path, name).name == "RENAMED"
    for name in ("DEB", "1999-025A"):
        with pytest.raises(api.InputError, match=r"2 objects match .*30001, 30002"):
            api.read_orbit(path, name)


def test_elements_from_too_few_states_warn_about_drag(tle, ephemeris):
    assert "B* is 0" in api.convert(ephemeris.at(tle.epoch), "tle").warnings[0]
    assert "B* is not reliable" in api.convert(ephemeris, "omm-json").warnings[0]
    assert api.convert(api.propagate(tle, hours=24, step_s=600), "tle").warnings == ()


def test_the_warnings_about_an_opms_covariance_agree(prediction, tmp_path):
    prediction.write(tmp_path / "a.opm")
    unused, assumed = api.predict(tmp_path / "a.opm", hours=0.1).warnings
    assert "is not used" in unused
    assert "is assumed" in assumed
    assert "no covariance" not in assumed


def test_natural_arguments_work(sample, tle, ephemeris, prediction, tmp_path, monkeypatch):
    assert api.convert(tle, "tle", progress=None).text
    assert api.screen(tle, sample.fleet, start=tle.epoch, days=0.05, radius_m=1e3, progress=None)
    assert ephemeris.at(np.array(ephemeris.time_utc[0])).start == ephemeris.start
    assert len(api.plot_height([ephemeris, prediction]).data) == 2
    assert len(api.plot_ground_track([ephemeris, prediction]).data) == 3
    assert len(api.plot_sigmas([prediction, prediction]).data) == 6
    monkeypatch.setenv("HOME", str(tmp_path))
    ephemeris.write("~/a.oem")
    assert (tmp_path / "a.oem").exists()
    assert api.read_ephemeris("~/a.oem").start == ephemeris.start


def test_segments_are_counted_and_chosen_by_any_integer(data):
    path = data / "cases/two-segments.oem"
    assert api.read_ephemeris(path, segment=np.int64(1)).start > api.read_orbit(path).epoch
    with pytest.raises(api.InputError, match="has 2 segments"):
        api.read_ephemeris(path)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: api.Station(None, 0, 0), "`name` must be text"),
        (lambda s: api.propagate(s.state, hours=10**400), "`hours` must be a number"),
        (lambda s: api.plan_phasing(s.scenario).angles_deg("a"), "`days` must be"),
        (lambda s: api.convert(s.fleet, "tle", progress=1), "`progress` must be"),
        (lambda s: api.convert([], "tle"), "at least one orbit"),
        (lambda s: api.find_passes(s.fleet, [STATION] * 2, start=s.end, hours=1), "its own name"),
    ],
)
def test_a_wrong_argument_is_an_input_error(sample, call, message):
    with pytest.raises(api.InputError, match=message):
        call(sample)
