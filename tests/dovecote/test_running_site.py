"""Real PostgreSQL, gunicorn, workers and beat, started and stopped as a user would."""

import json
import re
import socket
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import psutil
import pytest
from sgp4.api import Satrec
from skyfield.api import Loader

from dovecote.launcher.processes import is_alive
from odcore.astro.force_model import Spacecraft
from odcore.astro.timescales import tt_from_datetime
from odcore.formats.states import StateVector, write_states
from tests.support.environment_files import WEATHER_CSV
from tests.support.prepared import copy_cluster
from tests.support.readers import read_oem, sgp4_positions_m
from tests.support.site import Site, eventually
from validation.cases import read_truth, rms_m
from validation.flights import STATIONS_CSV, flight, orbit


def import_fresh_states(site, count=1):
    """Imports states dated by the real clock, as live cycles are. No check depends on the date."""
    tt_s = tt_from_datetime(datetime.now(UTC)) - 600
    path = site.home.with_name("fleet.states")
    path.write_text(
        write_states(
            StateVector(f"A{n}", tt_s, orbit(550 + n), Spacecraft(0.02)) for n in range(count)
        )
    )
    site.run("import", path)


def parse_planet_states(text):
    return {words[0]: list(map(float, words[1:])) for words in map(str.split, text.splitlines())}


def healthy(site):
    return site.get("/healthz")[0] == 200


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def test_starlette_from_import_to_download(site, data, tmp_path):
    folder = data / "ranging/starlette-2017-04-05"
    site.up()
    site.run("import", folder / "ranges.csv", folder / "stations.csv", folder / "guess.tle")
    assert "Published 1 of 1" in site.run("cycle", "--as-of", "2017-04-05T00:00:00Z").stdout
    [satellite] = json.loads(site.text("/api/v1/satellites/"))["results"]
    assert satellite["norad_id"] == 7646

    times, truth_m = read_truth(folder)
    (tmp_path / "oem").write_text(site.text(f"/{satellite['hardware_id']}_oem.txt"))
    labels, states, covariances = read_oem(tmp_path / "oem")
    assert len(states) == len(covariances) == 7 * 1440 + 1
    assert [label[:19] for label in labels[:1441:5]] == [time[:19] for time in times]
    assert rms_m(states[:1441:5, :3] - truth_m) < 100
    satrec = Satrec.twoline2rv(*site.text("/catalog.tle").splitlines()[1:])
    assert rms_m(sgp4_positions_m(satrec, times) - truth_m) < 1000


@pytest.mark.slow
def test_planets_fleet_imports_and_publishes_with_the_site_down(site, data, tmp_path):
    files = [data / "planet/planet_20170513.states", data / "planet/planet_mc_20170513.tle"]
    assert "145 added" in site.run("import", *files).stdout
    # All 145 satellites take minutes to predict and render. `benchmarks.tles` flies them all.
    names = [*parse_planet_states(files[0].read_text())]
    chosen = {*names[::12], "0E20"}
    rows = (f"{name},{'yes' if name in chosen else 'no'}" for name in names)
    (tmp_path / "active").write_text("\n".join(["hardware_id,active", *rows]))
    site.run("import", tmp_path / "active")
    published = site.run("cycle", "--as-of", "2017-05-13T01:00:01Z").stdout
    assert f"Published {len(chosen)} of {len(chosen)}" in published
    assert site.database is None

    site.up()
    assert len(json.loads(site.text("/api/v1/satellites/"))["results"]) == len(chosen)
    ours, theirs = map(parse_planet_states, (site.text("/planet.states"), files[0].read_text()))
    assert ours.keys() == chosen
    assert np.allclose([theirs[key] for key in ours], list(ours.values()), rtol=0, atol=1e-3)
    loaded = Loader(tmp_path, verbose=False).tle_file(site.address + "/planet_mc.tle")
    assert len(loaded) == len(chosen)
    for satellite in loaded:
        tt_s, *position_m = theirs[satellite.name.split()[-1]][:4]
        found = satellite.at(satellite.epoch.ts.tt_jd(2451545, tt_s / 86400))
        assert np.linalg.norm(found.position.m - position_m) < 3e3
    titles = [
        [" ".join(line.split()) for line in text.splitlines()[::3]]
        for text in (site.text("/catalog.tle"), files[1].read_text())
    ]
    assert sorted(titles[0]) == sorted(one for one in titles[1] if one.split()[-1] in chosen)
    assert "OBJECT_NAME = FLOCK 2P-8" in site.text("/0e20_oem.txt")


