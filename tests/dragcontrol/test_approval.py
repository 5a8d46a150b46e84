import csv
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from threading import Barrier

import numpy as np
import pytest
from django.db import IntegrityError, connection

from conjunctions.models import Event
from dovecote.pipeline.cycle import start_amendment
from dragcontrol.flock.history import drift_of
from dragcontrol.models import Formation, Plan
from dragcontrol.workflow.approval import DecisionError, approve, reject
from dragcontrol.workflow.flown import WindowError, cancel_window, report_flown
from dragcontrol.workflow.proposals import keep_stations, propose, run_plan
from odcore.astro.frames import rtn_from_inertial
from odcore.astro.timescales import tt_from_datetime
from odcore.estimation.estimate import FIT_MODEL
from odcore.models import (
    ApiToken,
    AttitudeWindow,
    AuditEntry,
    Flock,
    OutsideElements,
    Satellite,
    Solution,
)
from tests.support.encounters import Intruder, published
from tests.support.fleet import cycle_at, finish, load, states_text
from tests.support.plans import HOUR, first_mover, planned
from validation.flights import NOW, NOW_TT_S, orbit


def commands(client, query=""):
    ApiToken.objects.all().delete()
    token = ApiToken.issue("uplink", scope="commands")
    return client.get(f"/api/v1/commands/{query}", headers={"Authorization": f"Token {token}"})


def test_nothing_is_commanded_until_someone_else_approves(plan, client):
    load("satellite,start,end,mode\n0A01,2024-03-01T08:00Z,2024-03-01T20:00Z,high_drag\n")
    assert (plan.state, commands(client, "?since=2024-01-01").json()["results"]) == ("proposed", [])
    with pytest.raises(DecisionError, match="someone else"):
        approve(plan.pk, "pat", NOW)
    approve(plan.pk, "ann", NOW)
    listed = commands(client).json()["results"]
    assert len(listed) == len(plan.windows) > 2
    assert {(one["approved_by"], one["mode"]) for one in listed} == {("ann", "high_drag")}
    rows = list(csv.DictReader(commands(client, "?notation=csv").text.splitlines()))
    assert [row["start"] for row in rows] == [one["start"] for one in listed]
    starts = [
        line[8:]
        for line in commands(client, "?notation=ics").text.split("\r\n")
        if line.startswith("DTSTART")
    ]
    assert starts == [one["start"].replace("-", "").replace(":", "") for one in listed]
    assert client.get("/api/v1/commands/").status_code == 401
    with pytest.raises(IntegrityError, match="plan_decided_by_another"):
        Plan.objects.update(decided_by="pat")


def test_the_published_orbit_moves_as_the_approver_was_told(plan):
    name, tt_s = first_mover(plan).hardware_id, np.array([NOW_TT_S + 5 * 86400])
    [before] = published(name).orbit().states(tt_s)
    approve(plan.pk, "ann", NOW)
    finish(start_amendment(NOW + HOUR))
    [after] = published(name).orbit().states(tt_s)
    [told] = [one["shift_m"] for one in plan.review["satellites"] if one["id"] == name]
    assert told > 50e3
    assert rtn_from_inertial(before)[1] @ (after - before)[:3] == pytest.approx(told, rel=0.01)


def test_a_later_plan_keeps_the_slots_and_what_was_flown(plan):
    approve(plan.pk, "ann", NOW)
    later = planned(now=NOW + 30 * HOUR)
    begun = list(AttitudeWindow.objects.filter(start__lt=later.cutover).values_list("pk", "start"))
    # No cycle has run for 30 hours, so the review may warn that an ephemeris ends too soon.
    approve(later.pk, "ann", NOW + 31 * HOUR, acknowledged=True)
    old = AttitudeWindow.objects.filter(reference=str(plan))
    assert later.slots_deg == plan.slots_deg
    assert list(old.values_list("pk", "start")) == begun != []
    assert max(one.end for one in old) == later.cutover
    assert list(Plan.objects.values_list("state", flat=True)) == ["approved", "replaced"]

    Formation.objects.get().unable.add(first_mover(plan))
    fewer = planned(now=NOW + 32 * HOUR)
    assert sorted(fewer.slots_deg.values()) == [0, 180]
    assert "left out lose their windows" in fewer.review["doubts"][-1]


