"""Simulated measurements along a known trajectory, for the demo, tests and benchmarks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats, Ints
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.ground_station import GroundStation
from odcore.astro.trajectory import Trajectory
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking

_WILD_SPREAD_M = 300e3


@dataclass(frozen=True)
class RangeErrors:
    """The errors that are simulated in addition to each station's own noise."""

    station_bias_m: Sequence[float]
    pass_bias_sigma_m: float = 50.0
    wild_share: float = 0.01


def simulate_ranges(
    trajectory: Trajectory,
    stations: Sequence[GroundStation],
    tt_s: Floats,
    errors: RangeErrors,
    orientation: EarthOrientation,
    random: np.random.Generator,
) -> Tracking:
    """Simulate a range at each time from each station that sees the satellite above its mask."""
    positions_itrf_m = rotate(itrf_from_eme2000(orientation, tt_s), trajectory.states(tt_s)[:, :3])
    in_view = [
        one.look(positions_itrf_m).elevation_deg > one.elevation_mask_deg for one in stations
    ]
    sensor, row = np.nonzero(in_view)
    return simulate_ranges_at(trajectory, stations, sensor, tt_s[row], errors, orientation, random)


def simulate_ranges_at(
    trajectory: Trajectory,
    stations: Sequence[GroundStation],
    sensor: Ints,
    tt_s: Floats,
    errors: RangeErrors,
    orientation: EarthOrientation,
    random: np.random.Generator,
) -> Tracking:
    """`sensor` says which station takes the range at each time."""
    tracking = Tracking.of([Ranging(one) for one in stations], sensor, tt_s, np.zeros(len(tt_s)))
    range_m = tracking.value_m
    range_m += tracking.measure_with(orientation)(trajectory.states(tracking.tt_s)).values_m
    range_m += np.array(errors.station_bias_m)[sensor]
    range_m += random.normal(0, tracking.sigma_m)
    for one in tracking.passes:
        range_m[one.rows] += random.normal(0, errors.pass_bias_sigma_m)
    wild = random.random(len(range_m)) < errors.wild_share
    range_m[wild] = abs(range_m[wild] + random.uniform(-1, 1, wild.sum()) * _WILD_SPREAD_M)
    return tracking


def simulate_fixes(
    trajectory: Trajectory,
    tt_s: Floats,
    sigma_m: float,
    orientation: EarthOrientation,
    random: np.random.Generator,
) -> Floats:
    """Returns Earth-fixed GPS positions (n, 3)."""
    positions_itrf_m = rotate(itrf_from_eme2000(orientation, tt_s), trajectory.states(tt_s)[:, :3])
    return positions_itrf_m + random.normal(0, sigma_m, positions_itrf_m.shape)
