"""Fetching CDMs from the stand-ins of the three screening services."""

import time
from contextlib import nullcontext
from datetime import timedelta
from functools import cache
from types import SimpleNamespace

import pytest
from celery.exceptions import SoftTimeLimitExceeded
from django.db import connection

from conjunctions.assessment.cdm_storing import store_cdms
from conjunctions.intake import cdm_feeds, cdm_pages, feed_state
from conjunctions.models import CandidateCdm, Cdm, Event, Feed, Level
from conjunctions.screening.coverage import coverage_warnings, feed_warnings
from ephemerides.delivery import services
from ephemerides.delivery.candidates import send_candidates
from ephemerides.models import Subscription
from odcore.formats.text import Document
from odcore.models import Alert, AlertChannel, DataMode, Satellite
from odcore.services.exchange import CdmPage, FetchedCdm
from tests.support.cdms import backlog, sent
from tests.support.encounters import Intruder, published
from tests.support.fleet import load
from tests.support.services.fixtures import spacetrack, starlink, tracss  # noqa: F401
from tests.support.services.messages import Reply
from tests.support.tasks import each_minute
from validation.flights import NOW

# Space-Track may be asked from this minute on.
START = NOW + timedelta(minutes=8)
CDM_PATHS = {"spacetrack": "query/class/cdm", "tracss": "tracssCdm", "starlink": "/v2/cdm"}


class Killed(BaseException):
    pass


def subscribe(name, server):
    if name == "spacetrack":
        login = {"account": server.identity, "secret": server.password}
        fields = {"method": "space-track", "folder_id": server.folder_id, **login}
    elif name == "tracss":
        login = {"account": server.client_id, "secret": server.client_secret}
        fields = {"method": name, "token_url": server.token_url, **login}
    else:
        certificate, key = server.client_certificate()
        login = {"account": server.operator_id, "certificate": certificate, "secret": key}
        fields = {"method": name, **login}
    server.fleet, server.cdm_path = {43001, 100001}, CDM_PATHS[name]
    server.subscription = Subscription.objects.create(name=name, destination=server.url, **fields)
    return server


@pytest.fixture(autouse=True)
def _duty(first):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site", "act", "watch"])


@pytest.fixture
def small_pages(monkeypatch):
    monkeypatch.setattr("odcore.services.space_track.PAGE_SIZE", 3)
    monkeypatch.setattr("odcore.services.tracss.PAGE_SIZE", 3)


@pytest.fixture(params=list(CDM_PATHS))
def service(request):
    return subscribe(request.param, request.getfixturevalue(request.param))


@pytest.fixture
def agency(tracss, small_pages):  # noqa: F811
    return subscribe("tracss", tracss)


def serve(server, texts):
    for text in texts:
        server.add_cdm(text)


def mild(count):
    texts = [Intruder(12 + n, 900, number=30001 + n).cdm() for n in range(count)]
    return [text.replace("1.0000e-03", "0.0") for text in texts]


def feed():
    return Feed.objects.exclude(overdue_at=None).get(kind="cdm")


def subjects():
    return list(Alert.objects.order_by("pk").values_list("subject", flat=True))


def later(**span):
    return START + timedelta(**span)


def test_pages_are_read_from_the_cursor_through_a_rate_limit(service, small_pages):
    service.page_size, texts = 3, mild(8)
    serve(service, texts[:7])
    service.rate_limit(after=1, path=service.cdm_path)
    each_minute(1, START)
    assert (Cdm.objects.count(), feed().succeeded_at, feed().problem) == (3, None, "")
    asked = len(service.requests)
    each_minute(1, later(seconds=20))
    assert len(service.requests) == asked
    each_minute(1, later(minutes=5))
    assert (Cdm.objects.count(), feed().result) == (7, "7 new messages")
    # The service is left alone until the next turn, which gets only what is new.
    serve(service, texts[7:])
    assert each_minute(5, later(minutes=6)) == []
    each_minute(1, later(hours=8, minutes=5))
    assert (Event.objects.count(), feed().result, subjects()) == (8, "1 new message", [])