def test_the_schedule_proposes_only_when_the_plan_in_force_will_not_do(plan):
    keep_stations(NOW + 25 * HOUR)
    assert Plan.objects.count() == 1
    approve(plan.pk, "ann", NOW)

    def look(hours):
        for _ in range(2):
            keep_stations(NOW + hours * HOUR)
        run_plan(Plan.objects.first().pk)
        return Plan.objects.first().state

    assert [look(2), look(25)] == ["approved", "not needed"]
    for window in first_mover(plan).attitude_windows.all():
        cancel_window(window.pk, "pat", NOW + 26 * HOUR)
    assert (look(50), Plan.objects.count()) == ("proposed", 3)


def test_the_schedule_changes_slots_by_itself_and_the_approver_sees_it(plan, admin_client):
    approve(plan.pk, "ann", NOW)
    # With the first and the last slot exchanged, the outer satellites would have to pass.
    former = plan.slots_deg | {"0A01": plan.slots_deg["0A03"], "0A03": plan.slots_deg["0A01"]}
    Plan.objects.update(slots_deg=former)
    booked = list(AttitudeWindow.objects.values_list("pk", "start", "end"))
    keep_stations(NOW + 25 * HOUR)
    run_plan(Plan.objects.first().pk)
    new = Plan.objects.first()
    assert (new.state, new.proposed_by, new.reassign) == ("proposed", "", False)
    assert list(AttitudeWindow.objects.values_list("pk", "start", "end")) == booked

    changed = [name for name, slot_deg in former.items() if new.slots_deg[name] != slot_deg]
    page = admin_client.get(f"/staff/drag/plans/{new.pk}/").text
    assert len(changed) == page.count("(was ") == 2
    assert "The planner gives 2 satellites another slot." in page
    assert "days later" in page
    for name in changed:
        assert f"{new.slots_deg[name]:.2f}° <strong>(was {former[name]:.2f}°)" in page
    approve(new.pk, "ann", NOW + 25 * HOUR, acknowledged=True)
    assert Plan.in_force(plan.flock).slots_deg == new.slots_deg


def test_the_approver_sees_a_pause_that_a_plan_keeps_in_hand(plan, admin_client, monkeypatch):
    assert "Pause in hand" not in admin_client.get(f"/staff/drag/plans/{plan.pk}/").text
    approve(plan.pk, "ann", NOW)
    for window in first_mover(plan).attitude_windows.all():
        cancel_window(window.pk, "pat", NOW + HOUR)
    # This flock is too slow to need a pause, so it is made to keep one of two days.
    monkeypatch.setattr("dragcontrol.planning.caution._PAUSE_PRICE", 10.0)
    monkeypatch.setattr("dragcontrol.planning.caution._pause_days", lambda _: 2.0)
    keep_stations(NOW + 25 * HOUR)
    run_plan(Plan.objects.first().pk)

    new = Plan.objects.first()
    start, end = (datetime.fromisoformat(f"{one}Z") for one in new.review["pause_in_hand"])
    assert end - start == 48 * HOUR
    assert start + HOUR / 60 < new.finish
    assert not any(first < end and last > start + HOUR / 60 for first, last in new.spans)
    page = admin_client.get(f"/staff/drag/plans/{new.pk}/").text
    assert f"Pause in hand</dt><dd>{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}" in page


def newer_orbit():
    load(states_text(tt_s=NOW_TT_S + 1, state=orbit(500, longitude_rad=2.004)), now=NOW + HOUR)
    Solution.objects.update(released_by="ann")
    cycle_at(NOW + HOUR)


