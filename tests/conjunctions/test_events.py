import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import permutations

import pytest
from django.db import transaction
from django.urls import reverse
from standardwebhooks import Webhook

from conjunctions.catalog.outside_orbits import outside_orbits
from conjunctions.models import Assessment, CatalogObject, Event, Level, Screening
from conjunctions.response.policy import profiles_by_event
from conjunctions.screening.coverage import coverage_warnings
from conjunctions.screening.runs import own_numbers
from dovecote.pipeline.cycle import run_chore, run_job, start_cycle
from odcore.formats.text import InputError
from odcore.models import Alert, AlertChannel, Identification, OutsideElements, Satellite
from odcore.runtime.alerts import raise_alert, send_alerts
from odcore.runtime.outbound import new_signing_key
from tests.support.encounters import Intruder
from tests.support.fleet import cycle_at, load
from tests.support.servers import mail_server, web_server
from validation.flights import NOW

LATER = NOW + timedelta(minutes=1)
FAR = Intruder(above_m=300e3, number=30002, name="FAR DEB")


@pytest.fixture(autouse=True)
def _every_satellite_has_an_orbit(first):
    Satellite.objects.filter(hardware_id="S3").update(active=False)


def sources(event):
    return sorted(event.assessments.values_list("source", flat=True))


def test_a_cdm_is_assessed_as_issued_and_with_our_own_orbit():
    load(Intruder().cdm(theirs_first=True))
    event = Event.objects.get()
    issued, ours = event.assessments.order_by("source")
    assert (event.satellite.hardware_id, event.other_number, event.level) == (
        "0A01",
        30001,
        Level.ACT,
    )
    assert (issued.miss_m, ours.miss_m) == pytest.approx((10, 10), abs=0.01)
    assert issued.cdm.issuer_pc == 1e-3
    # Our imported state is far less certain than the issuer's orbit.
    assert ours.plane_sigmas_m[1] > 2 * issued.plane_sigmas_m[1]


def test_messages_in_any_order_form_one_event_that_the_newest_governs():
    texts = [Intruder(12 + n / 3600, 5 + 30 * n).cdm(hours_ago=n + 1) for n in range(3)]
    for order in permutations(texts):
        with transaction.atomic():
            for text in (*order, order[0]):
                load(text)
            event = Event.objects.get()
            assert (event.governing.cdm.message_id, sources(event).count("cdm")) == ("30001-1", 3)
            transaction.set_rollback(True)


def test_screening_joins_the_event_and_a_tle_is_marked_as_an_estimate(admin_client):
    load(Intruder().tle(), FAR.tle(), tles="catalog")
    cycle_at(LATER)
    event = Event.objects.get(tca__range=(Intruder(11.9).tca, Intruder(12.1).tca))
    assert "OLD DEB is estimated" in " ".join(event.governing.estimates)
    assert "Estimate</span>" in admin_client.get(f"/staff/conjunctions/events/{event.pk}/").text
    exported = admin_client.get(f"/staff/conjunctions/assessments/{event.governing_id}.cdm").text
    assert "COVARIANCE_METHOD = DEFAULT" in exported.split("OBJECT2")[1]
    assert coverage_warnings(LATER)[1] == []

    load(Intruder().cdm())
    event.refresh_from_db()
    assert (sources(event), event.governing.source) == (["cdm", "cdm+ours", "tle"], "cdm")


def test_an_operators_ephemeris_takes_the_place_of_its_tle_and_can_clear_an_event():
    load(Intruder().tle(), Intruder().oem(), tles="catalog")
    cycle_at(LATER)
    event = Event.objects.get(tca__range=(Intruder(11.9).tca, Intruder(12.1).tca))
    assert sources(event) == ["ephemeris"]
    assert event.governing.miss_m == pytest.approx(10, abs=0.5)
    assert event.governing.tca == pytest.approx(Intruder().tca, abs=timedelta(milliseconds=10))

    moved = Intruder(hours=12.001, above_m=50e3)
    OutsideElements.objects.all().delete()
    load(moved.tle(), moved.oem(), tles="catalog")
    cycle_at(LATER + timedelta(minutes=1))
    event.refresh_from_db()
    assert (event.governing, event.level) == (None, Level.LOW)


def test_a_satellites_own_catalog_entry_is_no_threat(first):
    load(first.entries.get(hardware_id="0A01").tle.split("\n", 1)[1] + FAR.tle(), tles="catalog")
    cycle_at(LATER)
    assert (Screening.objects.last().object_count, Assessment.objects.count()) == (1, 0)


