"""`dovecote screen` on the real Flock against the whole catalog, beside an exhaustive search."""

import csv
import math
import subprocess
import sys
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial import KDTree
from sgp4.api import Satrec, SatrecArray, jday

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


def screened(fleet: Path | None, catalog: Path, start: str, days: float, km: float) -> list[Event]:
    command = [str(Path(sys.executable).with_name("dovecote")), "screen", f"--start={start}"]
    command += [f"--catalog={catalog}", f"--days={days}", f"--km={km}"]
    command += [f"--fleet={fleet}"] if fleet else []
    return events_in(subprocess.run(command, capture_output=True, text=True, check=True).stdout)


def exhaustive_events(first_s: float, last_s: float, km: float) -> list[Event]:
    """Returns the whole catalog's approaches between these seconds from `START`.

    python-sgp4 reads the TLEs itself, and gives every object's place every ten seconds.
    """
    lines = CATALOG.read_text().splitlines()
    satrecs = [Satrec.twoline2rv(*lines[at + 1 : at + 3]) for at in range(0, len(lines), 3)]
    everything, day = SatrecArray(satrecs), jday(*datetime.fromisoformat(START).timetuple()[:6])[0]

    def distance_km(time_s: float, pair: list[Satrec]) -> float:
        return math.dist(*(one.sgp4(day, time_s / 86400)[1] for one in pair))

    found: dict[tuple[frozenset[str], float], Event] = {}
    for now_s in np.arange(first_s, last_s + 10, 10.0).tolist():
        codes, places_km, speeds_km_s = (
            one[:, 0] for one in everything.sgp4(np.array([day]), np.array([now_s / 86400]))
        )
        aloft = np.flatnonzero((codes == 0) & np.isfinite(places_km[:, 0]))
        # No two objects close by more than 120 km in five seconds, or curve by 100 m.
        pairs = aloft[KDTree(places_km[aloft]).query_pairs(km + 120, output_type="ndarray")]
        gaps, rates = (one[pairs[:, 1]] - one[pairs[:, 0]] for one in (places_km, speeds_km_s))
        later_s = np.clip(-(gaps * rates).sum(axis=1) / ((rates**2).sum(axis=1) + 1e-30), -5, 5)
        for row in np.flatnonzero(np.linalg.norm(gaps + later_s[:, None] * rates, axis=1) < km + 1):
            pair = [satrecs[one] for one in pairs[row]]
            least = minimize_scalar(
                lambda after_s, pair=pair, now_s=now_s: distance_km(now_s + after_s, pair) ** 2,
                bounds=(-6, 6),
                options={"xatol": 1e-6},
            )
            tca_s, speed_m_s = now_s + least.x, 1e3 * float(np.linalg.norm(rates[row]))
            if abs(least.x) < 5.5 and least.fun < km**2 and first_s <= tca_s <= last_s:
                numbers = frozenset(str(one.satnum) for one in pair)
                event = Event(numbers, parse_time(START) + tca_s, 1e3 * least.fun**0.5, speed_m_s)
                # A minimum that is midway between two steps is found from both.
                if least.x > 0 or (numbers, now_s - 10) not in found:
                    found[numbers, now_s] = event
    # Docked craft share one TLE, and have no minimum of distance.
    return [one for one in found.values() if one.speed_m_s > 1e-3]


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