@pytest.mark.parametrize(
    ("change", "hours", "reason"),
    [
        (lambda: None, 20, "had to be uploaded by"),
        (lambda: Formation.objects.update(slots_deg=[0, 2, 100]), 0, "settings"),
        (
            lambda: load(
                "satellite,start,end,mode\n0A02,2024-03-09T08:00Z,2024-03-09T09:00Z,high_drag\n"
            ),
            0,
            "timelines",
        ),
        (lambda: Solution.objects.update(withdrawn="Bad"), 0, "withdrawn"),
        (newer_orbit, 1, "A newer orbit of 0A01"),
    ],
)
def test_an_outdated_plan_cannot_be_approved(plan, change, hours, reason):
    change()
    with pytest.raises(DecisionError, match=reason):
        approve(plan.pk, "ann", NOW + hours * HOUR)
    assert not AttitudeWindow.objects.exclude(approved_by="").exists()


def test_rejection_needs_a_reason_and_is_final(plan):
    with pytest.raises(DecisionError, match="reason"):
        reject(plan.pk, "ann", NOW, " ")
    reject(plan.pk, "ann", NOW, "Too costly")
    with pytest.raises(DecisionError, match="rejected"):
        approve(plan.pk, "bob", NOW)
    assert [one.action for one in AuditEntry.about(plan)] == [
        "Rejected",
        "Awaits approval",
        "Proposed",
    ]


@pytest.mark.django_db(transaction=True)
def test_of_two_approvals_at_once_one_wins(plan):
    rival = Plan.objects.get()
    rival.pk = None
    rival.save()
    barrier = Barrier(4)

    def attempt(key):
        barrier.wait()
        try:
            return approve(key, "ann", NOW) is None
        except DecisionError:
            return False
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(attempt, [plan.pk, rival.pk] * 2)) == 1
    assert AttitudeWindow.objects.count() == len(plan.windows)


def test_the_approver_sees_a_new_conjunction_and_a_clash(plan, admin_client):
    satellite = first_mover(plan)
    Satellite.objects.filter(hardware_id="0A01").exclude(pk=satellite.pk).update(hardware_id="0A09")
    Satellite.objects.filter(pk=satellite.pk).update(hardware_id="0A01")
    approve(planned().pk, "ann", NOW)
    finish(start_amendment(NOW))
    cycle_at(NOW)
    # The intruder is aimed at the planned path, and the plan's windows are then removed.
    text = Intruder(hours=40, radius_m=5, name="BIG R/B").oem()
    AttitudeWindow.objects.all().delete()
    load(text, "satellite,start,end,mode\n0A01,2024-03-07T00:00Z,2024-03-07T00:02Z,minimum_area\n")
    again = planned(reassign=True)
    assert again.review["new_events"][0]["title"].endswith("BIG R/B")
    page = admin_client.get(f"/staff/drag/plans/{again.pk}/").text
    assert "new conjunction" in page
    assert "0A01 holds minimum area from 2024-03-07 00:00:00" in page
    approve(again.pk, "ann", NOW, acknowledged=True)
    before, attitude, after = satellite.attitude_windows.all()[:3]
    assert (before.end, attitude.mode, attitude.end) == (
        attitude.start,
        "minimum_area",
        after.start,
    )


def test_a_plan_with_no_catalog_is_not_approved_unawares(plan):
    OutsideElements.objects.all().delete()
    with pytest.raises(DecisionError, match="Confirm"):
        approve(planned().pk, "ann", NOW)
    assert Plan.objects.get(pk=plan.pk).state == "superseded"


def test_cancelling_and_reporting_change_only_what_they_may(plan):
    approve(plan.pk, "ann", NOW)
    window = AttitudeWindow.objects.first()
    start, now = window.start, window.start + 5 * HOUR
    with pytest.raises(WindowError, match="has not begun"):
        report_flown(window.pk, None, "pat", NOW)
    with pytest.raises(WindowError, match="only times in the past"):
        report_flown(window.pk, (start, window.end + HOUR), "pat", now)
    report_flown(window.pk, (start + HOUR, window.end), "pat", now)
    cancel_window(window.pk, "pat", now)
    window.refresh_from_db()
    assert (window.start, window.end) == (start + HOUR, now + 6 * HOUR)
    with pytest.raises(WindowError, match="too late"):
        cancel_window(window.pk, "pat", now + HOUR)
    report_flown(window.pk, None, "pat", now + 9 * HOUR)
    assert not AttitudeWindow.objects.filter(pk=window.pk).exists()
    assert AuditEntry.about(plan).filter(user="pat", action__contains="window").count() == 3