def test_an_empty_queue_has_a_warning_unless_screening_was_complete(
    admin_client, clock, monkeypatch
):
    def queue():
        return admin_client.get("/staff/conjunctions/").text

    assert "no recent outside catalog" in queue()
    load(FAR.tle(), tles="catalog")
    cycle_at(LATER)
    assert "Screening is incomplete" not in queue()
    assert "No open event" in queue()
    clock(NOW + timedelta(hours=3))
    assert "The screening is stale" in queue()

    cycle = start_cycle(NOW + timedelta(hours=3))
    for job in cycle.jobs.all():
        run_job(job.pk)
    assert "is still being screened" in queue()
    monkeypatch.setattr("conjunctions.screening.approaches.screen", None)
    for chore in cycle.chores.filter(name__startswith="screening").order_by("rank"):
        run_chore(chore.pk)
    assert "2 of its 2 parts failed" in queue()
    assert "No open event" not in queue()


def test_parts_find_together_what_one_finds_alone(monkeypatch):
    load(*(Intruder(hours, number=30000 + hours).tle() for hours in (10, 11, 13)), tles="catalog")
    whole = cycle_at(LATER).publication.screening
    monkeypatch.setattr("conjunctions.screening.runs.BLOCK_SIZE", 1)
    monkeypatch.setattr("conjunctions.screening.runs.SHARD_SIZE", 2)
    split = cycle_at(LATER).publication.screening
    assert (whole.parts.count(), split.parts.count()) == (2, 7)
    assert (split.object_count, split.approach_count) == (3, whole.approach_count)
    assert whole.approach_count >= 3


def test_each_crossing_alerts_once_by_mail_and_by_webhook(settings):
    key = new_signing_key()
    with (
        mail_server() as (settings.DOVECOTE_SMTP_URL, mails),
        web_server(lambda r: (200, b"")) as hook,
    ):
        channels = [
            AlertChannel.objects.create(destination="duty@example.org", topics=["act", "watch"]),
            AlertChannel.objects.create(destination=hook.url, signing_key=key, topics=["act"]),
        ]
        for hours_ago, above_m in ((6, 5), (5, 6), (4, 2000), (3, 2000), (2, 5), (1, 4)):
            load(Intruder(above_m=above_m).cdm(hours_ago))
            for channel in channels * 2:
                # The verifier refuses a time stamp far from its own clock.
                send_alerts(channel.pk, datetime.now(UTC))
    subjects = [mail["Subject"].split(":")[0] for mail in mails]
    assert [one.split()[0] for one in subjects] == ["Rose", "Fell", "Rose"]
    assert not Alert.objects.filter(sent_at=None).exists()
    bodies = [Webhook(key).verify(one.body, one.headers) for one in hook.requests]
    assert [body["data"]["subject"].split(":")[0] for body in bodies] == subjects


def test_a_message_about_strangers_is_refused():
    with pytest.raises(InputError, match=r"neither DOVE 1 \(43999\) nor OLD DEB"):
        load(Intruder().cdm().replace("43001", "43999"))


def test_a_default_covariance_is_an_estimate_and_does_not_dilute_the_risk():
    ours, theirs = Intruder().cdm().split("OBJECT2")
    theirs = re.sub(r"(?m)^(C[RTN]\w*_[RTN]\w* *=) *\S+", r"\1 0", theirs)
    theirs = re.sub(r"(?m)^((CR_R|CT_T|CN_N) *=) *\S+", r"\1 4.068e15", theirs)
    load(f"{ours}OBJECT2{theirs}")
    issued = Assessment.objects.get(source="cdm")
    assert "has no covariance" in issued.estimates[0]
    assert issued.pc > 1e-7

    ours, theirs = Intruder(hours=20).cdm().split("OBJECT2")
    load(f"{ours}OBJECT2{theirs.replace('CALCULATED', 'DEFAULT')}")
    assert "default covariance" in Assessment.objects.filter(source="cdm").last().estimates[0]


@pytest.mark.parametrize("hours_ago", [1 - 1 / 3600, -9000])
def test_neither_a_sibling_nor_a_date_in_the_future_masks_a_warning(hours_ago):
    load(Intruder(above_m=900).cdm(hours_ago))
    load(Intruder().cdm(max(hours_ago > 0, 0.01)))
    assert Event.objects.get().level == Level.ACT


def test_two_unknown_objects_are_two_events():
    for intruder in (Intruder(name="UNKNOWN"), Intruder(12.1, 900, "UNKNOWN", crossing_deg=60)):
        load(intruder.cdm().replace("30001", "UNKNOWN"))
    assert list(Event.objects.order_by("tca").values_list("level", flat=True)) == [2, 0]


def test_a_stale_page_cannot_close_an_event_that_has_risen(admin_client):
    load(Intruder().cdm())
    path = reverse("event-change", args=[Event.objects.get().pk])
    for level, closed in ((Level.LOW, False), (Level.ACT, True)):
        admin_client.post(path, {"do": "close", "level": level.value, "reason": "It is a test."})
        assert Event.objects.get().closed == closed