def test_a_candidates_cdm_comes_back_to_its_plan(service):
    each_minute(1, START)
    assert feed().result == "0 new messages"
    table = [part[:30] for part in published().table()]
    satellite = Satellite.objects.get(hardware_id="0A01")
    [row] = send_candidates(service.subscription, "Plan 7", {satellite: table}, START)
    assert row.is_accepted
    service.add_cdm(Intruder(30).cdm(2))
    service.add_cdm(Intruder(30, 900).cdm(1), service.uploads[0])
    each_minute(1, later(minutes=5))
    # Space-Track allows no more than a turn in eight hours.
    assert CandidateCdm.objects.exists() != (service.subscription.method == "space-track")
    each_minute(1, later(hours=8))
    assert [round(one.miss_m) for one in CandidateCdm.latest_for("Plan 7")] == [900]
    assert (Event.objects.get().level, Cdm.objects.count()) == (Level.ACT, 1)


def test_a_task_that_runs_out_of_time_hands_over_to_another(agency, monkeypatch):
    monkeypatch.setattr(feed_state, "TASK_BUDGET_S", 0)
    monkeypatch.setattr(cdm_feeds, "_AT_ONCE", 2)
    serve(agency, mild(4))
    # The first task ends within a page, so the second asks for that page again.
    assert each_minute(1, START) == ["fetch_cdms"] * 4
    counters = [one.query["counter"] for one in agency.requests_to("tracssCdm")]
    assert (counters, feed().result) == ([">0", ">0", ">3", ">4"], "4 new messages")


@pytest.mark.parametrize("end", [Killed, SoftTimeLimitExceeded])
def test_an_interrupted_turn_loses_nothing_and_is_no_all_clear(
    agency, monkeypatch, admin_client, clock, end
):
    def store_and_die(arrivals, *more):
        stored = store_cdms(arrivals, *more)
        if Cdm.objects.count() > 3:
            raise end
        return stored

    serve(agency, [Intruder(40).cdm(), *mild(4)])
    with monkeypatch.context() as patched:
        patched.setattr(cdm_pages, "store_cdms", store_and_die)
        # A worker that is killed cannot send the alerts that it has held back.
        patched.setattr(cdm_feeds, "_release_alerts", lambda *arguments: None)
        with pytest.raises(end):
            each_minute(1, START)
    assert (Cdm.objects.count(), subjects()) == (3, [])
    with monkeypatch.context() as patched:
        patched.setattr(cdm_feeds, "fetch_cdms", lambda *arguments: None)
        for minutes in (11, 31, 35):
            each_minute(1, later(minutes=minutes))
    assert subjects() == ["tracss CDMs is late"]
    clock(later(minutes=35))
    assert "has not finished" in " ".join(coverage_warnings(later(minutes=35))[1].general)
    for page in ("", "screening/", f"events/{Event.objects.first().pk}/"):
        assert "tracss CDMs that began" in admin_client.get(f"/staff/conjunctions/{page}").text
    each_minute(1, later(minutes=36))
    assert (Cdm.objects.count(), feed_warnings(later(minutes=36))) == (5, [])
    assert set(subjects()[1:]) == {"Rose to Act: DOVE 1 and OLD DEB"}


def test_a_page_that_keeps_killing_its_worker_is_reported_and_not_skipped(agency, monkeypatch):
    def die(*arguments):
        raise Killed

    serve(agency, mild(1))
    with monkeypatch.context() as patched:
        patched.setattr(cdm_pages, "store_cdms", die)
        for minutes in range(2):
            with pytest.raises(Killed):
                each_minute(1, later(minutes=minutes))
        each_minute(3, later(minutes=2))
    assert "interrupted repeatedly" in Alert.objects.get().text
    each_minute(1, later(minutes=10))
    assert (Cdm.objects.count(), feed().problem) == (1, "")


