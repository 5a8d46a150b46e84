"""An approval rests on true figures, on trusted orbits and on two people."""

from dataclasses import replace

import numpy as np
import pytest
from django.contrib.auth.models import User

from conjunctions.models import Event, Level
from dovecote.pipeline.cycle import start_amendment
from dragcontrol import tasks
from dragcontrol.models import Formation, Plan
from dragcontrol.workflow.approval import DecisionError, approve, needs_acknowledging, obstacles
from dragcontrol.workflow.flown import cancel_window
from dragcontrol.workflow.proposals import keep_stations
from odcore.formats.text import Document
from odcore.importing import Sender, import_documents
from odcore.models import Alert, AlertChannel, AttitudeWindow, AuditEntry, Flock
from odcore.orbits.solutions import predict_solution
from odcore.web.roles import set_roles
from tests.support.encounters import Intruder, published
from tests.support.fleet import cycle_at, finish, load, states_text
from tests.support.plans import HOUR, first_mover, planned
from validation.flights import NOW, NOW_TT_S

THREAT = Intruder(hours=48, crossing_deg=90, radius_m=10)


@pytest.fixture(autouse=True)
def _staff_listen(plan):
    AlertChannel.objects.create(destination="ops@example.org", topics=["plans"])


def cdm_for(satellite, intruder=THREAT):
    text = replace(intruder, target=satellite.hardware_id).cdm()
    return text.replace("43001", str(satellite.norad_id))


def event_of(text):
    load(text)
    return Event.objects.get(other_number=THREAT.number)


def approve_and_publish(plan):
    approve(plan.pk, "ann", NOW, acknowledged=True)
    finish(start_amendment(NOW))


def with_ours(event):
    return event.assessments.filter(source="cdm+ours").latest("pk")


def plan_that_undoes(plan):
    """The first mover can no longer manoeuvre, so it loses the windows that moved it."""
    Formation.objects.get().unable.add(first_mover(plan))
    return planned()


def test_a_plan_that_closes_a_miss_again_says_so_and_must_be_acknowledged(plan):
    mover = first_mover(plan)
    event = event_of(cdm_for(mover))
    approve_and_publish(planned())
    assert with_ours(event).miss_m > 10e3
    # A blackout takes away all the high drag that opened the miss.
    Formation.objects.update(blackouts=[[NOW_TT_S, THREAT.tca_tt_s + 3600]])
    second = planned()
    [row] = second.review["known_events"]
    assert (row["level"], second.review["doubts"]) == (Level.ACT, [])
    assert needs_acknowledging(second)
    approve_and_publish(second)
    assert with_ours(event).miss_m == pytest.approx(10, abs=1)
    assert row["pc"] == pytest.approx(with_ours(event).pc, rel=0.05)


def test_a_cleared_event_that_a_plan_brings_back_is_judged_on_the_newest_orbit(plan):
    threat = replace(THREAT, target=first_mover(plan).hardware_id)
    # The operator's next ephemeris puts its object 240 m further off.
    older, newer = threat.oem(), replace(threat, above_m=250).oem()
    load(older)
    cycle_at()
    event = Event.objects.filter(other_number=THREAT.number).latest("governing__pc")
    first_pc = event.governing.pc
    approve_and_publish(planned())
    load(newer, now=NOW + HOUR / 60)
    Formation.objects.update(blackouts=[[NOW_TT_S, THREAT.tca_tt_s + 3600]])
    second = planned()
    [row] = [one for one in second.review["known_events"] if one["event"] == event.pk]
    approve_and_publish(second)
    event.refresh_from_db()
    assert 0 < event.governing.pc < first_pc / 2
    assert row["pc"] == pytest.approx(event.governing.pc, rel=0.05)


def test_a_satellite_that_a_plan_leaves_out_has_its_events_reviewed_too(plan):
    event = event_of(cdm_for(first_mover(plan)))
    approve_and_publish(planned())
    [row] = plan_that_undoes(plan).review["known_events"]
    assert (row["event"], row["level"]) == (event.pk, Level.ACT)


def test_a_cdm_that_arrives_after_the_review_can_stop_the_approval(plan):
    mover = first_mover(plan)
    approve_and_publish(plan)
    on_planned_path = cdm_for(mover)
    Formation.objects.update(blackouts=[[NOW_TT_S, THREAT.tca_tt_s + 3600]])
    approve_and_publish(planned())
    Formation.objects.update(blackouts=[])
    again = planned(reassign=True)
    # The issuer has tracked the satellite on its present path, and sees a wide miss.
    ours_now = cdm_for(mover).split("OBJECT2")[0]
    event = event_of(f"{ours_now}OBJECT2{on_planned_path.split('OBJECT2')[1]}")
    assert event.level < Level.ACT
    with pytest.raises(DecisionError, match="raises the risk"):
        approve(again.pk, "ann", NOW, acknowledged=True)


