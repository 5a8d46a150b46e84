import csv
import json
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from odcore.astro.timescales import iso_z
from odcore.estimation.simulation import simulate_fixes
from odcore.formats.element_set import ElementSet
from odcore.formats.gps import write_fixes
from odcore.formats.text import Document
from odcore.formats.tle import read_tles, write_tle
from tests.support.readers import read_oem
from tests.support.site import COMMAND, Site, run
from validation.cases import geometric_mean, ranging_folders, read_truth, rms_m
from validation.flights import NOW_TT_S, STATIONS_CSV, flight, orbit


def write_opm(path, state, extra="MASS = 5\nDRAG_AREA = 0.05\nDRAG_COEFF = 2.2\n"):
    names = ["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]
    path.write_text(
        "CCSDS_OPM_VERS = 2.0\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nTIME_SYSTEM = UTC\n"
        "EPOCH = 2024-03-01T06:00:00\n"
        + "".join(f"{name} = {value / 1e3:.9f}\n" for name, value in zip(names, state, strict=True))
        + extra
    )
    return path


@pytest.mark.parametrize("index", range(6))
def test_propagate_stays_within_a_metre_of_orekit_for_three_days(data, tmp_path, index):
    folder, out = data / "propagation", tmp_path / "out.oem"
    case = json.loads((folder / "cases.json").read_text())["cases"][index]
    flags = ["--no-srp", "--daily-ap", "--space-weather", data / "environment/SW-All.csv"]
    if not case["cd_a_over_m_m2_kg"]:
        flags.append("--no-drag")
    if not case["sun_moon"]:
        flags.append("--no-sun-moon")
    run(
        "propagate",
        folder / f"{case['name']}.opm",
        "--hours",
        72,
        "--step",
        300,
        "--gravity",
        case["degree"],
        *flags,
        "--out",
        out,
    )
    (labels, states, _), (expected_labels, expected, _) = (
        read_oem(out),
        read_oem(folder / case["oem"]),
    )
    assert labels == expected_labels
    assert np.linalg.norm((states - expected)[:, :3], axis=1).max() < 1.0


@pytest.mark.long
def test_fit_predicts_the_seven_ranging_cases(data, tmp_path):
    errors_m, out = [], tmp_path / "out.oem"
    for folder in ranging_folders():
        result = run(
            "fit", "--ranges", folder / "ranges.csv", "--stations", folder / "stations.csv",
            "--guess", folder / "guess.tle", "--hours", 24, "--step", 300, "--out", out,
            "--epoch", json.loads((folder / "case.json").read_text())["epoch"],
            "--space-weather", data / "environment/SW-All.csv",
        )  # fmt: skip
        assert json.loads(result.stdout)["converged"]
        (labels, states, covariances), (times, truth_m) = read_oem(out), read_truth(folder)
        assert [label[:19] for label in labels] == [time[:19] for time in times]
        assert len(covariances) == len(states)
        errors_m.append(rms_m(states[:, :3] - truth_m))
    assert len(errors_m) == 7
    assert geometric_mean(errors_m) < 100


def test_propagate_backwards_includes_both_ends(tmp_path):
    opm = write_opm(tmp_path / "in", orbit(500))
    run("propagate", opm, "--hours", -1, "--step", 1000, "--out", tmp_path / "out")
    labels, states, _ = read_oem(tmp_path / "out")
    assert [label[11:19] for label in labels] == [
        "05:00:00",
        "05:10:00",
        "05:26:40",
        "05:43:20",
        "06:00:00",
    ]
    assert states[-1] == pytest.approx(orbit(500), abs=1e-3)


def test_propagate_reports_reentry(tmp_path):
    result = run(
        "propagate",
        write_opm(tmp_path / "in", orbit(160)),
        "--hours",
        72,
        "--out",
        tmp_path / "out",
    )
    assert "Re-entry" in result.stderr
    assert "COMMENT WARNING: Re-entry" in (tmp_path / "out").read_text()
    assert read_oem(tmp_path / "out")[0][-1] < "2024-03-02"


@pytest.mark.parametrize(
    ("extra", "options", "message"),
    [
        ("", [], "drag needs MASS"),
        ("", [], "or give --no-drag"),
        (
            "MAN_EPOCH_IGNITION = 2024-03-01T07:00:00\n",
            ["--no-drag"],
            "line 12: Dovecote does not model",
        ),
        ("", ["--gravity", 71], "expected a degree from 0 to 70"),
        ("", ["--step", 0], "--step: expected"),
        ("", ["--hours", "nan"], "--hours: expected"),
        ("", ["--no-drag", "--space-weather", "absent.csv"], "absent.csv: cannot be read"),
        ("", ["--no-drag", "--out", "absent/out.oem"], "cannot be written"),
    ],
)
def test_propagate_explains_bad_input(tmp_path, extra, options, message):
    opm = write_opm(tmp_path / "in", orbit(500), extra)
    assert (
        message
        in run(
            "propagate", opm, "--hours", 1, "--out", tmp_path / "out", *options, check=False
        ).stderr
    )
    assert not (tmp_path / "out").exists()


def fit(tmp_path, ranges, epoch_tt_s=NOW_TT_S, check=True, extra=()):
    options = []
    for name, text in {"ranges": ranges, "stations": STATIONS_CSV, "guess": flight().tle()}.items():
        (tmp_path / name).write_text(text)
        options += [f"--{name}", tmp_path / name]
    return run(
        "fit",
        *options,
        "--epoch",
        iso_z(epoch_tt_s),
        "--hours",
        1,
        "--out",
        tmp_path / "out",
        *extra,
        check=check,
    )


def test_fit_takes_only_this_satellites_ranges_up_to_the_epoch_once_each(tmp_path):
    ranges = flight().ranges_csv() * 2 + flight(seed=1).ranges_csv("0B02")
    summary = json.loads(fit(tmp_path, ranges, NOW_TT_S - 86400).stdout)
    assert summary["used"] + summary["rejected"] == np.sum(
        flight().tracking.tt_s <= NOW_TT_S - 86400
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("WEST", "EAST"), "the station 'EAST' is not in"),
        (lambda text: text.replace("2024-03", "2024-04"), "no measurement of 0A01 up to"),
        (
            lambda text: (
                text.replace("WEST", "x").replace("SOUTH", "WEST").replace(",x,", ",SOUTH,")
            ),
            "No orbit was written",
        ),
    ],
)
def test_a_fit_that_fails_leaves_the_old_file(tmp_path, change, message):
    (tmp_path / "out").write_text("the last good orbit")
    assert message in fit(tmp_path, change(flight().ranges_csv()), check=False).stderr
    assert (tmp_path / "out").read_text() == "the last good orbit"