def test_a_wrong_number_or_decay_date_hides_no_object():
    load(Intruder().tle(), tles="catalog")
    with pytest.raises(InputError, match="object 30002, and not of 30001"):
        load(FAR.oem(), satellite="30001")
    CatalogObject.objects.create(number=30001, decayed=True)
    cycle_at(LATER)
    assert Event.objects.filter(other_number=30001).exists()


def test_a_neighbour_is_not_taken_for_a_satellite_whose_number_is_known(first):
    satellite = Satellite.objects.get(hardware_id="0A01")
    match = {"as_of": NOW, "number": 30005, "rms_m": 900, "ambiguous": False, "candidates": []}
    Identification.objects.update_or_create(satellite=satellite, defaults=match)
    assert own_numbers(first) & {30005, 43001} == {43001}


def test_an_old_orbit_of_ours_is_a_coverage_warning_and_staff_are_told(clock):
    AlertChannel.objects.create(destination="ops@example.org", topics=["site"])
    clock(later := NOW + timedelta(days=4))
    cycle_at(later)
    assert "over 3 days old" in " ".join(coverage_warnings(later)[1])
    assert Alert.objects.filter(text__contains="over 3 days old").count() == 1


def test_an_alert_that_failed_once_does_not_come_after_newer_news(monkeypatch):
    channel, sent = AlertChannel.objects.create(destination="a@example.org", topics=["act"]), []
    for subject, send in (("Fell", None), ("Rose", lambda to, subject, text: sent.append(subject))):
        monkeypatch.setattr("odcore.runtime.alerts.send_mail", send)
        raise_alert("act", subject, subject, "", "/", NOW)
        send_alerts(channel.pk, NOW)
    assert sent == ["Fell", "Rose"]


def test_a_replaced_ephemeris_does_not_come_back_when_its_replacement_ends():
    load(Intruder(hours=40).oem())
    load(Intruder(hours=12).oem())
    assert len(outside_orbits(NOW, NOW + timedelta(days=7), ())) == 1
    assert outside_orbits(NOW + timedelta(days=1), NOW + timedelta(days=8), ()) == []


def test_our_orbit_in_a_cdm_changes_nothing_else():
    load(Intruder().cdm().replace("TCA", "COMMENT HBR = 20 [m]\nTCA", 1))
    assert list(Assessment.objects.values_list("radius_m", flat=True)) == [20, 20]


def test_an_estimate_is_exported_as_one_under_whatever_name(admin_client):
    load(Intruder(name="UNKNOWN").cdm(), Intruder().tle(), tles="catalog")
    cycle_at(LATER)
    screened = Assessment.objects.get(source="tle", event__other_name="UNKNOWN")
    exported = admin_client.get(f"/staff/conjunctions/assessments/{screened.pk}.cdm").text
    assert "COVARIANCE_METHOD = DEFAULT" in exported.split("OBJECT2")[1]


def test_objects_with_no_number_are_described_by_their_own_messages(django_assert_num_queries):
    active = Intruder(name="UNKNOWN", manoeuvrable=True)
    for intruder in (
        active,
        replace(active, hours=13, manoeuvrable=False),
        replace(active, hours=14),
    ):
        load(intruder.cdm().replace("30001", "UNKNOWN"))
    events = list(Event.objects.order_by("tca"))
    with django_assert_num_queries(3):
        profiles = profiles_by_event(events)
    assert [profiles[one.pk].can_dodge for one in events] == [True, False, True]


@pytest.mark.parametrize("job", ["reassess_cdms", "finish_screening"])
def test_staff_are_told_when_a_chore_that_guards_them_fails(monkeypatch, job):
    AlertChannel.objects.create(destination="ops@example.org", topics=["site"])
    monkeypatch.setattr(f"dovecote.pipeline.chores.{job}", None)
    cycle = start_cycle(LATER)
    for one in cycle.jobs.all():
        run_job(one.pk)
    for chore in cycle.chores.order_by("rank"):
        run_chore(chore.pk)
    assert Alert.objects.filter(subject__endswith=" failed").count() == 1


def test_a_cdm_with_an_inactive_satellite_of_ours_is_an_event_of_the_active_one():
    Satellite.objects.create(hardware_id="DEAD", norad_id=30001, active=False)
    load(Intruder().cdm(theirs_first=True))
    event = Event.objects.get()
    assert (str(event.satellite), event.other_number, event.other_satellite) == (
        "0A01",
        30001,
        None,
    )


def test_a_catalog_with_many_gaps_gives_a_coverage_warning():
    load(FAR.tle(), Intruder().tle(), tles="catalog")
    OutsideElements.objects.filter(catalog_number=30001).update(epoch=NOW - timedelta(days=40))
    cycle_at(LATER)
    assert coverage_warnings(LATER)[1] == ["1 outside objects were not fully screened."]
