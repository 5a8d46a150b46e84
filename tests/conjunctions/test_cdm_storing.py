"""Storing CDMs in bulk, and what the trajectories behind a message mean for it."""

from dataclasses import replace
from datetime import timedelta

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from conjunctions.assessment.cdm_origins import Arrival
from conjunctions.assessment.cdm_storing import store_cdms
from conjunctions.assessment.cdms import store_cdm
from conjunctions.assessment.issuer_timeline import assumption_of
from conjunctions.models import Assessment, CandidateCdm, Cdm, Event, Level
from ephemerides.models import Ephemeris, SentOrbit
from odcore.models import ApiToken, AttitudeWindow, Satellite
from tests.support.cdms import backlog, naming, parsed, sent
from tests.support.encounters import Intruder, published
from tests.support.fleet import load
from validation.flights import NOW

pytestmark = pytest.mark.usefixtures("first")

LABEL = SentOrbit.candidate_label("Plan 7", NOW)
OUR_FILE = f"MEME_43001_DOVE-1_0641200_Special_{LABEL}_UNCLASSIFIED.txt"
SAFE = Intruder(above_m=900)


def events():
    rows = Event.objects.select_related("governing__cdm").order_by("satellite", "tca")
    return [
        (
            (one.satellite_id, one.other_number, one.other_name, one.level, one.peak_level),
            (one.governing.cdm.message_id, one.governing.source, one.assessments.count()),
            sorted(one.assessments.values_list("radius_m", flat=True)),
            f"{one.governing.pc:.6e} {one.tca:%F %T}",
        )
        for one in rows
    ]


def test_a_backlog_gives_the_same_events_as_its_messages_one_by_one():
    messages = [parsed(text) for text in backlog(24, updates=4)]
    # This approach drifts further than the time within which two messages are of one event.
    messages += [parsed(Intruder(12 + n / 7, number=31000).cdm(3 - n)) for n in range(3)]
    with transaction.atomic():
        for message in messages:
            assert store_cdm(message, "test", NOW)
        alone = events()
        transaction.set_rollback(True)
    stored = store_cdms([Arrival(one) for one in messages[::-1] + messages[:2]], "test", NOW)
    assert (stored.added, stored.known) == (27, 2)
    assert events() == alone
    assert len(alone) == 7
    assert any(level < peak for (*_, level, peak), *_ in alone)