def test_beat_starts_a_cycle_that_a_worker_completes(site):
    site.up(DOVECOTE_CYCLE_SECONDS="4")
    # The launcher's own first cycle found no satellites, and nobody here starts another.
    import_fresh_states(site)
    eventually(lambda: healthy(site), "a publication")
    assert site.text("/catalog.tle").startswith("0 A0 A0\n")
    assert site.count("dovecote_cycle WHERE slot IS NULL") == 0

    started = site.processes()
    assert site.stop() == 0
    assert not any(map(is_alive, started))
    assert "Traceback" not in site.output


def test_the_next_start_recovers_from_kill_9(site):
    import_fresh_states(site)
    site.up()
    for victims in ("the launcher", "everything", "all but the services"):
        eventually(lambda: healthy(site), "a publication")
        started, services = site.processes(), site.services("celery") + site.services("gunicorn")
        chosen = {
            "the launcher": started[:1],
            "everything": started,
            "all but the services": [p for p in started if p not in services],
        }
        kill(chosen[victims][::-1])
        site.launcher.wait()
        if victims == "the launcher":
            eventually(lambda left=started: not any(map(is_alive, left)), "the watchdog")

        site.up()
        assert not any(map(is_alive, started)), victims
        assert "password:" not in site.output
        assert "Published 1 of 1" in site.run("cycle").stdout


def test_a_cycle_ends_though_its_worker_and_the_database_are_killed(site):
    import_fresh_states(site, 6)
    site.up(DOVECOTE_WORKERS="2")
    eventually(lambda: site.count("dovecote_job WHERE finished_at IS NOT NULL"), "the first job")
    kill([*site.services("worker"), site.database])
    eventually(lambda: healthy(site), "a publication")
    assert len(site.text("/catalog.states").splitlines()) == 6
    assert "worker stopped" in site.output


def test_mistakes_in_starting_get_a_message(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert (
            "Cannot listen" in site.run("up", "--port", taken.getsockname()[1], check=False).stderr
        )
    assert "there are no satellites" in site.run("cycle", check=False).stderr
    assert "in the future" in site.run("cycle", "--as-of", "2099-01-01", check=False).stderr
    assert "absent.csv: cannot be read" in site.run("import", "absent.csv", check=False).stderr
    import_fresh_states(site)
    assert "holds real data" in site.run("up", "--demo", "--port=0", check=False).stderr
    assert site.database is None


def test_file_commands_use_the_space_weather_that_the_site_stored(site, tmp_path):
    opm = "CCSDS_OPM_VERS = 2.0\nCENTER_NAME = EARTH\nREF_FRAME = EME2000\nTIME_SYSTEM = UTC\n"
    opm += (
        "EPOCH = 2031-01-01T06:00:00\nX = 6900\nY = 0\nZ = 0\nX_DOT = 0\nY_DOT = 0\nZ_DOT = 7.6\n"
    )
    (tmp_path / "opm").write_text(opm + "MASS = 5\nDRAG_AREA = 0.05\nDRAG_COEFF = 2.2\n")
    (tmp_path / "weather").write_text(WEATHER_CSV)
    site.run("import", tmp_path / "weather")
    site.run("propagate", tmp_path / "opm", "--hours", 1, "--out", tmp_path / "out")
    assert "Space weather: observed" in (tmp_path / "out").read_text()


@pytest.fixture(scope="module")
def running(tmp_path_factory, cluster):
    """A site that was started with stations and one satellite, which has no orbit."""
    folder = tmp_path_factory.mktemp("running")
    for name, text in (("stations", STATIONS_CSV), ("fleet", "hardware_id\n0A01\n")):
        (folder / name).write_text(text)
    with Site(folder / "a home") as site:
        copy_cluster(cluster, site.home)
        site.run("import", folder / "stations", folder / "fleet")
        site.up()
        yield site


def test_a_first_start_prints_a_password_and_a_second_start_is_refused(running):
    assert re.search(r"password: \S{16}\n", running.output)
    assert "already running" in running.run("up", "--port=0", check=False).stderr
    assert running.get("/")[0] == 200


def test_a_station_streams_ranges_in_chunks(running):
    headers = {"Authorization": "Token " + running.run("token", "create", "any").stdout.strip()}
    status, text = running.get(
        "/api/v1/ranges/", iter(flight().ranges_csv().encode().splitlines(True)), headers
    )
    assert (status, json.loads(text)["added"]) == (201, len(flight().tracking))
