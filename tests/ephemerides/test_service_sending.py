from datetime import timedelta

import numpy as np
import pytest

from conjunctions.catalog.profiles import own_radius_m
from dovecote.pipeline.cycle import start_amendment
from ephemerides.delivery.candidates import send_candidates
from ephemerides.delivery.copying import UnfinishedError
from ephemerides.delivery.holdings import holdings_of
from ephemerides.delivery.late_failures import read_late_failures
from ephemerides.delivery.queue import deliver_now
from ephemerides.delivery.services import TERMS, client_of
from ephemerides.models import Entry, Ephemeris, Publication, SentOrbit, Subscription
from ephemerides.publication.amendments import NEW_ATTITUDE, request_amendment
from odcore.formats.ocm import Contact
from odcore.models import Alert, AlertChannel, DataMode, Design, Satellite, Solution
from odcore.runtime.outbound import BusyError, OutboundError
from tests.support.fleet import finish
from tests.support.sending import (  # noqa: F401
    HOUR,
    MINUTE,
    START,
    approve,
    grow_fleet,
    numbers,
    republish,
    run,
    service,
    subscribe,
    tables_of,
    thin,
)
from tests.support.services.fixtures import spacetrack, starlink, tracss  # noqa: F401
from tests.support.services.messages import Reply, json_reply
from validation.flights import NOW

# ruff: noqa: F811

UPLOAD_PATHS = {"tracss": "/upload", "starlink": "/trajectory", "space-track": "/upload"}


@pytest.fixture
def alerts(db):
    AlertChannel.objects.create(destination="duty@example.org", topics=["site"])
    return lambda word: list(Alert.objects.filter(subject__contains=word).order_by("pk"))


def dove():
    return Satellite.objects.get(hardware_id="0A01")


def last_row(hardware_id="0A01"):
    return SentOrbit.objects.filter(satellite__hardware_id=hardware_id).latest("pk")


def test_an_orbit_goes_at_the_usual_interval_or_at_once_after_a_window_changes(thin, service):
    subscription = subscribe(service)
    assert run(subscription).attempts.get().detail == "Accepted: 2. Cannot be sent: 1."
    assert sorted(numbers(service.uploads)) == [43001, 100001]
    _, states, covariances = thin.entries.get(hardware_id="0A01").ephemeris.table()
    upload, before = service.uploads[-1], last_row()
    assert upload.kind.lower() in ("operational", "definitive")
    assert np.allclose(upload.states_km, states / 1e3, rtol=0, atol=1e-6)
    assert np.allclose(np.array(upload.covariances)[:, 2], covariances[:, 1, 1] / 1e6, atol=0)
    assert SentOrbit.behind(["NONE", upload.id.lower().removesuffix(".txt")]) == before
    assert (before.superseded_by(), SentOrbit.looks_like_candidate(upload.id)) == ("", False)

    def sent_after_publishing(moment):
        count = len(service.uploads)
        republish(moment)
        assert run(subscription, moment, service).state == "Delivered"
        return sorted(numbers(service.uploads[count:]))

    assert sent_after_publishing(NOW + 10 * MINUTE) == []
    window = approve("0A01", NOW + 30 * HOUR)
    assert "lacks a window that has been added since: high drag" in before.superseded_by()
    assert sent_after_publishing(NOW + 20 * MINUTE) == [43001]
    assert sent_after_publishing(NOW + 25 * MINUTE) == []
    window.delete()
    assert "cancelled" in last_row().superseded_by()
    assert sent_after_publishing(NOW + 30 * MINUTE) == [43001]
    assert "accepted a newer orbit" in before.superseded_by()
    interval = TERMS[subscription.method].interval
    assert sent_after_publishing(NOW + interval - 10 * MINUTE) == []
    assert sent_after_publishing(NOW + interval) == [100001]