def test_inspect_prints_the_records(tmp_path):
    (tmp_path / "a").write_text(
        "time;station;satellite;range_km\n2024-03-01 07:00:00+01:00;A;0505;1234,5678\n"
    )
    (tmp_path / "b").write_text(flight().tle())
    record = {
        "time": "2024-03-01T06:00:00.000Z",
        "station": "A",
        "satellite": "0505",
        "range_m": 1234567.8,
    }
    assert json.loads(run("inspect", tmp_path / "a").stdout) == {
        "kind": "ranges",
        "records": [record],
    }
    [record] = json.loads(run("inspect", tmp_path / "b").stdout)["records"]
    assert (record["norad_id"], record["epoch"]) == (43001, "2024-03-03T00:00:00.000Z")


def test_file_commands_leave_no_home_behind(tmp_path):
    site = Site(tmp_path / "home")
    site.run(
        "propagate", write_opm(tmp_path / "in", orbit(500)), "--hours", 1, "--out", tmp_path / "out"
    )
    assert not site.home.exists()


def test_manage_py_is_the_same_command(request):
    manage = [sys.executable, request.config.rootpath / "manage.py"]
    assert subprocess.check_output([*manage, "--help"]) == subprocess.check_output(
        [*COMMAND, "--help"]
    )


def test_fit_from_sp3_alone_predicts_the_real_next_day(data, tmp_path):
    files = sorted((data / "precise").glob("SW_*"))[2:4]
    options = ["--epoch", "2019-09-07", "--hours", 24, "--step", 300, "--out", tmp_path / "out"]
    summary = json.loads(run("fit", "--gps", *files, *options).stdout)
    truth_m = read_truth(data / "ranging/swarm-2019-09-07")[1]
    assert (summary["passes"], summary["rejected"]) == (0, 0)
    assert rms_m(read_oem(tmp_path / "out")[1][:, :3] - truth_m) < 50


def test_truth_finds_the_biases_that_a_fit_to_ranges_finds(data, tmp_path):
    case = data / "ranging/swarm-2019-09-07"
    given = [
        "--ranges",
        case / "ranges.csv",
        "--stations",
        case / "stations.csv",
        "--out",
        tmp_path / "out",
    ]
    fitted = json.loads(
        run(
            "fit", *given, "--guess", case / "guess.tle", "--epoch", "2019-09-07", "--hours", 0
        ).stdout
    )
    summary = json.loads(
        run("truth", *given, "--gps", *(data / "precise").glob("SW_*"), "--step", 300).stdout
    )
    assert {name: one["bias_m"] for name, one in summary["stations"].items()} == pytest.approx(
        fitted["station_biases_m"], abs=30
    )
    assert len(read_oem(tmp_path / "out")[0]) == 1441


