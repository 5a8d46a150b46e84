"""A plan goes to a screening service as a candidate, and the answer belongs to the plan alone."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from django.contrib.auth.models import User

from conjunctions.intake.cdm_feeds import fetch_cdms
from conjunctions.models import Event
from dovecote.demo.service import subscribe_to_service
from dovecote.pipeline.cycle import start_amendment
from dragcontrol.effects.service_answers import answers_to
from dragcontrol.models import Candidate, Plan
from dragcontrol.workflow import candidates
from dragcontrol.workflow.approval import approve, needs_acknowledging, reject
from dragcontrol.workflow.candidates import CandidateError, ask, send_candidate
from dragcontrol.workflow.proposals import keep_stations
from ephemerides.models import Subscription
from odcore.models import Alert, AlertChannel, DataMode, Satellite
from odcore.web.roles import set_roles
from tests.support.encounters import Intruder, published
from tests.support.fleet import finish, load, restore_or_build
from tests.support.plans import first_mover, planned, publish_flock_and_plan
from tests.support.sending import subscribe
from tests.support.services import fixtures
from validation.flights import NOW, NOW_TT_S

tracss, starlink, spacetrack = fixtures.tracss, fixtures.starlink, fixtures.spacetrack

# Space-Track is not asked near the hour.
SOON = NOW + timedelta(minutes=10)
THREAT = Intruder(hours=48, crossing_deg=90, radius_m=10)


def propose_avoidance():
    publish_flock_and_plan()
    load(THREAT.cdm())
    planned(Event.objects.get(other_number=THREAT.number))
    AlertChannel.objects.create(destination="ops@example.org", topics=["plans"])


@pytest.fixture
def avoidance(db, clock):
    restore_or_build(propose_avoidance)
    return Plan.objects.get(flock=None)


@pytest.fixture
def approver(db, client):
    set_roles(user := User.objects.create_user("ann"), ["approver"])
    client.force_login(user)
    return client


def sent(plan, subscription, now=SOON):
    candidate = ask(plan.pk, subscription.pk, "pat", now)
    send_candidate(candidate.pk, now)
    candidate.refresh_from_db()
    return candidate


def answer(stand_in, subscription, intruder):
    """The service finds the intruder beside the state that it was sent."""
    upload = stand_in.uploads[-1]
    ours = 1e3 * np.array(upload.states_km[round((intruder.tca - SOON).total_seconds() / 60)])
    stand_in.add_cdm(intruder.cdm(hours_ago=-0.1, ours=ours), upload=upload)
    fetch_cdms(subscription.pk, SOON)


@pytest.mark.parametrize("name", ["tracss", "starlink", "spacetrack"])
def test_an_answer_appears_in_the_review_and_never_in_an_event(avoidance, approver, request, name):
    service = request.getfixturevalue(name)
    subscription, event = subscribe(service), avoidance.event
    assert f"Ask {subscription}" in approver.get(f"/staff/drag/plans/{avoidance.pk}/").text
    assert sent(avoidance, subscription).sent_at == SOON
    assert service.uploads[-1].kind.lower() in ("candidate", "hypothetical", "special")
    assert "does not show that the plan is safe" in (
        approver.get(f"/staff/drag/plans/{avoidance.pk}/").text
    )

    before = Event.objects.count(), event.assessments.count()
    answer(service, subscription, replace(THREAT, above_m=900))
    [found] = answers_to(avoidance, SOON).answers
    assert (found.is_avoided, found.cdm.miss_m) == (True, pytest.approx(900, abs=1))
    assert (Event.objects.count(), event.assessments.count()) == before
    assert "900" in approver.get(f"/staff/drag/plans/{avoidance.pk}/").text.split('id="answers"')[1]


def test_the_candidate_is_the_orbit_that_approval_publishes(plan, tracss, monkeypatch):
    monkeypatch.setattr(candidates, "BATCH_SIZE", 1)
    monkeypatch.setattr(candidates, "TURN_S", 0)
    # The plan moves one satellite within the week. All three are sent, to need several turns.
    everyone = set(plan.survey["keys"])
    monkeypatch.setattr(candidates, "moved_soon", lambda *arguments: everyone)
    candidate, turns = sent(plan, subscribe(tracss)), 1
    while Candidate.objects.get().sent_at is None and turns < 9:
        send_candidate(candidate.pk, SOON)
        turns += 1
    assert turns == len(tracss.uploads) == 3

    mover = first_mover(plan)
    [upload] = [one for one in tracss.uploads if one.catalog_number == mover.norad_id]
    state, tt_s = 1e3 * np.array(upload.states_km[7200]), np.array([NOW_TT_S + 600 + 7200 * 60])
    assert np.linalg.norm((published(mover.hardware_id).orbit().states(tt_s) - state)[0]) > 10e3
    approve(plan.pk, "ann", SOON, acknowledged=True)
    finish(start_amendment(SOON))
    assert np.linalg.norm((published(mover.hardware_id).orbit().states(tt_s) - state)[0]) < 1


def test_a_high_risk_alerts_once_and_must_be_seen_before_approval(avoidance, approver, tracss):
    subscription, decide = subscribe(tracss), f"/staff/drag/plans/{avoidance.pk}/decide/"
    sent(avoidance, subscription)
    assert not answers_to(avoidance, SOON).need_attention
    answer(tracss, subscription, replace(THREAT, hours=30, number=30009, name="NEW DEB"))
    keep_stations(SOON)
    keep_stations(SOON)
    assert "NEW DEB" in Alert.objects.get(subject__contains="high risk").text
    assert needs_acknowledging(avoidance, SOON)

    form = {"do": "approve", "acknowledged": "on", "answers": ""}
    assert "since you opened this page" in approver.post(decide, form, follow=True).text
    approver.post(decide, form | {"answers": answers_to(avoidance, SOON).mark})
    avoidance.refresh_from_db()
    assert avoidance.state == "approved"


def test_a_rejected_orbit_and_a_failed_sending_are_shown_and_can_be_tried_again(
    avoidance, approver, tracss
):
    subscription, page = subscribe(tracss), f"/staff/drag/plans/{avoidance.pk}/"
    Subscription.objects.update(secret="wrong")
    candidate = sent(avoidance, subscription)
    while candidate.due_at:
        send_candidate(candidate.pk, candidate.due_at)
        candidate.refresh_from_db()
    assert (candidate.failures, Alert.objects.filter(subject__contains="not be sent").count()) == (
        5,
        1,
    )
    assert "was not sent whole" in approver.get(page).text

    Subscription.objects.update(secret=tracss.client_secret)
    tracss.reject(43001)
    assert sent(avoidance, subscription).problem == ""
    assert "The orbit of DOVE 1 was not accepted." in approver.get(page).text
    assert answers_to(avoidance, SOON).need_attention


def test_a_sending_that_kills_each_worker_is_given_up_with_an_alert(avoidance, tracss, monkeypatch):
    def kill(*arguments):
        raise SystemExit

    monkeypatch.setattr(candidates, "_send", kill)
    candidate = ask(avoidance.pk, subscribe(tracss).pk, "pat", SOON)
    for _ in range(5):
        with pytest.raises(SystemExit):
            send_candidate(candidate.pk, Candidate.objects.get().due_at)
    send_candidate(candidate.pk, SOON + timedelta(hours=1))
    assert Candidate.objects.get().due_at is None
    assert "interrupted" in Alert.objects.get(subject__contains="not be sent").text


def test_a_busy_service_is_waited_for_and_a_decided_plan_is_not_sent(avoidance, tracss):
    subscription = subscribe(tracss)
    tracss.rate_limit(1, path="/metadata/v2/ocm/upload")
    candidate = sent(avoidance, subscription)
    assert (candidate.failures, candidate.due_at > SOON) == (0, True)
    with pytest.raises(CandidateError, match="has it already"):
        ask(avoidance.pk, subscription.pk, "pat", SOON)

    reject(avoidance.pk, "ann", SOON, "The risk has passed.")
    send_candidate(candidate.pk, candidate.due_at)
    assert (tracss.uploads, Candidate.objects.get().due_at) == ([], None)
    with pytest.raises(CandidateError, match="no longer awaits"):
        ask(avoidance.pk, subscription.pk, "pat", SOON)


def test_the_demos_service_answers_with_the_miss_that_the_plan_makes(avoidance, approver):
    DataMode.objects.update(simulated=True)
    subscribe_to_service()
    subscription = Subscription.objects.get()
    page = f"/staff/drag/plans/{avoidance.pk}/ask/"
    assert "The plan was not sent." in approver.post(page, {"service": "x"}, follow=True).text
    approver.post(page, {"service": subscription.pk})
    send_candidate(Candidate.objects.get().pk, SOON)
    fetch_cdms(subscription.pk, SOON)
    [found] = answers_to(avoidance, SOON).answers
    assert (found.cdm.satellite, found.is_alarming) == (
        Satellite.objects.get(norad_id=43001),
        False,
    )
    # At a crossing angle of 90 degrees, the miss is cos(45 degrees) of the shift along track.
    shift_m = avoidance.review["avoidance"]["shift_m"]
    assert found.cdm.miss_m == pytest.approx(shift_m * 0.5**0.5, rel=0.1)
