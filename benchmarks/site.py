"""A real site in a temporary folder, and a simulated fleet for it on the real catalog's date."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import django
import numpy as np
import psutil
import psycopg

from dovecote.home import socket_folder
from odcore.astro.constants import DAY_S, Floats
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import tt_from_datetime
from odcore.estimation.simulation import RangeErrors, simulate_ranges
from odcore.formats.bundled import bundled_environment
from validation.flights import BIASES_M, STATIONS, STATIONS_CSV, Flight, orbit

START = datetime(2023, 9, 5, tzinfo=UTC)
RANGES_A_DAY_EACH = 350_000 / 105
_COMMAND = str(Path(sys.executable).with_name("dovecote"))


@dataclass
class Site:
    home: Path
    address: str
    launcher: psutil.Process
    # The site runs the code in this folder, or else the installed code.
    source: Path | None = None

    def start(self, *arguments: object) -> subprocess.Popen[str]:
        return _start(self.home, self.source, *arguments)

    def run(self, *arguments: object) -> str:
        process = self.start(*arguments)
        output = process.communicate()[0]
        if process.returncode:
            raise RuntimeError(output)
        return output

    def rows(self, sql: str) -> list[Any]:
        with self.connect() as db:
            cursor = db.execute(sql)
            return cursor.fetchall() if cursor.description else []

    def connect(self) -> psycopg.Connection:
        place = str(socket_folder(self.home))
        return psycopg.connect(host=place, user="dovecote", dbname="dovecote", autocommit=True)


@contextmanager
def running_site(commit: str = "") -> Iterator[Site]:
    """With `commit`, the site runs the code of that commit of this repository."""
    with TemporaryDirectory() as folder:
        source = _checked_out(commit, Path(folder, "source")) if commit else None
        launcher, output = _start(Path(folder, "home"), source, "up", "--port=0"), ""
        assert launcher.stdout is not None
        try:
            while "Ctrl-C" not in output and launcher.poll() is None:
                output += launcher.stdout.readline()
            [address, *_] = re.findall(r"http://[\d.:]+", output)
            site = Site(Path(folder, "home"), address, psutil.Process(launcher.pid), source)
            while site.rows("SELECT FROM dovecote_cycle WHERE finished_at IS NULL"):
                time.sleep(0.2)
            yield site
        finally:
            launcher.terminate()
            launcher.communicate()


def write_fleet(folder: Path, count: int, days: int = 4) -> list[Path]:
    """Writes a fleet in planes of 105 satellites, from 475 km up.

    The paths are of the stations, the fleet, each day's ranges, and then two more hours' ranges.
    """
    edges_tt_s = tt_from_datetime(START) + np.append(np.arange(-days, 1) * DAY_S, [3600, 7200])
    paths = [
        folder / name for name in ("stations", "fleet", *(f"ranges{n}" for n in range(days + 2)))
    ]
    texts: list[list[str]] = [[STATIONS_CSV], *([] for _ in paths[1:])]
    with ProcessPoolExecutor() as pool:
        for tle, tables in pool.map(partial(_simulated, count, edges_tt_s), range(count)):
            texts[1].append(tle)
            for at, table in tables.items():
                header, _, body = table.partition("\n")
                texts[at] += [body] if texts[at] else [header, "\n", body]
    for path, parts in zip(paths, texts, strict=True):
        path.write_text("".join(parts))
    return paths


def _simulated(count: int, edges_tt_s: Floats, number: int) -> tuple[str, dict[int, str]]:
    """Returns one satellite's TLE, and its tables of ranges by their places among the files."""
    random, name = np.random.default_rng(number), f"S{number:04d}"
    environment, (plane, place) = bundled_environment(), divmod(number, 105)
    state = orbit(
        468 + 5 * plane, node_rad=plane / 2, longitude_rad=2 * np.pi * place / min(count, 105)
    )
    truth = Propagator(ForceModel(70, solid_tides=True), environment).propagate(
        edges_tt_s[0], state, Spacecraft(random.normal(0.016, 0.001), 0.02), *edges_tt_s[[0, -1]]
    )
    tt_s = np.arange(edges_tt_s[0] + 1, edges_tt_s[-1] - 1, 1.4)
    # Dense ranges are simulated only near the passes, since no others are kept.
    coarse = simulate_ranges(
        truth, STATIONS, tt_s[::30], RangeErrors(BIASES_M), environment.orientation, random
    ).tt_s
    tt_s = tt_s[np.isin(np.arange(len(tt_s)) // 30, np.rint((coarse - tt_s[0]) / 42))]
    tracking = simulate_ranges(
        truth, STATIONS, tt_s, RangeErrors(BIASES_M), environment.orientation, random
    )
    wanted = RANGES_A_DAY_EACH * (edges_tt_s[-1] - edges_tt_s[0]) / DAY_S
    flight = Flight(truth, tracking.where(random.random(len(tracking)) < wanted / len(tracking)))
    tle = flight.tle(f"SIMULATED {number}", name, 62_000 + number)
    file_of = np.searchsorted(edges_tt_s, flight.tracking.tt_s) + 1
    return tle, {at: flight.ranges_csv(name, file_of == at) for at in np.unique(file_of).tolist()}


@contextmanager
def site_in_process(now: datetime = START + timedelta(minutes=5)) -> Iterator[Path]:
    """Yields the home of an empty site that runs in this process, with its clock stopped."""
    with TemporaryDirectory() as folder:
        os.environ |= {
            "DOVECOTE_HOME": folder,
            "DJANGO_SETTINGS_MODULE": "dovecote.settings",
            "DOVECOTE_OFFLINE": "1",
        }
        django.setup()
        from dovecote.launcher.lease import lease_services
        from dovecote.launcher.schema import prepare_database

        with (
            lease_services(Path(folder)),
            mock.patch("django.utils.timezone.now", return_value=now),
        ):
            prepare_database(lambda message: None)
            yield Path(folder)


def _checked_out(commit: str, folder: Path) -> Path:
    folder.mkdir()
    files = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parent.parent)
    subprocess.run(["tar", "-x"], input=files, cwd=folder, check=True)
    return folder


def _start(home: Path, source: Path | None, *arguments: object) -> subprocess.Popen[str]:
    settings = {"DOVECOTE_HOME": str(home), "DOVECOTE_OFFLINE": "1", "DOVECOTE_WORKERS": "2"}
    settings |= {"PYTHONPATH": str(source)} if source else {}
    return subprocess.Popen(
        [_COMMAND, *map(str, arguments)],
        env=os.environ | settings | {"DOVECOTE_CYCLE_SECONDS": "999999"},
        cwd=source,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