def test_a_window_that_is_flown_or_beyond_the_orbit_is_no_change(thin, tracss):
    approve("0A01", NOW + HOUR, hours=1)
    republish(START)
    run(subscription := subscribe(tracss))
    approve("0A01", START + timedelta(days=7, hours=1))
    republish(NOW + 3 * HOUR)
    run(subscription, NOW + 3 * HOUR, tracss)
    assert (len(tracss.uploads), last_row().superseded_by()) == (2, "")


def test_a_rejected_file_is_recorded_and_alerted_once(thin, service, alerts):
    subscription = subscribe(service)
    service.reject(43001, "The covariance is too round.")
    assert "Accepted: 1. Rejected: 1." in run(subscription).attempts.get().detail
    assert (last_row().is_accepted, last_row().words) == (False, "The covariance is too round.")
    assert last_row("0505").is_accepted
    for minutes in (1, 2, 40):
        run(subscription, START + minutes * MINUTE)
    [alert] = alerts("rejected")
    assert "0A01: The covariance is too round." in alert.text
    assert len(service.rejected) == 1
    service.accept(43001)
    deliver_now(subscription, thin, NOW + HOUR)
    run(subscription, NOW + HOUR)
    assert numbers(service.uploads) == [100001, 43001]
    # The button does not bring the next usual sending forward.
    republish(NOW + 50 * MINUTE, NOW + HOUR)
    run(subscription, NOW + HOUR)
    assert len(service.uploads) == 2


def faults_of_dove(subscription, now):
    holdings = holdings_of([subscription], now)[subscription.pk]
    return next(one.faults for one in holdings if one.satellite == dove())


@pytest.mark.parametrize("name", ["tracss", "starlink"])
def test_a_file_that_fails_after_its_upload_counts_as_rejected(thin, request, name, alerts, caplog):
    stand_in = request.getfixturevalue(name)
    run(subscription := subscribe(stand_in))
    approve("0A01", NOW + 30 * HOUR)
    republish(later := NOW + 10 * MINUTE)
    run(subscription, later, stand_in)
    send_candidates(subscription, "Plan 3", tables_of(thin), later)
    stand_in.page_size = 1
    read_late_failures(later)
    assert (faults_of_dove(subscription, later), caplog.text) == ({}, "")

    failed = [one for one in stand_in.uploads[2:] if one.catalog_number == 43001]
    for upload in failed:
        if name == "starlink":
            stand_in.set_status(upload, "failed_interpolation")
        else:
            stand_in.translation_errors.append({"messageId": upload.id, "satNo": "43001"})
    stand_in.answer_next(Reply(500, "Down"))
    read_late_failures(later)
    assert "Service did not say which orbits failed" in caplog.text
    read_late_failures(later)
    rejected = SentOrbit.objects.filter(is_accepted=False).order_by("pk")
    assert list(rejected) == [SentOrbit.behind([one.id]) for one in failed]
    assert [row.candidate_for for row in rejected] == ["", "Plan 3"]
    # The service is left with the orbit from before the approval.
    assert list(faults_of_dove(subscription, later)) == ["lacks-window", "rejected"]
    run(subscription, later + MINUTE)
    assert "could not screen it" in alerts("rejected the orbit of 0A01")[0].text


def test_orbits_from_under_a_wrong_clock_are_a_fault_and_are_replaced(thin, tracss):
    run(subscription := subscribe(tracss))
    tracss.reject(100001)
    future = republish(NOW + 48 * HOUR)
    run(subscription, future.as_of, tracss)
    tracss.accept(100001)
    Publication.objects.filter(pk=future.pk).update(set_aside=True)
    assert "does not begin until" in faults_of_dove(subscription, NOW + HOUR)["old"]
    republish(NOW + HOUR)
    run(subscription, NOW + HOUR, tracss)
    assert sorted(numbers(tracss.uploads[3:])) == [43001, 100001]