def test_a_waiting_plan_is_screened_against_an_ephemeris_that_arrives_later(plan, admin_client):
    mover = first_mover(plan)
    approve_and_publish(plan)
    on_planned_path = replace(THREAT, target=mover.hardware_id).oem()
    AttitudeWindow.objects.all().delete()
    waiting = planned(reassign=True)
    seen = {"do": "approve", "acknowledged": "on", "screened": waiting.review["last_import"]}
    load(on_planned_path)
    with pytest.raises(DecisionError, match="Confirm"):
        approve(waiting.pk, "ann", NOW)
    tasks.screen_plan_again(waiting.pk)
    page = admin_client.post(f"/staff/drag/plans/{waiting.pk}/decide/", seen, follow=True).text
    assert ("screened again after you opened" in page, "OLD DEB" in page) == (True, True)
    assert "Newer outside orbits" not in page


def test_an_avoidance_is_marked_when_other_high_drag_changes_its_course(plan):
    event = event_of(replace(THREAT, radius_m=3).cdm())
    approve(pk := planned(event).pk, "ann", NOW, acknowledged=True)
    states = []
    [(_, end)] = Plan.objects.get(pk=pk).spans
    assert end + 2 * HOUR < THREAT.tca
    # The first window comes after the conjunction, and the second between it and the avoidance.
    for start in (THREAT.tca + 6 * HOUR, end + HOUR):
        span = f"{start.isoformat()},{(start + HOUR).isoformat()}"
        load(f"satellite,start,end,mode\n0A01,{span},high_drag\n")
        keep_stations(NOW)
        states.append(Plan.objects.get(pk=pk).state)
    assert states == ["approved", "changed"]


def test_an_avoidance_gives_the_pc_that_it_promised(plan):
    event = event_of(THREAT.cdm())
    avoidance = planned(event)
    promised = avoidance.review["avoidance"]["pcs"][1]
    approve_and_publish(avoidance)
    assert with_ours(event).pc == pytest.approx(promised, rel=0.05)
    assert with_ours(event).pc < 3e-6
    assert planned(event).state == "not needed"


def test_cancelling_an_avoidance_shows_the_risk_first(plan, admin_client):
    event = event_of(THREAT.cdm())
    unmoved_pc = with_ours(event).pc
    approve_and_publish(planned(event))
    [window] = AttitudeWindow.objects.all()
    [row] = admin_client.get(f"/staff/drag/schedule/{window.pk}/").context["changes"]
    assert row["pc"] == pytest.approx(unmoved_pc, rel=0.05)


@pytest.mark.parametrize(("hours", "state"), [(0, "cancelled"), (2, "changed")])
def test_a_cancelled_avoidance_no_longer_shows_as_approved(plan, admin_client, hours, state):
    event = event_of(THREAT.cdm())
    approve(pk := planned(event).pk, "ann", NOW, acknowledged=True)
    cancel_window(AttitudeWindow.objects.get().pk, "pat", NOW + hours * HOUR)
    assert Plan.objects.get(pk=pk).state == state
    assert "becomes" not in admin_client.get(f"/staff/drag/plans/{pk}/").text
    assert f"then {state}" in admin_client.get(f"/staff/conjunctions/events/{event.pk}/").text
    assert Alert.objects.filter(subject__endswith=f"then {state}").exists()


def test_a_phasing_plan_with_later_windows_leaves_a_pending_avoidance_alone(plan):
    soon = replace(THREAT, hours=40, radius_m=3)
    movers = {key for key, start, _ in plan.windows if start < soon.tca_tt_s}
    idle = (
        Flock.objects.get()
        .satellites.exclude(pk__in=movers)
        .filter(pk__in=[w[0] for w in plan.windows])
        .first()
    )
    avoidance = planned(event_of(cdm_for(idle, soon)))
    approve(planned().pk, "ann", NOW)
    assert idle.attitude_windows.exists()
    approve(avoidance.pk, "ann", NOW)
    assert idle.attitude_windows.filter(reference=str(avoidance)).exists()


