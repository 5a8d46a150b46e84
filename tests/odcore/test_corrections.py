"""Wrong measurements that were fitted and published, and are then corrected."""

from datetime import timedelta

import numpy as np
import pytest

from dovecote.models import Job
from odcore.astro.constants import DAY_S
from odcore.astro.timescales import tt_from_datetime
from odcore.estimation.simulation import simulate_fixes
from odcore.formats.gps import write_fixes
from odcore.formats.text import InputError
from odcore.models import (
    AttitudeWindow,
    GpsFix,
    Range,
    ReferencePoint,
    Satellite,
    Solution,
    Station,
)
from odcore.quality.calibration import update_truth
from tests.support.fleet import cycle_at, load, load_one_satellite, states_text
from validation.flights import NOW, NOW_TT_S, STATIONS_CSV, flight

pytestmark = pytest.mark.django_db(transaction=True)

WINDOWS = "satellite,start,end,mode\n"


def fixes_csv(environment, late_s=0.0, flown_late_s=0.0):
    tt_s, random = NOW_TT_S - np.arange(600.0, DAY_S, 300.0), np.random.default_rng(0)
    positions_m = simulate_fixes(
        flight().truth, tt_s + flown_late_s, 10, environment.orientation, random
    )
    return write_fixes(tt_s + late_s, "0A01", positions_m, 10)


def error_m(job):
    return np.linalg.norm(
        job.ephemeris.first_state_eme2000[:3] - flight().truth.states(NOW_TT_S)[0, :3]
    )


def reference_errors_m():
    return [
        np.linalg.norm(
            one.position_eme2000_m - flight().truth.states(tt_from_datetime(one.time))[0, :3]
        )
        for one in ReferencePoint.objects.all()
    ]


def test_fixes_stamped_in_gps_time_are_replaced_along_with_all_that_came_of_them(environment):
    load("hardware_id\n0A01\n", fixes_csv(environment, late_s=18))
    assert error_m(cycle_at().jobs.get()) > 100e3

    assert "fits withdrawn: 1" in load(fixes_csv(environment), replace=True)[0].notes[0]
    assert error_m(cycle_at().jobs.get()) < 50
    assert max(reference_errors_m()) < 50

    assert load(fixes_csv(environment), replace=True)[0].notes == []
    assert cycle_at().jobs.get().fit == Job.Fit.NOT_NEEDED


def test_later_solutions_follow_a_corrected_station():
    load_one_satellite()
    # Every station gets too small a sigma and a wrong position.
    for station in Station.objects.all():
        station.longitude_deg, station.sigma_m = station.longitude_deg + 0.03, 600
        station.save()
    cycle_at()
    assert np.median(reference_errors_m()) > 1500
    load(STATIONS_CSV)
    cycle_at()
    assert np.median(reference_errors_m()) < 300


def test_a_fit_whose_measurements_are_all_excluded_gives_way_to_the_tle():
    load_one_satellite()
    cycle_at()
    for station in Station.objects.all():
        Satellite.objects.get().excluded_passes.create(
            station=station, start=NOW - timedelta(days=9), end=NOW, excluded_by="test"
        )
    assert cycle_at().jobs.get().ephemeris.solution.source == Solution.Source.TLE


def test_ranges_do_not_follow_a_catalog_number_to_another_satellite(clock):
    def ranges(satellite, time="2024-03-04T00:00Z"):
        return f"time,station,satellite,range_m\n{time},NORTH,{satellite},1e6\n"

    load(STATIONS_CSV, "hardware_id,norad_id\nA1,1\nA2,2\n", ranges(1))
    load("hardware_id,norad_id\nA1,2\nA2,1\n")
    with pytest.raises(InputError, match="line 2: 1 was the number of A1 until"):
        load(ranges(1))
    load(ranges("A1"), ranges(1, "2024-03-05T01:00Z"))
    stored = Range.objects.order_by("time").values_list("satellite__hardware_id", flat=True)
    assert list(stored) == ["A1", "A2"]


def test_a_revised_window_replaces_those_that_it_overlaps():
    old = "A1,2024-03-01T00:00,2024-03-02T00:00,high_drag\n"
    load("hardware_id\nA1\n", WINDOWS + old + old.replace("-03-", "-04-"))
    revised = WINDOWS + old.replace("02T00", "01T12")
    with pytest.raises(InputError, match="already has"):
        load(revised)
    load(revised, replace=True)
    ends = AttitudeWindow.objects.order_by("end").values_list("end__month", "end__hour")
    assert list(ends) == [(3, 12), (4, 0)]
    with pytest.raises(InputError, match="after the start"):
        load(WINDOWS + "A1,2024-05-01T00:00,2024-05-01T00:00:00.0000001,high_drag\n")


def test_gps_truth_follows_fixes_that_are_replaced_at_the_same_times(environment):
    load("hardware_id\n0A01\n", fixes_csv(environment, flown_late_s=1))
    satellite = Satellite.objects.get()
    update_truth(satellite, NOW)
    assert min(reference_errors_m()) > 5e3
    load(fixes_csv(environment), replace=True)
    update_truth(satellite, NOW)
    assert max(errors_m := reference_errors_m()) < 50
    # A replay has fewer of the same fixes, and leaves the better truth as it is.
    update_truth(satellite, NOW - timedelta(hours=12))
    assert list(reference_errors_m()) == list(errors_m)


def test_fixes_that_name_one_satellite_cannot_be_given_to_another(environment):
    load("hardware_id\n0A01\n0A02\n")
    with pytest.raises(InputError, match="has fixes of 0A01, and not of 0A02"):
        load(fixes_csv(environment), satellite="0A02")
    load(fixes_csv(environment).replace("0A01", "L47"), satellite="0A02")
    assert {str(one.satellite) for one in GpsFix.objects.all()} == {"0A02"}


def test_a_withdrawn_state_starts_no_fit():
    tt_s = NOW_TT_S - DAY_S
    load(STATIONS_CSV, states_text(tt_s=tt_s, state=flight().truth.states(tt_s)[0]))
    load(flight().ranges_csv())
    Solution.objects.update(withdrawn="Wrong")
    assert "no orbit to start from" in cycle_at().jobs.get().fit_problem