def test_an_orbit_that_is_left_under_an_old_number_alerts(thin, tracss, alerts):
    run(subscription := subscribe(tracss))

    def renumber(moment, numbers_by_id):
        for hardware_id, number in numbers_by_id.items():
            Satellite.objects.filter(hardware_id=hardware_id).update(norad_id=number)
        republish(moment)
        run(subscription, moment, tracss)

    renumber(NOW + 10 * MINUTE, {"0A01": 43002})
    run(subscription, NOW + 40 * MINUTE)
    [alert] = alerts("wrong catalog number")
    assert (numbers(tracss.uploads[2:]), "as number 43001" in alert.text) == ([43002], True)
    assert "wrong-number" not in faults_of_dove(subscription, NOW + 7 * 24 * HOUR + MINUTE)
    renumber(NOW + HOUR, {"0505": 43001})
    assert faults_of_dove(subscription, NOW + HOUR) == {}


def test_a_rate_limit_is_waited_out_and_is_no_failure(thin, service):
    subscription = subscribe(service)
    after = 0 if subscription.method == "tracss" else 1
    service.rate_limit(after=after, path=UPLOAD_PATHS[subscription.method])
    delivery = run(subscription)
    assert (delivery.state, delivery.due_at) == ("Waiting", START + MINUTE)
    assert (len(service.uploads), list(Subscription.failing())) == (after, [])
    assert run(subscription, START + MINUTE).state == "Delivered"
    assert sorted(numbers(service.uploads)) == [43001, 100001]


def test_only_the_newest_publication_is_sent(thin, tracss):
    subscription = subscribe(tracss)
    tracss.answer_next(Reply(500, "Down"), path="/upload")
    assert run(subscription).state == "Retrying"
    newer = republish(NOW + 10 * MINUTE)
    republish(NOW - HOUR, NOW + 11 * MINUTE)
    for minutes in (12, 13):
        run(subscription, NOW + minutes * MINUTE)
        deliver_now(subscription, thin, NOW + minutes * MINUTE)
    assert [upload.epochs[0] for upload in tracss.uploads] == [newer.as_of] * 2
    assert subscription.deliveries.get(publication=thin).state == "Replaced"
    # The older one becomes current again if the newer is set aside.
    Publication.objects.filter(pk=newer.pk).update(set_aside=True)
    deliver_now(subscription, thin, NOW + HOUR)
    run(subscription, NOW + HOUR)
    assert len(tracss.uploads) == 2


def test_a_replay_is_not_sent_although_it_is_current(thin, tracss):
    republish(NOW + HOUR, NOW + 24 * HOUR)
    delivery = run(subscribe(tracss), NOW + 24 * HOUR, tracss)
    assert (delivery.attempts.get().detail, tracss.requests) == ("Cannot be sent: 3.", [])


def test_a_turn_stops_for_a_newer_publication(thin, starlink, monkeypatch):
    table = Ephemeris.table

    def publish_meanwhile(self):
        if Publication.objects.count() == 1:
            republish(START)
        return table(self)

    monkeypatch.setattr(Ephemeris, "table", publish_meanwhile)
    run(subscribe(starlink))
    assert [upload.epochs[0] for upload in starlink.uploads] == [NOW, START]


def test_a_file_that_breaks_the_server_does_not_block_the_others(thin, starlink):
    def crash_on_one(request):
        if b"OBJECT_NAME = DOVE 2" in request.body:
            starlink.answer_next(Reply(500, "Crashed"))

    starlink.on_request, subscription = crash_on_one, subscribe(starlink)
    run(subscription)
    assert run(subscription, START + MINUTE).state == "Retrying"
    assert numbers(starlink.uploads) == [43001]


