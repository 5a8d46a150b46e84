"""The simulated stations, and the ranges that they take of the truth."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.ground_station import GroundStation
from odcore.estimation.simulation import RangeErrors, simulate_ranges_at
from odcore.formats.ranges import write_ranges
from tests.campaign.script import LAUNCH_TT_S, Kind

STATIONS = (
    GroundStation("SIMULATED NORTH", 67.9, 21.1, 400.0, 650.0),
    GroundStation("SIMULATED WEST", 47.0, -120.5, 500.0, 650.0),
    GroundStation("SIMULATED SOUTH", -45.0, 169.5, 300.0, 650.0),
)
_STEP_S = 6.0
_LONGEST_PASS_S, _FEWEST_RANGES = 900.0, 20
_BIAS_SIGMA_M = 200.0


@dataclass(frozen=True)
class Pass:
    end_tt_s: float
    # Its station's clock was right.
    is_good: bool


class Stations:
    """The stations range every second pass of a satellite, and send each as it ends."""

    def __init__(self, script, doves, orientation):
        self._script, self._doves, self._orientation = script, doves, orientation
        self._random = np.random.default_rng([script.seed, 3])
        self._errors = RangeErrors(self._random.normal(0, _BIAS_SIGMA_M, len(STATIONS)))
        self._sent_tt_s, self._seen = LAUNCH_TT_S, Counter()
        self.passes = {name: [] for name in doves}

    def ranges_until(self, now_tt_s):
        """A file of the passes that have ended since the last call, or None if there are none."""
        first_tt_s = max(self._sent_tt_s - _LONGEST_PASS_S, LAUNCH_TT_S + _STEP_S)
        tt_s = np.arange(first_tt_s, now_tt_s + 1, _STEP_S)
        to_itrf, rows = itrf_from_eme2000(self._orientation, tt_s), []
        for name, dove in self._doves.items():
            positions_itrf_m = rotate(to_itrf, dove.states(tt_s)[:, :3])
            for end_tt_s, sensor, times in sorted(self._ended(tt_s, positions_itrf_m)):
                self._seen[name] += 1
                if self._seen[name] % 2 and not self._script.during(Kind.GAP, end_tt_s, name):
                    rows += self._ranged(dove, sensor, times)
        self._sent_tt_s = now_tt_s
        if not rows:
            return None
        times, stations, names, ranges_m = zip(*rows, strict=True)
        return write_ranges(np.array(times), stations, names, ranges_m)

    def _ended(self, tt_s, positions_itrf_m):
        for sensor, station in enumerate(STATIONS):
            is_up = station.look(positions_itrf_m).elevation_deg > station.elevation_mask_deg
            edges = np.diff(is_up.astype(int), prepend=0)
            rises, sets = np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)
            for rise, down in zip(rises, sets, strict=False):
                if tt_s[down] > self._sent_tt_s + 1 and down - rise >= _FEWEST_RANGES:
                    yield tt_s[down - 1], sensor, tt_s[rise:down]

    def _ranged(self, dove, sensor, tt_s):
        station, sensors = STATIONS[sensor].name, np.full(len(tt_s), sensor)
        seen = simulate_ranges_at(
            dove, STATIONS, sensors, tt_s, self._errors, self._orientation, self._random
        )
        bad_clock = self._script.during(Kind.BAD_CLOCK, tt_s[0], station)
        error_s = round(bad_clock.size, 3) if bad_clock else 0.0
        self.passes[dove.name].append(Pass(tt_s[-1], not bad_clock))
        return [
            (time + error_s, station, dove.name, range_m)
            for time, range_m in zip(seen.tt_s, seen.value_m, strict=True)
        ]
