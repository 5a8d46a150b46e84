import json
from datetime import timedelta

import pytest
from celery.exceptions import SoftTimeLimitExceeded

from conjunctions.catalog.profiles import profiles_of
from conjunctions.intake.feeds import resume_feeds
from conjunctions.models import CatalogObject, Event, Feed
from conjunctions.screening.coverage import feed_warnings
from odcore.models import Alert, AlertChannel, OutsideElements, Satellite
from tests.support.fleet import load
from tests.support.servers import web_server
from tests.support.tasks import each_minute
from validation.flights import NOW

pytestmark = pytest.mark.django_db

ELEMENTS = (
    b"OBJECT_NAME,OBJECT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,RA_OF_ASC_NODE,"
    b"ARG_OF_PERICENTER,MEAN_ANOMALY,NORAD_CAT_ID,BSTAR\n"
    b"RELAY 7,2020-001A,2024-03-04T10:00:00.5,15.1,.001,53,10,20,30,100007,.0001\n"
    b"BROKEN,2020-001B,2024-03-04T10:00:00.5,fast,.001,53,10,20,30,100008,.0001\n"
)
SATCAT = (
    b"OBJECT_NAME,OBJECT_ID,NORAD_CAT_ID,OBJECT_TYPE,OPS_STATUS_CODE,OWNER,DECAY_DATE,RCS\n"
    b"RELAY 7,2020-001A,100007,PAY,+,US,,3.1\n"
)
MODEL = json.dumps(
    {
        "data": [
            {"Field": name, "Type": "varchar(9)", "Null": "YES", "Default": None}
            for name in ("DECAY_DATE", "EPOCH", "CURRENT", "CDM_ID", "TCA")
        ]
    }
).encode()
NOT_UPDATED = b"GP data has not updated since your last successful download of GROUP=active."


@pytest.fixture
def provider(settings):
    """The server answers by the first word that it finds in the path."""
    answers = {"modeldef": (200, MODEL), "gp": (200, ELEMENTS), "satcat": (200, SATCAT)}
    with web_server(lambda r: next(answers[word] for word in answers if word in r.path)) as server:
        settings.DOVECOTE_PROVIDER_URLS = {"CelesTrak": server.url, "Space-Track": server.url}
        settings.DOVECOTE_CELESTRAK_GROUPS, server.answers = ["active"], answers
        yield server


@pytest.fixture
def space_track(provider, settings):
    settings.DOVECOTE_SPACE_TRACK_USER, settings.DOVECOTE_CELESTRAK_GROUPS = "us", []
    provider.answers |= {
        "login": (200, b'""', {"Set-Cookie": "chocolatechip=1; Path=/"}),
        "logout": (200, b'""'),
        "cdm": (200, b"[]"),
    }
    settings.DOVECOTE_SPACE_TRACK_PASSWORD = "open sesame"
    return provider


def test_celestrak_is_asked_no_more_than_its_rules_allow(provider):
    each_minute(130)
    assert [one.path for one in provider.requests] == [
        "/NORAD/elements/gp.php?GROUP=active&FORMAT=csv",
        "/pub/satcat.csv",
    ]
    assert OutsideElements.objects.get().catalog_number == 100007
    assert "line 3" in Feed.objects.get(name="CelesTrak active").result
    load("operator,email,objects,manoeuvrable\nRelays,orbits@relays.example,relay,yes\n")
    profile = profiles_of({100007: ""})[100007]
    assert (profile.can_dodge, profile.email) == (True, "orbits@relays.example")


@pytest.mark.parametrize("status", [301, 403, 404, 500])
def test_any_refusal_stops_celestrak_until_a_person_resumes_it(provider, status):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    provider.answers["gp"] = status, b"", {"Location": provider.url + "/satcat"}
    each_minute(3)
    each_minute(3, NOW + timedelta(days=2))
    assert len(provider.requests) == Alert.objects.count() == 1
    provider.answers["gp"] = 200, ELEMENTS
    resume_feeds()
    each_minute(2, NOW + timedelta(days=3))
    assert OutsideElements.objects.count() == CatalogObject.objects.count() == 1


@pytest.mark.parametrize(
    ("body", "is_problem"),
    [
        (NOT_UPDATED, False),
        (b"<html>Oops", True),
        (b"", True),
        (SATCAT, True),
        (b"\x00\xff" * 99, True),
    ],
)
def test_what_is_not_data_changes_nothing(provider, body, is_problem):
    provider.answers["gp"] = 200, body
    each_minute(1)
    assert bool(Feed.objects.get(name="CelesTrak active").problem) == is_problem
    assert not OutsideElements.objects.exists()
    assert not CatalogObject.objects.exists()


def test_space_track_is_asked_hourly_and_away_from_the_hour(space_track):
    asked = []
    for minute in range(125):
        space_track.requests.clear()
        each_minute(1, NOW + timedelta(minutes=minute))
        asked += [(minute, one) for one in space_track.requests if "query" in one.path]
    assert [one.path.split("/")[4] for _, one in asked] == ["gp", "cdm", "satcat", "gp"]
    assert all(
        5 < minute % 30 < 25 and "chocolatechip" in one.headers["Cookie"] for minute, one in asked
    )