def test_held_and_withdrawn_orbits(thin, tracss, alerts):
    run(subscription := subscribe(tracss))
    republish(NOW + 10 * MINUTE, held=["0A01"])
    run(subscription, NOW + 10 * MINUTE)
    assert "A newer solution is held" in tracss.uploads[2].text
    assert [upload.about["triggerCA"] for upload in tracss.uploads] == [False, False, True]
    Solution.objects.filter(satellite=dove()).update(withdrawn="The clock was wrong.")
    assert "withdrawn" in last_row().superseded_by()
    republish(NOW + 20 * MINUTE)
    for minutes in (20, 50):
        run(subscription, NOW + minutes * MINUTE)
    assert (len(tracss.uploads), len(alerts("holds a withdrawn orbit of 0A01"))) == (3, 1)
    republish(NOW + HOUR, solutions={"0A01": Solution.objects.filter(withdrawn="").first()})
    run(subscription, NOW + HOUR)
    assert numbers(tracss.uploads[3:]) == [43001]


def test_only_starlink_is_sent_an_orbit_with_a_missing_or_doubtful_number(
    thin, service, monkeypatch
):
    Satellite.objects.filter(hardware_id="0505").update(norad_id=None)
    Entry.objects.filter(hardware_id="0505").update(norad_id=None)
    monkeypatch.setattr(
        "ephemerides.delivery.usable.warning_of_number",
        lambda entry, news: "It is cross-tagged." * bool(entry.norad_id),
    )
    subscription = subscribe(service)
    run(subscription)
    assert numbers(service.uploads) == [None, None] * (subscription.method == "starlink")


def test_an_orbit_that_ends_too_soon_is_left_out(thin, tracss):
    Ephemeris.objects.filter(entries__hardware_id="0A01").update(count=11, reentry=NOW + HOUR)
    run(subscribe(tracss))
    assert numbers(tracss.uploads) == [100001]


def test_one_alert_covers_many_satellites_and_comes_once_for_each_occasion(thin, tracss, alerts):
    Satellite.objects.filter(hardware_id="S3").update(active=False)
    run(subscription := subscribe(tracss))
    tracss.answer_next(Reply(500, "Down"), times=999, path="/upload")

    def wait(hours):
        for minutes in (0, 29, 31, 35):
            run(subscription, NOW + hours * HOUR + minutes * MINUTE)
        return [alert.subject for alert in alerts("Service")]

    assert wait(1) == []
    windows = [approve(name, NOW + 50 * HOUR) for name in ("0A01", "0505")]
    run(subscription, NOW + 2 * HOUR - MINUTE)
    assert alerts("Service") == []
    assert wait(2) == wait(3) == ["Service lacks an approved window of 2 satellites"]
    for window in windows:
        window.delete()
    assert wait(25)[1:] == ["Service has no recent orbit of 2 satellites"]
    approve("0A01", NOW + 60 * HOUR)
    assert wait(26)[2:] == ["Service lacks an approved window of 0A01"]


def test_a_paused_service_is_sent_nothing_and_a_window_that_it_lacks_alerts(thin, tracss, alerts):
    run(subscription := subscribe(tracss))
    Subscription.objects.update(active=False)
    approve("0A01", NOW + 50 * HOUR)
    republish(later := NOW + 30 * HOUR)
    for minutes in (0, 30):
        run(subscription, later + minutes * MINUTE, tracss)
    [alert] = alerts("Service")
    assert ("switched off" in alert.text, len(tracss.uploads)) == (True, 2)
    Subscription.objects.update(active=True, sends_orbits=False)
    run(subscription, later + HOUR)
    assert len(tracss.uploads) == 2
    Subscription.objects.update(sends_orbits=True)
    run(subscription, later + HOUR)
    assert numbers(tracss.uploads[2:]) == [43001, 100001]


def enlarge_dove():
    design = Design.objects.create(name="Big", **vars(dove().shape) | {"high_drag_area_m2": 3.0})
    Satellite.objects.filter(hardware_id="0A01").update(design=design)


