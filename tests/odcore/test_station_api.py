from datetime import timedelta

import numpy as np
import pytest
from sgp4.api import Satrec

from odcore.astro.ground_station import Look
from odcore.formats.times import parse_time
from odcore.ground.passes import look_at
from odcore.ground.pointing import largest_angle_deg
from odcore.models import ApiToken, GpsFix, PredictedPass, Station
from tests.support.fleet import cycle_at, load, load_one_satellite
from tests.support.readers import sgp4_positions_m
from validation.flights import NOW, STATIONS, flight

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("clock")]

NORTH = "/api/v1/stations/north/"


@pytest.fixture
def north(client):
    load_one_satellite()
    cycle_at(all_chores=True)
    client.defaults["HTTP_AUTHORIZATION"] = "Token " + ApiToken.issue(
        "north", Station.objects.get(name="NORTH")
    )
    return client


def test_a_station_is_scheduled_only_while_it_sees_the_satellite(north, environment):
    bookings = north.get(NORTH + "schedule/").json()["results"]
    assert len(bookings) >= 3
    for booking in bookings:
        tt_s = np.array([parse_time(booking[key]) for key in ("start", "end")])
        assert (
            look_at(
                flight().truth.states, STATIONS[0], environment.orientation, tt_s
            ).elevation_deg.min()
            > 4.9
        )
    assert (
        north.get(NORTH + "schedule/", {"from": bookings[0]["end"]}).json()["results"]
        == bookings[1:]
    )


def test_a_passs_files_point_at_the_true_satellite_within_the_stated_error(north, environment):
    for row in north.get(NORTH + "passes/").json()["results"][:3]:
        _, *lines = north.get(row["files"]["csv"]).text.split()
        labels, values = (
            [line.split(",")[0] for line in lines],
            np.loadtxt(lines, delimiter=",", usecols=(1, 2, 3)),
        )
        tt_s = np.array([parse_time(label) for label in labels])
        true = look_at(flight().truth.states, STATIONS[0], environment.orientation, tt_s)
        assert np.diff(tt_s) == pytest.approx(1)
        assert largest_angle_deg(Look(*values.T), true) < 1.5 * row["pointing_error_deg"] < 0.3
        satrec = Satrec.twoline2rv(*north.get(row["files"]["tle"]).text.splitlines()[1:])
        by_tle = look_at(
            lambda _, s=satrec, at=labels: sgp4_positions_m(s, at),
            STATIONS[0],
            environment.orientation,
            tt_s,
        )
        assert largest_angle_deg(Look(*values.T), by_tle) < 0.02


def test_an_old_orbit_brings_a_pointing_warning(north, admin_client, clock):
    assert not any(
        row["pointing_warning"] for row in north.get(NORTH + "passes/").json()["results"]
    )
    clock(NOW + timedelta(days=4))
    cycle_at(NOW + timedelta(days=4), all_chores=True)
    assert any(row["pointing_warning"] for row in north.get(NORTH + "passes/").json()["results"])
    assert (
        "Over limit"
        in admin_client.get(f"/staff/stations/{Station.objects.get(name='NORTH').pk}/").text
    )


def test_a_replay_leaves_the_stations_work_alone(north):
    before = (
        north.get(NORTH + "schedule/").json(),
        list(PredictedPass.objects.values_list("pk", "rise")),
    )
    cycle_at(NOW, NOW - timedelta(hours=20), all_chores=True)
    assert (
        north.get(NORTH + "schedule/").json(),
        list(PredictedPass.objects.values_list("pk", "rise")),
    ) == before


def test_priority_zero_and_the_mask_reach_the_schedule(north):
    load(
        "name,latitude_deg,longitude_deg,height_m,sigma_m,elevation_mask_deg\nNORTH,52,5,20,650,20\n",
        "hardware_id,priority\n0A01,0\n",
    )
    cycle_at(all_chores=True)
    assert north.get(NORTH + "schedule/").json()["results"] == []
    assert (
        min(row["peak_elevation_deg"] for row in north.get(NORTH + "passes/").json()["results"])
        > 20
    )


def test_refusals(north, clock):
    fixes = "time,satellite,x_m,y_m,z_m\n2024-03-04T00:00Z,0A01,7e6,0,0\n"
    assert north.get("/api/v1/stations/west/schedule/").status_code == 403
    assert north.post("/api/v1/gps/", fixes, "text/csv").status_code == 403
    assert north.get("/api/v1/stations/moon/passes/").status_code == 404
    assert north.get(NORTH + "passes/0A01/20200101T000000Z.csv").status_code == 404
    assert list(north.get(NORTH + "passes/", {"from": "soon"}).json()) == ["from"]
    clock(NOW + timedelta(days=2))
    assert [north.get(NORTH + path).status_code for path in ("schedule/", "passes/")] == [503, 503]
    north.defaults["HTTP_AUTHORIZATION"] = "Token " + ApiToken.issue("downlink")
    assert (north.post("/api/v1/gps/", fixes, "text/csv").status_code, GpsFix.objects.count()) == (
        201,
        1,
    )
    del north.defaults["HTTP_AUTHORIZATION"]
    assert north.get(NORTH + "passes/").status_code == 401
