"""When a station sees a satellite."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.ground_station import GroundStation, Look
from odcore.astro.timescales import steps_over

# An orbit maps times (n,) to EME2000 states (n, 6).
Orbit = Callable[[Floats], Floats]

# Elevation has one peak an orbit, so every peak shows on this grid, even if its pass does not.
_SEARCH_STEP_S = 60.0
_REFINEMENTS = 18


@dataclass(frozen=True)
class StationPass:
    station: GroundStation
    rise_tt_s: float
    peak_tt_s: float
    set_tt_s: float
    peak_elevation_deg: float
    # The pass was in progress at the start of the search, or still is at its end.
    cut_short: bool

    def times(self, step_s: float) -> Floats:
        return steps_over(self.rise_tt_s, self.set_tt_s - self.rise_tt_s, step_s)


def look_at(
    orbit: Orbit, station: GroundStation, orientation: EarthOrientation, tt_s: Floats
) -> Look:
    return station.look(rotate(itrf_from_eme2000(orientation, tt_s), orbit(tt_s)[:, :3]))


def find_passes(
    orbit: Orbit,
    station: GroundStation,
    orientation: EarthOrientation,
    start_tt_s: float,
    end_tt_s: float,
) -> list[StationPass]:
    def above_deg(tt_s: Floats) -> Floats:
        return look_at(orbit, station, orientation, tt_s).elevation_deg - station.elevation_mask_deg

    grid_tt_s = steps_over(start_tt_s, end_tt_s - start_tt_s, _SEARCH_STEP_S)
    tt_s = np.union1d(grid_tt_s, _peaks(above_deg, grid_tt_s))
    heights_deg = above_deg(tt_s)
    edges = np.flatnonzero(np.diff(np.concatenate([[False], heights_deg > 0, [False]])))
    if not len(edges):
        return []
    firsts, lasts = edges[::2], edges[1::2] - 1
    inside = tt_s[np.concatenate([firsts, lasts])]
    outside = tt_s[np.clip(np.concatenate([firsts - 1, lasts + 1]), 0, len(tt_s) - 1)]
    for _ in range(_REFINEMENTS):
        middle = (inside + outside) / 2
        visible = above_deg(middle) > 0
        inside, outside = np.where(visible, middle, inside), np.where(visible, outside, middle)

    passes = []
    for first, last, rise_tt_s, set_tt_s in zip(firsts, lasts, *np.split(inside, 2), strict=True):
        peak = first + np.argmax(heights_deg[first : last + 1])
        times = float(rise_tt_s), float(tt_s[peak]), float(set_tt_s)
        elevation_deg = float(heights_deg[peak] + station.elevation_mask_deg)
        passes.append(
            StationPass(station, *times, elevation_deg, bool(first == 0 or last == len(tt_s) - 1))
        )
    return passes


def _peaks(function: Callable[[Floats], Floats], grid: Floats) -> Floats:
    values = np.concatenate([[-np.inf], function(grid), [-np.inf]])
    highest = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] > values[2:]))
    low, high = grid[np.maximum(highest - 1, 0)], grid[np.minimum(highest + 1, len(grid) - 1)]
    for _ in range(_REFINEMENTS):
        middle, nudge = (low + high) / 2, (high - low) / 100
        before, after = np.split(function(np.concatenate([middle - nudge, middle + nudge])), 2)
        low, high = (
            np.where(after > before, middle - nudge, low),
            np.where(after > before, high, middle + nudge),
        )
    return (low + high) / 2
