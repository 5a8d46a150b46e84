"""Faults in real processes, on several "machines". The tests share one site, and leave it whole."""

import hashlib
import json
import shutil
import subprocess
import threading
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from io import BytesIO
from itertools import count
from urllib.request import ProxyHandler, Request, build_opener
from zipfile import ZipFile

import psutil
import pytest
from celery import Celery
from django.db import connection

from dovecote.launcher.processes import wait_until_gone
from odcore.astro.timescales import tt_from_datetime
from tests.conftest import unavailable
from tests.support.fleet import states_text
from tests.support.machines import Machines
from tests.support.outside_servers import EmbeddedPostgres
from tests.support.site import eventually, run
from validation.flights import STATIONS_CSV, orbit

pytestmark = pytest.mark.xdist_group("machines")

FLEET = 3
UNFINISHED = "dovecote_cycle WHERE finished_at IS NULL"
CURRENT_ZIP = """ephemerides_archive WHERE finished_at IS NOT NULL AND publication_id =
    (SELECT id FROM ephemerides_publication ORDER BY as_of DESC, id DESC LIMIT 1)"""
_seconds = count()


@pytest.fixture(scope="module")
def server(django_db_setup):
    return EmbeddedPostgres()


@pytest.fixture(scope="module")
def site(server, tmp_path_factory):
    if not shutil.which("redis-server"):
        unavailable("redis-server is not on PATH")
    folder = tmp_path_factory.mktemp("machines")
    with server.database("machines") as url, Machines(folder, url) as site:
        site.server = server
        # The states use the real clock, as live cycles do. No check depends on the date.
        tt_s = tt_from_datetime(datetime.now(UTC)) - 600
        states = "".join(states_text(f"A{n}", tt_s, orbit(550 + 20 * n)) for n in range(FLEET))
        (folder / "states").write_text(states)
        (folder / "stations").write_text(STATIONS_CSV)
        site.run("import", folder / "states", folder / "stations")
        site.token = {"Authorization": "Token " + site.run("token", "create", "any").stdout.strip()}
        for name in ("redis", "web", "worker 1", "worker 2"):
            site.start(name)
        # The scheduler then asks what is due every 4 s, but the workers rarely start a cycle.
        site.start("scheduler", DOVECOTE_CYCLE_SECONDS="4")
        eventually(lambda: site.count("dovecote_cycle") and not site.count(UNFINISHED), "a cycle")
        yield site
    # Other tests use the same server.
    server.ensure_running()


def send_range(site):
    """Sends a range that is too old for any fit to use."""
    text = (
        f"time,station,satellite,range_m\n2020-01-01T00:00:{next(_seconds):02d}Z,NORTH,A0,900000\n"
    )
    return site.get("/api/v1/ranges/", text.encode(), site.token)[0]


def start_cycles(site, number=1):
    start = "__import__('dovecote.pipeline.cycle').pipeline.cycle.start_cycle(timezone.now()).pk"
    return site.query(f"[{start} for timezone in [__import__('django').utils.timezone] * {number}]")


@contextmanager
def recovering(site):
    """Checks publications against their sums during the block, and that all work ends after it."""
    seen, stop = [], threading.Event()

    def read():
        while not stop.wait(0.3):
            status, text = site.get("/manifest.json")
            if status == 200:
                manifest = json.loads(text)
                [entry] = [one for one in manifest["files"] if one["name"] == "catalog.states"]
                status, text = site.get(f"/publications/{manifest['publication']}/catalog.states")
                if status == 200:
                    seen.append(
                        (
                            text.count("\n"),
                            hashlib.sha256(text.encode()).hexdigest() == entry["sha256"],
                        )
                    )

    reader = threading.Thread(target=read)
    reader.start()
    try:
        yield
        eventually(lambda: not site.count(UNFINISHED), "the cycles to finish")
        eventually(lambda: seen and site.get("/healthz")[0] == 200, "a download")
    finally:
        stop.set()
        reader.join()
    assert set(seen) == {(FLEET, True)}
    assert site.count("dovecote_chore WHERE problem <> ''") == 0
    assert site.count("ephemerides_publication") == site.count("dovecote_cycle")
    assert site.count("ephemerides_entry WHERE ephemeris_id IS NOT NULL") == FLEET * site.count(
        "dovecote_cycle"
    )


