"""Fetching Starlink's public ephemerides from a stand-in of its server."""

import gzip
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from unittest.mock import Mock

import numpy as np
import pytest
from celery.exceptions import SoftTimeLimitExceeded

from conjunctions.intake import feed_state
from conjunctions.intake.starlink import NAME
from conjunctions.intake.starlink_files import store_file
from conjunctions.intake.starlink_needs import needs_at
from conjunctions.models import Event, Feed, Level, OutsideEphemeris, StarlinkRequest
from odcore.formats.starlink_manifest import read_manifest
from odcore.formats.text import Document, InputError, decode
from odcore.models import Alert, AlertChannel, DataMode, Import, Satellite
from tests.support.encounters import Intruder
from tests.support.fleet import cycle_at, load
from tests.support.services.fixtures import starlink_files  # noqa: F401
from tests.support.services.messages import Reply
from tests.support.tasks import each_minute
from validation.flights import NOW

START = NOW + timedelta(minutes=5)
NEAR = Intruder(name="STARLINK-1008", number=44714, manoeuvrable=True)
REAL = "MEME_44714_STARLINK-1008_1851109_Operational_1404299400_UNCLASSIFIED.txt"


@pytest.fixture
def server(first, starlink_files, settings):  # noqa: F811
    settings.DOVECOTE_STARLINK_EPHEMERIS_URL = starlink_files.folder_url
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    return starlink_files


def publish(server, one=NEAR, before_s=1800):
    offsets_s = np.arange(-before_s, 1800, 60.0)
    epochs = [one.tca + timedelta(seconds=offset_s) for offset_s in offsets_s]
    return server.publish(one.number, epochs, one.path(one.tca_tt_s + offsets_s), name=one.name)


def approach(server, place, hours, level=Level.LOW):
    one = replace(NEAR, name=f"STARLINK-{place}", number=50000 + place, hours=hours)
    Event.objects.create(
        satellite=Satellite.objects.get(hardware_id="0A01"),
        other_name=one.name,
        other_number=one.number,
        tca=one.tca,
        level=level,
        peak_level=level,
    )
    return publish(server, one)


def turn(hours=0.0):
    return each_minute(1, START + timedelta(hours=hours))


def test_an_ephemeris_replaces_the_tle_and_is_renewed_while_the_tle_comes_near(server, clock):
    load(NEAR.tle(), tles="catalog")
    cycle_at(START)
    event = Event.objects.get(tca__range=(Intruder(11.9).tca, Intruder(12.1).tca))
    assert event.governing.source == "tle"
    names = [publish(server, replace(NEAR, above_m=40))]
    publish(server, replace(NEAR, name="STARLINK-2", number=50002))
    turn()
    turn(1)
    assert server.downloads == names
    cycle_at(START + timedelta(minutes=1))
    event.refresh_from_db()
    assert (event.governing.source, round(event.governing.miss_m)) == ("ephemeris", 40)
    # Only the TLE is left to say that the object comes near.
    Event.objects.all().delete()
    names.append(publish(server, NEAR, before_s=1740))
    turn(2)
    assert server.downloads == names
    assert (
        OutsideEphemeris.newest().get().name,
        Alert.objects.filter(key__contains=NAME).count(),
    ) == (
        NEAR.name,
        0,
    )


def test_an_ephemeris_that_is_not_renewed_gives_way_to_the_tle(server):
    load(NEAR.tle(), tles="catalog")
    publish(server, replace(NEAR, above_m=40))
    satellite = Satellite.objects.get(hardware_id="0A01")
    event = Event.objects.create(
        satellite=satellite, other_name=NEAR.name, other_number=NEAR.number, tca=NEAR.tca
    )
    turn()
    assert OutsideEphemeris.objects.update(created=START - timedelta(hours=25)) == 1
    cycle_at(START)
    notes = dict(event.assessments.values_list("source", "notes"))
    assert notes.keys() == {"tle", "ephemeris"}
    assert "The operator's ephemeris is 1 day old." in notes["ephemeris"]


def test_the_budget_goes_to_the_most_urgent_and_holds_for_a_day(server, settings, admin_client):
    settings.DOVECOTE_STARLINK_REQUESTS_A_DAY = 4
    approach(server, 1, 6)
    watch, late, soon = (
        approach(server, place, hours, level)
        for place, hours, level in [(2, 7, Level.WATCH), (3, 60, Level.ACT), (4, 50, Level.ACT)]
    )
    approach(server, 5, 100, Level.ACT)
    turn()
    assert server.downloads == [soon, late, watch]
    assert Import.objects.filter(kind="outside_ephemeris").count() == 1
    page = admin_client.get("/staff/conjunctions/screening/").text
    assert "24 hours: 4 of 4" in page
    assert "left out to keep within the budget: 1" in page
    Feed.objects.update(requested_at=None)
    turn(1)
    assert len(server.requests) == StarlinkRequest.objects.count() == 4


def test_low_events_leave_part_of_the_budget_for_those_that_matter(server, settings):
    settings.DOVECOTE_STARLINK_REQUESTS_A_DAY = 8
    StarlinkRequest.objects.bulk_create(StarlinkRequest(at=NOW) for _ in range(4))
    first, _ = approach(server, 1, 6), approach(server, 2, 7)
    turn()
    urgent = approach(server, 3, 8, Level.ACT)
    Feed.objects.update(requested_at=None)
    turn(1)
    assert server.downloads == [first, urgent]


