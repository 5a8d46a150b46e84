"""The ranging scheduler against always taking the highest satellite, in simulation.

105 satellites in one plane at 550 km are ranged by three stations for a day and a half. Both
policies lose the same share of ranges to distance and slewing. Each satellite is then fitted, and
its next six hours are compared with the truth.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from odcore.astro.constants import DAY_S, HOUR_S, WGS84_RADIUS_M
from odcore.astro.elements import NearbyOrbits, state_from_equinoctial
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.ground_station import GroundStation
from odcore.astro.propagator import Propagator
from odcore.astro.trajectory import Trajectory
from odcore.estimation.batch import FitError
from odcore.estimation.fit import Guess, fit_orbit
from odcore.estimation.guess import START, DragPrior, assume
from odcore.estimation.prediction import predict
from odcore.estimation.simulation import RangeErrors, simulate_ranges_at
from odcore.formats.bundled import bundled_environment
from odcore.formats.times import parse_time
from odcore.ground import scheduler
from odcore.ground.passes import find_passes, look_at
from odcore.ground.scheduler import SLOT_S, Booking, Track
from validation.cases import rms_m

STATIONS = (
    GroundStation("BREWSTER", 48.14, -119.7, 380.0, 650.0),
    GroundStation("CHILBOLTON", 51.14, -1.44, 85.0, 650.0),
    GroundStation("AWARUA", -46.53, 168.38, 15.0, 650.0),
)
_COUNT = 105
_START_TT_S = parse_time("2024-02-01T00:00:00")
_END_TT_S = _START_TT_S + 1.5 * DAY_S
_JUDGED_TT_S = _END_TT_S + np.arange(0, 6 * HOUR_S, 300.0)
# The truth and the fit share this model, so that only the ranges decide the error.
_MODEL = ForceModel(gravity_degree=36)
_DRAG_M2_KG = 0.016
_RANGE_EVERY_S = 0.75
_ERRORS = RangeErrors(station_bias_m=(150.0, -200.0, 90.0))


def scheduled(tracks: Sequence[Track]) -> list[Booking]:
    return scheduler.schedule(STATIONS, tracks, {}, [], _START_TT_S)


def highest(tracks: Sequence[Track]) -> list[Booking]:
    bookings = []
    for station in STATIONS:
        best: dict[int, tuple[float, Track, int]] = {}
        for track in (one for one in tracks if one.station == station.name):
            for i, elevation_deg in enumerate(track.look.elevation_deg[:-1]):
                if elevation_deg > best.get(track.first_slot + i, (-90,))[0]:
                    best[track.first_slot + i] = elevation_deg, track, i
        pointing_deg, free_tt_s = np.zeros(2), -np.inf
        for slot, (_, track, i) in sorted(best.items()):
            angles_deg = np.column_stack([track.look.azimuth_deg, track.look.elevation_deg])
            now_tt_s = float(scheduler.slot_start(slot))
            ready_tt_s = max(
                free_tt_s + scheduler.slew_s(station, pointing_deg, angles_deg[i]), now_tt_s
            )
            bookings.append(Booking(station.name, track.satellite, ready_tt_s, now_tt_s + SLOT_S))
            pointing_deg, free_tt_s = angles_deg[i + 1], now_tt_s + SLOT_S
    return bookings


def fly_flock(spread_deg: float) -> tuple[dict[str, Trajectory], list[Track]]:
    environment, random = bundled_environment(), np.random.default_rng(0)
    tilt, truths, tracks = np.tan(np.radians(97.6) / 2), {}, []
    for place in range(_COUNT):
        # Satellites of one flock share a mean height. Sharing an osculating one would part them.
        phase = np.radians(spread_deg) * place / _COUNT
        a_m = WGS84_RADIUS_M + 550e3 + 9.35e3 * np.cos(2 * phase)
        state = state_from_equinoctial(np.array([a_m, 0, 1e-3, tilt, 0, phase]))
        spacecraft = Spacecraft(_DRAG_M2_KG * random.lognormal(0, 0.1), 0.01)
        truth = truths[str(place)] = Propagator(_MODEL, environment).propagate(
            _START_TT_S, state, spacecraft, _START_TT_S, _JUDGED_TT_S[-1]
        )
        for station in STATIONS:
            for one in find_passes(
                truth.states, station, environment.orientation, _START_TT_S, _END_TT_S
            ):
                if len(edges := scheduler.slot_edges_of(one)):
                    look = look_at(
                        truth.states, station, environment.orientation, scheduler.slot_start(edges)
                    )
                    tracks.append(Track(str(place), station.name, int(edges[0]), look))
    return truths, tracks


def errors_m(truths: dict[str, Trajectory], bookings: list[Booking]) -> list[float]:
    """Returns each satellite's RMS error. A satellite whose fit fails keeps its starting orbit."""
    environment, own = bundled_environment(), defaultdict(list)
    for booking in bookings:
        own[booking.satellite].append(booking)
    errors = []
    for name, truth in truths.items():
        random = np.random.default_rng(int(name))
        offsets_m = random.normal(0, [50, 500, 500, 500, 500, 2000])
        state = NearbyOrbits(truth.states(_START_TT_S)[0]).state(offsets_m)
        estimate = assume(_START_TT_S, state, Spacecraft(_DRAG_M2_KG, 0.01), START, _MODEL)
        sensors: list[int] = []
        times: list[float] = []
        for place, station in enumerate(STATIONS):
            slots = [
                np.arange(b.start_tt_s, b.end_tt_s, _RANGE_EVERY_S)
                for b in own[name]
                if b.station == station.name
            ]
            if len(tt_s := np.concatenate([[], *slots])):
                share = scheduler.link_share(
                    look_at(truth.states, station, environment.orientation, tt_s)
                )
                times += tt_s[random.random(len(tt_s)) < share].tolist()
                sensors += [place] * (len(times) - len(sensors))
        if times:
            tracking = simulate_ranges_at(
                truth,
                STATIONS,
                np.array(sensors),
                np.array(times),
                _ERRORS,
                environment.orientation,
                random,
            )
            with suppress(FitError):
                guess = Guess(estimate, drag_prior=DragPrior.from_shape(_DRAG_M2_KG))
                estimate = fit_orbit(tracking, guess, environment).estimate
        predicted = predict(estimate, environment, _JUDGED_TT_S).states_eme2000
        errors.append(rms_m((predicted - truth.states(_JUDGED_TT_S))[:, :3]))
    return errors
