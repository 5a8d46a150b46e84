from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import EarthSatellite

from odcore.astro.constants import DAY_S
from odcore.astro.frames import (
    rtn_from_inertial,
    unrotate,
)
from odcore.astro.ground_station import GroundStation
from odcore.formats.text import Document
from odcore.formats.tle import read_tles
from odcore.ground.passes import find_passes, look_at
from odcore.ground.pointing import (
    Uncertainty,
    azimuth_elevation_csv,
    pass_elements,
    pointing_error_deg,
)
from validation.flights import NOW_TT_S, STATIONS, flight
from validation.pointing import (
    ORBITS,
    TIMESCALE,
    pass_tle_errors_deg,
    skyfield_look,
    skyfield_place,
    skyfield_time,
)


@pytest.mark.parametrize(
    "station",
    [
        *STATIONS,
        replace(STATIONS[0], elevation_mask_deg=25),
        GroundStation("POLE", 89.9, 0, 0, 1, 0),
    ],
)
def test_passes_agree_with_skyfield(environment, station):
    tle = flight().tle()
    elements = read_tles(Document("tle", tle)).sets[0].elements
    ours = [
        one
        for one in find_passes(
            elements.states_eme2000,
            station,
            environment.orientation,
            NOW_TT_S,
            NOW_TT_S + 3 * DAY_S,
        )
        if not one.cut_short
    ]
    times, events = EarthSatellite(*tle.splitlines()[1:], ts=TIMESCALE).find_events(
        skyfield_place(station),
        skyfield_time(NOW_TT_S),
        skyfield_time(NOW_TT_S + 3 * DAY_S),
        station.elevation_mask_deg,
    )
    whole = slice(list(events).index(0), len(events) - list(events)[::-1].index(2))
    expected_tt_s = ((times.whole - 2451545.0 + times.tt_fraction) * DAY_S)[whole].reshape(-1, 3)
    assert len(ours) == len(expected_tt_s) > 3
    # Skyfield searches to half a second.
    assert (
        abs(np.array([(p.rise_tt_s, p.peak_tt_s, p.set_tt_s) for p in ours]) - expected_tt_s).max()
        < 0.6
    )
    peaks_deg = skyfield_look(tle, station, [p.peak_tt_s for p in ours]).elevation_deg
    assert [p.peak_elevation_deg for p in ours] == pytest.approx(peaks_deg, abs=0.005)


def test_a_pass_of_a_few_seconds_is_found_and_a_cut_one_is_marked(environment):
    states, span = flight().truth.states, (NOW_TT_S, NOW_TT_S + DAY_S)
    best = max(
        find_passes(states, STATIONS[0], environment.orientation, *span),
        key=lambda p: p.peak_elevation_deg,
    )
    station = replace(STATIONS[0], elevation_mask_deg=best.peak_elevation_deg - 0.01)
    [grazing] = find_passes(states, station, environment.orientation, *span)
    assert 0 < grazing.set_tt_s - grazing.rise_tt_s < 6
    assert azimuth_elevation_csv(grazing, states, environment.orientation).count("\n") > 1
    assert pass_elements(grazing, states).inclination_deg == pytest.approx(97.4, abs=0.2)
    [cut] = find_passes(
        states, STATIONS[0], environment.orientation, best.peak_tt_s + 10, best.set_tt_s + 100
    )
    assert (cut.cut_short, cut.rise_tt_s, cut.set_tt_s) == (
        True,
        best.peak_tt_s + 10,
        pytest.approx(best.set_tt_s, abs=0.01),
    )


@pytest.mark.parametrize("name", ORBITS)
def test_a_pass_tle_read_by_skyfield_points_within_0_02_degrees(environment, name):
    errors_deg = pass_tle_errors_deg(ORBITS[name], environment)
    assert len(errors_deg) > 8
    assert max(errors_deg) < 0.02


def test_the_pointing_error_is_two_sigmas_of_a_monte_carlo(environment):
    states, station, orientation = flight().truth.states, STATIONS[0], environment.orientation
    one = max(
        find_passes(states, station, orientation, NOW_TT_S, NOW_TT_S + DAY_S),
        key=lambda p: p.peak_elevation_deg,
    )
    sigmas_m, tt_s = np.array([50.0, 900.0, 100.0]), np.full(4000, one.peak_tt_s)
    shifts_m = unrotate(
        rtn_from_inertial(states(tt_s)), np.random.default_rng(0).normal(0, sigmas_m, (4000, 3))
    )
    true, shifted = (
        look_at(o, station, orientation, tt_s).directions
        for o in (states, lambda t: states(t)[:, :3] + shifts_m)
    )
    expected_deg = 2 * np.degrees(np.sqrt(np.mean(np.sum((true - shifted) ** 2, axis=1))))
    uncertainty = Uncertainty(tt_s[:1], np.diag(sigmas_m**2)[None])
    assert pointing_error_deg(one, states, uncertainty, orientation) == pytest.approx(
        expected_deg, rel=0.04
    )
