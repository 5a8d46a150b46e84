import gzip
import json
from datetime import datetime

import numpy as np
import pytest
from astropy import coordinates, units
from astropy.time import Time
from django.core.management import call_command
from sgp4.api import Satrec
from skyfield.api import EarthSatellite, load, wgs84

from odcore.models import Solution
from odcore.orbits.solutions import predict_solution
from tests.support.fleet import load as load_files
from tests.support.readers import read_oem
from validation.flights import NOW, NOW_TT_S

FLEET = "/api/v1/satellites/"
STATES = FLEET + "0A01/states/"


def states(client, **query):
    results = client.get(STATES, query).json()["results"]
    return [r["time"] for r in results], np.array(
        [r["position_m"] + r["velocity_m_s"] for r in results]
    )


def test_a_satellite_is_found_by_any_of_its_names(client, first):
    # 0505 is one satellite's hardware id, and 505 another's catalog number.
    names = {"0a01": "0A01", "43001": "0A01", "2024-001a": "0A01", "dove 1": "0A01"}
    names |= {"0505": "0505", "505": "S3", "A0001": "0505", "100001": "0505"}
    assert {n: client.get(f"{FLEET}{n}/").json()["hardware_id"] for n in names} == names
    assert {client.get(f"{FLEET}{n}/").status_code for n in ("dove", "%00", "%20")} == {404}
    load_files("hardware_id,name\nS3,DOVE 1\n")
    assert "0A01 or S3" in client.get(FLEET + "DOVE 1/").json()["hardware_id"][0]

    def listed(**query):
        return [one["hardware_id"] for one in client.get(FLEET, query).json()["results"]]

    assert (
        listed(flock="flock 2")
        == listed(cospar_id="2024-002")
        == listed(norad_id=100001)
        == ["0505"]
    )
    assert (listed(published="false"), listed(published="true")) == (["S3"], ["0505", "0A01"])
    assert listed(page_size=2, page=2) == ["S3"]


def test_states_between_the_published_ones_follow_the_propagator(client, first, tmp_path):
    times, found = states(
        client, start="2024-03-06T01:00:07.5+01:00", stop="2024-03-06T00:30", step_s=7
    )
    assert (times[0], times[-1]) == ("2024-03-06T00:00:07.500Z", "2024-03-06T00:30:00.000Z")
    tt_s = NOW_TT_S + np.array([(datetime.fromisoformat(t) - NOW).total_seconds() for t in times])
    flown = predict_solution(Solution.objects.get(satellite__hardware_id="0A01"), tt_s)
    assert abs(found - flown.states_eme2000).max(axis=0) == pytest.approx(np.zeros(6), abs=0.1)

    (tmp_path / "oem").write_bytes(client.get("/0A01_oem.txt").content)
    _, published, covariances = read_oem(tmp_path / "oem")
    [last] = client.get(STATES, {"start": "2024-03-12", "covariance": "true"}).json()["results"]
    assert last["position_m"] == pytest.approx(published[-1, :3], abs=1e-3)
    assert np.allclose(last["covariance_rtn"], covariances[-1], rtol=1e-9)


def test_each_frame_agrees_with_astropy(client, first):
    times, gcrf = states(client, frame="gcrf", step_s=7200)
    when = Time([time[:-1] for time in times])
    motion = coordinates.CartesianDifferential(gcrf[:, 3:].T * units.m / units.s)
    given = coordinates.CartesianRepresentation(gcrf[:, :3].T * units.m, differentials=motion)
    for name, frame in (("ITRF", coordinates.ITRS), ("TEME", coordinates.TEME)):
        expected = coordinates.GCRS(given, obstime=when).transform_to(frame(obstime=when))
        found = states(client, frame=name, step_s=7200)[1]
        # Definitions of TEME differ by a few milliarcseconds of sidereal time: decimetres here.
        assert abs(found[:, :3] - expected.cartesian.xyz.to_value("m").T).max() < 0.5
        assert abs(found[:, 3:] - expected.velocity.d_xyz.to_value("m/s").T).max() < 2e-3
    # The frame bias is 23 milliarcseconds.
    assert 0.5 < np.linalg.norm(states(client, step_s=7200)[1] - gcrf, axis=1).max() < 0.8