def test_a_feed_that_no_worker_takes_up_becomes_overdue(agency, monkeypatch):
    each_minute(1, START)
    monkeypatch.setattr(cdm_feeds, "fetch_cdms", lambda *arguments: None)
    assert feed_warnings(later(minutes=59)) == []
    assert "overdue" in feed_warnings(later(minutes=61))[0]
    for minutes in (61, 81, 200):
        each_minute(1, later(minutes=minutes))
    assert subjects() == ["tracss CDMs is late"]
    Subscription.objects.update(fetches_cdms=False)
    each_minute(1, later(minutes=201))
    assert feed_warnings(later(minutes=201)) == []


def test_unusable_messages_are_counted_and_keep_out_no_other(agency, monkeypatch):
    def crash_on_one(arrivals, *more):
        if any(one.message.parties[1].number == 30003 for one in arrivals):
            raise ZeroDivisionError
        return store_cdms(arrivals, *more)

    monkeypatch.setattr(cdm_pages, "store_cdms", crash_on_one)
    texts = mild(5)
    texts[0] = texts[0].replace("= EME2000", "= MARS")
    texts[3] = texts[3].replace("43001", "43999")
    serve(agency, texts)
    each_minute(1, START)
    assert (Cdm.objects.count(), subjects()) == (2, ["A CDM could not be used"])
    each_minute(1, later(hours=1))
    assert "3 could not be used" in feed().problem
    each_minute(1, later(hours=25))
    assert feed().problem == ""


def test_a_fault_of_our_own_does_not_move_the_cursor(agency, monkeypatch):
    serve(agency, mild(2))
    with monkeypatch.context() as patched:
        patched.setattr(cdm_pages, "store_cdms", lambda *arguments: 1 / 0)
        each_minute(1, START)
    assert (feed().cursor, subjects()) == ("", ["tracss CDMs failed"])
    each_minute(1, later(minutes=5))
    assert Cdm.objects.count() == 2


def test_one_known_message_does_not_let_the_cursor_pass_a_fault_of_our_own(agency, monkeypatch):
    serve(agency, texts := mild(3))
    load(texts[0])
    with monkeypatch.context() as patched:
        patched.setattr("conjunctions.assessment.cdm_storing.encounter_of", lambda *more: 1 / 0)
        each_minute(1, START)
    each_minute(1, later(minutes=5))
    assert Cdm.objects.count() == 3


def test_a_backlog_alerts_only_to_what_its_events_come_to(agency):
    for hours_ago in range(8, 0, -1):
        agency.add_cdm(Intruder(above_m=10 if hours_ago > 1 else 900).cdm(hours_ago))
    agency.add_cdm(Intruder(20, name="NEW DEB", number=30002).cdm())
    AlertChannel.objects.update(topics=["act"])
    each_minute(1, START)
    assert subjects() == ["Rose to Act: DOVE 1 and NEW DEB"]
    assert Event.objects.get(other_number=30001).peak_level == Level.ACT


def test_a_service_that_is_down_holds_up_no_other_and_is_reported_once(agency, starlink):  # noqa: F811
    subscribe("starlink", starlink).add_cdm(mild(1)[0])
    agency.answer_next(Reply(502, "Bad gateway"), times=99)
    each_minute(1, START)
    assert (Cdm.objects.count(), subjects()) == (1, [])
    for minutes in range(4, 60, 7):
        each_minute(1, later(minutes=minutes))
    assert subjects() == ["tracss CDMs is late"]
    assert len(agency.requests) <= 5


def test_a_refused_login_is_reported_at_once_without_its_secret(service):
    service.cdms_allowed = False
    each_minute(2, START)
    assert service.subscription.secret not in Alert.objects.get().text + feed().problem
    assert feed().halted == (service.subscription.method == "space-track")
    assert feed_warnings(later(minutes=11))


def test_a_new_address_starts_again_but_a_new_name_does_not(agency):
    serve(agency, mild(1))
    each_minute(1, START)
    Subscription.objects.update(name="Commerce")
    assert (each_minute(1, later(minutes=1)), str(feed())) == ([], "Commerce CDMs")
    agency.requests.clear()
    Subscription.objects.update(destination=agency.url.replace("127.0.0.1", "localhost"))
    each_minute(1, later(minutes=2))
    assert agency.requests_to("tracssCdm")[0].query["counter"] == ">0"


