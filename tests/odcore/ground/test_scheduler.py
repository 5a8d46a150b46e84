from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

from odcore.astro.ground_station import Look
from odcore.ground.scheduler import PastRanging, Track, schedule, slot_at
from validation import scheduling
from validation.flights import NOW_TT_S, STATIONS


def track(
    satellite, slots=1, azimuth_deg=0.0, elevation_deg=40.0, range_m=900e3, station="NORTH", later=0
):
    look = Look(
        *(np.full(slots + 1, float(value)) for value in (azimuth_deg, elevation_deg, range_m))
    )
    return Track(satellite, station, slot_at(NOW_TT_S + 1) + later, look)


def booked(tracks, priorities=None, past=()):
    return [
        one.satellite for one in schedule(STATIONS, tracks, priorities or {}, past, NOW_TT_S + 1)
    ]


@pytest.mark.parametrize(
    ("worse", "priorities", "past"),
    [
        pytest.param({"range_m": 2400e3}, {}, [], id="range"),
        pytest.param({"elevation_deg": 6}, {}, [], id="elevation"),
        pytest.param({}, {"B": 2}, [], id="priority"),
        pytest.param({}, {}, [PastRanging("A", "WEST", NOW_TT_S - 3600)], id="recent data"),
        pytest.param(
            {},
            {},
            [PastRanging("A", "NORTH", NOW_TT_S - 3600), PastRanging("B", "WEST", NOW_TT_S - 3600)],
            id="spread over stations",
        ),
    ],
)
def test_each_factor_decides_between_equals(worse, priorities, past):
    assert booked([track("A", **worse), track("B")], priorities, past) == ["B"]


def test_the_antenna_prefers_a_short_slew_and_ranging_waits_for_it():
    tracks = [
        track("A", azimuth_deg=350),
        track("FAR", azimuth_deg=100, later=1),
        track("NEAR", azimuth_deg=20, later=1),
    ]
    first, second = schedule(STATIONS, tracks, {}, [], NOW_TT_S + 1)
    assert (second.satellite, second.start_tt_s - first.end_tt_s) == ("NEAR", pytest.approx(30 / 5))


def test_priority_buys_more_slots_and_zero_buys_none():
    bookings = schedule(
        STATIONS, [track(name, 40) for name in "ABC"], {"A": 4, "C": 0}, [], NOW_TT_S + 1
    )
    seconds = Counter()
    for one in bookings:
        seconds[one.satellite] += one.end_tt_s - one.start_tt_s
    assert seconds["A"] > 1.5 * seconds["B"] > 0 == seconds["C"]
    assert seconds.total() == pytest.approx(40 * 30)


def test_two_stations_never_call_one_satellite_at_once():
    assert booked([track("A"), track("A", station="WEST")]) == ["A"]


@pytest.mark.slow
def test_with_105_satellites_the_worst_error_is_lower_than_by_taking_the_highest():
    truths, tracks = scheduling.fly_flock(360.0)
    ours = scheduling.scheduled(tracks)
    assert all(
        a.end_tt_s <= b.start_tt_s + 1e-6 for a, b in pairwise(ours) if a.station == b.station
    )
    assert max(scheduling.errors_m(truths, ours)) < max(
        scheduling.errors_m(truths, scheduling.highest(tracks))
    )