def test_avoidance_from_the_event_page_lowers_the_risk_and_outlasts_a_new_plan(plan, admin_client):
    load(
        Intruder(hours=48, crossing_deg=90, radius_m=10).cdm(),
        Intruder(hours=7.5, number=30003).cdm(),
    )
    event, soon = Event.objects.exclude(other_number=None).order_by("-tca")
    assert "cannot avoid the conjunction in time" in planned(soon).progress
    assert (
        "Plan a drag avoidance" in admin_client.get(f"/staff/conjunctions/events/{event.pk}/").text
    )
    path = admin_client.post(f"/staff/drag/events/{event.pk}/avoid/").url
    run_plan(event.plans.get().pk)
    assert "Latest possible start" in admin_client.get(path).text
    approve(event.plans.get().pk, "ann", NOW + HOUR / 2, acknowledged=True)
    finish(start_amendment(NOW + HOUR))
    before, after = event.assessments.filter(source="cdm+ours").order_by("pk")
    assert after.miss_m == pytest.approx(
        event.plans.get().review["avoidance"]["shift_m"] / 2**0.5, rel=0.02
    )
    assert after.pc < before.pc

    avoiding = list(AttitudeWindow.objects.values())
    approve(planned().pk, "ann", NOW, acknowledged=True)
    assert (
        list(AttitudeWindow.objects.filter(reference__startswith="Avoidance").values()) == avoiding
    )


def test_the_real_flock_4h_imports_plots_its_drift_and_gets_a_plan(data, clock, client, admin_user):
    load(
        (data / "catalog/flock_4h_2026.3le").read_text(),
        now=datetime(2026, 9, 1, tzinfo=UTC),
        tles="fleet",
    )
    clock(datetime(2026, 12, 1, tzinfo=UTC))
    client.force_login(admin_user)
    flock = Flock.objects.get(name="Flock 4H")
    drift = drift_of(flock, datetime(2026, 1, 15, tzinfo=UTC))
    given = json.loads((data / "phasing/flock_4h.json").read_text())["satellites"]
    at = tt_from_datetime(drift.end) - tt_from_datetime(datetime(2026, 1, 15, tzinfo=UTC))
    expected = {one["id"]: one["angle_deg"] + one["rate_deg_day"] * at / 86400 for one in given}
    names, angles_deg = drift.latest
    gaps_deg = angles_deg - [expected[name] - expected[names[0]] for name in names]
    assert np.median(abs((gaps_deg + 180) % 360 - 180)) < 0.3

    page = client.get(f"/staff/drag/flocks/{flock.pk}/")
    assert page.context["drift"].angles_deg.shape[0] == 36
    data = {"as_of": page.context["form"].initial["as_of"]}
    path = client.post(f"/staff/drag/flocks/{flock.pk}/", data).url
    run_plan(Plan.objects.get().pk)
    study = Plan.objects.get()
    assert (study.state, len(study.slots_deg)) == ("study", 34), study.progress
    # The file's TLEs of two satellites end in March and June.
    assert sum("more than 30 days old" in text for text in study.survey["warnings"]) == 2
    assert study.review["worst_error_deg"] < 0.05
    assert client.get(path).text.count('class="chart"') == 7


def test_a_newer_orbit_counts_before_it_is_published_and_by_its_rate(plan):
    load(states_text(tt_s=NOW_TT_S + 0.001, state=orbit(497, longitude_rad=2)), now=NOW + HOUR)
    Solution.objects.update(released_by="ann")
    with pytest.raises(DecisionError, match="A newer orbit of 0A01"):
        approve(plan.pk, "ann", NOW + HOUR)