def test_space_tracks_cdms_become_events_and_a_bad_one_keeps_out_no_other(space_track, data):
    given = json.loads((data / "cdm/operators/YAM2_spacetrack.json").read_text())
    [record] = given if isinstance(given, list) else [given]
    Satellite.objects.create(hardware_id="Y2", norad_id=record["SAT1_OBJECT_DESIGNATOR"])
    space_track.answers["cdm"] = (
        200,
        json.dumps([record | {"TCA": "soon", "CDM_ID": "1"}, record]).encode(),
    )
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    each_minute(12)
    assert Alert.objects.get().subject == "A CDM could not be used"
    assert Event.objects.get().other_number == int(record["SAT2_OBJECT_DESIGNATOR"])
    assert "1 could not be used" in Feed.objects.get(name="Space-Track CDMs").problem


@pytest.mark.parametrize(
    ("answers", "halted"),
    [({"login": (200, b'{"Login":"Failed"}')}, True), ({"gp": (500, b"query rate limit")}, False)],
)
def test_space_tracks_refusals(space_track, answers, halted):
    space_track.answers |= answers
    each_minute(60)
    assert Feed.objects.get(name="Space-Track elements").halted == halted
    assert sum("query/class/gp/" in one.path for one in space_track.requests) == (not halted)


def test_a_feed_that_has_never_worked_alerts_once_at_its_third_miss(space_track):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    space_track.answers["gp"], counts = (500, b"query rate limit"), []
    for hours in range(4):
        each_minute(12, NOW + timedelta(hours=hours))
        counts.append(Alert.objects.count())
    assert counts == [0, 0, 1, 1]


def test_an_account_with_no_right_to_cdms_still_gets_the_catalog(space_track):
    space_track.answers["cdm"] = 403, b""
    each_minute(70)
    assert [one.name for one in Feed.objects.filter(halted=True)] == ["Space-Track CDMs"]
    assert sum("query/class/gp/" in one.path for one in space_track.requests) == 2


def test_a_malformed_catalog_alerts_at_once_and_once(provider):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    provider.answers["gp"] = 200, b"<html>Oops"
    for hours in (0, 6, 12):
        each_minute(2, NOW + timedelta(hours=hours))
        assert Alert.objects.count() == 1


@pytest.mark.parametrize(("hours_later", "count"), [(1, 0), (24, 1)])
def test_one_miss_is_forgiven_only_while_the_catalog_is_fresh(space_track, hours_later, count):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    each_minute(12)
    space_track.answers["gp"] = 500, b"query rate limit"
    each_minute(12, NOW + timedelta(hours=hours_later))
    assert Alert.objects.count() == count


def test_a_clock_that_was_ahead_neither_stops_the_feeds_nor_skips_cdms(space_track):
    each_minute(12, NOW + timedelta(days=30))
    space_track.requests.clear()
    each_minute(12)
    elements, cdms, _ = (one.path for one in space_track.requests if "query" in one.path)
    assert "/gp/" in elements
    assert f"tca/%3e{NOW:%Y-%m-%d}" in cdms.lower()
    assert feed_warnings(NOW + timedelta(minutes=12)) == []


def test_an_empty_group_stops_only_itself_also_after_resume(provider, settings, admin_client):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    settings.DOVECOTE_CELESTRAK_GROUPS = ["gone", "active"]
    others = dict(provider.answers)
    provider.answers.clear()
    provider.answers |= {"gone": (404, b"No GP data found")} | others
    each_minute(4)
    assert OutsideElements.objects.count() == CatalogObject.objects.count() == 1
    assert Alert.objects.get().subject == "CelesTrak gone has stopped"
    assert "No GP data found" in admin_client.get("/staff/conjunctions/screening/").text
    each_minute(4, NOW + timedelta(days=1))
    resume_feeds()
    each_minute(4, NOW + timedelta(days=2))
    asked = [one.path for one in provider.requests]
    assert [sum(word in path for path in asked) for word in ("gone", "active", "satcat")] == [
        2,
        3,
        3,
    ]
    assert feed_warnings(NOW + timedelta(days=2)) == []


def test_a_refusal_can_be_resumed_after_its_group_has_left_the_settings(
    provider, settings, admin_client
):
    provider.answers["gp"] = 403, b"Your address is blocked."
    each_minute(1)
    settings.DOVECOTE_CELESTRAK_GROUPS = ["other"]
    each_minute(3, NOW + timedelta(minutes=1))
    page = admin_client.get("/staff/conjunctions/screening/").text
    assert (len(provider.requests), "is blocked" in page, "Resume" in page) == (1, True, True)


def test_not_updated_is_no_refusal_and_is_reported_only_if_it_goes_on(provider, admin_client):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    provider.answers["gp"] = 403, NOT_UPDATED
    each_minute(2)
    assert CatalogObject.objects.exists()
    assert not Feed.objects.exclude(halted=False, problem="").exists()
    assert NOT_UPDATED.decode() in admin_client.get("/staff/conjunctions/screening/").text
    counts = []
    # Another program at our address takes the data first, every time.
    for hours in (6, 12, 19, 20, 21):
        each_minute(1, NOW + timedelta(hours=hours))
        counts.append(Alert.objects.count())
    assert counts == [0, 0, 0, 1, 1]
    assert NOT_UPDATED.decode() in Alert.objects.get().text
    assert "CelesTrak active is overdue" in feed_warnings(NOW + timedelta(hours=21))[0]


def test_a_catalog_that_outlasts_the_time_limit_is_reported(provider, monkeypatch):
    def outlast(*arguments):
        raise SoftTimeLimitExceeded

    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    with monkeypatch.context() as patched:
        patched.setattr("conjunctions.intake.feeds.import_contents", outlast)
        with pytest.raises(SoftTimeLimitExceeded):
            each_minute(1)
    for minutes in (15, 40, 60):
        each_minute(1, NOW + timedelta(minutes=minutes))
    assert "has not finished" in Alert.objects.get().text