def test_the_settings_account_works_and_is_not_fetched_twice(spacetrack, settings):  # noqa: F811
    settings.DOVECOTE_PROVIDER_URLS = {"Space-Track": spacetrack.url, "CelesTrak": ""}
    settings.DOVECOTE_SPACE_TRACK_USER = spacetrack.identity.upper()
    settings.DOVECOTE_SPACE_TRACK_PASSWORD = spacetrack.password
    spacetrack.identity, spacetrack.old_times = spacetrack.identity.upper(), True
    spacetrack.add_cdm((intruder := Intruder(12 + 0.75 / 3600)).cdm())
    cdm_feeds.fetch_cdms(0, START)
    # Our own orbit is 5 km further on if the fraction of the second is lost.
    assert Event.objects.get().assessments.get(source="cdm+ours").miss_m == pytest.approx(
        intruder.above_m, abs=0.5
    )
    subscription = subscribe("spacetrack", spacetrack).subscription
    Subscription.objects.update(
        account=spacetrack.identity.lower(), destination=spacetrack.url + "/"
    )
    assert [one.key for one in cdm_feeds.accounts()] == [subscription.pk]
    Subscription.objects.update(account="other@example.org")
    assert [one.key for one in cdm_feeds.accounts()] == [subscription.pk, 0]


def test_a_simulated_database_asks_only_the_simulated_service(agency, monkeypatch, settings):
    page = CdmPage([FetchedCdm(Document("A message", mild(1)[0]))], "1", is_last=True)
    client = SimpleNamespace(cdm_page=lambda cursor, now: page)
    monkeypatch.setitem(services.CLIENTS, "simulated", lambda subscription: nullcontext(client))
    simulated = Subscription.objects.create(name="Pretend", method="simulated")
    settings.DOVECOTE_SPACE_TRACK_USER = "us"
    settings.DOVECOTE_PROVIDER_URLS = dict.fromkeys(("Space-Track", "CelesTrak"), agency.url)
    settings.DOVECOTE_STARLINK_EPHEMERIS_URL = agency.url
    DataMode.objects.update(simulated=True)
    assert each_minute(2, START) == ["fetch_cdms"]
    assert (Cdm.objects.get().sender, agency.requests) == ("Pretend", [])
    sent(subscription=simulated, candidate_for="Plan 7", sent_at=later(minutes=2))
    assert each_minute(1, later(minutes=2)) == ["fetch_cdms"]


# Every test has the same fleet, so two services can share their messages.
large_backlog = cache(backlog)


@pytest.mark.slow
def test_a_large_backlog_goes_through_in_one_turn(service):
    # PostgreSQL cannot count rows that no test commits, and would plan for empty tables. This
    # command resets its statistics, and keeps them as they are until the test ends.
    with connection.cursor() as cursor:
        cursor.execute(f"TRUNCATE {Cdm._meta.db_table}, {Event._meta.db_table} CASCADE")
    # Starlink lists only each approach's latest message.
    count, updates = 5000, 1 if service.subscription.method == "starlink" else 10
    serve(service, large_backlog(count, updates))
    began_s, began_cpu_s = time.monotonic(), time.process_time()
    ran = each_minute(4, START)
    print(
        f"{count} CDMs in {len(ran)} tasks: {time.monotonic() - began_s:.1f} s, "
        f"of which {time.process_time() - began_cpu_s:.1f} s on this process's CPU"
    )
    assert (Cdm.objects.count(), Event.objects.count()) == (count, count // updates)
    assert (feed().result, feed().problem) == (f"{count:,} new messages", "")
    assert feed().turn_started_at is None
    # Each task alerts to an event at most once.
    assert 0 < Alert.objects.count() <= len(ran) * Event.objects.exclude(peak_level=0).count()
