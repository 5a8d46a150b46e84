"""Simulated ranges along a known trajectory, for the demo, tests and benchmarks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odcore.astro.constants import Floats
from odcore.astro.earth_orientation import EarthOrientation
from odcore.astro.frames import itrf_from_eme2000, rotate
from odcore.astro.ground_station import GroundStation
from odcore.astro.trajectory import Trajectory
from odcore.estimation.ranging import Ranging
from odcore.estimation.tracking import Tracking

_MASK_DEG = 5.0
_WILD_SPREAD_M = 300e3


@dataclass(frozen=True)
class RangeErrors:
    """Besides each station's own noise."""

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
    """A range at each of these times from each station that sees the satellite above 5 degrees."""
    positions_itrf_m = rotate(itrf_from_eme2000(orientation, tt_s), trajectory.states(tt_s)[:, :3])
    in_view = [station.elevation_deg(positions_itrf_m) > _MASK_DEG for station in stations]
    sensor, row = np.nonzero(in_view)
    tracking = Tracking([Ranging(one) for one in stations], sensor, tt_s[row], np.zeros(len(row)))
    range_m = tracking.value_m
    range_m += tracking.measure_with(orientation)(trajectory.states(tracking.tt_s))[0]
    range_m += np.array(errors.station_bias_m)[sensor]
    range_m += random.normal(0, np.array([one.sigma_m for one in stations])[sensor])
    for one in tracking.passes:
        range_m[one.rows] += random.normal(0, errors.pass_bias_sigma_m)
    wild = random.random(len(range_m)) < errors.wild_share
    range_m[wild] = abs(range_m[wild] + random.uniform(-1, 1, wild.sum()) * _WILD_SPREAD_M)
    return tracking
