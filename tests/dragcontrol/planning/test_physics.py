from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from conjunctions.analysis.estimated_covariance import covariance_rtn
from conjunctions.analysis.risk import Encounter, assess
from dragcontrol.planning.authority import (
    Acceleration,
    daily_indices,
    extra_drag_m2_kg,
    forecast,
    steady_authority_km_day2,
)
from dragcontrol.planning.avoidance import avoid, displaced
from dragcontrol.planning.closed_loop import Errors
from dragcontrol.planning.line_scanner import coverage, satellites_needed
from dragcontrol.planning.mean_motion import mean_motion_of
from dragcontrol.planning.ring import NoPlanError
from dragcontrol.planning.station_keeping import Method, next_schedule
from odcore.astro.attitude import Mode, Shape, Window
from odcore.astro.constants import DAY_S, WGS84_RADIUS_M
from odcore.astro.daily import Quality
from odcore.astro.decay import MeanOrbit, issued_indices
from odcore.astro.force_model import ForceModel, Spacecraft
from odcore.astro.mean_elements import MeanElements
from odcore.astro.propagator import Propagator
from odcore.astro.space_weather import AP_DAILY, F107, SpaceWeather
from validation.flights import NOW, NOW_TT_S, orbit
from validation.phasing import Case

AIR = Acceleration.constant(0.1, 10)


def circle(height_km):
    return MeanOrbit(8000, WGS84_RADIUS_M + 1e3 * height_km, 0, np.radians(97.4), 1, 0)


@pytest.mark.parametrize(
    ("height_km", "flux_sfu", "km_day2"),
    [(600, 70, 0.95), (400, 70, 42), (600, 200, 23), (400, 200, 375)],
)
def test_the_authority_of_the_design_notes(height_km, flux_sfu, km_day2):
    found = steady_authority_km_day2(1e3 * height_km, flux_sfu, 8, Shape(free_share=1))
    assert found == pytest.approx(km_day2, rel=0.25)


def test_authority_grows_as_the_flock_sinks(environment):
    light, heavy = (
        forecast(circle(420), daily_indices(environment.weather), drag, 100) for drag in (0, 0.08)
    )
    assert heavy.values_deg_day2[-1] > 1.5 * light.values_deg_day2[-1]


def test_observed_flux_tempers_the_forecast_flux_and_nothing_else():
    days, values = np.arange(400), np.full((400, 11), 10.0)
    # The flux was 150 sfu and rose to 200 on the last observed day, but the forecast is 100.
    values[:, F107] = np.select([days < 99, days == 99], [150, 200], 100)
    values[102, AP_DAILY] = 200
    weather = SpaceWeather(days, values, np.where(days < 100, Quality.OBSERVED, Quality.FORECAST))
    # A day's indices hold the flux of the day before.
    planned, issued = (one(weather)(days[1:]) for one in (daily_indices, issued_indices))
    assert (planned.f107_sfu[:100] == issued.f107_sfu[:100]).all()
    assert (planned.ap == issued.ap).all()
    assert 175 < planned.f107_sfu[100] < 200
    assert 125 < planned.f107_sfu[120] < 150
    assert planned.f107_sfu[-1] == pytest.approx(100, abs=0.1)


def test_a_window_moves_the_satellite_as_the_propagator_says(environment):
    shape, model, end_tt_s = Shape(), ForceModel(20), NOW_TT_S + 4 * DAY_S
    scale = shape.drag_scale([Window(NOW_TT_S + DAY_S, NOW_TT_S + 2.5 * DAY_S, Mode.HIGH_DRAG)])
    low, high = (
        Propagator(model, environment)
        .propagate(NOW_TT_S, orbit(500), craft, NOW_TT_S, end_tt_s)
        .states(end_tt_s)[0]
        for craft in (Spacecraft(shape.drag_m2_kg), Spacecraft(shape.drag_m2_kg, 0, scale))
    )
    start = mean_motion_of(NOW_TT_S, orbit(500), model, environment)
    air = forecast(start.orbit, daily_indices(environment.weather), shape.drag_m2_kg, 5)
    effect = air.scaled(extra_drag_m2_kg(shape)).effect(1, 2.5, 4)
    before, after = (mean_motion_of(end_tt_s, state, model, environment) for state in (low, high))
    found = after.angle_deg - before.angle_deg, after.rate_deg_day - before.rate_deg_day
    assert found == pytest.approx(effect, rel=0.06)

    theirs = np.append(high[:3], np.cross(high[3:], high[:3]) / np.linalg.norm(high[:3]))
    moved = displaced(
        Encounter(end_tt_s, np.array([low, theirs]), np.tile(np.eye(6), (2, 1, 1)), 1), *found
    )
    assert assess([moved])[0].miss_m < 0.01 * np.linalg.norm((high - low)[:3])


