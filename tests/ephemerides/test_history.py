import hashlib
import re
from datetime import timedelta

from django.core.cache import cache
from lxml import etree

from ephemerides.models import Citation, Entry, Ephemeris, Manifest
from ephemerides.publication.archiving import make_archive
from ephemerides.publication.publishing import expire_ephemerides
from odcore.models import Identification, Satellite
from tests.support.fleet import cycle_at, load
from validation.flights import NOW

HOUR = timedelta(hours=1)


def test_a_publication_keeps_its_bytes_whatever_changes_later(client, first, clock, settings):
    manifest = client.get(first.address + "manifest.json").json()
    assert {"catalog.tle", "0505_oem.txt", "0A01_oem.txt"} <= {f["name"] for f in manifest["files"]}
    assert list(manifest["not_published"]) == ["S3"]
    other = client.get(first.address + "0A01_ocm.txt").content

    settings.DOVECOTE_ORIGINATOR = "NEW OWNER"
    load("hardware_id,name,norad_id\n0A01,Renamed,7\n")
    clock(NOW + HOUR)
    cycle_at(NOW + HOUR)
    cache.clear()
    sums = client.get(first.address + "SHA256SUMS").text.splitlines()
    for file, line in zip(manifest["files"], sums, strict=True):
        response = client.get(first.address + file["name"])
        found = hashlib.sha256(response.content).hexdigest(), len(response.content)
        assert found == (file["sha256"], file["bytes"])
        assert line == f"{found[0]}  {file['name']}"
        assert "immutable" in response["Cache-Control"]
        assert "Cookie" not in response["Vary"]
    assert client.get(first.address + "0A01_ocm.txt").content == other


def test_a_file_that_no_longer_matches_its_sum_is_not_served(client, first):
    assert Manifest.objects.filter(publication=first).exists()
    Entry.objects.update(name="Damaged")
    assert client.get(first.address + "0A01_oem.txt").status_code == 500
    make_archive()
    assert client.get("/catalog.zip").status_code == 500


def test_what_was_public_at_a_time_is_one_request(client, first, clock):
    clock(NOW + HOUR)
    second = cycle_at(NOW + HOUR).publication
    clock(NOW + 2 * HOUR)
    replay = cycle_at(NOW + 2 * HOUR, as_of=NOW + HOUR / 2).publication
    for at, expected in (("00:59:59", first), ("01:00:00", second), ("03:00:00", second)):
        query = {"at": f"2024-03-05T{at}Z"}
        response = client.get("/planet_mc.tle", query)
        assert response["Content-Location"] == expected.address + "catalog.tle"
        assert response.content == client.get(expected.address + "catalog.tle").content
        [listed] = client.get("/api/v1/publications/", query).json()["results"]
        assert (listed["id"], listed["satellites"]) == (expected.slug, 2)
        assert (
            client.get("/api/v1/satellites/0A01/states/", query).json()["publication"]
            == expected.slug
        )
        assert client.get("/publications/", query).url == expected.address
    assert client.get("/catalog.tle", {"at": "2024-03-05T00:04:00"}).status_code == 404
    assert client.get("/catalog.tle", {"at": "noon"}).status_code == 400
    assert client.get(f"/publications/20000101T000000Z-{first.pk}/catalog.tle").status_code == 404
    assert "not the latest" in client.get(replay.address).text

    feed = etree.fromstring(client.get("/publications/feed.atom").content)
    links = feed.xpath("a:entry/a:link/@href", namespaces={"a": "http://www.w3.org/2005/Atom"})
    assert links == [f"http://testserver{one.address}" for one in (second, first)]


def test_the_latest_files_are_revalidated_by_date(client, first, clock):
    response = client.get("/catalog.states")
    assert response["Last-Modified"] == "Tue, 05 Mar 2024 00:05:00 GMT"
    assert "s-maxage=60" in response["Cache-Control"]
    since = {"If-Modified-Since": response["Last-Modified"]}
    assert client.get("/catalog.states", headers=since).status_code == 304
    clock(NOW + HOUR)
    cycle_at(NOW + HOUR)
    assert client.get("/catalog.states", headers=since).status_code == 200


def test_an_expired_ephemeris_answers_410_unless_it_is_cited(client, first, clock):
    cited = Ephemeris.objects.get(solution__satellite__hardware_id="0505")
    Citation.objects.create(ephemeris=cited, cited_by="event 1")
    client.get(first.address + "0A01_oem.txt")
    clock(NOW + HOUR)
    cycle_at(NOW + HOUR)
    expire_ephemerides(NOW + 100 * HOUR)
    expected = {"0A01_oem.txt": 410, "0A01_ocm.txt": 410, "0A01_tle.txt": 200}
    expected |= {"0A01_state.txt": 200, "0505_oem.txt": 200, "manifest.json": 200}
    assert {name: client.get(first.address + name).status_code for name in expected} == expected
    assert client.get("/api/v1/satellites/0A01/states/?at=2024-03-05T00:30").status_code == 410
    assert client.get(first.address).text.count("OEM expired") == 1

    Citation.objects.all().delete()
    expire_ephemerides(NOW + 100 * HOUR)
    assert client.get(first.address + "0505_oem.txt").status_code == 410


def test_planets_tables_read_as_its_clients_read_them(client, first):
    load("hardware_id,norad_id,active\nS3,505,no\nS4,-,yes\n0505,799601304,yes\n")
    candidates = [
        {"number": number, "name": f"OBJECT {letter}", "cospar_id": "", "rms_m": rms_m}
        for number, letter, rms_m in ((43002, "B", 840), (43001, "A", 4200), (43003, "C", 9e3))
    ]
    Identification.objects.create(
        satellite=Satellite.objects.get(hardware_id="0A01"),
        as_of=NOW,
        number=43002,
        rms_m=840,
        ambiguous=False,
        candidates=candidates,
    )
    lines = client.get("/18SPCS_matches_v1.txt").text.splitlines()
    rows = [re.split(r"\s{2,}", line) for line in lines if not line.startswith("#")]
    assert [",".join(row) for row in rows] == [
        "0505,DOVE_2,-,799601304,-,-,False,True,799601304,90001",
        "0A01,DOVE_1,OBJECT_A,43001,0.8/4.2,43002/43001,False,True,-,-",
        "S4,S4,-,-,-,-,False,False,-,90003",
    ]
    heading, *lines = client.get("/operational_status.txt").text.splitlines()[5:]
    status = [dict(zip(heading.split("\t"), line.split("\t"), strict=True)) for line in lines]
    assert [(one["Planet_Name"], one["CATID"], one["Status"]) for one in status[1:3]] == [
        ("DOVE 1", "43001", "Active"),
        ("SPARE", "505", "Inactive"),
    ]