def test_a_phasing_plan_that_does_void_an_avoidance_says_so_before_and_after(plan, admin_client):
    event = event_of(cdm_for(first_mover(plan)))
    avoidance, phasing = planned(event), planned()
    assert "can no longer be" in admin_client.get(f"/staff/drag/plans/{phasing.pk}/").text
    with pytest.raises(DecisionError, match="Confirm"):
        approve(phasing.pk, "ann", NOW)
    approve(phasing.pk, "ann", NOW, acknowledged=True)
    avoidance.refresh_from_db()
    assert (avoidance.state, f"{phasing} was approved" in avoidance.progress) == ("lapsed", True)
    assert Alert.objects.filter(subject__contains="can no longer be approved").count() == 1
    assert AuditEntry.about(event).filter(action__contains="no longer").exists()


def test_a_proposal_that_runs_out_of_time_is_announced_once(plan):
    for hours in (1, 30, 31):
        keep_stations(NOW + hours * HOUR)
    [alert] = Alert.objects.filter(subject__endswith="cannot be approved")
    assert (alert.created_at, "uploaded by" in alert.text) == (NOW + 30 * HOUR, True)


def test_a_running_window_that_was_not_flown_leaves_the_public_orbit_whole(
    plan, admin_client, clock
):
    approve(plan.pk, "ann", NOW)
    window = AttitudeWindow.objects.first()
    clock(window.start + HOUR)
    path = f"/staff/drag/schedule/{window.pk}/"
    assert "removes the whole window" in admin_client.get(path).text
    assert (
        "is removed from the timeline"
        in admin_client.post(path, {"do": "not flown", "reason": "Missed"}, follow=True).text
    )
    assert not AttitudeWindow.objects.filter(pk=window.pk).exists()
    assert "no longer valid" in admin_client.get(f"/staff/drag/plans/{plan.pk}/").text


def test_a_held_orbit_stands_in_the_way_of_approval(plan):
    tt_s = NOW_TT_S + 30
    [state] = predict_solution(published().solution, np.array([tt_s + 26.1])).states_eme2000
    load(states_text(tt_s=tt_s, state=state), now=NOW + HOUR)
    assert cycle_at(NOW + HOUR).publication.entries.get(hardware_id="0A01").held
    assert "held for 0A01" in " ".join(obstacles(plan, NOW + HOUR))
    with pytest.raises(DecisionError, match="held for 0A01"):
        approve(plan.pk, "ann", NOW + HOUR, acknowledged=True)


def test_a_warning_that_arises_after_the_review_must_be_acknowledged(plan):
    published().entries.update(fit_problem="It did not converge.")
    with pytest.raises(DecisionError, match="Confirm"):
        approve(plan.pk, "ann", NOW)
    approve(plan.pk, "ann", NOW, acknowledged=True)


def change_the_slots(client):
    formation = Formation.objects.get()
    names = ["method", "patience_percent", "dead_band_deg", "shortest_minutes", "swath_km"]
    data = {name: getattr(formation, name) for name in [*names, "replan_hours"]}
    client.post(f"/staff/drag/flocks/{formation.pk}/settings/", data | {"slots_deg": "0 20 40"})
    assert Formation.objects.get().slots_deg == [0, 20, 40]


def take_a_satellite_out(client):
    table = Document("fleet", "hardware_id,flock\n0A03,G\n")
    import_documents([table], Sender("admin"), NOW)


@pytest.mark.parametrize("change", [change_the_slots, take_a_satellite_out])
def test_whoever_steered_the_schedule_cannot_approve_its_plan(plan, admin_client, clock, change):
    approve(plan.pk, "ann", NOW)
    change(admin_client)
    clock(later := NOW + 25 * HOUR)
    scheduled = planned(plan.flock, user="", now=later)
    data = {"do": "approve", "acknowledged": "on"}
    page = admin_client.post(f"/staff/drag/plans/{scheduled.pk}/decide/", data, follow=True).text
    assert Plan.objects.get(pk=scheduled.pk).state == "proposed"
    assert "someone else must approve it" in page
    set_roles(other := User.objects.create_user("bob"), ["approver"])
    admin_client.force_login(other)
    admin_client.post(f"/staff/drag/plans/{scheduled.pk}/decide/", data)
    assert Plan.objects.get(pk=scheduled.pk).decided_by == "bob"


def test_a_change_of_the_flock_from_the_command_line_needs_a_person_to_propose(plan):
    approve(plan.pk, "ann", NOW)
    load("hardware_id,flock\n0A03,G\n")
    scheduled = planned(plan.flock, user="", now=NOW + 25 * HOUR)
    with pytest.raises(DecisionError, match="a person must propose"):
        approve(scheduled.pk, "ann", NOW + 25 * HOUR, acknowledged=True)