def test_fit_follows_an_attitude_file(tmp_path):
    (tmp_path / "windows").write_text(
        "satellite,start,end,mode\n43001,2024-03-05T00:00,2024-03-06T00:00,high_drag\n"
    )
    ends = []
    for extra in ([], ["--attitude", tmp_path / "windows"]):
        fit(tmp_path, flight().ranges_csv(), extra=[*extra, "--hours", 24, "--step", 3600])
        ends.append(read_oem(tmp_path / "out")[1][-1, :3])
    assert np.linalg.norm(ends[1] - ends[0]) > 2000


def passes(tmp_path, orbit_path, *options, check=True):
    (tmp_path / "stations").write_text(STATIONS_CSV)
    return run(
        "passes",
        orbit_path,
        "--stations",
        tmp_path / "stations",
        "--start",
        "2024-03-05T00:00Z",
        *options,
        check=check,
    )


def test_passes_from_an_ephemeris_and_from_a_tle(tmp_path):
    fit(tmp_path, flight().ranges_csv(), extra=["--hours", 12])
    from_oem = passes(
        tmp_path, tmp_path / "out", "--hours", 12, "--pointing", tmp_path / "new/files"
    )
    from_tle = passes(tmp_path, tmp_path / "guess", "--hours", 12)
    precise, rough = (list(csv.DictReader(one.stdout.splitlines())) for one in (from_oem, from_tle))
    assert [row["station"] for row in precise] == [row["station"] for row in rough] != []
    assert [row["rise"] for row in precise] == sorted(row["rise"] for row in precise)
    assert max(float(row["tle_error_deg"]) for row in precise) < 0.02
    names = {row[column] for row in precise for column in ("azimuth_elevation_file", "tle_file")}
    assert names == {path.name for path in (tmp_path / "new/files").iterdir()}
    assert ("pointing may be off" in from_oem.stderr, "pointing may be off" in from_tle.stderr) == (
        False,
        True,
    )
    assert "does not cover" in passes(tmp_path, tmp_path / "out", "--hours", 13, check=False).stderr


def test_another_satellites_fixes_and_windows_are_not_taken(tmp_path):
    (tmp_path / "gps").write_text("time,satellite,x_m,y_m,z_m\n2024-03-04T00:00Z,0F99,7e6,0,0\n")
    refused = fit(tmp_path, flight().ranges_csv(), check=False, extra=["--gps", tmp_path / "gps"])
    assert "has no measurement of" in refused.stderr

    # The guess is of 43001, as a cross-tagged TLE might be.
    (tmp_path / "windows").write_text(
        "satellite,start,end,mode\n43001,2024-03-04T00:00,2024-03-06T00:00,high_drag\n"
    )
    ranges = flight().ranges_csv().replace(",0A01,", ",0B02,")
    summary = json.loads(fit(tmp_path, ranges, extra=["--attitude", tmp_path / "windows"]).stdout)
    assert "The attitude file has no window of 0B02." in summary["warnings"]


def test_passes_leaves_out_a_stale_object_and_lists_the_rest(tmp_path):
    entry = read_tles(Document("tle", flight().tle())).sets[0]
    old = replace(entry.elements, epoch=entry.elements.epoch - timedelta(days=100))
    (tmp_path / "tles").write_text(flight().tle() + write_tle(ElementSet(5, old)))
    result = passes(tmp_path, tmp_path / "tles", "--hours", 12)
    assert "5 is left out" in result.stderr
    assert len({row["satellite"] for row in csv.DictReader(result.stdout.splitlines())}) == 1


def test_truth_says_what_it_could_not_use(tmp_path, environment):
    tt_s = NOW_TT_S - np.append(np.arange(0, 4 * 3600, 300.0), 86400)
    random = np.random.default_rng(0)
    fixes_m = simulate_fixes(flight().truth, tt_s, 10, environment.orientation, random)
    texts = {
        "gps": write_fixes(tt_s, "0A01", fixes_m, 10),
        "ranges": flight().ranges_csv(),
        "stations": STATIONS_CSV,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    options = [f"--{name}={tmp_path / name}" for name in texts]
    lone, unused = json.loads(run("truth", *options, "--out", tmp_path / "out").stdout)["warnings"]
    assert "no truth at 1 of the fixes" in lone
    assert "Most ranges gave no bias" in unused