def test_tracss_keeps_its_token_and_registers_the_radius(thin, tracss, settings):
    run(subscription := subscribe(tracss))
    # Without contact details, the catalog's own would be overwritten.
    assert tracss.radii_m == {}
    settings.DOVECOTE_CONTACT = Contact("+1 555 0100", "ops@example.org", "1 Loft Lane", "US")
    enlarge_dove()
    republish(NOW + 10 * MINUTE)
    run(subscription, NOW + 10 * MINUTE)
    assert tracss.radii_m == {43001: pytest.approx(own_radius_m(dove()), abs=1e-5)}
    assert len(tracss.requests_to("/token")) == 1
    tracss.expire_tokens()
    for hours, tokens in ((5, 2), (10, 2), (30, 3)):
        republish(NOW + hours * HOUR)
        assert run(subscription, NOW + hours * HOUR, tracss).state == "Delivered"
        assert len(tracss.requests_to("/token")) == tokens
    assert [request.status for request in tracss.requests].count(401) == 1


@pytest.mark.parametrize(
    ("reply", "accepted"),
    [
        (Reply(201, "Uploaded OCM(s) Successfully"), [True, True]),
        (Reply(201, "Upload was not successful"), [False, False]),
        (
            json_reply({"status": "successful", "payload": {"ocmFilesRejected": 1}}, 201),
            [False] * 2,
        ),
        (json_reply("The zip is damaged.", 422), [False, False]),
        (json_reply({"hello": 1}, 201), []),
        (Reply(200, "<html>Log in to the network</html>"), []),
    ],
)
def test_tracss_has_accepted_only_what_it_says_it_has(thin, tracss, reply, accepted):
    tracss.answer_next(reply, path="/upload")
    assert run(subscribe(tracss)).state == ("Delivered" if accepted else "Retrying")
    assert [row.is_accepted for row in SentOrbit.objects.all()] == accepted


def test_starlink_keeps_one_object_for_each_satellite(thin, starlink):
    known = starlink.add_object(43001, "THEIR NAME FOR IT", radius_m=5.0)
    starlink.add_object(100001, "A STRANGER", operator_id=starlink.other_operator_id)
    run(subscription := subscribe(starlink))
    assert [one["object_name"] for one in starlink.objects.values()][2:] == ["DOVE 2"]
    assert known["hard_body_radius"] == round(own_radius_m(dove()), 3)
    enlarge_dove()
    for hardware_id, number in (("0A01", 100001), ("0505", 43001)):
        Satellite.objects.filter(hardware_id=hardware_id).update(norad_id=number)
    republish(NOW + 10 * MINUTE)
    run(subscription, NOW + 10 * MINUTE)
    assert (len(starlink.objects), len(starlink.uploads)) == (3, 4)
    assert (known["norad_id"], known["hard_body_radius"]) == (
        100001,
        round(own_radius_m(dove()), 3),
    )
    assert last_row().remote_object_id == known["id"]


@pytest.mark.slow
def test_space_track_is_sent_105_orbits_within_its_limits(thin, spacetrack):
    grow_fleet(105)
    spacetrack.limit_rate(29)
    subscription, now = subscribe(spacetrack), START
    while (delivery := run(subscription, now, spacetrack)).due_at:
        now = delivery.due_at
    assert sorted(numbers(spacetrack.uploads)) == [43001, *range(43100, 43203), 100001]
    assert (now - START, {r.status for r in spacetrack.requests}) == (10 * MINUTE, {200})


def test_work_resumes_after_each_turn(thin, tracss, monkeypatch):
    grow_fleet(25)
    monkeypatch.setattr("ephemerides.delivery.uploading.TURN_S", -1)
    delivery = run(subscribe(tracss))
    assert (delivery.state, delivery.attempts.count()) == ("Delivered", 3)
    assert len(set(numbers(tracss.uploads))) == len(tracss.uploads) == 25


