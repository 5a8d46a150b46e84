import gzip
import json
from datetime import timedelta

import numpy as np
import pytest
from django.core.handlers.wsgi import WSGIHandler
from django.core.signals import request_started
from django.db import close_old_connections
from sgp4 import omm
from sgp4.api import Satrec

from ephemerides.models import EphemerisArrays, Publication
from ephemerides.publication.publishing import expire_ephemerides
from ephemerides.serving.response_cache import remembering
from odcore.formats.states import read_states
from odcore.formats.text import Document
from tests.support.fleet import cycle_at, load, load_one_satellite
from tests.support.readers import read_oem, sgp4_positions_m
from validation.cases import rms_m
from validation.flights import NOW, NOW_TT_S, flight

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def published(clock):
    load_one_satellite()
    load("hardware_id,name\nS2,<b>No orbit</b>\n")
    return cycle_at().publication


def test_every_file_describes_the_same_orbit(client, published, tmp_path):
    (tmp_path / "oem").write_bytes(client.get("/0a01_oem.txt").content)
    labels, states, covariances = read_oem(tmp_path / "oem")
    assert (len(labels), labels[0], labels[-1]) == (
        10081,
        "2024-03-05T00:00:00.000",
        "2024-03-12T00:00:00.000",
    )
    assert np.isfinite(np.linalg.cholesky(covariances)).all()
    assert covariances.shape == (10081, 6, 6)
    assert rms_m(states[:1441:5, :3] - flight().next_day_m()) < 560

    [state] = read_states(Document("states", client.get("/catalog.states").text)).states
    assert state.tt_s == pytest.approx(NOW_TT_S, abs=1e-6)
    assert state.state_eme2000 == pytest.approx(states[0], abs=1e-3)

    title, *lines = client.get("/catalog.tle").text.splitlines()
    from_omm = Satrec()
    omm.initialize(from_omm, client.get("/catalog.omm.json").json()[0])
    from_tle_m, from_omm_m = (
        sgp4_positions_m(one, labels[:1441:5]) for one in (Satrec.twoline2rv(*lines), from_omm)
    )
    assert title == "0 DOVE 1 0A01"
    assert rms_m(from_tle_m - states[:1441:5, :3]) < 1000
    assert rms_m(from_omm_m - from_tle_m) < 0.1
    for own, fleet in (("tle.txt", "tle"), ("state.txt", "states"), ("omm.json", "omm.json")):
        assert client.get(f"/0A01_{own}").content == client.get(f"/catalog.{fleet}").content


def test_downloads_are_compressed_and_revalidated(client, published):
    plain = client.get("/catalog.tle")
    assert (
        gzip.decompress(client.get("/catalog.tle", headers={"Accept-Encoding": "gzip"}).content)
        == plain.content
    )
    assert client.get("/catalog.tle", headers={"If-None-Match": plain["ETag"]}).status_code == 304
    cycle_at(NOW + timedelta(hours=1))
    assert client.get("/catalog.tle", headers={"If-None-Match": plain["ETag"]}).status_code == 200


def test_a_satellite_with_no_orbit_is_listed_with_the_reason(client, published):
    response = client.get("/s2_oem.txt")
    assert (response.status_code, "No orbit is known" in response.text) == (404, True)
    assert "Not published" in client.get("/").text
    page = client.get("/satellites/s2/").text
    assert "No orbit is known" in page
    assert "<b>No orbit" not in page
    assert (
        client.get("/9999_oem.txt").status_code
        == client.get("/satellites/9999/").status_code
        == 404
    )


def test_the_api_lists_the_fleet(client, published):
    first, second = client.get("/api/v1/satellites/").json()["results"]
    assert (first["hardware_id"], first["norad_id"], first["name"]) == ("0A01", 43001, "DOVE 1")
    assert first["orbit"]["solution_age_s"] == round(NOW_TT_S + 300 - flight().tracking.tt_s.max())
    assert (second["norad_id"], second["orbit"]) == (None, None)
    assert client.get("/api/v1/satellites/0a01/").json() == first


@pytest.mark.parametrize(
    ("query", "found"),
    [("dove", True), ("0a0", True), ("43001", True), ("4300", False), ("\0", True)],
)
def test_search(client, published, query, found):
    assert ("/satellites/0A01/" in client.get("/", {"q": query}).text) == found


def test_a_publication_keeps_the_names_it_was_made_with(client, published):
    load("hardware_id,name,norad_id\n0A01,Renamed,340000\n")
    assert client.get("/catalog.tle").text.startswith("0 DOVE 1 0A01\n1 43001U")
    cycle_at(NOW + timedelta(hours=1))
    # Alpha-5 ends at 339999.
    assert client.get("/catalog.tle").text.startswith("0 Renamed 0A01\n1 90000U")
    assert json.loads(client.get("/catalog.omm.json").text)[0]["NORAD_CAT_ID"] == 340000


def test_health_and_pages_say_when_the_catalog_is_stale(client, published, clock):
    health = client.get("/healthz").json()
    assert (health["status"], health["reasons"], health["ages_s"]["publication"]) == ("ok", [], 300)
    assert "out of date" not in client.get("/").text
    clock(NOW + timedelta(hours=3))
    response = client.get("/healthz")
    assert (response.status_code, response.json()["reasons"]) == (
        503,
        ["The latest publication is stale: it is 3.0 h old."],
    )
    assert "out of date" in client.get("/").text
    assert "out of date" in client.get("/satellites/0A01/").text


def test_before_the_first_publication(client):
    assert (client.get("/healthz").status_code, client.get("/catalog.tle").status_code) == (
        503,
        404,
    )
    assert "Nothing has been published" in client.get("/").text
    assert client.get("/api/v1/satellites/").json()["results"] == []


def test_old_ephemerides_expire_but_not_the_current_ones(client, published):
    cycle_at(NOW + timedelta(hours=1))
    expire_ephemerides(NOW + timedelta(days=1))
    assert EphemerisArrays.objects.count() == 2
    expire_ephemerides(NOW + timedelta(days=30))
    assert (
        EphemerisArrays.objects.get().ephemeris.entries.get().publication == Publication.current()
    )
    assert published.entries.first().tle.startswith("0 DOVE 1")


def test_pages_take_the_same_number_of_queries_for_any_fleet(
    client, published, django_assert_max_num_queries
):
    load("hardware_id\n" + "".join(f"X{number}\n" for number in range(30)))
    cycle_at(NOW + timedelta(hours=1))
    for path in ("/", "/api/v1/satellites/", "/catalog.tle"):
        with django_assert_max_num_queries(7):
            assert client.get(path).status_code == 200


def test_a_crowd_is_answered_from_memory_but_never_for_long(first, rf, django_assert_num_queries):
    now_s = [0.0]
    application = remembering(WSGIHandler(), lambda: now_s[0])

    def get(path, **headers):
        environ = rf.get(path, headers=headers).environ
        return b"".join(application(environ, lambda status, headers: None))

    request_started.disconnect(close_old_connections)
    try:
        text = get("/catalog.tle")
        with django_assert_num_queries(0):
            assert get("/catalog.tle") == text
        assert gzip.decompress(get("/catalog.tle", accept_encoding="gzip")) == text
        cycle_at(NOW + timedelta(hours=1))
        now_s[0] = 0.3
        assert get("/catalog.tle") != text
    finally:
        request_started.connect(close_old_connections)
