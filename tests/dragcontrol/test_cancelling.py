"""An approved window is cancelled only with a reason, after a preview that proves true."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from conjunctions.models import AcceptedAttitude, Event
from conjunctions.response.attitudes import accept
from dragcontrol.flock.timelines import high_drag_before_approach
from dragcontrol.models import Plan
from dragcontrol.workflow.approval import approve
from odcore.astro.constants import EARTH_GM_M3_S2
from odcore.astro.timescales import tt_from_datetime
from odcore.models import AttitudeWindow, AuditEntry, Solution
from odcore.orbits.solutions import states_of
from tests.support.encounters import Intruder, published
from tests.support.fleet import load
from tests.support.plans import HOUR, planned
from validation.flights import NOW

THREAT = Intruder(hours=48, crossing_deg=90, radius_m=10)


def page_of(window):
    return f"/staff/drag/schedule/{window.pk}/"


def test_the_preview_is_what_then_happens_to_the_orbit(plan, admin_client):
    approve(plan.pk, "ann", NOW)
    Plan.objects.update(finish=NOW + timedelta(days=20))
    window = AttitudeWindow.objects.first()
    AttitudeWindow.objects.filter(pk=window.pk).update(end=window.start + 12 * HOUR)
    AttitudeWindow.objects.exclude(pk=window.pk).delete()
    solution = published(window.satellite.hardware_id).solution

    preview = admin_client.get(page_of(window)).context["preview"]
    tt_s = tt_from_datetime(preview.behind_at) + np.array([-86400.0, 0.0])
    before = states_of(solution, tt_s)
    admin_client.post(page_of(window), {"do": "cancel", "reason": "Imaging order"})
    after = states_of(solution, tt_s)
    assert not AttitudeWindow.objects.exists()
    assert "Reason: Imaging order" in AuditEntry.about(plan).first().detail

    behind_m = np.einsum("ni,ni->n", (before - after)[:, :3], before[:, 3:])
    behind_m /= np.linalg.norm(before[:, 3:], axis=1)
    assert preview.behind_m == pytest.approx(behind_m[1], rel=0.01)
    assert behind_m[1] > 5e3
    # By Kepler's third law, a satellite that is higher by h falls behind at 1.5 n h. The planner's
    # air is an average over the orbit and the day, so it is good to a few per cent.
    radius_m, drift_m_s = np.linalg.norm(before[1, :3]), np.diff(behind_m).item() / 86400
    height_m = drift_m_s / (1.5 * np.sqrt(EARTH_GM_M3_S2 / radius_m**3))
    phasing, drift_deg_day = preview.phasing, np.degrees(86400 * drift_m_s / radius_m)
    assert phasing.altitude_kept_m == pytest.approx(height_m, rel=0.05)
    assert phasing.drift_deg_week == pytest.approx(7 * drift_deg_day, rel=0.05)
    at_finish_deg = np.degrees(behind_m[1] / radius_m) + 13 * drift_deg_day
    assert phasing.behind_at_finish_deg == pytest.approx(at_finish_deg, rel=0.05)
    assert (phasing.plan, phasing.leaves_dead_band) == (plan, True)


def test_nothing_is_cancelled_without_a_reason_not_even_by_a_report(plan, admin_client, clock):
    approve(plan.pk, "ann", NOW)
    window = AttitudeWindow.objects.first()
    clock(window.start + 2 * HOUR)
    start, stop, end = (
        f"{one:%Y-%m-%d %H:%M:%S}" for one in (window.start, window.start + HOUR, window.end)
    )
    stopped = {"do": "flown", "start": start, "end": stop}
    for data, status, hours_flown in [
        ({"do": "cancel"}, 400, 8),
        ({"do": "not flown"}, 200, 0),
        (stopped | {"reason": " "}, 400, 1),
    ]:
        page = admin_client.post(page_of(window), data)
        assert (page.status_code, 'name="reason"' in page.text) == (status, True)
        assert page.context["preview"].start == window.start + hours_flown * HOUR
        assert str(AttitudeWindow.objects.get(pk=window.pk)) == str(window)
    assert f'type="hidden" name="end" value="{stop}"' in page.text

    # A late start leaves the command as it is, so it needs no reason.
    admin_client.post(page_of(window), {"do": "flown", "start": stop, "end": end})
    assert AttitudeWindow.objects.get(pk=window.pk).start == window.start + HOUR
    admin_client.post(page_of(window), stopped | {"reason": "Safe mode"})
    assert AttitudeWindow.objects.get(pk=window.pk).end == window.start + HOUR
    assert "Reason: Safe mode" in AuditEntry.about(plan).first().detail


def test_undoing_an_avoidance_is_announced_and_must_be_confirmed(plan, admin_client):
    # This smaller object needs a window that ends hours before the approach.
    load(replace(THREAT, radius_m=3).cdm())
    event = Event.objects.get(other_number=THREAT.number)
    approve((avoidance := planned(event)).pk, "ann", NOW, acknowledged=True)
    own = AttitudeWindow.objects.get()
    # High drag of any origin moves the satellite, unless it comes after the approach.
    phasing, later = (
        AttitudeWindow.objects.create(
            satellite=event.satellite, start=start, end=start + HOUR, mode="high_drag",
            approved_by="ann", reference=str(plan),
        )
        for start in (own.end + HOUR, event.tca + HOUR)
    )  # fmt: skip
    avoidance.refresh_from_db()
    avoidance.review["avoidance"]["high_drag"] = high_drag_before_approach(avoidance)
    avoidance.save()
    for window, is_undone in ((own, True), (phasing, True), (later, False)):
        assert ("undoes an avoidance" in admin_client.get(page_of(window)).text) == is_undone

    data = {"do": "cancel", "reason": "Power is low"}
    assert "Tick it to confirm" in admin_client.post(page_of(phasing), data).text
    assert AttitudeWindow.objects.count() == 3
    admin_client.post(page_of(phasing), data | {f"undo_{avoidance.pk}": "on"})
    assert Plan.objects.get(pk=avoidance.pk).state == "changed"
    assert AuditEntry.about(event).filter(detail__endswith="Reason: Power is low").exists()


def test_an_accepted_attitude_is_cancelled_from_its_event_with_a_reason(plan, admin_client):
    load(Intruder().cdm())
    event = Event.objects.get(other_number=THREAT.number)
    accept(event.pk, event.governing.pk, "sam", NOW)
    window, path = AttitudeWindow.objects.get(), f"/staff/conjunctions/events/{event.pk}/"
    page = admin_client.post(page_of(window), {"do": "cancel", "reason": "No need"}, follow=True)
    assert (path in page.text, "Cancel this window" in page.text) == (True, False)
    admin_client.post(f"{path}attitude/", {"cancel": "", "reason": " "})
    assert AcceptedAttitude.objects.exists()
    admin_client.post(f"{path}attitude/", {"cancel": "", "reason": "No need"})
    assert not AttitudeWindow.objects.exists()


def test_a_preview_that_cannot_be_computed_says_so_and_still_allows_cancelling(plan, admin_client):
    approve(plan.pk, "ann", NOW)
    window = AttitudeWindow.objects.first()
    Solution.objects.update(withdrawn="Wrong")
    page = admin_client.get(page_of(window)).text
    assert ("were not assessed" in page, "No known event" in page) == (True, False)
    admin_client.post(page_of(window), {"do": "cancel", "reason": "Lost"})
    assert not AttitudeWindow.objects.filter(pk=window.pk).exists()
