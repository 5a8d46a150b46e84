"""Pages and files by catalog number. A number never silently gives the wrong satellite."""

from datetime import timedelta

import pytest

from odcore.models import Identification, Satellite
from odcore.orbits.identification import confirm_numbers
from tests.support.fleet import cycle_at
from validation.flights import NOW

pytestmark = pytest.mark.usefixtures("first")

WARNING = "Dovecote-Warning"


def addresses(number):
    """These routes were made for numbers, and refuse one that is in doubt."""
    return [
        *(f"/norad/{number}{ending}" for ending in ("/", "_tle.txt", "_oem.txt")),
        f"/satellites/{number}/",
        f"/{number}_tle.txt",
        f"/api/v1/satellites/norad:{number}/",
        f"/api/v1/satellites/norad:{number}/states/",
    ]


def track(hardware_id, number):
    satellite = Satellite.objects.get(hardware_id=hardware_id)
    Identification.objects.update_or_create(
        satellite=satellite,
        defaults={"as_of": NOW, "number": number, "ambiguous": False, "candidates": []},
    )
    return satellite


@pytest.mark.parametrize(
    ("numbers", "hardware_id"), [(["43001", "043001"], "0A01"), (["100001", "a0001"], "0505")]
)
def test_a_number_gives_the_same_page_and_bytes_as_the_hardware_id(
    client, first, numbers, hardware_id
):
    for number in numbers:
        for path in (f"/norad/{number}/", f"/satellites/{number}/"):
            assert client.get(path).url == f"/satellites/{hardware_id}/"
        for ending in ("tle.txt", "omm.json", "opm.txt"):
            wanted = client.get(f"/{hardware_id}_{ending}")
            for start in ("/norad/", "/", f"{first.address}norad/"):
                found = client.get(f"{start}{number}_{ending}")
                assert (found.content, WARNING in found) == (wanted.content, False)
                assert "immutable" not in found["Cache-Control"]
        assert (
            client.get(f"/api/v1/satellites/norad:{number}/").json()["hardware_id"] == hardware_id
        )
        assert f"hardware id {hardware_id}" in client.get(f"/?q={number}").text


def test_an_unknown_number_and_a_placeholder_are_not_found(client):
    Satellite.objects.filter(hardware_id="S3").update(norad_id=None)
    placeholder = Satellite.objects.get(hardware_id="S3").placeholder_number
    for number in (12345, 0, 10**11, placeholder):
        assert {client.get(path).status_code for path in addresses(number)} == {404}
    assert "only as a placeholder" in client.get(f"/norad/{placeholder}/").text
    assert client.get("/api/v1/satellites/norad:dove/").status_code == 404


def test_a_hardware_id_that_reads_like_another_satellites_number(client):
    # DOVE 2 has the hardware id 0505, and SPARE has the catalog number 505.
    assert client.get("/norad/0505/").url == "/satellites/S3/"
    assert "S3 is not published" in client.get("/norad/505_tle.txt").text
    assert "is another satellite, SPARE" in client.get("/satellites/0505/").text
    for path in ("/0505_tle.txt", "/api/v1/satellites/0505/"):
        found = client.get(path)
        assert ("DOVE 2" in found.text, "/norad/505/" in found[WARNING]) == (True, True)
    # A spreadsheet drops the zero of the hardware id.
    for path in ("/505_tle.txt", "/satellites/505/"):
        assert client.get(path).status_code == 409
    assert "hardware id 0505" in client.get("/api/v1/satellites/505/")[WARNING]


@pytest.mark.parametrize(
    ("tracked", "match", "candidates"),
    [("0A01", 55555, ["0A01"]), ("0505", 43001, ["0A01", "0505"])],
)
def test_a_cross_tagged_number_is_refused_or_comes_with_a_warning(
    client, tracked, match, candidates
):
    track(tracked, match)
    for path in addresses(43001):
        found = client.get(path)
        assert (found.status_code, "43001 is in doubt" in found.text) == (409, True), path
    assert client.get("/api/v1/satellites/norad:43001/").json()["candidates"] == candidates
    assert "43001 is in doubt" in client.get("/?q=43001").text
    # The released routes still answer.
    for path in ("/api/v1/satellites/43001/", "/gp.php?CATNR=43001"):
        found = client.get(path)
        assert (found.status_code, "43001 is in doubt" in found[WARNING]) == (200, True)
    assert client.get("/0A01_tle.txt").status_code == 200


def test_a_satellite_that_is_not_published_can_be_cross_tagged_too(client, first):
    Satellite.objects.filter(hardware_id="S3").update(norad_id=777)
    first.entries.filter(hardware_id="S3").update(norad_id=None)
    assert client.get("/norad/777/").url == "/satellites/S3/"
    track("S3", 778)
    assert [client.get(f"/norad/{number}/").status_code for number in (777, 778)] == [409, 409]


def test_swapped_numbers_never_give_a_file_that_was_published_under_the_old_ones(
    client, first, clock
):
    swap = {track("0A01", 100001).pk: 100001, track("0505", 43001).pk: 43001}
    confirm_numbers(swap, "ann")
    assert client.get("/norad/43001_tle.txt").status_code == 409
    clock(later := NOW + timedelta(minutes=10))
    cycle_at(later)
    assert client.get("/norad/43001_tle.txt").text.startswith("0 DOVE 2 0505\n1 43001")
    assert client.get(f"{first.address}norad/43001_tle.txt").status_code == 409
