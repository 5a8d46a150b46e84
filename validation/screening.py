"""`dovecote screen` on the real Flock against the whole catalog, beside an exhaustive search."""

import csv
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from odcore.formats.times import parse_time
from validation.cases import DATA

CATALOG = DATA / "catalog/spacetrack_full_2023-09.3le"
START = "2023-09-05T00:00:00Z"


@dataclass(frozen=True)
class Event:
    pair: frozenset[str]
    tca_tt_s: float
    miss_m: float
    speed_m_s: float


def write_subset(catalog: Path, words: tuple[str, ...], target: Path) -> Path:
    """Writes the objects whose name lines contain any of `words`."""
    lines = catalog.read_text().splitlines(keepends=True)
    starts = [at for at in range(0, len(lines), 3) if any(word in lines[at] for word in words)]
    target.write_text("".join("".join(lines[at : at + 3]) for at in starts))
    return target


def events_in(text: str) -> list[Event]:
    return [
        Event(
            frozenset([row["primary"], row["secondary"]]),
            parse_time(row["tca"]),
            1e3 * float(row["miss_km"]),
            1e3 * float(row["speed_km_s"]),
        )
        for row in csv.DictReader(text.splitlines())
    ]


def screened(fleet: Path, catalog: Path, start: str, days: float, km: float) -> list[Event]:
    command = [str(Path(sys.executable).with_name("dovecote")), "screen", f"--start={start}"]
    command += [f"--fleet={fleet}", f"--catalog={catalog}", f"--days={days}", f"--km={km}"]
    return events_in(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def worst_errors(found: list[Event], expected: list[Event]) -> tuple[float, float]:
    """Returns the worst errors in miss distance and, for speeds above 100 m/s, in time.

    Raises ValueError if a pair is missing.
    """
    errors = []
    for one in expected:
        same = (other for other in found if other.pair == one.pair)
        match = min(same, key=lambda other: abs(other.tca_tt_s - one.tca_tt_s))
        late_s = abs(match.tca_tt_s - one.tca_tt_s) if one.speed_m_s > 100 else 0.0
        errors.append((abs(match.miss_m - one.miss_m), late_s))
    return max(error[0] for error in errors), max(error[1] for error in errors)


def expected_events() -> list[Event]:
    return events_in((DATA / "screening/flock_2023-09-05_5km.csv").read_text())
