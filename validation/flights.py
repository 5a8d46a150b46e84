"""Simulated orbits and ranges, all in March 2024, for which the bundled indices are observed."""

from dataclasses import astuple, dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from odcore.astro.constants import DAY_S, WGS84_RADIUS_M, Floats
from odcore.astro.elements import NearbyOrbits, state_from_equinoctial
from odcore.astro.force_model import CONSTANT, ForceModel, Spacecraft, Steps
from odcore.astro.ground_station import GroundStation
from odcore.astro.propagator import Propagator
from odcore.astro.timescales import datetime_from_tt, tt_from_datetime
from odcore.astro.trajectory import Trajectory
from odcore.estimation.fit import Guess
from odcore.estimation.guess import START, assume
from odcore.estimation.simulation import RangeErrors, simulate_ranges
from odcore.estimation.tle_fit import fit_mean_elements
from odcore.estimation.tracking import Tracking
from odcore.formats.bundled import bundled_environment
from odcore.formats.element_set import ElementSet
from odcore.formats.ranges import write_ranges
from odcore.formats.tle import write_tle

NOW = datetime(2024, 3, 5, tzinfo=UTC)
NOW_TT_S = tt_from_datetime(NOW)
NEXT_DAY_TT_S = NOW_TT_S + np.arange(0, DAY_S + 1, 300.0)
STATIONS = [
    GroundStation("NORTH", 52.0, 5.0, 20.0, 650.0),
    GroundStation("WEST", 45.0, -118.0, 600.0, 650.0),
    GroundStation("SOUTH", -43.0, 171.0, 100.0, 650.0),
]
STATIONS_CSV = "name,latitude_deg,longitude_deg,height_m,sigma_m\n" + "".join(
    ",".join(map(str, astuple(station)[:5])) + "\n" for station in STATIONS
)
BIASES_M = (250.0, -150.0, 80.0)
DRAG_M2_KG = 0.025


def orbit(
    perigee_km: float,
    inclination_deg: float = 97.4,
    eccentricity: float = 0.001,
    node_rad: float = 1.0,
    longitude_rad: float = 2.0,
) -> Floats:
    tilt = np.tan(np.radians(inclination_deg) / 2)
    a_m = (WGS84_RADIUS_M + 1e3 * perigee_km) / (1 - eccentricity)
    elements = [
        a_m,
        eccentricity,
        0,
        tilt * np.cos(node_rad),
        tilt * np.sin(node_rad),
        longitude_rad,
    ]
    return state_from_equinoctial(np.array(elements))


@dataclass(frozen=True)
class Flight:
    truth: Trajectory
    tracking: Tracking

    def guess(self, along_track_m: float = 3e3, tt_s: float | None = None) -> Guess:
        tt_s = self.truth.start_tt_s if tt_s is None else tt_s
        offsets_m = np.array([150.0, 800.0, -800.0, 700.0, 500.0, along_track_m])
        state = NearbyOrbits(self.truth.states(tt_s)[0]).state(offsets_m)
        return Guess(assume(tt_s, state, Spacecraft(), START))

    def tle(self, name: str = "DOVE 1", hardware_id: str = "0A01", number: int = 43001) -> str:
        tt_s = self.truth.start_tt_s + np.arange(0, DAY_S / 2, 300.0)
        elements = fit_mean_elements(tt_s, self.truth.states(tt_s), datetime_from_tt(tt_s[0]))
        return write_tle(ElementSet(number, elements, name, hardware_id))

    def ranges_csv(
        self, satellite: str = "0A01", chosen: Any = slice(None), offset_m: Any = 0.0
    ) -> str:
        tracking = self.tracking.where(chosen)
        names = [STATIONS[sensor].name for sensor in tracking.sensor]
        return write_ranges(
            tracking.tt_s, names, [satellite] * len(names), tracking.value_m + offset_m
        )

    def next_day_m(self) -> Floats:
        return self.truth.states(NEXT_DAY_TT_S)[:, :3]


@cache
def flight(
    height_km: float = 550,
    days: float = 2.0,
    seed: int = 0,
    wild_share: float = 0.01,
    attitude: Steps = CONSTANT,
) -> Flight:
    """Simulates ranges up to NOW, and the truth for a day more. Density varies by about 15 %."""
    random, environment = np.random.default_rng(seed), bundled_environment()
    start_tt_s, end_tt_s = NOW_TT_S - days * DAY_S, NOW_TT_S + DAY_S
    edges_tt_s = np.arange(start_tt_s, end_tt_s, 7200.0)
    wander = [random.normal(0, 0.15)]
    for _ in edges_tt_s:
        wander.append(0.8 * wander[-1] + random.normal(0, 0.15 * np.sqrt(1 - 0.8**2)))
    spacecraft = Spacecraft(DRAG_M2_KG, 0.02, Steps(edges_tt_s, np.exp(wander)).times(attitude))
    state = orbit(height_km, node_rad=random.uniform(0, 6), longitude_rad=random.uniform(0, 6))
    truth = Propagator(ForceModel(70, solid_tides=True), environment).propagate(
        start_tt_s, state, spacecraft, start_tt_s, end_tt_s
    )
    tt_s, errors = (
        np.arange(start_tt_s, NOW_TT_S, 4.0),
        RangeErrors(BIASES_M, wild_share=wild_share),
    )
    return Flight(
        truth, simulate_ranges(truth, STATIONS, tt_s, errors, environment.orientation, random)
    )