def test_passes_agree_with_skyfield_on_the_tle(client, first):
    place = {"latitude_deg": 52, "longitude_deg": 5, "min_elevation_deg": 10}
    passes = client.get(FLEET + "43001/passes/", place).json()["results"]
    scale = load.timescale(builtin=True)
    satrec = Satrec.twoline2rv(*client.get("/0A01_tle.txt").text.splitlines()[1:])
    times, _ = EarthSatellite.from_satrec(satrec, scale).find_events(
        wgs84.latlon(52, 5), scale.utc(2024, 3, 5), scale.utc(2024, 3, 6), 10
    )
    ours = [datetime.fromisoformat(one[key]) for one in passes for key in ("rise", "peak", "set")]
    assert len(ours) == len(times) >= 6
    assert (
        max(abs((a - b).total_seconds()) for a, b in zip(ours, times.utc_datetime(), strict=True))
        < 2
    )


def test_a_wrong_request_names_the_field(client, first):
    wrong = {
        "states/?start=2024-03-04T23:59:59": "start",
        "states/?stop=2024-03-12T00:00:00.001": "stop",
        "states/?start=2024-03-07&stop=2024-03-06": "stop",
        "states/?start=tomorrow": "start",
        "states/?step_s=1": "step_s",
        "states/?step_s=nan": "step_s",
        "states/?frame=MOD": "frame",
        "states/?frme=ITRF": "frme",
        "passes/?latitude_deg=91&longitude_deg=0": "latitude_deg",
        "passes/?latitude_deg=0": "longitude_deg",
        "passes/?latitude_deg=0&longitude_deg=0&stop=2025-01-01": "stop",
        "?at=noon": "at",
    }
    for query, field in wrong.items():
        response = client.get(f"{FLEET}0A01/{query}")
        assert (response.status_code, list(response.json())) == (400, [field]), query
    assert list(client.get(FLEET, {"norad_id": "x", "page": 0}).json()) == ["page", "norad_id"]
    assert "No orbit is known" in client.get(FLEET + "S3/states/").json()["detail"]


def test_public_reads_are_open_to_other_sites_and_nothing_else_is(client, first):
    def is_open(path):
        return "Access-Control-Allow-Origin" in client.get(
            path, headers={"Origin": "https://a.test"}
        )

    assert all(map(is_open, [FLEET, STATES, "/catalog.tle", first.address + "manifest.json"]))
    assert not any(map(is_open, ["/staff/", "/staff/login/", "/api/v1/stations/A/passes/"]))
    plain, packed = client.get(STATES), client.get(STATES, headers={"Accept-Encoding": "gzip"})
    assert json.loads(gzip.decompress(packed.content)) == plain.json()
    assert client.get(STATES, headers={"If-None-Match": plain["ETag"]}).status_code == 304


@pytest.mark.django_db
def test_each_address_is_throttled_whatever_it_claims_to_be(client, settings):
    settings.DOVECOTE_API_PER_MINUTE = 3
    answers = [client.get(FLEET, headers={"X-Forwarded-For": f"10.0.0.{n}"}) for n in range(4)]
    assert [one.status_code for one in answers] == [200, 200, 200, 429]
    assert 0 < int(answers[-1]["Retry-After"]) <= 60
    assert client.get(FLEET, REMOTE_ADDR="127.0.0.2").status_code == 200


@pytest.mark.django_db
def test_the_schema_is_valid_and_the_docs_page_shows_every_route(client, tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema")
    paths, page = client.get("/api/v1/schema/").json()["paths"], client.get("/api/v1/").text
    assert "/api/v1/satellites/{hardware_id}/states/" in paths
    assert all(path in page for path in paths)