def test_a_turn_of_several_tasks_has_waiting_plans_screened_again_once(server, monkeypatch):
    monkeypatch.setattr(feed_state, "TASK_BUDGET_S", 0)
    names = [approach(server, place, 6 + place) for place in range(3)]
    assert turn() == ["fetch_starlink_ephemerides"] * 3
    turn(1)
    assert (server.downloads, OutsideEphemeris.objects.count()) == (names, 3)
    assert Import.objects.filter(kind="outside_ephemeris").count() == 1


def test_a_turn_that_keeps_being_interrupted_does_not_use_up_the_budget(server, monkeypatch):
    approach(server, 1, 6)
    monkeypatch.setattr(
        "conjunctions.intake.starlink.read_manifest", Mock(side_effect=SoftTimeLimitExceeded)
    )
    for minutes in range(5):
        with suppress(SoftTimeLimitExceeded):
            turn(minutes / 60)
    assert len(server.requests) == 2
    assert "interrupted" in Feed.objects.get(name=NAME).problem


def test_a_rate_limit_is_waited_out(server):
    name = approach(server, 1, 6)
    server.rate_limit(after=1)
    each_minute(5, START)
    assert (server.downloads, Feed.objects.get(name=NAME).problem) == ([name], "")
    turn(0.2)
    assert OutsideEphemeris.objects.count() == 1


def test_bad_files_keep_out_no_other_and_only_a_broken_download_is_repeated(server):
    broken, missing, cut, good = (approach(server, place, 6 + place) for place in range(4))
    server.answer_next(Reply(200, server.files[broken], cut_short=True), path=broken)
    server.files[missing] = None
    server.files[cut] = "\n".join(server.files[cut].split("\n")[:164])[:-4]
    turn()
    assert "3 could not be used" in Alert.objects.get().text
    turn(1)
    assert server.downloads == [broken, missing, cut, good, broken]
    assert sorted(OutsideEphemeris.objects.values_list("number", flat=True)) == [50000, 50003]


@pytest.mark.parametrize(
    ("change", "words"),
    [({"name": "STARLINK-9"}, "is STARLINK-1008"), ({"crossing_deg": 140}, "another object")],
)
def test_a_file_of_another_object_is_refused(server, change, words):
    load(NEAR.tle(), tles="catalog")
    name = publish(server, replace(NEAR, **change))
    [listed] = read_manifest(Document("MANIFEST.txt", name), NOW).values()
    with pytest.raises(InputError, match=words):
        store_file(Document(name, server.files[name]), listed, NOW)


def test_a_manifest_that_is_none_is_reported_once_the_feed_is_overdue(server):
    approach(server, 1, 30)
    server.answer_next(Reply(200, "<html>Moved</html>"), times=9)
    for hours in range(4):
        turn(hours + 0.1 * hours)
    assert not Alert.objects.exists()
    turn(4.5)
    assert "expected the names of ephemeris files" in Alert.objects.get().text


@pytest.mark.parametrize("why", ["nothing is near", "off", "simulated", "offline"])
def test_no_request_is_made(server, settings, why):
    if why != "nothing is near":
        approach(server, 1, 6)
    settings.DOVECOTE_STARLINK_REQUESTS_A_DAY = 0 if why == "off" else 600
    DataMode.objects.update(simulated=why == "simulated")
    with pytest.MonkeyPatch.context() as patched:
        # The stand-in counts as another machine, which DOVECOTE_OFFLINE rules out.
        patched.setattr("odcore.runtime.outbound.is_loopback", lambda host: why != "offline")
        patched.setattr(settings, "DOVECOTE_CELESTRAK_GROUPS", [])
        turn()
    assert (server.requests, bool(needs_at(START))) == ([], why != "nothing is near")


def test_a_real_file_is_stored_under_the_number_in_its_name(db, data):
    now = datetime(2024, 7, 3, 12, tzinfo=UTC)
    [listed] = read_manifest(Document("MANIFEST.txt", REAL), now).values()
    content = gzip.decompress((data / "ephemerides" / f"{REAL}.gz").read_bytes())
    assert store_file(decode(REAL, content), listed, now)
    one = OutsideEphemeris.objects.get()
    assert (one.number, one.name) == (44714, "STARLINK-1008")
    assert timedelta(0) <= one.start - listed.start < timedelta(minutes=1)


def test_the_manifest_gives_each_objects_newest_operational_file_across_new_year():
    def name(number, start, kind="Operational"):
        return f"MEME_{number}_STARLINK-7_{start}_{kind}_1404299400_UNCLASSIFIED.txt"

    lines = [name(100001, "0010130"), name(100001, "3652330"), name(100001, "0010200", "Special")]
    lines += [name(44714, "3652330"), "README.md", name(44715, "3652330").replace("-7", "/../7")]
    document = Document("MANIFEST.txt", "\n".join(lines))
    found = read_manifest(document, datetime(2026, 1, 1, 2, tzinfo=UTC))
    assert {number: f"{one.start:%F %R}" for number, one in found.items()} == {
        100001: "2026-01-01 01:30",
        44714: "2025-12-31 23:30",
    }
    assert "name no ephemeris file" in document.notes[0]