def test_overlapping_cycles_whose_tasks_all_come_twice(site):
    with (
        recovering(site),
        Celery(broker=site.env["CELERY_BROKER_URL"], set_as_current=False) as app,
    ):
        before = site.count("dovecote_job")
        start_cycles(site, 2)
        for key in [*range(before + 1, before + 2 * FLEET + 1)] * 2:
            app.send_task("dovecote.tasks.update_satellite", [key], ignore_result=True)
    assert site.count("ephemerides_ephemeris") == site.count("dovecote_job")
    # The web server shares no disk with the worker that makes the zip.
    eventually(lambda: site.count(CURRENT_ZIP), "the zip")
    asked = Request(site.address + "/catalog.zip", headers={"X-Forwarded-Proto": "https"})
    with build_opener(ProxyHandler({})).open(asked) as answer:
        assert "A2_oem.txt" in ZipFile(BytesIO(answer.read())).namelist()


@contextmanager
def in_mid_cycle(site):
    """A job has begun, and the cycle cannot publish until the block ends."""
    with closing(site.connect()) as db:
        db.execute("LOCK ephemerides_entry IN SHARE MODE")
        [key] = start_cycles(site)
        eventually(
            lambda: site.count(f"dovecote_job WHERE cycle_id = {key} AND attempts > 0"), "a job"
        )
        yield


def test_workers_die_and_the_broker_loses_everything(site):
    with recovering(site):
        with in_mid_cycle(site):
            for name in ("worker 1", "worker 2", "redis"):
                site.kill(name)
        assert site.count(UNFINISHED)
        assert "CCSDS_OEM_VERS" in site.text("/A1_oem.txt")
        assert send_range(site) == 201
        start_cycles(site)
        for name in ("redis", "worker 1", "worker 2"):
            site.start(name)
        site.let_cycles_stall()


@contextmanager
def no_space(site):
    """PostgreSQL's writes fail, as on a full disk. Afterwards one more range is accepted."""

    server = site.server.process()
    owner = {"user": server.uids().real, "group": server.gids().real}

    def limit(size):
        # The server may give up altogether.
        with suppress(psutil.NoSuchProcess):
            for one in [server, *server.children()]:
                command = ["prlimit", f"--pid={one.pid}", f"--fsize={size}:"]
                subprocess.run(command, check=False, **owner)

    def is_back():
        limit("unlimited")
        site.server.ensure_running()
        return site.get("/healthz")[0] == 200 and send_range(site) == 201

    limit(1)
    try:
        yield
    finally:
        eventually(is_back, "the database")


def test_postgresql_runs_out_of_space_and_then_is_killed(site):
    with recovering(site):
        before, answers = site.count("odcore_range"), [send_range(site)]
        with no_space(site):
            answers.append(send_range(site))
        with in_mid_cycle(site):
            server = site.server.process()
            for one in (victims := [server, *server.children()]):
                with suppress(psutil.NoSuchProcess):
                    one.kill()
        wait_until_gone(victims, 10)
        assert "database does not answer" in site.get("/healthz")[1]
        site.server.ensure_running()
        connection.close()
        site.let_cycles_stall()
    assert answers == [201, 503]
    assert site.count("odcore_range") == before + 2


def test_a_backup_restores_to_the_same_bytes(site, tmp_path):
    site.run("backup", tmp_path / "backup")
    assert "not empty" in site.run("restore", tmp_path / "backup", check=False).stderr
    with site.server.database("restored", "template0") as url, Machines(tmp_path, url) as other:
        (tmp_path / "half").write_bytes((tmp_path / "backup").read_bytes()[:300_000])
        assert "Nothing was changed" in other.run("restore", tmp_path / "half", check=False).stderr
        other.run("restore", tmp_path / "backup")
        other.start("web")
        for path in ("/SHA256SUMS", "/A2_oem.txt", "/A2_ocm.txt"):
            assert other.text(path) == site.text(path)
        other.token = site.token
        assert send_range(other) == 201


def test_a_file_that_cannot_be_written_gets_a_message(data):
    source = next((data / "propagation").glob("*.opm"))
    assert (
        "No space left"
        in run("propagate", source, "--hours=1", "--out=/dev/full", check=False).stderr
    )