def test_more_messages_take_no_more_queries():
    counts = []
    for count in (4, 40):
        texts = enumerate(backlog(count, updates=count // 2))
        arrivals = [Arrival(parsed(text), (f"their trajectory {n}",)) for n, text in texts]
        with transaction.atomic():
            with CaptureQueriesContext(connection) as queries:
                store_cdms(arrivals, "test", NOW)
            transaction.set_rollback(True)
        counts.append(len(queries))
    # A change of level takes a few queries of its own.
    assert counts[1] <= counts[0] + 6


def test_a_message_that_was_outdated_when_it_came_does_not_raise_the_peak():
    load(SAFE.cdm(1))
    load(Intruder().cdm(5))
    assert Event.objects.get().peak_level == Level.LOW


@pytest.mark.parametrize("theirs_first", [False, True])
def test_a_cdm_of_our_candidate_goes_to_its_plan_and_leaves_the_event_alone(theirs_first):
    sent(OUR_FILE, candidate_for="Plan 7")
    load(Intruder().cdm(5))
    before = events()
    names = (OUR_FILE, "NONE")[:: -1 if theirs_first else 1]
    text = naming(SAFE.cdm(1, theirs_first), *names)
    [report] = load(text)
    assert "set aside because they were made from our candidate for Plan 7: 1" in report.notes[0]
    assert load(text)[0].unchanged == 1
    assert events() == before
    [one] = CandidateCdm.latest_for("Plan 7")
    assert (one.satellite.hardware_id, one.other_number, one.text) == ("0A01", 30001, text)
    assert (one.miss_m, one.issuer_pc) == (pytest.approx(900, abs=0.1), 1e-3)


def test_a_candidates_pc_is_the_one_that_an_event_would_have():
    load(naming(Intruder().cdm(1), OUR_FILE), Intruder().cdm(2))
    assert CandidateCdm.objects.get().pc == Assessment.objects.get(source="cdm").pc > 1e-4


@pytest.mark.parametrize(
    ("name", "is_candidate"),
    [
        (f"43001_{LABEL}", True),
        ("MEME_43001_DOVE1_0641200_special_burn01_unclassified.txt", True),
        ("43001_DOVE_1_0641200_SPEC__Unclassified.txt", True),
        ("MEME_43001_SPECIAL_0641200_oper_special_unclassified.txt", False),
        ("43001_SPECTRA_0641200_operational__unclassified.txt", False),
    ],
)
def test_a_candidate_is_known_by_its_name_when_we_have_no_record_of_it(
    admin_client, name, is_candidate
):
    load(naming(Intruder().cdm(), name))
    assert (CandidateCdm.objects.count(), Event.objects.count()) == (is_candidate, not is_candidate)
    page = admin_client.get("/staff/conjunctions/screening/").text
    assert ("DOVE 1 and OLD DEB" in page) == is_candidate


def test_the_api_and_the_upload_form_set_a_candidates_cdm_aside(admin_client, client, tmp_path):
    texts = [naming(Intruder().cdm(hours), OUR_FILE) for hours in (1, 2)]
    key = ApiToken.issue("agency", scope="cdms", originator="AGENCY")
    answer = client.post(
        "/api/v1/cdms/", texts[0], "text/plain", headers={"Authorization": f"Token {key}"}
    )
    assert "set aside" in answer.json()["notes"][0]
    (path := tmp_path / "message.cdm").write_text(texts[1])
    with path.open() as file:
        page = admin_client.post("/staff/conjunctions/upload/", {"files": file}, follow=True)
    assert "set aside" in page.text
    assert (CandidateCdm.objects.count(), Cdm.objects.count(), Event.objects.count()) == (2, 0, 0)


def test_a_candidate_against_another_satellite_of_ours_belongs_to_the_one_that_would_move():
    sent(OUR_FILE, "0505", candidate_for="Plan 7")
    load(naming(Intruder(number=100001, name="DOVE 2").cdm(), "NONE", OUR_FILE))
    [one] = CandidateCdm.latest_for("Plan 7")
    assert (one.satellite.hardware_id, one.other_name, Event.objects.count()) == (
        "0505",
        "DOVE 1",
        0,
    )


def test_a_candidate_of_a_satellite_with_no_number_is_found_by_its_name():
    sent(OUR_FILE, candidate_for="Plan 7")
    text = naming(Intruder().cdm(), OUR_FILE)
    Satellite.objects.filter(hardware_id="0A01").update(norad_id=None)
    load(text)
    assert CandidateCdm.objects.get().satellite.hardware_id == "0A01"


def test_a_candidate_reaches_its_plan_when_the_cdm_leaves_out_the_start_of_its_name():
    sent(OUR_FILE, candidate_for="Plan 7")
    load(naming(Intruder().cdm(), OUR_FILE.removeprefix("MEME_")))
    assert CandidateCdm.objects.get().reference == "Plan 7"


@pytest.mark.parametrize("theirs_first", [False, True])
def test_a_satellite_with_no_number_is_found_by_the_id_of_its_trajectory(theirs_first):
    sent(remote_id="t-1")
    text = Intruder().cdm(1, theirs_first).replace("= 43001", "= UNKNOWN")
    Satellite.objects.filter(hardware_id="0A01").update(norad_id=None)
    # The id does not make a message ours if neither object is near our orbit.
    sent(hardware_id="0505", remote_id="t-2")
    assert store_cdms([Arrival(parsed(text), ("t-2", "t-9"))], "service", NOW).unusable
    store_cdms([Arrival(parsed(text), ("t-1", "t-9"))], "service", NOW)
    [event] = Event.objects.all()
    assert (event.satellite.hardware_id, event.other_number) == ("0A01", 30001)
    assert event.level == Level.ACT


def test_a_message_leaves_its_event_when_its_service_says_that_it_is_of_a_candidate(admin_client):
    sent(remote_id="t-1", candidate_for="Plan 7")
    load(Intruder().cdm(5))
    load(text := SAFE.cdm(1))
    assert Event.objects.get().level == Level.LOW
    for _ in range(2):
        store_cdms([Arrival(parsed(text), ("t-9", "t-1"))], "service", NOW)
        load(text)
    event = Event.objects.get()
    assert (event.level, len(CandidateCdm.latest_for("Plan 7"))) == (Level.ACT, 1)
    assert "no longer counts" in admin_client.get(f"/staff/conjunctions/events/{event.pk}/").text


@pytest.mark.parametrize("is_known_as_operational", [False, True])
def test_a_services_flag_means_our_candidate_unless_we_know_better(is_known_as_operational):
    if is_known_as_operational:
        sent(remote_id="t-1")
    message = parsed(naming(Intruder().cdm(), "NONE", "theirs.txt"))
    store_cdms([Arrival(message, ("t-1", "t-2"), is_of_candidate=True)], "service", NOW)
    assert CandidateCdm.objects.exists() != is_known_as_operational
    assert Cdm.objects.filter(other_is_candidate=True).exists() == is_known_as_operational


@pytest.mark.parametrize(("usual", "what_if"), [(Intruder(), SAFE), (SAFE, Intruder())])
def test_the_other_operators_candidate_can_raise_an_event_but_never_lower_it(
    admin_client, usual, what_if
):
    load(naming(usual.cdm(30), "NONE", "30001_THEIRS_0641200_oper__unclassified.txt"))
    load(naming(what_if.cdm(1), "NONE", "30001_THEIRS_0641200_special_burn_unclassified.txt"))
    event = Event.objects.get()
    assert (event.level, CandidateCdm.objects.count()) == (Level.ACT, 0)
    assert "Their candidate" in admin_client.get(f"/staff/conjunctions/events/{event.pk}/").text


def test_a_plan_has_the_newest_message_of_each_originator_object_and_approach():
    sent(OUR_FILE, candidate_for="Plan 7")
    texts = [Intruder().cdm(4), replace(SAFE, hours=12.01).cdm(1), Intruder(13.6).cdm(2)]
    texts += [Intruder(number=30002).cdm(3), Intruder().cdm(6).replace("AGENCY", "OTHER")]
    load(*(naming(text, OUR_FILE) for text in texts))
    found = [one.message_id for one in CandidateCdm.latest_for("Plan 7")]
    assert (sorted(found), found[-1]) == (["30001-1", "30001-2", "30001-6", "30002-3"], "30001-1")
    assert CandidateCdm.latest_for("Plan 8") == []


def high_drag(start_h, end_h):
    return AttitudeWindow.objects.create(
        satellite=Satellite.objects.get(hardware_id="0A01"),
        start=NOW + timedelta(hours=start_h),
        end=NOW + timedelta(hours=end_h),
        mode="high_drag",
    )


def test_an_event_says_when_its_cdm_was_made_from_a_superseded_ephemeris(admin_client, client):
    sent("ours.txt", ephemeris=published())
    load(naming(Intruder().cdm(), "ours.txt"))
    key, event = ApiToken.issue("wall", scope="events"), Event.objects.get()

    def said():
        page = admin_client.get(f"/staff/conjunctions/events/{event.pk}/").text
        answer = client.get(
            f"/api/v1/events/{event.pk}/", headers={"Authorization": f"Token {key}"}
        )
        return page, answer.json()["sources"][0]["cdm"]["superseded"]

    page, sentence = said()
    assert ("Superseded" in page, sentence) == (False, "")
    high_drag(2, 6)
    page, sentence = said()
    assert "lacks a window" in sentence
    assert "Superseded ephemeris" in page
    assert sentence in page


def test_the_issuers_timeline_is_not_guessed_when_the_cdm_names_our_ephemeris():
    ephemeris = published()
    sent("ours.txt", ephemeris=ephemeris)
    load(naming(Intruder().cdm(hours_ago=0), "ours.txt"))
    issued = Assessment.objects.get(source="cdm")
    orbit, encounter = ephemeris.orbit(), issued.encounter
    # The ephemeris that we sent had a window, which has since been cancelled. A newer one has none.
    window = high_drag(1, 9)
    newer = Ephemeris.objects.get(pk=ephemeris.pk)
    newer.pk = None
    newer.save()
    Ephemeris.objects.filter(pk=ephemeris.pk).update(attitude_windows=[str(window)])
    window.delete()

    def gap_m():
        state = assumption_of(encounter, issued.cdm, ephemeris.solution, orbit).state_eme2000
        return abs(state - encounter.states_eme2000[0])[:3].max()

    assert gap_m() > 100
    SentOrbit.objects.all().delete()
    assert gap_m() < 1