def test_candidates_are_marked_and_sent_once(thin, service):
    subscription, tables = subscribe(service), tables_of(thin, shift_m=500.0)
    run(subscription)
    operational = last_row()
    service.rate_limit(
        after=int(subscription.method != "tracss"), path=UPLOAD_PATHS[subscription.method]
    )
    with pytest.raises(BusyError):
        send_candidates(subscription, "Avoidance 12", tables, START)
    rows = send_candidates(subscription, "Avoidance 12", tables, START)
    assert send_candidates(subscription, "Avoidance 12", tables, START + MINUTE) == rows
    candidates = service.uploads[2:]
    assert [row.satellite for row in rows] == list(tables)
    assert [SentOrbit.behind([one.id, str(operational)]) for one in candidates] == rows
    assert {one.kind for one in candidates} <= {"CANDIDATE", "hypothetical", "special"}
    assert all(row.is_accepted and SentOrbit.looks_like_candidate(str(row)) for row in rows)
    assert candidates[1].states_km[0][0] - service.uploads[1].states_km[0][0] == pytest.approx(0.5)
    assert (operational in SentOrbit.newest(), operational.superseded_by()) == (True, "")


def test_candidates_take_turns_and_say_why_one_cannot_go(thin, spacetrack, monkeypatch):
    monkeypatch.setattr("ephemerides.delivery.uploading.TURN_S", -1)
    subscription, tables = subscribe(spacetrack), tables_of(thin)
    tables[Satellite.objects.create(hardware_id="NEW")] = tables[dove()]
    with pytest.raises(UnfinishedError):
        send_candidates(subscription, "Plan 3", tables, START)
    rows = send_candidates(subscription, "Plan 3", tables, START)
    assert [row.is_accepted for row in rows] == [True, True, False]
    assert "no catalog number" in rows[2].words
    Subscription.objects.update(active=False)
    with pytest.raises(OutboundError, match="paused"):
        send_candidates(subscription, "Plan 4", tables, START)


def test_old_rows_are_dropped_but_not_the_last_accepted(thin, tracss):
    run(subscription := subscribe(tracss))
    send_candidates(subscription, "Plan 3", tables_of(thin), START)
    tracss.reject(43001)
    for days in (15, 31):
        republish(later := NOW + days * 24 * HOUR)
        run(subscription, later, tracss)
    kept = SentOrbit.objects.order_by("pk").values_list("catalog_number", "is_accepted", "as_of")
    assert set(kept) == {(43001, True, NOW), (43001, False, later), (100001, True, later)}


def test_simulated_data_reaches_no_real_service(thin, service):
    subscription = subscribe(service)
    DataMode.objects.update_or_create(id=1, defaults={"simulated": True})
    assert "simulated data is never" in run(subscription).attempts.get().detail
    with pytest.raises(OutboundError, match="simulated"):
        send_candidates(subscription, "Plan 3", tables_of(thin), START)
    with pytest.raises(OutboundError, match="simulated"), client_of(subscription):
        pass
    assert service.requests == []


@pytest.mark.slow
def test_an_approval_reaches_the_service_in_a_whole_ephemeris(first, service):
    run(subscription := subscribe(service))
    approve("0A01", NOW + HOUR, hours=12)
    request_amendment([dove()], NEW_ATTITUDE)
    publication = finish(start_amendment(START)).publication
    run(subscription, START + MINUTE)
    [_, before, after] = service.uploads
    states = publication.entries.get(hardware_id="0A01").ephemeris.table()[1]
    assert np.allclose(after.states_km, states / 1e3, rtol=0, atol=1e-6)
    assert (len(after.epochs), after.catalog_number) == (10081, 43001)
    assert ("high drag" in before.text, "high drag" in after.text) == (False, True)


def test_a_login_that_space_track_refuses_is_tried_once_for_a_publication(thin, spacetrack):
    subscription = subscribe(spacetrack, login="wrong")
    for minutes in (0, 1, 3):
        delivery = run(subscription, START + minutes * MINUTE)
    assert (delivery.state, len(spacetrack.requests_to("/ajaxauth/login"))) == ("Given up", 1)