def test_mean_motion_is_sgp4s_wherever_in_the_orbit_it_is_taken(environment):
    elements = MeanElements(NOW, 15.2, 0.002, 97.4, 40.0, 30.0, 0.0, 0.0)
    sgp4 = elements.satrec()
    rate_deg_day = np.degrees(sgp4.mdot + sgp4.argpdot) * 1440
    for day in np.linspace(0, 0.06, 5):
        [state] = elements.states_eme2000(np.array([NOW_TT_S + day * DAY_S]))
        found = mean_motion_of(NOW_TT_S + day * DAY_S, state, ForceModel(2), environment)
        # The osculating rate swings by 11 degrees a day. The nodes differ by 24 years' precession.
        assert found.rate_deg_day == pytest.approx(rate_deg_day, abs=0.25)
        assert found.angle_deg == pytest.approx((30 + rate_deg_day * day) % 360, abs=0.15)


def test_the_line_scanner_needs_the_papers_105():
    assert satellites_needed(circle(475), 25) == 105
    even_deg = np.arange(105)[:, None] * 360 / 105
    whole, holed = (coverage(angles, circle(475), 25) for angles in (even_deg, even_deg[1:]))
    assert (whole.daily_share, whole.largest_gap_km) == (1, 0)
    assert holed.daily_share == pytest.approx(104 / 105, abs=1e-4)
    assert holed.largest_gap_km == pytest.approx(25, abs=0.2)


def crossing():
    states = np.array([[6.9e6, 0, 0, 0, 7600, 0], [6.9e6 + 5, 0, 0, 0, 0, 7600.0]])
    covariances = [covariance_rtn(state, np.array([20.0, 200.0, 20.0])) for state in states]
    return Encounter(NOW_TT_S, states, np.array(covariances), 3.0)


def test_avoidance_is_the_cheapest_window_that_meets_the_target():
    usable = AIR.without([(0, 0.3)])
    found = avoid(crossing(), usable, 2.0, 3e-6, 0.001)
    [(start, end)] = found.spans

    def pc(start, end):
        return assess([displaced(crossing(), *usable.effect(start, end, 2.0))])[0].pc

    assert found.pc < 3e-6 < assess([crossing()])[0].pc
    assert all(pc(later, later + 0.97 * (end - start)) > 3e-6 for later in np.linspace(0.3, 1.9, 9))
    assert pc(found.last_start_day, 2) < 3e-6 < pc(found.last_start_day + 0.01, 2)


def test_the_manoeuvres_own_uncertainty_asks_for_more(monkeypatch):
    with_error = avoid(crossing(), AIR, 2.0, 3e-6, 0.001)
    monkeypatch.setattr("conjunctions.analysis.displacement.MANOEUVRE_ERROR", 0)
    assert avoid(crossing(), AIR, 2.0, 3e-6, 0.001).shift_m < 0.9 * with_error.shift_m


@pytest.mark.parametrize("lead_days", [1.9, 2.5])
def test_avoidance_says_when_it_is_too_late(lead_days):
    with pytest.raises(NoPlanError, match="cannot avoid the conjunction in time"):
        avoid(crossing(), AIR.without([(0, lead_days)]), 2.0, 3e-6, 0.001)


def test_a_small_flock_settles_and_holds_in_closed_loop():
    case = Case("", 3, 480, datetime(2022, 1, 1, tzinfo=UTC), 150, (0, 20, 50))
    case = replace(case, errors=Errors(missed_days=range(8, 11)))
    flown = case.fly(Method.OPTIMAL, hold_days=15)
    day = flown.settled_day(0.1)
    assert day > 0.9 * case.ideal_days()
    assert np.sqrt(np.mean(flown.rms_errors_deg[day:] ** 2)) < 0.1


def test_the_planner_does_not_foresee_a_storm_that_was_not_forecast(data, monkeypatch):
    seen = []

    def watched(ring, *others):
        seen.append(ring.air.values_deg_day2)
        return next_schedule(ring, *others)

    monkeypatch.setattr("dragcontrol.planning.closed_loop.next_schedule", watched)
    case = Case("", 2, 475, datetime(2024, 5, 8, tzinfo=UTC), 5, (0, 20))
    flown = [replace(case, as_issued=one).fly(Method.OPTIMAL) for one in (False, True)]
    # Ap was 271 on 11 May, the fourth day. Both flocks fall through that storm.
    foreseen, issued = (air[3] / air[0] for air in seen)
    assert issued < 1.2 < 1.8 < foreseen
    for one in flown:
        falls_m = -np.diff(one.altitudes_m)
        assert falls_m[3] > 1.8 * falls_m[0]
