"""Runs every speed benchmark, each in a process of its own, and writes docs/speed.md."""

import os
import platform
import re
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

from validation.cases import DATA

_PAGE = Path(__file__).parent.parent / "docs" / "speed.md"
_PACKAGES = ("numpy", "numba", "django", "celery", "satkit", "orekit-jpype", "astroz", "whitenoise")
_TEXT = """# Speed

`make bench` writes this page, in about an hour. It needs `../shared/data`, Java for Orekit,
wrk, and this repository's history. The figures are from {cores} cores of an {processor}, with
Python {python} and {versions}.
The machine is shared, and times can double between runs.

## Beside peers

CPU time over all threads, and for short jobs the least of several runs. Every peer is offline.

| Job | Dovecote | Peer | Ratio | Target | Accuracy |
|---|--:|--:|--:|--:|---|
{peers}

- **Propagation** is at 600 km with 20x20, drag, Sun and Moon. satkit runs at the quickest of its
  settings that ends within 0.1 m of its own converged answer.
- **The fit** is of simulated ranges over three days. Both use 36x36, drag, Sun, Moon and solar
  pressure, and fit station biases and drag. Orekit's longest step is 60 s.
  The errors are of one draw.
- **Screening** is of 182 Flock satellites against 25,587 objects within 5 km, from reading the file
  on. astroz runs at its quickest step, and its start-up is never counted.

## A whole cycle

105 simulated satellites at 475 km with 350,000 ranges a day, fitted over four days and screened for
seven against the real catalog of September 2023, through PostgreSQL and two Celery workers. Times
are by the clock. Every satellite is fitted again in each cycle. The comparison of options, which
follows in the background, is held back. The larger fleet has ten planes and ten times the ranges.

The approval is of one window for one satellite, and its target for 105 satellites is 10 s.
The other targets at that size are 10 s to import, 2 GB a process, 100 MB a day kept besides
measurements, and a working set of 5 GB.

{cycle}

Storage is one hour's growth, carried to a day and to the 48 hours that ephemerides are kept.
Downloads are by 50 clients on loopback during a cycle, with gzip. The target ratio is 0.5.

## What limits these

- **Partials.** Nearly half the time is in the integrator, and nearly a third in the atmosphere.
- **Importing.** About two fifths is the commit, when PostgreSQL checks each row's two foreign keys.
- **The cycle.** It does more than efe11bc's: each fit is checked for disturbances, the fleet's
  density is calibrated, and screening looks for far approaches too. A fit starts from the last
  hour's, and a satellite with no new measurement is not fitted, but this benchmark refits them all.
  Predictions and screenings are not reused, because each calibration moves every orbit. Of the CPU
  time until screening ends, fits take about two fifths, predictions a fifth, and screening two
  fifths. Nearly half of the screening is the 3D method, which slow approaches need.
- **Ten times the fleet.** Fitting grows with the fleet. The pairs within the fleet grow with its
  square, and are screened in blocks of 150 satellites.
- **The zip.** A worker makes it unasked, but only after the screening, which it would otherwise
  delay. About half of its time is compression, and the rest is writing and checking the OEMs.
- **Storage.** Three fifths of what is kept each day is the assessments of conjunctions.
- **The staff overview.** It judges the health and the public orbit of every satellite.

## Pages

With 1,000 satellites and 21,000 events. One satellite has a year of hourly history, and the others
a publication a day for a month. The target is 300 ms and a fixed number of queries.

{pages}

## Three years of history

{history}

The API's list of events counts all that are kept. Where another small table is read whole,
PostgreSQL has found that cheaper than its index: `tests/dovecote/test_long_history.py` shows that
an index serves each such query.

## Commands on files

By the clock, start-up included, once the kernels are cached.

| Command | Time |
|---|--:|
{commands}

`screen` searches within 5 km here, and its start-up is counted. The target for the whole catalog
against itself is 60 CPU seconds and 2 GB.

{screening}
"""


def output_of(module: str, *arguments: str) -> str:
    print(f"Running benchmarks.{module}", file=sys.stderr)
    command = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
    output = subprocess.check_output(command, text=True).strip()
    print(output, file=sys.stderr)
    return output


def command_rows(folder: Path) -> str:
    state, rows = DATA / "propagation/sso600_g20_drag_sunmoon.opm", []
    for label, arguments in {
        "`inspect`": ["inspect", state],
        "`propagate` for a day": ["propagate", state, "--hours=24", f"--out={folder}/oem"],
        "`assess`": ["assess", DATA / "cdm/operators/YAM2_spacetrack.kvn"],
        "`phase` for 105 satellites": ["phase", DATA / "phasing/105_475km.json"],
    }.items():
        times_s = []
        for _ in range(3):
            started = time.monotonic()
            command = [Path(sys.executable).with_name("dovecote"), *arguments]
            subprocess.run([*map(str, command)], capture_output=True, check=True)
            times_s.append(time.monotonic() - started)
        rows.append(f"| {label} | {min(times_s):.1f} s |")
    return "\n".join(rows)


def main() -> None:
    with TemporaryDirectory() as folder:
        text = _TEXT.format(
            cores=os.cpu_count(),
            processor=re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0],
            python=platform.python_version(),
            versions=", ".join(f"{name} {version(name)}" for name in _PACKAGES),
            commands=command_rows(Path(folder)),
            peers="\n".join(
                output_of(f"peers.{name}") for name in ("propagation", "fit", "screening")
            ),
            screening=output_of("screening").rpartition("\n\n")[0],
            pages=output_of("pages"),
            history=output_of("history"),
            cycle=output_of("cycle", "105", "1050"),
        )
    _PAGE.write_text(text)


if __name__ == "__main__":
    main()