def test_a_new_conjunction_to_act_on_outdates_a_plan(plan):
    load(Intruder(hours=48).cdm())
    Event.objects.update(satellite=first_mover(plan))
    with pytest.raises(DecisionError, match="new conjunction"):
        approve(plan.pk, "ann", NOW)


def test_a_new_blackout_brings_a_new_plan(plan):
    approve(plan.pk, "ann", NOW)
    start, end = NOW_TT_S + 3 * 86400, NOW_TT_S + 10 * 86400
    Formation.objects.update(blackouts=[[start, end]])
    later = planned(user="", now=NOW + 25 * HOUR)
    assert later.state == "proposed"
    assert all(b < start + 1 or a > end - 1 for _, a, b in later.windows)


def test_a_satellite_that_leaves_the_flock_or_dies_keeps_no_commands(plan, client):
    approve(plan.pk, "ann", NOW)
    gone = first_mover(plan)
    Satellite.objects.filter(pk=gone.pk).update(flock=None)
    later = planned(now=NOW + 30 * HOUR)
    approve(later.pk, "ann", NOW + 30 * HOUR, acknowledged=True)
    assert max(one.end for one in gone.attitude_windows.all()) == later.cutover
    Satellite.objects.update(active=False)
    assert commands(client).json()["results"] == []


def test_a_plan_reaches_its_slots_around_high_drag_that_is_booked(plan):
    name = first_mover(plan).hardware_id
    load(f"satellite,start,end,mode\n{name},2024-03-08T00:00Z,2024-03-10T00:00Z,high_drag\n")
    assert planned().review["worst_error_deg"] < 0.1


def test_a_window_can_be_reported_as_stopped_early(plan):
    approve(plan.pk, "ann", NOW)
    window = AttitudeWindow.objects.first()
    report_flown(window.pk, (window.start, window.start + HOUR), "pat", window.start + 2 * HOUR)
    assert AttitudeWindow.objects.get(pk=window.pk).end == window.start + HOUR


@pytest.fixture
def meeting(plan, settings):
    """Adds 0B01, which crosses the first mover's planned path and so misses its present one."""
    # Two Doves on imported states are too small and uncertain to reach the usual threshold.
    settings.DOVECOTE_WATCH_PC = 1e-10
    mover = first_mover(plan)
    approve(plan.pk, "ann", NOW)
    finish(start_amendment(NOW))
    intruder = Intruder(hours=40, crossing_deg=20, target=mover.hardware_id)
    state = intruder.path(np.array([NOW_TT_S, intruder.tca_tt_s]), FIT_MODEL)[0]
    AttitudeWindow.objects.all().delete()
    load(states_text("0B01", state=state, drag_m2_kg=0))
    cycle_at(NOW)
    return mover, intruder.tca


def test_a_plan_is_screened_against_the_fleet_though_a_cycle_publishes_meanwhile(meeting):
    again = propose(Flock.objects.get(), "pat", NOW, reassign=True)
    cycle_at(NOW + HOUR / 60)
    run_plan(again.pk)
    again.refresh_from_db()
    assert any(one["title"].endswith("0B01") for one in again.review["new_events"])


def test_the_approver_sees_what_becomes_of_a_conjunction_within_the_fleet(meeting):
    mover, tca = meeting
    load(Intruder(hours=100).cdm())
    neighbour = Satellite.objects.get(hardware_id="0B01")
    event = Event.objects.filter(other_number=30001)
    key = event.get().pk
    event.update(satellite=mover, other_satellite=neighbour, other_number=None, tca=tca)
    [row] = [one for one in planned(reassign=True).review["known_events"] if one["event"] == key]
    assert row["title"].endswith("0B01")


def test_a_stale_catalog_is_a_coverage_warning_in_a_plans_screening(plan):
    assert plan.review["doubts"] == []
    OutsideElements.objects.update(epoch=NOW - timedelta(days=20))
    assert "catalog is stale" in " ".join(planned().review["doubts"])
